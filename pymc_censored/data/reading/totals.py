"""Finds rows that only add up other rows. 'Total' may also be a true label, as of a fraction."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pymc_censored.base.errors import name_rows, warn
from pymc_censored.base.types import Floats, Integers, Mask

_TOTAL = r"(?:grand |sub-? ?)?(?:totals?|totale|totaal|summe|gesamt|insgesamt):?"
_WITH_NAME = r"(?:sub)?total\b.+|.+ (?:sub)?total"
_ALL = r"all(?: [a-z]+)?|both(?: sexes)?|overall"
_MEAN = r"(?:mean|average|mittelwert):?|.+ (?:mean|average)"
_LIMIT = r"(?:l?lo[dqr]|mdl|(?:detection|reporting|quantification) limits?|limit of [a-z]+):?"
_FIRST_LETTERS = "tota|summe|gesamt|all|both|mean|average|mittelw|^ *l?lo[dqr]|mdl|limit"
# Totals of rounded numbers need not add up to the last digit.
_ROUNDING = 1e-3
# Means are often given to three digits.
_ROUNDING_OF_MEANS = 5e-3
# Room for a row of detection limits and one of quantification limits.
_EDGE_ROWS = 2


def without_totals(
    cells: pd.DataFrame, numbers: Integers, numeric: set[int], keep: bool | None
) -> pd.DataFrame:
    """`numbers` are the rows' numbers in the file, and `numeric` the columns that hold values."""
    if keep:
        return cells
    table = _Table(cells, numeric)
    totals, doubtful = np.zeros((2, len(cells)), bool)
    for column in sorted({0, *table.labels}):
        text = cells[column].astype("string[pyarrow]")
        if not text.str.contains(_FIRST_LETTERS, case=False).any():
            continue
        text = text.str.strip().str.lower()
        plain, named, whole = (
            text.str.fullmatch(pattern).to_numpy(bool) for pattern in (_TOTAL, _WITH_NAME, _ALL)
        )
        if keep is False or table.add_up(plain, totals) or table.lack_labels(plain):
            totals |= plain
        totals |= named & table.add_up(named, totals)
        # A fraction's 'Total' comes as often as its other labels do.
        doubtful |= plain & (4 * plain.sum() < len(plain))
        doubtful |= whole & table.add_up(whole, totals)
        means, limits = (text.str.fullmatch(x).to_numpy(bool) for x in (_MEAN, _LIMIT))
        totals |= means & table.add_up(means, totals, as_mean=True)
        # Among the names of samples, a row of each column's limit comes first or last.
        if column == 0 and column not in numeric and not limits[_EDGE_ROWS:-_EDGE_ROWS].any():
            doubtful |= limits & (2 * limits.sum() < len(limits))
    last = np.arange(len(cells)) == len(cells) - 1
    if len(cells) > 3 and table.lack_labels(last) and table.add_up(last, totals):
        totals |= last
    totals |= doubtful & (keep is False)
    if (doubtful := doubtful & ~totals).any():
        warn(
            f"The file may have totals or limits of other rows in {name_rows(numbers[doubtful])}; "
            "they were kept as data. Pass keep_totals=False to leave them out, or "
            "keep_totals=True to confirm."
        )
    if totals.all() or not totals.any():
        return cells
    if keep is None:
        warn(
            f"Left out {name_rows(numbers[totals])} of the file, with totals or means of other "
            "rows. Pass keep_totals=True to keep them as data, or keep_totals=False to confirm."
        )
    return cells[~totals].reset_index(drop=True)


class _Table:
    def __init__(self, cells: pd.DataFrame, numeric: set[int]) -> None:
        self.cells, self.numeric = cells, sorted(numeric & set(cells.columns))
        self.labels = [column for column in cells.columns if column not in numeric]

    def lack_labels(self, rows: Mask) -> bool:
        """Whether a few rows leave out a label that all the others have."""
        if not 0 < 2 * rows.sum() < len(rows):
            return False
        for column in self.labels:
            if not str(self.cells[column].iloc[rows.argmax()]).strip():
                empty = self.cells[column].astype("string[pyarrow]").str.strip() == ""
                if (empty.to_numpy(bool) == rows).all():
                    return True
        return False

    def add_up(self, rows: Mask, totals: Mask, *, as_mean: bool = False) -> bool:
        """Whether most of the rows are sums, in some column, of their neighbours or of all."""
        if not rows.any():
            return False
        places, parts = np.flatnonzero(rows), ~rows & ~totals
        starts, ends = np.append(0, places[:-1]), np.append(places[1:], len(rows))
        counted = np.append(0, np.cumsum(parts))
        for values in self._numbers():
            summed = np.append(0, np.cumsum(np.where(parts, np.nan_to_num(values), 0)))
            found = np.zeros(len(places), bool)
            for start, end in ((starts, places), (places, ends), (0, len(rows))):
                size = counted[end] - counted[start]
                stated = values[places] * (size if as_mean else 1)
                allowed = (_ROUNDING_OF_MEANS if as_mean else _ROUNDING) * abs(stated)
                found |= (size > 1) & (abs(summed[end] - summed[start] - stated) < allowed)
            if found.mean() >= 0.8:
                return True
        return False

    def _numbers(self) -> Iterator[Floats]:
        for column in self.numeric:
            text = self.cells[column].astype(str)
            # With either mark dropped, or the comma as a decimal mark: one of them is right.
            spellings = [text.str.replace(r"[,' \s]", "", regex=True)]
            if text.str.contains(r",|\.\d{3}\b").any():
                spellings.append(text.str.replace(r"[.' \s]", "", regex=True).str.replace(",", "."))
            for spelling in spellings:
                values = pd.to_numeric(spelling, errors="coerce").to_numpy(float, na_value=np.nan)
                yield np.where(np.isfinite(values), values, np.nan)
