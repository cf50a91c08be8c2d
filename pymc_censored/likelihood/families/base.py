"""`Family`: a law, and what a regression needs to know about it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pymc_censored.base.types import Floats, Numeric, Tensor
from pymc_censored.likelihood.laws.backend import namespace
from pymc_censored.likelihood.laws.base import Law, Parameters
from pymc_censored.likelihood.priors import Prior

type Link = Literal["identity", "log", "logit"]
type Scale = Literal["continuous", "count", "binary", "ordinal"]


@dataclass(frozen=True)
class DataScale:
    """The linear predictor's rough centre and spread, which default priors and starts follow."""

    centre: float
    spread: float


@dataclass(frozen=True)
class Parameter:
    """A parameter beside the linear predictor. A formula for it acts through `link`."""

    name: str
    prior: Callable[[DataScale], Prior]
    start: Callable[[DataScale], float]
    link: Link = "log"
    #: For a parameter with units under the identity link: its scale, from the main predictor's.
    data_scale: Callable[[DataScale], DataScale] | None = None
    #: Its formula's link in release 0.1.0, if that was another. Saved fits keep it, and so does a
    #: formula with the user's priors, whose numbers would otherwise change their meaning.
    former_link: Link | None = None


SIGMA = Parameter(
    "sigma",
    prior=lambda data_scale: Prior("HalfStudentT", nu=3, sigma=2.5 * data_scale.spread),
    start=lambda data_scale: data_scale.spread,
)
SHAPE = Parameter("shape", prior=lambda _: Prior("LogNormal", mu=0, sigma=1.5), start=lambda _: 1.0)


@dataclass(frozen=True)
class Ridge:
    """How a hazard's intercept must move with another parameter to keep the times where they are.

    The default prior and the sampler both follow it.
    """

    parameter: str
    #: From a `DataScale.centre` to the intercept where the parameter is 0, and its slope.
    line: Callable[[Numeric], tuple[Numeric, Numeric]]
    #: What is printed after the prior.
    note: str
    #: If a formula for the parameter can tie the model to the unit of time: the family to use.
    unitless_twin: str | None = None

    def at(self, centre: Numeric, value: Numeric) -> Numeric:
        start, slope = self.line(centre)
        return start + slope * value


@dataclass(frozen=True)
class Adapter:
    """How a PyMC distribution maps to a law: from its operation's inputs to the law's."""

    law: Law
    parameters: Callable[..., Parameters]


@dataclass(frozen=True, kw_only=True)
class Family:
    """One line of the registry.

    A law's parameters are the linear predictor, then `parameters`, then the trials if the
    family takes them.
    """

    name: str
    #: The law under each link; the first link is the default.
    laws: Mapping[str, Law]
    #: What the linear predictor is, in words.
    predictor: str
    #: A rough linear predictor from a value inside the support, the trials and the link.
    locate: Callable[[np.ndarray, np.ndarray, str], np.ndarray]
    parameters: tuple[Parameter, ...] = ()
    scale: Scale = "continuous"
    #: What exp(coefficient) is called under each link, where it has a meaning.
    ratios: Mapping[str, str] = field(default_factory=dict)
    #: Whether the predictor is in the outcome's units, and so has no natural size.
    in_outcome_units: bool = False
    #: Whether the outcome is a time, so that a cure fraction makes sense.
    is_time: bool = False
    #: When some never have the event even without a cure fraction, in words.
    endless_when: str | None = None
    takes_trials: bool = False
    #: Whether a larger predictor means smaller values, as a hazard does.
    decreasing: bool = False
    ridge: Ridge | None = None
    #: PyMC distributions that this family's kernel serves, by the name of their operation.
    adapters: Mapping[str, Adapter] = field(default_factory=dict)
    #: Parameters that form an ordered or a smooth vector; see `model.baselines`.
    baseline: Literal["cutpoints", "hazards", "smooth hazard", "smooth error"] | None = None

    @property
    def takes_knots(self) -> bool:
        return self.is_time and self.baseline is not None


def log_of(value: Tensor) -> Tensor:
    """For adapters: PyTensor stores a small constant in a narrow type, and would log it in one."""
    return namespace(value).log(value.astype("float64"))


def locate_as_is(y: Floats, _trials: Floats, _link: str) -> Floats:
    return y


def locate_log(y: Floats, _trials: Floats, _link: str) -> Floats:
    return np.log(y)


def locate_log_count(y: Floats, _trials: Floats, _link: str) -> Floats:
    return np.log(y + 0.5)


def locate_log_rate(y: Floats, _trials: Floats, _link: str) -> Floats:
    return -np.log(y)
