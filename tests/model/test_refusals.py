"""Impossible input is refused, with its column and rows, before anything is compiled."""

import numpy as np
import pandas as pd
import pytest

import pymc_censored as pc
from pymc_censored.inference.sampler import Sampler
from pymc_censored.likelihood.priors import as_prior, as_text
from pymc_censored.model.identification import identification_problems
from pymc_censored.model.spec import Request, specify

TABLE = pd.DataFrame(
    {
        "t": [1.0, 2, 3, 4, 5, 6],
        "zero": [1.0, 0, 3, 0, 5, 6],
        "minus": [1.0, 2, -3, 4, 5, 6],
        "e": [1, 1, 0, 1, 0, 1],
        "x": [0.3, 1, -2, 5, 1, 0],
        "n": [5] * 6,
        "g": list("aabbcc"),
    },
    index=list("uvwxyz"),
)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (
            "zero ~ x",
            {"family": "weibull"},
            r"'zero' has 2 exact values of 0 \(rows v, x\).*censored\(zero, left=",
        ),
        ("Surv(minus, e) ~ x", {"family": "lognormal"}, r"'minus' has 1 value below 0 \(row w\)"),
        ("minus ~ x", {"family": "poisson"}, r"'minus' has 1 value below 0 \(row w\)"),
        ("nondetect(zero, e) ~ 1", {"family": "gamma"}, r"2 upper limits of 0 \(rows v, x\)"),
        ("t ~ x", {"family": "beta"}, "'t' has 5 values above 1"),
        ("bounds(t, zero) ~ x", {}, "rows v, x"),
        ("t ~ x", {"family": "binomial", "trials": "n"}, "row z"),
        ("t ~ xx", {}, "Did you mean 'x'"),
        ("t ~ x + I(2 * x)", {}, r"I\(2 \* x\)"),
        ("t ~ x", {"family": "weibul"}, "Did you mean 'weibull'"),
        ("t ~ x", {"link": "logit"}, "no link 'logit'"),
        ("t ~ x", {"family": "binomial"}, "needs trials"),
        ("t ~ x", {"trials": "n"}, "takes no trials"),
        ("t ~ x", {"cure": True}, "family of times"),
        ("t ~ x", {"knots": 3}, "takes no knots"),
        ("t ~ x", {"family": "piecewise_ph", "knots": [3, 2]}, "increasing"),
        ("t ~ x", {"formulas": {"shape": "~ x"}}, "no parameter 'shape'"),
        ("t ~ 0", {"family": "exponential"}, "no parameter to estimate"),
        ("t ~ x", {"priors": {"intercept": "Normal(0, 1)"}}, "Did you mean 'Intercept'"),
        ("t ~ x", {"priors": {"sigma": "Normal(0, 1)"}}, "HalfNormal"),
        ("t ~ x", {"priors": {"x": "LKJ(2)"}}, "correlations"),
        ("t ~ x", {"priors": {"x": "Normall(0, 1)"}}, "Did you mean 'Normal'"),
        ("t ~ x", {"priors": {"x": "Normal(0, -1)"}}, "sigma must be above 0"),
        ("t ~ x", {"priors": {"x": "Normal(0, sd=1)"}}, "takes mu, sigma, tau"),
        ("t ~ x", {"priors": {"x": "Gamma(2)"}}, "PyMC refuses"),
        ("t ~ x", {"priors": {"x": "Normal(0, open('f'))"}}, "plain numbers"),
        ("t ~ x", {"draws": 0}, "draws must be"),
        ("t ~ x", {"target_accept": 2}, "between 0 and 1"),
    ],
)
def test_refused_before_compiling(formula, options, message, monkeypatch):
    monkeypatch.setattr(Sampler, "sample", lambda *_: pytest.fail("Too late."))
    with pytest.raises(pc.DataError, match=message):
        pc.fit(formula, TABLE, **options)


def test_no_rows():
    with pytest.raises(pc.DataError, match="no rows"):
        pc.fit("t ~ x", TABLE.head(0))


def test_priors_as_text_and_objects_agree():
    prior = pc.Prior("StudentT", 3, mu=-1 / 3, sigma=2)
    assert (
        as_prior(f"pm.StudentT(nu=3, mu={-1 / 3}, sigma=2.0)") == prior == as_prior(as_text(prior))
    )


def problems(formula, table, **options):
    return " ".join(identification_problems(specify(Request(formula=formula, **options), table)))


def test_what_the_data_cannot_identify_is_named():
    assert problems("Surv(t, e) ~ x + g", TABLE, family="weibull") == ""
    assert "only from below" in problems("Surv(t, e) ~ x", TABLE.assign(e=0), family="weibull")
    assert "only from above" in problems("censored(t, left=9) ~ x", TABLE)
    no_events = TABLE.assign(e=[1, 1, 0, 0, 1, 1])
    assert "bound g[T.b] on one side" in problems("Surv(t, e) ~ x + g", no_events, family="weibull")


def test_separation_is_found_in_a_large_table_and_one_overlap_ends_it():
    x = np.random.default_rng(0).normal(size=20_000)
    table = pd.DataFrame({"x": x, "y": x > 0.3})
    assert "separate the outcomes" in problems("y ~ x", table, family="bernoulli")
    table.loc[np.argmin(x), "y"] = True
    assert problems("y ~ x", table, family="bernoulli") == ""
