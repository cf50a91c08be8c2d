"""A row's standardised hidden value as masses on a grid, and the step from one row to the next.

An exact value is a grid of one node. Compiled code reaches all arrays as `Block`s.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.extending import intrinsic

from pymc_censored.base.types import NumbaType
from pymc_censored.likelihood.kernels.compiling import inline, jit
from pymc_censored.likelihood.kernels.elementary import exp, log
from pymc_censored.likelihood.kernels.pointers import Intrinsic, Pointer, integers_at
from pymc_censored.likelihood.kernels.standard import LOG_SQRT_2PI

type Block = tuple[int, int]
"""The address of a matrix in C order, and the length of its lines."""

#: A table's lines. The hidden value is CENTRE + SCALE x, and the correlation of x with the row
#: before is exp(-DECAY). B and C are a family's further arguments.
LOWER, UPPER, CENTRE, SCALE, DECAY, B, C = range(TABLE_LINES := 7)
#: What is worked out for each row: x given the one before has the mean RHO x and the sd STEP.
RHO, STEP, FROM, TO, MEAN, VARIANCE, LOWEST, HIGHEST, ADDRESS, SIZE = range(WORK_LINES := 10)
#: A grid's lines. In logs, REACHED is the mass that the grid before sends to a node, HEIGHT the
#: density there, and MASS its SHARE. AT_EDGE is the part of that which has touched a grid's end.
NODE, REACHED, HEIGHT, MASS, SHARE, AT_EDGE = range(GRID_LINES := 6)
#: The five lines that `effects.observe` fills, and one for the backward pass.
SCRATCH_LINES = 6
#: The limit for one grid, since a correlation of nearly 1 would take any number.
MOST_NODES = 2**15
#: How a pass over some rows ends.
DONE, FAILED, NO_ROOM, TOO_SHALLOW = range(4)

#: Up to this many nodes, summing all in SIMD beats looking for those that matter.
_DENSE = 160
#: So it does for a grid that is up to this many sds of a step wide.
_DENSE_WIDTH = 70
#: A node whose log contribution is this far below the largest is left out of a sum.
_NEGLIGIBLE = 30.0
#: A sum whose log is below this may have underflowed, and is redone in log space.
_UNDERFLOWING = -600.0


@intrinsic
def _line(_context: object, _block: NumbaType, _number: NumbaType) -> Intrinsic:
    """As a function, it would be compiled once for each constant that it is called with."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: NumbaType, args: Sequence[ir.Value]
    ) -> ir.Value:
        address, length = cgutils.unpack_tuple(builder, args[0])
        first = builder.inttoptr(address, context.get_value_type(signature.return_type))
        return builder.gep(first, [builder.mul(args[1], length)])

    return types.CPointer(types.float64)(types.UniTuple(types.int64, 2), types.int64), generate


line: Callable[[Block, int], Pointer[float]] = _line


@inline
def grid_of(work: Block, row: int) -> Block:
    places = integers_at(work[0])
    return places[ADDRESS * work[1] + row], places[SIZE * work[1] + row]


@inline
def keep(work: Block, row: int, grid: Block) -> int:
    """Record a row's grid, and return the address after it."""
    places = integers_at(work[0])
    places[ADDRESS * work[1] + row], places[SIZE * work[1] + row] = grid
    return grid[0] + 8 * GRID_LINES * grid[1]


@inline
def room_for(size: float, at: int, store: Block, rows: int) -> int:
    """Whether a grid may go at this address. A correlation of nearly 1 would take any number."""
    total = size + (at - store[0]) // (8 * GRID_LINES)
    if not (size <= MOST_NODES - 64 and total <= 2**17 + 1024 * rows):
        return FAILED
    return DONE if total + 64 <= store[1] else NO_ROOM


@inline
def _pull(nodes: Pointer[float], logs: Pointer[float], k: int, slope: float, aim: float) -> float:
    surprise = aim - slope * nodes[k]
    return logs[k] - 0.5 * surprise * surprise


