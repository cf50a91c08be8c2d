"""JAGS's functions in NumPy. Every value has one more axis, its last, which runs over draws."""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import special

from jags_reference.language.laws import functions_of_laws, inverse, log_determinant
from jags_reference.language.syntax import SIZES, Call, Expression, Obstacle, parts_of
from pymc_censored.base.types import Floats, Integers

MOST_NODES = 2_000_000
#: JAGS's equals() holds for numbers that differ by less than this, whatever their size.
EQUALS_TOLERANCE = 16 * float(np.finfo(float).eps)
#: No model can spell these two. A range whose length differs from turn to turn is made as long as
#: the longest by repeating its end; the second says which of its places are real.
PADDED = ".padded"
INSIDE = ".inside"
#: Nor this: the last whole number below its argument.
BEFORE = ".before"
ONLY_IN_JAGS = (
    "only JAGS can compute {}(). Give that value a node of its own in the model block, with <-, "
    "or pass it as data."
)


def lacking(expression: Expression) -> str | None:
    """A function in it that is not computed here."""
    calls = (x.function for x in parts_of(expression) if isinstance(x, Call))
    return next((name for name in calls if name not in FUNCTIONS and name not in SIZES), None)


def _elements(*values: Floats) -> Floats:
    """(elements, draws), down the columns as JAGS stores them."""
    draws = max(x.shape[-1] for x in values)
    flat = [x.reshape(-1, x.shape[-1], order="F") for x in values]
    return np.concatenate([np.broadcast_to(x, (len(x), draws)) for x in flat])


def whole_numbers(value: Floats) -> Integers:
    if not (np.abs(value) <= MOST_NODES).all() or (value != np.round(value)).any():
        raise Obstacle(f"a range or a count is not a whole number of at most {MOST_NODES:,}.")
    return value.astype(np.int64)


def _counts(value: Floats) -> Integers:
    if (value != value[..., :1]).any():
        raise Obstacle("the length of a vector depends on a parameter.")
    return whole_numbers(value[..., 0])


def _range(first: Floats, last: Floats) -> Floats:
    return whole_numbers(first) + np.arange(_counts(last - first).item() + 1.0)[:, None]


def _steps(first: Floats, last: Floats) -> Floats:
    return first + np.arange(whole_numbers(last - first).max() + 1.0)[:, None]


def _repeat(value: Floats, times: Floats) -> Floats:
    elements, counts = _elements(value), _counts(times)
    return np.repeat(elements, counts, 0) if counts.ndim else np.tile(elements, (counts.item(), 1))


def _times(left: Floats, right: Floats) -> Floats:
    """In JAGS 0 times anything is 0, which ``y * log(y / mu)`` relies on."""
    product = left * right
    return (
        np.where((left == 0) | (right == 0), 0.0, product) if np.isnan(product).any() else product
    )


def _interpolate(at: Floats, x: Floats, y: Floats) -> Floats:
    """Each segment adds the share of its rise that lies before `at`."""
    shares = np.clip((at - x[:-1]) / np.diff(x, axis=0), 0, 1)
    return y[0] + (shares * np.diff(y, axis=0)).sum(0)


def _matrix_product(left: Floats, right: Floats) -> Floats:
    if left.ndim == 1 or right.ndim == 1:
        return left * right
    left = left[None] if left.ndim == 2 else left
    right = right[:, None] if right.ndim == 2 else right
    if left.shape[-1] == 1:
        # A design matrix is the same in every draw, which makes this one product.
        return np.tensordot(left[..., 0], right, 1)
    return np.moveaxis(np.moveaxis(left, -1, 0) @ np.moveaxis(right, -1, 0), 0, -1)


def _order(value: Floats) -> np.ndarray:
    return np.argsort(_elements(value), axis=0, kind="stable")


def _test(test: np.ufunc) -> Callable[..., Floats]:
    return lambda left, right: test(left, right).astype(float)


def _over_all(combine: np.ufunc) -> Callable[..., Floats]:
    return lambda *values: reduce(combine, (combine.reduce(_elements(x)) for x in values))


FUNCTIONS: dict[str, Callable[..., Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": _times,
    "/": np.divide,
    "^": np.power,
    "pow": np.power,
    ":": _range,
    "%*%": _matrix_product,
    ">": _test(np.greater),
    ">=": _test(np.greater_equal),
    "<": _test(np.less),
    "<=": _test(np.less_equal),
    "==": _test(np.equal),
    "equals": lambda x, y: (np.abs(x - y) < EQUALS_TOLERANCE).astype(float),
    "!=": _test(np.not_equal),
    "&&": _test(np.logical_and),
    "||": _test(np.logical_or),
    "ifelse": lambda test, yes, no: np.where(test != 0, yes, no),
    "step": lambda x: (x >= 0).astype(float),
    "round": lambda x: np.floor(x + 0.5),
    "logit": special.logit,
    "ilogit": special.expit,
    "probit": special.ndtri,
    "phi": special.ndtr,
    "cloglog": lambda x: np.log(-np.log1p(-x)),
    "icloglog": lambda x: -np.expm1(-np.exp(x)),
    "loggam": special.gammaln,
    "logfact": lambda x: special.gammaln(x + 1),
    "c": _elements,
    "rep": _repeat,
    "sum": _over_all(np.add),
    "prod": _over_all(np.multiply),
    "max": _over_all(np.maximum),
    "min": _over_all(np.minimum),
    "mean": lambda x: _elements(x).mean(0),
    "sd": lambda x: _elements(x).std(0, ddof=1),
    "inprod": lambda x, y: (_elements(x) * _elements(y)).sum(0),
    "sort": lambda x: np.sort(_elements(x), axis=0),
    "order": lambda x: _order(x) + 1.0,
    "rank": lambda x: np.argsort(_order(x), axis=0).astype(float) + 1,
    "t": lambda x: x.swapaxes(0, 1) if x.ndim == 3 else x[None],
    "inverse": inverse,
    "logdet": log_determinant,
    "interp.lin": _interpolate,
    "dinterval": lambda x, cuts: (x > _elements(cuts)).sum(0).astype(float),
    "dround": lambda x, digits: np.floor(x * 10**digits + 0.5) / 10**digits,
    "dsum": lambda *values: reduce(np.add, values),
    PADDED: lambda first, last: np.minimum(_steps(first, last), last),
    INSIDE: lambda first, last: 1.0 * (_steps(first, last) <= last),
    BEFORE: lambda x: np.ceil(x) - 1,
    **functions_of_laws(),
    **{name: getattr(np, name) for name in ("abs", "exp", "log", "sqrt", "trunc")},
    **{
        spelling: getattr(np, spelling)
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
        for spelling in (name, f"a{name}", f"arc{name}")
    },
}
