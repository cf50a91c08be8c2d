"""The zeros and ones tricks: made-up data, whose distribution carries another likelihood."""

import numpy as np

from jags_reference.language.graph import Graph
from jags_reference.language.laws import canonical
from jags_reference.language.syntax import Relation

_NAMES = {0.0: "zeros", 1.0: "ones"}
#: These are the usual spellings, which look like the trick even on one value.
_USUAL = {("dpois", 0.0), ("dbern", 1.0), ("dbin", 1.0), ("dexp", 0.0)}


def trick_of(graph: Graph, relation: Relation) -> str | None:
    """The trick's name, if all the data of a line's variable are 0, or all are 1."""
    name = relation.target.name
    if name not in graph.data:
        return None
    distribution, plates = canonical(relation.distribution), graph.plates(name).items()
    alike = [x for plate, x in plates if canonical(plate.relation.distribution) == distribution]
    values = np.concatenate([graph.data[name].flat[x.ravel()] for x in alike])
    values = values[~np.isnan(values)]
    if not len(values) or np.ptp(values) or values[0] not in _NAMES:
        return None
    is_suspect = len(values) > 1 or (distribution, values[0]) in _USUAL
    return _NAMES[values[0]] if is_suspect and not _has_real_trials(graph, relation) else None


def _has_real_trials(graph: Graph, relation: Relation) -> bool:
    """No event among many patients is common in real data, and would be an odd trick."""
    if canonical(relation.distribution) != "dbin" or len(relation.arguments) != 2:
        return False
    plates = [x for x in graph.plates(relation.target.name) if x.relation is relation]
    trials = [graph.fixed(plate.term(relation.arguments[1])) for plate in plates]
    return any(x is None or (x > 1).any() for x in trials)
