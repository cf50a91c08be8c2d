"""Cells typed as text, such as '<0.05', '12+' or '(2, 5]', read as bounds."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Floats, Integers, Mask
from pymc_censored.data.formula.dates import looks_like_date
from pymc_censored.data.formula.frames import in_formula, is_numeric, rows_at
from pymc_censored.data.formula.labels import as_option
from pymc_censored.data.formula.numerals import (
    NUMERAL,
    USUAL,
    is_gap,
    marks_shown,
    plain_numeral,
    tidy,
)
from pymc_censored.data.formula.words import BELOW, ESTIMATED, NOT_DETECTED, is_withheld, side_of

_EXACT = re.compile(rf"=? ?({NUMERAL})")
_ONE_SIDED = re.compile(rf"(<=|=<|<|>=|=>|>) ?({NUMERAL})")
_WORDED = re.compile(rf"{BELOW}[ ,:]*(\()? ?(<=|<) ?({NUMERAL}) ?(?(1)\))")
_LIMIT_AFTER = re.compile(rf"(?:< ?)?{BELOW} ?\( ?({NUMERAL}) ?\)")
#: After a number, "dl" may be decilitres.
_LIMIT_BESIDE = re.compile(rf"(?:< ?)?{BELOW} ({NUMERAL})|({NUMERAL}) (?!dl){BELOW}")
_AT_LEAST = re.compile(rf"({NUMERAL}) ?\+")
_RANGE = re.compile(rf"({NUMERAL}) ?(?:-|to) ?({NUMERAL})")
_BRACKETS = re.compile(r"([(\[\]]) ?(.*?) ?([)\]\[])")
_NUMERAL = re.compile(NUMERAL)
_LETTERS = "|".join(map(re.escape, (*NOT_DETECTED, *ESTIMATED)))
_QUALIFIED = [
    re.compile(rf"(?P<sign>< ?)?(?P<numeral>{NUMERAL}) ?(\()?(?P<letters>{_LETTERS})(?(3)\))"),
    re.compile(rf"(?P<letters>{_LETTERS})(?P<sign> ?<)? ?(?P<numeral>{NUMERAL})"),
]
#: A titre, or the concentrations of a pair of drugs.
RATIO = re.compile(
    rf"(?P<sign>[<>]?=?) ?(?P<first>{NUMERAL}) ?(?P<mark>[:/]) ?(?P<second>{NUMERAL})"
)
_LONGEST_CELL = 200


class Typed(NamedTuple):
    """One cell's ends, still as numerals; a strict end excludes its own value."""

    lower: str
    upper: str
    strict_lower: bool = False
    strict_upper: bool = False


@dataclass(frozen=True)
class Ranges:
    """Each row's ends: infinite where open, NaN where the value is missing."""

    lower: Floats
    upper: Floats
    strict_lower: Mask | bool = False
    strict_upper: Mask | bool = False
    #: Of values on a grid, the number that was written down; NaN for a typed limit.
    recorded: Floats | None = None


class Qualified(NamedTuple):
    """A number with a laboratory's letters, as in '0.05 U'."""

    numeral: str
    letters: str
    is_limit: bool


def split_cell(text: str) -> Typed | None:
    """The ends that tidy text states, or None if it is no number, limit or range."""
    if len(text) > _LONGEST_CELL:
        return None
    if found := _EXACT.fullmatch(text):
        return Typed(found[1], found[1])
    if found := _ONE_SIDED.fullmatch(text) or _WORDED.fullmatch(text):
        sign, numeral = found.groups()[-2:]
        if "<" in sign:
            return Typed("-inf", numeral, strict_upper="=" not in sign)
        return Typed(numeral, "inf", strict_lower="=" not in sign)
    if found := _LIMIT_AFTER.fullmatch(text):
        return Typed("-inf", found[1], strict_upper=True)
    if found := _LIMIT_BESIDE.fullmatch(text):
        return Typed("-inf", found[1] or found[2], strict_upper=True)
    if found := _AT_LEAST.fullmatch(text):
        return Typed(found[1], "inf")
    if found := _RANGE.fullmatch(text):
        return Typed(found[1], found[2])
    if found := _BRACKETS.fullmatch(text):
        separator = next((s for s in (";", ", ") if s in found[2]), ",")
        ends = [end.strip() for end in found[2].split(separator)]
        if len(ends) == 2 and all(map(_NUMERAL.fullmatch, ends)):
            return Typed(ends[0], ends[1], found[1] != "[", found[3] != "]")
    return None


def split_qualified(text: str) -> Qualified | None:
    found = len(text) <= _LONGEST_CELL and (
        _QUALIFIED[0].fullmatch(text) or _QUALIFIED[1].fullmatch(text)
    )
    if not found:
        return None
    is_limit = bool(found["sign"]) or found["letters"] in NOT_DETECTED
    return Qualified(found["numeral"], found["letters"].upper(), is_limit)


