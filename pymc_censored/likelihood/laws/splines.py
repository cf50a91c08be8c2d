"""A positive quadratic spline and its integral, under many sets of coefficients at once."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymc_censored.base.types import Floats, Integers, Numeric, Tensor
from pymc_censored.likelihood.laws.backend import as_data, in_layers, is_symbolic, namespace
from pymc_censored.likelihood.laws.base import Parameters

#: Relative to its end, the width below which a difference of integrals would lose digits.
_NARROW = 1e-6
#: Enough for bisection alone to converge, where Newton's steps leave the bracket.
_MOST_STEPS = 100
#: A root is found once a step changes it by less than this share, which is near rounding.
_ROOT_TOLERANCE = 1e-13


@dataclass(frozen=True)
class Spline:
    """A weighted average of positive coefficients, by B-splines. Its integral is taken from 0.

    It is constant outside its `edges`, and comes to the last one with no slope. Coefficients are
    a sequence of arrays that broadcast against x, which must be finite.
    """

    edges: tuple[float, ...]
    #: Whether it leaves the first edge with no slope too.
    level_start: bool = False

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return len(self.edges) - self.level_start

    @cached_property
    def _anchors(self) -> Floats:
        """Where each piece's polynomial is expanded. A piece lies beyond each end."""
        return np.array([min(self.edges[0], 0.0), *self.edges])

    @cached_property
    def _table(self) -> Floats:
        """(powers, pieces, coefficients): each B-spline's integral, as a cubic on each piece."""
        widths, own = np.diff(self.edges)[:, None], np.eye(self.size)
        # In Bernstein's form, a piece has its own coefficient between its values at both ends.
        middle = own[self.size - len(widths) :]
        joins = (widths[1:] * middle[:-1] + widths[:-1] * middle[1:]) / (widths[1:] + widths[:-1])
        ends = np.vstack([own[0], joins, own[-1]])
        table = np.zeros((4, len(widths) + 2, self.size))
        table[1] = np.vstack([own[0], ends])
        table[2, 1:-1] = (middle - ends[:-1]) / widths
        table[3, 1:-1] = (ends[:-1] - 2 * middle + ends[1:]) / (3 * widths**2)
        table[0, 1:] = _cubic(table[:, :-1], np.diff(self._anchors)[:, None]).cumsum(0)
        piece, offset = self._locate(np.zeros(()))
        table[0] -= _cubic(table[:, piece], offset)
        return table

    def basis(self, x: Floats) -> Floats:
        """The B-splines at x, along a new first axis."""
        piece, offset = self._locate(x)
        return _slope(self._table.transpose(0, 2, 1)[..., piece], offset)

    def value(self, x: Numeric, coefficients: Parameters) -> Numeric:
        if _suits_a_basis(coefficients, x):
            return _combine(self.basis(x), coefficients)
        return _slope(*self._polynomials(x, coefficients))

    def integral(self, x: Numeric, coefficients: Parameters) -> Numeric:
        if _suits_a_basis(coefficients, x):
            return _combine(self._integrated(x), coefficients)
        return _cubic(*self._polynomials(x, coefficients))

    def both(self, x: Numeric, coefficients: Parameters) -> tuple[Numeric, Numeric]:
        """The integral and the value."""
        if _suits_a_basis(coefficients, x):
            return self.integral(x, coefficients), self.value(x, coefficients)
        polynomials = self._polynomials(x, coefficients)
        return _cubic(*polynomials), _slope(*polynomials)

    def between(self, start: Numeric, end: Numeric, coefficients: Parameters) -> Numeric:
        """The integral from a start at or above 0, with all its digits however close the end is."""
        width = end - start
        narrow, middle = width < _NARROW * end, start + width / 2
        if _suits_a_basis(coefficients, width):
            start, end = np.broadcast_arrays(start, end)
            basis = self._integrated(end)
            if start.any():
                basis -= self._integrated(start)
            if np.any(narrow):
                basis = np.where(narrow, width * self.basis(middle), basis)
            return _combine(basis, coefficients)
        whole = self.integral(end, coefficients) - self.integral(start, coefficients)
        if not np.any(narrow):
            return whole
        return np.where(narrow, width * self.value(middle, coefficients), whole)

    def around(self, start: Tensor, end: Tensor, coefficients: Parameters) -> list[Tensor]:
        """For a graph: the integral and the value at `start`, and `between` there and `end`."""
        pt, width = namespace(start, end, *coefficients), end - start
        x = in_layers([start, end, start + width / 2], coefficients)
        integrals, values = self.both(x, coefficients)
        between = pt.where(width < _NARROW * end, width * values[2], integrals[1] - integrals[0])
        return [integrals[0], values[0], between]

    def solve(self, total: Numeric, coefficients: Parameters) -> Floats:
        """Where the integral reaches `total`."""
        cubics, firsts = self._all_pieces(coefficients)
        piece = np.zeros(np.broadcast_shapes(np.shape(total), firsts.shape), np.int64)
        for later in range(1, len(self._anchors)):
            piece += total >= cubics[0].take(firsts + later)
        cubics = cubics.take((firsts + piece).ravel(), axis=1)
        cubics[0] -= np.broadcast_to(total, piece.shape).ravel()
        with np.errstate(all="ignore"):
            offset = -cubics[0] / cubics[1]
            inside = np.flatnonzero((piece > 0) & (piece < len(self.edges)))
            widths = np.diff(self._anchors)[piece.ravel()[inside]]
            offset[inside] = _root(cubics[:, inside], widths)
        return self._anchors[piece] + offset.reshape(piece.shape)

    def _locate(self, x: Floats) -> tuple[Integers, Floats]:
        # For a few edges, counting is quicker than a search, which mispredicts its branches.
        count = np.zeros(np.shape(x), np.uint8)
        for edge in self.edges:
            count += x >= edge
        piece = count.astype(np.int64)
        return piece, x - self._anchors.take(piece)

    def _integrated(self, x: Floats) -> Floats:
        piece, offset = self._locate(x)
        return _cubic(self._table.transpose(0, 2, 1)[..., piece], offset)

    def _all_pieces(self, coefficients: Parameters) -> tuple[Floats, Integers]:
        """(powers, every piece of each set of coefficients), and where each set starts."""
        stacked = _stack(coefficients)
        cubics = stacked.reshape(self.size, -1).T @ self._table.transpose(0, 2, 1)
        firsts = np.arange(cubics.shape[1]).reshape(stacked.shape[1:]) * len(self._anchors)
        return cubics.reshape(4, -1), firsts

    def _polynomials(self, x: Numeric, coefficients: Parameters) -> tuple[Parameters, Numeric]:
        """The integral's cubic at each x, and how far x lies into its piece."""
        if is_symbolic(x, *coefficients):
            return self._graph(x, coefficients)
        (cubics, firsts), (piece, offset) = self._all_pieces(coefficients), self._locate(x)
        return list(cubics.take(firsts + piece, axis=1)), offset

    def _graph(self, x: Numeric, coefficients: Parameters) -> tuple[list[Tensor], Tensor]:
        """As `_all_pieces` and `_locate` do, in few operations, since each must be compiled."""
        pt, pieces = namespace(x, *coefficients), len(self._anchors)
        x, tensors = pt.as_tensor(x), list(map(pt.as_tensor, coefficients))
        piece = pt.ge(x[..., None], as_data(self.edges)).sum(-1)
        offset, table = x - as_data(self._anchors)[piece], self._table.T.reshape(self.size, -1)
        if all(all(each.type.broadcastable) for each in tensors):
            stacked = pt.stack([each.squeeze() for each in tensors])
        else:
            tensors = pt.broadcast_arrays(*tensors)
            stacked = pt.stack([each.ravel() for each in tensors], axis=1)
            piece = piece + pieces * pt.arange(tensors[0].size).reshape(tensors[0].shape)
        cubics = (stacked @ as_data(table)).reshape((-1, 4))[piece.ravel()]
        return [cubics[:, power].reshape(piece.shape) for power in range(4)], offset


