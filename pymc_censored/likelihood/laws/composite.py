"""Laws made from other laws."""

from dataclasses import dataclass

import numpy as np

from pymc_censored.base.types import Numeric
from pymc_censored.likelihood.laws.backend import log1mexp, log_sum, namespace
from pymc_censored.likelihood.laws.base import Atoms, Law, Parameters


@dataclass(frozen=True)
class Mixture(Law):
    """Parameters: for each component in turn, its log weight and then its own `sizes[i]`."""

    components: tuple[Law, ...]
    sizes: tuple[int, ...]

    @property
    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(law.support for law in self.components), strict=True)
        return min(lows), max(highs)

    @property
    def discrete(self) -> bool:
        return self.components[0].discrete

    @property
    def may_jump(self) -> bool:
        return any(law.may_jump for law in self.components)

    def log_prob(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Numeric:
        terms, start = [], 0
        for law, size in zip(self.components, self.sizes, strict=True):
            log_weight, *own = parameters[start : start + size + 1]
            terms.append(log_weight + law.log_prob(lower, upper, own))
            start += size + 1
        return log_sum(terms)


@dataclass(frozen=True)
class Altered(Law):
    """A law with the values of another."""

    base: Law

    @property
    def support(self) -> tuple[float, float]:
        return self.base.support

    @property
    def discrete(self) -> bool:
        return self.base.discrete

    @property
    def may_jump(self) -> bool:
        return self.base.may_jump


class Truncated(Altered):
    """Parameters: those of `base`, then the lower and upper limits."""

    def log_prob(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Numeric:
        *own, start, end = parameters
        xp = namespace(lower, upper, *parameters)
        cut_lower, cut_upper = xp.maximum(lower, start), xp.minimum(upper, end)
        if not self.discrete:
            # An interval that only touches the range is empty, not an exact value.
            empty = (lower < upper) & (cut_lower >= cut_upper)
            cut_upper = xp.where(empty, -np.inf, cut_upper)
        return self.base.log_likelihood(cut_lower, cut_upper, (start, end), own)


class Cured(Altered):
    """A share never has the event: their time is infinite. That share is the last parameter."""

    def log_prob(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Numeric:
        *own, cure = parameters
        xp = namespace(lower, upper, *parameters)
        with np.errstate(divide="ignore"):
            never = xp.where(upper >= np.inf, xp.log(cure), -np.inf)
            return log_sum([xp.log1p(-cure) + self.base.log_prob(lower, upper, own), never])

    def inverse(self, log_cdf: Numeric, log_sf: Numeric, parameters: Parameters) -> np.ndarray:
        *own, cure = parameters
        log_cure, log_rest = np.log(cure), np.log1p(-cure)
        never = log_sf <= log_cure
        own_sf = log_sf + log1mexp(np.where(never, -1.0, log_cure - log_sf)) - log_rest
        own_cdf = np.minimum(log_cdf - log_rest, 0)
        own_sf = np.where(own_cdf < -1, log1mexp(own_cdf), np.minimum(own_sf, 0))
        times = self.base.inverse(own_cdf, own_sf, own)
        return np.where(never, np.inf, times)

    def kinks(self, parameters: Parameters) -> Parameters:
        return self.base.kinks(parameters[:-1])

    def atoms(self, parameters: Parameters) -> Atoms:
        *own, cure = parameters
        with np.errstate(divide="ignore"):
            among_others = np.log1p(-cure) + self.base.atoms(own).get(np.inf, -np.inf)
            return {np.inf: np.logaddexp(np.log(cure), among_others)}

    def mean(self, parameters: Parameters) -> np.ndarray:
        return np.where(parameters[-1] > 0, np.inf, self.base.mean(parameters[:-1]))
