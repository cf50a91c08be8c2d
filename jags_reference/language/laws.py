"""JAGS's distributions in SciPy: densities, tails, quantiles and draws, with no PyMC."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special, stats

from pymc_censored.base.types import Floats

ALIASES = {
    "dweibull": "dweib",
    "dchisq": "dchisqr",
    "dnchisq": "dnchisqr",
    "dggamma": "dgen.gamma",
    "dnbinom": "dnegbin",
    "dbinom": "dbin",
    "ddirich": "ddirch",
    "dmultinom": "dmulti",
}


@dataclass(frozen=True)
class Univariate:
    family: stats.rv_continuous | stats.rv_discrete
    #: From JAGS's arguments to SciPy's: the shapes, then the location and the scale.
    arguments: Callable[..., tuple[Floats | float, ...]]

    @property
    def discrete(self) -> bool:
        return isinstance(self.family, stats.rv_discrete)

    def method(self, name: str, x: Floats, *given: Floats) -> Floats:
        if name == "logpdf" and self.discrete:
            name = "logpmf"
        return getattr(self.family, name)(x, *self.arguments(*given))

    def between(self, lower: Floats, upper: Floats, shares: Floats, *given: Floats) -> Floats:
        """The quantiles of what lies within inclusive bounds, from the tail that keeps digits."""
        below = lower - self.discrete
        over, beyond = (self.method("sf", x, *given) for x in (below, upper))
        under, up_to = (self.method("cdf", x, *given) for x in (below, upper))
        high = self.method("isf", over - shares * (over - beyond), *given)
        low = self.method("ppf", under + shares * (up_to - under), *given)
        return np.clip(np.where(over < 0.5, high, low), lower, upper)

    def log_chance(self, lower: Floats, upper: Floats, *given: Floats) -> Floats:
        """Of a value within inclusive bounds; the log-density where they meet."""
        below = lower - self.discrete
        over, beyond = (self.method("logsf", x, *given) for x in (below, upper))
        under, up_to = (self.method("logcdf", x, *given) for x in (below, upper))
        outer, inner = np.where(over < np.log(0.5), [over, beyond], [up_to, under])
        within = np.where(outer > -np.inf, outer + np.log(-np.expm1(inner - outer)), -np.inf)
        return np.where(lower == upper, self.method("logpdf", lower, *given), within)


UNIVARIATE = {
    "dnorm": Univariate(stats.norm, lambda mu, tau: (mu, tau**-0.5)),
    "dt": Univariate(stats.t, lambda mu, tau, k: (k, mu, tau**-0.5)),
    "dnt": Univariate(stats.nct, lambda mu, tau, k: (k, mu * tau**0.5, 0, tau**-0.5)),
    "dlogis": Univariate(stats.logistic, lambda mu, tau: (mu, 1 / tau)),
    "ddexp": Univariate(stats.laplace, lambda mu, tau: (mu, 1 / tau)),
    "dlnorm": Univariate(stats.lognorm, lambda mu, tau: (tau**-0.5, 0, np.exp(mu))),
    "dexp": Univariate(stats.expon, lambda rate: (0, 1 / rate)),
    "dweib": Univariate(stats.weibull_min, lambda v, rate: (v, 0, rate ** (-1 / v))),
    "dgamma": Univariate(stats.gamma, lambda r, rate: (r, 0, 1 / rate)),
    "dchisqr": Univariate(stats.chi2, lambda k: (k,)),
    "dnchisqr": Univariate(stats.ncx2, lambda k, delta: (k, delta)),
    "df": Univariate(stats.f, lambda n, m: (n, m)),
    "dgen.gamma": Univariate(stats.gengamma, lambda r, rate, b: (r, b, 0, 1 / rate)),
    "dpar": Univariate(stats.pareto, lambda alpha, c: (alpha, 0, c)),
    "dbeta": Univariate(stats.beta, lambda a, b: (a, b)),
    "dunif": Univariate(stats.uniform, lambda a, b: (a, b - a)),
    # The precision whose sd is half-t, with the scale s and df degrees of freedom.
    "dscaled.gamma": Univariate(stats.f, lambda s, df: (df, 1, 0, s**-2.0)),
    "dbern": Univariate(stats.bernoulli, lambda p: (p,)),
    "dbin": Univariate(stats.binom, lambda p, n: (n, p)),
    "dpois": Univariate(stats.poisson, lambda mean: (mean,)),
    "dnegbin": Univariate(stats.nbinom, lambda p, r: (r, p)),
    "dbetabin": Univariate(stats.betabinom, lambda a, b, n: (n, a, b)),
    "dhyper": Univariate(stats.nchypergeom_fisher, lambda n1, n2, m, psi: (n1 + n2, n1, m, psi)),
}
#: Each has the shape of its first argument.
MULTIVARIATE = ("dmnorm", "dmnorm.vcov", "dmt", "ddirch", "dmulti", "dwish")


def canonical(distribution: str) -> str:
    return ALIASES.get(distribution, distribution)


def is_discrete(distribution: str) -> bool:
    if (law := UNIVARIATE.get(canonical(distribution))) is not None:
        return law.discrete
    return canonical(distribution) in ("dcat", "dmulti")


def _matrices(x: Floats) -> Floats:
    """(draws, n, n), from (n, n, draws)."""
    return np.moveaxis(x, -1, 0)


def _quadratic(x: Floats, mean: Floats, precision: Floats) -> Floats:
    return ((x - mean)[:, None] * precision * (x - mean)[None]).sum((0, 1))


def log_determinant(matrix: Floats) -> Floats:
    return np.log(matrix) if matrix.ndim == 1 else np.linalg.slogdet(_matrices(matrix))[1]


def inverse(matrix: Floats) -> Floats:
    return 1 / matrix if matrix.ndim == 1 else np.moveaxis(np.linalg.inv(_matrices(matrix)), 0, -1)


def _log_normal(x: Floats, mean: Floats, precision: Floats) -> Floats:
    constant = log_determinant(precision) - len(x) * np.log(2 * np.pi)
    return (constant - _quadratic(x, mean, precision)) / 2


def _log_student(x: Floats, mean: Floats, precision: Floats, k: Floats) -> Floats:
    half = (k + len(x)) / 2
    constant = (log_determinant(precision) - len(x) * np.log(k * np.pi)) / 2
    constant = constant + special.gammaln(half) - special.gammaln(k / 2)
    return constant - half * np.log1p(_quadratic(x, mean, precision) / k)


def _log_dirichlet(x: Floats, alpha: Floats) -> Floats:
    each = np.where(alpha > 0, special.xlogy(alpha - 1, x) - special.gammaln(alpha), 0)
    return each.sum(0) + special.gammaln(alpha.sum(0))


def _log_multinomial(x: Floats, weights: Floats, n: Floats) -> Floats:
    each = special.xlogy(x, weights / weights.sum(0)) - special.gammaln(x + 1)
    return each.sum(0) + special.gammaln(n + 1)


def _log_wishart(x: Floats, rate: Floats, k: Floats) -> Floats:
    size = len(x)
    kernel = (k - size - 1) * log_determinant(x) - (x * rate).sum((0, 1))
    constant = k * (log_determinant(rate) - size * np.log(2))
    return (kernel + constant) / 2 - special.multigammaln(k / 2, size)


def _log_category(x: Floats, weights: Floats) -> Floats:
    chosen = np.arange(1, len(weights) + 1)[:, None] == x
    return np.log((weights * chosen).sum(0) / weights.sum(0))


#: By distribution, a function of the value and then the arguments. Draws are the last axis.
LOG_DENSITIES: dict[str, Callable[..., Floats]] = {
    **{name: partial(law.method, "logpdf") for name, law in UNIVARIATE.items()},
    "dcat": _log_category,
    "dmnorm": _log_normal,
    "dmnorm.vcov": lambda x, mean, covariance: _log_normal(x, mean, inverse(covariance)),
    "dmt": _log_student,
    "ddirch": _log_dirichlet,
    "dmulti": _log_multinomial,
    "dwish": _log_wishart,
}


def _density(law: Univariate, *arguments: Floats) -> Floats:
    return np.exp(law.method("logpdf", *arguments))


def functions_of_laws() -> dict[str, Callable[..., Floats]]:
    """JAGS's dnorm(), pnorm(), qnorm() and logdensity.norm(), and so for each distribution."""
    functions: dict[str, Callable[..., Floats]] = {}
    for name in [*LOG_DENSITIES, *ALIASES]:
        functions[f"logdensity.{name[1:]}"] = LOG_DENSITIES[canonical(name)]
        if law := UNIVARIATE.get(canonical(name)):
            functions[name] = partial(_density, law)
            functions[f"p{name[1:]}"] = partial(law.method, "cdf")
            functions[f"q{name[1:]}"] = partial(law.method, "ppf")
    return functions


