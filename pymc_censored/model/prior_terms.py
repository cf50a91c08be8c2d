"""Draws beside the priors that apply to them, for code that asks how much the priors matter."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from pymc_censored.base.types import Draws, Floats, Numeric
from pymc_censored.model.building import Axis, Dependent, Free, for_many_points
from pymc_censored.model.spec import Spec
from pymc_censored.model.variables import declare


def under_priors(spec: Spec, draws: Draws) -> list[tuple[Free, Floats]]:
    """Each variable whose prior a user could set, as (elements, draws), less its `Free.shift`.

    So the priors apply as they are printed. Those of effects given their sd belong to the model.
    """
    reader = _Reader(draws)
    with np.errstate(all="ignore"):
        declare(spec, reader)
    return reader.found


@dataclass
class _Reader:
    draws: Draws
    found: list[tuple[Free, Floats]] = field(default_factory=list)

    def hold(self, value: ArrayLike) -> Numeric:
        return for_many_points(value)

    def variable(self, free: Free) -> Floats:
        values = self.draws[free.name].T
        if not free.scaled_by:
            shift = 0.0 if free.shift is None else free.shift
            self.found.append((free, np.atleast_2d(values) - shift))
        return values

    def effects(self, name: str, axis: Axis, mean: Numeric, sd: Numeric) -> Floats:
        return self.draws[name].T

    def dependent(self, name: str, axis: Axis, law: Dependent) -> Numeric:
        return self.draws[name].T

    def derived(self, name: str, value: Floats, axis: Axis | None = None) -> Floats:
        return value
