"""How a hazard's coefficients follow a shape that differs between strata.

The intercept of ``weibull_ph`` is the log cumulative hazard at time 1, so a change in the unit of
time moves it in proportion to the shape. If each stratum has its own shape, the strata's
coefficients move too, and their default priors must move with them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Floats, Plain
from pymc_censored.data.formula import Design
from pymc_censored.model.terms.centring import Centring, regress

#: More combinations than this come from a continuous covariate.
_MOST_CELLS = 200
#: A least-squares residual of a cell's indicator that is below this is only rounding.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Cells:
    """The combinations of covariates in the formula of a family's `Ridge` parameter."""

    #: Each one's row of that formula's design.
    matrix: Floats
    #: Each one's share of the rows.
    shares: Floats
    #: (columns, cells): from a value in each cell to the centred main columns' coefficients.
    contrasts: Floats

    @classmethod
    def of(cls, own: Design, main: Design, centring: Centring, weights: Floats) -> Self | None:
        """None unless the main formula gives each combination a level of its own."""
        if own.groups or own.calls or own.offset is not None:
            return None
        counted = weights > 0
        matrix, codes = np.unique(own.matrix[counted], axis=0, return_inverse=True)
        if len(matrix) > min(_MOST_CELLS, len(main.columns) + 1):
            return None
        row_shares = weights[counted] / weights.sum()
        shares = np.bincount(codes, row_shares)
        indicators = np.eye(len(matrix))[codes] - shares
        columns = centring.columns(main.matrix[counted])
        contrasts = regress(indicators, columns, row_shares)
        if np.abs(indicators - columns @ contrasts).max() > _ROUNDING:
            return None
        contrasts[np.abs(contrasts) * centring.scales[:, None] < _ROUNDING] = 0
        return cls(matrix, shares, contrasts)

    def freeze(self) -> dict[str, Plain]:
        return {name: values.tolist() for name, values in vars(self).items()}

    @classmethod
    def thaw(cls, plain: Mapping[str, Plain], columns: int) -> Self:
        cells = cls(**{name: np.array(values, float) for name, values in plain.items()})
        if cells.contrasts.shape != (columns, len(cells.matrix)):
            raise DataError("Its priors are not for the terms of its formula.")
        return cells
