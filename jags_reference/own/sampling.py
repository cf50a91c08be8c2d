"""Run a user's model in JAGS as it is, for as long as its parameters need."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import prod

import numpy as np
import xarray as xr

from jags_reference.engine import JagsFailure, Lengths, Run, run_jags
from jags_reference.language.graph import Graph
from jags_reference.language.inputs import masked
from jags_reference.language.model import Arrays
from jags_reference.language.syntax import Call, NotScorable, Obstacle, parts_of, relations_in
from jags_reference.language.values import Evaluator, Node, label
from jags_reference.own.reading import Reading
from jags_reference.own.rows import Row, bounds_between
from jags_reference.samples import as_tree, posterior_in
from pymc_censored.base.errors import DataError, listing
from pymc_censored.base.types import Floats
from pymc_censored.inference.diagnostics import sampler_problems, spread_over

_ITERATIONS = (2500, 10_000, 40_000)
#: Iterations times rows: so much is done at once, and so much at most unasked.
_CHEAP_WORK, _MOST_WORK = 1_000_000, 5_000_000
_KEPT, _MOST_CELLS = (250, 2500), 50_000_000
_ADAPT = 1000
_THREADS = 2
#: Mixing is judged by a spread of this many parameters.
_MOST_SERIES = 100
#: A model that names one of these cannot run without the module.
_IN_MODULES = {
    "glm": ("dscaled.gamma", "dscaled.wishart", "dordered.logit", "dordered.probit"),
    "mix": ("dbetabin", "dnormmix"),
    "msm": ("dmstate", "mexp"),
}


@dataclass(frozen=True)
class Draws:
    """The draws of a model's variables, each as (elements, draws), one chain after another."""

    values: Arrays
    chains: int
    #: A spread of the parameters, as (chain, draw) by label, by which mixing is judged.
    series: Arrays

    @property
    def size(self) -> int:
        return next(iter(self.values.values())).shape[1]

    @property
    def problems(self) -> list[str]:
        if not self.series:
            return []
        return sampler_problems(self.series, np.zeros((self.chains, 1), bool))

    def typical(self) -> "Draws":
        """The posterior mean; for a whole number, which may be a subscript, the mode."""
        centres = {name: x.mean(1, keepdims=True) for name, x in self.values.items()}
        for name, values in self.values.items():
            for position in np.flatnonzero(_is_whole(values)):
                distinct, counts = np.unique(values[position], return_counts=True)
                centres[name][position] = distinct[counts.argmax()]
        return Draws(centres, 1, {})


