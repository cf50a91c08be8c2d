"""The PyMC model of a `Spec`, written in the parameters as they are reported."""

from dataclasses import dataclass, replace

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Floats, Integers, PymcModel, Tensor
from pymc_censored.likelihood.custom.tensors import Likelihood
from pymc_censored.likelihood.custom.variables import observe
from pymc_censored.likelihood.precision import in_float64
from pymc_censored.likelihood.support import cut_bounds, stand_ins, truncation_range
from pymc_censored.model.building import Axis, Dependent, Free
from pymc_censored.model.spec import BEND, OUTCOME, ROW, Spec
from pymc_censored.model.stages.base import Shifts
from pymc_censored.model.variables import declare


def hold(value: ArrayLike, name: str | None = None) -> Tensor:
    # BLAS is twice as fast along a design's long columns as along its short rows.
    return pytensor.shared(np.asarray(value, order="F"), name=name, borrow=True)


class Built:
    """A model, with the handles that NUTS needs.

    If it is `reusable`, the priors' numbers are shared variables, so that models of one structure
    have one graph. PyMC's predictive sampling would take those for data that have changed.
    """

    def __init__(self, spec: Spec, *, reusable: bool = False) -> None:
        self.reusable = reusable
        #: Shared variables with one entry a row.
        self.row_data: list[Tensor] = []
        self.model: PymcModel = pm.Model(model=None)
        #: The `Free.drift` of each variable that has one.
        self.drifts: dict[str, Tensor] = {}
        with in_float64(), self.model:
            declare(spec, self)
            self.weights = self._observe(spec)

    def __getitem__(self, name: str) -> Tensor:
        return self.model[name]

    def hold(self, value: ArrayLike) -> Tensor:
        array = np.asarray(value)
        return hold(array) if self.reusable else pt.constant(array, dtype=array.dtype.name)

    def rows(self, values: ArrayLike, name: str) -> Tensor:
        self.row_data.append(hold(values, name))
        return self.row_data[-1]

    def variable(self, free: Free) -> Tensor:
        prior, arguments = free.priors[0], {}
        for key in prior.parameters:
            numbers = [each.parameters[key] for each in free.priors]
            arguments[key] = self.hold(numbers if free.axis else numbers[0])
        if free.shift is not None:
            arguments["mu"] = arguments["mu"] + free.shift
        if free.drift is not None:
            self.drifts[free.name] = free.drift
        if free.ordered:
            arguments |= {"transform": pm.distributions.transforms.ordered, "initval": free.start}
        try:
            variable = getattr(pm, prior.name)(free.name, **arguments, dims=self._dim(free.axis))
        except (TypeError, ValueError) as error:
            raise DataError(f"PyMC refuses the prior {prior} on {free.name!r}: {error}") from None
        return variable

    def effects(self, name: str, axis: Axis, mean: Tensor, sd: Tensor) -> Tensor:
        return pm.Normal(name, mean, sd, dims=self._dim(axis))

    def dependent(self, name: str, axis: Axis, law: Dependent) -> Tensor:
        def shares(values: Tensor) -> Tensor:
            return pt.full_like(values, law.log_density(values) / values.size)

        def random(rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
            return np.reshape([law.draw(rng) for _ in np.ndindex(*size[:-1])], size)

        return pm.CustomDist(name, logp=shares, random=random, dims=self._dim(axis))

    def derived(self, name: str, value: Tensor, axis: Axis | None = None) -> Tensor:
        return pm.Deterministic(name, value, dims=self._dim(axis))

    def _dim(self, axis: Axis | None) -> str | None:
        if axis and axis.name not in self.model.coords:
            self.model.add_coord(axis.name, axis.labels)
        return axis.name if axis else None

    def _observe(self, spec: Spec) -> Tensor:
        """Add the outcome, and return its weights."""
        law, parameters = spec.fold(_InModel(spec, self))
        outcome = spec.rows.outcome
        lower, upper = map(self.rows, cut_bounds(outcome), ("lower", "upper"))
        within = truncation_range(outcome)
        if within is not None:
            within = self.rows(within[0], "truncate_lower"), self.rows(within[1], "truncate_upper")
        observed = self.rows(stand_ins(outcome, spec.law), "observed")
        weights = self.rows(spec.rows.weights, "weights")
        rows = Likelihood(law, observed, lower, upper, within, weights, (*parameters,))
        self.model.add_coord(ROW, length=len(outcome))
        for stage in spec.row_stages:
            rows, others = stage.observe(rows, _InModel(spec, self))
            for name, likelihood in others.items():
                observe(self.model, name, likelihood, dims=(ROW,))
        observe(self.model, OUTCOME, rows, dims=(ROW,))
        return weights


@dataclass(frozen=True)
class _InModel:
    """`Inputs` in PyTensor, and the `Graph` that terms are given."""

    spec: Spec
    built: Built
    #: Some fixed rows, which a sampler must not merge or split as it does all the rows.
    some: Integers | None = None
    shifts: Shifts | None = None

    def __getitem__(self, name: str) -> Tensor:
        return self.built[name]

    scalar = __getitem__

    @property
    def positions(self) -> Integers:
        return np.arange(len(self.spec.rows.weights)) if self.some is None else self.some

    def hold(self, value: ArrayLike) -> Tensor:
        return self.built.hold(value)

    def by_row(self, values: ArrayLike, name: str) -> Tensor:
        return self.built.rows(values, name) if self.some is None else hold(values, f"past_{name}")

    def rows(self, values: ArrayLike, name: str) -> Tensor:
        """From data with an entry for every row of the table."""
        return self.by_row(values if self.some is None else np.asarray(values)[self.some], name)

    def at(self, positions: Integers) -> "_InModel":
        return replace(self, some=positions)

    def predictor(self, name: str) -> Tensor:
        parts = [part for term in self.spec.predictors[name].terms for part in term.graph(self)]
        return pt.add(*parts) if len(parts) > 1 else parts[0] if parts else pt.zeros(())

    def folded(self, positions: Integers, shifts: Shifts) -> list[Tensor]:
        return self.spec.fold(replace(self, some=positions, shifts=shifts))[1]

    def of_model(self) -> list[Tensor]:
        spec = self.spec
        values = {name: self[name] for name in spec.plain_names}
        values |= {name: self.predictor(name) for name in spec.predictors}
        if self.shifts:
            values |= {name: values[name] + x for name, x in self.shifts(self.positions).items()}
        if bends := [part for term in spec.main.bending for part in term.bend_graph(self)]:
            values[BEND] = sum(bends[1:], bends[0])
        numbers = spec.baseline.numbers if spec.baseline else None
        trials = None if spec.rows.trials is None else self.rows(spec.rows.trials, "trials")
        return spec.arrange(values, trials, None if numbers is None else hold(numbers, "knots"))
