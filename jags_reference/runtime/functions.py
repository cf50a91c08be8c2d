"""JAGS's functions, for NumPy's arrays and PyTensor's variables. A vector is the last axis."""

from types import ModuleType

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph import Variable
from scipy import special

from jags_reference.language.functions import EQUALS_TOLERANCE, FUNCTIONS
from pymc_censored.base.types import Floats, Numeric, Tensor


def library(*values: Numeric) -> ModuleType:
    return pt if any(isinstance(x, Variable) for x in values) else np


def number(x: Numeric) -> Numeric:
    """As a float: 1 for true, and 0 for false."""
    return x.astype("float64") if isinstance(x, Variable) else np.asarray(x, float)[()]


def known(x: Tensor) -> Floats:
    """The value of a variable that depends on no parameter."""
    return x.eval(mode="FAST_COMPILE")


def evaluate(function: str, *arguments: Floats) -> Floats:
    """One of JAGS's d, p and q functions, such as ``"qgamma"``, on data."""
    return FUNCTIONS[function](*map(number, arguments))


def step(x: Numeric) -> Numeric:
    return number(x >= 0)


def equals(x: Numeric, y: Numeric) -> Numeric:
    """JAGS's ``equals``, which forgives rounding."""
    return number(abs(number(x) - number(y)) < EQUALS_TOLERANCE)


def same(x: Numeric, y: Numeric) -> Numeric:
    """JAGS's ``==``, which is exact."""
    return number(pt.eq(x, y) if library(x, y) is pt else x == y)


def times(x: Numeric, y: Numeric) -> Numeric:
    """In JAGS 0 times anything is 0, which ``y * log(y / mu)`` relies on."""
    return ifelse(either(same(x, 0), same(y, 0)), 0.0, x * y)


def both(x: Numeric, y: Numeric) -> Numeric:
    return (1 - same(x, 0)) * (1 - same(y, 0))


def either(x: Numeric, y: Numeric) -> Numeric:
    return 1 - same(x, 0) * same(y, 0)


def ifelse(test: Numeric, yes: Numeric, no: Numeric) -> Numeric:
    return library(test, yes, no).where(test, number(yes), number(no))


def ilogit(x: Numeric) -> Numeric:
    return pt.sigmoid(x) if library(x) is pt else special.expit(x)


def logit(p: Numeric) -> Numeric:
    return library(p).log(p) - library(p).log1p(-p)


def phi(x: Numeric) -> Numeric:
    return pt.erfc(-x / np.sqrt(2)) / 2 if library(x) is pt else special.ndtr(x)


def probit(p: Numeric) -> Numeric:
    return -np.sqrt(2) * pt.erfcinv(2 * p) if library(p) is pt else special.ndtri(p)


def icloglog(x: Numeric) -> Numeric:
    return -library(x).expm1(-library(x).exp(x))


def cloglog(p: Numeric) -> Numeric:
    return library(p).log(-library(p).log1p(-p))


def loggam(x: Numeric) -> Numeric:
    return pt.gammaln(x) if library(x) is pt else special.gammaln(x)


def logfact(x: Numeric) -> Numeric:
    return loggam(x + 1)


def dround(x: Numeric, digits: Numeric) -> Numeric:
    unit = 10.0 ** number(digits)
    return library(x, digits).floor(x * unit + 0.5) / unit


def vector(x: Numeric, n_axes: int = 0) -> Numeric:
    """The last axes as one, down the columns. With none, a vector of one value."""
    x = number(x)
    if not n_axes:
        return x[..., None]
    leading = x.ndim - n_axes
    turned = x.transpose(*range(leading), *range(x.ndim - 1, leading - 1, -1))
    return turned.reshape((*(x.shape[k] for k in range(leading)), -1))


def c(*values: Numeric) -> Numeric:
    xp = library(*values)
    return xp.stack(xp.broadcast_arrays(*map(number, values)), axis=-1)


def join(*vectors: Numeric) -> Numeric:
    xp = library(*vectors)
    ones = xp.ones_like(number(sum(x[..., :1] for x in vectors)))
    return xp.concatenate([x * ones for x in vectors], axis=-1)


def rep(x: Numeric, times: Floats) -> Numeric:
    counts, places = np.asarray(times, int), np.arange(length_of(x))
    return x[..., np.repeat(places, counts) if counts.ndim else np.tile(places, counts)]


def length_of(x: Numeric) -> int:
    if library(x) is np:
        return x.shape[-1]
    return x.type.shape[-1] or int(x.shape[-1].eval(mode="FAST_COMPILE"))


def sort(x: Numeric) -> Numeric:
    return library(x).sort(x, axis=-1)


def order(x: Numeric) -> Numeric:
    return number(library(x).argsort(x, axis=-1, stable=True)) + 1


def rank(x: Numeric) -> Numeric:
    return order(order(x))


def inverse(matrix: Numeric) -> Numeric:
    return library(matrix).linalg.inv(matrix)


def logdet(matrix: Numeric) -> Numeric:
    """Of a positive definite matrix, as in JAGS."""
    xp = library(matrix)
    return 2 * xp.log(xp.diagonal(xp.linalg.cholesky(matrix), axis1=-2, axis2=-1)).sum(axis=-1)


def dinterval(x: Numeric, cuts: Numeric) -> Numeric:
    return number(vector(x) > cuts).sum(axis=-1)


def interp_lin(at: Numeric, x: Numeric, y: Numeric) -> Numeric:
    covered = library(at, x).clip((vector(at) - x[..., :-1]) / (x[..., 1:] - x[..., :-1]), 0, 1)
    return y[..., 0] + (covered * (y[..., 1:] - y[..., :-1])).sum(axis=-1)


def shares(weights: Numeric) -> Numeric:
    """JAGS takes weights of any sum for probabilities."""
    return weights / weights.sum(axis=-1, keepdims=True)


def weibull_scale(shape: Numeric, rate: Numeric) -> Numeric:
    """JAGS's survival function is exp(-rate * t^shape), and PyMC's exp(-(t / scale)^shape)."""
    xp = library(shape, rate)
    return xp.exp(-xp.log(number(rate)) / shape)


def degrees(k: Numeric) -> Numeric:
    """Of a Wishart distribution, which PyMC would round down without a word."""
    if library(k) is pt or (np.asarray(k) % 1).any():
        raise ValueError("a Wishart's degrees of freedom must be a whole number, and data.")
    return np.asarray(k, np.int64)


def guard(x: Tensor, certain: float = np.inf) -> Tensor:
    """The same values, with no gradient where a value is impossible. That would be 0 / 0."""
    return pt.where((x > 0) & (x < certain), x, disconnected_grad(x))
