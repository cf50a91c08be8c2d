"""One pass over the rows, in chunks, so that draws × rows is never held whole.

In a large table nearly every row is *tame*: its likelihood barely moves from draw to draw. Its
penalties then come from a stride of the draws, another for each chunk, so the totals still rest
on all draws. The mean deviance, and every row that is not tame, use all draws directly.

A row is *rough* if its leave-one-out weights are so uneven that a refit would replace them.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from pymc_censored.base.cores import in_threads, single_threaded_blas
from pymc_censored.base.errors import DataError, name_rows
from pymc_censored.base.types import Floats, Integers
from pymc_censored.inference.importance import good_k, raw_log_weights, smoothed_log_weights
from pymc_censored.scoring import estimators
from pymc_censored.scoring.estimators import Estimate
from pymc_censored.scoring.penalties import PenaltyRule, rules_for
from pymc_censored.scoring.scorable import Block, Scorable

#: Draws × rows in one task, which bounds the memory of each thread.
CHUNK_CELLS = 500_000
#: Up to this many draws × rows, every row gets every draw and Pareto smoothing.
FULL_CELLS = 4_000_000
#: However large the table, a row's penalties rest on at least this many draws.
_FEWEST_DRAWS = 50
#: A row is tame if no draw's log-likelihood is this far below the mean: no weight is large.
_TAME_RANGE = 2.5
#: A high Pareto k is harmless while no weight is this many times the average.
_HARMLESS_WEIGHT = 5.0
#: Above this Pareto k the weights have no finite variance, and the row is marked as rough.
_REFIT_K = 0.5


@dataclass
class Tally:
    """Results for single copies of rows, and each draw's influence on the weighted totals."""

    n_rows: int
    n_draws: int
    rows: dict[str, np.ndarray] = field(init=False)
    influence: dict[str, np.ndarray] = field(init=False)

    def __post_init__(self) -> None:
        self.rows = defaultdict(lambda: np.zeros(self.n_rows))
        self.influence = defaultdict(lambda: np.zeros(self.n_draws))

    def absorb(self, rows: Integers, part: "Tally") -> None:
        for name, values in part.rows.items():
            self.rows[name][rows] = values
        for name, values in part.influence.items():
            self.influence[name] += values

    def add(
        self,
        name: str,
        rows: Integers,
        draws: slice,
        found: Estimate,
        weights: Floats,
        factor: float = 1,
    ) -> None:
        self.rows[name][rows] = factor * found.value
        weights = weights * factor * self.n_draws / len(found.influence)
        self.influence[name][draws] += found.influence @ weights
        rough = self.rows["rough"][rows] > 0
        self.influence[f"{name}_rough"][draws] += found.influence[:, rough] @ weights[rough]

    def smooth(self, rows: Integers, log_likelihood: Floats, r_eff: float) -> Floats:
        """The leave-one-out log weights. The rows whose weights fail are marked."""
        log_weights, k = smoothed_log_weights(log_likelihood, r_eff)
        largest = np.exp(raw_log_weights(log_likelihood).max(0)) * len(log_weights)
        # Ties in the tail leave k undefined, which is no reassurance.
        risk = np.where(largest > _HARMLESS_WEIGHT, np.nan_to_num(k, nan=np.inf), 0)
        limit = good_k(len(log_weights))
        self.rows["pareto_k"][rows] = k
        self.rows["unreliable"][rows] = risk > limit
        self.rows["rough"][rows] = risk > min(_REFIT_K, limit)
        return log_weights

    def add_predictive(
        self,
        rows: Integers,
        draws: slice,
        log_likelihood: Floats,
        log_weights: Floats,
        weights: Floats,
    ) -> None:
        """WAIC and LOO."""
        centred = log_likelihood - log_likelihood.mean(0)
        excess, p_waic = estimators.waic_excess(centred)
        self.add("waic_excess", rows, draws, excess, weights)
        squares = centred**2
        self.add("p_waic", rows, draws, Estimate(p_waic, squares - squares.mean(0)), weights)
        self.add("loo_excess", rows, draws, estimators.loo_excess(centred, log_weights), weights)
        if (rough := weights * self.rows["rough"][rows]).any():
            self.influence["deviance_rough"] -= 2 * (centred @ rough)


