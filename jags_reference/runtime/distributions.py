"""The distributions of JAGS that PyMC lacks, with JAGS's arguments."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms

from jags_reference.language.laws import UNIVARIATE
from jags_reference.runtime.functions import number
from pymc_censored.base.types import Floats, Numeric, Tensor

#: In sds from the peak of the noncentral t's integrand, whose left tail is only exponential.
_NODES = np.arange(-40, 8, 0.25)
#: The noncentral chi-squared is a Poisson mixture, summed over so many terms about the largest.
_TERMS = np.arange(400.0)


@dataclass(frozen=True)
class _Custom:
    """Called as a PyMC distribution is: with a name, or through `dist`."""

    #: Its name in JAGS.
    name: str
    logp: Callable[..., Tensor]
    #: A likely value.
    typical: Callable[..., Numeric]
    logcdf: Callable[..., Tensor] | None = None
    positive: bool = True

    def __call__(self, name: str, *arguments: Numeric, **options: object) -> Tensor:
        if self.positive and "observed" not in options:
            options["default_transform"] = transforms.log
        return pm.CustomDist(name, *map(number, arguments), **self._parts(), **options)

    def dist(self, *arguments: Numeric, **options: object) -> Tensor:
        return pm.CustomDist.dist(*map(number, arguments), **self._parts(), **options)

    def _parts(self) -> dict[str, object]:
        law = UNIVARIATE[self.name]

        def random(*given: Floats, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
            shares = rng.random(size or np.broadcast(*given).shape)
            if self.name == "df":
                return given[2] * law.method("ppf", shares, *given[:2])
            return law.method("ppf", shares, *given)

        return {
            "logp": self.logp,
            "logcdf": self.logcdf,
            "random": random,
            "support_point": lambda rv, _, *x: pt.full_like(rv, self.typical(*x)),
            "dtype": "int64" if law.discrete else "float64",
        }


def _if_positive(x: Tensor, value: Tensor) -> Tensor:
    return pt.where(x > 0, value, -np.inf)


def _generalized_gamma(x: Tensor, shape: Tensor, rate: Tensor, power: Tensor) -> Tensor:
    z = power * pt.log(rate * x)
    return _if_positive(x, pt.log(power / x) + shape * z - pt.exp(z) - pt.gammaln(shape))


def _f(x: Tensor, n: Tensor, m: Tensor, scale: Tensor) -> Tensor:
    z = pt.log(n * x / (m * scale))
    kernel = n / 2 * z - (n + m) / 2 * pt.softplus(z) - pt.log(x)
    return _if_positive(x, kernel - pt.special.betaln(n / 2, m / 2))


def _f_below(x: Tensor, n: Tensor, m: Tensor, scale: Tensor) -> Tensor:
    return _if_positive(x, pt.log(pt.betainc(n / 2, m / 2, n * x / (n * x + m * scale))))


def _noncentral_t(x: Tensor, mu: Tensor, tau: Tensor, k: Tensor) -> Tensor:
    """The trapezoid rule, over the log of the chi variable that divides a normal one."""
    t, delta, k = (pt.shape_padright(y) for y in (x * pt.sqrt(tau), mu * pt.sqrt(tau), k))
    steep = k + t**2
    peak = (t * delta + pt.sqrt((t * delta) ** 2 + 4 * (k + 1) * steep)) / (2 * steep)
    sd = 1 / pt.sqrt(k + 1 + steep * peak**2)
    s = peak * pt.exp(sd * _NODES)
    integrand = (k + 1) * pt.log(s) - k * s**2 / 2 - (t * s - delta) ** 2 / 2
    constant = np.log(2 / np.sqrt(2 * np.pi)) + k / 2 * pt.log(k / 2) - pt.gammaln(k / 2)
    weight = pt.log(sd * (_NODES[1] - _NODES[0]))
    return pt.logsumexp(integrand + constant + weight, axis=-1) + pt.log(tau) / 2


def _noncentral_chi_squared(x: Tensor, k: Tensor, delta: Tensor) -> Tensor:
    y, k, delta = (pt.shape_padright(z) for z in (x, k, delta))
    largest = (pt.sqrt(k**2 + 4 * delta * y) - k) / 4
    j = pt.maximum(pt.floor(largest) - len(_TERMS) // 2, 0) + _TERMS
    poisson = pt.where(j > 0, j * pt.log(delta / 2), 0) - delta / 2 - pt.gammaln(j + 1)
    chi = (k / 2 + j) * pt.log(y / 2) - y / 2 - pt.log(y) - pt.gammaln(k / 2 + j)
    return _if_positive(x, pt.logsumexp(poisson + chi, axis=-1))


def _hypergeometric(x: Tensor, n1: Tensor, n2: Tensor, m: Tensor, odds: Tensor) -> Tensor:
    def log_weight(y: Numeric, n1: Tensor, n2: Tensor, m: Tensor, odds: Tensor) -> Tensor:
        counts = [y, n1 - y, m - y, n2 - m + y]
        possible = (y >= 0) & (y <= n1) & (y <= m) & (y >= m - n2)
        ways = -sum(pt.gammaln(pt.maximum(z, 0) + 1.0) for z in counts)
        return pt.where(possible, ways + y * pt.log(odds), -np.inf)

    values = pt.arange(pt.max(pt.minimum(n1, m)) + 1)
    total = log_weight(values, *(pt.shape_padright(y) for y in (n1, n2, m, odds)))
    return log_weight(number(x), n1, n2, m, odds) - pt.logsumexp(total, axis=-1)


GeneralizedGamma = _Custom(
    "dgen.gamma",
    _generalized_gamma,
    lambda shape, rate, power: shape ** (1 / power) / rate,
    lambda x, shape, rate, power: _if_positive(x, pt.log(pt.gammainc(shape, (rate * x) ** power))),
)
#: Its third argument is a scale.
F = _Custom("df", _f, lambda n, m, scale: scale, _f_below)
NoncentralT = _Custom("dnt", _noncentral_t, lambda mu, tau, k: mu, positive=False)
NoncentralChiSquared = _Custom("dnchisqr", _noncentral_chi_squared, lambda k, delta: k + delta)
NoncentralHypergeometric = _Custom(
    "dhyper", _hypergeometric, lambda n1, n2, m, _: pt.round(m * n1 / (n1 + n2)), positive=False
)
