"""Importance weights for leaving a row out, with Pareto smoothing (Vehtari et al. 2024).

The figures are ArviZ's, for many rows at once. Arrays are (draws, rows).
"""

import numpy as np

from pymc_censored.base.types import Floats

#: With fewer draws, the tail is too short to fit a Pareto distribution to.
_FEWEST_DRAWS = 25
#: The shape is drawn towards 0.5, as if by this many more draws in the tail.
_PRIOR_DRAWS = 10


def good_k(n_draws: int) -> float:
    """The Pareto k up to which smoothing is reliable."""
    return min(1 - 1 / np.log10(n_draws), 0.7)


def raw_log_weights(log_likelihood: Floats) -> Floats:
    """Normalised importance weights for the posterior without each row."""
    return _normalised(log_likelihood.min(0) - log_likelihood)


def smoothed_log_weights(log_likelihood: Floats, r_eff: float) -> tuple[Floats, Floats]:
    """The smoothed weights and k. A row with no tail to fit keeps its raw weights, and no k."""
    n_draws, n_rows = log_likelihood.shape
    if n_draws < _FEWEST_DRAWS:
        return raw_log_weights(log_likelihood), np.full(n_rows, np.inf)
    size = int(3 * np.sqrt(n_draws / r_eff) if n_draws * r_eff > 225 else n_draws / 5)
    logs = np.ascontiguousarray((log_likelihood.min(0) - log_likelihood).T)
    rows = np.arange(n_rows)[:, None]
    # The tail in order, after the largest weight that is not in it.
    top = logs.argpartition(n_draws - size - 1)[:, -size - 1 :]
    top = top[rows, logs[rows, top].argsort()]
    weights = np.exp(logs[rows, top])
    excess = weights[:, 1:] - weights[:, :1]
    with np.errstate(all="ignore"):
        k, scale = _fit_tails(excess)
        has_tail = (logs[rows, top][:, -6] < -1e-9) & (_quartile(excess) > excess[:, 0])
        k = np.where(has_tail, np.nan_to_num(k, nan=np.inf), np.nan)
        depth = -np.log1p(-(np.arange(size) + 0.5) / size)
        quantiles = weights[:, :1] + scale[:, None] * np.expm1(k[:, None] * depth) / k[:, None]
        fitted = np.isfinite(k)
        logs[rows[fitted], top[fitted, 1:]] = np.minimum(np.log(quantiles[fitted]), 0)
    return _normalised(logs.T), k


def _fit_tails(excess: Floats) -> tuple[Floats, Floats]:
    """Zhang and Stephens's (2009) generalised Pareto shape and scale, for each sorted line."""
    size = excess.shape[1]
    points = 30 + int(np.sqrt(size))
    spacing = 1 - np.sqrt(points / (np.arange(points) + 0.5))
    theta = 1 / excess[:, -1:] + spacing / (3 * _quartile(excess)[:, None])
    shapes = np.column_stack([np.log1p(-x[:, None] * excess).mean(1) for x in theta.T])
    profile = size * (np.log(-theta / shapes) - shapes - 1)
    chances = np.exp(profile - profile.max(1, keepdims=True))
    best = (theta * chances).sum(1) / chances.sum(1)
    shape = np.log1p(-best[:, None] * excess).mean(1)
    return (size * shape + _PRIOR_DRAWS / 2) / (size + _PRIOR_DRAWS), -shape / best


def _quartile(excess: Floats) -> Floats:
    return excess[:, int(excess.shape[1] / 4 - 0.5)]


def _normalised(logs: Floats) -> Floats:
    return logs - np.log(np.exp(logs).sum(0))
