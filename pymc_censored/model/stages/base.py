"""What a stage is: a step from one law and its parameters to another.

A `Stage` is part of the model, so it holds for new rows too. A `RowStage` says how the fitted rows
came to be seen. `Spec.fold` applies the first kind and then the second, in NumPy and in PyTensor.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pymc_censored.base.types import Draws, Floats, Integers, Numeric, Tensor
from pymc_censored.likelihood.drawn import Drawn
from pymc_censored.likelihood.families.base import Family, Parameter
from pymc_censored.likelihood.laws.base import Law
from pymc_censored.model.terms.groups import Group

if TYPE_CHECKING:
    from pymc_censored.likelihood.custom.tensors import Likelihood


@dataclass(frozen=True, kw_only=True)
class Stage:
    """A change to the outcome's law, with parameters of its own.

    A fit has it if `fit` has a true option of its `name`, or a formula for one of its parameters.
    """

    name: str
    #: The new law takes the old one's parameters, and then these.
    parameters: tuple[Parameter, ...]
    wrap: Callable[[Law], Law]
    #: Why it cannot go with a family, if it cannot.
    obstacle: Callable[[Family], str | None] = lambda family: None


type Shifts = Callable[[Integers], Mapping[str, Numeric]]
"""For some rows, what is added to each predictor by name. It may have more axes, in front."""


class Inputs(Protocol):
    """Some fitted rows, under many draws in NumPy or as the variables of the PyMC model."""

    @property
    def positions(self) -> Integers:
        """The rows' places in the table."""

    def of_model(self) -> list[Numeric]:
        """The parameters of `Spec.law`, with the rows along the last axis."""

    def scalar(self, name: str) -> Numeric:
        """A variable, in a shape that broadcasts against the rows."""

    def by_row(self, values: ArrayLike, name: str) -> Numeric:
        """Data with an entry for each of `positions`."""

    def hold(self, value: ArrayLike) -> Numeric:
        """Any other data."""

    def at(self, positions: Integers) -> "Inputs":
        """The same for other rows of the table."""


class InGraph(Inputs, Protocol):
    """Fitted rows in the PyMC model."""

    def at(self, positions: Integers) -> "InGraph": ...

    def predictor(self, name: str) -> Tensor: ...

    def folded(self, positions: Integers, shifts: Shifts) -> list[Tensor]:
        """Some rows' parameters after every stage, with `shifts` added to their predictors."""


type Inner = Callable[[Inputs], list[Numeric]]
"""The parameters that the earlier stages give for some rows."""


class RowStage(ABC):
    """The defaults are those of a stage that treats each row alone."""

    @property
    @abstractmethod
    def law(self) -> Law: ...

    @abstractmethod
    def parameters(self, inputs: Inputs, inner: Inner) -> list[Numeric]:
        """The parameters of this stage's `law`, for some rows."""

    @property
    def key(self) -> np.ndarray | None:
        """Rows with the same bounds and covariates have one likelihood only if they share this."""
        return None

    @property
    def cost(self) -> int:
        """The work for a row, as a multiple of that without this stage."""
        return 1

    @property
    def looks_back(self) -> bool:
        """Whether a row's parameters need other rows, so that blocks of rows would repeat work."""
        return False

    @property
    def pins_rows(self) -> bool:
        """Whether its graph points at rows, so that NUTS may neither merge nor reorder them."""
        return False

    def integrate(self, drawn: Drawn, draws: Draws, rows: Integers) -> Drawn:
        """The folded rows in NumPy, with any latent values of this stage integrated out."""
        return drawn

    def observe(
        self, outcome: "Likelihood", inputs: InGraph
    ) -> tuple["Likelihood", dict[str, "Likelihood"]]:
        """The same in PyTensor, and by name the likelihoods of any data of its own."""
        return outcome, {}

    def log_seen(self, draws: Draws, cores: int | None = None) -> Floats | float:
        """Under each draw, the log-likelihood of any data of its own, which every refit keeps."""
        return 0.0

    def can_integrate(self, group: Group) -> bool:
        """Whether the group's effects still reach the law only through its first parameter."""
        return True
