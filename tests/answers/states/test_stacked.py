"""Transitions fitted together: shared terms, and events in intervals. The data are simulated."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import pymc_censored as pc
from jags_reference import crosscheck
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.inference.target import Target
from tests.answers.states import histories
from tests.answers.states.histories import ARROWS, FORWARD, RESET, TRUTH, by_state
from tests.catalogue import tables
from tests.catalogue.models import model
from tests.catalogue.posing import points_for, pose, pose_competing, spec_of
from tests.inference.test_target import assert_is_pymcs_density

pytestmark = pytest.mark.filterwarnings("ignore::pymc_censored.CensoredWarning")

STUDY = tables.study(40)
SURV, BOUNDS = "Surv(time, cause) ~ x", "bounds(last_well, first_ill) ~ x"
TOGETHER = [
    {"formula": BOUNDS},
    {"shared": "(1 | site)"},
    {"formula": SURV + " + log(lead)", "covariates": {"lead": "lognormal"}},
]


def competing(formula=SURV, table=STUDY, family="weibull_ph", **options):
    options |= {"cause": "cause"} if "bounds" in formula else {}
    return pose_competing(formula, table, family=family, censored="alive", **options)


def whole(states):
    return posterior_of(next(iter(states.fits.values())))


def hazards_of(states, row, draw):
    """For each cause, its log density and its log survival as functions of time."""
    posterior = whole(states)
    spec, size = posterior.spec, len(posterior.spec.rows.data) // 2
    draws = {name: x[[draw]] for name, x in posterior.draws.items()}

    def of_cause(k):
        own = spec.law_parameters(draws, np.array([row + k * size]))
        return (
            lambda t: spec.law.log_prob(np.array([t]), np.array([t]), own).item(),
            lambda t: spec.law.log_sf(np.array([t]), own).item(),
        )

    return {target: of_cause(k) for k, (_, target) in enumerate(states.fits)}


def by_quadrature(states, row, draw, entry=0.0):
    causes, seen = hazards_of(states, row, draw), STUDY.iloc[row]
    entered = sum(log_sf(entry) for _, log_sf in causes.values())
    if seen["cause"] == "alive":
        return sum(log_sf(max(seen["last_well"], entry)) for _, log_sf in causes.values()) - entered
    log_pdf = causes.pop(seen["cause"])[0]
    [(_, log_sf)] = causes.values()
    lower, upper = max(seen["last_well"], entry), seen["first_ill"]
    knots = getattr(whole(states).spec.baseline, "knots", ())
    ends = [lower, *(x for x in knots if lower < x < upper), upper]
    parts = (integrate.quad(lambda t: np.exp(log_pdf(t) + log_sf(t)), *x) for x in pairwise(ends))
    return np.log(sum(value for value, _ in parts)) - entered


def by_subject(states):
    posterior = whole(states)
    rows = posterior.spec.drawn(posterior.draws, slice(None)).log_likelihood()
    return sum(np.split(rows, 2, axis=1))


@pytest.mark.parametrize("family", ["weibull_ph", "lognormal", "piecewise_ph"])
@pytest.mark.parametrize("late", [False, True])
def test_an_event_in_an_interval_is_its_hazard_times_all_survival_integrated(family, late):
    table = STUDY.assign(entry=STUDY["last_well"] / 2)
    states = competing(BOUNDS, table, family, truncate=("entry", None) if late else None)
    rows = [*range(8), int(STUDY["last_well"].argmin())]
    expected = [by_quadrature(states, row, 3, table["entry"][row] * late) for row in rows]
    np.testing.assert_allclose(by_subject(states)[3, rows], expected, atol=1e-6)


def test_rounded_times_are_the_intervals_that_they_stand_for():
    rounded = competing("Surv(rounded(last_well, 1, 'down'), cause) ~ x")
    events = np.flatnonzero(STUDY["cause"] != "alive")[:6]
    expected = [by_quadrature(rounded, row, 0) for row in events]
    np.testing.assert_allclose(by_subject(rounded)[0, events], expected, atol=1e-6)


def test_constant_hazards_have_a_closed_form_and_the_criteria_score_whole_subjects():
    states = competing(BOUNDS.replace("x", "1"), family="exponential_ph")
    draws = whole(states).draws
    death, relapse = np.exp([draws["Intercept"], draws["Intercept"] + draws["beta"][:, 0]])[
        ..., None
    ]
    total, own = death + relapse, np.where(STUDY["cause"] == "death", death, relapse)
    event = np.log(own / total * -np.expm1(-total)) * (STUDY["cause"] != "alive").to_numpy()
    expected = event - total * STUDY["last_well"].to_numpy()
    scores = states.criteria(progressbar=False).pointwise
    np.testing.assert_allclose(scores["mean_deviance"], -2 * expected.mean(0), atol=1e-7)
    np.testing.assert_allclose(scores["p_d"], expected.var(0), rtol=0.1)
    incidence = by_state(states.predict(at=2, average=True))[0, 1]
    np.testing.assert_allclose(incidence, (death / total * -np.expm1(-2 * total)).mean(), 1e-3)
    assert not states._process.doubts


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [*TOGETHER, {"formula": BOUNDS, "family": "spline_ph", "shared": "(1 | site)"}],
    ids=str,
)
def test_pymcs_model_has_the_same_density(options):
    spec = whole(competing(**options)).spec
    assert_is_pymcs_density(Target(spec, spec.rows.weights))


def constant_rates(shared):
    states = competing(
        "Surv(time, cause) ~ 1", STUDY.assign(who=STUDY.index), "exponential_ph", shared=shared
    )
    draws = whole(states).draws
    rates = np.exp([draws["Intercept"], draws["Intercept"] + draws["beta"][:, 0]])
    return states, rates, next(x for name, x in draws.items() if name.startswith("sd"))


def test_a_subjects_frailty_is_integrated_out_of_all_its_causes_at_once():
    states, rates, sd = constant_rates("(1 | who)")
    nodes, weights = special.roots_hermitenorm(80)
    frailty = np.exp(sd[:, None] * nodes)
    expected = []
    for _, row in STUDY.iterrows():
        own = {"death": rates[0, :, None] * frailty, "relapse": rates[1, :, None] * frailty}
        given = own.get(row["cause"], 1) * np.exp(-row["time"] * sum(own.values()))
        expected.append(-2 * np.log(given @ weights / weights.sum()).mean())
    found = states.criteria(progressbar=False).pointwise["mean_deviance"]
    np.testing.assert_allclose(found, expected, atol=5e-3)


def test_a_new_centre_has_one_effect_on_every_cause():
    states, rates, _ = constant_rates("(1 | site)")
    found = states.predict({"site": [99]}, at=2, summary=False).isel(row=0, at=0)
    ratio = found.sel(state="relapse") / found.sel(state="death")
    np.testing.assert_allclose(ratio.values.ravel(), rates[1] / rates[0], 1e-3)
    typical = np.exp(-2 * rates.sum(0))
    assert not np.allclose(found.sel(state="start").values.ravel(), typical, 0.05)


def with_lead(**options):
    options |= {"covariates": {"lead": "lognormal"}, "family": "exponential_ph"}
    return competing("Surv(time, cause) ~ log(lead)", **options)


def test_a_subject_has_one_hidden_value_for_all_its_causes():
    posterior = whole(states := with_lead())
    draw = {name: x[0] for name, x in posterior.draws.items()}
    law = stats.norm(draw["lead_Intercept"], draw["lead_sigma"])
    level, slopes = draw["Intercept"] + np.array([0, draw["beta"][0]]), draw["beta"][1:]

    def given(z, row):
        rates = dict(zip(["death", "relapse"], np.exp(level + slopes * z), strict=True))
        return rates.get(row["cause"], 1) * np.exp(-row["time"] * sum(rates.values()))

    hidden, limit = STUDY[STUDY["lead"] == "<0.5"], np.log(0.5)
    expected = [
        integrate.quad(lambda z, row=row: law.pdf(z) * given(z, row), -12, limit)[0]
        for _, row in hidden.iterrows()
    ]
    found = by_subject(states)[0, hidden.index]
    np.testing.assert_allclose(found, np.log(expected / law.cdf(limit)), atol=2e-3)
    # Each reading counts once, however many causes there are.
    exact = np.log(STUDY["lead"].drop(hidden.index).astype(float))
    seen = (law.logpdf(exact) - exact).sum() + len(hidden) * law.logcdf(limit)
    assert posterior.spec.log_seen(posterior.draws)[0, 0] == pytest.approx(seen, abs=1e-2)


def test_a_prediction_gives_every_cause_the_same_hidden_value():
    draws = whole(states := with_lead()).draws
    found = states.predict({"lead": ["<0.5"]}, at=2, summary=False).values.reshape(-1, 3)
    rates = -np.log(found[:, :1]) / 2 * found[:, 1:] / found[:, 1:].sum(1, keepdims=True)
    levels = draws["Intercept"][:, None] + draws["beta"][:, :1] * [0, 1]
    implied = (np.log(rates) - levels) / draws["beta"][:, 1:]
    np.testing.assert_allclose(implied[:, 0], implied[:, 1], atol=1e-6)
    assert (implied < np.log(0.5)).all()


def stacked_illness_death(outcome=FORWARD, clock="forward"):
    """At `TRUTH`, as `histories.true_fits` are."""
    table = histories.tables(histories.study(clock=clock), stacked=True)
    rate, shape, effect = np.array([TRUTH[arrow] for arrow in ARROWS]).T
    draws = {
        "Intercept": np.log(rate[0]),
        "beta": [*np.log(rate[1:] / rate[0]), *effect],
        "shape_Intercept": np.log(shape[0]),
        "shape_beta": np.log(shape[1:] / shape[0]),
    }
    formula = f"{outcome} ~ C(transition) + C(transition):x + strata(transition)"
    return histories.posed(formula, table, draws, family="weibull_ph")


@pytest.mark.parametrize(("outcome", "clock"), [(FORWARD, "forward"), (RESET, "reset")])
def test_a_stacked_fit_answers_as_separate_fits_with_the_same_hazards_do(outcome, clock):
    together = pc.multistate(stacked_illness_death(outcome, clock), id="id")
    apart = pc.multistate(histories.true_fits(clock), id="id")
    assert (together.states, together.clocks) == (apart.states, apart.clocks)
    for ask in (
        lambda x: x.predict(at=[2, 6]),
        lambda x: x.predict({"x": [1]}, at=6, start="ill", given=2, entered=1),
        lambda x: x.contrast("x", at=6),
        lambda x: x.aalen_johansen(at=[2, 6]),
        lambda x: x.criteria(progressbar=False).pointwise[["mean_deviance"]],
    ):
        pd.testing.assert_frame_equal(ask(together), ask(apart))
    assert len(pc.compare({"together": together, "apart": apart}).table) == 2


@pytest.mark.parametrize("options", TOGETHER, ids=str)
def test_it_is_saved_and_pickled_whole(options, tmp_path):
    states = competing(**options)
    states.save(tmp_path / "model.nc")
    copy = pickle.loads(pickle.dumps(pc.load(tmp_path / "model.nc")))
    assert repr(copy) == repr(states) and len(set(map(id, copy.fits.values()))) == 1
    pd.testing.assert_frame_equal(copy.predict(at=2), states.predict(at=2))
    assert copy.criteria().looic == states.criteria().looic


@pytest.mark.slow
@pytest.mark.parametrize("options", TOGETHER, ids=str)
def test_it_is_reported(options, tmp_path):
    page = competing(**options).report(tmp_path / "page.html").read_text("utf-8")
    assert "start → relapse" in page and "all transitions" in page


def test_a_blank_lower_bound_is_0_and_rows_are_dropped_for_every_cause():
    is_first = (STUDY["last_well"] == 0) & (STUDY["status"] == 1)
    blank = STUDY.assign(last_well=STUDY["last_well"].mask(is_first), z=STUDY["z"].drop(5))
    options = {"shared": "z", "priors": {"z": "Normal(0, 0.1)"}}
    found = competing(BOUNDS, blank, missing="drop", **options)
    assert is_first.any() and 5 not in found.criteria().pointwise.index
    np.testing.assert_allclose(
        by_subject(found), by_subject(competing(BOUNDS, STUDY.drop(5), **options))
    )


def test_each_cause_gets_its_own_terms():
    formula = "Surv(time, cause) ~ x * arm + log(dose) + s(z, k=4) + (1 | batch)"
    assert whole(competing(formula, shared="~ east")).spec.request.formula == (
        "Surv(time, cause) ~ C(transition) + C(transition):(x * arm) + C(transition):(log(dose)) + "
        "s(z, k=4, by=transition) + (1 | batch:transition) + strata(transition) + east"
    )


def test_episodes_are_followed_within_each_cause():
    table = tables.episodes(30)
    table["cause"] = table["cause"].where(table["status"] == 1, "alive")
    formula, options = "Surv(entry, time, cause) ~ x", {"id": "subject", "shared": "z"}
    states = competing(formula, table, "weibull", **options)
    assert list(states.criteria(progressbar=False).pointwise.index) == list(range(1, 31))
    new, fitted = states.predict(table, at=3), states.predict(at=3)
    assert len(new) == 30 * 3 and list(new["subject"].unique()) == list(range(1, 31))
    np.testing.assert_allclose(new["mean"], fitted["mean"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shared": "z", "family": {"death": "weibull", "relapse": "gamma"}}, "need one family"),
        ({"shared": "z", "formula": SURV + " + strata(arm)"}, r"strata\(arm\) cannot be given"),
        ({"shared": "z", "table": STUDY.assign(transition=1)}, "already has 'transition'"),
        ({"shared": "z", "table": STUDY.replace("death", "relapse")}, "nothing to share"),
        ({"formula": BOUNDS, "table": STUDY.assign(first_ill=99)}, "upper bound disagree"),
        ({"formula": BOUNDS + " + lead", "covariates": {"lead": "lognormal"}}, "one hidden value"),
    ],
)
def test_what_competing_cannot_fit_together_is_refused(options, message):
    with pytest.raises(pc.DataError, match=message):
        competing(**options)


def test_a_shared_series_is_sampled():
    assert whole(competing(shared="ar(visit, by=site, noise=True)")).spec.fields
    with pytest.raises(pc.DataError, match="noise=True"):
        competing(shared="ar(visit, by=site)")


def test_what_needs_exact_risk_sets_is_refused():
    fit = competing(BOUNDS).fits["start", "death"]
    for check in (fit.concordance, fit.sensitivity):
        with pytest.raises(pc.DataError, match="competing event"):
            check()


@pytest.mark.parametrize(
    ("terms", "change", "message"),
    [
        ("x", {}, "does not read 'transition'"),
        ("transition", {"transition": lambda x: x["transition"].cat.codes}, "names its two states"),
        ("transition + w", {"w": lambda x: x["x"] * (x["transition"] == "well → ill")}, "differs"),
    ],
)
def test_a_stacked_table_that_is_unclear_is_refused(terms, change, message):
    table = histories.tables(stacked=True).assign(**change)
    spec = spec_of(model(f"{FORWARD} ~ {terms}", "weibull_ph"), table)
    with pytest.raises(pc.DataError, match=message):
        pc.multistate(pose(spec, points_for(spec)), id="id")


@pytest.mark.slow
@pytest.mark.parametrize("options", TOGETHER[1:], ids=str)
def test_jags_agrees_on_what_the_causes_share(options):
    pytest.importorskip("pyjags")
    options = {"formula": SURV, "family": "exponential_ph", "censored": "alive"} | options
    states = pc.competing(data=STUDY, **options, seed=1, cores=1, progressbar=False)
    assert crosscheck(states).passed, states.crosscheck


@pytest.mark.slow
def test_constant_hazards_in_wide_intervals_are_recovered():
    rng, rates = np.random.default_rng(3), np.array([0.6, 0.2])
    times = rng.exponential(1 / rates, (400, 2))
    lower, seen = np.minimum(2 * np.floor(times.min(1) / 2), 4), times.min(1) < 4
    cause = np.where(seen, times.argmin(1) + 1, 0)
    table = pd.DataFrame({"a": lower, "b": np.where(seen, lower + 2, np.nan), "cause": cause})
    options = {"family": "exponential_ph", "cause": "cause", "cores": 1, "seed": 1}
    states = pc.competing("bounds(a, b) ~ 1", table, **options, progressbar=False)
    lines = states.summary()
    scores = (lines["mean"] - np.log([rates[0], rates[1] / rates[0]])) / lines["sd"]
    assert (abs(scores) < stats.norm.isf(1e-5)).all()
    assert np.isfinite(states.criteria(folds=2, evidence=True, progressbar=False).cv)
