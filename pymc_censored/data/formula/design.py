"""A right-hand side as matrices, which can be made again for new rows."""

import ast
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, count
from pymc_censored.base.types import Floats, Integers, Mask, Table
from pymc_censored.data.formula.calls import Call, read_call
from pymc_censored.data.formula.coding import Coding, learn_coding
from pymc_censored.data.formula.editions import SECOND
from pymc_censored.data.formula.evaluation import Evaluator, Learnt
from pymc_censored.data.formula.expressions import arguments, columns_of, function_of, name_of
from pymc_censored.data.formula.factors import finite_numbers, refuse_missing
from pymc_censored.data.formula.frames import (
    as_frame,
    distinct,
    find_column,
    label,
    match_column,
    with_decimals,
)
from pymc_censored.data.formula.margins import Order, orders_of
from pymc_censored.data.formula.matching import find_groups
from pymc_censored.data.formula.rank import check_rank
from pymc_censored.data.formula.terms import GroupTerm, Side, Term, term_name


@dataclass(frozen=True)
class GroupDesign:
    """Correlated effects that vary by the levels of one factor.

    Row i adds ``matrix[i] @ effects[codes[i]]``. Each unseen level has its own negative code:
    on new rows, and on fitted rows whose level occurs only with weight 0.
    """

    factor: str
    levels: tuple[str, ...]
    codes: Integers
    columns: tuple[str, ...]
    matrix: Floats
    #: Of the slopes that are correlated with the intercept.
    orders: tuple[Order, ...] = ()

    @property
    def places(self) -> Integers:
        """The codes for a weighted likelihood, to which a row of weight 0 adds nothing."""
        return np.maximum(self.codes, 0)


@dataclass(frozen=True)
class Covariate:
    """A variable as the model sees it: numbers, or places among `levels` (-1 for none)."""

    name: str
    values: np.ndarray
    levels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Design:
    """One linear predictor. `matrix` has no intercept column; `terms` gives each term's columns."""

    matrix: Floats
    columns: tuple[str, ...]
    terms: dict[str, tuple[int, ...]]
    has_intercept: bool
    offset: Floats | None
    groups: tuple[GroupDesign, ...]
    calls: tuple[Call, ...]
    variables: tuple[str, ...]
    _recipe: "_Recipe" = field(repr=False, compare=False)

    @property
    def needed(self) -> tuple[str, ...]:
        """Those of `variables` that new rows must have."""
        return self._recipe.side.columns(grouping=False)

    def apply(self, new: Table) -> "Design":
        """The design of new rows, with the same levels, knots and scaling.

        Parameters
        ----------
        new : table
            It needs every column in `variables`, except those that only name groups.

        Returns
        -------
        Design
            Unseen or missing group levels have the codes -1, -2, ...
        """
        frame, needed = as_frame(new), self.needed
        columns = {}
        for name in self.variables:
            find = find_column if name in needed else match_column
            if (found := find(name, frame.columns)) is not None:
                columns[name] = frame[found].array
        frame = pd.DataFrame(columns, index=frame.index, copy=False)
        if self.side.edition > SECOND:
            frame = with_decimals(frame, columns)
        return self._recipe.build(Evaluator(frame, learnt=self._recipe.learnt))

    @property
    def labels(self) -> dict[str, tuple[str, ...]]:
        """The fitted labels of each factor, and of each column of groups."""
        found = {name: factor.levels for name, factor in self._recipe.coding.factors.items()}
        for grouping in self._recipe.groupings:
            found |= zip(map(name_of, grouping.term.factor), grouping.spellings, strict=True)
        return found

    @property
    def side(self) -> Side:
        return self._recipe.side

    @property
    def coding(self) -> Coding:
        return self._recipe.coding

    @property
    def group_codings(self) -> list[Coding]:
        """Of the slopes of each group term."""
        return [grouping.coding for grouping in self._recipe.groupings]

    @property
    def learnt(self) -> Learnt:
        return self._recipe.learnt

    @property
    def orders(self) -> tuple[Order, ...]:
        return orders_of(self._recipe.coding)

    def narrowed(self, names: Collection[str]) -> tuple[Integers, "Design"]:
        """The columns that read any of these, and a design whose `apply` gives only those.

        Its offset is that part of the whole which reads them. It keeps the calls if any of those
        does, and likewise the groups.
        """
        side, coding, wanted = self.side, self._recipe.coding, set(names)
        terms = tuple(term for term in side.terms if wanted.intersection(columns_of(*term)))
        offsets = tuple(node for node in side.offsets if wanted.intersection(columns_of(node)))
        columns = [column for term in terms for column in coding.terms[term_name(term)]]
        products = tuple(coding.products[column] for column in columns)
        factors = {name: coding.factors[name] for product in products for name, _ in product}
        coding = Coding(factors, tuple(coding.names[column] for column in columns), products, {})
        calls = side.calls if wanted.intersection(columns_of(*side.calls)) else ()
        groupings = self._recipe.groupings if self.groups_reading(names) else ()
        side = Side(False, terms, offsets, tuple(x.term for x in groupings), calls, side.edition)
        recipe = replace(self._recipe, side=side, coding=coding, groupings=groupings)
        return np.array(columns, np.int64), replace(self, variables=side.columns(), _recipe=recipe)

    def groups_reading(self, names: Collection[str]) -> list[int]:
        """The places among `groups` of the terms with a slope that reads any of these."""
        reads = []
        for grouping in self._recipe.groupings:
            own = not set(names).isdisjoint(grouping.term.effects.columns())
            columns = [own and column != "1" for column in grouping.columns]
            reads += [own] if grouping.term.correlated else columns
        return np.flatnonzero(reads).tolist()

    def covariates(
        self, frame: pd.DataFrame, weights: Floats, without: Collection[str] = ()
    ) -> list[Covariate]:
        """The variables of the fitted rows, before any basis or interaction; then the offset.

        Those that read a column in `without` are left out.
        """
        recipe, found, barred = self._recipe, [], set(without)
        table = Evaluator(frame, weights, recipe.learnt)
        for coding in (recipe.coding, *(grouping.coding for grouping in recipe.groupings)):
            for factor in coding.factors.values():
                if barred.intersection(columns_of(factor.variable)):
                    continue
                found.append(
                    Covariate(factor.name, factor.values(table), factor.levels)
                    if factor.levels
                    else Covariate(name_of(factor.variable), finite_numbers(factor.variable, table))
                )
        if self.offset is not None and barred.isdisjoint(columns_of(*recipe.side.offsets)):
            name = " + ".join(f"offset({name_of(node)})" for node in recipe.side.offsets)
            found.append(Covariate(name, self.offset))
        return found


