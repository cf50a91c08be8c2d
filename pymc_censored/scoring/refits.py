"""Criteria from sampling again: without one row, or without a fold of rows."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, count, name_rows, suggest, warn
from pymc_censored.base.execution import run_tasks
from pymc_censored.data.formula.matching import spelt_alike, split_labels
from pymc_censored.scoring import estimators
from pymc_censored.scoring.estimators import mcse_of_mean
from pymc_censored.scoring.options import Folds, Options
from pymc_censored.scoring.penalties import PenaltyRule, rules_for
from pymc_censored.scoring.pointwise import CHUNK_CELLS
from pymc_censored.scoring.scorable import Refit, Refitter, Scorable, drawn_row

#: Every model of a table must get the same folds, whatever its own seed.
FOLD_SEED = 0


@dataclass(frozen=True)
class LeftOut:
    """One copy of a row, scored by the posterior without it."""

    #: looic and each optimism, as a value and its error.
    figures: dict[str, tuple[float, float]]
    doubtful: bool


def leave_out_rows(scorable: Scorable, positions: np.ndarray, options: Options) -> list[LeftOut]:
    if not positions.size:
        return []
    refitter, observed = scorable.refitter(), scorable.observed
    rules = [(block, rule) for block in scorable.blocks for rule in rules_for(block, observed)]
    rows = [
        _Row(
            int(position),
            [
                rule
                for block, rule in rules
                if block.start <= position < block.stop
                and rule.exact == (observed.kind[position] == "exact")
            ],
            drawn_row(scorable.blocks, position).log_likelihood()[:, 0],
        )
        for position in positions
    ]
    # Rows in independent parts of the posterior can all be left out of one refit.
    parts = refitter.parts()
    turns = pd.Series(positions).groupby(0 * positions if parts is None else parts[positions])
    batches: dict[int, list[_Row]] = defaultdict(list)
    for turn, row in zip(turns.cumcount(), rows, strict=True):
        batches[turn].append(row)
    tasks = [(refitter, observed.weights, batch, scorable.chains) for batch in batches.values()]
    label = f"Refitting for {count(len(rows), 'influential row')}" * options.progressbar
    results: dict[int, LeftOut] = {}
    for _, found in run_tasks(_leave_out, tasks, executor=options.executor, progress=label):
        results |= found
    return [results[row.position] for row in rows]


@dataclass(frozen=True)
class _Row:
    position: int
    rules: list[PenaltyRule]
    #: Its log-likelihood under each of the fit's own draws.
    in_fit: np.ndarray


def _leave_out(
    refitter: Refitter, weights: np.ndarray, rows: list[_Row], chains: int
) -> dict[int, LeftOut]:
    weights = weights.copy()
    weights[[row.position for row in rows]] -= 1
    refit = refitter.refit(weights, rows[0].position)
    return {row.position: _score_left_out(refit, row, chains) for row in rows}


def _score_left_out(refit: Refit, row: _Row, chains: int) -> LeftOut:
    drawn = drawn_row(refit.blocks, row.position)
    log_likelihood = drawn.log_likelihood()
    with np.errstate(all="ignore"):
        elpd, error = estimators.bridged_log_predictive(
            row.in_fit, log_likelihood[:, 0], (chains, refit.chains)
        )
        figures = {"looic": (-2 * elpd, 2 * error)}
        even = np.full(drawn.shape, 1 / drawn.shape[0])
        for rule in row.rules:
            [(_, statistics)] = rule.in_pieces(drawn, log_likelihood)
            found = estimators.expected_divergence(statistics, even)
            optimism = 2 * float(found.value[0]), 2 * mcse_of_mean(found.influence, refit.chains)
            figures |= {penalty.optimism: optimism for penalty in rule.penalties}
    return LeftOut(figures, refit.doubtful)


@dataclass(frozen=True)
class FoldScores:
    #: Each row's held-out deviance, over all its copies.
    deviance: np.ndarray
    mcse: float
    n_folds: int
    doubtful: int


def cross_validate(scorable: Scorable, options: Options) -> FoldScores:
    held_out, refitter = assign_folds(scorable, options.folds), scorable.refitter()
    weights = scorable.observed.weights
    tasks = [(refitter, weights, *fold, len(weights) + k) for k, fold in enumerate(held_out)]
    label = f"Fitting {len(tasks)} folds" if options.progressbar else None
    results = dict(run_tasks(_score_fold, tasks, executor=options.executor, progress=label))
    deviance = np.zeros(len(weights))
    for number, (positions, _) in enumerate(held_out):
        deviance[positions] += results[number][0]
    _, errors, doubts = zip(*(results[number] for number in range(len(tasks))), strict=True)
    return FoldScores(deviance, float(np.linalg.norm(errors)), len(tasks), sum(doubts))


def _score_fold(
    refitter: Refitter, weights: np.ndarray, positions: np.ndarray, copies: np.ndarray, number: int
) -> tuple[np.ndarray, float, bool]:
    weights = weights.copy()
    weights[positions] -= copies
    refit = refitter.refit(weights, number)
    deviance, influence = np.zeros(len(positions)), np.zeros(())
    for block in refit.blocks:
        own = np.flatnonzero((positions >= block.start) & (positions < block.stop))
        size = CHUNK_CELLS // 4000
        for some in np.split(own, range(size, len(own), size)) if own.size else ():
            drawn = block.drawn(positions[some] - block.start)
            found = estimators.log_predictive(drawn.log_likelihood())
            deviance[some] = -2 * copies[some] * found.value
            influence = influence - 2 * found.influence @ copies[some]
    return deviance, mcse_of_mean(influence, refit.chains), refit.doubtful


def assign_folds(scorable: Scorable, folds: Folds) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each fold, the rows that it holds out, and how many copies of each."""
    weights = scorable.observed.weights.astype(np.int64)
    if isinstance(folds, int | np.integer):
        if not 2 <= folds <= weights.sum():
            raise DataError(f"folds must be from 2 to the {weights.sum():,} rows, not {folds}.")
        rows = np.repeat(np.arange(len(weights)), weights)
        rows = np.random.default_rng(FOLD_SEED).permutation(rows)
        return [np.unique(rows[k::folds], return_counts=True) for k in range(folds)]
    name = "folds"
    if isinstance(folds, str):
        if scorable.data is None:
            raise DataError("This model has no table. Give folds as one label for each row.")
        if folds not in scorable.data:
            hint = suggest(folds, scorable.data.columns)
            raise DataError(f"There is no column {folds!r} to make folds from. {hint}")
        name, folds = folds, scorable.data[folds]
    if np.asarray(folds, object).shape != weights.shape:
        raise DataError(f"folds must be a number, a column, or {len(weights):,} labels, one a row.")
    column = spelt_alike(pd.Series(folds))
    for doubt in split_labels(name, column):
        warn(doubt)
    codes = pd.factorize(column)[0]
    if (codes < 0).any():
        rows_named = name_rows(scorable.observed.labels[codes < 0])
        raise DataError(f"{name!r} is missing in {rows_named}. Give every row a fold.")
    groups = [np.flatnonzero((codes == k) & (weights > 0)) for k in np.unique(codes[weights > 0])]
    if len(groups) < 2:
        raise DataError(f"{name!r} has a single value; cross-validation needs two folds or more.")
    return [(positions, weights[positions]) for positions in groups]
