"""A density over many rows as a sum over blocks of rows that fit in the processor's cache."""

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from numba import types

from pymc_censored.base.types import Compiled, Tensor
from pymc_censored.inference.nuts.density import BoundDensity, Density
from pymc_censored.likelihood.kernels import pointers
from pymc_censored.likelihood.kernels.compiling import c_function, source_digest, specialise
from pymc_censored.likelihood.kernels.pointers import call_at, floats_at, integers_at

#: A block's rows should stay in the processor's cache between the value and the gradient.
_BLOCK_BYTES = 800_000
#: Each block evaluates the prior again, so it must hold many rows for each parameter.
_ROWS_A_PARAMETER = 50


class _Plan(NamedTuple):
    """What the compiled sum is told. The address of each block's table follows."""

    density: int
    size: int
    width: int
    n_blocks: int
    prior_table: int


_DENSITY, _SIZE, _WIDTH, _N_BLOCKS, _PRIOR_TABLE, _BLOCK_TABLES = range(len(_Plan._fields) + 1)


def bind_in_blocks(
    density: Density,
    rows: Mapping[Tensor, np.ndarray],
    weights: Tensor,
    rest: Mapping[Tensor, np.ndarray],
) -> BoundDensity:
    """`density` on `rows`, whose entry `weights` holds their frequencies.

    The design is then read from memory once for both the value and the gradient.
    """
    n_rows = len(rows[weights])
    row_bytes = sum(array[:1].nbytes for array in rows.values()) + 64
    size = max(_BLOCK_BYTES // row_bytes, _ROWS_A_PARAMETER * density.size)
    if n_rows <= 2 * size:
        return density.bind({**rows, **rest})

    one_row = {variable: array[:1] for variable, array in rows.items()}
    parts = [density.bind({**rest, **one_row, weights: np.zeros(1)})]
    for block in zip(*(_split(array, size) for array in rows.values()), strict=True):
        parts.append(density.bind({**rest, **dict(zip(rows, block, strict=True))}))
    prior, *blocks = (part.table.ctypes.data for part in parts)
    header = _Plan(parts[0].code.address, density.size, parts[0].width, len(blocks), prior)
    plan = np.array([*header, *blocks], np.int64)
    return BoundDensity(_compile_sum(), density.size, 0, plan, parts)


def _split(array: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """Blocks of rows, each held by column. One allocation for all lets NumPy use huge pages."""
    memory = np.empty(array.shape, array.dtype)
    for start in range(0, len(array), size):
        part = array[start : start + size]
        block = memory[start : start + size].reshape(part.shape[::-1]).T
        block[:] = part
        yield block


def _sum_of_blocks(point_at: int, out_at: int, plan_at: int) -> None:
    """The prior alone comes first, and is taken from every block so that it counts once."""
    plan, out = integers_at(plan_at), floats_at(out_at)
    used, width = plan[_SIZE] + 1, plan[_WIDTH]
    work = np.empty(2 * width)
    work_at = np.int64(work.ctypes.data)
    work[0] = math.nan
    call_at(plan[_DENSITY], (point_at, work_at, plan[_PRIOR_TABLE]))
    for i in range(used):
        out[i] = work[i]
    for block in range(plan[_N_BLOCKS]):
        work[width] = math.nan
        call_at(plan[_DENSITY], (point_at, work_at + 8 * width, plan[_BLOCK_TABLES + block]))
        for i in range(used):
            out[i] += work[width + i] - work[i]


@cache
def _compile_sum() -> Compiled:
    key = source_digest([_sum_of_blocks, pointers.address_of_symbol])
    return c_function(specialise(_sum_of_blocks, key, globals()), types.void(*[types.int64] * 3))
