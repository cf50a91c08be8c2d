from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from jags_reference import Lengths, NotExpressible, run_jags
from jags_reference.summaries import Estimate, statistic
from jags_reference.translation import translate
from jags_reference.translation.families import form_of
from jags_reference.translation.priors import _WRITERS, write_prior
from jags_reference.translation.script import Blocks, Script
from jags_reference.translation.series import _write_effects
from jags_reference.verdict import FALSE_ALARM_RATE, Pair, tabulate
from pymc_censored.likelihood.priors import as_prior
from pymc_censored.model.spec import Request, specify
from pymc_censored.model.terms.groups import Groups
from tests.jags.simulated import mixed_table

PRIORS = {
    "Normal(-1, 3)": stats.norm(-1, 3),
    "Normal(tau=4)": stats.norm(0, 0.5),
    "HalfNormal(3)": stats.halfnorm(0, 3),
    "TruncatedNormal(1, 2, lower=-1)": stats.truncnorm(-1, np.inf, 1, 2),
    "TruncatedNormal(1, 2, lower=0, upper=2)": stats.truncnorm(-0.5, 0.5, 1, 2),
    "StudentT(4, mu=1, sigma=3)": stats.t(4, 1, 3),
    "StudentT(4, lam=4)": stats.t(4, 0, 0.5),
    "HalfStudentT(1, 3)": stats.halfcauchy(0, 3),
    "Cauchy(1, 0.3)": stats.cauchy(1, 0.3),
    "HalfCauchy(2.5)": stats.halfcauchy(0, 2.5),
    "Logistic(1, 3)": stats.logistic(1, 3),
    "Laplace(1, 3)": stats.laplace(1, 3),
    "LogNormal(1, 0.5)": stats.lognorm(0.5, scale=np.e),
    "Lognormal()": stats.lognorm(1),
    "Exponential(4)": stats.expon(0, 0.25),
    "Exponential(scale=4)": stats.expon(0, 4),
    "Gamma(2, 0.1)": stats.gamma(2, 0, 10),
    "Gamma(mu=6, sigma=3)": stats.gamma(4, 0, 1.5),
    "InverseGamma(3, 2)": stats.invgamma(3, 0, 2),
    "InverseGamma(mu=2, sigma=1)": stats.invgamma(6, 0, 10),
    "ChiSquared(3)": stats.chi2(3),
    "Weibull(2, 3)": stats.weibull_min(2, 0, 3),
    "Pareto(3, 2)": stats.pareto(3, 0, 2),
    "Beta(2, 6)": stats.beta(2, 6),
    "Beta(mu=0.25, nu=8)": stats.beta(2, 6),
    "Beta(mu=0.5, sigma=0.1)": stats.beta(12, 12),
    "Uniform(-2, 5)": stats.uniform(-2, 7),
}
PRIOR_ONLY = Lengths(chains=1, adapt=0, burn_in=0, iterations=20_000)


@pytest.mark.parametrize("text", PRIORS)
def test_jags_draws_from_the_prior_that_was_meant(text):
    script = Script(Blocks([], np.arange(0), {}))
    write_prior(script, "x", as_prior(text), np.ones(1), "x")
    script.add("y ~ dnorm(0, 1)")
    run = run_jags(script.code, {"y": 0}, ["x"], lengths=PRIOR_ONLY, penalties=(), seed=1)
    assert stats.kstest(run.draws["x"][0], PRIORS[text].cdf).pvalue > 0.001 / len(PRIORS)


def test_every_prior_is_tested():
    assert set(_WRITERS) <= {text.split("(")[0] for text in PRIORS}


@pytest.mark.parametrize("size", [2, 3, 4])
def test_correlations_have_the_lkj_marginals(size):
    table = mixed_table("normal")
    side = " + ".join(["x", "shift", "copies"][: size - 1])
    spec = specify(
        Request(formula=f"y ~ 1 + ({side} | site)", priors={"cor(site)": "LKJ(3)"}), table
    )
    [group] = spec.main.term(Groups).groups
    draws = {"Intercept": np.ones(1), "sigma": np.ones(1)}
    for k in range(size):
        draws |= {group.sd(k): np.ones(1), group.effect(k): np.zeros((1, 8))}
    script = translate(spec, draws, 0)
    code = script.code.replace("y[i] ~ dnorm(eta[i], 1 / sigma^2)", "y[i] ~ dnorm(0, 1)")
    nodes = [node for name, node in script.nodes.items() if name.startswith("cor")]
    lengths = Lengths(chains=1, adapt=0, burn_in=0, iterations=5000)
    options = {"lengths": lengths, "penalties": (), "inits": script.inits(0), "seed": 1}
    run = run_jags(code, script.data, nodes, **options)
    assert len(nodes) == size * (size - 1) / 2
    for node in nodes:
        value, error = statistic(run.draws[node], "sd")
        assert abs(value - (2 * 3 + size - 1) ** -0.5) < 4 * error


def test_an_unknown_family_is_refused():
    with pytest.raises(NotExpressible, match="'tweedie' with link 'log' has no JAGS translation"):
        form_of(SimpleNamespace(family=SimpleNamespace(name="tweedie"), link="log"))


def test_the_limit_allows_for_the_number_of_judged_lines():
    line, wild = Pair(Estimate(1, 3), Estimate(21, 4)), Pair(Estimate(0, 1), Estimate(99, 1), False)
    few, _ = tabulate({("a", "mean"): line, ("b", "mean"): wild})
    many, limit = tabulate({(str(k), "mean"): line for k in range(100)})
    assert few["z"].iloc[0] == -4
    assert list(few["verdict"]) == ["differs", "not judged"]
    assert set(many["verdict"]) == {"agrees"}
    assert 100 * 2 * stats.norm.sf(limit) < FALSE_ALARM_RATE


def test_a_figure_that_is_not_a_number_differs():
    table, _ = tabulate({("p_d", "total"): Pair(Estimate(1, 1), Estimate(np.nan, np.nan))})
    assert list(table["verdict"]) == ["differs"]


@pytest.mark.parametrize("doubt", [0.01, 2], ids=["by values", "by innovations"])
def test_either_way_of_writing_a_series_gives_its_covariance(doubt):
    """With nothing observed, JAGS draws from the prior. The first series is a long one."""
    rng, codes = np.random.default_rng(0), np.repeat([0, 1], [30, 4])
    times, centres = rng.uniform(0.2, 2, 34).cumsum(), rng.normal(size=100)
    script = Script(Blocks([], np.arange(34), {}))
    script.add("ar_rho <- 0.8", "ar_sd <- 2", "level ~ dnorm(3, 1)", "y ~ dnorm(0, 1)")
    scope = SimpleNamespace(script=script, intercept=("level", centres))
    series = SimpleNamespace(codes=codes, times=times)
    _write_effects(scope, "ar", series, 1.5, np.exp(doubt * centres))
    assert ("ar_restarts" in script.data) == (doubt > 1)
    data = {name: x for name, x in script.data.items() if name != "ar_place"} | {"y": 0}
    run = run_jags(script.code, data, ["ar_effect"], lengths=PRIOR_ONLY, penalties=(), seed=1)
    effects = run.draws["ar_effect"][0] / 2
    expected = 0.8 ** (abs(times[:, None] - times) / 1.5) * (codes[:, None] == codes)
    errors = np.sqrt((1 + expected**2) / len(effects))
    assert (abs(effects.T @ effects / len(effects) - expected) < 6 * errors).all()
