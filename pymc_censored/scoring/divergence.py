"""Kullback-Leibler divergences between a row's node under two draws, in one form for every law.

KL(s, t) + KL(t, s) is the sum over `Statistics` of (mean[s] - mean[t]) * (natural[s] -
natural[t]). For an exponential family those are its mean and natural parameters. For any other
law they are the mass and the log-density at each point of a quadrature rule. Arrays are (draws,
rows), or (draws, rows, points).
"""

import numpy as np

from pymc_censored.base.lines import from_line, to_line
from pymc_censored.base.shortfalls import note_shortfall
from pymc_censored.base.types import Floats
from pymc_censored.likelihood.laws.base import Law, Parameters, Range, Statistics
from pymc_censored.likelihood.laws.composite import Cured

type _Ends = tuple[Floats, Floats]

#: A quadrature is refined until the density integrates to 1 within this.
_TOLERANCE = 2e-5
#: It stops short of this many points, and the criteria get a caveat if much is missing.
_MOST_POINTS = 1000
#: Counts are pooled into this many cells, so that a wide law costs no more.
_MOST_CELLS = 128
#: About this many draws' quantiles place the points, which all draws then share.
_SAMPLED_DRAWS = 8


def censored_row_statistics(log_p: np.ndarray, log_q: np.ndarray) -> Statistics:
    """A Bernoulli node. The smaller of its two chances carries the digits."""
    side = np.where(log_p[0] < log_q[0], 1.0, -1.0)
    small = np.exp(np.where(side > 0, log_p, log_q))
    return [(small, side * (log_p - log_q))]


def closed_form(law: Law, parameters: Parameters, within: Range) -> Statistics | None:
    if within is None:
        return law.kl_statistics(parameters)
    return law.kl_statistics_after(within[0], parameters) if np.isinf(within[1]).all() else None


def exact_row_statistics(law: Law, parameters: Parameters, within: Range = None) -> Statistics:
    """The uncensored law, truncated to `within`. Parameters broadcast to (draws, rows)."""
    if (closed := closed_form(law, parameters, within)) is not None:
        return closed
    shape = np.broadcast_shapes((1, 1), *map(np.shape, (*parameters, *(within or ()))))
    parameters = [np.broadcast_to(x, shape) for x in parameters]
    start, end = (np.broadcast_to(x, shape) for x in within or (-np.inf, np.inf))
    log_total = 0.0 if within is None else law.log_prob(start, end, parameters)[..., None]
    ends = np.maximum(start.min(0), law.support[0]), np.minimum(end.max(0), law.support[1])
    if law.discrete:
        lower, upper = _cells(law, parameters, ends)
        log_mass = law.log_prob(lower, upper, [x[..., None] for x in parameters]) - log_total
        return [(np.exp(log_mass), log_mass)]
    statistics, left_over = [], np.zeros(())
    for value, log_mass in law.atoms(parameters).items():
        log_mass = np.where((start <= value) & (value <= end), log_mass, -np.inf)[..., None]
        statistics.append((np.exp(log_mass - log_total), log_mass - log_total))
        left_over = left_over + statistics[-1][0][..., 0]
    return [*statistics, _quadrature(law, parameters, ends, log_total, left_over)]


def _quantiles(law: Law, parameters: Parameters, ends: _Ends, shares: list[float]) -> np.ndarray:
    """(shares, a few draws, rows), among the values that have no mass of their own."""
    if isinstance(law, Cured):
        law, parameters = law.base, parameters[:-1]
    few = [x[:: max(1, len(x) // _SAMPLED_DRAWS)] for x in parameters]
    (start, end), atoms = ends, list(law.atoms(few))
    if atoms:
        ends = np.where(np.isin(start, atoms), 1e-300, start), np.minimum(end, 1e300)
    return law.quantile(np.array(shares)[:, None, None], few, ends)


def _cells(law: Law, parameters: Parameters, ends: _Ends) -> tuple[np.ndarray, np.ndarray]:
    """Each likely count on its own; where they are too many, cells that widen as they go up."""
    low, high = _quantiles(law, parameters, ends, [1e-7, 1 - 1e-7])
    low, high = low.min(0)[:, None], np.minimum(high.max(0), 2.0**52)[:, None]
    steps = np.arange(int(min((high - low).max() + 2, _MOST_CELLS)))
    edges = low + np.maximum(steps, np.round((high - low) * (steps / steps[-1]) ** 3))
    lower = np.column_stack([ends[0], edges])
    upper = np.column_stack([edges - 1, ends[1]])
    return lower, np.minimum(upper, ends[1][:, None])


def _quadrature(
    law: Law, parameters: Parameters, ends: _Ends, log_total: Floats | float, left_over: Floats
) -> tuple[np.ndarray, np.ndarray]:
    """The trapezoid rule on a stretched line, refined until the densities integrate to 1."""
    low, middle, high = to_line(_quantiles(law, parameters, ends, [0.16, 0.5, 0.84]), *ends)
    centre = middle.mean(0)[:, None]
    width = np.sqrt(((high - low) ** 2).mean(0) / 4 + middle.var(0))[:, None]
    reach, step = 3.75, 0.25
    while True:
        grid = np.arange(-reach, reach + step / 2, step)
        y, log_stretch = from_line(centre + width * np.sinh(grid), *(x[:, None] for x in ends))
        # A point that has rounded onto an end of the range is left out.
        inside = (y > ends[0][:, None]) & (y < ends[1][:, None])
        bounds = np.where(inside, y, np.inf), np.where(inside, y, -np.inf)
        log_mass = law.log_prob(*bounds, [x[..., None] for x in parameters])
        log_mass += np.where(inside, log_stretch + np.log(step * width * np.cosh(grid)), 0)
        log_mass -= log_total
        mass = np.exp(log_mass)
        error = np.abs(mass.sum(-1) + left_over - 1).mean(0).max()
        if not error > _TOLERANCE:
            return mass, log_mass
        if len(grid) > _MOST_POINTS / 2:
            note_shortfall("divergence", float(error))
            return mass, log_mass
        if mass[..., [0, -1]].mean(0).max() > error / 50:
            reach *= 2
        else:
            step /= 2
