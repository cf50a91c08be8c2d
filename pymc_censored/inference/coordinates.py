"""A model's variables as points of an unbounded space, and its prior there, in NumPy."""

from collections.abc import Collection
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pymc_censored.base.types import Draws, Floats, Numeric
from pymc_censored.likelihood.prior_laws import log_density
from pymc_censored.likelihood.priors import support_of
from pymc_censored.model.building import Axis, Dependent, Free, for_many_points
from pymc_censored.model.predictor import Predictor
from pymc_censored.model.spec import Spec
from pymc_censored.model.variables import Inventory, declare


class Coordinates:
    """Bounded variables take PyMC's transforms. Group effects come last, standardised.

    The effects named in `integrated` have no coordinates, and no part in the prior.
    """

    def __init__(self, spec: Spec, integrated: Collection[str] = ()) -> None:
        inventory = Inventory.of(spec)
        self.spec = spec
        # Scales come first, so that whitening leaves each of them a coordinate of its own.
        self.free = sorted(inventory.free, key=lambda free: free.covariates is not None)
        self.latent = {k: axis for k, axis in inventory.latent.items() if k not in integrated}
        sizes = {free.name: free.start.size for free in self.free}
        sizes |= {name: len(axis.labels) for name, axis in self.latent.items()}
        ends = accumulate(sizes.values())
        self.places = {k: slice(end - sizes[k], end) for k, end in zip(sizes, ends, strict=True)}
        self.size = sum(sizes.values())

    def unpack(self, points: Floats) -> tuple[dict[str, Floats], Floats]:
        """The variables at (n, size) points, and each coordinate's share of the log prior."""
        with np.errstate(all="ignore"):
            reader = _Reader(self, points)
            declare(self.spec, reader)
        return reader.values, reader.log_prior.T

    def pack(self, draws: Draws) -> Floats:
        """The points that `unpack` would turn into these draws."""
        points = np.zeros((len(next(iter(draws.values()))), self.size))
        for free in self.free:
            values = draws[free.name].reshape(len(points), -1)
            points[:, self.places[free.name]] = _unbounded(free, values)
        if self.spec.family.ridge:
            declare(self.spec, reader := _Reader(self, points))
            points -= reader.drifts.T
        # Each column of effects is standardised given those before it.
        for name in self.latent:
            declare(self.spec, reader := _Reader(self, points))
            mean, sd = reader.conditionals[name]
            points[:, self.places[name]] = ((draws[name].T - mean) / sd).T
        return points

    def value_of(self, name: str, raw: Floats) -> Floats:
        """One scalar variable's values, from its coordinate."""
        return _constrained(next(x for x in self.free if x.name == name), raw[None])[0][0]

    def start(self) -> tuple[Floats, Floats]:
        """A point from the data, and a basis in which each covariate is centred and scaled."""
        start, scales = np.zeros(self.size), np.ones(self.size)
        for free in self.free:
            start[self.places[free.name]], scales[self.places[free.name]] = _start_of(free)
        basis = np.diag(scales)
        for predictor in self.spec.predictors.values():
            self._centre(basis, predictor)
        return start, basis

    def _centre(self, basis: Floats, predictor: Predictor) -> None:
        """Make each direction of `basis` move one coefficient of the centred model."""
        centring, levels = predictor.linear.centring, np.zeros(self.size)
        places = np.full(len(centring.means), -1)
        for free in self.free:
            own = np.arange(self.size)[self.places[free.name]]
            if free.ordered and not predictor.name:
                levels[own[0]] = -1
            elif free.covariates and free.covariates.predictor == predictor.name:
                levels[own] = free.covariates.levels & (not is_bounded(free))
                if free.covariates.columns is not None and not is_bounded(free):
                    places[free.covariates.columns] = own
        columns = np.flatnonzero(places >= 0)
        if centring.margins is not None:
            inverse = centring.inverse[np.ix_(columns, columns)]
            basis[places[columns]] = inverse @ basis[places[columns]]
        basis -= np.outer(levels, centring.means[columns] @ basis[places[columns]])


