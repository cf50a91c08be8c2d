"""A model's variables, declared once for PyMC and for NumPy alike."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from pymc_censored.base.types import Numeric
from pymc_censored.likelihood.families.base import Ridge
from pymc_censored.model.building import Axis, Builder, Dependent, Free
from pymc_censored.model.predictor import invert_link
from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.linear import Coefficients, Drift


def declare(spec: Spec, builder: Builder) -> None:
    """Declare every variable, each after those that its prior depends on."""
    declare_covariates(spec, builder)
    ridge, drift = spec.family.ridge, None
    for parameter in spec.parameters:
        if predictor := spec.predictors.get(name := parameter.name):
            declared = predictor.declare(builder)
        else:
            start = np.array(parameter.start(spec.main.data_scale), float)
            scale = (
                parameter.data_scale(spec.main.data_scale).spread if parameter.data_scale else 1.0
            )
            declared = builder.variable(Free(name, [spec.priors[name]], start, scale=scale))
        if ridge and name == ridge.parameter:
            drift = _drift(spec, ridge, declared, builder)
    main = spec.main.declare(builder, drift)
    if spec.baseline:
        spec.baseline.declare(builder, main.average)


def _drift(spec: Spec, ridge: Ridge, parameter: Coefficients | Numeric, builder: Builder) -> Drift:
    """From the ridge's parameter, or from the coefficients of its formula."""
    centre, contrasts = builder.hold(spec.main.data_scale.centre), None
    if isinstance(parameter, Coefficients):
        link, cells = spec.predictors[ridge.parameter].link, spec.main.linear.cells
        if cells is None or parameter.beta is None:
            parameter = invert_link(link, parameter.average)
        else:
            eta = parameter.intercept + builder.hold(cells.matrix) @ parameter.beta
            by_cell = invert_link(link, eta)
            contrasts = ridge.line(centre)[1] * (builder.hold(cells.contrasts) @ by_cell)
            parameter = (builder.hold(cells.shares) * by_cell).sum(0)
    return Drift(ridge.at(centre, parameter) - centre, contrasts)


def declare_covariates(spec: Spec, builder: Builder) -> None:
    """The variables of the censored covariates' own regressions."""
    for covariate in spec.covariates:
        for name in covariate.predictors:
            (predictor := spec.predictors[name]).declare(builder)
        for parameter in covariate.parameters:
            start = np.array(parameter.start(predictor.data_scale), float)
            builder.variable(Free(parameter.name, [spec.priors[parameter.name]], start))


@dataclass
class Inventory:
    """A builder that only lists what is declared."""

    free: list[Free] = field(default_factory=list)
    latent: dict[str, Axis] = field(default_factory=dict)
    #: Every variable that a fit keeps draws of: the sampled ones, then the derived ones.
    sampled: dict[str, Axis | None] = field(default_factory=dict)
    computed: dict[str, Axis | None] = field(default_factory=dict)

    @classmethod
    def of(cls, spec: Spec) -> "Inventory":
        inventory = cls()
        with np.errstate(all="ignore"):
            declare(spec, inventory)
        return inventory

    @property
    def axes(self) -> dict[str, Axis | None]:
        return self.sampled | self.computed

    def hold(self, value: ArrayLike) -> Numeric:
        return np.asarray(value)

    def variable(self, free: Free) -> Numeric:
        self.free.append(free)
        self.sampled[free.name] = free.axis
        return free.start

    def effects(self, name: str, axis: Axis, mean: Numeric, sd: Numeric) -> Numeric:
        self.latent[name] = self.sampled[name] = axis
        return np.zeros(())

    def dependent(self, name: str, axis: Axis, law: Dependent) -> Numeric:
        self.latent[name] = self.sampled[name] = axis
        return np.zeros(len(axis.labels))

    def derived(self, name: str, value: Numeric, axis: Axis | None = None) -> Numeric:
        self.computed[name] = axis
        return value
