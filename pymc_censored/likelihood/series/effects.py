"""The forward pass over a series whose rows see a latent effect through any family's kernel.

Each row gets a grid that is widened and refined until it passes its own tests. It is even, unless
the row has a spike or an edge far sharper than its range, towards which the nodes then crowd.
"""

import math

from pymc_censored.likelihood.kernels.compiling import inline, jit
from pymc_censored.likelihood.kernels.pointers import Pointer, call_at
from pymc_censored.likelihood.series import grids
from pymc_censored.likelihood.series.grids import Block, line

#: The lines of the scratch space after `observe`.
ARGUMENT, VALUE, BY_A, BY_B, BY_C = range(5)
BOUNDS = grids.LOWER, grids.UPPER
#: A grid goes out to where the log-density has fallen by this much.
FIRST_DEPTH = 24.0
#: A surprising row calls for deeper grids, up to this; beyond it the pass fails.
LAST_DEPTH = 216.0
#: A range is cut this much deeper than needed, so that the next grid still encloses it.
_SLACK = 4.0
#: The size of the coarse grid that finds a row's range and spacing.
_PILOT_NODES = 24
#: A grid that has not passed its tests after so many changes is given up.
_MOST_ROUNDS = 24
#: The widest spacing that resolves the row's own density, in sds of that.
_OWN_SPACING = 0.62
#: The widest that resolves the step to the next row, in sds of that step.
_STEP_SPACING = 0.8
#: A wave three nodes long may hold this much of the mass. The error is then about its cube.
_RIPPLE = 0.01
#: An edge makes no such wave, so it has a test of its own.
_LOG_MOST_COST = math.log(2e-7)
#: The share of the mass that may come by way of a grid's end, where some was cut off.
_MOST_AT_EDGE = 1e-6
#: A grid that fails with this many nodes is crowded towards its sharpest point instead.
_MOST_EVEN = 64
#: One that fails with this many is given up.
_MOST_REFINED = 1500
#: Where nodes crowd, the log of the ratio of one spacing to the next.
_GRADE = 0.3
#: Of a kernel's inputs, only the predictor changes from node to node.
_STEPS = 0, 0, 1, 0, 0


@jit
def observe(
    kernel: int, table: Block, t: int, ends: tuple[int, int], grid: Block, scratch_at: int
) -> Block:
    """The kernel at each node, between the bounds in the table's two lines `ends`."""
    scratch, nodes = (scratch_at, grid[1]), line(grid, grids.NODE)
    centre, scale = line(table, grids.CENTRE)[t], line(table, grids.SCALE)[t]
    arguments = line(scratch, ARGUMENT)
    for j in range(grid[1]):
        arguments[j] = centre + scale * nodes[j]
    at, down, across = table[0] + 8 * t, 8 * table[1], 8 * grid[1]
    bounds = (at + down * ends[0], at + down * ends[1])
    inputs = (scratch_at, at + down * grids.B, at + down * grids.C, *_STEPS)
    first = scratch_at + across * VALUE
    outputs = (first, first + across, first + 2 * across, first + 3 * across)
    call_at(kernel, (grid[1], *bounds, *inputs, *outputs))
    return scratch


@inline
def _lay(at: int, low: float, high: float, size: int) -> Block:
    grid, spacing = (at, size), (high - low) / (size - 1)
    nodes, log_weights, log_spacing = (
        line(grid, grids.NODE),
        line(grid, grids.MASS),
        math.log(spacing),
    )
    for j in range(size):
        nodes[j], log_weights[j] = low + j * spacing, log_spacing
    return grid


@inline
def _unfolded(x: float, ratio: float) -> float:
    """asinh(ratio × sinh(x)), which cannot overflow."""
    if abs(x) > 100:
        return x + math.copysign(1, x) * math.log(ratio)
    return math.asinh(ratio * math.sinh(x))


