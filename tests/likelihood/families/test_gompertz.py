"""A Gompertz hazard that falls, and the share that then never has the event."""

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import pymc_censored as pc
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.likelihood.families import FAMILIES
from pymc_censored.likelihood.families.gompertz import Gompertz
from pymc_censored.likelihood.laws.base import Law
from pymc_censored.likelihood.laws.composite import Cured
from pymc_censored.scoring.divergence import exact_row_statistics
from pymc_censored.scoring.estimators import expected_divergence
from tests.likelihood.families import oracles
from tests.likelihood.families.references.gompertz import oracle
from tests.shared import assert_recovers, fit, quietly

LAW, FALLING, FORMULA = Gompertz(), (np.log(0.5), -0.3), "Surv(time, event) ~ 1"


def survival(y, eta, rate):
    return np.exp(-np.exp(eta) * np.expm1(rate * y) / rate)


def study(rate, n=600, end=8):
    """Hazard 0.5 at time 0. Evenly spaced quantiles leave no luck in the sample."""
    with np.errstate(invalid="ignore"):
        times = np.log1p(-rate * np.log((np.arange(n) + 0.5) / n) / 0.5) / rate
    return pd.DataFrame({"time": np.fmin(times, end), "event": times < end})


@pytest.fixture(scope="module")
def falling():
    return fit(FORMULA, study(-0.3), family="gompertz")


def draws_of(fitted):
    return [fitted.idata["posterior"][name].values.ravel() for name in ("Intercept", "rate")]


@pytest.mark.parametrize("row", [(20, 40), (150, 400), (400, 1e6)])
def test_intervals_where_survival_has_levelled_off(row):
    with mp.workdps(200):
        expected = float(oracles.log_prob(oracle(*map(mp.mpf, FALLING)), *row))
    assert LAW.log_prob(*row, FALLING) == pytest.approx(expected, rel=1e-12)
    middle = LAW.quantile(0.5, FALLING, row)
    assert LAW.log_prob(row[0], middle, FALLING) == pytest.approx(expected - np.log(2), rel=1e-12)


@pytest.mark.parametrize("cure", [None, 0.2])
@pytest.mark.parametrize("start", [0, 2])
def test_the_divergence_counts_those_who_never_fail(start, cure):
    pair, rest = [FALLING, (-0.5, -0.45)], 1 - (cure or 0)

    def seen(y, eta, rate):
        own = survival(y, eta, rate)
        mass = 1 - rest + rest * own if y == np.inf else rest * np.exp(eta + rate * y) * own
        return mass / (1 - rest + rest * survival(start, eta, rate))

    def term(y):
        first, second = (seen(y, *each) for each in pair)
        return (first - second) * np.log(first / second)

    law = Cured(LAW) if cure else LAW
    parameters = [*np.transpose(pair)[..., None], *([np.array([[cure]])] if cure else [])]
    statistics = exact_row_statistics(law, parameters, (start, np.inf) if start else None)
    found = 2 * expected_divergence(statistics, np.full((2, 1), 0.5)).value
    assert found == pytest.approx([integrate.quad(term, start, 200)[0] + term(np.inf)], rel=5e-3)


def test_the_fit_and_its_predictions(falling):
    assert not falling.warnings
    assert_recovers(falling, {"Intercept": FALLING[0], "rate": FALLING[1]})
    eta, rate = draws_of(falling)
    never, one = np.exp(np.exp(eta) / rate), pd.DataFrame(index=[0])

    def predicted(**question):
        return falling.predict(one, **question)["mean"].item()

    assert predicted(kind="survival", at=1) == pytest.approx(survival(1, *FALLING), abs=0.005)
    assert predicted(kind="cure") == pytest.approx(never.mean())
    assert predicted(kind="cure", average=True) == pytest.approx(never.mean())
    assert predicted(kind="cure", given=2) == pytest.approx((never / survival(2, eta, rate)).mean())
    median = np.log1p(rate * np.log(2) / np.exp(eta)) / rate
    assert predicted(kind="median") == pytest.approx(median.mean())
    area = integrate.quad(lambda y: survival(y, eta, rate).mean(), 0, 100)[0]
    assert predicted(kind="restricted_mean", at=100) == pytest.approx(area, rel=1e-4)
    for question in ({"kind": "mean"}, {"kind": "quantile", "at": 0.95}):
        with pytest.warns(pc.CensoredWarning, match="the rate is negative, some never have"):
            assert np.isnan(predicted(**question))


