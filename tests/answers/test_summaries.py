"""Summaries that do not exist are blank, and answers that the data do not reach say so."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pymc_censored as pc
from pymc_censored.inference.summariser import Summariser, chance_greater, quantiles
from tests.answers.posed import posed

pytestmark = pytest.mark.filterwarnings("error::pymc_censored.CensoredWarning")
SIZE = 2000
SCORES = stats.norm.ppf((np.arange(SIZE) + 0.5) / SIZE)
TIMES = pd.DataFrame({"t": np.arange(1.0, 11), "e": [1] * 8 + [0] * 2, "x": [0, 1] * 5})


def test_a_mean_that_rests_on_a_few_draws_is_blank_and_the_median_stays():
    def fit(spread):
        draws = {"Intercept*": 1 + spread * SCORES}
        return posed("t ~ 1", TIMES, draws, size=SIZE, family="exponential")

    sound = fit(1).predict(average=True).iloc[0]
    assert sound["mean"] == pytest.approx(np.exp(1.5), rel=0.01)
    with pytest.warns(pc.CensoredWarning, match="rest on a few draws.*'median'"):
        line = fit(3).predict(average=True).iloc[0]
    assert list(line.index) == ["mean", "median", "lower", "upper"]
    assert np.isnan(line["mean"])
    assert line.iloc[1:].tolist() == pytest.approx(np.exp([1, 1 - 5.88, 1 + 5.88]), rel=0.02)
    assert fit(3).predict(kind="survival", at=1e4, average=True)["mean"].item() > 0


def test_a_ratio_whose_mean_rests_on_a_few_draws():
    draws = {"Intercept": 0, "beta*": np.column_stack([0.2 * SCORES, 4 * SCORES])}
    fit = posed("t ~ x + e", TIMES, draws, size=SIZE, family="exponential")
    with pytest.warns(pc.CensoredWarning, match="ratio for e make up"):
        table = fit.summary(exponentiate=True)
    assert table.loc["e", ["mean", "sd", "mcse"]].isna().all()
    assert table.loc["x", "mean"] == pytest.approx(np.exp(0.02), rel=1e-3)
    assert table["median"].tolist() == pytest.approx([1, 1], rel=1e-3)


def test_the_mean_of_a_rare_count_is_kept():
    draws = (np.arange(SIZE) < 4).astype(float)[:, None]
    assert Summariser(0.95, whole=True)(draws)[0, 0] == 4 / SIZE


@pytest.mark.parametrize(("endless", "known"), [(0.01, True), (0.6, False)])
def test_two_infinite_means_are_not_counted_as_equal(endless, known):
    sigma = np.where(np.arange(SIZE) < endless * SIZE, 1.5, 0.5)
    draws = {"Intercept": 0, "beta": [1], "sigma*": sigma}
    fit = posed("t ~ x", TIMES, draws, size=SIZE, family="loglogistic")
    with pytest.warns(pc.CensoredWarning, match=f"does not exist in up to {100 * endless:g}%"):
        ratio = fit.contrast("x").iloc[1]
    found = ratio[["median", "lower", "upper", "p_greater"]].tolist()
    right = [np.e, np.e, np.e, 1] if known else [np.nan] * 4
    assert np.isnan(ratio["mean"])
    assert found == pytest.approx(right, nan_ok=True)
    assert fit.contrast("x", kind="median")["p_greater"].tolist() == [1, 1]


def test_an_infinite_draw_is_the_greatest():
    draws = np.append(np.arange(90.0), [np.inf] * 10)
    assert quantiles(draws, [0.5, 0.025, 0.975]).tolist() == [49, 2, np.inf]
    assert chance_greater(draws, 79.5) == 0.2


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=4))
def test_an_interval_holds_whatever_the_undefined_draws_were(hidden):
    known, levels = np.arange(200.0), [0.025, 0.975]
    lower, upper = quantiles(np.append(known, np.full(len(hidden), np.nan)), levels)
    true = np.quantile(np.append(known, hidden), levels, method="nearest")
    assert lower <= true[0] <= true[1] <= upper


def test_answers_far_past_the_follow_up_say_so():
    fit = posed("Surv(t, e) ~ x", TIMES, {"Intercept": 2, "beta": [2]}, family="exponential")
    fit.predict({"x": 0})
    fit.predict({"x": 1}, kind="restricted_mean", at=10)
    for ask in (lambda: fit.predict({"x": 1}), lambda: fit.contrast("x", summary=False)):
        with pytest.warns(pc.CensoredWarning, match="reaches 54.6, but the data end at 10"):
            ask()
    with pytest.warns(pc.CensoredWarning, match="at=40 is far past the data"):
        fit.predict(kind="survival", at=[5, 40])


def test_answers_far_under_the_detection_limit_say_so():
    data = {"y": ["<1", "2", "3", "4", "5", "6"]}
    fit = posed("y ~ 1", data, {"Intercept": -4, "sigma": 1}, family="lognormal")
    with pytest.warns(pc.CensoredWarning, match="falls to 0.0183, but the data start at 1"):
        fit.predict(kind="median")


def test_covariates_far_from_the_fitted_ones_say_so_but_offsets_do_not():
    draws = {"Intercept": 0, "beta": [0.01]}
    fit = posed("e ~ t + offset(log(n))", TIMES.assign(n=TIMES["t"] + 5), draws, family="poisson")
    fit.predict({"t": 15, "n": 100_000})
    for ask in (
        lambda: fit.predict({"t": 365, "n": 9}),
        lambda: fit.contrast("t", values=[1, 365]),
    ):
        with pytest.warns(pc.CensoredWarning, match="'t' is 365 .* range of 1 to 10"):
            ask()


def test_a_few_detects_leave_the_mean_to_the_priors():
    def fit(cells):
        return posed("y ~ 1", {"y": cells}, {"Intercept": 0, "sigma": 1}, family="lognormal")

    few = fit(["<1"] * 17 + ["1.4", "2.5", "6"])
    with pytest.warns(pc.CensoredWarning, match="3 are not censored.* rests on the priors"):
        few.predict(average=True)
    assert few.predict(kind="exceedance", at=1, average=True)["mean"].item() == pytest.approx(0.5)
    fit(["1.4", "2.5", "6"]).predict()
    fit(["<1", "<2", ">0.5", ">1"] * 5).predict()


@pytest.mark.parametrize(
    ("outcome", "name"), [("Surv(t, e)", "time ratio"), ("nondetect(t, e)", "ratio of medians")]
)
def test_only_a_time_has_a_time_ratio(outcome, name):
    draws = {"Intercept": 0, "beta*": 0.1 * SCORES[:, None], "sigma": 1}
    fit = posed(f"{outcome} ~ x", TIMES, draws, size=SIZE, family="lognormal")
    assert fit.summary(exponentiate=True)["effect"].item() == name
