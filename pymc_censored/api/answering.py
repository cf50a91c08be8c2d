"""The methods of a `Fit` that predict, impute and check."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pymc_censored.answers import asking, predictions, replicates, residuals
from pymc_censored.answers.new_rows import rows_to_answer
from pymc_censored.answers.questions import Given, ask
from pymc_censored.api.survival import SurvivalChecks
from pymc_censored.base.types import Table


class Answers(SurvivalChecks):
    """The methods of a fit that answer questions about the outcome."""

    def predict(
        self,
        new: Table = None,
        *,
        kind: str = "mean",
        at: ArrayLike | None = None,
        given: Given = None,
        average: bool | str | Sequence[str] = False,
        new_groups: Literal["random", "typical"] = "random",
        trials: int | None = None,
        interval: float = 0.95,
        seed: int | None = None,
        summary: bool = True,
    ) -> pd.DataFrame | xr.DataArray:
        """Predict the outcome as it would be without censoring or truncation.

        Parameters
        ----------
        new : table or dict, optional
            The covariates to predict for; by default, the fitted rows.
        kind : str
            ``"mean"``, ``"median"``, or ``"quantile"`` at probabilities; ``"survival"`` or
            ``"exceedance"``, both P(Y > at); ``"cdf"``, P(Y <= at); ``"hazard"``; ``"density"``,
            or ``"probability"`` for counts and levels; ``"restricted_mean"``, the mean of
            min(Y, at); ``"cure"``, the share that never has the event; ``"outcome"``, one new
            value, whose interval is a prediction interval; ``"linear"``, the linear predictor.
        at : number or sequence, optional
            The times, limits, levels or probabilities, for the kinds that take them.
        given : number, str or sequence, optional
            Predict for those whose outcome is above this, such as survivors to that time. Times
            still count from the origin. A column's name, or one value a row, gives each its own.
        average : bool, str or list of str
            Predict for a row picked at random: from all rows, or within each level of columns.
            Rows count by the fit's column of weights, if they have it.
        new_groups : {"random", "typical"}
            A group that the fit has not seen, or whose column is absent, gets an effect drawn
            from the groups' distribution, or an effect of 0.
        trials : int, optional
            For the binomial, in place of the column of trials; 1 gives the chance in one trial.
        interval : float
            The probability between ``lower`` and ``upper``, with equal tails.
        seed : int, optional
            For new groups and new outcomes; by default, the fit's seed.
        summary : bool
            If False, return the draws themselves.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            One line for each row and each `at`: the ``row``'s label, its covariates, ``at``, and
            the posterior ``mean``, ``median``, ``lower`` and ``upper``. The draws run along
            ``chain``, ``draw``, ``row`` and, for the kinds that take it, ``at``.

        Warns
        -----
        CensoredWarning
            If a posterior mean is left blank, since it is infinite or rests on a few draws; or if
            the answer lies far past the data.
        """
        posterior, rng = self._posterior, asking.stream(self._posterior, seed)
        new = rows_to_answer([posterior.spec], new, pooled=predictions.is_pooled(average))
        cases = asking.new_cases(posterior, new, trials, new_groups, rng)
        question = ask(posterior.spec, kind, at, given, cases.frame)
        found = predictions.predict(cases, question, average, rng, jointly=not summary)
        if summary:
            return found.table(interval)
        return found.array(posterior.settings.chains, cases.n_draws)

    def contrast(
        self,
        column: str,
        *,
        values: Sequence[object] | None = None,
        new: Table = None,
        kind: str = "mean",
        at: ArrayLike | None = None,
        given: float | str | None = None,
        new_groups: Literal["random", "typical"] = "random",
        trials: int | None = None,
        interval: float = 0.95,
        seed: int | None = None,
        summary: bool = True,
    ) -> pd.DataFrame | xr.DataArray:
        """Compare predictions between the values of one column, all else being the same.

        Every row is given each value in turn, and the predictions are averaged over the rows.

        Parameters
        ----------
        column : str
            A covariate of the model.
        values : sequence, optional
            The values to compare, the reference first; by default, the column's levels.
        new : table or dict, optional
            The other covariates; by default, those of the fitted rows.
        kind, at, given, new_groups, trials, interval, seed, summary
            As in `predict`, but `given` is one value.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            For each ``value`` and ``at``, a line for its difference from the ``reference`` and,
            unless the quantity can be negative, one for the ratio. ``p_greater`` is the
            probability that the quantity is greater than at the reference. The draws run along
            ``chain``, ``draw``, ``value``, ``contrast`` and, for the kinds that take it, ``at``.
        """
        posterior, rng = self._posterior, asking.stream(self._posterior, seed)
        column, values = predictions.values_to_contrast(
            asking.fitted_cases(posterior), column, values
        )
        new = rows_to_answer([posterior.spec], new, pooled=True, setting=(column, values[0]))
        cases = asking.new_cases(posterior, new, trials, new_groups, rng)
        question = ask(posterior.spec, kind, at, given, cases.frame)
        found = predictions.contrast(cases, question, column, values)
        return found.table(interval) if summary else found.array(posterior.settings.chains)

    def impute(
        self, *, covariate: str | None = None, draws: int | None = None, seed: int | None = None
    ) -> xr.DataArray:
        """Draw each censored value from its posterior, within its bounds and truncation range.

        Parameters
        ----------
        covariate : str, optional
            Draw this censored covariate, and not the outcome. Calls with the same `draws` and
            `seed` give parts of the same joint draws. A category is given by its own labels.
        draws : int, optional
            How many to take from each chain, evenly spaced; by default, all.
        seed : int, optional
            By default, the fit's seed.

        Returns
        -------
        xarray.DataArray
            Along ``chain``, ``draw`` and ``row``, which has the table's labels. Exact rows keep
            their value. A cured subject's time is infinite. Ordered labels are coded from 0, and
            listed in ``attrs["levels"]``.
        """
        return asking.impute(self._posterior, draws, seed, covariate)

    def residuals(self, *, seed: int | None = None) -> pd.DataFrame:
        """Randomized quantile residuals, which are standard normal if the model is right.

        A censored or discrete row gets a random place among the quantiles that its bounds allow.

        Parameters
        ----------
        seed : int, optional
            By default, the fit's seed.

        Returns
        -------
        pandas.DataFrame
            By the table's labels, a row of weight 3 coming three times: ``residual``, the same on
            the ``uniform`` scale, the row's ``kind`` of censoring, and its ``linear`` predictor.
        """
        return residuals.residuals(
            asking.fitted_cases(self._posterior), asking.stream(self._posterior, seed)
        )

    def predictive_check(
        self,
        *,
        prior: bool = False,
        draws: int = 200,
        interval: float = 0.95,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Compare the data with tables simulated from the model and censored in the same way.

        Parameters
        ----------
        prior : bool
            Simulate from the priors, and not from the posterior.
        draws : int
            How many tables to simulate. Each has at most 5,000 of the rows, picked at random.
        interval : float
            The probability between ``lower`` and ``upper``, with equal tails.
        seed : int, optional
            By default, the fit's seed.

        Returns
        -------
        pandas.DataFrame
            For each statistic, its ``observed`` value, its ``mean``, ``lower`` and ``upper`` over
            the simulations, and the share of them that are greater, ``p_greater``. Near 0 or 1,
            that shows a feature of the data that the model does not reproduce.
        """
        simulated = asking.simulate(self._posterior, prior, draws, seed)
        return replicates.check_table(self._posterior.spec, simulated, interval)
