"""The posterior's log-density at many points at once, with nested group effects integrated out."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from pymc_censored.base.cores import in_threads
from pymc_censored.base.types import Draws, Floats, Integers
from pymc_censored.data.outcome import kind_codes
from pymc_censored.inference.coordinates import Coordinates
from pymc_censored.inference.linear_rows import is_linear, linear_totals
from pymc_censored.inference.mode import LogDensity
from pymc_censored.inference.quadrature import (
    Hermite,
    Lattice,
    Quadrature,
    QuadratureRule,
    in_nested_order,
    outermost_first,
)
from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.groups import Group

#: Arrays of this many draws × rows stay in the processor's cache, and are worth a call.
CELLS = 130_000
#: Rows in one task, which leaves room in `CELLS` for over a hundred draws.
_BLOCK_ROWS = 1024
#: Rows are grouped by their baseline only if this many share one, on average.
_FEWEST_ALIKE = 12


@dataclass(frozen=True)
class Scored:
    #: (points, parts). There is one part, unless the posterior is a product over coordinates.
    log_density: Floats
    #: A draw of each column of integrated effects, standardised, as (points, levels).
    standard: dict[str, Floats] = field(default_factory=dict)


def distinct_rows(spec: Spec, weights: Floats) -> tuple[Integers, Floats]:
    """Identical rows as one with their total weight, ordered by kind to spare branches."""
    if spec.dependence:
        return (kept := spec.dependence.counted(weights)), weights[kept]
    outcome, pattern = spec.rows.outcome, np.zeros(len(weights), np.int64)
    columns = [outcome.lower, outcome.upper, outcome.truncate_lower, outcome.truncate_upper]
    columns += [x for predictor in spec.predictors.values() for x in predictor.columns()]
    columns += [stage.key for stage in spec.row_stages if stage.key is not None]
    for column in columns + ([] if spec.rows.trials is None else [spec.rows.trials]):
        codes, distinct = pd.factorize(column)
        pattern, seen = pd.factorize(pattern * len(distinct) + codes)
        if len(seen) == len(pattern):
            break
    totals = np.bincount(pattern, weights)
    first = np.empty(len(totals), np.int64)
    first[pattern] = np.arange(len(weights))
    kept = first[totals > 0]
    kept = kept[np.argsort(kind_codes(outcome)[kept], kind="stable")]
    return kept, totals[pattern[kept]]


def chunks_of(draws: Draws, size: int) -> Iterator[tuple[slice, Draws]]:
    for start in range(0, len(next(iter(draws.values()))), size):
        part = slice(start, start + size)
        yield part, {name: values[part] for name, values in draws.items()}


def whole_groups(codes: Integers, size: int) -> list[slice]:
    """Runs of about `size` rows that part no group. Equal `codes` stand together."""
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    cuts = starts[np.unique(starts // size, return_index=True)[1]]
    return [slice(start, stop) for start, stop in pairwise([*cuts, len(codes)])]


def _blocks(spec: Spec, rows: Integers) -> tuple[Integers, list[slice], int]:
    """An order for the rows, runs of it, and the draws × rows to take at once.

    Rows with one baseline are quickest together. If each has its own, a cell holds many numbers.
    """
    if tied := spec.dependence:
        return np.arange(len(rows)), whole_groups(tied.series.codes[rows], _BLOCK_ROWS), CELLS
    codes, size, cells = np.zeros(len(rows), np.int64), _BLOCK_ROWS, CELLS
    if columns := [x[rows] for term in spec.main.bending for x in term.columns(spec.main.design)]:
        codes = np.unique(columns, axis=1, return_inverse=True)[1]
        if len(rows) < _FEWEST_ALIKE * (codes.max(initial=0) + 1):
            codes, size, cells = 0 * codes, size // 8, cells // 8
    order = np.argsort(codes, kind="stable")
    runs = pairwise([*np.flatnonzero(np.diff(codes[order], prepend=-1)), len(rows)])
    blocks = [
        slice(k, min(k + size, stop)) for start, stop in runs for k in range(start, stop, size)
    ]
    return order, blocks, cells


class Target:
    """`fit.model`'s density in `Coordinates`, for other `weights` if it is a refit."""

    def __init__(
        self, spec: Spec, weights: Floats, *, cores: int | None = None, groups: Sequence[Group] = ()
    ) -> None:
        self.spec, self.cores, self.groups = spec, cores, groups
        effects = [group.effect(column) for group in groups for column in range(group.width)]
        self.coordinates, self.depth = Coordinates(spec, effects), len(effects)
        rows, totals = distinct_rows(spec, weights)
        order, self._blocks, self._cells = _blocks(spec, rows)
        self.rows, self.weights = rows[order], totals[order]
        self._is_linear = is_linear(spec)
        self.rule: QuadratureRule = Lattice(8)
        self.quadratures: list[Quadrature] = []
        if groups and len(self.rows):
            totals = np.bincount(self.rows, self.weights)
            rows = in_nested_order(self.rows, groups)
            parts = whole_groups(outermost_first(groups)[0].design.codes[rows], _BLOCK_ROWS)
            self.quadratures = [Quadrature(spec, groups, rows[x], totals[rows[x]]) for x in parts]

    @property
    def cost(self) -> int:
        """How many row likelihoods one point takes."""
        rows = max(1, len(self.rows)) * math.prod(stage.cost for stage in self.spec.row_stages)
        return rows * (self.rule.size**self.depth + 3 * bool(self.depth))

    def centre_on(self, point: Floats) -> None:
        """Make the quadrature accurate near this point."""
        if self.groups:
            draw = self.coordinates.unpack(point[None])[0]
            self.quadratures = list(
                in_threads(lambda x: x.centred(draw), self.quadratures, self.cores)
            )

    def near(self, point: Floats, nodes: int = 7) -> LogDensity:
        """For `find_mode`: the density by a quadrature with no randomness, centred on `point`."""
        self.centre_on(point)
        self.rule = Hermite(nodes)
        return lambda points: self(points, np.random.default_rng(0)).log_density[:, 0]

    def __call__(self, points: Floats, rng: np.random.Generator) -> Scored:
        draws, log_prior = self.coordinates.unpack(points)
        if self.groups:
            log_likelihood, standard = self._integrated(draws, len(points), rng)
        elif self._is_linear:
            totals = linear_totals(self.spec, draws, self.rows, self.weights, self.cores)
            log_likelihood, standard = totals[:, None], {}
        else:
            log_likelihood, standard = self.summed(draws, self.weights[:, None]), {}
        log_likelihood += self.spec.log_seen(draws, self.cores)
        return Scored(possible(log_likelihood + log_prior.sum(1, keepdims=True)), standard)

    def summed(self, draws: Draws, weights: Floats) -> Floats:
        """The rows' log-likelihoods times a (rows, sums) matrix."""
        widest = max((block.stop - block.start for block in self._blocks), default=1)
        size = max(1, self._cells // widest)
        tasks = [(*chunk, block) for block in self._blocks for chunk in chunks_of(draws, size)]

        def score(task: tuple[slice, Draws, slice]) -> Floats:
            with np.errstate(all="ignore"):
                values = self.spec.together(task[1], self.rows[task[2]]).log_likelihood()
                if weights.shape[1] > 1:
                    # A row that is impossible must not spoil the sums in which it has no part.
                    values = np.fmax(values, -1e300)
                return values @ weights[task[2]]

        total = np.zeros((len(next(iter(draws.values()))), weights.shape[1]))
        with np.errstate(all="ignore"):
            for task, values in zip(tasks, in_threads(score, tasks, self.cores), strict=True):
                total[task[0]] += values
        return total

    def _integrated(
        self, draws: Draws, size: int, rng: np.random.Generator
    ) -> tuple[Floats, dict[str, Floats]]:
        # A group with no rows keeps this draw from its prior.
        standard = {
            group.effect(column): rng.standard_normal((size, len(group.design.levels)))
            for group in self.groups
            for column in range(group.width)
        }
        tasks = [
            (quadrature, part, some, int(rng.integers(2**63)))
            for quadrature in self.quadratures
            for cells in [len(quadrature.rows) * self.rule.size**self.depth]
            for part, some in chunks_of(draws, max(1, 2 * CELLS // cells))
        ]

        def score(task: tuple[Quadrature, slice, Draws, int]) -> Floats:
            quadrature, part, some, seed = task
            with np.errstate(all="ignore"):
                found = quadrature.integrate(some, self.rule, np.random.default_rng(seed))
                for level, values in zip(quadrature.levels, found.standard, strict=True):
                    standard[level.group.effect(level.column)][part, level.codes] = values
                return found.log_likelihood.sum(1)

        total = np.zeros(size)
        with np.errstate(all="ignore"):
            for task, values in zip(tasks, in_threads(score, tasks, self.cores), strict=True):
                total[task[1]] += values
        return total[:, None], standard

    def draws_at(self, points: Floats, standard: Draws) -> dict[str, Floats]:
        """All the model's variables, with the integrated effects in their own units."""
        draws = self.coordinates.unpack(points)[0]
        for group in self.groups:
            root = group.root(draws)
            for column in range(group.width):
                effects = root[:, column, :1] * standard[group.effect(0)]
                for k in range(1, column + 1):
                    effects += root[:, column, k, None] * standard[group.effect(k)]
                draws[group.effect(column)] = effects
            draws |= group.effects_as_written(draws)
        return draws


def possible(log_density: Floats) -> Floats:
    """A point at which the arithmetic overflows is never accepted, as in NUTS."""
    return np.where(np.isfinite(log_density), log_density, -np.inf)
