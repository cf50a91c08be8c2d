"""The values of an expression on a table's rows."""

import ast
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, listing, suggest
from pymc_censored.base.types import Floats, Mask
from pymc_censored.data.formula import comparisons
from pymc_censored.data.formula.dates import read_days
from pymc_censored.data.formula.editions import CURRENT, SECOND
from pymc_censored.data.formula.expressions import (
    ELEMENTWISE,
    Option,
    arguments,
    column_of,
    columns_of,
    function_of,
    literal,
    name_of,
)
from pymc_censored.data.formula.frames import distinct, is_missing, is_numeric, label, rows_at
from pymc_censored.data.formula.matching import matching_labels
from pymc_censored.data.formula.values import looks_numeric, read_numbers

_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}


@dataclass(frozen=True)
class Learnt:
    """What transforms took from the fitted rows, by expression, to use on new rows."""

    #: The middle and the spread of `center` and `scale`.
    scalings: dict[str, tuple[float, float]] = field(default_factory=dict)
    #: Whether a column's dates have the day before the month.
    day_first: dict[str, bool] = field(default_factory=dict)
    #: The labels of what is tested for equality; none if it holds numbers.
    labels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    #: The levels of an ordered categorical that is compared by its order.
    orders: dict[str, tuple[str, ...]] = field(default_factory=dict)
    edition: int = CURRENT


