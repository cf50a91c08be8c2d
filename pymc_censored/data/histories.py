"""A table of illness and death times, as one table for each transition."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Literal, overload

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, count, listing, warn
from pymc_censored.base.ties import as_decimals, merge_ties
from pymc_censored.base.types import Floats, Mask, Table
from pymc_censored.data.formula.causes import TRANSITION
from pymc_censored.data.formula.dates import skip_at_month_ends
from pymc_censored.data.formula.events import read_flags
from pymc_censored.data.formula.frames import as_frame, find_column, rows_at
from pymc_censored.data.formula.values import read_numbers

_ADDED = ("start", "stop", "duration", "event")


type Ties = float | Literal["death"] | None


@overload
def illness_death(
    data: Table,
    *,
    illness: tuple[str, str],
    death: tuple[str, str],
    entry: str | None = None,
    ties: Ties = None,
    stacked: Literal[False] = False,
) -> dict[tuple[str, str], pd.DataFrame]: ...


@overload
def illness_death(
    data: Table,
    *,
    illness: tuple[str, str],
    death: tuple[str, str],
    entry: str | None = None,
    ties: Ties = None,
    stacked: Literal[True],
) -> pd.DataFrame: ...


def illness_death(
    data: Table,
    *,
    illness: tuple[str, str],
    death: tuple[str, str],
    entry: str | None = None,
    ties: Ties = None,
    stacked: bool = False,
) -> dict[tuple[str, str], pd.DataFrame] | pd.DataFrame:
    """Turn each subject's times of illness and of death into the tables of three transitions.

    Parameters
    ----------
    data : table
        One row for each subject.
    illness, death : (time, status)
        Two columns each: when the event happened or was last looked for, and whether it did.
        Both times count from the same origin. A subject who never fell ill needs no illness time.
    entry : str, optional
        The column with the time of a delayed entry. A subject who is ill by then is only in the
        last table, and needs a clock that runs on.
    ties : float or "death", optional
        What to do where illness and death have the same time, which leaves no time to die in.
        A number puts the illness that much earlier, but at most halfway back to the entry;
        ``"death"`` counts a death without illness. By default the illness comes earlier by half
        the smallest step between the recorded times, with a warning.
    stacked : bool
        Give one table, with a column ``transition``, for one fit whose transitions share terms.

    Returns
    -------
    dict, or with `stacked` one table
        A table for each of ``("well", "ill")``, ``("well", "dead")`` and ``("ill", "dead")``.
        It has the rows of those at risk, with their labels and columns, and also ``start``,
        ``stop``, ``duration`` and ``event``. Fit ``Surv(start, stop, event)`` for a clock that
        runs on, or ``Surv(duration, event)`` for one that restarts at illness.

    Raises
    ------
    DataError
        If a time or a status is missing, or the times are out of order.

    Warns
    -----
    CensoredWarning
        If ties are settled by default, or follow-up for death outlasts that for illness.
    """
    frame = as_frame(data)
    added = (*_ADDED, TRANSITION) if stacked else _ADDED
    if taken := [name for name in added if name in frame and (name, entry) != ("start", "start")]:
        raise DataError(f"The table already has {listing(map(repr, taken))}. Rename that first.")
    (onset_name, onset, ill), (end_name, end, dead) = (
        _read_pair(frame, *x) for x in (("illness", illness), ("death", death))
    )
    start = np.zeros(len(frame))
    if entry is not None:
        start = _read_times(frame, entry := find_column(entry, frame.columns))
    start, onset, end = merge_ties(start, onset, end)
    onset = np.where(np.isnan(onset) & ~ill, end, onset)
    for name, times in ((end_name, end), (onset_name, onset), (entry, start)):
        fault = f"Column {name!r} is missing, infinite or negative in {{}}. Give a time, 0 or more."
        _refuse(frame, ~(np.isfinite(times) & (times >= 0)), fault)
    fault = f"Illness ({onset_name!r}) comes after the end of follow-up ({end_name!r}) in {{}}."
    _refuse(frame, ill & (onset > end), fault + " Count both from the same origin.")
    fault = (
        f"Column {end_name!r} leaves no time at risk in {{}}. Put it after the entry, or drop it."
    )
    _refuse(frame, (end < start) | (dead & (end == start)), fault)

    if (lost := ~ill & (onset < end)).any():
        warn(
            f"In {rows_at(frame.index, lost)}, {onset_name!r} ends before {end_name!r} with no "
            "illness, so the state after that is not known. Those subjects are censored there, "
            f"and {count(int((lost & dead).sum()), 'later death')} left out. If they are known to "
            f"have stayed well, make {onset_name!r} equal to {end_name!r}."
        )
    if not (ties is None or ties == "death" or (isinstance(ties, Real) and 0 < ties < np.inf)):
        raise DataError(f"ties is a length of time above 0, or 'death', not {ties!r}.")
    tied = ill & dead & (onset == end)
    if ties == "death":
        ill = ill & ~tied
    elif tied.any():
        gap = _default_gap(frame, tied, np.append(onset, end)) if ties is None else ties
        onset = np.where(tied, np.maximum(onset - gap, (start + onset) / 2), onset)

    def table(rows: Mask, first: Floats, last: Floats, event: Mask) -> pd.DataFrame:
        columns = first, last, last - first, event.astype(int)
        return frame.assign(**dict(zip(_ADDED, columns, strict=True)))[rows]

    well, until = ~ill | (onset > start), np.clip(onset, start, end)
    tables = {
        ("well", "ill"): table(well, start, until, ill),
        ("well", "dead"): table(well, start, until, dead & ~ill & ~lost),
        ("ill", "dead"): table(ill, until, end, dead),
    }
    return stack({f"{a} → {b}": x for (a, b), x in tables.items()}) if stacked else tables


def stack(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One under another, with their names in `TRANSITION`. The first is its reference level."""
    whole = pd.concat(tables.values())
    names = np.repeat(list(tables), [len(table) for table in tables.values()])
    return whole.assign(**{TRANSITION: pd.Categorical(names, list(tables))})


