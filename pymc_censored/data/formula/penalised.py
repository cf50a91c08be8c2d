"""The basis of ``s(x)``: a natural cubic spline, as a constant, a slope and bends.

With standard normal coefficients, the bends have the prior that a penalty on the integral of the
squared second derivative gives. They are orthogonal in the data to the line and to one another.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pymc_censored.base import limits
from pymc_censored.base.errors import DataError, suggest
from pymc_censored.base.types import Floats, RowIndex
from pymc_censored.data.formula.bases import NaturalSpline
from pymc_censored.data.formula.calls import Call
from pymc_censored.data.formula.frames import distinct, label, rows_at
from pymc_censored.data.formula.matching import places_among
from pymc_censored.data.formula.values import read_numbers

#: The default k of ``s()``, as in mgcv.
_KNOTS = 10
#: Two knots would give only a straight line.
_FEWEST_KNOTS = 3
#: Each level of ``by=`` has a curve and an sd of its own to sample.
_MOST_LEVELS = 50


@dataclass(frozen=True, kw_only=True)
class PenalisedSpline:
    """One curve: that of a call, or of one level of its ``by=``."""

    x_name: str
    by_name: str | None
    #: The levels of a factor in ``by=``, and which of them this curve is for.
    levels: tuple[str, ...] = ()
    level: int = 0
    knots: Floats
    #: The mean of x.
    middle: float = 0.0
    #: (knots, bends): their heights. Their mean squares in the data add up to 1.
    bends: Floats

    @property
    def term(self) -> str:
        """The call, without ``k=``."""
        return f"s({self.x_name}{f', by={self.by_name}' if self.by_name else ''})"

    def basis(self, x: Floats) -> Floats:
        bends = _through(self.knots, self.bends, x)
        return np.column_stack([np.ones(len(x)), x - self.middle, bends])

    def read(self, call: Call, rows: RowIndex, *, strict: bool) -> tuple[Floats, Floats]:
        """x, and what the curve is multiplied by. Unless `strict`, an unknown level gives 0."""
        given = _arguments(call)
        x = _finite(given["x"].iloc[rows])
        if "by" not in given or not self.levels:
            return x, _finite(given["by"].iloc[rows]) if "by" in given else np.ones(len(x))
        codes, values = distinct(by := given["by"].iloc[rows])
        places = np.append(places_among(list(map(label, values)), self.levels), -1)[codes]
        if strict and (unseen := places < 0).any():
            first = label(by[unseen].iloc[0])
            raise DataError(
                f"Column {by.name!r} has {first!r} in {rows_at(by.index, unseen)}, which is not "
                f"one of the levels of {self.term}. {suggest(first, self.levels)}"
            )
        return x, (places == self.level).astype(float)


def learn_splines(call: Call, weights: Floats) -> Iterator[PenalisedSpline]:
    """Each curve has knots at even shares of its own distinct values."""
    given = _arguments(call)
    name, by, most = (
        str(given["x"].name),
        given.get("by"),
        pd.Series(given.get("k", _KNOTS)).unique(),
    )
    if len(most) > 1 or most[0] not in range(_FEWEST_KNOTS, limits.SPLINE_COLUMNS + 1):
        raise DataError(
            f"In {call.label!r}, k must be a whole number from {_FEWEST_KNOTS} to "
            f"{limits.SPLINE_COLUMNS}."
        )
    for cells in (given[key] for key in ("x", "by") if key in given):
        if str(cells.name)[:1] in "'\"":
            raise DataError(f"In {call.label!r}, write the column {cells.name} without quotes.")
    empty = np.zeros(0)
    bare = PenalisedSpline(
        x_name=name, by_name=None if by is None else str(by.name), knots=empty, bends=empty
    )
    if by is not None and by.dtype.kind not in "iufmM":
        bare = replace(bare, levels=tuple(map(label, distinct(by[weights > 0])[1])))
    if len(bare.levels) > _MOST_LEVELS:
        raise DataError(
            f"{call.label!r} would have {len(bare.levels):,} curves; the limit is {_MOST_LEVELS}. "
            f"Merge levels, or write s({name}) + ({name} | {bare.by_name})."
        )
    for level in range(len(bare.levels) or 1):
        spline = replace(bare, level=level)
        x, factor = spline.read(call, slice(None), strict=False)
        own = weights * factor**2
        values, places = np.unique(x[own > 0], return_inverse=True)
        if len(values) < _FEWEST_KNOTS:
            raise DataError(_too_few(call, spline, len(values)))
        shares = np.bincount(places, own[own > 0]) / own.sum()
        knots = np.quantile(values, np.linspace(0, 1, min(int(most[0]), len(values))))
        bends = _bends(knots, values, shares)
        yield replace(spline, knots=knots, middle=float(shares @ values), bends=bends)


def _arguments(call: Call) -> dict[int | str, pd.Series]:
    given = {"x" if key == 0 else key: cells for key, cells in call.arguments.items()}
    if len(given) < len(call.arguments) or not {"x"} <= set(given) <= {"x", "by", "k"}:
        raise DataError(
            f"{call.label!r} has the wrong arguments. Write s(x, by=..., k=...), with one "
            "variable: by names a factor or a number, and k is the most knots."
        )
    return given


def _finite(cells: pd.Series) -> Floats:
    values = read_numbers(cells, str(cells.name))
    if (bad := ~np.isfinite(values)).any():
        raise DataError(
            f"{cells.name!r} is missing or infinite in {rows_at(cells.index, bad)}, where a smooth "
            "needs a number. Correct or remove the rows."
        )
    return values


def _too_few(call: Call, spline: PenalisedSpline, number: int) -> str:
    x, by, where, remedy = spline.x_name, spline.by_name, "", f"Write {spline.x_name}"
    if spline.levels:
        where = f" where {by} is {spline.levels[spline.level]!r}"
        remedy = f"Merge that level with another, or write {x} + {by}"
    elif by:
        where, remedy = f" where {by} is not 0", f"Write {x}:{by}"
    return (
        f"{call.label!r} needs {_FEWEST_KNOTS} different values of {x}, but has {number}{where}. "
        f"{remedy} in its place."
    )


def _through(knots: Floats, heights: Floats, x: Floats) -> Floats:
    """The natural splines with these heights at the knots. Outside, they go straight on."""
    # On the unit range, the units of x cannot cost digits.
    unit, at = ((values - knots[0]) / np.ptp(knots) for values in (knots, x))
    return heights[0] + NaturalSpline(unit)(at) @ (heights[1:] - heights[0])


def _bends(knots: Floats, values: Floats, shares: Floats) -> Floats:
    """`shares` are those of the distinct `values` in the data."""
    gaps = np.diff(knots) / np.ptp(knots)
    # The covariance of the changes of slope at the inner knots (Green and Silverman 1994).
    beside = np.diag(gaps[1:-1] / 6, 1)
    turns = np.linalg.cholesky(np.diag((gaps[:-1] + gaps[1:]) / 3) + beside + beside.T)
    slopes = np.cumsum(np.pad(turns, ((1, 0), (0, 0))), axis=0)
    heights = np.cumsum(np.pad(gaps[:, None] * slopes, ((1, 0), (0, 0))), axis=0)
    line = np.column_stack([np.ones(len(knots)), (knots - knots[0]) / np.ptp(knots)])
    columns = np.sqrt(shares)[:, None] * _through(knots, np.hstack([line, heights]), values)
    triangle = np.linalg.qr(columns, mode="r")
    heights -= line @ np.linalg.solve(triangle[:2, :2], triangle[:2, 2:])
    _, sizes, turn = np.linalg.svd(triangle[2:, 2:])
    heights = heights @ turn.T / np.linalg.norm(sizes)
    return heights * np.where(heights[-1] < 0, -1, 1)
