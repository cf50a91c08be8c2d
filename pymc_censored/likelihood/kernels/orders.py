"""The chance that independent normals of sd 1 fall in a given order, and its slopes in their means.

It is a chain of one-dimensional integrals, from the last ranked item up to the first. Each item's
variable is centred near its mean given the order. That takes the size of the chance out as a
constant, and leaves integrands with a peak of about 1 at the centre, however unlikely the order is.
What remains of the tilt, exp(-force * gap) between neighbours, is integrated exactly.
"""

import ctypes
import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numba import carray, types
from numpy.typing import ArrayLike

from pymc_censored.base.types import Compiled, Floats
from pymc_censored.likelihood.kernels.compiling import (
    COMPILE_LOCK,
    c_function,
    inline,
    jit,
    source_digest,
    specialise,
)
from pymc_censored.likelihood.kernels.elementary import exp
from pymc_censored.likelihood.kernels.pointers import floats_at
from pymc_censored.likelihood.kernels.standard import INVERSE_SQRT_2PI, normal_logcdf

#: A grid reaches this many sds each way, beyond which a normal has next to no mass.
_REACH = 7.0
#: Its step, as a share of the narrowest integrand's sd.
_STEP = 0.55
#: Each cell is integrated under the polynomial through so many points around it.
_POINTS = 16
_MARGIN = _POINTS // 2
#: Between means further apart than this, rounding would lose the centres. The result is then NaN.
WIDEST = 1e7
#: Newton's method gives up after this many, and the result is NaN.
_MOST_STEPS = 200
#: It stops at a change this small, since the mode only centres the grids.
_MODE_TOLERANCE = 0.05
_ROWS_CALL = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 6)


def _lagrange() -> Floats:
    """(powers, points): each point's polynomial, in the distance back from a cell's end."""
    back = _MARGIN - np.arange(float(_POINTS))
    others = [np.delete(back, q) for q in range(_POINTS)]
    return np.column_stack(
        [np.poly(rest)[::-1] / np.prod(x - rest) for x, rest in zip(back, others, strict=True)]
    )


#: Tabulated once, since every cell has the same points.
_LAGRANGE = _lagrange()
#: 1 / n, so that the series in `_cell_weights` needs no division.
_RECIPROCALS = 1 / np.arange(1, 121)


@dataclass(frozen=True)
class OrderKernel:
    """Ranks are whole numbers from 1, with 0 for an item that is below all the ranked ones."""

    module: str = __name__

    def address(self, *, gradient: bool) -> int:
        """Where the compiled `_rows` is in this process."""
        with COMPILE_LOCK:
            return int(_compile().address)

    def __call__(self, means: ArrayLike, ranks: ArrayLike) -> Floats:
        """Each order's log chance. The arguments broadcast, with the items along the last axis."""
        return self._run(means, ranks, gradient=False)[0]

    def with_gradient(self, means: ArrayLike, ranks: ArrayLike) -> tuple[Floats, Floats]:
        return self._run(means, ranks, gradient=True)

    def _run(self, means: ArrayLike, ranks: ArrayLike, *, gradient: bool) -> tuple[Floats, Floats]:
        both = np.array(np.broadcast_arrays(means, ranks), np.float64, order="C")
        values, slopes = np.empty(both.shape[1:-1]), np.empty(both.shape[1:] if gradient else 0)
        _ROWS_CALL(self.address(gradient=gradient))(
            values.size,
            both.shape[-1],
            *(x.ctypes.data for x in (*both, values)),
            slopes.ctypes.data * gradient,
        )
        return values, slopes


ORDERS = OrderKernel()


@cache
def _compile() -> Compiled:
    function = specialise(_rows, source_digest([_rows]), globals())
    return c_function(function, types.void(*[types.int64] * 6))


def _rows(count: int, size: int, means_at: int, ranks_at: int, out_at: int, slopes_at: int) -> None:
    """So many rows of so many items, one after another. A `slopes_at` of 0 asks for no slopes."""
    for row in range(count):
        start = 8 * row * size
        floats_at(out_at)[row] = _row(
            carray(floats_at(means_at + start), size),
            carray(floats_at(ranks_at + start), size),
            carray(floats_at(slopes_at + start), size if slopes_at else 0),
        )


