"""``ar(time, by=series)``: which rows follow which, and how long after."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, count
from pymc_censored.base.ties import merge_ties, snap
from pymc_censored.base.types import Floats, Integers, Mask
from pymc_censored.data.formula.calls import Call
from pymc_censored.data.formula.dates import (
    Days,
    looks_like_date,
    numbers_are_dates,
    read_days,
    skip_at_month_ends,
)
from pymc_censored.data.formula.editions import SECOND
from pymc_censored.data.formula.frames import distinct, is_missing, is_numeric, label, rows_at
from pymc_censored.data.formula.matching import find_groups
from pymc_censored.data.formula.numerals import tidy
from pymc_censored.data.formula.values import looks_numeric, read_numbers

#: A date in digits that is no larger is a month. Within one year, those count evenly as they are.
_LAST_MONTH = 999_912
_ARGUMENTS = {"time", "by", "lag", "noise"}


@dataclass(frozen=True)
class NearestTimes:
    """For other times, the nearest fitted rows of their series. With none, the gap is infinite."""

    before: Integers
    after: Integers
    gap_before: Floats
    gap_after: Floats


@dataclass(frozen=True)
class Series:
    """The fitted rows, series by series and in order of time."""

    call: Call
    levels: tuple[str, ...]
    codes: Integers
    times: Floats
    #: How dates were read, if the times are dates or durations.
    days: Days | None

    @classmethod
    def of(cls, call: Call) -> "Series":
        given = _arguments(call)
        times, days = _read_times(given["time"], None)
        if days is None and call.edition > SECOND:
            if numbers_are_dates(times) and (
                times.max() > _LAST_MONTH or skip_at_month_ends(times)
            ):
                days = _numbers_as_days(times, given["time"])
            times = days.values if days else merge_ties(times)[0]
        if (bad := ~np.isfinite(times)).any():
            raise DataError(
                f"{given['time'].name!r} is no finite time in {rows_at(given['time'].index, bad)}. "
                "Correct or remove the rows."
            )
        codes, levels = distinct(given.get("by", pd.Series(np.zeros(len(times)))))
        if (codes < 0).any():
            where = rows_at(given["by"].index, codes < 0)
            raise DataError(f"{given['by'].name!r} has no value in {where}. Name their series.")
        series = cls(call, tuple(map(label, levels)), codes, times, days)
        if not series._steps.size:
            raise DataError(
                f"In {call.label}, no series has two rows at different times, so nothing shows a "
                "correlation. In by=, name the column that a series' rows share; or remove the "
                "term."
            )
        return series

    @cached_property
    def order(self) -> Integers:
        return np.lexsort((self.times, self.codes))

    @cached_property
    def rank(self) -> Integers:
        """Each row's place in that order."""
        return np.argsort(self.order)

    @cached_property
    def gaps(self) -> Floats:
        """Each row's time since the one before; infinite at the start of a series."""
        steps = np.diff(self.times[self.order], prepend=np.nan)
        return np.where(np.diff(self.codes[self.order], prepend=-1), np.inf, steps)[self.rank]

    @property
    def _steps(self) -> Floats:
        return self.gaps[np.isfinite(self.gaps) & (self.gaps > 0)]

    @property
    def has_noise(self) -> bool:
        """Whether the call asks for noise beside the process."""
        if (given := _arguments(self.call).get("noise")) is None:
            return False
        if given.nunique() != 1 or given.iloc[0] not in (0, 1):
            raise DataError(f"In {self.call.label!r}, noise must be True or False.")
        return bool(given.iloc[0])

    @property
    def names(self) -> list[str]:
        """Of the time and the series, as they were written."""
        given = _arguments(self.call)
        return [str(given[key].name) for key in ("time", "by") if key in given]

    @property
    def lag(self) -> float:
        """The gap at which the correlation is reported: by default the median, to three digits."""
        if (given := _arguments(self.call).get("lag")) is None:
            return float(f"{np.median(self._steps):.3g}")
        if not (is_numeric(given) and given.nunique() == 1 and 0 < given.iloc[0] < np.inf):
            raise DataError(
                f"In {self.call.label!r}, lag must be one number above 0, in the units of the "
                "time, or in days for dates."
            )
        return float(given.iloc[0])

    def in_words(self, gap: float) -> str:
        return f"{gap:g} day{'s' * (gap != 1)}" if self.days else f"{gap:g} in {self.names[0]}"

    @property
    def notes(self) -> list[str]:
        sizes = np.bincount(self.codes)
        shortest = "" if sizes.min() == sizes.max() else f"{sizes.min():,} to "
        note = f"{self.call.label} ties {len(sizes):,} series of {shortest}{sizes.max():,} rows."
        return [self.days.note, note] if self.days and self.days.note else [note]

    def changing(self, column: np.ndarray) -> Mask:
        """The rows in which a column differs from the row before."""
        ordered = column[self.order]
        return (ordered != np.roll(ordered, 1))[self.rank] & np.isfinite(self.gaps)

    def locate(self, call: Call) -> NearestTimes:
        """Of new rows. `before` may be at the same time. Rows without times belong to no series."""
        times, codes = self._read_new(call)
        # One sort of both tables keeps every digit of the times.
        size, merged = (
            len(self.times),
            np.lexsort((np.append(self.times, times), np.append(self.codes, codes))),
        )
        passed = np.empty(len(merged), np.int64)
        passed[merged] = np.cumsum(merged < size)
        rows, gaps = [], []
        for places in (passed[size:] - 1, passed[size:]):
            rows.append(near := self.order[places.clip(0, size - 1)])
            found = (places >= 0) & (places < size) & (self.codes[near] == codes)
            gaps.append(np.where(found, np.abs(self.times[near] - times), np.inf))
        return NearestTimes(rows[0], rows[1], gaps[0], gaps[1])

    def _read_new(self, call: Call) -> tuple[Floats, Integers]:
        given = _arguments(call)
        cells, codes = given["time"], np.zeros(len(given["time"]), np.int64)
        if is_missing(cells).all():
            return np.zeros(len(cells)), codes - 1
        times, days = _read_times(cells, self.days.day_first if self.days else None)
        if days is None and self.days and numbers_are_dates(times):
            days = _numbers_as_days(times, cells)
            times = days.values
        elif days is None and call.edition > SECOND:
            times = snap(times, self.times)
        if (days is None) != (self.days is None):
            kind = "dates or durations" if self.days else "plain numbers"
            raise DataError(f"The fit's {cells.name!r} holds {kind}. Give the new rows the same.")
        if (bad := ~np.isfinite(times)).any():
            raise DataError(
                f"{cells.name!r} is no finite time in {rows_at(cells.index, bad)}. Give every row "
                "its time, or leave the column out to predict for no time in particular."
            )
        if "by" in given:
            codes, values = distinct(given["by"])
            places = find_groups(str(given["by"].name), list(map(label, values)), self.levels)
            codes = np.append(places, -1)[codes]
        return times, codes

    def refuse_repeats(self) -> None:
        """Unless noise is asked for, repeated times most likely mean that `by` was forgotten."""
        if not (repeated := self.gaps == 0).any():
            return
        given, text = _arguments(self.call), self.call.label
        time, first = given["time"], np.flatnonzero(repeated)[0]
        alike = (self.codes == self.codes[first]) & (self.times == self.times[first])
        where, remedy = "", f"If they are of several series, write ar({time.name}, by=...). "
        if "by" in given:
            where = f" where {given['by'].name!r} is {self.levels[self.codes[first]]!r}"
            remedy = ""
        noisy = re.sub(r", noise=False", "", text)[:-1] + ", noise=True)"
        raise DataError(
            f"{text} needs a different time in each row of a series, but {time.name!r} is "
            f"repeated in {count(int(repeated.sum()), 'row')}: it is "
            f"{label(time.iloc[first])} in {rows_at(time.index, alike)}{where}. {remedy}"
            f"If they are replicates, write {noisy}."
        )


