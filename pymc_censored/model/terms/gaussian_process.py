"""``gp(east, north)``: a Gaussian process over points, on a Hilbert-space basis."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Draws, Floats, Integers, Numeric, Plain, RowIndex, Tensor
from pymc_censored.data.formula import Design
from pymc_censored.data.formula.calls import Call
from pymc_censored.data.formula.frames import rows_at
from pymc_censored.data.formula.values import read_numbers
from pymc_censored.likelihood.priors import Prior, as_prior, as_text
from pymc_censored.model.building import Axis, Builder, Free, Graph
from pymc_censored.model.terms.base import Estimand, Setting, prefix_of, storable
from pymc_censored.model.terms.curves import Curve
from pymc_censored.model.terms.fields import Hold, Variables
from pymc_censored.model.terms.groups import Group
from pymc_censored.model.terms.hilbert_basis import (
    MOST_ALONG,
    HilbertBasis,
    correlation,
    likely_lengths,
    scales,
)

#: Two places have one distance, which cannot tell a field's length from its sd.
_FEWEST_PLACES = 3
#: Enough for a field along one coordinate to look smooth in a plot.
_CURVE_POINTS = 201
#: Bounds the memory of the places × waves matrix.
_PLACES_AT_ONCE = 2048
#: A fit warns if its basis leaves out this share of the field's variance.
_TOO_COARSE = 0.1
#: It warns too if the box's walls take this share of the variance at the data's edge.
_TOO_TIGHT = 0.25


@dataclass(frozen=True, kw_only=True)
class GaussianProcess:
    """One ``gp()`` term: its basis, its priors and the names of its variables."""

    prefix: str
    #: Its index in `Design.calls`.
    position: int
    coordinates: tuple[str, ...]
    #: The distinct points of the fitted rows, and each row's place among them.
    places: Floats
    codes: Integers
    waves: HilbertBasis
    #: The priors of the sd and the length scale, and their starting values.
    priors: Mapping[str, Prior]
    starts: Mapping[str, float]
    groups: tuple[Group, ...] = ()

    @property
    def term(self) -> str:
        return f"gp({', '.join(self.coordinates)})"

    @property
    def label(self) -> str:
        return self.prefix + self.term

    @property
    def size(self) -> int:
        return len(self.places)

    def name(self, part: str) -> str:
        return storable(f"{self.prefix}{part}({self.term})")

    def points(self, design: Design, rows: RowIndex = slice(None)) -> Floats:
        return _points(design.calls[self.position], rows)

    def scales(self, variables: Variables, squares: Numeric, hold: Hold) -> Numeric:
        """The sds of the heights of waves with these squared frequencies."""
        sd, length = variables[self.name("sd")], variables[self.name("length")]
        return scales(sd, length, squares, hold(self.waves.volume), len(self.coordinates))

    def declare(self, builder: Builder) -> None:
        frees = [
            Free(self.name(x), [self.priors[x]], np.array(self.starts[x])) for x in self.priors
        ]
        variables = {free.name: builder.variable(free) for free in frees}
        name, squares = self.name("wave"), self.waves.squares
        axis = Axis(f"{name}_number", [str(k + 1) for k in range(len(squares))])
        builder.effects(
            name, axis, 0.0, self.scales(variables, builder.hold(squares), builder.hold)
        )

    def at_places(self, variables: Variables, hold: Hold) -> Numeric:
        return _summed(variables[self.name("wave")], list(map(hold, self._along_axes)))

    def graph(self, model: Graph) -> Tensor:
        name = self.name("wave")
        if 2 * self.size <= len(self.codes):
            return self.at_places(model, model.hold)[model.rows(self.codes, f"{name}_codes")]
        waves = [model.rows(x[self.codes], f"{name}_{k}") for k, x in enumerate(self._along_axes)]
        return _summed(model[name], waves)

    def at(self, draws: Draws, points: Floats, seed: int | None = None) -> Floats:
        """(draws, points). What the waves lose beyond the fitted places is drawn with `seed`."""
        places, codes = np.unique(points, axis=0, return_inverse=True)
        parts = np.array_split(places, 1 + len(places) // _PLACES_AT_ONCE)
        values = np.hstack([draws[self.name("wave")] @ self.waves.at(part).T for part in parts])
        beyond = ((places < self.waves.low) | (places > self.waves.high)).any(1)
        if seed is not None and beyond.any():
            # One draw serves all such places, so that an average over them is not too sure.
            rng, sd = np.random.default_rng([seed, *self.label.encode()]), draws[self.name("sd")]
            faded = self.waves.faded(places[beyond], draws[self.name("length")])
            values[:, beyond] += np.sqrt(faded) * (sd * rng.standard_normal(len(sd)))[:, None]
        return values[:, codes]

    def problem(self, draws: Draws) -> str | None:
        waves = self.waves
        short, length, long = np.quantile(draws[self.name("length")], [0.25, 0.5, 0.75])
        if (share := waves.left_out(length)) > _TOO_COARSE:
            fault = f"too few waves, which leave out {share:.0%} of the variance of"
        elif (share := float(correlation(2 * waves.gap / length))) > _TOO_TIGHT:
            fault = f"too small a box, whose walls take {share:.0%} of the variance at the edge of"
            # Close walls hold the length down too.
            long *= 2
        else:
            return None
        better, most = waves.widened_for(short, long), MOST_ALONG[len(self.coordinates)]
        remedy = f"Write {self.term[:-1]}, k={better.k}, c={ceil(100 * better.c) / 100:g})."
        if better.k > most:
            remedy = (
                f"That would take k={better.k:,}, and the limit is {most:,}. Fit smaller regions "
                "apart, or add a group term for what differs between places this close."
            )
        return f"{self.label} has {fault} a field whose length is {length:.3g}. {remedy}"

    @cached_property
    def _along_axes(self) -> list[Floats]:
        return self.waves.along_axes(self.places)


@dataclass(frozen=True)
class GaussianProcesses:
    functions: ClassVar[tuple[str, ...]] = ("gp",)

    fields: tuple[GaussianProcess, ...]

    @classmethod
    def settle(cls, setting: Setting) -> Self:
        found: dict[frozenset[str], GaussianProcess] = {}
        for position, call in enumerate(setting.design.calls):
            if call.function == "gp":
                surface = _settle(setting, position)
                if found.setdefault(frozenset(surface.coordinates), surface) is not surface:
                    raise DataError(f"The formula has {surface.term} twice. Remove one.")
        return cls(tuple(found.values()))

    def declare(self, builder: Builder) -> None:
        for surface in self.fields:
            surface.declare(builder)

    def graph(self, model: Graph) -> list[Tensor]:
        return [surface.graph(model) for surface in self.fields]

    def evaluate(
        self, draws: Draws, design: Design, rows: RowIndex, new_seed: int | None
    ) -> Iterator[Floats]:
        for surface in self.fields:
            yield surface.at(draws, surface.points(design, rows), new_seed)

    def columns(self, design: Design) -> Iterator[np.ndarray]:
        for surface in self.fields:
            yield from surface.points(design).T

    def estimands(self, ratio: str | None, ridge_note: str) -> list[Estimand]:
        return [
            Estimand(surface.name(part), surface.name(part), None, prior, role="spread")
            for surface in self.fields
            for part, prior in surface.priors.items()
        ]

    def curves(self, draws: Draws) -> list[Curve]:
        """A curve for each field that has only one coordinate."""
        return [
            Curve(
                label=surface.label,
                x_name=surface.coordinates[0],
                x=grid[:, 0],
                values=surface.at(draws, grid),
                seen=surface.places[:, 0],
            )
            for surface in self.fields
            if len(surface.coordinates) == 1
            for grid in [np.linspace(surface.waves.low, surface.waves.high, _CURVE_POINTS)]
        ]

    def freeze(self) -> dict[str, Plain]:
        saved = {
            x.label: {part: as_text(prior) for part, prior in x.priors.items()}
            | {"gap": x.waves.gap, "k": x.waves.k, "box": [*x.waves.low, *x.waves.high]}
            for x in self.fields
        }
        return {"surfaces": saved} if saved else {}

    def thaw(self, plain: Mapping[str, Plain]) -> Self:
        saved, surfaces = plain.get("surfaces", {}), []
        if set(saved) != {surface.label for surface in self.fields}:
            raise DataError("Its fields are not those of its formula.")
        for fresh in self.fields:
            own, n_axes = saved[fresh.label], len(fresh.coordinates)
            low, high = np.array(own["box"], float).reshape(2, n_axes)
            if not (own["gap"] > 0 and 0 < own["k"] <= MOST_ALONG[n_axes] and (low <= high).all()):
                raise DataError(f"The basis of its {fresh.label} is not one that can be made.")
            waves = HilbertBasis(low, high, float(own["gap"]), int(own["k"]))
            priors = {part: as_prior(own[part]) for part in fresh.priors}
            surfaces.append(replace(fresh, waves=waves, priors=priors))
        return replace(self, fields=tuple(surfaces))


def _summed(heights: Numeric, along_axes: list[Numeric]) -> Numeric:
    """A wave is a product of one for each coordinate, so the whole basis is never formed."""
    if len(along_axes) == 1:
        return along_axes[0] @ heights
    first, second = along_axes
    return ((heights.reshape((first.shape[1], second.shape[1])).T @ first.T) * second.T).sum(0)


def _settle(setting: Setting, position: int) -> GaussianProcess:
    call, weights, prefix = setting.design.calls[position], setting.weights, prefix_of(setting.name)
    coordinates = tuple(str(cells.name) for cells in _coordinates(call))
    places, codes = np.unique(_points(call, slice(None)), axis=0, return_inverse=True)
    seen = places[np.bincount(codes, weights) > 0]
    if len(seen) < _FEWEST_PLACES:
        raise DataError(
            f"{call.label!r} needs {_FEWEST_PLACES} different places, but has {len(seen)}. Use a "
            "factor that names the place instead."
        )
    radius, spread = float(np.sqrt(seen.var(0).sum())), setting.data_scale.spread
    priors = {
        "sd": Prior("HalfStudentT", nu=3, sigma=spread),
        "length": Prior("LogNormal", mu=float(np.log(radius / 2)), sigma=0.8),
    }
    terms = f"gp({', '.join(coordinates)})", call.label
    for part, default in priors.items():
        keys = (f"{prefix}{part}({term})" for term in terms)
        priors[part] = setting.user.find(*keys, link="log") or default
    sampled, values = _rough_field(setting, codes)
    short, length, long = likely_lengths(places[sampled], values, priors["length"], radius)
    if np.isnan(length):
        raise DataError(
            f"The prior {priors['length']} on the length of {terms[0]} is far from the distances "
            f"between its places, which are about {radius:.3g}. Give it in the coordinates' units."
        )
    return GaussianProcess(
        prefix=prefix,
        position=position,
        coordinates=coordinates,
        places=places,
        codes=codes,
        waves=HilbertBasis.for_lengths(seen, short, long, *_options(call)),
        priors=priors,
        starts={"sd": 0.5 * spread, "length": float(length)},
    )


def _rough_field(setting: Setting, codes: Integers) -> tuple[Integers, Floats | None]:
    """Some places, and at each the mean of what a linear fit leaves of the rough outcomes."""
    if setting.rough is None:
        return codes[:0], None
    rough = setting.rough()
    known = np.isfinite(rough) & (setting.weights > 0)
    roots, matrix = np.sqrt(setting.weights[known]), setting.design.matrix[known]
    matrix = np.column_stack([np.ones(len(roots)), matrix - matrix.mean(0)]) * roots[:, None]
    rest = rough[known] * roots
    rest -= matrix @ np.linalg.lstsq(matrix, rest)[0]
    sampled, own = np.unique(codes[known], return_inverse=True)
    if np.ptp(rough[known]) == 0:
        return sampled, None
    return sampled, np.bincount(own, rest * roots) / np.bincount(own, roots**2)


def _coordinates(call: Call) -> list[pd.Series]:
    given = [cells for key, cells in call.arguments.items() if isinstance(key, int)]
    names = {str(cells.name) for cells in given}
    if not (1 <= len(given) == len(names) <= 2 and set(call.arguments) <= {0, 1, "k", "c"}):
        raise DataError(
            f"{call.label!r} has the wrong arguments. Write gp(east, north, k=..., c=...), with "
            "one or two coordinates: k is the number of waves, and c the size of their box."
        )
    for name in (name for name in names if name[:1] in "'\""):
        raise DataError(f"In {call.label!r}, write the column {name} without quotes.")
    return given


def _points(call: Call, rows: RowIndex) -> Floats:
    columns = []
    for cells in (whole.iloc[rows] for whole in _coordinates(call)):
        columns.append(read_numbers(cells, str(cells.name)))
        if (bad := ~np.isfinite(columns[-1])).any():
            raise DataError(
                f"{cells.name!r} is missing or infinite in {rows_at(cells.index, bad)}, where a "
                "field needs a coordinate. Correct or remove the rows."
            )
    return np.column_stack(columns)


def _options(call: Call) -> tuple[int | None, float | None]:
    def constant(key: str) -> float | None:
        if (cells := call.arguments.get(key)) is None:
            return None
        return (
            float(cells.iloc[0]) if cells.dtype.kind in "iuf" and cells.nunique() == 1 else np.nan
        )

    k, c, most = constant("k"), constant("c"), MOST_ALONG[len(_coordinates(call))]
    if k is not None and k not in range(2, most + 1):
        raise DataError(f"In {call.label!r}, k must be a whole number from 2 to {most:,}.")
    if c is not None and not 1 < c < np.inf:
        raise DataError(f"In {call.label!r}, c must be a number above 1, such as 1.5.")
    return None if k is None else int(k), c