@inline
def _crowd(grid: Block, focus: float, unit: float, fineness: float) -> None:
    """Map an even grid so that it keeps its spacing, in `unit`s, but for `fineness` at a focus."""
    nodes, log_weights = line(grid, grids.NODE), line(grid, grids.MASS)
    for j in range(grid[1]):
        squared = (fineness * math.sinh(min(abs(nodes[j]), 100.0))) ** 2
        log_weights[j] += math.log(unit) + 0.5 * math.log((fineness**2 + squared) / (1 + squared))
        nodes[j] = focus + unit * _unfolded(nodes[j], fineness)


@inline
def _sharpest(grid: Block) -> tuple[float, float]:
    """The node whose bend costs the rule most, and the log of that cost, as for a normal."""
    masses, found, most = line(grid, grids.MASS), 0, -math.inf
    for j in range(1, grid[1] - 1):
        bend = 2 * masses[j] - masses[j - 1] - masses[j + 1]
        if bend > 0 and masses[j] - 2 * math.pi**2 / bend > most:
            found, most = j, masses[j] - 2 * math.pi**2 / bend
    return line(grid, grids.NODE)[found], most


@jit
def _add_row(kernel: int, table: Block, t: int, grid: Block, scratch_at: int) -> float:
    """Fill in HEIGHT, and return its top. Where the kernel overflows there is no mass."""
    values = line(observe(kernel, table, t, BOUNDS, grid, scratch_at), VALUE)
    heights, reached, top = line(grid, grids.HEIGHT), line(grid, grids.REACHED), -math.inf
    for j in range(grid[1]):
        height = reached[j] + values[j]
        heights[j] = height if height < math.inf else -math.inf
        top = max(top, heights[j])
    return top


@jit
def _above(grid: Block, least: float) -> tuple[int, int]:
    """The first and the last node at this height or more."""
    heights, first, last = line(grid, grids.HEIGHT), 0, grid[1] - 1
    while first < last and heights[first] < least:
        first += 1
    while last > first and heights[last] < least:
        last -= 1
    return first, last


@inline
def _ripple(grid: Block) -> float:
    shares, first, second = line(grid, grids.SHARE), 0.0, 0.0
    for j in range(0, grid[1], 3):
        first += shares[j]
    for j in range(1, grid[1], 3):
        second += shares[j]
    return math.hypot(1.5 * first - 0.5, math.sqrt(0.75) * (first + 2 * second - 1))


@inline
def _expected(before: Block, rho: float, step: float) -> tuple[float, float]:
    """The mean and the sd of the next value."""
    nodes, shares, mean, variance = line(before, grids.NODE), line(before, grids.SHARE), 0.0, 0.0
    for k in range(before[1]):
        mean += shares[k] * nodes[k]
    for k in range(before[1]):
        variance += shares[k] * (nodes[k] - mean) ** 2
    return rho * mean, math.sqrt(rho * rho * variance + step * step)


@inline
def _scout(
    kernel: int,
    table: Block,
    t: int,
    at: int,
    scratch_at: int,
    normal: tuple[float, float],
    depth: float,
) -> tuple[float, float, float]:
    """A first range and spacing, with a `normal` in place of what the earlier rows say."""
    mean, sd = normal
    low = mean - (math.sqrt(2 * depth) + 3) * sd
    high, enclosed = 2 * mean - low, False
    for _ in range(2 * _MOST_ROUNDS):
        grid, width = _lay(at, low, high, int(_PILOT_NODES)), high - low
        nodes, heights = line(grid, grids.NODE), line(grid, grids.HEIGHT)
        for j in range(_PILOT_NODES):
            line(grid, grids.REACHED)[j] = -0.5 * ((nodes[j] - mean) / sd) ** 2
        top = _add_row(kernel, table, t, grid, scratch_at)
        if top == -math.inf:
            break
        first, last = _above(grid, top - depth - _SLACK)
        enclosed = enclosed or (first > 0 and last < _PILOT_NODES - 1)
        low = nodes[first - 1] if first > 0 else low - 2 * width * (not enclosed)
        high = nodes[last + 1] if last < _PILOT_NODES - 1 else high + 2 * width * (not enclosed)
        if enclosed and last - first >= _PILOT_NODES // 2 - 2:
            bend = _OWN_SPACING**2
            for j in range(1, _PILOT_NODES - 1):
                if heights[j] > top - _SLACK:
                    bend = max(bend, min(2 * heights[j] - heights[j - 1] - heights[j + 1], 25.0))
            return low, high, _OWN_SPACING * (nodes[1] - nodes[0]) / math.sqrt(bend)
    return low, high, math.nan


