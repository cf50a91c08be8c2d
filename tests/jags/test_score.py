"""`score`: a user's own JAGS model, against exact answers and against JAGS itself."""

import pickle
import re

import numpy as np
import pytest
from scipy import stats

import pymc_censored as pc
from jags_reference import JagsFailure, Lengths, NotScorable, paper_code, run_jags, score
from jags_reference.language.functions import FUNCTIONS
from pymc_censored import paper
from pymc_censored.cli import main
from tests.jags.own_models import (
    LEUKAEMIA,
    leukaemia_data,
    leukaemia_draws,
    leukaemia_table,
    within_error,
    write_coda,
)
from tests.shared import EXACT, fit, quietly

pytestmark = pytest.mark.filterwarnings("ignore::pymc_censored.CensoredWarning")
NA = np.nan
#: The mean deviance of leukaemia's exact rows alone, by quadrature.
EXACT_ROWS = 155.04


@pytest.fixture(scope="module")
def leukaemia():
    return score(LEUKAEMIA, leukaemia_data(), seed=1)


def test_model_1_gets_the_exact_criteria_beside_jags_own_deviance(leukaemia):
    for name, expected in EXACT.loc["aml"].items():
        assert within_error(leukaemia, name, expected), name
    assert leukaemia.jags_deviance == pytest.approx(leukaemia.exact_deviance, rel=1e-9)
    assert within_error(leukaemia, "exact_deviance", EXACT_ROWS)
    assert leukaemia.rows["kind"].value_counts().to_dict() == {"exact": 18, "right": 5}
    assert "leaves out 5 censored rows" in repr(leukaemia)
    assert "looic" in leukaemia._repr_html_()
    summary = leukaemia.summary()
    assert (abs(summary["mean"] - [-3.187, -0.986]) < 4.5 * summary["mcse"] + 5e-4).all()
    assert pickle.loads(pickle.dumps(leukaemia)).looic == leukaemia.looic


def test_jags_gives_the_exact_dic_for_the_rewritten_model(leukaemia):
    model = leukaemia.model_2
    assert "dinterval" not in model.code and "# weeks" in model.code
    lengths = Lengths(iterations=3000)
    run = run_jags(model.code, model.data, ["b0"], inits=model.inits, lengths=lengths, seed=1)
    for name in ("mean_deviance", "p_d"):
        value, error = run.criteria[name]
        assert abs(value - EXACT.loc["aml", name]) < 4.5 * error + 0.005


def test_the_rewritten_files_are_read_back_as_the_same_rows(leukaemia, tmp_path):
    assert "jags.model" in leukaemia.model_2.write(tmp_path / "out").read_text()
    files = [tmp_path / "out" / name for name in ("model2.jags", "model2-data.R")]
    again = score(*files, draws=leukaemia.idata["posterior"].dataset[["b0", "b1"]])
    for name in ("mean_deviance", "p_d", "p_observed", "looic"):
        assert getattr(again, name) == pytest.approx(getattr(leukaemia, name), rel=1e-9)


@pytest.mark.slow
def test_the_papers_model_2_is_read_as_censored_rows():
    table = leukaemia_table()
    seen, hidden = table[table["status"] == 1], table[table["status"] == 0]
    data = {"time": seen["time"], "maintained": seen["maintained"], "limit": hidden["time"]}
    data |= {"censored_maintained": hidden["maintained"], "by_limit": [0] * 5, "guard": 1e-6}
    result = score(paper_code("leukaemia_model_2"), data, iterations=1000)
    assert list(result.rows["kind"]) == ["exact"] * 18 + ["right"] * 5
    assert within_error(result, "p_d", EXACT.loc["aml", "p_d"])
    assert result.jags_deviance == pytest.approx(result.mean_deviance, abs=1e-3)
    assert "is right" in repr(result) and result.model_2.code == result.code


@pytest.mark.slow
def test_it_is_ranked_and_reported_beside_our_own_fits(leukaemia, tmp_path):
    ours = paper.fit_leukaemia(seed=1, progressbar=False)
    comparison = quietly(pc.compare, {"jags": leukaemia, "ours": ours})
    for name in ("looic", "p_observed", "p_d"):
        first, second = comparison.table[name]
        assert abs(first - second) < 4.5 * np.hypot(*comparison.mcse[name])
    page = comparison.report(tmp_path / "both.html").read_text()
    assert "directly in PyMC or JAGS: jags" in page


def test_a_seed_repeats():
    first, again, other = (
        score(LEUKAEMIA, leukaemia_data(), iterations=100, seed=seed).looic for seed in (1, 1, 2)
    )
    assert first == again != other


def test_a_short_run_says_so():
    with pytest.warns(pc.CensoredWarning, match="JAGS has not mixed well.*iterations=200"):
        score(LEUKAEMIA, leukaemia_data(), iterations=50)


