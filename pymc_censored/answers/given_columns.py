"""A column that ``given=`` names, on the scale of an outcome that is worked out from it."""

import ast

import pandas as pd

from pymc_censored.base.errors import warn
from pymc_censored.data.formula.evaluation import Evaluator
from pymc_censored.data.formula.expressions import (
    COARSENINGS,
    ELEMENTWISE,
    columns_of,
    function_of,
    name_of,
)
from pymc_censored.data.formula.frames import match_column
from pymc_censored.data.formula.outcome_parts import OutcomeParts, with_part

#: These pick among values, and leave their scale as it is.
_PICKING = ("minimum", "maximum", "where", "isna")


def on_outcome_scale(cells: pd.Series, parts: OutcomeParts) -> pd.Series:
    """With ``Surv(years * 12, event)``, the column 'years' is given in months."""
    for node in map(_without_grids, filter(None, [*parts.values, parts.entry])):
        own = columns_of(node)
        if (name := match_column(str(cells.name), own)) is None:
            continue
        functions = {function_of(part) for part in ast.walk(node)} - {None, "I"}
        has_arithmetic = any(isinstance(part, ast.BinOp) for part in ast.walk(node))
        if len(own) == 1 and functions <= ELEMENTWISE.keys() - set(_PICKING):
            return Evaluator(cells.to_frame(name)).cells(node).rename(cells.name)
        if (has_arithmetic or functions - set(_PICKING)) and cells.dtype.kind in "iuf":
            warn(
                f"The column {name!r} is taken as it is for given=, but the outcome is "
                f"{name_of(node)!r}, which may have another unit or origin. In place of the "
                "column's name, give each row's value on the outcome's own scale."
            )
        break
    return cells


def _without_grids(node: ast.expr) -> ast.expr:
    for call in ast.walk(node):
        if isinstance(call, ast.Call) and function_of(call) in COARSENINGS and call.args:
            return with_part(node, call, call.args[0])
    return node
