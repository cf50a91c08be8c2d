"""``car(region)``: an effect for each area, partly shared with its neighbours and partly its own.

This is a conditional autoregression (CAR), as BYM2 (Riebler, Sørbye, Simpson and Rue 2016).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, Self

import numpy as np

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Draws, Floats, Integers, Numeric, Plain, RowIndex, Tensor
from pymc_censored.data.formula import Design, GroupDesign
from pymc_censored.data.formula.neighbours import area_codes
from pymc_censored.likelihood.families import get_family
from pymc_censored.likelihood.families.base import Link
from pymc_censored.likelihood.laws.backend import namespace
from pymc_censored.likelihood.priors import Prior, as_prior, as_text
from pymc_censored.model.building import Builder, Dependent, Free, Graph
from pymc_censored.model.terms.adjacency import Adjacency
from pymc_censored.model.terms.base import Estimand, Setting, prefix_of, storable
from pymc_censored.model.terms.fields import Hold, Variables
from pymc_censored.model.terms.groups import Group

_LINKS: dict[str, Link] = {"sd": "log", "share": "logit"}
#: Bounds the memory of the draws × areas work arrays.
_DRAWS_AT_ONCE = 100
#: With fewer on average, the data cannot tell an area's own part from the family's noise.
_FEWEST_ROWS_AN_AREA = 1.1
#: The default prior on the shared part then, which leaves the own part to the noise.
_ALL_SHARED = Prior("Beta", 50, 1)


@dataclass(frozen=True)
class GivenNeighbours(Group):
    """Each area's whole effect given those of all the others, which is normal.

    It can be integrated out as a group's effect is, but only for one area at a time.
    """

    def effect(self, column: int) -> str:
        return storable(self.prefix + self.design.factor)

    def moment(self, which: str) -> str:
        return f"{which} of {self.effect(0)}"

    def loading(self, draws: Draws, column: int, rows: Integers) -> Floats:
        return draws[self.moment("sd")][:, self.design.codes[rows]]


@dataclass(frozen=True, kw_only=True)
class CarField:
    """One ``car()`` term: its map, its priors and the names of its variables."""

    prefix: str
    #: Its index in `Design.calls`.
    position: int
    column: str
    areas: tuple[str, ...]
    codes: Integers
    adjacency: Adjacency
    #: The priors of the sd, and of the share of the variance that neighbours have in common.
    priors: Mapping[str, Prior]
    spread: float

    @property
    def term(self) -> str:
        return f"car({self.column})"

    @property
    def label(self) -> str:
        return self.prefix + self.term

    @property
    def size(self) -> int:
        return len(self.areas)

    @cached_property
    def groups(self) -> tuple[Group]:
        """The part of each effect that is the area's own."""
        ones = np.ones((len(self.codes), 1))
        return (Group(self.prefix, GroupDesign(self.term, self.areas, self.codes, ("1",), ones)),)

    @cached_property
    def whole(self) -> GivenNeighbours:
        return GivenNeighbours(self.prefix, self.groups[0].design)

    def name(self, part: str) -> str:
        return storable(f"{self.prefix}{part}({self.term})")

    def shared_sd(self, variables: Variables) -> Numeric:
        share = variables[self.name("share")]
        return variables[self.name("sd")] * namespace(share).sqrt(share)

    def at_places(self, variables: Variables, hold: Hold) -> Numeric:
        return self.shared_sd(variables) * self.adjacency.centred(variables[self.name("raw")], hold)

    def declare(self, builder: Builder) -> None:
        (own,), starts = self.groups, {"sd": 0.5 * self.spread, "share": 0.5}
        frees = [Free(self.name(x), [self.priors[x]], np.array(starts[x])) for x in starts]
        variables = {free.name: builder.variable(free) for free in frees}
        sd, share = variables.values()
        law = Dependent(partial(self.adjacency.log_density, hold=builder.hold), self.adjacency.draw)
        variables[self.name("raw")] = builder.dependent(self.name("raw"), own.axis, law)
        own_sd = builder.derived(own.sd(0), sd * namespace(share).sqrt(1 - share))
        effects = builder.effects(own.effect(0), own.axis, 0.0, own_sd)
        whole = self.at_places(variables, builder.hold) + effects
        builder.derived(self.whole.effect(0), whole, own.axis)

    def problem(self, draws: Draws) -> None:
        """Nothing here is approximate."""

    def given_neighbours(self, draws: Draws) -> dict[str, Floats]:
        """The mean and the sd of `whole`, as (draws, areas)."""
        (own,), adjacency = self.groups, self.adjacency
        means, sds = np.empty((2, *draws[own.effect(0)].shape))
        sizes, stiffness = adjacency.sizes[adjacency.parts, None], adjacency.precision.diagonal()
        # An area's shared part moves by a step, and all of its part by -1 / size of that to keep
        # their sum. The others' own parts make up for it, so that their effects stay the same.
        back = (sizes > 1) / sizes
        for start in range(0, len(means), _DRAWS_AT_ONCE):
            part = slice(start, start + _DRAWS_AT_ONCE)
            some = {name: values[part].T for name, values in draws.items()}
            shared_sd, own_sd, effects = self.shared_sd(some), some[own.sd(0)], some[own.effect(0)]
            others = (adjacency.members @ effects)[adjacency.parts] - effects
            precision = stiffness[:, None] + (sizes - 1) * (back * shared_sd / own_sd) ** 2
            pull = adjacency.precision @ some[self.name("raw")]
            step = -(pull + back * shared_sd * others / own_sd**2) / precision
            means[part] = (some[self.whole.effect(0)] - effects + shared_sd * (1 - back) * step).T
            sds[part] = np.sqrt(own_sd**2 + (shared_sd * (1 - back)) ** 2 / precision).T
        return {self.whole.moment("mean"): means, self.whole.moment("sd"): sds}


