"""What docs/coming-from.md says of lifelines and of JAGS, held against those tools."""

import numpy as np
import pandas as pd
import pytest
from lifelines import WeibullAFTFitter
from scipy import stats

import jags_reference

pytestmark = pytest.mark.slow


def test_lifelines_weibull_and_its_left_censoring_after_entry():
    rng = np.random.default_rng(0)
    time = 5 * rng.weibull(2, 300)
    time = time[time > 1]
    table = pd.DataFrame({"y": np.maximum(time, 2), "detected": time > 2, "entry": 1.0})
    fitted = WeibullAFTFitter().fit_left_censoring(table, "y", "detected", entry_col="entry")
    shape, scale = np.exp(fitted.params_[["rho_", "lambda_"]])
    law = stats.weibull_min(shape, scale=scale)
    rows = np.where(table["detected"], law.logpdf(table["y"]), law.logcdf(2)) - law.logsf(1)
    assert fitted.log_likelihood_ == pytest.approx(rows.sum())


@pytest.mark.parametrize(
    ("node", "law"),
    [
        ("dnorm(m, 4)", stats.norm(1, 0.5)),
        ("dlnorm(m, 4)", stats.lognorm(0.5, scale=np.e)),
        ("dt(m, 4, 3)", stats.t(3, 1, 0.5)),
        ("dlogis(m, 4)", stats.logistic(1, 0.25)),
        ("dweib(3, exp(-3 * m))", stats.weibull_min(3, scale=np.e)),
    ],
)
def test_jags_parameters(node, law):
    pytest.importorskip("pyjags")
    code = f"model {{ m ~ dunif(1, 1 + 1e-9)\n y ~ {node} }}"
    run = jags_reference.run_jags(code, {"y": 2.0}, ["m"], penalties=(), seed=1)
    assert run.draws["deviance"].mean() == pytest.approx(-2 * law.logpdf(2))


def test_dinterval_leaves_out_a_count_at_its_lower_limit():
    pytest.importorskip("pyjags")
    code = "model { y ~ dpois(3)\n between ~ dinterval(y, c(2, 4)) }"
    run = jags_reference.run_jags(code, {"between": 1}, ["y"], inits={"y": 3}, penalties=(), seed=1)
    assert set(run.draws["y"].ravel()) == {3, 4}
