"""Gompertz times, with hazard exp(eta + rate * y).

Under a negative rate the hazard dies away, and a share exp(exp(eta) / rate) never has the event.
"""

import math

import numpy as np
from scipy import special

from pymc_censored.base.types import Floats, Numeric
from pymc_censored.likelihood.families.base import (
    DataScale,
    Family,
    Parameter,
    Ridge,
    locate_log_rate,
)
from pymc_censored.likelihood.kernels.compiling import inline, jit
from pymc_censored.likelihood.kernels.kernel import Kernel
from pymc_censored.likelihood.kernels.special import Term
from pymc_censored.likelihood.kernels.standard import extreme_logcdf
from pymc_censored.likelihood.laws import plain
from pymc_censored.likelihood.laws.backend import log1mexp, namespace
from pymc_censored.likelihood.laws.base import Atoms, KernelLaw, Parameters, Range
from pymc_censored.likelihood.laws.plain import Plain
from pymc_censored.likelihood.priors import Prior

type Prepared = tuple[float]


@inline
def prepare(rate: float, _unused: float) -> Prepared:
    return (rate,)


@inline
def _log_span(y: float, rate: float) -> tuple[float, float]:
    """The log of the cumulative hazard over the hazard at 0, and its derivative in the rate."""
    x = rate * y
    if abs(x) < 1e-3:
        return math.log(y) + x * (0.5 + x / 24), y * (0.5 + x / 12)
    share = -math.expm1(-abs(x))
    if x > 0:
        return x + math.log(share / rate), y * (1 / share - 1 / x)
    return math.log(-share / rate), -1 / rate - y * math.exp(x) / share


@inline
def logsf(y: float, eta: float, k: Prepared) -> Term:
    log_span, slope = _log_span(y, k[0])
    hazard = math.exp(eta + log_span)
    return -hazard, -hazard, -hazard * slope, 0.0


@inline
def logpdf(y: float, eta: float, k: Prepared) -> Term:
    value, d_eta, d_rate, _ = logsf(y, eta, k)
    return value + eta + k[0] * y, d_eta + 1, d_rate + y, 0.0


@inline
def logcdf(y: float, eta: float, k: Prepared) -> Term:
    log_span, d_rate = _log_span(y, k[0])
    value, slope = extreme_logcdf(eta + log_span)
    return value, slope, slope * d_rate, 0.0


@jit
def between(lower: float, upper: float, eta: float, k: Prepared) -> Term:
    """Survivors are Gompertz again. A difference of tails would lose all where they level off."""
    alive, then = logsf(lower, eta, k), logcdf(upper - lower, eta + k[0] * lower, k)
    return alive[0] + then[0], alive[1] + then[1], alive[2] + then[2] + lower * then[1], 0.0


def _log_hazard_to(y: Floats, eta: Floats, rate: Floats) -> Floats:
    """The log of the cumulative hazard, in NumPy."""
    x = rate * y
    return eta + np.log(y) + np.maximum(x, 0) + np.log(special.exprel(-np.abs(x)))


_PLAIN = Plain(
    lambda y, eta, rate: eta + rate * y - np.exp(_log_hazard_to(y, eta, rate)),
    lambda y, eta, rate: plain.extreme_logcdf(_log_hazard_to(y, eta, rate)),
    lambda y, eta, rate: -np.exp(_log_hazard_to(y, eta, rate)),
    lambda lower, upper, eta, rate: (
        plain.extreme_logcdf(_log_hazard_to(upper - lower, eta + rate * lower, rate))
        - np.exp(_log_hazard_to(lower, eta, rate))
    ),
)


class Gompertz(KernelLaw):
    kernel = Kernel(__name__, support=(0, math.inf))
    plain = _PLAIN

    def log_likelihood(
        self, lower: Numeric, upper: Numeric, within: Range, parameters: Parameters
    ) -> Numeric:
        """From entry on, for the same reason as in `between`."""
        if within is None:
            return self.log_prob(lower, upper, parameters)
        (eta, rate), start = parameters, namespace(within[0]).maximum(within[0], 0)
        later = (0.0, within[1] - start), (eta + rate * start, rate)
        return super().log_likelihood(lower - start, upper - start, *later)

    def inverse(self, log_cdf: Numeric, log_sf: Numeric, parameters: Parameters) -> Floats:
        eta, rate = parameters
        with np.errstate(all="ignore"):
            # Below exp(-40) the cumulative hazard is the CDF, which cannot underflow as a log.
            log_exponential = np.where(log_cdf < -40, log_cdf, np.log(-log_sf)) - eta
            z = log_exponential + np.log(np.abs(rate))
            stretched = np.where(rate > 0, np.logaddexp(0, z), log1mexp(np.minimum(z, 0)))
            return np.where((z < -40) | (rate == 0), np.exp(log_exponential), stretched / rate)

    def quantile(self, p: Numeric, parameters: Parameters, within: Range = None) -> Floats:
        if within is None:
            return super().quantile(p, parameters)
        (eta, rate), start = parameters, np.maximum(within[0], 0)
        later = super().quantile(p, (eta + rate * start, rate), (0.0, within[1] - start))
        return np.minimum(start + later, within[1])

    def atoms(self, parameters: Parameters) -> Atoms:
        eta, rate = parameters
        with np.errstate(all="ignore"):
            return {np.inf: -np.exp(eta - np.log(np.maximum(np.negative(rate), 0)))}

    def mean(self, parameters: Parameters) -> np.ndarray:
        """exp(x) E1(x) / rate at x = exp(eta) / rate, with its limits at both ends."""
        eta, rate = parameters
        with np.errstate(all="ignore"):
            log_x = eta - np.log(rate)
            x = np.exp(log_x)
            scaled = np.where(log_x < -40, -np.euler_gamma - log_x, np.exp(x) * special.exp1(x))
            series = 1 - (1 - 2 * (1 - 3 * (1 - 4 * (1 - 5 / x) / x) / x) / x) / x
            finite = np.where(x > 500, np.exp(-eta) * series, scaled / rate)
        return np.where(np.less(rate, 0), np.inf, finite)


# exp(centre) is one over a typical time. Over a human life the log hazard rises by about 8.
RATE = Parameter(
    "rate",
    prior=lambda data_scale: Prior("StudentT", nu=3, mu=0, sigma=10 * math.exp(data_scale.centre)),
    start=lambda data_scale: 0.5 * math.exp(data_scale.centre) / max(data_scale.spread, 1) ** 3,
    link="identity",
    data_scale=lambda data_scale: DataScale(0.0, 2 * math.exp(data_scale.centre)),
    former_link="log",
)

FAMILY = Family(
    name="gompertz",
    laws={"log": Gompertz()},
    predictor="log of the hazard at time 0",
    locate=locate_log_rate,
    parameters=(RATE,),
    ratios={"log": "hazard ratio"},
    is_time=True,
    endless_when="the rate is negative",
    decreasing=True,
    ridge=Ridge(
        "rate",
        lambda centre: (centre, -namespace(centre).exp(-centre)),
        "with mu less rate / exp(mu)",
    ),
)
