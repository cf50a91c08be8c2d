"""Leaving out a row that moves its own group's effect too far for importance weights.

With that effect integrated out, the weights have only the other parameters to correct for
(Vehtari et al. 2016). The quantities estimated stay the same.
"""

from collections.abc import Callable

import numpy as np

from pymc_censored.base.cores import in_threads
from pymc_censored.base.types import Floats, Integers
from pymc_censored.inference.importance import smoothed_log_weights
from pymc_censored.likelihood.drawn import Drawn
from pymc_censored.scoring import estimators
from pymc_censored.scoring.estimators import Estimate
from pymc_censored.scoring.penalties import PENALTIES, PenaltyRule, rules_for
from pymc_censored.scoring.pointwise import Tally
from pymc_censored.scoring.scorable import Scorable

#: Rows in one task. Each brings its whole group, at every node.
_ROWS_AT_ONCE = 24
#: New points cost a pass over the table, so only a few rows of a small one get them.
_MOST_MOVED_CELLS = 2e7
#: The figures that rest on leave-one-out weights, and so are worked out again.
_REPLACED = ("loo_excess", *(penalty.optimism for penalty in PENALTIES))


def integrate_rough_rows(tally: Tally, scorable: Scorable) -> None:
    """Put new leave-one-out figures in `tally`, for the rows that it marks as rough."""
    block, rough = scorable.blocks[0], np.flatnonzero(tally.rows["rough"])
    if (effects := block.effects) is None or not effects.finest() or not rough.size:
        return
    rules = rules_for(block, scorable.observed)

    def score(rows: Integers) -> Tally:
        with np.errstate(all="ignore"):
            marginal, drawn = effects.without_each(rows)
            return _score(scorable, rules, rows, marginal, drawn, -marginal)

    def score_moved(row: Integers) -> Tally:
        with np.errstate(all="ignore"):
            near = smoothed_log_weights(effects.without_each(row)[0], scorable.r_eff)[0]
            if (found := effects.moved_towards(int(row[0]), near[:, 0])) is None:
                return score(row)
            return _score(scorable, rules, row, *found[0].without_each(row), found[1][:, None])

    _replace(
        tally, np.array_split(rough, max(min(2, len(rough)), len(rough) // _ROWS_AT_ONCE)), score
    )
    stubborn = np.flatnonzero(tally.rows["rough"])
    if 0 < len(stubborn) * tally.n_rows * tally.n_draws <= _MOST_MOVED_CELLS:
        _replace(tally, list(stubborn[:, None]), score_moved)


def _replace(tally: Tally, chunks: list[Integers], score: Callable[[Integers], Tally]) -> None:
    """`chunks` hold all the rough rows."""
    for name in _REPLACED:
        tally.influence[name] -= tally.influence.pop(f"{name}_rough", 0)
    tally.influence.pop("deviance_rough", None)
    for rows, part in zip(chunks, in_threads(score, chunks), strict=True):
        tally.absorb(rows, part)


def _score(
    scorable: Scorable,
    rules: list[PenaltyRule],
    positions: Integers,
    marginal: Floats,
    drawn: Drawn,
    ratios: Floats,
) -> Tally:
    """`ratios` are the log importance weights of the points behind `marginal` and `drawn`."""
    tally, weights = Tally(len(positions), scorable.draws), scorable.observed.weights[positions]
    every, exact = np.arange(len(positions)), scorable.observed.kind[positions] == "exact"
    log_weights = tally.smooth(every, -ratios, scorable.r_eff)
    conditional = scorable.blocks[0].drawn(positions).log_likelihood()
    centred, own_centred = conditional - conditional.mean(0), marginal - marginal.mean(0)
    found = estimators.loo_excess(own_centred, log_weights)
    # The excess is over the mean deviance, which stays conditional on the effect.
    excess = Estimate(
        found.value + 2 * (conditional.mean(0) - marginal.mean(0)),
        found.influence + 2 * (centred - own_centred),
    )
    tally.add("loo_excess", every, slice(None), excess, weights)
    tally.influence["deviance_rough"] = -2 * centred @ (weights * tally.rows["rough"])
    for rule in rules:
        if not (rows := np.flatnonzero(exact == rule.exact)).size:
            continue
        own = drawn.take(slice(None), rows)
        for some, statistics in rule.in_pieces(own, own.log_likelihood()):
            found = estimators.expected_divergence(statistics, np.exp(log_weights[:, rows[some]]))
            for penalty in rule.penalties:
                tally.add(penalty.optimism, rows[some], slice(None), found, weights[rows[some]], 2)
    return tally
