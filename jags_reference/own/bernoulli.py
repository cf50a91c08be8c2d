"""Recognise the paper's Model 2: a Bernoulli node whose chance comes from a CDF at fixed limits."""

from dataclasses import dataclass, replace

import numpy as np

from jags_reference.language.graph import Graph
from jags_reference.language.syntax import Call
from jags_reference.language.trees import spelling
from jags_reference.language.values import Node, Term
from jags_reference.own.distributions import DISTRIBUTIONS

_BY_CDF = {x.cdf: name for name, x in DISTRIBUTIONS.items() if x.cdf}
#: A clamp this near to 0 or 1 is there to keep JAGS's penalties finite.
_LARGEST_GUARD = 1e-4
#: No real spelling of a censored row is nested more deeply, and the search recurses.
_DEEPEST = 30


@dataclass(frozen=True)
class Event:
    """``above < Y <= up_to``, given that ``within[0] < Y <= within[1]``."""

    distribution: str
    arguments: tuple[Term, ...]
    above: float
    up_to: float
    within: tuple[float, float] = (-np.inf, np.inf)

    def complement(self) -> "Event | None":
        start, end = self.within
        if self.above == start:
            return replace(self, above=self.up_to, up_to=end)
        return replace(self, above=start, up_to=self.above) if self.up_to == end else None


def event_of(graph: Graph, node: Node) -> Event | None:
    """What an observed ``dbern`` node says of a censored value, if that can be told."""
    event = _event(graph, Term(node.relation.arguments[0], node.counters))
    return event if event is None or graph.value_of(node) == 1 else event.complement()


def _event(graph: Graph, term: Term, depth: int = _DEEPEST) -> Event | None:
    term = graph.definition(term)
    if not isinstance(call := term.expression, Call) or len(call.arguments) < 2 or not depth:
        return None
    first, *rest = (Term(x, term.counters) for x in call.arguments)
    if call.function in _BY_CDF:
        limit = graph.number(first)
        return None if limit is None else Event(_BY_CDF[call.function], (*rest,), -np.inf, limit)
    if len(rest) > 1 or call.function not in ("max", "min", "-", "/"):
        return None
    if call.function in ("max", "min"):
        for guard, inner in ((first, rest[0]), (rest[0], first)):
            value, end = graph.number(guard), call.function == "min"
            if value is not None and abs(value - end) <= _LARGEST_GUARD * (1 + 1e-9):
                return _event(graph, inner, depth - 1)
        return None
    if (right := _event(graph, rest[0], depth - 1)) is None:
        return None
    if call.function == "-" and graph.number(first) == 1:
        return right.complement()
    left = _event(graph, first, depth - 1)
    if left is None or _law(left) != _law(right):
        return None
    if call.function == "/":
        inside = right.above <= left.above and left.up_to <= right.up_to
        return replace(left, within=(right.above, right.up_to)) if inside else None
    if left.above == right.above and right.up_to < left.up_to:
        return replace(left, above=right.up_to)
    if left.up_to == right.up_to and left.above < right.above:
        return replace(left, up_to=right.above)
    return None


def _law(event: Event) -> tuple[object, ...]:
    arguments = [(spelling(x.expression), x.counters) for x in event.arguments]
    return event.distribution, arguments, event.within
