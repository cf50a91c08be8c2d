"""``covariates=``: a covariate's own regression, from which JAGS samples its hidden values."""

import numpy as np

from jags_reference.translation.families import SAMPLED_FORMS
from jags_reference.translation.hidden import sampled_node, write_values
from jags_reference.translation.law import RowLaw
from jags_reference.translation.penalised import write_scalar
from jags_reference.translation.predictors import write_predictor
from jags_reference.translation.script import Draws, HiddenColumn, NotExpressible, Script, comment
from pymc_censored.model.covariates.models import CovariateModel
from pymc_censored.model.spec import Spec


def write_covariate(covariate: CovariateModel, script: Script, spec: Spec, draws: Draws) -> None:
    """The predictors that are written afterwards read its values from JAGS."""
    name, family = covariate.name, covariate.family
    if family.name not in SAMPLED_FORMS:
        raise NotExpressible(f"A covariate of the family {family.name!r} has no JAGS translation.")
    stem = f"covariate{len(script.hidden_columns) + 1}"
    script.add("", comment(f"The covariate {name} {covariate.formula}; family {family.name}"))
    parameters = {
        own.name: write_scalar(script, f"{stem}_{own.name}", x.name, spec.priors[x.name], draws)
        for own, x in zip(family.parameters, covariate.parameters, strict=True)
    }
    write_predictor(script, spec, name, draws, prefix=f"{stem}_", node=f"{stem}_eta")

    law = RowLaw(form=SAMPLED_FORMS[family.name], parameters=parameters, prefix=f"{stem}_")
    readings, source = spec.rows.readings[name], script.rows.source
    lower, upper = readings.lower[source], readings.upper[source]
    write_values(script, stem, law, lower, upper, readings.stand_ins[source])
    script.hidden_columns[name] = _write_usable(script, stem, law, lower, upper)
    script.latents.append(f"any hidden values of {name!r}")


def _write_usable(
    script: Script, stem: str, law: RowLaw, lower: np.ndarray, upper: np.ndarray
) -> HiddenColumn:
    """The value as formulas take it: exactly as it was read, or else held within its bounds.

    JAGS tries values beyond them before it rejects those, and a term may be undefined there.
    """
    node, hidden = f"{stem}_value", lower < upper
    if not hidden.all():
        script.data[node] = np.ma.masked_array(lower, hidden)
    if hidden.any():
        held = f"max({stem}_limits[i, 1], min({stem}_limits[i, 2], {sampled_node(stem, law)}[i]))"
        with script.some_rows(f"{stem}_hidden", np.flatnonzero(hidden) + 1):
            script.add(f"{node}[i] <- {f'exp({held})' if law.form.of_log else held}")
    return HiddenColumn(f"{node}[i]", hidden)
