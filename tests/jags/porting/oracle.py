"""A model's joint density node by node, with none of the translation's plan or source.

The NumPy evaluator and the SciPy laws that it uses are held to JAGS in test_language.py.
"""

from itertools import product

import numpy as np
import pytensor

from jags_reference.language.laws import LOG_DENSITIES, UNIVARIATE, canonical
from jags_reference.language.model import read_model
from jags_reference.language.values import Evaluator, Term
from jags_reference.porting.starting import starts_for


def somewhere(translation, seed=0):
    """A point of the PyMC model, by value variable."""
    model, rng = translation.model, np.random.default_rng(seed)
    start = starts_for(model, translation._sampler.homes, translation._inputs.starts)[0]
    return {
        name: x + rng.uniform(-0.05, 0.05, x.shape) if x.dtype.kind == "f" else x
        for name, x in start.items()
    }


def evaluated(model, graphs, point):
    """With no compiler."""
    inputs = model.value_vars
    mode = pytensor.compile.mode.Mode("py", None)
    function = pytensor.function(inputs, graphs, mode, on_unused_input="ignore")
    return function(*(point[x.name] for x in inputs))


def log_density(model, point):
    return float(evaluated(model, model.logp(jacobian=False), point))


def values_at(translation, point):
    """The sampled nodes, by JAGS's names, with NaN for the rest."""
    model, homes, graph = translation.model, translation._sampler.homes, translation._inputs.graph
    found = evaluated(model, model.replace_rvs_by_values([model[x] for x in homes]), point)
    values = {x.name: np.full(graph.shape(x.name), np.nan) for x in homes.values()}
    for home, own in zip(homes.values(), found, strict=True):
        values[home.name].flat[home.positions] = np.ravel(own)
    return values


def node_by_node(code, data, values, summed=None):
    """Over the stochastic nodes that have a value. `summed` is a name and its possible values."""
    graph = read_model(code, data, None).graph
    if summed is None:
        return sum(_terms(graph, values).values()).item()
    name, possible = summed
    shape = graph.shape(name)
    hidden = np.flatnonzero(np.isnan(graph.data.get(name, np.full(shape, np.nan))))
    base = _total(graph, values | {name: np.full(shape, float(possible[-1]))})
    # The elements are independent, so each is summed with the others held.
    gains = np.zeros((len(hidden), len(possible)))
    for (row, position), (column, value) in product(enumerate(hidden), enumerate(possible)):
        own = np.full(shape, float(possible[-1]))
        own.flat[position] = value
        gains[row, column] = _total(graph, values | {name: own}) - base
    return base + np.logaddexp.reduce(gains, 1).sum()


def _total(graph, values):
    return sum(_terms(graph, values).values()).item()


def _terms(graph, values):
    evaluate, terms = Evaluator(graph, lambda name: values[name].reshape(-1, 1)), {}
    for name in graph.relations:
        known = np.fmax(graph.data.get(name, np.nan), values.get(name, np.nan))
        known = np.broadcast_to(known, graph.shape(name))
        for node in graph.nodes(name):
            relation, law = node.relation, canonical(node.relation.distribution)
            if law not in LOG_DENSITIES or np.isnan(known.flat[node.positions]).any():
                continue
            own, *given = (
                evaluate(Term(x, node.counters)) for x in (relation.target, *relation.arguments)
            )
            with np.errstate(all="ignore"):
                terms[node] = LOG_DENSITIES[law](own, *given)
                if bounds := relation.bounds:
                    ends = zip((bounds.start, bounds.end), (-np.inf, np.inf), strict=True)
                    ends = [
                        evaluate(Term(x, node.counters)) if x else np.array([y]) for x, y in ends
                    ]
                    terms[node] -= UNIVARIATE[law].log_chance(*ends, *given)
    return terms
