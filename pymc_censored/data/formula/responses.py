"""Every left-hand side, read as each row's ends."""

import ast
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, count
from pymc_censored.base.ties import merge_ties, snap
from pymc_censored.base.types import Floats, Level, Mask
from pymc_censored.data.formula import flag_columns, missing_outcomes
from pymc_censored.data.formula.censoring import apply_limits, apply_signs, written
from pymc_censored.data.formula.editions import FIRST, SECOND
from pymc_censored.data.formula.evaluation import Evaluator, Learnt
from pymc_censored.data.formula.events import Event, Flags, Role
from pymc_censored.data.formula.expressions import (
    OUTCOMES,
    arguments,
    column_of,
    columns_of,
    function_of,
    name_of,
)
from pymc_censored.data.formula.flags import FlagReader, holds_remarks
from pymc_censored.data.formula.labels import BLANK, fill_blanks, relabel
from pymc_censored.data.formula.measurements import Measured, is_coarse, is_vouched_for, measure
from pymc_censored.data.formula.missing_outcomes import Caution
from pymc_censored.data.formula.outcome_parts import OutcomeParts
from pymc_censored.data.formula.percentages import as_counts
from pymc_censored.data.formula.surv import surv_arguments
from pymc_censored.data.formula.values import Ranges

type Scale = Literal["continuous", "count", "binary", "ordinal"]


@dataclass(frozen=True)
class Reading:
    """The options that bear on how the outcome is read."""

    scale: Scale
    event: Event | None
    labels: dict[str, str]
    edition: int
    #: A binomial's trials, or their column.
    trials: str | float | None = None

    def tied(self, *columns: Floats) -> list[Floats]:
        """Columns on the outcome's scale, in which values that differ by rounding are equal."""
        if self.edition <= SECOND:
            return list(columns)
        if self.scale == "count":
            return [_whole_if_nearly(column) for column in columns]
        return merge_ties(*columns)


@dataclass
class Response:
    """The outcome as written, before truncation and the rules of its scale."""

    ranges: Ranges
    columns: tuple[str, str]
    name: str
    entry: Floats | None = None
    entry_name: str = ""
    levels: tuple[Level, ...] = ()
    missing: dict[str, Mask] = field(default_factory=dict)
    cautions: list[Caution] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def tied(self, how: Reading, *limits: Floats) -> tuple["Response", list[Floats]]:
        """With ties made across all of its columns, and any further limits on the same scale."""
        ranges, nothing = self.ranges, np.empty(0)
        optional = (nothing if x is None else x for x in (ranges.recorded, self.entry))
        lower, upper, recorded, entry, *others = how.tied(
            ranges.lower, ranges.upper, *optional, *limits
        )
        ranges = replace(ranges, lower=lower, upper=upper)
        ranges = replace(ranges, recorded=recorded) if recorded.size else ranges
        return replace(self, ranges=ranges, entry=entry if entry.size else None), others


def read_response(
    node: ast.expr, frame: pd.DataFrame, weights: Floats | None, how: Reading
) -> Response:
    """`weights` is None for rows that are not being fitted."""
    function, names = function_of(node), columns_of(node)
    if not names:
        raise DataError(
            f"The outcome {name_of(node)!r} names no column. Write names bare or in backticks."
        )
    table = Evaluator(frame, weights, Learnt(edition=how.edition))
    table.frame = relabel(
        _with_blanks_read(node, frame, how, table.notes), names, how.labels, table.notes
    )
    if how.trials is not None and (name := column_of(OutcomeParts.of(node).values[0])):
        counts = as_counts(table.frame, name, how.trials, table.notes)
        table.frame = table.frame.copy(deep=False)
        table.frame[name] = counts
    if how.edition > FIRST and len(names) > 1:
        table.remarks = [name for name in names if holds_remarks(table.frame[name])]
    reader = _Reader(table, frame, how)
    if how.scale == "binary":
        if function in OUTCOMES:
            raise DataError(f"A binary outcome is one column of yes and no, not {function}().")
        response = reader.binary(node)
    elif function in OUTCOMES:
        response = getattr(reader, function.lower())(node)
    else:
        response = reader.plain(node)
    if how.event is not None and not reader.read_event:
        raise DataError(
            f"event={how.event!r} has no use with the outcome {name_of(node)!r}. It names a label "
            "in Surv(time, event), nondetect(y, flag) or a binary outcome."
        )
    if reader.categories and reader.read_numbers:
        raise DataError(
            f"{name_of(node)!r} mixes ordered labels with numbers. Give the values and limits "
            "either all as numbers, or all as columns with the same ordered levels."
        )
    response.missing, response.cautions = reader.missing, reader.cautions
    response.notes, response.warnings = table.notes, table.warnings
    response.levels = response.levels or reader.categories
    return response.tied(how)[0]


