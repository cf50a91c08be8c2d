"""`Builder`: the interface through which each part of a model declares its variables.

One builder turns the declarations into the PyMC model. Another evaluates their priors in NumPy, at
many points at once. There the points run along a last axis, so sums over a vector's elements must
name axis 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from pymc_censored.base.types import Floats, Integers, Mask, Numeric, Tensor
from pymc_censored.likelihood.priors import Prior


@dataclass(frozen=True)
class Axis:
    """The labelled dimension of a vector."""

    name: str
    labels: Sequence[str]


@dataclass(frozen=True)
class Covariates:
    """How coefficients enter their predictor, so that a sampler can centre the columns."""

    predictor: str
    #: Which of them are an intercept, or stand in for one.
    levels: Mask
    #: Their places in the predictor's design, if they are there.
    columns: Integers | None = None


@dataclass(frozen=True)
class Free:
    """A sampled variable, with its priors and its start. A vector's priors are of one family."""

    name: str
    priors: Sequence[Prior]
    start: Floats
    axis: Axis | None = None
    #: A change that moves the predictor by about its spread.
    scale: Floats | float = 1.0
    ordered: bool = False
    covariates: Covariates | None = None
    #: For standard normals that act only when multiplied by a scalar variable: its name.
    scaled_by: str | None = None
    #: What is added to the priors' mu. It depends on variables that were declared earlier.
    shift: Numeric | None = None
    #: Its expected move with those variables (see `Ridge`), which the samplers subtract.
    drift: Numeric | None = None


@dataclass(frozen=True)
class Dependent:
    """The law of a vector whose elements depend on one another, and on no other variable."""

    log_density: Callable[[Numeric], Numeric]
    draw: Callable[[Generator], Floats]


class Builder(Protocol):
    def hold(self, value: ArrayLike) -> Numeric:
        """Numbers as data and not as constants, so that other values need no new compile."""

    def variable(self, free: Free) -> Numeric:
        """A variable with its prior."""

    def effects(self, name: str, axis: Axis, mean: Numeric, sd: Numeric) -> Numeric:
        """A normal vector whose mean and sd depend on other variables."""

    def dependent(self, name: str, axis: Axis, law: Dependent) -> Numeric:
        """An unbounded vector with a law of its own."""

    def derived(self, name: str, value: Numeric, axis: Axis | None = None) -> Numeric:
        """A function of other variables that is reported with them."""


def for_many_points(value: ArrayLike) -> np.ndarray:
    """`Builder.hold` in NumPy: a vector of numbers gains the last axis, along which points run."""
    array = np.asarray(value)
    return array[:, None] if array.ndim == 1 and array.dtype.kind == "f" else array


class Graph(Protocol):
    """The PyMC model, once its variables are declared."""

    def __getitem__(self, name: str) -> Tensor: ...

    def hold(self, value: ArrayLike) -> Tensor:
        """As `Builder.hold`."""

    def rows(self, values: ArrayLike, name: str) -> Tensor:
        """Data with one entry a row."""
