"""Each format, by how its files begin. A new one is a reader and a line here."""

import re
from collections.abc import Callable

import pandas as pd

from pymc_censored.base.errors import DataError
from pymc_censored.data.reading import ods, xls, xlsx
from pymc_censored.data.reading.delimited import read_delimited
from pymc_censored.data.reading.options import ReadOptions
from pymc_censored.data.reading.parquet import read_parquet
from pymc_censored.data.reading.statistical import Statistical
from pymc_censored.data.reading.workbook import Workbook

type Reader = Callable[[bytes, str, ReadOptions, list[str]], pd.DataFrame]
"""From a file's content and name, to its table. It adds to the notes on how that was read."""

_READERS: dict[bytes, Reader] = {
    rb"PK\x03\x04.*?vnd\.oasis\.opendocument\.spreadsheet": Workbook(
        ods.sheets, "not a whole ods workbook"
    ),
    rb"PK\x03\x04": Workbook(xlsx.sheets, "a zip archive, but not a whole xlsx or ods workbook"),
    rb"\xd0\xcf\x11\xe0": Workbook(xls.sheets, "an old .xls workbook that is damaged or locked"),
    rb"PAR1.*?\0": read_parquet,
    rb"HEADER RECORD\*{7}LIB": Statistical("SAS", "read_xport"),
    rb"\0{12}\xc2\xea\x81\x60": Statistical("SAS", "read_sas7bdat"),
    rb"\$FL[23]": Statistical("SPSS", "read_sav", codes_missing=True),
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": Statistical("Stata", "read_dta", codes_missing=True),
}
_UNREADABLE = {
    rb"%PDF": "a PDF",
    rb"\x89HDF": "an HDF5 or netCDF file (pc.load opens saved fits)",
    rb"ARROW1": "an Arrow file",
    rb"\*\*COMPRESSED\*\*": "a SAS file from PROC CPORT, which only SAS reads",
    rb"RD[XA][23]\n|[XA]\n\0\0\0": "an R data file",
    rb"<\?xml": "an XML file",
    rb"<html|<!DOCTYPE": "a web page",
    rb'\{"|\[\{': "a JSON file",
}


def reader_for(content: bytes, name: str) -> Reader:
    start = content[:1000]
    for pattern, kind in _UNREADABLE.items():
        if re.match(pattern, start):
            raise DataError(f"{name!r} is {kind}. Save the table as CSV, xlsx or Parquet.")
    found = (reader for pattern, reader in _READERS.items() if re.match(pattern, start, re.DOTALL))
    return next(found, read_delimited)
