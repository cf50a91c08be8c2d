"""`Runs`: a subject's consecutive episodes that show the same readings, and share their values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, name_rows
from pymc_censored.base.types import Floats, Integers, Mask, Numeric
from pymc_censored.data.formula.episodes import Episodes
from pymc_censored.data.formula.readings import Readings
from pymc_censored.model.stages.episodes import sum_before


@dataclass(frozen=True)
class Runs:
    """Without subjects, each row is a run of its own."""

    #: All rows, run by run and in order of time.
    order: Integers
    #: In that order, how many rows of its run come before each.
    depth: Integers

    @classmethod
    def of(cls, readings: Mapping[str, Readings], table: pd.DataFrame) -> "Runs":
        places, episodes = np.arange(len(table)), next(iter(readings.values())).episodes
        if episodes is None:
            return cls(places, 0 * places)
        repeats = np.all([own.repeats for own in readings.values()], axis=0)
        for name, own in readings.items():
            if (parted := own.hidden & own.repeats & ~repeats).any():
                raise DataError(
                    f"A hidden value of {name!r} lasts while another of the covariates changes, "
                    f"for {subjects_at(episodes, table, parted)}. The two cannot be integrated "
                    "out together. If the one that changes is always exact, leave it out of "
                    "covariates; otherwise model only one of them."
                )
        firsts = np.maximum.accumulate(places * ~repeats[episodes.order])
        return cls(episodes.order, places - firsts)

    @cached_property
    def _places(self) -> Integers:
        return np.argsort(self.order)

    @cached_property
    def sources(self) -> Integers:
        """The first row of each row's run, whose other covariates explain the readings."""
        return self.order[np.arange(len(self.order)) - self.depth][self._places]

    @cached_property
    def lengths(self) -> Integers:
        """Of each row's run."""
        return np.bincount(self.sources)[self.sources]

    def once(self, weights: Floats) -> Floats:
        """Each run's weight at its first row, even where that row was joined to a later one."""
        found = np.zeros(len(weights))
        np.maximum.at(found, self.sources, weights)
        return found

    def whole(self, rows: Integers) -> tuple[Integers, Integers]:
        """All the rows of these rows' runs in order, and each row's place among them."""
        firsts = np.unique(self._places[self.sources[rows]])
        sizes = self.lengths[self.order[firsts]]
        places = np.arange(sizes.sum()) + np.repeat(firsts - (np.cumsum(sizes) - sizes), sizes)
        return self.order[places], np.searchsorted(places, self._places[rows])

    def before(
        self, values: Numeric, whole: Integers, hold: Callable[[np.ndarray], Numeric] = np.asarray
    ) -> Numeric:
        """For `whole` runs along the last axis, the sum over each row's earlier ones."""
        return sum_before(values, self.depth[self._places[whole]], hold)


def subjects_at(episodes: Episodes, table: pd.DataFrame, rows: Mask) -> str:
    return name_rows(table[episodes.column][rows].unique(), "subject")
