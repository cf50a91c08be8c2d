"""Fits with censored covariates, from sampling to reports. All tables are simulated."""

import pickle
import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pymc_censored as pc
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.inference.refining import TOLERANCE
from pymc_censored.model.covariates.nodes import SIZES
from pymc_censored.scoring.options import Options
from pymc_censored.scoring.refits import leave_out_rows
from pymc_censored.scoring.regression import scorable_regression
from tests.model.covariates.tables import (
    FORMULA,
    LEAD,
    LIMIT,
    TRUTH,
    closed_form,
    lead_table,
    log_lead,
    log_lead_given_outcome,
    typed,
)
from tests.shared import assert_recovers, fit, quietly

TABLE = lead_table(80)
HIDDEN = (TABLE["true"] < LIMIT).to_numpy()
PRIORS = dict.fromkeys(["Intercept", "beta", "lead_Intercept", "lead_z"], "Normal(0, 2)")
PRIORS |= dict.fromkeys(["sigma", "lead_sigma"], "LogNormal(0, 1)")
SHORT = {"draws": 100, "chains": 2}
RARELY = 1e-4


@pytest.fixture(scope="module")
def fitted():
    return fit(FORMULA, TABLE, covariates=LEAD, priors=PRIORS, draws=500)


def test_it_recovers_the_truth_and_says_what_it_modelled(fitted):
    assert_recovers(fitted, TRUTH)
    assert "lead ~ z, family lognormal" in repr(fitted)
    assert f"{HIDDEN.sum()} below a limit" in repr(fitted)


def test_criteria_score_every_outcome_given_its_reading(fitted):
    exact = closed_form(posterior_of(fitted).draws, TABLE)[0]
    criteria = quietly(fitted.criteria)
    found = criteria.pointwise["mean_deviance"]
    np.testing.assert_allclose(found, -2 * exact.mean(0), atol=2 * TOLERANCE)
    assert criteria.mean_deviance == pytest.approx(-2 * exact.mean(0).sum(), abs=4 * TOLERANCE)
    kept = fitted.idata["log_likelihood"]["y"].mean(["chain", "draw"])
    np.testing.assert_allclose(-2 * kept, found)
    variances = exact.var(0, ddof=1)[HIDDEN]
    for name in ("p_d", "p_observed"):
        assert criteria.pointwise[name][HIDDEN].sum() == pytest.approx(variances.sum(), rel=0.02)


def test_a_row_with_an_exact_covariate_keeps_the_papers_penalty(fitted):
    draws, seen = posterior_of(fitted).draws, TABLE[~HIDDEN]
    mean = draws["Intercept"][:, None] + draws["beta"] @ [np.log(seen["true"]), seen["z"]]
    (a, b), (s, t) = np.split(mean, 2), np.split(draws["sigma"][:, None], 2)
    pairs = (np.log(t / s) + (s**2 + (a - b) ** 2) / (2 * t**2) - 0.5).sum(1)
    found = quietly(fitted.criteria).pointwise["p_d"][~HIDDEN].sum()
    assert found == pytest.approx(pairs.mean(), abs=8 * pairs.std() / np.sqrt(len(pairs)))


def test_it_ranks_against_no_covariate_and_half_the_limit(fitted):
    others = {
        "half": fit("y ~ log(half) + z", TABLE, **SHORT),
        "none": fit("y ~ z", TABLE, **SHORT),
    }
    table = quietly(pc.compare, {"modelled": fitted} | others).table
    assert len(table) == 3 and table.index[-1] == "none"


def test_with_nothing_hidden_the_outcomes_figures_are_those_of_a_plain_fit():
    """The evidence too, since it is given the readings."""
    table, own = (
        TABLE.assign(lead=TABLE["true"]),
        {k: PRIORS[k] for k in ("Intercept", "beta", "sigma")},
    )
    modelled, plain = (
        quietly(fit(FORMULA, table, draws=500, **options).criteria, evidence=True)
        for options in ({"covariates": LEAD, "priors": PRIORS}, {"priors": own, "seed": 2})
    )
    for name in ("looic", "dic", "log_evidence"):
        error = np.hypot(modelled.mcse[name], plain.mcse[name])
        assert getattr(modelled, name) == pytest.approx(
            getattr(plain, name), abs=4.5 * error + 0.02
        )


