"""A new stage or latent is one definition and one line of registration, and nothing else.

`test_term_protocol.py` shows the same of a term. The tables are simulated.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_censored as pc
from pymc_censored.base import limits
from pymc_censored.inference.linear_rows import is_linear
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.likelihood.families.base import Parameter
from pymc_censored.likelihood.laws.backend import log_sum, namespace
from pymc_censored.likelihood.laws.composite import Altered
from pymc_censored.likelihood.priors import as_prior, as_text
from pymc_censored.model import predictor, request, spec
from pymc_censored.model.building import Axis, Free
from pymc_censored.model.stages.base import Stage
from pymc_censored.model.terms.base import Estimand
from tests.shared import assert_recovers, fit, quietly, slow

WIDER = 5.0
every_sampler = pytest.mark.parametrize("sampler", ["auto", slow("nuts")])


class Contaminated(Altered):
    """A share of a normal outcome's rows is `WIDER` than the rest."""

    def log_prob(self, lower, upper, parameters):
        mean, sigma, share = parameters
        xp = namespace(lower, upper, *parameters)
        parts = (xp.log1p(-share), sigma), (xp.log(share), WIDER * sigma)
        return log_sum([log + self.base.log_prob(lower, upper, [mean, sd]) for log, sd in parts])

    def mean(self, parameters):
        return self.base.mean(parameters[:-1])


OUTLIERS = Stage(
    name="outliers",
    parameters=(Parameter("outliers", lambda _: pc.Prior("Beta", 1, 4), lambda _: 0.1, "logit"),),
    wrap=Contaminated,
)


@every_sampler
def test_a_stage_is_fitted_scored_saved_and_predicted(sampler, tmp_path, monkeypatch):
    monkeypatch.setattr(request, "STAGES", [OUTLIERS, *request.STAGES])
    rng = np.random.default_rng(0)
    y = 2 + rng.normal(size=300) * np.where(np.arange(300) % 5 == 0, WIDER, 1)
    table = {"y": np.maximum(y, 0)}
    fitted = fit("censored(y, left=0) ~ 1", table, formulas={"outliers": "~ 1"}, sampler=sampler)
    assert_recovers(fitted, {"Intercept": 2, "sigma": 1, "outliers_Intercept": np.log(1 / 4)})
    plain = fit("censored(y, left=0) ~ 1", table)
    assert quietly(pc.compare, {"plain": plain, "wide": fitted}).table.index[0] == "wide"
    fitted.save(tmp_path / "fit.nc")
    draws = posterior_of(fitted).draws
    share, gap = stats.logistic.cdf(draws["outliers_Intercept"]), 6 - draws["Intercept"]
    tails = [stats.norm.sf(gap / draws["sigma"] / width) for width in (1, WIDER)]
    found = pc.load(tmp_path / "fit.nc").predict(kind="exceedance", at=6, average=True)
    assert found["mean"].item() == pytest.approx(np.mean((1 - share) * tails[0] + share * tails[1]))
    # The fast path of large tables must not take a model that it knows nothing of.
    monkeypatch.setattr(limits, "PLAIN_ROWS", 0)
    assert is_linear(posterior_of(plain).spec) and not is_linear(posterior_of(fitted).spec)


@dataclass(frozen=True)
class HeavyTailed:
    """``robust(g)``: a latent value for each level, from Student's t with an estimated scale."""

    functions = ("robust",)
    prior: pc.Prior
    levels: pd.Index
    fitted: np.ndarray

    @classmethod
    def settle(cls, setting):
        codes, levels = pd.factorize(setting.design.calls[0].arguments[0], sort=True)
        return cls(setting.user.find("scale") or pc.Prior("HalfNormal", 3), levels, codes)

    def codes(self, design):
        return self.levels.get_indexer(design.calls[0].arguments[0])

    def declare(self, builder):
        size, axis = len(self.levels), Axis("level", list(self.levels))
        scale = builder.variable(Free("scale", [self.prior], np.ones(())))
        priors = [pc.Prior("StudentT", nu=4, mu=0, sigma=1)] * size
        standard = builder.variable(Free("t", priors, np.zeros(size), axis))
        builder.derived("effect", scale * standard, axis)

    def graph(self, model):
        return [model["effect"][model.rows(self.fitted, "levels")]]

    def evaluate(self, draws, design, rows, new_seed):
        codes = self.codes(design)[rows]
        yield draws["effect"][:, codes] * (codes >= 0)
        if new_seed is not None:
            unseen = np.random.default_rng(new_seed).standard_t(4, len(draws["scale"]))
            yield np.outer(draws["scale"] * unseen, codes < 0)

    def columns(self, design):
        yield self.codes(design)

    def estimands(self, ratio, ridge_note):
        return [Estimand("scale", "scale", None, self.prior, role="spread")]

    def freeze(self):
        return {"scale": as_text(self.prior)}

    def thaw(self, plain):
        return replace(self, prior=as_prior(plain["scale"]))


@pytest.mark.slow
def test_a_latent_is_fitted_scored_saved_and_predicted(tmp_path, monkeypatch):
    levels = {"a": -1.0, "b": 0.0, "c": 1.0, "d": 2.0}
    table = pd.DataFrame({"g": np.repeat(list(levels), 15)})
    table["y"] = table["g"].map(levels) + np.random.default_rng(0).normal(size=60)
    plain = fit("y ~ 1", table)
    for module in (predictor, spec):
        monkeypatch.setattr(module, "KINDS", (*module.KINDS, HeavyTailed))
    fitted = fit("y ~ robust(g)", table, cores=1)
    assert quietly(fitted.criteria).looic < quietly(plain.criteria).looic - 20
    fitted.save(tmp_path / "fit.nc")
    found = pc.load(tmp_path / "fit.nc").predict({"g": [*levels, "new"]}, seed=1)
    # With 15 rows of sd 1 a level, its mean is shrunk by less than its own standard error.
    np.testing.assert_allclose(found["mean"][:4], table.groupby("g")["y"].mean(), atol=15**-0.5)
    widths = (found["upper"] - found["lower"]).to_numpy()
    assert widths[-1] > 3 * widths[:-1].max()
