"""Overdispersed counts, with mean m = exp(eta) and variance m + m**2 / alpha."""

import math

import numpy as np

from pymc_censored.base.types import Numeric, Tensor
from pymc_censored.likelihood.families.base import (
    Adapter,
    Family,
    Parameter,
    locate_log_count,
    log_of,
)
from pymc_censored.likelihood.families.binomial import log_odds_behind
from pymc_censored.likelihood.kernels import incomplete_beta
from pymc_censored.likelihood.kernels.compiling import inline, jit
from pymc_censored.likelihood.kernels.gamma_function import log_factorial, stirling_error
from pymc_censored.likelihood.kernels.kernel import Kernel
from pymc_censored.likelihood.kernels.special import CERTAIN, IMPOSSIBLE, Term, complement
from pymc_censored.likelihood.laws import search
from pymc_censored.likelihood.laws.backend import namespace
from pymc_censored.likelihood.laws.base import KernelLaw, Parameters
from pymc_censored.likelihood.priors import Prior

#: Up to this count, the rising factorial of alpha is quicker multiplied out.
FEW_COUNTS = 30
#: Up to this alpha, that product cannot overflow.
MODERATE_ALPHA = 1e9

type Prepared = tuple[float, float, tuple[float, float]]


@inline
def prepare(alpha: float, _unused: float) -> Prepared:
    return alpha, math.log(alpha) if alpha > 0 else math.nan, stirling_error(alpha)


@jit
def logpdf(y: float, eta: float, k: Prepared) -> Term:
    alpha, log_alpha, error = k
    point = incomplete_beta.point_at(log_alpha - eta)
    p, q, log_p, log_q = point
    slope = y * p - alpha * q
    if y == 0:
        return alpha * log_p, slope, log_p + q, 0.0
    if y > FEW_COUNTS or alpha > MODERATE_ALPHA:
        value, _, d_alpha, _ = incomplete_beta.log_density_given(alpha, log_alpha, error, y, point)
        return value - math.log(y), slope, (d_alpha - slope) / alpha, 0.0
    rising, d_rising = 1.0, 0.0
    for step in range(int(y)):
        rising, d_rising = rising * (alpha + step), d_rising * (alpha + step) + rising
    value = math.log(rising) - log_factorial(y) + alpha * log_p + y * log_q
    return value, slope, d_rising / rising + log_p - slope / alpha, 0.0


@inline
def _first_masses(y: float, alpha: float, point: incomplete_beta.Point) -> Term:
    """P(Y <= y), added up from 0."""
    _, q, log_p, _ = point
    mass, d_mass, total, d_total = 1.0, 0.0, 1.0, 0.0
    for step in range(int(y)):
        factor = q / (step + 1)
        d_mass = factor * (d_mass * (alpha + step) + mass)
        mass *= factor * (alpha + step)
        total, d_total = total + mass, d_total + d_mass
    slope = -(alpha + y) * q * mass / total
    return alpha * log_p + math.log(total), slope, d_total / total + log_p - slope / alpha, 0.0


@jit
def _tail(y: float, eta: float, k: Prepared, upper: bool) -> Term:
    """P(Y <= y) is I_p(alpha, y + 1)."""
    alpha, log_alpha, error = k
    if eta == -math.inf and alpha > 0:
        return IMPOSSIBLE if upper else CERTAIN
    point = incomplete_beta.point_at(log_alpha - eta)
    if y <= FEW_COUNTS and alpha <= MODERATE_ALPHA:
        below = _first_masses(y, alpha, point)
        # Any closer to 1, and the complement would lose digits.
        if below[0] < -0.01:
            return complement(below) if upper else below
    density = incomplete_beta.log_density_given(alpha, log_alpha, error, y + 1, point)
    value, d_logit, d_alpha, _ = incomplete_beta.log_tail(alpha, y + 1, point, density, upper)
    return value, -d_logit, (d_alpha + d_logit) / alpha, 0.0


@inline
def logcdf(y: float, eta: float, k: Prepared) -> Term:
    return _tail(y, eta, k, False)


@inline
def logsf(y: float, eta: float, k: Prepared) -> Term:
    return _tail(y, eta, k, True)


class NegativeBinomial(KernelLaw):
    kernel = Kernel(__name__, support=(0, math.inf), discrete=True)

    def inverse(self, log_cdf: Numeric, log_sf: Numeric, parameters: Parameters) -> np.ndarray:
        mean = self.mean(parameters)
        excess = mean / parameters[1]
        cumulants = mean, mean * (1 + excess), mean * (1 + excess) * (1 + 2 * excess)
        return search.invert(self, log_cdf, log_sf, parameters, cumulants=cumulants)

    def mean(self, parameters: Parameters) -> np.ndarray:
        return np.exp(np.broadcast_arrays(*parameters)[0])


def _from_pymc(alpha: Tensor, p: Tensor) -> Parameters:
    log_odds = log_odds_behind(p)
    if log_odds is None:
        log_odds = log_of(p) - namespace(p).log1p(-p.astype("float64"))
    return log_of(alpha) - log_odds, alpha


# Wide enough for counts that are nearly Poisson (alpha in the hundreds) or mostly zeros.
ALPHA = Parameter("alpha", prior=lambda _: Prior("LogNormal", mu=1, sigma=2), start=lambda _: 1.0)

FAMILY = Family(
    name="negative_binomial",
    laws={"log": NegativeBinomial()},
    predictor="log of the mean",
    locate=locate_log_count,
    parameters=(ALPHA,),
    scale="count",
    ratios={"log": "rate ratio"},
    adapters={"negative_binomial": Adapter(NegativeBinomial(), _from_pymc)},
)
