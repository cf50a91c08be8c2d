"""The basis of ``gp()``: sine waves in a box, for a Matérn 5/2 covariance.

This is the Hilbert-space approximation (Solin and Särkkä 2020), with the basis of PyMC's ``HSGP``.
A *wave* is one basis function, and a *place* a distinct point of the data. The waves are 0 at the
walls, so the box must reach well beyond the places; and the shortest wave must be short beside the
field's length scale.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from math import prod

import numpy as np
from scipy import interpolate, special
from scipy.spatial import distance

from pymc_censored.base.types import Floats, Numeric
from pymc_censored.likelihood.laws.backend import namespace
from pymc_censored.likelihood.prior_laws import log_density
from pymc_censored.likelihood.priors import Prior

#: The integral of the correlation at a length of 1, over the line and over the plane.
_EXTENT = {1: 16 / (3 * 5**0.5), 2: 2 * np.pi}
#: The share of the field's variance that a basis aims to leave out, if that is cheap.
_AIMED_LOSS = 0.02
#: The share that it settles for otherwise.
_TOLERATED_LOSS = 0.05
#: Along the longest side, however smooth the field seems beforehand.
_FEWEST_WAVES = 8
#: A basis up to this size is cheap enough to aim at the smaller loss.
_CHEAP_WAVES = 400
#: The largest basis that is chosen by default; a user's k may ask for more.
_MOST_CHOSEN = 2500
#: The default also stays within this, since few places cannot inform many waves.
_WAVES_A_PLACE = 5
#: The most waves along one side, for one coordinate and for two.
MOST_ALONG = {1: 2000, 2: 80}
#: From the places to the walls, in lengths.
_GAP = 1.5
#: The pilot fit that guesses the length is exact, at a cost of its places cubed.
_PILOT_PLACES = 500
#: The lengths at which it is fitted, as multiples of the places' radius.
_PILOT_LENGTHS = np.geomspace(0.02, 5, 12)
#: A finer and wider grid, on which the length's quartiles are then read off.
_LENGTHS = np.geomspace(1e-4, 1e3, 800)


def correlation(lengths_apart: Floats) -> Floats:
    r = 5**0.5 * lengths_apart
    return (1 + r + r * r / 3) * np.exp(-r)


def scales(sd: Numeric, length: Numeric, squares: Numeric, volume: Numeric, n_axes: int) -> Numeric:
    """The sd of each wave's height, from its squared frequency: the root of the spectrum."""
    xp = namespace(sd, length, squares)
    level = sd * xp.sqrt(_EXTENT[n_axes] * length**n_axes / volume)
    return level * xp.exp(-(5 + n_axes) / 4 * xp.log(1 + squares * (length**2 / 5)))


