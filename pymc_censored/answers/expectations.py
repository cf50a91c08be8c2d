"""Means of a law over a range: the mean, the restricted mean, and both for survivors."""

from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np
from scipy import special

from pymc_censored.answers.cases import Population
from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Floats, Numeric
from pymc_censored.likelihood.laws.base import Law, Parameters
from pymc_censored.likelihood.laws.changing import Path

#: The spacing of the tanh-sinh rule.
_STEP = 0.125
#: The nodes go out to a tail of exp(-24) where the range has an end.
_STEPS_TO_CLOSED_END = 22
#: Where it has none they go to exp(-384), since a heavy tail adds to the mean far out.
_STEPS_TO_OPEN_END = 44
_NEGLIGIBLE = -36.0
_MOST_COUNTS = 100_000


def capped_mean(
    law: Law, parameters: Parameters, start: float, cap: float, kinks: Sequence[float] | Floats = ()
) -> np.ndarray:
    """E[min(Y, cap) | Y > start]. `kinks` are where the density jumps."""
    if isinstance(law, Population):
        return _pooled(law, parameters, start, cap, kinks)
    if isinstance(law, Path):
        return _along(law, parameters, start, cap, kinks)
    whole = np.broadcast_to(law.mean(parameters), np.shape(parameters[0]))
    if start == -np.inf and cap == np.inf:
        return whole
    if law.discrete:
        return _summed(law, parameters, start, cap)
    alive = law.log_sf(start, parameters)
    lowest, highest = max(start, law.support[0]), min(cap, law.support[1])
    edges = [lowest, *(kink for kink in kinks if lowest < kink < highest), highest]
    total = 0.0 if cap == np.inf else cap * np.exp(law.log_sf(cap, parameters) - alive)
    for left, right in pairwise(edges):
        if left < right:
            share = np.exp(law.log_mass(left, right, parameters) - alive)
            total = total + np.where(share == 0, 0, share * _between(law, parameters, left, right))
    # A quadrature gives a number even where the integral diverges.
    if cap == np.inf:
        return np.where(np.isfinite(whole), total, np.inf)
    return np.where(np.isnan(whole) & (lowest == -np.inf), -np.inf, total)


def _along(
    path: Path, parameters: Parameters, start: float, cap: float, kinks: Sequence[float] | Floats
) -> np.ndarray:
    law, alive, lowest = path.base, path.log_sf(start, parameters), max(start, 0)
    edges = [lowest, *(kink for kink in kinks if lowest < kink < cap), cap]
    total = np.zeros(()) if cap == np.inf else cap * np.exp(path.log_sf(cap, parameters) - alive)
    for spell, piece in product(path.spells(parameters), pairwise(edges)):
        own, left, right = (
            spell.parameters,
            *(np.clip(x, *piece) for x in (spell.left, spell.right)),
        )
        share = np.exp(spell.log_scale + law.log_mass(left, right, own) - alive)
        endless = np.isinf(right) & ~np.isfinite(law.mean(own))
        mean = np.where(endless, np.inf, _between(law, own, left, right))
        total = total + np.where(share == 0, 0, share * mean)
    return total


def _between(law: Law, parameters: Parameters, left: Numeric, right: Numeric) -> np.ndarray:
    """E[Y | left < Y < right], as the integral of its quantiles, which needs no length scale."""
    steps = [
        _STEPS_TO_CLOSED_END if np.isfinite(end).all() else _STEPS_TO_OPEN_END
        for end in (left, right)
    ]
    nodes = np.arange(-steps[0], steps[1] + 1) * _STEP
    log_p, log_q = (special.log_expit(sign * np.pi * np.sinh(nodes)) for sign in (1, -1))
    weights = special.softmax(log_p + log_q + np.log(np.cosh(nodes)))
    below, above = law.log_cdf(left, parameters), law.log_sf(right, parameters)
    inside, total = law.log_mass(left, right, parameters), np.zeros(())
    for weight, *logs in zip(weights, log_p, log_q, strict=True):
        log_cdf = np.minimum(np.logaddexp(below, logs[0] + inside), 0)
        log_sf = np.minimum(np.logaddexp(above, logs[1] + inside), 0)
        total = total + weight * np.clip(law.inverse(log_cdf, log_sf, parameters), left, right)
    return total


def _summed(law: Law, parameters: Parameters, start: float, cap: float) -> np.ndarray:
    alive = law.log_sf(start, parameters)
    value = max(np.floor(start) + 1, law.support[0])
    total = np.where(alive > -np.inf, min(value, cap), np.nan)
    for _ in range(_MOST_COUNTS):
        beyond = law.log_sf(value, parameters) - alive
        if value >= cap or not (beyond > _NEGLIGIBLE).any():
            return total
        total = total + np.exp(beyond) * min(1, cap - value)
        value += 1
    raise DataError(
        f"This mean needs a sum over more than {_MOST_COUNTS:,} counts. Ask for kind='median', "
        "or fit a continuous family."
    )


def _pooled(
    population: Population,
    parameters: Parameters,
    start: float,
    cap: float,
    kinks: Sequence[float] | Floats,
) -> np.ndarray:
    law, total = population.cases.spec.law, np.zeros(())
    alive = population.log_sf(start, parameters)
    for log_shares, own in population.members():
        shares = np.exp(log_shares + law.log_sf(start, own) - alive)
        terms = np.where(shares == 0, 0, shares * capped_mean(law, own, start, cap, kinks))
        total = total + terms.sum(1, keepdims=True)
    return total
