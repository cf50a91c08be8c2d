"""Where each censored row's range is cut in two, and how to say so."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_censored.answers.questions import is_ordinal
from pymc_censored.base.alignment import aligned
from pymc_censored.base.errors import DataError, count, name_rows, suggest
from pymc_censored.base.types import Floats, Mask
from pymc_censored.data.formula import Rows
from pymc_censored.data.formula.frames import match_column
from pymc_censored.likelihood.support import cut_bounds
from pymc_censored.model.spec import Spec
from pymc_censored.model.stages.competition import has_intervals

type ByRow = str | ArrayLike
"""A column, or one value a row."""

_KINDS = {
    "right": "Right-censored",
    "left": "Left-censored",
    "interval": "Interval-censored",
    "unknown": "Unknown",
}


@dataclass(frozen=True)
class Cuts:
    #: The top of each row's lower part; NaN for a row that is left as it is.
    values: Floats
    #: For each kind of row, how many are cut and where.
    described: dict[str, str]


def choose_cuts(spec: Spec, rows: ByRow | None, window: ByRow | None) -> Cuts:
    """From the table and the outcome's range alone, so that no cut depends on a parameter."""
    if spec.dependence:
        raise DataError(
            f"sensitivity() weighs each censored row given the values of {spec.dependence.label}, "
            "which this fit has integrated out. Fit it with noise=True in that call, so that they "
            "are sampled."
        )
    if has_intervals(spec.row_stages):
        raise DataError(
            "sensitivity() weighs each censored row alone, but a competing event in an interval "
            "ties the rows of its causes together. Apply it to the time to any event instead."
        )
    table, discrete = spec.rows, spec.law.discrete
    kind, counted = table.outcome.kind, (table.weights > 0) & ~_continued(table)
    lowest, highest = (0, len(table.levels) - 1) if is_ordinal(spec) else spec.law.support
    lower, upper = np.clip(cut_bounds(table.outcome), lowest, highest)
    # The number of trials is an end too, but its middle is seldom anywhere near the counts.
    top = upper if table.trials is None else np.minimum(upper, table.trials)
    censored = counted & (lower < top)
    chosen = censored if rows is None else censored & _mask(table, rows)
    upwards, downwards = np.isinf(upper), np.isinf(lower)
    if window is not None:
        upwards, downwards = upwards | (kind == "right"), downwards | (kind == "left")
    unknown = kind == "unknown"
    windowed = chosen & (upwards | downwards) & ~unknown
    if window is not None:
        width = _widths(table, window, windowed, discrete)
    else:
        width = np.full(len(kind), _spread(table, counted, discrete) if windowed.any() else 0.0)
    with np.errstate(invalid="ignore"):
        middle = np.floor((lower + top) / 2) if discrete else (lower + top) / 2
        above = lower + width - discrete
        above = np.minimum(above, middle) if window is None else above
        cuts = np.select([upwards, downwards], [above, upper - width], middle)
    if (chosen & unknown).any():
        median = _quantiles(table, counted, [0.5])[0]
        cuts[unknown] = np.minimum(np.floor(median), top[unknown] - 1) if discrete else median
    chosen &= (lower < cuts + discrete) & (cuts < top)
    if not chosen.any():
        remedy = "Choose rows that are censored, and a window inside their range."
        raise DataError(
            f"No row's range is cut in two, so delta would change nothing. {remedy}"
            if censored.any()
            else "This fit has no censored row with a range of values, so delta would change "
            "nothing. For the priors, use fit.prior_sensitivity()."
        )
    described = {}
    for key, title in _KINDS.items():
        if (own := chosen & (kind == key)).any():
            places = ["in the middle of the range"] * bool((own & ~windowed).any())
            if key == "unknown":
                places = [f"at {_span(cuts[own])}, the median of the other rows"]
            elif (far := own & windowed).any():
                side = "above" if key == "right" else "below"
                widths = cuts - lower + discrete if key == "right" else upper - cuts
                places.append(f"{_span(widths[far])} {side} the limit")
            number = count(int(table.weights[own].sum()), "row")
            described[title] = f"{number}, cut {', or '.join(places)}"
    if left := int(table.weights[counted & (kind != "exact") & ~chosen].sum()):
        described["Left as fitted"] = count(left, "censored row")
    return Cuts(np.where(chosen, cuts, np.nan), described)


