"""The source that `to_pymc` writes, what it refuses, and the command."""

import ast
import subprocess
import sys

import numpy as np
import pytest

import pymc_censored as pc
from jags_reference import NotTranslatable, to_pymc
from jags_reference.language.dump import write_dump
from pymc_censored.cli import main
from tests.jags.own_models import LEUKAEMIA, leukaemia_data
from tests.jags.porting.examples import EXAMPLES
from tests.jags.porting.oracle import log_density, somewhere
from tests.jags.spellings import TIMES

NA = np.nan


def built(code, data):
    namespace = {}
    exec(code, namespace)
    return namespace["build"](data)


def files_in(folder):
    data = {name: np.array(x, float, ndmin=1) for name, x in leukaemia_data().items()}
    (folder / "data.R").write_text(write_dump(data))
    (folder / "model.bug").write_text(LEUKAEMIA)
    return folder / "model.bug", folder / "data.R"


@pytest.mark.parametrize("name", ["misclassified_covariate", "graded_with_error", "ordered_probit"])
def test_the_source_builds_the_model_from_the_users_own_data(name):
    example = EXAMPLES[name]()
    translation = to_pymc(example.code, example.data)
    point = somewhere(translation)
    expected = log_density(translation.model, point)
    assert np.isfinite(expected)
    assert log_density(built(translation.code, example.data), point) == expected


def test_the_source_reads_well_and_takes_other_rows(tmp_path):
    translation = to_pymc(*files_in(tmp_path))
    assert "rate = pt.exp(b0 + b1 * maintained)\n" in translation.code
    assert max(map(len, translation.code.splitlines())) <= 100
    point = {"b0": -3.0, "b1": -1.0}
    assert log_density(built(translation.code, tmp_path / "data.R"), point) == log_density(
        translation.model, point
    )
    fewer = {name: x if name == "N" else x[:15] for name, x in leukaemia_data().items()} | {"N": 15}
    expected = log_density(to_pymc(LEUKAEMIA, fewer).model, point)
    assert log_density(built(translation.code, fewer), point) == expected
    with pytest.raises(pc.DataError, match="The data lack limit"):
        built(translation.code, {name: x for name, x in fewer.items() if name != "limit"})


def test_names_and_comments_never_become_code():
    code = '''# """; raise SystemExit(1) #
    model { /* \\n import os */
      for (pm in 1:2) { np[pm] ~ dnorm(lambda + os.system * a.b[pm] + a_b + jags + None, 1) }
      lambda ~ dnorm(0, 1); os.system ~ dnorm(0, 1); a_b ~ dnorm(0, 1); jags ~ dnorm(0, 1)
      None ~ dnorm(0, 1); exit <- lambda; build <- 1; float <- 2
    }'''
    data = {"np": [1, 2], "a.b": [3, 4], '"); raise SystemExit(1) #': 1}
    translation = to_pymc(code, data)
    assert "SystemExit" not in translation.code and "import os" not in translation.code
    calls = (x.func for x in ast.walk(ast.parse(translation.code)) if isinstance(x, ast.Call))
    assert {ast.unparse(x).partition(".")[0] for x in calls} == {"pm", "jags"}
    point = {"lambda": 1.0, "os.system": 0.0, "a_b": 0.0, "jags": 0.0, "None": 0.0}
    assert log_density(translation.model, point) == pytest.approx(-3.5 * np.log(2 * np.pi) - 1)


