"""The warnings about a model that cannot be meant: early, once, and never on sound work.

That each one fires, and that its remedy is right, is in tests/remedies/.
"""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pymc_censored as pc
from pymc_censored.api import fitting, joining
from pymc_censored.model.spec import Request, read
from tests.data.remedies import call_in


def doubts(formula, table, **options):
    return read(Request(formula=formula, **options), table)[0].warnings


@pytest.mark.parametrize(
    ("name", "formula", "family"),
    [
        ("aml", "Surv(time, status) ~ x", "spline_ph"),
        ("bcdeter", "bounds(lower, upper) ~ treat", "spline_ph"),
        ("channing", "Surv(ageentry, age, death) ~ gender + ageentry", "spline_ph"),
        ("heart", "Surv(start, stop, event) ~ age + transplant + start", "piecewise_ph"),
        ("mgus2", "Surv(futime, death) ~ age + sex", "spline_aft"),
        ("mgus2", "Surv(ptime, pstat) ~ age + sex", "spline_ph"),
        ("rats", "Surv(time, status) ~ rx + sex", "spline_ph"),
        ("salinity", "bounds(left, right) ~ 1", "lognormal"),
        ("smokedfish", "bounds(left, right) ~ 1", "lognormal"),
        ("tobin", "censored(durable, left=0) ~ age + quant", "normal"),
        ("tobin", "Surv(durable, durable > 0, type='left') ~ age + quant", "normal"),
    ],
)
def test_the_published_tables_draw_none(name, formula, family):
    assert doubts(formula, getattr(pc.datasets, name)(), family=family) == ()


@settings(max_examples=8)
@given(st.integers(0, 2**32 - 1), st.sampled_from([40, 400]))
def test_sound_work_on_simulated_tables_draws_none(seed, size):
    rng = np.random.default_rng(seed)
    before, time = rng.normal(50, 10, size), rng.exponential(10, size)
    conc, limit = rng.lognormal(0, 1, size).round(2), rng.choice([0.6, 1], size)
    table = pd.DataFrame(
        {
            "patient_id": [f"P{k // 2:03}" for k in range(size)],
            "before": before,
            "after": before + time,
            "time": np.minimum(time, 5),
            "event": time < 5,
            "rare": rng.random(size) < 0.05,
            "conc": np.maximum(conc, limit),
            "conc_cens": conc < limit,
            "limit": limit,
            "count": rng.poisson(0.2, size),
        }
    )
    for formula, family in [
        ("Surv(time, event) ~ before", "spline_ph"),
        ("Surv(after - before, event) ~ before", "weibull"),
        ("Surv(log(time), event) ~ before", "normal"),
        ("I(after - before) ~ before", "normal"),
        ("nondetect(conc, conc_cens) ~ limit", "lognormal"),
        ("censored(conc, left=limit, right=1000) ~ before", "lognormal"),
        ("after ~ conc * conc_cens", "normal"),
        ("rare ~ before", "bernoulli"),
        ("count ~ before", "poisson"),
    ]:
        assert doubts(formula, table, family=family) == (), formula


def test_the_outcome_is_known_among_the_terms_by_its_values():
    time = np.arange(1.0, 41) ** 1.5
    table = {"days": time, "e": np.arange(40) % 5 > 0, "years": (time / 365).round(2)}
    [doubt] = doubts("Surv(days, e) ~ years", table, family="weibull")
    assert "'years', which is 'days' on another scale" in doubt
    [doubt] = doubts("Surv(days, e) ~ 1", table, family="weibull", formulas={"shape": "~ e"})
    assert "'e', which is part of the outcome" in doubt


def test_subjects_are_known_by_their_codes_under_any_name():
    table = pd.DataFrame({"sample": [f"AB-{k:02}" for k in range(20)], "y": np.sqrt(range(20))})
    [doubt] = doubts("y ~ 1", pd.concat([table, table.head(8)]))
    assert "28 rows have only 20 values of 'sample'" in doubt


def test_values_filled_in_for_non_detects_are_mostly_found_and_true_limits_are_not():
    """Simulated, at the size of a small survey. With 30 rows the gap would not show."""
    rng, found = np.random.default_rng(0), {0.3: 0, 0.42: 0}
    for _ in range(30):
        true = rng.lognormal(-0.3, 1.1, 120).round(2)
        for held in found:
            table = {"y": np.where(true < 0.42, held, true), "f": true < 0.42}
            found[held] += len(doubts("nondetect(y, f) ~ 1", table, family="lognormal"))
    assert found[0.3] > 20 and found[0.42] == 0


def test_rows_to_check_a_fit_on_are_not_judged():
    request = Request(formula="censored(y, left=0) ~ 1")
    assert read(request, {"y": [1, 3]})[0].warnings
    assert not read(request, {"y": [1, 3]}, to_fit=False)[0].warnings


TIED = {"t": [1, 1, 2, 3] * 40, "e": [1, 2, 0, 1, 2] * 32}
CALLS = [
    (fitting, lambda **options: pc.fit("Surv(t, e > 0) ~ 1", TIED, **options)),
    (joining, lambda **options: pc.competing("Surv(t, e) ~ 1", TIED, **options)),
]


@pytest.mark.parametrize(("module", "call"), CALLS)
def test_a_doubt_comes_before_the_sampler_starts(module, call, monkeypatch):
    monkeypatch.setattr(module, "sample", lambda *_, **__: pytest.fail("It has begun to sample."))
    with warnings.catch_warnings():
        warnings.simplefilter("error", pc.CensoredWarning)
        with pytest.raises(pc.CensoredWarning, match=r"heavily tied.*rounded\("):
            call(family="spline_aft")


@pytest.mark.parametrize("function", [pc.fit, pc.competing])
def test_a_doubt_comes_once(function):
    table = {"t": [1.5, 2, 3, 4, 6, 7], "e": [1, 1, 0, 1, 1, 0]}
    with pytest.warns(pc.CensoredWarning) as caught:
        options = {"draws": 100, "chains": 2, "cores": 1, "progressbar": False}
        result = function("Surv(t, e) ~ log(t)", table, family="exponential", **options)
    assert sum("predicts itself" in str(x.message) for x in caught) == 1
    assert any("predicts itself" in text for text in result.warnings)


def test_competing_takes_its_own_remedy_for_an_event_at_time_0():
    table = {"t": [0, 0, 1, 2, 4, 5, 8, 9], "cause": [1, 2, 1, 0, 2, 1, 0, 2]}
    options = {"family": "exponential", "draws": 100, "chains": 2, "cores": 1}
    with pytest.raises(pc.DataError) as caught:
        pc.competing("Surv(t, cause) ~ 1", table, **options)
    with warnings.catch_warnings(action="ignore", category=pc.CensoredWarning):
        formula = f"{call_in(str(caught.value), 'Surv')} ~ 1"
        assert pc.competing(formula, table, progressbar=False, **options).states == ("start", 1, 2)
