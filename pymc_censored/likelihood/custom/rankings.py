"""The random variable that carries rankings in a PyMC model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.graph import Apply, Constant, FunctionGraph, node_rewriter
from pytensor.graph.rewriting.basic import dfs_rewriter

from pymc_censored.base.types import Floats, Integers, Numeric, RowIndex, Tensor
from pymc_censored.likelihood.custom.drawing import draw_rows, seeded_draws
from pymc_censored.likelihood.custom.live_data import checked_weights, is_live
from pymc_censored.likelihood.custom.observed import ObservedRV
from pymc_censored.likelihood.custom.order_op import order_graph
from pymc_censored.likelihood.laws.thurstonian import Thurstonian


@dataclass(frozen=True)
class Rankings:
    """One outcome's judges, as tensors."""

    #: (judges or 1, items).
    worth: Tensor
    #: (judges, items), with 0 for an unranked item.
    ranks: Tensor
    weights: Tensor

    @property
    def is_shared(self) -> bool:
        """Whether all judges have the same worths."""
        return self.worth.type.broadcastable[0]

    def pointwise(self) -> Tensor:
        """Each judge's log-likelihood, before its weight."""
        if not self.is_shared:
            return order_graph(self.worth, self.ranks)
        places: RowIndex
        ranks, places = self.ranks, slice(None)
        if isinstance(ranks, Constant):
            distinct, places = np.unique(ranks.data, axis=0, return_inverse=True)
            ranks = pt.as_tensor(distinct)
        return order_graph(pt.repeat(self.worth, ranks.shape[0], axis=0), ranks)[places]

    def weighted(self) -> Tensor:
        # A judge of weight 0 is absent, even where the ranking would be impossible.
        return self.weights * pt.where(self.weights > 0, self.pointwise(), 0.0)

    def total(self) -> Tensor:
        return self.weighted().sum()

    def with_weights(self, weights: Tensor) -> "Rankings":
        return replace(self, weights=weights)


class RankedRV(ObservedRV):
    """From the worths and the judges' weights. It draws whole rankings."""

    name = "ranked"
    signature = "(n),()->(n)"
    dtype = "int64"
    _print_name = ("Ranked", "\\operatorname{Ranked}")

    def likelihood(self, inputs: Sequence[Tensor], value: Tensor) -> Rankings:
        worth, weights = inputs
        return Rankings(worth, value, checked_weights(weights) if is_live(weights) else weights)

    def log_density(self, parameters: Sequence[Tensor], value: Tensor) -> Tensor:
        return self.likelihood(parameters, value).weighted()

    def rng_fn(self, rng: np.random.Generator, worth: Floats, *rest: Numeric) -> Integers:
        return draw_rows(Thurstonian(), rng, (*rest[-1], worth.shape[-1]), [worth], None)


@node_rewriter([RankedRV])
def _draw_on_any_back_end(fgraph: FunctionGraph, node: Apply) -> list[Tensor]:
    worth = node.inputs[2]
    return seeded_draws(node, Thurstonian(), [worth], None, worth.shape[-1])


optdb.register("ranked_draws", dfs_rewriter(_draw_on_any_back_end), "numba", "jax", position=0.05)
