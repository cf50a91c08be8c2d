"""Accelerated failure times whose error has a smooth density of any shape.

log T = eta + sigma * error, where g(error) is standard normal, and g is the integral of a positive
spline from 0. So the error's median is 0, and equal coefficients give the log-normal.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

from pymc_censored.base.types import Floats, Numeric
from pymc_censored.likelihood.families.base import SIGMA, Family, locate_log
from pymc_censored.likelihood.families.normal import PLAIN, Normal
from pymc_censored.likelihood.laws.backend import in_layers, is_symbolic, namespace
from pymc_censored.likelihood.laws.base import Law, Parameters
from pymc_censored.likelihood.laws.plain import Plain
from pymc_censored.likelihood.laws.splines import Spline

#: The Gauss-Legendre rule for the mean, on each piece of the spline.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
#: The spline's last coefficient, which is fixed: see `SplineError`.
_LAST = np.float64(1)


@dataclass(frozen=True)
class SplineError(Law):
    """Parameters: eta, sigma, then the spline's coefficients but the last, which is 1.

    Data seldom reach the far upper tail. Left free, it would give some draws absurd means.
    """

    spline: Spline

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, np.inf

    @property
    def discrete(self) -> bool:
        return False

    def log_prob(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Numeric:
        parameters = [*parameters, _LAST]
        if is_symbolic(lower, upper, *parameters):
            return self._graph(lower, upper, parameters)
        plain = Plain(
            self._logpdf,
            lambda y, *rest: special.log_ndtr(self._score(y, *rest)),
            lambda y, *rest: special.log_ndtr(-self._score(y, *rest)),
        )
        return plain.rows(self.support, lower, upper, parameters)

    def _score(self, y: Numeric, eta: Numeric, sigma: Numeric, *coefficients: Numeric) -> Numeric:
        return self.spline.integral((np.log(y) - eta) / sigma, coefficients)

    def _logpdf(self, y: Floats, eta: Floats, sigma: Floats, *coefficients: Floats) -> Floats:
        score, slope = self.spline.both((np.log(y) - eta) / sigma, coefficients)
        return PLAIN.logpdf(score, 0.0, 1.0) + np.log(slope / sigma) - np.log(y)

    def _graph(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Numeric:
        (eta, sigma, *coefficients), pt = parameters, namespace(lower, upper, *parameters)
        bounds = in_layers([lower, upper], parameters)
        # The ends of the support are set aside first: they would turn the gradient into NaN.
        inside = (bounds > 0) & (bounds < np.inf)
        y = pt.where(inside, bounds, 1.0)
        scores, slopes = self.spline.both((pt.log(y) - eta) / sigma, coefficients)
        scores = pt.where(inside, scores, pt.where(bounds > 0, np.inf, -np.inf))
        exact, stretch = pt.eq(lower, upper), pt.log(slopes / (sigma * y))[0]
        normal = Normal().log_prob(scores[0], pt.where(exact, scores[0], scores[1]), (0.0, 1.0))
        return normal + pt.where(exact, stretch, 0.0)

    def inverse(self, log_cdf: Numeric, log_sf: Numeric, parameters: Parameters) -> Floats:
        eta, sigma, *coefficients = *parameters, _LAST
        score = Normal().inverse(log_cdf, log_sf, (0.0, 1.0))
        return np.exp(eta + sigma * self.spline.solve(score, coefficients))

    def mean(self, parameters: Parameters) -> Floats:
        """By quadrature between the edges. Beyond them the tails are log-normal."""
        (eta, sigma, *coefficients), edges = (*parameters, _LAST), self.spline.edges
        total = np.zeros(())
        for side, edge in ((1, edges[0]), (-1, edges[-1])):
            score, slope = self.spline.both(edge, coefficients)
            spread = sigma / slope
            log_share = special.log_ndtr(side * (score - spread))
            total = total + np.exp(sigma * edge + spread * (spread / 2 - score) + log_share)
        for left, right in pairwise(edges):
            half = (right - left) / 2
            for error, weight in zip(left + half * (1 + _POINTS), half * _WEIGHTS, strict=True):
                score, slope = self.spline.both(error, coefficients)
                density = slope * np.exp(PLAIN.logpdf(score, 0.0, 1.0) + sigma * error)
                total = total + weight * density
        return np.exp(eta) * total


FAMILY = Family(
    name="spline_aft",
    # A fit chooses the number of knots.
    laws={"log": SplineError(Spline((-1.0, 0.0, 1.0, 2.0), level_start=True))},
    predictor="log of the median",
    locate=locate_log,
    parameters=(SIGMA,),
    ratios={"log": "time ratio"},
    is_time=True,
    baseline="smooth error",
)
