"""From draws to a mean, a median, an interval and a chance, by one set of rules for every answer.

An infinite draw is a value like any other, at one end of the order. An undefined draw, such as the
difference of two infinite means, could lie anywhere in it. A figure that does not exist is NaN.
"""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pymc_censored.base.errors import CensoredWarning, DataError, warn
from pymc_censored.base.types import Floats, Mask

STATISTICS = ["mean", "median", "lower", "upper"]
#: Undefined draws up to this share move a median or a chance too little to withhold it.
_NEGLIGIBLE = 0.025
#: The largest draws, by which a mean's stability is judged, are one in this many.
_ONE_IN = 100
#: A mean is unstable if those make up more than this share of it. They are 4% of a normal
#: posterior about 0, and reach this in a log-normal one whose 95% interval spans a factor of 600.
_DOMINANT = 0.25
_FEW_DRAWS = "The column 'mean' is blank where it would rest on a few draws"


def tails(interval: float) -> list[float]:
    """The quantiles that bound a central interval."""
    if not 0 < interval < 1:
        raise DataError(f"interval is a probability between 0 and 1, such as 0.95, not {interval}.")
    return [(1 - interval) / 2, (1 + interval) / 2]


def quantiles(draws: Floats, levels: Sequence[float], *, whole: bool = False) -> Floats:
    """Along the first axis, which turns from draws into levels. `whole` never interpolates."""
    columns = draws.reshape(len(draws), -1).T
    is_finite, found = np.isfinite(columns).all(1), np.empty((len(levels), len(columns)))
    method: Literal["inverted_cdf", "linear"] = "inverted_cdf" if whole else "linear"
    found[:, is_finite] = np.quantile(columns[is_finite], levels, axis=1, method=method)
    for k in np.flatnonzero(~is_finite):
        ordered = np.sort(columns[k][~np.isnan(columns[k])])
        found[:, k] = [_order_statistic(ordered, len(draws), level) for level in levels]
    return found.reshape(len(levels), *draws.shape[1:])


def chance_greater(draws: Floats, reference: Floats | float) -> Floats:
    """Along the first axis. Of two infinite values neither is known to be the greater."""
    with np.errstate(invalid="ignore"):
        is_known = ~np.isnan(draws - reference)
        chance = (draws > reference).sum(0) / is_known.sum(0)
    return np.where((~is_known).mean(0) <= _NEGLIGIBLE, chance, np.nan)


@dataclass
class Summariser:
    """Summarises the draws of one answer, a block at a time, and then says what it left blank."""

    interval: float
    #: Whether the draws are counts, so that a quantile is one too.
    whole: bool = False
    #: The largest shares of draws that were infinite and undefined.
    infinite: float = 0.0
    undefined: float = 0.0
    #: Whether any mean rested on a few draws.
    is_unsteady: bool = False

    def __post_init__(self) -> None:
        self._levels = [0.5, *tails(self.interval)]

    def __call__(self, draws: Floats, *, bounded: bool = False) -> Floats:
        """From (draws, ...) to (..., `STATISTICS`).

        The mean of a `bounded` quantity, such as a probability, is never far off, and is kept.
        """
        with np.errstate(invalid="ignore", over="ignore"):
            mean = draws.mean(0)
        if (is_blank := ~np.isfinite(mean)).any():
            self.infinite = max(self.infinite, np.isinf(draws).mean(0).max())
            self.undefined = max(self.undefined, np.isnan(draws).mean(0).max())
        if not bounded:
            # A rare event is a few 1s among 0s, and its mean is sound.
            is_blank |= _rests_on_few(np.abs(draws) + self.whole)
        self.is_unsteady |= bool((is_blank & np.isfinite(draws).all(0)).any())
        middle_and_ends = quantiles(draws, self._levels, whole=self.whole)
        return np.stack([np.where(is_blank, np.nan, mean), *middle_and_ends], axis=-1)

    def warn(self, subject: str, cause: str) -> None:
        """`cause` says why the `subject` may have no finite value, and what to ask for instead."""
        if self.infinite or self.undefined:
            state = "does not exist" if self.undefined else "is infinite"
            rest = "The column 'median' and the interval still hold."
            if self.undefined > min(_NEGLIGIBLE, self._levels[1]):
                rest = "So is every other figure that those draws leave open."
            warn(
                f"The {subject} {state} in up to {100 * (self.undefined or self.infinite):.3g}% of "
                f"the draws, so the column 'mean' is blank there. {rest} {cause}"
            )
        if self.is_unsteady:
            warn(
                f"{_FEW_DRAWS}: the largest {1 / _ONE_IN:.0%} of the draws of the {subject} make "
                f"up over {_DOMINANT:.0%} of their sum. Such a mean changes with the seed, and may "
                "be infinite. Report the column 'median', with the interval."
            )


@contextmanager
def medians_shown() -> Iterator[None]:
    """For a plot of medians, to which an unsteady mean is of no concern."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _FEW_DRAWS, CensoredWarning)
        yield


def _rests_on_few(sizes: Floats) -> Mask:
    if not (few := len(sizes) // _ONE_IN):
        return np.zeros(sizes.shape[1:], bool)
    with np.errstate(over="ignore"):
        return np.partition(sizes, -few, axis=0)[-few:].sum(0) > _DOMINANT * sizes.sum(0)


def _order_statistic(defined: Floats, size: int, level: float) -> float:
    """A quantile of `size` draws, from the sorted `defined` ones. The others widen an interval."""
    lacking = size - len(defined)
    if level == 0.5:
        return defined[(len(defined) - 1) // 2] if lacking <= _NEGLIGIBLE * size else np.nan
    place = round(level * (size - 1)) - lacking * (level < 0.5)
    return defined[place] if 0 <= place < len(defined) else np.nan