def draw_categories(weights: Floats, shares: Floats) -> Floats:
    """Numbered from 1."""
    totals = np.cumsum(weights, 0)
    return 1.0 + (totals < shares * totals[-1]).sum(0)


def draw_vectors(name: str, given: list[Floats], size: int, rng: np.random.Generator) -> Floats:
    """`size` draws of a multivariate distribution, on the last axis."""
    first = np.broadcast_to(given[0], (*given[0].shape[:-1], size))
    if name == "ddirch":
        parts = rng.gamma(first)
        return parts / parts.sum(0)
    if name == "dmulti":
        return rng.multinomial(given[1].astype(np.int64), (first / first.sum(0)).T).T.astype(float)
    if name == "dwish":
        # Bartlett's decomposition.
        width = len(first)
        lower = np.tril(rng.normal(size=(size, width, width)), -1)
        squares = rng.chisquare(given[1][:, None] - np.arange(width), (size, width))
        lower += np.sqrt(squares)[..., None] * np.eye(width)
        root = np.linalg.cholesky(_matrices(inverse(first))) @ lower
        return np.moveaxis(root @ root.mT, 0, -1)
    covariance = given[1] if name == "dmnorm.vcov" else inverse(given[1])
    root = np.linalg.cholesky(_matrices(covariance))
    noise = (root @ rng.normal(size=(size, len(first), 1)))[..., 0].T
    if name == "dmt":
        noise /= np.sqrt(rng.chisquare(given[2], size) / given[2])
    return first + noise
