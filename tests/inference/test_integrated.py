"""Group effects integrated out, and drawn again, against closed forms and SciPy's quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, linalg, stats

from pymc_censored.inference.quadrature import Hermite, Lattice
from pymc_censored.inference.target import Target
from pymc_censored.model.spec import Request, specify
from pymc_censored.model.terms.groups import Groups

VALUES = {"Intercept": 0.3, "beta": [0.5], "sigma": 0.8, "shape": 1.3, "sd(1|g)": 1.2}
VALUES |= {"sd(x|g)": 0.6, "sd(1|top)": 0.9, "cor(1,x|g)_partial": 0.2}
CORRELATION = 2 * 0.2 - 1
SIDES = ["(1 | g)", "(0 + x | g)", "(1 + x | g)", "(1 | g) + (1 | top)"]


def simulated(groups=5):
    """Groups of unequal size in no order. All the weights of group 1 are 0."""
    rng = np.random.default_rng(0)
    g = rng.permutation(np.repeat(np.arange(groups), 1 + np.arange(groups) % 4))
    x, y = rng.normal(1, 1, len(g)), rng.normal(1, 2, len(g))
    return pd.DataFrame({"g": g, "top": g // 3, "x": x, "y": y, "w": (g != 1) * (1 + (x > 1.3))})


def posed(formula, table, **options):
    # With a prior of one's own, the effects are sampled as they are written, and not centred.
    priors = {"sd(1|g)": "HalfNormal(2)"} if "(1 + x | g)" in formula else None
    spec = specify(Request(formula=formula, priors=priors, **options), table)
    target = Target(spec, table["w"].to_numpy(float), groups=spec.main.term(Groups).groups)
    point = target.coordinates.pack({name: np.array([x]) for name, x in VALUES.items()})
    # Centred elsewhere, as it is for nearly every proposal.
    target.centre_on(point[0] + 0.3)
    return target, point


def scored(target, point, rule, repeats):
    """Estimates of the log-likelihood at one point, and the effects that each of them drew."""
    target.rule, points = rule, np.repeat(point, repeats, 0)
    found = target(points, np.random.default_rng(0))
    estimates = found.log_density[:, 0] - target.coordinates.unpack(point)[1].sum()
    return estimates, target.draws_at(points, found.standard)


def normal_truth(side, table):
    """The log-likelihood, and the names, posterior mean and covariance of the effects."""
    table = table.loc[table.index.repeat(table["w"])]
    g, top = np.eye(table["g"].max() + 1)[table["g"]], pd.get_dummies(table["top"]).to_numpy(float)
    slopes, cross = g * table[["x"]].to_numpy(), CORRELATION * 1.2 * 0.6
    names, design, prior = {
        "(1 | g)": (["1|g"], g, 1.2**2 * np.eye(g.shape[1])),
        "(0 + x | g)": (["x|g"], slopes, 0.6**2 * np.eye(g.shape[1])),
        "(1 + x | g)": (
            ["1|g", "x|g"],
            np.hstack([g, slopes]),
            np.kron([[1.2**2, cross], [cross, 0.6**2]], np.eye(g.shape[1])),
        ),
        "(1 | g) + (1 | top)": (
            ["1|g", "1|top"],
            np.hstack([g, top]),
            linalg.block_diag(1.2**2 * np.eye(g.shape[1]), 0.9**2 * np.eye(top.shape[1])),
        ),
    }[side]
    residuals = (table["y"] - 0.3 - 0.5 * table["x"]).to_numpy()
    marginal = design @ prior @ design.T + 0.8**2 * np.eye(len(table))
    gain = np.linalg.solve(marginal, design @ prior).T
    value = stats.multivariate_normal.logpdf(
        residuals, cov=stats.Covariance.from_cholesky(np.linalg.cholesky(marginal))
    )
    return value, names, gain @ residuals, prior - gain @ design @ prior


def assert_means(values, expected):
    """Each column's mean is within 5 of its standard errors."""
    errors = np.abs(values.mean(0) - expected) / stats.sem(values)
    assert np.max(errors) < 5, errors


@pytest.mark.parametrize(("side", "groups"), [*((x, 5) for x in SIDES), (SIDES[-1], 440)])
def test_hermite_gives_the_closed_form_of_normal_rows(side, groups):
    """The rows of 440 groups fill more than one block."""
    table = simulated(groups)
    estimates, _ = scored(*posed(f"y ~ x + {side}", table), Hermite(15), 1)
    assert estimates[0] == pytest.approx(normal_truth(side, table)[0], rel=1e-9)


@pytest.mark.parametrize("side", SIDES)
def test_a_coarse_lattice_is_unbiased_and_draws_the_effects_of_normal_rows(side):
    table = simulated()
    value, names, mean, covariance = normal_truth(side, table)
    estimates, draws = scored(*posed(f"y ~ x + {side}", table), Lattice(2), 20_000)
    # A chain holds each estimate, with its effects, in proportion to its size.
    ratios = np.exp(estimates - value)[:, None]
    assert ratios.std() > 0.02
    assert_means(ratios, 1)
    effects = np.hstack([draws[name] for name in names]) - mean
    white = np.linalg.solve(np.linalg.cholesky(covariance), effects.T).T
    assert_means(ratios * white, 0)
    products = (white[:, :, None] * white[:, None]).reshape(len(white), -1)
    assert_means(ratios * products, np.eye(len(mean)).ravel())
    assert_means(ratios * (white < -2), stats.norm.cdf(-2))


def test_frailties_of_censored_and_truncated_rows_are_integrated_and_drawn():
    table = simulated().assign(
        time=lambda t: np.exp(t["y"] / 2 - 1), event=lambda t: t["g"] % 2 == 0
    )
    table["entry"] = table["time"] / 3

    def integral(rows, function):
        def integrand(effect):
            scale = np.exp(-(0.3 + 0.5 * rows[:, 0] + effect) / 1.3)
            logs = stats.weibull_min.logsf(rows[:, 1:3].T, 1.3, scale=scale)
            hazard = np.log(1.3 / scale) + 0.3 * np.log(rows[:, 1] / scale)
            total = rows[:, 4] @ (logs[0] - logs[1] + rows[:, 3] * hazard)
            return np.exp(total) * stats.norm.pdf(effect, 0, 1.2) * function(effect)

        return integrate.quad_vec(integrand, -12, 12)[0]

    columns = table.groupby("g")[["x", "time", "entry", "event", "w"]]
    mass, *moments = np.transpose(
        [integral(rows.to_numpy(float), lambda u: u ** np.arange(3)) for _, rows in columns]
    )
    target, point = posed("Surv(entry, time, event) ~ x + (1 | g)", table, family="weibull_ph")
    estimates, _ = scored(target, point, Hermite(60), 1)
    assert estimates[0] == pytest.approx(np.log(mass).sum(), abs=1e-6)
    estimates, draws = scored(target, point, Lattice(3), 40_000)
    ratios = np.exp(estimates - np.log(mass).sum())[:, None]
    assert_means(ratios, 1)
    for power, moment in enumerate(moments, start=1):
        assert_means(ratios * draws["1|g"] ** power, moment / mass)
