"""`Posterior`: a model with its draws. Criteria, answers, plots and saved files start from it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Draws, Floats, Mask, Plain, PymcModel
from pymc_censored.inference.chains import SamplerName
from pymc_censored.inference.diagnostics import sampler_problems, spread_over
from pymc_censored.inference.prior_influence import prior_problems
from pymc_censored.inference.refining import node_problems
from pymc_censored.inference.series_limits import series_problems
from pymc_censored.inference.settings import Settings
from pymc_censored.likelihood.laws.selected import Selection
from pymc_censored.model.estimands import estimands_of
from pymc_censored.model.freezing import freeze, thaw, used_table
from pymc_censored.model.identification import identification_problems
from pymc_censored.model.origins import origin_problems
from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.base import Estimand

#: R-hat and ESS are checked for this many group effects, since there may be thousands.
_CHECKED_EFFECTS = 100


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    spec: Spec
    settings: Settings
    draws: Draws
    #: (chains, draws).
    diverging: Mask
    #: The sampler that made the draws.
    sampler: SamplerName
    #: The sampler's own warnings, such as of a mode that it did not visit.
    missed: tuple[str, ...] = ()

    @cached_property
    def estimands(self) -> list[Estimand]:
        """What a summary lists: everything but the groups' own effects."""
        return [x for x in estimands_of(self.spec) if x.role != "effect"]

    @cached_property
    def effects(self) -> list[Estimand]:
        return [x for x in estimands_of(self.spec) if x.role == "effect"]

    @cached_property
    def model(self) -> PymcModel:
        from pymc_censored.model.pymc_model import Built  # PyMC takes seconds to import.

        return Built(self.spec).model

    @cached_property
    def sampler_problems(self) -> list[str]:
        some = spread_over(np.arange(len(self.effects)), _CHECKED_EFFECTS)
        series = self.series([*self.estimands, *(self.effects[k] for k in some)])
        return [
            *self.missed,
            *series_problems(self.spec, self.draws),
            *sampler_problems(series, self.diverging),
            *node_problems(self.spec, self.draws),
        ]

    @cached_property
    def data_problems(self) -> list[str]:
        """What may have been misread, and what the data leave to the priors."""
        unbounded = identification_problems(self.spec)
        # That warning already says that the priors decide, and why.
        by_priors = unbounded or prior_problems(self.spec, self.estimands, self.draws)
        of_fields = filter(None, (field.problem(self.draws) for field in self.spec.fields))
        return [*self.spec.rows.warnings, *origin_problems(self.spec), *by_priors, *of_fields]

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.data_problems, *self.sampler_problems)

    def series(self, estimands: Iterable[Estimand]) -> dict[str, Floats]:
        """(chains, draws) under each label."""
        return {x.label: x.of(self.draws).reshape(self.diverging.shape) for x in estimands}

    def __reduce__(self) -> tuple[Callable[..., "Posterior"], tuple[object, ...]]:
        """A family holds functions that do not pickle, so the model travels as it is saved."""
        model = freeze(self.spec), used_table(self.spec), self.spec.selection
        run = self.settings, dict(self.draws), self.diverging, self.sampler, self.missed
        return _thawed, (*model, *run)


def _thawed(
    plain: Plain,
    table: pd.DataFrame,
    selection: Selection | None,
    settings: Settings,
    draws: Draws,
    diverging: Mask,
    sampler: SamplerName,
    missed: tuple[str, ...] = (),
) -> Posterior:
    spec = replace(thaw(plain, table), selection=selection)
    return Posterior(spec, settings, draws, diverging, sampler, missed)


class Fitted:
    """The base class of `Fit`, so that lower layers can accept a fit without importing `api`."""

    def __init__(self, posterior: Posterior) -> None:
        self._posterior = posterior


def posterior_of(fit: Fitted | Posterior) -> Posterior:
    if not isinstance(fit, Fitted | Posterior):
        raise DataError(f"This takes the result of pc.fit, not a {type(fit).__name__}.")
    return fit._posterior if isinstance(fit, Fitted) else fit
