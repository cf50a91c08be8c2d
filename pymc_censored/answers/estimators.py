"""Estimates of a distribution that assume no family: Kaplan-Meier's and Turnbull's."""

from dataclasses import dataclass

import numpy as np

from pymc_censored.base.types import Floats

#: The default for the convergence of Turnbull's iteration, far below any sampling error.
_TOLERANCE = 1e-9
#: That iteration can converge very slowly, so it is cut off here.
_MOST_ROUNDS = 2000


@dataclass(frozen=True)
class NonparametricCurve:
    """Each `mass` lies somewhere in (left, right]; where those are equal, at that point."""

    name: str
    left: np.ndarray
    right: np.ndarray
    mass: np.ndarray

    def survival(self, at: float | Floats) -> np.ndarray:
        """P(Y > at), or NaN where the data do not say on which side a mass lies."""
        place = np.searchsorted(self.right, at, side="right")
        inside = np.append(self.left, np.inf)[place] < at
        return np.where(inside, np.nan, self.beyond[place])

    def share_above(self, point: float) -> float:
        """A mass that straddles the point is spread evenly, or left in its open end."""
        with np.errstate(all="ignore"):
            part = (self.right - point) / (self.right - self.left)
        part = np.where(self.right == np.inf, 1.0, part)
        part = np.where(self.right <= point, 0.0, np.where(self.left >= point, 1.0, part))
        return float(self.mass @ part)

    @property
    def beyond(self) -> np.ndarray:
        """The survival before each mass, and 0 after the last."""
        return np.append(np.cumsum(self.mass[::-1])[::-1], 0.0)


@dataclass(frozen=True)
class Sample:
    """Rows with inclusive bounds, cut to their truncation range from `start` to `end`."""

    lower: np.ndarray
    upper: np.ndarray
    start: np.ndarray
    end: np.ndarray
    weights: np.ndarray
    discrete: bool = False

    def take(self, rows: np.ndarray) -> "Sample":
        arrays = self.lower, self.upper, self.start, self.end, self.weights
        lower, upper, start, end, weights = (array[rows] for array in arrays)
        return Sample(lower, upper, start, end, weights, self.discrete)

    def above(self, given: float) -> "Sample":
        """The rows known to pass `given`, as if they had been watched only from there."""
        first = np.floor(given) + 1 if self.discrete else given
        kept = self.take((self.lower >= first) & (self.upper > given))
        start = np.maximum(kept.start, first)
        return Sample(kept.lower, kept.upper, start, kept.end, kept.weights, self.discrete)

    def widened(self, grid: np.ndarray) -> "Sample":
        """With every bound and limit moved outwards to the next point of a grid."""
        gap, edges = float(self.discrete), np.concatenate([[-np.inf], grid, [np.inf]])
        after = np.where(self.lower == self.upper, np.nextafter(self.lower, -np.inf), self.lower)
        after = self.lower - 1 if self.discrete else after
        lower, start = (
            edges[np.searchsorted(edges, x, side="right") - 1] + gap
            for x in (after, np.minimum(self.start - gap, after))
        )
        upper, end = (edges[np.searchsorted(edges, x)] for x in (self.upper, self.end))
        return Sample(lower, upper, start, end, self.weights, self.discrete)


def estimate(
    sample: Sample, tolerance: float = _TOLERANCE, grid: np.ndarray | None = None
) -> NonparametricCurve:
    """The nonparametric maximum-likelihood estimate, by the simplest method that gives it.

    Turnbull's is slow where there are many different bounds; a `grid` makes them few.
    """
    informative = (sample.lower > sample.start) | (sample.upper < sample.end)
    rows = sample.take((sample.weights > 0) & (informative | (sample.lower == sample.upper)))
    lower, upper, weights, gap = rows.lower, rows.upper, rows.weights, float(rows.discrete)
    exact = lower == upper
    if not len(lower):
        return NonparametricCurve(
            "Kaplan-Meier", np.array([-np.inf]), np.array([np.inf]), np.ones(1)
        )
    if (exact | (upper == np.inf)).all() and (rows.end == np.inf).all():
        return kaplan_meier(np.where(exact, lower, lower - gap), exact, rows.start - gap, weights)
    if (exact | (lower == -np.inf)).all() and (rows.start == -np.inf).all():
        times = -np.where(exact, upper, upper + gap)
        mirror = kaplan_meier(times, exact, -rows.end - gap, weights)
        left, right = -mirror.right[::-1], -mirror.left[::-1]
        # A mirrored interval is open at the top: its mass lies below any exact value there.
        right = np.where(left < right, right - gap, right)
        return NonparametricCurve("Kaplan-Meier", left, right, mirror.mass[::-1])
    return turnbull(rows if grid is None else rows.widened(grid), tolerance)


