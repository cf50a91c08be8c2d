"""A density over many rows as a sum over blocks of rows that fit in the processor's cache."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from numba import types

from pymc_censored.kernels import pointers
from pymc_censored.kernels.compiling import c_function, source_digest, specialise
from pymc_censored.kernels.pointers import call_at, floats_at, integers_at
from pymc_censored.sampling.density import Density, Target

_BLOCK_BYTES = 400_000
#: Each block evaluates the prior again, so it must hold many rows for each parameter.
_ROWS_A_PARAMETER = 50


def bind_in_blocks(
    density: Density, rows: Mapping[Any, np.ndarray], weights: Any, rest: Mapping[Any, np.ndarray]
) -> Target:
    """`density` on `rows`, whose entry `weights` holds their frequencies.

    The design is then read from memory once for both the value and the gradient.
    """
    n_rows = len(rows[weights])
    row_bytes = sum(array[:1].nbytes for array in rows.values()) + 64
    size = max(_BLOCK_BYTES // row_bytes, _ROWS_A_PARAMETER * density.size)
    if n_rows <= 2 * size:
        return density.bind({**rows, **rest})

    def block(start: int, stop: int) -> dict[Any, np.ndarray]:
        return {**rest, **{variable: array[start:stop] for variable, array in rows.items()}}

    parts = [density.bind(block(0, 1) | {weights: np.zeros(1)})]
    parts += [density.bind(block(start, start + size)) for start in range(0, n_rows, size)]
    header = [parts[0].code.address, density.size, parts[0].width, len(parts) - 1]
    plan = np.array([*header, *(part.table.ctypes.data for part in parts)], np.int64)
    return Target(_compile_sum(), density.size, 0, plan, parts)


def _sum_of_blocks(point_at: int, out_at: int, plan_at: int) -> None:
    """The prior alone comes first, and is taken from every block so that it counts once."""
    plan, out = integers_at(plan_at), floats_at(out_at)
    used, width = plan[1] + 1, plan[2]
    work = np.empty(2 * width)
    work_at = np.int64(work.ctypes.data)
    work[0] = math.nan
    call_at(plan[0], (point_at, work_at, plan[4]))
    for i in range(used):
        out[i] = work[i]
    for block in range(plan[3]):
        work[width] = math.nan
        call_at(plan[0], (point_at, work_at + 8 * width, plan[5 + block]))
        for i in range(used):
            out[i] += work[width + i] - work[i]


@cache
def _compile_sum() -> Any:
    key = source_digest([_sum_of_blocks, pointers.address_of_symbol])
    return c_function(specialise(_sum_of_blocks, key, globals()), types.void(*[types.int64] * 3))
