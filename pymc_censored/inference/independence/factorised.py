"""Models with one free level a row, such as ``0 + drug``, whose posterior is a product.

Each level gets a tabulated proposal, and is accepted or rejected on its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from pymc_censored.base.types import Floats
from pymc_censored.inference.target import Scored, Target, possible

#: The bins of each level's histogram. Each costs one evaluation of the posterior.
_CELLS = 128
#: A histogram covers the values whose log-density is within this of the top.
_LOG_DENSITY_RANGE = 16.0
#: If the range has not settled after so many narrowings, another proposal is tried.
_MOST_ZOOMS = 12
#: The share of a Cauchy in the proposal, so that values outside the bins can be drawn.
_DEFENSIVE_SHARE = 0.02


@dataclass(frozen=True)
class Histograms:
    """For each coordinate, a density that is flat within equal cells, over a wide Cauchy."""

    low: Floats
    width: Floats
    #: (cells, coordinates).
    shares: Floats

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        shape, running = (len(self.low), size), np.cumsum(self.shares, 0)[:-1].T
        cells = np.array(list(map(np.searchsorted, running, rng.random(shape)))) + rng.random(shape)
        wide = rng.random(shape) < _DEFENSIVE_SHARE
        cells[wide] = _CELLS * (0.5 + rng.standard_cauchy(wide.sum()) / 2)
        return self.low + self.width * cells.T

    def log_density(self, points: Floats) -> Floats:
        cells = (points - self.low) / self.width
        flat = np.take_along_axis(self.shares, np.clip(cells, 0, _CELLS - 1).astype(int), 0)
        flat *= (cells >= 0) & (cells < _CELLS)
        wide = stats.cauchy.pdf(cells, _CELLS / 2, _CELLS / 2)
        return np.log(((1 - _DEFENSIVE_SHARE) * flat + _DEFENSIVE_SHARE * wide) / self.width)


class Factorised:
    """A `Target` whose log-density is given coordinate by coordinate."""

    def __init__(self, target: Target) -> None:
        linear, coordinates = target.spec.main.linear, target.coordinates
        labels = [label for free in coordinates.free if free.axis for label in free.axis.labels]
        columns = list(map(linear.labels.index, labels))
        self.target = target
        self.members = linear.design.matrix[target.rows][:, columns] * target.weights[:, None]

    @staticmethod
    def suits(target: Target) -> bool:
        linear = target.spec.main.linear
        only_levels = linear.levels.all() and len(linear.levels) == target.coordinates.size
        return bool(
            only_levels and not target.groups and np.isin(linear.design.matrix, (0, 1)).all()
        )

    def __call__(self, points: Floats, rng: np.random.Generator) -> Scored:
        draws, log_prior = self.target.coordinates.unpack(points)
        return Scored(possible(self.target.summed(draws, self.members) + log_prior))

    def tabulate(self, rng: np.random.Generator) -> Histograms | None:
        """Narrow each range to where the density is within exp(-16) of its top."""
        start, basis = self.target.coordinates.start()
        low, width = start - 30 * np.diag(basis), 60 * np.diag(basis) / _CELLS
        for _ in range(_MOST_ZOOMS):
            logs = self(low + width * (np.arange(_CELLS)[:, None] + 0.5), rng).log_density
            if not (logs.max(0) > -1e299).all():
                return None
            held = logs > logs.max(0) - _LOG_DENSITY_RANGE
            first, last = held.argmax(0) - 1, _CELLS + 1 - held[::-1].argmax(0)
            if (last - first > _CELLS / 2).all():
                return Histograms(low, width, special.softmax(logs, 0))
            low, width = low + width * first, width * (last - first) / _CELLS
        return None
