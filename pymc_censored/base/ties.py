"""When two numbers are the same number: the one rule for values that differ only by rounding.

``60.3 - 60.2`` is not 0.1, and nor is a float32 0.1. Left so, they would put an event on the wrong
side of a limit, a knot or a horizon. R's survival merges such values too, in ``aeqSurv``. Its
tolerance is a share of the mean, which would merge the small values of a column that spans many
orders of magnitude. Here values are one if they agree to nine digits *and* lie far closer to each
other than to any other value.
"""

import numpy as np
import numpy.typing as npt

from pymc_censored.base.types import Floats

#: Relative. A day, as the difference of two decimal years, is off by a tenth of this.
TOLERANCE = 1e-9
#: The values of a tie lie within this share of the distance to the next value.
_ISOLATION = 1e-3
#: What a subtraction leaves of 0, as a share of the largest value.
_RESIDUE = 1e-13
#: A residue is this many times smaller than any true value. A long lower tail has no such void.
_VOID = 1e7
#: A tie takes the value with this many digits, if one lies within it.
_DIGITS = 10
#: A float32 that was typed as a decimal fills its 24 bits. Halves and quarters need far fewer.
_FEW_BITS = 18
#: This many values show that nearly any float64 column was never float32.
_GLANCE = 64


def as_decimals(values: npt.ArrayLike) -> Floats:
    """As float64, with each float32 as the shortest decimal that stands for it.

    So too if the float32 values have already been widened, as readers of Stata's files do.
    """
    given = np.asarray(values)
    wide = given.astype(float, copy=False)
    if given.dtype.kind != "f" or not (given.itemsize < 8 or _was_float32(wide.ravel())):
        return wide
    if given.dtype == np.float16:
        decimals = given.astype(str).astype(float)
    else:
        import pyarrow

        text = pyarrow.array(given.astype(np.float32).ravel()).cast("string")
        decimals = text.cast("float64").to_numpy().reshape(given.shape)
    # A whole number, such as a code, is exact as it stands.
    return np.where(wide == np.floor(wide), wide, decimals)


def merge_ties(*columns: Floats) -> list[Floats]:
    """The columns, with one value for each set of values in them that differ only by rounding.

    A column that needs no change is returned itself. NaN and infinities stay.
    """
    values = np.unique(np.concatenate([column[np.isfinite(column)] for column in columns]))
    merged = _merged(values)
    moved = merged != values
    if not moved.any():
        return list(columns)
    return [_substitute(column, values[moved], merged[moved]) for column in columns]


def snap(values: npt.ArrayLike, onto: npt.ArrayLike) -> Floats:
    """`values`, with each that differs only by rounding from one of `onto` replaced by that one.

    It is for horizons, knots and new times, which are then compared with the table's own.
    """
    given, targets = as_decimals(values), np.unique(np.asarray(onto, float))
    targets = targets[np.isfinite(targets)]
    if not targets.size:
        return given
    flat, merged_targets = merge_ties(given.ravel(), targets)
    places = np.searchsorted(merged_targets, flat).clip(max=len(targets) - 1)
    is_tied = (merged_targets[places] == flat) & ~np.isin(given.ravel(), targets)
    return np.where(is_tied, targets[places], given.ravel()).reshape(given.shape)


def _was_float32(values: Floats) -> bool:
    with np.errstate(over="ignore"):
        for part in (values[:_GLANCE], values):
            if not np.array_equal(part.astype(np.float32), part, equal_nan=True):
                return False
    fractions = values[np.isfinite(values) & (values != np.floor(values))]
    bits = np.ldexp(np.frexp(fractions)[0], _FEW_BITS)
    return bool((bits != np.floor(bits)).any())


def _merged(values: Floats) -> Floats:
    """What each of some distinct, increasing values becomes."""
    merged, sizes = values.copy(), np.abs(values)
    is_close = np.diff(values) <= TOLERANCE * sizes[1:]
    edges = np.flatnonzero(np.diff(is_close, prepend=False, append=False))
    first, last = edges[::2], edges[1::2]
    width, tolerance = values[last] - values[first], TOLERANCE * sizes[last]
    steps = np.diff(values, prepend=-np.inf, append=np.inf)
    clearance = np.minimum(steps[first], steps[last + 1])
    # With no other value to go by, only the last few digits may differ.
    clearance = np.where(np.isinf(clearance), tolerance, clearance)
    # Large whole numbers, such as seconds since 1970, are exact.
    is_tie = (width <= tolerance) & (width <= _ISOLATION * clearance) & (width < 1)
    for start, stop in zip(first[is_tie].tolist(), last[is_tie].tolist(), strict=True):
        merged[start : stop + 1] = _plainest(values.item(start), values.item(stop))
    if (values == 0).any():
        is_residue = sizes <= _RESIDUE * sizes.max()
        if sizes[~is_residue].min(initial=np.inf) >= _VOID * sizes[is_residue].max():
            merged[is_residue] = 0.0
    return merged


def _plainest(lowest: float, highest: float) -> float:
    """The number that was probably meant, whatever the order of the rows."""
    short, width = float(f"{lowest:.{_DIGITS}g}"), highest - lowest
    return short if lowest - width <= short <= highest + width else lowest


def _substitute(column: Floats, old: Floats, new: Floats) -> Floats:
    places = np.searchsorted(old, column).clip(max=len(old) - 1)
    found = old[places] == column
    return np.where(found, new[places], column) if found.any() else column
