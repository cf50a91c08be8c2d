"""Enough nodes to integrate over hidden covariates: chosen at the mode, checked on the draws."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pymc_censored.base.cores import single_threaded_blas
from pymc_censored.base.errors import listing
from pymc_censored.base.types import Draws
from pymc_censored.inference.chains import Chains
from pymc_censored.inference.mode import find_mode
from pymc_censored.inference.quadrature import nested_among
from pymc_censored.inference.sampler import Sampler
from pymc_censored.inference.settings import Settings
from pymc_censored.inference.target import Target
from pymc_censored.model.covariates.nodes import SIZES
from pymc_censored.model.spec import Spec

#: On the log-likelihood of the table, and of any one row.
TOLERANCE = 0.03
#: Enough to see an error that matters, since it changes little from draw to draw.
_TRIAL_DRAWS = 32
#: With more parameters, finding the mode costs more than a second run would.
_MOST_COORDINATES = 40


def sample_finely(spec: Spec, settings: Settings) -> tuple[Spec, Chains]:
    """The draws, and the spec that they are of: a coarse one is refined and sampled again."""
    if not spec.hidden:
        return spec, Sampler(spec).sample(settings)
    Sampler(spec)  # It checks the priors.
    # A margin at the mode usually spares a second run.
    while (near := _near_mode(spec, settings)) and (
        finer := _refined(spec, near, TOLERANCE / 2)
    ) is not spec:
        spec = finer
    while True:
        chains = Sampler(spec).sample(settings)
        if (finer := _refined(spec, chains.draws, TOLERANCE)) is spec:
            return spec, chains
        spec = finer


def node_problems(spec: Spec, draws: Draws) -> list[str]:
    """A fit that could have had more nodes has passed already."""
    if not spec.hidden or _can_refine(spec) or not (error := error_of(spec, draws)) > TOLERANCE:
        return []
    return [
        f"The integral over {listing(map(repr, spec.rows.readings))} has not settled at "
        f"{spec.nodes} nodes: the log-likelihood is uncertain by about {error:.2g}. That happens "
        "if a term jumps among the hidden values, or the outcome nearly fixes them. Use a smooth "
        "term, or fewer censored covariates."
    ]


def error_of(spec: Spec, draws: Draws) -> float:
    """How far the next rule moves the log-likelihood: of the table, or of the worst row."""
    finer, size = _next(spec), len(next(iter(draws.values())))
    assert spec.hidden and finer.hidden
    few = {name: x[:: max(1, size // _TRIAL_DRAWS)] for name, x in draws.items()}
    weights, totals, worst = spec.rows.weights, np.zeros(()), 0.0
    rows = np.flatnonzero(spec.hidden.hides & (weights > 0))
    with np.errstate(all="ignore"):
        for some in np.array_split(rows, 1 + len(rows) // 4000) if len(rows) else ():
            gaps = spec.drawn(few, some).log_likelihood() - finer.drawn(few, some).log_likelihood()
            of_readings = spec.hidden.log_seen(few, some) - finer.hidden.log_seen(few, some)
            gaps += of_readings * (spec.hidden.runs.sources[some] == some)
            totals, worst = totals + gaps @ weights[some], max(worst, np.abs(gaps).mean(0).max())
        return float(np.maximum(worst, np.sqrt(np.mean(totals**2))))


def _next(spec: Spec) -> Spec:
    return replace(spec, nodes=SIZES[SIZES.index(spec.nodes) + 1])


def _can_refine(spec: Spec) -> bool:
    return bool((hidden := _next(spec).hidden) and hidden.is_affordable)


def _refined(spec: Spec, draws: Draws, tolerance: float) -> Spec:
    while _can_refine(spec) and error_of(spec, draws) > tolerance:
        spec = _next(spec)
    return spec


def _near_mode(spec: Spec, settings: Settings) -> Draws | None:
    """Draws of Laplace's approximation, if that is quick to find and to be trusted."""
    groups, rng = nested_among(spec.integrable, 1), np.random.default_rng(0)
    target = Target(spec, spec.rows.weights, cores=settings.cores, groups=groups)
    coordinates = target.coordinates
    is_penalised = any(free.scaled_by for free in coordinates.free)
    if coordinates.latent or is_penalised or coordinates.size > _MOST_COORDINATES:
        return None
    with single_threaded_blas(), np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        if (mode := find_mode(target.near, *coordinates.start())).settled:
            points = (
                mode.point + rng.standard_normal((_TRIAL_DRAWS, coordinates.size)) @ mode.root.T
            )
            return target.draws_at(points, target(points, rng).standard)
    return None
