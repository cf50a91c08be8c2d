"""`Readings`: what was seen of a covariate whose cells may be limits, ranges or empty."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from pymc_censored.base.errors import DataError, count, listing
from pymc_censored.base.lines import from_line, to_line
from pymc_censored.base.types import Floats, Mask
from pymc_censored.data.formula.episodes import Episodes
from pymc_censored.data.formula.evaluation import Evaluator
from pymc_censored.data.formula.expressions import column_node
from pymc_censored.data.formula.frames import distinct, find_column, fold, label, rows_at
from pymc_censored.data.formula.labels import MISSING, relabel
from pymc_censored.data.formula.measurements import Measured, measure
from pymc_censored.data.formula.values import read_ranges

type Support = tuple[float, float]

#: For a covariate's rough centre and spread. EM is slow where most values are hidden.
_EM_ROUNDS = 200
#: With fewer values than this, the data can say little of a family's shape, and the fit warns.
_FEW_MEASURED = 5


@dataclass(frozen=True)
class Readings:
    """Of a continuous covariate. With only a name and a support, it is ready to be `learnt`."""

    discrete: ClassVar[bool] = False

    name: str
    support: Support = (-np.inf, np.inf)
    #: Inclusive, and infinite at an open end.
    lower: Floats = field(default_factory=lambda: np.zeros(0))
    upper: Floats = field(default_factory=lambda: np.zeros(0))
    #: Whose the rows are, if they are episodes.
    episodes: Episodes | None = None
    #: A rough normal law of the values, with the support stretched over the line. Default priors
    #: and the quadrature's nodes follow it.
    centre: float = 0.0
    spread: float = 1.0

    @cached_property
    def hidden(self) -> Mask:
        return self.lower < self.upper

    @cached_property
    def repeats(self) -> Mask:
        """The episodes that show the reading of the one before, and so are no new look at it."""
        if (episodes := self.episodes) is None:
            return np.zeros(len(self.lower), bool)
        changes = episodes.changing(self.lower) | episodes.changing(self.upper)
        return episodes.follows[np.argsort(episodes.order)] & ~changes

    def once(self, weights: Floats) -> Floats:
        return weights * ~self.repeats

    @cached_property
    def news(self) -> tuple[Floats, Floats]:
        """The bounds, left open where they only repeat."""
        lower = np.where(self.repeats, -np.inf, self.lower)
        return lower, np.where(self.repeats, np.inf, self.upper)

    @cached_property
    def ends(self) -> tuple[Floats, Floats]:
        """The bounds on the line."""
        lower, upper = (to_line(x, *self.support) for x in (self.lower, self.upper))
        lowest, highest = self.support
        return (
            np.where(self.lower > lowest, lower, -np.inf),
            np.where(self.upper < highest, upper, np.inf),
        )

    @cached_property
    def stand_ins(self) -> Floats:
        """A typical value of each row, from which designs learn their knots and scales."""
        return self.typical_values()

    def typical_values(self) -> Floats:
        values, hidden = self.lower.copy(), self.hidden
        lower, upper = (end[hidden] for end in self.ends)
        means = _moments(lower, upper, self.centre, self.spread)[0]
        values[hidden] = self.from_line(means)[0]
        return values

    def from_line(self, places: Floats) -> tuple[Floats, Floats]:
        """Values that do not round onto an end of the support, and the log of their slope."""
        reach = (np.inf, 300, 36)[int(np.isfinite(self.support).sum())]
        return from_line(places.clip(-reach, reach), *self.support)

    def inside(self, values: Floats) -> Floats:
        """Off the ends of the support, onto which a draw may round."""
        return self.from_line(to_line(values, *self.support))[0]

    def cells(self, values: Floats) -> ArrayLike:
        """As a table would hold them."""
        return values

    def describe(self) -> str:
        below, above = (np.isinf(end) for end in self.ends)
        kinds = {
            "exact": ~self.hidden,
            "below a limit": below & ~above,
            "above a limit": above & ~below,
            "in a range": self.hidden & ~below & ~above,
            "empty": below & above,
        }
        parts = (f"{int(rows.sum()):,} {kind}" for kind, rows in kinds.items() if rows.any())
        return f"Covariate {self.name!r}: {', '.join(parts)}. Hidden values are integrated out."

    def learnt(self, table: Evaluator) -> Self:
        """Those of the fitted rows, whose weights `table` has."""
        own = self.read(table)
        centre, spread = _rough_law(own, table)
        return replace(own, centre=centre, spread=spread)

    def of(self, frame: pd.DataFrame, labels: Mapping[str, str]) -> Self:
        """Those of new rows, under the same rough law."""
        column = frame[find_column(self.name, frame.columns)].rename(self.name).to_frame()
        table = Evaluator(relabel(column, [self.name], labels, []))
        return replace(self, episodes=None).read(table)

    def read(self, table: Evaluator) -> Self:
        lower, upper = self.bounds_in(table)
        return replace(self, lower=lower, upper=upper)

    def measured(self, table: Evaluator) -> Measured:
        found = measure(column_node(self.name), table)
        if (worded := found.below | found.above).any():
            read_ranges(found.cells[worded], self.name)  # It asks for the limit.
        return found

    def bounds_in(self, table: Evaluator) -> tuple[Floats, Floats]:
        found = self.measured(table)
        (lowest, highest), empty = self.support, np.isnan(found.ranges.lower)
        lower = np.where(empty, -np.inf, found.ranges.lower)
        upper = np.where(empty, np.inf, found.ranges.upper)
        if (bad := (upper <= lowest) | (lower >= highest)).any():
            raise DataError(
                f"Column {self.name!r} has {label(found.cells[bad].iloc[0])!r} in "
                f"{rows_at(table.frame.index, bad)}, but its family lies strictly between "
                f"{lowest:g} and {highest:g}. If such a cell means 'below detection', write its "
                "limit, as '<0.5'. Otherwise correct it, or choose a family that allows it."
            )
        return np.where(lower > lowest, lower, -np.inf), np.where(upper < highest, upper, np.inf)


def read_covariates(
    table: Evaluator,
    unread: Mapping[str, Readings],
    labels: Mapping[str, str],
    outcome: Iterable[str],
    episodes: Episodes | None,
) -> dict[str, Readings]:
    """`table` has the rows' weights, and takes notes and warnings. `outcome` are its columns."""
    if unread:
        _refuse_shared_labels(table.frame, [*unread, *outcome], unread, labels)
    found = {}
    for name, blank in unread.items():
        own = replace(table, frame=relabel(table.frame, [name], labels, table.notes))
        found[name] = replace(blank, episodes=episodes).learnt(own)
        table.notes.append(found[name].describe())
    return found


