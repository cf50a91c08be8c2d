"""A mixture of multivariate t distributions as a proposal, and fitting one to weighted points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from pymc_censored.base.types import Floats

#: A few are enough, since each fit starts from the one before.
_EM_ROUNDS = 8


@dataclass(frozen=True)
class Component:
    share: float
    centre: Floats
    #: Times its transpose, the scale matrix.
    root: Floats
    df: float

    @cached_property
    def _inverse(self) -> tuple[Floats, float]:
        return np.linalg.inv(self.root).T, float(np.linalg.slogdet(self.root)[1])

    def distances(self, points: Floats) -> Floats:
        standard = (points - self.centre) @ self._inverse[0]
        return np.einsum("np,np->n", standard, standard)

    def log_density(self, distances: Floats) -> Floats:
        """The log of its share times its density, from squared Mahalanobis `distances`."""
        size, df = len(self.centre), self.df
        constant = special.gammaln((df + size) / 2) - special.gammaln(df / 2) - self._inverse[1]
        constant += np.log(self.share) - size / 2 * np.log(df * np.pi)
        return constant - (df + size) / 2 * np.log1p(distances / df)


@dataclass(frozen=True)
class StudentMixture:
    components: tuple[Component, ...]

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        picked = rng.choice(len(self.components), size, p=[x.share for x in self.components])
        points = rng.standard_normal((size, len(self.components[0].centre)))
        for number, each in enumerate(self.components):
            own = np.flatnonzero(picked == number)
            stretch = np.sqrt(each.df / rng.chisquare(each.df, (len(own), 1)))
            points[own] = each.centre + stretch * points[own] @ each.root.T
        return points

    def log_density(self, points: Floats) -> Floats:
        """As (points, 1)."""
        logs = np.array([x.log_density(x.distances(points)) for x in self.components])
        top = logs.max(0)
        return (top + np.log(np.exp(logs - top).sum(0)))[:, None]

    def beside(self, others: Sequence[Component]) -> "StudentMixture":
        """With further components, whose shares are taken from the present ones."""
        rest = 1 - sum(x.share for x in others)
        return StudentMixture(
            (*(replace(x, share=x.share * rest) for x in self.components), *others)
        )

    def with_df(self, df: float) -> "StudentMixture":
        return StudentMixture(tuple(replace(x, df=df) for x in self.components))

    def moments(self) -> tuple[Floats, Floats]:
        """The centre and the root of one component that would cover them all."""
        centre = np.sum([x.share * x.centre for x in self.components], axis=0)
        parts = [
            np.sqrt(x.share) * np.vstack([x.root.T, x.centre - centre]) for x in self.components
        ]
        return centre, np.linalg.qr(np.vstack(parts), mode="r").T

    def fitted(self, points: Floats, weights: Floats) -> "StudentMixture":
        """Some rounds of EM from here. `weights` add up to 1."""
        mixture, size = self, points.shape[1]
        effective = 1 / (weights @ weights)
        # A scale matrix has many entries, so it is held back while the points are few.
        caution = 3 + size * size / 4
        for _ in range(_EM_ROUNDS):
            distances = [x.distances(points) for x in mixture.components]
            logs = [x.log_density(d) for x, d in zip(mixture.components, distances, strict=True)]
            moved = []
            for each, own, distance in zip(
                mixture.components, special.softmax(logs, 0) * weights, distances, strict=True
            ):
                if (share := own.sum()) < 1e-5:
                    continue
                pull = own * (each.df + size) / (each.df + distance)
                standard = np.linalg.solve(each.root, (points - each.centre).T).T
                count = min(share**2 / (own @ own), effective)
                trust = count / (count + caution * _EM_ROUNDS / 2)
                shift = trust ** (1 / 4) * pull @ standard / pull.sum()
                scatter = ((standard - shift).T * pull) @ (standard - shift) / share
                root = np.linalg.cholesky(trust * scatter + (1 - trust) * np.eye(size))
                moved.append(
                    Component(share, each.centre + each.root @ shift, each.root @ root, each.df)
                )
            total = sum(x.share for x in moved)
            mixture = StudentMixture(tuple(replace(x, share=x.share / total) for x in moved))
        return mixture
