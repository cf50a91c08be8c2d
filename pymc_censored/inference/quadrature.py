"""Group effects integrated out of the likelihood, by adaptive quadrature.

Each column of effects is one *level* of a nested one-dimensional integral, in standard normal
coordinates: nested factors and correlated slopes are then the same thing. A level's nodes are
centred and scaled by treating each row as a normal observation of its predictor.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np
from scipy import special

from pymc_censored.base.shortfalls import note_shortfall
from pymc_censored.base.types import Draws, Floats, Integers
from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.groups import Group

#: For finite differences in the predictor, as a share of its rough spread.
_DIFFERENCE_STEP = 1e-3
#: In the same units. Where the likelihood is flat, a Newton step would be endless.
_LONGEST_STEP = 2.0
#: The effects' mode only centres the nodes, so Newton's method may stop short of it.
_MOST_STEPS = 40
#: It has converged once no predictor moves by this share of its rough spread.
_MODE_TOLERANCE = 1e-3
#: The Gauss-Hermite rules that are tried in turn, until two in a row agree.
_HERMITE_SIZES = (3, 5, 7, 10, 14, 20, 30, 45)
#: The limit over all levels together, since the nodes of nested levels multiply.
_MOST_NODES = 2500
#: Rules are compared under about this many draws, to keep the choice cheap.
_TRIAL_DRAWS = 8
#: In log-likelihood. Two rules must agree to a few times this, by group and in total.
_TOLERANCE = 1e-3


class QuadratureRule(Protocol):
    """A way to integrate over the line a function that looks like a standard normal density."""

    @property
    def size(self) -> int: ...

    def nodes(self, shape: tuple[int, ...], rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Nodes and their log weights, along a new first axis."""


@dataclass(frozen=True)
class Hermite:
    size: int

    def nodes(self, shape: tuple[int, ...], rng: np.random.Generator) -> tuple[Floats, Floats]:
        x, weights = (
            each.reshape(-1, *[1] * len(shape)) for each in special.roots_hermitenorm(self.size)
        )
        return x, np.log(weights) + x * x / 2


@dataclass(frozen=True)
class Lattice:
    """Evenly spaced logistic quantiles, shifted at random. The sum is unbiased for any function.

    So a chain that carries the shifts, and a node picked by its weight, is exact (Andrieu and
    Roberts 2009). The even spacing makes the noise fall faster than any power of the size.
    """

    size: int

    def nodes(self, shape: tuple[int, ...], rng: np.random.Generator) -> tuple[Floats, Floats]:
        shares = np.add.outer(np.arange(self.size), rng.uniform(1e-300, 1, shape)) / self.size
        scale, below, above = 0.47 * np.sqrt(self.size), np.log(shares), np.log1p(-shares)
        return scale * (below - above), np.log(scale / self.size) - below - above


@dataclass(frozen=True)
class Level:
    """One column of a group's effects, over rows that are sorted by it."""

    group: Group
    column: int
    #: Each row's place among the group's levels that occur, and where each of those starts.
    places: Integers
    starts: Integers
    #: The levels that occur, by their position in the group.
    codes: Integers

    def total(self, by_row: Floats) -> Floats:
        return np.add.reduceat(by_row, self.starts, axis=-1)

    def spread(self, by_level: Floats) -> Floats:
        return by_level.take(self.places, axis=-1)


@dataclass(frozen=True)
class Integrals:
    #: (draws, the outermost level's groups).
    log_likelihood: Floats
    #: For each level, a draw of its standard effects given all else, as (draws, its groups).
    standard: list[Floats]


def is_nested(inner: Integers, outer: Integers) -> bool:
    """Whether each value of `inner` comes with only one of `outer`."""
    parent = np.zeros(inner.max(initial=0) + 1, np.int64)
    parent[inner] = outer
    return bool((parent[inner] == outer).all())


def outermost_first(groups: Sequence[Group]) -> list[Group]:
    return sorted(groups, key=lambda group: len(group.design.levels))


def are_nested(groups: Sequence[Group]) -> bool:
    # Rows of weight 0 may belong to no level.
    known = np.all([group.design.codes >= 0 for group in groups], axis=0)
    codes = [group.design.codes[known] for group in outermost_first(groups)]
    return all(map(is_nested, codes[1:], codes))


