"""`FollowUp`: rows as subjects' times at risk, and the cohort that is at risk at one time."""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_censored.answers.estimators import Sample, weight_from
from pymc_censored.answers.groups import groups_of
from pymc_censored.answers.replicates import observed_sample
from pymc_censored.base.errors import DataError, count
from pymc_censored.base.ties import TOLERANCE, snap
from pymc_censored.base.types import Floats, Integers, Mask
from pymc_censored.data.formula.frames import rows_at
from pymc_censored.model.spec import Spec
from pymc_censored.model.stages.competition import has_intervals


@dataclass(frozen=True)
class RiskSet:
    """The subjects who are at risk at a landmark, each followed to its first event or absence."""

    #: The row that holds each one's covariates at the landmark.
    rows: Integers
    #: The row in which its follow-up ends, and that row's bounds.
    last: Integers
    sample: Sample
    landmark: float
    notes: tuple[str, ...]


@dataclass(frozen=True)
class FollowUp:
    """A row is at risk after its `start`, and is known to be so up to its `lower` bound."""

    spec: Spec
    sample: Sample
    #: Codes from 0. Without ``id=`` each row is a subject, as is any of weight 0.
    subjects: Integers

    @classmethod
    def of(cls, spec: Spec, noun: str) -> "FollowUp":
        """`noun` names the check, for a refusal."""
        if has_intervals(spec.row_stages):
            raise DataError(
                f"{noun} needs to know who was at risk when, and competing events in intervals "
                "leave that open. Compare models by their criteria()."
            )
        sample, subjects = observed_sample(spec), spec.rows.subjects
        if spec.law.discrete:
            raise DataError(
                f"{noun} is for times to an event, and the family {spec.family.name!r} is "
                "discrete. Use predictive_check() or residuals()."
            )
        if (ended := np.isfinite(sample.end) & (sample.weights > 0)).any():
            raise DataError(
                f"{noun} cannot allow for truncation from above, as in "
                f"{rows_at(spec.rows.data.index, ended)}: those who would have been at risk later "
                "are not in the table. Use predictive_check() or residuals()."
            )
        numbers = np.arange(len(sample.lower))
        if subjects is not None:
            numbers = pd.factorize(np.where(subjects < 0, -1 - numbers, subjects))[0]
        return cls(spec, sample, numbers)

    @cached_property
    def events(self) -> Mask:
        return np.isfinite(self.sample.upper) & (self.sample.weights > 0)

    @cached_property
    def inexact(self) -> Mask:
        """The events whose time is known only to lie in an interval."""
        return self.events & (self.sample.lower < self.sample.upper)

    @cached_property
    def ends(self) -> Integers:
        """For each row, the one in which its subject next has an event or goes out of sight."""
        rows = self.sample
        order = np.lexsort((rows.start, self.subjects))
        before, after = order[:-1], order[1:]
        goes_on = (self.subjects[before] == self.subjects[after]) & np.isinf(rows.upper[before])
        goes_on &= np.isclose(rows.lower[before], rows.start[after], TOLERANCE, 0)
        stops = np.flatnonzero(np.append(~goes_on, True))
        ends = np.empty(len(order), np.int64)
        ends[order] = order[stops[np.searchsorted(stops, np.arange(len(order)))]]
        return ends

    def by_subject(self, values: np.ndarray) -> Floats:
        """The largest of each subject's values, or 0."""
        largest = np.zeros(self.subjects.max() + 1)
        np.maximum.at(largest, self.subjects, values)
        return largest

    def name(self, rows: Integers) -> str:
        return rows_at(self.spec.rows.data.index, np.isin(np.arange(len(self.subjects)), rows))

    def times(self, name: str, given: ArrayLike, *, single: bool = False) -> Floats:
        """In order, each once. One that differs from a row's only by rounding becomes that one."""
        values = np.asarray(given, dtype=object).ravel().tolist()
        usable = all(isinstance(x, Real) and np.isfinite(float(x)) for x in values)
        if not (values and usable) or (single and len(values) > 1):
            wanted = "one finite number" if single else "a finite number, or several"
            raise DataError(f"{name} must be {wanted}, not {given!r}.")
        rows = self.sample
        return np.unique(snap(np.array(values, float), [rows.start, rows.lower, rows.upper]))

    def landmark(self, given: float | None) -> float:
        """The origin is minus infinity, as it is among the rows' starts."""
        point = -np.inf if given is None else self.times("given", given, single=True)[0]
        return -np.inf if point <= self.spec.law.support[0] else float(point)

    def cohort(self, given: float | None, horizons: Floats) -> RiskSet:
        rows, landmark = self.sample, self.landmark(given)
        if horizons.min() <= max(landmark, self.spec.law.support[0]):
            after = "the origin" if given is None else f"given={given:g}"
            raise DataError(f"at={horizons.min():g} is not after {after}. Give a later horizon.")
        watched = (rows.weights > 0) & (rows.start <= landmark) & (rows.upper > landmark)
        if (unsure := watched & self.inexact & (rows.lower < landmark)).any():
            raise DataError(
                f"In {self.name(np.flatnonzero(unsure))}, the event may lie on either side of "
                f"given={landmark:g}. Leave given= out, or choose a time at which all were seen."
            )
        chosen = np.flatnonzero(watched & ((rows.lower > landmark) | self.inexact))
        if not len(chosen):
            when = "from the origin" if given is None else f"at given={given:g}"
            raise DataError(
                f"No subject is at risk {when}. {self._better_landmark(horizons.min())}"
            )
        outcomes = replace(rows.take(self.ends[chosen]), start=np.full(len(chosen), -np.inf))
        if horizons.max() > (latest := self._latest(outcomes)):
            raise DataError(
                f"No subject is followed to at={horizons.max():g}. Give a horizon up to {latest:g}."
            )
        late = self.by_subject(rows.weights * (rows.start > landmark) * (rows.start < horizons[-1]))
        late[self.subjects[(rows.start <= landmark) & (rows.weights > 0)]] = 0
        notes = []
        if late.any():
            notes.append(
                f"This leaves out {count(int(late.sum()), 'subject')} who entered later. With "
                "given=, it is about those at risk at another time."
            )
        return RiskSet(chosen, self.ends[chosen], outcomes, landmark, tuple(notes))

    @staticmethod
    def _latest(rows: Sample) -> float:
        return float(np.where(np.isfinite(rows.upper), rows.upper, rows.lower).max())

    def _better_landmark(self, horizon: float) -> str:
        rows = self.sample
        entries = np.unique(rows.start[(rows.start < horizon) & (rows.weights > 0)])
        if not len(entries := entries[np.isfinite(entries)]):
            return "Give an earlier given=, or a later horizon."
        best = entries[at_risk(rows, np.nextafter(entries, np.inf)).argmax()]
        return f"Predict for those at risk at another time, such as given={best:.15g}."


