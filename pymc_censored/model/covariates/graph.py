"""The integral over hidden covariates in PyTensor, from the same nodes as in NumPy."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np
import pytensor
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.gradient import disconnected_grad

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Floats, Integers, Numeric, Tensor
from pymc_censored.likelihood.custom.tensors import Likelihood
from pymc_censored.likelihood.laws.base import ALL_ROUNDING, Parameters
from pymc_censored.likelihood.laws.composite import Altered
from pymc_censored.model.covariates.hidden import LatentCovariates
from pymc_censored.model.covariates.models import CovariateModel
from pymc_censored.model.covariates.nodes import Nodes
from pymc_censored.model.covariates.slopes import Slope
from pymc_censored.model.stages.base import InGraph

#: The variable that holds the likelihood of the covariates' readings.
READINGS = "covariates"
#: A node that is this far below the best of its row adds less than rounding does.
_NEGLIGIBLE = 100.0


class Marginalising(Protocol):
    """What the graph reads of the stage of that name, which calls it."""

    @property
    def hidden(self) -> LatentCovariates: ...

    @property
    def weights(self) -> Floats: ...

    @property
    def is_shared(self) -> bool: ...

    @property
    def moves_others(self) -> bool: ...


class Prescored(Altered):
    """Rows that are already scored. Parameters: their log-likelihood, and the bounds it is for."""

    def log_prob(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Tensor:
        value, *bounds = parameters
        if not hasattr(value, "owner"):
            raise _refusal()
        return pt.where(pt.eq(lower, bounds[0]) & pt.eq(upper, bounds[1]), value, np.nan)

    def inverse(self, log_cdf: Numeric, log_sf: Numeric, parameters: Parameters) -> Floats:
        raise _refusal()


def _refusal() -> DataError:
    return DataError(
        "With covariates=, fit.model gives the density of the fitted rows, and no other values. "
        "Use the fit's own criteria, predict and predictive_check."
    )


def integrate(
    stage: Marginalising, outcome: Likelihood, inputs: InGraph
) -> tuple[Likelihood, dict[str, Likelihood]]:
    """The outcome given the readings, from that at the stand-ins; and the readings themselves."""
    hidden = stage.hidden
    blocks = [_Block(stage, outcome, inputs, nodes.rows) for nodes in hidden.nodes.values()]
    order = hold(np.argsort(np.concatenate([block.rows for block in blocks])))
    pairs = zip(*(block.scores() for block in blocks), strict=True)
    given, seen = (pt.concatenate(each)[order] for each in pairs)
    if hidden.hides.any():
        scored = (given, outcome.lower, outcome.upper)
        outcome = replace(outcome, law=Prescored(outcome.law), within=None, parameters=scored)
    # The readings have no one value to show, so their variable counts the hidden ones.
    shown = hold(np.sum([own.hidden for own in hidden.readings.values()], axis=0, dtype=float))
    # A refit leaves out outcomes and keeps every reading, so these have weights of their own.
    weights = hold(hidden.runs.once(stage.weights))
    law = Prescored(hidden.covariates[0].law)
    readings = Likelihood(law, shown, shown, shown, None, weights, (seen, shown, shown))
    return outcome, {READINGS: readings}


class _Block:
    """Rows in which the same covariates are hidden. Vectors are (nodes..., rows), flattened."""

    def __init__(
        self, stage: Marginalising, outcome: Likelihood, inputs: InGraph, rows: Integers
    ) -> None:
        self.stage, self.inputs = stage, inputs
        self.hidden, self.runs = stage.hidden, stage.hidden.runs
        self.rows = self.runs.whole(rows)[0]
        self.nodes = self.hidden.nodes_of(self.rows)
        #: The same nodes at the first row of each run, where the covariates' own laws are taken.
        self.first = self.hidden.nodes_of(self.runs.sources[self.rows])
        self.length = hold(np.array(len(self.rows)))
        self.still = outcome.take(self.spread(self.rows))

    def spread(self, array: np.ndarray) -> Tensor:
        return hold(np.broadcast_to(array, self.nodes.shape).flatten())

    def by_row(self, vector: Tensor) -> Tensor:
        return vector.reshape((-1, self.length))

    def scores(self) -> tuple[Tensor, Tensor]:
        weights = pt.add(*map(self.log_weights, self.hidden.covariates), 0.0)
        if not self.nodes.values:
            return self.still.pointwise(), weights
        names = (name for name in self.hidden.of_outcome if name in self.nodes.changes)
        shifts = {name: self.shift(name, self.nodes) for name in names}
        # A far node may overflow, and even with no weight it would spoil the gradient.
        kept = self.kept(self.at(shifts), weights)
        safe = self.at({name: pt.where(kept, x, 0.0) for name, x in shifts.items()})
        terms = self.by_row(pt.where(kept, safe.pointwise(), -np.inf))
        weights = self.by_row(weights)
        seen = _log_sum(weights, 0)[0]
        if not self.stage.is_shared:
            return _log_sum(terms + weights, 0)[0] - seen, seen
        weights = weights + self.earlier(terms)
        return (_log_sum(terms + weights, 0) - _log_sum(weights, 0))[0], seen

    def earlier(self, terms: Tensor) -> Tensor:
        """(nodes, rows): the log-likelihood of the earlier rows of each run."""
        counted = hold(self.stage.weights[self.rows] > 0)
        return self.runs.before(pt.where(counted, terms, 0.0), self.rows, hold)

    def kept(self, moved: Likelihood, weights: Tensor) -> Tensor:
        """The nodes that add to a likelihood. The rows of a run keep the same ones."""
        terms = moved.pointwise()
        usable = ~pt.isnan(terms + weights)
        if moved.within is not None:
            usable &= moved.law.log_prob(*moved.within, moved.parameters) >= ALL_ROUNDING
        terms, weights = self.by_row(pt.where(usable, terms, -np.inf)), self.by_row(weights)
        joint = terms + weights + (self.earlier(terms) if self.stage.is_shared else 0.0)
        kept = joint >= joint.max(0, keepdims=True) - _NEGLIGIBLE
        if not self.stage.is_shared:
            return kept.ravel() & usable
        firsts = hold(self.places(self.first.rows))

        def in_any_row(mask: Tensor) -> Tensor:
            return pt.zeros_like(joint)[:, firsts].inc(mask)[:, firsts] > 0

        return (in_any_row(kept) & ~in_any_row(pt.isinf(terms))).ravel()

    def places(self, rows: Integers) -> Integers:
        order = np.argsort(self.rows)
        return order[np.searchsorted(self.rows, rows, sorter=order)]

    def at(self, shifts: Mapping[str, Tensor]) -> Likelihood:
        """The outcome at the nodes."""
        eta, *others = self.still.parameters
        if self.stage.moves_others:

            def of_rows(rows: Integers) -> dict[str, Tensor]:
                places = hold(self.places(rows))
                return {name: self.by_row(x)[:, places] for name, x in shifts.items()}

            pairs = zip(self.inputs.folded(self.rows, of_rows)[1:], others, strict=True)
            others = [moved.ravel() if moved.ndim == 2 else still for moved, still in pairs]
        return replace(self.still, parameters=(eta + shifts.get("", 0.0), *others))

    def log_weights(self, covariate: CovariateModel) -> Tensor:
        """The chance of its reading given the earlier covariates, shared out among its nodes."""
        name, law, first = covariate.name, covariate.law, self.first
        values = {x.name: self.inputs.scalar(x.name) for x in covariate.parameters}
        for own in covariate.predictors:
            eta = self.inputs.at(first.rows).predictor(own)
            eta = eta[self.spread(np.arange(len(first.rows)))] if eta.ndim else eta
            values[own] = eta + self.shift(own, first) if own in first.changes else eta
        parameters = covariate.arrange(values)
        lower, upper = (self.spread(x[first.rows]) for x in self.hidden.readings[name].news)
        chance = law.log_prob(lower, upper, parameters)
        if name not in first.values:
            return chance
        x, widths = self.spread(first.values[name]), self.spread(first.log_widths[name])
        size, *later = first.shape[-first.values[name].ndim :]
        shape = (-1, hold(np.array(size)), hold(np.prod(later)))
        logs = (law.log_prob(x, x, parameters) + widths).reshape(shape)
        return chance + (logs - _log_sum(logs, 1)).ravel()

    def shift(self, name: str, nodes: Nodes) -> Tensor:
        """What the nodes add to a predictor."""
        own = self.hidden.slopes[name]

        def coefficient(slope: Slope) -> Tensor | float:
            if slope.variable is None:
                return 1.0
            variable = self.inputs.scalar(slope.variable)
            if slope.group is not None:
                return variable[self.spread(own.groups[slope.group].design.places[nodes.rows])]
            return variable if slope.position is None else variable[hold(slope.position)]

        pairs = zip(own.slopes, nodes.changes[name], strict=True)
        return pt.add(*(coefficient(slope) * self.spread(change) for slope, change in pairs), 0.0)


def hold(value: ArrayLike) -> Tensor:
    """Never as a constant: PyTensor would compile and fold each operation on the nodes apart."""
    return pytensor.shared(np.asarray(value), borrow=True)


def _log_sum(logs: Tensor, axis: int) -> Tensor:
    top = disconnected_grad(logs.max(axis, keepdims=True))
    return top + pt.log(pt.exp(logs - top).sum(axis, keepdims=True))
