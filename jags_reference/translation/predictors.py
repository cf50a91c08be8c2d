"""The priors and linear predictors of a regression."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jags_reference.translation.baselines import is_flexible, write_flexible
from jags_reference.translation.groups import write_group
from jags_reference.translation.penalised import write_smooths
from jags_reference.translation.priors import write_prior
from jags_reference.translation.script import Draws, NotExpressible, Script, comment, number
from pymc_censored.likelihood.families.base import Ridge
from pymc_censored.likelihood.priors import Prior
from pymc_censored.model.baselines import Baseline
from pymc_censored.model.predictor import Predictor, invert_link
from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.base import prefix_of
from pymc_censored.model.terms.groups import Groups
from pymc_censored.model.terms.linear import Linear
from pymc_censored.model.terms.smooths import Smooths

_INVERSE_LINKS = {"identity": "{}", "log": "exp({})", "logit": "ilogit({})"}


@dataclass(frozen=True)
class _Quantity:
    """An expression in JAGS, and its value at each of the fit's draws."""

    code: str
    values: np.ndarray | float


@dataclass(frozen=True)
class _Moving:
    """The parameter that a hazard's default priors follow: on average, and in each stratum."""

    ridge: Ridge
    average: _Quantity
    by_cell: Sequence[_Quantity] = ()


def _combined(weights: np.ndarray, parts: Sequence[_Quantity]) -> _Quantity:
    """A weighted sum. Its code is empty if every weight is 0."""
    used = [(weights[k], parts[k]) for k in np.flatnonzero(weights)]
    code = " + ".join(f"{number(weight)} * {part.code}" for weight, part in used)
    return _Quantity(code, sum((weight * part.values for weight, part in used), 0.0))


def _betas(linear: Linear, draws: Draws) -> list[_Quantity]:
    name = linear.beta_name
    return [_Quantity(f"{name}[{j + 1}]", draws[name][:, j]) for j in range(len(linear.labels))]


def write_parameters(script: Script, spec: Spec, draws: Draws) -> None:
    """Define ``eta[i]``, and each other parameter by its name, with [i] if it has a formula."""
    for name, prior in spec.priors.items():
        write_prior(script, name, prior, draws[name], name)
        script.nodes[name] = name
    averages = {
        name: _Writer(script, predictor, draws, None).write()
        for name, predictor in spec.predictors.items()
        if name
    }
    ridge = spec.family.ridge
    moving = ridge and _write_ridge(script, spec, ridge, draws, averages.get(ridge.parameter))
    average = _Writer(script, spec.main, draws, moving).write()
    if isinstance(spec.baseline, Baseline):
        _write_baseline(script, spec.baseline, draws, average)
    if is_flexible(spec):
        write_flexible(script, spec, draws)


def _write_ridge(
    script: Script, spec: Spec, ridge: Ridge, draws: Draws, average: _Quantity | None
) -> _Moving:
    name = ridge.parameter
    if average is None:
        return _Moving(ridge, _Quantity(name, draws[name]))
    own, cells = spec.predictors[name], spec.main.linear.cells
    inverse = _INVERSE_LINKS[own.link]
    if cells is None:
        code = f"({inverse.format(average.code)})"
        return _Moving(ridge, _Quantity(code, invert_link(own.link, average.values)))
    parts, matrix = _betas(own.linear, draws), cells.matrix
    if own.linear.intercept:
        parts.append(_Quantity(own.linear.intercept_name, draws[own.linear.intercept_name]))
        matrix = np.column_stack([matrix, np.ones(len(matrix))])
    by_cell = []
    for k, row in enumerate(matrix, start=1):
        eta = _combined(row, parts)
        script.add(f"{name}_in_stratum[{k}] <- {inverse.format(eta.code or 0)}")
        by_cell.append(_Quantity(f"{name}_in_stratum[{k}]", invert_link(own.link, eta.values)))
    mean = _combined(cells.shares, by_cell)
    return _Moving(ridge, _Quantity(f"({mean.code})", mean.values), by_cell)


def _write_baseline(script: Script, baseline: Baseline, draws: Draws, average: _Quantity) -> None:
    name, node, values = baseline.name, baseline.name, draws[baseline.name]
    script.nodes[name] = name
    script.add("")
    if baseline.ordered:
        node = "unsorted"
        script.add("# Sorting independent draws is the same as holding them in order.")
        script.add(f"{name} <- sort({node})" + (f" + {average.code}" if baseline.anchored else ""))
        if baseline.anchored:
            values = values - np.reshape(average.values, (-1, 1))
    for k, label in enumerate(baseline.labels):
        write_prior(script, f"{node}[{k + 1}]", baseline.prior, values[:, k], f"{name}[{label}]")


