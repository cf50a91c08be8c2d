"""Random effects by group, such as ``(1 + x | site)``: multivariate normal, about 0.

With slopes, the default priors are on the centred model, whose intercepts are the groups' levels at
the average covariates. Its effects are what is sampled, and those as written are derived from them.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import ClassVar, Self

import numpy as np

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Draws, Floats, Integers, Numeric, Plain, RowIndex, Tensor
from pymc_censored.data.formula import Design, GroupDesign
from pymc_censored.likelihood.laws.backend import namespace
from pymc_censored.likelihood.priors import Prior, as_prior, as_text
from pymc_censored.model.building import Axis, Builder, Free, Graph
from pymc_censored.model.terms.base import (
    AT_THE_AVERAGE,
    Estimand,
    Setting,
    moments,
    prefix_of,
    storable,
)
from pymc_censored.model.terms.centring import Centring

_CENTRED = "centred_"


@dataclass(frozen=True)
class Group:
    """The correlated effects of one factor, and what their variables are called."""

    prefix: str
    written: GroupDesign
    sds: tuple[Prior, ...] = ()
    lkj: Prior | None = None
    #: How the slopes' columns are centred, if the centred model's effects are what is sampled.
    centring: Centring | None = None

    @cached_property
    def design(self) -> GroupDesign:
        """The design of the effects that are sampled."""
        return replace(self.written, matrix=self.centred(self.written.matrix))

    def centred(self, matrix: Floats) -> Floats:
        if self.centring is None:
            return matrix
        return np.column_stack([matrix[:, 0], self.centring.columns(matrix[:, 1:])])

    @cached_property
    def uncentring(self) -> Floats:
        """From one level's effects as they are sampled to its effects as they are written."""
        found = np.eye(self.width)
        if self.centring:
            found[1:, 1:] = self.centring.inverse
            found[0, 1:] = -self.centring.means @ self.centring.inverse
        return found

    @cached_property
    def moved(self) -> list[int]:
        """The columns whose effects the centring changes."""
        return np.flatnonzero((self.uncentring != np.eye(self.width)).any(1)).tolist()

    @cached_property
    def as_written(self) -> "Group":
        """For the names under which the effects are reported."""
        return replace(self, centring=None)

    @property
    def width(self) -> int:
        return len(self.written.columns)

    @property
    def eta(self) -> float:
        """The LKJ prior's parameter."""
        return self.lkj.parameters.get("eta", 1) if self.lkj else 1

    @property
    def axis(self) -> Axis:
        return Axis(storable(f"{self.written.factor}_level"), self.written.levels)

    def effect(self, column: int) -> str:
        return self._name("{}", column)

    def sd(self, column: int) -> str:
        return self._name("sd({})", column)

    def correlation(self, first: int, second: int) -> str:
        return self._name("cor({})", first, second)

    def _name(self, pattern: str, *columns: int) -> str:
        centred = _CENTRED * any(column in self.moved for column in columns)
        inside = f"{','.join(self.written.columns[k] for k in columns)}|{self.written.factor}"
        return storable(self.prefix + centred + pattern.format(inside))

    def root(self, draws: Draws) -> Floats:
        """The Cholesky factor of one level's covariance, as (draws, width, width)."""
        sds = np.column_stack([draws[self.sd(column)] for column in range(self.width)])
        root = np.zeros((len(sds), self.width, self.width))
        for second in range(self.width):
            for first in range(second):
                known = (root[:, first] * root[:, second]).sum(1)
                gap = draws[self.correlation(first, second)] - known
                root[:, second, first] = gap / root[:, first, first]
            root[:, second, second] = np.sqrt(1 - (root[:, second] ** 2).sum(1))
        return sds[:, :, None] * root

    def loading(self, draws: Draws, column: int, rows: Integers) -> Floats:
        """How a column's standard effect moves the predictor, as (draws, rows or 1)."""
        root = self.root(draws)[:, :, column]
        return root if self.design.columns == ("1",) else root @ self.design.matrix[rows].T

    def declare(self, builder: Builder, spread: float) -> None:
        """Each column's effects given the earlier columns': a multivariate normal, in steps."""
        factor, standardised = self._declare_correlations(builder), list[Numeric]()
        root, effects = [], {}
        for column, prior in enumerate(self.sds):
            size = np.sqrt(np.mean(self.design.matrix[:, column] ** 2)) or 1.0
            sd = builder.variable(Free(self.sd(column), [prior], np.array(0.5 * spread / size)))
            mean = sum(factor[column][d] * earlier for d, earlier in enumerate(standardised)) * sd
            own_sd = sd * factor[column][column]
            own = builder.effects(self.effect(column), self.axis, mean, own_sd)
            standardised.append((own - mean) / own_sd)
            root.append([sd * entry for entry in factor[column]])
            effects[self.effect(column)] = own
        if self.moved:
            self._declare_spreads_as_written(builder, root)
        for name, values in self.effects_as_written(effects, builder.hold).items():
            builder.derived(name, values, self.axis)

    def effects_as_written(
        self, sampled: Mapping[str, Numeric], hold: Callable[[float], Numeric] = float
    ) -> dict[str, Numeric]:
        """The effects that the centring changes, on the scale of the formula as it was written."""
        return {
            self.as_written.effect(column): sum(
                hold(self.uncentring[column, k]) * sampled[self.effect(k)]
                for k in range(self.width)
            )
            for column in self.moved
        }

    def _declare_spreads_as_written(self, builder: Builder, root: list[list[Numeric]]) -> None:
        """`root` is the Cholesky factor of the sampled effects' covariance, without its zeros."""
        columns = range(self.width)
        rows = [
            [sum(builder.hold(shares[k]) * root[k][d] for k in columns[d:]) for d in columns]
            for shares in self.uncentring
        ]

        def covariance(first: int, second: int) -> Numeric:
            return sum(a * b for a, b in zip(rows[first], rows[second], strict=True))

        sds = [covariance(column, column) ** 0.5 for column in columns]
        for column in self.moved:
            builder.derived(self.as_written.sd(column), sds[column])
        for first, second in combinations(columns, 2):
            if first in self.moved or second in self.moved:
                correlation = covariance(first, second) / (sds[first] * sds[second])
                builder.derived(self.as_written.correlation(first, second), correlation)

    def _declare_correlations(self, builder: Builder) -> list[list[Numeric]]:
        """An LKJ correlation's Cholesky factor, from independent partial correlations.

        Lewandowski, Kurowicka and Joe (2009) give their Beta distributions.
        """
        eta, factor = self.eta, list[list[Numeric]]()
        for second in range(self.width):
            line: list[Numeric] = []
            remaining: Numeric = 1.0
            for first in range(second):
                name, shape = self.correlation(first, second), eta + (self.width - 2 - first) / 2
                free = Free(f"{name}_partial", [Prior("Beta", shape, shape)], np.array(0.5))
                unit = builder.variable(free)
                line.append((2 * unit - 1) * remaining)
                remaining = remaining * 2 * namespace(unit).sqrt(unit * (1 - unit))
                builder.derived(name, sum(a * b for a, b in zip(line, factor[first], strict=True)))
            factor.append([*line, remaining])
        return factor


