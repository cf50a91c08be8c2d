"""Codes that stand in for a value, such as an age of 999 or an end date of 9999-12-31."""

import ast
import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, listing
from pymc_censored.base.types import Floats, Level, Mask
from pymc_censored.data.formula import Rows
from pymc_censored.data.formula.dates import looks_like_date, read_days
from pymc_censored.data.formula.events import show
from pymc_censored.data.formula.expressions import column_node, columns_of, function_of
from pymc_censored.data.formula.frames import distinct, in_formula, is_numeric, label, rows_at
from pymc_censored.data.formula.labels import relabel
from pymc_censored.data.formula.numerals import is_gap, tidy
from pymc_censored.model.plausibility.columns import bare_columns, terms_of

_DIGITS = range(2, 10)
#: 99, 999, ...; their neighbours for 'refused' and 'not known'; and the same with a sign.
_HIGH_CODES = [
    *(10**n - less for n in _DIGITS for less in (1, 2, 3)),
    *(int(digit * n) for n in _DIGITS for digit in "78"),
    *(99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99),
]
_CODES = np.array([*_HIGH_CODES, *(-code for code in _HIGH_CODES), -9])
#: The codes of one column, such as 777 and 999, are within this factor of each other.
_KIN = 0.7
#: Fewer other values than this do not show what is usual.
_FEWEST_OTHERS = 10
#: A skewed column reaches two digits by chance, so such a code must occur in this many rows.
_FEWEST_SHORT = 3
#: Days since 1970 of the dates that programs and clerks put for 'none': the zeros of Unix and SAS.
_ZERO_DAYS = (0, -3653)
#: Excel counts from 1900, and 'never' is the end of 2099 or later.
_LAST_EARLY_DAY = np.datetime64("1900-01-01").astype(int)
_FIRST_LATE_DAY = np.datetime64("2099-01-01").astype(int)
#: Such a date is a true one if others come within ten years of it.
_DAYS_APART = 3653
#: A date written as a number, such as 20240131, has eight digits.
_LEAST_IN_DIGITS = 10**7
#: A date of only zeros or nines, as in 00/00/0000 or 99/99/9999.
_ZEROS = re.compile(r"[-/. 0:]+|[-/. 9]+")
#: These take the place of a value that is out of range, so the formula has seen to it.
_GUARDS = ("minimum", "maximum", "where")


def placeholders(rows: Rows) -> Iterator[str]:
    parts = rows.parts
    frame = relabel(rows.data, columns_of(parts.whole), rows.labels, [])
    covariates = [node for term in terms_of(rows) for node in term]
    # A far bound is as good as an open one, and a limit is meant to be apart from the values.
    values = [*filter(None, [parts.value, parts.entry])] if not rows.levels else []
    for name in _amounts([*values, *covariates]):
        counted = rows.weights > 0
        if name in columns_of(*values) and not parts.is_survival:
            counted &= rows.outcome.lower == rows.outcome.upper
        if is_numeric(frame[name]) and (odd := _codes(frame[name].to_numpy(float), counted)).any():
            yield _doubt(frame[name], odd, "far from its other values, and is read as a number")
    for name in _arguments_of("days", [*values, *covariates]):
        if (odd := _far_dates(frame[name])).any():
            yield _doubt(frame[name], odd, "far from its other dates, and is read as a date")
    flags = [*filter(None, [parts.flag])] if not rows.levels else [parts.whole]
    for name in _arguments_of("isna", [*flags, *covariates]):
        odd = _no_dates(frame[name], gaps_are_read=name not in columns_of(*covariates))
        if odd.any():
            yield _doubt(frame[name], odd, "no true date, but counts as one that is filled in")


def _doubt(cells: pd.Series, odd: Mask, fault: str) -> str:
    name = str(cells.name)
    codes = [_plain(value) for value in distinct(cells[odd])[1]]
    emptied = {name: dict.fromkeys(codes)}
    return (
        f"Column {name!r} has {listing(map(show, codes))} in {rows_at(cells.index, odd)}, which is "
        f"{fault}. If it is a placeholder, put in the true values (a censored time ends when the "
        f"row was last seen), or empty those cells with data.replace({emptied!r}). If it is meant, "
        f"write I({in_formula(name)}) in the column's place."
    )