def test_stored_draws_are_scored_and_checked(tmp_path):
    draws, table = leukaemia_draws(), leukaemia_table().query("status == 1")
    rates = np.exp(draws["b0"][..., None] + draws["b1"][..., None] * table["maintained"].to_numpy())
    deviance = -2 * stats.expon.logpdf(table["time"], scale=1 / rates).sum(-1)
    write_coda(tmp_path, draws | {"deviance": deviance})
    result = score(LEUKAEMIA, leukaemia_data(), draws=tmp_path)
    assert within_error(result, "looic", EXACT.loc["aml", "looic"])
    assert result.jags_deviance == pytest.approx(deviance.mean(), rel=1e-5)
    with pytest.raises(pc.DataError, match="another model or other data"):
        score(LEUKAEMIA.replace("b0 + b1", "b0 - b1"), leukaemia_data(), draws=tmp_path)
    with pytest.raises(pc.DataError, match="The draws lack b1"):
        score(LEUKAEMIA, leukaemia_data(), draws={"b0": draws["b0"]})
    with pytest.raises(pc.DataError, match="run JAGS again"):
        score(LEUKAEMIA, leukaemia_data(), draws=draws, folds=2)


def test_units_and_the_evidence():
    draws = leukaemia_draws(200)
    result = score(LEUKAEMIA, leukaemia_data(), draws=draws, unit=np.arange(23) // 2, evidence=True)
    assert len(result.pointwise) == 12 and np.isnan(result.log_evidence)
    assert any("priors" in caveat for caveat in result.caveats)


COUNTS = """model {
  for (i in 1:length(y)) { y[i] ~ dpois(mean) }
  for (j in 1:length(bin)) { bin[j] ~ dinterval(y[which[j]], c(2, 4.5, 5, 8)) }
  mean ~ dgamma(1, 0.1)
}"""
COUNT_DATA = {"y": [3, NA, NA, 6, NA, NA, NA], "bin": [0, 1, 2, 3, 4], "which": [2, 3, 5, 6, 7]}


@pytest.mark.slow
def test_a_count_is_above_its_lower_cut_and_up_to_its_upper():
    result = score(COUNTS, COUNT_DATA, iterations=1000)
    lower, upper = [3, 0, 3, 6, 5, 6, 9], [3, 2, 4, 6, 5, 8, np.inf]
    np.testing.assert_array_equal(result.rows[["lower", "upper"]].clip(0).T, [lower, upper])
    grid = np.linspace(0.01, 20, 4000)[:, None]
    chances = stats.poisson.sf(np.subtract(lower, 1), grid) - stats.poisson.sf(upper, grid)
    posterior = chances.prod(1) * stats.gamma.pdf(grid[:, 0], 1, scale=10)
    expected = np.average(-2 * np.log(chances).sum(1), weights=posterior)
    assert within_error(result, "mean_deviance", expected)
    model = result.model_2
    run = run_jags(model.code, model.data, ["mean"], inits=model.inits, seed=1)
    value, error = run.criteria["mean_deviance"]
    assert abs(value - expected) < 4.5 * error

    # A table may spell "at most 2" as 0 to 2, but "at least 8" is another observation than 9.
    table = {"low": lower, "high": upper}
    same = fit("bounds(low, high) ~ 1", table, family="poisson", draws=200)
    assert len(quietly(pc.compare, {"jags": result, "ours": same}).table) == 2
    table["low"] = [*lower[:-1], 8]
    other = fit("bounds(low, high) ~ 1", table, family="poisson", draws=200)
    with pytest.raises(pc.DataError, match=r"outcomes differ in row y\[7\]"):
        pc.compare({"jags": result, "ours": other})


COVARIATE = """model {
  for (i in 1:6) {
    seen[i] ~ dinterval(x[i], 0)
    x[i] ~ dnorm(m, 1)
    y[i] ~ dnorm(b * x[i], 1)
  }
  m ~ dnorm(0, 1); b ~ dnorm(0, 1)
}"""
COVARIATE_DATA = {"x": [NA, 1, 2, 0.5, NA, 1.5], "seen": [0, 1, 1, 1, 0, 1], "y": np.arange(6) / 3}


def test_a_censored_covariate_is_refused_and_the_remedy_scores_the_outcome():
    with pytest.raises(NotScorable, match=r"line 3.*x\[1\] is censored, and line 5.*only y in var"):
        score(COVARIATE, COVARIATE_DATA)
    result = score(COVARIATE, COVARIATE_DATA, var_names=["y"], iterations=200)
    draws = result.idata["posterior"]
    each = stats.norm.logpdf(COVARIATE_DATA["y"], (draws["b"] * draws["x"]).to_numpy())
    assert result.mean_deviance == pytest.approx(-2 * each.sum(-1).mean())
    assert any("imputed values of x" in caveat for caveat in result.caveats)
    assert "not scored here" in repr(result) and result.model_2.code == COVARIATE


@pytest.mark.slow
def test_open_ends_and_delayed_entry_are_the_same_rows_as_a_tables():
    code = """model {
      for (i in 1:6) { t[i] ~ dlnorm(m, 1) T(entry[i], ); bin[i] ~ dinterval(t[i], cuts[i, ]) }
      m ~ dnorm(0, 1)
    }""".replace("\n", "\r\n")
    entry, inf = [0, 0, 0.5, 0, 1, 0], np.inf
    cuts = [[1, inf], [-inf, 2], [1, 3], [0, 2], [2, 9], [-inf, inf]]
    data = {"t": [NA, NA, NA, NA, 4, NA], "bin": [0, 2, 1, 1, 1, 1], "cuts": cuts, "entry": entry}
    result = score(code, data, iterations=500)
    assert list(result.rows["kind"]) == ["left", "right", *["interval"] * 2, "exact", "unknown"]
    table = {"low": [0, 2, 1, NA, 4, 0], "high": [1, NA, 3, 2, 4, NA], "entry": entry}
    options = {"family": "lognormal", "truncate": ("entry", None), "draws": 200}
    ours = fit("bounds(low, high) ~ 1", table, **options)
    assert len(quietly(pc.compare, {"jags": result, "ours": ours}).table) == 2
    model = result.model_2
    run = run_jags(model.code, model.data, ["m"], inits=model.inits, penalties=(), seed=1)
    assert within_error(result, "mean_deviance", *run.criteria["mean_deviance"])


def test_an_observed_covariate_is_scored_as_jags_does_with_a_caveat():
    data = COVARIATE_DATA | {"x": [-1, 1, 2, 0.5, -2, 1.5]}
    result = score(COVARIATE, data, iterations=200)
    assert len(result.rows) == 12 and result.mean_deviance == pytest.approx(result.jags_deviance)
    assert any("name only the outcome in var_names" in caveat for caveat in result.caveats)
    with pytest.raises(NotScorable, match=r"other nodes depend on x\[1\]"):
        score(COVARIATE, data, draws=None, iterations=50, folds=2)


@pytest.mark.slow
def test_a_missing_row_is_named_and_a_latent_value_that_is_read_is_still_imputed():
    code = LEUKAEMIA.replace("  b0 ~", "  longest <- max(t)\n  b0 ~")
    data = leukaemia_data()
    data["is.censored"] = data["is.censored"].where(data["limit"] != 161)
    result = score(code, data | {"unused": 1}, iterations=200)
    assert len(result.rows) == 22
    assert re.search(r"does not use unused.*No data bear on node t\[11\]", " ".join(result.notes))
    model, lengths = result.model_2, Lengths(adapt=100, burn_in=0, iterations=100)
    run = run_jags(model.code, model.data, ["t"], inits=model.inits, lengths=lengths, seed=1)
    censored = (data["is.censored"] == 1).to_numpy()
    assert (run.draws["t"][..., censored] > data["limit"].to_numpy()[censored]).all()
    assert np.isfinite(run.criteria["p_d"].value)


PRIORS = "a ~ dnorm(0, 1); s ~ dexp(1); k ~ dpois(9)"


@pytest.mark.parametrize(
    ("lines", "data", "line", "reason"),
    [
        ("y[1:2] ~ dmnorm(c(a, a), P)", {"y": [1, 2], "P": np.eye(2)}, 2, "several values"),
        ("y ~ dunif(0, s)", {"y": 1}, 2, "but not dunif"),
        ("y ~ dsum(a, s)", {"y": 1}, 2, "but not dsum"),
        ("y ~ dnorm(a)", {"y": 1}, 2, "from 2 argument"),
        ("y ~ dbin(0.5, k)", {"y": 1}, 2, "k is estimated"),
        ("y ~ dnorm(0, s) T(a, )", {"y": 1}, 2, "a is estimated"),
        ("y ~ dpois(s) T(0.5, )", {"y": 1}, 2, "whole numbers"),
        ("y ~ dexp(s) T(2, )", {"y": 1}, 2, "no probability"),
        ("y ~ dnorm(mexp(a), 1)", {"y": 1}, 2, r"only JAGS can compute mexp\(\)"),
        ("y ~ dpois(s + 100)", {"y": 0}, 2, "zeros trick"),
        ("y ~ dbern(s / 100)", {"y": 1}, 2, "ones trick"),
        ("y ~ dexp(s)\nz ~ dinterval(cos(y), 0)", {"z": 1}, 3, "its own distribution"),
        ("y ~ dexp(s)\nz ~ dinterval(y, 2)", {"z": 2}, 3, "its bins are 0 to 1"),
        ("y ~ dexp(s)\nz ~ dinterval(y, 2)", {"z": 1, "y": 2}, 3, "open below and closed above"),
        ("y ~ dexp(s)\nz ~ dinterval(y, 0)", {"z": 0}, 2, "no probability"),
        ("y ~ dexp(s)\nz ~ dinterval(y, c(2, 2))", {"z": 1}, 3, "is empty"),
        ("y ~ dexp(s)\nz ~ dinterval(y, a)", {"z": 1, "y": 2}, 3, "bounds cut-points"),
        ("y ~ dexp(s)\nz ~ dinterval(y, 2)", {"Z": 1, "y": NA}, 3, "z is not in the data"),
        ("y ~ dnorm(a, 1)\nz ~ dinterval(a, 0)", {"y": 1, "z": 1}, 3, "a is censored, and line 2"),
        (
            "y[1] ~ dnorm(a, 1)\nz ~ dinterval(y[1], 0)\ny[2] ~ dnorm(y[1], 1)",
            {"y": [NA, 1], "z": 0},
            3,
            "Model 2 does not cover that",
        ),
        ("y ~ dnorm(a, 1)", {"Y": 1}, None, "the data give no value of y"),
    ],
)
def test_what_cannot_be_followed_is_refused_with_its_line(lines, data, line, reason):
    with pytest.raises(NotScorable, match=reason) as refusal:
        score(f"model {{\n{lines}\n{PRIORS}\n}}", data)
    assert refusal.value.line == line


def test_the_remedies_for_a_function_and_for_real_zeros(monkeypatch):
    monkeypatch.delitem(FUNCTIONS, "qt")
    code = "model { m <- qt(0.5, a, 1, 3); y ~ dnorm(m, 1); none ~ dpois(exp(a)); a ~ dnorm(0, 1) }"
    result = score(code, {"y": 1, "none": 0}, var_names=["y", "none"], iterations=100)
    a = result.idata["posterior"]["a"].to_numpy()
    expected = -2 * (stats.norm.logpdf(1, a) - np.exp(a)).mean()
    assert result.mean_deviance == pytest.approx(expected)


def test_a_likelihood_that_jags_does_not_confirm_is_refused(monkeypatch):
    monkeypatch.setitem(FUNCTIONS, "exp", lambda x: 1.001 * np.exp(x))
    with pytest.raises(NotScorable, match=r"line 4.*JAGS gives no node that value"):
        score(LEUKAEMIA, leukaemia_data(), iterations=50)


def test_bad_arguments():
    data = leukaemia_data()
    with pytest.raises(pc.DataError, match=r"Did you mean 'is\.censored'"):
        score(LEUKAEMIA, data, var_names=["censored"])
    with pytest.raises(pc.DataError, match="iterations must be a whole number from 50"):
        score(LEUKAEMIA, data, iterations=10)
    with pytest.raises(pc.DataError, match=r"There is no file 'absent\.bug'"):
        score("absent.bug", data)
    with pytest.raises(JagsFailure, match="JAGS says"):
        score(LEUKAEMIA, data, inits={"b0": [1, 2]})


@pytest.mark.slow
def test_the_command(tmp_path, capsys, monkeypatch):
    from jags_reference.language.dump import write_dump

    monkeypatch.chdir(tmp_path)
    data = {name: np.array(x, float, ndmin=1) for name, x in leukaemia_data().items()}
    (tmp_path / "data.R").write_text(write_dump(data))
    (tmp_path / "inits.R").write_text('b0 <- -3\n".RNG.name" <- "base::Super-Duper"\n')
    (tmp_path / "model.bug").write_text(LEUKAEMIA.replace("weeks", "<script>"))
    command = ["jags", "model.bug", "data.R", "--inits", "inits.R", "--iterations", "50"]
    assert main([*command, "--report", "out.html", "--json", "out.json", "--model-2", "m2"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "leaves out 5 censored rows" in printed and "Pass --iterations 200" in printed
    page = (tmp_path / "out.html").read_text()
    assert "t.seen[i] ~ dbern" in page and "<script>" not in page and "did not settle" in page
    assert '"right": 5' in (tmp_path / "out.json").read_text()
    assert (tmp_path / "m2" / "model2.R").exists()

    assert main(["jags", "m2/model2.jags", "data.R", "--model-2", "m2"]) == 1
    assert "would overwrite the input" in capsys.readouterr().err
    (tmp_path / "model.bug").write_text(LEUKAEMIA.replace("dexp(rate[i])", "dunif(0, rate[i])"))
    assert main(command) == 1
    assert re.search("Error: Cannot score line 4.*with --node", capsys.readouterr().err)
