"""`Transition`: one fitted way from a state to another, and the stays in which it was at risk."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pymc_censored.answers.cases import variables_of
from pymc_censored.answers.new_rows import with_value
from pymc_censored.base.errors import DataError, count
from pymc_censored.base.types import Floats, Level, Mask
from pymc_censored.data.formula.frames import label, rows_at
from pymc_censored.inference.posterior import Posterior
from pymc_censored.model.spec import Spec
from pymc_censored.model.stages.competition import has_intervals

type State = str | int
type Arrow = tuple[State, State]
"""From a state, to a state."""
type Link = tuple[State, State, pd.DataFrame, pd.Index | None, tuple[str, str] | None]
"""What `Transition.of` takes beside a posterior."""


def name_of(arrow: Arrow) -> str:
    return f"{arrow[0]} → {arrow[1]}"


def as_state(name: Level) -> State:
    """A whole number as plain Python, and anything else as text."""
    text = label(name)
    return int(text) if text.lstrip("-").isdigit() else text


@dataclass(frozen=True)
class Stays:
    """By row. Episodes that continue one another are one stay; the earlier ones have no weight."""

    start: Floats
    end: Floats
    event: Mask
    #: The events whose time is known only within a range, which closes at `end`.
    vague: Mask
    weights: Floats

    @classmethod
    def of(cls, spec: Spec) -> "Stays":
        rows = spec.rows.joined(across_spells=True)
        outcome, counted = rows.outcome, rows.weights > 0
        start, event = np.maximum(outcome.truncate_lower, 0), np.isfinite(outcome.upper) & counted
        end = np.where(event, outcome.upper, np.maximum(outcome.lower, start))
        return cls(start, end, event, event & (outcome.lower < outcome.upper), rows.weights)

    @property
    def counted(self) -> Mask:
        return self.weights > 0

    @property
    def n_events(self) -> int:
        return int(self.weights @ self.event)

    @property
    def time_at_risk(self) -> float:
        return float(self.weights @ (self.end - self.start))

    def later_by(self, shift: Floats) -> "Stays":
        return replace(self, start=self.start + shift, end=self.end + shift)

    def coincide(self, other: "Stays") -> bool:
        """Whether they are the same stays, row for row."""
        pairs = (self.start, other.start), (self.end, other.end), (self.weights, other.weights)
        return len(self.end) == len(other.end) and all(np.allclose(*x, 1e-9, 0) for x in pairs)


@dataclass(frozen=True, eq=False)
class Stacked:
    """Where a transition is in a fit of all of them: its rows have this label in this column."""

    whole: Posterior
    column: str
    label: str


@dataclass(frozen=True, eq=False)
class Transition:
    source: State
    target: State
    posterior: Posterior
    #: The fitted rows. A saved fit lacks the covariates of other transitions, which this keeps.
    table: pd.DataFrame
    #: Each row's subject, if that is known.
    subjects: pd.Index | None = None
    stacked: Stacked | None = None

    @classmethod
    def of(
        cls,
        posterior: Posterior,
        source: State,
        target: State,
        table: pd.DataFrame,
        subjects: pd.Index | None = None,
        place: tuple[str, str] | None = None,
    ) -> "Transition":
        """With a `place`, a column and a label, the rows of other transitions get no weight."""
        if place is None:
            return cls(source, target, posterior, table, subjects)
        spec, (column, cell) = posterior.spec, place
        weights = spec.rows.weights * (spec.rows.data[column] == cell).to_numpy(bool)
        own = replace(posterior, spec=replace(spec, rows=replace(spec.rows, weights=weights)))
        return cls(source, target, own, table, subjects, Stacked(posterior, column, cell))

    @property
    def link(self) -> Link:
        place = (self.stacked.column, self.stacked.label) if self.stacked else None
        return self.source, self.target, self.table, self.subjects, place

    @property
    def name(self) -> str:
        return name_of((self.source, self.target))

    @cached_property
    def stays(self) -> Stays:
        return Stays.of(self.posterior.spec)

    @property
    def variables(self) -> list[str]:
        """The covariates that a subject brings."""
        names = variables_of(self.posterior.spec)
        return [name for name in names if not self.stacked or name != self.stacked.column]

    def labelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Subjects' rows, as rows of this transition."""
        if not self.stacked:
            return frame
        frame = with_value(frame, self.stacked.column, self.stacked.label)
        # In a stacked fit, id= ties the episodes of one subject in one transition.
        stay, subject = self.posterior.spec.request.id, getattr(self.subjects, "name", None)
        if stay and stay not in frame and subject in frame:
            return frame.assign(**{stay: frame[subject]})
        return frame


