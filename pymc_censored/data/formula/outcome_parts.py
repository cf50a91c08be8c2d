"""What each argument of an outcome stands for, and the outcome written again with one changed."""

import ast
import copy
from collections.abc import Mapping
from dataclasses import dataclass, field

from pymc_censored.data.formula.expressions import OUTCOMES, arguments, column_node, function_of
from pymc_censored.data.formula.measurements import source_of
from pymc_censored.data.formula.surv import surv_arguments


@dataclass(frozen=True)
class OutcomeParts:
    whole: ast.expr
    #: The value or the time; or the two bounds.
    values: tuple[ast.expr, ...]
    #: What says which rows are censored.
    flag: ast.expr | None = None
    entry: ast.expr | None = None
    #: Those of censored() and nondetect(), by keyword.
    limits: dict[str, ast.expr] = field(default_factory=dict)
    #: Whether it is Surv() with times that are exact or right-censored.
    is_survival: bool = False

    @classmethod
    def of(cls, left: ast.expr) -> "OutcomeParts":
        function = function_of(left)
        if function == "Surv":
            times, status, kind = surv_arguments(left)
            if kind.startswith("interval"):
                return cls(left, tuple(times), status)
            entry = times[0] if len(times) == 2 else None
            return cls(left, (times[-1],), status, entry, is_survival=kind != "left")
        if function == "bounds":
            given = arguments(left, ["lower", "upper"], 2)
            return cls(left, (given["lower"], given["upper"]))
        if function == "censored":
            given = arguments(left, ["y", "left", "right"])
            return cls(left, (given.pop("y"),), limits=given)
        if function == "nondetect":
            given = arguments(left, ["y", "flag", "limit"], 2)
            return cls(left, (given.pop("y"),), given.pop("flag"), limits=given)
        return cls(left, (left,))

    @property
    def value(self) -> ast.expr | None:
        """None if the outcome is two bounds."""
        return self.values[0] if len(self.values) == 1 else None

    def with_value(self, template: str) -> str:
        """The outcome with its value, or its upper bound, put where the template has {}."""
        node = self.values[-1]
        return rewrite(self.whole, {node: template.replace("{}", ast.unparse(node))})


def with_part(whole: ast.expr, old: ast.expr, new: ast.expr) -> ast.expr:
    """A copy of an expression, with another in place of one of its parts."""
    return copy.deepcopy(whole, {id(old): new})


def with_transform_inside(left: ast.expr) -> ast.expr:
    """``log(nondetect(y, flag, limit=lod))`` as ``nondetect(log(y), flag, limit=log(lod))``."""
    call = next((x for x in ast.walk(left) if function_of(x) in OUTCOMES), left)
    if call is left or not isinstance(call, ast.Call):
        return left
    if source_of(with_part(left, call, hole := column_node(""))) is not hole:
        return left
    parts = OutcomeParts.of(call)
    on_scale = [*parts.values, *parts.limits.values(), *filter(None, [parts.entry])]
    return copy.deepcopy(call, {id(x): with_part(left, call, x) for x in on_scale})


def rewrite(whole: ast.expr, changes: Mapping[ast.expr, str]) -> str:
    """An expression as text, for a remedy, with other text in place of some of its parts."""
    stand_ins = {id(node): ast.Name(text, ast.Load()) for node, text in changes.items()}
    return ast.unparse(copy.deepcopy(whole, stand_ins))
