"""Proportional hazards over a smooth baseline: a spline, whose integral has a closed form."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pymc_censored.base.types import Floats, Numeric, Tensor
from pymc_censored.likelihood.families.base import Family, locate_log_rate
from pymc_censored.likelihood.laws.backend import in_layers, is_symbolic, log1mexp, namespace
from pymc_censored.likelihood.laws.base import Law, Parameters, Range
from pymc_censored.likelihood.laws.splines import Spline

#: Gauss-Legendre nodes for the area under the survival curve between two knots.
_FEW_NODES = 8
#: The same where the curve falls steeply.
_MANY_NODES = 24
#: It does so if the cumulative hazard more than doubles in one piece, and gains this besides.
_STEEP = 8.0
#: The integral ends at this cumulative hazard, where survival is down to rounding error.
_SPENT = 36.0


@dataclass(frozen=True)
class SplineHazard(Law):
    """The hazard is exp(eta) times the spline. Parameters: eta, then the coefficients."""

    spline: Spline

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, np.inf

    @property
    def discrete(self) -> bool:
        return False

    def log_prob(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Numeric:
        if is_symbolic(lower, upper, *parameters):
            return self._graph(lower, upper, parameters)
        return self._given(0.0, lower, upper, parameters)

    def log_likelihood(
        self, lower: Numeric, upper: Numeric, within: Range, parameters: Parameters
    ) -> Numeric:
        if within is None:
            return self.log_prob(lower, upper, parameters)
        if is_symbolic(lower, upper, *within, *parameters):
            ends = in_layers([lower, within[0], upper, within[1]], parameters)
            both = self._graph(ends[:2], ends[2:], parameters)
            return both[0] - both[1]
        if np.isfinite(within[1]).any():
            return super().log_likelihood(lower, upper, within, parameters)
        return self._given(np.maximum(within[0], 0.0), lower, upper, parameters)

    def _given(
        self, entry: Numeric, lower: Numeric, upper: Numeric, parameters: Parameters
    ) -> Floats:
        """`log_prob` for one who is at risk from `entry`. Kinds that no row has cost nothing."""
        (eta, *coefficients), (lower, upper) = parameters, np.broadcast_arrays(lower, upper)
        impossible, exact, closed = map(np.asarray, _kinds(lower, upper))
        start: Floats = np.where(impossible, entry, np.maximum(lower, entry))
        ratio = np.exp(eta)
        value = np.asarray(ratio * self.spline.between(entry, start, coefficients))
        np.negative(value, out=value)
        with np.errstate(divide="ignore"):
            if exact.any():
                where = True if exact.all() else exact
                np.add(value, np.log(self.spline.value(start, coefficients)), value, where=where)
                np.add(value, eta, value, where=where)
            if closed.any():
                end = np.where(closed, upper, start + 1.0)
                during = ratio * self.spline.between(start, end, coefficients)
                np.add(value, log1mexp(-during), value, where=closed)
        return np.where(impossible, -np.inf, value) if impossible.any() else value

    def _graph(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Tensor:
        (eta, *coefficients), pt = parameters, namespace(lower, upper, *parameters)
        impossible, exact, closed = _kinds(pt.as_tensor(lower), pt.as_tensor(upper))
        # Infinite bounds are set aside first: they would turn the gradient into NaN.
        start, ratio = pt.where(impossible, 0.0, pt.maximum(lower, 0.0)), pt.exp(eta)
        end = pt.where(closed, upper, start + 1)
        before, level, during = self.spline.around(start, end, coefficients)
        last = pt.where(closed, log1mexp(-pt.where(closed, ratio * during, 1.0)), 0.0)
        last = pt.where(exact, eta + pt.log(level), last)
        return pt.where(impossible, -np.inf, last - ratio * before)

    def inverse(self, log_cdf: Numeric, log_sf: Numeric, parameters: Parameters) -> Floats:
        eta, *coefficients = parameters
        return self.spline.solve(-log_sf * np.exp(-eta), coefficients)

    def kinks(self, parameters: Parameters) -> Parameters:
        """The hazard is so smooth at its knots that a quadrature need stop only at some."""
        return [edge for edge in self.spline.edges[::-3][::-1] if edge > 0]

    def mean(self, parameters: Parameters) -> Floats:
        return self.time_lived(0.0, np.inf, parameters)

    def time_lived(self, start: float, cap: float, parameters: Parameters) -> Floats:
        """The area under the survival curve from `start` to `cap`, given survival to `start`."""
        (eta, *coefficients), last = parameters, max(self.spline.edges[-1], start)
        ratio, stop = np.exp(eta), min(cap, last)
        edges = [start, *(edge for edge in self.spline.edges if start < edge < stop), stop]
        area, reached, steep = np.zeros(()), np.zeros(()), np.zeros((), bool)
        for left, right in pairwise(edges):
            area = area + self._area(start, left, right, parameters, _FEW_NODES)
            before, reached = reached, ratio * self.spline.between(start, right, coefficients)
            steep = steep | (reached - before > _STEEP + before)
        area = np.array(area)
        if steep.any():
            own = [np.broadcast_to(x, steep.shape)[steep] for x in parameters]
            end = self.spline.solve(
                self.spline.integral(start, own[1:]) + _SPENT * np.exp(-own[0]), own[1:]
            )
            area[steep] = sum(
                self._area(start, left, np.clip(end, left, right), own, _MANY_NODES)
                for left, right in pairwise(edges)
            )
        hazard = ratio * coefficients[-1]
        return area - np.exp(-reached) * np.expm1(-hazard * (cap - stop)) / hazard

    def _area(
        self, start: float, left: float, right: Numeric, parameters: Parameters, nodes: int
    ) -> Floats:
        (eta, *coefficients), half = parameters, (right - left) / 2
        falling, total = -np.exp(eta), np.zeros(())
        for point, weight in zip(*np.polynomial.legendre.leggauss(nodes), strict=True):
            spent = self.spline.between(start, left + half * (1 + point), coefficients)
            total = total + weight * np.exp(falling * spent)
        return half * total


def _kinds(lower: Numeric, upper: Numeric) -> tuple[Numeric, Numeric, Numeric]:
    """Which rows are impossible, which exact, and which have an event within an interval."""
    impossible = (lower > upper) | (upper < 0) | (lower >= np.inf)
    impossible = impossible | ((lower < upper) & (upper <= 0))
    closed = (lower < upper) & (upper < np.inf) & ~impossible
    return impossible, (lower >= upper) & ~impossible, closed


FAMILY = Family(
    name="spline_ph",
    # A fit puts the knots where its events are.
    laws={"log": SplineHazard(Spline((0.0, 1.0)))},
    predictor="log of the hazard, averaged over the events' times",
    locate=locate_log_rate,
    ratios={"log": "hazard ratio"},
    is_time=True,
    decreasing=True,
    baseline="smooth hazard",
)