@pytest.mark.parametrize(
    ("lines", "data", "line", "reason"),
    [
        ("y ~ dnorm(exec(a), 1)", {"y": 1}, 2, r"exec\(\) is not among the functions"),
        ("y ~ dmstate(a, 1)", {"y": 1}, 2, "dmstate is not among the distributions"),
        ("y ~ dnorm(a)", {"y": 1}, 2, "takes 2 argument"),
        ("y ~ dnorm(exp(a, a), 1)", {"y": 1}, 2, "arguments of 'exp' do not fit"),
        ("y ~ dnorm(c(a, a), 1)", {"y": 1}, 2, "takes a single number"),
        ("y ~ dnorm(qgamma(0.5, s, 1), 1)", {"y": 1}, 2, "cannot differentiate qgamma"),
        ("y ~ dnorm(a * x, 1)", {"y": 1}, 2, "x is not in the data"),
        ("y ~ dnorm(a * x[2], 1)", {"y": 1, "x": [1, NA]}, 2, r"x\[2\] is missing in the data"),
        ("y ~ dnorm(a * x[3], 1)", {"y": 1, "x": [1, 2]}, 2, "no place 3"),
        ("x <- a\ny ~ dnorm(x, 1)", {"y": 1, "x": 1}, 2, "the data give it too"),
        ("u ~ dnorm(v, 1); v ~ dnorm(u, 1); y ~ dnorm(u, 1)", {"y": 1}, 2, "depends on itself"),
        ("k ~ dpois(3)\ny ~ dnorm(sum(x[1:k]), 1)", {"y": 1, "x": [1, 2]}, 3, "on a parameter"),
        ("y ~ dexp(s)\nz ~ dinterval(y, 2)", {"z": 2}, 3, "its bins are 0 to 1"),
        ("y ~ dexp(s)\nz ~ dinterval(y, 2)", {"z": 1, "y": 2}, 3, "must be NA"),
        ("y ~ dexp(s)\nz ~ dinterval(y, 2)", {"Z": 1, "y": NA}, 3, "z is not in the data"),
        ("y ~ dexp(s)\nz ~ dinterval(y, -1)", {"z": 0}, 2, "in PyMC"),
        ("W ~ dwish(R, 2.5)\ny ~ dnorm(W[1, 1], 1)", {"y": 1, "R": np.eye(2)}, 2, "whole number"),
        ("y ~ dsum(2 * a, 2 * s)", {"y": 1}, 2, "dsum is followed only if"),
        (
            "k ~ dbern(0.5); y[1] ~ dexp(s); y[2] ~ dexp(1)\nz ~ dinterval(y[k + 1], 1)",
            {"z": 1},
            3,
            "a subscript of y is estimated",
        ),
    ],
)
def test_a_refusal_gives_the_line_and_the_reason(lines, data, line, reason):
    with pytest.raises(
        NotTranslatable, match=f"Cannot translate line {line}, .*{reason}"
    ) as refusal:
        to_pymc(f"model {{\n{lines}\na ~ dnorm(0, 1); s ~ dexp(1)\n}}", data)
    assert refusal.value.line == line


def test_bad_arguments():
    data = leukaemia_data()
    with pytest.raises(pc.DataError, match="Did you mean 'bernoulli'"):
        to_pymc(LEUKAEMIA, data, encoding="bernouli")
    with pytest.raises(pc.DataError, match=r"inits gives b0 the size \[2\]"):
        to_pymc(LEUKAEMIA, data, inits={"b0": [1, 2]})
    with pytest.raises(pc.DataError, match="Did you mean 'rate'"):
        to_pymc(LEUKAEMIA, data).sample(["rates"])


def test_what_looks_like_censoring_and_is_not_gets_a_word():
    code = "model { for (i in 1:8) { t[i] ~ dexp(rate) T(0.5, ) }\nrate ~ dgamma(1, 1) }"
    with pytest.warns(pc.CensoredWarning, match="That censors nothing"):
        to_pymc(code, {"t": TIMES})
    trick = "model { for (i in 1:2) { zero[i] ~ dpois(9 + i * rate) }\nrate ~ dgamma(1, 1) }"
    translation = to_pymc(trick, {"zero": [0, 0]})
    assert "zeros trick" in repr(translation) and not translation.model.observed_RVs
    assert log_density(translation.model, {"rate_log__": 0.0}) == pytest.approx(-22)


def test_the_command(tmp_path, capsys):
    model, data = map(str, files_in(tmp_path))
    assert main(["jags", model, data, "--to-pymc", str(tmp_path / "model.py")]) == 0
    assert (tmp_path / "model.py").read_text() == to_pymc(model, data).code
    capsys.readouterr()
    assert main(["jags", model, data, "--to-pymc", "-"]) == 0
    assert capsys.readouterr().out == to_pymc(model, data).code
    for more, message in (([model], "overwritten"), (["-", "--refit"], "--refit is for scoring")):
        assert main(["jags", model, data, "--to-pymc", *more]) == 1
        assert message in capsys.readouterr().err


@pytest.mark.slow
def test_it_needs_no_jags(tmp_path):
    script = """import sys; sys.modules["pyjags"] = None
import jags_reference
idata = jags_reference.to_pymc(*sys.argv[1:]).sample(draws=50, progressbar=False)
print(idata["posterior"]["b1"].shape)"""
    printed = subprocess.check_output(
        [sys.executable, "-c", script, *files_in(tmp_path)], text=True
    )
    assert printed.strip() == "(4, 50)"
