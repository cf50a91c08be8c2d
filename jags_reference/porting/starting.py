"""Where the sampler starts: at the highest point that is reached from the user's values or ours."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import pytensor
from pymc.initial_point import make_initial_point_fn

from jags_reference.language.graph import Graph
from jags_reference.language.model import Arrays
from jags_reference.porting.landscape import Landscape
from jags_reference.porting.statements import Home
from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Floats, PymcModel
from pymc_censored.inference.nuts.chains import Whitening
from pymc_censored.inference.nuts.laplace import whiten

#: On the unbounded scale. Ties must be broken: in a mixture or a sort, they are no start at all.
_JITTERS = (1e-3, 0.1, 0.3, 1.0)
#: A climb from our own start must end so much higher to displace one from the user's.
_PREFERENCE = 10.0
#: Rounds that fit the effects to the start, before anything else moves.
_FIRST_CLIMBS = 3
_MOST_TRIES = 50


def check_inits(graph: Graph, starts: Sequence[Arrays]) -> None:
    for name, values in (x for start in starts for x in start.items() if x[0] in graph.relations):
        if np.squeeze(values).shape != tuple(n for n in graph.shape(name) if n > 1):
            raise DataError(
                f"inits gives {name} the size {list(values.shape)}, but in the model it has "
                f"{list(graph.shape(name))}."
            )


def starts_for(
    model: PymcModel, homes: Mapping[str, Home], inits: Sequence[Arrays]
) -> list[Arrays]:
    """By value variable: for each distinct set of inits, and last for none."""
    typical, starts = _initial(model, {}, transformed=False), []
    distinct = [x for k, x in enumerate(inits) if x and all(x is not y for y in inits[:k])]
    for given in [*distinct, {}]:
        chosen = {}
        for home in (x for x in homes.values() if x.free and x.name in given):
            name, origin = home.free or ("", 0)
            values = given[home.name].flat[home.positions].reshape(typical[name].shape) - origin
            if not np.isnan(values).all():
                chosen[name] = np.where(np.isnan(values), typical[name], values).astype(
                    typical[name].dtype
                )
        start = _initial(model, chosen, transformed=True)
        for rv in model.free_RVs:
            name, transform = model.rvs_to_values[rv].name, model.rvs_to_transforms[rv]
            # The mean of a vague prior on a positive number is a poor start, and 1 a fair one.
            is_vague = rv.name not in chosen and getattr(transform, "name", "") == "log"
            is_far = is_vague & (np.abs(start[name]) > np.log(100))
            start[name] = np.where(np.isfinite(start[name]) & ~is_far, start[name], 0)
        starts.append(start)
    return starts


def _initial(model: PymcModel, chosen: Arrays, *, transformed: bool) -> Arrays:
    with pytensor.config.change_flags(mode="FAST_COMPILE"), np.errstate(all="ignore"):
        function = make_initial_point_fn(
            model=model, overrides=chosen, return_transformed=transformed
        )
        return function(0)


def first_whitening(
    landscape: Landscape, starts: Sequence[Arrays], rng: np.random.Generator
) -> Whitening:
    """It leaves the effects' coordinates adapted to the point that it gives."""
    found = []
    # Our own start gets several tries, since it may lie between two modes.
    plans = [(x, _JITTERS[0]) for x in starts[:-1]] + [(starts[-1], x) for x in _JITTERS[1:]]
    for number, (start, jitter) in enumerate(plans):
        for attempt in range(_MOST_TRIES):
            landscape.reset()
            point = landscape.point_of(start)
            for own in landscape.plain.values():
                point[own] += jitter * 1.2**attempt * rng.uniform(-1, 1, own.stop - own.start)
            if np.isfinite(landscape.target()(point)[: 1 + len(point)]).all():
                with suppress(DataError, np.linalg.LinAlgError):
                    whitening, height = _climbed(landscape, point, rng)
                    bonus = _PREFERENCE * (number < len(starts) - 1)
                    found.append((height + bonus, whitening, dict(landscape.data)))
                break
    if not (found := [x for x in found if np.isfinite(x[0])]):
        raise DataError(
            "The model is impossible at every start that was tried. Give inits at which the data "
            "could have occurred, with any cut-points in rising order."
        )
    _, whitening, landscape.data = max(found, key=lambda x: x[0])
    return whitening


def _climbed(
    landscape: Landscape, point: Floats, rng: np.random.Generator
) -> tuple[Whitening, float]:
    with np.errstate(all="ignore"):
        for _ in range(_FIRST_CLIMBS):
            target = landscape.climb(point, rng)
        if not landscape.n_leading:
            return Whitening(point, np.zeros((0, 0))), target(point)[0]
        basis = np.eye(landscape.n_leading)
        n_effects = sum(x.stop - x.start for x in landscape.effects.values())
        target, whitening = whiten(lambda x: landscape.climb(x, rng), point, basis, n_effects)
    return whitening, target(whitening.centre)[0]