def test_imputed_values_follow_their_exact_posterior(fitted):
    imputed = fitted.impute(covariate="lead").to_numpy().reshape(-1, len(TABLE))
    assert (imputed[:, ~HIDDEN] == TABLE["true"].to_numpy()[~HIDDEN]).all()
    mean, sd = log_lead_given_outcome(posterior_of(fitted).draws, TABLE)
    shares = special.ndtr((np.log(imputed) - mean) / sd) / special.ndtr((np.log(LIMIT) - mean) / sd)
    assert shares[:, HIDDEN].max() <= 1
    assert stats.kstest(shares[:, HIDDEN].ravel(), "uniform").pvalue > RARELY


def test_a_prediction_averages_over_what_the_cell_allows(fitted):
    new = pd.DataFrame({"Lead": ["<0.5", ">3", "1 to 2", None, 2.0], "z": 0.5})
    draws, ends = posterior_of(fitted).draws, np.log([[1e-99, 3, 1, 1e-99], [0.5, 1e99, 2, 1e99]])
    mean, sd = log_lead(draws, new.head(4))
    low, high = ((end - mean) / sd for end in ends)
    inside = (stats.norm.pdf(low) - stats.norm.pdf(high)) / (special.ndtr(high) - special.ndtr(low))
    logs = np.column_stack([mean + sd * inside, np.full(len(mean), np.log(2))])
    expected = (draws["Intercept"] + 0.5 * draws["beta"][:, 1]) + draws["beta"][:, 0] * logs.T
    found = fitted.predict(new)
    errors = (found["upper"] - found["lower"]) / 3.9 / np.sqrt(len(mean))
    assert (abs(found["mean"] - expected.mean(1)) < 4.5 * errors).all()
    assert found["mean"][4] == pytest.approx(expected[4].mean())
    assert found["Lead"][0] == "<0.5"


def test_a_contrast_holds_the_hidden_values_still(fitted):
    slopes = posterior_of(fitted).draws["beta"].mean(0)
    assert fitted.contrast("z", values=[0, 1])["mean"][0] == pytest.approx(slopes[1])
    doubling = fitted.contrast("lead", values=[1, 2])["mean"][0]
    assert doubling == pytest.approx(np.log(2) * slopes[0])


def test_rows_with_one_reading_get_hidden_values_of_their_own(fitted):
    new = pd.DataFrame({"lead": [None] * 50, "z": 0.0})
    one, pooled = fitted.predict(new.head(1)), fitted.predict(new, average=True)
    assert (pooled["upper"] - pooled["lower"])[0] < (one["upper"] - one["lower"])[0] / 2


@pytest.mark.slow
def test_a_saved_or_pickled_fit_is_the_same_fit(tmp_path):
    table = lead_table(40, sigma=0.25).rename(columns={"lead": "Pb mg/L"})
    first = fit("y ~ log(`Pb mg/L`) + z", table, covariates={"pb mg/l": "lognormal"}, **SHORT)
    assert posterior_of(first).spec.nodes > SIZES[0]
    first.save(tmp_path / "fit.nc")
    for again in (pc.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(first))):
        assert repr(again) == repr(first)
        assert quietly(again.criteria).looic == quietly(first.criteria).looic
        assert again.impute(covariate="Pb mg/L", draws=3).equals(
            first.impute(covariate="pb mg/l", draws=3)
        )


def test_what_it_cannot_answer_is_refused_by_name(fitted):
    times = fit("Surv(exp(y)) ~ log(lead)", TABLE, family="weibull", covariates=LEAD, **SHORT)
    with pytest.raises(pc.DataError, match="covariates="):
        fitted.criteria(method="jags")
    with pytest.raises(pc.DataError, match="Say which numbers"):
        fitted.contrast("lead")
    with pytest.raises(pc.DataError, match="no censored covariate 'z'"):
        fitted.impute(covariate="z")
    assert times.at_risk(at=0.001).iloc[0, 0] == len(TABLE)


