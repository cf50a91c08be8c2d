"""Values that differ only by rounding are one value, and no others are."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal

from pymc_censored.base.ties import as_decimals, merge_ties, snap


@given(st.integers(0, 2**32 - 1), st.sampled_from([60.0, 2024.0]))
def test_differences_become_the_values_that_were_typed(seed, origin):
    rng = np.random.default_rng(seed)
    start = np.round(origin + rng.integers(0, 300, 50) / 10, 1)
    typed = rng.integers(0, 20, 50) / 10
    computed = np.round(start + typed, 1) - start
    for merged in merge_ties(computed, typed):
        assert_array_equal(merged, typed)
    assert_array_equal(snap(computed, typed), typed)
    alone = merge_ties(computed)[0]
    assert len(np.unique(alone)) == len(np.unique(typed))
    assert_array_equal(merge_ties(alone)[0], alone)
    assert_array_equal(merge_ties(computed[::-1])[0], alone[::-1])


@pytest.mark.parametrize(
    "values",
    [
        np.append(0, np.geomspace(1e-40, 1e3, 200)),
        1.7e9 + np.arange(200) / 1000,
        np.append(0, 1.7e9 + np.arange(200)),
        1 - np.geomspace(1e-15, 0.5, 200),
        np.array([nan, -inf, inf, 0]),
    ],
)
def test_values_that_are_only_small_or_far_from_zero_stay_apart(values):
    assert merge_ties(values)[0] is values


def test_what_a_subtraction_leaves_of_zero():
    assert merge_ties(np.array([0, 0.1 + 0.2 - 0.3, 2, inf]))[0].tolist() == [0, 0, 2, inf]


def test_snapping_keeps_the_shape_and_the_other_values():
    assert snap([[0.3, 0.35], [inf, 9]], [0.1 + 0.2, 1]).tolist() == [[0.1 + 0.2, 0.35], [inf, 9]]
    assert snap(np.float32(0.1), [0.1, inf]) == 0.1 and snap(2, []) == 2


def test_float32_stands_for_its_shortest_decimal():
    typed = np.array([0.1, 2.675, 1e-7, -140.3, 5, nan, inf])
    assert_array_equal(as_decimals(typed.astype("float32")), typed)
    assert_array_equal(as_decimals(typed.astype("float32").astype(float)), typed)
    assert as_decimals(np.float16(0.1)) == 0.1
    for exact in (2.0 ** -np.arange(20), np.array([123456792.0, 0.5]), np.array([np.pi])):
        assert_allclose(as_decimals(exact), exact, rtol=0)
