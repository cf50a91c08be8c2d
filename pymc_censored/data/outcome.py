"""What is known of each row's value: the one form that every spelling of censoring becomes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymc_censored.base.alignment import aligned
from pymc_censored.base.errors import DataError, count, name_rows
from pymc_censored.base.types import Integers, Tensor

KINDS = ("exact", "left", "right", "interval", "unknown")
EXACT, LEFT, RIGHT, INTERVAL, UNKNOWN = range(len(KINDS))
_ENDS = ("lower", "upper", "truncate_lower", "truncate_upper")
_OPEN = (-np.inf, np.inf, -np.inf, np.inf)


class Outcome:
    """Rows that each say ``lower <= Y <= upper``, optionally seen only within a range.

    Parameters
    ----------
    lower, upper : array-like, scalar, None or PyMC variable
        Inclusive bounds, also for counts. Equal bounds are an exact value. NaN, None and
        infinity are open ends. A bound may be held in ``pm.Data``. It may depend on the model's
        random variables, as long as the same rows stay exact, and the same ends open, whatever
        their values. Series are paired by their index, in the order of the first.
    truncate : (lower, upper), optional
        The inclusive range outside which a row would not be in the data at all.

    Attributes
    ----------
    lower, upper, truncate_lower, truncate_upper : numpy.ndarray
        One float a row, infinite at an open end. A random bound is shown at a prior draw, and
        one in ``pm.Data`` as it was when the outcome was made.

    Examples
    --------
    >>> Outcome([1.2, None, 3, 4], [1.2, 0.5, None, 6])
    Outcome(4 rows: 1 exact, 1 left-censored, 1 right-censored, 1 interval-censored)
    """

    def __init__(self, lower: Any, upper: Any, *, truncate: Sequence[Any] | None = None) -> None:
        if truncate is None:
            truncate = (None, None)
        if not isinstance(truncate, tuple | list) or len(truncate) != 2:
            raise DataError("truncate must be a pair (lower, upper); use None for an open end.")
        given = dict(zip(_ENDS, (lower, upper, *truncate), strict=True))
        self._index, given = _paired(given)
        self._symbolic = {name: end for name, end in given.items() if _is_symbolic(end)}
        ends = _as_rows(given | _draw_together(self._symbolic))
        self.lower, self.upper, self.truncate_lower, self.truncate_upper = ends
        if not has_random_ends(self):
            self._check()

    def __len__(self) -> int:
        return len(self.lower)

    def __repr__(self) -> str:
        return f"Outcome({describe(self)})"

    @property
    def kind(self) -> np.ndarray:
        """Each row's kind: 'exact', 'left', 'right', 'interval', or 'unknown' if both are open."""
        return np.array(KINDS)[kind_codes(self)]

    @property
    def truncated(self) -> np.ndarray:
        """Whether each row has a truncation limit."""
        return np.isfinite(self.truncate_lower) | np.isfinite(self.truncate_upper)

    def counts(self) -> dict[str, int]:
        """The number of rows of each kind."""
        tally = np.bincount(kind_codes(self), minlength=len(KINDS))
        return dict(zip(KINDS, tally.tolist(), strict=True))

    def _check(self) -> None:
        faults = {
            "'lower' is above 'upper' in {}. Swap the bounds, or correct them.": (
                self.lower > self.upper
            ),
            "The lower truncation limit is above the upper one in {}. Swap them.": (
                self.truncate_lower > self.truncate_upper
            ),
            "'lower' and 'upper' lie outside the truncation range in {}, so the value could not "
            "have been seen. Correct the bounds or the range.": (
                (self.upper < self.truncate_lower) | (self.lower > self.truncate_upper)
            ),
        }
        for message, bad in faults.items():
            if bad.any():
                raise DataError(message.format(name_rows(np.flatnonzero(bad))))


