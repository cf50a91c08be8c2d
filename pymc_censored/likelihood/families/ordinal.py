"""Ordered categories, as a latent variable that is censored between estimated cut-points."""

from dataclasses import dataclass

import numpy as np

from pymc_censored.base.types import Numeric
from pymc_censored.likelihood.families.base import Family
from pymc_censored.likelihood.families.logistic import Logistic
from pymc_censored.likelihood.families.normal import Normal
from pymc_censored.likelihood.laws.backend import namespace, pick
from pymc_censored.likelihood.laws.base import Law, Parameters, Statistics
from pymc_censored.likelihood.laws.search import STEP_SLACK


@dataclass(frozen=True)
class Ordinal(Law):
    """Parameters: the latent mean, then the cut-points. Values are 0 to their number."""

    latent: Law

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, np.inf

    @property
    def discrete(self) -> bool:
        return True

    def log_prob(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Numeric:
        eta, *cuts = parameters
        return self.latent.log_mass(*self.latent_bounds(lower, upper, cuts), (eta, 1.0))

    @staticmethod
    def latent_bounds(lower: Numeric, upper: Numeric, cuts: Parameters) -> tuple[Numeric, Numeric]:
        xp, edges = namespace(lower, upper), [-np.inf, *cuts, np.inf]
        return pick(edges, xp.ceil(lower)), pick(edges, xp.floor(upper) + 1)

    def uncompiled(self) -> Law:
        return Ordinal(self.latent.uncompiled())

    def inverse(self, log_cdf: Numeric, log_sf: Numeric, parameters: Parameters) -> np.ndarray:
        eta, *cuts = parameters
        latent = self.latent.inverse(log_cdf, log_sf, (eta, 1.0))
        latent = latent - STEP_SLACK * (1 + np.abs(eta))
        return np.sum([latent > cut for cut in np.broadcast_arrays(*cuts)], axis=0, dtype=float)

    def mean(self, parameters: Parameters) -> np.ndarray:
        return np.sum([np.exp(self.log_sf(k, parameters)) for k in range(len(parameters) - 1)], 0)

    def kl_statistics(self, parameters: Parameters) -> Statistics:
        logs = [self.log_prob(k, k, parameters) for k in range(len(parameters))]
        return [(np.exp(log), log) for log in logs]


FAMILY = Family(
    name="ordinal",
    laws={"logit": Ordinal(Logistic()), "probit": Ordinal(Normal())},
    predictor="mean of the latent variable",
    locate=lambda y, _trials, _link: np.zeros_like(y),
    scale="ordinal",
    ratios={"logit": "odds ratio"},
    baseline="cutpoints",
)
