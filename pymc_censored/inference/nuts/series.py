"""Coordinates in which a sampled series hardly depends on its sd, its rho or the coefficients.

Each value is standardised by its posterior given the one before, as a Kalman smoother would find it
if the rows were normal observations. Being only a change of variables, with its Jacobian, this
affects efficiency and never the posterior.
"""

import numpy as np
import pytensor.tensor as pt

from pymc_censored.base.types import Draws, Floats, PymcModel, Tensor
from pymc_censored.inference.nuts.fields import Changes, FieldCoordinates
from pymc_censored.model.pymc_model import hold
from pymc_censored.model.terms.sampled_series import SampledProcess, recur


class SeriesCoordinates(FieldCoordinates):
    """Each place is a shape of its own."""

    def __init__(self, process: SampledProcess, n_columns: int) -> None:
        super().__init__(process, process.name("innovation"), process.size, process.size, n_columns)
        self.process = process
        self.later = hold(np.roll(np.arange(process.size), -1))
        self.earlier = hold(np.roll(np.arange(process.size), 1))

    def _transform(
        self, model: PymcModel, standard: Tensor, gain: Tensor, pull: Tensor
    ) -> tuple[Tensor, Tensor]:
        process, own = self.process, gain * self.precision
        carried, variance = process.steps(
            model[process.name("rho")], model[process.name("sd")], hold
        )
        onward, next_variance = carried[self.later], variance[self.later]
        # What this row and all later ones say of a value: first as if the rows were all alike,
        # which has a closed form, and then with the next row's own.
        slope = 1 - onward**2 - own * next_variance
        steady = (pt.sqrt(slope**2 + 4 * next_variance * own) - slope) / (2 * next_variance)
        passed = onward / (1 + next_variance * steady[self.later])
        precision = own + onward * passed * steady[self.later]
        pull = recur(passed, pull, process.longest, hold, way=-1)
        kept = 1 / (1 + variance * precision)
        shocks = kept * variance * pull + pt.sqrt(kept * variance) * standard
        before = recur(kept * carried, shocks, process.longest, hold)[self.earlier]
        mean = pt.sqrt(variance) * kept * (pull - precision * carried * before)
        return mean + pt.sqrt(kept) * standard, pt.log(kept).sum() / 2

    def _approximate(
        self, values: Draws, precision: Floats, pulls: Floats
    ) -> tuple[Changes, Floats]:
        return {self.precision: precision}, pulls
