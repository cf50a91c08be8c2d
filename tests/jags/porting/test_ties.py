"""Values exactly at a limit, numbers equal but for rounding, and discrete nodes tied together."""

import warnings
from itertools import product

import numpy as np
import pytest
from scipy import stats

import pymc_censored as pc
from jags_reference import to_pymc
from jags_reference.language.model import read_model
from jags_reference.own.reading import read_rows
from tests.jags.porting.oracle import evaluated, log_density, node_by_node, somewhere, values_at
from tests.jags.porting.test_sampling import QUIETLY, assert_mean

COUNTS = np.arange(1.0, 200)
LIMITS = np.arange(2.0, 60)
#: Each line, and the same comparison in NumPy.
COMPARISONS = {
    "dinterval(log(y[i]), log(c[i]))": lambda y, c: y > c,
    "dinterval(log(y[i] + 1), log(c[i] + 1))": lambda y, c: y > c,
    "dinterval(y[i] / 100, c[i] / 100)": lambda y, c: y > c,
    "dinterval(y[i] * 0.1, c[i] / 10)": lambda y, c: y * 0.1 > c / 10,
    "dinterval(log(y[i]), log(c[i] + 0.5))": lambda y, c: y > c,
    "dbern(step(log(y[i]) - log(c[i])))": lambda y, c: y >= c,
    "dbern(step(log(c[i]) - log(y[i])))": lambda y, c: y <= c,
    "dbern(1 - step(y[i] / 100 - c[i] / 100))": lambda y, c: y < c,
    "dbern(c[i] / 100 > y[i] / 100)": lambda y, c: y < c,
    "dbern(1 - y[i] / 100 >= 1 - c[i] / 100)": lambda y, c: y <= c,
}


def assert_counts_allowed(line, seen, allowed):
    """`allowed` is (rows, counts). Both `score`'s rows and the translation must hold just those."""
    code = f"model {{ for (i in 1:N) {{ y[i] ~ dpois(m); o[i] ~ {line} }}; m ~ dexp(0.1) }}"
    data = {"N": len(LIMITS), "c": LIMITS, "o": seen}
    lower = np.where(allowed[:, 0], -np.inf, COUNTS[allowed.argmax(1)])
    upper = np.where(allowed[:, -1], np.inf, (allowed * COUNTS).max(1))
    rows = read_rows(read_model(code, data, None).graph).rows
    np.testing.assert_array_equal([x.bounds for x in rows], np.c_[lower, upper])

    translation = to_pymc(code, data)
    model, point = translation.model, somewhere(translation)
    law = stats.poisson(values_at(translation, point)["m"].item())
    expected = np.log(law.sf(lower - 1) - law.sf(upper)).sum()
    assert evaluated(model, model.logp(model.observed_RVs), point) == pytest.approx(expected)


@pytest.mark.parametrize("line", COMPARISONS)
def test_a_count_at_a_transformed_limit_falls_where_the_comparison_puts_it(line):
    seen = np.arange(len(LIMITS)) % 3 > 0
    allowed = COMPARISONS[line](COUNTS, LIMITS[:, None]) == seen[:, None]
    assert_counts_allowed(line, 1 * seen, allowed)


def test_counts_between_two_transformed_limits():
    ones, above = np.ones(len(LIMITS)), COUNTS - LIMITS[:, None]
    line = "dinterval(log(y[i]), log(c(c[i], c[i] + 3)))"
    assert_counts_allowed(line, ones, (above > 0) & (above <= 3))
    line = "dbern(step(log(y[i]) - log(c[i])) * (y[i] / 100 < (c[i] + 3) / 100))"
    assert_counts_allowed(line, ones, (above >= 0) & (above < 3))


@pytest.mark.parametrize("x", ["x[i]", "(x[i] + step(-1 - a * a))"])
@pytest.mark.parametrize(
    ("test", "holds"), [("equals({} * 3, z[i])", [1, 1, 0, 0]), ("{} * 3 == z[i]", [0, 0, 0, 0])]
)
def test_equals_forgives_rounding_and_the_operator_does_not(x, test, holds):
    code = f"""model {{
      a ~ dnorm(0, 1); for (i in 1:4) {{ y[i] ~ dnorm(a + 5 * ({test.format(x)}), 1) }}
    }}"""
    data = {"x": [0.1, 0, 0, 1e10], "z": [0.3, 3e-15, 4e-15, 3e10 + 1e-5], "y": [5, 4, 1, 0]}
    translation = to_pymc(code, data)
    values = values_at(translation, point := somewhere(translation))
    a = values["a"].item()
    expected = stats.norm.logpdf(a) + stats.norm.logpdf(data["y"], a + 5 * np.array(holds)).sum()
    assert log_density(translation.model, point) == pytest.approx(expected)
    assert node_by_node(code, data, values) == pytest.approx(expected)


TOTAL = "model { for (i in 1:length(p)) { z[i] ~ dbern(p[i]) }; y ~ dnorm(sum(z[]), 400) }"


@pytest.mark.slow
def test_classes_with_a_known_total_against_enumeration():
    p = np.array([0.5, 0.4, 0.6, 0.3])
    draws = to_pymc(TOTAL, {"p": p, "y": 2.03}).sample(["z"], **QUIETLY)["posterior"]["z"]
    states = np.array(list(product([0, 1], repeat=4)))
    weights = np.where(states, p, 1 - p).prod(1) * stats.norm.pdf(2.03, states.sum(1), 0.05)
    for k, expected in enumerate(weights @ states / weights.sum()):
        assert_mean(draws[..., k], expected)


@pytest.mark.slow
def test_a_choice_between_collinear_covariates_against_enumeration():
    code = """model {
      for (i in 1:30) { y[i] ~ dnorm(b * inprod(g[], X[i, ]), 4) }
      for (j in 1:2) { g[j] ~ dbern(0.5) }
      b ~ dnorm(2, 25)
    }"""
    rng = np.random.default_rng(0)
    x = rng.normal(size=30)
    design, y = np.c_[x, x + rng.normal(0, 0.02, 30)], 2 * x + rng.normal(0, 0.5, 30)
    draws = to_pymc(code, {"X": design, "y": y}).sample(["g"], **QUIETLY)["posterior"]["g"]
    states = np.array(list(product([0, 1], repeat=2)))
    weights = [
        stats.multivariate_normal.pdf(y, 2 * own, np.eye(30) / 4 + np.outer(own, own) / 25)
        for own in states @ design.T
    ]
    for k, expected in enumerate(weights @ states / sum(weights)):
        assert_mean(draws[..., k], expected)


@pytest.mark.slow
@pytest.mark.parametrize(("total", "is_frozen"), [(6, True), (0, False)])
def test_too_many_tied_nodes_warn_unless_they_are_rightly_certain(total, is_frozen):
    start = 1 * (np.arange(12) < total)
    translation = to_pymc(TOTAL, {"p": np.full(12, 0.5), "y": total}, inits={"z": start})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pc.CensoredWarning)
        translation.sample(["z"], draws=200, **QUIETLY)
    assert any("of z never changed" in str(x.message) for x in caught) == is_frozen
