"""Weibull times, as proportional hazards: log survival is -exp(eta) * y ** shape."""

from pymc_censored.likelihood.families.base import SHAPE, Family, Ridge, locate_log_rate
from pymc_censored.likelihood.families.weibull import Weibull
from pymc_censored.likelihood.laws.base import Parameters


class WeibullHazard(Weibull):
    def arguments(self, parameters: Parameters) -> Parameters:
        eta, shape = parameters
        return -eta / shape, shape


FAMILY = Family(
    name="weibull_ph",
    laws={"log": WeibullHazard()},
    predictor="log of the cumulative hazard at time 1",
    locate=locate_log_rate,
    parameters=(SHAPE,),
    ratios={"log": "hazard ratio"},
    is_time=True,
    decreasing=True,
    ridge=Ridge("shape", lambda centre: (0.0, centre), "with mu times shape", "weibull"),
)
