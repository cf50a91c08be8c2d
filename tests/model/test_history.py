"""With id=, the likelihood is that of each subject's whole life. Tables are simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pymc_censored as pc
from pymc_censored.model.estimands import estimands_of
from pymc_censored.model.spec import Request, specify
from tests.model.episodes import FORMULA, LIVES, split, treated_later
from tests.shared import assert_recovers, fit, quietly, slow

STEPS = st.lists(
    st.tuples(st.floats(0.05, 0.5), st.sampled_from([0, 0, 0.2]), st.sampled_from([-1, 0, 0.5, 1])),
    min_size=1,
    max_size=7,
)


@pytest.mark.parametrize("cure", [0, 0.3])
@pytest.mark.parametrize("family", LIVES)
@settings(max_examples=10, deadline=None, derandomize=True)
@given(steps=STEPS, ending=st.sampled_from(["exact", "right", "interval"]))
def test_rows_multiply_to_the_subjects_likelihood(family, cure, steps, ending):
    """With late entry and gaps, in shuffled rows, beside another subject."""
    lengths, gaps, x = np.array(steps, float).T
    stop = np.cumsum(lengths + gaps)
    start, upper = stop - lengths, np.full(len(stop), np.inf)
    upper[-1] = stop[-1] + {"exact": 0, "right": np.inf, "interval": 0.3}[ending]
    own = pd.DataFrame({"who": 1, "start": start, "stop": stop, "upper": upper, "x": x})
    other = {"who": 2, "start": [0, 1], "stop": [1, 2], "upper": [np.inf, 2], "x": [2, 3]}
    table = pd.concat([own, pd.DataFrame(other)]).sample(frac=1, random_state=0)
    options = {"family": family, "id": "who", "truncate": ("start", None), "cure": bool(cure)}
    spec = specify(Request(formula="bounds(stop, upper) ~ x", **options), table)
    life, other_name = LIVES[family]
    values = {"Intercept": 0.2, "beta": [0.6], other_name: 1.3, "cure": cure}
    rows = np.flatnonzero(table["who"] == 1)
    found = spec.drawn({k: np.array([v]) for k, v in values.items()}, rows).log_likelihood()

    uncured, density = life(start, 0.2 + 0.6 * x, 1.3)
    survival = np.vectorize(lambda t: cure + (1 - cure) * uncured(t))
    ends = survival(stop)
    if ending != "right":
        lost = density(stop[-1]) if ending == "exact" else uncured(stop[-1]) - uncured(upper[-1])
        ends[-1] = (1 - cure) * lost
    assert found.sum() == pytest.approx(np.log(ends / survival(start)).sum(), abs=1e-9)


@pytest.mark.parametrize("sampler", ["auto", slow("nuts")])
def test_accelerated_time_is_recovered_only_with_id(sampler):
    table = treated_later(700)
    with_id = fit(FORMULA, table, family="lognormal", id="who", sampler=sampler)
    assert_recovers(with_id, {"Intercept": 0, "age": 0.3, "treated": 1, "sigma": 0.5})
    without = fit(FORMULA, table, family="lognormal", draws=200)
    effect = without.summary().loc["treated"]
    assert effect["mean"] < 1 - 4 * effect["sd"]
    assert "id=" in " ".join(repr(without).split())
    assert "id=" not in repr(with_id)


@pytest.mark.parametrize("options", [{"family": "weibull_ph"}, slow({"family": "lognormal"})])
def test_splitting_episodes_changes_nothing(options):
    whole = treated_later(80)
    tables = {"whole": whole, "split": split(whole, [0.3, 0.8, 1.5])}
    formula = "Surv(start, stop, event) ~ scale(age) + treated"
    fits = {name: fit(formula, table, id="who", **options) for name, table in tables.items()}
    first, second = (x.summary() for x in fits.values())
    assert (abs(first["mean"] - second["mean"]) < 4 * np.hypot(first["mcse"], second["mcse"])).all()
    one, other = quietly(pc.compare, fits).criteria.values()
    assert (one.unit, len(one.pointwise), len(other.pointwise)) == ("who", 80, 80)
    for name in ("mean_deviance", "p_d", "p_opt", "p_observed", "ped_observed", "waic", "looic"):
        error = np.hypot(one.mcse[name], other.mcse[name])
        assert abs(getattr(one, name) - getattr(other, name)) < 4 * error, name
    assert one.p_observed == pytest.approx(4, rel=0.2)


def test_defaults_do_not_depend_on_splits():
    whole = treated_later(80)
    one, other = (
        specify(Request(formula=FORMULA, family="piecewise_ph", id="who"), table)
        for table in (whole, split(whole, [0.3, 0.8]))
    )
    assert one.main.data_scale.centre == pytest.approx(other.main.data_scale.centre)
    for mine, theirs in zip(estimands_of(one), estimands_of(other), strict=True):
        assert mine.prior.parameters == pytest.approx(theirs.prior.parameters)
    np.testing.assert_allclose(one.baseline.knots, other.baseline.knots)


@pytest.mark.slow
def test_models_with_other_covariates_compare_by_subject_and_by_folds(tmp_path):
    table = treated_later(100)
    options = {"family": "weibull", "id": "who", "draws": 300}
    fit(FORMULA, table, **options).save(tmp_path / "fit.nc")
    fits = {
        "treated": pc.load(tmp_path / "fit.nc"),
        "age": fit("Surv(start, stop, event) ~ age", table, **options),
    }
    comparison = quietly(pc.compare, fits, folds=3)
    assert comparison.table.index[0] == "treated"
    assert list(comparison.criteria["age"].pointwise.index) == list(range(100))
    with pytest.raises(pc.DataError, match="'treated' changes within subjects"):
        fits["age"].criteria(unit="treated")
    assert len(quietly(fits["age"].criteria, unit="site").pointwise) == 5


@pytest.mark.parametrize(
    ("term", "cure", "integrable"),
    [("(1 | site)", False, 1), ("(treated | site)", False, 0), ("(1 | site)", True, 0)],
)
def test_an_effect_that_reaches_the_past_is_not_integrated_row_by_row(term, cure, integrable):
    request = Request(formula=f"{FORMULA} + {term}", family="lognormal", id="who", cure=cure)
    assert len(specify(request, treated_later(40)).integrable) == integrable


def lives(**columns):
    table = {"who": list("aab"), "start": [0, 2, 0], "stop": [2, 5, 3], "event": [0, 1, 1]}
    return pd.DataFrame(table | {"x": [0.0, 1, 2]} | columns)


def read(table, **options):
    options = {
        "formula": "Surv(start, stop, event) ~ x",
        "family": "weibull",
        "id": "who",
    } | options
    return specify(Request(**options), table)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (lives(start=[0, 1, 0]), {}, "overlap for subject a of 'who': row 1 starts at 1, before"),
        (lives(), {"formula": "Surv(stop, event) ~ x"}, "overlap.*unit='who'"),
        (lives(who=["a", None, "b"]), {}, "'who'.*row 1"),
        (lives(n=[1, 2, 2]), {"weights": "n"}, "weight changes within subject a"),
        (
            lives(n=[1, 1, 2]),
            {"weights": "n", "formula": "Surv(start, stop, event) ~ (1 | who)"},
            "effect of its own.*subject b",
        ),
        (lives(), {"family": "normal"}, "no family of times.*unit='who'"),
        (lives(), {"id": "whom"}, "whom"),
        (lives(), {"truncate": (None, 9)}, "upper truncation.*subject a"),
        (lives(), {"formulas": {"cure": "~ x"}}, "'x' changes within subject a"),
        (lives(event=[1, 1, 0]), {"cure": True}, "after an event for subject a"),
    ],
)
def test_refusals_name_the_subject(table, options, message):
    with pytest.raises(pc.DataError, match=message):
        read(table, **options)


def test_gaps_and_repeated_events_get_a_note_and_rounding_none():
    assert "1 gap between episodes (subject a)" in read(lives(start=[0, 3, 0])).rows.notes[-1]
    assert "after an event for subject a" in read(lives(event=[1, 1, 0])).rows.notes[-1]
    rounded = lives(start=[0, 0.3, 0], stop=[0.1 + 0.2, 5, 3])
    assert read(rounded).rows.notes == read(lives()).rows.notes
