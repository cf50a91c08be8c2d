"""Tables that the model could have produced, censored as the real one was."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pymc_censored.answers.cases import Cases, chunks, thin
from pymc_censored.answers.estimators import NonparametricCurve, Sample, estimate, kaplan_meier
from pymc_censored.answers.questions import is_ordinal
from pymc_censored.answers.residuals import copies
from pymc_censored.answers.series import simulate_series
from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Draws, PymcModel
from pymc_censored.base.whole_numbers import decimal_exponent
from pymc_censored.inference.summariser import tails
from pymc_censored.likelihood.kernels.compiling import COMPILE_LOCK
from pymc_censored.likelihood.support import cut_bounds
from pymc_censored.model.spec import Spec

#: A check looks at no more rows than this; beyond, it takes a random sample.
MOST_ROWS = 5000
#: The tolerance of an estimate that is one among many.
ROUGHLY = 1e-5
#: With over half this many distinct bounds, the replicates' curves are estimated on a grid.
_MANY_BOUNDS = 200
#: The size of that grid, which puts a point at every 2.5% of the bounds.
_GRID_POINTS = 41
#: Places in the grid: the first and last deciles, the quartiles and the median.
_CHECKED = [4, 10, 20, 30, 36]


@dataclass(frozen=True)
class Replicates:
    #: The rows' positions in the fitted table.
    rows: np.ndarray
    observed: Sample
    simulated: list[Sample]

    def curves(self) -> tuple[list[Sample], list[NonparametricCurve]]:
        """The tables and their estimates, the observed one first, all made in the same way."""
        samples = [self.observed, *self.simulated]
        if (given := unbroken_start(self.observed)) is not None:
            samples = [sample.above(given) for sample in samples]
        grid = None
        if len(np.unique(_spread_over_bounds(samples[0], _MANY_BOUNDS))) > _MANY_BOUNDS / 2:
            grid = np.unique(_spread_over_bounds(samples[0], _GRID_POINTS))
        return samples, [estimate(sample, ROUGHLY, grid) for sample in samples]


def observed_sample(spec: Spec) -> Sample:
    outcome = spec.rows.outcome
    lower, upper = cut_bounds(outcome)
    # A bound at the end of the support says no more than an open one.
    lowest, highest = spec.law.support
    start = np.where(outcome.truncate_lower <= lowest, -np.inf, outcome.truncate_lower)
    lower = np.where((lower <= lowest) & (lower < upper), -np.inf, lower)
    upper = np.where((upper >= highest) & (lower < upper), np.inf, upper)
    return Sample(lower, upper, start, outcome.truncate_upper, spec.rows.weights, spec.law.discrete)


def unbroken_start(sample: Sample) -> float | None:
    """With delayed entry, the last time at which all at risk had the event while more were to come.

    An estimate that starts earlier falls to 0 there, whatever the later rows say.
    """
    if not np.isfinite(sample.start).any():
        return None
    order = np.argsort(sample.start)
    reached, entries = np.maximum.accumulate(sample.upper[order])[:-1], sample.start[order][1:]
    exits = np.maximum.accumulate(sample.lower[order])[:-1]
    events = np.isin(exits, sample.upper) | (reached <= entries)
    gaps = np.flatnonzero((exits + sample.discrete <= entries) & np.isfinite(exits) & events)
    return float(entries[gaps[-1]] - sample.discrete) if len(gaps) else None


def prior_draws(spec: Spec, model: PymcModel, names: list[str], size: int, seed: int) -> Draws:
    import pymc as pm

    with COMPILE_LOCK:
        try:
            variables = [model[name] for name in names]
            values = pm.draw(variables, size, random_seed=seed, mode="FAST_COMPILE")
        except NotImplementedError:
            raise DataError(
                "A flat prior cannot be drawn from. Give every parameter a proper prior."
            ) from None
    draws = dict(zip(names, values, strict=True))
    if spec.baseline and spec.baseline.ordered:
        draws[spec.baseline.name] = np.sort(draws[spec.baseline.name])
    return draws


def replicate(cases: Cases, size: int, rng: np.random.Generator) -> Replicates:
    cases = replace(cases, draws=thin(cases.draws, size))
    rows = copies(cases.weights, rng, MOST_ROWS)
    observed = replace(observed_sample(cases.spec).take(rows), weights=np.ones(len(rows)))
    truncated, tied = cases.spec.rows.outcome.truncated.any(), cases.spec.dependence
    values = np.empty((cases.n_draws, len(rows)))
    if tied:
        values = simulate_series(tied, cases.draws, rows, rng)
    for part in () if tied else chunks(len(rows), cases.n_draws):
        within = (observed.start[part], observed.end[part]) if truncated else None
        with np.errstate(all="ignore"):
            drawn = cases.drawn(rows[part])
            values[:, part] = drawn.law.draw(rng, drawn.parameters, within)
    if np.isnan(values).any():
        raise DataError(
            "Some draws are too extreme to simulate from: they overflow, or leave no chance "
            "inside the truncation range. Use narrower priors."
        )
    simulated = censor_alike(observed, values, cases.spec.law.support[0], rng)
    return Replicates(rows, observed, simulated)


def censor_alike(
    observed: Sample, values: np.ndarray, lowest: float, rng: np.random.Generator
) -> list[Sample]:
    """Censor each line of `values` as the observed rows were.

    A row keeps the limit at which it was censored. One that was not censored had a limit beyond
    its value, which is drawn from the Kaplan-Meier estimate of the limits: the conditional
    bootstrap of Davison and Hinkley (1997). A row that was seen at visits is visited at the
    same pace.
    """
    low, high, gap = observed.lower, observed.upper, float(observed.discrete)
    unknown = (low <= observed.start) & (high >= observed.end) & (low < high)
    right = (high >= observed.end) & (low < high) & ~unknown
    left = (low <= observed.start) & (low < high) & ~unknown
    between = (low < high) & ~(left | right | unknown)
    floors = -_limits(-high, -low, left, -observed.end, len(values), rng)
    ceilings = _limits(low, high, right, observed.start, len(values), rng)
    if left.any() and right.any() and (left | right | unknown).all():
        # One look at each row, which tells on which side of it the value lies.
        floors, ceilings = np.where(left, high, low - gap), np.where(right, low, high + gap)
    lower, upper = values, values
    if between.any():
        # Censored rows do not show whether they would have been measured exactly.
        coarse = rng.random(values.shape) < between.sum() / (between | (low == high)).sum()
        coarse = (between | (coarse & (left | right))) & np.isfinite(values)
        widths = np.where(between, high - low, rng.choice((high - low)[between], values.shape))
        before, after = _bracket(values, np.where(right, low - gap, high), widths + gap)
        lower = np.where(coarse, np.maximum(before, floors) + gap, values)
        upper = np.where(coarse, np.minimum(after, ceilings - gap), values)
        lower = np.where(coarse & (lower <= lowest), -np.inf, lower)
    under, over = values <= floors, values >= ceilings
    lower = np.where(under | unknown, -np.inf, np.where(over, ceilings, lower))
    upper = np.where(over | unknown, np.inf, np.where(under, floors, upper))
    # An infinite time with no limit on record is known only to outlast every other.
    last = np.max(values, where=np.isfinite(values), initial=np.max(low[low < np.inf]))
    lower = np.maximum(np.where(lower == np.inf, last, lower), observed.start)
    upper = np.minimum(upper, observed.end)
    return [replace(observed, lower=a, upper=b) for a, b in zip(lower, upper, strict=True)]


def _bracket(
    values: np.ndarray, visit: np.ndarray, pace: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The visits before and after each value."""
    with np.errstate(invalid="ignore"):
        after = visit + pace * np.ceil((values - visit) / pace)
    # Visits that should coincide must do so to the last digit, or the estimate sees a gap.
    digits = 6 - decimal_exponent(pace.min())
    return np.round(after - pace, digits), np.round(after, digits)


