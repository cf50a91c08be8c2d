"""Draws of any node, from those of the sampled ones.

Deterministic nodes are computed. What was left out of the model is drawn from its exact
conditional distribution: a prediction, a censored value, or a node that was summed out.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from math import prod

import numpy as np

from jags_reference.language.laws import (
    LOG_DENSITIES,
    MULTIVARIATE,
    UNIVARIATE,
    canonical,
    draw_categories,
    draw_vectors,
    is_discrete,
)
from jags_reference.language.limits import is_truncation
from jags_reference.language.syntax import Expression, Obstacle, Relation
from jags_reference.language.values import Counters, Evaluator, Node, Term
from jags_reference.porting.pieces import CLASS, Piece, Role, defined_by, positions_of
from jags_reference.porting.plan import Plan
from jags_reference.porting.roles import OBSERVABLE
from jags_reference.porting.statements import Home
from jags_reference.porting.summing import Summed
from pymc_censored.base.types import Draws, Floats

type _Element = tuple[str, int]
type _Limit = tuple[Expression, Expression, Counters]


class Completer(Evaluator):
    def __init__(
        self,
        plan: Plan,
        homes: Mapping[str, Home],
        draws: Draws,
        size: int,
        rng: np.random.Generator,
    ) -> None:
        """`draws` are those of the model's variables, with `size` on their first axis."""
        super().__init__(plan.graph, lambda name: plan.graph.data[name].reshape(-1, 1))
        self.plan, self.size, self.rng = plan, size, rng
        self._truncated: dict[Relation, bool] = {}
        for label, home in homes.items():
            rows = draws[label].reshape(size, -1).T
            self._known |= {
                (home.name, k): x for k, x in zip(home.positions.tolist(), rows, strict=True)
            }

    def variable(self, name: str) -> Floats:
        """(draws, ...), with NaN for an element that no line defines."""
        graph = self.plan.graph
        shape = graph.shape(name)
        values = np.full((prod(shape), self.size), np.nan)
        if name in graph.data:
            values[:] = graph.data[name].reshape(-1, 1)
        with np.errstate(all="ignore"):
            for position in [x for x in graph.owners(name) if np.isnan(values[x, 0])]:
                values[position] = self._element(name, position)
        return values.T.reshape(self.size, *(shape if shape != (1,) else ()))

    def _is_computed(self, node: Node) -> bool:
        return not self.plan.graph.is_observed(node)

    def _needs(self, node: Node) -> Sequence[Node]:
        graph, key = self.plan.graph, _key(node)
        terms = [Term(cuts, turn) for cuts, _, turn in self._limits.get(key, ())]
        if key in self._sums:
            summed, children = self._sums[key]
            for piece, turn in children:
                for value in range(summed.n_values):
                    terms += [
                        Term(x, {**turn, CLASS.name: value + 1}) for x in piece.relation.inputs
                    ]
        return [*graph.parents(node), *graph.read_by(terms)]

    def _result(self, node: Node) -> Floats:
        relation, name = node.relation, canonical(node.relation.distribution)
        if not relation.stochastic or name in OBSERVABLE:
            return super()._result(node)
        given, shares = self._arguments(relation, node.counters), self.rng.random(self.size)
        if _key(node) in self._sums:
            return self._class_of(node, given, shares)
        if name == "dcat":
            return draw_categories(np.atleast_2d(given[0]), shares)
        if name in MULTIVARIATE:
            return draw_vectors(name, given, self.size, self.rng)
        if name not in UNIVARIATE:
            raise Obstacle(f"there is no way here to draw from {name}.")
        lower, upper = self._truncation(relation, node.counters)
        low, high = self._bounds(_key(node), is_discrete(name))
        return UNIVARIATE[name].between(
            np.maximum(lower, low), np.minimum(upper, high), shares, *given
        )

    def _arguments(self, relation: Relation, turn: Counters) -> list[Floats]:
        return [self._value(x, turn) for x in relation.arguments]

    def _truncation(self, relation: Relation, turn: Counters) -> list[Floats]:
        if (bounds := relation.bounds) and relation not in self._truncated:
            self._truncated[relation] = is_truncation(self.plan.graph, relation)
        ends = (bounds.start, bounds.end) if bounds and self._truncated[relation] else (None, None)
        pairs = zip(ends, (-np.inf, np.inf), strict=True)
        return [self._value(x, turn) if x else np.array([otherwise]) for x, otherwise in pairs]

    def _bounds(self, key: _Element, whole: bool) -> tuple[Floats, Floats]:
        lower, upper = np.array([-np.inf]), np.array([np.inf])
        for cuts, place, turn in self._limits.get(key, ()):
            edges = [-np.inf, *np.atleast_2d(self._value(cuts, turn)), np.inf]
            at = int(self._value(place, turn).item())
            lower, upper = np.maximum(lower, edges[at]), np.minimum(upper, edges[at + 1])
        return (np.floor(lower) + 1, np.floor(upper)) if whole else (lower, upper)

    def _class_of(self, node: Node, given: list[Floats], shares: Floats) -> Floats:
        summed, children = self._sums[_key(node)]
        logs = np.zeros((summed.n_values, self.size))
        for number, log in enumerate(logs):
            value = np.array([1.0 * number + summed.first])
            log += LOG_DENSITIES[summed.prior.distribution](value, *given)
            for piece, turn in children:
                log += self._log_likelihood(piece, {**turn, CLASS.name: number + 1})
        logs[np.isnan(logs)] = -np.inf
        return draw_categories(np.exp(logs - logs.max(0)), shares) - 1 + summed.first

    def _log_likelihood(self, piece: Piece, turn: Counters) -> Floats:
        relation, name = piece.relation, piece.distribution
        given = self._arguments(relation, turn)
        key = piece.name, int(self.positions(relation.target, turn).flat[0])
        if piece.role is Role.CENSORED and key in self._limits:
            start, end = self._truncation(relation, turn)
            lower, upper = self._bounds(key, is_discrete(name))
            log = UNIVARIATE[name].log_chance(
                np.maximum(lower, start), np.minimum(upper, end), *given
            )
        else:
            log = LOG_DENSITIES[name](self._value(relation.target, turn), *given)
        if relation.bounds:
            return log - UNIVARIATE[name].log_chance(*self._truncation(relation, turn), *given)
        return log

    @cached_property
    def _limits(self) -> dict[_Element, list[_Limit]]:
        """For each censored element, its cuts and its bin, with the turn that they are read at."""
        found: dict[_Element, list[_Limit]] = defaultdict(list)
        for each in self.plan.censorings:
            for position, turn in zip(each.subjects.tolist(), each.active.turns(), strict=True):
                found[each.name, position].append((each.limit.cuts, each.limit.bin, turn))
        return dict(found)

    @cached_property
    def _sums(self) -> dict[_Element, tuple[Summed, list[tuple[Piece, Counters]]]]:
        """For each element that was summed out, the turns that depend on it."""
        graph, found = self.plan.graph, {}
        for summed in self.plan.summed:
            name = summed.prior.name
            for position in defined_by(graph, summed.prior.plate).ravel().tolist():
                found[name, position] = summed, list[tuple[Piece, Counters]]()
            for child in summed.children:
                owners = positions_of(graph, child.piece.plate, child.owner).ravel().tolist()
                for position, turn in zip(owners, child.piece.plate.turns(), strict=True):
                    found[name, position][1].append((child.piece, turn))
        return found


def _key(node: Node) -> _Element:
    return node.name, int(node.positions.flat[0])