def _plain(value: Level) -> Level:
    if isinstance(value, pd.Timestamp):
        return label(value).removesuffix(" 00:00:00")
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _amounts(nodes: list[ast.expr]) -> list[str]:
    """The columns whose numbers are taken as they are, with no test or guard on them."""
    parts = [part for node in nodes for part in ast.walk(node)]
    tests = [x for x in parts if isinstance(x, ast.Compare) or function_of(x) in _GUARDS]
    bare = columns_of(*(column for node in nodes for column in bare_columns(node)))
    return [name for name in bare if name not in columns_of(*tests)]


def _arguments_of(function: str, nodes: list[ast.expr]) -> list[str]:
    """The bare columns within calls of a function, but for days() under a guard."""
    found: list[ast.AST] = []
    for node in nodes:
        if function_of(node) == function:
            assert isinstance(node, ast.Call)
            found += [column for argument in node.args for column in bare_columns(argument)]
        elif function != "days" or not (
            function_of(node) in _GUARDS or isinstance(node, ast.Compare)
        ):
            inner = [x for x in ast.iter_child_nodes(node) if isinstance(x, ast.expr)]
            found += map(column_node, _arguments_of(function, inner))
    return list(columns_of(*found))


def _codes(values: Floats, counted: Mask) -> Mask:
    odd, counted = np.zeros(len(values), bool), counted & np.isfinite(values)
    if (
        not counted.any()
        or not np.isin([values[counted].min(), values[counted].max()], _CODES).any()
    ):
        return odd
    is_code = counted & np.isin(values, _CODES)
    for code in np.unique(values[is_code]):
        own = is_code & (values == code)
        others = values[counted & ~(is_code & (abs(values) >= _KIN * abs(code)))]
        if len(others) < _FEWEST_OTHERS or (0 < code < 100 and own.sum() < _FEWEST_SHORT):
            continue
        low, high = others.min(), others.max()
        is_far = max(code - high, low - code) > high - low
        # A negative code of two digits or more cannot be one of many amounts that have no sign.
        if is_far or (code < -10 and low >= 0 and len(others) >= _FEWEST_OTHERS**2):
            odd |= own
    return odd


def _far_dates(cells: pd.Series) -> Mask:
    nowhere, days = np.zeros(len(cells), bool), None
    # The order of day and month cannot move a date by years.
    for day_first in (True, False) if cells.dtype.kind != "m" else ():
        with suppress(DataError):
            days = np.floor(read_days(cells, str(cells.name), "", day_first).values)
            break
    if days is None:
        return nowhere
    suspect = (days <= _LAST_EARLY_DAY) | (days >= _FIRST_LATE_DAY) | np.isin(days, _ZERO_DAYS)
    others = days[~suspect & ~np.isnan(days)]
    # Historical dates before 1900 are all different, where a placeholder is one or two.
    if not others.size or len(np.unique(days[suspect])) > len(_ZERO_DAYS) + 1:
        return nowhere
    return suspect & (np.maximum(days - others.max(), others.min() - days) > _DAYS_APART)


def _no_dates(cells: pd.Series, *, gaps_are_read: bool) -> Mask:
    """In a column of dates, the cells that are neither empty nor a true date."""
    if is_numeric(cells) and not cells.min() > _LEAST_IN_DIGITS:
        return np.zeros(len(cells), bool)
    if cells.dtype.kind in "biufmM":
        return _far_dates(cells)
    codes, values = distinct(cells)
    texts = [tidy(label(value)) for value in values]
    is_date = np.array([looks_like_date(x) and not _ZEROS.fullmatch(x) for x in texts] + [False])
    if 2 * is_date.sum() < len(texts):
        return np.zeros(len(cells), bool)
    is_empty = np.array([gaps_are_read and is_gap(text) for text in texts] + [True])
    return ~(is_date | is_empty)[codes] | _far_dates(cells.where(is_date[codes]))
