"""Checks of rows against a law's support, and the bounds as the likelihood takes them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, count, name_rows
from pymc_censored.base.types import Integers
from pymc_censored.data.outcome import Outcome
from pymc_censored.likelihood.laws.base import Law

_AS_RANGES = "If they mean 'past a limit', give that limit as one bound, and leave the other open."


def cut_bounds(outcome: Outcome) -> tuple[np.ndarray, np.ndarray]:
    """Each row's bounds, cut to its truncation range."""
    if not outcome.truncated.any():
        return outcome.lower, outcome.upper
    lower = np.maximum(outcome.lower, outcome.truncate_lower)
    return lower, np.minimum(outcome.upper, outcome.truncate_upper)


def truncation_range(outcome: Outcome) -> tuple[np.ndarray, np.ndarray] | None:
    return (outcome.truncate_lower, outcome.truncate_upper) if outcome.truncated.any() else None


def stand_ins(outcome: Outcome, law: Law) -> np.ndarray:
    """What `observed_data` shows: the exact value, or else a finite bound, or else 0."""
    values = np.where(np.isfinite(outcome.lower), outcome.lower, outcome.upper)
    values = np.where(np.isfinite(values), values, 0)
    return values.astype(np.int64) if law.discrete else values


def check_support(
    outcome: Outcome,
    law: Law,
    *,
    noun: str,
    columns: tuple[str, str] = ("lower", "upper"),
    labels: pd.Index | Integers | None = None,
    open_ends: bool,
    strict_limits: bool,
    remedy_for_end: Callable[[float], str] = lambda _: _AS_RANGES,
) -> None:
    """Refuse rows that no parameter value could explain.

    With `open_ends`, an exact value may not be an end of a continuous support. With
    `strict_limits`, a limit outside the support is refused too, as the slip that it usually is.
    """
    labels = np.arange(len(outcome)) if labels is None else labels

    def refuse(bad: np.ndarray, end: int, phrase: Callable[[int], str], remedy: str) -> None:
        if bad.any():
            raise DataError(
                f"Column {columns[end]!r} has {phrase(int(bad.sum()))} ({name_rows(labels[bad])})"
                f", which {noun} cannot take. {remedy}"
            )

    def values(text: str, thing: str = "value") -> Callable[[int], str]:
        return lambda number: f"{count(number, thing)} {text}"

    lowest, highest = law.support
    lower, upper = outcome.lower, outcome.upper
    exact = lower == upper
    other_family = "Correct the data, or choose a family that allows them."
    refuse(upper < lowest, 1, values(f"below {lowest:g}"), other_family)
    refuse(lower > highest, 0, values(f"above {highest:g}"), other_family)
    if strict_limits:
        remedy = "Correct the data, or leave the limit empty if that end is open."
        refuse(np.isfinite(lower) & (lower < lowest), 0, values(f"below {lowest:g}"), remedy)
        refuse(np.isfinite(upper) & (upper > highest), 1, values(f"above {highest:g}"), remedy)
    if law.discrete:
        remedy = "Bounds on counts are whole and inclusive: 'below 2.5' is an upper bound of 2."
        for end, bound in enumerate((lower, upper)):
            refuse(bound != np.round(bound), end, values("with a fraction"), remedy)
        return
    if open_ends:
        for edge in (lowest, highest):
            if (at_edge := exact & (lower == edge)).any():
                phrase = values(f"of {edge:g}", "exact value")
                refuse(at_edge, int(edge == lowest), phrase, remedy_for_end(edge))
    remedy = "Give the limit that was used."
    refuse(~exact & (upper == lowest), 1, values(f"of {lowest:g}", "upper limit"), remedy)
    refuse(~exact & (lower == highest), 0, values(f"of {highest:g}", "lower limit"), remedy)
    cut_lower, cut_upper = cut_bounds(outcome)
    touching = (~exact & (cut_lower >= cut_upper)) | (
        outcome.truncate_lower == outcome.truncate_upper
    )
    phrase = values("with a single point inside the truncation range")
    refuse(touching, 0, phrase, "Correct the bounds or the range.")
