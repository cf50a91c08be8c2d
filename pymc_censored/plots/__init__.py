"""Matplotlib plots. Each takes an optional ``ax``, and returns the axes that it drew on."""

from pymc_censored.plots.checks import fitted, predictive, residuals
from pymc_censored.plots.estimates import effects, predictions
from pymc_censored.plots.ranking import comparison, influence
from pymc_censored.plots.rows import data

__all__ = [
    "comparison",
    "data",
    "effects",
    "fitted",
    "influence",
    "predictions",
    "predictive",
    "residuals",
]
