"""Why a row's outcome is empty: flags and limits elsewhere in the table may say it is censored."""

import ast
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pymc_censored.base.errors import count
from pymc_censored.base.types import Floats, Mask
from pymc_censored.data.formula.events import Keyed
from pymc_censored.data.formula.expressions import column_of, columns_of, name_of
from pymc_censored.data.formula.flag_columns import Marker, markers
from pymc_censored.data.formula.frames import in_formula, is_missing, is_numeric, odd_cells, rows_at
from pymc_censored.data.formula.labels import BLANK, as_option
from pymc_censored.data.formula.measurements import Measured, source_of
from pymc_censored.data.formula.numerals import tidy
from pymc_censored.data.formula.outcome_parts import rewrite
from pymc_censored.data.formula.words import (
    means_no_event,
    name_says,
    names_lower_limit,
    remark_of,
    says_censored,
)

#: A column with more labels than this is no list of causes.
_MOST_CAUSES = 50
#: Beside R's coding of 1 and 2, a smaller share of empty cells is taken for lost values.
_FEW_BLANKS = 0.1


@dataclass(frozen=True)
class Caution:
    """Rows that lack a value for a reason that has to do with the value, and so must stay."""

    rows: Mask
    #: It follows 'Values are missing in ..., '.
    reason: str
    remedy: str


def limit_column(frame: pd.DataFrame, rows: Mask, taken: Collection[str]) -> str | None:
    """A column of numbers that is named like a limit, or is filled in just these rows."""
    numeric = [name for name, dtype in frame.dtypes.items() if dtype.kind in "iuf"]
    found = {}
    for name in numeric:
        if name not in taken and isinstance(column := frame[name], pd.Series):
            filled = column.notna().to_numpy()
            only_there = rows.sum() > 1 and (filled == rows).all() and column.max() != 1
            if filled[rows].all() and (only_there or names_lower_limit(name)):
                found[name] = 2 * names_lower_limit(name) + bool(only_there)
    return max(found, key=found.__getitem__, default=None)


def on_scale_of(node: ast.expr, name: str) -> str:
    """A column of limits under the same transform as the outcome's values."""
    source = source_of(node)
    if source is None:
        return in_formula(name)
    return rewrite(node, {source: in_formula(name)})


def why_empty(node: ast.expr, gaps: Mask, frame: pd.DataFrame) -> Caution | None:
    """Whether the table says that these missing values are censored ones."""
    own, value = columns_of(node), ast.unparse(node)
    for name in own:
        words = [cell for cell in odd_cells(frame[name]) if says_censored(tidy(cell))]
        if (rows := gaps & frame[name].isin(words).to_numpy()).any():
            remedy = "In labels, give it the values that it stands for, such as '1 to 9' or '<5'."
            return Caution(rows, f"where {frame[name][rows].iloc[0]!r} says censored", remedy)
    found = list(markers(frame, [name for name in frame.columns if name not in own]))
    # Another analyte's flag marks these rows only by chance.
    shares = [(marker.rows & gaps).sum() / marker.rows.sum() for marker in found]
    if max(shares, default=0) >= 0.5:
        marker = found[int(np.argmax(shares))]
        rows = marker.rows & gaps
        limit = limit_column(frame, rows, (*own, marker.name))
        if limit is None:
            call = f"nondetect({value}, {marker.spelling}, limit=...), with a number or a column"
        elif _same_as_floor(frame, node, limit, marker, gaps):
            call = f"censored({value}, left={on_scale_of(node, limit)})"
        else:
            call = f"nondetect({value}, {marker.spelling}, limit={on_scale_of(node, limit)})"
        reason = f"where {marker.name!r} says censored"
        return Caution(rows, reason, f"Give their limit: write the outcome as {call}.")
    limit = None if found else limit_column(frame, gaps, own)
    if limit is None:
        return None
    floor, ceiling = (
        f"censored({value}, {s}={on_scale_of(node, limit)})" for s in ("left", "right")
    )
    calls = floor if names_lower_limit(limit) else f"{floor} if below it, or {ceiling} if above"
    remedy = (
        f"If they lie past that limit, write the outcome as {calls}. Take out of the table only "
        "rows that were never measured."
    )
    return Caution(gaps, f"where {limit!r} seems to give a limit", remedy)


def flag_without_limit(call: Mapping[str, ast.expr], rows: Mask, frame: pd.DataFrame) -> Caution:
    """For rows that nondetect() flags, with neither a value nor a limit."""
    node, flag = call["y"], call["flag"]
    reason = f"where {name_of(flag)!r} says censored"
    if "limit" in call:
        return Caution(rows, reason, f"Fill in their limit, in {name_of(call['limit'])!r}.")
    column = limit_column(frame, rows, columns_of(node, flag))
    limit = on_scale_of(node, column) if column else "..."
    remedy = (
        f"write the outcome as nondetect({ast.unparse(node)}, {ast.unparse(flag)}, limit={limit})"
    )
    return Caution(rows, reason, f"Give their limit, as a column or a number: {remedy}.")


def value_without_flag(flag: ast.expr, rows: Mask, frame: pd.DataFrame) -> Caution | None:
    """For rows of nondetect() that have a value, and an empty cell among flags of yes and no."""
    names = columns_of(flag)
    if len(names) != 1 or not is_missing(frame[names[0]])[rows].all():
        return None
    present = Keyed(frame[names[0]]).present()
    if column_of(flag) and not present.keys() <= {"0", "1"}:
        return None
    filled = f"ifelse(is.na({in_formula(names[0])}), 0, {ast.unparse(flag)})"
    remedy = f"Fill them in; if an empty flag means detected, write {filled} in its place."
    return Caution(rows, "where the value itself is known", remedy)


