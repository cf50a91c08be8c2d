"""`CovariateModel`: the regression of a censored covariate on the other covariates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pymc_censored.base.errors import DataError, suggest
from pymc_censored.base.lines import to_line
from pymc_censored.base.types import Numeric, Table
from pymc_censored.data.formula import Rows
from pymc_censored.data.formula.discrete_readings import CountReadings, LevelReadings
from pymc_censored.data.formula.frames import as_frame, find_column
from pymc_censored.data.formula.readings import Readings
from pymc_censored.likelihood.families import get_family
from pymc_censored.likelihood.families.base import DataScale, Family, Link, Parameter
from pymc_censored.likelihood.laws.base import Law
from pymc_censored.likelihood.laws.categorical import Categorical
from pymc_censored.likelihood.priors import Prior
from pymc_censored.model.predictor import Predictor
from pymc_censored.model.terms.base import Setting, prefix_of

#: The families whose tails the quadrature's nodes can follow, and the scale of their predictors.
_LINKS: dict[str, Link] = {
    "lognormal": "log",
    "normal": "identity",
    "gamma": "log",
    "weibull": "log",
    "loglogistic": "log",
    "logistic": "identity",
    "beta": "logit",
    "poisson": "log",
    "negative_binomial": "log",
    "bernoulli": "logit",
    "categorical": "logit",
}


def check_covariates(covariates: Mapping[str, str] | None) -> Mapping[str, str]:
    if not isinstance(covariates, Mapping | None) or not all(
        isinstance(text, str) for pair in (covariates or {}).items() for text in pair
    ):
        raise DataError("covariates must name a family by column, as in {'lead': 'lognormal'}.")
    for name, family in (covariates or {}).items():
        if family not in _LINKS:
            raise DataError(
                f"The covariate {name!r} cannot have the family {family!r}. "
                f"{suggest(family, _LINKS)}"
            )
    return covariates or {}


def families_of(covariates: Mapping[str, str] | None, data: Table) -> dict[str, Family]:
    """The option `covariates`, under the table's own names."""
    columns = as_frame(data).columns if (covariates := check_covariates(covariates)) else ()
    return {find_column(name, columns): _family(x) for name, x in covariates.items()}


def _family(name: str) -> Family:
    """A yes or no is a category with two levels."""
    if name in ("bernoulli", "categorical"):
        return replace(get_family("bernoulli"), name=name, laws={"logit": Categorical()})
    return get_family(name)


def unread(covariates: Mapping[str, str] | None, data: Table) -> dict[str, Readings]:
    """For each covariate, the kind of readings that its family has."""
    return {name: _unread(name, x) for name, x in families_of(covariates, data).items()}


def _unread(name: str, family: Family) -> Readings:
    if family.scale == "binary":
        return LevelReadings(name, is_binary=family.name == "bernoulli")
    if family.scale == "count":
        return CountReadings(name)
    return Readings(name, _law_of(family).support)


def _law_of(family: Family) -> Law:
    return next(iter(family.laws.values())).uncompiled()


@dataclass(frozen=True)
class CovariateModel:
    """A spec holds its predictors and its parameters' priors with the outcome's."""

    name: str
    family: Family
    #: The right-hand side, given or by default.
    formula: str
    law: Law
    #: The family's, named after the covariate.
    parameters: tuple[Parameter, ...]
    #: The names of its predictors: its own, or for a category one for each level but the first.
    predictors: tuple[str, ...]

    @classmethod
    def of(cls, readings: Readings, family: Family, formula: str) -> "CovariateModel":
        name, predictors = readings.name, [readings.name]
        if isinstance(readings, LevelReadings) and not readings.is_binary:
            predictors = [f"{name}[{level}]" for level in readings.levels[1:]]
        named = tuple(replace(x, name=prefix_of(name) + x.name) for x in family.parameters)
        return cls(name, family, formula, _law_of(family), named, tuple(predictors))

    def settle(self, rows: Rows, setting: Setting) -> tuple[dict[str, Predictor], dict[str, Prior]]:
        """Its priors follow the covariate's own scale."""
        readings, link = rows.readings[self.name], _LINKS[self.family.name]
        reserved = [x.name for x in self.parameters]
        setting = replace(setting, design=rows.designs[self.name], reserved=reserved)
        if isinstance(readings, LevelReadings):
            first, *later = readings.shares
            data_scales = [DataScale(float(np.log(share / first)), 1.0) for share in later]
        else:
            spread = readings.spread if self.family.in_outcome_units else max(readings.spread, 1.0)
            data_scales = [DataScale(readings.centre, spread)]
            rough = partial(to_line, readings.stand_ins, *readings.support)
            setting = replace(setting, rough=rough)
        predictors = {
            name: Predictor.settle(link, replace(setting, name=name, data_scale=data_scale))
            for name, data_scale in zip(self.predictors, data_scales, strict=True)
        }
        return predictors, {
            x.name: setting.user.find(x.name, link=x.link) or x.prior(data_scales[0])
            for x in self.parameters
        }

    def arrange(self, values: Mapping[str, Numeric]) -> list[Numeric]:
        """The law's parameters, from a spec's `values`."""
        return [values[name] for name in (*self.predictors, *(x.name for x in self.parameters))]
