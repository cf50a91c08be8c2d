"""Calls that a kind of term claims. The formula only reads their arguments."""

import ast
from dataclasses import dataclass

import pandas as pd

from pymc_censored.data.formula.editions import CURRENT
from pymc_censored.data.formula.evaluation import Evaluator
from pymc_censored.data.formula.expressions import arguments, columns_of, function_of, name_of

#: Calls that say where a row belongs, as a group does. New rows may leave their columns out.
PLACING = ("ar",)


@dataclass(frozen=True)
class Call:
    function: str
    #: As it was written.
    label: str
    #: One value a row, by position or by keyword, named as it was written. A constant is repeated,
    #: and ``C(x)`` is categorical.
    arguments: dict[int | str, pd.Series]
    #: The columns that they read.
    columns: tuple[str, ...] = ()
    edition: int = CURRENT


def read_call(node: ast.Call, table: Evaluator, edition: int = CURRENT) -> Call:
    given: dict[int | str, ast.expr] = dict(enumerate(node.args))
    given |= {str(word.arg): word.value for word in node.keywords}
    values = {key: _cells(each, table).rename(name_of(each)) for key, each in given.items()}
    return Call(str(function_of(node)), name_of(node), values, columns_of(node), edition)


def _cells(node: ast.expr, table: Evaluator) -> pd.Series:
    if not all(name in table.frame for name in columns_of(node)):
        return pd.Series(float("nan"), table.frame.index)
    if function_of(node) == "C":
        return table.cells(arguments(node, ["x"])["x"]).astype("category")
    return table.cells(node)
