"""`Fit`: a sampled regression, and all that can be asked of it."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal

import pandas as pd
import xarray as xr

from pymc_censored.api.answering import Answers
from pymc_censored.api.sensitivity import Sensitivity, SensitivityChecks
from pymc_censored.base.display import html_block, text_block
from pymc_censored.base.execution import Workers
from pymc_censored.base.types import FilePath, PymcModel
from pymc_censored.data.outcome import Outcome
from pymc_censored.inference import summaries
from pymc_censored.inference.inference_data import as_posterior, with_log_likelihood_on_demand
from pymc_censored.inference.posterior import Posterior
from pymc_censored.inference.settings import Settings
from pymc_censored.model.spec import Spec
from pymc_censored.output.storage import fits
from pymc_censored.output.storage.crosschecks import Crosscheck
from pymc_censored.scoring.assemble import warn_if_unreliable
from pymc_censored.scoring.options import Folds, Labels, Options
from pymc_censored.scoring.regression import criteria_of
from pymc_censored.scoring.result import Criteria


class Fit(Answers, SensitivityChecks):
    """A sampled regression, as `fit` and `load` return it.

    Attributes
    ----------
    idata : xarray.DataTree
        The draws, for ArviZ. Coefficients are in ``beta``, along the dimension ``term``.
    crosscheck : optional
        The result of ``jags_reference.crosscheck``, once that has run; reports show it.
    """

    def __init__(self, spec: Spec, settings: Settings, idata: xr.DataTree) -> None:
        super().__init__(as_posterior(spec, settings, idata))
        self.idata = with_log_likelihood_on_demand(spec, idata)
        self.crosscheck: Crosscheck | None = None

    @property
    def model(self) -> PymcModel:
        """The ``pm.Model`` whose posterior was sampled."""
        return self._posterior.model

    @property
    def formula(self) -> str:
        """The main formula, as it was given."""
        return self._posterior.spec.request.formula

    @property
    def family(self) -> str:
        """The family's name."""
        return self._posterior.spec.family.name

    @property
    def outcome(self) -> Outcome:
        """The rows' bounds, as they were read."""
        return self._posterior.spec.rows.outcome

    @property
    def seed(self) -> int:
        """The seed that gives these draws again."""
        return self._posterior.settings.seed

    @property
    def warnings(self) -> tuple[str, ...]:
        """What limits trust in this fit, in the data and in the sampling."""
        return self._posterior.warnings

    def summary(
        self, *, interval: float = 0.95, exponentiate: bool = False, groups: bool = False
    ) -> pd.DataFrame:
        """The estimates, one row for each term.

        Parameters
        ----------
        interval : float
            The probability between ``lower`` and ``upper``, with equal tails.
        exponentiate : bool
            Show only the effects whose exponential is a ratio, as that ratio; the column
            ``effect`` says which (time ratio, hazard ratio, odds ratio, ...).
        groups : bool
            Also show each group's own effect.

        Returns
        -------
        pandas.DataFrame
            ``mean``, ``sd``, ``lower``, ``upper``, ``mcse``, ``ess_bulk`` and ``r_hat``.
        """
        return summaries.summary_of(
            self._posterior, interval, exponentiate=exponentiate, groups=groups
        )

    def criteria(
        self,
        *,
        method: Literal["default", "jags"] = "default",
        refit: bool = False,
        folds: Folds = None,
        unit: Labels | None = None,
        evidence: bool = False,
        executor: Workers = None,
        progressbar: bool = True,
    ) -> Criteria:
        """Mean deviance, DIC, PED, WAIC and LOO over every row, with errors and caveats.

        Parameters
        ----------
        method : {"default", "jags"}
            ``"jags"`` estimates `p_d` and `p_opt` as JAGS does.
        refit : bool
            Fit the model again without each row whose importance weights cannot be trusted.
        folds : int, str or array-like, optional
            Also cross-validate: over this many random folds, or leaving out each level of a
            column (or each label, given one a row) in turn.
        unit : str or array-like, optional
            Score whole units, named by a column or by one label a row, in place of rows. Group
            effects that belong to one unit are integrated out, so the criteria predict a new unit.
        evidence : bool
            Also estimate the log evidence and Ando's full BPIC.
        executor : concurrent.futures.Executor or dask.distributed.Client, optional
            Where refits and folds run; by default, on this machine's cores.
        progressbar : bool
            Show the progress of refits and folds.

        Returns
        -------
        Criteria
        """
        options = Options(
            method=method,
            refit=refit,
            folds=folds,
            unit=unit,
            evidence=evidence,
            executor=executor,
            progressbar=progressbar,
            rows=self._posterior.spec.rows.data.index,
        )
        return warn_if_unreliable(criteria_of(self._posterior, options))

    def save(self, path: FilePath) -> None:
        """Write one netCDF file, which `load` and ArviZ both open. It holds the columns used."""
        fits.save(saved_form(self), path)

    def report(
        self,
        path: FilePath,
        *,
        title: str | None = None,
        refit: bool = False,
        sensitivity: Sensitivity | None = None,
    ) -> Path:
        """Write one self-contained HTML page about this fit, and return its path.

        With `refit`, its criteria come from ``criteria(refit=True)``. Given this fit's
        `sensitivity`, it also says how far the results rest on the censoring and on the priors.
        """
        from pymc_censored.output.reporting import pages, sections  # Matplotlib is slow to import.

        model = sections.Model("", self._posterior, self.crosscheck)
        return pages.write_fit_report(
            model, path, title=title, refit=refit, sensitivity=sensitivity
        )

    def __reduce__(self) -> tuple[Callable[..., "Fit"], tuple[object, ...], dict[str, object]]:
        """For joblib, multiprocessing and `copy`. To keep a fit across releases, use `save`."""
        return _unpickle, (self._posterior, self.idata), {"crosscheck": self.crosscheck}

    def __repr__(self) -> str:
        return text_block(summaries.fit_parts(self._posterior))

    def _repr_html_(self) -> str:
        return html_block(summaries.fit_parts(self._posterior))


def saved_form(fit: Fit) -> fits.Saved:
    return fits.Saved(fit._posterior.spec, fit._posterior.settings, fit.idata, fit.crosscheck)


def from_saved(saved: fits.Saved) -> Fit:
    fit = Fit(saved.spec, saved.settings, saved.idata)
    fit.crosscheck = saved.crosscheck
    return fit


def _unpickle(posterior: Posterior, idata: xr.DataTree) -> Fit:
    return Fit(posterior.spec, posterior.settings, idata)
