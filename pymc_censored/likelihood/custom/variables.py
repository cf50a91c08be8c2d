"""The random variables that carry a censored likelihood in a PyMC model."""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.graph import Apply, FunctionGraph, node_rewriter
from pytensor.graph.rewriting.basic import dfs_rewriter

from pymc_censored.base.types import Floats, Numeric, Operation, PymcModel, Tensor
from pymc_censored.likelihood.custom.drawing import draw_rows, seeded_draws
from pymc_censored.likelihood.custom.live_data import Pending
from pymc_censored.likelihood.custom.observed import ObservedRV
from pymc_censored.likelihood.custom.tensors import Layout, Likelihood
from pymc_censored.likelihood.kernels.numpy_op import import_for_jax
from pymc_censored.likelihood.precision import in_float64

type Dims = tuple[str, ...] | None


class CensoredRV(ObservedRV):
    """All rows as one variable. It draws uncensored values, within the truncation range.

    Draws ignore the bounds. So what is `pending` on them waits for the log-density, and new
    covariates need no new bounds.
    """

    __props__ = (*ObservedRV.__props__, "layout", "pending")
    _print_name = ("Censored", "\\operatorname{Censored}")

    def __init__(self, *, layout: Layout, pending: Pending | None, **properties: object) -> None:
        super().__init__(**properties)
        self.layout, self.pending = layout, pending

    def likelihood(self, inputs: Sequence[Tensor], value: Tensor) -> Likelihood:
        rows = self.layout.read(inputs)
        return (self.pending.settle(rows) if self.pending else rows).with_observed(value)

    def log_density(self, parameters: Sequence[Tensor], value: Tensor) -> Tensor:
        rows = self.likelihood(parameters, value)
        return rows.weighted(rows.pointwise())

    def rng_fn(self, rng: np.random.Generator, *args: Numeric) -> np.ndarray:
        rows = self.layout.read(args[:-1])
        shape = args[-1] or np.broadcast_shapes(*map(np.shape, args[:-1]))
        return draw_rows(rows.law, rng, shape, rows.parameters, rows.within)


class BernoulliNode(ObservedRV):
    """A Bernoulli variable given by log p and log(1 - p), so that neither can round away."""

    name = "bernoulli"
    signature = "(),(),()->()"
    dtype = "int64"
    _print_name = ("Bernoulli", "\\operatorname{Bernoulli}")

    def log_density(self, parameters: Sequence[Tensor], value: Tensor) -> Tensor:
        log_p, log_q, weights = parameters
        return weights * pt.where(weights > 0, pt.where(pt.eq(value, 1), log_p, log_q), 0.0)

    def rng_fn(self, rng: np.random.Generator, log_p: Floats, *rest: Numeric) -> Numeric:
        return rng.binomial(1, np.exp(log_p), rest[-1])


def observe(
    model: PymcModel,
    name: str,
    rows: Likelihood,
    dims: Dims = None,
    *,
    pending: Pending | None = None,
    length: Tensor | None = None,
) -> Tensor:
    """Register `rows` as one observed variable, which draws `length` values."""
    tensors = rows.tensors()
    op = CensoredRV(
        layout=rows.layout(),
        pending=pending,
        name="censored",
        signature=",".join(["()"] * len(tensors)) + "->()",
        dtype="int64" if rows.law.discrete else "float64",
    )
    return register(model, name, op, tensors, rows.observed, dims, length)


def register(
    model: PymcModel,
    name: str,
    op: Operation,
    inputs: Sequence[Numeric],
    observed: Tensor,
    dims: Dims = None,
    length: Tensor | None = None,
) -> Tensor:
    size, rng = observed.shape if length is None else [length], pt.random.shared_rng(seed=None)
    variable = op(*inputs, size=size, rng=rng, return_next_rng=True)[1]
    # PyMC narrows observed integers to 32 bits or fewer, and floats to floatX.
    with in_float64():
        return model.register_rv(variable, name, observed=observed.astype("float64"), dims=dims)


@node_rewriter([CensoredRV, BernoulliNode])
def _draw_on_any_back_end(fgraph: FunctionGraph, node: Apply) -> list[Tensor]:
    rng, size, *inputs = node.inputs
    if isinstance(node.op, BernoulliNode):
        return list(
            pt.random.bernoulli(pt.exp(inputs[0]), size=size, rng=rng, return_next_rng=True)
        )
    rows = node.op.layout.read(inputs)
    return seeded_draws(node, rows.law, rows.parameters, rows.within)


optdb.register("censored_draws", dfs_rewriter(_draw_on_any_back_end), "numba", "jax", position=0.05)
import_for_jax("pymc_censored.likelihood.custom.jax_ops")
