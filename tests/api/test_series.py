"""Fits with ``ar()``, against nlme, JAGS and dense normal algebra. Only ovary is not simulated."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy import optimize, special, stats

import pymc_censored as pc
from jags_reference.engine import Lengths
from pymc_censored.answers import asking
from pymc_censored.cli import main
from pymc_censored.inference.posterior import posterior_of
from tests.model.series import PRIORS, correlations, in_jags, wells
from tests.shared import assert_recovers, fit, quietly

REFERENCE = Path(__file__).parents[1] / "reference"
OVARY = pd.read_csv(REFERENCE / "ovary.csv")
NLME = (
    pd.read_csv(REFERENCE / "peers.csv").set_index(["data", "quantity"]).sort_index().loc["ovary"]
)
CYCLE = "sin(2*pi*Time) + cos(2*pi*Time)"
AR = "x + ar(time, by=well, lag=1)"
TABLE = wells(6, 12, np.random.default_rng(0), 0.8).assign(
    y=lambda x: 1 + x["x"] + 2 * x["process"]
)
TABLE = TABLE.assign(seen=TABLE["y"].clip(1)).sample(frac=1, random_state=0)
SHORT = {"draws": 400, "chains": 2}


@pytest.fixture(scope="module")
def exact():
    return fit(f"y ~ {AR}", TABLE, **SHORT)


@pytest.fixture(scope="module")
def tobit():
    return fit(f"censored(seen, left=1) ~ {AR}", TABLE, **SHORT)


def normal_of(draws, number, table):
    """The mean and the covariance of any rows under one draw."""
    mean = draws["Intercept"][number] + draws["beta"][number, 0] * table["x"].to_numpy()
    return mean, draws["sigma"][number] ** 2 * correlations(table, draws["rho(ar)"][number])


def mcse(values):
    return array_stats.mcse(np.moveaxis(np.asarray(values), (0, 1), (-2, -1)), method="mean")


def test_ovary_is_fitted_as_by_nlme():
    fitted = fit(f"follicles ~ {CYCLE} + ar(Time, by=Mare)", OVARY, draws=500)
    spec, least = posterior_of(fitted).spec, NLME.loc["least deviance", "value"]

    def deviance(x):
        draw = {"Intercept": x[:1], "beta": x[None, 1:3], "sigma": x[3:4], "rho(ar)": x[4:]}
        return -2 * spec.drawn(draw, slice(None)).log_likelihood().sum()

    summary, bounds = fitted.summary(), [(None, None)] * 3 + [(1, 9), (0.1, 0.99)]
    best = optimize.minimize(deviance, summary["mean"], bounds=bounds, tol=1e-12)
    theirs = NLME.loc[["Intercept", "sin", "cos", "sigma"], "value"]
    assert best.fun == pytest.approx(least, abs=1e-3)
    np.testing.assert_allclose(best.x[:4], theirs, atol=2e-3)
    # The posterior is not quite normal, which is worth a few tenths.
    criteria = quietly(fitted.criteria)
    for name, expected in {"mean_deviance": least + 5, "p_observed": 5, "p_d": 5}.items():
        assert abs(getattr(criteria, name) - expected) < 0.3 + 4 * criteria.mcse[name]


@pytest.mark.slow
def test_half_of_ovary_hidden_gives_the_posterior_and_the_imputations_of_dinterval():
    pytest.importorskip("pyjags")
    table = OVARY.assign(y=OVARY["follicles"].clip(11.5), step=OVARY["Time"] * 22)
    formula = f"censored(y, left=11.5) ~ {CYCLE} + ar(step, by=Mare, lag=1)"
    fitted, hidden = fit(formula, table, priors=PRIORS), (table["y"] == 11.5).to_numpy()
    cycle = np.column_stack([wave(2 * np.pi * table["Time"]) for wave in (np.sin, np.cos)])
    lengths = Lengths(chains=2, adapt=300, burn_in=200, iterations=6000)
    run = in_jags(
        table["Mare"], table["step"], cycle, table["y"], 11.5, ["y"], lengths=lengths, seed=1
    )
    assert 0.45 < hidden.mean() < 0.55
    draws, imputed = fitted.idata["posterior"], fitted.impute().to_numpy()
    pairs = [
        (draws[x.replace("rho", "rho(ar)")], run.draws[x])
        for x in run.draws
        if x not in ("y", "deviance")
    ]
    pairs.append((imputed[..., hidden], run.draws["y"][..., hidden]))
    # The steps between neighbours show that the imputations are joint.
    steps = (np.diff(x)[..., hidden[1:]] for x in (imputed, run.draws["y"]))
    for ours, theirs in [*pairs, tuple(steps)]:
        centre = np.mean(theirs, (0, 1))
        for power in (1, 2):
            first, second = (np.asarray(x - centre) ** power for x in (ours, theirs))
            gaps = first.mean((0, 1)) - second.mean((0, 1))
            assert (np.abs(gaps) < 5 * np.hypot(mcse(first), mcse(second))).all()


def test_new_rows_are_given_the_rows_of_their_series(exact):
    own = TABLE.query("well == 2").sort_values("time")
    times = [own["time"].iloc[0] - 1, own["time"].iloc[3:5].mean(), own["time"].iloc[-1] + 0.5, 3]
    new = pd.DataFrame({"well": [2, 2, 2, 99], "time": times, "x": [0.5, -1, 2, 0]})
    draws, size = posterior_of(exact).draws, len(TABLE)
    chances = []
    for number in range(len(draws["sigma"])):
        mean, covariance = normal_of(draws, number, pd.concat([TABLE, new]))
        slopes = np.linalg.solve(covariance[:size, :size], covariance[:size, size:]).T
        centre = mean[size:] + slopes @ (TABLE["y"].to_numpy() - mean[:size])
        variance = np.diag(covariance[size:, size:] - slopes @ covariance[:size, size:])
        chances.append(special.ndtr((centre - 2) / np.sqrt(variance)))
    found = exact.predict(new, kind="exceedance", at=2)["mean"]
    np.testing.assert_allclose(found, np.mean(chances, 0), rtol=1e-8)
    for columns in (["x"], ["x", "time"], ["x", "well"]):
        alone = exact.predict(new[columns].tail(1), kind="exceedance", at=2)
        assert alone["mean"][0] == pytest.approx(found[3])


def test_a_fitted_row_is_forecast_from_its_past_as_the_criteria_score_it(tobit):
    found = tobit.predict(kind="cdf", at=1)
    pd.testing.assert_frame_equal(found, tobit.predict(TABLE.copy(), kind="cdf", at=1))
    hidden, scored = (TABLE["seen"] == 1).to_numpy(), np.exp(tobit.idata["log_likelihood"]["y"])
    # Each of the draws of a hidden past gives a chance, whose sd is below a half.
    gaps = found["mean"] - scored.mean(("chain", "draw")).to_numpy()
    assert gaps[hidden].abs().max() < 4.5 * 0.5 / np.sqrt(800)


def test_a_forecast_needs_times_like_the_fits(exact):
    for times, message in (
        ([1, np.nan], "no finite time in row 1"),
        (["2020-01-31"] * 2, "numbers"),
    ):
        with pytest.raises(pc.DataError, match=message):
            exact.predict({"x": [0, 0], "well": [1, 1], "time": times})


def test_a_hidden_value_is_drawn_between_its_neighbours():
    row = TABLE.index.get_loc(5)
    table = TABLE.assign(high=TABLE["y"] + 0.3 * (TABLE.index == 5), low=TABLE["y"].drop(5))
    fitted = fit(f"bounds(low, high) ~ {AR}", table, **SHORT)
    imputed, draws, shares = (
        fitted.impute().to_numpy().reshape(800, -1),
        posterior_of(fitted).draws,
        [],
    )
    for number, values in enumerate(imputed):
        mean, covariance = normal_of(draws, number, table)
        precision = np.linalg.inv(covariance)[row]
        centre = values[row] - precision @ (values - mean) / precision[row]
        ends = (np.array([values[row], table["high"][5]]) - centre) * np.sqrt(precision[row])
        shares.append(np.divide(*special.ndtr(ends)))
    np.testing.assert_array_equal(np.delete(imputed[0], row), TABLE["y"].drop(5))
    assert stats.kstest(shares, "uniform").pvalue > 1e-5


def test_simulated_tables_are_whole_new_series(exact):
    tables = asking.simulate(posterior_of(exact), False, 800, None).simulated
    scores = []
    for number, table in enumerate(tables):
        mean, covariance = normal_of(posterior_of(exact).draws, number, TABLE)
        scores.append(np.linalg.solve(np.linalg.cholesky(covariance), table.lower - mean))
    assert stats.kstest(np.ravel(scores), "norm").pvalue > 1e-5


def test_residuals_are_each_rows_surprise_given_its_past(exact):
    order, draws, shares = np.argsort(TABLE.index), posterior_of(exact).draws, []
    for number in range(800):
        mean, covariance = normal_of(draws, number, TABLE.iloc[order])
        errors = TABLE["y"].to_numpy()[order] - mean
        shares.append(special.ndtr(np.linalg.solve(np.linalg.cholesky(covariance), errors)))
    np.testing.assert_allclose(exact.residuals()["uniform"].iloc[order], np.mean(shares, 0))


def test_it_beats_independent_rows_in_a_comparison_of_every_row(tobit):
    plain = fit("censored(seen, left=1) ~ x", TABLE, **SHORT)
    comparison = quietly(pc.compare, {"plain": plain, "series": tobit})
    assert list(comparison.table.index) == ["series", "plain"]
    posterior, criteria = posterior_of(tobit), comparison.criteria["series"]
    joint = posterior.spec.together(posterior.draws, slice(None)).log_likelihood().sum(1)
    assert criteria.mean_deviance == pytest.approx(-2 * joint.mean())
    assert criteria.pointwise.index.equals(TABLE.index)
    assert criteria.p_observed == criteria.p_d == pytest.approx(criteria.p_waic, rel=0.01)


def test_a_saved_fit_gives_the_same_answers(tobit, tmp_path):
    tobit.save(tmp_path / "fit.nc")
    loaded, new = pc.load(tmp_path / "fit.nc"), {"x": [0], "well": [1], "time": [14]}
    pd.testing.assert_frame_equal(loaded.predict(new), tobit.predict(new))
    assert quietly(loaded.criteria).looic == quietly(tobit.criteria).looic
    assert repr(loaded) == repr(tobit)


def test_what_needs_independent_rows_is_refused_by_name():
    table = TABLE.assign(y=np.exp(TABLE["y"] / 2))
    fitted = fit(f"y ~ {AR}", table, family="lognormal", draws=50)
    for attempt in (
        fitted.sensitivity,
        lambda: pc.criteria(fitted.idata, model=fitted.model),
    ):
        with pytest.raises(pc.DataError, match=r"ar\("):
            attempt()


@pytest.mark.slow
def test_the_command_line_fits_dated_cells_as_typed_and_reports_them(tmp_path, capsys):
    dates = pd.Timestamp("2020-01-13") + pd.to_timedelta((30 * TABLE["time"]).round(), "D")
    cells = np.where(TABLE["y"] < 1, "<1.65", np.exp(TABLE["y"] / 2).round(2).astype(str))
    table = TABLE[["well", "x"]].assign(date=dates.dt.strftime("%d/%m/%Y"), conc=cells)
    table.to_csv(path := tmp_path / "wells.csv", index=False)
    formula, page = "conc ~ x + ar(date, by=well, lag=30)", tmp_path / "page.html"
    options = ["--family=lognormal", "--draws=300", "--seed=1", "--json", f"--report={page}"]
    assert main(["fit", str(path), formula, *options]) == 0
    summary = json.loads(capsys.readouterr().out)["fits"]["lognormal"]["summary"]
    expected = fit(formula, table.assign(date=dates), family="lognormal", draws=300).summary()
    assert [line["mean"] for line in summary] == pytest.approx(list(expected["mean"]))
    assert "Over 30 days within one well" in " ".join(page.read_text().split())


@pytest.mark.slow
def test_a_new_series_is_scored_with_its_group_effect_integrated_out():
    table = TABLE.assign(y=TABLE["y"] + TABLE["well"])
    fitted = fit(f"y ~ (1 | well) + {AR}", table, **SHORT)
    draws, deviances = posterior_of(fitted).draws, []
    for number, sd in enumerate(draws["sd(1|well)"]):
        mean, covariance = normal_of(draws, number, table)
        covariance += sd**2 * correlations(table, 1.0)
        deviances.append(-2 * stats.multivariate_normal(mean, covariance).logpdf(table["y"]))
    assert len(posterior_of(fitted).spec.integrable) == 1
    found = quietly(fitted.criteria, unit="well").mean_deviance
    assert found == pytest.approx(np.mean(deviances), abs=0.02)


@pytest.mark.slow
def test_a_refit_without_a_series_is_the_fit_of_the_others():
    options = {"priors": PRIORS, "draws": 500}
    fitted = fit(f"censored(seen, left=1) ~ {AR}", TABLE, **options)
    held_out = (TABLE["well"] == 0).to_numpy()
    found = quietly(fitted.criteria, folds=held_out)
    others = fit(f"censored(seen, left=1) ~ {AR}", TABLE[~held_out], **options)
    posterior = replace(posterior_of(fitted), draws=posterior_of(others).draws)
    chances = np.exp(
        posterior.spec.drawn(posterior.draws, np.flatnonzero(held_out)).log_likelihood()
    )
    error = mcse(2 * (chances / chances.mean(0)).sum(1).reshape(4, -1))
    gap = found.pointwise["cv"][held_out].sum() + 2 * np.log(chances.mean(0)).sum()
    assert abs(gap) < 4.5 * np.hypot(error, found.mcse["cv"])


@pytest.mark.slow
def test_nuts_agrees_with_independent_proposals():
    table = TABLE.assign(seen=(TABLE["y"] + TABLE["well"]).clip(3))
    formula = f"censored(seen, left=3) ~ (1 | well) + {AR}"
    priors = {"rho(ar)": "Beta(3, 3)", "sd(1|well)": "LogNormal(0, 0.5)"}
    fits = [fit(formula, table, priors=priors, draws=400, sampler=x) for x in ("auto", "nuts")]
    assert [posterior_of(each).sampler for each in fits] == ["independence", "nuts"]
    first, second = (each.summary(groups=True) for each in fits)
    assert (
        (first["mean"] - second["mean"]).abs() < 4.5 * np.hypot(first["mcse"], second["mcse"])
    ).all()


@pytest.mark.slow
def test_a_latent_effect_is_recovered_followed_and_forecast():
    rng = np.random.default_rng(1)
    table = wells(8, 12, rng, 0.8).assign(rate=lambda x: np.exp(3 + 0.3 * x["x"] + x["process"]))
    table["cases"] = np.maximum(rng.poisson(table["rate"]), 9)
    fitted = fit(f"censored(cases, left=9) ~ {AR}", table, family="poisson", **SHORT)
    assert_recovers(fitted, {"Intercept": 3, "x": 0.3, "sd(ar)": 1, "rho(ar)": 0.8})
    own = fitted.predict()
    assert table["rate"].between(own["lower"], own["upper"]).mean() > 0.85
    assert np.log(own["upper"] / own["lower"]).median() < 1
    last = table.groupby("well").tail(1)
    soon, late = (
        fitted.predict(last.assign(time=last["time"] + x), kind="linear") for x in (1e-9, 500)
    )
    np.testing.assert_allclose(np.exp(soon["median"]), own["median"][last.index], rtol=0.1)
    sd = fitted.summary().loc["sd(ar)", "mean"]
    assert ((late["upper"] - late["lower"]) / (2 * 1.96 * sd)).between(0.85, 1.3).all()
    imputed = fitted.impute().mean(("chain", "draw"))[table["cases"].to_numpy() == 9]
    assert imputed.max() < 9
    assert stats.spearmanr(imputed, table["rate"][table["cases"] == 9]).statistic > 0
