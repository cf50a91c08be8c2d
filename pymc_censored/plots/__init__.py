"""Matplotlib plots. Each takes an optional ``ax``, and returns the axes that it drew on."""

from pymc_censored.plots.censored_data import data
from pymc_censored.plots.checks import fitted, predictive, residuals
from pymc_censored.plots.curves import terms
from pymc_censored.plots.estimates import effects, predictions
from pymc_censored.plots.maps import field
from pymc_censored.plots.ranking import comparison, influence
from pymc_censored.plots.sensitivity_analysis import sensitivity
from pymc_censored.plots.survival import calibration, proportional_hazards

__all__ = [
    "calibration",
    "comparison",
    "data",
    "effects",
    "field",
    "fitted",
    "influence",
    "predictions",
    "predictive",
    "proportional_hazards",
    "residuals",
    "sensitivity",
    "terms",
]