@dataclass(frozen=True)
class _Grouping:
    term: GroupTerm
    coding: Coding
    levels: tuple[str, ...]
    #: For each column that names the groups, its labels in the fitted rows.
    spellings: tuple[tuple[str, ...], ...]

    @property
    def columns(self) -> tuple[str, ...]:
        return ("1",) * self.term.effects.intercept + self.coding.names

    def build(self, table: Evaluator) -> list[GroupDesign]:
        matrix = self.coding.matrix(table)
        if self.term.effects.intercept:
            matrix = np.column_stack([np.ones(len(matrix)), matrix])
        name, codes = term_name(self.term.factor), self._codes(table)
        if self.term.correlated:
            orders = orders_of(self.coding) if self.term.effects.intercept else ()
            return [GroupDesign(name, self.levels, codes, self.columns, matrix, orders)]
        return [
            GroupDesign(name, self.levels, codes, (column,), matrix[:, [j]].copy())
            for j, column in enumerate(self.columns)
        ]

    def _codes(self, table: Evaluator) -> Integers:
        is_new = table.weights is None
        codes, labels = _combinations(self.term.factor, table, self.spellings if is_new else ())
        known = {level: place for place, level in enumerate(self.levels)}
        places = np.array([known.get(text, -1) for text in labels], np.int64)
        unseen = places < 0
        places[unseen] = -1 - np.arange(unseen.sum())
        return places[codes]


@dataclass(frozen=True)
class _Recipe:
    side: Side
    coding: Coding
    groupings: tuple[_Grouping, ...]
    learnt: Learnt
    has_intercept: bool

    def build(self, table: Evaluator) -> Design:
        offsets = [finite_numbers(node, table) for node in self.side.offsets]
        return Design(
            matrix=self.coding.matrix(table),
            columns=self.coding.names,
            terms=dict(self.coding.terms),
            has_intercept=self.has_intercept,
            offset=np.sum(offsets, axis=0) if offsets else None,
            groups=tuple(group for grouping in self.groupings for group in grouping.build(table)),
            calls=tuple(read_call(node, table, self.side.edition) for node in self.side.calls),
            variables=self.side.columns(),
            _recipe=self,
        )


