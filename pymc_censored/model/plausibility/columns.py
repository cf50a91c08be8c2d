"""Columns that do not hold what their place in the formula takes them for."""

import ast
from collections.abc import Iterator

import numpy as np

from pymc_censored.base.errors import count
from pymc_censored.data.formula import Rows
from pymc_censored.data.formula.dates import skip_at_month_ends
from pymc_censored.data.formula.expressions import column_of, columns_of, function_of, name_of
from pymc_censored.data.formula.flag_columns import marker_of
from pymc_censored.data.formula.frames import in_formula, is_numeric, rows_at
from pymc_censored.data.formula.measurements import is_vouched_for
from pymc_censored.data.formula.outcome_parts import rewrite
from pymc_censored.data.formula.terms import Term, term_name
from pymc_censored.likelihood.families.base import Family

#: No true covariate puts this many different times of events in their exact order.
_IN_ORDER = 15
#: This many rows are enough to see that.
_GLANCE = 2000
#: Within these calls a date in digits is read as a date, or as a label.
_TAKE_DATES = ("days", "ar", "C", "strata", "car", "isna")


def outcome_among_terms(rows: Rows, family: Family) -> Iterator[str]:
    """A term may read a part of the outcome, as in ``I(after - before) ~ before``, but not all."""
    parts = rows.parts
    own = [set(columns_of(node)) for node in (*parts.values, parts.flag) if node]
    # Bounds may both be worked out from a covariate, such as the time of a single check.
    if parts.value is None:
        own = [set(columns_of(node)) for node in parts.values if column_of(node)]
    for term in terms_of(rows):
        read = set(columns_of(*term))
        found = next((names for names in own if names and names <= read), None)
        what = "which is part of the outcome"
        if not found and (found := {name for name in read if _orders_the_times(rows, name)}):
            what = f"which is {rows.outcome_name!r} on another scale"
        if not found:
            continue
        others = [node for node in term if not found & set(columns_of(node))]
        remedy = "Remove the term."
        if len(others) == 1 and family.is_time and found.isdisjoint(columns_of(*_flag(rows))):
            needs = "" if family.takes_knots and family.decreasing else ", with family='spline_ph'"
            remedy = (
                f"For an effect that changes with time, write tv({ast.unparse(others[0])}) in its "
                f"place{needs}."
            )
        yield (
            f"The term {term_name(term)!r} uses {min(found)!r}, {what}, so the outcome predicts "
            f"itself and the estimates mean nothing. {remedy}"
        )


def _flag(rows: Rows) -> list[ast.expr]:
    """The flag, unless it is worked out from the value."""
    flag = rows.parts.flag
    is_apart = flag and set(columns_of(flag)).isdisjoint(columns_of(*rows.parts.values))
    return [flag] if flag and is_apart else []


def _orders_the_times(rows: Rows, name: str) -> bool:
    # With episodes, a count of visits rightly grows with the time.
    if not rows.parts.is_survival or rows.outcome.truncated.any():
        return False
    if not is_numeric(rows.data[name]):
        return False
    events = np.flatnonzero(np.isfinite(rows.outcome.upper))[:_GLANCE]
    times, values = rows.outcome.upper[events], rows.data[name].to_numpy(float)[events]
    if min(len(np.unique(times)), len(np.unique(values))) < _IN_ORDER:
        return False
    return any((np.diff(x[np.lexsort((x, times))]) >= 0).all() for x in (values, -values))


def flags_of_covariates(rows: Rows) -> Iterator[str]:
    """A covariate's limits are read as its values."""
    nodes = [node for term in terms_of(rows) for node in term if not is_vouched_for(node)]
    for name in columns_of(*nodes):
        marker = marker_of(rows.data, name) if is_numeric(rows.data[name]) else None
        if marker is None or marker.name in rows.used or not marker.rows.any():
            continue
        column, family = in_formula(name), "lognormal" if rows.data[name].min() > 0 else "normal"
        modelled = "" if name in rows.readings else f", and pass covariates={ {name: family}!r}"
        yield (
            f"Column {marker.name!r} marks {count(int(marker.rows.sum()), 'row')} as censored "
            f"({rows_at(rows.data.index, marker.rows)}), but the covariate {name!r} is read as "
            f"exact there. If the mark is about those values, write nondetect({column}, "
            f"{marker.spelling}) in place of the column{modelled}; if not, write I({column})."
        )


def dates_as_numbers(rows: Rows) -> Iterator[str]:
    """From 20240131 to 20240201 is one day, and not 70."""
    parts = rows.parts
    outcome = [*parts.values, *([parts.entry] if parts.entry else [])]
    # The outcome of a count or a price may look like a date by chance, where times cannot.
    nodes = [*(outcome if parts.is_survival or parts.value is None else _differences(outcome))]
    nodes += [node for term in terms_of(rows) for node in term]
    for node in nodes:
        dates = [x for x in bare_columns(node) if _holds_dates(rows, str(column_of(x)))]
        if not dates:
            continue
        changes: dict[ast.expr, str] = {x: f"days({x.id})" for x in dates}
        if node in outcome and not _differences([node]):
            remedy = "Count from each row's own origin, as in days(end - start)."
        else:
            whole = parts.whole if node in outcome else node
            remedy = f"Write {rewrite(whole, changes)}."
        yield (
            f"Column {column_of(dates[0])!r} holds dates written as digits, which "
            f"{name_of(node)!r} takes for plain numbers, so the end of a month or a year is a "
            f"jump. {remedy} If they are plain numbers, write I({dates[0].id}) in the column's "
            "place."
        )


def _differences(nodes: list[ast.expr]) -> list[ast.expr]:
    return [node for node in nodes if any(isinstance(x, ast.Sub) for x in ast.walk(node))]


def bare_columns(node: ast.AST) -> Iterator[ast.Name]:
    """The columns whose numbers are used as amounts, and are not vouched for."""
    if isinstance(node, ast.Name) and column_of(node):
        yield node
    elif isinstance(node, ast.Call):
        is_vouched = function_of(node) == "I" and all(map(column_of, node.args))
        for argument in () if is_vouched or function_of(node) in _TAKE_DATES else node.args:
            yield from bare_columns(argument)
    elif not (isinstance(node, ast.Compare) or _takes_digits(node)):
        for child in ast.iter_child_nodes(node):
            yield from bare_columns(child)


def _takes_digits(node: ast.AST) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.FloorDiv | ast.Mod)


def _holds_dates(rows: Rows, name: str) -> bool:
    column = rows.data[name]
    return is_numeric(column) and skip_at_month_ends(column.to_numpy(float))


def terms_of(rows: Rows) -> list[Term]:
    """The terms of the outcome's predictors, counting each offset, slope and special call."""
    found: list[Term] = []
    for name, design in rows.designs.items():
        if name not in rows.readings:
            side = design.side
            found += [*side.terms, *((node,) for node in (*side.offsets, *side.calls))]
            found += [term for group in side.groups for term in group.effects.terms]
    return found