@jit
def forward(
    kernel: int,
    table: Block,
    work: Block,
    store: Block,
    scratch_at: int,
    rows: tuple[int, int],
    depth: float,
    out: Pointer[float],
) -> int:
    """Each row's log-likelihood given those before it.

    A surprising row can pull earlier values past the ends of their grids. That shows in AT_EDGE,
    and calls for another pass at a greater depth.
    """
    (start, stop), rho, step = rows, line(work, grids.RHO), line(work, grids.STEP)
    before, at = grids.pin(store[0], 0.0), store[0] + 8 * grids.GRID_LINES
    for t in range(start, stop):
        status = grids.room_for(float(_PILOT_NODES), at, store, t - start)
        if status != grids.DONE:
            return status
        normal = _expected(before, rho[t], step[t])
        low, high, spacing = _scout(kernel, table, t, at, scratch_at, normal, depth)
        if t + 1 < stop and spacing > _STEP_SPACING * step[t + 1] / rho[t + 1]:
            spacing = _STEP_SPACING * step[t + 1] / rho[t + 1]
        grid, settled, focus, fineness = before, False, 0.0, 1.0
        for _ in range(_MOST_ROUNDS):
            width, unit = high - low, spacing / _GRADE
            size = width / spacing - 2 * math.log(fineness) / _GRADE
            status = grids.room_for(size, at, store, t - start)
            if status != grids.DONE:
                return status
            if fineness < 1:
                low = _unfolded((low - focus) / unit, 1 / fineness)
                high = _unfolded((high - focus) / unit, 1 / fineness)
            grid = _lay(at, low, high, 4 * int(size / 4 + 1.25))
            if fineness < 1:
                _crowd(grid, focus, unit, fineness)
            grids.advance(before, grid, rho[t], step[t])
            top = _add_row(kernel, table, t, grid, scratch_at)
            out[t] = grids.weigh(grid, step[t])
            if not math.isfinite(out[t]):
                return grids.FAILED
            first, last = _above(grid, top - depth)
            if first > 0 and last < grid[1] - 1:
                former = focus
                focus, cost = _sharpest(grid)
                settled = cost < _LOG_MOST_COST and _ripple(grid) < _RIPPLE
                if settled:
                    break
                if grid[1] > _MOST_REFINED:
                    return grids.FAILED
                # A focus that jumps shows a second edge, which only an even refinement reaches.
                if grid[1] < _MOST_EVEN or (fineness < 1 and abs(focus - former) > 2 * spacing):
                    spacing *= 0.6
                else:
                    fineness, spacing = 0.2 * fineness, 0.95 * spacing
            inner, outer = _above(grid, top - depth - _SLACK)
            nodes = line(grid, grids.NODE)
            low = nodes[max(inner - 1, 0)] - 0.4 * width * (first == 0)
            high = nodes[min(outer + 1, grid[1] - 1)] + 0.4 * width * (last == grid[1] - 1)
        shares, at_edge, touched = line(grid, grids.SHARE), line(grid, grids.AT_EDGE), 0.0
        for j in range(grid[1]):
            touched += shares[j] * at_edge[j]
        if not (settled and touched < _MOST_AT_EDGE * (1 + 1e-3 * (t - start))):
            return grids.TOO_SHALLOW if depth < LAST_DEPTH else grids.FAILED
        at_edge[0] = at_edge[grid[1] - 1] = 1.0
        before, at = grid, grids.keep(work, t, grid)
    return grids.DONE
