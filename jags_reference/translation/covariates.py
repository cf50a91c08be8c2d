"""``covariates=``: a covariate's own regression, from which JAGS samples its hidden values."""

import numpy as np

from jags_reference.translation.families import SAMPLED_FORMS
from jags_reference.translation.hidden import sampled_node, write_values
from jags_reference.translation.law import Form, RowLaw
from jags_reference.translation.penalised import write_scalar
from jags_reference.translation.predictors import write_predictor
from jags_reference.translation.script import Draws, HiddenColumn, NotExpressible, Script, comment
from pymc_censored.data.formula.discrete_readings import LevelReadings
from pymc_censored.model.covariates.models import CovariateModel
from pymc_censored.model.spec import Spec


def write_covariate(covariate: CovariateModel, script: Script, spec: Spec, draws: Draws) -> None:
    """The predictors that are written afterwards read its values from JAGS."""
    name, readings = covariate.name, spec.rows.readings[covariate.name]
    stem, source = f"covariate{len(script.hidden_columns) + 1}", script.rows.source
    script.add("", comment(f"The covariate {name} {covariate.formula}; {covariate.family.name}"))
    law = _write_regression(covariate, stem, script, spec, draws)
    levels = readings.examples if isinstance(readings, LevelReadings) else None
    # JAGS numbers categories from 1.
    shift, hidden = float(levels is not None), readings.hidden[source]
    # A reading that repeats that of the subject's last episode is no new look at the covariate.
    lower, upper = (bound[source] + shift for bound in readings.news)
    write_values(script, stem, law, lower, upper, readings.stand_ins[source] + shift)

    value, drawn = f"{stem}_value", f"{sampled_node(stem, law)}[i]"
    if levels is None:
        # JAGS tries values beyond the bounds before it rejects them. A term may be undefined there.
        drawn = f"max({stem}_limits[i, 1], min({stem}_limits[i, 2], {drawn}))"
    if hidden.any() and not hidden.all():
        script.data[value] = np.ma.masked_array(readings.lower[source] + shift, hidden)
    if (fresh := hidden & ~readings.repeats[source]).any():
        with script.some_rows(f"{stem}_fresh", np.flatnonzero(fresh) + 1):
            script.add(f"{value}[i] <- {f'exp({drawn})' if law.form.of_log else drawn}")
    if readings.episodes and (hidden & ~fresh).any():
        _write_repeats(script, stem, readings.episodes.order, readings.hidden & readings.repeats)

    script.hidden_columns[name] = HiddenColumn(f"{value}[i]", hidden, levels)
    if hidden.any():
        script.note_latent(f"the hidden values of {name!r}")
    else:
        script.other_deviance.append(f"counts the values of {name!r} in its deviance")


def _write_regression(
    covariate: CovariateModel, stem: str, script: Script, spec: Spec, draws: Draws
) -> RowLaw:
    family = covariate.family
    if family.scale == "binary":
        odds = []
        for level, name in enumerate(covariate.predictors, start=2):
            own = f"{stem}_level{level}"
            write_predictor(script, spec, name, draws, prefix=f"{own}_", node=f"{own}_eta")
            odds.append(f"exp({own}_eta[i])")
        form = Form(distribution=f"dcat(c(1, {', '.join(odds)}))", cdf="", log_density="")
        return RowLaw(form=form, parameters={})
    if family.name not in SAMPLED_FORMS:
        raise NotExpressible(f"A covariate of the family {family.name!r} has no JAGS translation.")
    parameters = {
        own.name: write_scalar(script, f"{stem}_{own.name}", x.name, spec.priors[x.name], draws)
        for own, x in zip(family.parameters, covariate.parameters, strict=True)
    }
    write_predictor(script, spec, covariate.name, draws, prefix=f"{stem}_", node=f"{stem}_eta")
    return RowLaw(form=SAMPLED_FORMS[family.name], parameters=parameters, prefix=f"{stem}_")


def _write_repeats(script: Script, stem: str, order: np.ndarray, repeats: np.ndarray) -> None:
    """The episodes that `repeats` marks take the value of the one before them in `order`."""
    places = np.flatnonzero(repeats[order])
    later, earlier = (script.rows.nodes_of(order[x]) for x in (places, places - 1))
    previous = script.data[f"{stem}_previous"] = np.zeros(len(script.rows.source))
    previous[later - 1] = earlier
    with script.some_rows(f"{stem}_repeats", later):
        script.add(f"{stem}_value[i] <- {stem}_value[{stem}_previous[i]]")
