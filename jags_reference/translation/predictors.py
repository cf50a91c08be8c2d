"""A linear predictor, as the sum of what the writer of each kind of term gives."""

from collections.abc import Callable
from typing import Any

from jags_reference.translation.fields import write_areas, write_surfaces
from jags_reference.translation.groups import write_groups
from jags_reference.translation.linear import Moving, write_linear
from jags_reference.translation.penalised import write_smooths
from jags_reference.translation.script import Draws, NotExpressible, Quantity, Scope, Script
from jags_reference.translation.series import write_sampled_series, write_series
from pymc_censored.model.predictor import Predictor
from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.car import CarFields
from pymc_censored.model.terms.gaussian_process import GaussianProcesses
from pymc_censored.model.terms.groups import Groups
from pymc_censored.model.terms.sampled_series import SampledSeries
from pymc_censored.model.terms.series import Autoregression
from pymc_censored.model.terms.smooths import Smooths
from pymc_censored.model.terms.strata import Strata
from pymc_censored.model.terms.varying import Varying

INVERSE_LINKS = {"identity": "{}", "log": "exp({})", "logit": "ilogit({})"}


def _left_to_the_baseline(term: Strata | Varying, scope: Scope) -> list[str]:
    return []


#: A writer takes a term of its kind, writes the term's nodes, and returns what row i gains.
TERM_WRITERS: dict[type, Callable[[Any, Scope], list[str]]] = {
    Groups: write_groups,
    Smooths: write_smooths,
    Strata: _left_to_the_baseline,
    Varying: _left_to_the_baseline,
    GaussianProcesses: write_surfaces,
    CarFields: write_areas,
    Autoregression: write_series,
    SampledSeries: write_sampled_series,
}


def write_predictor(
    script: Script,
    spec: Spec,
    name: str,
    draws: Draws,
    *,
    prefix: str,
    node: str,
    link: str = "identity",
    moving: Moving | None = None,
) -> Quantity:
    """Define ``node[i]`` as the predictor `name`. Returns its value at the average covariates."""
    predictor = spec.predictors[name]
    _refuse_unwritten(predictor)
    design = predictor.design
    scope = Scope(script=script, draws=draws, prefix=prefix, design=design, table=spec.plain_table)
    parts, average = write_linear(predictor.linear, scope, moving)
    for term in predictor.terms:
        if writer := TERM_WRITERS.get(type(term)):
            parts += writer(term, scope)
    with script.every_row():
        script.add(f"{node}[i] <- {INVERSE_LINKS[link].format(' + '.join(parts) or '0')}")
    return average


def _refuse_unwritten(predictor: Predictor) -> None:
    """What no writer covers must not be left out in silence."""
    design, terms = predictor.design, predictor.terms
    written = {x for term in terms if type(term) in TERM_WRITERS for x in term.functions}
    for term in (x for x in terms if type(x) not in TERM_WRITERS):
        # Two kinds may claim one function. That which took the call has parameters.
        for call in (x for x in design.calls if x.function in term.functions):
            if call.function not in written or term.estimands(None, ""):
                raise NotExpressible(f"The term {call.label} has no JAGS translation.")
