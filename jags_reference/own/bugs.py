"""The I(,) and C(,) of BUGS as ``dinterval``, so that JAGS can run the model."""

from dataclasses import replace

import numpy as np

from jags_reference.language.graph import Graph
from jags_reference.language.laws import is_discrete
from jags_reference.language.limits import is_truncation
from jags_reference.language.model import Arrays, Inputs
from jags_reference.language.syntax import Relation, parse, relations_in, written_name


def for_jags(inputs: Inputs) -> Inputs:
    """Every line keeps its number."""
    graph, data = inputs.graph, dict(inputs.data)
    code, lines = graph.program.code, []
    for relation, _ in reversed(list(relations_in(graph.program.model))):
        if (bounds := relation.bounds) is None or bounds.letter == "T":
            continue
        text, start = relation.source.text, relation.source.start
        head, tail = text[: bounds.place - start], text[bounds.place - start :]
        if is_truncation(graph, relation):
            new = f"{head}T{tail[1:]}"
        else:
            new = head + _as_interval(graph, relation, data)
            new += "\n" * (text.count("\n") - new.count("\n"))
            lines.append(relation.source.line)
        code = code[:start] + new + code[start + len(text) :]
    if code == graph.program.code:
        return inputs
    notes = [
        f"JAGS lacks the censoring of BUGS, so it ran line {line} with dinterval."
        for line in reversed(lines)
    ]
    return Inputs(Graph(parse(code), data), data, inputs.starts, [*inputs.notes, *notes])


def _as_interval(graph: Graph, relation: Relation, data: Arrays) -> str:
    """A statement to follow the relation. Its indicator is added to `data`."""
    target, bounds = relation.target, relation.bounds
    assert bounds is not None
    ends = [x.text for x in (bounds.start, bounds.end) if x]
    if not ends:
        return ""
    if bounds.start and is_discrete(relation.distribution):
        ends[0] = f"({ends[0]}) - 1"
    name = f"{target.name}.within"
    while name in graph.program.names:
        name += "_"
    shape = graph.shape(target.name)
    given = graph.data.get(target.name, np.full(shape, np.nan))
    flags = data.setdefault(name, np.full(shape, np.nan))
    for plate, positions in graph.plates(target.name).items():
        if plate.relation is relation:
            # BUGS ignores the limits of a value that was observed.
            flags.flat[positions[np.isnan(given.flat[positions])]] = bool(bounds.start)
    cuts = f"c({', '.join(ends)})" if len(ends) == 2 else ends[0]
    indicator = written_name(replace(target, name=name))
    return f"; {indicator} ~ dinterval({written_name(target)}, {cuts});"
