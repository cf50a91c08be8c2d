"""Predicted against observed risks at a horizon, in groups of like predictions."""

from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
import pandas as pd
from scipy import special

from pymc_censored.answers.estimators import Sample, estimate
from pymc_censored.answers.replicates import ROUGHLY
from pymc_censored.answers.survival.follow_up import at_risk
from pymc_censored.answers.survival.held_out import HeldOut
from pymc_censored.answers.survival.result import Check, shown
from pymc_censored.base.display import Part
from pymc_censored.base.errors import DataError, count, listing
from pymc_censored.base.types import Floats, Integers
from pymc_censored.inference.summariser import tails

GROUPS = 5
#: Each group needs subjects enough for a survival curve of its own.
_MOST_GROUPS = 20
#: Bootstrap samples for the error of an observed risk. Each estimates a curve again.
_RESAMPLES = 50
#: Turnbull's estimate of more different bounds than this is made on a grid.
_GRID = 21


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Calibration(Check):
    """The result of ``fit.calibration``.

    Attributes
    ----------
    table : pandas.DataFrame
        For each group from the lowest risk, then for ``"all"``: its ``subjects``, their ``events``
        known by the horizon, their mean ``predicted`` risk, and the ``observed`` risk with its
        interval from ``lower`` to ``upper``.
    at : float
        The horizon.
    notes : tuple of str
        What limits trust in the figures.
    """

    at: float
    interval: float

    def _body(self) -> list[Part]:
        table = self.table
        forms = {name: ",.0f" if name in ("subjects", "events") else ".3f" for name in table}
        missed = (table["predicted"] < table["lower"]) | (table["predicted"] > table["upper"])
        where = f"outside it for {listing(table.index[missed], 21)}" if missed.any() else "inside"
        return [
            pd.DataFrame({x: shown(table[x], form) for x, form in forms.items()}, table.index),
            f"The observed risk has a {100 * self.interval:g}% interval, and the predicted risk "
            f"is {where}.",
        ]


def calibration(
    held: HeldOut, at: float, given: float | None, groups: int, interval: float
) -> Calibration:
    horizons = held.follow_up.times("at", at, single=True)
    reach = special.ndtri(tails(interval)[1])
    if not isinstance(groups, Integral) or not 1 <= groups <= _MOST_GROUPS:
        raise DataError(f"groups must be a whole number from 1 to {_MOST_GROUPS}, not {groups!r}.")
    cohort, horizon = held.follow_up.cohort(given, horizons), float(horizons[0])
    places, weights, risks = held.risks(cohort, horizons)
    sample = replace(cohort.sample.take(places), weights=weights)
    patterns = held.folds[0].cases.patterns(cohort.rows[places])[1]
    codes = _grouped(risks[:, 0], weights, patterns, groups)
    members = {f"group {k + 1}": np.flatnonzero(codes == k) for k in range(codes.max() + 1)}
    lines, rng = {}, np.random.default_rng(0)
    for name, rows in (
        (members if len(members) > 1 else {}) | {"all": np.arange(len(codes))}
    ).items():
        own = sample.take(rows)
        lines[name] = [
            int(own.weights.sum()),
            int(own.weights @ (own.upper <= horizon)),
            np.average(risks[rows, 0], weights=own.weights),
            *_observed(own, horizon, reach, rng),
        ]
    columns = ["subjects", "events", "predicted", "observed", "lower", "upper"]
    table, notes = pd.DataFrame.from_dict(lines, orient="index", columns=columns), []
    if (lost := table["observed"].isna()).any():
        notes.append(
            f"Nobody in {listing(table.index[lost])} is followed to {horizon:g}. Give an earlier "
            "horizon, or fewer groups."
        )
    since = f" at risk at {cohort.landmark:g}" * (cohort.landmark > -np.inf)
    return Calibration(
        table=table,
        at=horizon,
        interval=interval,
        about=f"Risk of an event by {horizon:g} for {count(int(weights.sum()), 'subject')}{since}, "
        f"{held.how}.",
        notes=(*cohort.notes, *notes, *held.caveats()),
    )


def _grouped(risks: Floats, weights: Floats, patterns: Integers, groups: int) -> Integers:
    """Groups of about equal size. Subjects with the same covariates stay together.

    Their predictions differ only through leaving each out, so to rank them would rank outcomes.
    """
    sizes = np.bincount(patterns, weights)
    order = np.argsort(np.bincount(patterns, weights * risks) / sizes)
    middles = np.empty(len(sizes))
    middles[order] = (np.cumsum(sizes[order]) - sizes[order] / 2) / sizes.sum()
    ranks = middles if len(sizes) <= groups else np.floor(groups * middles)
    return np.unique(ranks, return_inverse=True)[1][patterns]


def _observed(
    rows: Sample, horizon: float, reach: float, rng: np.random.Generator
) -> tuple[float, float, float]:
    """The risk, and Wilson's interval for a binomial sample of the same precision."""
    failed = np.isfinite(rows.upper)
    if (failed & (rows.lower < rows.upper)).any():
        risk, variance = _by_turnbull(rows, horizon, rng)
    else:
        times, places = np.unique(rows.upper[rows.upper <= horizon], return_inverse=True)
        events = np.bincount(places, rows.weights[rows.upper <= horizon], len(times))
        exposed = at_risk(rows, times)
        risk = 1 - np.prod(1 - events / exposed)
        # Greenwood's formula.
        variance = (1 - risk) ** 2 * (events / exposed / np.maximum(exposed - events, 1)).sum()
    if risk < 1 - 1e-9 and not (np.where(failed, rows.upper, rows.lower) >= horizon).any():
        return np.nan, np.nan, np.nan
    known = rows.weights @ (failed | (rows.lower >= horizon))
    size = risk * (1 - risk) / variance if 1e-9 < risk < 1 - 1e-9 and variance > 0 else known
    middle = (size * risk + reach**2 / 2) / (size + reach**2)
    width = reach * np.sqrt(size * max(risk * (1 - risk), 0) + reach**2 / 4) / (size + reach**2)
    return risk, max(middle - width, 0.0), min(middle + width, 1.0)


def _by_turnbull(rows: Sample, horizon: float, rng: np.random.Generator) -> tuple[float, float]:
    """The risk, and its variance over resampled subjects."""
    bounds = np.append(rows.lower, rows.upper)
    bounds, grid = np.unique(bounds[np.isfinite(bounds)]), None
    if len(bounds) > _GRID:
        grid = np.quantile(bounds, np.linspace(0, 1, _GRID), method="lower")
        grid = np.unique(np.append(grid, horizon))
    total = rows.weights.sum()
    resampled = rng.multinomial(int(total), rows.weights / total, _RESAMPLES)
    risks = [
        1 - estimate(replace(rows, weights=weights), ROUGHLY, grid).share_above(horizon)
        for weights in np.vstack([rows.weights, resampled])
    ]
    return risks[0], float(np.var(risks[1:], ddof=1))
