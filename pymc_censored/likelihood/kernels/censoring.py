"""The likelihood of ``lower <= Y <= upper``, from a family's density and two tails.

These are templates: `kernel.py` binds the names below to one family before compiling them.
Each result is a `Term`: a logarithm, then its derivatives in the parameters a, b and c.
"""

import math

import numpy as np

from pymc_censored.base.types import Compiled
from pymc_censored.likelihood.kernels.compiling import inline
from pymc_censored.likelihood.kernels.special import (
    CERTAIN,
    IMPOSSIBLE,
    LOG_HALF,
    Prepared,
    Term,
    log_add,
    log_subtract,
)

prepare: Compiled = None
logpdf: Compiled = None
logcdf: Compiled = None
logsf: Compiled = None
#: The lower end of the support. `kernel.py` puts the family's own in place of these three.
LOWEST = -math.inf
#: The upper end of the support.
HIGHEST = math.inf
#: Whether the values are whole numbers.
DISCRETE = False

# Two tails closer than this on the log scale would lose digits when subtracted.
NARROW = 1e-3
#: The rounding error that is allowed for in a log tail, when two are subtracted.
TAIL_ERROR = 1e-13
#: An interval of so few counts is summed directly, with no tails to subtract.
FEW_COUNTS = 4
#: One of more counts than this is never summed, since that would be slow.
MOST_COUNTS = 10_000
#: The Gauss-Legendre rule for a narrow interval of a continuous law.
NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)


@inline
def shifted(term: Term, amount: float) -> Term:
    return term[0] + amount, term[1], term[2], term[3]


def summed(lower: float, upper: float, a: float, k: Prepared) -> Term:
    """A short interval: add its masses, or integrate the density where that is flattest."""
    total = IMPOSSIBLE
    if DISCRETE:
        for step in range(int(upper - lower) + 1):
            total = log_add(total, logpdf(lower + step, a, k))
        return total
    # A density can be steep beside an end of its support, but not in the log of the distance.
    origin, side = 0.0, 0.0
    if math.isfinite(LOWEST):
        origin, side = (LOWEST, 1.0) if lower - LOWEST < HIGHEST - upper else (HIGHEST, -1.0)
    near = lower if side >= 0 else upper
    width = upper - lower if side == 0 else math.log1p((upper - lower) / abs(near - origin))
    for node in range(len(NODES)):
        step = 0.5 * width * (1 + NODES[node])
        y, log_weight = lower + step, math.log(0.5 * width * WEIGHTS[node])
        if side != 0:
            y = near + (near - origin) * math.expm1(step)
            log_weight += math.log(abs(near - origin)) + step
        total = log_add(total, shifted(logpdf(y, a, k), log_weight))
    return total


def between(lower: float, upper: float, a: float, k: Prepared) -> Term:
    """An interval, as a difference in whichever tail is the smaller."""
    below = lower - 1 if DISCRETE else lower
    if DISCRETE and upper - lower < FEW_COUNTS:
        return summed(lower, upper, a, k)
    outer = logcdf(upper, a, k)
    if outer[0] < LOG_HALF:
        inner = logcdf(below, a, k)
    else:
        outer, inner = logsf(below, a, k), logsf(upper, a, k)
    gap, difference = outer[0] - inner[0], log_subtract(outer, inner)
    if not gap < NARROW or (DISCRETE and upper - lower > MOST_COUNTS):
        return difference
    total = summed(lower, upper, a, k)
    if not DISCRETE and gap > 0 and abs(total[0] - difference[0]) * gap > TAIL_ERROR:
        # Under a tiny shape a wide interval holds little mass, and then it is quadrature that errs.
        if_flat = logpdf(0.5 * (lower + upper), a, k)[0] + math.log(upper - lower)
        if abs(if_flat - total[0]) > NARROW:
            return difference
    return total


def row(lower: float, upper: float, a: float, k: Prepared) -> Term:
    if DISCRETE:
        lower, upper = max(np.ceil(lower), LOWEST), np.floor(upper)
    if lower > upper or upper < LOWEST or lower > HIGHEST:
        return IMPOSSIBLE
    if lower == upper:
        return logpdf(lower, a, k) if math.isfinite(lower) else IMPOSSIBLE
    if upper >= HIGHEST:
        if lower <= LOWEST:
            return CERTAIN
        return logsf(lower - 1 if DISCRETE else lower, a, k) if lower < HIGHEST else IMPOSSIBLE
    if lower <= LOWEST:
        return logcdf(upper, a, k) if upper > LOWEST else IMPOSSIBLE
    return between(lower, upper, a, k)
