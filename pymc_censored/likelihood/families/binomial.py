"""Successes out of a known number of trials, under four links."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from pymc_censored.base.types import Floats, Numeric, Tensor
from pymc_censored.likelihood.families.base import Adapter, Family
from pymc_censored.likelihood.families.logistic import Logistic
from pymc_censored.likelihood.kernels import incomplete_beta
from pymc_censored.likelihood.kernels.compiling import inline, jit
from pymc_censored.likelihood.kernels.gamma_function import TABULATED, log_factorial
from pymc_censored.likelihood.kernels.kernel import Kernel
from pymc_censored.likelihood.kernels.special import CERTAIN, IMPOSSIBLE, Term, complement
from pymc_censored.likelihood.kernels.standard import extreme_logcdf, normal_logcdf
from pymc_censored.likelihood.kernels.sums import weighted_sums
from pymc_censored.likelihood.laws import search
from pymc_censored.likelihood.laws.base import KernelLaw, Parameters, Statistics, flow_at_bounds

#: The links' codes. They are floats, since a kernel takes one as a parameter.
LOGIT = 0.0
PROBIT = 1.0
CLOGLOG = 2.0
IDENTITY = 3.0
LINKS = {"logit": LOGIT, "probit": PROBIT, "cloglog": CLOGLOG, "identity": IDENTITY}
# Beyond this, floats skip whole numbers.
MOST_TRIALS = 2.0**53

type Chances = tuple[float, float, float, float]
"""log p and log(1 - p), then their derivatives in the predictor."""

type Prepared = tuple[float, float, float]


@inline
def prepare(trials: float, link: float) -> Prepared:
    return trials, link, log_factorial(trials)


@inline
def _chances(eta: float, link: float) -> Chances:
    if link != LOGIT:
        return _other_chances(eta, link)
    small = math.exp(-abs(eta))
    log_total, larger = math.log1p(small), 1 / (1 + small)
    q, p = (small if eta > 0 else 1.0) * larger, (1.0 if eta > 0 else small) * larger
    return min(eta, 0.0) - log_total, min(-eta, 0.0) - log_total, q, -p


@jit
def _other_chances(eta: float, link: float) -> Chances:
    if link == PROBIT:
        (log_p, slope_p), (log_q, slope_q) = normal_logcdf(eta), normal_logcdf(-eta)
        return log_p, log_q, slope_p, -slope_q
    if link == CLOGLOG:
        log_p, slope_p = extreme_logcdf(eta)
        return log_p, -math.exp(eta), slope_p, -math.exp(eta)
    return math.log(eta), math.log1p(-eta), 1 / eta, -1 / (1 - eta)


@inline
def _invalid(eta: float, k: Prepared) -> bool:
    return not 0 <= k[0] <= MOST_TRIALS or (k[1] == IDENTITY and (eta < 0 or eta > 1))


@jit
def _among_many(y: float, chances: Chances, trials: float) -> Term:
    """The binomial coefficient and the powers are each far larger than their product."""
    point, failures = (
        (math.exp(chances[0]), math.exp(chances[1]), chances[0], chances[1]),
        trials - y,
    )
    value = incomplete_beta.log_density(y, failures, point)[0] + math.log(trials / y / failures)
    return value, y * chances[2] + failures * chances[3], 0.0, 0.0


@inline
def _mass(y: float, chances: Chances, k: Prepared) -> Term:
    failures = k[0] - y
    if k[0] >= TABULATED and 0 < y < k[0]:
        return _among_many(y, chances, k[0])
    value, slope = k[2] - log_factorial(y) - log_factorial(failures), 0.0
    if y > 0:
        value, slope = value + y * chances[0], y * chances[2]
    if failures > 0:
        value, slope = value + failures * chances[1], slope + failures * chances[3]
    return value, slope, 0.0, 0.0


@jit
def _at_most(y: float, chances: Chances, k: Prepared) -> Term:
    """P(Y <= y) for y below the mean, where the masses fall away from y."""
    odds, mass, total, count = math.exp(chances[1] - chances[0]), 1.0, 1.0, y
    while count > 0 and mass > 1e-17 * total:
        mass *= odds * count / (k[0] - count + 1)
        total += mass
        count -= 1
    return _mass(y, chances, k)[0] + math.log(total), (k[0] - y) * chances[3] / total, 0.0, 0.0


@jit
def _tail(y: float, eta: float, k: Prepared, upper: bool) -> Term:
    if _invalid(eta, k):
        return IMPOSSIBLE
    if y >= k[0]:
        return IMPOSSIBLE if upper else CERTAIN
    chances = _chances(eta, k[1])
    above = y + 1 > (k[0] + 1) * math.exp(chances[0])
    if above:
        y, chances = k[0] - y - 1, (chances[1], chances[0], chances[3], chances[2])
    smaller = _at_most(y, chances, k)
    return smaller if above == upper else complement(smaller)


@inline
def logpdf(y: float, eta: float, k: Prepared) -> Term:
    return IMPOSSIBLE if y > k[0] or _invalid(eta, k) else _mass(y, _chances(eta, k[1]), k)


@inline
def logcdf(y: float, eta: float, k: Prepared) -> Term:
    return _tail(y, eta, k, False)


@inline
def logsf(y: float, eta: float, k: Prepared) -> Term:
    return _tail(y, eta, k, True)


def _exact_sums(
    y: Floats, coefficients: Floats, matrix: Floats, trials: Numeric, link: float, weights: Floats
) -> Floats | None:
    """Under the logit, only log(1 - p) is needed row by row, and the logistic's kernel has SIMD."""
    if link != LOGIT or np.max(trials) >= TABULATED or (y > trials).any():
        return None
    ways = special.gammaln(trials + 1) - special.gammaln(y + 1) - special.gammaln(trials - y + 1)
    below_zero = np.full(len(y), -np.inf), np.zeros(len(y))
    failing = weighted_sums(
        Logistic.kernel, below_zero, coefficients, matrix, [1.0], weights * trials
    )
    return failing + coefficients @ (weights * y @ matrix) + weights @ ways


