"""Finding a proposal that is close to the posterior, and measuring how close.

This is adaptive importance sampling. Each round draws from the best mixture so far and from much
wider components, the *scouts*, so that a tail or a mode that the mixture misses shows as a large
weight. All rounds' points are used together.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from pymc_censored.base.types import Floats
from pymc_censored.inference.independence.mixture import Component, StudentMixture
from pymc_censored.inference.mode import LogDensity, Mode

#: Degrees of freedom that are tried for the proposal, from nearly normal to heavy-tailed.
_DEGREES = (100.0, 30.0, 10.0, 5.0)
#: Degrees of freedom for a refit: heavy enough that far points do not drag it.
_FITTED_DEGREES = 10.0
#: The share of a Cauchy in every proposal, which keeps the weights of far tails bounded.
_DEFENSIVE_SHARE = 0.04
#: The posterior mass with the largest weights that is left out of an efficiency.
_NEGLIGIBLE = 2e-4
#: Each round scores fresh points, so a proposal that is slow to improve is left as it is.
_MOST_ROUNDS = 8
#: Each component adds to the cost of every proposal's density.
_MOST_COMPONENTS = 10
#: Effective points, for each coordinate, that a component needs to be fitted from.
_POINTS_A_COMPONENT = 15
#: From this dimension on, a poor start is given up early.
_MANY_COORDINATES = 20
#: There, three rounds below this efficiency do not lead to a usable proposal.
_HOPELESS_EFFICIENCY = 0.025
#: Below this efficiency in the first round, the posterior may bend away into a long tail.
_FAR_FROM_NORMAL = 0.5


class Adaptation:
    def __init__(
        self,
        density: LogDensity,
        modes: Sequence[tuple[float, Mode]],
        start: tuple[Floats, Floats],
        ridges: Callable[[], list[StudentMixture]] = list,
    ) -> None:
        """`modes` come with their shares. `ridges` are traced if the modes alone fit badly."""
        self.density, self.start, self.ridges = density, start, ridges
        self.best = StudentMixture(
            tuple(Component(share, mode.point, mode.root, _DEGREES[1]) for share, mode in modes)
        )
        self.efficiency = 0.0
        self.points, self.log_density = np.zeros((0, len(start[0]))), np.zeros(0)
        #: Where the points came from, and the log of the density of them all at each.
        self.sources: list[tuple[int, StudentMixture]] = []
        self.log_sources = np.zeros(0)

    @property
    def proposal(self) -> StudentMixture:
        return _defended(self.best)

    def run(
        self, first: int, later: int, good: float, rng: np.random.Generator, *, fair: float = 0.3
    ) -> None:
        """Rounds of `first` and then `later` points, until the efficiency is `good`, or stalls.

        Below `fair`, it must stall for three rounds.
        """
        latest, stalled, highest = self.best, 0, 0.0
        for number in range(_MOST_ROUNDS):
            source = _defended(latest).beside(self._scouts(latest))
            points = source.draw(later if number else first, rng)
            self.add(source, points, self.density(points))
            if not np.isfinite(self.log_density).any():
                return
            # A mixture is judged only after fresh points, since it overfits its own.
            before = self.judge(self.best)
            candidates = [self.best, *map(latest.with_df, _DEGREES)]
            scores = list(map(self.judge, candidates))
            self.best, self.efficiency = candidates[int(np.argmax(scores))], max(scores)
            stalled = stalled + 1 if number and self.efficiency < 1.15 * before else 0
            if self.efficiency > good or stalled >= (1 if self.efficiency > fair else 3):
                return
            highest = max(highest, self.efficiency)
            if (
                number >= 2
                and highest < _HOPELESS_EFFICIENCY
                and points.shape[1] >= _MANY_COORDINATES
            ):
                return
            if not number and self.efficiency < _FAR_FROM_NORMAL and (ridges := self.ridges()):
                latest = self._best_ridge(ridges, later, rng)
            elif number + 1 < _MOST_ROUNDS:
                latest = self._refitted(latest)

    def add(self, source: StudentMixture, points: Floats, log_density: Floats) -> None:
        """Every point is weighted as a draw from all the sources (Veach and Guibas 1995)."""
        earlier = [np.log(size) + each.log_density(points)[:, 0] for size, each in self.sources]
        own = np.logaddexp.reduce(earlier) if earlier else np.full(len(points), -np.inf)
        self.points = np.vstack([self.points, points])
        self.log_density = np.append(self.log_density, log_density)
        latest = np.log(len(points)) + source.log_density(self.points)[:, 0]
        self.log_sources = np.logaddexp(np.append(self.log_sources, own), latest)
        self.sources.append((len(points), source))

    def judge(self, mixture: StudentMixture) -> float:
        """The share of its draws that would be effective: one over the posterior mean of p / q."""
        log_weights = self.log_density - self.log_sources
        log_total = special.logsumexp(log_weights)
        ratios = self.log_density - log_total - _defended(mixture).log_density(self.points)[:, 0]
        order = np.argsort(-ratios)
        kept = order[np.cumsum(np.exp(log_weights[order] - log_total)) > _NEGLIGIBLE]
        return float(np.exp(log_total - special.logsumexp(log_weights[kept] + ratios[kept])))

    def _best_ridge(
        self, ridges: list[StudentMixture], size: int, rng: np.random.Generator
    ) -> StudentMixture:
        """Explore them all, evenly along their length, so that their far ends count from now on."""
        laid = [component for ridge in ridges for component in ridge.components]
        source = StudentMixture(tuple(replace(x, share=1 / len(laid)) for x in laid))
        points = source.draw(size, rng)
        self.add(source, points, self.density(points))
        return self._refitted(max([self.best, *ridges], key=self.judge))

    def _scouts(self, mixture: StudentMixture) -> list[Component]:
        """Wider in every direction, along the least known ones, and over the priors' range."""
        (centre, root), (start, basis) = mixture.moments(), self.start
        scouts = [Component(0.1, centre, 2.5 * root, 3), Component(0.15, start, 2 * basis, 3)]
        for direction in np.linalg.svd(np.linalg.solve(basis, root))[2][:3]:
            stretched = root + 9 * np.outer(root @ direction, direction)
            scouts.append(Component(0.04, centre, stretched, 2))
        return scouts

    def _refitted(self, mixture: StudentMixture) -> StudentMixture:
        log_weights = self.log_density - self.log_sources
        weights, size = special.softmax(log_weights), self.points.shape[1]
        # Flattening the largest weights keeps a few points from deciding everything.
        weights = np.minimum(weights, np.sort(weights)[-min(5 * size, len(weights) // 10)] + 1e-300)
        weights /= weights.sum()
        room = min(_MOST_COMPONENTS, 1 / (weights @ weights) / (_POINTS_A_COMPONENT * size))
        for _ in range(2):
            if len(mixture.components) + 1 <= room:
                mixture = mixture.beside([self._where_worst(mixture, log_weights)])
        used = weights > 1e-3 / len(weights)
        return mixture.with_df(_FITTED_DEGREES).fitted(self.points[used], weights[used])

    def _where_worst(self, mixture: StudentMixture, log_weights: Floats) -> Component:
        """A new component at the point that costs the mixture most, shaped like its neighbour."""
        harm = log_weights + self.log_density - mixture.log_density(self.points)[:, 0]
        point = self.points[harm.argmax()]
        nearest = max(mixture.components, key=lambda x: x.log_density(x.distances(point[None]))[0])
        return replace(nearest, share=0.1, centre=point)


def _defended(mixture: StudentMixture) -> StudentMixture:
    return mixture.beside([Component(_DEFENSIVE_SHARE, *mixture.moments(), df=1)])
