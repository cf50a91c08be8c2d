"""A sheet's cells as rows: with merged ranges filled, and without cells that strayed far away."""

import bisect
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from pymc_censored.base import limits
from pymc_censored.base.errors import DataError, listing, name_rows, warn
from pymc_censored.data.reading.raw_cells import Cell, Row, is_number, is_word

#: The most that any spreadsheet program offers.
_SHEET_ROWS = 1_048_576
#: So many empty columns or rows put a cell well off the screen of whoever made the table.
_FAR_COLUMNS = 50
_FAR_ROWS = 500
#: More cells than this, far away, were put there on purpose.
_MOST_STRAYS = 3

type _Line = dict[int, Cell]
"""A row's filled cells, by their column from 0."""


class Merged(NamedTuple):
    """A range that shows one cell. Rows count from 1, and columns from 0."""

    rows: range
    columns: range


@dataclass
class SheetLayout:
    """What a sheet says beside its cells. It is whole once all the rows have been read."""

    merged: list[Merged] = field(default_factory=list)
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)


@dataclass(frozen=True)
class Sheet:
    title: str
    is_visible: bool
    #: Gives each row's number and filled cells afresh, and fills in the layout.
    lines: Callable[[SheetLayout], Iterable[tuple[int, _Line]]]


def too_large(title: str) -> DataError:
    return DataError(
        f"The sheet {title!r} has more than {limits.WORKBOOK_CELLS:,} cells or {_SHEET_ROWS:,} "
        "rows, the limit. Save it as CSV."
    )


def not_calculated(row: int, column: int) -> DataError:
    return DataError(
        f"Cell {address(row, column)} has a formula with no saved result. Open the workbook in a "
        "spreadsheet program, recalculate it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice) "
        "and save it again."
    )


def address(row: int, column: int) -> str:
    return f"{column_letters(column)}{row}"


