"""The law of a PyMC distribution that has no kernel, from PyMC's own log-density and tails."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.censored import CensoredRV
from pymc.distributions.custom import CustomSymbolicDistRV
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import DiracDeltaRV, SymbolicRandomVariable
from pymc.logprob.utils import CheckParameterValue
from pymc.pytensorf import constant_fold
from pytensor.graph import Apply, Constant, graph_replace
from pytensor.graph.traversal import ancestors, graph_inputs
from pytensor.scalar import Clip, Maximum, Minimum
from pytensor.tensor.random.op import RandomVariable

from pymc_censored.base.types import Numeric, Operation, Tensor
from pymc_censored.likelihood.custom.gate import gated
from pymc_censored.likelihood.kernels.compiling import COMPILE_LOCK
from pymc_censored.likelihood.laws.backend import beside, is_symbolic, namespace
from pymc_censored.likelihood.laws.base import Law, Parameters
from pymc_censored.likelihood.precision import in_float64

type Recipe = tuple[Operation, tuple[Recipe, ...]] | None
"""An operation and its inputs' recipes; None stands for the next parameter."""


@dataclass(frozen=True)
class GraphLaw(Law):
    """Rebuilds the distribution on each block of rows, so that no block sees another's bounds."""

    recipe: Recipe
    ends: tuple[float, float]
    whole_numbers: bool

    @property
    def support(self) -> tuple[float, float]:
        return self.ends

    @property
    def discrete(self) -> bool:
        return self.whole_numbers

    @property
    def may_jump(self) -> bool:
        return _makes_point_masses(self.recipe)

    def log_prob(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Numeric:
        if is_symbolic(lower, upper, *parameters):
            with in_float64():
                bounds = _fixed_if_possible(pt.atleast_1d(lower), pt.atleast_1d(upper))
                return _Graph(self, *bounds, parameters, values_only=False).log_prob()
        arrays = np.broadcast_arrays(*(np.asarray(x, float) for x in (lower, upper, *parameters)))
        # A compiled function keeps its results in storage that threads would share.
        with COMPILE_LOCK:
            flat = _compile(self, len(arrays))(*(array.flatten() for array in arrays))
        return flat.reshape(arrays[0].shape)


class _Graph:
    """No shape in it depends on a parameter, as JAX requires, unless it is for `values_only`."""

    def __init__(
        self,
        law: GraphLaw,
        lower: Numeric,
        upper: Numeric,
        parameters: Parameters,
        *,
        values_only: bool,
    ) -> None:
        self.law, self.values_only, self.xp = law, values_only, namespace(lower, upper)
        self.parameters = [_widened(pt.as_tensor(x)) for x in parameters]
        lower, upper = self.xp.broadcast_arrays(lower, upper)
        if law.discrete:
            lower, upper = self.xp.ceil(lower), self.xp.floor(upper)
        self.lower, self.upper = lower, upper
        self.blank = pt.zeros(lower.shape, "float64")
        #: Whether each kind of row is taken out, and not computed beside all the others.
        self.selects = values_only or (self.xp is np and len(lower) > 1)
        if self.blank.type.broadcastable[0]:
            self.blank = pt.broadcast_arrays(self.blank, *self.parameters)[0]

    def log_prob(self) -> Tensor:
        lower, upper, (lowest, highest) = self.lower, self.upper, self.law.support
        exact = (lower <= upper) & (lower >= upper) & ~self.xp.isinf(lower)
        spans = (lower < upper) & (upper >= lowest) & (lower < highest)
        censored = self._between(spans & (lower > lowest), spans & (upper < highest))
        return pt.where(spans, censored, self._at(pm.logp, lower, exact, -np.inf))

    def _between(self, has_lower: Numeric, has_upper: Numeric) -> Tensor:
        """A difference in the smaller tail, where it keeps its digits."""
        below, upper = self.lower - 1 if self.law.discrete else self.lower, self.upper
        if self.law.may_jump and not self.law.discrete:
            below = beside(below, -1)  # A range holds the mass at its lower bound.
        tails = [
            (pm.logcdf, below, has_lower, -np.inf),
            (pm.logccdf, below, has_lower, 0.0),
            (pm.logcdf, upper, has_upper, 0.0),
            (pm.logccdf, upper, has_upper, -np.inf),
        ]
        under, from_lower, to_upper, over = (self._at(*tail) for tail in tails)
        possible = ~(pt.isneginf(from_lower) | pt.isneginf(to_upper))
        # A bound with nothing beyond it is as good as open, and its tail's gradient would be NaN.
        closed_below, closed_above = ~pt.isneginf(under), ~pt.isneginf(over)
        low = ~closed_below | (closed_above & (to_upper < np.log(0.5)))
        both = possible & closed_below & closed_above
        if not self.values_only:
            under = self._at(pm.logcdf, below, has_lower & has_upper, 0.0, both & low)
            over = self._at(pm.logccdf, upper, has_lower & has_upper, 0.0, both & ~low)
            from_lower = self._at(*tails[1], possible & ~low)
            to_upper = self._at(*tails[2], possible & low & closed_above)
        outer = pt.where(low, to_upper, from_lower)
        gap = pt.where(both, pt.where(low, under, over) - outer, -1.0)
        return pt.where(possible, outer + pt.where(both, pt.log1mexp(gap), 0.0), -np.inf)

    def _at(
        self,
        function: Callable[[Tensor, Tensor], Tensor],
        bound: Numeric,
        members: Numeric,
        otherwise: float,
        used: Tensor | None = None,
    ) -> Tensor:
        """`function` at the members' bounds. Only the rows that are `used` have a gradient."""
        result = self.blank + np.float64(otherwise)
        if self.xp is np and not members.any():
            return result
        rows = members.nonzero()[0] if self.selects else slice(None)
        inputs = [pt.as_tensor(self.xp.where(members, bound, 1.0))[rows]]
        inputs += [x.ravel()[0] if all(x.type.broadcastable) else x[rows] for x in self.parameters]
        if self.selects and used is None:
            return result[rows].set(self._call(function, inputs))
        kept = pt.broadcast_to(members if used is None else used & members, result.shape)[rows]
        values = self._call(function, [gated(x, kept) for x in inputs])
        return result[rows].set(pt.where(kept, values, otherwise))

    def _call(self, function: Callable[[Tensor, Tensor], Tensor], given: list[Tensor]) -> Tensor:
        # Stand-ins keep the model's random variables out of PyMC's derivations, which clone them.
        stand_ins = [x.type() for x in given]
        dist = _rebuild(self.law.recipe, iter(stand_ins[1:]))
        value = function(dist, stand_ins[0].astype(dist.dtype))
        # A tail that is derived from the other would turn a failed check into certainty.
        nodes = [x.owner for x in ancestors([value]) if x.owner]
        if checks := [x for node in nodes if _is_check(node) for x in node.inputs[1:]]:
            value = check_parameters(value, *checks, msg="parameters in range")
        return graph_replace(value, dict(zip(stand_ins, given, strict=True)), strict=False)


def _makes_point_masses(recipe: Recipe) -> bool:
    if recipe is None:
        return False
    op, children = recipe
    clips = isinstance(getattr(op, "scalar_op", None), Clip | Maximum | Minimum)
    is_own = clips or isinstance(op, DiracDeltaRV | CensoredRV)
    return is_own or any(map(_makes_point_masses, children))


def _is_check(node: Apply) -> bool:
    return isinstance(node.op, CheckParameterValue) and node.op.can_be_replaced_by_ninf


def _widened(x: Tensor) -> Tensor:
    return x.astype("float64") if x.dtype.startswith("float") else x


def _fixed_if_possible(lower: Tensor, upper: Tensor) -> tuple[Numeric, Numeric]:
    """Constant bounds as arrays: their empty blocks then never enter the graph."""
    if all(isinstance(root, Constant) for root in graph_inputs([lower, upper])):
        return constant_fold([lower, upper])
    return lower, upper


def _rebuild(recipe: Recipe, parameters: Iterator[Tensor]) -> Tensor:
    if recipe is None:
        return next(parameters)
    op, children = recipe
    inputs = [_rebuild(child, parameters) for child in children]
    if isinstance(op, RandomVariable):
        rng, dtype = pt.random.shared_rng(seed=None), op.dtype.replace("float32", "float64")
        return op(*inputs, rng=rng, dtype=dtype, return_next_rng=True)[1]
    if isinstance(op, CustomSymbolicDistRV):
        # Only the user's logp and logcdf are called, and they take inputs of any shape.
        size = pt.broadcast_shape(*inputs) if inputs else ()
        output = pt.vector(dtype=_widened(op.inner_outputs[0]).dtype)
        return Apply(op, [pt.as_tensor(size, dtype="int64", ndim=1), *inputs], [output]).outputs[0]
    if isinstance(op, SymbolicRandomVariable):
        return op.rebuild_rv(*inputs, size=None)
    return op(*inputs)


@lru_cache(maxsize=32)
def _compile(law: GraphLaw, n_inputs: int) -> Callable[..., np.ndarray]:
    lower, upper, *parameters = inputs = [pt.dvector() for _ in range(n_inputs)]
    with in_float64():
        value = _Graph(law, lower, upper, parameters, values_only=True).log_prob()
        return pm.compile(inputs, value, on_unused_input="ignore")
