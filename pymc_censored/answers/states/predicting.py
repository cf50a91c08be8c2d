"""The probability of each state and the time spent in it, as draws and as tidy tables."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import get_args

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pymc_censored.answers.cases import check_room, split
from pymc_censored.answers.labelling import by_line, clear_of, labelled
from pymc_censored.answers.predictions import Average, columns_to_pool, is_pooled
from pymc_censored.answers.questions import refuse_durations
from pymc_censored.answers.states.cohorts import Cohort
from pymc_censored.answers.states.flows import Grid, Kind, Scheme, solve
from pymc_censored.answers.states.grids import choose_grid
from pymc_censored.answers.states.process import Process, reachable
from pymc_censored.answers.states.transitions import State
from pymc_censored.base.cores import in_threads
from pymc_censored.base.errors import DataError, suggest
from pymc_censored.base.ties import snap
from pymc_censored.base.types import Floats, Integers
from pymc_censored.inference.diagnostics import spread_over
from pymc_censored.inference.summariser import STATISTICS, Summariser, chance_greater

#: Times × draws × rows in one array.
_CELLS = 1_500_000
#: Beyond this many draws × distinct rows, fewer draws are used by default.
_BUDGET = 100_000
#: The default never falls below this, so that an interval's ends stay steady.
_FEWEST_DRAWS = 1000
#: The grid of times is chosen under this many draws, to keep the choice cheap.
_PILOT_DRAWS = 12


@dataclass(frozen=True)
class StateQuestion:
    states: list[State]
    scheme: Scheme
    kind: Kind
    #: `at` as the user gave it.
    labels: list[float]

    @property
    def elapsed(self) -> Floats:
        return snap(np.array(self.labels, float), [self.scheme.given]) - self.scheme.given

    def lines(self, keys: pd.DataFrame) -> pd.DataFrame:
        """Each of `keys` with each state and time, in the order of the answers."""
        cells = [(state, at) for state in self.states for at in self.labels]
        table = clear_of(keys, ["state", "at", *STATISTICS])
        table = table.loc[table.index.repeat(len(cells))].reset_index(drop=True)
        table["state"], table["at"] = map(list, zip(*cells * len(keys), strict=True))
        return table


def ask(
    process: Process,
    at: ArrayLike | None,
    kind: Kind = "probability",
    start: State | None = None,
    given: float = 0,
    entered: float | None = None,
) -> StateQuestion:
    if kind not in (kinds := get_args(Kind.__value__)):
        raise DataError(f"There is no prediction of the kind {kind!r}. {suggest(kind, kinds)}")
    refuse_durations(at=at, given=given)
    labels = [] if at is None else np.asarray(at, dtype=object).ravel().tolist()
    if not labels:
        raise DataError("Say at which times, as in at=[12, 60].")
    for name, value in [*(("at", x) for x in labels), ("given", given), ("entered", entered or 0)]:
        if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
            raise DataError(f"{name}={value!r} is not a time: give a finite number, 0 or more.")
    times = np.concatenate([[x.stays.start, x.stays.end] for x in process.transitions], axis=None)
    given = snap([given], times).item() if given else given
    entered = entered and snap([entered], [given]).item()
    if snap(np.array(labels, float), [given]).min() < given:
        raise DataError(
            f"at={min(labels)!r} is before given={given!r}. Both count from the same origin: for "
            "6 more after 12, write given=12, at=18."
        )
    start, states = process.find(start), process.states
    restarts = process.clocks.get(start) == "reset"
    if entered is not None and entered > given:
        raise DataError(f"entered={entered!r} is after given={given!r}. Give that as given= too.")
    if restarts and given and entered is None:
        raise DataError(
            f"The clock restarts in {start!r}, so say when it was entered: entered={given!r} for "
            "someone who has just arrived, or an earlier time."
        )
    ahead = reachable(start, process.arrows)
    scheme = Scheme(
        n_states=len(states),
        arrows={
            k: (states.index(source), states.index(target))
            for k, (source, target) in enumerate(process.arrows)
            if source in ahead
        },
        resets=frozenset(
            states.index(x) for x, clock in process.clocks.items() if clock == "reset"
        ),
        start=states.index(start),
        given=float(given),
        shown=float(given - (entered or 0) * restarts),
    )
    return StateQuestion(states, scheme, kind, labels)


@dataclass(frozen=True)
class Solver:
    """Cohorts that are compared share one, so that no difference is the grid's."""

    question: StateQuestion
    grid: Grid
    draws: Integers

    @classmethod
    def of(cls, question: StateQuestion, cohorts: Sequence[Cohort], draws: int | None) -> "Solver":
        first, scheme = cohorts[0], question.scheme
        if draws is None:
            draws = max(_FEWEST_DRAWS, _BUDGET // len(first.patterns(first.members)[0]))
        if not isinstance(draws, Integral) or draws < 2:
            raise DataError(f"draws must be a whole number from 2 up, not {draws!r}.")
        kept = spread_over(np.arange(first.n_draws), int(draws))
        few = kept[spread_over(kept, _PILOT_DRAWS)]
        pilots = [x.cumulative(x.pilot_rows(), few) for x in cohorts]

        def pilot(k: int, times: Floats) -> Floats:
            return np.hstack([each(k, times) for each in pilots])

        grid = choose_grid(scheme, pilot, question.elapsed, first.kinks(scheme), question.kind)
        return cls(question, grid, kept)

    def each(self, cohort: Cohort, rows: Integers) -> Iterator[Floats]:
        """(states and times, draws, rows), for a few of the rows at a time."""
        question, size = self.question, max(1, _CELLS // len(self.grid.points) // len(self.draws))

        def answer(some: Integers) -> Floats:
            cumulative = cohort.cumulative(some, self.draws)
            found = solve(question.scheme, cumulative, self.grid, question.kind)
            return found.reshape(-1, len(self.draws), len(some))

        return in_threads(answer, np.split(rows, range(size, len(rows), size)))

    def average(self, cohort: Cohort, rows: Integers) -> Floats:
        """(states and times, draws), for one of `rows` picked at random."""
        distinct, places = cohort.patterns(rows)
        shares = np.bincount(places, cohort.weights[rows]) / cohort.weights[rows].sum()
        total, done = np.zeros(()), 0
        for block in self.each(cohort, distinct):
            total = total + block @ shares[done : done + block.shape[2]]
            done += block.shape[2]
        return total


@dataclass(frozen=True)
class Prediction:
    """The draws of a prediction. They are made a block at a time, and can be read once."""

    question: StateQuestion
    #: A line for each row, or for each group of pooled rows.
    keys: pd.DataFrame
    #: Each is (draws, some distinct lines, states and times); and each line's place among those.
    blocks: Iterator[Floats]
    places: Integers

    def table(self, interval: float) -> pd.DataFrame:
        summariser = Summariser(interval)
        statistics = np.concatenate([summariser(block, bounded=True) for block in self.blocks])
        summariser.warn(f"predicted {self.question.kind}", "The hazards are too extreme there.")
        table = self.question.lines(self.keys)
        table[STATISTICS] = statistics[self.places].reshape(-1, len(STATISTICS))
        return table

    def array(self, chains: int, n_draws: int) -> xr.DataArray:
        question, keys = self.question, clear_of(self.keys, ["state"])
        size = len(keys) * len(question.states) * len(question.labels)
        check_room(n_draws, size, "Ask for fewer rows or values of at=, or for the summary.")
        values = np.concatenate(list(self.blocks), axis=1)[:, self.places]
        values = values.reshape(n_draws, len(keys), len(question.states), -1)
        return by_line(question, values, chains, keys, {"state": question.states})


def predict(cohort: Cohort, solver: Solver, average: Average) -> Prediction:
    frame = cohort.frame
    if not is_pooled(average):
        members = cohort.members
        keys = clear_of(frame[cohort.shown].iloc[members], ["row"]).reset_index(drop=True)
        keys.insert(0, "row", frame.index.to_flat_index()[members])
        rows, places = cohort.patterns(members)
        blocks = (block.transpose(1, 2, 0) for block in solver.each(cohort, rows))
    else:
        keys, groups = split(frame, columns_to_pool(average, frame), cohort.weights)
        blocks = (solver.average(cohort, rows).T[:, None] for rows in groups)
        places = np.arange(len(groups))
    return Prediction(solver.question, keys, blocks, places)


@dataclass(frozen=True)
class Contrast:
    """The draws of an average prediction under each value of a column."""

    question: StateQuestion
    #: The reference first.
    values: Sequence[Hashable]
    #: (values, states and times, draws).
    answers: Floats

    def table(self, interval: float) -> pd.DataFrame:
        question, summariser, tables = self.question, Summariser(interval), []
        reference, *others = self.answers
        for value, answer in zip(self.values[1:], others, strict=True):
            lines = question.lines(pd.DataFrame({"value": [value], "reference": [self.values[0]]}))
            lines["contrast"] = "difference"
            lines[STATISTICS] = summariser((answer - reference).T, bounded=True)
            lines["p_greater"] = chance_greater(answer.T, reference.T)
            # A state that nobody can be in yet has no ratio.
            has_ratio = reference.any(1)
            ratios = lines[has_ratio].assign(contrast="ratio")
            with np.errstate(all="ignore"):
                ratios[STATISTICS] = summariser((answer / reference)[has_ratio].T)
            tables.append(pd.concat([lines, ratios]).sort_index(kind="stable"))
        summariser.warn(
            f"contrast of the {question.kind}", "A ratio divides by 0: read the difference."
        )
        return pd.concat(tables, ignore_index=True)

    def array(self, chains: int) -> xr.DataArray:
        question, reference, others = self.question, self.answers[:1], self.answers[1:]
        with np.errstate(all="ignore"):
            measures = np.moveaxis(np.stack([others - reference, others / reference], 1), -1, 0)
        axes: dict[str, Sequence[Hashable]] = {
            "value": list(self.values[1:]),
            "contrast": ["difference", "ratio"],
            "state": question.states,
        }
        measures = measures.reshape(*measures.shape[:3], len(question.states), -1)
        return labelled(question, measures, chains, axes).assign_coords(reference=self.values[0])


def contrast(
    cohort: Cohort,
    question: StateQuestion,
    column: str,
    values: Sequence[Hashable],
    draws: int | None,
) -> Contrast:
    cohorts = [cohort.with_value(column, x) for x in values]
    solver = Solver.of(question, cohorts, draws)
    answers = np.array([solver.average(x, x.members) for x in cohorts])
    # Averages over other patterns of rows round differently, which is no difference.
    answers = np.where(np.isclose(answers, answers[0], 1e-12, 0), answers[0], answers)
    return Contrast(question, values, answers)
