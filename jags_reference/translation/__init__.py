"""Write a fit's regression as the paper's Model 2, in JAGS's language.

Only the description is read: bounds, design matrices, names and priors. The mathematics is JAGS's,
and it samples whatever the fit integrates out. Each kind of term has its writer in
`predictors.TERM_WRITERS`, and each other part of a model in `PART_WRITERS`.
"""

from collections.abc import Callable
from typing import Any

from jags_reference.translation.competing import write_competing
from jags_reference.translation.covariates import write_covariate
from jags_reference.translation.episodes import write_episodes
from jags_reference.translation.families import form_of
from jags_reference.translation.law import RowLaw
from jags_reference.translation.likelihood import write_likelihood
from jags_reference.translation.parameters import parameter_nodes, write_parameters
from jags_reference.translation.rows import arrange_rows
from jags_reference.translation.script import Draws, NotExpressible, Script, comment
from pymc_censored.data.formula.episodes import Episodes
from pymc_censored.model.covariates.models import CovariateModel
from pymc_censored.model.spec import Spec
from pymc_censored.model.stages.competition import CompetingIntervals

__all__ = ["NotExpressible", "Script", "translate"]

#: A writer takes a part of its kind and writes the part's nodes. It may alter `Script.law`.
PART_WRITERS: dict[type, Callable[[Any, Script, Spec, Draws], None]] = {
    CovariateModel: write_covariate,
    Episodes: write_episodes,
    CompetingIntervals: write_competing,
}


def translate(spec: Spec, draws: Draws, guard: float) -> Script:
    """`draws` supply only where the chains start, and which of equivalent forms will mix."""
    script = Script(arrange_rows(spec))
    script.law = RowLaw(form=form_of(spec), parameters=parameter_nodes(spec))
    script.add(comment(f"{spec.request.formula}; family {spec.family.name}, link {spec.link}"))
    for part in _parts_of(spec):
        if type(part) not in PART_WRITERS:
            raise NotExpressible(f"This fit's {type(part).__name__} has no JAGS translation.")
        PART_WRITERS[type(part)](part, script, spec, draws)
    write_parameters(script, spec, draws)
    write_likelihood(script, spec, guard)
    return script


def _parts_of(spec: Spec) -> list[object]:
    """All that a model has beside its family and its predictors, in the order of writing."""
    parts: list[object] = [*spec.covariates, spec.rows.episodes, spec.selection]
    parts += [stage for stage in spec.row_stages if isinstance(stage, CompetingIntervals)]
    return [part for part in parts if part is not None]
