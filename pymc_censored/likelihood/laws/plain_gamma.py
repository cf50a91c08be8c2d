"""Prentice's standard log-gamma variable W in plain NumPy; `incomplete_gamma` defines it."""

import numpy as np
from scipy import special

from pymc_censored.base.types import Floats, Numeric

_LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)
#: Below this |q|, SciPy's series stop early, and one term of Temme's expansion is enough.
_NEARLY_NORMAL = 2e-3
#: Below this, SciPy's tail is near underflow, and a continued fraction takes over.
_UNDERFLOWING = 1e-250
#: The terms of that fraction. So far out, it converges quickly.
_FRACTION_TERMS = 24


def stirling_error(inverse: Floats) -> Floats:
    """log gamma(x) less Stirling's approximation, from 1 / x."""
    x = 1 / inverse
    direct = special.gammaln(x) - (x - 0.5) * np.log(x) + x - _LOG_SQRT_2PI
    return np.where(x > 100, inverse / 12 - inverse**3 / 360, direct)


def log_density(w: Floats, q: Numeric) -> Floats:
    return -_LOG_SQRT_2PI - stirling_error(np.square(q, dtype=float)) - w * w * _excess(q * w)


def log_tail(w: Floats, q: Numeric, upper: bool) -> Floats:
    """log P(W > w) if `upper`, else log P(W <= w)."""
    w, q = np.broadcast_arrays(w, np.asarray(q, float))
    value, close = np.empty(w.shape), np.abs(q) < _NEARLY_NORMAL
    side = 1 if upper else -1
    value[close] = _uniform(side * w[close], side * q[close])
    value[~close] = _of_gamma(w[~close], q[~close], (q[~close] > 0) == upper)
    return value


def _excess(u: Floats) -> Floats:
    """(exp(u) - 1 - u) / u**2."""
    series = 0.5 + u * (1 / 6 + u * (1 / 24 + u * (1 / 120 + u / 720)))
    return np.where(np.abs(u) < 0.01, series, (np.expm1(u) - u) / (u * u))


def _uniform(w: Floats, q: Floats) -> Floats:
    """log P(W > w): a normal tail and its first correction, taken on the smaller side."""
    u = q * w
    stretch = np.sqrt(2 * _excess(u))
    term = np.where(np.abs(u) < 1e-4, u / 12 - 1 / 3, 1 / np.expm1(u) - 1 / (u * stretch))
    z = np.abs(w) * stretch
    scaled = 0.5 * special.erfcx(z / np.sqrt(2)) + np.where(w < 0, -q, q) * term / np.sqrt(
        2 * np.pi
    )
    smaller = np.where(scaled > 0, np.log(scaled) - z * z / 2, -z * z / 2)
    return np.where(w < 0, np.log1p(-np.exp(smaller)), smaller)


def _of_gamma(w: Floats, q: Floats, above: Floats) -> Floats:
    """The tail of the gamma variable behind W, above its value or below it."""
    a = 1 / (q * q)
    log_x = np.log(a) + q * w
    x = np.exp(log_x)
    # Only the smaller tail is computed. A small shape puts the median far below the mean.
    is_above = log_x > np.log(a) - np.where(a > 1, 0, np.log(2) * (1 / a - 1))
    smaller, vanishing = np.empty(w.shape), log_x < -700
    smaller[is_above] = np.log(special.gammaincc(a[is_above], x[is_above]))
    smaller[~is_above] = np.log(special.gammainc(a[~is_above], x[~is_above]))
    if (far := smaller < np.log(_UNDERFLOWING)).any():
        front = log_density(w[far], q[far]) - np.log(np.abs(q[far]))
        fraction = np.where(is_above[far], *_fractions(a[far], x[far]))
        smaller[far] = np.where(np.isfinite(front), front - np.log(fraction), -np.inf)
    if vanishing.any():
        below = (a * log_x - special.gammaln(1 + a))[vanishing]
        smaller[vanishing] = np.where(is_above[vanishing], np.log(-np.expm1(below)), below)
    return np.where(is_above == above, smaller, np.log1p(-np.exp(smaller)))


def _fractions(a: Floats, x: Floats) -> tuple[Floats, Floats]:
    """x**a exp(-x) / gamma(a) over the upper and over the lower tail. Far out, both are short."""
    upper, lower = x - a + 2 * _FRACTION_TERMS + 1, a + _FRACTION_TERMS + 1 - x
    for n in range(_FRACTION_TERMS, 0, -1):
        upper = x - a + 2 * n - 1 + n * (a - n) / upper
        lower = a + n - 1 - x + n * x / lower
    return upper, lower