def read_ranges(column: pd.Series, name: str, *, is_outcome: bool = True) -> Ranges:
    """Read a column of numbers, limits and ranges. The result may share the column's memory."""
    if column.dtype.kind in "mM":
        raise DataError(
            f"Column {name!r} holds dates or durations. Make it a number, as in days(end - start)."
        )
    if is_numeric(column):
        values = column.to_numpy(float)
        return Ranges(values, values)
    if isinstance(column.dtype, pd.StringDtype) and column.dropna().str.fullmatch(USUAL).all():
        return _usual_ranges(column)
    codes, cells = _distinct_cells(column)
    # One slot more, at the end, serves the missing cells' code of -1.
    ends = np.full((2, len(cells) + 1), np.nan)
    strict = np.zeros(ends.shape, bool)
    texts = {}
    for place, cell in enumerate(cells):
        if isinstance(cell, int | float | np.number):
            ends[:, place] = cell
        elif not is_gap(text := tidy(str(cell))):
            texts[place] = text

    def refuse(places: list[int], fault: str) -> None:
        if places:
            where = rows_at(column.index, np.isin(codes, places))
            raise DataError(f"Column {name!r} has {str(cells[places[0]])!r} in {where}, {fault}")

    typed = {place: cell for place, text in texts.items() if (cell := split_cell(text))}
    if unread := [place for place in texts if place not in typed]:
        fault = _why_unread(str(cells[unread[0]]), name, is_outcome)
        refuse([place for place in unread if _kind(texts[place]) == _kind(texts[unread[0]])], fault)

    numerals = list({numeral for cell in typed.values() for numeral in cell[:2]})
    marks = marks_shown(numerals)
    readings = {numeral: _readings(numeral, marks) for numeral in numerals}
    for number, fault in ((0, f"{_UNREADABLE} Correct the cell."), (2, _AMBIGUOUS)):
        bad = {numeral for numeral, found in readings.items() if len(found) == number}
        if bad:
            refuse([place for place, cell in typed.items() if bad.intersection(cell[:2])], fault)
    if typed:
        places = list(typed)
        for side in (0, 1):
            ends[side, places] = [readings[cell[:2][side]][0] for cell in typed.values()]
            strict[side, places] = [cell[2 + side] for cell in typed.values()]
    empty = (ends[0] > ends[1]) | ((ends[0] == ends[1]) & strict.any(axis=0))
    refuse(np.flatnonzero(empty).tolist(), "a range with nothing in it. Put the lower end first.")
    return Ranges(ends[0, codes], ends[1, codes], strict[0, codes], strict[1, codes])


def _kind(text: str) -> str:
    """Cells of one kind have one remedy."""
    return "date" if looks_like_date(text) else "ratio" if RATIO.fullmatch(text) else text


def _why_unread(cell: str, name: str, is_outcome: bool) -> str:
    text, column = tidy(cell), in_formula(name)
    if _kind(text) == "date":
        return "a date. Make it a number, as in days(end - start)."
    if not is_outcome:
        return "which is not a number. Correct the cell."
    if _kind(text) == "ratio":
        return (
            "which is not a number. If it is a titre, or the MIC of a pair of drugs, write "
            f"dilution({column})."
        )
    if side := side_of(text):
        example = as_option(cell, "<0.05" if side == "below" else ">100")
        return f"which does not say what the limit is. Give the limit, as in {example}."
    if is_withheld(text):
        meaning = "0 to 0.05" if text == "trace" else "1 to 9"
        return (
            "which hides a value because of its size, so those rows must stay. Say which values it "
            f"stands for, as in {as_option(cell, meaning)}."
        )
    return (
        f"{_UNREADABLE} Correct the cell, or say which values it stands for, as in "
        f"{as_option(cell, '<5')}. If it says nothing of the value, pass {as_option(cell, None)}."
    )


_UNREADABLE = "which is not a number, a limit such as '<0.05' or a range such as '(2, 5]'."
_AMBIGUOUS = (
    "whose mark could be a decimal mark or a thousands separator. Write it with a decimal point "
    "and no separator, like the rest of the column, or use pc.read_table(path, decimal=...)."
)


def _usual_ranges(column: pd.Series) -> Ranges:
    """Numbers and one-sided limits with decimal points, read without a loop in Python."""
    text = column.astype("string[pyarrow]")
    values = text.str.lstrip("<>= ").astype("float64[pyarrow]").to_numpy(float, na_value=np.nan)
    below, above, inclusive = (
        text.str.contains(sign, regex=False, na=False).to_numpy(bool) for sign in "<>="
    )
    lower, upper = np.where(below, -np.inf, values), np.where(above, np.inf, values)
    return Ranges(lower, upper, above & ~inclusive, below & ~inclusive)


def _distinct_cells(column: pd.Series) -> tuple[Integers, list[object]]:
    try:
        codes, cells = pd.factorize(column)
    except TypeError:
        codes, cells = pd.factorize(column.map(str, na_action="ignore"))
    return codes, cells.tolist()


def _readings(numeral: str, marks: set[str]) -> list[float]:
    """The values that a numeral may have, in a column that proves these decimal marks."""
    point = plain_numeral(numeral, ".")
    if point is not None and "," not in marks and (marks or "," not in numeral):
        return [float(point)]
    comma = plain_numeral(numeral, ",")
    if comma is not None and marks == {","} and "." not in numeral:
        return [float(comma)]
    return list({float(text) for text in (point, comma) if text is not None})


def read_numbers(column: pd.Series, name: str) -> Floats:
    """Read a column that must hold plain numbers; NaN where missing."""
    ranges = read_ranges(column, name, is_outcome=False)
    if ranges.lower is not ranges.upper and (censored := ranges.lower < ranges.upper).any():
        raise DataError(
            f"Column {name!r} has {column[censored].iloc[0]!r} in "
            f"{rows_at(column.index, censored)}, where a plain number is needed. Limits and ranges "
            f"can be typed in the outcome, as in '{in_formula(name)} ~ ...'. "
            f"{how_to_model(name, ranges)}"
        )
    return ranges.lower


def how_to_model(name: str, ranges: Ranges) -> str:
    """The remedy for limits in a covariate, with a family that allows its values."""
    family = "normal" if (ranges.upper <= 0).any() else "lognormal"
    return f"To model a covariate that has them, pass covariates={ {name: family}!r}."


def looks_numeric(cell: object) -> bool:
    """Whether a cell is a number, or text that spells one."""
    return _NUMERAL.fullmatch(tidy(str(cell))) is not None
