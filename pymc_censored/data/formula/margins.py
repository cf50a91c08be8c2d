"""Which columns of a design are the margins, or lower-order terms, of a product or a power."""

import ast
from dataclasses import dataclass

from pymc_censored.data.formula.bases import Powers
from pymc_censored.data.formula.coding import Coding
from pymc_censored.data.formula.expressions import columns_of, function_of
from pymc_censored.data.formula.factors import Factor

#: Functions that only move or stretch their argument.
_LINEAR = ("I", "center", "scale")


@dataclass(frozen=True)
class Order:
    """A column of a design, seen as a polynomial in the table's columns."""

    variables: frozenset[str]
    #: A level of a factor counts as 1, and so does any other function, such as a log or a spline.
    degree: int
    #: What it is a product of: how many levels of factors, and which numbers.
    levels: int
    numbers: tuple[tuple[str, int], ...]

    def is_margin_of(self, other: "Order") -> bool:
        return self.degree < other.degree and self.variables <= other.variables


def orders_of(coding: Coding) -> tuple[Order, ...]:
    orders = []
    for product in coding.products:
        parts = [(coding.factors[name], slot) for name, slot in product]
        numbers = tuple((factor.name, slot) for factor, slot in parts if not factor.levels)
        orders.append(
            Order(
                variables=frozenset(columns_of(*(factor.variable for factor, _ in parts))),
                degree=sum(_degree_of_slot(factor, slot) for factor, slot in parts),
                levels=len(parts) - len(numbers),
                numbers=numbers,
            )
        )
    return tuple(orders)


def _degree_of_slot(factor: Factor, slot: int) -> int:
    if isinstance(factor.basis, Powers):
        return factor.basis.numbers[slot] * _degree(factor.variable)
    return 1 if factor.levels or factor.basis else max(1, _degree(factor.variable))


def _degree(node: ast.expr) -> int:
    if not columns_of(node):
        return 0
    match node:
        case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=inner):
            return _degree(inner)
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            return max(_degree(left), _degree(right))
        case ast.BinOp(left, ast.Mult(), right):
            return _degree(left) + _degree(right)
        case ast.BinOp(left, ast.Div(), right) if not columns_of(right):
            return _degree(left)
        case ast.BinOp(base, ast.Pow(), exponent):
            return _degree_of_power(base, exponent)
        case ast.Call(args=[base, exponent]) if function_of(node) == "power":
            return _degree_of_power(base, exponent)
        case ast.Call(args=[inner]) if function_of(node) == "square":
            return 2 * _degree(inner)
        case ast.Call(args=[inner, *_]) if function_of(node) in _LINEAR:
            return _degree(inner)
    return 1


def _degree_of_power(base: ast.expr, exponent: ast.expr) -> int:
    match exponent:
        case ast.Constant(int() | float() as power) if power >= 1 and float(power).is_integer():
            return int(power) * _degree(base)
    return 1
