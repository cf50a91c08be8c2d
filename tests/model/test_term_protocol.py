"""A new kind of term needs one class and its place in `KINDS`, and nothing else."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import pymc_censored as pc
from pymc_censored.likelihood.priors import as_prior, as_text
from pymc_censored.model import predictor, spec
from pymc_censored.model.building import Free
from pymc_censored.model.predictor import KINDS
from pymc_censored.model.terms.base import Estimand
from tests.shared import fit, quietly


@dataclass(frozen=True)
class Wave:
    """``wave(x, period=p)``: a sine with an estimated height."""

    functions = ("wave",)
    prior: pc.Prior
    fitted: np.ndarray

    @classmethod
    def settle(cls, setting):
        return cls(
            setting.user.find("height") or pc.Prior("Normal", 0, 2), cls.sine(setting.design)
        )

    @staticmethod
    def sine(design):
        [call] = design.calls
        return np.sin(2 * np.pi * call.arguments[0] / call.arguments["period"]).to_numpy()

    def declare(self, builder):
        builder.variable(Free("height", [self.prior], np.zeros(())))

    def graph(self, model):
        return [model["height"] * model.rows(self.fitted, "sine")]

    def evaluate(self, draws, design, rows, new_seed):
        yield draws["height"][:, None] * self.sine(design)[rows]

    def columns(self, design):
        yield self.sine(design)

    def estimands(self, ratio, ridge_note):
        return [Estimand("height", "height", None, self.prior)]

    def freeze(self):
        return {"height": as_text(self.prior)}

    def thaw(self, plain):
        return replace(self, prior=as_prior(plain["height"]))


def add_the_kind(monkeypatch):
    for module in (predictor, spec):
        monkeypatch.setattr(module, "KINDS", (*KINDS, Wave))


@pytest.fixture
def table():
    month = np.arange(60.0)
    y = 1 + 3 * np.sin(2 * np.pi * month / 12) + np.random.default_rng(0).normal(size=60)
    return pd.DataFrame({"y": y.clip(0), "month": month})


@pytest.mark.parametrize("sampler", ["auto", pytest.param("nuts", marks=pytest.mark.slow)])
def test_it_is_fitted_scored_saved_and_predicted(table, sampler, tmp_path, monkeypatch):
    sine = "sin(2 * pi * month / 12)"
    linear = fit(f"censored(y, left=0) ~ {sine}", table, priors={"beta": "Normal(0, 2)"})
    add_the_kind(monkeypatch)
    waved = fit("censored(y, left=0) ~ wave(month, period=12)", table, sampler=sampler)
    ours, theirs = waved.summary().loc["height"], linear.summary().iloc[1]
    assert abs(ours["mean"] - theirs["mean"]) < 4 * np.hypot(ours["mcse"], theirs["mcse"])
    gaps = quietly(pc.compare, {"waved": waved, "linear": linear}).differences("waic").iloc[1]
    assert gaps["difference"] < 4 * gaps["mcse"]
    waved.save(tmp_path / "fit.nc")
    peak, trough = pc.load(tmp_path / "fit.nc").predict({"month": [3, 9]})["mean"]
    assert peak - trough == pytest.approx(2 * ours["mean"])


def test_its_call_stands_alone(table, monkeypatch):
    add_the_kind(monkeypatch)
    for side, message in (
        ("month:wave(month)", "interaction"),
        ("log(wave(month))", "cannot call"),
    ):
        with pytest.raises(pc.DataError, match=message):
            fit(f"y ~ {side}", table)