def filled(frame: pd.DataFrame, readings: Mapping[str, Readings]) -> pd.DataFrame:
    """The table with stand-ins, for making designs. No likelihood takes them for the values."""
    if not readings:
        return frame
    frame = frame.rename(columns={find_column(name, frame.columns): name for name in readings})
    for name, own in readings.items():
        frame[name] = own.cells(own.stand_ins)
    return frame


def _refuse_shared_labels(
    frame: pd.DataFrame, columns: list[str], covariates: Iterable[str], labels: Mapping[str, str]
) -> None:
    for word in (word for word, meaning in labels.items() if meaning != MISSING):
        homes = [
            x for x in columns if fold(word) in (fold(label(y)) for y in distinct(frame[x])[1])
        ]
        if len(homes) > 1 and set(homes) & set(covariates):
            raise DataError(
                f"The label {word!r} occurs in the columns {listing(map(repr, homes))}, and may "
                "not mean the same in each. Write each column's own limit in its cells, as '<0.5'."
            )


def _rough_law(readings: Readings, table: Evaluator) -> tuple[float, float]:
    """By the EM algorithm, with one more row's worth of the first spread to keep it above 0."""
    assert table.weights is not None
    weights = readings.once(table.weights)
    pairs = np.column_stack(readings.ends)
    known = np.isfinite(pairs).any(1) & (weights > 0)
    pairs, weights, exact = pairs[known], weights[known], ~readings.hidden[known]
    finite = np.isfinite(pairs)
    if not finite.any(0).all() or not np.ptp(pairs[finite]) > 0:
        raise DataError(
            f"Column {readings.name!r} shows too little of its values to model them: it needs "
            "rows that bound them from both sides, at two values or more. Leave it out of the "
            "model."
        )
    if (measured := int(weights[finite.all(1)].sum())) < _FEW_MEASURED:
        table.warnings.append(
            f"Column {readings.name!r} has a value or a range in {count(measured, 'row')}, so its "
            "effect rests on the shape of its family and on the priors. Try another family for it."
        )
    points, total = np.nanmean(np.where(finite, pairs, np.nan), axis=1), weights.sum()
    origin = centre = float(weights @ points / total)
    first = variance = weights @ (points - origin) ** 2 / total or np.var(pairs[finite])
    ranges, places = np.unique(pairs[~exact], axis=0, return_inverse=True)
    repeats = np.bincount(places.ravel(), weights[~exact], len(ranges))
    sums = [weights[exact] @ (points[exact] - origin) ** power for power in (1, 2)]
    for _ in range(_EM_ROUNDS):
        means, variances = _moments(ranges[:, 0], ranges[:, 1], centre, math.sqrt(variance))
        shift = (sums[0] + repeats @ (means - origin)) / total
        squares = sums[1] + repeats @ ((means - origin) ** 2 + variances) - total * shift**2
        centre, variance = origin + float(shift), (squares + first) / (total + 1)
    return centre, math.sqrt(variance)


def _moments(lower: Floats, upper: Floats, centre: float, spread: float) -> tuple[Floats, Floats]:
    """The mean and the variance of a normal within bounds, worked out in its lower tail."""
    side = np.where(lower > centre, -1.0, 1.0)
    ends = np.sort(side * (np.stack([lower, upper]) - centre) / spread, axis=0)
    low, high = special.log_ndtr(ends)
    with np.errstate(all="ignore"):
        heights = np.exp(-(ends**2) / 2 - high) / (-np.expm1(low - high) * np.sqrt(2 * np.pi))
        moments = np.where(np.isfinite(ends), ends * heights, 0)
        # In a very narrow range, rounding leaves no digits.
        mean = np.fmin(np.fmax(heights[0] - heights[1], ends[0]), ends[1])
        variance = np.fmax(1 + moments[0] - moments[1] - mean**2, 0)
    widest = np.minimum(1, (ends[1] - ends[0]) ** 2 / 12)
    return centre + spread * side * mean, spread**2 * np.fmin(variance, widest)
