"""The forward pass over a run of censored normal rows, up to the exact row that ends it.

Each row gets a Gauss-Legendre rule within its bounds. The rule must hold the row's value given
any number of the later rows, however far they pull it, and resolve the steps on both sides.
"""

import math

import numpy as np

from pymc_censored.likelihood.kernels.compiling import inline, jit
from pymc_censored.likelihood.kernels.pointers import Pointer
from pymc_censored.likelihood.series import grids
from pymc_censored.likelihood.series.grids import Block, line

#: A window reaches this many sds beyond the modes.
_MARGIN = 5.9
#: Nodes for each sd of the integrand. With the spare ones, a row is good to about 1e-7.
_NODES_AN_SD = 1.4
#: Added to every rule, so that a narrow window still has a few.
_SPARE_NODES = 3.0
#: In sds: limits the nodes that are spent where later rows pull a value far away.
_MOST_PULL = 120.0
#: In nodes: limits those that are spent on a density that is steep at a bound.
_MOST_EDGE = 200.0
#: The largest tabulated rule. A row that needs more nodes is split into panels.
_PANEL = 64


def _rules() -> tuple[np.ndarray, np.ndarray]:
    """Nodes and log weights on (0, 1), for each multiple of 4 nodes up to a panel."""
    nodes, log_weights = np.zeros((2, _PANEL // 4 + 1, _PANEL))
    for size in range(4, _PANEL + 1, 4):
        x, weights = np.polynomial.legendre.leggauss(size)
        nodes[size // 4, :size], log_weights[size // 4, :size] = (x + 1) / 2, np.log(weights / 2)
    return nodes, log_weights


_NODES, _LOG_WEIGHTS = _rules()


@inline
def _clip(x: float, low: float, high: float) -> float:
    return min(max(x, low), high)


@jit
def _find_modes(work: Block, start: int, stop: int, origin: float) -> None:
    """A bound on each value's variance; and before its own bounds, its lowest and highest mode.

    Bounds on other rows can only stiffen a value, so the free process gives limits to both.
    """
    rho, step = line(work, grids.RHO), line(work, grids.STEP)
    low, high = line(work, grids.FROM), line(work, grids.TO)
    means, variances = line(work, grids.MEAN), line(work, grids.VARIANCE)
    lowest, highest = line(work, grids.LOWEST), line(work, grids.HIGHEST)
    mode, variance = origin, 0.0
    for t in range(start, stop):
        means[t] = lowest[t] = highest[t] = rho[t] * mode
        variances[t] = variance = rho[t] ** 2 * variance + step[t] ** 2
        mode = _clip(means[t], low[t], high[t])
    for t in range(stop - 1, start, -1):
        gain, expected = rho[t] * variances[t - 1] / variances[t], rho[t] * means[t - 1]
        lowest[t - 1] += gain * min(0.0, _clip(lowest[t], low[t], high[t]) - expected)
        highest[t - 1] += gain * max(0.0, _clip(highest[t], low[t], high[t]) - expected)


@inline
def _beyond(pressed: float, reach: float) -> float:
    """How far a density goes from a bound, if its mode would be `pressed` past that bound."""
    pressed = max(pressed, 0.0)
    return reach * reach / (math.sqrt(pressed * pressed + reach * reach) + pressed)


@inline
def _window(work: Block, t: int, stop: int) -> tuple[float, float, float]:
    """Where a row's rule starts and ends, and how many nodes it needs."""
    rho, step = line(work, grids.RHO), line(work, grids.STEP)
    low, high = line(work, grids.FROM), line(work, grids.TO)
    lowest, highest = line(work, grids.LOWEST), line(work, grids.HIGHEST)
    reach = _MARGIN * math.sqrt(line(work, grids.VARIANCE)[t])
    left = max(low[t], min(lowest[t], high[t]) - _beyond(lowest[t] - high[t], reach))
    right = min(high[t], max(highest[t], low[t]) + _beyond(low[t] - highest[t], reach))
    mean, precision = line(work, grids.MEAN)[t], 1 / step[t] ** 2
    up, down = max(0.0, mean - right) * precision, max(0.0, left - mean) * precision
    if t + 1 < stop:
        later, slope = rho[t + 1], rho[t + 1] / step[t + 1] ** 2
        up += slope * max(0.0, _clip(highest[t + 1], low[t + 1], high[t + 1]) - later * right)
        down += slope * max(0.0, later * left - _clip(lowest[t + 1], low[t + 1], high[t + 1]))
        precision += later * slope
    width, sharpness = right - left, math.sqrt(precision)
    usual = min(width, 2 * reach) * sharpness
    smooth = _NODES_AN_SD * min(width * sharpness, usual + max(usual, _MOST_PULL)) + _SPARE_NODES
    # A rule of n nodes misses about exp(-4 n² / (slope × width)) of a mass pressed to its end.
    steep = min(4.5 * max(up, down) * width, _MOST_EDGE**2 + smooth**2)
    return left, right, math.sqrt(smooth * smooth + steep)


@inline
def _lay(at: int, left: float, right: float, wanted: float) -> Block:
    panels = math.ceil(wanted / _PANEL)
    rule = math.ceil(wanted / (4 * panels))
    grid, width = (at, 4 * rule * panels), (right - left) / panels
    nodes, log_weights, log_width = line(grid, grids.NODE), line(grid, grids.MASS), math.log(width)
    for panel in range(panels):
        for j in range(4 * rule):
            nodes[4 * rule * panel + j] = left + width * (panel + _NODES[rule, j])
            log_weights[4 * rule * panel + j] = log_width + _LOG_WEIGHTS[rule, j]
    return grid


@jit
def forward(
    _kernel: int,
    table: Block,
    work: Block,
    store: Block,
    _scratch_at: int,
    rows: tuple[int, int],
    _depth: float,
    out: Pointer[float],
) -> int:
    """Each row's log-likelihood given those before it. The arguments are `effects.forward`'s."""
    start, stop = rows
    rho, step, low = line(work, grids.RHO), line(work, grids.STEP), line(work, grids.FROM)
    before = grids.pin(store[0], low[start - 1] if rho[start] > 0 else 0.0)
    at = store[0] + 8 * grids.GRID_LINES
    _find_modes(work, start, stop, line(before, grids.NODE)[0])
    for t in range(start, stop):
        if line(table, grids.LOWER)[t] == line(table, grids.UPPER)[t]:
            grid = grids.pin(at, low[t])
            line(grid, grids.MASS)[0] = -math.log(line(table, grids.SCALE)[t])
        else:
            left, right, wanted = _window(work, t, stop)
            # Rounding up to whole panels adds up to a sixteenth.
            status = grids.room_for(1.07 * wanted, at, store, t - start)
            if status != grids.DONE:
                return status
            grid = _lay(at, left, right, wanted)
        grids.advance(before, grid, rho[t], step[t])
        heights, reached = line(grid, grids.HEIGHT), line(grid, grids.REACHED)
        for j in range(grid[1]):
            heights[j] = reached[j]
        out[t] = grids.weigh(grid, step[t])
        if not math.isfinite(out[t]):
            return grids.FAILED
        before, at = grid, grids.keep(work, t, grid)
    return grids.DONE
