"""Parquet files, through PyArrow."""

import numpy as np
import pandas as pd
import pyarrow

from pymc_censored.base.errors import DataError
from pymc_censored.base.ties import as_decimals
from pymc_censored.data.reading.columns import clean_text, tidy_text_columns
from pymc_censored.data.reading.options import ReadOptions
from pymc_censored.data.reading.raw_cells import check_size


def read_parquet(content: bytes, name: str, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    from pyarrow.parquet import ParquetFile  # Slow to load, and most files are text.

    try:
        file = ParquetFile(pyarrow.BufferReader(content))
        check_size(file.metadata.num_rows, file.metadata.num_columns)
        frame = file.read().to_pandas()
    except DataError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise DataError(f"{name!r} is a damaged Parquet file ({error}). Save it again.") from None
    # A named index is a column to every other program.
    named = [key for key in frame.index.names if key is not None and key not in frame.columns]
    frame = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    frame = frame.rename(columns=lambda column: clean_text(str(column)))
    for place, dtype in enumerate(frame.dtypes):
        if dtype.kind == "f" and dtype.itemsize < np.dtype(float).itemsize:
            narrow = frame.iloc[:, place].to_numpy(f"f{dtype.itemsize}", na_value=np.nan)
            frame.isetitem(place, as_decimals(narrow))
    return tidy_text_columns(frame, options, notes)
