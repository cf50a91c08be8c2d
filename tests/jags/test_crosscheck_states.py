"""Models of states in JAGS, on the catalogue's simulated table."""

import pickle

import numpy as np
import pytest

import pymc_censored as pc
from jags_reference import Lengths, NotExpressible, crosscheck, run_jags
from jags_reference.verdict import limit_for
from pymc_censored.api.fitted import Fit
from pymc_censored.inference.posterior import posterior_of
from tests.catalogue.tables import study
from tests.shared import fit, quietly

pytestmark = pytest.mark.slow

OPTIONS = {"family": "weibull", "cores": 1, "seed": 1}


@pytest.fixture(scope="module")
def model():
    model = quietly(pc.competing, "Surv(time, cause) ~ x", study(), censored="alive", **OPTIONS)
    crosscheck(model)
    return model


def test_competing_risks_pass_under_one_limit(model):
    result = model.crosscheck
    assert result.passed and result.deviance_gap < 1e-6, result
    means = result.table.xs("mean", level="statistic")
    np.testing.assert_allclose(means["pymc_censored"], model.summary()["mean"])
    assert list(means.index) == [f"{name}: {term}" for name, term in model.summary().index]
    assert result.limit == limit_for((result.table["verdict"] != "not judged").sum())
    assert {own.crosscheck.limit for own in model.fits.values()} == {result.limit}
    assert "probabilities of states" in result.notes[0]


def test_the_code_and_data_of_all_transitions_run_as_one_model(model):
    result, nodes = model.crosscheck, ["m1_beta", "m2_beta"]
    options = {"lengths": Lengths(adapt=300, burn_in=0, iterations=1000), "penalties": ()}
    run = run_jags(result.code, result.data, nodes, inits=result.inits[:3], seed=1, **options)
    value, error = run.criteria["mean_deviance"]
    apart = result.table[result.table.index.get_level_values(0).str.endswith("mean_deviance")]
    assert abs(value - apart["jags"].sum()) < 5 * np.linalg.norm([error, *apart["mcse"]])


def test_the_result_is_saved_and_pickled_with_the_model(model, tmp_path):
    model.save(tmp_path / "model.nc")
    for copy in (pc.load(tmp_path / "model.nc"), pickle.loads(pickle.dumps(model))):
        assert repr(copy.crosscheck) == repr(model.crosscheck)
        assert copy.crosscheck.table.equals(model.crosscheck.table)


def test_code_of_ones_own_goes_with_one_transition(model):
    with pytest.raises(NotExpressible, match=r"one transition, from the model's \.fits"):
        crosscheck(model, code="model {}", data={})


def test_one_wrong_transition_fails_the_whole_and_the_report_says_which(tmp_path):
    formula, table = "Surv(time, cause) ~ x", study()
    relapse, death = (fit(formula, table, event=x, **OPTIONS) for x in ("relapse", "death"))
    other = fit(formula, table, event="death", priors={"x": "Normal(0, 0.05)"}, **OPTIONS)
    claimed = Fit(posterior_of(death).spec, posterior_of(other).settings, other.idata)
    model = pc.multistate({("well", "relapse"): relapse, ("well", "death"): claimed})
    result = crosscheck(model)
    assert not result and "well → death: x" in result.verdict
    assert relapse.crosscheck.passed and not claimed.crosscheck.passed
    page = model.report(tmp_path / "page.html").read_text()
    assert "did not confirm the answers" in page and relapse.crosscheck.verdict in page


def test_jags_samples_the_times_of_competing_events_in_intervals():
    """The intervals are wide, so that leaving out the other cause's survival in them would show."""
    table = study().assign(after=lambda x: x["time"] // 4 * 4)
    table["by"] = (table["after"] + 4).where(table["cause"] != "alive")
    table = table[(table["after"] > 0) | (table["cause"] != "alive")]
    options = {"cause": "cause", "censored": "alive", "weights": "copies"}
    options |= OPTIONS | {"family": "exponential_ph"}
    result = crosscheck(quietly(pc.competing, "bounds(after, by) ~ x", table, **options))
    assert result.passed, result
    assert "samples the times of events" in result.notes[-1]
