import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pymc_censored as pc
from tests.answers.posed import posed

STANDARD = {"Intercept": 0, "sigma": 1}


def test_draws_follow_the_cut_distribution_even_in_the_far_tail():
    data = pd.DataFrame({"y": ["0.3", ">8", "<-40", "(1, 2]"]}, index=list("abcd"))
    values = posed("y ~ 1", data, STANDARD, size=4000).impute(seed=1)
    assert values.sizes == {"chain": 2, "draw": 2000, "row": 4}
    assert (values.sel(row="a") == 0.3).all()
    assert values.sel(row="b").mean() == pytest.approx(8.1214, abs=4 * 0.12 / np.sqrt(4000))
    for row, ends in {"b": (8, np.inf), "c": (-np.inf, -40), "d": (1, 2)}.items():
        draws = values.sel(row=row).values.ravel()
        assert stats.kstest(draws, stats.truncnorm(*ends).cdf).pvalue > 0.001


def test_bounds_are_cut_to_the_truncation_range():
    data = {"y": ["<=3", ">=4", "2"]}
    fit = posed("y ~ 1", data, {"Intercept": 1}, size=1000, family="poisson", truncate=(1, 6))
    values = fit.impute().values
    assert [np.unique(values[..., k]).tolist() for k in range(3)] == [[1, 2, 3], [4, 5, 6], [2]]


def test_each_value_belongs_to_its_own_draw_and_a_seed_repeats_it():
    centres = np.arange(20) * 100.0
    fit = posed("y ~ 1", {"y": [">-50", "1"]}, {"Intercept*": centres, "sigma": 1}, size=20)
    some = fit.impute(draws=2, seed=3)
    assert some["draw"].values.tolist() == [0, 9]
    assert some.values[..., 0].ravel() == pytest.approx([0, 900, 1000, 1900], abs=6)
    assert some.equals(fit.impute(draws=2, seed=3))
    assert not some.equals(fit.impute(draws=2, seed=4))
    with pytest.raises(pc.DataError, match="from 1 to 10"):
        fit.impute(draws=11)


@settings(max_examples=25)
@given(st.floats(1e-6, 1e6), st.floats(1e-9, 1e3), st.floats(0.2, 8))
def test_draws_stay_inside_any_interval(lower, width, shape):
    upper = lower * (1 + width)
    draws = {"Intercept": 0, "shape": shape}
    fit = posed("bounds(a, b) ~ 1", {"a": [lower], "b": [upper]}, draws, size=20, family="weibull")
    values = fit.impute().values
    assert ((values >= lower) & (values <= upper)).all()
