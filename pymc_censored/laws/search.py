"""Quantiles by bisection on the log tails, for laws with no closed form."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pymc_censored.laws.base import Law, Parameters

type _Reached = Callable[[np.ndarray, Any], np.ndarray]


def invert(law: "Law", log_cdf: Any, log_sf: Any, parameters: "Parameters") -> np.ndarray:
    """The smallest y whose CDF reaches the target."""
    arrays = np.broadcast_arrays(log_cdf, log_sf, *parameters)
    log_cdf, log_sf, *flat = (array.ravel() for array in arrays)
    from_below = log_cdf < log_sf

    def reached(y: np.ndarray, at: Any) -> np.ndarray:
        below = from_below[at]
        beyond = y + 1 if law.discrete else y
        bounds = np.where(below, -np.inf, beyond), np.where(below, y, np.inf)
        tail = law.log_mass(*bounds, [parameter[at] for parameter in flat])
        return np.where(below, tail >= log_cdf[at], tail <= log_sf[at])

    bisect = _among_counts if law.discrete and np.isfinite(law.support[0]) else _among_floats
    roots = bisect(reached, law.support, len(log_cdf))
    if law.discrete:
        roots = np.round(roots)
    return np.where(np.isnan(log_cdf), np.nan, roots).reshape(arrays[0].shape)


def _among_counts(reached: _Reached, support: tuple[float, float], size: int) -> np.ndarray:
    """Double until the target is passed, then halve; finished elements drop out."""
    short, enough = np.full(size, support[0] - 1.0), np.full(size, np.inf)
    at = np.arange(size)
    while at.size:
        low, high = short[at], enough[at]
        trial = np.where(np.isinf(high), 2 * low - support[0] + 2, np.floor(low / 2 + high / 2))
        hit = reached(trial, at) | (trial >= support[1])
        enough[at[hit]], short[at[~hit]] = trial[hit], trial[~hit]
        at = at[(enough[at] - short[at] > 1) & (trial > low) & (trial < high)]
    return np.minimum(enough, support[1])


def _among_floats(reached: _Reached, support: tuple[float, float], size: int) -> np.ndarray:
    """Halve the count of floats in the bracket: 64 steps settle any root, at any scale."""
    short, enough = (np.full(size, _rank(end)) for end in support)
    for _ in range(64):
        trial = (short >> 1) + (enough >> 1) + (short & enough & 1)
        hit = reached(_unrank(trial), slice(None))
        short, enough = np.where(hit, short, trial), np.where(hit, trial, enough)
    return _unrank(enough)


def _rank(value: float) -> np.int64:
    return np.int64(np.sign(value)) * np.float64(abs(value)).view(np.int64)


def _unrank(ranks: np.ndarray) -> np.ndarray:
    return np.sign(ranks) * np.abs(ranks).view(np.float64)
