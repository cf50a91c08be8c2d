"""Counts and categories: each value that a row reached was a chance to stop there."""

import numpy as np

from pymc_censored.base.types import Floats
from pymc_censored.likelihood.drawn import Drawn
from pymc_censored.likelihood.laws.base import Statistics
from pymc_censored.scoring.observed.timeline import Timeline

#: A row's values are pooled into this many cells, so that large counts cost no more.
MOST_CELLS = 24
#: After this much more cumulative hazard, there is no mass left to divide.
_EXHAUSTED = 30


def score_statistics(drawn: Drawn) -> Statistics:
    """For the binomial and the Poisson, whose log-likelihood rests on one natural parameter."""
    law, parameters = drawn.law, drawn.parameters
    [(_, natural)] = law.kl_statistics(parameters) or []
    score = law.natural_score(drawn.lower, drawn.upper, parameters)
    whole = 0.0 if drawn.within is None else law.natural_score(*drawn.within, parameters)
    return [(np.asarray(whole) - np.asarray(score), natural)]


def step_statistics(drawn: Drawn, *, mirrored: bool) -> Statistics:
    """For any other law. The natural parameter of a value is the log odds of stopping at it."""
    line = Timeline.of(drawn, mirrored=mirrored)
    central = line.central()
    exact = central.lower == central.upper
    # The step at which an exact row stopped counts as those that it passed do.
    statistics = _steps(line, central, central.start, central.lower + exact)[1]
    if (hidden := ~exact & (central.upper < central.end)).any():
        stop = np.where(hidden, central.upper + 1, central.lower)
        total, [(mean, natural)] = _steps(line, central, central.lower, stop)
        slope = np.where(total > 0, -1 / np.expm1(total), 0)
        statistics.append((slope[..., None] * mean, natural))
    return statistics


def _steps(
    line: Timeline, central: Timeline, start: Floats, stop: Floats
) -> tuple[Floats, Statistics]:
    """The cumulative hazard of the values from `start` to just before `stop`, and their statistics.

    Where the values are many, those within a cell are taken to share one hazard.
    """
    start, stop = np.where(start < stop, [start, stop], 0.0)
    edges = _edges(central, start, stop)
    width = np.where(edges[..., 1:] > edges[..., :-1], np.diff(edges), 0)
    end = np.where(line.end < line.law.support[1], line.end, np.inf)[..., None]
    log_mass = line.log_prob(
        np.where(width > 0, edges[..., :-1], np.inf), np.minimum(edges[..., 1:] - 1, end)
    )
    later = np.concatenate([line.log_prob(edges[..., -1:], end), log_mass[..., :0:-1]], -1)
    log_odds = log_mass - np.logaddexp.accumulate(later, -1)[..., ::-1]
    hazard = np.where(np.isneginf(log_mass), 0, np.logaddexp(0, log_odds))
    # An open-ended cell is a tail in which nothing is seen.
    width = np.where(np.isfinite(width), width, 1)
    each = hazard / np.maximum(width, 1)
    chance = -np.expm1(-each)
    natural = np.where(log_odds < -30, log_odds - np.log(width), each + np.log(chance))
    return hazard.sum(-1), [(width * chance, np.where(width > 0, natural, 0))]


def _edges(central: Timeline, start: Floats, stop: Floats) -> Floats:
    """(1, rows, cells + 1): every value, or even steps in the cumulative hazard's cube root."""
    span = stop - start
    steps = np.arange(int(np.clip(span.max(), 1, MOST_CELLS)) + 1)
    edges = np.minimum(start[..., None] + steps, stop[..., None])
    if not (wide := (span > MOST_CELLS)[..., None]).any():
        return edges
    low, high = (central.cumulative_hazard(x)[..., None] for x in (start, stop - 1))
    reaches_last = high < low + _EXHAUSTED
    low, high = np.cbrt(low), np.cbrt(np.fmin(high, low + _EXHAUSTED))
    hazard = (low + (high - low) * np.maximum(np.linspace(0, 1, MOST_CELLS - 1), 0.01)) ** 3
    times = central.time_of(np.where(wide & (hazard > 0), hazard, 1))
    # The last value has a cell of its own, since at the end of the support its hazard is infinite.
    # Its place is known, and the inverse would find it or its neighbour as rounding fell.
    times[..., -1:] = np.where(reaches_last, stop[..., None] - 1, times[..., -1:])
    # Where the likely values are few, each has a cell, although the range is wide.
    few = times[..., -1:] - times[..., :1] < MOST_CELLS - 2
    times = np.where(few, times[..., :1] + steps[:-2], np.maximum.accumulate(times, -1))
    start, stop = start[..., None], stop[..., None]
    return np.where(wide, np.concatenate([start, times.clip(start, stop), stop], -1), edges)