def _span(values: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{x:.6g}" for x in (values.min(), values.max())))


def _continued(table: Rows) -> Mask:
    """The episodes that end only because another one of their subject comes later."""
    followed = np.zeros(len(table.weights), bool)
    if episodes := table.episodes:
        followed[episodes.order[np.flatnonzero(episodes.follows) - 1]] = True
    return followed & np.isinf(table.outcome.upper)


def _quantiles(table: Rows, counted: Mask, shares: list[float]) -> Floats:
    """Of the exact values and the middles of intervals; if those are alike, of the limits too."""
    lower, upper = table.outcome.lower, table.outcome.upper
    with np.errstate(invalid="ignore"):
        values = (lower + upper) / 2
    if len(np.unique(values[counted & np.isfinite(values)])) < 2:
        values = np.select([np.isinf(upper), np.isinf(lower)], [lower, upper], values)
    if not (seen := counted & np.isfinite(values)).any():
        raise DataError("No row has a value or a limit, so there is nowhere to cut a range.")
    return np.quantile(values[seen], shares, weights=table.weights[seen], method="inverted_cdf")


def _spread(table: Rows, counted: Mask, discrete: bool) -> float:
    """The interquartile range, to two digits."""
    least, low, high, most = _quantiles(table, counted, [0, 0.25, 0.75, 1])
    if discrete:
        return max(1.0, round(float(f"{high - low:.2g}")))
    if least == most:
        raise DataError(
            "The rows have one value or limit, which gives no scale for cutting a range that is "
            "open at one end. Say how far from its limit to cut it, as in window=12."
        )
    return float(f"{(high - low) or (most - least):.2g}")


def _by_row(table: Rows, name: str, given: ByRow) -> pd.Series:
    frame = table.data
    if isinstance(given, str):
        if (column := match_column(given, frame.columns)) is None:
            raise DataError(
                f"There is no column {given!r} for {name}=. {suggest(given, frame.columns)} A "
                "saved fit keeps only the columns that it uses; for another, give one value a row."
            )
        return frame[column]
    given = aligned(given, frame.index, f"{name}=", owner="the fitted table")
    if np.shape(given) != (len(frame),):
        raise DataError(f"{name}= must be a column, or {len(frame):,} values, one a fitted row.")
    return pd.Series(np.asarray(given), frame.index)


def _mask(table: Rows, rows: ByRow) -> Mask:
    cells = _by_row(table, "rows", rows)
    if (bad := ~cells.isin([True, False, 1, 0])).any():
        raise DataError(
            f"rows= is neither true nor false in {name_rows(cells.index[bad])} "
            f"({cells[bad].tolist()[0]!r}). Give a test of each row, as in rows=data['arm'] == 'A'."
        )
    return cells.to_numpy(bool)


def _widths(table: Rows, window: ByRow, needed: Mask, discrete: bool) -> Floats:
    is_one = not isinstance(window, str) and np.ndim(window) == 0
    cells = _by_row(table, "window", np.full(len(needed), window) if is_one else window)
    if cells.dtype.kind in "mM" or isinstance(cells.iloc[0], pd.Timedelta):
        raise DataError("window= holds dates or durations. Give a number in the outcome's units.")
    widths = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    if not needed.any():
        raise DataError(
            "window= is for left- and right-censored rows, and none is chosen. An interval is cut "
            "in its middle: leave window out."
        )
    sound = np.isfinite(widths) & (widths >= 0) & ((widths == np.round(widths)) | (not discrete))
    if (bad := needed & ~sound).any():
        where = f"is {window!r}" if is_one else f"is not in {name_rows(cells.index[bad])}"
        raise DataError(
            f"window= must be a {'whole ' * discrete}number from 0 up, in the outcome's units, but "
            f"{where}."
        )
    return np.where(needed, widths, 0.0)
