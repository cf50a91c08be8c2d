"""Sample the PyMC model of a regression, in coordinates that suit the sampler."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import FunctionGraph
from scipy import linalg

from pymc_censored.base.cores import single_threaded_blas
from pymc_censored.base.types import Draws, Floats, Tensor
from pymc_censored.inference.chains import Chains
from pymc_censored.inference.coordinates import Coordinates, is_bounded
from pymc_censored.inference.diagnostics import sampler_problems
from pymc_censored.inference.nuts.blocks import bind_in_blocks
from pymc_censored.inference.nuts.chains import run_chains
from pymc_censored.inference.nuts.density import BoundDensity, Density
from pymc_censored.inference.nuts.groups import GroupCoordinates
from pymc_censored.inference.nuts.laplace import whiten
from pymc_censored.inference.nuts.penalised import PenalisedCoordinates, adapt
from pymc_censored.inference.nuts.starting import Prepared, mode_problems, prepared_modes
from pymc_censored.inference.settings import Settings
from pymc_censored.inference.target import distinct_rows
from pymc_censored.likelihood.precision import in_float64
from pymc_censored.model.pymc_model import Built
from pymc_censored.model.spec import Spec
from pymc_censored.model.variables import Inventory

#: Rounds of fitting the penalised coefficients' coordinates, each followed by a new mode.
_ADAPTATIONS = 2
#: A field that mixes slowly is sampled again with this many times the draws, and thinned.
_RERUN_FACTOR = 3
#: For a larger model, that longer run would take too much memory.
_MOST_COORDINATES_TO_RERUN = 7000


class NutsSampler:
    """Holds a spec's model and compiled density; `sample` may run on several threads at once."""

    def __init__(self, spec: Spec) -> None:
        self.spec, self.coordinates = spec, Coordinates(spec, Inventory.of(spec).latent)
        self.free = self.coordinates.free
        with in_float64():
            self.built = Built(spec, reusable=True)
            predictors = spec.predictors.values()
            self.groups = [
                GroupCoordinates(spec, p) for p in predictors if p.design.groups or p.fields
            ]
            self.penalised = [PenalisedCoordinates(free) for free in self.free if free.scaled_by]
            self.density = self._density(self.built)
        movable = [] if any(stage.pins_rows for stage in spec.row_stages) else self.built.row_data
        self._arrays = {x: x.get_value(borrow=True) for x in movable}

    def sample(self, settings: Settings, weights: Floats) -> Chains:
        with single_threaded_blas():
            prepare = partial(self.prepare, weights)
            modes = prepared_modes(self.spec, weights, self.density, prepare)
        target, whitening, reporter = modes.peaks[0].found
        usual = 0.9 if self.groups or self.penalised else 0.8
        run = run_chains(target, whitening, settings, usual)
        draws = self.density.report(reporter, run.points)
        if self._needs_longer(draws, settings):
            longer = replace(settings, draws=_RERUN_FACTOR * settings.draws)
            run = run_chains(target, whitening, longer, run.target_accept).thinned(_RERUN_FACTOR)
            draws = self.density.report(reporter, run.points)
        problems = mode_problems(self.spec, modes, run.points)
        return Chains(draws, run.statistics, "nuts", run.target_accept, problems)

    def _needs_longer(self, draws: Draws, settings: Settings) -> bool:
        """Among a field's many effects, its sd and its length or share move slowly.

        Few draws were asked for in order to be quick, and a very large field would take too much
        memory.
        """
        if (
            not self.spec.fields
            or settings.draws < Settings.draws
            or self.density.size > _MOST_COORDINATES_TO_RERUN
        ):
            return False
        shape = settings.chains, settings.draws
        scalars = {name: x.reshape(shape) for name, x in draws.items() if x.ndim == 1}
        return bool(sampler_problems(scalars, np.zeros(shape, bool)))

    def prepare(self, weights: np.ndarray, start: Floats | None = None) -> Prepared:
        """About the mode that is reached from the usual start, or from this one."""
        data, adapted = self._distinct_rows(weights), dict[Tensor, np.ndarray]()
        # Reported values do not depend on the rows, so one row is enough to compute them.
        one_row = {variable: array[:1] for variable, array in self._arrays.items()}

        def target_at(point: np.ndarray) -> BoundDensity:
            if self.groups:
                draw = self.density.report(self.density.bind(one_row | adapted), point[None])
                for group in self.groups:
                    adapted.update(group.approximate(draw, weights))
            if any(stage.looks_back or stage.pins_rows for stage in self.spec.row_stages):
                # Each block would go through every subject's past, or every node, again.
                return self.density.bind(data | adapted)
            return bind_in_blocks(self.density, data, self.built.weights, adapted)

        with single_threaded_blas():
            point, basis = self._start()
            if start is not None:
                point[: len(start)] = start
            target, whitening = whiten(target_at, point, basis, self._n_averaged)
            for _ in range(_ADAPTATIONS if self.penalised else 0):
                changes, point = adapt(
                    self.penalised, self.coordinates, adapted, target, whitening.centre, basis
                )
                adapted.update(changes)
                target, whitening = whiten(target_at, point, basis, self._n_averaged)
        return Prepared(target, whitening, self.density.bind(one_row | adapted))

    @property
    def _n_averaged(self) -> int:
        """The effects, if their coordinates cannot follow a residual sd that has a formula."""
        has_formula = any(x.name in self.spec.predictors for x in self.spec.parameters[:1])
        has_effects = self.spec.main.design.groups or self.spec.main.fields
        return self.density.size - self.coordinates.size if has_formula and has_effects else 0

    def _distinct_rows(self, weights: Floats) -> dict[Tensor, np.ndarray]:
        if not self._arrays:
            return {self.built.weights: weights}
        kept, totals = distinct_rows(self.spec, weights)
        data = {variable: array[kept] for variable, array in self._arrays.items()}
        return data | {self.built.weights: totals}

    def _density(self, built: Built) -> Density:
        model = built.model
        values = {rv.name: model.rvs_to_values[rv] for rv in model.free_RVs}
        shapes = {free.name: free.start.shape for free in self.free}
        shapes |= {c.name: (c.size,) for group in self.groups for c in group.columns}
        shapes |= {x.name: (x.length,) for group in self.groups for x in group.fields}
        coordinates = {name: values[name].type() for name in shapes}
        changed, log_jacobian = self._shear(built, coordinates), pt.zeros(())
        changes: list[PenalisedCoordinates | GroupCoordinates] = [*self.penalised, *self.groups]
        for change in changes:
            effects, part = change.transform(model, coordinates)
            changed, log_jacobian = changed | effects, log_jacobian + part

        reported = [*model.free_RVs, *model.deterministics]
        log_jacobian, *graphs = model.replace_rvs_by_values(
            [log_jacobian, *changed.values(), *reported]
        )
        definitions = coordinates | {x.name: g for x, g in zip(changed, graphs, strict=False)}
        graphs = [model.logp() + log_jacobian, *graphs[len(changed) :]]
        logp, *graphs = _substitute(graphs, {values[name]: x for name, x in definitions.items()})
        outputs = {
            x.name: (
                graph,
                tuple(len(model.coords[d]) for d in model.named_vars_to_dims.get(x.name, ())),
            )
            for x, graph in zip(reported, graphs, strict=True)
        }
        return Density({coordinates[n]: shapes[n] for n in shapes}, logp, outputs, ours=True)

    def _shear(self, built: Built, coordinates: dict[str, Tensor]) -> dict[Tensor, Tensor]:
        """Follow the curved ridge on which a proportional-hazards intercept moves with a shape."""
        return {
            built.model[free.name]: coordinates[free.name] + built.drifts[free.name]
            for free in self.free
            if free.name in built.drifts and not is_bounded(free)
        }

    def _start(self) -> tuple[np.ndarray, np.ndarray]:
        start, basis = self.coordinates.start()
        if self.groups:
            basis = linalg.block_diag(basis, np.eye(self.groups[0].n_entangled))
        return np.append(start, np.zeros(self.density.size - len(start))), basis


def _substitute(graphs: list[Tensor], definitions: dict[Tensor, Tensor]) -> list[Tensor]:
    """Replace variables by definitions that may mention each other, though not in a circle."""
    fgraph = FunctionGraph(outputs=[*graphs, *definitions.values()], clone=False)
    for position, variable in enumerate(definitions, start=len(graphs)):
        if variable in fgraph.variables:
            fgraph.replace(variable, fgraph.outputs[position], import_missing=True)
    return fgraph.outputs[: len(graphs)]
