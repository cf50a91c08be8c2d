"""What a translated model needs beside PyMC's distributions: limits, sums and bare unknowns."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.logprob.transforms import Transform

from jags_reference.runtime.functions import length_of, library, number, shares
from jags_reference.runtime.loops import Index, put
from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Floats, Numeric, Tensor
from pymc_censored.data.outcome import Outcome, has_random_ends
from pymc_censored.likelihood.custom.recognise import recognise

#: Stands for an open end of a count.
_LARGEST_COUNT = 2**30
#: With no more values than this, each is tried in turn, and not reached by steps.
_MOST_CATEGORIES = 100


class Limits:
    """The inclusive `lower` and `upper` bounds of a variable: its values, where those are known."""

    def __init__(self, values: Floats, *, whole: bool = False) -> None:
        self._missing, self._whole = np.isnan(values), whole
        self.lower: Numeric = np.where(self._missing, -np.inf, values)
        self.upper: Numeric = np.where(self._missing, np.inf, values)
        #: The missing values that `add` has said something of.
        self.limited = np.zeros(np.shape(values), bool)

    def add(self, places: Index, *, bins: Numeric, cuts: Numeric) -> None:
        """As ``dinterval``: a value in bin k is above the k-th cut, and up to the next."""
        xp, shape, n_cuts = library(cuts, self.lower), self.limited.shape, length_of(cuts)
        elements = np.arange(self.limited.size).reshape(shape)[places]
        elements, bins = np.broadcast_arrays(elements, bins)
        turns = np.flatnonzero(self._missing.flat[elements.ravel()] & ~np.isnan(bins.ravel()))
        cuts = xp.broadcast_to(cuts, (*elements.shape, n_cuts)).reshape((-1, n_cuts))
        elements, bins = elements.ravel()[turns], bins.ravel()[turns].astype(np.int64)
        self.limited.flat[elements] = True
        low, high = bins > 0, bins < n_cuts
        above, up_to = cuts[turns[low], bins[low] - 1], cuts[turns[high], bins[high]]
        if self._whole:
            above, up_to = xp.floor(above) + 1, xp.floor(up_to)
        self.lower = _narrowed(self.lower, elements[low], above, "maximum").reshape(shape)
        self.upper = _narrowed(self.upper, elements[high], up_to, "minimum").reshape(shape)


def _narrowed(bounds: Numeric, elements: np.ndarray, ends: Numeric, tighter: str) -> Numeric:
    flat = bounds.flatten()
    while len(elements):
        # Several limits may be on one value.
        first = np.unique(elements, return_index=True)[1]
        own = getattr(library(flat, ends), tighter)(flat[elements[first]], ends[first])
        rest = np.setdiff1d(np.arange(len(elements)), first)
        flat, elements, ends = put(flat, elements[first], own), elements[rest], ends[rest]
    return flat


class Sum:
    """The joint log-density of each element of a discrete node, for each of its values."""

    def __init__(self, shape: int | tuple[int, ...], places: Index, log_prior: Tensor) -> None:
        self._numbers = np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self._own = np.ravel(self._numbers[places])
        self._joint = pt.zeros((self._numbers.size, length_of(log_prior)))
        self.add(places, log_prior)

    def add(self, places: Index, log_density: Tensor) -> None:
        """`places` say which element each row of `log_density` depends on."""
        elements, log_density = np.ravel(self._numbers[places]), pt.atleast_2d(log_density)
        if len(elements) == 1:
            self._joint = self._joint[elements[0]].inc(log_density.sum(axis=0))
        else:
            rows = pt.broadcast_to(log_density, (len(elements), self._joint.shape[1]))
            self._joint = self._joint[elements].inc(rows)

    def total(self) -> Tensor:
        return pt.logsumexp(self._joint[self._own], axis=-1)


def log_chances(dist: Tensor, outcome: Outcome) -> Tensor:
    """(rows, values), for censored rows whose distribution has a last axis over some values."""
    law, parameters = recognise(dist, set(pm.modelcontext(None).basic_RVs))
    ends = [outcome.lower, outcome.upper, outcome.truncate_lower, outcome.truncate_upper]
    if has_random_ends(outcome):
        raise NotImplementedError("limits that are estimated cannot be inside a sum.")
    shape = len(outcome), length_of(dist)
    lower, upper, start, end = (np.repeat(x, shape[1]) for x in ends)
    flat = [pt.broadcast_to(x, shape).ravel() for x in parameters]
    within = (start, end) if outcome.truncated.any() else None
    return law.log_likelihood(
        np.maximum(lower, start), np.minimum(upper, end), within, flat
    ).reshape(shape)


def truncated(
    name: str,
    distribution: type[pm.Distribution],
    *,
    lower: Numeric = None,
    upper: Numeric = None,
    shape: int | tuple[int, ...] | None = None,
    **arguments: Numeric,
) -> Tensor:
    """``pm.Truncated``, with the package's own tails: PyMC's are slow to differentiate."""

    def base(given: Sequence[Numeric]) -> Tensor:
        return distribution.dist(**dict(zip(arguments, given, strict=True)))

    def dist(low: Tensor, high: Tensor, *given: Tensor) -> Tensor:
        return pm.Truncated.dist(base(given[:-1]), low, high, size=given[-1])

    def logp(value: Tensor, low: Tensor, high: Tensor, *given: Tensor) -> Tensor:
        law, parameters = recognise(own := base(given), set(given))
        inside = pm.logp(own, value) - law.log_prob(low, high, parameters)
        return pt.where((value >= low) & (value <= high), inside, -np.inf)

    def bounds(_size: Tensor, low: Tensor, high: Tensor, *_: Tensor) -> tuple[Tensor, Tensor]:
        return None if lower is None else low, None if upper is None else high

    ends = -np.inf if lower is None else lower, np.inf if upper is None else upper
    variable = pm.CustomDist(
        name,
        *map(number, (*ends, *arguments.values())),
        dist=dist,
        logp=logp,
        default_transform=transforms.Interval(bounds_fn=bounds),
        shape=shape,
    )
    variable.tag.untruncated = base(list(arguments.values()))
    return variable


def require(name: str, holds: Numeric) -> Tensor:
    """The model is impossible wherever a condition fails."""
    return pm.Potential(name, pt.where(holds, 0.0, -np.inf).astype("float64"))


class _Within(Transform):
    """Like PyMC's interval, whose gradient is NaN if only some of the ends are open."""

    name, ndim_supp = "within", 0

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.has_lower, self.has_upper = np.isfinite(lower), np.isfinite(upper)
        self.both = self.has_lower & self.has_upper
        self.start = np.where(self.has_lower, lower, np.where(self.has_upper, upper, 0))
        self.scale = np.where(self.both, upper - self.start, np.where(self.has_upper, -1, 1))

    def _chosen(self, between: Tensor, beyond: Tensor, free: Numeric) -> Tensor:
        return pt.where(self.both, between, pt.where(self.has_lower | self.has_upper, beyond, free))

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        share = (value - self.start) / self.scale
        return self._chosen(pt.log(share) - pt.log1p(-share), pt.log(share), share)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        grown = pt.exp(value * (self.has_lower != self.has_upper))
        return self.start + self.scale * self._chosen(pt.sigmoid(value), grown, value)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        between = np.log(np.abs(self.scale)) - pt.softplus(value) - pt.softplus(-value)
        return self._chosen(between, value, 0.0)


