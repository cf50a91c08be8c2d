"""A grid of times that is fine enough, found on a few draws and rows."""

import numpy as np

from pymc_censored.answers.states.flows import Cumulative, Grid, Kind, Scheme, increments, solve
from pymc_censored.base.errors import warn
from pymc_censored.base.types import Floats

#: The error aimed at in a probability; in a time, as a share of it.
_TOLERANCES = {"probability": 1e-4, "incidence": 1e-4, "time": 5e-4}
#: The first grid that is tried. It is refined until it meets the tolerance.
_FEWEST_CELLS = 16
#: Refinement stops here, to bound the time, and warns if the error is still large.
_MOST_CELLS = 1000
#: As shares of the horizon. A hazard that is infinite at 0 acts over many powers of ten.
_SCOUTS = np.unique([*np.logspace(-90, -9, 28), *np.logspace(-8, -1, 36), *np.linspace(0.1, 1, 19)])


def choose_grid(
    scheme: Scheme, pilot: Cumulative, elapsed: Floats, kinks: Floats, kind: Kind
) -> Grid:
    """It holds `elapsed` and `kinks`, and is refined until halving its cells changes nothing."""
    horizon = elapsed.max() or 1.0
    scouts = horizon * _SCOUTS
    progress = _progress(scheme, pilot, scouts)
    fixed = np.union1d([0, horizon, *elapsed], kinks[(kinks > 0) & (kinks < horizon)])

    def through(points: Floats) -> Grid:
        return Grid(points, np.searchsorted(points, elapsed))

    cells, tolerance = _FEWEST_CELLS, _TOLERANCES[kind]
    while True:
        marks = np.arange(1, cells) / cells
        points = np.union1d(fixed, np.exp(np.interp(marks, progress, np.log(scouts))))
        # Halfway in progress, and not in time: the first cell may span many powers of ten.
        reached = np.interp(np.log(points[1:]), np.log(scouts), progress)
        halves = np.interp((np.append(0, reached[:-1]) + reached) / 2, progress, np.log(scouts))
        finer = np.union1d(points, np.exp(halves))
        coarse, fine = (solve(scheme, pilot, through(x), kind) for x in (points, finer))
        error = 4 / 3 * np.nanmax(abs(coarse - fine) / _scale(scheme, fine, kind), initial=0)
        if error <= tolerance or cells == _MOST_CELLS:
            break
        cells = min(_MOST_CELLS, int(cells * min(4, 1.15 * np.sqrt(error / tolerance))))
    if error > 10 * tolerance:
        warn(
            f"These answers have a numerical error of up to {error:.1%}: the subjects change "
            "state far faster than the times asked for go by. Ask for earlier times."
        )
    return through(points)


def _progress(scheme: Scheme, pilot: Cumulative, scouts: Floats) -> Floats:
    """Rises to 1, fastest where much happens. The roots give both tails their share of cells."""
    total = np.zeros(len(scouts))
    for k, (source, _) in scheme.arrows.items():
        offset = scheme.shown if source == scheme.start else scheme.offset(source)
        hazard = np.cumsum(increments(pilot(k, offset + np.append(0, scouts))), axis=0)
        total += np.nan_to_num(np.sqrt(-np.expm1(-hazard)) - np.expm1(-hazard / 4)).mean(1)
    total = total / (total[-1] or 1) + np.sqrt(scouts / scouts[-1]) / 2
    return total / total[-1]


def _scale(scheme: Scheme, answer: Floats, kind: Kind) -> Floats:
    if kind != "time":
        return np.maximum(answer, 1)
    under_way = answer[[x for x in range(scheme.n_states) if scheme.exits(x)]].sum(0)
    return np.maximum(np.maximum(answer, under_way), np.finfo(float).tiny)
