"""CSV and its relatives: splits the lines into cells."""

import csv
import itertools
import re
from collections.abc import Iterator
from functools import partial

import pandas as pd

from pymc_censored.base.errors import DataError
from pymc_censored.data.reading import separators
from pymc_censored.data.reading.columns import type_columns
from pymc_censored.data.reading.encoding import decode
from pymc_censored.data.reading.layout import assemble
from pymc_censored.data.reading.options import ReadOptions
from pymc_censored.data.reading.raw_cells import Row, is_value

_SPELT = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECLARED = re.compile(rb'"?sep=([ -~\t])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_END = "\x01"


def read_delimited(
    content: bytes, name: str, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    content, separator = decode(content, name, options.encoding, notes), options.separator
    if separator is not None:
        separator = _SPELT.get(separator, separator)
        if not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n':
            raise DataError(f"separator must be one character or 'tab', not {separator!r}.")
    if declared := _DECLARED.match(content):
        separator, content = separator or declared[1].decode(), content[declared.end() :]
    separator = separator or separators.detect(content, options.header_row or 1)
    if separator not in (",", separators.NONE):
        called = (separators.NAMES | {" ": "spaces"}).get(separator, repr(separator))
        notes.append(f"Cells are separated by {called}.")
    cells = assemble(partial(_rows, content, separator), options, notes, is_text=True)
    del content
    if len(cells.columns) == 1 and options.separator is None:
        separators.doubt_one_column(cells)
    return type_columns(cells, options, separator, notes)


def _rows(content: bytes, separator: str) -> Iterator[Row]:
    # An open quote swallows the rest of the file, and this last line with it.
    lines = itertools.chain(separators.lines_of(content, separator), [_END])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = line = 0
    try:
        for number, cells in enumerate(reader, 1):
            if reader.line_num > line + 1 and _swallowed_rows(cells, separator):
                break
            if cells == [_END]:
                return
            line = reader.line_num
            yield number, cells
    except csv.Error:
        pass
    raise DataError(
        f"Line {line + 1} of the file opens a quote that is not closed, or has a cell of over "
        f'{csv.field_size_limit():,} characters. Close the quote, and write "" for a quote within.'
    )


def _swallowed_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds what look like whole rows."""
    for cell in cells:
        inner = [line.split(separator) for line in cell.splitlines()[1:]]
        whole = [row for row in inner if len(row) >= max(2, len(cells)) and any(map(is_value, row))]
        if cell.endswith(_END) or (inner and len(whole) == len(inner) and separator != " "):
            return True
    return False
