"""Criteria of rankings, against quadrature over one parameter and sums over every ranking."""

from itertools import permutations

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import interpolate, special, stats

import pymc_censored as pc
from pymc_censored.scoring.custom import outcomes
from tests.likelihood.rankings import chance_by_scipy, simulate, top
from tests.shared import quietly

pytestmark = pytest.mark.slow

JUDGES, QUALITY = 40, np.array([1.0, 0.0, -0.5])
#: Half the judges rank all three items, and half name a favourite.
RANKED = np.resize([3, 1], JUDGES)
RANKS = top(simulate(0.8 * QUALITY, JUDGES, np.random.default_rng(0)), RANKED[:, None], np.nan)
FOLDS = np.arange(JUDGES) % 3
GRID = np.linspace(-1, 2.5, 351)


def model_of(loadings, ranks=RANKS, **options):
    with pm.Model() as model:
        pc.Ranked("order", pm.Normal("slope", 0, 1) * loadings, ranks, **options)
    return model


def logs_of(ranks):
    coarse = GRID[::10]
    logs = np.log([chance_by_scipy(x * QUALITY, ranks) for x in coarse])
    return interpolate.CubicSpline(coarse, logs)(GRID)


@pytest.fixture(scope="module")
def exact():
    whole = np.array(list(permutations([1, 2, 3])))
    every = {k: np.array(list(map(logs_of, np.unique(top(whole, k), axis=0)))) for k in (1, 3)}
    rows = np.array(list(map(logs_of, RANKS)))
    joint = rows.sum(0) + stats.norm.logpdf(GRID)
    posterior, without = special.softmax(joint), special.softmax(joint - rows, axis=1)

    trained = special.softmax(joint - (FOLDS[:, None] == FOLDS) @ rows, axis=1)

    def divergence(shares, logs):
        return (np.exp(logs) * (logs - (logs @ shares)[:, None]) @ shares).sum()

    return {
        "mean_deviance": -2 * rows.sum(0) @ posterior,
        "looic": -2 * np.log((np.exp(rows) * without).sum(1)).sum(),
        "cv": -2 * np.log((np.exp(rows) * trained).sum(1)).sum(),
        "p_d": sum(divergence(posterior, every[k]) for k in RANKED),
        "p_opt": 2 * sum(map(divergence, without, (every[k] for k in RANKED))),
        "log_evidence": special.logsumexp(joint) + np.log(GRID[1] - GRID[0]),
    }


@pytest.fixture(scope="module")
def sampled():
    model = model_of(QUALITY)
    return pm.sample(1000, tune=300, chains=2, model=model, random_seed=1, progressbar=False), model


def test_every_judge_is_a_row_and_the_criteria_are_those_of_quadrature(sampled, exact):
    idata, model = sampled
    found = quietly(pc.criteria, idata, model=model, evidence=True, folds=FOLDS)
    assert found.pointwise["kind"].tolist() == ["ranking"] * JUDGES
    for name, value in exact.items():
        assert getattr(found, name) == pytest.approx(value, abs=4.5 * found.mcse[name]), name
    assert (found.p_observed, found.ped_observed) == (found.p_d, found.ped)
    pm.compute_log_likelihood(idata, model=model, progressbar=False)
    assert -2 * az.loo(idata).elpd == pytest.approx(found.looic, abs=0.01)


def test_worths_by_judge_and_weights_give_the_same_rows(sampled, monkeypatch):
    idata, model = sampled
    plain = quietly(pc.criteria, idata, model=model)
    distinct, copies = np.unique(np.nan_to_num(RANKS), axis=0, return_counts=True)
    # An absent first judge, with other worths, shows a window that is out of step.
    loadings = QUALITY * (1 + 9 * (np.arange(len(copies) + 1) == 0))[:, None]
    ranks = np.vstack([[1, 2, 3], np.where(distinct > 0, distinct, np.nan)])
    monkeypatch.setattr(outcomes, "_WINDOW_CELLS", 2000 * 3 * 2)
    monkeypatch.setattr("pymc_censored.scoring.pointwise.CHUNK_CELLS", 2000 * 2)
    merged = quietly(pc.criteria, idata, model=model_of(loadings, ranks, weights=[0, *copies]))
    assert (merged.mean_deviance, merged.looic) == pytest.approx((plain.mean_deviance, plain.looic))
    assert merged.p_d == pytest.approx(plain.p_d, abs=4.5 * merged.mcse["p_d"])


def test_models_of_the_same_rankings_compare_and_report(sampled, tmp_path):
    idata, model = sampled
    models = {"right": (idata, model), "backwards": (idata, model_of(-QUALITY))}
    comparison = quietly(pc.compare, models)
    assert comparison.table.index[0] == "right"
    page = comparison.report(tmp_path / "report.html").read_text("utf-8")
    assert "The data hold 40 rankings" in page
    assert "is censored" not in page
    other = np.vstack([RANKS[:-1], np.roll(RANKS[-1], 1)])
    with pytest.raises(pc.DataError, match="rankings differ in row 39"):
        pc.compare({"right": (idata, model), "other": (idata, model_of(QUALITY, other))})
