"""Bounds are inclusive, so a range holds the point masses at both its ends."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pymc_censored as pc
from pymc_censored.likelihood.custom.recognise import recognise

LOWER = np.array([0, -np.inf, 0, 0.5, 1, -1, -np.inf])
UPPER = np.array([1, 0, np.inf, 1, 2, -0.5, 1])


def mixture(place, other, order=1):
    return pm.Mixture.dist([0.4, 0.6][::order], [pm.DiracDelta.dist(place), other][::order])


def chances(place, law):
    between = law.cdf(UPPER) - law.cdf(LOWER)
    return 0.4 * ((place >= LOWER) & (place <= UPPER)) + 0.6 * between


LOGNORMAL = stats.lognorm(0.8, scale=np.e)
CASES = {
    "zero": (lambda: mixture(0.0, pm.LogNormal.dist(1, 0.8)), chances(0, LOGNORMAL)),
    "zero last": (lambda: mixture(0.0, pm.LogNormal.dist(1, 0.8), -1), chances(0, LOGNORMAL)),
    "one": (lambda: mixture(1.0, pm.LogNormal.dist(1, 0.8)), chances(1, LOGNORMAL)),
    "zero within": (lambda: mixture(0.0, pm.Normal.dist()), chances(0, stats.norm)),
    "clipped": (
        lambda: pm.Censored.dist(pm.Normal.dist(), lower=0, upper=1),
        np.where(UPPER >= 1, 1, stats.norm.cdf(UPPER) * (UPPER >= 0))
        - stats.norm.cdf(LOWER) * (LOWER > 0),
    ),
}


@pytest.mark.parametrize(
    "case", [x if x == "zero" else pytest.param(x, marks=pytest.mark.slow) for x in CASES]
)
def test_a_range_and_what_lies_outside_it(case):
    build, expected = CASES[case]
    law, parameters = recognise(build(), ())
    values = [x.eval(mode="FAST_COMPILE") for x in parameters]
    with np.errstate(all="ignore"):
        inside = np.exp(law.log_prob(LOWER, UPPER, values))
        outside = np.exp(law.log_outside(LOWER, UPPER, None, values))
    np.testing.assert_allclose(inside, expected, atol=1e-12)
    np.testing.assert_allclose(outside, 1 - expected, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("case", "row"), [("zero", 0), ("one", 4), ("zero within", 0)])
def test_in_a_model(case, row):
    build, expected = CASES[case]
    with pm.Model() as model:
        pc.Censored("y", build(), pc.Outcome(LOWER[[row]], UPPER[[row]]))
    assert model.compile_logp()({}) == pytest.approx(np.log(expected[row]))
