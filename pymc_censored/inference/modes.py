"""A posterior's modes: finding them from several starts, and the share of the mass in each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from pymc_censored.base.errors import listing
from pymc_censored.base.types import Floats
from pymc_censored.inference.coordinates import Coordinates
from pymc_censored.inference.mode import LogDensity
from pymc_censored.model.estimands import estimands_of
from pymc_censored.model.spec import Spec

#: A mode with this share of the mass decides an end of a 99% interval.
MATTERS = 0.005
#: Laplace's shares may be off by a factor, but not by this one.
_ROUGHNESS = 5
#: Each further start costs a whole optimisation, so only the highest few are tried.
_MOST_CLIMBS = 4
#: Places on the line between two points. They crowd at the ends, where a narrow mode falls away.
_ALONG = np.array([0, 0.003, 0.02, 0.1, 0.25, 0.5, 0.75, 0.95, 1])
#: A shallower dip in the log-density stops neither sampler.
_VALLEY = 1.0


@dataclass(frozen=True)
class Peak[Found]:
    """Where an optimisation ended. `found` holds the sampler's own by-products of it."""

    point: Floats
    height: float
    #: By Laplace's approximation.
    log_mass: float
    settled: bool
    found: Found


@dataclass(frozen=True)
class Modes[Found]:
    #: The heaviest first.
    peaks: list[Peak[Found]]
    #: Optimisations that rose above every mode without converging: the density may be unbounded.
    runaways: list[Peak[Found]]

    @property
    def shares(self) -> Floats:
        masses = [peak.log_mass for peak in self.peaks]
        return special.softmax(masses) if len(masses) > 1 else np.ones(1)


def find_modes[Found](
    first: Peak[Found], starts: Floats, climb: Callable[[Floats], Peak[Found]], density: LogDensity
) -> Modes[Found]:
    """Optimise from the highest starts that a dip in the density parts from every known mode."""
    if not (len(starts) and np.isfinite(first.log_mass)):
        return Modes([first], [])
    peaks, heights = [first], density(starts)
    starts = starts[np.argsort(-heights)[: np.isfinite(heights).sum()]]
    starts = starts[_are_apart(density, starts, first.point)]
    for _ in range(_MOST_CLIMBS):
        if not len(starts):
            break
        peak, starts = climb(starts[0]), starts[1:]
        known = np.array([each.point for each in peaks])
        if np.isfinite(peak.log_mass) and _are_apart(density, known, peak.point).all():
            peaks.append(peak)
            starts = starts[_are_apart(density, starts, peak.point)]
    tops = [first, *(peak for peak in peaks[1:] if peak.settled)]
    highest = max(peak.height for peak in tops)
    runaways = [peak for peak in peaks[1:] if not peak.settled and peak.height > highest]
    return Modes(sorted(tops, key=lambda peak: -peak.log_mass), runaways)


def _are_apart(density: LogDensity, points: Floats, other: Floats) -> np.ndarray:
    """Whether the density dips and rises again on the line from each point to `other`."""
    if not len(points):
        return np.zeros(0, bool)
    lines = points[:, None] + _ALONG[:, None] * (other - points)[:, None]
    heights = density(lines.reshape(-1, len(other))).reshape(len(points), -1)
    before = np.maximum.accumulate(heights, 1)
    after = np.maximum.accumulate(heights[:, ::-1], 1)[:, ::-1]
    return (heights < np.minimum(before, after) - _VALLEY).any(1)


def runaway_problems[Found](spec: Spec, modes: Modes[Found]) -> list[str]:
    return [
        f"The posterior's density rises towards {_described(spec, peak.point)}, with no top in "
        "sight, so no draws can cover it. Many tied values do this to a heavy-tailed family. If "
        "they were rounded, say so in the formula, as in rounded(y, 1) for whole numbers."
        for peak in modes.runaways[:1]
    ]


def missed_problems[Found](spec: Spec, modes: Modes[Found], visits: Sequence[float]) -> list[str]:
    """`visits` is the share of the draws at each mode but the heaviest, where they started."""
    missed = [
        f"another mode near {_described(spec, peak.point)}, with roughly {share:.1%} of the mass "
        f"and {visited:.1%} of the draws"
        for peak, share, visited in zip(modes.peaks[1:], modes.shares[1:], visits, strict=True)
        if share > MATTERS and visited < share / _ROUGHNESS
    ]
    if not missed:
        return []
    return [
        f"The posterior has {'; and '.join(missed)}. NUTS cannot cross between modes, so the "
        "estimates and intervals are those of the heaviest alone. If you set sampler= or "
        "target_accept=, leave them out. Otherwise add the covariate that parts the rows into "
        "clusters, or give a prior that rules the other modes out."
    ]


def _described(spec: Spec, point: Floats) -> str:
    coordinates = Coordinates(spec)
    whole = np.append(point, np.zeros(coordinates.size - len(point)))
    draw = coordinates.unpack(whole[None])[0]
    shown = (x for x in estimands_of(spec) if x.role != "effect")
    return listing(f"{x.label} = {x.of(draw)[0]:.3g}" for x in shown)
