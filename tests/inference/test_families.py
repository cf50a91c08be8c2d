"""Every family through `pc.fit`: against R, against simulated truth, and in other units."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy import optimize

import pymc_censored as pc
from benchmarks import calibration
from pymc_censored.inference.settings import SAMPLERS
from pymc_censored.likelihood.families import FAMILIES
from pymc_censored.model.spec import Request, specify
from tests.likelihood.families.cases import PLAIN

SURVREG = pd.read_csv(Path(__file__).parents[1] / "reference" / "survreg.csv")
R_FITS = [
    pytest.param(*key, terms, id=f"{key[0]}-{key[2]}")
    for key, terms in SURVREG.groupby(["data", "formula", "family"], sort=False)
]
SCALED = [name for name in PLAIN if FAMILIES[name].is_time or FAMILIES[name].in_outcome_units]
QUICK = {"chains": 2, "draws": 500, "tune": 300, "seed": 1}


def r_scale_as_ours(family, scale):
    names = [parameter.name for parameter in FAMILIES[family].parameters]
    return {name: 1 / scale if name == "shape" else scale for name in names}


@pytest.mark.parametrize(("data", "formula", "family", "terms"), R_FITS)
def test_the_log_likelihood_at_r_s_estimates(data, formula, family, terms):
    spec = specify(Request(formula=formula, family=family), getattr(pc.datasets, data)())
    intercept, *slopes = terms.estimate
    eta = intercept + spec.main.design.matrix @ np.array(slopes)
    parameters = eta, *r_scale_as_ours(family, terms.scale.iloc[0]).values()
    rows = spec.law.log_prob(spec.rows.outcome.lower, spec.rows.outcome.upper, parameters)
    assert rows.sum() == pytest.approx(terms.loglik.iloc[0], rel=1e-9)


@pytest.mark.parametrize(
    ("data", "formula", "family", "terms"),
    [
        pytest.param(*fit.values, id=fit.id, marks=[pytest.mark.slow] * ("weibull" not in fit.id))
        for fit in R_FITS
    ],
)
def test_the_posterior_agrees_with_r(data, formula, family, terms):
    table = getattr(pc.datasets, data)()
    fit = pc.fit(formula, table, family=family, seed=1, progressbar=False)
    ours = fit.summary().iloc[: len(terms)]
    # The mean and the mode differ by the order of 1 / sqrt(events) standard errors, and the two
    # widths by the order of parameters / events.
    events = np.isfinite(fit.outcome.upper - fit.outcome.lower).sum()
    distance = abs(ours["mean"].to_numpy() - terms.estimate) - 4 * ours.mcse.to_numpy()
    assert (distance < 2 * terms.se / np.sqrt(events)).all()
    allowed = 2 * terms.n_params.iloc[0] / events + 4 / np.sqrt(2 * ours.ess_bulk.to_numpy())
    assert (abs(np.log(ours.sd.to_numpy() / terms.se)) < allowed).all()
    for name, value in r_scale_as_ours(family, terms.scale.iloc[0]).items():
        assert fit.summary().lower[name] < value < fit.summary().upper[name]


def simulated(name, rows):
    model = calibration.MODELS[name]
    truth = model.from_prior(lambda law: law.ppf(0.85))
    return model, truth, calibration.simulate(model, truth, np.random.default_rng(1), rows)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "lognormal")) for name in PLAIN]
)
@pytest.mark.filterwarnings("ignore:The chains disagree")
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_fit_recovers_simulated_parameters(name, sampler):
    model, truth, data = simulated(name, 1000)
    fit = calibration.fit(model, data, sampler=sampler, **QUICK)
    summary = fit.summary().loc[list(truth)]
    assert (abs(summary["mean"] - pd.Series(truth)) < 4 * summary.sd).all(), summary
    assert summary.sd["x"] < truth["x"] / 3
    assert (summary.r_hat < 1.05).all()
    assert not fit.idata.sample_stats["diverging"].any()


@pytest.mark.slow
@pytest.mark.parametrize("name", SCALED)
def test_a_change_of_units_changes_nothing_else(name):
    """With few rows, so that the default priors matter."""
    model, truth, data = simulated(name, 25)
    answers = []
    for outcome_unit, covariate_unit in ((1, 1), (1e6, 1e-3)):
        scaled = (data * outcome_unit).assign(x=data.x * covariate_unit)
        fit = calibration.fit(model, scaled, seed=int(outcome_unit))
        eta = (
            calibration.draws_of(fit, "Intercept") + calibration.draws_of(fit, "x") * covariate_unit
        )
        rest = [calibration.draws_of(fit, key) for key in list(truth)[2:]]
        law = next(iter(FAMILIES[name].laws.values()))
        limits = data[["lower", "upper"]][np.isfinite(data.lower + data.upper)].to_numpy()
        limits = np.array([[limits.min()], [limits.max()]]) * outcome_unit
        chances = np.exp(law.log_cdf(limits, (eta, *rest))).reshape(2, 4, -1)
        answers.append((chances.mean((1, 2)), array_stats.mcse(chances, method="mean")))
    (first, first_error), (second, second_error) = answers
    assert (abs(first - second) < 4 * np.hypot(first_error, second_error)).all()


@pytest.mark.parametrize("name", SCALED)
def test_default_priors_follow_the_units(name):
    _, _, data = simulated(name, 25)
    request = Request(formula="bounds(lower, upper) ~ 1", family=name)
    plain, scaled = (specify(request, data * unit) for unit in (1, 1000))
    family = FAMILIES[name]
    factors = {"sigma": 1000 if family.in_outcome_units else 1, "rate": 1e-3}
    for item in family.parameters:
        factor, expected = factors.get(item.name, 1), dict(plain.priors[item.name].parameters)
        if factor != 1:
            expected["sigma"] *= factor
        assert scaled.priors[item.name].parameters == pytest.approx(expected)
        assert item.start(scaled.main.data_scale) == pytest.approx(
            factor * item.start(plain.main.data_scale)
        )


@pytest.mark.slow
def test_gompertz_defaults_suit_ages_in_months():
    """Against the maximum of the closed-form likelihood, with delayed entry."""
    data = pc.datasets.channing().query("age > ageentry")
    entry, age, death = (data[column].to_numpy() for column in ("ageentry", "age", "death"))

    def profile(rate):
        level = death.sum() * rate / (np.exp(rate * age) - np.exp(rate * entry)).sum()
        return -(death * (np.log(level) + rate * age)).sum()

    best = optimize.minimize_scalar(profile, bounds=(1e-3, 0.02), options={"xatol": 1e-8}).x
    formula = "Surv(ageentry, age, death) ~ 1"
    rate = pc.fit(formula, data, family="gompertz", seed=1, progressbar=False).summary().loc["rate"]
    assert abs(rate["mean"] - best) < 0.1 * rate.sd + 4 * rate.mcse
