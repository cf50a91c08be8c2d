"""How one variable of a term becomes numbers: as it is, as levels, or as a basis."""

import ast
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pymc_censored.base import limits
from pymc_censored.base.errors import DataError, count, listing, suggest
from pymc_censored.data.formula.bases import Basis, basis_variable, learn_basis
from pymc_censored.data.formula.evaluation import Evaluator
from pymc_censored.data.formula.expressions import BASES, arguments, function_of, literal, name_of
from pymc_censored.data.formula.frames import distinct, fold, is_missing, label, rows_at
from pymc_censored.data.formula.matching import matching_labels, places_among
from pymc_censored.data.formula.numerals import MISSING_WORDS, tidy
from pymc_censored.data.formula.values import how_to_model, looks_numeric, read_ranges, split_cell

# Whole numbers stored as text are codes if there are this few of them, and amounts otherwise.
_MOST_CODES = 12
_CELLS_SAMPLED = 2_000
# A few labels like '5 mg' are doses or bands; many are numbers with a unit, or dates.
_DECORATED = re.compile(r"\W{0,3}[0-9][-0-9.,/: T]*[^0-9]{0,8}")
_MOST_DECORATED = 15


@dataclass(frozen=True)
class Factor:
    """A variable with all that was learnt of it. With neither levels nor a basis, a number."""

    name: str
    variable: ast.expr
    levels: tuple[str, ...] = ()
    reference: int = 0
    basis: Basis | None = None

    def slots(self, reduced: bool) -> dict[int, str]:
        """Its columns' names, by level or by place in the basis."""
        if self.basis:
            return {slot: f"{self.name}[{k}]" for slot, k in enumerate(self.basis.numbers)}
        if not self.levels:
            return {0: self.name}
        return {
            slot: f"{self.name}[{'T.' if reduced else ''}{level}]"
            for slot, level in enumerate(self.levels)
            if not (reduced and slot == self.reference)
        }

    def values(self, table: Evaluator) -> np.ndarray:
        """Level codes of shape (n,), or numbers of shape (n, slots)."""
        if self.levels:
            return self._codes(table)
        x = finite_numbers(self.variable, table)
        return self.basis(x) if self.basis else x[:, None]

    def _codes(self, table: Evaluator) -> np.ndarray:
        codes, values = distinct(table.cells(self.variable))
        refuse_missing(self.variable, codes < 0, table)
        labels = [label(value) for value in values]
        # The fitted rows gave the levels, so among them '01' and '1' are two.
        known = places_among(labels, self.levels, across_types=table.weights is None)[codes]
        unseen = (known < 0) if table.weights is None else (known < 0) & (table.weights > 0)
        if unseen.any():
            first = labels[codes[unseen][0]]
            raise DataError(
                f"Column {name_of(self.variable)!r} has {first!r} in {table.rows(unseen)}, which "
                f"is not one of the model's levels. {suggest(first, self.levels)}"
            )
        return known


def refuse_missing(node: ast.expr, missing: np.ndarray, table: Evaluator) -> None:
    if missing.any():
        raise DataError(
            f"{name_of(node)!r} has no value in {table.rows(missing)}. Fill in or remove the rows."
        )


def finite_numbers(node: ast.expr, table: Evaluator) -> np.ndarray:
    x = table.numbers(node)
    if not np.isfinite(x).all():
        refuse_missing(node, np.isnan(x), table)
        raise DataError(
            f"{name_of(node)!r} is infinite in {table.rows(np.isinf(x))}. Correct those values, or "
            "use a transform that keeps them finite, such as log1p for log."
        )
    return x