def at_risk(rows: Sample, times: Floats) -> Floats:
    """The weight of the rows that entered before each time, and are known to last until it."""
    exits = np.maximum(rows.lower, rows.start)
    # A row whose event comes as it enters was at risk then, as in the Kaplan-Meier estimate.
    entries = np.where(rows.upper == rows.start, np.nextafter(rows.start, -np.inf), rows.start)
    return weight_from(exits, rows.weights, times) - weight_from(entries, rows.weights, times)


def numbers_at_risk(spec: Spec, at: ArrayLike, by: str | bool | None) -> pd.DataFrame:
    """See `Fit.at_risk`."""
    follow_up = FollowUp.of(spec, "A count of those at risk")
    rows, times = follow_up.sample, follow_up.times("at", at)
    name, groups = groups_of(spec, by)
    # At the first entry nobody has been followed yet, so those who enter there are counted.
    first = max(rows.start[rows.weights > 0].min(), spec.law.support[0])
    counts = [
        np.where(
            times == first,
            own.weights @ (own.start <= first),
            at_risk(own, times) * (times > first),
        )
        for own in map(rows.take, groups.values())
    ]
    index = pd.Index(list(groups), name=name or None)
    return pd.DataFrame(np.array(counts).round().astype(int), index, pd.Index(times, name="at"))
