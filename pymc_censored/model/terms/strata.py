"""``strata(g)``: a baseline for each level.

A flexible baseline is bent for each level, by as much as the data show that the levels differ. In
any family of times, each level also has its own intercept and its own value of every parameter.
"""

from typing import ClassVar

import numpy as np
from scipy import linalg

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Draws, Floats
from pymc_censored.data.formula.calls import Call
from pymc_censored.data.formula.frames import label
from pymc_censored.likelihood.families.base import Family
from pymc_censored.likelihood.priors import Prior
from pymc_censored.model.terms.baseline_effects import BaselineEffects, argument_of
from pymc_censored.model.terms.curves import Curve


class Strata(BaselineEffects):
    functions: ClassVar[tuple[str, ...]] = ("strata",)
    default_prior: ClassVar[Prior] = Prior("HalfNormal", sigma=2)

    @staticmethod
    def ordinary(call: Call) -> str:
        remedy = "To cross two columns, join them in one; or add a strata() for each."
        return f"C({argument_of(call, remedy)})"

    @classmethod
    def implied(cls, call: Call, family: Family) -> dict[str, str]:
        term, names = cls.ordinary(call), [parameter.name for parameter in family.parameters]
        if not family.is_time:
            spread = f", and formulas={{{names[0]!r}: '~ {term}'}} for its spread" if names else ""
            raise DataError(
                f"{call.label} gives each level a baseline in time, and {family.name!r} is no "
                f"family of times. Write {term} for each level's own mean{spread}."
            )
        return dict.fromkeys(["", *names], term)

    @staticmethod
    def mixing(matrix: Floats, scales: Floats) -> Floats:
        """Orthonormal contrasts, so that the prior is the same whichever level is the reference."""
        has_reference = not matrix.any(1).all()
        contrasts = linalg.helmert(matrix.shape[1] + has_reference).T
        return contrasts[1:] - contrasts[0] if has_reference else contrasts

    def curves(self, draws: Draws) -> list[Curve]:
        """Each level's log hazard, at the average of the other covariates."""
        if not (self.bends and self.setting.is_hazard):
            return []
        design, times, found = self.setting.design, self.times(), []
        calls = {call.label: call for call in design.calls}
        for bend in self.bends:
            matrix, call = design.matrix[:, list(bend.columns)], calls[bend.walks.label]
            counted = np.flatnonzero(self.setting.weights > 0)
            places = matrix[counted] @ np.arange(1, matrix.shape[1] + 1)
            found += [
                Curve(
                    label=call.label,
                    level=label(call.arguments[0].iloc[row]),
                    x_name=self.setting.outcome_name,
                    x=times,
                    values=self.log_hazard(bend, draws, matrix[row], times),
                    y_name="log hazard",
                    seen=self.setting.event_times,
                )
                for row in counted[np.unique(places, return_index=True)[1]]
            ]
        return found