def tally_rows(scorable: Scorable, *, jags: bool) -> Tally:
    """Influences whose names end in '_rough' are those of the rows that a refit would replace."""
    weights = scorable.observed.weights
    total, size = Tally(len(weights), scorable.draws), max(1, CHUNK_CELLS // scorable.draws)
    present = np.flatnonzero(weights > 0)
    kinds = np.unique(scorable.observed.kind, return_inverse=True)[1].astype(np.int8)
    # Kernels are quickest on rows of one kind, and each kind has its own rules.
    chunks = [
        (block, own[start : start + size], rules, min(1.0, size / len(own)))
        for block in scorable.blocks
        for rules in [rules_for(block, scorable.observed)]
        for inside in [present[(present >= block.start) & (present < block.stop)]]
        for own in (inside[kinds[inside] == kind] for kind in np.unique(kinds[inside]))
        for start in range(0, len(own), size)
    ]
    crowding = 0.0 if jags else len(present) * scorable.draws / FULL_CELLS

    def score(number: int) -> Tally:
        with np.errstate(all="ignore"):
            return _Chunk(scorable, *chunks[number], number, crowding, jags).score()

    with single_threaded_blas():
        for chunk, part in zip(chunks, in_threads(score, range(len(chunks))), strict=True):
            total.absorb(chunk[1], part)
    return total


class _Chunk:
    def __init__(
        self,
        scorable: Scorable,
        block: Block,
        positions: np.ndarray,
        rules: list[PenaltyRule],
        share: float,
        number: int,
        crowding: float,
        jags: bool,
    ) -> None:
        self.scorable, self.block, self.positions = scorable, block, positions
        #: This chunk's share of the block's rows of its kind.
        self.share = share
        self.rules, self.number, self.crowding, self.jags = rules, number, crowding, jags
        self.weights = scorable.observed.weights[positions]
        self.exact = scorable.observed.kind[positions[0]] == "exact"
        self.drawn = block.drawn(positions - block.start)
        self.log_likelihood = self.drawn.log_likelihood()
        self.tally = Tally(len(positions), scorable.draws)

    def score(self) -> Tally:
        log_likelihood, rows = self.log_likelihood, self.tally.rows
        mean = log_likelihood.mean(0)
        if not np.isfinite(mean).all():
            labels = self.scorable.observed.labels[self.positions[~np.isfinite(mean)]]
            raise DataError(
                f"The log-likelihood of {name_rows(labels)} is not finite under some draws. "
                "Check that the draws come from this model, with these data."
            )
        rows["mean_deviance"] = -2 * mean
        self.tally.influence["mean_deviance"] = deviance = -2 * (log_likelihood @ self.weights)
        self.tally.influence["exact_deviance"] = deviance * self.exact
        at_mean = self.block.at_mean(self.positions - self.block.start)
        rows["p_plugin"] = 2 * (at_mean.log_likelihood()[0] - mean)
        rows["pareto_k"][:] = np.nan

        tame = mean - log_likelihood.min(0) < _TAME_RANGE
        thinned = tame & (self.crowding > 1)
        for own, stride in self.strides(np.flatnonzero(thinned), self.step(1)):
            self.predictive(own, stride)
        smoothed = np.flatnonzero(~thinned)
        log_weights = self.predictive(smoothed, slice(None), smooth=True)
        if self.jags:
            log_weights = raw_log_weights(log_likelihood)
        for rule in (rule for rule in self.rules if rule.exact == self.exact):
            step = self.step(rule.cost)
            for own, stride in self.strides(np.flatnonzero(tame & (step > 1)), step):
                self.penalties(rule, own, stride, raw_log_weights(log_likelihood[stride][:, own]))
            careful = ~tame[smoothed] | (step == 1)
            self.penalties(rule, smoothed[careful], slice(None), log_weights[:, careful])
            if step == 1 and (own := np.flatnonzero(thinned)).size:
                self.penalties(rule, own, slice(None), raw_log_weights(log_likelihood[:, own]))
        return self.tally

    def step(self, cost: float) -> int:
        step = int(np.ceil(4 * self.crowding * cost)) if self.crowding * cost > 1 else 1
        return max(1, min(step, self.scorable.draws // _FEWEST_DRAWS))

    def strides(self, rows: np.ndarray, step: int) -> list[tuple[np.ndarray, slice]]:
        """The rows in parts, enough that those of all chunks leave few draws unused."""
        parts = min(len(rows), int(np.ceil(step * self.share)))
        first = self.number * parts
        return [(rows[k::parts], slice((first + k) % step, None, step)) for k in range(parts)]

    def predictive(self, rows: np.ndarray, draws: slice, *, smooth: bool = False) -> np.ndarray:
        """WAIC and LOO. Returns the leave-one-out log weights."""
        log_likelihood = self.log_likelihood[draws][:, rows]
        if not rows.size:
            return log_likelihood
        if smooth:
            log_weights = self.tally.smooth(rows, log_likelihood, self.scorable.r_eff)
        else:
            log_weights = raw_log_weights(log_likelihood)
        self.tally.add_predictive(rows, draws, log_likelihood, log_weights, self.weights[rows])
        return log_weights

    def penalties(
        self, rule: PenaltyRule, rows: np.ndarray, draws: slice, log_weights: np.ndarray
    ) -> None:
        if not rows.size:
            return
        drawn, log_likelihood = self.drawn.take(draws, rows), self.log_likelihood[draws][:, rows]
        for some, statistics in rule.in_pieces(drawn, log_likelihood):
            even = np.full((len(log_weights), len(some)), -np.log(len(log_weights)))
            fitted, left_out = (
                estimators.paired_divergence(statistics, logs, self.scorable.chains)
                if self.jags
                else estimators.expected_divergence(statistics, np.exp(logs))
                for logs in (even, log_weights[:, some])
            )
            own = rows[some]
            for penalty in rule.penalties:
                self.tally.add(penalty.effective, own, draws, fitted, self.weights[own])
                self.tally.add(penalty.optimism, own, draws, left_out, self.weights[own], 2)