def column_letters(column: int) -> str:
    before, last = divmod(column, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


def filled_lines(sheet: Sheet, layout: SheetLayout) -> Iterator[tuple[int, _Line]]:
    seen = 0
    for number, line in sheet.lines(layout):
        seen += len(line)
        if seen > limits.WORKBOOK_CELLS or number > _SHEET_ROWS:
            raise too_large(sheet.title)
        if line:
            yield number, line


def rows_of(sheet: Sheet, notes: list[str]) -> list[Row]:
    layout = SheetLayout()
    lines = dict(filled_lines(sheet, layout))
    _leave_out_strays(lines)
    columns = sorted(set().union(*lines.values()))
    if len(lines) * len(columns) > limits.TABLE_CELLS:
        raise too_large(sheet.title)
    _note_hidden(layout, sorted(lines), columns, notes)
    _fill_merged(lines, columns, layout.merged, notes)
    shown = _without_wide_gaps(columns)
    rows: list[Row] = []
    for number in sorted(lines):
        line = lines.pop(number)
        reached = shown[: bisect.bisect(shown, max(line))]
        rows.append((number, [line.get(column, "") for column in reached]))
    return rows


def _leave_out_strays(lines: dict[int, _Line]) -> None:
    """Ctrl and an arrow key lead to the sheet's edge, where a slip of the finger leaves a cell."""
    by_column = Counter(itertools.chain.from_iterable(lines.values()))
    far_columns = _far_off(by_column, _FAR_COLUMNS)
    far_rows = _far_off({number: len(line) for number, line in lines.items()}, _FAR_ROWS)
    strays = {(number, column) for number in far_rows for column in lines[number]}
    strays |= {(k, column) for column in far_columns for k in lines if column in lines[k]}
    shown = []
    for number, column in sorted(strays):
        shown.append(f"{address(number, column)} ({str(lines[number].pop(column))[:30]!r})")
        if not lines[number]:
            del lines[number]
    if shown:
        warn(
            f"Left out {name_rows(shown, 'cell')}, far from the rest of the sheet. Move what is "
            "data next to the table, and clear what is not."
        )


def _far_off(cells: dict[int, int], far: int) -> list[int]:
    """Of rows or columns with so many cells each, the last few that lie past a wide gap."""
    places, total = sorted(cells), sum(cells.values())
    start, beyond = len(places), 0
    for k in range(len(places) - 1, 0, -1):
        beyond += cells[places[k]]
        if beyond > _MOST_STRAYS or 2 * beyond >= total:
            break
        if places[k] - places[k - 1] > far:
            start = k
    return places[start:]


def _without_wide_gaps(columns: list[int]) -> list[int]:
    """The columns to lay out. One empty column stands for thousands, which would take minutes."""
    shown: list[int] = []
    for before, column in itertools.pairwise([-1, *columns]):
        shown += range(column - 1 if column - before > _FAR_COLUMNS else before + 1, column + 1)
    return shown


def _within(places: list[int], span: range) -> list[int]:
    return places[bisect.bisect_left(places, span.start) : bisect.bisect_left(places, span.stop)]


def _note_hidden(
    layout: SheetLayout, rows: list[int], columns: list[int], notes: list[str]
) -> None:
    if hidden := [row for span in layout.hidden_rows for row in _within(rows, span)]:
        notes.append(f"The sheet hides {name_rows(hidden)}. Hidden rows are read like any other.")
    if hidden := [column for span in layout.hidden_columns for column in _within(columns, span)]:
        where = name_rows(map(column_letters, hidden), "column")
        notes.append(f"The sheet hides {where}. Hidden columns are read like any other.")


def _fill_merged(
    lines: dict[int, _Line], columns: list[int], merged: list[Merged], notes: list[str]
) -> None:
    """A range's value goes to each of its cells, unless it is a title or a heading."""
    numbers, filled = sorted(lines), []
    ranges = [x for x in sorted(merged, key=_corner) if x.columns[0] in lines.get(x.rows[0], ())]
    wide = [x for x in ranges if len(x.columns) > 1 and _is_heading(x, lines[x.rows[0]])]
    headings = {_corner(x) for x in wide}
    heading_rows = {x.rows[0] for x in wide}
    for span in ranges:
        top, left = _corner(span)
        value, rows = lines[top][left], _within(numbers, span.rows)
        if (top, left) in headings:
            for row in rows:
                _clear(lines[row], _within(columns, span.columns), keep=left if row == top else -1)
        elif top in heading_rows and len(rows) > 1 and not _has_numbers(lines[rows[-1]]):
            # Beside headings over groups of columns, a name belongs with the names below them.
            lines[rows[-1]][left] = lines[top].pop(left)
        else:
            for row in rows:
                lines[row].update(dict.fromkeys(_within(columns, span.columns), value))
            filled.append(f"{address(top, left)}:{address(span.rows[-1], span.columns[-1])}")
    for top, group in itertools.groupby(wide, lambda span: span.rows[0]):
        _tell_names_apart(lines, list(group), lines[top], columns)
    for number in [number for number in numbers if not lines[number]]:
        del lines[number]
    if filled:
        notes.append(f"Gave a merged cell's value to each cell of its range: {listing(filled)}.")


def _corner(span: Merged) -> tuple[int, int]:
    return span.rows[0], span.columns[0]


def _clear(line: _Line, columns: list[int], keep: int) -> None:
    """Cells that a merged range covers may still hold what they did before, unseen."""
    for column in columns:
        if column != keep:
            line.pop(column, None)


def _has_numbers(line: _Line) -> bool:
    return any(map(is_number, line.values()))


def _is_heading(span: Merged, line: _Line) -> bool:
    value = line[span.columns[0]]
    return len(line) == 1 or (is_word(value) and not _has_numbers(line))


def _tell_names_apart(
    lines: dict[int, _Line], headings: list[Merged], line: _Line, columns: list[int]
) -> None:
    """'conc' under both 'Spring' and 'Autumn' becomes 'Spring conc' and 'Autumn conc'."""
    names = lines.get(headings[0].rows.stop, {})
    if _has_numbers(names) or len(headings) < 2:
        return
    times = Counter(names.values())
    for heading in headings:
        for column in _within(columns, heading.columns):
            if times[names.get(column, "")] > 1:
                names[column] = f"{line[heading.columns[0]]} {names[column]}"
