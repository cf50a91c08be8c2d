"""Excel's older xls, through xlrd."""

import datetime
import io
from collections.abc import Iterator
from functools import partial

from pymc_censored.data.reading.number_formats import as_shown, text_as_shown
from pymc_censored.data.reading.raw_cells import Cell
from pymc_censored.data.reading.workbook import Sheet


def sheets(content: bytes) -> list[Sheet]:
    import xlrd  # Slow to load, and most files are text.

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def value(cell: xlrd.sheet.Cell) -> Cell:
        found = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        code = (found and found.format_str) or "General"
        match cell.ctype:
            case xlrd.XL_CELL_NUMBER:
                # The format has no whole numbers of its own.
                is_whole = cell.value.is_integer() and abs(cell.value) < 1e15
                return as_shown(int(cell.value) if is_whole else cell.value, code)
            case xlrd.XL_CELL_TEXT:
                return text_as_shown(cell.value, code)
            case xlrd.XL_CELL_DATE if "[h" in code.lower():
                return datetime.timedelta(days=cell.value)
            case xlrd.XL_CELL_DATE:
                moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
                return moment.time() if 0 <= cell.value < 1 else moment
            case xlrd.XL_CELL_BOOLEAN:
                return bool(cell.value)
            case xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code[cell.value]
        return ""

    def rows(sheet: xlrd.sheet.Sheet) -> Iterator[tuple[int, list[Cell]]]:
        return ((k + 1, list(map(value, sheet.row(k)))) for k in range(sheet.nrows))

    return [
        Sheet(sheet.name, not sheet.visibility, partial(rows, sheet)) for sheet in book.sheets()
    ]
