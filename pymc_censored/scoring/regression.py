"""A formula fit, in the form that the criteria take."""

import pickle
import uuid
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Draws, Integers, RowIndex
from pymc_censored.data.formula import Rows
from pymc_censored.inference.diagnostics import is_doubtful, relative_efficiency
from pymc_censored.inference.independence.factorised import Factorised
from pymc_censored.inference.posterior import Posterior
from pymc_censored.inference.sampler import Sampler
from pymc_censored.inference.target import Target
from pymc_censored.likelihood.support import cut_bounds
from pymc_censored.model.request import StackedRequest
from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.sampled_series import SampledProcess
from pymc_censored.scoring.assemble import compute
from pymc_censored.scoring.effects import Effects
from pymc_censored.scoring.joint import RegressionJoint, default_priors
from pymc_censored.scoring.options import Options
from pymc_censored.scoring.result import Criteria
from pymc_censored.scoring.scorable import Block, Observed, Refit, Refitter, Scorable, once

_KNOWN: WeakKeyDictionary[Posterior, dict[Options, Criteria]] = WeakKeyDictionary()


def criteria_of(posterior: Posterior, options: Options) -> Criteria:
    """Computed once for each posterior, which never changes."""
    if options.method == "jags" and posterior.spec.hidden:
        raise DataError(
            "JAGS has no node for an outcome with its covariates integrated out, so method='jags' "
            "cannot score a fit with covariates=. Leave out the method."
        )
    known = _KNOWN.setdefault(posterior, {})
    if options not in known:
        known[replace(options, executor=None)] = compute(scorable_regression(posterior), options)
    return known[options]


def scorable_regression(posterior: Posterior) -> Scorable:
    spec, draws, settings = _joined(posterior.spec), posterior.draws, posterior.settings
    caveat = "The sampler had trouble with this fit, so these figures are in doubt too."
    scorable = Scorable(
        observed=_observed(spec.rows, spec, slice(None)),
        blocks=[regression_block(spec, draws)],
        chains=settings.chains,
        draws=settings.chains * settings.draws,
        r_eff=relative_efficiency(draws, settings.chains),
        refitter=partial(_RegressionRefitter, posterior),
        joint=partial(RegressionJoint, posterior, partial(regression_block, spec)),
        data=spec.rows.data,
        default_priors=default_priors(posterior),
        caveats=(*(f"{caveat} {x}" for x in posterior.sampler_problems[:1]), *conditions_of(spec)),
    )
    if isinstance(spec.request, StackedRequest):
        caveat = (
            "This fit has each subject once for every cause, and these criteria score those apart. "
            "To score whole subjects, ask the model of states for its criteria."
        )
        scorable = replace(scorable, caveats=(*scorable.caveats, caveat))
    if (episodes := spec.rows.episodes) is None:
        return scorable
    whole = posterior.spec.rows.joined(across_spells=True)
    kept = episodes.order[whole.weights[episodes.order] > 0]
    outline = replace(_observed(whole, spec, kept), from_table=False)
    return replace(scorable, id=episodes.column, outline=outline, outline_rows=kept)


def conditions_of(spec: Spec) -> list[str]:
    """What is sampled that another model's criteria would have integrated out."""
    return [
        f"The values of {field.label} are sampled, and these criteria are conditional on them: "
        "looic predicts a row from all the others, later ones too. A fit in which ar() is "
        "integrated out predicts it from the earlier rows alone, so do not rank the two."
        for field in spec.fields
        if isinstance(field, SampledProcess)
    ]


def _joined(spec: Spec) -> Spec:
    """The same likelihood. The paper's penalties would change with a needless split."""
    return replace(spec, rows=spec.rows.joined()) if spec.rows.episodes else spec


def _observed(rows: Rows, spec: Spec, kept: RowIndex) -> Observed:
    outcome = rows.outcome
    return Observed(
        labels=rows.data.index[kept],
        kind=outcome.kind[kept],
        bounds=np.column_stack(cut_bounds(outcome))[kept],
        truncation=np.column_stack([outcome.truncate_lower, outcome.truncate_upper])[kept],
        weights=rows.weights[kept],
        discrete=np.full(len(outcome), spec.law.discrete)[kept],
        trials=None if rows.trials is None else rows.trials[kept],
        from_table=True,
        selection=spec.selection.columns.T[kept] if spec.selection else None,
    )


def regression_block(spec: Spec, draws: Draws) -> Block:
    effects = Effects(spec, draws)
    drawn, at_mean = (partial(spec.drawn, each) for each in (draws, effects.at_mean().draws))
    return Block(0, len(spec.rows.weights), drawn, at_mean, effects)


class _RegressionRefitter(Refitter):
    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self.token = posterior, uuid.uuid4().hex
        # Proposals that failed the fit would fail its refits too.
        sampler = "nuts" if posterior.sampler == "nuts" else "auto"
        self.settings = replace(posterior.settings, sampler=sampler, cores=1, progressbar=False)
        self.sampler = Sampler(_joined(posterior.spec))

    def __reduce__(self) -> tuple[Callable[..., Refitter], tuple[object, ...]]:
        return once, (self.token, _rebuild, pickle.dumps(self.posterior))

    def refit(self, weights: np.ndarray, number: int) -> Refit:
        chains = self.sampler.sample(self.settings.branch(number), weights)
        draws = chains.draws
        doubtful = is_doubtful(draws, chains.statistics["diverging"])
        return Refit([regression_block(self.sampler.spec, draws)], self.settings.chains, doubtful)

    def parts(self) -> Integers | None:
        spec = self.sampler.spec
        if spec.main.design.groups or not Factorised.suits(Target(spec, spec.rows.weights)):
            return None
        return spec.main.design.matrix.argmax(1)


def _rebuild(posterior: bytes) -> Refitter:
    return _RegressionRefitter(pickle.loads(posterior))