def _arguments(call: Call) -> dict[int | str, pd.Series]:
    given = {"time" if key == 0 else key: cells for key, cells in call.arguments.items()}
    if len(given) < len(call.arguments) or not {"time"} <= set(given) <= _ARGUMENTS:
        raise DataError(
            f"{call.label!r} has the wrong arguments. Write ar(time), ar(time, by=series) or "
            "ar(time, by=series, lag=7, noise=True). Its order is always 1."
        )
    for cells in given.values():
        if str(cells.name)[:1] in "'\"":
            raise DataError(f"In {call.label!r}, write {cells.name} without quotes.")
    return given


def _read_times(cells: pd.Series, day_first: bool | None) -> tuple[Floats, Days | None]:
    name = str(cells.name)
    if cells.dtype.kind not in "mM":
        first = next(iter(cells[~is_missing(cells)]), 0)
        is_month = re.fullmatch(r"\d{4}-\d\d", str(first))
        if looks_numeric(first) or not (is_month or looks_like_date(tidy(str(first)))):
            return read_numbers(cells, name), None
    days = read_days(cells, name, name, day_first)
    return days.values, days


def _numbers_as_days(numbers: Floats, cells: pd.Series) -> Days:
    name = str(cells.name)
    days = read_days(pd.Series(numbers, cells.index), name, name, None)
    return replace(days, note=f"In {name!r}, read numbers such as {numbers[0]:.0f} as dates.")
