"""The forms in which rows and times are given to a fit, whose draws are set by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pymc_censored as pc
from tests.answers.posed import posed

TABLE = pd.DataFrame({"years": [1.0, 2, 3, 4], "e": [1, 0, 1, 0], "arm": [*"abab"], "entry": 0.5})
RATE = 0.02


def exponential(time):
    draws = {"Intercept": np.log(RATE), "beta": [np.log(2)]}
    return posed(f"Surv({time}, e) ~ arm", TABLE, draws, family="exponential_ph")


@pytest.mark.parametrize("time", ["years * 12", "12 * rounded(years, 1)", "I(years / (1 / 12))"])
def test_a_given_column_is_put_on_the_outcomes_scale(time):
    found = exponential(time).predict(TABLE, kind="survival", at=60, given="years")
    assert_allclose(found["mean"], np.exp(-RATE * np.array([1, 2, 1, 2]) * (60 - 12 * TABLE.years)))


def test_a_given_column_that_is_a_part_of_the_outcome_warns():
    with pytest.warns(pc.CensoredWarning, match="another unit or origin"):
        exponential("years - entry").predict(kind="survival", at=9, given="years")


@pytest.mark.parametrize("option", ["at", "given"])
@pytest.mark.parametrize(
    "value", [np.timedelta64(3, "D"), [np.timedelta64(3, "ns")], pd.to_timedelta([3] * 4, "D")]
)
def test_a_duration_is_refused(option, value):
    with pytest.raises(pc.DataError, match="unit of the outcome"):
        exponential("years").predict(kind="survival", **{"at": 5, option: value})


def test_a_series_is_one_row_or_one_column():
    fit = exponential("years")
    row = fit.predict(TABLE.iloc[1])
    assert row["row"].tolist() == [1]
    assert_allclose(row["mean"], 0.5 / RATE)
    assert_allclose(fit.predict(TABLE.arm)["mean"], np.array([1, 0.5, 1, 0.5]) / RATE)


def test_a_ratio_over_zero_is_not_blamed_on_the_tails():
    with pytest.warns(pc.CensoredWarning, match="ratio divides by 0") as caught:
        exponential("years").contrast("arm", kind="restricted_mean", at=0)
    assert not any("tails" in str(warning.message) for warning in caught)
