"""`criteria`: the criteria of a user's own PyMC model."""

from collections.abc import Sequence
from typing import Literal

import xarray as xr

from pymc_censored.api.fitted import Fit
from pymc_censored.api.states import MultiState, criteria_of_states
from pymc_censored.base.execution import Workers
from pymc_censored.base.types import PymcModel
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.scoring.assemble import compute, warn_if_unreliable
from pymc_censored.scoring.options import Folds, Labels, Options
from pymc_censored.scoring.regression import criteria_of
from pymc_censored.scoring.result import Criteria


def criteria(
    idata: xr.DataTree | Fit | MultiState,
    *,
    model: PymcModel = None,
    var_names: Sequence[str] | None = None,
    method: Literal["default", "jags"] = "default",
    refit: bool = False,
    folds: Folds = None,
    unit: Labels | None = None,
    evidence: bool = False,
    executor: Workers = None,
    progressbar: bool = True,
) -> Criteria:
    """The criteria of any PyMC model, over all rows of all its outcomes.

    Parameters
    ----------
    idata : xarray.DataTree, Fit or MultiState
        The posterior draws of `model`, or the result of `fit`, `multistate` or `competing`.
    model : pymc.Model, optional
        By default, the model in context. Observed variables that are not `Censored` count as
        exact rows.
    var_names : list of str, optional
        The outcomes to score; by default, all.
    method : {"default", "jags"}
        ``"jags"`` estimates `p_d` and `p_opt` as JAGS does, from pairs of chains with raw weights.
    refit : bool
        Fit the model again without each row whose importance weights cannot be trusted.
    folds : int or array-like, optional
        Also cross-validate: over this many random folds, or leaving out each label's rows.
    unit : array-like, optional
        Score whole units, given by one label a row, in place of rows.
    evidence : bool
        Also estimate the log evidence and Ando's full BPIC.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where refits and folds run; by default, on this machine's cores.
    progressbar : bool
        Show the progress of refits and folds.

    Returns
    -------
    Criteria
        The totals as attributes, with ``mcse``, ``pointwise`` and ``caveats``.
    """

    options = Options(
        method=method,
        refit=refit,
        folds=folds,
        unit=unit,
        evidence=evidence,
        executor=executor,
        progressbar=progressbar,
        rows=posterior_of(idata).spec.rows.data.index if isinstance(idata, Fit) else None,
    )
    if isinstance(idata, Fit):
        return warn_if_unreliable(criteria_of(posterior_of(idata), options))
    if isinstance(idata, MultiState):
        return warn_if_unreliable(criteria_of_states(idata, options))
    from pymc_censored.scoring.custom.model import scorable_model  # It imports PyMC.

    return warn_if_unreliable(compute(scorable_model(idata, model, var_names), options))