@dataclass
class Evaluator:
    """Evaluates expressions on one table. Truth is 1 or 0, and NaN where an input is missing.

    With `weights`, it fills `learnt`. Without, it reuses what `learnt` holds.
    """

    frame: pd.DataFrame
    weights: Floats | None = None
    learnt: Learnt = field(default_factory=Learnt)
    #: Columns in which an empty cell says "nothing to remark", and so is not missing.
    remarks: Collection[str] = ()
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def rows(self, mask: Mask) -> str:
        return rows_at(self.frame.index, mask)

    def cells(self, node: ast.expr) -> pd.Series:
        """The values with their own type: numbers, labels or dates."""
        if (column := column_of(node)) is not None:
            return self.frame[column]
        function = function_of(node)
        if function == "I":
            return self.cells(arguments(node, ["x"])["x"])
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            values: np.ndarray = np.full(len(self.frame), node.value, object)
        elif function == "where":
            values = self._where(node)
        else:
            values = self._compute(node, function)
        return pd.Series(values, index=self.frame.index, copy=False)

    def numbers(self, node: ast.expr) -> Floats:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            raise DataError(
                f"{node.value!r} is in quotes, so it is text, but a number or a column is needed. "
                f"Write a column's name bare or in backticks: `{node.value}`."
            )
        return read_numbers(self.cells(node), name_of(node))

    def _compute(self, node: ast.expr, function: str | None) -> Floats:
        if isinstance(node, ast.Constant):
            return np.full(len(self.frame), np.nan if node.value is None else node.value, float)
        if isinstance(node, ast.BinOp):
            return self._apply(node, _OPERATORS[type(node.op)], [node.left, node.right])
        if isinstance(node, ast.UnaryOp):
            if isinstance(node.op, ast.Not):
                return 1 - self._truth(node.operand)
            return self._apply(node, _OPERATORS[type(node.op)], [node.operand])
        if isinstance(node, ast.BoolOp):
            parts = np.array([self._truth(part) for part in node.values])
            if isinstance(node.op, ast.And):
                return np.where((parts == 0).any(axis=0), 0.0, parts.min(axis=0))
            return np.where((parts == 1).any(axis=0), 1.0, parts.max(axis=0))
        if isinstance(node, ast.Compare):
            pairs = zip([node.left, *node.comparators], node.ops, node.comparators, strict=False)
            return np.prod([self._compare(*pair) for pair in pairs], axis=0)
        if function in ELEMENTWISE:
            names = ["x", "y"][: ELEMENTWISE[function].nin]
            given = arguments(node, names, len(names))
            return self._apply(node, ELEMENTWISE[function], [given[name] for name in names])
        if function in ("center", "scale"):
            return self._standardize(node, function)
        if function == "isna":
            return is_missing(self.cells(arguments(node, ["x"])["x"])).astype(float)
        if function == "days":
            node = self._with_one_argument(node)
            given = arguments(node, ["x", "dayfirst"])
            if not isinstance(day_first := literal(given.get("dayfirst")), bool | None):
                raise DataError(f"In {name_of(node)!r}, dayfirst must be True or False.")
            return self._days(given["x"], day_first, ast.unparse(given["x"]))
        raise DataError(
            f"{name_of(node)!r} cannot stand here, where one number a row is needed. Splines, C() "
            "and offset() are whole terms right of '~'; Surv() and its like are the whole left; "
            "dilution() and rounded() go round the outcome's values, within any log."
        )

    def _apply(self, node: ast.expr, function: np.ufunc, operands: list[ast.expr]) -> Floats:
        inputs = [self.numbers(operand) for operand in operands]
        with np.errstate(all="ignore"):
            result = function(*inputs)
        missing = np.logical_or.reduce([np.isnan(values) for values in inputs])
        if (undefined := np.isnan(result) & ~missing).any():
            raise DataError(
                f"{name_of(node)!r} is undefined in {self.rows(undefined)}. Correct those values "
                "or use another transform."
            )
        result[missing] = np.nan
        return result

    def _truth(self, node: ast.expr) -> Floats:
        values = self.numbers(node)
        return np.where(np.isnan(values), np.nan, values != 0)

    def _where(self, node: ast.expr) -> np.ndarray:
        given = arguments(node, ["test", "yes", "no"], 3)
        test = self._truth(given["test"])
        chosen = np.where(test == 1, self.cells(given["yes"]), self.cells(given["no"]))
        if chosen.dtype.kind in "mM":
            raise DataError(f"{name_of(node)!r} gives dates or durations. Use days() within it.")
        return np.where(np.isnan(test), np.nan, chosen)

    def _compare(self, left: ast.expr, operator: ast.cmpop, right: ast.expr) -> Floats:
        if isinstance(operator, ast.In | ast.NotIn):
            wanted = literal(right)
            found = self._among(left, wanted if isinstance(wanted, list) else [wanted])
            return found if isinstance(operator, ast.In) else 1 - found
        if isinstance(operator, ast.Eq | ast.NotEq):
            for one, other in ((left, right), (right, left)):
                if isinstance(other, ast.Constant):
                    found = self._among(one, [literal(other)])
                    return found if isinstance(operator, ast.Eq) else 1 - found
            a, b = self.cells(left), self.cells(right)
            if not is_numeric(a) and not is_numeric(b):
                truth = (self._texts(a) == self._texts(b)) == isinstance(operator, ast.Eq)
                return np.where(is_missing(a) | is_missing(b), np.nan, truth)
        x, y = self._ranks(left, right) or (self.numbers(left), self.numbers(right))
        return np.where(np.isnan(x) | np.isnan(y), np.nan, _OPERATORS[type(operator)](x, y))

    def _texts(self, cells: pd.Series) -> np.ndarray:
        if self.learnt.edition <= SECOND:
            return cells.astype(str).to_numpy(object)
        codes, values = distinct(cells)
        return np.array([*(comparisons.plain_spelling(label(x)) for x in values), ""])[codes]

    def _ranks(self, left: ast.expr, right: ast.expr) -> tuple[Floats, Floats] | None:
        """Both sides as places in an ordered categorical's order, unless they are numbers."""
        for one, other in ((left, right), (right, left)):
            if not column_of(one):
                continue
            name = name_of(one)
            order = self.learnt.orders.get(name) or comparisons.order_of(self.cells(one))
            is_text = isinstance(other, ast.Constant) and isinstance(other.value, str)
            if order and (is_text or not all(map(looks_numeric, order))):
                if self.weights is not None:
                    self.learnt.orders[name] = order
                x, y = (comparisons.ranks_in(order, self.cells(z), name) for z in (left, right))
                return x, y
        return None

    def _among(self, node: ast.expr, wanted: list[Option]) -> Floats:
        if None in wanted:
            raise DataError(f"{name_of(node)!r} cannot be compared with a missing value.")
        cells, name = self.cells(node), name_of(node)
        is_current = self.learnt.edition > SECOND
        if is_current and self.weights is not None and name not in self.learnt.labels:
            seen = () if is_numeric(cells) else distinct(cells)[1]
            self.learnt.labels[name] = tuple(map(label, seen))
        is_remark = column_of(node) in self.remarks
        if_empty = float("" in wanted) if is_remark else np.nan
        wanted = [value for value in wanted if not (is_remark and value == "")]
        if not any(isinstance(value, str | list) for value in wanted) and is_numeric(cells):
            values = cells.to_numpy(float)
            return np.where(np.isnan(values), if_empty, np.isin(values, np.array(wanted, float)))
        codes, found = distinct(cells)
        labels = [label(value) for value in found]
        fitted = self.learnt.labels.get(name) if self.weights is None else None
        if fitted is not None:
            labels = comparisons.as_fitted(name, labels, fitted, codes, self.frame.index)
        # What a label in the formula stands for must not depend on which others new rows have.
        labels += fitted or ()
        hits = np.zeros(len(labels) + 1)
        hits[-1] = if_empty
        for value in wanted:
            # As text on both sides, '1.1' and '1.10' are two labels.
            text, all_text = label(value), all(isinstance(x, str) for x in (value, *found))
            places = matching_labels(text, labels, across_types=not all_text or fitted is not None)
            if is_current:
                places = comparisons.with_other_spellings(places, labels)
                if len(places) > 1:
                    spellings = listing(repr(labels[place]) for place in places)
                    self.notes.append(f"In {name!r}, read {spellings} as {text!r}.")
            hits[places] = 1
            if not places and self.weights is not None and len(labels) > 1:
                raise DataError(f"{name!r} is never {text!r}. {suggest(text, labels)}")
        return hits[codes]

    def _standardize(self, node: ast.expr, function: str) -> Floats:
        given = arguments(node, ["x"] if function == "center" else ["x", "center", "scale"])
        x, key = self.numbers(given["x"]), ast.unparse(node)
        if key not in self.learnt.scalings and self.weights is not None:
            seen = np.isfinite(x) & (self.weights > 0)
            values, weights = x[seen], self.weights[seen]
            if not seen.any() or values.min() == values.max():
                raise DataError(f"{key!r} needs a column whose values differ. Remove the term.")
            middle = literal(given.get("center"), True)
            spread = literal(given.get("scale"), function == "scale")
            if not isinstance(middle, int | float) or not isinstance(spread, int | float):
                raise DataError(f"In {key!r}, center and scale are True, False or a number.")
            if middle is True:
                middle = float(values @ (weights / weights.sum()))
            if spread is True:
                size = abs(values - middle).max()
                squares = weights @ ((values - middle) / size) ** 2
                spread = float(size * np.sqrt(squares / (weights.sum() - 1)))
            self.learnt.scalings[key] = float(middle), float(spread or 1)
        middle, spread = self.learnt.scalings[key]
        return (x - middle) / spread

    def _with_one_argument(self, call: ast.expr) -> ast.expr:
        """``days(start, end)`` as ``days(end - start)``. Tools differ in order, hence the note."""
        assert isinstance(call, ast.Call)
        if len(call.args) != 2 or not columns_of(call.args[1]):
            return call
        start, end = call.args
        self.notes.append(f"{name_of(call)} counts from {name_of(start)!r} to {name_of(end)!r}.")
        return ast.Call(call.func, [ast.BinOp(end, ast.Sub(), start)], call.keywords)

    def _days(self, node: ast.expr, day_first: bool | None, spelling: str) -> Floats:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub):
            end, start = (self._days(side, day_first, spelling) for side in (node.left, node.right))
            return end - start
        name = name_of(node)
        known = self.learnt.day_first.get(name) if day_first is None else day_first
        days = read_days(self.cells(node), name, spelling, known)
        if days.day_first is not None and self.weights is not None:
            self.learnt.day_first[name] = days.day_first
        self.notes += filter(None, [days.note])
        return days.values
