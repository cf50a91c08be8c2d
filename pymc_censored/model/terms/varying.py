"""``tv(x)``: a hazard ratio that changes smoothly with time."""

from typing import ClassVar

import numpy as np

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Draws, Floats
from pymc_censored.data.formula.calls import Call
from pymc_censored.data.formula.expressions import CLOSERS, OPENERS, tokenize
from pymc_censored.likelihood.families.base import Family
from pymc_censored.likelihood.priors import Prior
from pymc_censored.model.terms.baseline_effects import BaselineEffects, argument_of
from pymc_censored.model.terms.curves import Curve


class Varying(BaselineEffects):
    functions: ClassVar[tuple[str, ...]] = ("tv",)
    default_prior: ClassVar[Prior] = Prior("HalfNormal", sigma=1.5)

    @staticmethod
    def ordinary(call: Call) -> str:
        text = argument_of(call, "Add a tv() for each covariate; knots= sets how fine it can be.")
        signs = [token.text for token in tokenize(text)]
        depths = np.cumsum([(sign in OPENERS) - (sign in CLOSERS) for sign in signs])
        is_call = signs[1:2] == ["("] and signs[0].isidentifier() and depths[1:-1].all()
        return text if len(signs) == 1 or is_call else f"I({text})"

    @classmethod
    def implied(cls, call: Call, family: Family) -> dict[str, str]:
        term = cls.ordinary(call)
        if not (family.baseline and family.decreasing):
            other = ""
            if family.ridge:
                formulas = f"formulas={{{family.ridge.parameter!r}: '~ {term}'}}"
                other = f" Or, for a ratio that only rises or only falls, {term} with {formulas}."
            raise DataError(
                f"{call.label} is a hazard ratio that changes with time, which needs a flexible "
                f"baseline hazard, and {family.name!r} has none. Use family='spline_ph'.{other}"
            )
        return {"": term}

    @staticmethod
    def mixing(matrix: Floats, scales: Floats) -> Floats:
        """A walk is for a change of two sds, or for that between a column's two values."""
        return np.diag(0.5 / scales)

    def curves(self, draws: Draws) -> list[Curve]:
        """The log hazard ratio for a unit of each column, over a typical change in it."""
        if not self.bends:
            return []
        design, times, found = self.setting.design, self.times(), []
        for bend in self.bends:
            matrix = design.matrix[self.setting.weights > 0][:, list(bend.columns)]
            spans, lowest = 1 / np.diag(bend.mixing), matrix.min(0)
            two_valued = ((matrix == lowest) | (matrix == matrix.max(0))).all(0)
            start = np.where(two_valued, lowest, bend.centre - spans / 2)
            before = self.log_hazard(bend, draws, start, times)
            after = (self.log_hazard(bend, draws, start + move, times) for move in np.diag(spans))
            found += [
                Curve(
                    label=bend.walks.label,
                    level=design.columns[column] if len(bend.columns) > 1 else None,
                    x_name=self.setting.outcome_name,
                    x=times,
                    values=(moved - before) / span,
                    y_name="log hazard ratio",
                    seen=self.setting.event_times,
                )
                for column, moved, span in zip(bend.columns, after, spans, strict=True)
            ]
        return found
