"""Excel's xlsx, through openpyxl."""

import html
import io
import re
import zipfile
from collections.abc import Iterator
from functools import cache, partial
from typing import TYPE_CHECKING

from pymc_censored.base.errors import DataError, warn
from pymc_censored.data.reading.number_formats import as_shown, could_show_limit, text_as_shown
from pymc_censored.data.reading.raw_cells import Cell
from pymc_censored.data.reading.workbook import Sheet

if TYPE_CHECKING:
    import openpyxl
    from openpyxl.cell.read_only import ReadOnlyCell

_CONDITIONAL_FORMAT = re.compile(r'<dxf>(?:(?!</dxf>).){0,2000}?formatCode="([^"]*)"', re.DOTALL)


def sheets(content: bytes) -> list[Sheet]:
    _doubt_conditional_formats(content)
    # Only a second pass gives the results of formulas, and only the first says which are absent.
    computed = cache(partial(_open, content, computed=True))
    book = _open(content, computed=False)

    def rows(title: str) -> Iterator[tuple[int, list[Cell]]]:
        results = None
        for number, row in enumerate(book[title].iter_rows(), 1):
            if results is None and any(cell.data_type == "f" for cell in row):
                results = computed()[title].iter_rows(min_row=number)
            saved = row if results is None else next(results)
            for cell, result in zip(row, saved, strict=True):
                if cell.data_type == "f" and result.value is None and result.data_type == "n":
                    raise DataError(
                        f"Cell {cell.coordinate} has a formula with no saved result. Open the "
                        "workbook in a spreadsheet program and save it again."
                    )
            yield number, list(map(_value, saved))

    return [
        Sheet(sheet.title, sheet.sheet_state == "visible", partial(rows, sheet.title))
        for sheet in book.worksheets
    ]


def _open(content: bytes, *, computed: bool) -> "openpyxl.Workbook":
    import openpyxl  # Slow to load, and most files are text.

    book = openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=computed, keep_links=False
    )
    for sheet in book.worksheets:
        # Some programs state a wrong size, which would cut the table short.
        sheet.reset_dimensions()
    return book


def _value(cell: "ReadOnlyCell") -> Cell:
    if cell.value is None:
        return ""
    if cell.data_type == "n":
        return as_shown(cell.value, cell.number_format)
    return text_as_shown(cell.value, cell.number_format) if cell.data_type == "s" else cell.value


def _doubt_conditional_formats(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if name.endswith("styles.xml")]
        styles = "".join(archive.read(name).decode(errors="replace") for name in names)
    codes = map(html.unescape, _CONDITIONAL_FORMAT.findall(styles))
    if code := next(filter(could_show_limit, codes), None):
        warn(
            f"The workbook has a conditional format, {code}, that may show some numbers as limits. "
            "They were read as the numbers that are stored. Save the sheet as CSV, which keeps "
            "what is shown."
        )
