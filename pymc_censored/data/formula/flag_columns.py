"""Columns that mark censored rows, and the warnings for a formula that leaves them out."""

import ast
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pymc_censored.base.errors import count, listing
from pymc_censored.base.types import Mask
from pymc_censored.data.formula.events import Keyed, show
from pymc_censored.data.formula.expressions import column_of, columns_of, function_of, name_of
from pymc_censored.data.formula.flags import holds_remarks
from pymc_censored.data.formula.frames import in_formula, is_numeric, rows_at
from pymc_censored.data.formula.outcome_parts import rewrite
from pymc_censored.data.formula.words import name_says, names_flag_of, remark_of

#: So many rows at a column's lowest value, and as many other values, are no accident.
_HEAP = 5


@dataclass(frozen=True)
class Marker:
    """A column that marks censored rows."""

    name: str
    rows: Mask
    #: What is true of those rows, for nondetect().
    spelling: str
    #: The same as a comparison, if there is one that is true of just the rows below a limit.
    test: str | None = None


def markers(frame: pd.DataFrame, names: Collection[str]) -> Iterator[Marker]:
    """Those that are known by their names, or by their remarks."""
    for name in names:
        column, spelling = frame[name], in_formula(name)
        if not isinstance(column, pd.Series):
            continue
        if (said := name_says(name, frame.columns)) and column.nunique() <= 4:
            keyed, key = Keyed(column), "1" if said == "censored" else "0"
            if key in (present := keyed.present()) and present.keys() <= {"0", "1"}:
                test = f"{spelling} == {show(present[key])}"
                whole = test if keyed.among(present).all() else None
                yield Marker(name, keyed.among([key]), spelling if key == "1" else test, whole)
                continue
        if not is_numeric(column) and holds_remarks(column):
            keyed = Keyed(column)
            sides = {key: remark_of(key) for key in keyed.present()}
            sided = [key for key in sides if sides[key] in ("below", "above")]
            test = f"{spelling} in {[keyed.present()[key] for key in sided]!r}"
            one_sided = "above" not in sides.values()
            yield Marker(name, keyed.among(sided), spelling, test if one_sided else None)


def marker_of(frame: pd.DataFrame, name: str) -> Marker | None:
    """A column's own flag: one that is named after it, or that marks just its lowest values."""
    named = [other for other in frame.columns if names_flag_of(other, name)]
    return next(markers(frame, named), None) or _marker_of_floor(frame, name)


def _marker_of_floor(frame: pd.DataFrame, name: str) -> Marker | None:
    if frame[name].dtype.kind != "f":
        return None
    values = frame[name].to_numpy()
    known = ~np.isnan(values)
    lowest = values[known].min(initial=np.inf)
    heap, rest = values == lowest, values > lowest
    # A heap at 0 is as likely to be true zeros, beside a column that says 'any'.
    if lowest <= 0 or heap.sum() < _HEAP or len(np.unique(values[rest][:1000])) < 2 * _HEAP:
        return None
    for other, column in frame.items():
        if column.dtype.kind not in "biuf":
            continue
        cells = column.to_numpy()
        mark = cells[heap.argmax()]
        if mark in (0, 1) and (cells[heap] == mark).all() and (cells[rest] == 1 - mark).all():
            test = f"{in_formula(str(other))} == {mark:g}"
            return Marker(str(other), heap, test, test)
    return None


def _neighbours(frame: pd.DataFrame, name: str) -> list[str]:
    """A flag stands beside its values, or shares their name."""
    names = list(frame.columns)
    place = names.index(name)
    beside = names[max(0, place - 1) : place + 2]
    akin = [other for other in names if len(name) > 1 and name.lower() in other.lower()]
    return [other for other in dict.fromkeys([*akin, *beside]) if other != name]


def doubt_of_exactness(node: ast.expr, exact: Mask, frame: pd.DataFrame) -> str | None:
    """A warning, if a flag that the formula leaves out marks rows that are read as exact."""
    if len(own := columns_of(node)) > 1:
        return _doubt_of_parts(node, frame)
    found = [marker_of(frame, own[0]), *markers(frame, _neighbours(frame, own[0]))]
    for marker in filter(None, found):
        # The flag of the column on its other side says nothing of this one.
        is_anothers = any(names_flag_of(marker.name, x) for x in frame.columns if x != own[0])
        if (marker is found[0] or not is_anothers) and (rows := marker.rows & exact).any():
            value = ast.unparse(node)
            return (
                f"Column {marker.name!r} marks {count(int(rows.sum()), 'row')} as censored "
                f"({rows_at(frame.index, rows)}), but {own[0]!r} is read as exact there. If the "
                f"mark is about those values, write nondetect({value}, {marker.spelling}) for "
                f"detection limits, or use Surv() for times; if not, write {_vouched(node)}."
            )
    return None


def _doubt_of_parts(node: ast.expr, frame: pd.DataFrame) -> str | None:
    """For an outcome that is made of several columns, such as a total."""
    own = columns_of(node)
    found = {x: marker for x in own if (marker := marker_of(frame, x)) and marker.name not in own}
    if not found:
        return None
    remedy = "Give each row's range with bounds()"
    parts = [part for part in ast.walk(node) if isinstance(part, ast.Name)]
    grows = not any(
        isinstance(part, ast.Sub | ast.Div | ast.USub | ast.Pow | ast.Compare)
        or function_of(part) not in (None, "I", "log", "log2", "log10", "sqrt")
        for part in ast.walk(node)
    )
    if grows and all(marker.test for marker in found.values()):
        zeroed: dict[ast.expr, str] = {
            part: f"ifelse({marker.test}, 0, {part.id})"
            for part in parts
            if (marker := found.get(column_of(part) or ""))
        }
        remedy = (
            "A non-detect lies between 0 and its limit, so write "
            f"bounds({rewrite(node, zeroed)}, {ast.unparse(node)})"
        )
    rows = np.logical_or.reduce([marker.rows for marker in found.values()])
    return (
        f"{name_of(node)!r} is read as exact, but parts of it are marked as censored by "
        f"{listing(repr(marker.name) for marker in found.values())} "
        f"({rows_at(frame.index, rows)}). {remedy}. If they are exact, write {_vouched(node)}."
    )


def _vouched(node: ast.expr) -> str:
    parts = (part for part in ast.walk(node) if isinstance(part, ast.Name) and column_of(part))
    return rewrite(node, {part: f"I({part.id})" for part in parts})


def doubt_of_filling(node: ast.expr, filled: Mask, frame: pd.DataFrame, limit: str) -> str | None:
    """A warning, if empty values are taken as censored where the table's own flag says not."""
    own = columns_of(node)
    for marker in markers(frame, [name for name in frame.columns if name not in own]):
        rows = filled & ~marker.rows
        if rows.any() and 2 * (filled & marker.rows).sum() > marker.rows.sum():
            return (
                f"The empty values of {own[0]!r} in {rows_at(frame.index, rows)} are read as "
                f"censored, but {marker.name!r} does not mark them so. If they were never "
                f"measured, write nondetect({ast.unparse(node)}, {marker.spelling}, limit={limit})."
            )
    return None