@dataclass(frozen=True)
class Groups:
    functions: ClassVar[tuple[str, ...]] = ()

    name: str
    groups: tuple[Group, ...]
    #: The predictor's rough spread, from which the search for each sd starts.
    spread: float

    @classmethod
    def settle(cls, setting: Setting) -> Self:
        groups = (Group(prefix_of(setting.name), design) for design in setting.design.groups)
        settled = tuple(_with_priors(group, setting) for group in groups)
        return cls(setting.name, settled, setting.data_scale.spread)

    def declare(self, builder: Builder) -> None:
        for group in self.groups:
            group.declare(builder, self.spread)

    def graph(self, model: Graph) -> list[Tensor]:
        parts = []
        for group in self.groups:
            codes = model.rows(group.design.places, f"{group.axis.name}_codes")
            for column, name in enumerate(group.design.columns):
                parts.append(model[group.effect(column)][codes])
                if name != "1":
                    parts[-1] *= model.rows(group.design.matrix[:, column], name)
        return parts

    def evaluate(
        self, draws: Draws, design: Design, rows: RowIndex, new_seed: int | None
    ) -> Iterator[Floats]:
        """Effects that `draws` lack count as 0: they are being integrated out."""
        for position, (group, own) in enumerate(zip(self.groups, design.groups, strict=True)):
            codes, values = own.codes[rows], group.centred(own.matrix[rows])
            for column in range(group.width):
                if (effects := draws.get(group.effect(column))) is not None:
                    yield effects[:, np.maximum(codes, 0)] * (values[:, column] * (codes >= 0))
            if new_seed is None or (codes >= 0).all():
                continue
            is_new = codes < 0
            unseen = np.zeros((len(draws[group.sd(0)]), len(codes)))
            effects = self._unseen(position, draws, codes[is_new], new_seed)
            unseen[:, is_new] = np.einsum("drc,rc->dr", effects, values[is_new])
            yield unseen

    def effects(self, position: int, draws: Draws, codes: Integers, new_seed: int | None) -> Floats:
        """(draws, rows, columns): those of one of the groups, for the levels with these codes."""
        group, is_new = self.groups[position], codes < 0
        columns = [draws[group.effect(k)][:, np.maximum(codes, 0)] for k in range(group.width)]
        found = np.stack(columns, axis=-1) * ~is_new[:, None]
        if new_seed is not None and is_new.any():
            found[:, is_new] = self._unseen(position, draws, codes[is_new], new_seed)
        return found

    def _unseen(self, position: int, draws: Draws, codes: Integers, seed: int) -> Floats:
        """The same seed, group and draws give the same effect in every call."""
        root = self.groups[position].root(draws)
        found = np.empty((len(root), len(codes), root.shape[1]))
        for code in np.unique(codes):
            rng = np.random.default_rng([seed, position, -code, *self.name.encode()])
            effects = root @ rng.standard_normal((*root.shape[:2], 1))
            found[:, codes == code] = effects[:, None, :, 0]
        return found

    def columns(self, design: Design) -> Iterator[np.ndarray]:
        for group in design.groups:
            yield group.codes
            yield from group.matrix.T

    def estimands(self, ratio: str | None, ridge_note: str) -> list[Estimand]:
        found = []
        for group in self.groups:
            named, columns = group.as_written, range(group.width)
            spreads: list[tuple[str, Prior | None, str]]
            spreads = [(named.sd(k), group.sds[k], group.sd(k)) for k in columns]
            spreads += [
                (named.correlation(*pair), group.lkj, group.correlation(*pair))
                for pair in combinations(columns, 2)
            ]
            found += [
                Estimand(name, name, None, prior, AT_THE_AVERAGE * (name != sampled), role="spread")
                for name, prior, sampled in spreads
            ]
            found += [
                Estimand(f"{name}[{level}]", name, position, None, role="effect")
                for name in map(named.effect, columns)
                for position, level in enumerate(group.design.levels)
            ]
        return found

    def freeze(self) -> dict[str, Plain]:
        return {
            "sds": [list(map(as_text, group.sds)) for group in self.groups],
            "correlations": [group.lkj and as_text(group.lkj) for group in self.groups],
            "group_centrings": [x.centring and x.centring.freeze() for x in self.groups],
        }

    def thaw(self, plain: Mapping[str, Plain]) -> Self:
        widths = [group.width for group in self.groups]
        if list(map(len, plain["sds"])) != widths or len(plain["correlations"]) != len(widths):
            raise DataError("Its priors are not for the terms of its formula.")
        # Before format 3, no group was centred.
        centrings = plain.get("group_centrings", [None] * len(widths))
        groups = (
            replace(
                group,
                sds=tuple(map(as_prior, sds)),
                lkj=as_prior(lkj),
                centring=centring and Centring.thaw(centring, group.width - 1),
            )
            for group, sds, lkj, centring in zip(
                self.groups, plain["sds"], plain["correlations"], centrings, strict=True
            )
        )
        return replace(self, groups=tuple(groups), spread=float(plain["reach"][1]))


def _with_priors(group: Group, setting: Setting) -> Group:
    design, user = group.written, setting.user
    given = [user.find(group.sd(column), link="log") for column in range(group.width)]
    keys = [f"{group.prefix}cor({design.factor})"] * (group.width > 1)
    if group.width == 2:
        keys.insert(0, group.correlation(0, 1))
    lkj = user.find(*keys, correlation=True)
    scales = moments(design.matrix, setting.weights)[1]
    if design.orders:
        no_levels = np.zeros(len(design.orders), bool)
        centring = Centring.of(design.matrix[:, 1:], design.orders, setting.weights, no_levels)
        centred = replace(group, centring=centring)
        # A user's prior is about the effects as they are written.
        if lkj is None and not any(given[column] for column in centred.moved):
            group, scales = centred, np.append(1.0, centring.scales)
    sds = tuple(
        prior or Prior("HalfStudentT", nu=3, sigma=setting.data_scale.spread / scale)
        for prior, scale in zip(given, scales, strict=True)
    )
    return replace(group, sds=sds, lkj=lkj or Prior("LKJ", eta=2))
