"""Censored values as typed."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf, isnan
from numpy.testing import assert_equal

from pymc_censored.base.errors import DataError
from pymc_censored.data.formula.values import read_ranges, split_cell

quick = settings(max_examples=150)


def read(*cells):
    ranges = read_ranges(pd.Series(cells, dtype=object), "y")
    return ranges.lower[0], ranges.upper[0]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *((text, (-inf, 0.05)) for text in ["ND 0.05", "0.05 ND", "BDL 0.05"]),
        *((text, (-inf, 0.05)) for text in ["<0.05", "< 0,05", "ND<0.05", "＜0.05", "<.05"]),
        *((text, (-inf, 0.05)) for text in ["nd (<0,05)", "<LOD (0.05)", "\xa0<\xa05E-2 "]),
        *((text, (2, inf)) for text in [">=2", "≥ 2", "2+", "=>2", "[2, ∞)"]),
        *((text, (2, 5)) for text in ["(2, 5]", "(2,5]", "2-5", "2 – 5", "2 to 5", "]2;5]"]),
        ("≤5", (-inf, 5)),
        ("<1e-3", (-inf, 0.001)),
        ("1e-3", (0.001, 0.001)),
        ("−5--2", (-5, -2)),
        ("(2,5; 3,5]", (2.5, 3.5)),
        ("0,125", (0.125, 0.125)),
        ("1.234", (1.234, 1.234)),
        (">1,234.5", (1234.5, inf)),
        ("1.234,5", (1234.5, 1234.5)),
        ("1 234 567", (1234567, 1234567)),
        ("12,34,567", (1234567, 1234567)),
    ],
)
def test_spellings(cell, expected):
    assert read(cell) == expected


def test_the_column_settles_an_ambiguous_mark():
    assert read("<1,234", "0,5") == (-inf, 1.234)
    assert read("<1,234", "0.5") == (-inf, 1234)
    assert read(1.234, "<0,5") == (1.234, 1.234)
    for cells in (["<1,234", "7"], ["1.234", "0,5"], ["1,234", "0,5", "0.5"]):
        with pytest.raises(DataError, match=r"row 0, whose mark.*decimal="):
            read(*cells)


@pytest.mark.parametrize("cell", ["ND", "<LOD", "n.d.", "BLQ", "> ULOQ", "<"])
def test_no_number_asks_for_the_limit(cell):
    with pytest.raises(DataError, match="row 1, which does not say what the limit is"):
        read("1", cell)


@pytest.mark.parametrize("cell", ["10-5", "(3, 3]", "1.2.3", "1 2", "5 mg", "1_000", "(1,2,3)"])
def test_nonsense_is_refused(cell):
    with pytest.raises(DataError, match="row 0"):
        read(cell)


@quick
@given(
    st.lists(st.floats(-1e30, 1e30), min_size=2, max_size=2, unique=True).map(sorted),
    st.sampled_from(["", " ", "\xa0"]),
    st.sampled_from(".,"),
)
def test_written_numbers_are_read_back_exactly(pair, space, mark):
    low, high = (f"{value:.17e}".replace(".", mark) for value in pair)
    assert read(f"<{space}{high}") == (-inf, pair[1])
    assert read(f"{low}{space}+") == (pair[0], inf)
    assert read(f"{low}{space}-{space}{high}") == tuple(pair)
    assert read(f"({low};{space}{high}]") == tuple(pair)


@quick
@given(st.lists(st.tuples(st.sampled_from(["", "<", "<= ", "> ", ">="]), st.floats(-1e9, 1e9))))
def test_the_quick_path_agrees_with_the_general_one(cells):
    cells = [None, *(f"{sign}{value!r}" for sign, value in cells)]
    fast, slow = (read_ranges(pd.Series(cells, dtype=kind), "y") for kind in ("string", object))
    assert_equal(vars(fast), vars(slow))


@quick
@given(st.text("0123456789.,;<>=+-e ()[]nd≤'", max_size=9) | st.text(max_size=5))
def test_any_text_is_ordered_bounds_or_missing_or_refused(cell):
    try:
        lower, upper = read(cell)
    except DataError as error:
        assert "row 0" in str(error)
    else:
        assert lower <= upper or (isnan(lower) and isnan(upper))


def test_decilitres_are_no_detection_limit():
    assert split_cell("5 dl") is None
