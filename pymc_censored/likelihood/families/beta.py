"""Proportions: Beta(mean * precision, (1 - mean) * precision), where eta is the mean's logit."""

import math

import numpy as np
from scipy import special

from pymc_censored.base.types import Numeric
from pymc_censored.likelihood.families.base import Adapter, DataScale, Family, Parameter, log_of
from pymc_censored.likelihood.kernels import incomplete_beta
from pymc_censored.likelihood.kernels.compiling import inline, jit
from pymc_censored.likelihood.kernels.kernel import Kernel
from pymc_censored.likelihood.kernels.special import Term
from pymc_censored.likelihood.laws import search
from pymc_censored.likelihood.laws.base import KernelLaw, Parameters, Statistics
from pymc_censored.likelihood.priors import Prior

#: Asks `_term` for the log-density.
DENSITY = 0
#: Asks for the log of the lower tail.
BELOW = 1
#: Asks for the log of the upper tail.
ABOVE = 2
# Past this predictor one shape would underflow. All that vanishes with it is proportional to it.
FARTHEST = 300.0

type Prepared = tuple[float]


@inline
def prepare(precision: float, _unused: float) -> Prepared:
    return (precision if precision > 0 else math.nan,)


@jit
def _term(y: float, eta: float, precision: float, kind: int) -> Term:
    beyond = abs(eta) - FARTHEST
    if beyond > 0:
        eta = math.copysign(FARTHEST, eta)
    mean, rest, _, _ = incomplete_beta.point_at(eta)
    a, b = mean * precision, rest * precision
    if (y == 0 or y == 1) and precision > 0:
        near, far = (a, b) if y == 0 else (b, a)
        return math.log(far) if near == 1 else math.copysign(math.inf, 1 - near), 0.0, 0.0, 0.0
    point = (y, 1 - y, math.log(y), math.log1p(-y))
    term = incomplete_beta.log_density(a, b, point)
    if kind != DENSITY:
        term = incomplete_beta.log_tail(a, b, point, term, kind == ABOVE)
    value, _, d_a, d_b = term
    if kind == DENSITY:
        value -= point[2] + point[3]
    if beyond > 0 and kind != (ABOVE if eta > 0 else BELOW):
        value -= beyond
    return value, d_a * rest - d_b * mean, (d_a + d_b) / precision, 0.0


@inline
def logpdf(y: float, eta: float, k: Prepared) -> Term:
    return _term(y, eta, k[0], np.int64(DENSITY))


@inline
def logcdf(y: float, eta: float, k: Prepared) -> Term:
    return _term(y, eta, k[0], np.int64(BELOW))


@inline
def logsf(y: float, eta: float, k: Prepared) -> Term:
    return _term(y, eta, k[0], np.int64(ABOVE))


def _shapes(parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
    eta, precision = parameters
    return special.expit(eta) * precision, special.expit(-eta) * precision


class Beta(KernelLaw):
    kernel = Kernel(__name__, support=(0, 1))

    def inverse(self, log_cdf: Numeric, log_sf: Numeric, parameters: Parameters) -> np.ndarray:
        a, b, cdf, sf = np.broadcast_arrays(*_shapes(parameters), np.exp(log_cdf), np.exp(log_sf))
        roots, below = np.empty(a.shape), cdf < sf
        roots[below] = special.betaincinv(a[below], b[below], cdf[below])
        roots[~below] = special.betainccinv(a[~below], b[~below], sf[~below])
        return search.mend(self, log_cdf, log_sf, parameters, roots, trusted=roots > 1e-290)

    def mean(self, parameters: Parameters) -> np.ndarray:
        return special.expit(np.broadcast_arrays(*parameters)[0])

    def kl_statistics(self, parameters: Parameters) -> Statistics:
        both = special.digamma(parameters[1])
        return [(special.digamma(shape) - both, shape) for shape in _shapes(parameters)]


def _likely_precision(data_scale: DataScale) -> float:
    """The precision at which logit Y varies about as much as the data's logits do."""
    mean = float(special.expit(data_scale.centre))
    return 1 + 1 / (mean * float(special.expit(-data_scale.centre)) * data_scale.spread**2)


FAMILY = Family(
    name="beta",
    laws={"logit": Beta()},
    predictor="logit of the mean",
    locate=lambda y, _trials, _link: special.logit(y),
    parameters=(
        Parameter(
            "precision",
            prior=lambda data_scale: Prior(
                "LogNormal", math.log(_likely_precision(data_scale)), 2.5
            ),
            start=_likely_precision,
        ),
    ),
    ratios={"logit": "odds ratio of the mean"},
    adapters={
        "beta": Adapter(Beta(), lambda a, b: (log_of(a) - log_of(b), a.astype("float64") + b))
    },
)
