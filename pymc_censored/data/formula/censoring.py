"""Turns values into limits, where a floor, a ceiling or a flag says so."""

import numpy as np

from pymc_censored.base.types import Floats, Mask
from pymc_censored.data.formula.flags import Signs
from pymc_censored.data.formula.measurements import Measured
from pymc_censored.data.formula.values import Ranges


def apply_limits(ranges: Ranges, below: Mask, above: Mask, left: Floats, right: Floats) -> Ranges:
    """The rows that are `below` or `above` are censored at that limit."""
    # On a grid, a value at the limit stands for its whole step, which may reach past the limit.
    lower = np.where(above, np.fmin(right, ranges.lower), ranges.lower)
    upper = np.where(below, np.fmax(left, ranges.upper), ranges.upper)
    return Ranges(
        np.where(below, -np.inf, lower),
        np.where(above, np.inf, upper),
        ranges.strict_lower,
        ranges.strict_upper,
        ranges.recorded,
    )


def apply_signs(found: Measured, signs: Signs, limit: Floats) -> Ranges:
    """A flagged row is censored at its `limit`, or at its value if it has none."""
    ranges, value = found.ranges, written(found.ranges)
    below, above = signs.below | found.below, (signs.above | found.above) & ~signs.below
    # A limit of detection says nothing of a value that is too high.
    limited = below & ~np.isnan(limit)
    at_value = signs.strict & ~np.isnan(value)
    lower = np.where(above & at_value, value, ranges.lower)
    upper = np.where(limited, limit, np.where(below & at_value, value, ranges.upper))
    return Ranges(
        np.where(below & ~np.isnan(upper), -np.inf, lower),
        np.where(above & ~np.isnan(lower), np.inf, upper),
        ranges.strict_lower | (above & signs.strict),
        ranges.strict_upper | (below & signs.strict),
        ranges.recorded,
    )


def written(ranges: Ranges) -> Floats:
    """Each row's single number; NaN for a typed limit or range."""
    if ranges.recorded is not None:
        return ranges.recorded
    return np.where(ranges.lower == ranges.upper, ranges.lower, np.nan)
