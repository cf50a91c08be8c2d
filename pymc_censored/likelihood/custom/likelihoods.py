"""Find every outcome of a user's model, whatever its encoding."""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.censored import CensoredRV as StockCensoredRV

from pymc_censored.base.errors import DataError, suggest
from pymc_censored.base.types import PymcModel, Tensor
from pymc_censored.likelihood.custom.censored import Source, declared_sources
from pymc_censored.likelihood.custom.live_data import refuse_minibatches
from pymc_censored.likelihood.custom.rankings import RankedRV, Rankings
from pymc_censored.likelihood.custom.recognise import recognise
from pymc_censored.likelihood.custom.tensors import Likelihood
from pymc_censored.likelihood.custom.variables import BernoulliNode, CensoredRV


def sources_of(model: PymcModel, var_names: Sequence[str] | None) -> list[Source]:
    """In the order in which the model declares them."""
    order = list(model.named_vars)
    declared = {
        source.name: source
        for source in declared_sources(model)
        if set(source.variables) <= set(order)
    }
    encoded = {name for source in declared.values() for name in source.variables}
    plain = {rv.name: rv for rv in model.observed_RVs if rv.name not in encoded}
    names = [*declared, *plain]
    chosen = (
        names if var_names is None else [var_names] if isinstance(var_names, str) else var_names
    )
    for name in chosen:
        if name not in names:
            raise DataError(f"The model has no outcome {name!r}. {suggest(name, names)}")
    if not chosen:
        raise DataError("The model has no observed rows. Add them with pc.Censored.")
    sources = [
        declared.get(name) or Source(name, _from_observed(model, plain[name]), (name,))
        for name in chosen
    ]
    return sorted(sources, key=lambda source: order.index(source.variables[0]))


def _from_observed(model: PymcModel, variable: Tensor) -> Likelihood | Rankings:
    node, value = variable.owner, model.rvs_to_values[variable]
    if isinstance(node.op, CensoredRV | RankedRV):
        return node.op.likelihood(node.op.dist_params(node), value)
    if isinstance(node.op, BernoulliNode):
        raise DataError(
            f"{variable.name!r} is a block of a censored outcome, but this is a copy of its model. "
            "Pass the original, or use the default encoding, which survives copying."
        )
    refuse_minibatches(variable.name, [value])
    dist, lower, upper = variable, value, value
    if isinstance(node.op, StockCensoredRV):
        dist, left, right = node.inputs
        lower = pt.where(value <= left, -np.inf, value)
        upper = pt.where(value >= right, np.inf, value)
    try:
        law, parameters = recognise(dist, set(model.basic_RVs) - {variable})
        law.log_prob(pt.dvector(), pt.dvector(), [pt.as_tensor(x).ravel() for x in parameters])
    except (DataError, NotImplementedError) as error:
        raise DataError(
            f"Cannot score the rows of {variable.name!r}. {error} "
            "To score the other outcomes alone, name them in var_names."
        ) from None
    if value.ndim != 1:
        parameters = [pt.broadcast_to(x, value.shape).ravel() for x in parameters]
    bounds = [x.ravel().astype("float64") for x in (lower, upper)]
    return Likelihood(law, value.ravel(), bounds[0], bounds[1], None, None, tuple(parameters))