@pytest.mark.slow
def test_the_slope_is_covered_with_60_percent_hidden_and_by_half_the_limit_it_is_not():
    runs, covered = 24, []
    for seed in range(runs):
        table = lead_table(300, seed).assign(lead=lambda x: typed(x["true"] ** 2, LIMIT**2))
        table["half"] = np.where(table["true"] < LIMIT, LIMIT**2 / 2, table["true"] ** 2)
        lines = (
            fit(FORMULA, table, covariates=LEAD, draws=200, chains=2).summary().loc["log(lead)"],
            fit("y ~ log(half) + z", table, draws=200, chains=2).summary().loc["log(half)"],
        )
        covered.append([line["lower"] < 0.5 < line["upper"] for line in lines])
    modelled, halved = stats.binom.cdf(np.sum(covered, axis=0), runs, 0.95)
    assert halved < RARELY < modelled


@pytest.mark.slow
def test_nodes_are_added_until_the_likelihood_is_right():
    table = lead_table(100, sigma=0.1)
    posterior = posterior_of(fit(FORMULA, table, covariates=LEAD, **SHORT))
    found = posterior.spec.drawn(posterior.draws, slice(None)).log_likelihood()
    gaps = (found - closed_form(posterior.draws, table)[0]).sum(1)
    assert posterior.spec.nodes > 32 and np.sqrt(np.mean(gaps**2)) < 2 * TOLERANCE


def test_an_integral_that_does_not_settle_is_warned_of(fitted):
    posterior = posterior_of(fitted)
    finest = replace(posterior, spec=replace(posterior.spec, nodes=SIZES[-2]))
    sharp = replace(finest, draws=posterior.draws | {"sigma": posterior.draws["sigma"] / 500})
    warned = [any("has not settled" in text for text in x.warnings) for x in (finest, sharp)]
    assert warned == [False, True]


@pytest.mark.slow
def test_a_refit_without_an_outcome_agrees_with_importance_sampling(fitted):
    rows, scorable = np.flatnonzero(HIDDEN)[:2], scorable_regression(posterior_of(fitted))
    criteria = quietly(fitted.criteria)
    for row, found in zip(rows, leave_out_rows(scorable, rows, Options()), strict=True):
        value, error = found.figures["looic"]
        assert criteria.pointwise["looic"][row] == pytest.approx(value, abs=9 * error)


@pytest.mark.slow
def test_the_evidence_is_that_of_the_outcomes_given_the_readings(fitted):
    """Both integrals by importance sampling, from the closed form."""
    draws, rng = posterior_of(fitted).draws, np.random.default_rng(0)
    outcome = [draws["Intercept"], draws["beta"], np.log(draws["sigma"])]
    points = np.column_stack(
        [*outcome, draws["lead_Intercept"], draws["lead_beta"], np.log(draws["lead_sigma"])]
    )

    def evidence(own, with_outcome):
        proposal = stats.multivariate_t(points[:, own].mean(0), 1.5 * np.cov(points[:, own].T), 6)
        x = np.tile(points[0], (40_000, 1))
        x[:, own] = proposal.rvs(len(x), rng)
        values = {"Intercept": x[:, 0], "beta": x[:, 1:3], "sigma": np.exp(x[:, 3])}
        values |= {"lead_Intercept": x[:, 4], "lead_beta": x[:, 5:6], "lead_sigma": np.exp(x[:, 6])}
        given, seen = (part.sum(1) for part in closed_form(values, TABLE))
        logs = stats.norm.logpdf(x, 0, [2, 2, 2, 1, 2, 2, 1])[:, own].sum(1)
        logs += seen + with_outcome * given - proposal.logpdf(x[:, own])
        return special.logsumexp(logs) - np.log(len(x)), (special.softmax(logs) ** 2).sum()

    (whole, first), (readings, second) = evidence(slice(7), True), evidence(slice(4, 7), False)
    criteria = quietly(fitted.criteria, evidence=True)
    error = np.sqrt(criteria.mcse["log_evidence"] ** 2 + first + second + 0.005**2)
    assert criteria.log_evidence == pytest.approx(whole - readings, abs=4.5 * error + TOLERANCE)


