"""The intercept, the coefficients and the offset."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Draws, Floats, Integers, Mask, Numeric, Plain, RowIndex, Tensor
from pymc_censored.data.formula import Design
from pymc_censored.data.formula.margins import Order
from pymc_censored.likelihood.families.base import DataScale
from pymc_censored.likelihood.laws.backend import namespace
from pymc_censored.likelihood.priors import Prior, as_prior, as_text
from pymc_censored.model.building import Axis, Builder, Covariates, Free, Graph
from pymc_censored.model.terms.base import AT_THE_AVERAGE, Estimand, Setting, prefix_of
from pymc_censored.model.terms.cells import Cells
from pymc_censored.model.terms.centring import Centring, have_products

#: A default prior's sd, in spreads of the outcome. The intercept's allows for heavy censoring,
#: which puts it far from any value that was seen.
INTERCEPT_WIDTH = 5.0
#: The same for a typical change in a covariate, as Gelman et al. (2008) advise.
COEFFICIENT_WIDTH = 2.5

type _Block = tuple[Integers, Numeric]
"""Some columns' places in the design, and their coefficients."""


@dataclass(frozen=True)
class Drift:
    """How far a hazard's coefficients have moved along the family's `Ridge`."""

    #: The predictor at the average covariates.
    level: Numeric
    #: Each centred column's coefficient, if the ridge's parameter differs between `Cells`.
    contrasts: Numeric | None = None


@dataclass(frozen=True)
class Coefficients:
    """A predictor's linear part, as a builder has declared it."""

    intercept: Numeric
    beta: Numeric | None
    #: The predictor at the average covariates.
    average: Numeric


