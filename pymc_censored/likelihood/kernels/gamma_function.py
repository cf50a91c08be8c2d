"""Relatives of the log gamma function, in forms that keep their digits at any size."""

import math

import numpy as np
from scipy import special

from pymc_censored.likelihood.kernels.compiling import inline, jit

#: Log factorials below this are looked up, since most counts are small.
TABULATED = 1024
_LOG_FACTORIALS = special.gammaln(1.0 + np.arange(TABULATED))

# From here up, seven terms of Stirling's series are exact to rounding.
_ASYMPTOTIC = 10.0
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)


@inline
def log_factorial(n: float) -> float:
    """log(n!), for a whole n >= 0."""
    return _LOG_FACTORIALS[int(n)] if 0 <= n < TABULATED else math.lgamma(n + 1)


@inline
def stirling_series(inverse_square: float) -> tuple[float, float]:
    """x times each result of `stirling_error`, from 1 / x**2, for x of 10 or more."""
    value, slope = 0.0, 0.0
    for n in range(6, -1, -1):
        value = value * inverse_square + _STIRLING[n]
        slope = slope * inverse_square - (2 * n + 1) * _STIRLING[n]
    return value, slope


@jit
def stirling_error(x: float) -> tuple[float, float]:
    """log gamma(x) less Stirling's approximation, and its derivative in log x."""
    if not x > 0:
        return math.nan, math.nan
    steps, product, reciprocals = 0.0, 1.0, 0.0
    if x < _ASYMPTOTIC:
        steps = 1.0
        while x + steps < _ASYMPTOTIC:
            product *= x + steps
            reciprocals += 1 / (x + steps)
            steps += 1
    inverse = 1 / (x + steps)
    value, slope = stirling_series(inverse * inverse)
    if steps == 0:
        return value * inverse, slope * inverse
    log_far, log_x = math.log(x + steps), math.log(x)
    value = value * inverse + (x + steps - 0.5) * log_far - (x + 0.5) * log_x
    slope = (slope * inverse - 0.5) * inverse + log_far - log_x - reciprocals
    return value - steps - math.log(product), x * slope - 0.5


@jit
def log_rising(x: float, step: float) -> tuple[float, float, float]:
    """log gamma(x + step) - log gamma(x), then its derivatives in log x and in log step.

    For a step below 1, however small, all three keep their relative accuracy.
    """
    far, growth, d_x, d_step = x, 0.0, 0.0, 0.0
    while 0 < far < _ASYMPTOTIC:
        growth += step / far * (1 + growth)
        d_x += step / (far + step) * (x / far)
        d_step -= step / (far + step)
        far += 1
    end, log_ratio = far + step, math.log1p(step / far)
    (error, slope), (end_error, end_slope) = stirling_error(far), stirling_error(end)
    gap, slope_gap = end_error - error, end_slope / end - slope / far
    if step < 1e-5:
        w = 1 / (far + 0.5 * step)
        gap = 0.5 * step * (end_slope / end + slope / far)
        slope_gap = step * w**3 * (1 / 6 - w * w * (1 / 30 - w * w / 42))
    return (
        (far - 0.5) * log_ratio + step * (math.log(end) - 1) + gap - math.log1p(growth),
        d_x + x * (log_ratio + 0.5 * step / (far * end) + slope_gap),
        d_step + step * (math.log(end) + (end_slope - 0.5) / end),
    )
