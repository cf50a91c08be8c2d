"""One sheet of a workbook, whatever its format."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from pymc_censored.base import limits
from pymc_censored.base.errors import DataError, listing, suggest
from pymc_censored.data.formula.frames import fold
from pymc_censored.data.reading.columns import type_columns
from pymc_censored.data.reading.layout import assemble
from pymc_censored.data.reading.options import ReadOptions
from pymc_censored.data.reading.raw_cells import HEAD_ROWS, has_values
from pymc_censored.data.reading.sheets import Sheet, SheetLayout, filled_lines, rows_of


@dataclass(frozen=True)
class Workbook:
    """The reader of one format, from the function that opens its sheets."""

    sheets: Callable[[bytes], list[Sheet]]
    #: As in 'x.xls' is ...
    fault: str

    def __call__(
        self, content: bytes, name: str, options: ReadOptions, notes: list[str]
    ) -> pd.DataFrame:
        try:
            if content.startswith(b"PK"):
                _check_unpacked_size(content, name)
            with warnings.catch_warnings():
                # Its warnings are about styles and extensions, which do not touch the values.
                warnings.filterwarnings("ignore", module="openpyxl")
                sheets = self.sheets(content)
                chosen = _choose(sheets, name, options.sheet)
                if len(sheets) > 1:
                    notes.append(f"Read the sheet {chosen.title!r}.")
                rows = rows_of(chosen, notes)
        except (DataError, ImportError, MemoryError, Warning):
            raise
        except Exception as error:
            # A damaged file can fail anywhere in the zip, XML and library layers.
            raise DataError(
                f"{name!r} is {self.fault} ({error}). Save it again, as xlsx or CSV."
            ) from None
        cells = assemble(lambda: rows, options, notes, is_text=False)
        return type_columns(cells, options, None, notes)


def _check_unpacked_size(content: bytes, name: str) -> None:
    # zipfile never unpacks more than a member's stated size, so the sum is a true bound.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > limits.WORKBOOK_UNPACKED_BYTES:
        raise DataError(
            f"{name!r} unpacks to {unpacked:,} bytes; the limit is "
            f"{limits.WORKBOOK_UNPACKED_BYTES:,}. Save the one sheet as CSV."
        )


def _choose(sheets: list[Sheet], name: str, wanted: str | int | None) -> Sheet:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        by_number = {str(k): sheet for k, sheet in enumerate(sheets, 1)}
        by_name = {fold(sheet.title): sheet for sheet in sheets}
        found = (by_name | by_number if isinstance(wanted, int) else by_number | by_name).get(
            fold(str(wanted))
        )
        if found is None:
            raise DataError(
                f"{name!r} has no sheet {wanted!r} (the first is 1). {suggest(wanted, titles)}"
            )
        return found
    visible = [sheet for sheet in sheets if sheet.is_visible] or sheets
    if len(visible) == 1:
        return visible[0]
    ranks = [_likeness_to_table(sheet) for sheet in visible]
    tables = [sheet for sheet, rank in zip(visible, ranks, strict=True) if rank == max(ranks)]
    if len(tables) > 1 and max(ranks):
        raise DataError(
            f"{name!r} has tables on several sheets ({listing(repr(s.title) for s in tables)}). "
            f"Choose one, as in sheet={tables[0].title!r}."
        )
    return tables[0]


def _likeness_to_table(sheet: Sheet) -> int:
    """0 for an empty sheet, 1 for text alone, 2 for rows of values."""
    head: list[bool] = []
    try:
        with warnings.catch_warnings(action="ignore"):
            lines = itertools.islice(filled_lines(sheet, SheetLayout()), HEAD_ROWS)
            head.extend(has_values(list(line.values())) for _, line in lines)
    except DataError:
        # A formula with no result, say. That matters only if this sheet is the one to read.
        head.append(True)
    return 2 if sum(head) > 1 else int(bool(head))
