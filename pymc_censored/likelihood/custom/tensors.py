"""One outcome's rows as tensors, and as a flat list of them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import pytensor.tensor as pt
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor.sharedvar import TensorSharedVariable

from pymc_censored.base.types import Integers, Numeric, Tensor
from pymc_censored.likelihood.laws.base import Law, Range


@dataclass(frozen=True)
class Likelihood:
    """One outcome's rows, as tensors. Bounds are already cut to the range `within`."""

    law: Law
    observed: Tensor
    lower: Tensor
    upper: Tensor
    within: Range
    weights: Tensor | None
    parameters: tuple[Tensor, ...]

    def pointwise(self) -> Tensor:
        """Each row's log-likelihood, before its weight."""
        return self.law.log_likelihood(self.lower, self.upper, self.within, self.parameters)

    def weighted(self, values: Tensor) -> Tensor:
        if self.weights is None:
            return values
        # A row of weight 0 is absent, even where it would be impossible.
        return self.weights * pt.where(self.weights > 0, values, 0.0)

    def total(self) -> Tensor:
        return self.weighted(self.pointwise()).sum()

    def with_weights(self, weights: Tensor) -> "Likelihood":
        return replace(self, weights=weights)

    def with_observed(self, value: Tensor) -> "Likelihood":
        """Other data, as from ``pm.observe``, replace the exact rows' values."""
        # PyMC rewrites the two graphs apart, but only the stand-ins read their own storage.
        storage = set(data_behind([value]))
        if value is self.observed or (storage and storage == set(data_behind([self.observed]))):
            return self
        changed = pt.eq(self.lower, self.upper) & pt.neq(value, self.observed)
        lower, upper = (pt.where(changed, value, bound) for bound in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper)

    def tensors(self) -> list[Tensor]:
        weights = [] if self.weights is None else [self.weights]
        rows = [self.observed, self.lower, self.upper]
        return [*rows, *(self.within or ()), *weights, *self.parameters]

    def layout(self) -> "Layout":
        return Layout(self.law, self.within is not None, self.weights is not None)

    def take(self, rows: Integers) -> "Likelihood":
        return self.layout().read(
            [x if all(x.type.broadcastable) else x[rows] for x in self.tensors()]
        )


@dataclass(frozen=True)
class Layout:
    """What a flat list of `Likelihood.tensors` holds."""

    law: Law
    truncated: bool
    weighted: bool

    def read(self, tensors: Iterable[Numeric]) -> Likelihood:
        observed, lower, upper, *rest = tensors
        within = (rest.pop(0), rest.pop(0)) if self.truncated else None
        weights = rest.pop(0) if self.weighted else None
        return Likelihood(self.law, observed, lower, upper, within, weights, tuple(rest))


def data_behind(tensors: Iterable[Tensor]) -> list[Tensor]:
    """The arrays that these depend on and that can be set, as those of ``pm.Data`` can."""
    return [x for x in graph_inputs(list(tensors)) if isinstance(x, TensorSharedVariable)]
