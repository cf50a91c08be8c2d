"""Which sampler runs, what it hands back, and the parts of the independence sampler."""

import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import stats

import pymc_censored as pc
from pymc_censored.inference.diagnostics import sampler_problems
from pymc_censored.inference.independence import metropolis
from pymc_censored.inference.independence import sampler as independence
from pymc_censored.inference.independence.factorised import Histograms
from pymc_censored.inference.independence.mixture import Component, StudentMixture
from pymc_censored.inference.mode import find_mode
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.inference.settings import Settings
from pymc_censored.inference.summaries import format_summary
from pymc_censored.inference.target import Scored
from pymc_censored.model.spec import Request, specify
from tests.inference.tails import LEVELS, assert_shares
from tests.shared import fit, tobit_table

TOBIT = "censored(y, left=0) ~ x"
ROOT = np.array([[2.0, 0.0], [-1.5, 0.3]])


@pytest.fixture(scope="module")
def auto():
    return fit(TOBIT, tobit_table())


@pytest.fixture(scope="module")
def nuts():
    return fit(TOBIT, tobit_table(), sampler="nuts")


def test_the_fit_says_which_sampler_ran(auto, nuts):
    assert "independence Metropolis-Hastings, 4 chains" in repr(auto) and "NUTS" not in repr(auto)
    assert "NUTS, 4 chains of 1,000 draws, seed 1, 0 divergences" in repr(nuts)
    assert "NUTS, 4 chains" in repr(fit(TOBIT, tobit_table(), target_accept=0.8, draws=50))
    with pytest.raises(pc.DataError, match=r"no sampler 'nut'.*nuts"):
        fit(TOBIT, tobit_table(), sampler="nut")


def test_programs_that_read_the_statistics_of_nuts_keep_working(auto, nuts):
    ours, theirs = (x.idata["sample_stats"] for x in (auto, nuts))
    for name, values in theirs.items():
        assert (ours[name].dims, ours[name].shape) == (values.dims, values.shape)
    assert ours["diverging"].dtype == bool and not ours["diverging"].any()
    assert 0.5 < ours["acceptance_rate"].mean() < 1
    assert auto.idata["posterior"].sizes == nuts.idata["posterior"].sizes
    assert list(auto.idata["posterior"]) == list(nuts.idata["posterior"])


@pytest.mark.parametrize(("tune", "draws", "chains"), [(10, 10, 1), (5000, 30, 3)])
def test_any_tuning_and_very_few_draws_will_do(tune, draws, chains):
    posterior = posterior_of(fit(TOBIT, tobit_table(), tune=tune, draws=draws, chains=chains))
    assert (posterior.sampler, posterior.diverging.shape) == ("independence", (chains, draws))


def test_proposals_that_fail_their_test_give_the_draws_of_nuts(nuts, monkeypatch):
    def too_narrow(adaptation):
        [first, *_] = adaptation.best.components
        return StudentMixture(
            (Component(1.0, first.centre + first.root[:, 0], first.root / 5, 100),)
        )

    monkeypatch.setattr(independence.Adaptation, "proposal", property(too_narrow))
    fitted = fit(TOBIT, tobit_table())
    assert "NUTS" in repr(fitted) and fitted.idata["posterior"].equals(nuts.idata["posterior"])


def test_a_proposal_that_was_overrated_is_thinned_more(auto, monkeypatch):
    def too_wide(adaptation):
        centre, root = adaptation.best.moments()
        return StudentMixture((Component(1.0, centre, 3.2 * root, 100),))

    monkeypatch.setattr(independence.Adaptation, "proposal", property(too_wide))
    fitted = fit(TOBIT, tobit_table())
    steps = [int(x.idata["sample_stats"]["n_steps"].max()) for x in (auto, fitted)]
    assert posterior_of(fitted).sampler == "independence" and steps[1] >= 2 * steps[0]
    assert fitted.summary()["ess_bulk"].min() > 1000


@pytest.mark.parametrize(
    "options",
    [
        {"formula": "y ~ (1 | site) + (1 | batch)"},
        {"formula": "y ~ (1 + x + I(x**2) | site)"},
        {"formula": "y ~ x", "formulas": {"sigma": "~ (1 | site)"}},
        {"formula": "y ~ C(many)"},
    ],
)
def test_structures_that_do_not_suit_go_to_nuts_before_any_likelihood(options, monkeypatch):
    table = tobit_table().assign(batch=np.arange(120) % 7, many=np.arange(120) % 90)
    spec = specify(Request(**options), table)
    monkeypatch.setattr(type(spec), "drawn", lambda *_: pytest.fail("It made an attempt."))
    assert independence.sample_independently(spec, Settings(), spec.rows.weights) is None


@pytest.mark.parametrize(("side", "rows"), [("", 1500), (" + (1 | site)", 60)])
def test_work_that_is_split_among_cores_gives_the_same_draws(side, rows):
    table = tobit_table(rows)
    one, three = (fit(TOBIT + side, table, cores=cores, draws=100) for cores in (1, 3))
    assert posterior_of(one).sampler == "independence"
    assert one.idata["posterior"].equals(three.idata["posterior"])


def test_only_a_long_run_shows_progress(capsys, monkeypatch):
    fit(TOBIT, tobit_table(), progressbar=True)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(metropolis, "_BATCH_COST", 1e5)
    fit(TOBIT, tobit_table())
    assert capsys.readouterr().err == ""
    fit(TOBIT, tobit_table(), progressbar=True)
    assert "Sampling" in capsys.readouterr().err


