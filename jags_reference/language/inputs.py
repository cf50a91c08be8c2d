"""A user's code, data and starting values, from Python objects or from files."""

import json
import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from jags_reference.engine import Nodes
from jags_reference.language.dump import MatrixOrder, Unreadable, read_dump
from pymc_censored.base import limits
from pymc_censored.base.errors import DataError
from pymc_censored.base.types import FilePath, Floats

type Values = Mapping[str, object] | pd.DataFrame | FilePath
"""Arrays by name, or an R dump or JSON file of them."""
type Starts = Values | Sequence[Values] | Callable[[], Values] | None

CHAINS = 4
#: Code that is copied from a web page or a PDF has these, and JAGS stops at them.
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200b\u202f\u205f\u3000\ufeff]")
#: R's jsonlite writes these as text.
_SPELT_NUMBERS = {"NA": np.nan, "NaN": np.nan, "Inf": np.inf, "-Inf": -np.inf}


def read_code(code: FilePath) -> str:
    """Text with a brace or a line break is the model itself; anything else names its file."""
    if isinstance(code, str) and ("{" in code or "\n" in code):
        return _ODD_SPACES.sub(" ", code.removeprefix("\ufeff"))
    if not isinstance(code, str | os.PathLike):
        raise DataError(f"Give the JAGS model as text or as a file, not a {type(code).__name__}.")
    return read_text(code)


def read_values(
    values: Values, wanted: Collection[str], order: MatrixOrder | None = None
) -> tuple[dict[str, Floats], list[str]]:
    """The wanted arrays, with NaN for what is missing; and the names that were not wanted."""
    if order not in (None, "rows", "columns"):
        raise DataError(f"matrix_order must be 'rows' or 'columns', not {order!r}.")
    if isinstance(values, str | os.PathLike):
        values = _read_file(values, order)
    if not isinstance(values, Mapping | pd.DataFrame):
        raise DataError(
            f"Give data and starting values as a dict or an R dump file, not a "
            f"{type(values).__name__}."
        )
    arrays = {name: _as_array(name, values[name]) for name in values if name in wanted}
    unused = [str(name) for name in values if name not in wanted]
    return {name: array for name, array in arrays.items() if array.size}, unused


def read_starts(
    inits: Starts, wanted: Collection[str], order: MatrixOrder | None = None
) -> tuple[list[dict[str, Floats]], list[str]]:
    """One for each chain: as many as were given, if that is several; and the names not wanted."""
    if callable(inits):
        inits = [inits() for _ in range(CHAINS)]
    if not isinstance(inits, Sequence) or isinstance(inits, str):
        inits = [{} if inits is None else inits]
    given = [read_values(each, wanted, order) for each in inits or [{}]]
    strays = (name for _, unused in given for name in unused if not name.startswith(".RNG"))
    starts = [arrays for arrays, _ in given]
    return starts if len(starts) > 1 else starts * CHAINS, list(dict.fromkeys(strays))


def masked(arrays: Mapping[str, Floats]) -> Nodes:
    """As pyjags takes them."""
    return {name: np.ma.masked_where(np.isnan(x), x) for name, x in arrays.items()}


def read_text(path: FilePath) -> str:
    file = Path(path).expanduser()
    if not os.path.isfile(file):
        raise DataError(f"There is no file {os.fspath(path)[:200]!r}.")
    if file.stat().st_size > limits.FILE_BYTES:
        raise DataError(f"{file.name!r} is larger than {limits.FILE_BYTES:,} bytes.")
    try:
        text = file.read_text("utf-8-sig")
    except UnicodeDecodeError:
        # Only comments and spaces can be more than ASCII, so any old code page will do.
        text = file.read_text("latin-1")
    return _ODD_SPACES.sub(" ", text)


def _read_file(path: FilePath, order: MatrixOrder | None) -> Mapping[str, object]:
    text, origin = read_text(path), repr(os.fspath(path))
    if not text.lstrip().startswith("{"):
        return read_dump(text, origin, order)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise DataError(f"{origin} is not JSON, at line {error.lineno}: {error.msg}.") from None


def _as_array(name: str, value: object) -> Floats:
    what = value.what if isinstance(value, Unreadable) else "more than numbers, or ragged rows"
    try:
        array = np.ma.array(value, ndmin=1)
        if array.dtype.kind in "UO":
            array = np.ma.array(value, object, ndmin=1, copy=True)
            array.data.flat = [
                _SPELT_NUMBERS[x] if isinstance(x, str) else x for x in array.data.flat
            ]
        if array.dtype.kind in "biufO":
            missing = np.ma.getmaskarray(array) | pd.isna(array.data)
            return np.ascontiguousarray(np.where(missing, np.nan, array.data), float)
    except (KeyError, TypeError, ValueError):
        pass
    raise DataError(
        f"{name!r} holds {what}. JAGS takes numbers and arrays of them, with NaN, None or R's NA "
        "for what is missing."
    )
