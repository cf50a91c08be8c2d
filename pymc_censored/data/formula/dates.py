"""Dates in their usual spellings, as days."""

import re
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Floats, Integers
from pymc_censored.data.formula.frames import distinct, is_missing, is_numeric, label, rows_at
from pymc_censored.data.formula.numerals import is_gap, tidy

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:size]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for size in (3, 4, len(name))
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_CLOCK = (
    r"(?:(?:[ t:]|, )(?P<clock>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?"
    r"(?: ?(?:z|utc|gmt|[+-]\d\d:?\d\d))?))?"
)
#: As in 3, 03 or 3rd.
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
#: A name, from "may" to "september".
_MONTH = r"(?P<month>[a-z]{3,9})"
#: In full, or its last two digits.
_YEAR = r"(?P<year>\d{4}|\d\d)"
#: What may stand between two parts of a date.
_GAP = r"[-/.,]? ?"
_SPELLINGS = [
    re.compile(_WEEKDAY + spelling + _CLOCK)
    for spelling in (
        r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?|[a-z]{3,9})[-/.月] ?(?P<day>\d\d?)[.日]?",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_DAY}{_GAP}(?:of )?{_MONTH}{_GAP}{_YEAR}",
        rf"{_MONTH}{_GAP}{_DAY}(?:[-/ ]|, ?){_YEAR}",
        rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?{_YEAR}",
    )
]
#: A year of two digits up to this is read as in the 2000s.
_LAST_OF_2000S = 39
#: From this on it is in the 1900s. Those between could be birth dates or lie ahead.
_FIRST_OF_1900S = 69
# A number is taken for a date only if it starts with a year between these.
_FIRST_YEAR = 1900
_LAST_YEAR = 2100


@dataclass(frozen=True)
class Days:
    """Days since 1970, or a duration's length; NaN where missing."""

    values: Floats
    #: None unless some cell has both the day and the month as numbers before the year.
    day_first: bool | None = None
    note: str | None = None


class _Date(NamedTuple):
    year: str
    #: The day and the month; or, if `is_open`, two numbers that could be either.
    first: int
    second: int
    clock: str
    is_open: bool
    mark: str


def looks_like_date(text: str) -> bool:
    return _split(text) is not None


def numbers_are_dates(values: Floats) -> bool:
    """Whether all the numbers are dates such as 20240131, or all are months such as 202401."""
    known = values[~np.isnan(values)]
    if not known.size or (known != np.floor(known)).any():
        return False
    for form, size in (("%Y%m%d", 10_000), ("%Y%m", 100)):
        if _FIRST_YEAR * size < known.min() and known.max() < _LAST_YEAR * size:
            text = pd.Index(np.unique(known).astype(int)).astype(str)
            return not pd.to_datetime(text, format=form, errors="coerce").hasnans
    return False


