"""`History`: what a subject's earlier spells change in the law of its later ones.

Truncating an episode at its start is right for a hazard, which has no memory. A time scale has one:
the accelerated time that has gone by. So has a cure fraction, which grows as a subject survives.
With both carried forward, each row's likelihood is that given its subject's past.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymc_censored.base.errors import DataError, name_rows
from pymc_censored.base.types import Integers, Numeric
from pymc_censored.data.formula import Rows
from pymc_censored.data.formula.causes import TRANSITION
from pymc_censored.data.formula.episodes import Episodes, look_like_episodes
from pymc_censored.likelihood.families.base import Family
from pymc_censored.likelihood.laws.backend import expit, namespace
from pymc_censored.likelihood.laws.base import Law, Parameters
from pymc_censored.likelihood.laws.changing import Shifted
from pymc_censored.likelihood.laws.composite import Cured
from pymc_censored.model.stages.base import Inner, Inputs, RowStage
from pymc_censored.model.terms.groups import Group


@dataclass(frozen=True)
class History(RowStage):
    episodes: Episodes
    #: The model's, for covariates that never change.
    steady: Law
    accelerates: bool

    @classmethod
    def of(cls, episodes: Episodes | None, family: Family, law: Law) -> "History | None":
        """None if the past changes nothing."""
        remembers = _accelerates(family) or isinstance(law, Cured)
        if episodes is None or not remembers or not episodes.depth.any():
            return None
        return cls(episodes, law, _accelerates(family))

    @property
    def law(self) -> Law:
        return Shifted(self.steady) if self.accelerates else self.steady

    @cached_property
    def key(self) -> Integers:
        """Rows with the same covariates have the same law only if they agree in this too."""
        spell = self.episodes.spell
        return np.where(self.episodes.depth[spell] > 0, spell, -1)

    @property
    def looks_back(self) -> bool:
        return True

    def can_integrate(self, group: Group) -> bool:
        """An effect that is the same in all of a subject's spells leaves its clock where it is."""
        columns = group.design.codes, *group.design.matrix.T
        is_steady = not any(self.episodes.changing(column).any() for column in columns)
        return is_steady and not isinstance(self.steady, Cured)

    def parameters(self, inputs: Inputs, inner: Inner) -> list[Numeric]:
        spells, places = self._whole_subjects(inputs.positions)
        past = inner(inputs.at(self.episodes.openers[spells]))
        places = inputs.by_row(places, "spell")
        return self._carried(inner(inputs), past, spells, places, inputs.hold)

    def along(self, steady: Callable[[Integers], Parameters], rows: Integers) -> list[Numeric]:
        """The same in NumPy, from a function that gives any rows' steady parameters."""
        spells, places = self._whole_subjects(rows)
        past = steady(self.episodes.openers[spells])
        return self._carried(steady(rows), past, spells, places, np.asarray)

    def _whole_subjects(self, rows: Integers) -> tuple[Integers, Integers]:
        """All the spells of these rows' subjects, and each row's place among them."""
        episodes, own = self.episodes, self.episodes.spell[rows]
        firsts = np.unique(own - episodes.depth[own])
        sizes = episodes.length[firsts]
        spells = np.arange(sizes.sum()) + np.repeat(firsts - (np.cumsum(sizes) - sizes), sizes)
        return spells, np.searchsorted(spells, own)

    def _carried(
        self,
        of_rows: Parameters,
        of_spells: Parameters,
        spells: Integers,
        places: Numeric,
        hold: Callable[[np.ndarray], Numeric],
    ) -> list[Numeric]:
        xp, depth = namespace(*of_spells), self.episodes.depth[spells]
        starts = self.episodes.since[spells]
        is_last = depth + 1 == self.episodes.length[spells]
        since, until = hold(starts), hold(np.where(is_last, starts, np.roll(starts, -1)))
        parameters, clock = list(of_rows), []
        if self.accelerates:
            eta = of_spells[0]
            gone = sum_before((until - since) * xp.exp(-eta), depth, hold)
            clock = [gone * xp.exp(eta) - since]
        if isinstance(self.steady, Cured):
            *own, cure = of_spells
            base = Shifted(self.steady.base) if self.accelerates else self.steady.base
            entered, left = (base.log_sf(time, [*own, *clock]) for time in (since, until))
            # The odds under which truncation at the spell's start leaves the true share cured.
            log_odds = xp.log(cure) - xp.log1p(-cure)
            log_odds = log_odds + entered - sum_before(left - entered, depth, hold)
            parameters[-1] = expit(log_odds)[..., places]
        return [*parameters, *(ahead[..., places] for ahead in clock)]


def sum_before(values: Numeric, depth: Integers, hold: Callable[[np.ndarray], Numeric]) -> Numeric:
    """Over each spell's earlier ones, by doubling: differences of one long sum lose digits."""
    xp, numbers = namespace(values), np.arange(len(depth))

    def back(values: Numeric, steps: int) -> Numeric:
        return xp.where(hold(depth >= steps), values[..., hold((numbers - steps).clip(0))], 0.0)

    total = back(values, 1)
    for power in range(max(int(depth.max(initial=0)) - 1, 0).bit_length()):
        total = total + back(total, 2**power)
    return total


def check_subjects(rows: Rows, family: Family, *, cured: bool) -> list[str]:
    """Refuse what a subject cannot be. Without subjects, say what is fitted to episodes."""
    if (episodes := rows.episodes) is None:
        # In a stacked table, rows that follow one another are stays in different states.
        is_stacked = TRANSITION in rows.designs[""].variables
        if is_stacked or not (family.is_time and look_like_episodes(rows.outcome)):
            return []
        effects = ["criteria leave out one row at a time"]
        effects += ["its covariates set its time scale from time 0"] * _accelerates(family)
        effects += ["each row may be cured apart"] * cured
        return [
            f"Each row is taken as a subject that enters late: {'; '.join(effects)}. If the rows "
            "are episodes of the same subjects, name their column in id=."
        ]
    check_copies(rows, episodes.column)
    if not cured:
        return []
    ids = rows.data[episodes.column]
    for column in rows.designs["cure"].variables if "cure" in rows.designs else ():
        if (changed := episodes.changing(rows.data[column])).any():
            raise DataError(
                f"Column {column!r} changes within {name_rows(ids[changed].unique(), 'subject')}, "
                "but a subject is cured or not from the start. In the formula for 'cure', use its "
                "value at entry."
            )
    before = episodes.order[np.flatnonzero(episodes.follows) - 1]
    if (again := before[np.isfinite(rows.outcome.upper[before])]).size:
        raise DataError(
            f"Episodes go on after an event for {name_rows(ids.iloc[again].unique(), 'subject')}, "
            "but a cure fraction is about the first event. Keep the episodes up to that event, or "
            "leave out the cure."
        )
    return []


def check_copies(rows: Rows, column: str) -> None:
    """The copies of a subject would share its random effect, where each should have its own."""
    is_read = any(column in design.variables for design in rows.designs.values())
    if is_read and (copied := rows.weights > 1).any():
        who = name_rows(rows.data[column][copied].unique(), "subject")
        raise DataError(
            f"A term of the formula gives each {column!r} an effect of its own, so one weight "
            f"cannot stand for several subjects, as it does for {who}. Repeat those rows, each "
            "copy with an id of its own."
        )


def _accelerates(family: Family) -> bool:
    return family.is_time and not family.decreasing