@dataclass(frozen=True)
class HilbertBasis:
    #: The corners of the smallest box about the places.
    low: Floats
    high: Floats
    #: From there to the walls.
    gap: float
    #: How many waves run along the longest side.
    k: int

    @classmethod
    def for_lengths(
        cls, places: Floats, short: float, long: float, k: int | None, c: float | None
    ) -> "HilbertBasis":
        """A basis that serves lengths from `short` to `long`, where `k` and `c` leave a choice."""
        low, high = places.min(0), places.max(0)
        gap = _GAP * long if c is None else (c - 1) * (high - low).max() / 2
        if k is None:
            bare = cls(low, high, gap, 1)
            most = np.clip(_WAVES_A_PLACE * len(places), _CHEAP_WAVES, _MOST_CHOSEN)
            cheap = min(bare.k_for(short, _AIMED_LOSS), bare.k_within(_CHEAP_WAVES))
            k = max(
                _FEWEST_WAVES, cheap, min(bare.k_for(short, _TOLERATED_LOSS), bare.k_within(most))
            )
        return cls(low, high, float(gap), min(k, MOST_ALONG[len(low)]))

    def widened_for(self, short: float, long: float) -> "HilbertBasis":
        """At any cost, and finely if it can be: a poor basis has misjudged the lengths too."""
        bare = HilbertBasis(self.low, self.high, _GAP * long, 1)
        fine = min(bare.k_for(short, _AIMED_LOSS / 2), bare.k_within(_MOST_CHOSEN))
        return HilbertBasis(
            self.low,
            self.high,
            bare.gap,
            max(_FEWEST_WAVES, fine, bare.k_for(short, _TOLERATED_LOSS)),
        )

    @property
    def halves(self) -> Floats:
        """Half of each side of the box: PyMC's L."""
        return (self.high - self.low) / 2 + self.gap

    @property
    def c(self) -> float:
        """The longest side of the box, over that of the places."""
        return float(2 * self.halves.max() / (self.high - self.low).max())

    @cached_property
    def frequencies(self) -> list[Floats]:
        counts = np.ceil(self.k * self.halves / self.halves.max() - 1e-9)
        return [
            np.arange(1, m + 1) * np.pi / (2 * h) for m, h in zip(counts, self.halves, strict=True)
        ]

    @cached_property
    def squares(self) -> Floats:
        """Each wave's squared frequency; the last coordinate changes fastest."""
        return reduce(np.add.outer, [each**2 for each in self.frequencies]).ravel()

    @property
    def volume(self) -> float:
        return float(prod(self.halves))

    def k_for(self, length: float, left_out: float) -> int:
        # The spectrum is a multivariate t, so a scaled squared frequency follows an F.
        n_axes = len(self.low)
        highest = np.sqrt(n_axes * special.fdtri(n_axes, 5, 1 - left_out)) / length
        return int(np.ceil(highest * 2 * self.halves.max() / np.pi))

    def k_within(self, size: int) -> int:
        return int((size / prod(self.halves / self.halves.max())) ** (1 / len(self.low)))

    def left_out(self, length: float) -> float:
        """The share of a field's variance that is finer than the shortest wave along a side."""
        n_axes, highest = len(self.low), np.pi * self.k / (2 * self.halves.max())
        return float(special.fdtrc(n_axes, 5, (highest * length) ** 2 / n_axes))

    def along_axes(self, points: Floats) -> list[Floats]:
        """(points, waves) for each coordinate. Beyond the walls they are 0."""
        inside = np.clip(points - (self.low - self.gap), 0, 2 * self.halves)
        return [np.sin(np.outer(x, own)) for x, own in zip(inside.T, self.frequencies, strict=True)]

    def at(self, points: Floats) -> Floats:
        """(points, waves)."""
        first, *others = self.along_axes(points)
        for other in others:
            first = (first[:, :, None] * other[:, None, :]).reshape(len(points), -1)
        return first

    def faded(self, points: Floats, lengths: Floats) -> Floats:
        """(lengths, points): the share of variance that the waves lose beyond the places' box."""

        def kept(at: Floats) -> Floats:
            # A wall acts as a mirror image of opposite sign.
            to_walls = np.maximum(self.halves - np.abs(at - (self.low + self.high) / 2), 0)
            images = 2 * to_walls / lengths[:, None, None]
            corner = correlation(np.linalg.norm(images, axis=2)) * (len(self.low) - 1)
            return 1 - correlation(images).sum(2) + corner

        return np.clip(1 - kept(points) / kept(points.clip(self.low, self.high)), 0, 1)


def likely_lengths(places: Floats, values: Floats | None, prior: Prior, radius: float) -> Floats:
    """The quartiles and the median of the length, were `values` an exact field plus normal noise.

    They choose the basis and the sampler's start, and have no part in the prior. They are NaN if
    the prior is far from any distance between the places.
    """
    lengths = radius * _LENGTHS
    logs = log_density(prior, lengths) + np.log(lengths)
    if not np.isfinite(logs).any():
        return np.full(3, np.nan)
    if values is not None and len(values) > 3 and np.ptp(values) > 0:
        some = np.random.default_rng(0).permutation(len(values))[:_PILOT_PLACES]
        apart = distance.cdist(places[some], places[some]) / radius
        found = [_log_marginal(correlation(apart / x), values[some]) for x in _PILOT_LENGTHS]
        smooth = interpolate.Akima1DInterpolator(np.log(_PILOT_LENGTHS), found)
        logs += smooth(np.log(_LENGTHS.clip(*_PILOT_LENGTHS[[0, -1]])), extrapolate=True)
    return lengths[np.searchsorted(np.cumsum(special.softmax(logs)), [0.25, 0.5, 0.75])]


def _log_marginal(correlations: Floats, values: Floats) -> float:
    """With the mean, the total variance and the field's share of it integrated out."""
    correlations -= correlations.mean(0)
    sizes, axes = np.linalg.eigh(correlations - correlations.mean(1, keepdims=True))
    ratios = np.tan(np.linspace(0.03, 1.54, 60))[:, None] ** 2
    variances = 1 + ratios * np.maximum(sizes, 0)
    squares = (((values - values.mean()) @ axes) ** 2 / variances).sum(1)
    logs = (len(values) - 1) * np.log(squares) + np.log(variances).sum(1)
    return float(special.logsumexp(-logs / 2))
