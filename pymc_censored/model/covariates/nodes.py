"""`Nodes`: the values over which hidden covariates are summed, and how many there are."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from pymc_censored.base.types import Floats, Integers

#: The numbers of nodes for each hidden value. The last only checks the one before it.
SIZES = (12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384)
#: So many continuous values in a row get all of `SIZES` each. More of them get fewer.
_FULL_DEPTH = 3

type Values = Mapping[str, Floats]
"""By name: linear predictors at the stand-ins and plain parameters, or covariates' values."""


@dataclass(frozen=True)
class Nodes:
    """Values for rows in which the same covariates are hidden. Arrays end in (draws or 1, rows)."""

    rows: Integers
    values: Values
    #: How much of the covariate's range each value stands for.
    log_widths: Values
    #: For each predictor that they move: the columns of its `Slopes`, less those at the stand-ins.
    changes: Values

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes((1, len(self.rows)), *(x.shape for x in self.values.values()))

    @property
    def size(self) -> int:
        """The nodes of one row."""
        return int(np.prod(self.shape[:-2]))

    def take(self, places: Integers) -> "Nodes":
        arrays = (self.values, self.log_widths, self.changes)
        return Nodes(
            self.rows[places], *({k: x[..., places] for k, x in y.items()} for y in arrays)
        )


type NodesOf = Callable[[Integers], Nodes]
"""The same values, for any rows of the same runs."""


def nodes_each(size: int, depth: int) -> int:
    """For each of `depth` continuous values that are hidden in one row."""
    if depth <= _FULL_DEPTH:
        return size
    # It starts at no more nodes in all than `_FULL_DEPTH` values have, and grows with each rule.
    return int(SIZES[0] ** (_FULL_DEPTH / depth)) + 2 * SIZES.index(size)


@cache
def legendre(size: int) -> tuple[Floats, Floats]:
    points, weights = special.roots_legendre(size)
    return (points + 1) / 2, np.log(weights / 2)


def flat(nodes: Floats) -> Floats:
    """As (nodes, draws, rows)."""
    return nodes.reshape(-1, *nodes.shape[-2:])


def log_sum(logs: Floats, axis: int = 0) -> Floats:
    top = logs.max(axis, keepdims=True)
    shares = logs - np.where(np.isinf(top), 0, top)
    # The exponential is slow where it underflows, and the sum is the same to the last digit.
    np.maximum(shares, -100, out=shares)
    return np.log(np.exp(shares, out=shares).sum(axis)) + top.squeeze(axis)
