"""Coordinates in which random effects are close to independent standard normals.

A Gibbs sampler is at ease with centred effects, but for NUTS they form a funnel with their scale.
So each is standardised by its approximate conditional posterior: its prior, times a normal stand-in
for its likelihood. That is centred where an effect has much data, and non-centred where it has
little. As a change of variables, with its Jacobian, it alters efficiency and never the posterior.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from pymc_censored.base.types import Floats, PymcModel, Tensor

#: With a fixed prior, fewer values than this do better among the whitened parameters.
_FEWEST_PLAIN = 30

#: By PyMC's name, from its parameters: about the prior's mean and precision, where it is sampled.
_MOMENTS: dict[str, Callable[..., tuple[Tensor, Tensor]]] = {
    "normal": lambda mu, sd: (mu, sd**-2),
    "lognormal": lambda mu, sd: (mu, sd**-2),
    "t": lambda nu, mu, scale: (mu, scale**-2),
    "laplace": lambda mu, scale: (mu, scale**-2 / 2),
    "logistic": lambda mu, scale: (mu, scale**-2 / 3),
    "gamma": lambda shape, scale: (pt.log(shape * scale), shape),
    "beta": lambda a, b: (pt.log(a / b), a * b / (a + b)),
}


@dataclass(frozen=True, eq=False)
class Effects:
    """One random variable. Its likelihood is taken as exp(pull * x - curvature * x^2 / 2)."""

    name: str
    shape: tuple[int, ...]
    #: Its prior's mean and precision, in terms of the other random variables.
    moments: tuple[Tensor, Tensor]
    curvature: Tensor
    pull: Tensor
    #: Multiplies its prior. At 0, the density shows its likelihood alone.
    switch: Tensor

    def value(self, z: Tensor, mean: Tensor, precision: Tensor) -> tuple[Tensor, Tensor]:
        """And the log of the Jacobian."""
        total = precision + self.curvature
        return (precision * mean + self.pull) / total + z / pt.sqrt(total), -pt.log(total).sum() / 2

    def standardised(self, seen: Mapping[str, Floats], data: Mapping[Tensor, Floats]) -> Floats:
        """The inverse of `value`, from what the density reports."""
        value, mean, precision = self.parts(seen)
        total = precision + data[self.curvature].ravel()
        return (value - (precision * mean + data[self.pull].ravel()) / total) * np.sqrt(total)

    def parts(self, seen: Mapping[str, Floats]) -> list[Floats]:
        """(draws, elements) of its unbounded value, its prior's mean and its prior's precision."""
        found = []
        for x in (seen[f"{self.name} {part}"] for part in PARTS):
            padded = x.reshape(len(x), *[1] * (len(self.shape) + 1 - x.ndim), *x.shape[1:])
            found.append(np.broadcast_to(padded, (len(x), *self.shape)).reshape(len(x), -1))
        return found


PARTS = ("value", "mean", "precision")


def prior_moments(model: PymcModel, variable: Tensor, size: int) -> tuple[Tensor, Tensor] | None:
    """In terms of the other random variables, if this one is worth standardising."""
    node = variable.owner
    base = (variable.tag.untruncated if hasattr(variable.tag, "untruncated") else variable).owner
    # A beta is truncated only to keep a Gibbs sampler off 0 or 1, so its log odds stay the same.
    node = base if getattr(base.op, "name", "") == "beta" else node
    if (moments := _MOMENTS.get(getattr(node.op, "name", ""))) is None:
        return None
    mean, precision = moments(*(x.astype("float64") for x in node.op.dist_params(node)))
    has_random_scale = not set(model.free_RVs).isdisjoint(ancestors([precision]))
    return (mean, precision) if has_random_scale or size >= _FEWEST_PLAIN else None


def effects_for(name: str, shape: tuple[int, ...], moments: tuple[Tensor, Tensor]) -> Effects:
    curvature, pull = (pytensor.shared(np.zeros(shape), shape=shape) for _ in range(2))
    return Effects(name, shape, moments, curvature, pull, pytensor.shared(np.array(1.0)))
