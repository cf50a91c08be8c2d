"""Ranges whose length differs from turn to turn, made equally long where the result allows it.

Otherwise ``sum(x[1:i])`` would need a statement for each length.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from jags_reference.language.functions import INSIDE, PADDED
from jags_reference.language.graph import Graph
from jags_reference.language.plates import Plate, range_length, ranges_in
from jags_reference.language.syntax import Call, Expression, Name, parts_of
from jags_reference.language.trees import call, is_call, rewritten, spelling

#: Their result for a vector is not the list of their results for its elements.
_NOT_BY_ELEMENT = (
    *("sum", "prod", "mean", "sd", "max", "min", "inprod", "%*%", "sort", "rank", "order"),
    *("c", "rep", "t", "inverse", "logdet", "length", "dim", "interp.lin", "dinterval"),
)


def padded(graph: Graph, plate: Plate) -> Plate:
    relation = plate.relation
    if not any(_is_ragged(graph, plate, x) for x in ranges_in([relation.right])):
        return plate
    right = rewritten(relation.right, partial(_padded_call, graph, plate))
    return replace(plate, relation=replace(relation, right=right))


def _is_ragged(graph: Graph, plate: Plate, span: Call) -> bool:
    lengths = graph.fixed(plate.term(range_length(span)))
    return lengths is not None and bool(np.ptp(lengths)) and bool((lengths > 0).all())


def _padded_call(graph: Graph, plate: Plate, part: Expression) -> Expression:
    if not isinstance(part, Call) or not is_call(part, "sum", "mean", "prod", "inprod", "dcat"):
        return part
    if len(part.arguments) != 1 + (part.function == "inprod"):
        return part
    vector = call("*", *part.arguments) if part.function == "inprod" else part.arguments[0]
    spans = ranges_in([vector])
    if not spans or not all(_is_ragged(graph, plate, x) for x in spans):
        return part
    lengths = [graph.constants(plate.term(range_length(x))) for x in spans]
    if not _is_one_vector(vector) or any((x != lengths[0]).any() for x in lengths):
        return part
    ragged = set(map(spelling, spans))

    def pad(x: Expression) -> Expression:
        is_ragged = isinstance(x, Call) and is_call(x, ":") and spelling(x) in ragged
        return replace(x, function=PADDED) if isinstance(x, Call) and is_ragged else x

    vector, inside = rewritten(vector, pad), replace(spans[0], function=INSIDE)
    if part.function == "prod":
        return call("prod", call("ifelse", inside, vector, 1))
    if part.function == "dcat":
        return call("dcat", call("*", inside, vector))
    total = call("sum", call("*", inside, vector))
    return call("/", total, range_length(spans[0])) if part.function == "mean" else total


def _is_one_vector(expression: Expression) -> bool:
    for part in parts_of(expression):
        if is_call(part, *_NOT_BY_ELEMENT):
            return False
        if isinstance(part, Name):
            vectors = [x for x in part.subscripts if x is None or ranges_in([x])]
            if len(vectors) > 1 or None in vectors:
                return False
    return True
