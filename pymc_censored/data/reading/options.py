"""What the user said about a file."""

from collections.abc import Sequence
from dataclasses import dataclass

from pymc_censored.base.errors import DataError


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `read_table`. None leaves one to be detected."""

    encoding: str | None
    separator: str | None
    decimal: str | None
    sheet: str | int | None
    table: str | int | None
    header_row: int | None
    missing_values: Sequence[str | float] | None
    merge_case: bool | None
    keep_totals: bool | None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        row = self.header_row
        if row is not None and (not isinstance(row, int) or row < 1):
            raise DataError(f"header_row counts from 1, as a spreadsheet does; got {row!r}.")
