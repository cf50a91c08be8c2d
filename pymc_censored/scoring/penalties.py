"""The penalties that rest on KL divergences, and how each gets the statistics of a block's rows.

The paper's penalties imagine a row's replicate as of the row's own kind: never censored if the row
is exact, and never exact if it is censored. The observed ones imagine what could have been seen.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pymc_censored.base.types import Floats, Integers
from pymc_censored.likelihood.drawn import Drawn, Integrated
from pymc_censored.likelihood.laws.backend import log1mexp
from pymc_censored.likelihood.laws.base import OwnDivergence, Statistics
from pymc_censored.likelihood.laws.selected import Selected
from pymc_censored.model.covariates.marginal import Marginal, at_stand_ins
from pymc_censored.scoring import divergence
from pymc_censored.scoring.observed import continuous, discrete, selected
from pymc_censored.scoring.scorable import Block, Observed

#: Draws × rows at a time, where each takes many points.
QUADRATURE_CELLS = 25_000
#: Above this log-likelihood, one minus the likelihood would lose digits.
_NEARLY_CERTAIN = -1e-5


@dataclass(frozen=True)
class Penalty:
    """The names of the figures that one kind of replicate gives."""

    #: E[KL] between two draws from the posterior, and the mean deviance plus that.
    effective: str
    dic: str
    #: Twice E[KL] between two draws from the posterior without the row, and the same sum.
    optimism: str
    ped: str


PAPER = Penalty("p_d", "dic", "p_opt", "ped")
OBSERVED = Penalty("p_observed", "dic_observed", "p_opt_observed", "ped_observed")
PENALTIES = (PAPER, OBSERVED)


@dataclass(frozen=True)
class PenaltyRule:
    """How some penalties get the statistics of a block's exact rows, or of its censored rows."""

    penalties: tuple[Penalty, ...]
    exact: bool
    #: From the rows and their log-likelihood.
    statistics: Callable[[Drawn, Floats], Statistics]
    #: Roughly the work for a row and a draw, where a closed form takes 1.
    cost: int = 1

    def in_pieces(
        self, drawn: Drawn, log_likelihood: Floats
    ) -> Iterator[tuple[Integers, Statistics]]:
        """A few rows at a time, where they are bulky."""
        rows = np.arange(drawn.shape[1])
        if isinstance(drawn.law, Marginal):
            # A marginal law's KL has no form that is quick enough, and its own score estimates it.
            if (hidden := drawn.law.hides(drawn.parameters)).any():
                yield rows[hidden], _own_score(drawn, log_likelihood[:, hidden])
            rows, drawn = rows[~hidden], at_stand_ins(drawn)
        size = max(1, QUADRATURE_CELLS // drawn.shape[0] if self.cost > 1 else len(rows))
        for some in np.split(rows, range(size, len(rows), size)) if len(rows) else ():
            yield some, self.statistics(drawn.take(slice(None), some), log_likelihood[:, some])


def rules_for(block: Block, observed: Observed) -> list[PenaltyRule]:
    """Each penalty has one rule for the exact rows, and one for the censored rows."""
    own, drawn = slice(block.start, block.stop), block.drawn
    block = replace(block, drawn=lambda rows: at_stand_ins(drawn(rows)))
    with np.errstate(all="ignore"):
        sample = block.drawn(np.zeros(1, np.int64))
        if isinstance(sample, Integrated):
            return [PenaltyRule(PENALTIES, kind, _own_score) for kind in (True, False)]
        law, parameters = sample.law, sample.parameters
        if isinstance(law, Selected):
            plain = replace(block, drawn=lambda rows: selected.unselected(block.drawn(rows)))
            return list(map(_under_selection, rules_for(plain, observed)))
        if isinstance(law, OwnDivergence):
            return [
                PenaltyRule(PENALTIES, kind, partial(_by_law, law), 4) for kind in (True, False)
            ]
        if np.isfinite(ends := observed.truncation[own]).any():
            # Some row may lack a closed form that the first one has.
            start, end = np.fmax.reduce(ends[:, :1]), np.fmin.reduce(ends[:, 1:])
            sample = replace(sample, within=(start, end))
        closed = divergence.closed_form(law, parameters, sample.within) is not None
        exact = PenaltyRule((PAPER,), True, _uncensored, 1 if closed else 8)
        censored = PenaltyRule((PAPER,), False, _bernoulli)
        has_zeros = 0.0 in law.atoms(parameters)
        is_time = not (law.discrete or has_zeros) and law.support == (0, np.inf)
        # A time takes the hazard's form even so, since splitting it into episodes censors it.
        if not is_time and (observed.kind[own] == "exact").all():
            return [replace(exact, penalties=PENALTIES)]
        if has_zeros:
            return [
                exact,
                censored,
                *(PenaltyRule((OBSERVED,), x, _own_score) for x in (True, False)),
            ]
        if law.natural_score(np.zeros((1, 1)), np.zeros((1, 1)), parameters) is not None:
            return [
                replace(exact, penalties=PENALTIES),
                censored,
                PenaltyRule((OBSERVED,), False, _score),
            ]
        mirrored = _runs_downwards(sample, observed, own)
        cost = 1 if continuous.has_closed_form(sample, mirrored=mirrored) else 12
    seen = partial(_seen, mirrored=mirrored)
    return [
        exact,
        censored,
        *(PenaltyRule((OBSERVED,), kind, seen, cost) for kind in (True, False)),
    ]


def _runs_downwards(sample: Drawn, observed: Observed, own: slice) -> bool:
    """Either way is unbiased, but the tail that hides more rows is better met last."""
    if atoms := sample.law.atoms(sample.parameters):
        # A mass at one end, of zeros or of the cured, is then those who never have the event.
        return sample.law.support[0] in atoms
    kind, (lower, upper) = observed.kind[own], observed.bounds[own].T
    ends = observed.truncation[own].clip(*sample.law.support)
    open_below = (kind == "left") | ((kind == "interval") & (lower <= ends[:, 0]))
    open_above = (kind == "right") | ((kind == "interval") & (upper >= ends[:, 1]))
    weights = observed.weights[own]
    return bool(weights[open_below].sum() > weights[open_above].sum())


def _under_selection(rule: PenaltyRule) -> PenaltyRule:
    if rule.statistics is _bernoulli:
        return rule
    form = selected.of_exact_rows if rule.exact else selected.of_censored_rows
    return replace(rule, statistics=partial(form, rule.statistics))


def _by_law(law: OwnDivergence, drawn: Drawn, log_likelihood: Floats) -> Statistics:
    return law.divergence_statistics(drawn.parameters, log_likelihood)


def _uncensored(drawn: Drawn, _log_likelihood: Floats) -> Statistics:
    parameters = [np.broadcast_to(x, drawn.shape) for x in drawn.parameters]
    return divergence.exact_row_statistics(drawn.law, parameters, drawn.within)


def _bernoulli(drawn: Drawn, log_likelihood: Floats) -> Statistics:
    log_outside = log1mexp(log_likelihood)
    # Where a row is nearly certain, its complement must come from the flanks.
    if (sure := np.flatnonzero(log_likelihood.max(0) > _NEARLY_CERTAIN)).size:
        log_outside[:, sure] = drawn.take(slice(None), sure).log_outside()
    return divergence.censored_row_statistics(log_likelihood, log_outside)


def _score(drawn: Drawn, _log_likelihood: Floats) -> Statistics:
    return discrete.score_statistics(drawn)


def _own_score(_drawn: Drawn, log_likelihood: Floats) -> Statistics:
    """For a hurdle or an integral. To second order, KL is the mean square of the log ratio."""
    return [(log_likelihood, log_likelihood)]


def _seen(drawn: Drawn, _log_likelihood: Floats, *, mirrored: bool) -> Statistics:
    form = discrete.step_statistics if drawn.law.discrete else continuous.hazard_statistics
    return form(drawn, mirrored=mirrored)
