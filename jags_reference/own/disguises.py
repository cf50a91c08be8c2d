"""Rows that may not be what they seem: the zeros and ones tricks, and censoring by a step."""

from collections.abc import Iterable, Sequence

import numpy as np

from jags_reference.language.graph import Graph
from jags_reference.language.laws import is_discrete
from jags_reference.language.syntax import parts_of
from jags_reference.language.trees import is_call
from jags_reference.language.tricks import trick_of
from jags_reference.language.values import Node, Term
from jags_reference.own.rows import Row
from pymc_censored.base.types import Floats

_STEPS = (
    "step",
    ">",
    ">=",
    "<",
    "<=",
    "==",
    "!=",
    "equals",
    "dinterval",
    "dround",
    "round",
    "trunc",
)
#: A row whose mean deviance is less was certain under every draw, up to a guard.
_CERTAIN = 1e-3


def looks_like_a_trick(graph: Graph, nodes: Iterable[Node]) -> tuple[Node, str] | None:
    """The first node of a line whose values look like a trick's, and the trick's name."""
    first = {node.relation: node for node in reversed(list(nodes)) if graph.is_observed(node)}
    found = ((node, trick_of(graph, relation)) for relation, node in first.items())
    return next(((node, trick) for node, trick in found if trick), None)


def check_no_tricks(graph: Graph, nodes: Iterable[Node]) -> None:
    if found := looks_like_a_trick(graph, nodes):
        node, trick = found
        raise node.relation.source.refusal(
            f"every value is {graph.value_of(node):g}, as in the {trick} trick. That hides the "
            "real distribution, shifts the deviance, and leaves the penalties without meaning. If "
            f"these are real observations, name {node.name} in var_names, with any other outcome."
        )


def stepped_names(graph: Graph, rows: Sequence[Row]) -> list[str]:
    """The continuous nodes, with one for each of several rows, that reach a row through a step."""
    terms = [term for row in rows if not row.limits for term in row.arguments]
    behind = graph.upstream(graph.read_by(terms), lambda node: not node.relation.stochastic)
    terms += [Term(x.relation.right, x.counters) for x in behind if not x.relation.stochastic]
    steps = [
        Term(part, term.counters)
        for term in terms
        for part in parts_of(term.expression)
        if is_call(part, *_STEPS)
    ]
    reached = graph.upstream(graph.read_by(steps), lambda node: not node.relation.stochastic)
    hidden = (x for x in reached if x.relation.stochastic and not graph.is_observed(x))
    # A single one, such as a change point, is a parameter like any other.
    several = (x for x in hidden if graph.shape(x.name) != (1,))
    return list(dict.fromkeys(x.name for x in several if not is_discrete(x.relation.distribution)))


def check_not_certain(graph: Graph, rows: Sequence[Row], by_row: Floats) -> None:
    """A row that no draw leaves in doubt only says where another node lies."""
    certain = [row for row, x in zip(rows, by_row, strict=True) if np.abs(x) < _CERTAIN]
    doubtful = {
        row.node.relation for row, x in zip(rows, by_row, strict=True) if abs(x) >= _CERTAIN
    }
    for row in certain:
        if row.node.relation not in doubtful and (names := stepped_names(graph, [row])):
            raise row.node.relation.source.refusal(
                f"this only says on which side of a limit {names[0]} lies, which is censoring, but "
                f"the limit could not be worked out. Write it as dinterval({names[0]}[...], limit)."
            )
