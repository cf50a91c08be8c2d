"""The incomplete gamma function, as the tails of Prentice's standard log-gamma variable.

W = log(q**2 G) / q, where G is Gamma(shape = 1 / q**2). Either sign of q is allowed, and at q = 0
W is standard normal. Throughout, u = q w, and the gamma variable's value is x = shape * exp(u).
Each `Term` here holds a logarithm, its derivatives in w and in q, and a zero.
"""

import math

import numpy as np

from pymc_censored.likelihood.kernels import fractions
from pymc_censored.likelihood.kernels.compiling import inline, jit
from pymc_censored.likelihood.kernels.gamma_function import (
    log_rising,
    stirling_error,
    stirling_series,
)
from pymc_censored.likelihood.kernels.special import (
    CERTAIN,
    IMPOSSIBLE,
    UNDEFINED,
    Term,
    complement,
)
from pymc_censored.likelihood.kernels.standard import LOG_SQRT_2PI, normal_logcdf

#: From this shape on, the series and the fraction are slow near the mean.
_LARGE_SHAPE = 20.0
#: Within this of the mean, in logs, Temme's uniform expansion is then used instead.
_NEAR_MEAN = 0.8
#: The number of terms in that expansion.
_ORDER = 26

type Shape = tuple[float, float, float, float]


def _expansion_coefficients() -> np.ndarray:
    """Taylor coefficients of eta / m(eta), where m - log(1 + m) = eta**2 / 2."""
    m, inverse = [0.0, 1.0], [1.0]
    for n in range(2, _ORDER + 2):
        m.append(m[n - 1] / (n + 1) - 0.5 * sum(m[j] * m[n + 1 - j] for j in range(2, n)))
        inverse.append(-sum(m[j + 1] * inverse[n - 1 - j] for j in range(1, n)))
    return np.array(inverse)


_EXPANSION = _expansion_coefficients()
_EXCESS = np.array([1 / math.factorial(n + 2) for n in range(12)])


@jit
def prepare_shape(q: float) -> Shape:
    """q, the shape, its Stirling error, and that error's derivative in q."""
    if abs(q) < 0.3:
        value, slope = stirling_series(q**4)
        return q, 1 / (q * q), value * q * q, -2 * slope * q
    value, slope = stirling_error(1 / (q * q))
    return q, 1 / (q * q), value, -2 * slope / q


@inline
def _excess(u: float) -> tuple[float, float]:
    """(exp(u) - 1 - u) / u**2, and its derivative."""
    if abs(u) < 0.25:
        value, slope = 0.0, 0.0
        for n in range(len(_EXCESS) - 1, -1, -1):
            value, slope = value * u + _EXCESS[n], slope * u + value
        return value, slope
    inverse = 1 / u
    growth = (math.exp(u) - 1) * inverse
    value = (growth - 1) * inverse
    return value, (growth - 2 * value) * inverse


@jit
def log_density(w: float, shape: Shape) -> Term:
    q, _, error, d_error = shape
    excess, d_excess = _excess(q * w)
    value = -LOG_SQRT_2PI - error - w * (w * excess)
    return value, -w * (1 + q * w * excess), -d_error - w * (w * (w * d_excess)), 0.0


