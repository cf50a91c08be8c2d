"""The centred model, on which default priors are set.

With sodium near 140, the coefficient of ``arm`` in ``arm * sodium`` is the arm's effect at a sodium
of 0, and no default could suit it. So each column is taken less its mean, and a product or a power
also less what its margins explain. The coefficients of those columns are average effects, which
stay the same when a covariate's origin or unit changes.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Self

import numpy as np

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Floats, Integers, Mask, Plain
from pymc_censored.data.formula.margins import Order
from pymc_censored.model.terms.base import moments

#: A level's column is 0 or 1, and a column of two values counts with half its range.
_SCALE_OF_A_LEVEL = 0.5


@dataclass(frozen=True)
class Centring:
    """The columns as written are ``means + centred @ (I + margins)``."""

    #: 0 for the levels that stand in for an intercept.
    means: Floats
    #: The size of a typical change in each centred column.
    scales: Floats
    #: (columns, columns): how much of each centred margin a product or power holds. None if no
    #: column has a margin.
    margins: Floats | None = None

    @classmethod
    def of(cls, matrix: Floats, orders: Sequence[Order], weights: Floats, levels: Mask) -> Self:
        means, scales = moments(matrix, weights)
        means[levels] = 0
        if not have_products(orders).any():
            return cls(means, scales)
        counted = weights > 0
        shares = weights[counted] / weights.sum()
        centred, margins = matrix[counted] - means, np.zeros((len(orders), len(orders)))
        singles = {
            order.numbers[0]: scale
            for order, scale in zip(orders, scales, strict=True)
            if len(order.numbers) == 1 and order.degree == 1
        }
        for columns, lower in _by_rising_degree(orders):
            found = regress(centred[:, columns], centred[:, lower], shares)
            margins[np.ix_(lower, columns)] = found
            centred[:, columns] -= centred[:, lower] @ found
            for column in columns:
                left = math.sqrt(shares @ centred[:, column] ** 2)
                # A rare level leaves little of a product, which must not make its prior wider.
                scales[column] = max(left, _product_of_scales(orders[column], singles))
        return cls(means, scales, margins)

    def columns(self, matrix: Floats) -> Floats:
        """The centred columns, of fitted or new rows."""
        return matrix - self.means if self.margins is None else (matrix - self.means) @ self.inverse

    @cached_property
    def inverse(self) -> Floats:
        """From the centred columns' coefficients to those of the columns as written."""
        total = step = np.eye(len(self.means))
        if self.margins is None:
            return total
        # Each step reaches one degree lower, so the series ends. A general solver would pivot,
        # and lose digits where the origin is far away.
        for _ in self.means:
            if not (step := -self.margins @ step).any():
                break
            total = total + step
        return total

    def freeze(self) -> dict[str, Plain]:
        plain: dict[str, Plain] = {
            "centre": self.means.tolist(),
            "column_scales": self.scales.tolist(),
        }
        if self.margins is not None:
            cells = np.argwhere(self.margins).tolist()
            plain["margins"] = [[i, j, float(self.margins[i, j])] for i, j in cells]
        return plain

    @classmethod
    def thaw(cls, plain: Mapping[str, Plain], size: int) -> Self:
        means, scales = (np.array(plain[key], float) for key in ("centre", "column_scales"))
        if not means.shape == scales.shape == (size,):
            raise DataError("Its priors are not for the terms of its formula.")
        if "margins" not in plain:
            return cls(means, scales)
        margins = np.zeros((size, size))
        for margin, product, share in plain["margins"]:
            margins[margin, product] = share
        return cls(means, scales, margins)


def have_products(orders: Sequence[Order]) -> Mask:
    """Which columns are a margin of another."""
    found = np.zeros(len(orders), bool)
    for _, lower in _by_rising_degree(orders):
        found[lower] = True
    return found


def regress(targets: Floats, columns: Floats, shares: Floats) -> Floats:
    """Weighted least squares, as (columns, targets), whatever the columns' units."""
    roots = np.sqrt(shares)[:, None]
    lengths = np.linalg.norm(roots * columns, axis=0)
    return np.linalg.lstsq(roots * columns / lengths, roots * targets)[0] / lengths[:, None]


def _by_rising_degree(orders: Sequence[Order]) -> list[tuple[Integers, Integers]]:
    """Each set of columns that have the same margins, with those margins."""

    def kind(column: int) -> tuple[int, list[str]]:
        return orders[column].degree, sorted(orders[column].variables)

    found = []
    products = [column for column, order in enumerate(orders) if order.degree > 1]
    for _, alike in groupby(sorted(products, key=kind), key=kind):
        columns = list(alike)
        if lower := [k for k, order in enumerate(orders) if order.is_margin_of(orders[columns[0]])]:
            found.append((np.array(columns), np.array(lower)))
    return found


def _product_of_scales(order: Order, singles: Mapping[tuple[str, int], float]) -> float:
    """0 unless each of its numbers has a column of its own."""
    return _SCALE_OF_A_LEVEL**order.levels * math.prod(singles.get(x, 0.0) for x in order.numbers)