@dataclass(frozen=True)
class CarFields:
    functions: ClassVar[tuple[str, ...]] = ("car",)

    design: Design
    fields: tuple[CarField, ...]

    @classmethod
    def settle(cls, setting: Setting) -> Self:
        positions = [k for k, call in enumerate(setting.design.calls) if call.function == "car"]
        fields = tuple(_settle(setting, position) for position in positions)
        if len({field.label for field in fields}) < len(fields):
            raise DataError("The formula has the same car() twice. Remove one.")
        return cls(setting.design, fields)

    def declare(self, builder: Builder) -> None:
        for field in self.fields:
            field.declare(builder)

    def graph(self, model: Graph) -> list[Tensor]:
        return [
            model[field.whole.effect(0)][model.rows(field.codes, field.name("codes"))]
            for field in self.fields
        ]

    def evaluate(
        self, draws: Draws, design: Design, rows: RowIndex, new_seed: int | None
    ) -> Iterator[Floats]:
        """Effects that `draws` lack are being integrated out, about their means."""
        for field in self.fields:
            name = field.whole.effect(0)
            effects = draws[name if name in draws else field.whole.moment("mean")]
            yield effects[:, self._codes(field, design, rows)]

    def columns(self, design: Design) -> Iterator[np.ndarray]:
        return (self._codes(field, design, slice(None)) for field in self.fields)

    def estimands(self, ratio: str | None, ridge_note: str) -> list[Estimand]:
        found = []
        for field in self.fields:
            for part, prior in field.priors.items():
                name = field.name(part)
                note = "so that what is one row's own counts as noise" * (prior == _ALL_SHARED)
                found.append(
                    Estimand(name, name, None, prior, note, role="spread", link=_LINKS[part])
                )
            name = field.whole.effect(0)
            found += [
                Estimand(f"{name}[{area}]", name, position, None, ratio=ratio, role="effect")
                for position, area in enumerate(field.areas)
            ]
        return found

    def freeze(self) -> dict[str, Plain]:
        saved = {x.label: {k: as_text(prior) for k, prior in x.priors.items()} for x in self.fields}
        return {"areas": saved} if saved else {}

    def thaw(self, plain: Mapping[str, Plain]) -> Self:
        saved = plain.get("areas", {})
        if set(saved) != {field.label for field in self.fields}:
            raise DataError("Its areas are not those of its formula.")
        fields = (
            replace(x, priors={part: as_prior(saved[x.label][part]) for part in x.priors})
            for x in self.fields
        )
        return replace(self, fields=tuple(fields))

    def _codes(self, field: CarField, design: Design, rows: RowIndex) -> Integers:
        if design is self.design:
            return field.codes[rows]
        return area_codes(design.calls[field.position], field.areas, rows)


def _settle(setting: Setting, position: int) -> CarField:
    call, neighbours = setting.design.calls[position], setting.neighbours
    assert neighbours is not None, "check_areas has seen to it"
    areas = neighbours.with_those_of(call)
    places = {area: place for place, area in enumerate(areas)}
    pairs = np.sort([[places[area] for area in pair] for pair in neighbours.pairs])
    codes, spread = area_codes(call, areas), setting.data_scale.spread
    sizes = np.bincount(codes, setting.weights)
    has_noise = bool(setting.family and get_family(setting.family).parameters)
    share = (
        _ALL_SHARED
        if has_noise and sizes[sizes > 0].mean() < _FEWEST_ROWS_AN_AREA
        else Prior("Beta", 1, 1)
    )
    field = CarField(
        prefix=prefix_of(setting.name),
        position=position,
        column=str(call.arguments[0].name),
        areas=areas,
        codes=codes,
        adjacency=Adjacency(len(areas), np.unique(pairs, axis=0)),
        priors={"sd": Prior("HalfStudentT", nu=3, sigma=spread), "share": share},
        spread=spread,
    )
    priors = {
        part: setting.user.find(field.name(part), link=_LINKS[part]) or default
        for part, default in field.priors.items()
    }
    return replace(field, priors=priors)
