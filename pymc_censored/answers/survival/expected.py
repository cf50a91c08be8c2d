"""What a model expects of the Kaplan-Meier estimate when subjects' covariates change."""

from itertools import pairwise

import numpy as np

from pymc_censored.answers.cases import Cases, chunks
from pymc_censored.answers.estimators import Sample
from pymc_censored.base.types import Floats, Integers


def expected_survival(cases: Cases, whole: Sample, rows: Integers, grid: Floats) -> Floats:
    """(draws, grid), from the mean hazard of those at risk; NaN after the last of them.

    An average over whole paths would not do, since a path is known only while its subject lasts.
    """
    start, lower, upper = (np.maximum(x[rows], 0) for x in (whole.start, whole.lower, whole.upper))
    end = np.where(np.isfinite(upper), lower / 2 + upper / 2, lower)
    hazards, exposures = np.zeros((cases.n_draws, len(grid))), np.zeros(len(grid))
    weights = whole.weights[rows]
    edges = np.append(min(start.min(), grid[0]), grid)
    for k, (left, right) in enumerate(pairwise(edges)):
        first, last = np.maximum(start, left), np.minimum(end, right)
        watched = np.flatnonzero(first < last)
        exposures[k] = (weights * (last - first))[watched].sum()
        for own in (watched[part] for part in chunks(len(watched), cases.n_draws)):
            drawn = cases.spec.drawn(cases.draws, rows[own])
            entered, passed = (drawn.law.log_sf(x[own], drawn.parameters) for x in (first, last))
            hazards[:, k] += (entered - passed) @ weights[own]
    steps = hazards * np.diff(edges) / np.where(exposures > 0, exposures, np.inf)
    return np.where(grid <= end.max(), np.exp(-np.cumsum(steps, 1)), np.nan)