@pytest.mark.slow
def test_a_censored_outcome_and_two_covariates_are_imputed_together():
    """Given the draws, the residuals of all three regressions are standard normal."""
    rng, table = np.random.default_rng(1), lead_table(150)
    zinc = np.exp(0.8 * np.log(table["true"]) + 0.6 * rng.normal(size=150)).to_numpy()
    table = table.assign(zinc=typed(zinc, 0.7), y=np.maximum(table["y"] - 0.5 * np.log(zinc), 0.5))
    covariates = LEAD | {"zinc": "lognormal"}
    both = fit(
        "censored(y, left=0.5) ~ log(lead) + log(zinc) + z", table, covariates=covariates, **SHORT
    )
    assert_recovers(both, TRUTH | {"log(zinc)": -0.5, "zinc_log(lead)": 0.8, "zinc_sigma": 0.6})
    draws, z = posterior_of(both).draws, table["z"].to_numpy()
    y, lead, zinc = (
        both.impute(covariate=x).to_numpy().reshape(200, -1) for x in (None, *covariates)
    )
    for prefix, values, columns in (
        ("", y, [np.log(lead), np.log(zinc), z]),
        ("lead_", np.log(lead), [z]),
        ("zinc_", np.log(zinc), [np.log(lead), z]),
    ):
        slopes = draws[f"{prefix}beta"].T[..., None]
        rest = (
            values - draws[f"{prefix}Intercept"][:, None] - sum(map(np.multiply, slopes, columns))
        )
        # The score of a log sd has a posterior mean of 0, less the prior's, which is about 1.
        scores = ((rest / draws[f"{prefix}sigma"][:, None]) ** 2).sum(1) - 149
        error = scores.std() / np.sqrt(both.summary()["ess_bulk"].min().clip(max=200))
        assert abs(scores.mean()) < 4.5 * error + 1
    assert np.isfinite(both.predict(table.head(8), kind="median")["mean"]).all()


@pytest.mark.slow
def test_reports_and_checks_take_it(fitted, tmp_path):
    page = fitted.report(tmp_path / "fit.html").read_text("utf-8")
    assert "lead ~ z, family lognormal" in page and "Hidden values are integrated out" in page
    assert f"{HIDDEN.sum()} rows have no exact lead" in page
    doubling = re.search(r"As lead doubles, y tends to be higher: difference ([\d.]+)", page)
    slope = np.median(posterior_of(fitted).draws["beta"][:, 0])
    assert float(doubling[1]) == pytest.approx(np.log(2) * slope, abs=0.01)
    assert stats.kstest(fitted.residuals()["uniform"], "uniform").pvalue > RARELY
    assert fitted.predictive_check(prior=True, draws=20)["mean"].between(0, 1).all()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(pc.plots.residuals(fitted, against="lead").get_xticks()) < 15


@pytest.mark.slow
def test_informative_censoring_is_the_same_reweighted_as_refitted():
    table = TABLE.assign(time=np.exp(TABLE["y"]), seen=np.arange(len(TABLE)) % 3 > 0)
    times = fit(
        "Surv(time, seen) ~ log(lead)", table, family="lognormal", covariates=LEAD, draws=500
    )
    first, second = (
        quietly(times.sensitivity, delta=[0.7], thresholds={}, refit=refit).table.set_index("delta")
        for refit in (False, True)
    )
    moved, again = (x.loc[0.7].set_index("term") for x in (first, second))
    errors = np.hypot(moved["mcse"], again["mcse"])
    assert (abs(moved["mean"] - again["mean"]) < 4.5 * errors).all()
    assert (moved["mean"] - times.summary()["mean"])["Intercept"] > 4.5 * errors["Intercept"]
    assert times.prior_sensitivity().table["likelihood"]["lead_sigma"] > 0.02
