"""Informative censoring, which a sensitivity analysis lays over a fit."""

from dataclasses import dataclass

import numpy as np

from pymc_censored.base.types import Numeric
from pymc_censored.likelihood.laws.base import Law
from pymc_censored.likelihood.laws.selected import Selected, Selection
from pymc_censored.model.stages.base import Inner, Inputs, RowStage


@dataclass(frozen=True)
class InformativeCensoring(RowStage):
    selection: Selection
    base: Law

    @property
    def law(self) -> Law:
        return Selected(self.base)

    def parameters(self, inputs: Inputs, inner: Inner) -> list[Numeric]:
        columns = self.selection.columns[:, inputs.positions]
        return [*inner(inputs), *(inputs.by_row(column, "selection") for column in columns)]

    @property
    def key(self) -> np.ndarray:
        return self.selection.columns[0]