def test_imputations_and_residuals(falling):
    eta, rate = draws_of(falling)
    hidden = falling.impute(draws=50).values[..., ~study(-0.3)["event"]]
    never = np.exp(np.exp(eta) / rate) / survival(8, eta, rate)
    error = np.sqrt(0.25 / hidden.size + never.var() / 100)
    assert hidden.min() >= 8 and np.isinf(hidden).mean() == pytest.approx(
        never.mean(), abs=5 * error
    )
    assert stats.kstest(falling.residuals()["residual"], stats.norm.cdf).pvalue > 1e-4


@pytest.mark.slow
def test_the_observed_penalty_counts_two_parameters_whatever_the_sign(falling):
    flat = fit(FORMULA, study(1e-9, n=100, end=3), family="gompertz")
    for fitted in (falling, flat):
        found = quietly(fitted.criteria)
        assert found.p_observed == pytest.approx(2, abs=0.15 + 5 * found.mcse["p_observed"])
    assert found.p_d == np.inf and "p_d" in " ".join(found.caveats)


def test_a_positive_prior_holds_and_says_when_the_data_press_on_it():
    priors = {"rate": "HalfNormal(1)"}
    rising = fit(FORMULA, study(0.5), family="gompertz", priors=priors)
    assert_recovers(rising, {"rate": 0.5})
    assert not posterior_of(rising).data_problems
    pressed = fit(FORMULA, study(-0.3), family="gompertz", priors=priors)
    assert draws_of(pressed)[1].min() > 0 and "(rate at 0)" in pressed.warnings[0]


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_a_formula_lets_the_rate_change_sign_in_any_units(unit, tmp_path):
    table = pd.concat(
        [study(-0.3, 200).assign(x=0), study(0.4, 200).assign(x=1)], ignore_index=True
    )
    table["time"] *= unit
    fitted = fit(FORMULA, table, family="gompertz", formulas={"rate": "~ x"})
    assert_recovers(fitted, {"rate_Intercept": -0.3 / unit, "rate_x": 0.7 / unit})
    fitted.save(tmp_path / "fit.nc")
    found = pc.load(tmp_path / "fit.nc").predict(table.iloc[[0, -1]], kind="survival", at=unit)
    assert found["mean"].tolist() == pytest.approx(
        survival(1, FALLING[0], np.array([-0.3, 0.4])), abs=0.01
    )


def test_priors_on_the_rates_formula_are_on_the_log_scale():
    options = {"formulas": {"rate": "~ 1"}, "priors": {"rate_Intercept": "Normal(-1, 2)"}}
    fitted = fit(FORMULA, study(0.5), family="gompertz", **options)
    assert_recovers(fitted, {"rate_Intercept": np.log(0.5)})
    assert "log(rate) ~ 1" in str(fitted)


@pytest.mark.slow
def test_the_report_gives_the_share_in_place_of_the_mean(falling, tmp_path):
    falling.report(tmp_path / "report.html")
    assert "Share that never has the event" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("formulas", [{}, {"rate": "~ x"}])
def test_nuts_agrees_with_jags(formulas):
    pytest.importorskip("pyjags")
    import jags_reference

    table = study(-0.3, n=80).assign(x=np.arange(80) % 2)
    fitted = fit(FORMULA, table, family="gompertz", formulas=formulas, sampler="nuts")
    assert jags_reference.crosscheck(fitted, iterations=4000).passed


def test_late_entry_keeps_its_digits_however_few_would_have_lived_to_enter():
    """Under the first parameters the two cumulative hazards agree in all their digits."""
    law, entry, time = FAMILIES["gompertz"].laws["log"], 800.0, 860.0
    for eta, rate in ((60.0, -0.07), (-11.0, 0.008)):
        level = np.exp(eta + rate * entry)
        survived = -level * np.expm1(rate * (time - entry)) / rate
        found = law.log_likelihood(time, np.array([np.inf, time]), (entry, np.inf), (eta, rate))
        np.testing.assert_allclose(found, [survived, survived + eta + rate * time], rtol=1e-12)


def test_a_ratio_that_rounding_has_emptied_is_no_likelihood():
    law = FAMILIES["gompertz"].laws["log"]
    assert np.isnan(Law.log_likelihood(law, 860.0, np.inf, (800.0, np.inf), (60.0, -0.07)))