def unknown(
    name: str,
    shape: int | tuple[int, ...],
    *,
    lower: Sequence[Numeric] = (),
    upper: Sequence[Numeric] = (),
    given: Floats | None = None,
    whole: bool = False,
) -> Tensor:
    """Values with no density yet, within bounds. Of those `given`, only the NaN are unknown."""
    low = reduce(np.maximum, lower, np.full(shape, -np.inf))
    high = reduce(np.minimum, upper, np.full(shape, np.inf))
    if given is not None:
        low, high = low[np.isnan(given)], high[np.isnan(given)]
    if not (low < high + whole).all():
        raise DataError(f"The limits of {name} leave it no value.")
    if whole:
        values = _counts(name, low, np.minimum(high, _LARGEST_COUNT))
    elif np.isinf([low, high]).all():
        values = pm.Flat(name, shape=low.shape)
    else:
        transform = _Within(low, high)
        start = transform.start + transform.scale * np.where(transform.both, 0.5, 1)
        values = pm.Flat(name, shape=low.shape, default_transform=transform, initval=start)
    return values if given is None else put(given, np.nonzero(np.isnan(given)), values)


def _counts(name: str, low: Floats, high: Floats) -> Tensor:
    """The uniform density that PyMC needs to choose their sampler is taken off again."""
    pm.Potential(f"{name}_flat", pt.as_tensor(np.log(high - low + 1).sum()))
    if high.max() >= _MOST_CATEGORIES:
        return pm.DiscreteUniform(name, low, high, shape=low.shape, initval=low.astype(np.int64))
    values = np.arange(high.max() + 1)
    allowed = 1.0 * (values >= low[..., None]) * (values <= high[..., None])
    return pm.Categorical(name, shares(allowed), shape=low.shape)


def dirichlet_with_zeros(name: str, weights: Floats, shape: int | tuple[int, ...]) -> Tensor:
    """A share whose weight is 0 is 0, as in JAGS. The others are gamma variables over their sum."""
    weights = np.broadcast_to(weights, shape)
    parts = pm.Gamma(f"{name}_parts", alpha=weights[weights > 0], beta=1.0)
    return pm.Deterministic(name, shares(put(np.zeros(shape), np.nonzero(weights), parts)))
