"""`Translation.sample` and `crosscheck`, against closed forms and JAGS."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import integrate, special, stats

import pymc_censored as pc
from jags_reference import to_pymc
from jags_reference.summaries import mixing, statistic
from tests.jags.own_models import LEUKAEMIA, leukaemia_data, leukaemia_draws, within_error
from tests.jags.porting.examples import EXAMPLES
from tests.shared import EXACT

QUIETLY = {"cores": 1, "progressbar": False}
#: One of each kind that has a road of its own through the sampler.
SAMPLED = [
    *("mixture", "graded_with_error", "repeated_measures", "smoothed_rates"),
    *("pedigree", "observed_sums", "censored_covariate"),
]


def assert_mean(draws, expected):
    mean, error = statistic(np.asarray(draws, float), "mean")
    assert abs(mean - expected) < 4.5 * error


def test_what_no_data_bear_on_is_drawn_from_its_prior():
    code = """model {
      a ~ dgamma(3, 2) T(, 1); k ~ dcat(c(1, 3)); n ~ dpois(4) T(2, ); p ~ ddirch(c(1, 0, 3))
      counts ~ dmulti(p, n); W ~ dwish(R, 5); v ~ dmnorm(c(1, a), W); w ~ dmt(c(0, 0), R, 9)
      walk[1] ~ dnorm(k, 1); for (t in 3:4) { walk[t] ~ dnorm(walk[1] * t, 1) }
    }"""
    rate = np.array([[2, 0.5], [0.5, 1]])
    draws = to_pymc(code, {"R": rate}).sample(**QUIETLY)["posterior"]
    a = stats.gamma(3, scale=0.5).expect(ub=1, conditional=True)
    n = stats.poisson(4).expect(lb=2, conditional=True)
    assert_mean(draws["a"], a)
    assert_mean(draws["counts"].sel(counts_dim_0=3), 0.75 * n)
    assert_mean(draws["W"][..., 0, 1], 5 * np.linalg.inv(rate)[0, 1])
    assert_mean(draws["v"][..., 1], a)
    assert_mean(draws["w"][..., 0] * draws["w"][..., 1], 9 / 7 * np.linalg.inv(rate)[0, 1])
    assert_mean(draws["walk"].sel(walk_dim_0=4), 4 * 1.75)
    assert draws["walk"].sel(walk_dim_0=2).isnull().all()


def test_a_class_and_its_censored_value_are_drawn_given_the_data():
    code = """model { for (i in 1:2) {
      slow[i] ~ dbern(0.3); t[i] ~ dexp(2 - slow[i]); late[i] ~ dinterval(t[i], 1.5)
    } }"""
    translation = to_pymc(code, {"t": [0.2, np.nan], "late": [0, 1]})
    draws = translation.sample(["slow", "t"], **QUIETLY)["posterior"]
    odds = 0.3 / 0.7 * np.array([np.exp(0.2) / 2, np.exp(1.5)])
    slow = odds / (1 + odds)
    assert_mean(draws["slow"][..., 0], slow[0])
    assert_mean(draws["slow"][..., 1], slow[1])
    assert_mean(draws["t"][..., 1], 1.5 + (1 + slow[1]) / 2)
    assert (draws["t"][..., 0] == 0.2).all()


@pytest.fixture(scope="module")
def leukaemia():
    return to_pymc(LEUKAEMIA, leukaemia_data())


@pytest.mark.slow
def test_the_criteria_are_the_exact_ones_whatever_is_monitored(leukaemia):
    idata = leukaemia.sample(["rate"], **QUIETLY)
    assert idata["posterior"]["rate"].shape == (4, 2000, 23)
    criteria = pc.criteria(idata, model=leukaemia.model, progressbar=False)
    for name in ("mean_deviance", "p_d", "looic"):
        assert within_error(criteria, name, EXACT.loc["aml", name]), name


@pytest.mark.slow
def test_a_seed_repeats_and_a_short_run_says_so(leukaemia):
    with pytest.warns(pc.CensoredWarning, match="effective sample size"):
        first, again, other = (
            leukaemia.sample(seed=seed, draws=30, **QUIETLY)["posterior"]["b1"]
            for seed in (1, 1, 2)
        )
    assert first.equals(again) and not first.equals(other)


@pytest.mark.slow
def test_a_crosscheck_can_fail(leukaemia):
    draws = leukaemia_draws()
    assert leukaemia.crosscheck(reference=draws, **QUIETLY)
    check = leukaemia.crosscheck(reference=draws | {"b1": draws["b1"] + 0.15}, **QUIETLY)
    assert not check and "b1, mean" in check.problems[0]


@pytest.mark.slow
def test_the_written_test_passes_without_jags_and_fails_on_other_data(leukaemia, tmp_path):
    check = leukaemia.crosscheck(**QUIETLY)
    assert check.passed, check
    with pytest.raises(pc.DataError, match="pytest would not find"):
        check.write_test(tmp_path / "leukaemia.py")
    for name in ("test_same.py", "test_changed.py"):
        check.write_test(tmp_path / name)
    data = tmp_path / "test_changed-data.R"
    data.write_text(data.read_text().replace("161", "1610"))
    (tmp_path / "conftest.py").write_text("import sys\nsys.modules['pyjags'] = None\n")
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "FAILED test_changed.py" in printed and "1 failed, 1 passed" in printed


@pytest.mark.slow
def test_a_funnel_under_a_vague_prior_against_quadrature():
    code = """model {
      for (j in 1:8) { y[j] ~ dnorm(effect[j], 1); effect[j] ~ dnorm(level, tau) }
      level ~ dflat(); tau ~ dgamma(0.001, 0.001); log.tau <- log(tau)
    }"""
    y = 1000 + np.array([-1.9, -0.9, -0.4, 0, 0.3, 0.7, 1.1, 1.8])
    draws = to_pymc(code, {"y": y}).sample(["log.tau"], **QUIETLY)["posterior"]["log.tau"]

    def density(x):
        variance = 1 + np.exp(-x)
        return variance**-3.5 * np.exp(-4 * y.var() / variance + 0.001 * (x - np.exp(x)))

    total, moment = (integrate.quad(lambda x, k=k: x**k * density(x), -15, 12)[0] for k in (0, 1))
    assert_mean(draws, moment / total)


@pytest.mark.slow
def test_a_change_point_with_a_mode_for_each_value_against_the_closed_form():
    example = EXAMPLES["change_point"]()
    x, y, logs = example.data["x"], example.data["y"], []
    for at in x[1:-1]:
        design = np.column_stack([x * 0 + 1, np.minimum(x - at, 0), np.maximum(x - at, 0)])
        squares = np.linalg.lstsq(design, y)[1].item()
        # The priors of the coefficients are as good as flat.
        volume = -np.linalg.slogdet(design.T @ design)[1] / 2
        logs.append(volume - (0.001 + (len(x) - 3) / 2) * np.log(0.001 + squares / 2))
    draws = to_pymc(example.code, example.data).sample(["k"], **QUIETLY)["posterior"]["k"]
    assert_mean(draws, special.softmax(logs) @ np.arange(2, 25))
    assert mixing(draws.to_numpy())["ess_bulk"] > 1000


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLED)
def test_jags_agrees(name):
    example = EXAMPLES[name]()
    translation = to_pymc(example.code, example.data, inits=example.inits)
    check = translation.crosscheck(example.monitor, **QUIETLY)
    assert check.passed, check