@dataclass(frozen=True)
class Job:
    """All that a run of JAGS needs."""

    code: str
    data: Arrays
    starts: Sequence[Arrays]
    monitor: Sequence[str]
    #: How many elements are monitored.
    width: int
    seed: int | None
    modules: Sequence[str]
    iterations: int = _ITERATIONS[0]

    def run(self) -> Run:
        chains = len(self.starts)
        kept = int(np.clip(_MOST_CELLS // (chains * max(1, self.width)), *_KEPT))
        lengths = Lengths(
            chains=chains,
            adapt=_ADAPT,
            burn_in=self.iterations // 5,
            iterations=self.iterations,
            thin=-(-self.iterations // kept),
        )
        return run_jags(
            self.code,
            masked(self.data),
            self.monitor,
            lengths=lengths,
            penalties=(),
            inits=[masked(start) for start in self.starts],
            seed=self.seed,
            threads=min(_THREADS, chains),
            modules=self.modules,
        )


def job_for(
    reading: Reading,
    data: Arrays,
    starts: Sequence[Arrays],
    more: Iterable[str],
    seed: int | None,
    modules: Sequence[str] = (),
) -> Job:
    graph = reading.graph
    names = dict.fromkeys(node.name for node in [*reading.parameters, *reading.inputs])
    width = sum(prod(graph.shape(name)) for name in names)
    monitor = list(dict.fromkeys([*names, *graph.derived_scalars(), *more]))
    starts = [_with_latent_values(reading, start) for start in starts]
    modules = [*([modules] if isinstance(modules, str) else modules), *modules_needed(graph)]
    return Job(graph.program.code, data, starts, monitor, width, seed, modules)


def modules_needed(graph: Graph) -> list[str]:
    parts = (
        x for relation, _ in relations_in(graph.program.model) for x in parts_of(relation.right)
    )
    called = {x.function for x in parts if isinstance(x, Call)}
    return [module for module, names in _IN_MODULES.items() if called.intersection(names)]


def run_until_mixed(job: Job, reading: Reading, iterations: int | None) -> tuple[Job, Run, Draws]:
    nodes = len(reading.rows) + len(reading.unscored)
    first = _ITERATIONS[_ITERATIONS[1] * nodes <= _CHEAP_WORK]
    affordable = [first, *(x for x in _ITERATIONS if x > first and x * nodes <= _MOST_WORK)]
    for length in affordable if iterations is None else [iterations]:
        job = replace(job, iterations=length)
        try:
            run = job.run()
        except JagsFailure as failure:
            if "inconsistent with parents" in str(failure) and any(x.cuts for x in reading.rows):
                remedy = "Give inits for the parameters of the cut-points, in rising order."
                raise JagsFailure(f"{failure}\n{remedy}") from failure
            raise
        if not (draws := draws_for(reading, posterior_in(as_tree(run.draws)))).problems:
            break
    return job, run, draws


def draws_for(reading: Reading, posterior: xr.Dataset) -> Draws:
    graph, needed = reading.graph, positions_by_name(reading.inputs)
    if absent := [name for name in needed if name not in posterior]:
        raise DataError(f"The draws lack {listing(absent)}. Monitor those nodes too.")
    wanted = positions_by_name([*reading.parameters, *reading.inputs])
    values = {
        name: _aligned(posterior[name], graph.shape(name)) for name in wanted if name in posterior
    }
    for name, positions in needed.items():
        if gaps := [p for p in positions if np.isnan(values[name][p]).any()]:
            labels = listing(label(name, graph.shape(name), p) for p in gaps)
            raise DataError(f"The draws lack {labels}. Monitor those nodes too.")
    chains, series = posterior.sizes["chain"], {}
    for name, own in values.items():
        # A class that never changes has no R-hat, and is no fault.
        judged = np.array(wanted[name])
        judged = judged[~_is_whole(own[judged]) & ~np.isnan(own[judged, 0])]
        for p in judged[spread_over(judged, max(3, _MOST_SERIES // len(values)))]:
            series[label(name, graph.shape(name), p)] = own[p].reshape(chains, -1)
    return Draws(values, chains, series)


def positions_by_name(nodes: Iterable[Node]) -> dict[str, list[int]]:
    positions: dict[str, list[int]] = defaultdict(list)
    for node in dict.fromkeys(nodes):
        positions[node.name] += node.positions.ravel().tolist()
    return {name: sorted(own) for name, own in positions.items()}


def without(data: Arrays, nodes: Collection[Node]) -> Arrays:
    """The data, with these nodes missing."""
    data = dict(data)
    for name, positions in positions_by_name(nodes).items():
        data[name] = data[name].copy()
        data[name].flat[positions] = np.nan
    return data


def _is_whole(values: Floats) -> np.ndarray:
    return (values == np.round(values)).all(1)


def _aligned(draws: xr.DataArray, shape: tuple[int, ...]) -> Floats:
    """CODA files may hold only some of a variable's elements."""
    if prod(draws.shape[2:]) != prod(shape):
        if draws.ndim != 2 + len(shape) or prod(draws.shape[2:]) > prod(shape):
            raise DataError(
                f"The draws of {draws.name} have the size {list(draws.shape[2:])}, but the model "
                f"shows {list(shape)}. If the draws are this model's, declare its size with var."
            )
        whole = zip(draws.dims[2:], shape, strict=True)
        draws = draws.reindex({dim: np.arange(1, length + 1) for dim, length in whole})
    return np.ascontiguousarray(draws.to_numpy().reshape(-1, prod(shape)).T, float)


def _with_latent_values(reading: Reading, start: Arrays) -> Arrays:
    """JAGS will not start from a censored value outside its limits, so each gets one inside."""
    graph, filled = reading.graph, {name: x.copy() for name, x in start.items()}

    def given(name: str) -> Floats:
        size = prod(graph.shape(name))
        known = name in start and start[name].size == size
        return start[name].reshape(size, 1) if known else np.full((size, 1), np.nan)

    evaluate = Evaluator(graph, given)
    for row in reading.latent:
        name, position = row.node.name, row.node.positions.flat[0]
        if name not in filled:
            filled[name] = np.full(graph.shape(name), np.nan)
        if filled[name].shape == graph.shape(name) and np.isnan(filled[name].flat[position]):
            with suppress(Obstacle, NotScorable):
                bounds = bounds_between(row.cuts, evaluate)[:, 0] if row.cuts else row.bounds
                filled[name].flat[position] = _inside(row, *bounds)
    return {name: x for name, x in filled.items() if not np.isnan(x).all()}


def _inside(row: Row, lower: float, upper: float) -> float:
    if np.isnan(lower) or np.isnan(upper):
        return np.nan
    lower, upper = max(lower, row.support[0]), min(upper, row.support[1])
    if row.distribution.discrete:
        return upper if lower <= 0 and upper < np.inf else lower
    if np.isfinite(lower) == np.isfinite(upper):
        return (lower + upper) / 2 if np.isfinite(lower) else 0.0
    end, way = (lower, 1) if np.isfinite(lower) else (upper, -1)
    return end + way * 0.001 * (abs(end) or 1)
