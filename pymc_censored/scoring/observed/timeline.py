"""`Timeline`: rows read as a wait for an event, upwards from the lowest value or downwards."""

from dataclasses import dataclass

import numpy as np

from pymc_censored.base.types import Floats, Numeric
from pymc_censored.likelihood.drawn import Drawn
from pymc_censored.likelihood.laws.backend import log1mexp
from pymc_censored.likelihood.laws.base import Atoms, Law, Parameters

#: About this many draws are searched for a central one, which need only be rough.
_CANDIDATES = 25


@dataclass(frozen=True)
class Mirrored(Law):
    """The law of -Y. Its hazard is the reversed hazard of Y."""

    base: Law

    @property
    def support(self) -> tuple[float, float]:
        return -self.base.support[1], -self.base.support[0]

    @property
    def discrete(self) -> bool:
        return self.base.discrete

    def log_prob(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Numeric:
        return self.base.log_prob(-upper, -lower, parameters)

    def inverse(self, log_cdf: Numeric, log_sf: Numeric, parameters: Parameters) -> Floats:
        return -self.base.inverse(log_sf, log_cdf, parameters)

    def atoms(self, parameters: Parameters) -> Atoms:
        return {-value: log_mass for value, log_mass in self.base.atoms(parameters).items()}

    def kinks(self, parameters: Parameters) -> Parameters:
        return [-kink for kink in reversed(self.base.kinks(parameters))]


@dataclass(frozen=True)
class Timeline:
    """A row is at risk from `start` to `lower`, and has its event by `upper`, or else by `end`.

    Every array is (draws or 1, rows or 1).
    """

    law: Law
    parameters: Parameters
    start: Floats
    lower: Floats
    upper: Floats
    end: Floats
    shape: tuple[int, int]

    @classmethod
    def of(cls, drawn: Drawn, *, mirrored: bool) -> "Timeline":
        law, (start, end) = drawn.law, drawn.within or (-np.inf, np.inf)
        ends = [np.atleast_2d(x).clip(*law.support) for x in (start, drawn.lower, drawn.upper, end)]
        # Limits that all draws share can be held once.
        ends = [x[:1] if (x == x[:1]).all() else x for x in ends]
        ends = [np.broadcast_to(x, (len(x), drawn.shape[1])) for x in ends]
        if mirrored:
            law, ends = Mirrored(law), [-x for x in reversed(ends)]
        start, lower, upper, end = ends
        parameters = [np.atleast_2d(x) for x in drawn.parameters]
        return cls(law, parameters, start, lower, upper, end, drawn.shape)

    @property
    def is_cut_short(self) -> bool:
        """Whether some row is truncated ahead, which changes its hazard."""
        return bool((self.end < self.law.support[1]).any())

    def ceiling(self) -> Floats:
        """The most that the cumulative hazard reaches, which is finite if some wait to the end."""
        top = self.law.support[1]
        log_mass = self.law.atoms(self.parameters).get(top, -np.inf)
        return np.where(self.end < top, np.inf, -log_mass)

    def central(self) -> "Timeline":
        """Each row under a draw near its posterior mean, which itself may be no valid law."""
        step = max(1, self.shape[0] // _CANDIDATES)
        distance = np.zeros(self.shape)[::step]
        for values in (x[::step] for x in self.parameters if len(x) > 1):
            distance += np.nan_to_num(((values - values.mean(0)) / values.std(0)) ** 2)
        chosen = distance.argmin(0) * step, np.arange(self.shape[1])

        def pick(values: Floats) -> Floats:
            return np.broadcast_to(values, self.shape)[chosen][None]

        start, lower, upper, end = map(pick, (self.start, self.lower, self.upper, self.end))
        parameters = [pick(x) for x in self.parameters]
        return Timeline(self.law, parameters, start, lower, upper, end, (1, self.shape[1]))

    def log_prob(self, lower: Floats, upper: Floats) -> Floats:
        """(draws, rows, points), from bounds that broadcast to it."""
        shape = np.broadcast_shapes(lower.shape, upper.shape, (1, self.shape[1], 1))
        # Kernels are quickest along one long axis, on which the shapes stay the same.
        lower, upper = (np.broadcast_to(x, shape).reshape(shape[0], -1) for x in (lower, upper))
        spread = [x if x.shape[1] == 1 else x.repeat(shape[2], 1) for x in self.parameters]
        values = self.law.log_prob(lower, upper, spread)
        return values.reshape(len(values), *shape[1:])

    def log_hazard(self, times: Floats) -> Floats:
        return self.log_prob(times, times) - self.log_prob(times, self._end()[..., None])

    def cumulative_hazard(self, time: Floats) -> Floats:
        """From the lowest value up to, but not including, `time`."""
        before = self.law.log_mass(-np.inf, time - self.law.discrete, self.parameters)
        return np.logaddexp(0, before - self.law.log_mass(time, self._end(), self.parameters))

    def time_of(self, cumulative_hazard: Floats) -> Floats:
        """The inverse of `cumulative_hazard`, for (draws, rows, points)."""
        parameters = [x[..., None] for x in self.parameters]
        log_cdf, log_sf = log1mexp(-cumulative_hazard), -cumulative_hazard
        if self.is_cut_short:
            end = self._end()[..., None]
            inside = self.law.log_cdf(end, parameters)
            beyond = np.where(np.isinf(end), -np.inf, self.law.log_sf(end, parameters))
            log_cdf, log_sf = log_cdf + inside, np.logaddexp(beyond, log_sf + inside)
        return self.law.inverse(log_cdf, np.minimum(log_sf, 0), parameters)

    def _end(self) -> Floats:
        if not self.is_cut_short:
            return np.full((1, 1), np.inf)
        return np.where(self.end < self.law.support[1], self.end, np.inf)
