"""Criteria from sampling again without one unit, or without a fold of whole units."""

import numpy as np

from pymc_censored.base.errors import DataError, count, listing
from pymc_censored.base.execution import run_tasks
from pymc_censored.base.types import Floats, Integers
from pymc_censored.scoring import estimators
from pymc_censored.scoring.estimators import mcse_of_mean
from pymc_censored.scoring.options import Folds, Options
from pymc_censored.scoring.penalties import PENALTIES, PenaltyRule, rules_for
from pymc_censored.scoring.refits import FOLD_SEED, FoldScores, LeftOut, assign_folds
from pymc_censored.scoring.scorable import Refit, Refitter, Scorable
from pymc_censored.scoring.units import Units


def leave_out_units(
    scorable: Scorable, units: Units, places: Integers, options: Options
) -> list[LeftOut]:
    if not places.size:
        return []
    refitter = scorable.refitter()
    rules = [rules_for(block, scorable.observed) for block in scorable.blocks]
    with np.errstate(all="ignore"):
        tasks = [
            (
                refitter,
                units,
                rules,
                rows,
                units.log_likelihood(scorable.blocks, rows),
                scorable.chains,
            )
            for rows in map(units.rows_of, places[:, None])
        ]
    label = f"Refitting {count(len(tasks), 'time')}, without one unit each" * options.progressbar
    results = dict(run_tasks(_leave_out, tasks, executor=options.executor, progress=label))
    return [results[number] for number in range(len(tasks))]


def _without(refitter: Refitter, units: Units, rows: Integers, number: int) -> Refit:
    weights = units.observed.weights.copy()
    weights[rows] = 0
    return refitter.refit(weights, number)


def _leave_out(
    refitter: Refitter,
    units: Units,
    rules: list[list[PenaltyRule]],
    rows: Integers,
    with_unit: Floats,
    chains: int,
) -> LeftOut:
    refit = _without(refitter, units, rows, int(rows[0]))
    with np.errstate(all="ignore"):
        without = units.log_likelihood(refit.blocks, rows)
        elpd, error = estimators.bridged_log_predictive(
            with_unit[:, 0], without[:, 0], (chains, refit.chains)
        )
        [found] = units.penalties(
            refit.blocks, rules, rows, without, [np.full(without.shape, 1 / len(without))]
        )
    figures = {"looic": (-2 * elpd, 2 * error)}
    for penalty in PENALTIES:
        own = found[penalty.effective]
        figures[penalty.optimism] = 2 * own.value[0], 2 * mcse_of_mean(own.influence, refit.chains)
    return LeftOut(figures, refit.doubtful)


def cross_validate_units(scorable: Scorable, units: Units, options: Options) -> FoldScores:
    folds, refitter = _whole_units(scorable, units, options.folds), scorable.refitter()
    tasks = [
        (refitter, units, places, len(units.codes) + k, scorable.draws)
        for k, places in enumerate(folds)
    ]
    label = f"Fitting {len(tasks)} folds" * options.progressbar
    deviance, errors, doubtful = np.zeros(len(units.labels)), np.zeros(len(folds)), 0
    for k, found in run_tasks(_score_fold, tasks, executor=options.executor, progress=label):
        deviance[folds[k]], errors[k], doubt = found
        doubtful += doubt
    return FoldScores(deviance, float(np.linalg.norm(errors)), len(folds), doubtful)


def _score_fold(
    refitter: Refitter, units: Units, places: Integers, number: int, n_draws: int
) -> tuple[Floats, float, bool]:
    refit = _without(refitter, units, units.rows_of(places), number)
    values, influence = [], np.zeros(n_draws)
    with np.errstate(all="ignore"):
        for rows in units.chunks(places, n_draws):
            found = estimators.log_predictive(units.log_likelihood(refit.blocks, rows))
            values.append(-2 * found.value)
            influence -= 2 * found.influence.sum(1)
    return np.concatenate(values), mcse_of_mean(influence, refit.chains), refit.doubtful


def _whole_units(scorable: Scorable, units: Units, folds: Folds) -> list[Integers]:
    """Each fold's units, in order."""
    size = len(units.labels)
    if isinstance(folds, int | np.integer):
        if not 2 <= folds <= size:
            raise DataError(f"folds must be from 2 to the {size:,} units, not {folds}.")
        order = np.random.default_rng(FOLD_SEED).permutation(size)
        return [np.sort(order[k::folds]) for k in range(folds)]
    held = [np.unique(units.codes[rows]) for rows, _ in assign_folds(scorable, folds)]
    if (split := np.bincount(np.concatenate(held)) > 1).any():
        raise DataError(
            f"The folds split {count(int(split.sum()), 'unit')} of {units.name!r} "
            f"({listing(units.labels[split])}). Keep each unit's rows in one fold, or give a "
            "number of folds."
        )
    return held