def check_likelihood(arrow: Arrow, spec: Spec, arrows: Sequence[Arrow]) -> None:
    """Refuse a fit that is not a factor of the likelihood of the whole process."""
    name, index = name_of(arrow), spec.rows.data.index
    if not spec.family.is_time:
        raise DataError(
            f"{name} has the family {spec.family.name!r}, which is no family of times. Fit it "
            "with one that is, such as 'weibull_ph'."
        )
    competes = sum(source == arrow[0] for source, _ in arrows) > 1
    if not competes and all(source != arrow[1] for source, _ in arrows):
        return
    why = (
        f"the other ways out of {arrow[0]!r} are censored at a time that is not known"
        if competes
        else f"the time of entry into {arrow[1]!r} is not known"
    )
    if (vague := Stays.of(spec).vague).any() and not has_intervals(spec.row_stages):
        raise DataError(
            f"{name} has {count(int(vague.sum()), 'interval- or left-censored event')} "
            f"({rows_at(index, vague)}). There {why}, so the likelihood is no product over "
            "transitions, and separate fits would be biased. Give exact times, or fit the ways out "
            f"of {arrow[0]!r} together, with pc.competing."
        )
    if (cut := np.isfinite(spec.rows.outcome.truncate_upper) & (spec.rows.weights > 0)).any():
        raise DataError(
            f"{name} has an upper truncation limit ({rows_at(index, cut)}). The chance of being "
            "seen then depends on every transition, so they cannot be fitted apart. Only delayed "
            "entry is possible."
        )


def check_hidden(specs: Mapping[str, Spec]) -> None:
    """A hidden covariate keeps the likelihood a product only if a single transition reads it."""
    for name, spec in specs.items():
        for column in spec.rows.readings:
            for other in (x for x in specs if x != name and column in variables_of(specs[x])):
                raise DataError(
                    f"{name} has {column!r} in covariates=, and {other} reads it too. A subject "
                    "has one hidden value, but each transition would give it another. For "
                    "competing causes, use pc.competing. Otherwise keep it in one transition."
                )


def check_risk_sets(transitions: Sequence[Transition]) -> list[str]:
    """The ways out of a state share its stays. Returns the doubts that they do."""
    doubts = []
    for k, one in enumerate(transitions):
        for other in (x for x in transitions[:k] if x.source == one.source):
            mine, theirs = one.stays, other.stays
            if mine.coincide(theirs) and (both := mine.event & theirs.event).any():
                raise DataError(
                    f"{other.name} and {one.name} both have an event in "
                    f"{rows_at(one.table.index, both)}, but a stay ends in one way. Count each as "
                    "one event, and as censored for the other; pc.illness_death settles such ties."
                )
            is_exact = not has_intervals(one.posterior.spec.row_stages)
            if is_exact and not np.isclose(mine.time_at_risk, theirs.time_at_risk, 1e-6, 0):
                doubts.append(
                    f"{other.name} has {theirs.time_at_risk:,.6g} of time at risk, but {one.name} "
                    f"has {mine.time_at_risk:,.6g}. Unless they come from different studies, fit "
                    f"both to the same stays in {one.source!r}, each censored at the other's event."
                )
    return doubts
