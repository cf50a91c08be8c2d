"""The gamma function's relatives."""

import math

import numpy as np
from scipy import special

from pymc_censored.kernels.compiling import inline

_LOG_FACTORIALS = special.gammaln(np.arange(1.0, 1025.0))


@inline
def log_factorial(n: float) -> float:
    """log(n!), for a whole n >= 0."""
    return _LOG_FACTORIALS[int(n)] if 0 <= n < len(_LOG_FACTORIALS) else math.lgamma(n + 1)