def kind_codes(outcome: Outcome) -> Integers:
    """Each row's place in `KINDS`."""
    no_lower, no_upper = np.isinf(outcome.lower), np.isinf(outcome.upper)
    tests = [no_lower & no_upper, no_lower, no_upper, outcome.lower == outcome.upper]
    return np.select(tests, [UNKNOWN, LEFT, RIGHT, EXACT], INTERVAL)


def describe(outcome: Outcome) -> str:
    names = {"exact": "exact", "unknown": "open at both ends"}
    parts = [f"{n:,} {names.get(k, k + '-censored')}" for k, n in outcome.counts().items() if n]
    truncated = int(outcome.truncated.sum())
    tail = f"; {truncated:,} truncated" if truncated else ""
    return f"{count(len(outcome), 'row')}: {', '.join(parts)}{tail}"


def symbolic_ends(outcome: Outcome) -> dict[str, Tensor]:
    """The ends that were given as PyMC variables, by name."""
    return outcome._symbolic


def index_of(outcome: Outcome) -> pd.Index | None:
    """The rows' labels, if an end was given as a Series."""
    return outcome._index


def has_random_ends(outcome: Outcome) -> bool:
    """Whether an end depends on a random variable, and not merely on ``pm.Data``."""
    if not outcome._symbolic:
        return False
    from pymc.pytensorf import rvs_in_graph

    return bool(rvs_in_graph(list(outcome._symbolic.values())))


def _paired(given: dict[str, Any]) -> tuple[pd.Index | None, dict[str, Any]]:
    """The index of the first Series, and the ends with every other Series in its order."""
    series = {name: end for name, end in given.items() if isinstance(end, pd.Series)}
    if not series:
        return None, given
    first = next(iter(series))
    index = series[first].index
    return index, given | {
        name: aligned(end, index, repr(name), owner=repr(first), or_by_position=True)
        for name, end in series.items()
        if len(end) == len(index)
    }


def _is_symbolic(end: Any) -> bool:
    return hasattr(end, "owner") and hasattr(end, "eval")


def _draw_together(symbolic: dict[str, Any]) -> dict[str, Any]:
    """One joint prior draw of the symbolic ends, which shows each row's kind."""
    if not symbolic:
        return {}
    import pymc as pm

    values = pm.draw(list(symbolic.values()), random_seed=0, mode="FAST_COMPILE")
    return dict(zip(symbolic, values, strict=True))


def _as_rows(given: dict[str, Any]) -> list[np.ndarray]:
    arrays = [_as_floats(name, end) for name, end in given.items()]
    lengths = {name: len(array) for name, array in zip(given, arrays, strict=True) if array.ndim}
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"'{name}' has {length}" for name, length in lengths.items())
        raise DataError(f"The bounds need one value a row, but {sizes}.")
    size = next(iter(lengths.values()), 1)
    if size == 0:
        raise DataError("The outcome has no rows.")
    ends = [
        np.where(np.isfinite(array), array, np.full(size, open_end))
        for array, open_end in zip(arrays, _OPEN, strict=True)
    ]
    for end in ends:
        end.flags.writeable = False
    return ends


def _as_floats(name: str, end: Any) -> np.ndarray:
    if np.ma.isMaskedArray(end):
        end = np.ma.filled(end.astype(float), np.nan)
    array = np.asarray(end)
    if array.ndim > 1:
        raise DataError(f"'{name}' has shape {array.shape}; flatten it to one value a row.")
    if array.dtype.kind in "mM":
        raise DataError(f"'{name}' holds dates or durations; convert it to a number of days, say.")
    if array.dtype.kind in "OUS":
        cells = pd.Series(array.ravel(), dtype=object)
        numbers = pd.to_numeric(cells, errors="coerce")
        bad = numbers.isna() & cells.notna()
        if bad.any():
            raise DataError(
                f"'{name}' is not a number in {name_rows(cells.index[bad])} "
                f"({cells[bad].iloc[0]!r}). Give numbers, and None for an open end."
            )
        return numbers.to_numpy(float, na_value=np.nan).reshape(array.shape)
    return array.astype(float)
