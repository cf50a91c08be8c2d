"""The methods of a `Fit` that ask how far its results rest on its assumptions."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pymc_censored.answers.labelling import clear_of
from pymc_censored.answers.sensitivity.analysis import Analysis, read_deltas
from pymc_censored.answers.sensitivity.cuts import ByRow, choose_cuts
from pymc_censored.answers.sensitivity.priors import PriorSensitivity, power_scale
from pymc_censored.answers.sensitivity.scenarios import Scenarios
from pymc_censored.answers.sensitivity.tipping import choose_thresholds
from pymc_censored.api.answering import Answers
from pymc_censored.base.errors import DataError, warn
from pymc_censored.base.execution import Workers
from pymc_censored.base.types import Table
from pymc_censored.inference.posterior import Fitted
from pymc_censored.scoring.assemble import warn_if_unreliable
from pymc_censored.scoring.options import Folds, Labels, Options
from pymc_censored.scoring.regression import criteria_of
from pymc_censored.scoring.result import Criteria

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Sensitivity(Analysis):
    __doc__ = Analysis.__doc__

    def predict(self, new: Table = None, **options: Any) -> pd.DataFrame | xr.DataArray:
        """`Fit.predict` under each ``delta``, which is the first column."""
        return self._under_each(lambda answers: answers.predict(new, **options))

    def contrast(self, column: str, **options: Any) -> pd.DataFrame | xr.DataArray:
        """`Fit.contrast` under each ``delta``, which is the first column."""
        return self._under_each(lambda answers: answers.contrast(column, **options))

    def criteria(
        self,
        delta: float,
        *,
        refit: bool = False,
        folds: Folds = None,
        unit: Labels | None = None,
        executor: Workers = None,
        progressbar: bool = True,
    ) -> Criteria:
        """`Fit.criteria` under one `delta`, to `compare` with other models' under the same one.

        They lack a term that depends on delta and not on the model, so they cannot choose delta.
        """
        if np.ndim(delta):
            raise DataError("Criteria are for one delta at a time, as in .criteria(1).")
        options = Options(
            refit=refit,
            folds=folds,
            unit=unit,
            executor=executor,
            progressbar=progressbar,
            rows=self.cuts.index,
        )
        posterior = self._scenarios.sampled(max(read_deltas(delta), key=abs))
        return warn_if_unreliable(criteria_of(posterior, options))

    def plot(self, term: str | None = None, *, ax: "Axes | None" = None) -> "Axes | list[Axes]":
        """Each estimate along delta, with its tipping point: `pc.plots.sensitivity`."""
        from pymc_censored import plots  # Matplotlib is slow to import.

        return plots.sensitivity(self, term=term, ax=ax)

    def _under_each(
        self, ask: Callable[[Answers], pd.DataFrame | xr.DataArray]
    ) -> pd.DataFrame | xr.DataArray:
        deltas = self.scenarios.index
        answers = [ask(Answers(self._scenarios.at(delta).posterior)) for delta in deltas]
        if arrays := [answer for answer in answers if isinstance(answer, xr.DataArray)]:
            stacked = xr.concat(arrays, deltas.rename("delta"), join="outer")
            return stacked.transpose("chain", "draw", ...)
        tables = {
            delta: clear_of(answer, ["delta"])
            for delta, answer in zip(deltas, answers, strict=True)
            if isinstance(answer, pd.DataFrame)
        }
        return pd.concat(tables, names=["delta", None]).reset_index(0).reset_index(drop=True)


class SensitivityChecks(Fitted):
    """The methods of a fit that vary what the data cannot check."""

    def sensitivity(
        self,
        delta: ArrayLike = (-2, -1, 0, 1, 2),
        *,
        rows: ByRow | None = None,
        window: ByRow | None = None,
        thresholds: Mapping[str, float] | None = None,
        interval: float = 0.95,
        refit: bool = False,
        progressbar: bool = True,
    ) -> Sensitivity:
        """How far the estimates move if the censoring is informative.

        Each censored row's range is cut in two. A value in the upper part is exp(`delta`) times
        as likely to have been censored as one in the lower part. The fit assumes a delta of 0.

        Parameters
        ----------
        delta : number or sequence
            The values to try; 0 is always added. Above 0, the hidden values are higher than the
            fit assumes: for survival, those who were lost would have lasted longer.
        rows : str or array-like of bool, optional
            The rows whose censoring is in doubt, as a column or one flag a row; by default, all.
        window : number, str or array-like, optional
            How far from its limit a left- or right-censored row is cut, in the outcome's units. By
            default, a range with two ends is cut in its middle, and an open one at the
            interquartile range of the values that were seen.
        thresholds : dict, optional
            The terms to find a tipping point for, each with the value that its interval should
            leave out, on the scale of `summary`. By default, 0 for the main formula's effects.
        interval : float
            The probability between ``lower`` and ``upper``, with equal tails.
        refit : bool
            Sample under every delta, even where the fit's own draws could be reweighted.
        progressbar : bool
            Show the progress of a model that needs NUTS.

        Returns
        -------
        Sensitivity
            With ``table``, ``tipping_points``, ``plot``, ``predict`` and ``criteria``.

        Warns
        -----
        CensoredWarning
            If the cuts leave delta little to change, or the sampler had trouble.
        """
        posterior, deltas = self._posterior, read_deltas(delta)
        cuts = choose_cuts(posterior.spec, rows, window)
        limits = choose_thresholds(posterior, thresholds)
        scenarios = Scenarios(posterior, cuts.values, interval, refit=refit)
        result = Sensitivity(scenarios, cuts, deltas, limits, progressbar=progressbar)
        for caveat in result.caveats:
            warn(caveat)
        return result

    def prior_sensitivity(self) -> PriorSensitivity:
        """How far each estimate rests on the priors, by ArviZ's power scaling, with no refit.

        Returns
        -------
        PriorSensitivity
            With ``table``, ``verdict``, and ``idata`` for ArviZ's plots.
        """
        return power_scale(self._posterior)
