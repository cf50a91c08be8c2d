"""The mode at which NUTS starts, and whether its draws visited the other modes."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from pymc_censored.base.types import Floats, Integers
from pymc_censored.inference import target as in_numpy
from pymc_censored.inference.coordinates import Coordinates
from pymc_censored.inference.modes import Modes, Peak, find_modes, missed_problems, runaway_problems
from pymc_censored.inference.nuts.chains import Whitening
from pymc_censored.inference.nuts.density import BoundDensity, Density
from pymc_censored.inference.starts import other_starts
from pymc_censored.model.spec import Spec

#: A draw is at a mode if it lies within this many of the mode's sds, in every coordinate.
_NEAR = 4.0


class Prepared(NamedTuple):
    """The density to sample, its whitening, and a cheap twin that gives reported values."""

    target: BoundDensity
    whitening: Whitening
    reporter: BoundDensity


def prepared_modes(
    spec: Spec, weights: Floats, compiled: Density, prepare: Callable[[Floats | None], Prepared]
) -> Modes[Prepared]:
    """`prepare` climbs from the usual start, or from values of the leading coordinates.

    Each climb adapts NUTS's coordinates to its own mode, so modes are compared in `Coordinates`.
    """
    coordinates = Coordinates(spec)
    leading = sum(free.start.size for free in coordinates.free)

    def climb(start: Floats | None) -> Peak[Prepared]:
        prepared = prepare(None if start is None else start[:leading])
        target, whitening, reporter = prepared
        [point] = coordinates.pack(compiled.report(reporter, whitening.centre[None]))
        height = float(target(whitening.centre)[0])
        log_mass = height + np.linalg.slogdet(whitening.factor)[1]
        return Peak(point, height, log_mass, whitening.settled, prepared)

    # Most models have no other start, and never need this.
    @cache
    def common() -> in_numpy.Target:
        return in_numpy.Target(spec, weights, cores=1)

    def density(points: Floats) -> Floats:
        return common()(points, np.random.default_rng(0)).log_density[:, 0]

    with np.errstate(all="ignore"):
        first = climb(None)
        return find_modes(first, other_starts(spec, weights, first.point), climb, density)


def mode_problems(spec: Spec, modes: Modes[Prepared], points: Floats) -> tuple[str, ...]:
    """`points` are the draws, in the coordinates of the heaviest mode."""
    visits = [_share_near(peak.found.whitening, points, _shared(spec)) for peak in modes.peaks[1:]]
    return (*missed_problems(spec, modes, visits), *runaway_problems(spec, modes))


def _shared(spec: Spec) -> Integers:
    """The coordinates that mean the same about every mode."""
    coordinates = Coordinates(spec)
    places = np.arange(coordinates.size)
    return np.concatenate(
        [places[coordinates.places[free.name]] for free in coordinates.free if not free.scaled_by]
    )


def _share_near(whitening: Whitening, points: Floats, places: Integers) -> float:
    sds = np.linalg.norm(whitening.factor[places], axis=1)
    return float((np.abs(points[:, places] - whitening.centre[places]) < _NEAR * sds).all(1).mean())
