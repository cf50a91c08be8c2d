"""`Marginal`: the law of an outcome given only what was seen of its covariates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Draws, Floats, Integers, Mask, Numeric
from pymc_censored.likelihood.drawn import Drawn
from pymc_censored.likelihood.laws.base import Law, Parameters, Range
from pymc_censored.likelihood.laws.composite import Altered
from pymc_censored.model.covariates.hidden import LatentCovariates
from pymc_censored.model.covariates.nodes import Nodes, NodesOf, flat, log_sum
from pymc_censored.model.stages.base import InGraph, Inner, Inputs, RowStage, Shifts
from pymc_censored.model.terms.groups import Group

if TYPE_CHECKING:
    from pymc_censored.likelihood.custom.tensors import Likelihood


@dataclass(frozen=True, eq=False)
class Marginalising(RowStage):
    """The outermost stage, which integrates the hidden covariates out of the others' law.

    Episodes that share a hidden value are each scored given the earlier ones, which say what that
    value is likely to be. The product over a subject is then its exact marginal likelihood.
    """

    hidden: LatentCovariates
    base: Law
    #: Fitted rows under the other stages, with something added to their predictors.
    given: Callable[[Draws, Integers, Shifts], Drawn]
    weights: Floats
    #: Whether another stage carries a subject's past forward, as an accelerated clock does.
    has_memory: bool

    @property
    def law(self) -> Law:
        return self.base

    def parameters(self, inputs: Inputs, inner: Inner) -> list[Numeric]:
        return inner(inputs)

    @property
    def key(self) -> Integers:
        return self.hidden.key

    @property
    def cost(self) -> int:
        return round(self.hidden.width)

    @property
    def pins_rows(self) -> bool:
        return True

    @cached_property
    def is_shared(self) -> bool:
        """Whether any rows share a hidden value."""
        return bool((self.hidden.runs.lengths[self.hidden.hides] > 1).any())

    @property
    def moves_others(self) -> bool:
        """Whether hidden values reach any of the law's parameters but the first."""
        return any(self.hidden.of_outcome) or (self.has_memory and self.is_shared)

    def can_integrate(self, group: Group) -> bool:
        slopes = self.hidden.slopes.get("")
        has_slope = slopes and any(group is x for x in slopes.groups.values())
        return not (self.is_shared or has_slope)

    def integrate(self, drawn: Drawn, draws: Draws, rows: Integers) -> Drawn:
        if not self.hidden.hides.any():
            return drawn
        numbers = np.arange(drawn.shape[0])[:, None], rows[None]
        law = Marginal(drawn.law, self, draws)
        return replace(drawn, law=law, parameters=[*drawn.parameters, *numbers])

    def observe(
        self, outcome: "Likelihood", inputs: InGraph
    ) -> tuple["Likelihood", dict[str, "Likelihood"]]:
        from pymc_censored.model.covariates.graph import integrate  # It imports PyTensor.

        return integrate(self, outcome, inputs)

    def log_seen(self, draws: Draws, cores: int | None = None) -> Floats:
        return self.hidden.total_seen(draws, self.weights, cores)

    def at(self, draws: Draws, rows: Integers, nodes_of: NodesOf) -> Drawn:
        """Fitted rows with their covariates at these nodes: (nodes, draws, rows)."""
        return self.given(draws, rows, lambda some: self.hidden.shifts(draws, nodes_of(some)))

    def log_whole(self, draws: Draws, rows: Integers, nodes_of: NodesOf) -> Floats:
        """(nodes, draws, rows): the log-likelihood of all the outcomes of each row's run."""
        if not self.is_shared:
            drawn = self.at(draws, rows, nodes_of)
            return _log_likelihood(drawn, drawn.parameters)
        whole, places = (runs := self.hidden.runs).whole(rows)
        terms = self._log_counted(draws, whole, nodes_of)
        is_first = runs.sources[whole] == whole
        totals = np.add.reduceat(terms, np.flatnonzero(is_first), axis=-1)
        return totals[..., np.cumsum(is_first)[places] - 1]

    def _log_counted(self, draws: Draws, rows: Integers, nodes_of: NodesOf) -> Floats:
        drawn = self.at(draws, rows, nodes_of)
        return np.where(self.weights[rows] > 0, _log_likelihood(drawn, drawn.parameters), 0)

    def log_weights(self, draws: Draws, nodes: Nodes) -> Floats:
        """(nodes, draws, rows): each node's chance before the row's outcome, times a constant."""
        hidden, runs = self.hidden, self.hidden.runs
        first = hidden.nodes_of(runs.sources[nodes.rows]) if self.is_shared else nodes
        weights = flat(hidden.log_weights(draws, hidden.values(draws, first.rows), first))
        if not self.is_shared:
            return weights
        whole, places = runs.whole(nodes.rows)
        terms = self._log_counted(draws, whole, hidden.nodes_of)
        return weights + runs.before(terms, whole)[..., places]

    def log_outcome(self, draws: Draws, nodes: Nodes, drawn: Drawn) -> Floats:
        """(nodes, ..., draws, rows): of rows at their stand-ins, moved to their nodes."""
        eta, *others = drawn.parameters
        between = tuple(range(1, eta.ndim - 1))
        if self.moves_others:
            moved = self.at(draws, nodes.rows, self.hidden.nodes_of).parameters[1:]
            others = [np.expand_dims(x, between) if np.ndim(x) == 3 else x for x in moved]
        elif not between:
            # The usual case, which is spared a pass over all the nodes.
            eta = self.hidden.moved("", eta, draws, nodes)
            shape = (*nodes.shape[:-2], *drawn.shape)
            return _log_likelihood(drawn, [flat(np.broadcast_to(eta, shape)), *others])
        shift = self.hidden.shifts(draws, nodes).get("", np.zeros((nodes.size, 1, 1)))
        return _log_likelihood(drawn, [eta + np.expand_dims(shift, between), *others])


