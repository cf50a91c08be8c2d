"""Differences between models, paired by row."""

import warnings
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from pymc_censored.scoring.result import Criteria

#: Two models are too close to call within this many standard errors.
CLOSE_ERRORS = 2.0
#: So they are within this much deviance, which is what AIC charges for one parameter.
CLOSE_DEVIANCE = 2.0


def paired(first: Criteria, second: Criteria, criterion: str) -> tuple[float, float, float]:
    """`second` less `first`, its standard error over rows, and its Monte Carlo error."""
    if first is second:
        return 0.0, 0.0, 0.0
    weights = first.pointwise["weight"].to_numpy()
    with np.errstate(invalid="ignore"):
        shares = second.pointwise[criterion].to_numpy() - first.pointwise[criterion].to_numpy()
        each, n = shares[weights > 0] / weights[weights > 0], weights.sum()
        squares = weights[weights > 0] @ (each - shares.sum() / n) ** 2
    error = np.sqrt(squares * n / (n - 1)) if n > 1 else np.nan
    return shares.sum(), error, np.hypot(first.mcse[criterion], second.mcse[criterion])


def from_best(criteria: Mapping[str, Criteria], criterion: str) -> pd.DataFrame:
    """Each model against the best one, in order."""
    names = sorted(criteria, key=lambda name: getattr(criteria[name], criterion))
    rows = [paired(criteria[names[0]], criteria[name], criterion) for name in names]
    index = pd.Index(names, name="model", tupleize_cols=False)
    table = pd.DataFrame(rows, index=index, columns=["difference", "se", "mcse"], dtype=float)
    margin = np.fmax(CLOSE_ERRORS * np.hypot(table["se"], table["mcse"]), CLOSE_DEVIANCE)
    return table.assign(too_close=table["difference"] < margin)


def stacking_weights(criteria: Mapping[str, Criteria], criterion: str) -> pd.Series:
    """ArviZ's stacking of the models' predictive distributions."""
    from arviz_stats import compare

    if len(criteria) == 1:
        return pd.Series(1.0, index=list(criteria))
    own: dict[str, Literal["looic", "waic", "cv"]] = {"waic": "waic", "cv": "cv"}
    kind = own.get(criterion, "looic")
    with warnings.catch_warnings():
        # The caveats already say all that ArviZ would.
        warnings.simplefilter("ignore")
        elpds = {str(k): each.to_arviz(kind) for k, each in enumerate(criteria.values())}
        weights = compare(elpds, method="stacking", round_to="none")["weight"]
    return pd.Series(weights[list(elpds)].to_numpy(float), index=list(criteria))
