"""JAGS's distributions as the package's laws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pymc_censored.base.types import Floats


@dataclass(frozen=True)
class Distribution:
    law: str
    n_arguments: int
    #: From JAGS's arguments to the law's.
    parameters: Callable[..., Sequence[Floats]]
    #: JAGS's distribution function, if it has one.
    cdf: str | None
    support: tuple[float, float] = (0, np.inf)
    discrete: bool = False
    #: The argument that moves an end of the support, which must therefore be data; and that end.
    edge: tuple[int, int] | None = None
    #: The first value, where the law counts from 0.
    origin: int = 0


def _generalized_gamma(shape: Floats, rate: Floats, power: Floats) -> Sequence[Floats]:
    return np.log(shape) / power - np.log(rate), shape**-0.5 / power, shape**-0.5


def _categories(weights: Floats) -> Sequence[Floats]:
    """As an ordered logit, whose cut-points are the log odds of being at most each category."""
    at_most, beyond = np.cumsum(weights, 0)[:-1], np.cumsum(weights[::-1], 0)[-2::-1]
    return np.zeros((1, 1)), *(np.log(at_most) - np.log(beyond))


def _negative_binomial(chance: Floats, size: Floats) -> Sequence[Floats]:
    return np.log(size) + np.log1p(-chance) - np.log(chance), size


_REAL = (-np.inf, np.inf)
DISTRIBUTIONS = {
    "dnorm": Distribution("normal", 2, lambda mu, tau: (mu, tau**-0.5), "pnorm", _REAL),
    "dt": Distribution("student_t", 3, lambda mu, tau, k: (mu, tau**-0.5, k), "pt", _REAL),
    "dlogis": Distribution("logistic", 2, lambda mu, tau: (mu, 1 / tau), "plogis", _REAL),
    "ddexp": Distribution("laplace", 2, lambda mu, tau: (mu, 1 / tau), "pdexp", _REAL),
    "dlnorm": Distribution("lognormal", 2, lambda mu, tau: (mu, tau**-0.5), "plnorm"),
    "dexp": Distribution("exponential", 1, lambda rate: (-np.log(rate),), "pexp"),
    "dweib": Distribution("weibull", 2, lambda v, rate: (-np.log(rate) / v, v), "pweib"),
    "dgamma": Distribution("gamma", 2, lambda r, rate: (np.log(r) - np.log(rate), r), "pgamma"),
    "dchisqr": Distribution("gamma", 1, lambda k: (np.log(k), k / 2), "pchisqr"),
    "dgen.gamma": Distribution("gengamma", 3, _generalized_gamma, "pgen.gamma"),
    "dpar": Distribution("pareto", 2, lambda alpha, c: (alpha, c), "ppar", edge=(1, 0)),
    "dbeta": Distribution("beta", 2, lambda a, b: (np.log(a) - np.log(b), a + b), "pbeta", (0, 1)),
    "dpois": Distribution("poisson", 1, lambda mean: (np.log(mean),), "ppois", discrete=True),
    "dnegbin": Distribution("negative_binomial", 2, _negative_binomial, "pnegbin", discrete=True),
    "dbin": Distribution("binomial", 2, lambda p, n: (p, n), "pbin", discrete=True, edge=(1, 1)),
    "dbern": Distribution("binomial", 1, lambda p: (p, np.ones((1, 1))), None, (0, 1), True),
    "dcat": Distribution("ordinal", 1, _categories, None, discrete=True, origin=1),
}
#: A chance is kept on its link's scale, where it cannot round to 0 or 1.
LINKS = {"ilogit": "logit", "phi": "probit", "icloglog": "cloglog"}
