"""The mode and the curvature of a density that gives values only, but many at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymc_censored.base.types import Floats

type LogDensity = Callable[[Floats], Floats]
"""From (n, size) points to n values."""

#: Newton's method gives up after this many steps, and the mode is marked as unsettled.
_MOST_STEPS = 50
#: For finite differences, in units of the basis, which are roughly posterior sds.
_DIFFERENCE_STEP = 0.01
# A flat direction widens at most threefold a step, so that one bad estimate does little harm.
_LEAST_CURVATURE = 0.1
#: The multiples of a Newton step that are tried, all in one call of the density.
_STEP_LENGTHS = np.array([4, 2, 1, 0.5, 0.2, 0.05, 0.01, 1e-3, 1e-4, 1e-6])


@dataclass(frozen=True)
class Mode:
    point: Floats
    #: Times its transpose, the inverse of the curvature.
    root: Floats
    settled: bool


def find_mode(
    density_near: Callable[[Floats], LogDensity],
    start: Floats,
    basis: Floats,
    tolerance: float = 0.5,
) -> Mode:
    """Newton's method, until a step is shorter than `tolerance` posterior sds.

    Each step measures curvature in the basis of the step before, so units and collinearity stop
    mattering after the first. `density_near` may adapt the density to the current point.
    """
    point = start
    for _ in range(_MOST_STEPS):
        density = density_near(point)
        height, slope, curvature = derivatives(density, point, basis)
        if not np.isfinite(height):
            break
        if not np.isfinite(curvature).all():
            basis = basis / 10
            continue
        values, vectors = np.linalg.eigh(curvature)
        change = vectors / np.sqrt(np.maximum(np.abs(values), _LEAST_CURVATURE))
        basis, slope = basis @ change, change.T @ slope
        if slope @ slope < tolerance**2 and (np.abs(values) > _LEAST_CURVATURE).all():
            return Mode(point + basis @ slope, basis, bool((values > 0).all()))
        trials = point + np.outer(_STEP_LENGTHS, basis @ slope)
        if (heights := density(trials)).max() > height:
            point = trials[heights.argmax()]
        elif (np.abs(values) > _LEAST_CURVATURE).all():
            break
    return Mode(point, basis, False)


def derivatives(density: LogDensity, point: Floats, basis: Floats) -> tuple[float, Floats, Floats]:
    """The value, and the slope and minus the second derivatives along the columns of `basis`."""
    size, steps = len(point), _DIFFERENCE_STEP * basis.T
    first, second = np.triu_indices(size, 1)
    probes = np.vstack([np.zeros(size), steps, -steps, steps[first] + steps[second]])
    (here,), ahead, behind, both = np.split(density(point + probes), [1, 1 + size, 1 + 2 * size])
    with np.errstate(invalid="ignore"):
        curvature = np.diag(2 * here - ahead - behind)
        curvature[first, second] = curvature[second, first] = (
            ahead[first] + ahead[second] - both - here
        )
        return here, (ahead - behind) / (2 * _DIFFERENCE_STEP), curvature / _DIFFERENCE_STEP**2
