"""A formula's expressions as JAGS's code for row i, where they read a value that JAGS samples."""

import ast
from collections.abc import Callable, Sequence
from itertools import count, pairwise

import numpy as np

from jags_reference.translation.script import HiddenColumn, NotExpressible, Scope
from pymc_censored.data.formula.evaluation import Evaluator
from pymc_censored.data.formula.expressions import (
    arguments,
    column_of,
    columns_of,
    function_of,
    literal,
    name_of,
)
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


class Expressions:
    """Of one predictor."""

    def __init__(self, scope: Scope) -> None:
        self.script, self.prefix = scope.script, scope.prefix
        self.table = Evaluator(scope.table, learnt=scope.design.learnt)

    def hidden_in(self, nodes: Sequence[ast.AST]) -> dict[str, HiddenColumn]:
        """The columns with hidden values that these read."""
        known = self.script.hidden_columns
        return {x: known[x] for x in columns_of(*nodes) if x in known and known[x].is_hidden.any()}

    def as_data(self, node: ast.expr, evaluate: Callable[[Evaluator], np.ndarray]) -> str | None:
        """What `evaluate` gives, if the node reads nothing hidden but perhaps one category."""
        script, hidden = self.script, self.hidden_in([node])
        name = self.new_name("known")
        if not hidden:
            return script.by_row(name, evaluate(self.table).astype(float))
        (column, own), *others = hidden.items()
        if others or own.levels is None:
            return None
        frame, cells = self.table.frame, own.levels.array
        frames = (frame.assign(**{column: cells.take([k] * len(frame))}) for k in range(len(cells)))
        by_level = [evaluate(Evaluator(x, learnt=self.table.learnt)) for x in frames]
        script.by_row(name, np.column_stack(by_level).astype(float))
        return f"{name}[i, {own.code}]"

    def new_name(self, stem: str) -> str:
        names = (f"{self.prefix}{stem}{k}" for k in count(1))
        return next(name for name in names if name not in self.script.data)

    def number(self, node: ast.expr) -> str:
        value = node.value if isinstance(node, ast.Constant) else None
        if isinstance(value, int | float) and np.isfinite(value):
            return _exactly(value)
        # An empty cell can stand only in a branch that is not taken, but JAGS needs a number.
        if known := self.as_data(node, lambda table: np.nan_to_num(table.numbers(node), nan=1)):
            return known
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
            found = " || ".join(self.has_label(left, text) for text in texts)
            return f"({found})" if isinstance(sign, ast.In | ast.Eq) else f"(1 - ({found}))"
        return self._operation(sign, left, right)

    def has_label(self, node: ast.expr, text: str) -> str:
        """1 or 0. Only `where` can turn a hidden number into words."""
        if known := self.as_data(node, lambda x: np.array(list(map(label, x.cells(node)))) == text):
            return known
        if function_of(node) == "I":
            return self.has_label(arguments(node, ["x"])["x"], text)
        if function_of(node) == "where":
            test, *branches = _branches(node)
            yes, no = (self.has_label(branch, text) for branch in branches)
            return f"ifelse({self._truth(test)}, {yes}, {no})"
        try:
            value = float({"True": 1, "False": 0}.get(text, text))
        except ValueError:
            return "0"
        return f"({self.number(node)} == {_exactly(value)})"


def _branches(call: ast.expr) -> tuple[ast.expr, ast.expr, ast.expr]:
    given = arguments(call, ["test", "yes", "no"], 3)
    return given["test"], given["yes"], given["no"]


def _exactly(value: float) -> str:
    """Every digit counts: a threshold is often a value that some rows have."""
    return repr(float(value)) if value >= 0 else f"({float(value)!r})"
