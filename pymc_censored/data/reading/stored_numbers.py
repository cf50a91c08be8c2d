"""What a number in a SAS, SPSS or Stata file stands for: a date, a duration or a short decimal."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_censored.base.errors import warn
from pymc_censored.base.types import Floats

_DAY = 86_400
#: A clock's format on a larger number shows the time of a whole date.
_LONGEST_DURATION = 366 * _DAY
#: Some 3,000 years. A number past it is a code, and no date.
_MOST_SECONDS = 1e11
#: A double holds any decimal of up to so many digits.
_DOUBLE_DIGITS = 15


class _Clock(NamedTuple):
    #: In one unit of the stored number.
    seconds: float
    #: The date of 0; None for a duration.
    origin: str | None


_SAS_DAYS = _Clock(_DAY, "1960-01-01")
_SECONDS = _Clock(1, None)
#: By program, the formats of dates and times, without their widths. The first that fits counts.
_CLOCKS = {
    "SAS": {
        r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(E|B|IS)8601(D[NTXZ]|LX)"
        r"|NLDATM[A-Z]*|EURDFDT": _Clock(1, "1960-01-01"),
        r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|JULIAN|WEEKDAT[EX]"
        r"|WORDDAT[EX]|(E|B|IS)8601DA|NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX)|WEEK[UVW]|YEAR|QTRR?"
        r"|MONTH|MONNAME|DAY|JULDAY|WEEKDAY|DOWNAME": _SAS_DAYS,
        r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(E|B|IS)8601(T[MXZ]|LZ)|NLTIM(E|AP)": _SECONDS,
    },
    "SPSS": {
        r"[AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS": _Clock(1, "1582-10-14"),
        r"[DM]?TIME": _SECONDS,
    },
    "Stata": {
        r"%-?T?D.*": _SAS_DAYS,
        r"%-?TC.*": _Clock(0.001, "1960-01-01"),
    },
}
#: A format of Stata's that shows hours, minutes or seconds alone. 'MM' is the minute there.
_STATA_CLOCK_ALONE = re.compile(r"%-?t[cC](?:[Hh][Hh]|[Mm][Mm]|[Ss][Ss]|[AaPp]\.?[Mm]|[s.:_!])+")
_STATA_PERIODS = {"w": "weeks", "m": "months", "q": "quarters", "h": "half-years"}


def as_time(column: pd.Series, program: str, code: str, notes: list[str]) -> pd.Series:
    """Dates or durations, if the column's format shows them. A duration may pass 24 hours."""
    if program == "Stata" and (period := re.match(r"%-?t([wmqh])", code)):
        unit = _STATA_PERIODS[period[1]]
        notes.append(f"Column {column.name!r} counts {unit} since the start of 1960.")
    name = code.upper().rstrip("0123456789.")
    clock = next((x for key, x in _CLOCKS[program].items() if re.fullmatch(key, name)), None)
    if clock is None or column.dtype.kind not in "iuf":
        return column
    seconds = column.astype(float) * clock.seconds
    if seconds.abs().max() > _MOST_SECONDS:
        warn(
            f"Column {column.name!r} has the format {code}, but numbers too large for it, and was "
            "kept as numbers. List any that are codes in missing_values=[...]."
        )
        return column
    # Nanoseconds, the default, reach neither 1582 nor the 9999-12-31 of an open record.
    elapsed = np.round(seconds.to_numpy() * 1e6).astype("timedelta64[us]")
    is_short = not seconds.abs().max() > _LONGEST_DURATION
    if clock.origin is None or (is_short and _STATA_CLOCK_ALONE.fullmatch(code)):
        return pd.Series(elapsed, column.index, name=column.name)
    return pd.Series(np.datetime64(clock.origin, "us") + elapsed, column.index, name=column.name)


def untruncated(values: Floats, size: int, *, is_transport: bool) -> Floats:
    """The shortest decimals that SAS would cut to these values, in a variable of `size` bytes.

    With LENGTH 4 it stores 0.05 as 0.04999998, which is then below a limit of 0.05.
    """
    distinct, places = np.unique(values, return_inverse=True)
    stored = np.abs(distinct)
    exponent = np.frexp(stored)[1]
    # A transport file spends one byte on the sign and a power of 16; the other format, 12 bits.
    last_bit = 4 * -(-exponent // 4) - 8 * (size - 1) if is_transport else exponent + 11 - 8 * size
    found = stored.copy()
    for k in np.flatnonzero(np.isfinite(stored) & (stored != np.floor(stored))):
        step = 2.0 ** last_bit[k]
        middle = stored[k] + step / 2
        decimals = (float(f"{middle:.{digits}e}") for digits in range(_DOUBLE_DIGITS))
        found[k] = next((x for x in decimals if stored[k] <= x < stored[k] + step), stored[k])
    return np.copysign(found, distinct)[places]
