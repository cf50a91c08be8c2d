"""Values that differ only by rounding are read as equal, across all of an outcome's columns."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal

import pymc_censored as pc
from pymc_censored.data.formula import read_rows
from pymc_censored.data.formula.editions import SECOND
from pymc_censored.data.formula.series import Series
from pymc_censored.model.spec import Request, specify
from tests.data.remedies import ends

OUTCOMES = [
    ("censored(b, left=0.3, right=1.1)", {}),
    ("censored(b, left=a)", {}),
    ("censored(log(b), left=log(a))", {}),
    ("bounds(a, b)", {}),
    ("Surv(a, b, e)", {"missing": "drop"}),
    ("Surv(b, e)", {"truncate": ("a", None)}),
    ("b", {"truncate": (0.1, 1.4)}),
]


def tenths(seed):
    """Simulated: as typed, and as each may come out of a subtraction or a narrow column."""
    rng = np.random.default_rng(seed)
    a = rng.integers(1, 12, 40)
    typed = pd.DataFrame({"a": a / 10, "b": (a + rng.integers(0, 4, 40)) / 10})
    origins = rng.integers(400, 700, typed.shape) / 10
    narrow = typed.astype("float32")
    forms = [typed, (typed + origins).round(1) - origins, narrow, narrow.astype(float)]
    return [form.assign(e=np.arange(40) % 2) for form in forms]


@pytest.mark.parametrize(("left", "options"), OUTCOMES)
@settings(max_examples=5)
@given(seed=st.integers(0, 2**32 - 1))
def test_the_rows_are_those_of_the_typed_values(left, options, seed):
    typed, *others = (read_rows(f"{left} ~ 1", x, **options).outcome for x in tenths(seed))
    for other in others:
        assert_array_equal(other.kind, typed.kind)
        assert_array_equal(other.lower == other.truncate_lower, typed.lower == typed.truncate_lower)
        assert_allclose([other.lower, other.upper], [typed.lower, typed.upper], 1e-11, 1e-11)


@pytest.mark.parametrize("family", ["piecewise_ph", "spline_ph"])
@pytest.mark.parametrize("knots", [None, [0.3, 0.7], np.float32([0.3, 0.7])])
def test_each_time_lies_on_the_same_side_of_each_knot(family, knots):
    def sides(table):
        spec = specify(Request(formula="Surv(b, e) ~ 1", family=family, knots=knots), table)
        edges = spec.baseline.knots if family == "piecewise_ph" else spec.baseline.spline.edges
        return np.sign(spec.rows.outcome.lower[:, None] - np.array(edges))

    typed, *others = map(sides, tenths(1))
    for other in others:
        assert_array_equal(other, typed)


def test_counts_are_whole_but_for_rounding():
    table = {"low": [0.07 * 100], "high": [0.29 * 100]}
    assert ends("bounds(low, high)", table, scale="count") == [(7, 29)]
    assert ends("low", table, scale="count") == [(7, 7)]


def test_float32_covariates_are_their_decimals_in_new_rows_too():
    table = pd.DataFrame({"y": [1, 2, 4, 3], "dose": np.float32([0.1, 0.2, 0.1, 0.3])})
    design = read_rows("y ~ I(dose > 0.1)", table).designs[""]
    assert design.matrix[:, 0].tolist() == design.apply(table).matrix[:, 0].tolist() == [0, 1, 0, 1]
    assert table["dose"].dtype == "float32"


def test_a_saved_fit_keeps_its_reading():
    table = {"y": np.float32([0.1, 0.5]), "x": np.float32([0.1, 0.2])}
    rows = read_rows("censored(y, left=0.1) ~ I(pi * x)", table, edition=SECOND)
    assert rows.outcome.counts()["exact"] == 2
    design = rows.designs[""]
    assert design.columns == ("I(3.141592653589793 * x)",)
    assert_array_equal(design.apply(table).matrix[:, 0], np.pi * table["x"].astype(float))


def test_pi_keeps_its_name_and_its_old_one_still_takes_a_prior():
    table, priors = {"y": [1, 2, 4], "x": [0.1, 0.2, 0.6]}, {f"sin({np.pi} * x)": "Normal(7, 1)"}
    design = specify(Request(formula="y ~ sin(pi * x)", priors=priors), table).main.design
    assert design.columns == ("sin(pi * x)",)
    assert_allclose(design.matrix[:, 0], np.sin(np.pi * np.array(table["x"])))
    rows = read_rows("y ~ scale(x, center=-pi, scale=pi)", table)
    assert_allclose(rows.designs[""].matrix[:, 0], np.array(table["x"]) / np.pi + 1)


@pytest.mark.parametrize("step", [1, -1])
def test_an_episode_of_no_length_in_any_order(step):
    stays = [(1, 0, 0, 0, 9), (1, 0, 0.3, 0, 1), (1, 0.1 + 0.2, 5, 1, 2), (2, 0, 3, 1, 4)]
    table = pd.DataFrame(stays, columns=["id", "start", "stop", "e", "x"])[::step]
    rows = read_rows("Surv(start, stop, e) ~ x", table, id="id")
    assert rows.data["x"].iloc[rows.episodes.order].tolist() == [9, 1, 2, 4]
    assert not any("gap" in note for note in rows.notes)


def test_illness_and_death_that_differ_by_rounding_are_a_tie():
    table = {"onset": [0.1 + 0.2, 0.1], "end": np.float32([0.3, 0.5]), "ill": 1, "dead": 1}
    found = pc.illness_death(table, illness=("onset", "ill"), death=("end", "dead"), ties="death")
    assert found["well", "dead"]["event"].tolist() == [1, 0]


def series(times, **options):
    table = {"y": np.arange(len(times)), "t": times}
    design = read_rows("y ~ ar(t)", table, claimed=["ar"], **options).designs[""]
    return Series.of(design.calls[0]), lambda new: design.apply({"t": new}).calls[0]


def test_the_times_of_a_series():
    with pytest.raises(pc.DataError, match="is repeated"):
        series([0.3, 0.1 + 0.2, 1])[0].refuse_repeats()
    fitted, call = series([0.1 + 0.2, 1, 2])
    assert fitted.locate(call([0.3])).gap_before.tolist() == [0]


@pytest.mark.parametrize(
    ("times", "gaps", "later", "gap"),
    [
        ([20240130, 20240131, 20240201], [1, 1], 20240301, 29),
        (["20240130", "20240131", "20240201"], [1, 1], "2024-03-01", 29),
        ([20240101.0, 20240103, 20240131], [2, 28], 20240201, 1),
        ([202311, 202312, 202401], [30, 31], 202402, 31),
        (["2024-01-30", "2024-01-31", "2024-02-01"], [1, 1], 20240301, 29),
        ([20240130, 20240131, 20240132], [1, 1], 20240201, 69),
    ],
)
def test_dates_in_digits_are_dates_to_ar(times, gaps, later, gap):
    fitted, call = series(times)
    assert fitted.gaps.tolist() == [inf, *gaps]
    assert fitted.locate(call([later])).gap_before.tolist() == [gap]


def test_a_saved_series_keeps_its_digits():
    assert series([20240131, 20240201], edition=SECOND)[0].gaps.tolist() == [inf, 70]


def test_dates_in_digits_are_no_times_of_illness():
    table = {"onset": [20240131, 20240301], "end": [20240201, 20240401], "ill": 1, "dead": 1}
    with pytest.warns(pc.CensoredWarning, match="dates written as digits"):
        pc.illness_death(table, illness=("onset", "ill"), death=("end", "dead"))
