"""Posterior summaries with Monte Carlo errors."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

QUANTILES = {"5%": 0.05, "50%": 0.5, "95%": 0.95}
STATISTICS = ("mean", "sd", *QUANTILES)


class Estimate(NamedTuple):
    """A figure and its Monte Carlo standard error."""

    value: float
    error: float

    def __str__(self) -> str:
        return f"{self.value:.2f} ± {self.error:.2g}"


def statistic(draws: np.ndarray, name: str) -> Estimate:
    """One of `STATISTICS`, from draws of shape (chain, draw)."""
    from arviz_stats.base import array_stats

    if name in QUANTILES:
        value = np.quantile(draws, QUANTILES[name])
        error = array_stats.mcse(draws, method="quantile", prob=QUANTILES[name])
    else:
        value = draws.mean() if name == "mean" else draws.std(ddof=1)
        error = array_stats.mcse(draws, method=name)
    return Estimate(float(value), float(error))


def mixing(draws: np.ndarray) -> dict[str, float]:
    """Bulk ESS and R-hat, from draws of shape (chain, draw)."""
    from arviz_stats.base import array_stats

    return {"ess_bulk": float(array_stats.ess(draws)), "r_hat": float(array_stats.rhat(draws))}


def batch_estimate(batches: np.ndarray) -> Estimate:
    """The mean of nearly independent batches."""
    return Estimate(float(batches.mean()), float(batches.std(ddof=1) / np.sqrt(len(batches))))


def summarize(nodes: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """One row for each element of each node, numbered from 1 as in JAGS."""
    rows = {}
    for node, draws in nodes.items():
        for place in np.ndindex(draws.shape[2:]):
            element = draws[(slice(None), slice(None), *place)]
            row: dict[str, float] = {}
            for name in STATISTICS:
                row[name], row[f"{name} error"] = statistic(element, name)
            index = f"[{','.join(str(i + 1) for i in place)}]" if place else ""
            rows[node + index] = row | mixing(element)
    return pd.DataFrame.from_dict(rows, orient="index")
