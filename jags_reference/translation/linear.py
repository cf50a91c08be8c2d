"""The intercept, the coefficients and the offset, which every predictor has."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jags_reference.translation.columns import Columns
from jags_reference.translation.priors import write_prior
from jags_reference.translation.script import Draws, Quantity, Scope, comment, number
from pymc_censored.likelihood.families.base import Ridge
from pymc_censored.likelihood.priors import Prior
from pymc_censored.model.terms.linear import Linear


@dataclass(frozen=True)
class Moving:
    """The parameter that a hazard's default priors follow: on average, and in each stratum."""

    ridge: Ridge
    average: Quantity
    by_cell: Sequence[Quantity] = ()


def combined(weights: np.ndarray, parts: Sequence[Quantity]) -> Quantity:
    """A weighted sum. Its code is empty if every weight is 0."""
    used = [(weights[k], parts[k]) for k in np.flatnonzero(weights).tolist()]
    code = " + ".join(f"{number(weight)} * {part.code}" for weight, part in used)
    return Quantity(code, sum((weight * part.values for weight, part in used), 0.0))


def betas_of(linear: Linear, prefix: str, draws: Draws) -> list[Quantity]:
    columns = range(len(linear.labels))
    return [Quantity(f"{prefix}beta[{j + 1}]", draws[linear.beta_name][:, j]) for j in columns]


def write_linear(linear: Linear, scope: Scope, moving: Moving | None) -> tuple[list[str], Quantity]:
    """Returns what row i gains, and the predictor at the average covariates.

    With `moving`, the default intercept follows another parameter.
    """
    writer = _Writer(linear, scope, moving)
    return writer.write(), writer.average()


class _Writer:
    def __init__(self, linear: Linear, scope: Scope, moving: Moving | None) -> None:
        self.linear, self.scope, self.moving = linear, scope, moving
        self.script, self.draws, self.prefix = scope.script, scope.draws, scope.prefix
        self.intercept, self.beta = f"{self.prefix}Intercept", f"{self.prefix}beta"
        self.betas = betas_of(linear, self.prefix, self.draws)
        self.at_means = combined(linear.centring.means, self.betas)
        self.columns = Columns(scope)

    def write(self) -> list[str]:
        script, linear = self.script, self.linear
        script.add("")
        if self.at_means.code:
            script.add(f"{self.prefix}at_means <- {self.at_means.code}")
        terms = []
        if linear.intercept:
            name, node = linear.intercept_name, self.intercept
            anchor = self._anchor(None) if linear.intercept_anchored else None
            sampled = self._coefficient(node, linear.intercept, self.draws[name], anchor, name)
            script.nodes[name], self.scope.intercept = node, sampled
            terms.append(node)
        for j, (prior, label) in enumerate(zip(linear.coefficients, linear.labels, strict=True)):
            node, values = f"{self.beta}[{j + 1}]", self.draws[linear.beta_name][:, j]
            anchor = self._anchor(j) if linear.turns[j] else None
            self._coefficient(node, prior, values, anchor, label)
            script.nodes[linear.beta_name] = self.beta
        terms += self._fixed_terms()
        offset = linear.design.offset
        return terms if offset is None else [*terms, self.columns.offset(offset)]

    def _anchor(self, column: int | None) -> Quantity:
        """How far a coefficient, or the intercept, is above that of the centred model."""
        linear, weights, parts = self.linear, list[float](), list[Quantity]()
        is_level = column is None or linear.levels[column]
        if is_level and self.at_means.code:
            weights.append(-1)
            parts.append(Quantity(f"{self.prefix}at_means", self.at_means.values))
        if column is not None and linear.centring.margins is not None:
            weights += list(-linear.centring.margins[column])
            parts += self.betas
        if moving := self.moving:
            start, slope = moving.ridge.line(linear.data_scale.centre)
            if is_level:
                weights += [start - linear.data_scale.centre, slope]
                parts += [Quantity("1", 1.0), moving.average]
            if column is not None and linear.cells:
                weights += list(slope * linear.cells.contrasts[column])
                parts += moving.by_cell
        return combined(np.array(weights), parts)

    def _coefficient(
        self, node: str, prior: Prior, values: np.ndarray, anchor: Quantity | None, label: str
    ) -> tuple[str, np.ndarray]:
        """Returns the node that is sampled, and its values."""
        note = comment(label) if label != node else ""
        if anchor is None or not anchor.code:
            write_prior(self.script, node, prior, values, label, note)
            return node, values
        centred, values = f"centred_{node}", values - anchor.values
        remark = "# the default prior applies at the average covariates"
        write_prior(self.script, centred, prior, values, label, remark)
        self.script.add(f"{node} <- {centred} + {anchor.code}  {note}")
        return centred, values

    def _fixed_terms(self) -> list[str]:
        """A factor is looked up by level, so that each coefficient touches only its own rows."""
        design, terms = self.linear.design, []
        size = self.script.sizes[self.beta] = len(design.columns)
        for count, columns in enumerate(design.terms.values(), start=1):
            matrix = design.matrix[:, columns]
            indicators = np.isin(matrix, (0, 1)).all() and matrix.sum(axis=1).max() == 1
            if len(columns) > 1 and indicators and not any(map(self.columns.is_sampled, columns)):
                place = np.where(matrix.any(axis=1), matrix @ np.add(columns, 1), size + 1)
                level = self.script.by_row(f"{self.prefix}level{count}", place)
                terms.append(f"{self.beta}[{level}]")
                if place.max() > size:
                    self.script.sizes[self.beta] = size + 1
                continue
            terms += [f"{self.beta}[{j + 1}] * {self.columns.column(j)}" for j in columns]
        if self.script.sizes[self.beta] > size:
            self.script.add(f"{self.beta}[{size + 1}] <- 0  # a reference level")
        return terms

    def average(self) -> Quantity:
        linear = self.linear
        if linear.intercept:
            level = Quantity(self.intercept, self.draws[linear.intercept_name])
        elif linear.levels.any():
            level = combined(linear.mean_level, self.betas)
        else:
            level = Quantity(number(linear.data_scale.centre), linear.data_scale.centre)
        if not self.at_means.code:
            return level
        code = f"{level.code} + {self.prefix}at_means"
        return Quantity(code, level.values + self.at_means.values)
