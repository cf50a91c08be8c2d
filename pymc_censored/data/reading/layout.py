"""Finds the table among a sheet's rows: below any title, above any footnote, without gaps."""

import itertools
import re
from array import array
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd
import pyarrow

from pymc_censored.base import limits
from pymc_censored.base.errors import DataError, count, name_rows, warn
from pymc_censored.data.reading.choice import chosen_rows
from pymc_censored.data.reading.columns import clean_text
from pymc_censored.data.reading.footer import without_footer
from pymc_censored.data.reading.header import Shape, below_descriptions, find_header, read_head
from pymc_censored.data.reading.options import ReadOptions
from pymc_censored.data.reading.raw_cells import Cell, Cells, Row, check_size, filled, is_word
from pymc_censored.data.reading.totals import without_totals

_CHUNK_ROWS = 500
#: Round a table that was copied from Markdown, or from the output of a database.
_BORDER = re.compile(r"(?:```+|~~~+) ?\w*|\+?(?:[-=]{2,}\+)+[-=]*")


def assemble(
    rows: Callable[[], Iterable[Row]], options: ReadOptions, notes: list[str], *, is_text: bool
) -> pd.DataFrame:
    """The table's cells, still untyped, under their column names. `rows` can be called twice."""
    occupied = chosen_rows(lambda: _occupied(rows()), options, notes)
    header_row = options.header_row
    if header_row is not None:
        occupied = itertools.dropwhile(lambda row: row[0] < header_row, occupied)
    head = read_head(occupied)
    if header_row is not None and (not head or head[0][0] != header_row):
        raise DataError(f"Row {header_row} is empty, so it cannot be the header_row.")
    if not head:
        raise DataError("The file is empty.")
    place = 0 if header_row else find_header(head, Shape.of(head))
    number, written = head[place]
    if number > 1:
        notes.append(f"Took the column names from row {number}.")
    shape = Shape.of(head[place:])
    body = below_descriptions(head[place:], shape, notes)
    header = _aligned(written, body, shape) if is_text else written
    width = len(header) if is_text else max(len(cells) for _, cells in head[place:])
    check_size(1, width)
    rest = without_footer(
        itertools.chain(body, occupied), shape, len(filled(header)), options.keep_totals
    )
    repeats = [written, *(cells for _, cells in head[place + 1 : len(head) - len(body)])]
    rest = _without_repeats(rest, repeats, [cells for _, cells in head[:place]], notes)
    numbers = array("q")
    frame = _gather(_even(rest, header, width, is_text, numbers), width, is_text)
    if not len(frame):
        raise DataError(f"The file has column names (row {number}) but no rows below them.")
    frame = without_totals(frame, np.asarray(numbers), shape.numeric, options.keep_totals)
    names = [clean_text(_as_name(cell)) for cell in header] + [""] * (width - len(header))
    wanted = [j for j in range(width) if names[j] or frame[j].astype(str).str.strip().ne("").any()]
    return frame[wanted].set_axis([names[j] or f"column_{j + 1}" for j in wanted], axis=1)


def _gather(rows: Iterable[Cells], width: int, is_text: bool) -> pd.DataFrame:
    if not is_text:
        return pd.DataFrame(list(rows), dtype=object)
    # Packing a few rows at a time keeps millions of Python strings from existing at once.
    columns: list[list[pyarrow.Array]] = [[] for _ in range(width)]
    size = 0
    for chunk in itertools.batched(rows, _CHUNK_ROWS):
        size += len(chunk)
        check_size(size, width)
        for column, cells in zip(columns, zip(*chunk, strict=True), strict=True):
            column.append(pyarrow.array(cells, pyarrow.large_string()))
    joined = (pyarrow.chunked_array(column, pyarrow.large_string()) for column in columns)
    return pd.DataFrame(dict(enumerate(map(pd.arrays.ArrowStringArray, joined))), copy=False)


def _as_name(cell: Cell) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _occupied(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        cells = row[1]
        first = str(cells[0]).strip() if cells else ""
        if first[:1] in "`~+-" and _BORDER.fullmatch(first) and not filled(cells[1:]):
            continue
        if first or filled(cells):
            if len(cells) > limits.TABLE_COLUMNS:
                check_size(1, len(cells))
            yield row


def _aligned(header: Cells, body: list[Row], shape: Shape) -> Cells:
    """R's write.table gives its row numbers no name, and NumPy's savetxt starts with a '#'."""
    numbered = len(body) > 2 and all(
        len(cells) == len(header) + 1 and cells[0] == str(k) and cells[-1] != ""
        for k, (_, cells) in enumerate(body, 1)
    )
    if header[0] == "#" and len(header) == shape.width + 1:
        return header[1:]
    return ["", *header] if numbered else header


def _without_repeats(
    rows: Iterable[Row], headers: list[Cells], titles: list[Cells], notes: list[str]
) -> Iterator[Row]:
    """Without comment lines, and without the title and header of each further page."""
    starts = {cells[0] for cells in titles if is_word(cells[0])}
    is_wide, skipped = len(filled(headers[0])) > 1, []
    # Rows that start like a title wait here, until the next row shows whether they are one.
    waiting: list[Row] = []
    empty, previous = 0, None
    for row in rows:
        number, cells = row
        empty, previous = empty + (number - previous - 1 if previous else 0), number
        if cells in headers:
            skipped += [*(at for at, _ in waiting), number]
            waiting.clear()
        elif is_wide and _is_comment_line(cells):
            skipped.append(number)
        elif cells[0] in starts:
            waiting.append(row)
        else:
            if waiting:
                yield from waiting
                waiting.clear()
            yield row
    yield from waiting
    if empty:
        notes.append(f"Skipped {count(empty, 'empty row')} within the table.")
    if skipped:
        where = name_rows(sorted(skipped))
        notes.append(f"Skipped comments or repeated headers in {where} of the file.")


def _is_comment_line(cells: Cells) -> bool:
    first = cells[0]
    if not isinstance(first, str) or not first.startswith("#"):
        return False
    return first[1:2] in ("", " ") and not filled(cells[1:])


def _even(
    rows: Iterable[Row], header: Cells, width: int, is_text: bool, numbers: "array[int]"
) -> Iterator[Cells]:
    """Rows of one width. Their numbers in the file are added to `numbers`."""
    short, named = [], filled(header)[-1] + 1
    for number, cells in rows:
        if len(cells) != width:
            if len(cells) > width and filled(cells[width:]):
                remedy = (
                    "Put quotes round any cell that holds the separator (a decimal comma, say), or "
                    "give separator=... or header_row=..."
                )
                raise DataError(
                    f"Row {number} of the file has {filled(cells)[-1] + 1} cells, but the header "
                    f"has {width}. {remedy if is_text else 'Name that column, or clear the cell.'}"
                )
            if is_text and len(cells) < named:
                short.append(number)
            cells = [*cells[:width], *[""] * (width - len(cells))]
        numbers.append(number)
        yield cells
    if short:
        warn(
            f"The file has fewer cells than column names in {name_rows(short)}. The last columns "
            "were read as missing there; check that the file is whole."
        )