@jit
def _row(means: Floats, ranks: Floats, slopes: Floats) -> float:
    """An unranked item of mean -inf takes no part."""
    items, n_ranked = np.empty(len(means), np.int64), 0
    for j in range(len(means)):
        items[j] = -1
        n_ranked += ranks[j] != 0
    for j in range(len(slopes)):
        slopes[j] = 0.0
    size = n_ranked
    for j in range(len(means)):
        place = int(ranks[j]) - 1
        if ranks[j] == 0:
            if means[j] != -math.inf:
                items[size] = j
                size += 1
        elif not 0 <= place < n_ranked or items[place] >= 0 or means[j] == -math.inf:
            return -math.inf
        else:
            items[place] = j
    if n_ranked == 0 or size == 1:
        return 0.0
    ordered, found = np.empty(size), np.empty(size)
    for j in range(size):
        ordered[j] = means[items[j]] - means[items[0]]
        if not (ordered[j] < WIDEST and (j >= n_ranked or ordered[j] > -WIDEST)):
            return math.nan
    value = _chain(ordered[:n_ranked], ordered[n_ranked:], found, len(slopes) > 0)
    for j in range(size if len(slopes) else 0):
        slopes[items[j]] = found[j]
    return value


@jit
def _above_all(x: float, rivals: Floats) -> tuple[float, float, float]:
    """The log chance that every rival falls below x, its slope, and minus its curvature."""
    total = slope = bend = 0.0
    for rival in rivals:
        value, ratio = normal_logcdf(x - rival)
        total, slope, bend = total + value, slope + ratio, bend + ratio * (x - rival + ratio)
    return total, slope, bend


@inline
def _balanced(excess: float) -> float:
    """The force that exceeds its gap, which is its reciprocal, by so much."""
    root = math.sqrt(excess * excess + 4)
    return (excess + root) / 2 if excess > 0 else 2 / (root - excess)


@jit
def _centre(means: Floats, rivals: Floats, centres: Floats, forces: Floats) -> bool:
    """The mode in the logs of the gaps, by Newton's method; a force is the log gap's slope.

    Each centre is its mean, plus the force below it, less the force above it. The chain is exact
    for any forces that satisfy that, so the mode need only be rough.
    """
    last, work = len(means) - 1, np.empty((4, len(means)))
    guesses, stiffness, rest, passed = work[0], work[1], work[2], work[3]
    for j in range(last):
        guesses[j] = _balanced((means[j + 1] - means[j]) / 2)
    centres[last], stiffness[0], rest[0] = means[last], 1.0, means[0]
    for _step in range(_MOST_STEPS):
        # The items from the top down to each act as one spring, which rests somewhere.
        for j in range(last):
            passed[j] = 1 / (1 / stiffness[j] + 1 / guesses[j] ** 2)
            stiffness[j + 1] = 1 + passed[j]
            rest[j + 1] = (means[j + 1] + passed[j] * (rest[j] - 2 / guesses[j])) / stiffness[j + 1]
        change = math.inf
        for _inner in range(_MOST_STEPS):
            _, push, bend = _above_all(centres[last], rivals)
            firmness = stiffness[last] + bend
            move = (push - stiffness[last] * (centres[last] - rest[last])) / firmness
            centres[last], forces[last] = centres[last] + move, push - bend * move
            change = abs(move) * math.sqrt(firmness)
            if change < _MODE_TOLERANCE:
                break
        for j in range(last - 1, -1, -1):
            forces[j] = passed[j] * (centres[j + 1] - rest[j] + 2 / guesses[j])
            centres[j] = rest[j] + forces[j] / stiffness[j]
            ratio = forces[j] / guesses[j]
            change = max(change, abs(ratio - 1))
            guesses[j] = _balanced(forces[j] - (2 - ratio) / guesses[j])
        if change < _MODE_TOLERANCE:
            return True
    return False


@jit
def _cell_weights(rate: float, weights: Floats, moments: Floats) -> None:
    """Weights to integrate a function times exp(-rate * u), as u goes from 0 to 1 from the end."""
    end = math.exp(-rate)
    if rate > _POINTS:
        moments[0] = (1 - end) / rate
        for power in range(1, _POINTS):
            moments[power] = (power * moments[power - 1] - end) / rate
    else:
        total = term = _RECIPROCALS[_POINTS - 1]
        for reciprocal in _RECIPROCALS[_POINTS:]:
            term *= rate * reciprocal
            total += term
            if term < 1e-16 * total:
                break
        moments[_POINTS - 1] = end * total
        for power in range(_POINTS - 1, 0, -1):
            moments[power - 1] = (rate * moments[power] + end) * _RECIPROCALS[power - 1]
    for point in range(_POINTS):
        total = 0.0
        for power in range(_POINTS):
            total += moments[power] * _LAGRANGE[power, point]
        weights[point] = total


