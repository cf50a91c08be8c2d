"""OpenDocument spreadsheets, through odfdo."""

import io
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING

from pymc_censored.base import limits
from pymc_censored.base.errors import DataError
from pymc_censored.data.reading.number_formats import as_displayed
from pymc_censored.data.reading.raw_cells import Cell
from pymc_censored.data.reading.workbook import Sheet, too_large

if TYPE_CHECKING:
    import odfdo


def sheets(content: bytes) -> list[Sheet]:
    import odfdo  # Slow to load, and most files are text.

    document = odfdo.Document(io.BytesIO(content))
    return [
        Sheet(str(table.name), document.get_table_displayed(place), partial(_rows, table))
        for place, table in enumerate(document.body.tables)
    ]


def _rows(table: "odfdo.Table") -> Iterator[tuple[int, list[Cell]]]:
    """A sheet ends with an empty row repeated a million times, so repeats are not unrolled."""
    number = 1
    for row in table.get_elements("descendant::table:table-row"):
        cells, empty = list[Cell](), 0
        for cell in row.get_elements("table:table-cell|table:covered-table-cell"):
            repeats = cell.get_attribute_integer("table:number-columns-repeated") or 1
            if (value := _value(cell, number)) == "":
                empty += repeats
            elif len(cells) + empty + repeats > limits.WORKBOOK_CELLS:
                raise too_large(str(table.name))
            else:
                cells += [""] * empty + [value] * repeats
                empty = 0
        repeats = row.get_attribute_integer("table:number-rows-repeated") or 1
        if cells:
            yield from ((number + k, cells.copy()) for k in range(repeats))
        number += repeats


def _value(cell: "odfdo.Element", row: int) -> Cell:
    value = getattr(cell, "value", None)
    shown = " ".join(paragraph.inner_text for paragraph in cell.get_elements("text:p"))
    if value is None and not shown and cell.get_attribute("table:formula"):
        raise DataError(
            f"Row {row} has a formula with no saved result. Open the workbook in a spreadsheet "
            "program and save it again."
        )
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return as_displayed(value if isinstance(value, int) else float(value), shown)
    # An error, such as #DIV/0!, is stored as an empty text.
    return shown if value is None or value == "" else value
