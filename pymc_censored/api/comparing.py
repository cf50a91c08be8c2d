"""`compare`, and its result."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal

import xarray as xr

from pymc_censored.api.fitted import Fit
from pymc_censored.api.states import (
    MultiState,
    criteria_of_states,
    crosschecks_of,
    process_of,
    scored_parts,
)
from pymc_censored.base.errors import DataError, suggest, warn
from pymc_censored.base.execution import Workers
from pymc_censored.base.types import FilePath, PymcModel
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.scoring.assemble import compute
from pymc_censored.scoring.comparison.comparable import check_comparable, check_same_units
from pymc_censored.scoring.comparison.result import RANKINGS, Ranking, ranking_caveats
from pymc_censored.scoring.joined import scorable_joined
from pymc_censored.scoring.options import Folds, Labels, Options
from pymc_censored.scoring.regression import criteria_of, scorable_regression
from pymc_censored.scoring.result import Criteria, observed_of
from pymc_censored.scoring.scorable import Scorable

type Candidate = Fit | MultiState | Criteria | tuple[xr.DataTree, PymcModel]


class Comparison(Ranking):
    __doc__ = f"""{Ranking.__doc__}fits : dict
        The `Fit` or `MultiState` of each model that has one.
    """

    def __init__(
        self,
        criteria: Mapping[str, Criteria],
        fits: Mapping[str, Fit | MultiState],
        *,
        by: str,
        without_censored: bool,
    ) -> None:
        super().__init__(criteria, by=by, without_censored=without_censored)
        self.fits = {name: fits[name] for name in self.criteria if name in fits}

    def report(self, path: FilePath, *, title: str | None = None) -> Path:
        """Write one self-contained HTML page, verdict first, and return its path."""
        # Matplotlib is slow to import.
        from pymc_censored.output.reporting import pages, sections, states

        models = [
            states.StatesModel(str(name), process_of(fit), crosschecks_of(fit))
            if isinstance(fit, MultiState)
            else sections.Model(str(name), posterior_of(fit), fit.crosscheck)
            for name, fit in self.fits.items()
        ]
        return pages.write_comparison_report(self, models, path, title=title)


def compare(
    fits: Mapping[str, Candidate],
    *,
    by: str | None = None,
    method: Literal["default", "jags"] = "default",
    refit: bool = False,
    folds: Folds = None,
    unit: Labels | None = None,
    evidence: bool = False,
    without_censored: bool = False,
    executor: Workers = None,
    progressbar: bool = True,
) -> Comparison:
    """Rank models of the same rows, and say how sure the ranking is.

    Parameters
    ----------
    fits : dict
        By name: a `Fit`; or, for your own model, ``(idata, model)``, its `criteria`, or what
        ``jags_reference.score`` returns. Models of states, from `multistate` or `competing`, are
        compared with each other, by subject.
    by : {"looic", "waic", "dic_observed", "ped_observed", "dic", "ped", "bpic", "cv"}, optional
        The criterion that orders the table: ``"looic"``, or ``"cv"`` if `folds` are given.
    method, refit, folds, unit, evidence, executor, progressbar
        As in `Fit.criteria`. Every model gets the same folds and units. With `evidence`, the
        table also has Bayes factors and model probabilities.
    without_censored : bool
        Also show the deviance of the exact rows alone, as ``dinterval`` in JAGS or a bare
        ``pm.Potential`` gives it, and whether it would have ranked the models otherwise.

    Returns
    -------
    Comparison
        With ``table``, ``verdict`` and ``report``.

    Raises
    ------
    DataError
        If the outcomes, the order of the rows, the weights or the truncation differ, or a
        density would be ranked against a probability.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise DataError("Give the fits by name: pc.compare({'weibull': fit, 'lognormal': other}).")
    by = by or ("looic" if folds is None else "cv")
    if by not in RANKINGS:
        raise DataError(f"Models cannot be ranked by {by!r}. {suggest(by, RANKINGS)}")
    fitted = (posterior_of(entry) for entry in fits.values() if isinstance(entry, Fit))
    options = Options(
        rows=next((posterior.spec.rows.data.index for posterior in fitted), None),
        method=method,
        refit=refit,
        folds=folds,
        unit=unit,
        evidence=evidence,
        executor=executor,
        progressbar=progressbar,
    )
    joined = [name for name, entry in fits.items() if isinstance(entry, MultiState)]
    if joined and (plain := [name for name, entry in fits.items() if isinstance(entry, Fit)]):
        raise DataError(
            f"Cannot compare {joined[0]!r} with {plain[0]!r}: one is a model of states, and the "
            "other of a single time. Compare models with the same transitions."
        )
    scorables = {name: _scorable(name, entry, options) for name, entry in fits.items()}
    check_comparable(
        {
            name: observed_of(x) if isinstance(x, Criteria) else x.compared
            for name, x in scorables.items()
        }
    )
    if (unit is not None or joined) and without_censored:
        raise DataError(
            "A unit is scored whole, with its censored rows. Leave out without_censored."
        )
    tables = [x.data for x in scorables.values() if isinstance(x, Scorable) and x.data is not None]
    if isinstance(unit, str) and not joined:
        # A saved fit keeps only its own columns, so one model's column serves them all.
        options = replace(options, unit=next((x[unit] for x in tables if unit in x), unit))
    criteria = {}
    for name, entry in fits.items():
        if isinstance(entry, Fit):
            criteria[name] = criteria_of(posterior_of(entry), options)
        elif isinstance(entry, MultiState):
            criteria[name] = criteria_of_states(entry, options)
        else:
            scorable = scorables[name]
            criteria[name] = (
                scorable if isinstance(scorable, Criteria) else compute(scorable, options)
            )
        if (by == "cv" or folds is not None) and criteria[name].cv is None:
            raise DataError(f"{name!r} has not been cross-validated. Give folds=10, say.")
        if evidence and criteria[name].log_evidence is None:
            raise DataError(f"The criteria of {name!r} have no evidence. Give them evidence=True.")
        if unit is not None and criteria[name].unit is None:
            raise DataError(f"The criteria of {name!r} are by row. Give them the same unit=.")
    check_same_units({name: observed_of(each) for name, each in criteria.items()})
    only_fits = {name: x for name, x in fits.items() if isinstance(x, Fit | MultiState)}
    comparison = Comparison(criteria, only_fits, by=by, without_censored=without_censored)
    for caveat in ranking_caveats(comparison):
        # The weights in the table rest on looic, whatever orders it.
        if by in caveat.touches or (
            caveat.warns and caveat.bears_on([by, "looic", "log_evidence", "probability"])
        ):
            warn(caveat.text)
    return comparison


def _scorable(name: str, entry: Candidate, options: Options) -> Criteria | Scorable:
    if isinstance(entry, Criteria):
        return entry
    if isinstance(entry, Fit):
        return scorable_regression(posterior_of(entry))
    if isinstance(entry, MultiState):
        return scorable_joined(scored_parts(entry), options)
    if isinstance(entry, tuple) and len(entry) == 2:
        from pymc_censored.scoring.custom.model import scorable_model  # It imports PyMC.

        return scorable_model(*entry)
    raise DataError(
        f"{name!r} is a {type(entry).__name__}. Give the result of pc.fit, or for your own "
        "model the pair (idata, model)."
    )
