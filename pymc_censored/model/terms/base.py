"""`Term`: the interface of a kind of term, so that no other code need know the kinds by name."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal, Protocol, Self, runtime_checkable

import numpy as np

from pymc_censored.base.types import Draws, Floats, Numeric, Plain, RowIndex, Tensor
from pymc_censored.data.formula import Design
from pymc_censored.data.formula.calls import Call
from pymc_censored.data.formula.neighbours import Neighbours
from pymc_censored.likelihood.families.base import DataScale, Family, Link
from pymc_censored.likelihood.laws.base import Law
from pymc_censored.likelihood.priors import Prior
from pymc_censored.model.building import Builder, Graph
from pymc_censored.model.user_priors import UserPriors

#: Printed after a prior that is on the centred model.
AT_THE_AVERAGE = "at the average covariates"


class FlexibleBaseline(Protocol):
    """A flexible baseline in time, whose coefficients a term may move on the log scale."""

    @property
    def name(self) -> str:
        """The name of its variable."""

    @property
    def shares(self) -> Floats:
        """Each coefficient's weight in an average over the events."""

    @property
    def numbers(self) -> Floats | None:
        """The data that `complete` needs."""

    @property
    def law(self) -> Law: ...

    def complete(
        self, leading: list[Numeric], values: Numeric, numbers: Numeric, bend: Numeric | None
    ) -> list[Numeric]:
        """The law's parameters, from those before its own. Vectors run along the last axis."""


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What a term is told of its predictor when its priors are chosen."""

    #: "" for the main predictor, else the parameter's name.
    name: str
    design: Design
    data_scale: DataScale
    weights: Floats
    user: UserPriors
    neighbours: Neighbours | None = None
    #: For the main predictor: what each row's outcome alone suggests of it, less the offset.
    rough: Callable[[], Floats] | None = None
    #: Names that the family's parameters have taken.
    reserved: Collection[str] = ()
    family: str = ""
    is_probability: bool = False
    has_cutpoints: bool = False
    #: Whether the filter integrates this predictor's ``ar()`` out. Otherwise it is sampled.
    filters_series: bool = False
    #: The formula of the family's `Ridge` parameter, if it has one.
    ridge_design: Design | None = None
    #: The rest is for the main predictor of a family of times with a flexible baseline.
    baseline: FlexibleBaseline | None = None
    is_hazard: bool = False
    outcome_name: str = ""
    #: Roughly, for those that were not seen exactly.
    event_times: Floats = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True)
class Estimand:
    """One number that a fit reports, with its place in the draws and its prior."""

    label: str
    #: The model's variable, and the position in it if it is a vector.
    variable: str
    position: int | None
    prior: Prior | None
    #: Where the prior applies, if that needs saying.
    note: str = ""
    #: What its exponential is called, if that has a meaning.
    ratio: str | None = None
    #: A summary lists coefficients, then spreads; effects only on request.
    role: Literal["coefficient", "spread", "effect"] = "coefficient"
    #: For a spread: the link that its range calls for.
    link: Link = "log"

    def of(self, draws: Draws) -> Floats:
        values = draws[self.variable]
        return values if self.position is None else values[:, self.position]


class Term(Protocol):
    """All of a formula's terms of one kind, such as its smooths, with their priors chosen."""

    #: The functions that it claims in a formula; it finds their calls in `Design.calls`.
    functions: ClassVar[tuple[str, ...]]

    @classmethod
    def settle(cls, setting: Setting) -> Self:
        """Take the user's priors, or defaults. A formula with none of this kind is no error."""

    def declare(self, builder: Builder) -> object:
        """Declare the variables. At the average covariates, the term must be about 0."""

    def graph(self, model: Graph) -> list[Tensor]:
        """What the fitted rows' predictor gains in the PyMC model."""

    def evaluate(
        self, draws: Draws, design: Design, rows: RowIndex, new_seed: int | None
    ) -> Iterator[Floats]:
        """The same in NumPy, for fitted or new rows: new arrays that broadcast to (draws, rows).

        What the fit has not seen is drawn with `new_seed`, or is 0 without one.
        """

    def columns(self, design: Design) -> Iterator[np.ndarray]:
        """Arrays by row. Rows that agree in all of them get the same value."""

    def estimands(self, ratio: str | None, ridge_note: str) -> list[Estimand]:
        """`ratio` names a coefficient's exponential; `ridge_note` is the family's `Ridge.note`."""

    def freeze(self) -> dict[str, Plain]:
        """What a saved fit keeps, under keys that no other kind uses."""

    def thaw(self, plain: Mapping[str, Plain]) -> Self:
        """This term with what was frozen in place of today's defaults."""


@runtime_checkable
class Implying(Protocol):
    """A kind of term whose calls bring ordinary terms with them."""

    def implied(self, call: Call, family: Family) -> dict[str, str]:
        """A class method: a term to add to each predictor's formula, or a refusal of the family."""


@runtime_checkable
class ShapesBaseline(Protocol):
    """A kind of term that moves the logs of a flexible baseline's coefficients."""

    def columns(self, design: Design) -> Iterator[np.ndarray]:
        """Rows that agree in all of these are bent alike."""

    def bend_graph(self, model: Graph) -> list[Tensor]:
        """As (rows, coefficients)."""

    def bend(self, draws: Draws, design: Design, rows: RowIndex) -> Iterator[Floats]:
        """As (draws, rows, coefficients), with one row if all are alike."""


def prefix_of(name: str) -> str:
    """The variables of a parameter's own formula carry its name."""
    return f"{storable(name)}_" if name else ""


def storable(name: str) -> str:
    """netCDF allows no slash in a name, and PyMC reads '::' as nesting."""
    return name.replace("/", "÷").replace("::", ":")


def moments(matrix: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each column's mean, and its sd; half its range if it has two values, however rare one is."""
    means, scales = np.zeros(matrix.shape[1]), np.ones(matrix.shape[1])
    present = weights > 0
    shares = weights[present] / weights.sum()
    for j, column in enumerate(matrix.T):
        column = column[present]
        means[j], low, high = shares @ column, column.min(), column.max()
        if low == high:
            scales[j] = abs(low) or 1.0
        elif ((column == low) | (column == high)).all():
            scales[j] = (high - low) / 2
        else:
            scales[j] = np.sqrt(shares @ (column - means[j]) ** 2)
    return means, scales
