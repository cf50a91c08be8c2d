"""What was seen of a covariate that is a count, a yes or no, or a category."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_censored.base import limits
from pymc_censored.base.errors import DataError, count, listing, suggest
from pymc_censored.base.types import Floats, Integers
from pymc_censored.data.formula.evaluation import Evaluator
from pymc_censored.data.formula.factors import missing_cells
from pymc_censored.data.formula.frames import distinct, label
from pymc_censored.data.formula.matching import places_among
from pymc_censored.data.formula.readings import Readings, Support

#: An open range of counts is summed over the largest count seen, times the nodes over this.
_NODES_PER_SPAN = 8


@dataclass(frozen=True)
class DiscreteReadings(Readings):
    """The values are whole numbers, so a hidden one is summed out."""

    discrete: ClassVar[bool] = True

    def sizes(self, nodes: int) -> Integers:
        """How many values the sum takes in each row, from its lowest up."""
        raise NotImplementedError

    def grid(self, rows: Integers, nodes: int) -> tuple[Floats, Floats]:
        """(values, rows), and their log widths: -inf for those that only pad a short range."""
        sizes = self.sizes(nodes)[rows]
        steps = np.arange(sizes.max())[:, None]
        values = np.maximum(self.lower[rows], 0) + np.minimum(steps, sizes - 1)
        return values, np.where(steps < sizes, 0.0, -np.inf)

    def inside(self, values: Floats) -> Floats:
        return values


@dataclass(frozen=True)
class CountReadings(DiscreteReadings):
    #: From -0.5, so that the rough law is that of log(count + 0.5).
    support: Support = (-0.5, np.inf)
    #: The largest count or limit among the fitted rows.
    largest: float = 0.0

    def learnt(self, table: Evaluator) -> Self:
        own = super().learnt(table)
        ends = np.stack([own.lower, own.upper])[:, np.asarray(table.weights) > 0]
        return replace(own, largest=float(ends[np.isfinite(ends)].max()))

    def bounds_in(self, table: Evaluator) -> tuple[Floats, Floats]:
        found = self.measured(table)
        ranges, empty = found.ranges, np.isnan(found.ranges.lower)
        lower = np.where(ranges.strict_lower, np.floor(ranges.lower) + 1, np.ceil(ranges.lower))
        upper = np.where(ranges.strict_upper, np.ceil(ranges.upper) - 1, np.floor(ranges.upper))
        lower, upper = np.where(empty, 0, np.maximum(lower, 0)), np.where(empty, np.inf, upper)
        if (bad := (lower > upper) | np.isinf(lower)).any():
            raise DataError(
                f"Column {self.name!r} has {label(found.cells[bad].iloc[0])!r} in "
                f"{table.rows(bad)}, but a count is a whole number from 0 up. Correct it, or "
                "choose a continuous family."
            )
        return np.where((lower == 0) & (upper > 0), -np.inf, lower), upper

    @cached_property
    def stand_ins(self) -> Floats:
        return self.typical_values().round().clip(np.maximum(self.lower, 0), self.upper)

    def sizes(self, nodes: int) -> Integers:
        most = nodes + np.ceil(self.largest * nodes / _NODES_PER_SPAN)
        return np.minimum(self.upper - np.maximum(self.lower, 0) + 1, most).astype(np.int64)


@dataclass(frozen=True)
class LevelReadings(DiscreteReadings):
    """The values are the levels' codes. A cell shows its level, or nothing."""

    is_binary: bool = False
    #: A cell of each level, in the column's own type, so that terms code it as they would any.
    examples: pd.Series = field(default_factory=pd.Series)
    #: Of the levels among the cells that show one.
    shares: tuple[float, ...] = ()

    @property
    def levels(self) -> tuple[str, ...]:
        return tuple(map(label, self.examples.tolist()))

    def learnt(self, table: Evaluator) -> Self:
        column, weights = table.frame[self.name], np.asarray(table.weights)
        shown = ~missing_cells(column) & (weights > 0)
        codes, values = distinct(column[shown])
        self._check_levels(list(map(label, values)))
        examples = column[shown].iloc[np.unique(codes, return_index=True)[1]]
        own = replace(self, examples=examples).read(table)
        totals = np.bincount(codes, own.once(weights)[shown])
        return replace(own, shares=tuple(totals / totals.sum()))

    def _check_levels(self, levels: list[str]) -> None:
        found = f"Column {self.name!r} has {count(len(levels), 'level')}"
        if len(levels) < 2:
            raise DataError(f"{found}, so nothing can vary by it. Leave it out of the model.")
        if len(levels) > limits.ORDINAL_LEVELS:
            raise DataError(
                f"{found}, and a modelled category may have {limits.ORDINAL_LEVELS}. Merge some, "
                "or choose a family of numbers."
            )
        if self.is_binary and len(levels) > 2:
            raise DataError(
                f"{found} ({listing(map(repr, levels))}), and the family 'bernoulli' takes two. "
                "Empty the cells that mean 'unknown', or give it the family 'categorical'."
            )

    def bounds_in(self, table: Evaluator) -> tuple[Floats, Floats]:
        column, is_new = table.frame[self.name], table.weights is None
        codes, values = distinct(column)
        labels = list(map(label, values))
        codes = np.append(places_among(labels, self.levels, across_types=is_new), -1)[codes]
        # Among the fitted rows, only one of weight 0 can have another level.
        if is_new and (unseen := (codes < 0) & ~missing_cells(column)).any():
            first = label(column[unseen].iloc[0])
            raise DataError(
                f"Column {self.name!r} has {first!r} in {table.rows(unseen)}, which is not one of "
                f"the model's levels. {suggest(first, self.levels)}"
            )
        return np.where(codes < 0, -np.inf, codes), np.where(codes < 0, np.inf, codes)

    @cached_property
    def stand_ins(self) -> Floats:
        return np.where(self.hidden, np.argmax(self.shares), self.lower)

    def cells(self, values: Floats) -> ArrayLike:
        return self.examples.array.take(values.astype(np.int64))

    def sizes(self, nodes: int) -> Integers:
        return np.where(self.hidden, len(self.examples), 1)

    def describe(self) -> str:
        empty, (first, *others) = int(self.hidden.sum()), map(repr, self.levels)
        return (
            f"Covariate {self.name!r}: {len(self.hidden) - empty:,} known, {empty:,} empty. Hidden "
            f"values are summed out, by the odds of {listing(others)} against {first}."
        )