def _read_pair(frame: pd.DataFrame, role: str, pair: Sequence[str]) -> tuple[str, Floats, Mask]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise DataError(f"{role} is a pair of columns: {role}=('time', 'status').")
    time, status = (find_column(str(name), frame.columns) for name in pair)
    remedy = f"Give 1 for {role}, and 0 for none."
    try:
        flags = read_flags(frame[status], status, "event", None).values
    except DataError:
        found = listing(map(repr, frame[status].dropna().unique().tolist()))
        raise DataError(f"Column {status!r} has the values {found}. {remedy}") from None
    _refuse(frame, np.isnan(flags), f"Column {status!r} is missing in {{}}. {remedy}")
    return time, _read_times(frame, time), flags == 1


def _read_times(frame: pd.DataFrame, name: str) -> Floats:
    times = as_decimals(read_numbers(frame[name], name))
    if skip_at_month_ends(times):
        warn(
            f"Column {name!r} holds dates written as digits, which are taken for plain numbers, so "
            "the end of a month or a year is a jump. Give the time since each subject's origin."
        )
    return times


def _refuse(frame: pd.DataFrame, bad: Mask, message: str) -> None:
    if bad.any():
        before, _, after = message.rpartition("{}")
        raise DataError(before + rows_at(frame.index, bad) + after)


def _default_gap(frame: pd.DataFrame, tied: Mask, times: Floats) -> float:
    gap = float(np.diff(np.union1d(0, times)).min() / 2)
    warn(
        f"Illness and death have the same time in {count(int(tied.sum()), 'subject')} "
        f"({rows_at(frame.index, tied)}). The illness is put {gap:g} earlier, which is half the "
        f"smallest step between times. Pass ties={gap:g} to agree, another length of time, or "
        "ties='death' to count them as deaths without illness."
    )
    return gap
