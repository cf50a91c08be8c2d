"""The posterior's mode and curvature, which give the sampler its starts and its coordinates."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pymc_censored.base.errors import DataError
from pymc_censored.inference.nuts.chains import Whitening
from pymc_censored.inference.nuts.density import BoundDensity

type _Density = Callable[[np.ndarray], np.ndarray]
"""From a point to the log-density and then its gradient."""

#: The result only affects efficiency, so Newton's method may stop short of the mode.
_MOST_STEPS = 60
#: For differences of the exact gradient, in units of roughly a posterior sd.
_DIFFERENCE_STEP = 1e-5
#: It has converged once the squared step, in posterior sds, is below this.
_MODE_TOLERANCE = 1e-3
# A flat direction widens at most threefold a step, so that one bad estimate does little harm.
_LEAST_CURVATURE = 0.1


def whiten(
    target_at: Callable[[np.ndarray], BoundDensity],
    start: np.ndarray,
    basis: np.ndarray,
    n_averaged: int = 0,
) -> tuple[BoundDensity, Whitening]:
    """Newton's method on the leading coordinates; the others stay where they start.

    `basis` is a first guess at a square root of the covariance. Each step measures curvature
    in the basis of the step before, so units and collinearity stop mattering after the first.
    `target_at` may adapt the target to the current point. The result only affects efficiency.

    The last `n_averaged` coordinates are standardised effects, which are put one sd to either side.
    At their centre they fit the rows too well, and a residual sd can then shrink without end.
    """
    point, dense, settled = start.copy(), len(basis), False
    signs = np.zeros(len(point))
    signs[len(point) - n_averaged :] = np.random.default_rng(0).choice([-1, 1], n_averaged)
    for _ in range(_MOST_STEPS):
        target = target_at(point)
        density = partial(_on_both_sides, target, signs) if n_averaged else target
        here = density(point)[: 1 + dense]
        if not np.isfinite(here).all():
            if np.array_equal(point, start):
                raise DataError(
                    "The data or the priors are impossible at the starting values. Check that "
                    "the priors' ranges cover the data, and that offsets are on the link's scale."
                )
            break
        values, vectors = np.linalg.eigh(curvature_at(density, point, basis, here[1:]))
        basis = basis @ (vectors / np.sqrt(np.maximum(np.abs(values), _LEAST_CURVATURE)))
        slope = basis.T @ here[1:]
        settled = bool(slope @ slope < 1 and (values > 0).all())
        at_top = slope @ slope < _MODE_TOLERANCE and (np.abs(values) > _LEAST_CURVATURE).all()
        if at_top or not _climb(density, point, basis @ slope, here[0]):
            break
    # A triangular root leaves independent coordinates alone, where eigenvectors would mix them.
    return target, Whitening(point, np.linalg.qr(basis.T, mode="r").T, settled)


def _on_both_sides(target: BoundDensity, offset: np.ndarray, point: np.ndarray) -> np.ndarray:
    return (target(point + offset) + target(point - offset)) / 2


def curvature_at(
    target: _Density, point: np.ndarray, basis: np.ndarray, gradient: np.ndarray
) -> np.ndarray:
    dense = len(basis)
    curvature = np.eye(dense)
    for column, direction in enumerate(basis.T):
        probe = point.copy()
        probe[:dense] += _DIFFERENCE_STEP * direction
        change = gradient - target(probe)[1 : 1 + dense]
        if np.isfinite(change).all():
            curvature[column] = change @ basis / _DIFFERENCE_STEP
    return (curvature + curvature.T) / 2


def _climb(target: _Density, point: np.ndarray, step: np.ndarray, height: float) -> bool:
    """Move `point` along `step`, halving it until the density rises."""
    for _ in range(40):
        trial = point.copy()
        trial[: len(step)] += step
        there = target(trial)[: 1 + len(point)]
        if np.isfinite(there).all() and there[0] > height:
            point[:] = trial
            return True
        step = step / 2
    return False