@dataclass(frozen=True, kw_only=True)
class Linear:
    """The variables are the coefficients as written, and default priors are on the centred ones.

    A centred coefficient is the written one plus a sum of others: for the intercept, the columns'
    means times their coefficients. So its prior is *anchored*: given those others, the written
    coefficient has the prior's mu less that sum, plus any `Drift`.
    """

    functions: ClassVar[tuple[str, ...]] = ()

    name: str
    design: Design
    data_scale: DataScale
    #: Each column's name in summaries and among priors.
    labels: tuple[str, ...]
    intercept: Prior | None
    coefficients: tuple[Prior, ...]
    intercept_anchored: bool
    #: The order in which priors are declared: 0 if not anchored, else after all that it rests on.
    turns: Integers
    #: The columns that add up to 1 in every row, in a design without an intercept.
    levels: Mask
    centring: Centring
    cells: Cells | None

    @property
    def intercept_name(self) -> str:
        return f"{prefix_of(self.name)}Intercept"

    @property
    def beta_name(self) -> str:
        return f"{prefix_of(self.name)}beta"

    @classmethod
    def settle(cls, setting: Setting) -> Self:
        design, data_scale, prefix = setting.design, setting.data_scale, prefix_of(setting.name)
        levels = _level_columns(design) & (not setting.has_cutpoints)
        has_constant = bool(design.has_intercept or setting.has_cutpoints or levels.any())
        # A probability's prior is on the probability itself.
        anchors = has_constant and not setting.is_probability
        orders = design.orders if anchors else ()
        centring = Centring.of(design.matrix, orders, setting.weights, levels)
        spread = data_scale.spread
        if not has_constant:
            # Through the origin, the coefficients must carry the outcome's whole size.
            spread = float(np.hypot(spread, data_scale.centre))
            centring = replace(centring, scales=np.hypot(centring.scales, centring.means))
        level_prior = Prior(
            "Normal", mu=data_scale.centre, sigma=INTERCEPT_WIDTH * data_scale.spread
        )
        if setting.is_probability:
            level_prior = Prior("Beta", alpha=1, beta=1)
        labels = [_clear_of(prefix + column, setting) for column in design.columns]
        chosen = _chosen_priors(setting, labels)
        coefficients = [
            prior or (level_prior if level else Prior("Normal", 0, COEFFICIENT_WIDTH * spread / x))
            for prior, level, x in zip(chosen, levels, centring.scales, strict=True)
        ]
        intercept = setting.user.find(f"{prefix}Intercept") if design.has_intercept else None
        cells, turns = None, np.zeros(len(labels), np.int64)
        if anchors and setting.ridge_design:
            cells = Cells.of(setting.ridge_design, design, centring, setting.weights)
        if orders:
            turns = _turns(orders, levels, cells) * [prior is None for prior in chosen]
        return cls(
            name=setting.name,
            design=design,
            data_scale=data_scale,
            labels=tuple(labels),
            intercept=(intercept or level_prior) if design.has_intercept else None,
            coefficients=tuple(coefficients),
            intercept_anchored=design.has_intercept and intercept is None and anchors,
            turns=turns,
            levels=levels,
            centring=centring,
            cells=cells,
        )

    def declare(self, builder: Builder, drift: Drift | None = None) -> Coefficients:
        means, blocks = self.centring.means, list[_Block]()
        # The samplers need the drift of the coefficients as they are written.
        level_drift = None if drift is None else drift.level
        drifts = None
        if drift and drift.contrasts is not None:
            drifts = builder.hold(self.centring.inverse) @ drift.contrasts
            level_drift = drift.level - (builder.hold(means) * drifts).sum(0)
        for free, columns in self._blocks:
            if self.turns[columns[0]]:
                free = replace(free, shift=self._shift(builder, columns, blocks, drift))
            own = 0.0 if drifts is None else drifts[builder.hold(columns)]
            if drift and (drifts is not None or self.levels[columns].any()):
                levels = builder.hold(self.levels[columns].astype(float))
                free = replace(free, drift=own + levels * level_drift)
            blocks.append((columns, builder.variable(free)))
        beta = self._joined(builder, blocks)
        at_means = _weighted_sum(builder, means, blocks)
        if self.intercept:
            free = Free(
                self.intercept_name,
                [self.intercept],
                np.array(self.data_scale.centre),
                scale=self.data_scale.spread,
                covariates=Covariates(self.name, np.ones(1, bool)),
                shift=(drift.level if drift else 0) - at_means if self.intercept_anchored else None,
                drift=level_drift,
            )
            intercept = builder.variable(free)
            return Coefficients(intercept, beta, intercept + at_means)
        if not self.levels.any():
            return Coefficients(0.0, beta, at_means + self.data_scale.centre)
        return Coefficients(0.0, beta, at_means + _weighted_sum(builder, self.mean_level, blocks))

    @property
    def mean_level(self) -> Floats:
        """The weights that take the coefficients to the mean of the centred levels' own."""
        shares, margins = self.levels / self.levels.sum(), self.centring.margins
        return shares if margins is None else shares + shares @ margins

    def _shift(
        self, builder: Builder, columns: Integers, earlier: list[_Block], drift: Drift | None
    ) -> Numeric:
        shift, margins = builder.hold(0.0), self.centring.margins
        if margins is not None:
            for others, block in earlier:
                shift = shift - builder.hold(margins[np.ix_(columns, others)]) @ block
        if drift and drift.contrasts is not None:
            shift = shift + drift.contrasts[builder.hold(columns)]
        if self.levels[columns[0]]:
            shift = shift - _weighted_sum(builder, self.centring.means, earlier)
            shift = shift + (drift.level if drift else 0)
        return shift

    def _joined(self, builder: Builder, blocks: list[_Block]) -> Numeric | None:
        if len(blocks) < 2:
            return blocks[0][1] if blocks else None
        order = builder.hold(np.argsort(np.concatenate([columns for columns, _ in blocks])))
        joined = namespace(blocks[0][1]).concatenate([block for _, block in blocks])[order]
        return builder.derived(self.beta_name, joined, self._axis("", self.labels))

    def _axis(self, suffix: str, labels: tuple[str, ...]) -> Axis:
        return Axis(f"{prefix_of(self.name)}term{suffix}", labels)

    @cached_property
    def _blocks(self) -> list[tuple[Free, Integers]]:
        """One vector for each kind of prior, so that the graph does not grow with the formula."""
        kinds: dict[tuple[object, ...], list[int]] = {}
        for column, prior in enumerate(self.coefficients):
            kinds.setdefault((self.turns[column], prior.name, *prior.parameters), []).append(column)
        blocks = []
        for number, members in enumerate(kinds.values(), start=1):
            columns, suffix = np.array(members), f"_{number}" if len(kinds) > 1 else ""
            levels = self.levels[columns]
            free = Free(
                self.beta_name + suffix,
                [self.coefficients[c] for c in members],
                np.where(levels, self.data_scale.centre, 0.0),
                self._axis(suffix, tuple(self.labels[c] for c in members)),
                scale=self.data_scale.spread / np.where(levels, 1.0, self.centring.scales[columns]),
                covariates=Covariates(self.name, levels, columns),
            )
            blocks.append((free, columns))
        return sorted(blocks, key=lambda block: self.turns[block[1][0]])

    def graph(self, model: Graph) -> list[Tensor]:
        design, prefix, parts = self.design, prefix_of(self.name), []
        if design.columns:
            parts.append(model.rows(design.matrix, f"{prefix}X") @ model[self.beta_name])
        if design.has_intercept:
            parts.append(model[self.intercept_name])
        if design.offset is not None:
            parts.append(model.rows(design.offset, f"{prefix}offset"))
        return parts

    def evaluate(
        self, draws: Draws, design: Design, rows: RowIndex, new_seed: int | None
    ) -> Iterator[Floats]:
        if design.columns or design.has_intercept:
            coefficients, matrix = self.factors(draws, design, rows)
            yield coefficients @ matrix.T
        if design.offset is not None:
            yield design.offset[rows]

    def factors(self, draws: Draws, design: Design, rows: RowIndex) -> tuple[Floats, Floats]:
        """(draws, columns) and (rows, columns), whose product is the term without its offset."""
        matrix = design.matrix[rows]
        coefficients = [draws[self.beta_name]] if design.columns else []
        if design.has_intercept:
            # As one more column, the intercept costs no pass of its own.
            matrix = np.column_stack([matrix, np.ones(len(matrix))])
            coefficients.append(draws[self.intercept_name][:, None])
        return np.hstack(coefficients), matrix

    def columns(self, design: Design) -> Iterator[np.ndarray]:
        yield from design.matrix.T
        if design.offset is not None:
            yield design.offset

    def estimands(self, ratio: str | None, ridge_note: str) -> list[Estimand]:
        where = AT_THE_AVERAGE * bool(self.centring.means.any())
        level_note, name = ", ".join(filter(None, [ridge_note, where])), self.intercept_name
        found = [Estimand(name, name, None, self.intercept, level_note * self.intercept_anchored)]
        found *= self.intercept is not None
        for j, (label, prior) in enumerate(zip(self.labels, self.coefficients, strict=True)):
            note = level_note if self.levels[j] else self._note_of_a_slope(j)
            own_ratio = None if self.levels[j] else ratio
            found.append(
                Estimand(label, self.beta_name, j, prior, note * bool(self.turns[j]), own_ratio)
            )
        return found

    def _note_of_a_slope(self, column: int) -> str:
        margins, notes = self.centring.margins, []
        if self.cells and self.cells.contrasts[column].any():
            notes.append("at the typical time")
        if margins is not None and margins[column].any():
            notes.append(AT_THE_AVERAGE)
        return ", ".join(notes)

    def freeze(self) -> dict[str, Plain]:
        return {
            "labels": list(self.labels),
            "intercept": self.intercept and as_text(self.intercept),
            "intercept_anchored": bool(self.intercept_anchored),
            "coefficients": list(map(as_text, self.coefficients)),
            "anchored": self.turns.tolist(),
            "levels": self.levels.tolist(),
            "cells": self.cells and self.cells.freeze(),
            **self.centring.freeze(),
        }

    def thaw(self, plain: Mapping[str, Plain]) -> Self:
        size = len(self.labels)
        if (
            tuple(plain["labels"]) != self.labels
            or {len(plain[name]) for name in ("coefficients", "anchored", "levels")} != {size}
            or (plain["intercept"] is None) != (self.intercept is None)
        ):
            raise DataError("Its priors are not for the terms of its formula.")
        return replace(
            self,
            data_scale=DataScale(*map(float, plain["reach"])),
            intercept=plain["intercept"] and as_prior(plain["intercept"]),
            intercept_anchored=bool(plain["intercept_anchored"]),
            coefficients=tuple(map(as_prior, plain["coefficients"])),
            # Before format 3 only levels were anchored, and these were truth values.
            turns=np.array(plain["anchored"], np.int64),
            levels=np.array(plain["levels"], bool),
            centring=Centring.thaw(plain, size),
            cells=Cells.thaw(plain["cells"], size) if plain.get("cells") else None,
        )


