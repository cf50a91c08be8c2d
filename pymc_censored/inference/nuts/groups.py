"""Coordinates in which group effects are close to independent standard normals.

Centred effects suit groups with much data, and non-centred ones groups with little. Here each
effect is standardised by its own approximate conditional posterior, given the sd, the
coefficients and the effects before it, which spans both cases. The approximation treats each row
as a normal observation of the predictor. Being only a change of variables, with its Jacobian, it
affects efficiency and never the posterior. Fields come first, in coordinates of their own.

A *pull* is a precision times a mean: the natural parameter of a normal, which adds up over rows.
"""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from scipy import sparse

from pymc_censored.base.types import Draws, PymcModel, Tensor
from pymc_censored.inference.nuts.fields import FieldCoordinates, spatial_coordinates
from pymc_censored.inference.nuts.series import SeriesCoordinates
from pymc_censored.likelihood.support import cut_bounds, truncation_range
from pymc_censored.model.predictor import Predictor
from pymc_censored.model.pymc_model import hold
from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.fields import Field, Spatial, under_one_draw
from pymc_censored.model.terms.groups import Groups
from pymc_censored.model.terms.linear import Linear
from pymc_censored.model.terms.sampled_series import SampledProcess

#: For finite differences in the predictor, as a share of its rough spread.
_DIFFERENCE_STEP = 1e-3
#: In the same units. Where the likelihood is flat, a Newton step would be endless.
_LONGEST_STEP = 3.0
#: Crossed effects that are whitened with the coefficients, at a cost of their square.
_MOST_ENTANGLED = 300


@dataclass(frozen=True)
class _Column:
    """One vector of effects, and the shared variables that hold its approximate likelihood."""

    name: str
    sd: str
    codes: np.ndarray
    values: np.ndarray
    size: int
    #: Each group's precision, and its precision-weighted target when all else is 0.
    precision: Tensor
    pull: Tensor
    #: How the intercept and the coefficients shift that target.
    by_intercept: Tensor
    by_beta: Tensor
    #: For each field and earlier column, the sparse matrix by which it does, in triplets.
    by_earlier: list[tuple[Tensor, Tensor, Tensor]]


type _Effects = _Column | FieldCoordinates


