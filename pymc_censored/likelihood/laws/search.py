"""Quantiles by bisection on the log tails, for laws with no closed form."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from scipy import special

from pymc_censored.base.types import Floats, Mask, Numeric, RowIndex

type Parameters = Sequence[Numeric]


class Tails(Protocol):
    """What a search needs of a law."""

    @property
    def support(self) -> tuple[float, float]: ...

    @property
    def discrete(self) -> bool: ...

    def log_mass(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Numeric: ...


type _Reached = Callable[[np.ndarray, RowIndex], np.ndarray]

# SciPy's inverses take a probability, not its logarithm, and lose digits far out.
_FAR_TAIL = -25.0
#: A count's CDF reaches a target that it misses by no more than this share of its logarithm.
#: Otherwise rounding would choose between two counts when the target is the top of a step.
STEP_SLACK = 1e-13


def invert(
    law: Tails,
    log_cdf: Numeric,
    log_sf: Numeric,
    parameters: Parameters,
    *,
    cumulants: tuple[Numeric, Numeric, Numeric] | None = None,
) -> np.ndarray:
    """The smallest y whose CDF reaches the target. A count's `cumulants` say where to start."""
    arrays = np.broadcast_arrays(log_cdf, log_sf, *parameters)
    shape = arrays[0].shape
    log_cdf, log_sf, *flat = (array.ravel() for array in arrays)
    from_below, undefined = log_cdf < log_sf, np.isnan(log_cdf)
    lowest, highest = law.support
    if law.discrete:
        log_cdf, log_sf = log_cdf * (1 + STEP_SLACK), log_sf * (1 - STEP_SLACK)

    def reached(y: np.ndarray, at: RowIndex) -> np.ndarray:
        below = from_below[at]
        beyond = np.floor(y) + 1 if law.discrete else y
        bounds = np.where(below, -np.inf, beyond), np.where(below, y, np.inf)
        tail = law.log_mass(*bounds, [parameter[at] for parameter in flat])
        failed = np.isnan(tail)
        # A law may overflow at the ends of the floats, where the answer is plain without it.
        undefined[at] |= failed & (abs(y) < 1e15) & (law.discrete | (abs(y) > 1e-15))
        hit = np.where(below, tail >= log_cdf[at], tail <= log_sf[at])
        return hit | (failed & (y >= 1))

    if law.discrete and np.isfinite(lowest):
        start = np.full(len(log_cdf), float(lowest))
        if cumulants is not None:
            guess = _cornish_fisher(arrays[0], arrays[1], *cumulants)
            start = np.clip(np.broadcast_to(guess, shape).ravel(), lowest, highest)
        roots = _among_counts(reached, law.support, start)
    else:
        roots = _among_floats(reached, law.support, len(log_cdf))
        roots = np.round(roots) if law.discrete else roots
    roots = np.where(log_cdf == -np.inf, lowest, roots)
    # A count may have a last value short of its law's support, as a binomial has.
    roots = np.where((log_sf == -np.inf) & ((roots > 1e15) | (not law.discrete)), highest, roots)
    return np.where(undefined, np.nan, roots).reshape(shape)


def mend(
    law: Tails,
    log_cdf: Numeric,
    log_sf: Numeric,
    parameters: Parameters,
    roots: Floats,
    *,
    trusted: Mask | bool,
) -> np.ndarray:
    """`roots` from a quicker method, with a search wherever that is not to be trusted."""
    roots, log_cdf, log_sf, *spread = np.broadcast_arrays(roots, log_cdf, log_sf, *parameters)
    redo = ~(trusted & np.isfinite(roots) & (np.minimum(log_cdf, log_sf) > _FAR_TAIL))
    roots = np.array(roots)
    if redo.any():
        roots[redo] = invert(law, log_cdf[redo], log_sf[redo], [array[redo] for array in spread])
    return roots


def _cornish_fisher(
    log_cdf: Numeric, log_sf: Numeric, mean: Numeric, variance: Numeric, third: Numeric
) -> np.ndarray:
    z = special.ndtri_exp(np.minimum(log_cdf, log_sf)) * np.where(log_cdf < log_sf, 1, -1)
    with np.errstate(all="ignore"):
        guess = np.round(
            mean + np.sqrt(variance) * z + np.divide(third, variance) * (z * z - 1) / 6
        )
    return np.where(abs(guess) < 1e15, guess, 0.0)


def _among_counts(reached: _Reached, support: tuple[float, float], start: np.ndarray) -> np.ndarray:
    """Take doubling steps until the target is bracketed, then halve; finished elements drop out."""
    short, enough = np.full(len(start), support[0] - 1.0), np.full(len(start), np.inf)
    at, trial, step = np.arange(len(start)), start, 1.0
    while at.size:
        hit = reached(trial, at) | (trial >= support[1])
        enough[at[hit]], short[at[~hit]] = trial[hit], trial[~hit]
        low, high = short[at], enough[at]
        middle = np.floor(low / 2 + high / 2)
        with np.errstate(over="ignore", invalid="ignore"):
            trial = np.where(hit, np.fmax(high - step, middle), np.fmin(low + step, middle))
        going = (trial > low) & (trial < high)
        at, trial, step = at[going], trial[going], 2 * step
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