def one_sided_flag(flag: ast.expr, values: Floats, frame: pd.DataFrame) -> Caution | None:
    """For a column that marks the events, or the censored rows, and leaves the others empty."""
    gaps, names = np.isnan(values), columns_of(flag)
    if len(names) != 1 or gaps.all() or not gaps.any() or np.ptp(values[~gaps]):
        return None
    marks_events = values[~gaps][0] == 1 and not (
        column_of(flag) and name_says(names[0]) == "censored"
    )
    call = f"{'!' * int(marks_events)}is.na({in_formula(names[0])})"
    remedy = f"If an empty cell means the opposite, write {call} in its place, with no event."
    return Caution(gaps, "where the filled cells all say the same", remedy)


def blank_status(
    status: ast.expr, time: Floats, flags: Floats, frame: pd.DataFrame
) -> Caution | None:
    """For a column of causes that has no label for 'no event', and empty cells instead."""
    names = columns_of(status)
    if len(names) != 1 or not np.isnan(flags).any():
        return None
    keyed = Keyed(cells := frame[names[0]])
    rows = np.isnan(flags) & ~np.isnan(time) & (keyed.codes < 0)
    if not rows.any() or len(keyed.keys) > _MOST_CAUSES or any(map(means_no_event, keyed.keys)):
        return None
    is_as_in_r = set(keyed.keys) == {"1", "2"} and not flags[keyed.among(["1"])].any()
    if is_as_in_r and rows.mean() < _FEW_BLANKS:
        return None
    remedy = (
        f"If an empty cell means censored, pass "
        f"{as_option(BLANK, '0' if is_numeric(cells) else 'censored')}; if the status is unknown "
        f"there, pass {as_option(BLANK, None)}."
    )
    if is_as_in_r and column_of(status):
        remedy += " With 0 among the codes, also name the event: pass event=2."
    return Caution(rows, "where the time is known and no label means censored", remedy)


def censored_without_time(
    node: ast.expr, time: Floats, flags: Floats, kind: str, frame: pd.DataFrame
) -> Caution | None:
    """For times that were written down only where there was an event."""
    rows = np.isnan(time) & (flags == 0)
    # Times that are lost for events as often say nothing about the outcome.
    lost_events = np.isnan(time[flags == 1]).mean() if (flags == 1).any() else 0
    if not rows.any() or rows.sum() / (flags == 0).sum() <= 2 * lost_events:
        return None
    what = "detection limit" if kind == "left" else "last time without the event"
    value, column = ast.unparse(node), limit_column(frame, rows, columns_of(node))
    other = on_scale_of(node, column) if column else "that column"
    remedy = (
        f"Give each one's {what}; if that is in {repr(column) if column else 'another column'}, "
        f"write ifelse(is.na({value}), {other}, {value})."
    )
    return Caution(rows, "where the row is censored", remedy)


def limit_not_given(node: ast.expr, found: Measured, rows: Mask, frame: pd.DataFrame) -> str:
    """The error for words such as 'BLQ' in rows that have no limit."""
    cell, is_below = str(found.cells[rows].iloc[0]), found.below[rows][0]
    rows = rows & (found.below if is_below else found.above)
    column = limit_column(frame, rows, columns_of(node)) if is_below else None
    call = f"censored({ast.unparse(node)}, {'left' if is_below else 'right'}="
    remedy = (
        f"Write the outcome as {call}{on_scale_of(node, column)})."
        if column
        else f"Give the limit, as in {as_option(cell, '<0.05' if is_below else '>100')}; or write "
        f"the outcome as {call}...), with a number or a column that has each row's limit."
    )
    return (
        f"Column {columns_of(node)[0]!r} has {cell!r} in {rows_at(frame.index, rows)}, which does "
        f"not say what the limit is. {remedy}"
    )


def _same_as_floor(
    frame: pd.DataFrame, node: ast.expr, limit: str, marker: Marker, gaps: Mask
) -> bool:
    """Whether censored(y, left=limit) censors the marked rows, on their side, and no others."""
    source = source_of(node)
    name = source and column_of(source)
    if not name or not is_numeric(frame[name]):
        return False
    if any(remark_of(key) == "above" for key in Keyed(frame[marker.name]).present()):
        return False
    reached = (frame[name] <= frame[limit]).to_numpy() | (gaps & ~is_missing(frame[limit]))
    return bool((reached == marker.rows).all())


def doubt_of_reported(
    call: ast.expr, node: ast.expr, limit: ast.expr, rows: Mask, index: pd.Index
) -> str:
    """For values past their limit, in a column that leaves its censored values empty."""
    value, bound = ast.unparse(node), ast.unparse(limit)
    kept = rewrite(call, {limit: f"ifelse(is.na({value}), {bound}, NA)"})
    censored = rewrite(call, {node: f"ifelse(is.na({value}), {bound}, {value})"})
    return (
        f"Column {name_of(node)!r} leaves its censored values empty, but {name_of(limit)!r} also "
        f"censors {count(int(rows.sum()), 'reported value')} ({rows_at(index, rows)}). To keep "
        f"those as they were reported, write {kept}; to censor them too, write {censored}."
    )
