"""`Predictor`: one linear predictor, as a sum of terms."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from pymc_censored.base.types import Draws, Floats, Numeric, RowIndex
from pymc_censored.data.formula import Design
from pymc_censored.likelihood.families.base import DataScale, Link
from pymc_censored.likelihood.laws.backend import expit, namespace
from pymc_censored.model.building import Builder
from pymc_censored.model.terms.base import Setting, ShapesBaseline, Term
from pymc_censored.model.terms.car import CarFields
from pymc_censored.model.terms.fields import Field, Spatial
from pymc_censored.model.terms.gaussian_process import GaussianProcesses
from pymc_censored.model.terms.groups import Groups
from pymc_censored.model.terms.linear import Coefficients, Drift, Linear
from pymc_censored.model.terms.sampled_series import SampledSeries
from pymc_censored.model.terms.series import Autoregression
from pymc_censored.model.terms.smooths import Smooths
from pymc_censored.model.terms.strata import Strata
from pymc_censored.model.terms.varying import Varying

#: A kind of term is one file in `terms`, and its class here.
KINDS: tuple[type[Term], ...] = (
    Linear,
    Groups,
    Smooths,
    Strata,
    Varying,
    GaussianProcesses,
    CarFields,
    Autoregression,
    SampledSeries,
)


@dataclass(frozen=True)
class Predictor:
    """The main predictor, or that of a parameter with a formula."""

    #: "" for the main predictor, else the parameter's name.
    name: str
    #: From the predictor to the law's parameter; families apply their own link to the main one.
    link: Link
    design: Design
    data_scale: DataScale
    terms: tuple[Term, ...]

    @classmethod
    def settle(cls, link: Link, setting: Setting) -> Self:
        terms = tuple(kind.settle(setting) for kind in KINDS)
        return cls(setting.name, link, setting.design, setting.data_scale, terms)

    def term[Kind](self, kind: type[Kind]) -> Kind:
        """For code that can do more with one kind than the protocol allows."""
        return next(term for term in self.terms if isinstance(term, kind))

    @property
    def linear(self) -> Linear:
        """The intercept and the coefficients, which every other term is measured from."""
        return self.term(Linear)

    def declare(self, builder: Builder, drift: Drift | None = None) -> Coefficients:
        coefficients = self.linear.declare(builder, drift)
        for term in self.terms:
            if term is not self.linear:
                term.declare(builder)
        return coefficients

    def evaluate(
        self,
        draws: Draws,
        design: Design | None = None,
        rows: RowIndex = slice(None),
        *,
        new_group_seed: int | None = None,
    ) -> Floats:
        """The linear predictor, as (draws, rows).

        An unseen group has an effect of 0, or one drawn from the groups' distribution if given
        a seed.
        """
        design = design or self.design
        size = len(range(len(design.matrix))[rows] if isinstance(rows, slice) else rows)
        shape = len(next(iter(draws.values()))), size
        parts = (
            x for term in self.terms for x in term.evaluate(draws, design, rows, new_group_seed)
        )
        if (eta := next(parts, np.zeros(()))).shape != shape:
            eta = np.full(shape, eta)
        for part in parts:
            eta += part
        return eta

    @cached_property
    def bending(self) -> list[ShapesBaseline]:
        return [term for term in self.terms if isinstance(term, ShapesBaseline)]

    @property
    def fields(self) -> list[Field]:
        return [x for term in self.terms if isinstance(term, Spatial) for x in term.fields]

    def columns(self, design: Design | None = None) -> Iterator[np.ndarray]:
        """Arrays by row. Rows that agree in all of them have the same predictor."""
        for term in self.terms:
            yield from term.columns(design or self.design)


def apply_link(link: Link, value: float) -> float:
    return float({"identity": float, "log": np.log, "logit": special.logit}[link](value))


def invert_link(link: Link, eta: Numeric) -> Numeric:
    if link == "identity":
        return eta
    return namespace(eta).exp(eta) if link == "log" else expit(eta)