def skip_at_month_ends(values: Floats) -> bool:
    """Whether numbers are dates, and their differences are not the times between them."""
    return numbers_are_dates(values) and bool(np.nanmin(values) // 100 < np.nanmax(values) // 100)


def read_days(cells: pd.Series, name: str, spelling: str, day_first: bool | None) -> Days:
    """`spelling` is the column as the formula has it, for remedies."""
    if cells.dtype.kind == "m":
        return Days((cells / pd.Timedelta(days=1)).to_numpy(float))
    may_be_months = is_numeric(cells) and cells.max() < _LAST_YEAR * 100
    if may_be_months and numbers_are_dates(cells.to_numpy(float)):
        cells = cells * 100 + 1  # A month counts from its first day.
    if not is_numeric(cells):
        text = cells if cells.dtype.kind == "M" else cells.astype("string")
        moments = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
        if (moments.notna().to_numpy() | is_missing(cells)).all():
            return Days(_since_1970(moments))
    return _Column(cells, name, spelling).days(day_first)


def _since_1970(moments: pd.Series) -> Floats:
    since = moments - pd.Timestamp(0, unit="s", tz="UTC")
    return (since / pd.Timedelta(days=1)).to_numpy(float)


def _split(text: str) -> _Date | None:
    found = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    if found is None:
        return None
    parts, clock = found.groupdict(), (found["clock"] or "0:00").upper()
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        return _Date(parts["year"], first, second, clock, True, parts["mark"])
    month = int(parts["month"]) if parts["month"].isdigit() else _MONTHS.get(parts["month"])
    return _Date(parts["year"], int(parts["day"]), month, clock, False, "") if month else None


class _Column:
    def __init__(self, cells: pd.Series, name: str, spelling: str) -> None:
        self.index, self.name, self.spelling = cells.index, name, spelling
        self.codes: Integers
        self.codes, values = distinct(cells)
        self.texts = [label(value) for value in values]
        split = {
            k: _split(text) for k, text in enumerate(map(tidy, self.texts)) if not is_gap(text)
        }
        self.dates = {k: date for k, date in split.items() if date}
        if unread := [k for k in split if k not in self.dates]:
            self.refuse(
                unread,
                "which is not a date like 2024-01-31, 31/01/2024, 31JAN2024 or Jan 31, 2024. "
                "Correct the cell; a number of days needs no days().",
            )

    def refuse(self, places: list[int], fault: str) -> NoReturn:
        where = rows_at(self.index, np.isin(self.codes, places))
        raise DataError(f"Column {self.name!r} has {self.texts[places[0]]!r} in {where}, {fault}")

    def days(self, day_first: bool | None) -> Days:
        undecided = {k: date for k, date in self.dates.items() if date.is_open}
        if undecided and day_first is None:
            day_first = self._order(undecided)
        years = self._years()
        written = pd.Series(np.nan, range(len(self.texts) + 1), object)
        for k, date in self.dates.items():
            swapped = date.is_open and day_first is False
            day, month = (date.second, date.first) if swapped else (date.first, date.second)
            # The parser would take a month of 13 for the day.
            written[k] = f"{years[k]}-{month:02}-{day:02} {date.clock}" if month <= 12 else None
        values = _since_1970(pd.to_datetime(written, format="mixed", errors="coerce", utc=True))
        order = "" if day_first is None or not undecided else "day" if day_first else "month"
        if impossible := [k for k in self.dates if np.isnan(values[k])]:
            how = f" with the {order} first" if order else ""
            self.refuse(impossible, f"which is not a date in the calendar{how}. Correct the cell.")
        readings = [f"the {order} first"] * bool(order)
        if short := [years[k] for k, date in self.dates.items() if len(date.year) == 2]:
            readings.append(f"years of two digits as {min(short)} to {max(short)}")
        note = f"In {self.name!r}, read dates with {' and '.join(readings)}." if readings else None
        return Days(values[self.codes], day_first if order else None, note)

    def _order(self, dates: dict[int, _Date]) -> bool | None:
        days_first = [k for k, date in dates.items() if date.first > 12]
        months_first = [k for k, date in dates.items() if date.second > 12]
        if all(_could_start_with_year(date) for date in dates.values()):
            self.refuse(list(dates), "which could start with the year. Write years in full.")
        if days_first and months_first:
            self.refuse(
                months_first,
                f"with the month first, but also {self.texts[days_first[0]]!r}, with the day "
                "first. Write all of its dates in one order.",
            )
        if days_first or months_first:
            return bool(days_first)
        if doubtful := [k for k, date in dates.items() if date.first != date.second]:
            self.refuse(
                doubtful,
                "and no date that shows whether the day or the month comes first. Write "
                f"days({self.spelling}, dayfirst=True) or days({self.spelling}, dayfirst=False).",
            )
        return None

    def _years(self) -> dict[int, int]:
        years = {k: int(date.year) for k, date in self.dates.items()}
        short = [k for k, date in self.dates.items() if len(date.year) == 2]
        if doubtful := [k for k in short if _LAST_OF_2000S < years[k] < _FIRST_OF_1900S]:
            self.refuse(doubtful, "whose century is in doubt. Write years in full.")
        return years | {k: years[k] + (2000 if years[k] <= _LAST_OF_2000S else 1900) for k in short}


def _could_start_with_year(date: _Date) -> bool:
    return date.mark == "-" and len(date.year) == 2 and date.second <= 12 and int(date.year) <= 31