class CodedBinomial(KernelLaw):
    """Parameters: the predictor, the trials and the link's code."""

    kernel = Kernel(__name__, support=(0, math.inf), discrete=True, exact_sums=_exact_sums)

    def _log_chances(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        eta, _, link = self.arguments(parameters)
        return self.kernel(1, 1, eta, 1, link), self.kernel(0, 0, eta, 1, link)

    def inverse(self, log_cdf: Numeric, log_sf: Numeric, parameters: Parameters) -> np.ndarray:
        trials = self.arguments(parameters)[1]
        p, q = np.exp(self._log_chances(parameters))
        cumulants = trials * p, trials * p * q, trials * p * q * (q - p)
        roots = search.invert(self, log_cdf, log_sf, parameters, cumulants=cumulants)
        return np.minimum(roots, trials)

    def mean(self, parameters: Parameters) -> np.ndarray:
        return self.arguments(parameters)[1] * np.exp(self._log_chances(parameters)[0])

    def kl_statistics(self, parameters: Parameters) -> Statistics:
        log_p, log_q = self._log_chances(parameters)
        mean, log_odds = np.broadcast_arrays(
            self.arguments(parameters)[1] * np.exp(log_p), log_p - log_q
        )
        return [(mean, log_odds)]

    def natural_score(
        self, lower: np.ndarray, upper: np.ndarray, parameters: Parameters
    ) -> np.ndarray:
        failure = np.exp(self._log_chances(parameters)[1])
        return failure * flow_at_bounds(self, lower, upper, parameters)


@dataclass(frozen=True)
class Binomial(CodedBinomial):
    """Parameters: the predictor and the trials."""

    link: str = "logit"

    def arguments(self, parameters: Parameters) -> Parameters:
        return parameters[0], parameters[1], LINKS[self.link]


def locate(y: Floats, trials: Floats | int, link: str) -> Floats:
    p = (y + 0.5) / (trials + 1)
    if link == "cloglog":
        return np.log(-np.log1p(-p))
    return p if link == "identity" else {"logit": special.logit, "probit": special.ndtri}[link](p)


def log_odds_behind(p: Tensor) -> Tensor:
    """x where the graph of p is sigmoid(x), else None. Far out, p itself has rounded to 0 or 1."""
    from pytensor.compile.ops import ViewOp
    from pytensor.scalar import Identity, Sigmoid
    from pytensor.tensor.elemwise import DimShuffle
    from pytensor.tensor.subtensor import AdvancedSubtensor, Subtensor

    node = getattr(p, "owner", None)
    if node is None:
        return None
    scalar_op = getattr(node.op, "scalar_op", None)
    if isinstance(scalar_op, Sigmoid):
        return node.inputs[0]
    if isinstance(scalar_op, Identity) or isinstance(node.op, ViewOp):
        return log_odds_behind(node.inputs[0])
    if isinstance(node.op, DimShuffle | Subtensor | AdvancedSubtensor):
        inner = log_odds_behind(node.inputs[0])
        return None if inner is None else node.op(inner, *node.inputs[1:])
    return None


def from_pymc(trials: Numeric, p: Numeric) -> Parameters:
    import pytensor.tensor as pt

    log_odds = log_odds_behind(p)
    eta, link = (p, IDENTITY) if log_odds is None else (log_odds, LOGIT)
    return eta, pt.as_tensor(trials), pt.constant(link, dtype="float64")


FAMILY = Family(
    name="binomial",
    laws={link: Binomial(link) for link in LINKS},
    predictor="probability of success, through the link",
    locate=locate,
    scale="count",
    ratios={"logit": "odds ratio", "cloglog": "hazard ratio"},
    takes_trials=True,
    adapters={"binomial": Adapter(CodedBinomial(), from_pymc)},
)
