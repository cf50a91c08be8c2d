"""The columns of a predictor that read a censored covariate, and what multiplies each."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymc_censored.base.types import Draws, Floats, Integers
from pymc_censored.data.formula import Design
from pymc_censored.model.predictor import Predictor
from pymc_censored.model.terms.groups import Group, Groups
from pymc_censored.model.terms.smooths import Smooth, Smooths


@dataclass(frozen=True)
class Slope:
    #: The model's variable. An offset has none.
    variable: str | None
    #: The place in it, if it is a vector. For a random slope: the column among the group's.
    position: int | None = None
    #: For a random slope, its group's place among the design's.
    group: int | None = None


@dataclass(frozen=True)
class Slopes:
    predictor: Predictor
    #: The censored covariates.
    names: Collection[str]

    @cached_property
    def _narrowed(self) -> tuple[Integers, Design]:
        return self.predictor.design.narrowed(self.names)

    @property
    def design(self) -> Design:
        """It gives all that `columns` needs, and little else."""
        return self._narrowed[1]

    @cached_property
    def smooths(self) -> list[Smooth]:
        calls, wanted = self.predictor.design.calls, set(self.names)
        smooths = self.predictor.term(Smooths).smooths
        return [x for x in smooths if wanted.intersection(calls[x.place].columns)]

    @cached_property
    def groups(self) -> dict[int, Group]:
        groups = self.predictor.term(Groups).groups
        return {place: groups[place] for place in self.predictor.design.groups_reading(self.names)}

    @cached_property
    def slopes(self) -> list[Slope]:
        found = [Slope(self.predictor.linear.beta_name, k) for k in self._narrowed[0].tolist()]
        found += [Slope(None)] * bool(self.design.side.offsets)
        for smooth in self.smooths:
            found += [Slope(smooth.name(part)) for part in smooth.straight]
            found += [Slope(smooth.name("bend"), k) for k in range(smooth.size)]
        for place, group in self.groups.items():
            found += [Slope(group.effect(k), k, place) for k in range(group.width)]
        return found

    def columns(self, design: Design) -> Floats:
        """(slopes, rows), from `self.design` as it applies to some rows."""
        found = [design.matrix] if design.offset is None else [design.matrix, design.offset]
        found += [x.matrix(*x.read(design)) for x in self.smooths]
        found += [x.centred(design.groups[place].matrix) for place, x in self.groups.items()]
        return np.column_stack(found).T

    def coefficient(
        self, slope: Slope, draws: Draws, design: Design, rows: Integers, new_seed: int | None
    ) -> Floats | float:
        """As (draws, rows or 1). `design` is the predictor's, for the table that has the `rows`."""
        if slope.variable is None:
            return 1.0
        if slope.group is not None:
            codes, groups = design.groups[slope.group].codes[rows], self.predictor.term(Groups)
            return groups.effects(slope.group, draws, codes, new_seed)[..., slope.position]
        values = draws[slope.variable]
        return values[:, None] if slope.position is None else values[:, slope.position, None]
