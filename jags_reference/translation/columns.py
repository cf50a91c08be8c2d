"""The columns of a design: as data, but as JAGS's code where they read a value that JAGS samples.

That code is the formula's own expression, with its knots and scaling from the fit.
"""

import ast
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from jags_reference.translation.script import HiddenColumn, NotExpressible, Scope, comment
from pymc_censored.data.formula.bases import Basis, BSpline, NaturalSpline
from pymc_censored.data.formula.evaluation import Evaluator
from pymc_censored.data.formula.expressions import (
    arguments,
    column_of,
    columns_of,
    function_of,
    literal,
    name_of,
)
from pymc_censored.data.formula.factors import Factor
from pymc_censored.data.formula.frames import label

_FLOOR = "(trunc({x}) - ({x} < trunc({x})))"
_FLOORED_RATIO = _FLOOR.format(x="({x} / {y})")
#: The functions that a formula may call, of `x`, or of `x` and `y`.
FUNCTIONS = {
    "I": "{x}",
    "log": "log({x})",
    "log2": "(log({x}) / log(2))",
    "log10": "(log({x}) / log(10))",
    "log1p": "log(1 + {x})",
    "exp": "exp({x})",
    "expm1": "(exp({x}) - 1)",
    "sqrt": "sqrt({x})",
    "abs": "abs({x})",
    "square": "({x}^2)",
    "sign": "(({x} > 0) - ({x} < 0))",
    "floor": _FLOOR,
    "ceil": "(trunc({x}) + ({x} > trunc({x})))",
    "sin": "sin({x})",
    "cos": "cos({x})",
    "tan": "tan({x})",
    "tanh": "tanh({x})",
    "power": "({x}^{y})",
    "minimum": "min({x}, {y})",
    "maximum": "max({x}, {y})",
}
_OPERATORS: dict[type, str] = {
    ast.Add: "({x} + {y})",
    ast.Sub: "({x} - {y})",
    ast.Mult: "({x} * {y})",
    ast.Div: "({x} / {y})",
    ast.FloorDiv: _FLOORED_RATIO,
    ast.Mod: f"({{x}} - {{y}} * {_FLOORED_RATIO})",
    ast.Pow: "({x}^{y})",
    ast.USub: "(-{x})",
    ast.UAdd: "{x}",
    ast.Not: "({x} == 0)",
    ast.And: " && ",
    ast.Or: " || ",
    ast.Eq: "({x} == {y})",
    ast.NotEq: "({x} != {y})",
    ast.Lt: "({x} < {y})",
    ast.LtE: "({x} <= {y})",
    ast.Gt: "({x} > {y})",
    ast.GtE: "({x} >= {y})",
}