def kaplan_meier(
    time: np.ndarray, event: np.ndarray, entry: np.ndarray, weights: np.ndarray
) -> NonparametricCurve:
    """A row is at risk after its entry, and up to and including its time."""
    entry = np.where(event & (entry >= time), np.nextafter(time, -np.inf), entry)
    times, places = np.unique(time[event], return_inverse=True)
    events = np.bincount(places, weights[event], len(times))
    at_risk = weight_from(time, weights, times) - weight_from(entry, weights, times)
    survival = np.append(1.0, np.cumprod(1 - events / at_risk))
    left, right = np.append(times, time.max()), np.append(times, np.inf)
    mass = np.append(survival[:-1] * events / at_risk, survival[-1])
    return NonparametricCurve("Kaplan-Meier", left[mass > 0], right[mass > 0], mass[mass > 0])


def turnbull(rows: Sample, tolerance: float = _TOLERANCE) -> NonparametricCurve:
    """Turnbull's (1976) self-consistent estimate, on Frydman's (1994) intervals under truncation.

    A censored row of a continuous outcome is read as (lower, upper].
    """
    gap, exact = float(rows.discrete), rows.lower == rows.upper
    just_below = rows.lower - 1 if rows.discrete else np.nextafter(rows.lower, -np.inf)
    after = np.where(exact, just_below, rows.lower - gap)
    entry = np.minimum(rows.start - gap, after)
    opens, closes = np.append(after, rows.end), np.append(rows.upper, entry)
    edges = np.unique(np.append(opens, closes))
    innermost = np.isin(edges[:-1], opens) & np.isin(edges[1:], closes)
    left, right = edges[:-1][innermost], edges[1:][innermost]
    spans = np.searchsorted(right, [after, rows.upper, entry, rows.end], side="right")
    # Mass can only go where some row may lie.
    covered = _spread(spans[0], spans[1], rows.weights, len(right)) > 0
    spans = np.append(0, np.cumsum(covered))[spans]
    spans, places = np.unique(spans, axis=1, return_inverse=True)
    mass = _self_consistent(spans, np.bincount(places.ravel(), rows.weights), tolerance)
    left, right = left[covered], right[covered]
    is_point = left + 1 == right if rows.discrete else np.nextafter(left, np.inf) == right
    kept = mass > 100 * tolerance / len(mass)
    left = np.where(is_point, right, left)
    return NonparametricCurve("Turnbull", left[kept], right[kept], mass[kept] / mass[kept].sum())


def _self_consistent(spans: np.ndarray, weights: np.ndarray, tolerance: float) -> np.ndarray:
    """EM, with the squared extrapolation of Varadhan and Roland (2008)."""
    first, stop, window_first, window_stop = spans
    size = int(stop.max())

    def step(mass: np.ndarray) -> tuple[np.ndarray, float]:
        total = np.append(0.0, np.cumsum(mass))
        own, window = total[stop] - total[first], total[window_stop] - total[window_first]
        seen = _spread(first, stop, weights / own, size)
        unseen = np.sum(weights / window) - _spread(
            window_first, window_stop, weights / window, size
        )
        moved = mass * (seen + unseen)
        return moved / moved.sum(), weights @ np.log(own / window)

    mass = np.full(size, 1 / size)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ROUNDS):
            once = step(mass)[0]
            twice, score = step(once)
            change, bend = once - mass, twice - 2 * once + mass
            if not (abs(change).sum() > tolerance and np.isfinite(twice).all()):
                break
            reach = min(np.linalg.norm(change) / np.linalg.norm(bend), 1e4)
            while reach > 1:
                trial = np.maximum(mass + 2 * reach * change + reach**2 * bend, twice / 100)
                leap, leap_score = step(trial / trial.sum())
                if leap_score >= score:
                    twice = leap
                    break
                reach /= 4
            mass = twice
    return mass


def _spread(first: np.ndarray, stop: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """For each position, the sum of the values whose span covers it."""
    changes = np.bincount(first, values, size + 1) - np.bincount(stop, values, size + 1)
    return np.cumsum(changes)[:size]


def weight_from(values: np.ndarray, weights: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The weight of the values at or above each point."""
    order = np.argsort(values)
    later = np.append(np.cumsum(weights[order][::-1])[::-1], 0)
    return later[np.searchsorted(values[order], points)]