class _Writer:
    """Writes one predictor. With `moving`, its default intercept follows another parameter."""

    def __init__(
        self,
        script: Script,
        predictor: Predictor,
        draws: Draws,
        moving: _Moving | None,
    ) -> None:
        self.script, self.linear, self.draws = script, predictor.linear, draws
        self.link, self.groups = predictor.link, predictor.term(Groups).groups
        self.smooths = predictor.term(Smooths)
        for call in predictor.design.calls:
            if call.function not in ("s", "strata", "tv"):
                raise NotExpressible(f"The term {call.label} has no JAGS translation.")
        self.moving, self.prefix = moving, prefix_of(predictor.name)
        self.beta = self.linear.beta_name
        self.betas = _betas(self.linear, draws)
        self.at_means = _combined(self.linear.centring.means, self.betas)

    def write(self) -> _Quantity:
        """Returns the predictor at the average covariates."""
        script, linear, design = self.script, self.linear, self.linear.design
        script.add("")
        if self.at_means.code:
            script.add(f"{self.prefix}at_means <- {self.at_means.code}")
        terms, hub = [], None
        if linear.intercept:
            name = script.nodes[linear.intercept_name] = linear.intercept_name
            anchor = self._anchor(None) if linear.intercept_anchored else None
            hub = self._coefficient(name, linear.intercept, self.draws[name], anchor, name)
            terms.append(name)
        for j, (prior, label) in enumerate(zip(linear.coefficients, linear.labels, strict=True)):
            node, values = f"{self.beta}[{j + 1}]", self.draws[self.beta][:, j]
            anchor = self._anchor(j) if linear.turns[j] else None
            self._coefficient(node, prior, values, anchor, label)
            script.nodes[self.beta] = self.beta
        terms += self._fixed_terms() + write_smooths(script, self.smooths, self.draws)
        if design.offset is not None:
            terms.append(script.by_row(f"{self.prefix}offset", design.offset))
        for position, group in enumerate(self.groups):
            terms += write_group(script, group, position, self.draws, hub)
            hub = None if "1" in group.design.columns else hub
        total = _INVERSE_LINKS[self.link].format(" + ".join(terms) or "0")
        with script.loop("i", 1, len(script.rows.source)):
            script.add(f"{linear.name or 'eta'}[i] <- {total}")
        return self._average()

    def _anchor(self, column: int | None) -> _Quantity:
        """How far a coefficient, or the intercept, is above that of the centred model."""
        linear, weights, parts = self.linear, list[float](), list[_Quantity]()
        is_level = column is None or linear.levels[column]
        if is_level and self.at_means.code:
            weights.append(-1)
            parts.append(_Quantity(f"{self.prefix}at_means", self.at_means.values))
        if column is not None and linear.centring.margins is not None:
            weights += list(-linear.centring.margins[column])
            parts += self.betas
        if moving := self.moving:
            start, slope = moving.ridge.line(linear.reach.centre)
            if is_level:
                weights += [start - linear.reach.centre, slope]
                parts += [_Quantity("1", 1.0), moving.average]
            if column is not None and linear.cells:
                weights += list(slope * linear.cells.contrasts[column])
                parts += moving.by_cell
        return _combined(np.array(weights), parts)

    def _coefficient(
        self, node: str, prior: Prior, values: np.ndarray, anchor: _Quantity | None, label: str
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
            if len(columns) > 1 and indicators:
                place = np.where(matrix.any(axis=1), matrix @ np.add(columns, 1), size + 1)
                level = self.script.by_row(f"{self.prefix}level{count}", place)
                terms.append(f"{self.beta}[{level}]")
                if place.max() > size:
                    self.script.sizes[self.beta] = size + 1
                continue
            for j in columns:
                column = self.script.by_row(f"{self.prefix}x{j + 1}", design.matrix[:, j])
                terms.append(f"{self.beta}[{j + 1}] * {column}")
        if self.script.sizes[self.beta] > size:
            self.script.add(f"{self.beta}[{size + 1}] <- 0  # a reference level")
        return terms

    def _average(self) -> _Quantity:
        linear = self.linear
        if linear.intercept:
            level = _Quantity(linear.intercept_name, self.draws[linear.intercept_name])
        elif linear.levels.any():
            level = _combined(linear.mean_level, self.betas)
        else:
            level = _Quantity(number(linear.reach.centre), linear.reach.centre)
        if not self.at_means.code:
            return level
        code = f"{level.code} + {self.prefix}at_means"
        return _Quantity(code, level.values + self.at_means.values)
