"""From a PyMC distribution to a law and its parameters, through a kernel where there is one."""

from collections.abc import Collection
from functools import cache

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import continuous
from pymc.distributions.custom import CustomSymbolicDistRV
from pymc.distributions.distribution import DiracDeltaRV, SymbolicRandomVariable
from pymc.distributions.mixture import MixtureRV
from pymc.distributions.truncated import TruncatedRV
from pymc.logprob.transforms import LogOddsTransform, LogTransform
from pytensor.graph import Apply
from pytensor.graph.traversal import ancestors
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.random.op import RandomVariable

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Tensor
from pymc_censored.likelihood.custom.graph_law import GraphLaw, Recipe
from pymc_censored.likelihood.families import FAMILIES
from pymc_censored.likelihood.laws.base import Law
from pymc_censored.likelihood.laws.composite import Mixture, Truncated
from pymc_censored.likelihood.laws.hurdle import Hurdle

_ADAPTERS = {name: to for family in FAMILIES.values() for name, to in family.adapters.items()}
_RANDOM_OPS = (RandomVariable, SymbolicRandomVariable)


def recognise(dist: Tensor, model_variables: Collection[Tensor]) -> tuple[Law, list[Tensor]]:
    """The law of `dist`. Parameters have its shape, or broadcast to it."""
    return _as_hurdle(dist, model_variables) or _as_written(dist, model_variables)


def _as_hurdle(
    dist: Tensor, model_variables: Collection[Tensor]
) -> tuple[Law, list[Tensor]] | None:
    """A mixture of a mass at 0 and a positive measurement. As a hurdle, its mass has a place."""
    if not isinstance(dist.owner.op, MixtureRV):
        return None
    _, weights, *dists = dist.owner.inputs
    others = [k for k, each in enumerate(dists) if not _is_mass_at_zero(each)]
    if len(dists) != 2 or len(others) != 1:
        return None
    law, parameters = _part(dists[others[0]], model_variables)
    if law.discrete or law.may_jump or law.support[0] < 0:
        return None
    return Hurdle(law), [*parameters, weights[..., others[0]].astype("float64")]


def _is_mass_at_zero(dist: Tensor) -> bool:
    if not isinstance(dist.owner.op, DiracDeltaRV):
        return False
    place = dist.owner.inputs[-1]
    value = pt.get_underlying_scalar_constant_value(place, raise_not_constant=False)
    return isinstance(value, np.ndarray | np.number) and bool(value == 0)


def _as_written(dist: Tensor, model_variables: Collection[Tensor]) -> tuple[Law, list[Tensor]]:
    node = dist.owner
    op = node.op
    if getattr(op, "ndim_supp", 0):
        raise DataError(f"{dist} is multivariate; a censored outcome has one number a row.")
    if isinstance(op, CustomSymbolicDistRV) and op.inline_logprob:
        return _as_written(op.fgraph.bind(node.inputs)[dist.index], model_variables)
    if isinstance(op, MixtureRV):
        return _mixture(node, model_variables)
    if isinstance(op, SymbolicRandomVariable) and isinstance(op, _hurdle_type()):
        _, weights, _, positive = node.inputs
        law, parameters = _as_written(positive, model_variables)
        return Hurdle(law), [*parameters, weights[..., 1].astype("float64")]
    if isinstance(op, TruncatedRV):
        *inputs, lower, upper = node.inputs
        base = op.base_rv_op.make_node(*inputs).default_output()
        law, parameters = _part(base, model_variables)
        return Truncated(law), [*parameters, lower, upper]
    if isinstance(op, continuous.TruncatedNormalRV):
        return Truncated(_ADAPTERS["normal"].law), list(op.dist_params(node))
    # A CustomDist may take any name, so the name alone does not identify a distribution.
    stock = isinstance(op, _RANDOM_OPS) and not type(op).__module__.endswith("custom")
    if stock and getattr(op, "name", None) in _ADAPTERS:
        adapter = _ADAPTERS[op.name]
        return adapter.law, [pt.as_tensor(x) for x in adapter.parameters(*op.dist_params(node))]
    parameters = []
    recipe = _recipe(dist, model_variables, parameters)
    return GraphLaw(recipe, _support(dist), dist.dtype.startswith("int")), parameters


@cache
def _hurdle_type() -> type:
    """The class that all of PyMC's hurdle distributions share, which has no public name."""
    return type(pm.HurdleGamma.dist(psi=0.5, alpha=1.0, beta=1.0).owner.op)


def _part(dist: Tensor, model_variables: Collection[Tensor]) -> tuple[Law, list[Tensor]]:
    law, parameters = _as_written(dist, model_variables)
    if isinstance(law, Hurdle) and not law.discrete:
        raise DataError(
            "A continuous hurdle cannot lie inside a pm.Mixture or a pm.Truncated, which would "
            "take its zeros for a density. To truncate it, use pc.Outcome(..., truncate=...)."
        )
    return law, parameters


def _mixture(node: Apply, model_variables: Collection[Tensor]) -> tuple[Law, list[Tensor]]:
    _, weights, *dists = node.inputs
    parts = [_part(dist, model_variables) for dist in dists]
    if len(dists) == 1:
        # One distribution holds all the components along its last axis.
        [(law, stacked)] = parts
        size = weights.type.shape[-1] or int(weights.shape[-1].eval(mode="FAST_COMPILE"))
        parts = [(law, [_component(x, k) for x in stacked]) for k in range(size)]
    logs = pt.log(weights.astype("float64"))
    parameters = [x for k, (_, own) in enumerate(parts) for x in (logs[..., k], *own)]
    return Mixture(tuple(law for law, _ in parts), tuple(len(own) for _, own in parts)), parameters


def _component(parameter: Tensor, k: int) -> Tensor:
    if parameter.ndim == 0:
        return parameter
    return parameter[..., 0 if parameter.type.broadcastable[-1] else k]


def _recipe(
    variable: Tensor, model_variables: Collection[Tensor], parameters: list[Tensor]
) -> Recipe:
    """How to build `variable` again from `parameters`, which this fills."""
    if not any(
        item.owner and isinstance(item.owner.op, _RANDOM_OPS) and item not in model_variables
        for item in ancestors([variable], blockers=model_variables)
    ):
        parameters.append(variable)
        return None
    op, inputs = variable.owner.op, variable.owner.inputs
    if isinstance(op, DimShuffle) and op.is_left_expand_dims:
        return _recipe(inputs[0], model_variables, parameters)
    if isinstance(op, _RANDOM_OPS) and op.ndims_params is not None and not any(op.ndims_params):
        inputs = op.dist_params(variable.owner)
    elif not isinstance(op, Elemwise):
        raise DataError(
            f"Cannot split {variable} into rows: it needs a log-CDF and one value of each "
            "parameter a row. Write it as a pm.Mixture or a pm.CustomDist with a logcdf."
        )
    return op, tuple(_recipe(x, model_variables, parameters) for x in inputs)


def _support(dist: Tensor) -> tuple[float, float]:
    """The support that PyMC's default transform implies, or else the whole line."""
    # A model of its own chooses the transform, for a copy, since it names what it is given.
    model = pm.Model(model=None)
    copy = model.register_rv(dist.owner.clone().outputs[dist.index], "copy")
    transform = model.rvs_to_transforms[copy]
    if isinstance(transform, LogTransform):
        return 0.0, np.inf
    return (0.0, 1.0) if isinstance(transform, LogOddsTransform) else (-np.inf, np.inf)
