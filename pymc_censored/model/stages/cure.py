"""A cure fraction: a share of subjects never has the event."""

from pymc_censored.likelihood.families import FAMILIES
from pymc_censored.likelihood.families.base import Family, Parameter
from pymc_censored.likelihood.laws.composite import Cured
from pymc_censored.likelihood.priors import Prior
from pymc_censored.model.stages.base import Stage

_SHARE = Parameter(
    "cure", prior=lambda _: Prior("Beta", alpha=1, beta=1), start=lambda _: 0.2, link="logit"
)


def _obstacle(family: Family) -> str | None:
    if family.is_time:
        return None
    times = ", ".join(other.name for other in FAMILIES.values() if other.is_time)
    return f"A cure fraction needs a family of times ({times}), not {family.name!r}."


CURE = Stage(name="cure", parameters=(_SHARE,), wrap=Cured, obstacle=_obstacle)
