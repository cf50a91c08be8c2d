import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from jags_reference import JagsFailure, Lengths, run_jags

# A normal mean with known variance 1 and a flat prior: everything has a closed form.
CODE = "model { mu ~ dnorm(0, 1e-8); for (i in 1:length(y)) { y[i] ~ dnorm(mu, 1) } }"
Y = np.linspace(-1, 2, 20)
SHORT = Lengths(chains=4, adapt=0, burn_in=10, iterations=500)


def run(**options):
    return run_jags(CODE, {"y": Y}, ["mu"], **({"lengths": SHORT, "seed": 1} | options))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("penalty_iterations", [None, 8000])
def test_criteria_match_the_closed_forms(threads, penalty_iterations):
    lengths = replace(SHORT, iterations=16_000, thin=2, penalty_iterations=penalty_iterations)
    result, n = run(lengths=lengths, threads=threads), len(Y)
    truth = {
        "mean_deviance": n * np.log(2 * np.pi) + n * Y.var() + 1,
        "p_d": 1,
        "p_opt": 2 * n / (n - 1),
    }
    assert result.draws["mu"].shape == (4, 8000)
    for name, (value, error) in result.criteria.items():
        assert abs(value - truth[name]) < 4 * error < 0.15, name


def test_p_opt_is_one_ratio_over_the_whole_run():
    result = run(lengths=replace(SHORT, chains=2))
    first, second = result.draws["mu"][..., None]
    weights = np.exp(((Y - first) ** 2 + (Y - second) ** 2) / 2)
    by_row = (weights * (first - second) ** 2).sum(axis=0) / weights.sum(axis=0)
    np.testing.assert_allclose(result.batches["p_opt"].mean(axis=0), by_row, rtol=1e-9)


def test_errors_match_the_spread_between_seeds():
    runs = [run(seed=seed).criteria for seed in range(60)]
    for name in runs[0]:
        values, errors = np.transpose([criteria[name] for criteria in runs])
        # The log of an sd from 60 values has a standard error of 1 / sqrt(2 × 59).
        assert abs(np.log(values.std(ddof=1) / errors.mean())) < 4 / np.sqrt(118), name


def test_a_seed_repeats_on_threads_and_chains_differ():
    draws = run(threads=2).draws["mu"]
    np.testing.assert_array_equal(draws, run(threads=2).draws["mu"])
    assert len({*draws[:, -1], *run(threads=2, seed=2).draws["mu"][:, -1]}) == 8


def test_jags_errors_keep_their_message():
    with pytest.raises(JagsFailure, match="Unknown distribution: dnormal"):
        run_jags(CODE.replace("dnorm(mu", "dnormal(mu"), {"y": Y}, ["mu"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threads": 3}, "pairs of chains"),
        ({"penalties": ["dic"]}, "'p_d' and 'p_opt'"),
        ({"inits": [{}]}, "1 entries, for 4 chains"),
    ],
)
def test_impossible_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        run(**options)


def test_without_pyjags_results_load_and_running_says_what_to_install():
    script = (
        "import sys; sys.modules['pyjags'] = None; import jags_reference as j;"
        "print(j.stored_results()['A']['jags_version']); j.run_paper_model('leukaemia_model_2')"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.startswith("4.")
    assert "pymc-censored[jags]: pip install pyjags" in done.stderr
