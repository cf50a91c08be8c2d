"""A user's own PyMC model and its draws, in the form that the criteria take."""

import uuid
from collections.abc import Sequence
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
import pymc as pm

from pymc_censored.base.errors import DataError, listing
from pymc_censored.base.types import Draws, Floats, PymcModel
from pymc_censored.inference.diagnostics import is_doubtful, relative_efficiency
from pymc_censored.inference.inference_data import flat_draws
from pymc_censored.inference.nuts.chains import Whitening, run_chains
from pymc_censored.inference.nuts.density import Density
from pymc_censored.inference.settings import Settings
from pymc_censored.likelihood.custom.likelihoods import sources_of
from pymc_censored.model.pymc_model import hold
from pymc_censored.scoring.custom.joint import CustomJoint
from pymc_censored.scoring.custom.outcomes import AtDraws, Outcomes
from pymc_censored.scoring.custom.sampled_data import as_sampled, unconstrained
from pymc_censored.scoring.scorable import Refit, Refitter, Scorable, once

#: With more parameters a refit is only centred, since whitening costs their square a step.
_MOST_WHITENED = 500


def scorable_model(idata: Any, model: Any, var_names: Sequence[str] | None = None) -> Scorable:
    if model is None and (model := pm.Model.get_context(error_if_none=False)) is None:
        raise DataError("Give the model too: pc.criteria(idata, model=model).")
    if "posterior" not in getattr(idata, "children", ()):
        raise DataError("idata has no posterior. Pass what pm.sample() returned.")
    model, caveats = as_sampled(model, idata)
    sources, draws = sources_of(model, var_names), flat_draws(idata)
    outcomes = Outcomes(model, sources)
    chains, length = (idata["posterior"].sizes[dim] for dim in ("chain", "draw"))
    free = {rv.name: draws[rv.name] for rv in model.free_RVs if rv.name in draws}
    encoded = {name for source in sources for name in source.variables}
    if potentials := [x.name for x in model.potentials if x.name not in encoded]:
        caveats.append(
            f"The potentials {listing(potentials)} are not in these criteria. If they hold "
            "observed rows, declare those with pc.Censored."
        )
    statistics = idata["sample_stats"] if "sample_stats" in idata.children else {}
    if "diverging" in statistics and (divergences := int(statistics["diverging"].sum())):
        caveats.append(
            f"The sampler had divergences ({divergences}), so these figures are in doubt."
        )
    unscored = [rv.name for rv in model.observed_RVs if rv.name not in encoded]
    settings = Settings(draws=length, tune=1000, chains=chains, cores=1)
    return Scorable(
        observed=outcomes.observed(free),
        blocks=outcomes.blocks(free),
        chains=chains,
        draws=chains * length,
        r_eff=relative_efficiency(free, chains),
        refitter=partial(_ModelRefitter, model, var_names, free, settings),
        joint=partial(
            CustomJoint,
            model,
            partial(_unbounded, model, free),
            outcomes.blocks,
            potentials,
            unscored,
        ),
        caveats=tuple(caveats),
    )


class _ModelRefitter(Refitter):
    """The model's density, with each outcome's weights as data."""

    def __init__(self, model: Any, var_names: Any, draws: Draws, settings: Settings) -> None:
        if discrete := [rv.name for rv in model.free_RVs if not rv.dtype.startswith("float")]:
            raise DataError(
                f"Refits use gradients, but {listing(discrete)} is discrete. Sum it out of the "
                "model, as pm.Mixture does."
            )
        self.arguments, self.token = (model, var_names, draws, settings), uuid.uuid4().hex
        self.settings, sources = settings, sources_of(model, var_names)
        self.outcomes = Outcomes(model, sources)
        self.stops = [block.stop for block in self.outcomes.blocks(draws)]
        self.weights = [hold(np.ones(1)) for _ in sources]
        encoded = {name for source in sources for name in source.variables}
        rest = [x for x in (*model.basic_RVs, *model.potentials) if x.name not in encoded]
        totals = [
            source.likelihood.with_weights(weights).total()
            for source, weights in zip(sources, self.weights, strict=True)
        ]
        graphs = model.replace_rvs_by_values([*totals, *model.free_RVs])
        logp = model.logp(vars=rest) + sum(graphs[: len(totals)])
        reported = {
            rv.name: (graph, draws[rv.name].shape[1:])
            for rv, graph in zip(model.free_RVs, graphs[len(totals) :], strict=True)
        }
        start = model.initial_point(random_seed=0)
        coordinates = {value: start[value.name].shape for value in model.value_vars}
        self.density = Density(coordinates, logp, reported, ours=False)
        self.whitening = _whitening(model, draws)

    def __reduce__(self) -> Any:
        return once, (self.token, _rebuild, cloudpickle.dumps(self.arguments))

    def refit(self, weights: np.ndarray, number: int) -> Refit:
        parts = np.split(weights, self.stops[:-1])
        target = self.density.bind(dict(zip(self.weights, parts, strict=True)))
        chains = run_chains(target, self.whitening, self.settings.branch(number), usual=0.9)
        draws = self.density.report(target, chains.points)
        doubtful = is_doubtful(draws, chains.statistics["diverging"])
        return Refit(self.outcomes.blocks(draws), self.settings.chains, doubtful)


def _rebuild(arguments: bytes) -> Refitter:
    return _ModelRefitter(*cloudpickle.loads(arguments))


def _unbounded(model: PymcModel, draws: Draws) -> Floats:
    """The draws in the sampler's coordinates."""
    return np.hstack(AtDraws(model, unconstrained(model))(draws))


def _whitening(model: Any, draws: Draws) -> Whitening:
    """The full posterior, in the sampler's coordinates, shows a refit where to start."""
    points = _unbounded(model, draws)
    if points.shape[1] > _MOST_WHITENED:
        return Whitening(points.mean(0), np.zeros((0, 0)))
    covariance = np.atleast_2d(np.cov(points.T))
    # A little of the diagonal keeps the factor sound when draws are few.
    ridge = np.diag(np.diag(covariance)) * points.shape[1] / len(points)
    return Whitening(points.mean(0), np.linalg.cholesky(covariance + ridge))
