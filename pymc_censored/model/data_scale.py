"""Roughly where the data lie, which default priors, knots and starting values follow."""

import numpy as np

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Floats
from pymc_censored.data.formula import Rows
from pymc_censored.likelihood.families.base import DataScale, Family
from pymc_censored.likelihood.laws.base import Law
from pymc_censored.likelihood.support import cut_bounds


def is_probability(family: Family, link: str) -> bool:
    return link == "identity" and not family.in_outcome_units


def typical_values(rows: Rows, law: Law) -> Floats:
    """A value for each row, strictly inside a continuous support; NaN if nothing is known."""
    lower, upper = cut_bounds(rows.outcome)
    lowest, highest = law.support
    if rows.trials is not None:
        upper = np.where(np.isfinite(upper), np.minimum(upper, rows.trials), upper)
    lower = np.where(lower > lowest, lower, lowest if law.discrete else np.nan)
    upper = np.where(upper < highest, upper, np.nan)
    return np.fmin(lower, upper) / 2 + np.fmax(lower, upper) / 2


def rough_predictor(rows: Rows, family: Family, link: str, typical: Floats) -> Floats:
    """The `typical` values on the predictor's scale, less the offset; NaN for a weight of 0."""
    known = np.isfinite(typical) & (rows.weights > 0)
    trials, eta = np.ones(len(typical)) if rows.trials is None else rows.trials, typical * np.nan
    eta[known] = family.locate(typical[known], trials[known], link)
    return eta if (offset := rows.designs[""].offset) is None else eta - offset


def data_scale_of(rows: Rows, family: Family, link: str, typical: Floats) -> DataScale:
    known = np.isfinite(typical) & (rows.weights > 0)
    if not known.any():
        raise DataError(
            f"Column {rows.outcome_name!r} puts no limit on any row, so there is nothing to fit."
        )
    eta, weights = rough_predictor(rows, family, link, typical)[known], rows.weights[known]
    centre = float(np.average(eta, weights=weights))
    sd = float(np.sqrt(np.average((eta - centre) ** 2, weights=weights))) if np.ptp(eta) else 0.0
    if is_probability(family, link):
        return DataScale(centre, 0.25)
    if not family.in_outcome_units:
        return DataScale(centre, max(sd, 1.0))
    # Rows piled up at a limit hide spread, so widen by the share that is bounded on both sides.
    bounded = np.isfinite(rows.outcome.upper - rows.outcome.lower)
    share = max(float(np.average(bounded, weights=rows.weights)), 0.04)
    return DataScale(centre, (sd or abs(centre) or 1.0) / np.sqrt(share))
