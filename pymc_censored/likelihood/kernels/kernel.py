"""A family's compiled likelihood, and calling it on NumPy arrays."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module

import numpy as np
from numba import types
from numpy.typing import ArrayLike

from pymc_censored.base.types import Compiled
from pymc_censored.likelihood.kernels import batches, censoring, pointers
from pymc_censored.likelihood.kernels.compiling import (
    COMPILE_LOCK,
    c_function,
    inline,
    jit,
    source_digest,
    specialise,
    unlocked,
)
from pymc_censored.likelihood.kernels.pointers import call_at, integers_at

_FAMILY_FUNCTIONS = ("prepare", "logpdf", "logcdf", "logsf")
#: `_walk` is told of each array its address, then its strides along three axes, in bytes. The
#: first line has the kernel's address and the shape instead; the last has the output's.
_HEAD, _LOWER, _UPPER, _A, _B, _C, _OUT = range(0, 28, 4)
_ADDRESS, _OUTER, _MIDDLE, _INNER = range(4)


@dataclass(frozen=True)
class Kernel:
    """The row likelihood built from the compiled functions of one module.

    The module defines, for up to three parameters a, b and c:

    - ``prepare(b, c)``: a tuple ``k`` of whatever depends on those two alone;
    - ``logpdf(y, a, k)``, ``logcdf(y, a, k)`` and ``logsf(y, a, k)``: the `Term` of the density,
      of P(Y <= y) and of P(Y > y). Tails of a continuous family are asked for strictly inside
      the support, and counts at whole numbers from the lowest up;
    - optionally ``between(lower, upper, a, k)``, if it has a better way than `censoring.between`.
    """

    module: str
    support: tuple[float, float] = (-math.inf, math.inf)
    discrete: bool = False
    #: For a continuous family written on `elementary`, which gains from SIMD.
    vectorised: bool = False
    #: `sums.weighted_sums` of exact rows, by sufficient statistics; or None where it has none.
    exact_sums: Callable[..., np.ndarray | None] | None = field(default=None, compare=False)

    def address(self, *, gradient: bool) -> int:
        """Where the compiled `batches.rows` is in this process."""
        with COMPILE_LOCK:
            return int(_compile(self, gradient).address)

    def __call__(self, lower: ArrayLike, upper: ArrayLike, *parameters: ArrayLike) -> np.ndarray:
        """Each row's log-likelihood; the arguments broadcast."""
        return self._run((lower, upper, *parameters), gradient=False)[0]

    def with_gradient(
        self, lower: ArrayLike, upper: ArrayLike, *parameters: ArrayLike
    ) -> np.ndarray:
        """The log-likelihood and its derivatives in a, b and c, stacked on a first axis."""
        return self._run((lower, upper, *parameters), gradient=True)

    def _run(self, inputs: tuple[ArrayLike, ...], *, gradient: bool) -> np.ndarray:
        padded = (*inputs, 0.0, 0.0)[:5]
        arrays = np.broadcast_arrays(*(np.require(x, np.float64, "A") for x in padded))
        out = np.empty((4 if gradient else 1, *arrays[0].shape))
        if out.size == 0:
            return out
        arrays = np.atleast_2d(*arrays)
        # Flattening the leading axes copies only where broadcasting leaves no other way.
        blocks = [x if x.ndim == 3 else x.reshape(-1, *x.shape[-2:]) for x in arrays]
        plan = np.array(
            [
                [self.address(gradient=gradient), *blocks[0].shape],
                *([block.ctypes.data, *block.strides] for block in blocks),
                [out.ctypes.data, out.strides[0] * gradient, 0, 0],
            ],
            dtype=np.int64,
        )
        _compile_walk()(plan.ctypes.data)
        return out


@cache
def _compile(kernel: Kernel, gradient: bool) -> Compiled:
    names = _bind(kernel) | {"GRADIENT": gradient, "BATCHED": kernel.vectorised}
    key = f"{names['KEY']}_{int(gradient)}"
    for template in (batches.store, batches.kind_of, batches.batch):
        names[template.__name__] = inline(specialise(template, key, names))
    # Numba would compile a branch that is never taken.
    names["batch"] = names["batch"] if kernel.vectorised else _no_batch
    return c_function(specialise(batches.rows, key, names), types.void(*[types.int64] * 15))


@inline
def _no_batch(
    _start: int, _size: int, _inputs: object, _steps: object, _k: object, _outputs: object
) -> None:
    pass


@cache
def _bind(kernel: Kernel) -> dict[str, Compiled]:
    """The templates' namespace, with this family's functions in it."""
    module = import_module(kernel.module)
    family = {name: getattr(module, name) for name in _FAMILY_FUNCTIONS}
    sources = source_digest(
        [*family.values(), censoring.between, batches.rows, pointers.address_of_symbol, _walk]
    )
    key = f"{kernel.module.rpartition('.')[2]}_{sources}"
    lowest, highest = map(float, kernel.support)
    constants = {"LOWEST": lowest, "HIGHEST": highest, "DISCRETE": kernel.discrete, "KEY": key}
    names = vars(censoring) | vars(batches) | family | constants
    for template, compiler in (
        (censoring.summed, jit),
        (censoring.between, jit),
        (censoring.row, inline),
    ):
        names[template.__name__] = compiler(specialise(template, key, names))
    names["between"] = getattr(module, "between", names["between"])
    return names


@inline
def _start(plan: pointers.Pointer[int], line: int, i: int, j: int) -> int:
    return plan[line + _ADDRESS] + i * plan[line + _OUTER] + j * plan[line + _MIDDLE]


@inline
def _step(plan: pointers.Pointer[int], line: int) -> int:
    return plan[line + _INNER] // 8


def _walk(plan_at: int) -> None:
    """Call a kernel along the last axis of three-dimensional blocks."""
    plan = integers_at(plan_at)
    n, middle, gap = plan[_HEAD + _INNER], plan[_HEAD + _MIDDLE], plan[_OUT + _OUTER]
    steps = (
        _step(plan, _LOWER),
        _step(plan, _UPPER),
        _step(plan, _A),
        _step(plan, _B),
        _step(plan, _C),
    )
    for i in range(plan[_HEAD + _OUTER]):
        for j in range(middle):
            bounds = (_start(plan, _LOWER, i, j), _start(plan, _UPPER, i, j))
            parameters = (_start(plan, _A, i, j), _start(plan, _B, i, j), _start(plan, _C, i, j))
            out = plan[_OUT + _ADDRESS] + 8 * n * (i * middle + j)
            outputs = (out, out + gap, out + 2 * gap, out + 3 * gap)
            call_at(plan[_HEAD + _ADDRESS], (n, *bounds, *parameters, *steps, *outputs))


@cache
def _compile_walk() -> Compiled:
    key = source_digest([_walk, pointers.address_of_symbol])
    return unlocked(specialise(_walk, key, globals()))
