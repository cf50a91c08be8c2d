"""Coordinates in which penalised coefficients hardly depend on their sd.

Their posterior given the sd is nearly normal, but its centre and its width move with the sd, so no
one normal fits both. Here they are standardised by that conditional posterior, under a quadratic
stand-in for the likelihood. Each sd, whose posterior is skewed, is replaced by its normal score.
Being only a change of variables, with its Jacobian, this never affects the posterior.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from pymc_censored.base.types import Floats, Integers
from pymc_censored.inference.mode import LogDensity, Mode, find_mode
from pymc_censored.inference.target import Scored, Target, possible

#: The sds and the other parameters are optimised in turn, at most this often.
_MOST_ROUNDS = 4
#: That stops once the sds move by less than this, in their own posterior sds.
_MODE_TOLERANCE = 0.75
#: Each point needs a Cholesky factor of its own, so this bounds the memory.
_POINTS_AT_ONCE = 256
#: An sd that is larger by more than this factor would lose the Cholesky factor to rounding.
_MOST_STRETCH = 1e3
#: Where an sd's coordinate is tabulated: finely near its mode, and coarsely far out.
_GRID = 0.1 * np.sinh(np.linspace(-5.5, 5.5, 221))
#: The table ends at this normal score, beyond which there is hardly any mass.
_LARGEST_SCORE = 4.5


@dataclass(frozen=True)
class _Scores:
    """A rising broken line from normal scores to a coordinate, which goes straight on outside."""

    scores: Floats
    values: Floats

    @classmethod
    def of(cls, grid: Floats, log_density: Floats) -> "_Scores":
        cells = np.logaddexp(log_density[1:], log_density[:-1]) + np.log(np.diff(grid))
        cells -= special.logsumexp(cells)
        below, above = (np.logaddexp.accumulate(cells[::way])[:-1][::way] for way in (1, -1))
        scores = special.ndtri_exp(np.minimum(below, above)) * np.where(below < above, 1, -1)
        kept = np.flatnonzero(np.abs(scores) < _LARGEST_SCORE)
        kept = kept[np.diff(scores[kept], prepend=-np.inf) > 1e-6]
        if len(kept) < 2:
            return cls(np.array([0.0, 1.0]), grid[len(grid) // 2] + np.array([0.0, 1.0]))
        return cls(scores[kept], grid[1:-1][kept])

    def __call__(self, scores: Floats) -> tuple[Floats, Floats]:
        """The values, and the log of the slope."""
        piece = np.searchsorted(self.scores[1:-1], scores)
        slope = (np.diff(self.values) / np.diff(self.scores))[piece]
        return self.values[piece] + slope * (scores - self.scores[piece]), np.log(slope)


@dataclass(frozen=True)
class _Conditional:
    """The approximate posterior of all else given the sds, from its mode at one value of them."""

    target: Target
    #: The sds' names and coordinates; the coefficients', and which sd each has; all others.
    names: list[str]
    sds: Integers
    scaled: Integers
    owners: Integers
    others: Integers
    point: Floats
    #: What the likelihood adds to the coefficients' precision, and to their precision times mean.
    precision: Floats
    pull: Floats
    #: (others, coefficients): how the others follow; and the root of what is left of their spread.
    following: Floats
    root: Floats

    def stretch(self, raw: Floats) -> Floats:
        """Each coefficient's sd over that at `point`, from the sds' coordinates."""
        both = np.vstack([self.point[self.sds], raw]).T
        sds = np.array(list(map(self.target.coordinates.value_of, self.names, both))).T
        return np.fmin(sds[1:] / sds[0], _MOST_STRETCH)[:, self.owners]

    def factors(self, stretch: Floats) -> tuple[Floats, Floats, Floats]:
        """The precision's Cholesky factors, the standardised means, and the log Jacobians."""
        precisions = self.precision * stretch[:, :, None]
        precisions *= stretch[:, None, :]
        precisions += np.eye(len(self.scaled))
        lower, means = np.linalg.cholesky(precisions), stretch * self.pull
        diagonal = np.einsum("nkk->nk", lower)
        for k in range(len(self.scaled)):
            means[:, k] -= np.einsum("nj,nj->n", lower[:, k, :k], means[:, :k])
            means[:, k] /= diagonal[:, k]
        return lower, means, -np.log(diagonal).sum(1)

    def marginal(self, raw: Floats) -> Floats:
        """Laplace's approximation to the sds' log-density."""
        points = np.tile(self.point, (len(raw), 1))
        points[:, self.sds] = raw
        _, means, log_jacobian = self.factors(self.stretch(raw))
        log_prior = self.target.coordinates.unpack(points)[1][:, self.sds].sum(1)
        return possible(log_prior + (means**2).sum(1) / 2 + log_jacobian)

    def scores(self, best: Floats) -> list[_Scores]:
        """Each sd's map from normal scores, with the other sds held at their `best` values."""
        return [
            _Scores.of(best[k] + _GRID, self.marginal(best + np.outer(_GRID, unit)))
            for k, unit in enumerate(np.eye(len(best)))
        ]

    def to_target(self, points: Floats) -> tuple[Floats, Floats]:
        points, stretch = points.copy(), self.stretch(points[:, self.sds])
        values, log_jacobian = points[:, self.scaled], np.empty(len(points))
        for start in range(0, len(points), _POINTS_AT_ONCE):
            part = slice(start, start + _POINTS_AT_ONCE)
            lower, means, log_jacobian[part] = self.factors(stretch[part])
            means += values[part]
            for k in reversed(range(len(self.scaled))):
                means[:, k] /= lower[:, k, k]
                means[:, :k] -= lower[:, k, :k] * means[:, k, None]
            values[part] = means
        points[:, self.scaled] = values
        points[:, self.others] += (stretch * values - self.point[self.scaled]) @ self.following.T
        return points, log_jacobian