@jit
def _uniform(w: float, shape: Shape, upper: bool) -> Term:
    """Temme's expansion: a normal tail, and a correction that vanishes with q."""
    q, _, error, d_error = shape
    u, side = q * w, 1.0 if upper else -1.0
    excess, d_excess = _excess(u)
    stretch = math.sqrt(2 * excess)
    d_stretch = d_excess / stretch
    z, dz = side * w * stretch, side * w * w * d_stretch
    eta, d_eta = u * stretch, w * (stretch + u * d_stretch)
    # The coefficients obey b[n] = f[n + 1] + (n + 2) q**2 b[n + 2], and are summed as they come.
    b, db, b_next, db_next, total, by_eta, by_q = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for n in range(_ORDER - 1, -1, -1):
        new = _EXPANSION[n + 1] + (n + 2) * q * q * b_next
        d_new = (n + 2) * q * (2 * b_next + q * db_next)
        b, db, b_next, db_next = new, d_new, b, db
        total, by_eta, by_q = total * eta + b, by_eta * eta + total, by_q * eta + db
    log_normal, hazard = normal_logcdf(-z)
    weight = side * hazard * math.exp(-error)
    correction = weight * q * total
    d_correction = weight * (total + q * (by_q + by_eta * d_eta))
    d_correction += correction * ((hazard - z) * dz - d_error)
    d_q = d_correction / (1 + correction) - hazard * dz
    return log_normal + math.log1p(correction), -weight / (1 + correction), d_q, 0.0


@jit
def _small_shape(a: float, u: float) -> Term:
    """log P(a, x) and its derivatives in u and log a, all accurate though they vanish with a."""
    log_x = math.log(a) + u
    x, power, total, by_u, by_a = math.exp(log_x), 1.0, 0.0, 0.0, 0.0
    for n in range(1, 40):
        power *= -x / n
        share = a / (a + n)
        total += power * share
        by_u += power * share * n
        by_a += power * share * (1 - share)
        if abs(power) < 1e-17:
            break
    log_gamma, _, d_log_gamma = log_rising(1.0, a)
    d_u = a + by_u / (1 + total)
    d_a = d_u + a * log_x - d_log_gamma + by_a / (1 + total)
    return a * log_x - log_gamma + math.log1p(total), d_u, d_a, 0.0


@jit
def _series(a: float, x: float) -> tuple[float, float]:
    """P(a, x) over the density of u, and its log's derivative in log a."""
    term, total, slope, weighted = 1.0, 1.0, 0.0, 0.0
    for n in range(1, 200):
        inverse = 1 / (a + n)
        term *= x * inverse
        slope += n * inverse
        total += term
        weighted += term * slope
        if term < 1e-16 * total:
            break
    return total / a, weighted / total - 1


@jit
def _fraction(a: float, x: float) -> tuple[float, float]:
    """Q(a, x) over the density of u, and its log's derivative in log a, by Legendre's fraction."""
    fraction, now = fractions.begin((x - a + 1, x - a, 0.0)), (0.0, 0.0, 0.0)
    for n in range(1, 200):
        below = (x - a + 2 * n + 1, x - a, 0.0)
        fraction = fractions.extend(fraction, (n * (a - n), n * a, 0.0), below)
        now, before = fractions.convergent(fraction), now
        if not fractions.moving(now, before):
            break
    return now[0], now[1]


@jit
def log_tail(w: float, shape: Shape, upper: bool) -> Term:
    """log P(W > w) if `upper`, else log P(W <= w)."""
    q, a = shape[0], shape[1]
    u = q * w
    if math.isnan(u + shape[2]):
        return UNDEFINED
    if a >= _LARGE_SHAPE and abs(u) < _NEAR_MEAN:
        return _uniform(w, shape, upper)
    x = a * math.exp(u)
    from_zero = x < a + 4
    wanted = from_zero == (upper == (q < 0))
    if from_zero and a < 0.5:
        value, d_u, d_a, _ = _small_shape(a, u)
        tail = (value, d_u * q, d_u * w - 2 * d_a / q, 0.0)
        return tail if wanted else complement(tail)
    value, d_w, d_q, _ = log_density(w, shape)
    if value == -math.inf or x == math.inf:
        return IMPOSSIBLE if wanted else CERTAIN
    ratio, d_a = _series(a, x) if from_zero else _fraction(a, x)
    slope = (q if from_zero else -q) / ratio
    d_q += (w * (slope - d_w) - 2 * d_a - 1) / q
    tail = (value + math.log(ratio / abs(q)), slope, d_q, 0.0)
    return tail if wanted else complement(tail)