class Columns:
    """Of one predictor. Each method returns the code for row i."""

    def __init__(self, scope: Scope) -> None:
        self.scope, self.script, self.coding = scope, scope.script, scope.design.coding
        self.table = Evaluator(scope.table, learnt=scope.design.learnt)
        self._bases: dict[str, str] = {}
        self._n_passed = 0

    def reads_hidden(self, *nodes: ast.AST) -> bool:
        return any(column.is_hidden.any() for column in self._columns_in(nodes))

    def is_sampled(self, column: int) -> bool:
        return self.reads_hidden(*(factor.variable for factor, _ in self._product(column)))

    def column(self, column: int) -> str:
        product = self._product(column)
        return self._by_row(
            f"x{column + 1}",
            self.scope.design.matrix[:, column],
            [factor.variable for factor, _ in product],
            lambda: " * ".join(self._slot(*part) for part in product),
        )

    def offset(self, values: np.ndarray) -> str:
        nodes = self.scope.design.side.offsets
        return self._by_row("offset", values, nodes, lambda: " + ".join(map(self.number, nodes)))

    def _by_row(
        self, name: str, values: np.ndarray, nodes: Sequence[ast.expr], code: Callable[[], str]
    ) -> str:
        """The design's `values`, but `code` in the rows where the `nodes` read a hidden value."""
        script, name = self.script, self.scope.prefix + name
        if not self.reads_hidden(*nodes):
            return script.by_row(name, values)
        hidden = np.any([column.is_hidden for column in self._columns_in(nodes)], axis=0)
        if not hidden.all():
            script.data[name] = np.ma.masked_array(values[script.rows.source], hidden)
        line = f"{name}[i] <- {code()}"
        with script.some_rows(f"{name}_hidden", np.flatnonzero(hidden) + 1):
            script.add(line)
        return f"{name}[i]"

    def _product(self, column: int) -> list[tuple[Factor, int]]:
        return [(self.coding.factors[name], slot) for name, slot in self.coding.products[column]]

    def _columns_in(self, nodes: Sequence[ast.AST]) -> list[HiddenColumn]:
        known = self.script.hidden_columns
        return [known[name] for name in columns_of(*nodes) if name in known]

    def number(self, node: ast.expr) -> str:
        value = node.value if isinstance(node, ast.Constant) else None
        if isinstance(value, int | float) and np.isfinite(value):
            return _exactly(value)
        if not self.reads_hidden(node):
            # An empty cell can stand only in a branch that is not taken, but JAGS needs a number.
            values = self.table.numbers(node)
            return self._passed(np.where(np.isnan(values), 1, values))
        if (column := column_of(node)) is not None:
            return self.script.hidden_columns[column].code
        if isinstance(node, ast.BinOp):
            return self._operation(node.op, node.left, node.right)
        if isinstance(node, ast.UnaryOp):
            return _OPERATORS[type(node.op)].format(x=self.number(node.operand))
        if isinstance(node, ast.BoolOp):
            return f"({_OPERATORS[type(node.op)].join(map(self._truth, node.values))})"
        if isinstance(node, ast.Compare):
            sides = zip(node.ops, pairwise([node.left, *node.comparators]), strict=True)
            return f"({' * '.join(self._comparison(sign, *pair) for sign, pair in sides)})"
        return self._call(node)

    def _operation(self, operator: ast.AST, left: ast.expr, right: ast.expr) -> str:
        return _OPERATORS[type(operator)].format(x=self.number(left), y=self.number(right))

    def _truth(self, node: ast.expr) -> str:
        return f"({self.number(node)} != 0)"

    def _call(self, node: ast.expr) -> str:
        function = function_of(node)
        if function in FUNCTIONS:
            given = arguments(node, ["x", "y"])
            return FUNCTIONS[function].format(**{k: self.number(x) for k, x in given.items()})
        if function in ("center", "scale"):
            middle, spread = map(_exactly, self.table.learnt.scalings[ast.unparse(node)])
            x = self.number(arguments(node, ["x", "center", "scale"])["x"])
            return f"(({x} - {middle}) / {spread})"
        if function == "where":
            test, yes, no = _branches(node)
            return f"ifelse({self._truth(test)}, {self.number(yes)}, {self.number(no)})"
        raise NotExpressible(f"{name_of(node)} of a hidden value has no JAGS translation.")

    def _comparison(self, sign: ast.cmpop, left: ast.expr, right: ast.expr) -> str:
        is_equality = isinstance(sign, ast.Eq | ast.NotEq)
        if is_equality and isinstance(left, ast.Constant):
            left, right = right, left
        if isinstance(sign, ast.In | ast.NotIn) or (
            is_equality and isinstance(right, ast.Constant)
        ):
            wanted = literal(right)
            texts = map(label, wanted if isinstance(wanted, list) else [wanted])
            found = " || ".join(self._has_label(left, text) for text in texts)
            return f"({found})" if isinstance(sign, ast.In | ast.Eq) else f"(1 - ({found}))"
        return self._operation(sign, left, right)

    def _has_label(self, node: ast.expr, text: str) -> str:
        """1 or 0. Only `where` can turn a hidden number into words."""
        if not self.reads_hidden(node):
            return self._passed(np.array([label(x) == text for x in self.table.cells(node)], float))
        if function_of(node) == "I":
            return self._has_label(arguments(node, ["x"])["x"], text)
        if function_of(node) == "where":
            test, *branches = _branches(node)
            yes, no = (self._has_label(branch, text) for branch in branches)
            return f"ifelse({self._truth(test)}, {yes}, {no})"
        try:
            value = float({"True": 1, "False": 0}.get(text, text))
        except ValueError:
            return "0"
        return f"({self.number(node)} == {_exactly(value)})"

    def _slot(self, factor: Factor, slot: int) -> str:
        """One level of a factor, one function of a basis, or a plain number."""
        if not self.reads_hidden(factor.variable):
            values = factor.values(self.table)
            return self._passed(
                (values == slot).astype(float) if factor.levels else values[:, slot]
            )
        if factor.levels:
            return self._has_label(factor.variable, factor.levels[slot])
        if factor.basis is None:
            return self.number(factor.variable)
        if factor.name not in self._bases:
            self._bases[factor.name] = self._write_basis(factor, factor.basis)
        stem = self._bases[factor.name]
        return f"inprod({stem}[{stem}_piece[i], , {slot + 1}], {stem}_powers[i, ])"

    def _write_basis(self, factor: Factor, basis: Basis) -> str:
        """Every basis is a polynomial between its knots, and another beyond each end."""
        script, stem = self.script, f"{self.scope.prefix}basis{len(self._bases) + 1}"
        knots, degree = _pieces(basis, self.table.numbers(factor.variable))
        edges = np.array([knots[0] - np.ptp(knots), *knots, knots[-1] + np.ptp(knots)])
        middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        points = chebyshev.chebpts1(degree + 1)
        values = [basis(x + half * points) for x, half in zip(middles, halves, strict=True)]
        script.data |= {
            stem: np.linalg.solve(np.vander(points, increasing=True), np.array(values)),
            f"{stem}_knot": knots,
            f"{stem}_middle": middles,
            f"{stem}_half": halves,
            f"{stem}_exponent": np.arange(degree + 1),
        }
        x, piece = self.number(factor.variable), f"{stem}_piece[i]"
        script.add(comment(f"{factor.name}, as a polynomial on each piece"))
        with script.every_row():
            script.add(
                f"{piece} <- 1 + sum({x} > {stem}_knot)",
                f"{stem}_along[i] <- ({x} - {stem}_middle[{piece}]) / {stem}_half[{piece}]",
                f"{stem}_powers[i, 1:{degree + 1}] <- {stem}_along[i]^{stem}_exponent",
            )
        return stem

    def _passed(self, values: np.ndarray) -> str:
        self._n_passed += 1
        return self.script.by_row(f"{self.scope.prefix}known{self._n_passed}", values)


def _pieces(basis: Basis, values: np.ndarray) -> tuple[np.ndarray, int]:
    """The knots and the degree. For a polynomial any knots will do."""
    if isinstance(basis, BSpline):
        return basis.knots, basis.degree
    if isinstance(basis, NaturalSpline):
        return basis.knots, 3
    return np.array([values.min(), values.max()]), len(basis.numbers)


def _branches(call: ast.expr) -> tuple[ast.expr, ast.expr, ast.expr]:
    given = arguments(call, ["test", "yes", "no"], 3)
    return given["test"], given["yes"], given["no"]


def _exactly(value: float) -> str:
    """Every digit counts: a threshold is often a value that some rows have."""
    return repr(float(value)) if value >= 0 else f"({float(value)!r})"
