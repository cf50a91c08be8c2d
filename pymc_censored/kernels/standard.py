"""Log tails of the standard error distributions, each with its derivative in z."""

import math

from pymc_censored.kernels.compiling import inline, jit
from pymc_censored.kernels.special import log1mexp

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
SQRT_HALF = math.sqrt(0.5)


@jit
def normal_logcdf(z: float) -> tuple[float, float]:
    if z < -30:
        # erfc underflows near -38; from -30 the asymptotic series is exact to rounding.
        w = 1 / (z * z)
        series = 1 - w * (1 - 3 * w * (1 - 5 * w * (1 - 7 * w * (1 - 9 * w * (1 - 11 * w)))))
        return -0.5 * z * z - LOG_SQRT_2PI + math.log(series / -z), -z / series
    density = math.exp(-0.5 * z * z - LOG_SQRT_2PI)
    tail = 0.5 * math.erfc(abs(z) * SQRT_HALF)
    if z > 0:
        return math.log1p(-tail), density / (1 - tail)
    return math.log(tail), density / tail


@inline
def logistic_logcdf(z: float) -> tuple[float, float]:
    small = math.exp(-abs(z))
    return min(z, 0.0) - math.log1p(small), (small if z > 0 else 1.0) / (1 + small)


@jit
def extreme_logcdf(z: float) -> tuple[float, float]:
    """The smallest-extreme-value distribution, whose log survival is -exp(z)."""
    hazard = math.exp(z)
    if z < -20:
        return z - 0.5 * hazard, 1 - 0.5 * hazard
    if z > 7:
        return 0.0, 0.0
    return log1mexp(-hazard), hazard / math.expm1(hazard)
