"""Excel's older xls, through xlrd."""

import datetime
import io
import re
from collections.abc import Iterator
from functools import partial

from pymc_censored.data.reading.number_formats import as_shown, is_duration, text_as_shown
from pymc_censored.data.reading.raw_cells import Cell
from pymc_censored.data.reading.sheets import Merged, Sheet, SheetLayout, not_calculated

#: The record of the file's author as only xlwt writes it, with no length before the name. That
#: library cannot calculate, and stores an empty text as the result of every formula.
_WRITTEN_BY_XLWT = re.compile(rb"\x5c\x00\x70\x00[!-~]{2}")
#: The record comes within the first few of the workbook.
_AUTHOR_WITHIN = 4096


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
            case xlrd.XL_CELL_DATE if is_duration(cell.value, code):
                return datetime.timedelta(days=cell.value)
            case xlrd.XL_CELL_DATE:
                moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
                return moment.time() if 0 <= cell.value < 1 else moment
            case xlrd.XL_CELL_BOOLEAN:
                return bool(cell.value)
            case xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code[cell.value]
        return ""

    is_uncalculated = _WRITTEN_BY_XLWT.search(content[:_AUTHOR_WITHIN]) is not None

    def lines(
        sheet: xlrd.sheet.Sheet, layout: SheetLayout
    ) -> Iterator[tuple[int, dict[int, Cell]]]:
        for k in range(sheet.nrows):
            line = {}
            for column, cell in enumerate(sheet.row(k)):
                if cell.value != "":
                    line[column] = value(cell)
                elif is_uncalculated and cell.ctype == xlrd.XL_CELL_TEXT:
                    raise not_calculated(k + 1, column)
            yield k + 1, line
        for top, bottom, left, right in sheet.merged_cells:
            layout.merged.append(Merged(range(top + 1, bottom + 1), range(left, right)))
        rows, columns = sorted(sheet.rowinfo_map.items()), sorted(sheet.colinfo_map.items())
        layout.hidden_rows += [range(k + 1, k + 2) for k, row in rows if row.hidden]
        layout.hidden_columns += [range(j, j + 1) for j, column in columns if column.hidden]

    return [Sheet(x.name, not x.visibility, partial(lines, x)) for x in book.sheets()]
