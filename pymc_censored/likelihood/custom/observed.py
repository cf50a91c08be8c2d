"""The base of our random variables, and the one place that needs a private name of PyMC's."""

from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from typing import Self

from pytensor.tensor.random.op import RandomVariable

from pymc_censored.base.types import Tensor


class ObservedRV(RandomVariable):
    """A random variable whose log-density PyMC takes from its `log_density` method."""

    # Not __init__, which a process that unpickles a model never calls.
    def __new__(cls, *args: object, **properties: object) -> Self:
        _register_log_density()
        return super().__new__(cls)

    def log_density(self, parameters: Sequence[Tensor], value: Tensor) -> Tensor:
        """Each row's log-density, times its weight."""
        raise NotImplementedError


@cache
def _register_log_density() -> None:
    # The public way, a pm.Distribution's logp, is not given the variable, which holds the law.
    try:
        from pymc.logprob.abstract import _logprob
    except ImportError as error:
        raise ImportError(
            f"pymc_censored cannot add a likelihood to a model of PyMC {version('pymc')}, which "
            "has no pymc.logprob.abstract._logprob. Upgrade pymc-censored, or install pymc==6.5.0."
        ) from error
    _logprob.register(ObservedRV, _log_density)


def _log_density(op: ObservedRV, values: Sequence[Tensor], *inputs: Tensor, **_: object) -> Tensor:
    _rng, _size, *parameters = inputs
    return op.log_density(parameters, values[0])
