"""`score` knows censoring by what it does, and calls a deviance right only where it proved that."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import pymc_censored as pc
from jags_reference import JagsFailure, NotScorable, score
from jags_reference.engine import load_pyjags
from tests.jags.own_models import within_error
from tests.jags.spellings import LATE, MEAN_DEVIANCE, SPELLINGS, TIMES

pytestmark = pytest.mark.filterwarnings("ignore::pymc_censored.CensoredWarning")


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_closed_form(spelling):
    result = score(*SPELLINGS[spelling], inits={"rate": 1, "stray": 1}, iterations=400)
    assert within_error(result, "mean_deviance", MEAN_DEVIANCE)
    assert list(result.rows["lower"]) == pytest.approx([1, 2, 3, 4, 5, 5, 5, 5])
    assert "leaves out 4 censored rows" in repr(result)
    assert "The model does not use stray, in the inits." in result.notes


@pytest.mark.parametrize(
    ("line", "bounds"),
    [
        ("; z ~ dbern(step(y - 3))", [3, np.inf]),
        ("; z ~ dbern(y > 3)", [4, np.inf]),
        ("; z ~ dbern(y < 3)", [-np.inf, 2]),
        ("; z ~ dbern(step(3 - y))", [-np.inf, 3]),
        ("; z ~ dbern(step(y - 2) - step(y - 5))", [2, 4]),
        ("I(2, 5)", [2, 5]),
    ],
)
def test_a_count_at_its_limit_is_on_the_side_that_was_written(line, bounds):
    code = f"model {{ y ~ dpois(m) {line}\nm ~ dgamma(3, 1) }}"
    draws = {"m": np.random.default_rng(0).gamma(3, size=(2, 100))}
    assert score(code, {"z": 1}, draws=draws).rows[["lower", "upper"]].values.tolist() == [bounds]


def test_a_latent_probit_is_a_probit():
    x, y = np.linspace(-2, 2, 12), np.tile([0, 1, 1], 4)
    code = """model { for (i in 1:12) { z[i] ~ dnorm(b * x[i], 1); y[i] ~ dbern(step(z[i])) }
    b ~ dnorm(0, 1) }"""
    result = score(code, {"x": x, "y": y}, iterations=200)
    b = result.idata["posterior"]["b"].to_numpy().reshape(-1, 1)
    expected = -2 * stats.norm.logcdf((2 * y - 1) * b * x).sum(1).mean()
    assert result.mean_deviance == pytest.approx(expected)


def test_a_truncated_missing_value_gets_a_warning_whose_remedy_works():
    code = """model { for (i in 1:4) { t[i] ~ dexp(rate) }
    for (i in 5:8) { t[i] ~ dexp(rate) T(5, ) }
    rate ~ dgamma(1, 1) }"""
    with pytest.warns(pc.CensoredWarning, match=r"Line 2 puts T\(,\) on 4 .* write C\(,\)"):
        assert "is right" not in repr(score(code, {"t": TIMES}, iterations=200))
    mended = score(code.replace("T(5", "C(5"), {"t": TIMES}, iterations=400)
    assert within_error(mended, "mean_deviance", MEAN_DEVIANCE)


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("dbin(L[i] / 1000, 1)", 1),
        ("dbern(1 - L[i] / 1000)", 0),
        ("dexp(L[i])", 0),
        ("dpois(10 - log(L[i]))", 0),
        ("dcat(c(L[i], 1000 - L[i]))", 1),
    ],
)
def test_a_trick_is_refused_however_it_is_spelt(line, value):
    code = f"""model {{ for (i in 1:3) {{ L[i] <- rate * exp(-rate * i); made[i] ~ {line} }}
    rate ~ dgamma(1, 1) }}"""
    with pytest.raises(NotScorable, match="trick"):
        score(code, {"made": [value] * 3})
    assert "is right" not in repr(
        score(code, {"made": [value] * 3}, var_names=["made"], iterations=50)
    )


def test_censoring_that_cannot_be_worked_out_is_never_called_right():
    code, data = SPELLINGS["step"]
    inits = {"t": np.where(LATE, 6, np.nan)}
    with pytest.raises(NotScorable, match=r"line 4.*on which side of a limit t lies"):
        score(code.replace("t[i] - 5", "t[i]^2 - 25"), data, inits=inits, iterations=50)
    blurred = score(code.replace("(step", "(0.05 + 0.9 * step"), data, iterations=50)
    assert "is right" not in repr(blurred)
    assert any("jumps as t passes a limit" in caveat for caveat in blurred.caveats)


def test_a_censored_value_that_a_parameter_chooses_is_refused():
    code = """model { k ~ dbern(0.5); y[1] ~ dnorm(0, 1); y[2] ~ dnorm(m, 1)
    b ~ dinterval(y[k + 1], 1); m ~ dnorm(2, 1) }"""
    with pytest.raises(NotScorable, match=r"line 2.*a subscript of y is estimated"):
        score(code, {"b": 1})


def test_a_module_is_loaded_for_one_run():
    code = """model { for (i in 1:8) { t[i] ~ dlnorm(1, tau); late[i] ~ dinterval(t[i], 5) }
    tau ~ dscaled.gamma(1, 2) }"""
    sd = np.linspace(0.01, 60, 30_000)
    deviance = -2 * stats.lognorm.logpdf(np.c_[TIMES[:4]], sd, scale=np.e).sum(0)
    deviance -= 8 * stats.lognorm.logsf(5, sd, scale=np.e)
    expected = np.average(deviance, weights=np.exp(-deviance / 2) * stats.t.pdf(sd, 2))
    result = score(code, {"t": TIMES, "late": LATE}, modules=["glm"], iterations=500)
    assert within_error(result, "mean_deviance", expected)
    assert "glm" not in load_pyjags().list_modules()
    with pytest.raises(JagsFailure, match="no module 'gml'"):
        score(code, {"t": TIMES, "late": LATE}, modules=["gml"])


GLM_RUN = '''
import numpy as np, pyjags, jags_reference
code = """model {
  for (i in 1:60) { y[i] ~ dnorm(a + b * x[i] + u[g[i]], tau); high[i] ~ dinterval(y[i], 1) }
  for (j in 1:6) { u[j] ~ dnorm(0, 1) }
  a ~ dnorm(0, 0.1); b ~ dnorm(0, 0.1); tau ~ dgamma(1, 1)
}"""
x, noise = np.random.default_rng(0).normal(size=(2, 60))
y = x + noise
data = dict(x=x, g=np.arange(60) % 6 + 1, y=np.where(y > 1, np.nan, y), high=y > 1)
for module in ("basemod", "bugs", "glm"):
    pyjags.load_module(module)
print(len(jags_reference.score(code, data, iterations=2500, progressbar=False).rows))
'''


@pytest.mark.slow
def test_the_glm_module_does_not_kill_python():
    assert subprocess.check_output([sys.executable, "-W", "ignore", "-c", GLM_RUN]).strip() == b"60"