@jit
def _carry(padded: Floats, weights: Floats, rate: float, shift: int, out: Floats) -> float:
    """The fading integral of `padded` up to each point of a grid that starts `shift` cells on.

    It is divided by its value in the middle, whose log is returned.
    """
    size, fading = len(out), math.exp(-rate)
    for i in range(size):
        cell = 0.0
        for point in range(_POINTS):
            cell += weights[point] * padded[i + point]
        out[i] = cell
    running, inside = 0.0, max(size - shift, 0)
    for i in range(size):
        running = fading * running + out[i]
        out[max(i - shift, 0)] = running
    running *= math.exp(-rate * max(shift - size, 0))
    for i in range(inside, size):
        running *= fading
        out[i] = running
    middle = out[size // 2]
    scale = 1 / middle
    for i in range(size):
        out[i] *= scale
    return math.log(middle)


@jit
def _chain(means: Floats, rivals: Floats, slopes: Floats, gradient: bool) -> float:
    """`means` are the ranked items', from the first. `slopes` gets theirs, then the rivals'."""
    count, last, by_item = len(means), len(means) - 1, np.empty((4, len(means)))
    centres, forces, starts, shifts = by_item[0], by_item[1], by_item[2], by_item[3]
    if not _centre(means, rivals, centres, forces):
        return math.nan
    # The rivals make the last integrand steeper on its left than at its centre.
    step = _STEP / math.sqrt(count + _above_all(centres[last] - 1, rivals)[2])
    half = int(_REACH / step) + 1
    size = 2 * half + 1
    grids, rules = np.empty((2 * count + 1, size)), np.empty((count, _POINTS))
    bells, below, above = grids[:count], grids[count:-1], grids[-1]
    padded = np.zeros(size + _POINTS)
    inner = padded[_MARGIN:]

    at_centre = _above_all(centres[last], rivals)[0]
    starts[last], own = -half * step, below[last]
    for i in range(size):
        own[i] = -at_centre - forces[last] * (i - half) * step
    for rival in rivals:
        for i in range(size):
            own[i] += normal_logcdf(centres[last] - rival + (i - half) * step)[0]
    for i in range(size):
        own[i] = exp(own[i])
    value = at_centre + count * math.log(step * INVERSE_SQRT_2PI)
    for j in range(last, -1, -1):
        bell, own = bells[j], below[j]
        if j < last:
            # All the grids lie on one lattice, so each is a little off its item's centre.
            gap = centres[j] - centres[j + 1]
            offset = starts[j + 1] + half * step - gap
            shifts[j] = max(round(-offset / step), 0)
            starts[j] = offset + (shifts[j] - half) * step
            _cell_weights(forces[j] * step, rules[j], rules[last])
            value += forces[j] * gap
            value += _carry(padded, rules[j], forces[j] * step, int(shifts[j]), own)
        value -= (centres[j] - means[j]) ** 2 / 2
        start = starts[j]
        for i in range(size):
            bell[i] = exp(-((start + i * step) ** 2) / 2)
        for i in range(size):
            inner[i] = bell[i] * own[i]
    total = 0.0
    for i in range(size):
        total += inner[i]
    value += math.log(total)
    if not gradient:
        return value

    # A slope is an item's mean given the order, less its own. `above` runs from high to low.
    for i in range(size):
        above[i] = 1.0
    for j in range(count):
        bell, own, total, moment = bells[j], below[j], 0.0, 0.0
        if j:
            _carry(padded, rules[j - 1], forces[j - 1] * step, int(shifts[j - 1]), above)
        for i in range(size):
            mirror = np.uint64(size - 1 - i)
            inner[i] = above[i] * bell[mirror]
            own[mirror] *= inner[i]
            total += own[mirror]
            moment += own[mirror] * mirror
        slopes[j] = centres[j] - means[j] + starts[j] + step * moment / total
    for number, rival in enumerate(rivals):
        for i in range(size):
            above[i] = own[i] * normal_logcdf(centres[last] - rival + (i - half) * step)[1]
        moment = 0.0
        for i in range(size):
            moment += above[i]
        slopes[count + number] = -moment / total
    return value