@dataclass(frozen=True)
class Scales:
    """A `Target` in these coordinates, which are its own if it has no penalised coefficients."""

    target: Target
    mode: Mode
    conditional: _Conditional | None = None
    scores: Sequence[_Scores] = ()

    @classmethod
    def find(cls, target: Target, start: Floats, basis: Floats) -> "Scales":
        coordinates = target.coordinates
        frees = [free for free in coordinates.free if free.scaled_by]
        if not frees:
            return cls(target, find_mode(target.near, start, basis))
        names = list(dict.fromkeys(str(free.scaled_by) for free in frees))
        every, sds = np.arange(len(start)), np.array([coordinates.places[x].start for x in names])
        scaled = np.concatenate([every[coordinates.places[free.name]] for free in frees])
        owners = np.concatenate([[names.index(str(x.scaled_by))] * x.start.size for x in frees])
        rest = np.concatenate([scaled, np.setdiff1d(every, [*sds, *scaled])])
        point, root, size = start, basis[np.ix_(rest, rest)], len(scaled)
        for _ in range(_MOST_ROUNDS):
            point, root = _mode_given(target, point, rest, root)
            # A triangular root has the coefficients' own spread first, then the others' given them.
            root = np.linalg.qr(root.T, mode="r").T
            inverse = np.linalg.inv(root[:size, :size])
            values, vectors = np.linalg.eigh(inverse.T @ inverse)
            precision = (vectors * np.maximum(values - 1, 0)) @ vectors.T
            pull = precision @ point[scaled] + point[scaled]
            places = sds, scaled, owners, rest[size:]
            normal = precision, pull, root[size:, :size] @ inverse, root[size:, size:]
            conditional = _Conditional(target, names, *places, point, *normal)
            best = find_mode(lambda _, x=conditional: x.marginal, point[sds], np.eye(len(sds)), 0.1)  # type: ignore[misc]
            centre = point.copy()
            centre[sds], centre[scaled] = best.point, 0
            if np.abs(np.linalg.solve(best.root, best.point - point[sds])).max() < _MODE_TOLERANCE:
                break
            point = conditional.to_target(centre[None])[0][0]
            root[:size] /= conditional.stretch(best.point[None]).T.clip(1)
        whole, scores = np.eye(len(start)), conditional.scores(best.point)
        centre[sds] = 0
        whole[np.ix_(conditional.others, conditional.others)] = conditional.root
        return cls(target, Mode(centre, whole, best.settled), conditional, scores)

    def to_target(self, points: Floats) -> tuple[Floats, Floats]:
        """The target's points, and the log Jacobian at each."""
        if self.conditional is None:
            return points, np.zeros(len(points))
        points, total = points.copy(), np.zeros(len(points))
        for place, scores in zip(self.conditional.sds, self.scores, strict=True):
            points[:, place], log_slope = scores(points[:, place])
            total += log_slope
        points, log_jacobian = self.conditional.to_target(points)
        return points, total + log_jacobian

    def __call__(self, points: Floats, rng: np.random.Generator) -> Scored:
        points, log_jacobian = self.to_target(points)
        scored = self.target(points, rng)
        return replace(scored, log_density=possible(scored.log_density + log_jacobian[:, None]))


def _mode_given(
    target: Target, point: Floats, moving: Integers, basis: Floats
) -> tuple[Floats, Floats]:
    """The mode over some coordinates, as a whole point, and the root of their covariance."""

    def whole(parts: Floats) -> Floats:
        points = np.tile(point, (len(parts), 1))
        points[:, moving] = parts
        return points

    def near(part: Floats) -> LogDensity:
        density = target.near(whole(part[None])[0])
        return lambda parts: density(whole(parts))

    mode = find_mode(near, point[moving], basis)
    return whole(mode.point[None])[0], mode.root
