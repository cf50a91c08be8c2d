"""A series whose values are sampled, against the multivariate normal. Tables are simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pymc_censored.inference.coordinates import Coordinates
from pymc_censored.model.spec import Request, specify
from pymc_censored.model.terms.sampled_series import recur
from tests.catalogue.posing import points_for, pose
from tests.shared import divergences, fit, quietly

NOISY = "y ~ ar(day, by=well, noise=True)"


def replicates(size=60, noise=0.5, seed=0):
    """Three wells, at uneven and often repeated days, in no order."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"well": rng.choice(list("abc"), size)})
    table["day"] = rng.integers(0, size // 2, size)
    covariance = correlations(table, table, 0.8) + noise**2 * np.eye(size)
    return table.assign(y=rng.multivariate_normal(np.full(size, 3.0), covariance))


def correlations(first, second, rho):
    gaps = abs(np.subtract.outer(first["day"].to_numpy(), second["day"].to_numpy()))
    return rho**gaps * np.equal.outer(first["well"].to_numpy(str), second["well"].to_numpy(str))


@given(st.lists(st.sampled_from([0.0, 0.5, -0.9, 1.0]), max_size=20), st.sampled_from([1, -1]))
def test_doubling_gives_what_a_loop_gives(later, way):
    factors, terms = np.array([0.0, *later]), np.cos(np.arange(len(later) + 1))
    expected = terms.copy()
    for t in range(1, len(terms)):
        expected[t] += factors[t] * expected[t - 1]
    found = recur(factors[::way], terms[::way], len(terms), np.asarray, way)
    np.testing.assert_allclose(found[::way], expected, atol=1e-12)


def test_the_prior_of_the_rows_is_a_stationary_process():
    table = replicates()
    spec = specify(Request(formula=NOISY), table)
    coordinates, [process] = Coordinates(spec), spec.fields
    points = np.tile(coordinates.start()[0], (process.size, 1))
    points[:, coordinates.places["innovation(ar)"]] = np.eye(process.size)
    draws = coordinates.unpack(points)[0]
    root = spec.main.evaluate(draws) - draws["Intercept"][:, None]
    rho, sd = draws["rho(ar)"][0] ** (1 / process.lag), draws["sd(ar)"][0]
    np.testing.assert_allclose(root.T @ root, sd**2 * correlations(table, table, rho), atol=1e-12)


def test_a_new_time_has_the_normal_law_given_the_fitted_ones():
    table = replicates()
    spec = specify(Request(formula=NOISY), table)
    [process], size = spec.fields, 20_000
    one = Coordinates(spec).unpack(points_for(spec)[:1])[0]
    draws = {name: np.repeat(values, size, 0) for name, values in one.items()}
    new = pd.DataFrame({"well": list("aabz"), "day": [7.5, 31, table["day"][0], 3]})
    found = spec.main.evaluate(draws, spec.main.design.apply(new), new_group_seed=1)
    seen = table.drop_duplicates(["well", "day"])
    rho, sd = one["rho(ar)"][0] ** (1 / process.lag), one["sd(ar)"][0]
    shared = correlations(new, seen, rho)
    weights = shared @ np.linalg.inv(correlations(seen, seen, rho))
    mean = one["Intercept"] + weights @ one["effect(ar)"][0, process.codes[seen.index]]
    spread = sd * np.sqrt(np.maximum(1 - (weights * shared).sum(1), 0))
    assert (abs(found.mean(0) - mean) < 5 * spread / np.sqrt(size) + 1e-9).all()
    np.testing.assert_allclose(found.std(0), spread, rtol=5 / np.sqrt(2 * size), atol=1e-6)


def test_the_fit_and_its_criteria_say_how_the_series_is_treated():
    table = replicates().drop_duplicates(["well", "day"])
    spec = specify(Request(formula="y ~ ar(day, by=well)", truncate=(-9, None)), table)
    assert "has noise beside it" in spec.rows.notes[-1]
    caveats = quietly(pose(spec, points_for(spec)).criteria).caveats
    assert any("conditional on them" in caveat for caveat in caveats)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.2, 1.5])
def test_the_posterior_is_that_of_quadrature_with_the_process_integrated_out(noise):
    table = replicates(noise=noise)
    priors = {
        "Intercept": "Normal(0, 5)",
        "sigma": "LogNormal(-0.5, 1)",
        "sd(ar)": "LogNormal(0, 0.5)",
        "rho(ar)": "Beta(2, 2)",
    }
    fitted = fit("y ~ ar(day, by=well, lag=1, noise=True)", table, priors=priors, cores=1)
    axes = np.linspace(-3.5, 1.5, 50), np.linspace(-2.2, 1.5, 40), np.linspace(0.01, 0.99, 50)
    log_sigma, log_sd, rho = np.meshgrid(*axes, indexing="ij")
    logs = stats.norm.logpdf(log_sigma, -0.5) + stats.norm.logpdf(log_sd, 0, 0.5)
    logs += stats.beta.logpdf(rho, 2, 2)
    for j, k in np.ndindex(logs.shape[1:]):
        process = np.exp(2 * axes[1][j]) * correlations(table, table, axes[2][k])
        values, vectors = np.linalg.eigh(process + 25)
        variances = values + np.exp(2 * axes[0])[:, None]
        logs[:, j, k] -= (
            np.log(variances) + (table["y"].to_numpy() @ vectors) ** 2 / variances
        ).sum(1) / 2
    shares, summary = np.exp(logs - logs.max()), fitted.summary()
    for name, values in {
        "sigma": np.exp(log_sigma),
        "sd(ar)": np.exp(log_sd),
        "rho(ar)": rho,
    }.items():
        line = summary.loc[name]
        assert abs(line["mean"] - np.average(values, weights=shares)) < 4.5 * line["mcse"], name
    assert summary["ess_bulk"].min() > 400
    assert divergences(fitted) < 10