def _limits(
    low: np.ndarray,
    high: np.ndarray,
    censored: np.ndarray,
    entry: np.ndarray,
    size: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Each row's limit on the right, `size` times."""
    if not censored.any():
        return np.full((size, len(low)), np.inf)
    # An uncensored row's limit is past its value, but it says nothing on limits at that value.
    passed = np.where(censored, low, np.where(high < np.inf, high, entry))
    watched = np.where(censored, low, np.maximum(np.nextafter(passed, -np.inf), entry))
    curve = kaplan_meier(watched, censored, entry, np.ones(len(low)))
    remaining = curve.beyond[np.searchsorted(curve.right, passed, side="right")]
    target = remaining * (1 - rng.random((size, len(low))))
    drawn = curve.right[np.searchsorted(-curve.beyond[:-1], -target, side="right") - 1]
    return np.where(censored, low, np.where(remaining > 0, drawn, np.inf))


def check_table(spec: Spec, replicates: Replicates, interval: float) -> pd.DataFrame:
    """The shares censored, and the estimated shares above five points across the data."""
    samples = [replicates.observed, *replicates.simulated]
    shares: dict[str, list[float]] = {
        "share left-censored": [
            np.mean((s.lower <= s.start) & (s.lower < s.upper)) for s in samples
        ],
        "share right-censored": [
            np.mean((s.upper >= s.end) & (s.lower < s.upper)) for s in samples
        ],
    }
    shares = {name: values for name, values in shares.items() if values[0] > 0}
    samples, curves = replicates.curves()
    # Points picked at the estimate's own jumps would make the data look low.
    for point in np.unique(_spread_over_bounds(samples[0], _GRID_POINTS)[_CHECKED]):
        if curves[0].share_above(point) > 0:
            label = spec.rows.levels[int(point)] if is_ordinal(spec) else f"{point:.6g}"
            shares[f"share above {label}"] = [curve.share_above(point) for curve in curves]
    table = np.array(list(shares.values())).reshape(len(shares), len(samples)).round(9)
    observed, simulated = table[:, :1], table[:, 1:]
    lower, upper = np.quantile(simulated, tails(interval), axis=1).reshape(2, -1)
    columns = {
        "observed": observed[:, 0],
        "mean": simulated.mean(1),
        "lower": lower,
        "upper": upper,
        "p_greater": (simulated > observed).mean(1) + (simulated == observed).mean(1) / 2,
    }
    return pd.DataFrame(columns, index=pd.Index(list(shares), name="statistic"))


def _spread_over_bounds(sample: Sample, size: int) -> np.ndarray:
    """Evenly spaced quantiles of the finite bounds."""
    ends = np.append(sample.lower, sample.upper)
    return np.quantile(ends[np.isfinite(ends)], np.linspace(0, 1, size), method="lower")
