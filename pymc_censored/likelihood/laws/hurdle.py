"""A value that is 0 with some probability, and otherwise follows a positive law."""

from dataclasses import dataclass

import numpy as np

from pymc_censored.base.types import Floats, Numeric
from pymc_censored.likelihood.laws.backend import log1mexp, log_sum, namespace
from pymc_censored.likelihood.laws.base import Atoms, Law, Parameters, Range


@dataclass(frozen=True)
class Hurdle(Law):
    """Parameters: those of `base`, then the probability of a value other than 0."""

    base: Law

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, self.base.support[1]

    @property
    def discrete(self) -> bool:
        return self.base.discrete

    def log_prob(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Numeric:
        # An exact 0 has the hurdle's probability, and nothing of a density at 0.
        own_upper = namespace(upper).where(upper > 0, upper, -np.inf)
        above = self.base.log_prob(lower, own_upper, parameters[:-1])
        return _join((lower <= 0) & (upper >= 0), above, parameters[-1])

    def log_mass(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Numeric:
        above = self.base.log_mass(lower, upper, parameters[:-1])
        return _join((lower <= 0) & (upper >= 0), above, parameters[-1])

    def log_sf(self, y: Numeric, parameters: Parameters) -> Numeric:
        return _join(y < 0, self.base.log_sf(y, parameters[:-1]), parameters[-1])

    def log_outside(
        self, lower: Numeric, upper: Numeric, within: Range, parameters: Parameters
    ) -> Numeric:
        start, end = (-np.inf, np.inf) if within is None else within
        gap = 1 if self.discrete else 0
        flanks = [(start, lower - gap), (upper + gap, end)]
        above = log_sum([self.base.log_mass(*flank, parameters[:-1]) for flank in flanks])
        value = _join(((lower > 0) | (upper < 0)) & (start <= 0), above, parameters[-1])
        return value if within is None else value - self.log_prob(*within, parameters)

    def atoms(self, parameters: Parameters) -> Atoms:
        return {} if self.discrete else {0.0: np.log1p(-parameters[-1])}

    def inverse(self, log_cdf: Numeric, log_sf: Numeric, parameters: Parameters) -> Floats:
        own_sf = log_sf - np.log(parameters[-1])
        zero = own_sf >= 0
        own_sf = np.where(zero, -1.0, own_sf)
        return np.where(zero, 0.0, self.base.inverse(log1mexp(own_sf), own_sf, parameters[:-1]))

    def quantile(self, p: Numeric, parameters: Parameters, within: Range = None) -> Floats:
        if within is not None:
            # A range from 0 holds the zeros, so nothing lies below it.
            within = np.where(within[0] > 0, within[0], -np.inf), within[1]
        return super().quantile(p, parameters, within)


def _join(has_zero: Numeric, above: Numeric, share: Numeric) -> Numeric:
    xp = namespace(has_zero, above, share)
    with np.errstate(divide="ignore"):
        return log_sum([xp.log(share) + above, xp.where(has_zero, xp.log1p(-share), -np.inf)])