@inline
def _is_dense(grid: Block, slope: float) -> bool:
    nodes = line(grid, NODE)
    return grid[1] <= _DENSE or slope * (nodes[grid[1] - 1] - nodes[0]) < _DENSE_WIDTH


@jit
def band(before: Block, slope: float, aim: float) -> tuple[int, int]:
    """The run of nodes that can lead to a value. `slope` and `aim` are rho and it, over STEP."""
    nodes, heights, size = line(before, NODE), line(before, HEIGHT), before[1]
    if _is_dense(before, slope):
        return 0, size
    first, last = 0 * size, size - 1
    while first < last:
        k = (first + last) // 2
        if _pull(nodes, heights, k, slope, aim) < _pull(nodes, heights, k + 1, slope, aim):
            first = k + 1
        else:
            last = k
    least = _pull(nodes, heights, first, slope, aim) - _NEGLIGIBLE
    while first > 0 and _pull(nodes, heights, first - 1, slope, aim) > least:
        first -= 1
    while last + 1 < size and _pull(nodes, heights, last + 1, slope, aim) > least:
        last += 1
    return first, last + 1


@jit
def advance(before: Block, grid: Block, rho: float, step: float) -> None:
    """Fill in REACHED and AT_EDGE at a grid's nodes."""
    earlier, masses, touched = line(before, NODE), line(before, MASS), line(before, AT_EDGE)
    nodes, reached, at_edge = line(grid, NODE), line(grid, REACHED), line(grid, AT_EDGE)
    sums, inverse, size = line(grid, SHARE), 1 / step, grid[1]
    slope = rho * inverse
    for j in range(size):
        sums[j] = at_edge[j] = 0.0
    if before[1] == 1:
        for j in range(size):
            reached[j] = -0.5 * (nodes[j] * inverse - slope * earlier[0]) ** 2
        return
    for k in range(before[1] if _is_dense(before, slope) else 0):
        expected, mass, part = slope * earlier[k], masses[k], touched[k]
        for j in range(size):
            surprise = nodes[j] * inverse - expected
            term = exp(mass - 0.5 * surprise * surprise)
            sums[j] += term
            at_edge[j] += term * part
    for j in range(size):
        reached[j] = log(sums[j])
        at_edge[j] /= sums[j]
    for j in range(size):
        if reached[j] > _UNDERFLOWING:
            continue
        aim, top, total, part = nodes[j] * inverse, -math.inf, 0.0, 0.0
        first, stop = band(before, slope, aim)
        for k in range(first, stop):
            top = max(top, _pull(earlier, masses, k, slope, aim))
        for k in range(first, stop):
            term = exp(_pull(earlier, masses, k, slope, aim) - top)
            total += term
            part += term * touched[k]
        reached[j], at_edge[j] = top + math.log(total), part / total


@jit
def weigh(grid: Block, step: float) -> float:
    """From HEIGHT and the rule's log weights in MASS: the masses, and the row's log-likelihood."""
    heights, masses, shares = line(grid, HEIGHT), line(grid, MASS), line(grid, SHARE)
    top, total = -math.inf, 0.0
    for j in range(grid[1]):
        masses[j] += heights[j]
        top = max(top, masses[j])
    for j in range(grid[1]):
        shares[j] = exp(masses[j] - top)
    for j in range(grid[1]):
        total += shares[j]
    log_total, inverse = top + math.log(total), 1 / total
    for j in range(grid[1]):
        masses[j] -= log_total
        shares[j] *= inverse
    return log_total - math.log(step) - LOG_SQRT_2PI


@inline
def origin_of(store: Block) -> Block:
    """The grid of one node with which a store begins."""
    return store[0], np.int64(1)  # type: ignore[return-value]


@inline
def pin(at: int, value: float) -> Block:
    """The grid of a value that is known."""
    grid = origin_of((at, at))
    for number in range(GRID_LINES):
        line(grid, number)[0] = 0.0
    line(grid, NODE)[0], line(grid, SHARE)[0] = value, 1.0
    return grid
