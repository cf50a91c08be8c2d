"""Second derivatives of a kernel, as differences of its exact first derivatives."""

from collections.abc import Callable, Sequence

import numpy as np

from pymc_censored.base.types import Floats

type Rows = Callable[..., Floats]
"""From lower, upper, a, b and c to the stacked log-likelihood and derivatives in a, b and c."""

#: A step is sought that moves a row's log-likelihood by this share of itself.
_MOVE = 1e-4
#: It may miss that by this factor either way, which spares further tries.
_SLACK = 30.0
#: Each try costs two calls of the kernel, and changes the step up to a thousandfold.
_MOST_TRIES = 16


def curvature(rows: Rows, inputs: Sequence[Floats], position: int) -> Floats:
    """How the derivatives in a, b and c change with the input at `position`."""
    inputs = np.broadcast_arrays(*inputs)
    point = inputs[position]

    def moved(step: Floats) -> Floats:
        return rows(*inputs[:position], point + step, *inputs[position + 1 :])

    def slope(step: Floats) -> Floats:
        return (moved(step)[1:] - moved(-step)[1:]) / ((point + step) - (point - step))

    with np.errstate(all="ignore"):
        value = rows(*inputs)[0]
        # A censored row that is all but certain has a tiny logarithm, with all its digits.
        size = np.where(inputs[0] == inputs[1], np.maximum(abs(value), 1), abs(value))
        step = _step(moved, point, value, _MOVE * size)
        # Richardson's rule removes the error of second order.
        result = (4 * slope(step / 2) - slope(step)) / 3
    return np.where((value == -np.inf) | (size == 0), 0.0, result)


def _step(moved: Rows, point: Floats, value: Floats, aim: Floats) -> Floats:
    """Each row's own, since a parameter's size says nothing of the scale on which it acts."""
    signed = ~np.isnan(moved(-2 * point)[0])
    longest = np.where(signed, np.inf, 1e-2 * abs(point))
    step, shortest = 1e-4 * np.where(point == 0, 1.0, abs(point)), 1e-14 * abs(point)
    settled = ~(np.isfinite(value) & (aim > 0))
    for _ in range(_MOST_TRIES):
        move = abs(moved(step)[0] - value) + abs(moved(-step)[0] - value)
        ratio = np.where(np.isnan(move), 0.0, aim / move)
        # The move grows at least as the step and, near enough, at most as its square.
        trial = np.clip(step * np.clip(np.sqrt(ratio), 1e-3, 1e3), shortest, longest)
        settled |= ((ratio < _SLACK) & (ratio > 1 / _SLACK)) | (trial == step)
        if settled.all():
            break
        step = np.where(settled, step, trial)
    return step
