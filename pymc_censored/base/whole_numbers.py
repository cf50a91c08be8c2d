"""Whole numbers from computed floats, the same on every processor.

The cube root of 216 may come out a last digit short of 6, and a plain floor would make that 5.
"""

import math

#: Far above the error of an elementary function, and far below any difference that is meant.
_SLACK = 1e-12


def whole_part(value: float) -> int:
    """The floor, where a value that is short of a whole number by rounding alone reaches it."""
    return math.floor(value + _SLACK * abs(value))


def decimal_exponent(value: float) -> int:
    """The power of ten of a positive number's first digit: 2 for 100 and for 999."""
    return whole_part(math.log10(value))
