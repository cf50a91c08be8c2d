"""Any table as a pandas frame with plain column types, and its columns found by name."""

import os
import unicodedata
from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from pymc_censored.base import limits
from pymc_censored.base.errors import DataError, listing, name_rows, suggest
from pymc_censored.base.ties import as_decimals
from pymc_censored.base.types import Integers, Level, Mask, Table
from pymc_censored.data.formula.numerals import USUAL

_NUMERIC_OBJECTS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")


def as_frame(data: Table) -> pd.DataFrame:
    """The table with text names, NumPy numbers and pandas categoricals; numbers are not copied."""
    frame = _to_pandas(data).copy(deep=False)
    if len(frame) > limits.ROWS:
        raise DataError(
            f"The table has {len(frame):,} rows; the limit is {limits.ROWS:,}. Take a sample, or "
            "merge identical rows and give their number as weights."
        )
    if not all(isinstance(name, str) for name in frame.columns):
        frame.columns = pd.Index([str(name) for name in frame.columns])
    for position, dtype in enumerate(frame.dtypes):
        if not isinstance(dtype, np.dtype) or dtype.kind == "O":
            column = frame.iloc[:, position]
            plain = _plain(column)
            if plain is not column:
                frame.isetitem(position, plain.array)
    return frame


def with_decimals(frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """The table with the float32 values of these columns as the decimals that they stand for."""
    frame = frame.copy(deep=False)
    for name in names:
        if name in frame and frame[name].dtype.kind == "f":
            values = frame[name].to_numpy()
            if (decimals := as_decimals(values)) is not values:
                frame[name] = decimals
    return frame


def _to_pandas(data: Table) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame()
    if isinstance(data, str | os.PathLike):
        raise DataError(f"The data must be a table; read the file with pc.read_table({data!r}).")
    if type(data).__module__.startswith("polars"):
        return _from_polars(data)
    try:
        if hasattr(data, "to_pandas"):
            return pd.DataFrame(data.to_pandas())
        if isinstance(data, Mapping):
            one_row = data and all(np.ndim(value) == 0 for value in data.values())
            return pd.DataFrame([dict(data)] if one_row else dict(data))
        if isinstance(data, list) or getattr(getattr(data, "dtype", None), "names", None):
            return pd.DataFrame(data)
        if hasattr(data, "__arrow_c_stream__"):
            import pyarrow

            return pyarrow.table(data).to_pandas()
    except (ValueError, TypeError) as error:
        raise DataError(f"The data do not form a table with one value a row: {error}.") from None
    raise DataError(
        "The data must be a pandas, Polars or Arrow table, or a dict of columns, "
        f"not {type(data).__name__}."
    )


def _from_polars(data: Table) -> pd.DataFrame:
    frame = pd.DataFrame((data.collect() if hasattr(data, "collect") else data).to_pandas())
    for name in frame.select_dtypes("category"):
        # Polars lists a Categorical's levels as it met them, which must not pick the reference.
        if not frame[name].cat.ordered:
            frame[name] = frame[name].cat.reorder_categories(sorted(frame[name].cat.categories))
    return frame


def _plain(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.ArrowDtype):
        import pyarrow

        column = pyarrow.chunked_array(column.array.__arrow_array__()).to_pandas()
    if isinstance(column.dtype, pd.SparseDtype):
        return column.sparse.to_dense()
    if column.dtype == object:
        kind = pd.api.types.infer_dtype(column, skipna=True)
        if kind in _NUMERIC_OBJECTS:
            cells = column.where(column.notna(), np.nan)
            exact = kind in ("integer", "boolean") and not column.hasnans
            return cells.infer_objects() if exact else cells.astype(float)
        if kind in ("date", "datetime"):
            return pd.to_datetime(column, errors="coerce", utc=True).dt.tz_localize(None)
    elif not isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        if column.hasnans:
            return pd.Series(column.to_numpy(float, na_value=np.nan))
        return pd.Series(column.to_numpy(column.dtype.numpy_dtype))
    return column


def fold(text: str) -> str:
    """Text without its letter case and stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).split()).casefold()


def match_column(name: str, columns: Iterable[str]) -> str | None:
    """The one column that `name` means, forgiving case and stray spaces."""
    columns = list(columns)
    found = [c for c in columns if c == name] or [c for c in columns if fold(c) == fold(name)]
    if len(found) > 1:
        raise DataError(
            f"The name {name!r} fits {len(found)} columns ({listing(map(repr, found))}). "
            "Rename them so that they differ."
        )
    return found[0] if found else None


def find_column(name: str, columns: Iterable[str]) -> str:
    """As `match_column`, but an unknown name is an error."""
    columns = list(columns)
    found = match_column(name, columns)
    if found is not None:
        return found
    awkward = [c for c in columns if c.startswith(name) and in_formula(c) != c]
    hint = f" In a formula, put such a name in backticks: `{awkward[0]}`." if awkward else ""
    choices = suggest(name, columns) if columns else "It has no columns at all."
    raise DataError(f"The table has no column {name!r}. {choices}{hint}")


def rows_at(index: pd.Index, mask: Mask) -> str:
    """'rows 31, 54', by the table's own labels."""
    return name_rows(index[mask].tolist())


def is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "biuf"


def label(value: object) -> str:
    """A level as text, the same whether a whole number is stored as an integer or a float."""
    if isinstance(value, float | np.floating) and abs(float(value)) < 1e16 and value.is_integer():
        return str(int(value))
    return str(value)


def distinct(column: pd.Series) -> tuple[Integers, list[Level]]:
    """Each row's place among the values that occur, in order; -1 if missing or blank."""
    try:
        codes, uniques = pd.factorize(column, sort=True)
    except TypeError:
        codes, uniques = pd.factorize(column.map(str, na_action="ignore"), sort=True)
    values = uniques.tolist()
    if is_numeric(column):
        return codes, values
    # 1 and "1" in one column are one level.
    places: dict[str, int] = {}
    kept: list[Level] = []
    moved = []
    for value in values:
        text = label(value)
        if text.strip() and text not in places:
            places[text] = len(kept)
            kept.append(value)
        moved.append(places.get(text, -1))
    return (codes if len(kept) == len(values) else np.array([*moved, -1])[codes]), kept


def is_missing(column: pd.Series) -> Mask:
    return column.isna().to_numpy() if column.dtype.kind in "biufmM" else distinct(column)[0] < 0


def odd_cells(column: pd.Series) -> list[str]:
    """The distinct texts that are no plain number or limit, found without a loop over those."""
    if column.dtype.kind in "biufmM":
        return []
    if isinstance(column.dtype, pd.StringDtype):
        column = column[~column.str.fullmatch(USUAL, na=True)]
    return [cell for cell in distinct(column)[1] if isinstance(cell, str)]


def replace_cells[Old: Hashable](column: pd.Series, changes: Mapping[Old, str | None]) -> pd.Series:
    """None makes a cell missing. If that is all, the column keeps its type."""
    if emptied := [old for old, new in changes.items() if new is None]:
        column = column.mask(column.isin(emptied))
    if rewritten := {old: new for old, new in changes.items() if new is not None}:
        cells = column if isinstance(column.dtype, pd.StringDtype) else column.astype(object)
        column = cells.mask(cells.isin(rewritten), cells.map(rewritten).to_numpy())
    return column


def in_formula(name: str) -> str:
    """A column's name as a formula must have it."""
    return name if name.replace(".", "_").isidentifier() else f"`{name}`"
