"""`read_model`: a user's code, data and starting values, as one graph."""

from dataclasses import dataclass

import numpy as np

from jags_reference.language.dump import MatrixOrder
from jags_reference.language.graph import Graph
from jags_reference.language.inputs import (
    Starts,
    Values,
    read_code,
    read_starts,
    read_values,
)
from jags_reference.language.syntax import parse, relations_in
from pymc_censored.base.errors import listing
from pymc_censored.base.types import FilePath, Floats

type Arrays = dict[str, Floats]


@dataclass(frozen=True)
class Inputs:
    graph: Graph
    #: As given, without what a data block computes.
    data: Arrays
    starts: list[Arrays]
    notes: list[str]


def read_model(
    code: FilePath, data: Values, inits: Starts, matrix_order: MatrixOrder | None = None
) -> Inputs:
    program = parse(read_code(code))
    arrays, unused = read_values(data, program.names, matrix_order)
    starts, strays = read_starts(inits, program.names, matrix_order)
    notes = [
        f"The model does not use {listing(names)}, in the {place}."
        for names, place in ((unused, "data"), (strays, "inits"))
        if names
    ]
    return Inputs(Graph(program, arrays), arrays, starts, notes)


def idle_truncations(graph: Graph, used: set[str]) -> list[str]:
    """A warning for each T(,) on missing values that look censored, and tell the model nothing.

    `used` has the variables whose missing values some data depend on.
    """
    said = []
    for relation, _ in relations_in(graph.program.model):
        name = relation.target.name
        if not relation.bounds or relation.bounds.letter != "T" or name not in graph.data:
            continue
        own = [x for plate, x in graph.plates(name).items() if plate.relation is relation]
        missing = sum(int(np.isnan(graph.data[name].flat[x]).sum()) for x in own)
        if missing and name not in used:
            said.append(
                f"Line {relation.source.line} puts T(,) on {missing:,} missing value(s) of {name}. "
                "That censors nothing: JAGS ignores those rows. If they are censored, write C(,) "
                "in place of T(,) there, or use dinterval."
            )
    return said
