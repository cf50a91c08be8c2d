"""Unordered categories, by the multinomial logit."""

from dataclasses import dataclass

import numpy as np

from pymc_censored.base.types import Floats, Numeric
from pymc_censored.likelihood.laws.backend import log_sum, namespace
from pymc_censored.likelihood.laws.base import Law, Parameters


@dataclass(frozen=True)
class Categorical(Law):
    """Parameters: the log odds of each later level against the first. Values are codes from 0."""

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, np.inf

    @property
    def discrete(self) -> bool:
        return True

    def log_prob(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Numeric:
        xp = namespace(lower, upper, *parameters)
        log_odds = [xp.zeros_like(parameters[0]), *parameters]
        inside = [
            xp.where((lower <= code) & (upper >= code), own, -np.inf)
            for code, own in enumerate(log_odds)
        ]
        return log_sum(inside) - log_sum(log_odds)

    def inverse(self, log_cdf: Numeric, log_sf: Numeric, parameters: Parameters) -> Floats:
        passed = [self.log_cdf(code, parameters) < log_cdf for code in range(len(parameters))]
        return np.sum(passed, axis=0, dtype=float)
