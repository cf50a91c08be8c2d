"""The strings that look like remedies and that no case follows, each with its reason.

A key is the layer and what the string offers. It stands here once for each such string, so a new
message is never excused by an old one that has the same key.
"""

#: The file and the test that follow the remedy. Most need a sampler, a compile or a binary file.
FOLLOWED_BY = [
    (
        "answers: noise=",
        "answers/survival/test_combinations.py",
        "test_sensitivity_takes_the_series_that_its_refusal_asks_for",
    ),
    (
        "answers: start=",
        "answers/states/test_probabilities.py",
        "test_the_time_of_entry_cannot_be_known_beforehand",
    ),
    (
        "answers: strata=",
        "answers/survival/test_concordance.py",
        "test_strata_are_compared_within_or_across_and_the_result_says_which",
    ),
    (
        "answers: strata=",
        "answers/survival/test_concordance.py",
        "test_strata_are_compared_within_or_across_and_the_result_says_which",
    ),
    (
        "answers: folds=",
        "answers/survival/test_held_out.py",
        "test_failed_weights_are_named_and_folds_mend_them",
    ),
    (
        "answers: s(",
        "answers/survival/test_proportionality.py",
        "test_the_remedy_leaves_the_other_terms_to_test",
    ),
    (
        "answers: family=",
        "answers/survival/test_proportionality.py",
        "test_the_remedy_can_be_followed",
    ),
    (
        "api: criterion=",
        "scoring/test_observed.py",
        "test_sweeps_and_the_command_line_rank_by_them",
    ),
    (
        "data: pd.DataFrame( .rank( axis=",
        "likelihood/custom/test_ranked.py",
        "test_the_remedies_give_the_rankings_that_were_meant",
    ),
    ("data: table=", "data/reading/test_several_tables.py", "test_tables_side_by_side"),
    (
        "data: missing_values=",
        "data/reading/test_formats.py",
        "test_codes_are_read_by_their_labels",
    ),
    ("data: missing_values=", "data/reading/test_stored_numbers.py", "test_a_code_among_dates"),
    ("data: sheet=", "data/reading/test_workbooks.py", "test_several_tables_need_a_choice"),
    (
        "inference: draws=",
        "inference/test_stopping.py",
        "test_the_advised_number_of_draws_is_accepted",
    ),
    (
        "inference: rounded(",
        "inference/test_modes.py",
        "test_ties_that_leave_no_top_are_named_and_rounding_them_mends_it",
    ),
    (
        "likelihood: ranks.reindex( axis=",
        "likelihood/custom/test_ranked.py",
        "test_the_remedies_give_the_rankings_that_were_meant",
    ),
    (
        "model: § k= c=",
        "inference/test_fields.py",
        "test_following_the_warning_about_a_basis_mends_the_estimates",
    ),
    (
        "scoring: refit=",
        "scoring/test_criteria.py",
        "test_refits_need_no_compile_and_only_touch_doubtful_rows",
    ),
    (
        "scoring: by=",
        "scoring/test_observed.py",
        "test_following_the_remedy_finds_the_true_model",
    ),
]

_ECHO = "It repeats the input, or describes it."
_USAGE = "It shows the form of a call, whose arguments only the user knows."
_ONE_LESS = "The remedy is to leave an option out."
_TOO_LARGE = "Only a table too large for a test draws it."

#: Why there is nothing to paste, or nothing that a test can.
REASONS = [
    ("answers: missing=", _ECHO),
    ("answers: §", _ECHO),
    ("model: noise= sd(", "It is a note on how the model was read, and asks for no change."),
    ("data: §", _ECHO),
    ("inference: tune=", _ECHO),
    ("plots: s(", _ECHO),
    ("plots: gp( car(", _ECHO),
    ("likelihood: exp(", _ECHO),
    ("data: both(", "It is a pattern, and no message."),
    ("data: C(", "It is a note on a sound reading. Other cases follow C()."),
    ("answers: pc.multistate( id=", _USAGE),
    ("api: pc.multistate(", _USAGE),
    ("data: s( by= k=", _USAGE),
    ("model: gp( k= c=", _USAGE),
    ("likelihood: pm.Normal.dist(", _USAGE),
    ("likelihood: dims=", _USAGE),
    ("likelihood: pc.Outcome( truncate=", _USAGE),
    ("output: fit.report( sensitivity=", _USAGE),
    ("plots: fit.calibration( at=", _USAGE),
    ("scoring: pc.criteria( model=", _USAGE),
    ("data: encoding=", _USAGE),
    ("scoring: method= refit=", _ONE_LESS),
    ("scoring: method=", _ONE_LESS),
    ("scoring: method=", _ONE_LESS),
    ("answers: draws=", _TOO_LARGE),
    ("api: refit=", "A sweep passes refit on to the criteria, where a test follows it."),
    ("inference: target_accept=", "It is worth a try, and promises no cure."),
    ("scoring: predictions=", "It is an option of PyMC's, for a later call."),
    (
        "answers: kind=",
        "Only a mean of billions of counts draws it. A case follows the same remedy.",
    ),
    ("plots: kind=", "It needs a fitted field, which compiles."),
    ("data: separator= header_row=", _USAGE),
    ("data: header_row=", _USAGE),
]
