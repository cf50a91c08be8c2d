"""Whether draws can be trusted, in plain words."""

from collections.abc import Mapping

import numpy as np
from arviz_stats.base import array_stats

from pymc_censored.base.errors import count, listing

#: The largest R-hat that Vehtari et al. (2021) accept.
GOOD_R_HAT = 1.01
#: The effective draws for each chain that they ask for, before R-hat can be trusted.
ESS_A_CHAIN = 100


def standardised(series: np.ndarray) -> np.ndarray:
    """ArviZ takes (..., chains, draws) for constant when it is merely small, so rescale first."""
    sd = series.std(axis=(-2, -1), keepdims=True)
    return (series - series.mean(axis=(-2, -1), keepdims=True)) / np.where(sd > 0, sd, 1)


def r_hat(series: np.ndarray) -> np.ndarray:
    """Rank-normalised split R-hat of (..., chains, draws); one chain is judged by its halves."""
    if series.shape[-2] == 1:
        half = series.shape[-1] // 2
        series = series[..., 0, : 2 * half].reshape(*series.shape[:-2], 2, half)
    return np.asarray(array_stats.rhat(series))


def format_r_hat(value: float, decimals: int = 3) -> str:
    """Chains that never move make it enormous, or infinite."""
    return f"{value:.3g}" if value >= 100 else f"{value:.{decimals}f}"


def sampler_problems(series: Mapping[str, np.ndarray], diverging: np.ndarray) -> list[str]:
    """`series` holds (chains, draws) for each parameter to check."""
    problems = []
    if divergences := int(diverging.sum()):
        problems.append(
            f"{count(divergences, 'draw')} of {diverging.size:,} ended in a divergence, so the "
            "sampler may have missed part of the posterior. Try firmer priors or a simpler "
            "model, or target_accept=0.999."
        )
    stacked, names = np.stack(list(series.values())), np.array(list(series))
    with np.errstate(all="ignore"):
        stacked = standardised(stacked)
        r_hats, ess = (
            np.nan_to_num(r_hat(stacked), nan=np.inf, posinf=np.inf),
            array_stats.ess(stacked),
        )
    if (bad := r_hats > GOOD_R_HAT).any():
        problems.append(
            f"The chains disagree: R-hat is above {GOOD_R_HAT} for {listing(names[bad])} (at "
            f"worst {format_r_hat(r_hats.max())}). Use more draws and tuning before trusting the "
            "estimates."
        )
    if (bad := ess < (enough := ESS_A_CHAIN * len(diverging))).any():
        problems.append(
            f"The effective sample size (ESS) is below {enough} for {listing(names[bad])} (at "
            f"worst {ess.min():.0f}), so the estimates are noisy. Use more draws."
        )
    return problems


def spread_over(array: np.ndarray, most: int) -> np.ndarray:
    """At most `most` evenly spaced positions along the last axis."""
    return np.unique(np.linspace(0, array.shape[-1] - 1, min(most, array.shape[-1])).astype(int))


def _some_series(draws: Mapping[str, np.ndarray], chains: int, most: int) -> np.ndarray:
    flat = [values.reshape(len(values), -1) for values in draws.values()]
    columns = np.hstack([values[:, spread_over(values, most)] for values in flat])
    return standardised(columns.T.reshape(columns.shape[1], chains, -1))


def relative_efficiency(draws: Mapping[str, np.ndarray], chains: int) -> float:
    """The average ESS a draw, as ``az.loo`` uses it; long vectors are sampled."""
    if chains == 1:
        return 1.0
    series = _some_series(draws, chains, most=200)
    return float(np.nanmean(array_stats.ess(series, method="mean")) / series[0].size)


def is_doubtful(draws: Mapping[str, np.ndarray], diverging: np.ndarray) -> bool:
    """A quick look at a refit, which flags only what would show in a criterion."""
    series = _some_series(draws, len(diverging), most=2)
    return bool(diverging.mean() > 0.002 or np.nanmax(r_hat(series)) > 1.05)
