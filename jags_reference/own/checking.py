"""`crosscheck` for a model whose JAGS code the user gives."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from jags_reference.agreement import compare_matches
from jags_reference.language.graph import Graph
from jags_reference.language.inputs import Starts, Values, masked
from jags_reference.language.model import read_model
from jags_reference.language.syntax import NotScorable
from jags_reference.matching import Match, Pairing, Side, with_draws_of_jags
from jags_reference.own.bugs import for_jags
from jags_reference.own.reading import Reading, read_rows
from jags_reference.own.sampling import job_for, run_until_mixed
from jags_reference.own.scoring import check_against_jags
from jags_reference.own.subject import deviances, scorable_jags
from jags_reference.summaries import statistic
from jags_reference.verdict import Crosscheck, Pair, tabulate
from pymc_censored.api.fitted import Fit
from pymc_censored.base.errors import DataError, suggest
from pymc_censored.base.types import FilePath, Floats, PymcModel
from pymc_censored.inference.inference_data import flat_draws
from pymc_censored.inference.posterior import Posterior, posterior_of
from pymc_censored.scoring.regression import scorable_regression
from pymc_censored.scoring.scorable import Scorable

_COMPARED_DRAWS = 50
_ONLY_POSTERIORS = "Only the posteriors are compared, and not the likelihoods."


def check_own_code(
    fit: Fit | xr.DataTree,
    model: PymcModel,
    given: tuple[FilePath, Values, Starts],
    pairing: Pairing,
    var_names: Sequence[str] | None,
    iterations: int | None,
    seed: int,
) -> Crosscheck:
    ours, inputs = Side(fit, "your result", first=0), for_jags(read_model(*given))
    scorable = _scorable_of(fit, model)
    notes = [] if scorable else [f"{_ONLY_POSTERIORS} For those, give the PyMC model as model=."]
    try:
        reading = read_rows(inputs.graph, var_names)
    except NotScorable as refusal:
        reading, scorable, notes = (
            Reading(inputs.graph, []),
            None,
            [f"{_ONLY_POSTERIORS} {refusal}"],
        )
    job = job_for(reading, inputs.data, inputs.starts, _wanted(inputs.graph, ours, pairing), seed)
    job, run, draws = run_until_mixed(job, reading, iterations)
    matches, left_over = pairing.matches(ours, Side(run, "the JAGS model", first=1))
    pairs, doubts = compare_matches(matches, f"Pass iterations={4 * job.iterations}.")
    gap = None
    if scorable:
        by_row, theirs, _ = deviances(scorable_jags(reading, draws, job, []))
        check_against_jags(reading, by_row, run)
        pairs["mean_deviance", "total"] = Pair(
            statistic(deviances(scorable)[1].reshape(scorable.chains, -1), "mean"),
            statistic(theirs.reshape(draws.chains, -1), "mean"),
        )
        gap = _deviance_gap(fit, model, matches, ours, theirs[:_COMPARED_DRAWS])
        notes += [*scorable.caveats, *_likelihood_notes(scorable, reading, gap)]
    table, limit = tabulate(pairs)
    result = Crosscheck(
        table=table,
        limit=limit,
        deviance_gap=gap,
        code=job.code,
        data=masked(job.data),
        inits=[masked(start) for start in job.starts],
        notes=(*notes, *left_over),
        jags_version=run.version,
        seed=seed,
        iterations=job.iterations,
        _doubts=tuple(doubts),
    )
    if isinstance(fit, Fit):
        fit.crosscheck = result
    return result


def _scorable_of(fit: Fit | xr.DataTree, model: PymcModel) -> Scorable | None:
    if isinstance(fit, Fit):
        return scorable_regression(posterior_of(fit))
    if model is None:
        return None
    from pymc_censored.scoring.custom.model import scorable_model  # It imports PyMC.

    return scorable_model(fit, model)


def _wanted(graph: Graph, ours: Side, pairing: Pairing) -> list[str]:
    """The nodes to monitor, beyond the parameters."""
    named = [key.partition("[")[0] for key in pairing.mentioned]
    for name in named:
        if name not in graph.relations:
            raise DataError(
                f"The JAGS model has no node {name!r}; names and transforms go by JAGS's names. "
                f"{suggest(name, graph.relations)}"
            )
    return [*named, *(name for name in ours.names if name in graph.relations)]


def _deviance_gap(
    fit: Fit | xr.DataTree,
    model: PymcModel,
    matches: Sequence[Match],
    ours: Side,
    theirs: Floats,
) -> float | None:
    """Our likelihood at JAGS's draws, against that of the JAGS model."""
    posterior = with_draws_of_jags(matches, ours, len(theirs))
    if not posterior:
        return None
    if isinstance(fit, Fit):
        if set(posterior) != set(ours.posterior):
            return None
        draws = flat_draws(xr.DataTree.from_dict({"posterior": posterior}))
        fitted, settled = posterior_of(fit), np.zeros((1, len(theirs)), bool)
        settings = replace(fitted.settings, chains=1, draws=len(theirs))
        scorable = scorable_regression(Posterior(fitted.spec, settings, draws, settled, "nuts"))
    else:
        from pymc_censored.scoring.custom.model import scorable_model

        data = {x: fit[x].to_dataset() for x in ("observed_data", "constant_data") if x in fit}
        if not {rv.name for rv in model.free_RVs} & set(posterior):
            return None
        try:
            scorable = scorable_model(
                xr.DataTree.from_dict({"posterior": posterior, **data}), model
            )
        except DataError:
            # The likelihood needs a free variable that has no match.
            return None
    _, deviance, magnitude = deviances(scorable)
    return float(np.max(np.abs(deviance - theirs) / magnitude))


def _likelihood_notes(scorable: Scorable, reading: Reading, gap: float | None) -> list[str]:
    notes = ["JAGS's mean_deviance is over every row, as `score` gives it."]
    if (rows := int(scorable.observed.weights.sum())) != len(reading.rows):
        notes.append(
            f"Your model has {rows:,} rows, and the JAGS model {len(reading.rows):,}. If that has "
            "other observed nodes, name the outcome in var_names."
        )
    if gap is None:
        notes.append(
            "The deviances are not compared draw by draw: for that, every free variable in your "
            "likelihood needs a match in JAGS."
        )
    return notes