@dataclass(frozen=True, eq=False)
class Marginal(Altered):
    """Parameters: those of `base` at the stand-ins, then the numbers of the draws and of the rows.

    They end in (draws, rows). Only the predictor may have further axes, in front. The nodes are
    worked through in pieces, since all of them under all draws would not fit in memory.
    """

    stage: Marginalising
    draws: Draws

    def log_prob(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> Floats:
        return self.log_likelihood(lower, upper, None, parameters)

    def log_likelihood(
        self, lower: Numeric, upper: Numeric, within: Range, parameters: Parameters
    ) -> Floats:
        """Each node is truncated apart: a covariate's law is that of the rows in the table."""
        *own, numbers, rows = parameters
        numbers, rows, out = numbers.ravel(), rows.ravel(), np.empty(np.shape(own[0]))
        copies = out.size // max(1, len(numbers) * len(rows))
        whole = Drawn(self.base, lower, upper, within, own, (len(numbers), len(rows)))
        for part, places, nodes in self.stage.hidden.pieces(rows, len(numbers), copies):
            drawn = _piece(whole, part, places)
            with np.errstate(all="ignore"):
                if not nodes.values:
                    out[..., part, places] = drawn.law.log_likelihood(
                        drawn.lower, drawn.upper, drawn.within, drawn.parameters
                    )
                    continue
                draws = {name: x[numbers[part]] for name, x in self.draws.items()}
                weights = self.stage.log_weights(draws, nodes)
                terms = self.stage.log_outcome(draws, nodes, drawn)
                terms += np.expand_dims(weights, tuple(range(1, terms.ndim - 2)))
                out[..., part, places] = log_sum(terms) - log_sum(weights)
        return out

    def inverse(self, log_cdf: Numeric, log_sf: Numeric, parameters: Parameters) -> Floats:
        raise DataError("This cannot be worked out for a fit with covariates=.")

    def hides(self, parameters: Parameters) -> Mask:
        """Which of the rows have a hidden covariate."""
        return self.stage.hidden.hides[parameters[-1].ravel()]


def at_stand_ins(drawn: Drawn) -> Drawn:
    """The rows at their stand-ins, which changes nothing for those whose covariates are exact."""
    if not isinstance(drawn.law, Marginal):
        return drawn
    return replace(drawn, law=drawn.law.base, parameters=drawn.parameters[:-2])


def _log_likelihood(drawn: Drawn, parameters: Parameters) -> Floats:
    values = drawn.law.log_likelihood(drawn.lower, drawn.upper, drawn.within, parameters)
    # A node so far out that the arithmetic overflows explains nothing.
    return np.fmax(values, -np.inf)


def _piece(whole: Drawn, draws: slice, rows: Integers) -> Drawn:
    """As `Drawn.take`, but the predictor keeps its leading axes."""
    eta, *others = whole.parameters
    part = replace(whole, parameters=others).take(draws, rows)
    return replace(part, parameters=[eta[..., draws, rows], *part.parameters])