def _with_blanks_read(
    node: ast.expr, frame: pd.DataFrame, how: Reading, notes: list[str]
) -> pd.DataFrame:
    """Only a status or a flag can say something by being empty."""
    if BLANK not in how.labels:
        return frame
    parts = OutcomeParts.of(node)
    if parts.flag is None:
        raise DataError(
            "In labels, an empty label stands for the empty cells of a status or a flag, and "
            f"{name_of(node)!r} has neither. Leave it out."
        )
    names = [name for name in columns_of(parts.flag) if name not in columns_of(*parts.values)]
    return fill_blanks(frame, names, how.labels, notes)


class _Reader:
    def __init__(self, table: Evaluator, as_given: pd.DataFrame, how: Reading) -> None:
        self.table, self.as_given, self.scale = table, as_given, how.scale
        self.tied = how.tied
        self.doubts_blanks = how.edition > SECOND and BLANK not in how.labels
        self.flag_reader = FlagReader(table, how.event, how.edition)
        self.missing: dict[str, Mask] = {}
        self.cautions: list[Caution] = []
        self.categories: tuple[Level, ...] = ()
        self.read_event = self.read_numbers = False

    def plain(self, node: ast.expr) -> Response:
        found = self._measure(node)
        ranges = self._complete(node, found, found.ranges)
        if not is_vouched_for(node):
            doubt = flag_columns.doubt_of_exactness(
                node, ranges.lower == ranges.upper, self.as_given
            )
            self.table.warnings += filter(None, [doubt])
        return _of_one(node, ranges)

    def binary(self, node: ast.expr) -> Response:
        flags = self._flags(node, "success")
        return replace(_of_one(node, Ranges(flags.values, flags.values)), levels=flags.labels)

    def bounds(self, call: ast.expr) -> Response:
        given = arguments(call, ["lower", "upper"], 2)
        return self._between(given["lower"], given["upper"])

    def censored(self, call: ast.expr) -> Response:
        given = arguments(call, ["y", "left", "right"])
        if len(given) == 1:
            raise DataError(f"{name_of(call)} needs a limit: add left=... or right=...")
        node, found = given["y"], self._measure(given["y"])
        left, right = self._limit(given.get("left")), self._limit(given.get("right"))
        value, left, right = self.tied(written(found.ranges), left, right)
        if (crossed := left >= right).any():
            raise DataError(
                f"In {name_of(call)}, the left limit is not below the right one in "
                f"{self.table.rows(crossed)}. Swap or correct them."
            )
        empty = np.isnan(found.ranges.lower) & ~found.below & ~found.above
        by_row = {side: bool(columns_of(limit)) for side, limit in given.items()}
        only_left = empty & np.isfinite(left) & ~np.isfinite(right) & by_row.get("left", False)
        only_right = empty & np.isfinite(right) & ~np.isfinite(left) & by_row.get("right", False)
        if filled := int((only_left | only_right).sum()):
            self.table.notes.append(
                f"In {name_of(node)!r}, read {count(filled, 'missing value')} as censored at "
                "the row's limit."
            )
        if only_left.any():
            floor = ast.unparse(given["left"])
            doubt = flag_columns.doubt_of_filling(node, only_left, self.as_given, floor)
            self.table.warnings += filter(None, [doubt])
        past_left, past_right = value <= left, value >= right
        for side, limit, emptied, past in (
            ("left", left, only_left, past_left),
            ("right", right, only_right, past_right),
        ):
            # A measurement that equals its limit is one more way to write a censored value.
            reported = past if self.scale == "count" else past & (value != limit)
            if emptied.any() and reported.any():
                self.table.warnings.append(
                    missing_outcomes.doubt_of_reported(
                        call, node, given[side], reported, self.as_given.index
                    )
                )
        below = past_left | ((found.below | only_left) & np.isfinite(left))
        above = past_right | ((found.above | only_right) & np.isfinite(right))
        ranges = apply_limits(found.ranges, below, above, left, right)
        return _of_one(node, self._complete(node, found, ranges))

    def nondetect(self, call: ast.expr) -> Response:
        given = arguments(call, ["y", "flag", "limit"], 2)
        node, flag, found = given["y"], given["flag"], self._measure(given["y"])
        signs, limit = self.flag_reader.signs(flag), self._limit(given.get("limit"))
        self.read_event = True
        ranges = apply_signs(found, signs, limit)
        if (rows := (signs.below | signs.above) & np.isnan(ranges.lower)).any():
            self.cautions.append(missing_outcomes.flag_without_limit(given, rows, self.as_given))
        ranges = self._complete(node, found, ranges, explained=rows)
        self.missing[repr(name_of(flag))] = signs.missing
        if (rows := signs.missing & ~np.isnan(ranges.lower)).any():
            self.cautions += filter(
                None, [missing_outcomes.value_without_flag(flag, rows, self.as_given)]
            )
        return _of_one(node, ranges)

    def surv(self, call: ast.expr) -> Response:
        times, status, kind = surv_arguments(call)
        if kind == "interval2":
            return self._between(*times)
        if status is None:
            return self.plain(times[0])
        if kind == "interval":
            return self._coded_intervals(times[0], times[1], status)
        ranges = self._times(times[-1])
        time = ranges.lower if ranges.recorded is None else ranges.recorded
        self._require(times[-1], time)
        flags = self._flags(status, "event").values
        # Beside a list of causes, this remedy serves better than that for a one-sided flag.
        if self.doubts_blanks and (isinstance(self.flag_reader.event, list) or not self.cautions):
            caution = missing_outcomes.blank_status(status, time, flags, self.as_given)
            self.cautions = [caution] if caution else self.cautions
        caution = missing_outcomes.censored_without_time(
            times[-1], time, flags, kind, self.as_given
        )
        self.cautions += filter(None, [caution])
        lower, upper = (-np.inf, time) if kind == "left" else (time, np.inf)
        ranges = Ranges(
            np.where(flags == 1, ranges.lower, lower),
            np.where(flags == 1, ranges.upper, upper),
            (flags == 1) & ranges.strict_lower,
            (flags == 1) & ranges.strict_upper,
            ranges.recorded,
        )
        response = _of_one(times[-1], ranges)
        if len(times) == 2:
            response.entry = self._require(times[0], self._numbers(times[0]))
            response.entry_name = name_of(times[0])
        return response

    def _times(self, node: ast.expr) -> Ranges:
        if not is_coarse(node):
            time = self._numbers(node)
            return Ranges(time, time)
        found = self._measure(node)
        ranges = found.ranges
        assert ranges.recorded is not None
        typed = found.below | found.above | (np.isnan(ranges.recorded) & ~np.isnan(ranges.lower))
        if typed.any():
            raise DataError(
                f"{name_of(node)!r} has a limit or a range in {self.table.rows(typed)}, but in "
                "Surv() the event says which rows are censored. Use one or the other."
            )
        return ranges

    def _coded_intervals(self, first: ast.expr, second: ast.expr, status: ast.expr) -> Response:
        code = self._require(status, self.table.numbers(status))
        if (odd := ~np.isin(code, (0, 1, 2, 3)) & ~np.isnan(code)).any():
            raise DataError(
                f"Column {name_of(status)!r} must be 0 (right-censored), 1 (exact), 2 (left-"
                f"censored) or 3 (interval), but is not in {self.table.rows(odd)}."
            )
        time = self._require(first, self._numbers(first))
        end = self._require(second, np.where(code == 3, self._numbers(second), time))
        ranges = Ranges(np.where(code == 2, -np.inf, time), np.where(code == 0, np.inf, end))
        return Response(ranges, (name_of(first), name_of(second)), name_of(first))

    def _between(self, low: ast.expr, high: ast.expr) -> Response:
        lower, upper = self._numbers(low), self._numbers(high)
        names = name_of(low), name_of(high)
        gaps = np.isnan(lower) & np.isnan(upper)
        self.missing[f"both {names[0]!r} and {names[1]!r}"] = gaps
        self._explain(high, gaps)
        ranges = Ranges(
            np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
        )
        shared = columns_of(low, high)
        return Response(ranges, names, shared[0] if len(shared) == 1 else " to ".join(names))

    def _require(self, node: ast.expr, values: Floats) -> Floats:
        self.missing[repr(name_of(node))] = np.isnan(values)
        return values

    def _complete(
        self, node: ast.expr, found: Measured, ranges: Ranges, explained: Mask | bool = False
    ) -> Ranges:
        """Refuse words that got no limit, and record the rows that still lack a value."""
        gaps = np.isnan(self._require(node, ranges.lower))
        if (worded := gaps & (found.below | found.above)).any():
            raise DataError(missing_outcomes.limit_not_given(node, found, worded, self.as_given))
        if not np.any(explained):
            self._explain(node, gaps)
        return ranges

    def _explain(self, node: ast.expr, gaps: Mask) -> None:
        if gaps.any() and columns_of(node):
            self.cautions += filter(None, [missing_outcomes.why_empty(node, gaps, self.as_given)])

    def _flags(self, node: ast.expr, role: Role) -> Flags:
        flags = self.flag_reader.flags(node, role)
        self.read_event = True
        self._require(node, flags.values)
        self.cautions += filter(
            None, [missing_outcomes.one_sided_flag(node, flags.values, self.as_given)]
        )
        return flags

    def _limit(self, node: ast.expr | None) -> Floats:
        return np.full(len(self.table.frame), np.nan) if node is None else self._numbers(node)

    def _numbers(self, node: ast.expr) -> Floats:
        places = self._ordered_places(node)
        return self.table.numbers(node) if places is None else places

    def _ordered_places(self, node: ast.expr) -> Floats | None:
        """An ordered categorical's codes, if the outcome is ordinal."""
        if self.scale != "ordinal":
            return None
        cells = self.table.cells(node)
        if not (isinstance(cells.dtype, pd.CategoricalDtype) and cells.cat.ordered):
            self.read_numbers |= bool(cells.notna().any())
            return None
        categories = tuple(cells.cat.categories.tolist())
        if self.categories not in ((), categories):
            raise DataError(f"Column {name_of(node)!r} needs the same levels as the other bound.")
        self.categories = categories
        return np.where(cells.isna(), np.nan, cells.cat.codes)

    def _measure(self, node: ast.expr) -> Measured:
        if self.scale != "ordinal":
            return measure(node, self.table, doubt_dilutions=self.scale == "continuous")
        if is_coarse(node):
            raise DataError(
                "dilution() and rounded() give ranges of numbers, but an ordinal outcome has "
                "levels. Give it the bare column."
            )
        if (places := self._ordered_places(node)) is not None:
            nowhere = np.zeros(len(places), bool)
            return Measured(Ranges(places, places), nowhere, nowhere, self.table.cells(node))
        try:
            return measure(node, self.table)
        except DataError as error:
            raise DataError(
                f"{error} If the labels are the levels, give their order: "
                "pandas.Categorical(values, categories=[lowest, ..., highest], ordered=True)."
            ) from None


def _of_one(node: ast.expr, ranges: Ranges) -> Response:
    name = name_of(node)
    return Response(ranges, (name, name), name)


def _whole_if_nearly(values: Floats) -> Floats:
    """7% of 100 is 7.000000000000001, which as a lower bound would be rounded up to 8."""
    whole = np.round(values)
    return values if np.array_equal(whole, values, equal_nan=True) else snap(values, whole)
