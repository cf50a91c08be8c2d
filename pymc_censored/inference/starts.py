"""Where to look for other modes. Heavy tails make them, in the likelihood or in a prior."""

import numpy as np

from pymc_censored.base.types import Floats, Integers
from pymc_censored.inference.coordinates import Coordinates
from pymc_censored.likelihood.families.student_t import StudentT
from pymc_censored.likelihood.priors import support_of
from pymc_censored.model.spec import Spec

#: A robust fit takes its scale from this share of the rows, so it can settle on a cluster so small.
_CORE_SHARE = 0.3
#: Enough rows to show such a cluster, if the coefficients are few.
_ROWS = 300
#: With many coefficients, the sample of rows grows so that they can all be fitted.
_ROWS_A_COEFFICIENT = 10
#: Exact fits to a few random rows. Some of them will have met no outlier.
_SUBSETS = 24
#: With more coefficients than this, hardly any subset is free of outliers.
_MOST_FOR_SUBSETS = 20
#: Rounds of reweighted least squares. A start need only be rough.
_REWEIGHTINGS = 8
#: Fits that differ by less than this many of their scales have found the same rows.
_SAME_FIT = 3.0
#: Small, to keep the equations solvable when a subset leaves out a level of a factor.
_RIDGE = 1e-9
#: Each prior that can give way to the data, and the name of its centre.
_HEAVY_TAILED = {"Cauchy": "alpha", "StudentT": "mu"}


def other_starts(spec: Spec, weights: Floats, mode: Floats) -> Floats:
    """(starts, coordinates), given one mode. Both leave out the coordinates of group effects."""
    coordinates = Coordinates(spec)
    point = np.append(mode, np.zeros(coordinates.size - len(mode)))
    starts = _at_priors(coordinates, point)
    if isinstance(spec.law, StudentT) and weights.any():
        starts += _robust(coordinates, point, weights)
    return np.reshape(starts, (-1, len(point)))[:, : len(mode)]


def _at_priors(coordinates: Coordinates, point: Floats) -> list[Floats]:
    """A heavy-tailed prior that the data contradict may hold a mode of its own."""
    starts = []
    for free in coordinates.free:
        if (name := _HEAVY_TAILED.get(free.priors[0].name)) and not free.ordered:
            for place, prior in enumerate(free.priors, coordinates.places[free.name].start):
                starts.append(point.copy())
                starts[-1][place] = prior.parameters.get(name, 0.0)
    return starts


def _robust(coordinates: Coordinates, point: Floats, weights: Floats) -> list[Floats]:
    """Cauchy errors about each cluster of rows, with the other rows as outliers."""
    spec, rng = coordinates.spec, np.random.default_rng(0)
    moving = _coefficients(coordinates)
    rows = _some_rows(weights, max(_ROWS, _ROWS_A_COEFFICIENT * len(moving)), rng)
    bounds = np.array([spec.rows.outcome.lower[rows], spec.rows.outcome.upper[rows]])
    known = np.isfinite(bounds).any(0)
    if known.sum() <= len(moving):
        return []
    # For a start, a limit can stand in for a censored value.
    rows, values = rows[known], np.nanmean(np.where(np.isinf(bounds), np.nan, bounds)[:, known], 0)
    steps = coordinates.start()[1].T[moving]
    draws = coordinates.unpack(np.vstack([point, point + steps]))[0]
    predictors = spec.main.evaluate(draws, rows=rows)
    design, residuals = (predictors[1:] - predictors[0]).T, values - predictors[0]
    if not (np.isfinite(design).all() and np.isfinite(residuals).all()):
        return []
    starts = []
    for change, scale in _cauchy_fits(design, residuals, rng):
        start = _with(coordinates, point + change @ steps, "sigma", scale, rows)
        starts.append(_with(coordinates, start, "nu", 1.0, rows))
    return starts


def _coefficients(coordinates: Coordinates) -> list[int]:
    """The coordinates in which the main predictor is linear."""
    return [
        place
        for free in coordinates.free
        if free.covariates and not free.covariates.predictor
        if not np.isfinite(support_of(free.priors[0])).any()
        for place in range(coordinates.size)[coordinates.places[free.name]]
    ]


def _some_rows(weights: Floats, most: int, rng: np.random.Generator) -> Integers:
    """Each row as often as its weight, or a stratified sample of those."""
    running = np.cumsum(weights)
    size = min(most, round(running[-1]))
    marks = (np.arange(size) + rng.uniform(0.01, 0.99, size)) / size
    return np.searchsorted(running, marks * running[-1])


def _cauchy_fits(
    design: Floats, values: Floats, rng: np.random.Generator
) -> list[tuple[Floats, float]]:
    """Distinct coefficients and scales, by reweighted least squares from all rows and from few."""
    n_rows, width = design.shape
    subsets = _SUBSETS if width <= _MOST_FOR_SUBSETS else 0
    weights = np.vstack([np.ones(n_rows), rng.random((subsets, n_rows)).argsort(1) < width])
    # An exact fit has `width` residuals of 0, which say nothing of the scale.
    core = width + int(_CORE_SHARE * (n_rows - width))
    ridge = _RIDGE * np.diag((design**2).mean(0) + np.finfo(float).tiny)
    for _ in range(_REWEIGHTINGS):
        weighted = weights[:, None, :] * design.T
        fits = np.linalg.solve(weighted @ design + ridge, weighted @ values[:, None])[..., 0]
        residuals = values - fits @ design.T
        scales = np.partition(np.abs(residuals), core)[:, core]
        # Ties can leave no scale at all.
        scales = np.maximum(scales, 1e-6 * np.abs(residuals).mean(1) + np.finfo(float).tiny)
        weights = 1 / (1 + (residuals / scales[:, None]) ** 2)
    kept: list[int] = []
    for k in np.argsort(scales):
        if (np.abs(residuals[kept] - residuals[k]).mean(1) > _SAME_FIT * scales[k]).all():
            kept.append(int(k))
    return [(fits[k], float(scales[k])) for k in kept]


def _with(
    coordinates: Coordinates, point: Floats, name: str, value: float, rows: Integers
) -> Floats:
    """The point with a positive parameter moved to `value`, on average if it has a formula."""
    point, draw = point.copy(), coordinates.unpack(point[None])[0]
    if name in coordinates.places:
        # A prior may rule the value out, and then the search starts from where it stood.
        moved = coordinates.pack(draw | {name: np.array([value])})[0, coordinates.places[name]]
        if np.isfinite(moved).all():
            point[coordinates.places[name]] = moved
        return point
    shift = np.log(value) - coordinates.spec.predictors[name].evaluate(draw, rows=rows).mean()
    for free in coordinates.free:
        if free.covariates and free.covariates.predictor == name:
            point[coordinates.places[free.name]] += shift * free.covariates.levels
    return point
