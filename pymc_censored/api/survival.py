"""The methods of a `Fit` that make the checks of survival analysis."""

import pandas as pd
from numpy.typing import ArrayLike

from pymc_censored.answers.survival.brier import Brier, brier
from pymc_censored.answers.survival.calibration import GROUPS, Calibration, calibration
from pymc_censored.answers.survival.concordance import Concordance, Pairs, concordance
from pymc_censored.answers.survival.follow_up import numbers_at_risk
from pymc_censored.answers.survival.held_out import hold_out
from pymc_censored.answers.survival.proportionality import Proportionality, proportionality
from pymc_censored.base.types import Table
from pymc_censored.inference.posterior import Fitted


class SurvivalChecks(Fitted):
    """With ``id=``, a subject is the unit of each; without, a row is."""

    def concordance(
        self,
        new: Table = None,
        *,
        given: float | None = None,
        until: float | None = None,
        strata: Pairs = "within",
        folds: int | str | None = None,
        progressbar: bool = True,
    ) -> Concordance:
        """How well the model ranks subjects that it has not seen: Harrell's and Uno's C.

        Parameters
        ----------
        new : table, optional
            Other subjects, with their outcomes. By default, each pair of the fitted subjects is
            left out in turn, by importance weights.
        given, until : float, optional
            Count only the events after the one time, and up to the other.
        strata : {"within", "across"}
            With ``strata()`` in the formula, compare only subjects of the same stratum, as R's
            ``concordance`` does, or all subjects. The result says which.
        folds : int or str, optional
            Fit again without each of this many random folds, or without each level of a column.
            The other checks reuse those fits.
        progressbar : bool
            Show the progress of the folds.

        Returns
        -------
        Concordance
            With ``harrell``, ``uno``, and a ``table`` that has their standard errors.
        """
        held = hold_out(self._posterior, "Concordance", new, folds, progressbar)
        return concordance(held, given, until, strata)

    def brier(
        self,
        new: Table = None,
        *,
        at: ArrayLike,
        given: float | None = None,
        folds: int | str | None = None,
        progressbar: bool = True,
    ) -> Brier:
        """The squared error of predicted risks, out of sample and weighted to undo censoring.

        Parameters
        ----------
        new : table, optional
            Other subjects, with their outcomes. By default, each fitted subject is left out in
            turn, by importance weights.
        at : number or sequence
            The horizons, counted from the origin.
        given : float, optional
            Predict for those at risk at this time, from their covariates then. By default, for
            those who are followed from the origin.
        folds, progressbar
            As in `concordance`.

        Returns
        -------
        Brier
            With a ``table`` by horizon, and the ``integrated`` score.
        """
        held = hold_out(self._posterior, "The Brier score", new, folds, progressbar)
        return brier(held, at, given)

    def calibration(
        self,
        new: Table = None,
        *,
        at: float,
        given: float | None = None,
        groups: int = GROUPS,
        interval: float = 0.95,
        folds: int | str | None = None,
        progressbar: bool = True,
    ) -> Calibration:
        """Predicted risks at a horizon against Kaplan-Meier's or Turnbull's, out of sample.

        Parameters
        ----------
        new, given, folds, progressbar
            As in `brier`.
        at : float
            The horizon, counted from the origin.
        groups : int
            Into how many groups of about equal size the predicted risk sorts the subjects.
        interval : float
            The confidence level of each observed risk's interval.

        Returns
        -------
        Calibration
            With a ``table`` by group. ``pc.plots.calibration`` draws it.
        """
        held = hold_out(self._posterior, "Calibration", new, folds, progressbar)
        return calibration(held, at, given, groups, interval)

    def proportional_hazards(self, *, interval: float = 0.95) -> Proportionality:
        """Test whether each covariate's hazard ratio drifts with time, under any censoring.

        Parameters
        ----------
        interval : float
            The confidence level of the intervals in ``periods``.

        Returns
        -------
        Proportionality
            With a ``table`` of tests by term, the terms that are ``drifting``, and the hazard
            ratios by ``periods``. ``pc.plots.proportional_hazards`` draws those.
        """
        return proportionality(self._posterior, interval)

    def at_risk(self, *, at: ArrayLike, by: str | None = None) -> pd.DataFrame:
        """How many subjects have entered, and are known to be free of the event, at each time.

        Parameters
        ----------
        at : number or sequence
            The times.
        by : str, optional
            The column of groups; one with many numbers is cut into thirds.

        Returns
        -------
        pandas.DataFrame
            A line for each group, and a column for each time.
        """
        return numbers_at_risk(self._posterior.spec, at, by or False)
