"""`fit`: from a formula and a table to a `Fit`."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Literal

from pymc_censored.api.fitted import Fit
from pymc_censored.base.errors import warn
from pymc_censored.base.interrupts import interruptible
from pymc_censored.base.types import Table
from pymc_censored.data.formula.events import Event
from pymc_censored.data.formula.labels import Labels
from pymc_censored.data.formula.neighbours import Borders
from pymc_censored.inference import inference_data
from pymc_censored.inference.memory import check_draws_fit
from pymc_censored.inference.refining import sample_finely
from pymc_censored.inference.settings import Settings
from pymc_censored.likelihood.priors import Prior
from pymc_censored.model.spec import Request, Spec, specify


def fit(
    formula: str,
    data: Table,
    *,
    family: str = "normal",
    link: str | None = None,
    trials: str | int | None = None,
    weights: str | None = None,
    id: str | None = None,
    truncate: tuple[float | str | None, float | str | None] | None = None,
    priors: Mapping[str, Prior | str] | None = None,
    formulas: Mapping[str, str] | None = None,
    covariates: Mapping[str, str] | None = None,
    cure: bool = False,
    knots: int | Sequence[float] | None = None,
    neighbours: Borders | None = None,
    event: Event | None = None,
    labels: Labels | None = None,
    missing: Literal["error", "drop"] = "error",
    sampler: Literal["auto", "nuts"] = "auto",
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float | None = None,
    seed: int | None = None,
    log_likelihood: bool | None = None,
    progressbar: bool = True,
) -> Fit:
    """Fit a Bayesian regression with the exact likelihood of censored rows.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, status) ~ age + (1 | site)"``. On the left: a column of numbers or
        of text like ``<0.05``, or ``Surv``, ``bounds``, ``censored`` or ``nondetect``.
        ``dilution(mic)`` and ``rounded(weeks, 1)`` read values as the ranges that they stand for.
    data : pandas, Polars or Arrow table
        One row for each observation.
    family : str
        The outcome's distribution, such as ``"weibull"``, ``"lognormal"`` or ``"binomial"``.
    link : str, optional
        For the binomial, Bernoulli and ordinal families; the default is ``"logit"``.
    trials : str or int, optional
        The column with the binomial's number of trials.
    weights : str, optional
        The column with how many times each row occurred.
    id : str, optional
        The column that ties the episodes of a subject together, for a family of times. Criteria
        then score whole subjects, and predictions follow each subject's covariates.
    truncate : (lower, upper), optional
        The range outside which a row would not be in the table: numbers, columns or None.
    priors : dict, optional
        By term or parameter, as `Prior` or as text: ``{"age": "Normal(0, 1)"}``. The rest get
        weakly informative priors on the data's scale. Printing the fit shows them all.
    formulas : dict, optional
        A right-hand side for another parameter: ``{"sigma": "~ lab"}``.
    covariates : dict, optional
        A family for each covariate that holds limits, ranges or empty cells:
        ``{"lead": "lognormal", "smoker": "bernoulli", "stage": "categorical"}``. It is modelled
        given the other covariates, or its own entry in `formulas`, and its hidden values are
        integrated out.
    cure : bool
        Let a share of subjects never have the event. A formula for ``"cure"`` implies it.
    knots : int or sequence of float, optional
        For ``"piecewise_ph"``: how many times the hazard may step, or when. For ``"spline_ph"``:
        how many knots its baseline has, or their times. For ``"spline_aft"``: how many.
    neighbours : list, dict or table, optional
        For ``car(region)``, which areas border which: a list of pairs, a table of two columns, or
        a dict with each area's neighbours.
    event : optional
        The label, or labels, that mean an event, a non-detect or a success.
    labels : dict, optional
        What words in the outcome's columns stand for: ``{"Suppressed": "1 to 9", "ND": "<0.05"}``.
        None makes a word a missing value.
    missing : {"error", "drop"}
        What to do with rows that have missing values. Dropping reports how many.
    sampler : {"auto", "nuts"}
        ``"auto"`` uses Metropolis-Hastings with independent proposals if they pass a test, and
        NUTS otherwise. Both are exact MCMC.
    draws, tune, chains : int
        The kept and the warm-up draws in each chain, and the number of chains. Independent
        proposals need at most 20 of warm-up.
    cores : int, optional
        How many cores to use; by default, all. It does not change the draws.
    target_accept : float, optional
        Use NUTS, at this acceptance rate. By default a run that diverges is repeated at 0.99.
    seed : int, optional
        The same seed gives the same draws. Without one, a seed is chosen and recorded.
    log_likelihood : bool, optional
        Whether ``idata`` keeps each row's log-likelihood, for ``az.loo``. By default it does up
        to 10 million draws × rows. Otherwise it is computed when ArviZ first asks for it.
        `Fit.criteria` never needs it.
    progressbar : bool
        Show the sampler's progress.

    Returns
    -------
    Fit

    Raises
    ------
    DataError
        For input that cannot be used, before any compiling.

    Warns
    -----
    CensoredWarning
        If the rows may not be read as they are meant, the data do not identify the model, or the
        sampler had trouble.
    """
    request = Request(
        formula=formula,
        family=family,
        link=link,
        trials=trials,
        weights=weights,
        id=id,
        truncate=truncate,
        priors=priors,
        formulas=dict(formulas or {}),
        covariates=covariates,
        cure=cure,
        knots=knots,
        neighbours=neighbours,
        event=event,
        labels=labels,
        missing=missing,
    )
    settings = Settings(
        sampler=sampler,
        draws=draws,
        tune=tune,
        chains=chains,
        seed=secrets.randbelow(2**31) if seed is None else seed,
        target_accept=target_accept,
        cores=cores,
        progressbar=progressbar,
    )
    spec = specify(request, data)
    # A doubt about the reading should not wait for the sampler.
    for doubt in spec.rows.warnings:
        warn(doubt)
    fitted = sample(spec, settings, log_likelihood=log_likelihood)
    for problem in fitted.warnings:
        if problem not in spec.rows.warnings:
            warn(problem)
    return fitted


@interruptible()
def sample(spec: Spec, settings: Settings, *, log_likelihood: bool | None = None) -> Fit:
    """`fit` from a settled model, with its warnings left on the result."""
    check_draws_fit(spec, settings, log_likelihood=bool(log_likelihood))
    spec, chains = sample_finely(spec, settings)
    idata = inference_data.assemble(spec, chains)
    if log_likelihood is None:
        cells = settings.chains * settings.draws * int(spec.rows.weights.sum())
        log_likelihood = cells <= inference_data.SMALL_CELLS
    if log_likelihood:
        idata["log_likelihood"] = inference_data.log_likelihood_group(spec, idata)
    return Fit(spec, settings, idata)
