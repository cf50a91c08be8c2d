"""Dates, durations and short floats in SAS, SPSS, Stata and Parquet files."""

import datetime
import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pymc_censored as pc
from pymc_censored.data.reading.stored_numbers import untruncated
from tests.data.remedies import ends

pytestmark = pytest.mark.filterwarnings("error::pymc_censored.CensoredWarning")
SAS, SPSS, STATA = pyreadstat.write_xport, pyreadstat.write_sav, pyreadstat.write_dta
DAY = datetime.datetime(2020, 2, 1)
SINCE_1960 = (DAY - datetime.datetime(1960, 1, 1)).days
SINCE_1582 = (DAY - datetime.datetime(1582, 10, 14)).days
DECIMALS = [0.05, 0.1, 1.3, 123.4, -7.7, 20.0]


@pytest.fixture
def stored(tmp_path):
    def stored(write, code, values, **options):
        table = pd.DataFrame({"t": values, "n": 1.0}, dtype=float)
        write(table, str(tmp_path / "a"), variable_format={"t": code})
        return pc.read_table(tmp_path / "a", **options)

    return stored


@pytest.mark.parametrize(
    ("write", "code", "value"),
    [
        *((STATA, x, SINCE_1960) for x in ["%td", "%tdDD/NN/CCYY", "%dM_d,_CY", "%-tdMon_YY"]),
        (STATA, "%tcDDmonCCYY_HH:MM", SINCE_1960 * 86_400_000),
        (STATA, "%tcHH:MM", SINCE_1960 * 86_400_000),
        *((SPSS, x, SINCE_1582 * 86_400) for x in ["MOYR8", "QYR8", "EDATE10", "DATETIME23.2"]),
        *((SAS, x, SINCE_1960) for x in ["DATE9.", "MONYY7.", "DDMMYYP10.", "E8601DA10."]),
        (SAS, "DATETIME22.3", SINCE_1960 * 86_400),
    ],
)
def test_dates(stored, write, code, value):
    assert stored(write, code, [value, np.nan]).t.tolist() == [DAY, pd.NaT]


@pytest.mark.parametrize(
    ("write", "code", "hour"),
    [
        *((SPSS, code, 3600) for code in ["TIME8", "DTIME11", "MTIME8"]),
        *((SAS, code, 3600) for code in ["TIME8.", "HHMM5.", "HOUR4."]),
        (STATA, "%tcHH:MM:SS", 3_600_000),
    ],
)
def test_durations_do_not_wrap(stored, write, code, hour):
    table = stored(write, code, [6 * hour, 30 * hour, 48 * hour])
    assert [low for low, _ in ends("days(t)", table)] == [0.25, 1.25, 2]


def test_stata_months_stay_numbers(stored):
    table = stored(STATA, "%tm", [721, 722])
    assert table.t.tolist() == [721, 722] and "counts months" in table.attrs["notes"][0]


def test_a_code_among_dates(stored):
    with pytest.warns(pc.CensoredWarning, match="missing_values"):
        stored(STATA, "%td", [SINCE_1960, 99_999_999])
    table = stored(STATA, "%td", [SINCE_1960, 99_999_999], missing_values=[99_999_999])
    assert table.t.tolist() == [DAY, pd.NaT]


@pytest.mark.parametrize("dtype", ["float32", "Float32"])
@pytest.mark.parametrize("write", ["to_stata", "to_parquet"])
def test_float32_gives_the_decimals_that_were_typed(tmp_path, write, dtype):
    table = pd.DataFrame({"y": [*DECIMALS, -999.9, None]}, dtype=dtype)
    getattr(table, write)(tmp_path / "a")
    assert pc.read_table(tmp_path / "a", missing_values=[-999.9]).y.dropna().tolist() == DECIMALS


def test_a_short_variable_in_a_transport_file(tmp_path):
    SAS(pd.DataFrame({"y": DECIMALS}), str(tmp_path / "a"), file_format_version=5)
    content = bytearray((tmp_path / "a").read_bytes())
    # A variable's length is the third field of its description, which follows a card of 80 bytes.
    content[content.index(b"HEADER RECORD*******NAMESTR") + 85] = 4
    start = content.index(b"HEADER RECORD*******OBS") + 80
    cut = b"".join(content[start + 8 * k : start + 8 * k + 4] for k in range(len(DECIMALS)))
    (tmp_path / "a").write_bytes(content[:start] + cut.ljust(80))
    assert pyreadstat.read_xport(str(tmp_path / "a"))[0].y[0] < 0.05
    assert pc.read_table(tmp_path / "a").y.tolist() == DECIMALS


@given(st.integers(-99_999, 99_999), st.integers(0, 8), st.integers(4, 7))
def test_a_short_variable_in_a_sas7bdat(digits, places, size):
    typed = float(f"{digits}e-{places}")
    [cut] = struct.unpack(">d", struct.pack(">d", typed)[:size].ljust(8, b"\0"))
    assert untruncated(np.array([cut]), size, is_transport=False) == typed
