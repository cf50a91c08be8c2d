"""Predictions and contrasts. Each is first a set of draws, and its table is a summary of those."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr

from pymc_censored.answers.cases import Cases, check_room, chunks, split, variables_of
from pymc_censored.answers.extrapolation import warn_of_covariates, warn_of_outcomes
from pymc_censored.answers.labelling import by_line, clear_of, labelled
from pymc_censored.answers.new_rows import with_value
from pymc_censored.answers.paths import Paths, along_paths
from pymc_censored.answers.questions import Question
from pymc_censored.base.errors import DataError, suggest
from pymc_censored.base.types import Floats, Integers
from pymc_censored.data.formula.discrete_readings import LevelReadings
from pymc_censored.data.formula.frames import distinct, find_column, is_numeric, match_column
from pymc_censored.inference.summariser import STATISTICS, Summariser, chance_greater, quantiles

type Average = bool | str | Sequence[str] | None
"""Whether to pool the rows, or the columns within whose levels to pool them."""

_MOST_NUMERIC_LEVELS = 5


@dataclass(frozen=True)
class Prediction:
    """The draws of a prediction. They are made a block at a time, and can be read once."""

    question: Question
    #: A line for each row, or for each group of pooled rows.
    keys: pd.DataFrame
    #: Each is (draws, some distinct lines, `at`); and each line's place among the distinct ones.
    blocks: Iterator[Floats]
    places: Integers

    def table(self, interval: float) -> pd.DataFrame:
        question, keys = self.question, self.keys
        summariser = Summariser(interval, question.kind == "outcome" and question.spec.law.discrete)
        parts = [summariser(block, bounded=question.is_bounded) for block in self.blocks]
        summariser.warn(f"predicted {question.noun}", question.why_not_finite)
        table = clear_of(keys, ["at", *STATISTICS])
        table = table.loc[table.index.repeat(len(question.points))].reset_index(drop=True)
        if question.labels:
            table["at"] = question.labels * len(keys)
        table[STATISTICS] = np.concatenate(parts)[self.places].reshape(-1, len(STATISTICS))
        warn_of_outcomes(question, table["median"].to_numpy())
        return table

    def array(self, chains: int, n_draws: int) -> xr.DataArray:
        """The first of the `keys` names the lines, and the others label them too."""
        question = self.question
        remedy = "Ask for fewer rows or values of at=, or for the summary."
        check_room(n_draws, len(self.keys) * len(question.points), remedy)
        values = np.concatenate(list(self.blocks), axis=1)[:, self.places]
        warn_of_outcomes(question, quantiles(values, [0.5]))
        return by_line(question, values, chains, self.keys, {})


@dataclass(frozen=True)
class Contrast:
    """The draws of a prediction under each value of a column."""

    question: Question
    #: The reference first.
    values: Sequence[Hashable]
    #: (draws, values, `at`).
    answers: Floats

    @property
    def measures(self) -> dict[str, Floats]:
        """Against the reference. The ratio is NaN throughout if a quantity can be negative."""
        reference, others = self.answers[:, :1], self.answers[:, 1:]
        with np.errstate(all="ignore"):
            ratio = np.where(self.has_ratio[:, None], others / reference, np.nan)
            return {"difference": others - reference, "ratio": ratio}

    @property
    def has_ratio(self) -> np.ndarray:
        """For each value but the reference."""
        is_signed = (self.answers < 0).any((0, 2)) | (self.question.kind == "linear")
        return ~(is_signed[0] | is_signed[1:])

    def table(self, interval: float) -> pd.DataFrame:
        question, summariser, measures = self.question, Summariser(interval), self.measures
        chances, lines = chance_greater(self.answers[:, 1:], self.answers[:, :1]), []
        for k, value in enumerate(self.values[1:]):
            differences = measures["difference"][:, k]
            summaries = {"difference": summariser(differences, bounded=question.is_bounded)}
            if self.has_ratio[k]:
                summaries["ratio"] = summariser(measures["ratio"][:, k])
            lines += [
                {"value": value, "reference": self.values[0]}
                | ({"at": question.labels[j]} if question.labels else {})
                | {"contrast": name, **dict(zip(STATISTICS, summary[j], strict=True))}
                | {"p_greater": chances[k, j]}
                for j in range(len(question.points))
                for name, summary in summaries.items()
            ]
        summariser.warn(f"contrast of the {question.noun}", self._why_not_finite)
        return pd.DataFrame(lines)

    @property
    def _why_not_finite(self) -> str:
        if not np.isfinite(self.answers).all():
            return self.question.why_not_finite
        return (
            f"The ratio divides by 0, which is the {self.question.noun} at the reference "
            f"{self.values[0]!r} in those draws. Report the difference."
        )

    def array(self, chains: int) -> xr.DataArray:
        names = ["difference", "ratio"] if self.has_ratio.any() else ["difference"]
        values = np.stack([self.measures[name] for name in names], axis=2)
        axes: dict[str, Sequence[Hashable]] = {"value": list(self.values[1:]), "contrast": names}
        return labelled(self.question, values, chains, axes).assign_coords(reference=self.values[0])


def is_pooled(average: Average) -> bool:
    return average is not None and not (isinstance(average, bool | np.bool_) and not average)


def predict(
    cases: Cases,
    question: Question,
    average: Average,
    rng: np.random.Generator,
    *,
    jointly: bool = False,
) -> Prediction:
    """Rows that are alike share their draws, unless new outcomes are to be used `jointly`."""
    cases = cases if question.kind == "linear" else along_paths(cases)
    frame = cases.frame
    if is_pooled(average):
        question.refuse_given_by_row()
        keys, groups = split(frame, columns_to_pool(average, frame), cases.weights)
        pooled = (question.answers(*cases.pooled(rows), rng) for rows in groups)
        return Prediction(question, keys, pooled, np.arange(len(groups)))
    listed, shown = cases.listed()
    keys = clear_of(frame[shown].iloc[listed], ["row"]).reset_index(drop=True)
    keys.insert(0, "row", frame.index.to_flat_index()[listed])
    starts = np.full(len(listed), question.given)
    if question.given_by_row is not None:
        starts = _latest_of_subject(cases, question.given_by_row)[listed]
        keys = clear_of(keys, ["given"]).assign(given=question.as_given(starts))
    is_apart = jointly and question.kind == "outcome"
    kinds = np.arange(len(listed)) if is_apart else cases.patterns(listed)[1]
    # In the order of their starts, so that the rows of a block can share one.
    codes = np.unique(starts, return_inverse=True)[1] * len(listed) + kinds
    _, firsts, places = np.unique(codes, return_index=True, return_inverse=True)
    blocks = _by_row(cases, question, listed[firsts], starts[firsts], rng)
    return Prediction(question, keys, blocks, places)


def contrast(cases: Cases, question: Question, column: str, values: Sequence[Hashable]) -> Contrast:
    if question.kind == "outcome":
        raise DataError("Two single outcomes have no contrast. Ask for kind='mean' or 'median'.")
    question.refuse_given_by_row()
    cases = cases if question.kind == "linear" else along_paths(cases)
    rng, each = np.random.default_rng(0), []
    for value in values:
        changed = replace(cases.on(with_value(cases.frame, column, value)), origin=cases)
        each.append(question.answers(*changed.pooled(np.arange(len(cases.frame))), rng))
    answers = np.concatenate(each, axis=1)
    warn_of_covariates([cases.spec], pd.DataFrame({column: values}))
    warn_of_outcomes(question, quantiles(answers, [0.5]))
    return Contrast(question, values, answers)


def _by_row(
    cases: Cases, question: Question, rows: Integers, starts: Floats, rng: np.random.Generator
) -> Iterator[Floats]:
    different, firsts = np.unique(starts, return_index=True)
    for start, own in zip(different, np.split(rows, firsts[1:]), strict=True):
        asked = replace(question, given=float(start))
        for part in chunks(len(own), cases.width * len(question.points)):
            yield asked.answers(cases.spec.law, cases.parameters(own[part]), rng)


def _latest_of_subject(cases: Cases, times: Floats) -> Floats:
    """A subject with several episodes is known to have lasted to the latest of their times."""
    if not isinstance(cases, Paths):
        return times
    return pd.Series(times).groupby(cases.episodes.subjects).transform("max").to_numpy()


def values_to_contrast(
    fitted: Cases, column: str, values: Sequence[Hashable] | None
) -> tuple[str, list[Hashable]]:
    """The column by its own name, and its values with the reference first."""
    known = variables_of(fitted.spec)
    if (name := match_column(str(column), known)) is None:
        hint = suggest(column, known) if known else "It has no covariates."
        raise DataError(f"The model does not use a column {column!r}. {hint}")
    readings = fitted.spec.rows.readings.get(name)
    if isinstance(readings, LevelReadings):
        values = readings.examples.tolist() if values is None else values
    elif readings and not all(
        isinstance(value, Real) and np.isfinite(float(value))
        for value in np.asarray(values, dtype=object).ravel()
    ):
        raise DataError(
            f"The covariate {name!r} is censored. Say which numbers to compare, the reference "
            "first, as in values=[1, 2]."
        )
    if values is None:
        values = distinct(fitted.frame[name][fitted.weights > 0])[1]
        if is_numeric(fitted.frame[name]) and len(values) > _MOST_NUMERIC_LEVELS:
            raise DataError(
                f"Column {name!r} has {len(values):,} different numbers. Say which to compare, "
                f"the reference first: values=[{values[0]:g}, {values[-1]:g}]."
            )
    values = np.asarray(values, dtype=object).ravel().tolist()
    if len(values) < 2:
        raise DataError("A contrast needs at least two values, the reference first.")
    return name, values


def columns_to_pool(average: Average, frame: pd.DataFrame) -> list[str]:
    if isinstance(average, bool | np.bool_):
        return []
    names = np.asarray(average, dtype=object).ravel()
    return list(dict.fromkeys(find_column(str(name), frame.columns) for name in names))
