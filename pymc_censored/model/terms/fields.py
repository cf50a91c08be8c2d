"""`Field`: an effect of place or of time, as the samplers, criteria and plots take it."""

from collections.abc import Callable, Sequence
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from pymc_censored.base.types import Draws, Floats, Integers, Numeric
from pymc_censored.model.terms.groups import Group

type Hold = Callable[[ArrayLike], Numeric]
"""Wraps numbers for the back end in use: `Builder.hold` in a graph, or ``np.asarray``."""


class Variables(Protocol):
    def __getitem__(self, name: str, /) -> Numeric: ...


class Field(Protocol):
    @property
    def label(self) -> str:
        """The term, without its options."""

    @property
    def codes(self) -> Integers:
        """Each fitted row's place."""

    @property
    def size(self) -> int:
        """How many places there are."""

    @property
    def groups(self) -> tuple[Group, ...]:
        """Independent effects that come with it."""

    def at_places(self, variables: Variables, hold: Hold) -> Numeric:
        """Its value at each place without those effects, in a graph or under one draw."""

    def problem(self, draws: Draws) -> str | None:
        """What the draws show to be wrong with how it was set up."""


@runtime_checkable
class Spatial(Protocol):
    """A kind of term whose calls are fields."""

    @property
    def fields(self) -> Sequence[Field]: ...


def under_one_draw(field: Field, draw: Draws) -> Floats:
    """`Field.at_places` for each fitted row."""
    values = {name: each[0] for name, each in draw.items()}
    return field.at_places(values, np.asarray)[field.codes]
