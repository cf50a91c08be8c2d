"""Competing events whose cause is known, but whose time is known only within an interval.

The table has a block of the same stays for each cause, with the other causes as censored. Were the
time exact, the product of a stay's rows would be its likelihood. In an interval, the event's row
needs one more factor: the chance that the other causes hold off from where their rows are censored
until the event, averaged over when in the interval that came. The product is then the integral of
the cause's hazard times the survival from all causes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from pymc_censored.base.types import Floats, Integers, Mask, Numeric
from pymc_censored.data.outcome import Outcome
from pymc_censored.likelihood.laws.backend import namespace
from pymc_censored.likelihood.laws.base import Law, Parameters, Range, Statistics
from pymc_censored.likelihood.laws.composite import Altered
from pymc_censored.likelihood.support import cut_bounds
from pymc_censored.model.baselines import Baseline
from pymc_censored.model.choosing import AnyBaseline
from pymc_censored.model.stages.base import Inner, Inputs, RowStage
from pymc_censored.model.terms.groups import Group

#: The tanh-sinh rule, whose nodes crowd at the ends, since a hazard may be infinite at time 0.
_STEPS = np.linspace(-3, 3, 25)
_SHARES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = np.cosh(_STEPS) / np.cosh(np.pi / 2 * np.sinh(_STEPS)) ** 2


class Contested(Altered):
    """One cause's law. The last parameter is the log of the factor for the other causes."""

    def log_prob(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Numeric:
        return self.base.log_prob(lower, upper, parameters[:-1])

    def inverse(self, log_cdf: Numeric, log_sf: Numeric, parameters: Parameters) -> Floats:
        return self.base.inverse(log_cdf, log_sf, parameters[:-1])

    def log_likelihood(
        self, lower: Numeric, upper: Numeric, within: Range, parameters: Parameters
    ) -> Numeric:
        return self.base.log_likelihood(lower, upper, within, parameters[:-1]) + parameters[-1]

    def divergence_statistics(self, parameters: Parameters, log_likelihood: Floats) -> Statistics:
        """To second order, KL is the mean square of the log ratio."""
        return [(log_likelihood, log_likelihood)]


@dataclass(frozen=True, eq=False)
class CompetingIntervals(RowStage):
    base: Law
    outcome: Outcome
    n_causes: int
    #: The times at which the hazards jump, in order.
    jumps: Floats

    @classmethod
    def of(
        cls, n_causes: int, law: Law, outcome: Outcome, baseline: AnyBaseline | None
    ) -> "CompetingIntervals | None":
        """None if the likelihood is a product over the rows as they are."""
        if n_causes == 1:
            return None
        jumps = baseline.knots if isinstance(baseline, Baseline) else None
        stage = cls(law, outcome, n_causes, np.zeros(0) if jumps is None else jumps)
        return stage if stage._in_interval.any() else None

    @property
    def law(self) -> Law:
        return Contested(self.base)

    @cached_property
    def key(self) -> Integers:
        return np.where(self._in_interval, np.arange(len(self.outcome)), -1)

    @cached_property
    def cost(self) -> int:
        return 1 + round(self._in_interval.mean() * self.n_causes * len(_STEPS))

    @property
    def looks_back(self) -> bool:
        return True

    def can_integrate(self, group: Group) -> bool:
        return False

    def parameters(self, inputs: Inputs, inner: Inner) -> list[Numeric]:
        own, positions = inner(inputs), inputs.positions
        in_interval = self._in_interval[positions]
        if not in_interval.any():
            return [*own, np.zeros(())]
        events = np.unique(positions[in_interval])
        places = inputs.by_row(np.searchsorted(events, positions) * in_interval, "interval")
        factors = self._log_factors(inputs, inner, events)[..., places]
        return [*own, namespace(factors).where(inputs.by_row(in_interval, "is_in"), factors, 0.0)]

    def _log_factors(self, inputs: Inputs, inner: Inner, events: Integers) -> Numeric:
        """With the events along the last axis."""
        times, log_weights = self._nodes(events)
        size, at = len(self.outcome), inputs.hold(times.ravel())

        def at_nodes(rows: Integers) -> Parameters:
            return inner(inputs.at(np.repeat(rows, times.shape[1])))

        def total(logs: Numeric) -> Numeric:
            by_event = logs.reshape((*(logs.shape[k] for k in range(logs.ndim - 1)), *times.shape))
            xp = namespace(logs)
            return (special if xp is np else xp).logsumexp(by_event, axis=-1)

        density = self.base.log_prob(at, at, at_nodes(events)) + inputs.hold(log_weights.ravel())
        weighted, outlived = density, 0.0
        for step in range(1, self.n_causes):
            rivals = (events + step * (size // self.n_causes)) % size
            weighted = weighted + self.base.log_sf(at, at_nodes(rivals))
            censored_at = inputs.hold(self._lower[rivals])
            outlived = outlived + self.base.log_sf(censored_at, inner(inputs.at(rivals)))
        # As a ratio of two sums, in which most of the rule's error cancels.
        return total(weighted) - total(density) - outlived

    def _nodes(self, events: Integers) -> tuple[Floats, Floats]:
        """(events, nodes): the times and their log weights, with a rule between any two jumps."""
        lower, upper = self._lower[events, None], self.outcome.upper[events, None]
        n_pieces = 1 + ((lower < self.jumps) & (self.jumps < upper)).sum(1).max()
        following = np.searchsorted(self.jumps, lower, "right") + np.arange(n_pieces)
        ends = np.minimum(np.append(self.jumps, np.inf).take(following, mode="clip"), upper)
        starts = np.hstack([lower, ends[:, :-1]])
        widths = (ends - starts)[..., None]
        times = starts[..., None] + widths * _SHARES
        # An interval with fewer pieces than another is filled up with empty ones, of no weight.
        with np.errstate(divide="ignore"):
            log_weights = np.log(widths * _WEIGHTS)
        return times.reshape(len(events), -1), log_weights.reshape(len(events), -1)

    @cached_property
    def _lower(self) -> Floats:
        return np.maximum(cut_bounds(self.outcome)[0], 0)

    @cached_property
    def _in_interval(self) -> Mask:
        return (self._lower < self.outcome.upper) & np.isfinite(self.outcome.upper)


def has_intervals(stages: Sequence[RowStage]) -> bool:
    return any(isinstance(stage, CompetingIntervals) for stage in stages)
