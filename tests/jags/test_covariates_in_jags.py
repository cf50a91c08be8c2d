"""A censored covariate against JAGS, which samples each hidden value. The table is simulated."""

import numpy as np
import pytest

from jags_reference import Lengths, crosscheck, run_jags
from jags_reference.engine import GUARD
from jags_reference.translation import translate
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.inference.summaries import summarise
from tests.model.covariates.tables import LEAD, LIMIT, typed
from tests.shared import fit, quietly

LOCATIONS = ("Intercept", "log(lead)", "lead_Intercept")
SCALES = ("sigma", "lead_sigma", "sd(1|well)")


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["independence", "nuts"])
def test_with_groups_the_posterior_and_the_imputed_values_are_jagss(sampler):
    """By default the covariate has the groups too, which takes NUTS."""
    rng, well, by_well = np.random.default_rng(0), np.arange(60) % 10, sampler == "nuts"
    t = 0.7 * rng.normal(size=10)[well] + 0.8 * rng.normal(size=60)
    y = 1 + t + 0.8 * rng.normal(size=10)[well] + 0.7 * rng.normal(size=60)
    scales = [*SCALES, *["lead_sd(1|well)"] * by_well]
    fitted = fit(
        "y ~ log(lead) + (1 | well)",
        {"y": y, "lead": typed(np.exp(t), LIMIT), "well": well},
        covariates=LEAD,
        formulas={} if by_well else {"lead": "~ 1"},
        priors=dict.fromkeys(LOCATIONS, "Normal(0, 2)") | dict.fromkeys(scales, "LogNormal(0, 1)"),
        draws=500,
    )
    assert posterior_of(fitted).sampler == sampler
    result = crosscheck(fitted)
    assert result.passed, result

    script = translate(posterior_of(fitted).spec, posterior_of(fitted).draws, GUARD)
    options = {"lengths": Lengths(iterations=3000), "inits": script.inits(0), "seed": 1}
    run = run_jags(script.code, script.data, ["log_covariate1"], penalties=(), **options)
    rows = np.flatnonzero(t < np.log(LIMIT))[:5]
    ours = np.log(fitted.impute(covariate="lead").to_numpy())[..., rows]
    theirs = run.draws["log_covariate1"][..., script.rows.nodes_of(rows) - 1]
    first, second = (
        summarise(dict(enumerate(np.moveaxis(x, -1, 0))), 0.95) for x in (ours, theirs)
    )
    scores = (first["mean"] - second["mean"]) / np.hypot(first["mcse"], second["mcse"])
    assert (scores.abs() < 4.5).all(), scores
    assert len(quietly(fitted.criteria, unit="well").pointwise) == 10
