"""Criteria mean something only between models of the very same observations."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pymc_censored.base.errors import DataError, name_rows
from pymc_censored.scoring.scorable import Observed

_SAME_TABLE = "Fit every model to the same table, with the same left-hand side."


def check_comparable(observed: Mapping[str, Observed]) -> None:
    (first_name, first), *others = observed.items()
    for name, other in others:
        if reason := _difference(first, other):
            raise DataError(f"Cannot compare {first_name!r} with {name!r}: {reason}")


def check_same_units(observed: Mapping[str, Observed]) -> None:
    (first_name, first), *others = observed.items()
    for name, other in others:
        if not np.array_equal(np.asarray(first.units), np.asarray(other.units)):
            raise DataError(
                f"Cannot compare {first_name!r} with {name!r}: they were not scored by the same "
                "units, so they predict different things. Give both the same id= and unit=."
            )


def _difference(first: Observed, other: Observed) -> str | None:
    if len(first.labels) != len(other.labels):
        return (
            f"they have different numbers of rows, {len(first.labels):,} and "
            f"{len(other.labels):,}. Drop rows with missing values before fitting any of them, and "
            "give id= to all or none."
        )
    orders = [np.full(len(x.labels), "") if x.orders is None else x.orders for x in (first, other)]
    if (reordered := orders[0] != orders[1]).any():
        return (
            f"their rankings differ in {name_rows(first.labels[reordered])}. Give every model the "
            "same ranks, with the judges and the items in the same order."
        )
    if not np.array_equal(np.asarray(first.selection), np.asarray(other.selection)):
        return (
            "they assume different things of the censoring, and the data cannot choose between "
            "those. Give both the same delta, rows and window, and families of the same range."
        )
    if (first.discrete != other.discrete).any():
        return (
            "one gives a density and the other a probability mass, which are not on one scale. "
            "Use count families for both, or continuous families for both."
        )
    first, other = (_within(x, first.support, other.support) for x in (first, other))
    truncated, moved = (
        _differs(first.truncation, other.truncation),
        _differs(first.bounds, other.bounds),
    )
    if _is_reordering(first, other, bool(moved.any())):
        return "their rows are in a different order. Sort the table once, before any fit."
    reasons = [
        (truncated, "their truncation differs in {}, so they describe different populations."),
        (moved, "their outcomes differ in {}. A log of the outcome is another outcome too."),
        (first.weights != other.weights, "their weights differ in {}."),
    ]
    if first.trials is not None and other.trials is not None:
        reasons.append((first.trials != other.trials, "their numbers of trials differ in {}."))
    for rows, reason in reasons:
        if rows.any():
            return f"{reason.format(name_rows(first.labels[rows]))} {_SAME_TABLE}"
    return None


def _within(observed: Observed, *supports: np.ndarray | None) -> Observed:
    """For a time, "at most 3" and "from 0 to 3" are one observation."""
    for ends in (x.T[..., None] for x in supports if x is not None):
        bounds, truncation = (x.clip(*ends) for x in (observed.bounds, observed.truncation))
        observed = replace(observed, bounds=bounds, truncation=truncation)
    return observed


def _differs(first: np.ndarray, other: np.ndarray) -> np.ndarray:
    """By row. A random bound, NaN here, can match any other."""
    same = np.isclose(first, other, rtol=1e-12, atol=0) | np.isnan(first) | np.isnan(other)
    return ~same.all(axis=1)


def _is_reordering(first: Observed, other: Observed, moved: bool) -> bool:
    if moved:
        mine, theirs = (x.bounds[np.lexsort(x.bounds.T)] for x in (first, other))
        return not _differs(mine, theirs).any()
    # Rows with equal outcomes can swap unseen, except by their labels.
    if first.labels.equals(other.labels) or first.labels.nlevels != other.labels.nlevels:
        return False
    return first.from_table and other.from_table and bool(first.labels.isin(other.labels).all())
