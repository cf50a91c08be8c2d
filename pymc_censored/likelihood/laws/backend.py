"""The few operations that let one formula serve NumPy arrays and PyTensor graphs."""

from collections.abc import Sequence
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pymc_censored.base.types import Numeric, Tensor
from pymc_censored.likelihood.kernels.compiling import SETTING


def beside(y: Numeric, steps: int) -> Numeric:
    """A number just above `y`, or just below it if `steps` is negative, to leave out a point."""
    xp, floats = namespace(y), np.finfo(float)
    return y + steps * (floats.eps * xp.minimum(xp.abs(y), floats.max) + floats.tiny)


def is_symbolic(*values: object) -> bool:
    return any(hasattr(value, "owner") for value in values)


def namespace(*values: object) -> ModuleType:
    """`pytensor.tensor` if any value is symbolic, else `numpy`."""
    if is_symbolic(*values):
        import pytensor.tensor as pt

        return pt
    return np


def as_data(values: ArrayLike) -> Tensor:
    """A constant for a graph. NUTS takes it as data, so other numbers need no new compiling."""
    import pytensor.tensor as pt

    return pt.constant(np.array(values, float), name=SETTING, dtype="float64")


def in_layers(layers: Sequence[Numeric], others: Sequence[Numeric]) -> Tensor:
    """Stacked along a new axis, before all those of `others`, so that one graph serves them all."""
    import pytensor.tensor as pt

    depth = max(pt.as_tensor(x).ndim for x in (*layers, *others))
    return pt.stack(pt.broadcast_arrays(*(pt.atleast_Nd(x, n=depth) for x in layers)))


def log1mexp(x: Numeric) -> Numeric:
    """log(1 - exp(x)), for x <= 0."""
    if is_symbolic(x):
        return namespace(x).log1mexp(x)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(x > -np.log(2), np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def expit(x: Numeric) -> Numeric:
    return namespace(x).sigmoid(x) if is_symbolic(x) else special.expit(x)


def log_sum(terms: Sequence[Numeric]) -> Numeric:
    """The log of a sum of exponentials, with a finite gradient where terms are -inf."""
    xp, total = namespace(*terms), terms[0]
    for term in terms[1:]:
        if xp is np:
            total = np.logaddexp(total, term)
            continue
        first_larger = total > term
        large, small = xp.where(first_larger, total, term), xp.where(first_larger, term, total)
        absent = xp.isinf(small)
        gap = xp.where(absent, 0.0, small) - xp.where(absent, 0.0, large)
        total = large + xp.where(absent, 0.0, xp.softplus(gap))
    return total


def pick(choices: Sequence[Numeric], index: Numeric) -> Numeric:
    """``choices[index]``, element by element."""
    xp, result = namespace(index, *choices), choices[0]
    for position, choice in enumerate(choices[1:], start=1):
        result = xp.where(index >= position, choice, result)
    return result
