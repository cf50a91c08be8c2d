"""`Law`: a distribution, defined by log P(lower <= Y <= upper), as censored data need it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np

from pymc_censored.base.types import Floats, Numeric
from pymc_censored.likelihood.kernels.kernel import Kernel
from pymc_censored.likelihood.kernels.sums import weighted_sums
from pymc_censored.likelihood.laws import search
from pymc_censored.likelihood.laws.backend import beside, is_symbolic, log_sum, namespace
from pymc_censored.likelihood.laws.plain import Plain

type Parameters = Sequence[Numeric]
type Statistics = list[tuple[np.ndarray, np.ndarray]]
type Range = tuple[Numeric, Numeric] | None
type Atoms = dict[float, np.ndarray]

#: Below this log probability of a truncation range, a difference from it is rounding noise, which a
#: sampler would take for a mode. It is NaN instead, like any overflow.
ALL_ROUNDING = -1e12


class Law(ABC):
    """A univariate distribution. Parameters are arrays that broadcast against the bounds.

    A subclass gives `log_prob`. The other methods follow from it, and are overridden where a
    closed form is faster. Laws are immutable, hashable and picklable.
    """

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The lowest and the highest possible value."""

    @property
    @abstractmethod
    def discrete(self) -> bool:
        """Whether the values are whole numbers."""

    @abstractmethod
    def log_prob(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Numeric:
        """log P(lower <= Y <= upper), or the log-density where a continuous row is exact."""

    def inverse(self, log_cdf: Numeric, log_sf: Numeric, parameters: Parameters) -> np.ndarray:
        """The quantile at a probability, given in both tails so that neither loses digits."""
        return search.invert(self, log_cdf, log_sf, parameters)

    def mean(self, parameters: Parameters) -> np.ndarray:
        """E[Y], infinite or NaN where there is none."""
        raise NotImplementedError(f"{type(self).__name__} has no formula for its mean.")

    def atoms(self, parameters: Parameters) -> Atoms:
        """The log mass at each single value, infinity included, where a continuous law has any."""
        return {}

    @property
    def may_jump(self) -> bool:
        """Whether single values may have mass, at places that `atoms` cannot name."""
        return False

    def kl_statistics(self, parameters: Parameters) -> Statistics | None:
        """For an exponential family, each (mean of a sufficient statistic, natural parameter).

        The two KL divergences between draws then add up to the sum of products of differences.
        """
        return None

    def kl_statistics_after(self, start: Numeric, parameters: Parameters) -> Statistics | None:
        """The same given that Y >= `start`, where that has a closed form too."""
        return None

    def uncompiled(self) -> "Law":
        """The law in plain NumPy, if it has that form: no compile, but more time for each row."""
        return self

    def hazard_statistics(
        self, start: np.ndarray, end: np.ndarray, parameters: Parameters
    ) -> tuple[np.ndarray, Statistics] | None:
        """Where the log hazard is a sum of coefficients times fixed functions of time.

        The cumulative hazard from `start` to `end`; then for each function, (its integral against
        the hazard over that time, its coefficient).
        """
        return None

    def kinks(self, parameters: Parameters) -> Parameters:
        """The values, in order, at which the density jumps or is not smooth."""
        return ()

    def natural_score(
        self, lower: np.ndarray, upper: np.ndarray, parameters: Parameters
    ) -> np.ndarray | None:
        """For counts with one natural parameter: E[Y | lower <= Y <= upper] - E[Y]."""
        return None

    def log_mass(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Numeric:
        """Like `log_prob`, but never a density: a single point of a continuum has no mass."""
        if not self.discrete:
            xp = namespace(lower, upper)
            empty = lower >= upper
            lower, upper = xp.where(empty, np.inf, lower), xp.where(empty, -np.inf, upper)
        return self.log_prob(lower, upper, parameters)

    def log_cdf(self, y: Numeric, parameters: Parameters) -> Numeric:
        """log P(Y <= y)."""
        return self.log_mass(-np.inf, y, parameters)

    def log_sf(self, y: Numeric, parameters: Parameters) -> Numeric:
        """log P(Y > y)."""
        start = self._next(namespace(y).floor(y) if self.discrete else y, 1)
        return self.log_mass(start, np.inf, parameters)

    def _next(self, bound: Numeric, direction: int) -> Numeric:
        """The bound of the range that adjoins this one's, above (1) or below (-1)."""
        if self.discrete:
            return bound + direction
        # Well past the one step by which such a law reaches back for the mass at a lower bound.
        return beside(bound, 4 * direction) if self.may_jump else bound

    def log_likelihood(
        self, lower: Numeric, upper: Numeric, within: Range, parameters: Parameters
    ) -> Numeric:
        """`log_prob` under truncation, for bounds already cut to the range `within`."""
        value = self.log_prob(lower, upper, parameters)
        if within is None:
            return value
        total = self.log_prob(*within, parameters)
        if not is_symbolic(total) and np.any(lost := total < ALL_ROUNDING):
            total = np.where(lost, np.nan, total)
        return value - total

    def log_outside(
        self, lower: Numeric, upper: Numeric, within: Range, parameters: Parameters
    ) -> Numeric:
        """log(1 - likelihood) of a censored row, from its two flanks and not by subtraction."""
        start, end = (-np.inf, np.inf) if within is None else within
        flanks = [(start, self._next(lower, -1)), (self._next(upper, 1), end)]
        value = log_sum([self.log_mass(*flank, parameters) for flank in flanks])
        return value if within is None else value - self.log_prob(*within, parameters)

    def quantile(self, p: Numeric, parameters: Parameters, within: Range = None) -> np.ndarray:
        """The p-quantile of Y, given that it lies `within` a range, however far out that is."""
        with np.errstate(divide="ignore"):
            log_cdf, log_sf = np.log(p), np.log1p(-np.asarray(p))
        if within is None:
            return self.inverse(log_cdf, log_sf, parameters)
        lower, upper = within
        inside = self.log_mass(lower, upper, parameters)
        below = self.log_cdf(self._next(lower, -1), parameters)
        log_cdf = np.minimum(np.logaddexp(below, log_cdf + inside), 0)
        log_sf = np.minimum(np.logaddexp(self.log_sf(upper, parameters), log_sf + inside), 0)
        # Only rounding can put the root outside the range.
        return np.clip(self.inverse(log_cdf, log_sf, parameters), lower, upper)

    def draw(
        self, rng: np.random.Generator, parameters: Parameters, within: Range = None
    ) -> np.ndarray:
        """One random value for each element of the broadcast arguments."""
        shape = np.broadcast_shapes(*map(np.shape, (*parameters, *(within or ()))))
        return self.quantile(rng.uniform(np.finfo(float).tiny, 1, shape), parameters, within)


@runtime_checkable
class OwnDivergence(Protocol):
    """A law whose rows are not single values behind limits, and that says how far draws differ."""

    def divergence_statistics(self, parameters: Parameters, log_likelihood: Floats) -> Statistics:
        """In the form of `Law.kl_statistics`, for what could have been seen of each row."""


@dataclass(frozen=True)
class KernelLaw(Law):
    """A law computed by a compiled kernel."""

    kernel: ClassVar[Kernel]
    #: The kernel of log Y, with which a bound's logarithm is taken once for all draws.
    kernel_of_log: ClassVar[Kernel | None] = None
    #: The kernel's twin in NumPy, if it has one.
    plain: ClassVar[Plain | None] = None
    compiled: bool = field(default=True, kw_only=True, repr=False)

    @property
    def support(self) -> tuple[float, float]:
        return self.kernel.support

    @property
    def discrete(self) -> bool:
        return self.kernel.discrete

    def arguments(self, parameters: Parameters) -> Parameters:
        """The kernel's a, b and c, where they are not the law's own parameters.

        a may only be a multiple of the predictor, since `totals` passes its coefficients.
        """
        return parameters

    def log_prob(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Numeric:
        if is_symbolic(lower, upper, *parameters):
            from pymc_censored.likelihood.kernels.op import kernel_graph

            return kernel_graph(self.kernel, lower, upper, *self.arguments(parameters))
        arguments = self.arguments(parameters)
        if _is_at_end(lower, upper, self.support[0]):
            return self.kernel(lower, upper, *arguments)
        if self.plain and not self.compiled:
            return self.plain.rows(self.support, lower, upper, arguments)
        kernel, low, high, jacobian = self._quickest(lower, upper)
        values = kernel(low, high, *arguments)
        if np.any(jacobian):
            values -= jacobian
        return values

    def totals(
        self,
        lower: Floats,
        upper: Floats,
        matrix: Floats,
        parameters: Parameters,
        weights: Floats,
    ) -> Floats:
        """``log_prob @ weights``, with the coefficients of `matrix` in place of the predictor."""
        coefficients, *others = self.arguments(parameters)
        kernel, low, high, jacobian = self._quickest(lower, upper)
        sums = weighted_sums(kernel, (low, high), coefficients, matrix, others, weights)
        return sums - np.sum(jacobian * weights)

    def _quickest(self, lower: Numeric, upper: Numeric) -> tuple[Kernel, Floats, Floats, Numeric]:
        """A kernel, the bounds as it takes them, and what to subtract from its values."""
        # Logarithms would round away the width of a narrow interval.
        if not self.kernel_of_log or np.any((lower > 0) & (lower < upper) & (upper < np.inf)):
            return self.kernel, lower, upper, 0.0
        with np.errstate(divide="ignore"):
            low, high = np.log(np.maximum(lower, 0)), np.log(np.maximum(upper, 0))
        return self.kernel_of_log, low, high, np.where((lower == upper) & np.isfinite(low), low, 0)

    def uncompiled(self) -> Law:
        return replace(self, compiled=False)


def _is_at_end(lower: Numeric, upper: Numeric, end: float) -> bool:
    """A density at the end of its support is a limit, which only the kernels take."""
    return bool(np.isfinite(end) and np.any((lower == end) & (upper == end)))


def flow_at_bounds(
    law: Law, lower: np.ndarray, upper: np.ndarray, parameters: Parameters
) -> np.ndarray:
    """(y P(y) at y = lower, less that at upper + 1) / P(lower <= Y <= upper), for counts.

    The sum of (y - mean) P(y) between the bounds telescopes to this for the Poisson, and to a
    multiple of it for the binomial.
    """
    inside = law.log_prob(lower, upper, parameters)
    flow = np.zeros(inside.shape)
    for sign, bound in ((1, lower), (-1, upper + 1)):
        if (y := np.where(np.isfinite(bound), np.maximum(bound, 0), 0)).any():
            flow += sign * y * np.exp(np.where(y > 0, law.log_prob(y, y, parameters) - inside, 0))
    return flow