class _Reader:
    """A `Builder` that takes each variable's values from many points, along the last axis."""

    def __init__(self, coordinates: Coordinates, points: Floats) -> None:
        self.places, self.points = coordinates.places, points.T
        self.values: dict[str, Floats] = {}
        self.conditionals: dict[str, tuple[Numeric, Floats]] = {}
        self.log_prior = np.zeros(self.points.shape)
        self.drifts = np.zeros(self.points.shape)

    def hold(self, value: ArrayLike) -> Numeric:
        return for_many_points(value)

    def variable(self, free: Free) -> Floats:
        own, prior = self.places[free.name], free.priors[0]
        values, log_jacobian = _constrained(free, self.points[own])
        if free.drift is not None and not is_bounded(free):
            # So a straight line in these coordinates follows the posterior's curved ridge.
            self.drifts[own] = free.drift
            values = values + free.drift
        numbers = {k: self.hold([x.parameters[k] for x in free.priors]) for k in prior.parameters}
        if free.shift is not None:
            numbers["mu"] = numbers["mu"] + free.shift
        self.log_prior[own] = log_density(prior, values, numbers) + log_jacobian
        return self.derived(free.name, values if free.axis else values[0])

    def effects(self, name: str, axis: Axis, mean: Numeric, sd: Floats) -> Numeric:
        if name not in self.places:
            return 0.0
        standard = self.points[self.places[name]]
        self.conditionals[name] = mean, sd
        self.log_prior[self.places[name]] = -0.5 * (standard**2 + np.log(2 * np.pi))
        return self.derived(name, mean + sd * standard)

    def dependent(self, name: str, axis: Axis, law: Dependent) -> Floats:
        if name not in self.places:
            return np.zeros((len(axis.labels), 1))
        values, self.conditionals[name] = self.points[self.places[name]], (0.0, np.ones(()))
        self.log_prior[self.places[name]] = law.log_density(values) / len(values)
        return self.derived(name, values)

    def derived(self, name: str, value: Floats, axis: Axis | None = None) -> Floats:
        # A function of effects that are integrated out has no values here.
        if np.ndim(value):
            self.values[name] = np.ascontiguousarray(value.T)
        return value


def _ends(free: Free) -> tuple[Floats, Floats]:
    lower, upper = np.array([support_of(prior) for prior in free.priors]).T
    return lower, upper


def is_bounded(free: Free) -> bool:
    return bool(np.isfinite(support_of(free.priors[0])).any())


def _constrained(free: Free, raw: Floats) -> tuple[Floats, Floats | float]:
    """From (elements, n) coordinates to values, with the log of the Jacobian."""
    lower, upper = (end[:, None] for end in _ends(free))
    if free.ordered:
        steps = np.vstack([raw[:1], np.exp(raw[1:])])
        return steps.cumsum(0), np.vstack([np.zeros_like(raw[:1]), raw[1:]])
    if not is_bounded(free):
        return raw, 0.0
    if np.isfinite(upper - lower).all():
        log_slope = np.log(upper - lower) + special.log_expit(raw) + special.log_expit(-raw)
        return lower + (upper - lower) * special.expit(raw), log_slope
    return (lower + np.exp(raw) if np.isfinite(lower[0]) else upper - np.exp(raw)), raw


def _unbounded(free: Free, values: Floats) -> Floats:
    """From (n, elements) values to coordinates; NaN outside the prior's range."""
    lower, upper = _ends(free)
    if free.ordered:
        return np.column_stack([values[:, 0], np.log(np.diff(values))])
    if not is_bounded(free):
        return values
    with np.errstate(all="ignore"):
        if np.isfinite(upper - lower).all():
            return special.logit((values - lower) / (upper - lower))
        return np.log(values - lower if np.isfinite(lower[0]) else upper - values)


def _start_of(free: Free) -> tuple[Floats, Floats | float]:
    start = _unbounded(free, np.atleast_2d(free.start))[0]
    if free.ordered or not is_bounded(free):
        return start, free.scale
    lower, upper = _ends(free)
    inside = np.where(np.isfinite(upper - lower), 0.0, np.log(0.1 * np.asarray(free.scale)))
    return np.where(np.isfinite(start), start, inside), 1.0
