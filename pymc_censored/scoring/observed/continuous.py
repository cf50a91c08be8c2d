"""Continuous rows: the hazard over the time at risk, and over an interval that hides the event."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pymc_censored.base.lines import from_line, to_line
from pymc_censored.base.types import Floats
from pymc_censored.likelihood.drawn import Drawn
from pymc_censored.likelihood.laws.base import Statistics
from pymc_censored.scoring.observed.timeline import Timeline

#: For each smooth piece of the hazard. Few are needed on the scale that `_nodes` uses.
NODES = 10
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(NODES)


def hazard_statistics(drawn: Drawn, *, mirrored: bool) -> Statistics:
    line, statistics = Timeline.of(drawn, mirrored=mirrored), list[tuple[Floats, Floats]]()
    if (line.lower > line.start).any():
        statistics += _exposure(line, "start", "lower")[1]
    if (hidden := (line.lower < line.upper) & (line.upper < line.end)).any():
        total, inside = _exposure(line, "lower", "upper")
        # The derivative of -log(1 - exp(-total)), which is the interval's part of the likelihood.
        slope = np.where(hidden & (total > 0), -1 / np.expm1(total), 0)
        for mean, natural in inside:
            factor = slope[..., None] if mean.ndim == 3 else slope
            statistics.append((np.where(factor < 0, factor * mean, 0), natural))
    return statistics


def has_closed_form(drawn: Drawn, *, mirrored: bool) -> bool:
    line = Timeline.of(drawn, mirrored=mirrored)
    return _closed_form(line, line.start, line.lower) is not None


def _closed_form(line: Timeline, start: Floats, stop: Floats) -> tuple[Floats, Statistics] | None:
    if line.is_cut_short or len(start) > 1 or len(stop) > 1:
        return None
    empty = ~(start < stop) | np.isinf(stop)
    start, stop = np.where(empty, 1.0, [start, stop])
    return line.law.hazard_statistics(start, stop, line.parameters)


def _exposure(line: Timeline, since: str, until: str) -> tuple[Floats, Statistics]:
    """The cumulative hazard between two of a timeline's times, and the statistics of that time."""
    start, stop = getattr(line, since), getattr(line, until)
    if (closed := _closed_form(line, start, stop)) is not None:
        return closed
    central, statistics = line.central(), list[tuple[Floats, Floats]]()
    ends = getattr(central, since), getattr(central, until)
    for times, log_weights in _nodes(central, *ends):
        log_stretch: Floats | float = 0.0
        if len(start) > 1 or len(stop) > 1:
            # Limits that are parameters carry the nodes with them.
            place = to_line(times, *(x[..., None] for x in ends))
            times, log_stretch = from_line(place, start[..., None], stop[..., None])
            log_stretch -= from_line(place, *(x[..., None] for x in ends))[1]
        log_share = line.log_hazard(times)
        log_share += log_weights + log_stretch
        used = np.isfinite(log_weights)
        if used.all():
            statistics.append((np.exp(log_share), log_share))
        else:
            statistics.append((np.where(used, np.exp(log_share), 0), np.where(used, log_share, 0)))
    return sum((mean.sum(-1) for mean, _ in statistics), np.zeros(line.shape)), statistics


def _nodes(central: Timeline, start: Floats, stop: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Times and log weights, each (1, rows, nodes), for each smooth piece of the hazard.

    The rule is Gauss and Legendre's, in the cube root of the cumulative hazard: the log hazard is
    smooth in that, in any tail. Where the cumulative hazard has a ceiling, as with a cure, the
    nodes crowd towards the ceiling in the same way.
    """
    kinks = [np.clip(kink, start, stop) for kink in central.law.kinks(central.parameters)]
    most = central.ceiling()[..., None]
    for left, right in pairwise([start, *kinks, stop]):
        if not (left < right).any():
            continue
        low, high = (np.fmin(central.cumulative_hazard(x)[..., None], most) for x in (left, right))
        ceiling = np.minimum(most, 1e6 * high)
        first, last = (np.cbrt(-np.expm1(np.log1p(-x / ceiling) / 3)) for x in (low, high))
        half = np.where((left < right)[..., None], (last - first) / 2, 0)
        root = first + half * (1 + _POINTS)
        hazard = -ceiling * np.expm1(3 * np.log1p(-(root**3)))
        times = central.time_of(np.where(half > 0, hazard, 0.1))
        times = times.clip(left[..., None], right[..., None])
        log_weights = np.log(half * _WEIGHTS * ceiling) + 2 * np.log(3 * root * (1 - root**3))
        log_weights -= central.log_hazard(times)
        # Rounding can put a node where there is no hazard. It then stands for next to none.
        yield times, np.where(np.isfinite(log_weights), log_weights, -np.inf)
