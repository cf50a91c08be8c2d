"""Excel's xlsx, through openpyxl."""

import html
import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, TypedDict
from xml.etree.ElementTree import Element

from pymc_censored.base.errors import name_rows, warn
from pymc_censored.data.reading.number_formats import (
    as_shown,
    could_show_limit,
    is_duration,
    text_as_shown,
)
from pymc_censored.data.reading.raw_cells import Cell
from pymc_censored.data.reading.sheets import (
    Merged,
    Sheet,
    SheetLayout,
    column_letters,
    not_calculated,
)

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet
    from openpyxl.worksheet._reader import WorkSheetParser

_CONDITIONAL_FORMAT = re.compile(r'<dxf>(?:(?!</dxf>).){0,2000}?formatCode="([^"]*)"', re.DOTALL)
#: A program that cannot calculate stores 0 as each result, and asks the next one to do the work.
_ASKS_TO_CALCULATE = re.compile(r"""fullCalcOnLoad=["'](?:1|true)""")
#: How the format writes a control character or a space, such as a carriage return as _x000D_.
_ESCAPED = re.compile(r"_x(00[01][0-9A-F]|0020)_", re.IGNORECASE)
_TRUE = ("1", "true")


class _Parsed(TypedDict):
    row: int
    column: int
    value: Cell | None
    data_type: str
    style_id: int
    has_formula: bool


def sheets(content: bytes) -> list[Sheet]:
    import openpyxl  # Slow to load, and most files are text.

    _doubt_conditional_formats(_part(content, "styles.xml"))
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, keep_links=False)
    may_be_uncalculated = bool(_ASKS_TO_CALCULATE.search(_part(content, "workbook.xml")))
    return [
        Sheet(x.title, x.sheet_state == "visible", partial(_lines, x, may_be_uncalculated))
        for x in book.worksheets
    ]


def _lines(
    sheet: "ReadOnlyWorksheet", may_be_uncalculated: bool, layout: SheetLayout
) -> Iterator[tuple[int, dict[int, Cell]]]:
    values = _Values(sheet)
    # By column: the row of its first formula, and whether any formula there gave other than 0.
    first_formulas: dict[int, int] = {}
    calculated: set[int] = set()
    with sheet._get_source() as source:
        parser = _parser(sheet, source)
        for number, cells in parser.parse():
            line = {}
            for cell in cells:
                column = cell["column"] - 1
                if cell["has_formula"]:
                    if cell["value"] is None and cell["data_type"] == "n":
                        raise not_calculated(number, column)
                    first_formulas.setdefault(column, number)
                    if cell["value"] != 0:
                        calculated.add(column)
                if cell["value"] is not None and (value := values.of(cell)) != "":
                    line[column] = value
            yield number, line
    if may_be_uncalculated and (zeros := [j for j in first_formulas if j not in calculated]):
        if not calculated:
            raise not_calculated(first_formulas[zeros[0]], zeros[0])
        warn(
            f"Every formula in {name_rows(map(column_letters, zeros), 'column')} of the sheet has "
            "0 as its result, and may never have been calculated. Open the workbook in a "
            "spreadsheet program, recalculate it and save it again."
        )
    _read_layout(parser, layout)


def _parser(sheet: "ReadOnlyWorksheet", source: io.BufferedIOBase) -> "WorkSheetParser":
    """The parser behind openpyxl's sheets.

    A read-only sheet tells nothing of merged or hidden cells, gives formulas or their results but
    not both, and pads each row with empty cells, out to column XFD if that has a colour.
    """
    from openpyxl.worksheet._reader import WorkSheetParser

    class Parser(WorkSheetParser):
        def parse_cell(self, element: Element) -> _Parsed:
            cell: _Parsed = super().parse_cell(element)
            cell["has_formula"] = len(element) > 0 and element[0].tag.endswith("}f")
            return cell

    return Parser(source, sheet._shared_strings, data_only=True)


class _Values:
    """What each cell shows, given its number format."""

    def __init__(self, sheet: "ReadOnlyWorksheet") -> None:
        self.sheet = sheet
        #: By style: the format, and whether it is one of dates or times.
        self.formats: dict[int, tuple[str, bool]] = {}

    def of(self, cell: _Parsed) -> Cell:
        value, style = cell["value"], cell["style_id"] or 0
        code, is_date = self.formats.get(style) or self._format(style)
        if isinstance(value, str):
            return text_as_shown(_ESCAPED.sub(" ", value) if "_x" in value else value, code)
        if cell["data_type"] != "n" or not isinstance(value, int | float):
            return "" if value is None else value
        return self._moment(value, code) if is_date else as_shown(value, code)

    def _format(self, style: int) -> tuple[str, bool]:
        from openpyxl.cell.read_only import ReadOnlyCell
        from openpyxl.styles.numbers import is_date_format

        code = ReadOnlyCell(self.sheet, 1, 1, None, style_id=style).number_format
        self.formats[style] = code, is_date_format(code)
        return self.formats[style]

    def _moment(self, days: float, code: str) -> Cell:
        from openpyxl.utils.datetime import from_excel

        try:
            return from_excel(days, self.sheet.parent.epoch, timedelta=is_duration(days, code))
        except (OverflowError, ValueError):
            return "#VALUE!"


def _read_layout(parser: "WorkSheetParser", layout: SheetLayout) -> None:
    for x in parser.merged_cells.mergeCell if parser.merged_cells else ():
        layout.merged.append(
            Merged(range(x.min_row, x.max_row + 1), range(x.min_col - 1, x.max_col))
        )
    for number, row in parser.row_dimensions.items():
        if row.get("hidden") in _TRUE:
            layout.hidden_rows.append(range(int(number), int(number) + 1))
    for columns in parser.column_dimensions.values():
        if columns.get("hidden") in _TRUE:
            layout.hidden_columns.append(range(int(columns["min"]) - 1, int(columns["max"])))


def _part(content: bytes, ending: str) -> str:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if name.endswith(ending)]
        return "".join(archive.read(name).decode(errors="replace") for name in names)


def _doubt_conditional_formats(styles: str) -> None:
    codes = map(html.unescape, _CONDITIONAL_FORMAT.findall(styles))
    if code := next(filter(could_show_limit, codes), None):
        warn(
            f"The workbook has a conditional format, {code}, that may show some numbers as limits. "
            "They were read as the numbers that are stored. Save the sheet as CSV, which keeps "
            "what is shown."
        )