def learn_design(
    side: Side, frame: pd.DataFrame, weights: Floats, with_levels: Mask, intercept: bool
) -> tuple[Design, list[str]]:
    """The design of these rows, and notes on how they were read.

    Only the rows `with_levels` add levels to groups.
    """
    if not intercept:
        side = replace(side, intercept=True)
    table = Evaluator(frame, weights, Learnt(edition=side.edition))
    coding = learn_coding(side, table, weights)
    groupings = tuple(
        _Grouping(
            term,
            learn_coding(term.effects, table, weights),
            _levels(term.factor, table, with_levels),
            tuple(tuple(_labels(node, table)[1]) for node in term.factor),
        )
        for term in side.groups
    )
    _refuse_repeated_effects(groupings)
    recipe = _Recipe(side, coding, groupings, table.learnt, side.intercept and intercept)
    design = recipe.build(table)
    counted = weights > 0
    check_rank(design.matrix, design.columns, side.intercept, counted)
    for group in design.groups:
        if len(group.levels) == 1:
            raise DataError(
                f"The group {group.factor!r} is {group.levels[0]!r} in every row, so nothing can "
                "vary by it. Remove the group term."
            )
        first = int(group.columns[0] == "1")
        names = [f"{column} | {group.factor}" for column in group.columns[first:]]
        check_rank(group.matrix[:, first:], names, bool(first), counted)
    return design, table.notes


def _levels(factor: Term, table: Evaluator, rows: Mask) -> tuple[str, ...]:
    codes, labels = _combinations(factor, table)
    occurs = np.bincount(codes[rows], minlength=len(labels)) > 0
    if idle := int((~occurs).sum()):
        table.notes.append(
            f"In the group {term_name(factor)!r}, {count(idle, 'level')} with only rows of weight "
            f"0 ({table.rows(~occurs[codes])}) got no effect; predictions take them for new ones."
        )
    return tuple(text for text, kept in zip(labels, occurs, strict=True) if kept)


def _labels(node: ast.expr, table: Evaluator) -> tuple[Integers, list[str]]:
    """Each row's place among the labels of one column of groups, or -1 if it has none."""
    if function_of(node) == "C":
        node = arguments(node, ["x"])["x"]
    if not all(name in table.frame for name in columns_of(node)):
        return np.full(len(table.frame), -1), []
    codes, values = distinct(table.cells(node))
    if table.weights is not None:
        refuse_missing(node, codes < 0, table)
    return codes, [label(value) for value in values]


def _combinations(
    factor: Term, table: Evaluator, spellings: tuple[tuple[str, ...], ...] = ()
) -> tuple[Integers, list[str]]:
    """Each row's place among the combinations of labels that occur. A missing label is ''.

    The labels of new rows take the fitted `spellings`, column by column.
    """
    codes, labels = np.zeros(len(table.frame), np.int64), [""]
    for position, node in enumerate(factor):
        own, texts = _labels(node, table)
        if spellings:
            known = spellings[position]
            places = find_groups(name_of(node), texts, known)
            texts = [text if k < 0 else known[k] for text, k in zip(texts, places, strict=True)]
        texts = ["", *texts]
        if len(factor) > 1:
            # Quotes keep ("a:b", "c") apart from ("a", "b:c").
            texts = [repr(text) if ":" in text else text for text in texts]
        codes, pairs = pd.factorize(codes * len(texts) + own + 1, sort=True)
        joint = ":" if position else ""
        labels = [labels[k // len(texts)] + joint + texts[k % len(texts)] for k in pairs.tolist()]
    return codes, labels


def _refuse_repeated_effects(groupings: tuple[_Grouping, ...]) -> None:
    seen = set()
    for grouping in groupings:
        factor = term_name(grouping.term.factor)
        for column in grouping.columns:
            effect = (frozenset(factor.split(":")), frozenset(column.split(":")))
            if effect in seen:
                raise DataError(
                    f"The formula has the effect ({column} | {factor}) twice. Remove one; "
                    f"(x | {factor}) includes an intercept, and (0 + x | {factor}) does not."
                )
            seen.add(effect)