def _turns(orders: Sequence[Order], levels: Mask, cells: Cells | None) -> Integers:
    """When each default prior is declared: products before their margins, and levels last."""
    anchored = have_products(orders) | (cells.contrasts.any(1) if cells else False)
    degrees = np.array([order.degree for order in orders])
    return np.where(levels, degrees.max() + 1, anchored * (degrees.max() + 1 - degrees))


def _weighted_sum(builder: Builder, weights: Floats, blocks: list[_Block]) -> Numeric:
    parts = ((builder.hold(weights[columns]) * block).sum(0) for columns, block in blocks)
    return sum(parts, builder.hold(0.0))


def _clear_of(label: str, setting: Setting) -> str:
    """A covariate may share its name with a parameter of the family."""
    return f"`{label}`" if label in setting.reserved else label


def _chosen_priors(setting: Setting, labels: list[str]) -> list[Prior | None]:
    """The user's prior for each column: under its own name, its term's, or that of them all."""
    design, prefix = setting.design, prefix_of(setting.name)
    every = [] if f"{prefix}beta" in (*labels, *design.terms) else [f"{prefix}beta"]
    chosen: list[Prior | None] = [None] * len(labels)
    for term, columns in design.terms.items():
        names = (term, *re.findall(r"^C\(([\w.]+)[^:]*\)$", term))
        keys = [_clear_of(prefix + name, setting) for name in names]
        for column in columns:
            chosen[column] = setting.user.find(labels[column], *keys, *every)
    return chosen


def _level_columns(design: Design) -> Mask:
    levels = np.zeros(len(design.columns), bool)
    for columns in () if design.has_intercept else design.terms.values():
        if np.allclose(design.matrix[:, columns].sum(axis=1), 1):
            levels[list(columns)] = True
            break
    return levels
