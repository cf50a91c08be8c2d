"""OpenDocument spreadsheets, through odfdo."""

import io
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING

from pymc_censored.base import limits
from pymc_censored.data.reading.number_formats import as_displayed
from pymc_censored.data.reading.raw_cells import Cell
from pymc_censored.data.reading.sheets import Merged, Sheet, SheetLayout, not_calculated, too_large

if TYPE_CHECKING:
    import odfdo


def sheets(content: bytes) -> list[Sheet]:
    import odfdo  # Slow to load, and most files are text.

    document = odfdo.Document(io.BytesIO(content))
    return [
        Sheet(str(table.name), document.get_table_displayed(place), partial(_lines, table))
        for place, table in enumerate(document.body.tables)
    ]


def _lines(table: "odfdo.Table", layout: SheetLayout) -> Iterator[tuple[int, dict[int, Cell]]]:
    """A sheet ends with an empty row repeated a million times, so repeats are not unrolled."""
    for columns, element in _spans(table, "descendant::table:table-column", "columns", 0):
        if _is_hidden(element):
            layout.hidden_columns.append(columns)
    for numbers, row in _spans(table, "descendant::table:table-row", "rows", 1):
        line: dict[int, Cell] = {}
        for columns, cell in _spans(row, "table:table-cell|table:covered-table-cell", "columns", 0):
            if (value := _value(cell, numbers[0], columns[0])) == "":
                continue
            if len(line) + len(columns) > limits.WORKBOOK_CELLS:
                raise too_large(str(table.name))
            line.update(dict.fromkeys(columns, value))
            height = cell.get_attribute_integer("table:number-rows-spanned") or 1
            width = cell.get_attribute_integer("table:number-columns-spanned") or 1
            if height * width > 1:
                top, left = numbers[0], columns[0]
                layout.merged.append(Merged(range(top, top + height), range(left, left + width)))
        if line:
            if _is_hidden(row):
                layout.hidden_rows.append(numbers)
            yield from ((number, line.copy()) for number in numbers)


def _spans(
    parent: "odfdo.Element", path: str, kind: str, start: int
) -> Iterator[tuple[range, "odfdo.Element"]]:
    """Each element, with the rows or columns that it stands for."""
    for element in parent.get_elements(path):
        repeats = element.get_attribute_integer(f"table:number-{kind}-repeated") or 1
        yield range(start, start + repeats), element
        start += repeats


def _is_hidden(element: "odfdo.Element") -> bool:
    return element.get_attribute("table:visibility") in ("collapse", "filter")


def _value(cell: "odfdo.Element", row: int, column: int) -> Cell:
    value = getattr(cell, "value", None)
    shown = " ".join(paragraph.inner_text for paragraph in cell.get_elements("text:p"))
    if value is None and not shown and cell.get_attribute("table:formula"):
        raise not_calculated(row, column)
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return as_displayed(value if isinstance(value, int) else float(value), shown)
    # An error, such as #DIV/0!, is stored as an empty text.
    return shown if value is None or value == "" else value
