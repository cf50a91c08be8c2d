"""`Episodes`: rows that are stretches of time in the lives of subjects."""

import ast
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, count, name_rows
from pymc_censored.base.types import Floats, Integers, Mask
from pymc_censored.data.formula.frames import distinct, rows_at
from pymc_censored.data.outcome import Outcome

#: An episode that starts this close to the last one's end, relatively, follows on from it.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Episodes:
    """A *spell* is a run of one subject's episodes with the same covariates.

    Spells are numbered by id and then by time. A row of weight 0 is a spell on its own.
    """

    #: The column that names the subjects, and what gives an episode's start.
    column: str
    entry: ast.expr
    #: By row: the subject, or -1 for a row of weight 0; and when the episode starts.
    subjects: Integers
    start: Floats
    #: All rows, by subject and then by time.
    order: Integers
    #: In that order: whether a row follows one of the same subject, and of the same spell.
    follows: Mask
    same_spell: Mask

    @classmethod
    def of(
        cls,
        ids: pd.Series,
        entry: ast.expr,
        start: Floats,
        covariates: Iterable[pd.Series],
        counted: Mask,
        outcome: Outcome | None = None,
    ) -> "Episodes":
        """With the `outcome`, an episode of no length precedes another that starts with it."""
        subjects, start = np.full(len(ids), -1), np.maximum(start, 0)
        subjects[counted] = distinct(ids[counted])[0]
        order = np.lexsort((start if outcome is None else _ends(outcome), start, subjects))
        follows = _repeats(subjects[order]) & counted[order]
        episodes = cls(str(ids.name), entry, subjects, start, order, follows, follows)
        return episodes.with_spells_of(covariates)

    def with_spells_of(self, covariates: Iterable[pd.Series]) -> "Episodes":
        same_spell = self.follows.copy()
        for column in covariates:
            same_spell &= _repeats(pd.factorize(column)[0][self.order])
        return replace(self, same_spell=same_spell)

    @cached_property
    def spell(self) -> Integers:
        """Each row's."""
        return (np.cumsum(~self.same_spell) - 1)[np.argsort(self.order)]

    @cached_property
    def openers(self) -> Integers:
        """Each spell's first row."""
        return self.order[~self.same_spell]

    @cached_property
    def depth(self) -> Integers:
        """How many spells of its subject come before each."""
        numbers = np.arange(len(self.openers))
        return numbers - np.maximum.accumulate(numbers * ~self.follows[~self.same_spell])

    @cached_property
    def length(self) -> Integers:
        """How many spells each spell's subject has."""
        owners = np.cumsum(self.depth == 0) - 1
        return np.bincount(owners)[owners]

    @cached_property
    def since(self) -> Floats:
        """When each spell's covariates take hold. A subject's first ones have held from 0."""
        return np.where(self.depth > 0, self.start[self.openers], 0.0)

    @property
    def firsts(self) -> Integers:
        """Each subject's first row."""
        return self.order[~self.follows & (self.subjects[self.order] >= 0)]

    def changing(self, values: np.ndarray | pd.Series) -> Mask:
        """The rows whose value is not that of their subject's previous episode."""
        changed = self.follows & ~_repeats(pd.factorize(values)[0][self.order])
        return changed[np.argsort(self.order)]

    def joined(self, outcome: Outcome, *, across_spells: bool = False) -> tuple[Outcome, Mask]:
        """Episodes that only continue one another as one row, in the place of the last of them.

        Also the rows that remain.
        """
        ends = _ends(outcome)[self.order]
        continues = (self.follows if across_spells else self.same_spell) & np.append(
            False, np.isinf(outcome.upper[self.order][:-1])
        )
        continues[1:] &= np.isclose(self.start[self.order][1:], ends[:-1], _ROUNDING, 0)
        opener = np.maximum.accumulate(np.arange(len(ends)) * ~continues)
        places = np.argsort(self.order)
        start = self.start[self.order[opener]][places]
        lower = np.where(continues[places], np.maximum(outcome.lower, self.start), outcome.lower)
        limits = np.where(start > 0, start, -np.inf), outcome.truncate_upper
        remain = ~np.append(continues[1:], False)
        return Outcome(lower, outcome.upper, truncate=limits), remain[places]


def check_episodes(
    episodes: Episodes, outcome: Outcome, weights: Floats, ids: pd.Series
) -> list[str]:
    """Refuse episodes that no subject could have lived, and return notes on the unusual ones."""
    name, index = episodes.column, ids.index
    if (differs := episodes.changing(weights)).any():
        raise DataError(
            f"The weight changes within {name_rows(ids[differs].unique(), 'subject')} of {name!r} "
            f"({rows_at(index, differs)}). A weight counts subjects with the same history, so "
            "give all their episodes the same one."
        )
    later = episodes.order[episodes.follows]
    earlier = episodes.order[np.flatnonzero(episodes.follows) - 1]
    start, end = episodes.start[later], _ends(outcome)[earlier]
    meets = np.isclose(start, end, _ROUNDING, 0)

    def who(pairs: Mask) -> str:
        return name_rows(pd.unique(ids.iloc[later[pairs]]), "subject")

    if (overlap := (start < end) & ~meets).any():
        k = int(overlap.argmax())
        raise DataError(
            f"Episodes overlap for {who(overlap)} of {name!r}: row {index[later[k]]} starts at "
            f"{start[k]:g}, before row {index[earlier[k]]} ends at {end[k]:g}. Give each episode "
            "its own time, as in Surv(start, stop, event). If the rows run side by side, as two "
            f"eyes do, leave out id=, and score with unit={name!r}."
        )
    if (cut := np.isfinite(outcome.truncate_upper[[earlier, later]]).any(0)).any():
        raise DataError(
            f"An upper truncation limit cannot go with the episodes of {who(cut)} of {name!r}. The "
            "chance of being in the table rests on the covariates up to that limit, and episodes "
            "end at the event. If the covariates never change, give each subject one row."
        )
    subjects = count(int(weights[episodes.firsts].sum()), "subject")
    notes = [f"The rows are episodes of {subjects} in {name!r}."]
    if (gaps := ~meets).any():
        notes.append(
            f"There {'is' if gaps.sum() == 1 else 'are'} {count(int(gaps.sum()), 'gap')} between "
            f"episodes ({who(gaps)}). Nobody counts as at risk in a gap, and the earlier "
            "episode's covariates hold through it."
        )
    if (again := np.isfinite(outcome.upper[earlier])).any():
        notes.append(
            f"Episodes go on after an event for {who(again)}. They are read as repeated events, on "
            "a clock that runs on."
        )
    return notes


def look_like_episodes(outcome: Outcome) -> bool:
    """Whether most late entries come at the very time at which another row is censored."""
    late = outcome.truncate_lower[outcome.truncate_lower > 0]
    censored = outcome.lower[np.isinf(outcome.upper)]
    return bool(late.size and np.isin(late, censored).mean() > 0.9)


def _ends(outcome: Outcome) -> Floats:
    last = np.where(np.isfinite(outcome.upper), outcome.upper, outcome.lower)
    return np.maximum(last, np.maximum(outcome.truncate_lower, 0))


def _repeats(codes: Integers) -> Mask:
    return np.append(False, codes[1:] == codes[:-1])
