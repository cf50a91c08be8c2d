"""Rows with missing values: which are kept, and when leaving them out would bias the fit."""

import math
from typing import Literal

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, count, listing
from pymc_censored.base.types import Mask
from pymc_censored.data.formula.frames import rows_at
from pymc_censored.data.formula.responses import Response

type Missing = Literal["error", "drop"]

# The chance, below which the censored rows among those left out are no accident.
_UNLIKELY = 0.01


def rows_to_keep(
    gaps: dict[str, Mask],
    response: Response,
    missing: Missing,
    index: pd.Index,
    notes: list[str],
    warnings: list[str],
) -> Mask:
    """`gaps` has the rows that lack each needed value, under its name for messages."""
    lost = np.logical_or.reduce(list(gaps.values()))
    if not lost.any():
        return ~lost
    where = listing(
        (f"{name} ({rows_at(index, gap)})" for name, gap in gaps.items() if gap.any()), most=12
    )
    dropped = f"{count(int(lost.sum()), 'row')} of {len(lost):,}"
    known = ~np.logical_or.reduce(list(response.missing.values()))
    censored = known & np.isinf(response.ranges.upper - response.ranges.lower)
    lopsided = _lopsided(censored[known], lost[known])
    if missing == "error":
        if response.cautions:
            caution = response.cautions[0]
            some = "" if (caution.rows == lost).all() else f" ({rows_at(index, caution.rows)})"
            raise DataError(
                f"Values are missing in {where}, {caution.reason}{some}. A fit without those rows "
                f"would be biased. {caution.remedy}"
            )
        if lopsided:
            raise DataError(
                f"Values are missing in {where}. Fill them in, or leave those columns out of the "
                f"model: {lopsided}"
            )
        limits = " If an empty outcome is a censored one, give its limit instead."
        raise DataError(
            f'Values are missing in {where}. Fill them in, or pass missing="drop" to leave out '
            f"{dropped}.{'' if known.all() else limits}"
        )
    if lost.all():
        raise DataError(f"No rows are left: values are missing in {where}.")
    notes.append(f"Dropped {dropped} with missing values in {where}.")
    if number := int((censored & lost).sum()):
        notes.append(
            f"Of the dropped rows, {number:,} {'was' if number == 1 else 'were'} censored."
        )
    for caution in response.cautions:
        warnings.append(
            f"Dropped {count(int(caution.rows.sum()), 'row')} ({rows_at(index, caution.rows)}) "
            f"{caution.reason}, which biases the fit. {caution.remedy}"
        )
    if lopsided:
        warnings.append(
            f"Dropped {dropped}, but {lopsided} Fill in {where}, or leave those columns out of "
            "the model."
        )
    return ~lost


def _lopsided(censored: Mask, lost: Mask) -> str | None:
    """A phrase, if the rows that lack a covariate are the censored ones more than by chance."""
    rows = len(lost)
    marked, drawn, both = (int(mask.sum()) for mask in (censored, lost, censored & lost))
    if both * rows <= marked * drawn:
        return None
    if both < marked or both == 1:
        # The hypergeometric tail. Past the mean its terms fall quickly.
        tail = range(both, min(marked, drawn, both + 5000) + 1)
        logs = (_log_choose(marked, k) + _log_choose(rows - marked, drawn - k) for k in tail)
        if sum(math.exp(x - _log_choose(rows, drawn)) for x in logs) > _UNLIKELY:
            return None
    return (
        f"those rows hold {both:,} of the {count(marked, 'censored row')}, so a fit without them "
        "may be biased."
    )


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


def rows_at_risk(
    response: Response, keep: Mask, missing: Missing, index: pd.Index, notes: list[str]
) -> Mask:
    """`keep`, without the events that happen at the moment of entry."""
    instant = keep & (response.ranges.upper == response.entry)
    if not instant.any():
        return keep
    where = rows_at(index, instant)
    if missing == "error" or (instant == keep).all():
        raise DataError(
            f"Column {response.name!r} has an event at the moment of entry "
            f"({response.entry_name!r}) in {where}, with no time at risk. Move the entry "
            'a little earlier, or pass missing="drop" to leave such rows out, as R does.'
        )
    notes.append(f"Dropped {count(int(instant.sum()), 'event')} on entry ({where}).")
    return keep & ~instant
