"""`Paths`: cases that are subjects, each along its own path of covariates."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from pymc_censored.answers.cases import Cases, variables_of
from pymc_censored.base.errors import DataError, warn
from pymc_censored.base.types import Floats, Integers
from pymc_censored.data.formula.episodes import Episodes
from pymc_censored.data.formula.evaluation import Evaluator
from pymc_censored.data.formula.expressions import columns_of, name_of
from pymc_censored.data.formula.frames import distinct, is_missing, match_column, rows_at
from pymc_censored.data.formula.matching import split_labels
from pymc_censored.likelihood.laws.changing import Path
from pymc_censored.model.stages.episodes import History


@dataclass(frozen=True, kw_only=True)
class Paths(Cases):
    """A subject stands in the place of its first episode. Its other rows have no weight.

    The episodes' own laws come from `by_row`, which may be any kind of cases, such as forecasts.
    """

    by_row: Cases
    episodes: Episodes
    history: History | None

    @classmethod
    def through(cls, cases: Cases, episodes: Episodes) -> "Paths":
        if cases.hidden and cases.frame is not cases.spec.rows.data:
            cases = replace(cases, hidden=cases.hidden.along(episodes))
        spec, weights = cases.spec, np.zeros(len(cases.frame))
        history, longest = History.of(episodes, spec.family, spec.law), int(episodes.length.max())
        if longest > 1:
            spec = replace(spec, law=Path(history.law if history else spec.law, longest))
        weights[episodes.firsts] = cases.weights[episodes.firsts]
        shared = {field.name: getattr(cases, field.name) for field in fields(Cases)}
        shared |= {"spec": spec, "weights": weights}
        return cls(**shared, by_row=cases, episodes=episodes, history=history)

    def on(self, frame: pd.DataFrame) -> "Paths":
        """`frame` holds the same episodes."""
        return Paths.through(self.by_row.on(frame), self.episodes)

    @property
    def width(self) -> int:
        return self.n_draws * int(self.episodes.length.max())

    def listed(self) -> tuple[Integers, list[str]]:
        steady = [x for x in super().listed()[1] if not self.episodes.changing(self.frame[x]).any()]
        return self.episodes.firsts, list(dict.fromkeys([self.episodes.column, *steady]))

    @cached_property
    def _episodes(self) -> Cases:
        """The rows one by one. In a contrast they keep the hidden values of the unchanged rows."""
        if not isinstance(self.origin, Paths):
            return self.by_row
        return replace(self.by_row, origin=self.origin.by_row)

    def parameters(self, rows: Integers) -> list[Floats]:
        if not isinstance(law := self.spec.law, Path):
            return self._episodes.parameters(rows)
        episodes, first = self.episodes, self.episodes.spell[rows]
        steps = np.arange(law.n_spells)[:, None]
        spells = first + np.minimum(steps, episodes.length[first] - 1)
        starts = np.where(steps < episodes.length[first], episodes.since[spells], np.inf)
        of_rows = self._episodes.parameters
        if self.history:
            of_rows = partial(self.history.along, of_rows)
        columns = [
            np.split(x, law.n_spells, -1)
            if np.shape(x)[-1:] == (spells.size,)
            else [x] * len(steps)
            for x in of_rows(episodes.openers[spells.ravel()])
        ]
        return [x for spell in zip(*columns, starts, strict=True) for x in spell]

    def columns(self) -> list[np.ndarray]:
        spell = self.episodes.spell
        return [*self.by_row.columns(), np.where(self.episodes.length[spell] > 1, spell, -1)]


def along_paths(cases: Cases) -> Cases:
    """The rows as subjects, if the fit has subjects and the rows say whose they are, and when."""
    fitted, frame = cases.spec.rows.episodes, cases.frame
    if fitted is None or isinstance(cases, Paths):
        return cases
    if frame is cases.spec.rows.data:
        return Paths.through(cases, fitted)
    needed = {x: match_column(x, frame.columns) for x in (fitted.column, *columns_of(fitted.entry))}
    if None in needed.values():
        return cases
    ids, entry = frame[needed[fitted.column]], name_of(fitted.entry)
    own = pd.DataFrame({name: frame[found] for name, found in needed.items()})
    start = Evaluator(own).numbers(fitted.entry)
    counted = cases.weights > 0
    keys = pd.DataFrame({"id": distinct(ids)[0], "start": start, "counted": counted})
    twice = keys.duplicated().to_numpy()
    if (unclear := counted & (is_missing(ids) | ~np.isfinite(start) | twice)).any():
        raise DataError(
            f"To follow a subject, each row needs its {ids.name!r} and a {entry!r} of its own, "
            f"which fails in {rows_at(frame.index, unclear)}. Correct that, or leave out the "
            f"column {entry!r} to predict for each row as if its covariates never changed."
        )
    for doubt in split_labels(str(ids.name), ids):
        warn(doubt)
    found = (match_column(name, frame.columns) for name in variables_of(cases.spec))
    covariates = [frame[name] for name in found if name]
    return Paths.through(cases, Episodes.of(ids, fitted.entry, start, covariates, counted))
