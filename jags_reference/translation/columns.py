"""The columns of a design: as data, but as code in the rows where they read a hidden value.

That code is the formula's own expression, with its knots and scaling from the fit.
"""

import ast
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from jags_reference.translation.expressions import Expressions
from jags_reference.translation.script import Scope, comment, number
from pymc_censored.data.formula.bases import Basis, BSpline, NaturalSpline
from pymc_censored.data.formula.coding import Coding
from pymc_censored.data.formula.evaluation import Evaluator
from pymc_censored.data.formula.expressions import arguments
from pymc_censored.data.formula.factors import Factor
from pymc_censored.model.terms.groups import Group
from pymc_censored.model.terms.smooths import Smooth

type _Product = list[tuple[Factor, int]]
"""A column: the product of one slot of each of some factors."""

_CUBIC = 3


class Columns:
    """Of one predictor. Each method returns the code for row i."""

    def __init__(self, scope: Scope) -> None:
        self.script, self.prefix, self.design = scope.script, scope.prefix, scope.design
        self.expressions = Expressions(scope)
        #: The name in JAGS of each basis that has been written.
        self._bases: dict[str, str] = {}

    def is_sampled(self, column: int) -> bool:
        return bool(self.expressions.hidden_in(_variables(_product(self.design.coding, column))))

    def column(self, column: int) -> str:
        product, name = _product(self.design.coding, column), f"{self.prefix}x{column + 1}"
        values = self.design.matrix[:, column]
        return self._by_row(name, values, _variables(product), partial(self._multiplied, product))

    def offset(self, values: np.ndarray) -> str:
        nodes, code = self.design.side.offsets, self.expressions.number
        name = f"{self.prefix}offset"
        return self._by_row(name, values, nodes, lambda: " + ".join(map(code, nodes)))

    def slope(self, name: str, group: Group, column: int) -> str:
        """A column of the effects as they are sampled: a weighted sum of those as written."""
        products = {
            text: _product(coding, k)
            for coding in self.design.group_codings
            for k, text in enumerate(coding.names)
        }
        weights = zip(group.uncentring[:, column], group.written.columns, strict=True)
        parts = [(weight, products.get(text, [])) for weight, text in weights if weight]
        return self._by_row(
            name,
            group.design.matrix[:, column],
            [node for _, product in parts for node in _variables(product)],
            lambda: " + ".join(f"{number(x)} * {self._multiplied(own)}" for x, own in parts),
        )

    def smooth(self, name: str, smooth: Smooth, matrix: np.ndarray) -> list[str]:
        """Each column of the smooth's `matrix`."""
        call, spline = self.design.side.calls[smooth.place], smooth.spline
        given, expressions = arguments(call, ["x", "by", "k"]), self.expressions

        def code(column: int) -> str:
            term = self._basis(name, given["x"], smooth.basis, (spline.knots, _CUBIC), column)
            if spline.levels:
                term += " * " + expressions.has_label(given["by"], spline.levels[spline.level])
            elif "by" in given:
                term += " * " + expressions.number(given["by"])
            return f"{term} - {number(np.broadcast_to(smooth.centre, matrix.shape[1])[column])}"

        columns = enumerate(matrix.T)
        return [self._by_row(f"{name}{k + 1}", x, [call], partial(code, k)) for k, x in columns]

    def _by_row(
        self, name: str, values: np.ndarray, nodes: Sequence[ast.expr], code: Callable[[], str]
    ) -> str:
        """The design's `values`, but `code` in the rows where the `nodes` read a hidden value."""
        script, read = self.script, self.expressions.hidden_in(nodes)
        if not read:
            return script.by_row(name, values)
        hidden = np.any([column.is_hidden for column in read.values()], axis=0)
        if not hidden.all():
            script.data[name] = np.ma.masked_array(values[script.rows.source], hidden)
        line = f"{name}[i] <- {code()}"
        with script.some_rows(f"{name}_hidden", np.flatnonzero(hidden) + 1):
            script.add(line)
        return f"{name}[i]"

    def _multiplied(self, product: _Product) -> str:
        return " * ".join(self._slot(*part) for part in product) or "1"

    def _slot(self, factor: Factor, slot: int) -> str:
        """One level of a factor, one function of a basis, or a plain number."""

        def evaluate(table: Evaluator) -> np.ndarray:
            return factor.values(table) == slot if factor.levels else factor.values(table)[:, slot]

        expressions, variable = self.expressions, factor.variable
        if known := expressions.as_data(variable, evaluate):
            return known
        if factor.levels:
            return expressions.has_label(variable, factor.levels[slot])
        if factor.basis is None:
            return expressions.number(variable)
        pieces = _pieces(factor.basis, expressions.table.numbers(variable))
        return self._basis(factor.name, variable, factor.basis, pieces, slot)

    def _basis(
        self,
        title: str,
        variable: ast.expr,
        basis: Callable[[np.ndarray], np.ndarray],
        pieces: tuple[np.ndarray, int],
        slot: int,
    ) -> str:
        if title not in self._bases:
            self._bases[title] = self.expressions.new_name("basis")
            self.script.add(comment(f"{title}, as a polynomial on each piece"))
            self._write_basis(self._bases[title], self.expressions.number(variable), basis, *pieces)
        stem = self._bases[title]
        return f"inprod({stem}[{stem}_piece[i], , {slot + 1}], {stem}_powers[i, ])"

    def _write_basis(
        self,
        stem: str,
        x: str,
        basis: Callable[[np.ndarray], np.ndarray],
        knots: np.ndarray,
        degree: int,
    ) -> None:
        """Every basis is a polynomial between its knots, and another beyond each end."""
        script, piece = self.script, f"{stem}_piece[i]"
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
        with script.every_row():
            script.add(
                f"{piece} <- 1 + sum({x} > {stem}_knot)",
                f"{stem}_along[i] <- ({x} - {stem}_middle[{piece}]) / {stem}_half[{piece}]",
                f"{stem}_powers[i, 1:{degree + 1}] <- {stem}_along[i]^{stem}_exponent",
            )


def _product(coding: Coding, column: int) -> _Product:
    return [(coding.factors[name], slot) for name, slot in coding.products[column]]


def _variables(product: _Product) -> list[ast.expr]:
    return [factor.variable for factor, _ in product]


def _pieces(basis: Basis, values: np.ndarray) -> tuple[np.ndarray, int]:
    """The knots and the degree. For a polynomial any knots will do."""
    if isinstance(basis, BSpline):
        return basis.knots, basis.degree
    if isinstance(basis, NaturalSpline):
        return basis.knots, _CUBIC
    return np.array([values.min(), values.max()]), len(basis.numbers)
