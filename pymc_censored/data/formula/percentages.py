"""Counts out of some trials that are reported as a share of them, such as '<5%'."""

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, count
from pymc_censored.data.formula.frames import odd_cells, rows_at
from pymc_censored.data.formula.labels import as_option
from pymc_censored.data.formula.values import read_numbers, read_ranges

#: Enough to keep any true fraction of a case, and to lose the rounding in 7% of 100.
_DECIMALS = 8


def as_counts(frame: pd.DataFrame, name: str, trials: str | float, notes: list[str]) -> pd.Series:
    """The column, with each limit or range in per cent as one in cases."""
    cells = frame[name]
    if not (shares := [cell for cell in odd_cells(cells) if "%" in cell]):
        return cells
    rows = cells.isin(shares).to_numpy()
    ranges = read_ranges(cells[rows].astype(str).str.replace("%", ""), name)
    if (exact := ranges.lower == ranges.upper).any():
        cell = str(cells[rows][exact].iloc[0])
        raise DataError(
            f"Column {name!r} has {cell!r} in {rows_at(frame.index, cells.isin([cell]).to_numpy())}"
            ", which may be rounded, and so does not say how many cases there were. Give the "
            f"count, or the range, as in {as_option(cell, _unrounded(ranges.lower[exact][0]))}."
        )
    size = read_numbers(frame[trials][rows], trials) if isinstance(trials, str) else trials
    with np.errstate(invalid="ignore"):
        lower, upper = (
            np.where(np.isinf(end), end, np.round(end * size / 100, _DECIMALS))
            for end in (ranges.lower, ranges.upper)
        )
    lower = np.where(ranges.strict_lower, np.floor(lower) + 1, np.ceil(lower))
    upper = np.where(ranges.strict_upper, np.ceil(upper) - 1, np.floor(upper))
    if (empty := lower > upper).any():
        raise DataError(
            f"Column {name!r} has {cells[rows][empty].iloc[0]!r} in "
            f"{rows_at(frame.index[rows], empty)}, but no number of cases is that share of the "
            "trials. Correct one of them."
        )
    counts = cells.to_numpy(object, copy=True)
    counts[rows] = [
        None if np.isnan([low, high]).any() else f"[{low:.0f}, {high:.0f}]"
        for low, high in zip(lower, upper, strict=True)
    ]
    notes.append(
        f"In {name!r}, read cells such as {shares[0]!r} as shares of the trials "
        f"({count(int(rows.sum()), 'row')})."
    )
    return pd.Series(counts, cells.index, object)


def _unrounded(percent: float) -> str:
    """The percentages that round to this one."""
    half = 0.5 * 10.0 ** -len(f"{percent:g}".partition(".")[2])
    return f"{max(percent - half, 0):g} to {min(percent + half, 100):g}%"
