"""Sample a translated model, and name the draws as JAGS would."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
import xarray as xr

from jags_reference.language.model import Arrays
from jags_reference.language.values import label
from jags_reference.porting.completing import Completer
from jags_reference.porting.gibbs import sample_mixed
from jags_reference.porting.landscape import Landscape
from jags_reference.porting.modes import MOST_PARAMETERS, modes_around, sample_among
from jags_reference.porting.nuts import DIVERGING_SHARE, sample_nuts
from jags_reference.porting.plan import Plan
from jags_reference.porting.starting import first_whitening, starts_for
from jags_reference.porting.statements import Home
from jags_reference.samples import as_tree
from pymc_censored.base.cores import single_threaded_blas
from pymc_censored.base.errors import DataError, suggest, warn
from pymc_censored.base.types import Draws, PymcModel
from pymc_censored.inference.diagnostics import sampler_problems, spread_over
from pymc_censored.inference.nuts.chains import Run
from pymc_censored.inference.settings import Settings

#: A larger node that was not sampled is kept only if it is asked for.
_LARGEST_UNASKED = 1000
#: Mixing is judged by a spread of this many elements of each node.
_MOST_JUDGED = 20


@dataclass(frozen=True)
class Sample:
    #: Of the PyMC model's variables, one chain after another.
    draws: Draws
    statistics: dict[str, np.ndarray]
    settings: Settings


class Sampler:
    """It compiles the density once, for any number of runs."""

    def __init__(
        self, plan: Plan, homes: dict[str, Home], model: PymcModel, inits: Sequence[Arrays]
    ) -> None:
        self.plan, self.homes, self.model, self.inits = plan, homes, model, inits
        self._prepared: tuple[Landscape, list[Arrays]] | None = None

    def monitored(self, monitor: Sequence[str] | None) -> list[str]:
        """By default the parameters, and what small nodes are computed from them."""
        graph, plan = self.plan.graph, self.plan
        if monitor is not None:
            given = [monitor] if isinstance(monitor, str) else monitor
            # An element stands for its whole node.
            names = list(dict.fromkeys(x.partition("[")[0].strip() for x in given))
            for name in (x for x in names if x not in graph.relations):
                hint = "pc.criteria gives the deviance." if name == "deviance" else ""
                raise DataError(
                    f"There is no node {name!r}. {hint or suggest(name, graph.relations)}"
                )
            return names
        others = [*plan.derived, *plan.predicted, *graph.derived_scalars()]
        others += [x.prior.name for x in plan.summed if graph.shape(x.prior.name) == (1,)]
        small = [x for x in others if prod(graph.shape(x)) <= _LARGEST_UNASKED]
        kept = {*(x.name for x in self.homes.values()), *small} - graph.observed_names
        return [x for x in graph.relations if x in kept]

    def run(self, settings: Settings) -> Sample:
        if not self.model.free_RVs:
            return Sample(
                {}, {"diverging": np.zeros((settings.chains, settings.draws), bool)}, settings
            )
        if self._prepared is None:
            starts = starts_for(self.model, self.homes, self.inits)
            wanted = dict.fromkeys([*(rv.name for rv in self.model.free_RVs), *self.homes])
            self._prepared = Landscape(self.model, starts[0], list(wanted)), starts
        landscape, starts = self._prepared
        graph = self.plan.graph
        n_rows = sum(values.size for name, values in graph.data.items() if name in graph.relations)
        landscape.reset()
        with single_threaded_blas():
            if landscape.discrete:
                draws, diverging = sample_mixed(landscape, starts, settings, n_rows)
                return Sample(draws, {"diverging": diverging}, settings)
            run = self._continuous(landscape, starts, settings, n_rows)
        return Sample(landscape.draws_at(run.points), run.statistics, settings)

    def _continuous(
        self, landscape: Landscape, starts: list[Arrays], settings: Settings, n_rows: int
    ) -> Run:
        rng = np.random.default_rng(settings.seed)
        whitening = first_whitening(landscape, starts, rng)
        has_switch = any(x.prior.plate.size == 1 for x in self.plan.summed)
        if has_switch and landscape.size == landscape.n_leading <= MOST_PARAMETERS:
            modes = modes_around(landscape.target(), whitening, rng)
            if len(modes) > 1 and (run := sample_among(landscape.target(), modes, settings)):
                return run
            whitening = next(iter(modes.values()))
        return sample_nuts(landscape, whitening, settings, n_rows)

    def nodes(self, sample: Sample, names: Sequence[str], rows: slice = slice(None)) -> Draws:
        """At some `rows` of the draws."""
        settings = sample.settings
        draws = {name: x[rows] for name, x in sample.draws.items()}
        size = len(range(settings.chains * settings.draws)[rows])
        rng = np.random.default_rng(settings.branch(4).seed)
        completer = Completer(self.plan, self.homes, draws, size, rng)
        return {x: draws[x] if x in self.homes else completer.variable(x) for x in names}

    def as_idata(self, sample: Sample, names: Sequence[str]) -> xr.DataTree:
        """With the model's free variables too, which `pc.criteria` needs."""
        settings, nodes = sample.settings, self.nodes(sample, names)
        free = {rv.name: sample.draws[rv.name] for rv in self.model.free_RVs}
        shaped = {
            name: x.reshape(settings.chains, settings.draws, *x.shape[1:])
            for name, x in {**nodes, **free}.items()
        }
        _warn_of_problems({x: shaped[x] for x in nodes or free}, sample.statistics["diverging"])
        posterior = as_tree(shaped)["posterior"].to_dataset()
        statistics = {name: (("chain", "draw"), x) for name, x in sample.statistics.items()}
        coords = {dim: posterior[dim] for dim in ("chain", "draw")}
        groups = {"posterior": posterior, "sample_stats": xr.Dataset(statistics, coords)}
        return xr.DataTree.from_dict(groups)


def _warn_of_problems(nodes: Draws, diverging: np.ndarray) -> None:
    series = {}
    for name, values in nodes.items():
        flat = values.reshape(*values.shape[:2], -1)
        for position in spread_over(flat, _MOST_JUDGED):
            own = flat[..., position]
            # A node that hardly ever changes has no R-hat, and is no fault.
            if np.isfinite(own).all() and (own != np.median(own)).mean() > 0.01:
                series[label(name, values.shape[2:] or (1,), position)] = own
    # A stray divergence among thousands of draws moves no estimate.
    counted = diverging if diverging.mean() > DIVERGING_SHARE else np.zeros_like(diverging)
    for problem in sampler_problems(series, counted) if series else ():
        warn(problem)