def nested_among(groups: Sequence[Group], most_depth: int) -> list[Group]:
    """As many as can be integrated together, from the finest outwards."""
    chosen: list[Group] = []
    for group in sorted(groups, key=lambda group: -len(group.design.levels)):
        wider = [*chosen, group]
        if sum(x.width for x in wider) <= most_depth and are_nested(wider):
            chosen = wider
    return chosen


def in_nested_order(rows: Integers, groups: Sequence[Group]) -> Integers:
    return rows[np.lexsort([group.design.codes[rows] for group in outermost_first(groups)[::-1]])]


@dataclass(frozen=True)
class Quadrature:
    """The integrals of some rows, `in_nested_order`, over the effects of nested `groups`."""

    spec: Spec
    groups: Sequence[Group]
    rows: Integers
    weights: Floats
    #: Rows with different labels are integrated apart, even if they share a group.
    apart: Integers | None = None
    #: Each row's precision and value as a normal observation, once `centred`.
    seen: tuple[Floats, Floats] | None = None

    @cached_property
    def levels(self) -> list[Level]:
        levels, begins = [], np.zeros(len(self.rows), bool)
        if self.apart is not None:
            begins |= np.diff(self.apart, prepend=-1) != 0
        for group in outermost_first(self.groups):
            codes = group.design.codes[self.rows]
            begins = begins | (np.diff(codes, prepend=-1) != 0)
            places, starts = np.cumsum(begins) - 1, np.flatnonzero(begins)
            levels += [Level(group, c, places, starts, codes[starts]) for c in range(group.width)]
        return levels

    def centred(self, draw: Draws) -> "Quadrature":
        """Ready for draws near this one: Newton's method finds the effects' mode under it."""
        problem = _Problem(self, draw)
        at = problem.eta
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                seen = problem.observe(at)
                at, before = problem.mode(seen), at
                if not np.abs(at - before).max() > _MODE_TOLERANCE * problem.spread:
                    break
        return replace(self, seen=seen)

    def integrate(self, draws: Draws, rule: QuadratureRule, rng: np.random.Generator) -> Integrals:
        """Any draws of the integrated effects themselves are ignored."""
        problem = _Problem(self, draws)
        with np.errstate(all="ignore"):
            seen = problem.observe(problem.eta if self.seen is None else problem.mode(self.seen))
            return problem.integrate(0, problem.eta, problem.normals(seen), rule, rng)

    def contribution(self, draws: Draws, integrals: Integrals) -> Floats:
        """What the drawn effects add to the predictor, as (draws, rows)."""
        loadings = _loadings(self, draws)
        parts = zip(self.levels, loadings, integrals.standard, strict=True)
        return np.sum([loading * level.spread(x) for level, loading, x in parts], axis=0)