@pytest.mark.slow
def test_ctrl_c_stops_a_long_run():
    script = """
import signal, numpy as np, pandas as pd, pymc_censored as pc
signal.signal(signal.SIGINT, signal.default_int_handler)
table = pd.DataFrame(np.random.default_rng(0).normal(size=(50_000, 2)), columns=["x", "y"])
pc.fit("censored(y, left=-1) ~ x", table.clip(-1), draws=1_000_000, cores=2, seed=1)
"""
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True) as run:
        try:
            assert "Sampling" in run.stderr.readline()
            time.sleep(0.5)
            run.send_signal(signal.SIGINT)
            assert run.communicate(timeout=15)[1].rstrip().endswith("KeyboardInterrupt")
        finally:
            run.kill()


@pytest.mark.slow
def test_a_first_comparison_of_survival_families_needs_no_pymc_and_no_compiler(tmp_path):
    script = """
import sys, pymc_censored as pc
families = ["exponential", "weibull", "lognormal", "loglogistic", "gamma", "gengamma", "gompertz"]
fits = {x: pc.fit("Surv(time, status) ~ x", pc.datasets.aml(), family=x, seed=1) for x in families}
repr(fits["weibull"]), repr(fits["weibull"].criteria()), repr(pc.compare(fits))
print(sorted({"pymc", "pytensor", "nutpie"} & set(sys.modules)))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment)
    assert done.stdout.strip() == b"[]", done.stderr
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize("r_hat", [np.inf, 4.2e15, 1e300, 150.0, 99.99])
def test_a_huge_r_hat_prints_in_a_few_characters(auto, r_hat):
    printed = format_summary(auto.summary().assign(r_hat=r_hat))["r_hat"].iloc[0]
    assert len(printed) <= 8 and float(printed) == pytest.approx(r_hat, rel=0.01)


def test_chains_that_never_move_are_reported_briefly():
    stuck = np.repeat(np.arange(4.0)[:, None], 100, 1)
    problem = sampler_problems({"a": stuck}, np.zeros((4, 100), bool))[0]
    assert re.search(r"R-hat .* \(at worst (inf|\d\.?\d*e\+\d+)\)", problem)


def test_a_mixture_has_scipys_density_and_draws_from_it():
    centres, dfs, shares = np.array([[0.0, 1.0], [4.0, -2.0]]), (1.0, 10.0), (0.3, 0.7)
    parts = list(zip(shares, centres, (ROOT, ROOT.T / 3), dfs, strict=True))
    mixture = StudentMixture(tuple(Component(*part) for part in parts))
    points = mixture.draw(20_000, np.random.default_rng(0))
    density = sum(w * stats.multivariate_t(c, r @ r.T, df).pdf(points) for w, c, r, df in parts)
    np.testing.assert_allclose(mixture.log_density(points)[:, 0], np.log(density), rtol=1e-9)
    for way in np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]):
        ranks = sum(
            w * stats.t.cdf(points @ way, df, c @ way, np.linalg.norm(way @ r))
            for w, c, r, df in parts
        )
        assert_shares(ranks[None] < LEVELS[:, None, None], LEVELS)


def walked(score, proposal, monkeypatch):
    """In many short batches, so that a state lost between two of them would show."""
    monkeypatch.setattr(metropolis, "_MOST_IN_BATCH", 40)
    return metropolis.run_metropolis(
        score, proposal, Settings(draws=3000), 2, 1, np.random.default_rng(0)
    )


def test_a_poor_proposal_and_a_noisy_density_still_give_exact_draws(monkeypatch):
    """The noise is unbiased, and grows with the point, as a lattice's may."""

    def score(points, rng):
        noise = 0.8 * (points > 0)
        error = noise * rng.normal(size=points.shape) - noise**2 / 2
        return Scored(stats.gumbel_r.logpdf(points) + error, {"twice": 2 * points})

    found = walked(
        score, StudentMixture((Component(1.0, -np.ones(1), 2 * np.eye(1), 3),)), monkeypatch
    )
    ranks = stats.gumbel_r.cdf(found.points).reshape(4, -1)
    assert_shares(ranks < LEVELS[:, None, None], LEVELS)
    np.testing.assert_array_equal(found.standard["twice"], 2 * found.points)


def test_histograms_that_miss_a_tail_still_give_exact_draws(monkeypatch):
    law, shares = stats.norm([0, 5], [1, 0.5]), np.linspace([1, 2], [2, 1], 128) / 192
    proposal = Histograms(np.array([-3.0, 3.7]), np.array([5.5, 3.0]) / 128, shares)
    found = walked(lambda points, _: Scored(law.logpdf(points)), proposal, monkeypatch)
    for ranks in law.cdf(found.points).T:
        assert_shares(ranks.reshape(4, -1) < LEVELS[:, None, None], LEVELS)


def test_the_mode_and_curvature_are_found_from_far_away_in_wrong_units():
    centre, root = np.array([3e3, -2e-3]), np.array([[1e2], [1e-4]]) * ROOT

    def density(points):
        standard = np.linalg.solve(root, (points - centre).T)
        return (standard - np.exp(standard)).sum(0)

    mode = find_mode(lambda _: density, centre - root @ [20, 10], np.diag([1e3, 1e-3]), 1e-3)
    assert mode.settled
    np.testing.assert_allclose(np.linalg.solve(root, mode.point - centre), 0, atol=1e-3)
    np.testing.assert_allclose(mode.root @ mode.root.T, root @ root.T, rtol=0.02)