class GroupCoordinates:
    """The change of variables for one predictor's group effects."""

    def __init__(self, spec: Spec, predictor: Predictor) -> None:
        self.spec, self.predictor, self.columns = spec, predictor, list[_Column]()
        self.fields = [_coordinates_of(x, len(predictor.design.columns)) for x in predictor.fields]
        groups = [*predictor.term(Groups).groups, *(g for x in predictor.fields for g in x.groups)]
        for group in sorted(groups, key=lambda x: len(x.design.levels)):
            size = len(group.design.levels)
            for c in range(group.width):
                empty = np.zeros(0, np.int64)
                self.columns.append(
                    _Column(
                        name=group.effect(c),
                        sd=group.sd(c),
                        codes=group.design.places,
                        values=group.design.matrix[:, c],
                        size=size,
                        precision=hold(np.zeros(size)),
                        pull=hold(np.zeros(size)),
                        by_intercept=hold(np.zeros(size)),
                        by_beta=hold(np.zeros((size, len(predictor.design.columns)))),
                        by_earlier=[
                            (hold(empty), hold(empty), hold(np.zeros(0)))
                            for _ in (*self.fields, *self.columns)
                        ],
                    )
                )
        for field in self.fields:
            alike = (x for x in self.columns if _is_nested(x, field) and _is_nested(field, x))
            field.noises = [column.sd for column in alike if (column.values == 1).all()]
        # A residual sd or a shape scales every row's precision, as a power that is measured.
        first = spec.parameters[0] if spec.parameters and not predictor.name else None
        plain = first is not None and first.link == "log" and first.name in spec.priors
        self.dispersion = first.name if first and plain else None
        self.power, self.reference = hold(0.0), hold(1.0)
        # Together, an ordinal outcome's cut-points act as minus an intercept.
        self.cutpoints = spec.baseline.name if spec.baseline and spec.baseline.ordered else None

    @property
    def n_entangled(self) -> int:
        """How many leading effects to whiten with the coefficients.

        Crossed factors trade a common shift, which no effect-by-effect scaling can undo.
        """
        ends = np.cumsum([column.size for column in self.columns])
        crossed = [
            end
            for k, (column, end) in enumerate(zip(self.columns, ends, strict=True))
            if end <= _MOST_ENTANGLED and not all(_is_nested(x, column) for x in self.columns[k:])
        ]
        return int(max(crossed, default=0))

    def transform(
        self, model: PymcModel, standard: dict[str, Tensor]
    ) -> tuple[dict[Tensor, Tensor], Tensor]:
        """Each effect's variable in terms of `standard` and earlier variables, and log |J|."""
        linear, design = self.predictor.linear, self.predictor.design
        gain = (model[self.dispersion] / self.reference) ** self.power if self.dispersion else 1.0
        effects, log_jacobian = {}, 0.0
        for field in self.fields:
            level = model[linear.intercept_name] if design.has_intercept else 0.0
            level = level - model[self.cutpoints].mean() if self.cutpoints else level
            beta = model[linear.beta_name] if design.columns else None
            effects[model[field.name]], part = field.transform(
                model, standard[field.name], gain, level, beta
            )
            log_jacobian += part
        before = [x.at_places(model) for x in self.fields] + [model[x.name] for x in self.columns]
        for column in self.columns:
            variable, pull = model[column.name], column.pull
            if design.has_intercept:
                pull -= column.by_intercept * model[linear.intercept_name]
            if self.cutpoints:
                pull += column.by_intercept * model[self.cutpoints].mean()
            if design.columns:
                pull -= column.by_beta @ model[linear.beta_name]
            for earlier, (own, theirs, entries) in zip(before, column.by_earlier, strict=False):
                pull = pull[own].inc(-entries * earlier[theirs])
            mean, sd = variable.owner.op.dist_params(variable.owner)
            variance = 1 / (gain * column.precision + 1 / sd**2)
            centre = variance * (gain * pull + mean / sd**2)
            effects[variable] = centre + pt.sqrt(variance) * standard[column.name]
            log_jacobian += 0.5 * pt.log(variance).sum()
        return effects, log_jacobian

    def approximate(self, draw: Draws, weights: np.ndarray) -> dict[Tensor, np.ndarray]:
        """New values for the shared variables, from the likelihood's shape around one draw."""
        values, design = {**draw, **self.spec.values(draw)}, self.predictor.design
        slope, precision = self._derivatives(values, weights)
        with np.errstate(invalid="ignore", divide="ignore"):
            targets = values[self.predictor.name][0] + np.nan_to_num(slope / precision)
        if design.offset is not None:
            targets -= design.offset
        for term in self.predictor.terms:
            if not isinstance(term, Linear | Groups | Spatial):
                targets -= sum(x[0] for x in term.evaluate(draw, design, slice(None), None))
        if self.cutpoints:
            targets -= draw[self.cutpoints].mean()
        changes: dict[Tensor, Tensor] = {}
        if self.dispersion:
            wider = values | {self.dispersion: values[self.dispersion] * 1.1}
            ratio = (self._derivatives(wider, weights)[1].sum() + 1e-300) / (
                precision.sum() + 1e-300
            )
            changes[self.power] = np.clip(np.log(ratio) / np.log(1.1), -2, 2)
            changes[self.reference] = draw[self.dispersion][0]
        for field in self.fields:
            others = sum(under_one_draw(x.field, draw) for x in self.fields if x is not field)
            gather, own_targets = _gathered(field, self.columns, draw, precision, targets - others)
            pulls = gather @ np.column_stack([own_targets, field.values, design.matrix])
            changes |= field.approximate(draw, np.maximum(pulls[:, 1], 0), pulls, self._signs(draw))
        for position, column in enumerate(self.columns):
            later = self.columns[position + 1 :]
            gather, own_targets = _gathered(column, later, draw, precision, targets)
            changes[column.precision] = np.maximum(gather @ column.values, 0)
            changes[column.pull] = gather @ own_targets
            changes[column.by_intercept] = gather.sum(axis=1)
            changes[column.by_beta] = gather @ design.matrix
            before: list[_Effects] = [*self.fields, *self.columns]
            for earlier, holders in zip(before, column.by_earlier, strict=False):
                cells = (gather @ _by_group(earlier, earlier.values).T).tocoo()
                changes |= dict(zip(holders, (cells.row, cells.col, cells.data), strict=True))
        return changes

    def _signs(self, draw: Draws) -> np.ndarray:
        """1, then minus the intercept and minus each coefficient."""
        linear = self.predictor.linear
        level = draw[linear.intercept_name][0] if linear.intercept else 0.0
        level -= draw[self.cutpoints].mean() if self.cutpoints else 0.0
        return np.append([1, -level], -draw[linear.beta_name][0] if linear.labels else [])

    def _derivatives(self, values: Draws, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's slope in the predictor, and a positive stand-in for its curvature."""
        spec, name, spread = self.spec, self.predictor.name, self.predictor.data_scale.spread
        probes = values[name] + _DIFFERENCE_STEP * spread * np.array([[-1], [0], [1]])
        law, parameters = spec.law, spec.arrange({**values, name: probes}, spec.rows.trials)
        bounds, within = cut_bounds(spec.rows.outcome), truncation_range(spec.rows.outcome)
        for covariate in (x for x in spec.covariates if name in x.predictors):
            law, parameters = covariate.law, covariate.arrange({**values, name: probes})
            bounds, within = spec.rows.readings[covariate.name].news, None
            weights = spec.rows.weights
        with np.errstate(all="ignore"):
            if (tied := spec.dependence) and (spec.integrable or self.fields) and not name:
                below, at, above = tied.by_series(parameters, values, weights)
            else:
                below, at, above = law.log_likelihood(*bounds, within, parameters) * weights
            slope = (above - below) / (2 * _DIFFERENCE_STEP * spread)
            curvature = (2 * at - above - below) / (_DIFFERENCE_STEP * spread) ** 2
        usable = np.isfinite(curvature)
        slope, curvature = np.where(usable, slope, 0), np.where(usable, curvature, 0)
        # Where the likelihood is flat or convex, a Newton step would fly off.
        return slope, np.maximum(curvature, np.abs(slope) / (_LONGEST_STEP * spread))


def _coordinates_of(field: Field, n_columns: int) -> FieldCoordinates:
    if isinstance(field, SampledProcess):
        return SeriesCoordinates(field, n_columns)
    return spatial_coordinates(field, n_columns)


def _gathered(
    column: _Effects, after: list[_Column], draw: Draws, precision: np.ndarray, targets: np.ndarray
) -> tuple[sparse.csc_array, np.ndarray]:
    """What sums the rows' targets into a column's pulls; and those targets, given what is after."""
    loading = precision * column.values
    for later in after:
        if _is_nested(later, column):
            loading = _marginalise(loading, later, precision, draw[later.sd][0])
        else:
            targets = targets - later.values * draw[later.name][0][later.codes]
    return _by_group(column, loading), targets


def _by_group(column: _Effects, entries: np.ndarray) -> sparse.csc_array:
    rows = np.arange(len(entries) + 1)
    return sparse.csc_array((entries, column.codes, rows), shape=(column.size, len(entries)))


def _is_nested(inner: _Effects, outer: _Effects) -> bool:
    parent = np.zeros(inner.size, np.int64)
    parent[inner.codes] = outer.codes
    return bool((parent[inner.codes] == outer.codes).all())


def _marginalise(
    loading: np.ndarray, later: _Column, precision: np.ndarray, sd: float
) -> np.ndarray:
    """Take from `loading` what the later effects would absorb: a Schur complement, row by row."""
    own = precision * later.values
    shared = np.bincount(later.codes, loading * later.values, later.size)
    total = np.bincount(later.codes, own * later.values, later.size) + 1 / sd**2
    return loading - own * (shared / total)[later.codes]
