"""`Cohort`: the subjects that a question is about, under every transition that they may meet."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pymc_censored.answers import asking
from pymc_censored.answers.cases import Cases, thin, variables_of, weights_of
from pymc_censored.answers.new_rows import with_value
from pymc_censored.answers.paths import Paths, along_paths
from pymc_censored.answers.states.flows import Cumulative, Scheme
from pymc_censored.answers.states.process import Process
from pymc_censored.answers.states.transitions import State, Transition
from pymc_censored.base.errors import DataError, listing
from pymc_censored.base.types import Floats, Integers, Table
from pymc_censored.data.formula.episodes import Episodes
from pymc_censored.data.formula.frames import as_frame, is_numeric, match_column
from pymc_censored.inference.diagnostics import spread_over

#: The grid of times is chosen on this many rows, and on those of the most extreme risks.
_PILOT_ROWS = 12
#: Times × draws × rows that stay in the processor's cache.
_CACHED_CELLS = 60_000


@dataclass(frozen=True)
class Cohort:
    frame: pd.DataFrame
    #: A subject stands in the place of its first row. Its other rows have no weight.
    weights: Floats
    #: The columns that tell the subjects apart.
    shown: list[str]
    #: By the transition's number.
    cases: Mapping[int, Cases]

    @property
    def n_draws(self) -> int:
        return next(iter(self.cases.values())).n_draws

    @property
    def members(self) -> Integers:
        return np.flatnonzero(self.weights > 0)

    def with_value(self, column: str, value: Hashable) -> "Cohort":
        cases = {
            k: replace(x.on(with_value(x.frame, column, value)), origin=x)
            for k, x in self.cases.items()
        }
        return replace(self, frame=with_value(self.frame, column, value), cases=cases)

    def patterns(self, rows: Integers) -> tuple[Integers, Integers]:
        """One of `rows` for each distinct set of hazards, and each row's place among those."""
        places = np.zeros(len(rows), np.int64)
        for cases in self.cases.values():
            places = pd.factorize(places * len(rows) + cases.patterns(rows)[1])[0]
        return rows[np.unique(places, return_index=True)[1]], places

    def risks(self, rows: Integers) -> Floats:
        """(transitions, rows): roughly the main predictors."""
        each = (
            x.spec.main.evaluate(thin(x.draws, 10), x.designs[""], rows)
            for x in self.cases.values()
        )
        return np.array([linear.mean(0) for linear in each])

    def pilot_rows(self) -> Integers:
        """A few of the members, with the most and the least at risk of each transition."""
        rows = self.patterns(self.members)[0]
        risks = self.risks(rows)
        return rows[
            np.unique([*spread_over(rows, _PILOT_ROWS), *risks.argmin(1), *risks.argmax(1)])
        ]

    def cumulative(self, rows: Integers, draws: Integers) -> Cumulative:
        parameters = {
            k: [x[draws] if np.ndim(x) > 1 else x for x in cases.parameters(rows)]
            for k, cases in self.cases.items()
        }

        def hazard(k: int, times: Floats) -> Floats:
            law, values = self.cases[k].spec.law, np.empty((len(times), len(draws), len(rows)))
            step = max(1, _CACHED_CELLS // values[0].size)
            with np.errstate(all="ignore"):
                for part in (slice(m, m + step) for m in range(0, len(times), step)):
                    np.negative(law.log_sf(times[part, None, None], parameters[k]), values[part])
            return values.reshape(len(times), -1)

        return hazard

    def kinks(self, scheme: Scheme) -> Floats:
        """The times gone by at which a hazard jumps for everyone."""
        found, row = [], self.members[:1]
        for k, cases in self.cases.items():
            source = scheme.arrows[k][0]
            offset = scheme.shown if source == scheme.start else scheme.offset(source)
            kinks = cases.spec.law.kinks(cases.parameters(row))
            found += [x - offset for kink in kinks if np.ndim(kink) < 2 for x in np.ravel(kink)]
        return np.array(found, float)


def gather(
    process: Process, scheme: Scheme, new: Table, new_groups: str, seed: int | None
) -> Cohort:
    """The rows of `new`, or else the fitted subjects who were in the scheme's first state."""
    start = process.states[scheme.start]
    lead = process.ways_out(start)[0]
    frame = fitted_table(process, start) if new is None else lead.labelled(as_frame(new))
    # One stream for all, so that a new group's effects in separate fits are independent.
    rng, cases = asking.stream(lead.posterior, seed), {}
    for k, (source, _) in scheme.arrows.items():
        own = process.transitions[k]
        if any(target == source for _, target in scheme.arrows.values()):
            _refuse_time_of_entry(process, k)
        if own.stacked:
            # The same random numbers for each, so that a new group has one effect in all.
            rng = asking.stream(lead.posterior, seed)
        try:
            rows = own.labelled(frame)
            cases[k] = asking.new_cases(process.paired[k], rows, None, new_groups, rng)
        except DataError as error:
            hint = f" Those are the fitted rows of {lead.name}; give others as new." * (new is None)
            raise DataError(f"For {own.name}: {error}{hint}") from None
    names = (name for k in cases for name in process.transitions[k].variables)
    shown = list(dict.fromkeys(filter(None, (match_column(x, frame.columns) for x in names))))
    weights = _first_stays(lead)
    if new is not None:
        weights = weights_of(lead.posterior.spec, frame, pooled=False)
    cohort = Cohort(frame, weights, shown, cases)
    if new is None:
        episodes = lead.posterior.spec.rows.episodes
    else:
        followed = along_paths(cases[process.transitions.index(lead)])
        episodes = followed.episodes if isinstance(followed, Paths) else None
    return _along_paths(cohort, process, episodes) if episodes else cohort


def fitted_table(process: Process, state: State) -> pd.DataFrame:
    """The rows of the first way out of a state, with the columns of the others."""
    lead, *others = process.ways_out(state)
    frame = lead.table
    for other in others:
        if other.table.index.equals(frame.index) and other.stays.coincide(lead.stays):
            frame = frame.assign(**{x: other.table[x].array for x in other.table if x not in frame})
    return frame


def _first_stays(lead: Transition) -> Floats:
    """The rows' weights, with none for a subject's return to the state."""
    weights = lead.posterior.spec.rows.weights.copy()
    if lead.subjects is not None:
        rows = np.flatnonzero(weights > 0)
        rows = rows[
            np.argsort(lead.posterior.spec.rows.outcome.truncate_lower[rows], kind="stable")
        ]
        weights[rows[lead.subjects[rows].duplicated()]] = 0
    return weights


def _along_paths(cohort: Cohort, process: Process, led: Episodes) -> Cohort:
    frame = cohort.frame
    ids = frame[match_column(led.column, frame.columns)]
    episodes = led.with_spells_of(frame[name] for name in cohort.shown)
    changing = [name for name in cohort.shown if episodes.changing(frame[name]).any()]
    cases = dict(cohort.cases)
    for k, own in cohort.cases.items():
        if not (used := [x for x in variables_of(own.spec) if match_column(x, changing)]):
            continue
        if process.clocks.get(process.transitions[k].source) == "reset":
            raise DataError(
                f"{listing(map(repr, used))} changes along a subject's path, which the restarted "
                f"clock of {process.transitions[k].name} cannot follow. Give new with one row a "
                "subject, or fit that transition on a clock that runs on."
            )
        cases[k] = Paths.through(own, episodes)
    weights = np.bincount(episodes.firsts, cohort.weights[episodes.firsts], len(frame))
    steady = [name for name in cohort.shown if name not in changing]
    name = process.unit if process.is_stacked and process.unit in frame else ids.name
    return Cohort(frame, weights, list(dict.fromkeys([str(name), *steady])), cases)


def _refuse_time_of_entry(process: Process, k: int) -> None:
    """Such a covariate is not known beforehand: it is what the earlier transitions predict."""
    own = process.transitions[k]
    counted = own.stays.counted
    entered = (own.stays.start + (process.shifts[k] if process.shifts else 0))[counted]
    for name in own.variables if np.ptp(entered) else ():
        column = own.table[name]
        if is_numeric(column) and np.allclose(column[counted], entered, 1e-9, 0):
            raise DataError(
                f"{own.name} depends on {name!r}, the time of entry into {own.source!r}, which is "
                f"not known before that entry. Predict from start={own.source!r}, or leave "
                f"{name!r} out of that formula. Criteria can still tell whether it matters."
            )
