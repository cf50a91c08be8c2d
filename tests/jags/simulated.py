"""Simulated tables with every kind of row, drawn with NumPy."""

import numpy as np
import pandas as pd
from scipy import special

import pymc_censored as pc

TRIALS = 12
VALUES = {
    "normal": lambda rng, eta: rng.normal(eta, 1.5),
    "student_t": lambda rng, eta: eta + rng.standard_t(4, len(eta)),
    "logistic": lambda rng, eta: rng.logistic(eta, 0.7),
    "lognormal": lambda rng, eta: rng.lognormal(eta, 0.6),
    "loglogistic": lambda rng, eta: np.exp(rng.logistic(eta, 0.4)),
    "exponential": lambda rng, eta: rng.exponential(np.exp(eta)),
    "exponential_ph": lambda rng, eta: rng.exponential(np.exp(eta)),
    "weibull": lambda rng, eta: np.exp(eta) * rng.weibull(1.8, len(eta)),
    "weibull_ph": lambda rng, eta: np.exp(eta) * rng.weibull(1.8, len(eta)),
    "gamma": lambda rng, eta: rng.gamma(3, np.exp(eta) / 3),
    "gengamma": lambda rng, eta: rng.gamma(3, np.exp(eta) / 3),
    "gompertz": lambda rng, eta: np.log1p(rng.exponential(np.exp(eta))),
    "piecewise_ph": lambda rng, eta: np.exp(eta) * rng.weibull(1.4, len(eta)),
    "beta": lambda rng, eta: rng.beta(6 * special.expit(eta - 1), 6 * special.expit(1 - eta)),
    "poisson": lambda rng, eta: rng.poisson(2 * np.exp(eta)),
    "negative_binomial": lambda rng, eta: rng.negative_binomial(3, 3 / (3 + 2 * np.exp(eta))),
    "binomial": lambda rng, eta: rng.binomial(TRIALS, special.expit(eta - 1)),
    "bernoulli": lambda rng, eta: rng.binomial(1, special.expit(eta - 1)),
    "ordinal": lambda rng, eta: np.digitize(rng.logistic(eta), [-0.8, 0, 0.7, 1.4, 2.2, 3]),
}
COUNTS = ("poisson", "negative_binomial", "binomial", "ordinal")


def mixed_table(family, rows=80, *, groups=8, group_sd=0.0, seed=0):
    """Half the rows are exact. `start` and `end` truncate about a third each."""
    rng = np.random.default_rng(seed)
    size = 3 * rows
    table = pd.DataFrame({"x": rng.normal(3, 1, size), "site": rng.integers(groups, size=size)})
    table["arm"] = rng.choice(["a", "b", "c"], size)
    table["shift"] = rng.normal(0, 0.2, size)
    table["copies"] = rng.integers(0, 4, size)
    effects = rng.normal(0, group_sd, (2, groups))[:, table.site]
    eta = 1 + (0.3 + effects[1] / 2) * (table.x.to_numpy() - 3) + effects[0]
    y = table["y"] = VALUES[family](rng, eta).astype(float)
    if family == "bernoulli":
        return table[:rows]

    start, low, high, end = np.quantile(y, [0.15, 0.4, 0.65, 0.85], method="inverted_cdf")
    if family in COUNTS:
        high = max(high, low + 2)
        end = max(end, high + 2)
    table["start"] = np.where(rng.random(size) < 0.3, start, np.nan)
    table["end"] = np.where(rng.random(size) < 0.3, end, np.nan)
    coarse, step = rng.random(size) < 0.5, family in COUNTS
    table["lower"] = np.select([~coarse, y <= low, y <= high], [y, np.nan, low + step], high + step)
    table["upper"] = np.select([~coarse, y <= low, y <= high], [y, low, high], np.nan)
    return table[~((y <= table.start - step) | (y >= table.end + step))][:rows]


def fit_mixed(family, side="x", table=None, **options):
    table = mixed_table(family) if table is None else table
    options = {"family": family, "seed": 1, "progressbar": False} | options
    if family == "bernoulli":
        return pc.fit(f"y ~ {side}", table, **options)
    if family == "binomial":
        options["trials"] = TRIALS
    options.setdefault("truncate", ("start", "end"))
    return pc.fit(f"bounds(lower, upper) ~ {side}", table, **options)
