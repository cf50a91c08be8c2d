"""`read_table`: finds a file's format from its content, and hands it to that format's reader."""

import gzip
import os
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Literal

import pandas as pd

from pymc_censored.base import limits
from pymc_censored.base.errors import DataError, suggest
from pymc_censored.data.reading.delimited import read_delimited
from pymc_censored.data.reading.formats import reader_for
from pymc_censored.data.reading.options import ReadOptions
from pymc_censored.data.reading.workbook import Workbook


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | int | None = None,
    table: str | int | None = None,
    header_row: int | None = None,
    missing_values: Sequence[str | float] | None = None,
    merge_case: bool | None = None,
    keep_totals: bool | None = None,
) -> pd.DataFrame:
    """Read a file as a table that `fit` takes.

    It may be delimited text, a workbook (xlsx, xls, ods), Parquet, or a file of SAS (xpt,
    sas7bdat), SPSS or Stata. Every option is detected from the file. Where the file can be read in
    two ways, the error or warning names the option that settles it.

    Parameters
    ----------
    path : str or path
        A local file. Its content decides the format, not its name. Text may be gzipped.
    encoding : str, optional
        Of a text file, such as ``"cp1250"``.
    separator : str, optional
        One character, or ``"tab"``. A space means any run of spaces.
    decimal : {".", ","}, optional
        The decimal mark; the other mark then separates thousands.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    table : str or int, optional
        One of several tables in a text file or a sheet, by its title or by number from 1.
        ``"all"`` reads them as one.
    header_row : int, optional
        The row with the column names, numbered from 1 as in a spreadsheet.
    missing_values : list, optional
        The spellings of a missing value, in place of the usual ones. An empty cell always is one.
    merge_case : bool, optional
        Whether labels that differ only in letter case, letter width or a final full stop are one
        label. By default they are, with a warning.
    keep_totals : bool, optional
        Whether rows labelled as totals are data. By default those that add up other rows are left
        out, with a warning.

    Returns
    -------
    pandas.DataFrame
        Rows are numbered from 0. Censored values stay text, with a decimal point: ``"< 0,05"``
        becomes ``"<0.05"``. ``attrs["notes"]`` lists, in sentences, how the file was read.

    Raises
    ------
    DataError
        If the file is absent, damaged, too large or ambiguous.
    """
    if isinstance(missing_values, str | int | float):
        missing_values = [missing_values]
    options = ReadOptions(
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        sheet=sheet,
        table=table,
        header_row=header_row,
        missing_values=missing_values,
        merge_case=merge_case,
        keep_totals=keep_totals,
    )
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"read_table needs the path of a file, not {type(path).__name__}.")
    file = Path(path).expanduser()
    content, notes = _content(file), list[str]()
    read = reader_for(content, file.name)
    if sheet is not None and not isinstance(read, Workbook):
        raise DataError(f"{file.name!r} is not a workbook, so it has no sheets. Remove sheet.")
    if table is not None and not (isinstance(read, Workbook) or read is read_delimited):
        raise DataError(f"{file.name!r} is in a format that holds one table. Remove table.")
    frame = read(content, file.name, options, notes)
    if not len(frame):
        raise DataError(f"{file.name!r} has column names but no rows.")
    frame.attrs = {"notes": notes}
    return frame


def _content(file: Path) -> bytes:
    try:
        too_large = file.stat().st_size > limits.FILE_BYTES
        content = b"" if too_large else _read_at_most(file, open)
        if content.startswith(b"\x1f\x8b"):
            content = _read_at_most(file, gzip.open)
    except FileNotFoundError:
        try:
            near = [other.name for other in file.parent.glob(f"*{file.suffix}") if other.is_file()]
        except (OSError, ValueError):
            near = []
        hint = suggest(file.name, sorted(near)) if near else "Give the path of a local file."
        raise DataError(f"There is no file {str(file)!r}. {hint}") from None
    except (OSError, EOFError, ValueError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(f"{str(file)!r} cannot be read: {cause}.") from None
    if too_large or len(content) > limits.FILE_BYTES:
        raise DataError(
            f"{file.name!r} holds more than {limits.FILE_BYTES:,} bytes, the limit. Save only the "
            "columns that the model needs, as Parquet."
        )
    return content


def _read_at_most(
    file: Path, opener: Callable[[Path, Literal["rb"]], IO[bytes] | gzip.GzipFile]
) -> bytes:
    pieces, size = [], 0
    with opener(file, "rb") as stream:
        while size <= limits.FILE_BYTES and (piece := stream.read(1 << 24)):
            pieces.append(piece)
            size += len(piece)
    return b"".join(pieces)