def _cubic(powers: Numeric, x: Numeric) -> Numeric:
    return powers[0] + x * (powers[1] + x * (powers[2] + x * powers[3]))


def _slope(powers: Numeric, x: Numeric) -> Numeric:
    return powers[1] + x * (2 * powers[2] + 3 * x * powers[3])


def _root(cubics: Floats, widths: Floats) -> Floats:
    """The roots of rising cubics between 0 and their widths, by Newton's method in a bracket."""
    low, high, at = 0 * widths, widths, np.flatnonzero(widths > 0)
    x = roots = widths * cubics[0] / (cubics[0] - _cubic(cubics, widths))
    for _ in range(_MOST_STEPS):
        gap = _cubic(cubics, x)
        low, high = np.where(gap < 0, x, low), np.where(gap > 0, x, high)
        trial = x - gap / _slope(cubics, x)
        trial = np.where((trial >= low) & (trial <= high), trial, (low + high) / 2)
        going = np.abs(trial - x) > _ROOT_TOLERANCE * trial
        roots[at], x = trial, trial
        if not going.any():
            break
        if going.mean() < 0.5:
            at, x, cubics = at[going], x[going], cubics[:, going]
            low, high = low[going], high[going]
    return roots


def _unrepeated(values: Numeric) -> Floats:
    """An array without the copies that broadcasting has made of it."""
    values = np.asarray(values, float)
    return values[(*(slice(None if stride else 1) for stride in values.strides), ...)]


def _stack(coefficients: Parameters) -> Floats:
    return np.array(np.broadcast_arrays(*map(_unrepeated, coefficients)))


def _suits_a_basis(coefficients: Parameters, x: Numeric) -> bool:
    """Whether there are so few x that the B-splines at each are worth having."""
    if is_symbolic(x, *coefficients):
        return False
    return 2 * np.size(x) <= math.prod(np.broadcast_shapes(np.shape(x), np.shape(coefficients[0])))


def _combine(basis: Floats, coefficients: Parameters) -> Floats:
    """The sum over the first axis; one matrix product, if coefficients vary only by draw."""
    stacked = _stack(coefficients)
    shape = np.broadcast_shapes(basis.shape[1:], stacked.shape[1:])
    draws, points = stacked.reshape(len(basis), -1), basis.reshape(len(basis), -1)
    by_draw = stacked.ndim - 1 == len(shape) > 0 and draws.shape[1] == stacked.shape[1]
    if by_draw and draws.shape[1] * points.shape[1] == np.prod(shape):
        return (draws.T @ points).reshape(shape)
    return np.einsum("k...,k...->...", basis, stacked)
