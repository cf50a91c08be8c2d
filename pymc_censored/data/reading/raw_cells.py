"""A sheet's rows before the table is found among them, and what their cells look like."""

import datetime
import re
from collections.abc import Iterable, Sequence

from pymc_censored.base import limits
from pymc_censored.base.errors import DataError, count
from pymc_censored.data.formula.numerals import is_gap, tidy
from pymc_censored.data.formula.values import split_cell, split_qualified
from pymc_censored.data.formula.words import says_censored

type Cell = str | float | datetime.date | datetime.time | datetime.timedelta
"""An empty cell is ''."""

type Cells = Sequence[Cell]
type Row = tuple[int, Cells]
"""A row's number in the file, from 1, and its cells."""

#: Enough rows to judge a table's columns by.
HEAD_ROWS = 200
_PLAIN_NUMBER = re.compile(r"[<>-]?[0-9]+(?:[.,][0-9]+)?")
_DIGIT = re.compile(r"\d")


def rows_to_hold(width: int) -> int:
    """How many rows are looked through for text above a table, and below it."""
    return min(limits.PROSE_ROWS, max(HEAD_ROWS, 200_000 // width))


def check_size(rows: int, columns: int) -> None:
    if rows > limits.ROWS or columns > limits.TABLE_COLUMNS or rows * columns > limits.TABLE_CELLS:
        raise DataError(
            f"The table has at least {count(rows, 'row')} and {count(columns, 'column')}; the "
            f"limits are {limits.ROWS:,} rows, {limits.TABLE_COLUMNS:,} columns and "
            f"{limits.TABLE_CELLS:,} cells. Save only the part that the model needs."
        )


def is_value(cell: Cell) -> bool:
    """Whether a cell holds a measurement, as opposed to a name or nothing."""
    if not isinstance(cell, str):
        return True
    if _PLAIN_NUMBER.fullmatch(cell):
        return True
    text = tidy(cell)
    return bool(split_cell(text) or says_censored(text) or split_qualified(text))


def is_number(cell: Cell) -> bool:
    """Whether a cell holds a measurement that could not be a column's name, as 'LOD' could."""
    return not isinstance(cell, str) or (bool(_DIGIT.search(cell)) and is_value(cell))


def is_word(cell: Cell) -> bool:
    """Whether a cell holds text that is neither a measurement nor a missing value."""
    return not is_value(cell) and not is_gap(text_of(cell))


def text_of(cell: Cell) -> str:
    return tidy(str(cell))


def cell_at(cells: Cells, column: int) -> Cell:
    return cells[column] if column < len(cells) else ""


def filled(cells: Cells) -> list[int]:
    return [j for j, cell in enumerate(cells) if not isinstance(cell, str) or cell.strip()]


def has_values(cells: Cells) -> bool:
    return any(map(is_value, cells))


def is_comment(cells: Cells) -> bool:
    return isinstance(cells[0], str) and cells[0].startswith("#")


def numeric_columns(rows: Iterable[Cells]) -> set[int]:
    votes: dict[int, int] = {}
    for cells in rows:
        for j in filled(cells):
            if is_value(cells[j]):
                votes[j] = votes.get(j, 0) + 1
            # A sign such as '*' stands in for a number as often as for a label.
            elif is_word(cells[j]) and any(map(str.isalnum, str(cells[j]))):
                votes[j] = votes.get(j, 0) - 1
    return {j for j, vote in votes.items() if vote > 0}
