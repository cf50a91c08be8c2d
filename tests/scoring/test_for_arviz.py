"""What ArviZ is handed, where a fit did not keep its log-likelihood or a result must travel."""

import pickle

import arviz as az
import pytest

import pymc_censored as pc
from pymc_censored.inference import memory
from tests.shared import fit, quietly, tobit_table


def light_fit(side="x"):
    return fit(f"censored(y, left=0) ~ {side}", tobit_table(40), draws=200, log_likelihood=False)


def test_loo_computes_the_log_likelihood_that_was_not_kept(tmp_path):
    fitted = light_fit()
    fitted.save(tmp_path / "fit.nc")
    copies = pc.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fitted))
    for each in (fitted, *copies):
        assert "log_likelihood" not in each.idata.children
        assert -2 * az.loo(each.idata).elpd == pytest.approx(quietly(fitted.criteria).looic)


def test_compare_does_too():
    fits = {side: light_fit(side) for side in ("x", "1")}
    table = az.compare({side: each.idata for side, each in fits.items()}, round_to="none")
    assert -2 * table.loc["x", "elpd"] == pytest.approx(quietly(fits["x"].criteria).looic)


def test_one_too_large_for_memory_names_the_remedy(monkeypatch):
    fitted = light_fit()
    monkeypatch.setattr(memory, "memory_bytes", lambda: 100_000)
    with pytest.raises(pc.DataError, match=r"fit\.criteria\(\)\.to_arviz\(\)"):
        az.loo(fitted.idata)
    assert quietly(fitted.criteria).to_arviz().n_data_points == 40


def test_every_criterion_pickles():
    criteria = quietly(light_fit().criteria, folds=2)
    for name, kind in {"looic": "loo", "waic": "waic", "cv": "loo_kfold"}.items():
        copy = pickle.loads(pickle.dumps(criteria.to_arviz(name)))
        assert (copy.kind, -2 * copy.elpd) == (kind, pytest.approx(getattr(criteria, name)))