def enough_nodes(quadratures: Sequence[Quadrature], draws: Draws) -> Hermite:
    """The smallest rule that the next one confirms, under a few of the draws.

    Failing that it is the largest, and its gap from the one before is noted as its error.
    """
    few = {name: x[:: max(1, len(x) // _TRIAL_DRAWS)] for name, x in draws.items()}
    rng, some = np.random.default_rng(0), quadratures[:2]
    sizes = [size for size in _HERMITE_SIZES if size ** len(some[0].levels) <= _MOST_NODES]

    def integrals(size: int) -> Floats:
        return np.hstack([x.integrate(few, Hermite(size), rng).log_likelihood for x in some])

    coarse = integrals(sizes[0])
    for size, finer in pairwise(sizes):
        fine = integrals(finer)
        gaps = coarse - fine
        if np.abs(gaps).max() < 10 * _TOLERANCE and np.abs(gaps.sum(1)).mean() < _TOLERANCE * 3:
            return Hermite(size)
        coarse = fine
    note_shortfall("effects", float(np.abs(gaps.sum(1)).mean()))
    return Hermite(sizes[-1])


def without_effects(draws: Draws, groups: Sequence[Group]) -> Draws:
    names = {group.effect(column) for group in groups for column in range(group.width)}
    return {name: values for name, values in draws.items() if name not in names}


def _loadings(quadrature: Quadrature, draws: Draws) -> list[Floats]:
    """How each level's standard effect moves each row's predictor."""
    return [x.group.loading(draws, x.column, quadrature.rows) for x in quadrature.levels]


#: From the predictor without a level's effects and those within it, to their mean; and their sd.
type _Normal = tuple[Callable[[Floats], Floats], Floats]


class _Problem:
    """A quadrature under some draws. Arrays are (the nodes of outer levels..., draws, rows)."""

    def __init__(self, quadrature: Quadrature, draws: Draws) -> None:
        spec, rows = quadrature.spec, quadrature.rows
        self.levels, self.weights = quadrature.levels, quadrature.weights
        self.drawn = spec.together(without_effects(draws, quadrature.groups), rows)
        self.tied, self.rows = spec.dependence, rows
        self.eta, self.spread = self.drawn.parameters[0], spec.main.data_scale.spread
        self.loadings = _loadings(quadrature, draws)

    def log_likelihood(self, eta: Floats) -> Floats:
        drawn = self.drawn
        parameters = [eta, *drawn.parameters[1:]]
        values = drawn.law.log_likelihood(drawn.lower, drawn.upper, drawn.within, parameters)
        return values if (self.weights == 1).all() else values * self.weights

    def observe(self, eta: Floats) -> tuple[Floats, Floats]:
        step = _DIFFERENCE_STEP * self.spread
        values = self.log_likelihood(eta + step * np.array([-1, 0, 1])[:, None, None])
        below, at, above = self.tied.evened(values, self.rows) if self.tied else values
        slope, curvature = (above - below) / (2 * step), (2 * at - above - below) / step**2
        # Where the likelihood is flat or convex, a Newton step would fly off.
        precision = np.maximum(curvature, np.abs(slope) / (_LONGEST_STEP * self.spread))
        usable = (precision > 0) & (precision < 1e100)
        return np.where(usable, precision, 0), eta + np.where(usable, slope / precision, 0)

    def normals(self, seen: tuple[Floats, Floats]) -> list[_Normal]:
        """Each level's approximate posterior given the outer ones, with the inner ones left out."""
        precision, values = seen
        inner: list[tuple[Level, Floats, Floats]] = []
        for level, loading in zip(self.levels[::-1], self.loadings[::-1], strict=True):
            pull = precision * loading
            # What the inner effects would absorb: a Schur complement, row by row.
            for other, its_pull, its_total in inner:
                pull = pull - its_pull * other.spread(other.total(its_pull * loading) / its_total)
            inner.append((level, pull, 1 + np.maximum(level.total(pull * loading), 0)))

        def normal(level: Level, pull: Floats, total: Floats) -> _Normal:
            return lambda eta: level.total(pull * (values - eta)) / total, total**-0.5

        return [normal(*parts) for parts in inner[::-1]]

    def mode(self, seen: tuple[Floats, Floats]) -> Floats:
        eta = self.eta
        for level, loading, (mean, _) in zip(
            self.levels, self.loadings, self.normals(seen), strict=True
        ):
            eta = eta + loading * level.spread(mean(eta))
        return eta

    def integrate(
        self,
        depth: int,
        eta: Floats,
        normals: list[_Normal],
        rule: QuadratureRule,
        rng: np.random.Generator,
    ) -> Integrals:
        level, (mean, sd) = self.levels[depth], normals[depth]
        centre = mean(eta)
        offsets, log_weights = rule.nodes(centre.shape, rng)
        nodes = centre + sd * offsets
        loading = self.loadings[depth]
        moved = (
            level.spread(loading * nodes)
            if loading.shape[1] == 1
            else loading * level.spread(nodes)
        )
        moved += eta
        deeper: list[Floats] = []
        if depth + 1 < len(self.levels):
            within = self.integrate(depth + 1, moved, normals, rule, rng)
            first = self.levels[depth + 1].places[level.starts]
            terms, deeper = np.add.reduceat(within.log_likelihood, first, axis=-1), within.standard
        else:
            terms = level.total(self.log_likelihood(moved))
        terms = np.fmax(terms + log_weights - nodes * nodes / 2, -np.inf)
        top = np.maximum(terms.max(0), -1e300)
        running = np.exp(terms - top).cumsum(0)
        picked = (running[:-1] < running[-1] * rng.random(top.shape)).sum(0)[None]
        standard = [np.take_along_axis(nodes, picked, 0)[0]]
        for other, values in zip(self.levels[depth + 1 :], deeper, strict=True):
            own = picked.take(level.places[other.starts], axis=-1)
            standard.append(np.take_along_axis(values, own, 0)[0])
        return Integrals(top + np.log(running[-1] * sd / np.sqrt(2 * np.pi)), standard)