def holds_numerals(column: pd.Series) -> bool:
    """Whether a column of text is mostly numbers."""
    if column.dtype.kind in "biufmM" or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    sample = column.iloc[:: max(1, len(column) // _CELLS_SAMPLED)].dropna().astype(str)
    tally = [
        (looks_numeric(cell), number)
        for cell, number in sample.value_counts(sort=False).items()
        if tidy(cell) not in MISSING_WORDS
    ]
    return 2 * sum(n for numeric, n in tally if numeric) > sum(n for _, n in tally)


def missing_cells(column: pd.Series) -> np.ndarray:
    """Where a covariate is missing. 'NA' is missing among numbers, but may be a true label."""
    if not holds_numerals(column):
        return is_missing(column)
    codes, values = distinct(column)
    return np.array([tidy(str(value)) in MISSING_WORDS for value in values] + [True])[codes]


def refuse_limits(cells: pd.Series, name: str) -> None:
    """Limits among measurements are no labels, as the bands '<5' and '5-10' are."""
    if cells.dtype.kind in "biufmM" or isinstance(cells.dtype, pd.CategoricalDtype):
        return
    sizes = cells.iloc[:: max(1, len(cells) // _CELLS_SAMPLED)].astype(str).value_counts()
    sizes = sizes[list(map(looks_numeric, sizes.index))]
    are_measured = len(sizes) > _MOST_DECORATED or (sizes == 1).sum() > max(2, len(sizes) / 2)
    if (are_measured or holds_numerals(cells)) and (remedy := _remedy_for_limits(cells, name)):
        raise DataError(f"{remedy} If the values are categories, write C({name}).")


def _remedy_for_limits(cells: pd.Series, name: str) -> str:
    codes, values = distinct(cells)
    plain = np.array([looks_numeric(value) for value in values] + [False])
    typed = np.array([bool(split_cell(tidy(str(value)))) for value in values] + [False])
    if not (plain.any() and (limited := (typed & ~plain)[codes]).any()):
        return ""
    return (
        f"Column {name!r} has limits or ranges among its numbers, such as "
        f"{cells[limited].iloc[0]!r} ({rows_at(cells.index, limited)}). "
        f"{how_to_model(name, read_ranges(cells[typed[codes]], name))}"
    )


def learn_factor(node: ast.expr, table: Evaluator, weights: np.ndarray, intercept: bool) -> Factor:
    name, function = name_of(node), function_of(node)
    if function in BASES:
        variable = basis_variable(node)
        basis = learn_basis(node, finite_numbers(variable, table), weights)
        return Factor(name, variable, basis=basis)
    if function == "C":
        return _declared_levels(node, table, weights)
    cells = table.cells(node)
    numerals = holds_numerals(cells)
    if cells.dtype.kind in "biufmM" or (numerals and _means_amounts(cells, name, table)):
        return Factor(name, node)
    levels = _levels(node, table, weights)
    declared = isinstance(cells.dtype, pd.CategoricalDtype)
    if not declared and not numerals and all(map(_DECORATED.fullmatch, levels)):
        if len(levels) > _MOST_DECORATED or len(levels) > max(4, len(cells) / 2):
            raise DataError(
                f"Column {name!r} has {len(levels):,} labels such as {levels[0]!r}, which look "
                f"like amounts or dates. Make them plain numbers, or write C({name}) to keep them."
                f" {_remedy_for_limits(cells, name)}".rstrip()
            )
        table.notes.append(
            f"Column {name!r} has labels such as {levels[0]!r}, and was read as categories. "
            f"{_remedy_for_limits(cells, name) or 'Make them plain numbers for a slope.'}"
        )
    if intercept and not declared and len(levels) == len(cells) > 50:
        raise DataError(
            f"Column {name!r} has a different label in each of the {len(cells):,} rows, like an "
            f"ID. Remove it, or write (1 | {name}), or C({name}) for a coefficient a row."
        )
    return Factor(name, node, levels)


def _means_amounts(cells: pd.Series, name: str, table: Evaluator) -> bool:
    codes, values = distinct(cells)
    stray = np.array([not looks_numeric(value) for value in values] + [False])[codes]
    if stray.any():
        raise DataError(
            f"Column {name!r} holds numbers, but {cells[stray].iloc[0]!r} in {table.rows(stray)}. "
            f"Correct the cell, or write C({name}) if the values are categories."
        )
    if len(values) <= _MOST_CODES and all(label(value).strip().isdigit() for value in values):
        table.notes.append(
            f"Column {name!r} holds whole numbers as text, and was read as categories. Convert it "
            "with pandas.to_numeric for a slope."
        )
        return False
    table.notes.append(
        f"Column {name!r} holds numbers as text, and was read as numbers. Write C({name}) for "
        "categories."
    )
    return True


def _levels(node: ast.expr, table: Evaluator, weights: np.ndarray) -> tuple[str, ...]:
    name = name_of(node)
    codes, values = distinct(table.cells(node))
    refuse_missing(node, codes < 0, table)
    present = np.flatnonzero(np.bincount(codes, weights))
    if len(present) > limits.FACTOR_LEVELS:
        raise DataError(
            f"Column {name!r} has {count(len(present), 'level')}; the limit for a factor is "
            f"{limits.FACTOR_LEVELS:,}. If it is an ID, remove it or write (1 | {name})."
        )
    levels = tuple(label(values[place]) for place in present)
    if idle := [repr(label(values[k])) for k in np.setdiff1d(range(len(values)), present)]:
        table.notes.append(
            f"In column {name!r}, {listing(idle)} got no coefficient: its rows all have weight 0."
        )
    folded = [fold(level) for level in levels]
    if len(set(folded)) < len(levels):
        alike = [repr(a) for a, key in zip(levels, folded, strict=True) if folded.count(key) > 1]
        table.notes.append(
            f"Column {name!r} has labels that differ only in case or spaces ({listing(alike)}). "
            "They were kept apart; spell them alike if they are one level."
        )
    return levels


def _declared_levels(call: ast.expr, table: Evaluator, weights: np.ndarray) -> Factor:
    given = arguments(call, ["x", "reference", "levels", "ref", "contrasts"])
    variable, name = given["x"], name_of(call)
    levels = _levels(variable, table, weights)
    if "levels" in given:
        order = literal(given["levels"])
        wanted = [label(level) for level in (order if isinstance(order, list) else [order])]
        # A level left out of the list is then reported with its rows, as an unknown one.
        places = dict.fromkeys(places_among(wanted, levels).tolist())
        levels = tuple(levels[place] for place in places if place >= 0)
        if not levels:
            raise DataError(f"None of the levels listed in {name!r} occurs in the column.")
    chosen = next((given[key] for key in ("reference", "ref", "contrasts") if key in given), None)
    if isinstance(chosen, ast.Call) and function_of(chosen) == "Treatment":
        chosen = next(iter(arguments(chosen, ["base", "reference"], 0).values()), None)
    if chosen is None:
        return Factor(name, variable, levels)
    text = label(literal(chosen))
    found = matching_labels(text, list(levels))
    if len(found) != 1:
        raise DataError(f"The reference in {name!r} is not a level. {suggest(text, levels)}")
    return Factor(name, variable, levels, found[0])
