"""Labels in another type, and Series in another order, give the same answer or a warning."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pymc_censored as pc
from pymc_censored.api.sweeps.tasks import group_columns
from pymc_censored.base.alignment import aligned
from pymc_censored.data.formula.editions import SECOND
from pymc_censored.data.formula.frames import label
from pymc_censored.data.formula.matching import find_groups, places_among, respelt
from pymc_censored.model.spec import Request, read, specify
from pymc_censored.scoring.options import Options
from tests.answers.posed import posed

pytestmark = pytest.mark.filterwarnings("error::pymc_censored.CensoredWarning")
DAYS = pd.to_datetime(["2024-01-01", "2024-01-06"])
SPELLINGS = [
    (["001", "006"], [1, 6]),
    ([1, 6], ["001", " 6.0"]),
    ([1.0, 6.0], pd.Categorical(["1", "6"])),
    ([False, True], [0.0, 1.0]),
    ([0, 1], ["FALSE", "true"]),
    (np.float32([0.1, 0.3]), [0.1, 0.1 + 0.2]),
    (DAYS, ["2024-01-01", "2024-01-06T00:00"]),
    (DAYS.tz_localize("Europe/Paris"), DAYS.date),
    (pd.Categorical(["2024-01-01", "2024-01-06"]), DAYS),
    (["east bank", "west bank"], [" East  bank", "west bank "]),
]


def table(labels):
    two = pd.DataFrame({"g": labels, "h": ["a:1", "b"], "y": [1.0, 2.0]})
    return pd.concat([two, two.assign(y=[3.0, 5.0])], ignore_index=True)


@pytest.mark.parametrize(("fitted", "asked"), SPELLINGS)
@pytest.mark.parametrize(
    ("side", "draws"),
    [
        ("(1 | g)", {"sd(1|g)": 1, "1|g": [0, 7]}),
        ("(1 | g:h)", {"sd(1|g:h)": 1, "1|g:h": [0, 7]}),
        ("C(g)", {"beta": [7]}),
    ],
)
def test_a_known_label_is_known_in_any_type(fitted, asked, side, draws):
    fit = posed(f"y ~ {side}", table(fitted), {"Intercept": 0, "sigma": 1} | draws)
    assert fit.predict({"g": asked, "h": ["a:1", "b"]})["mean"].tolist() == [0, 7]


def test_a_contrast_and_a_comparison_take_labels_in_any_type():
    draws = {"Intercept": 1, "sigma": 1, "beta": [7]}
    for side in ("C(g)", "I(g == '006')"):
        fit = posed(f"y ~ {side}", table(["001", "006"]), draws)
        assert fit.contrast("g", values=[1, 6])["mean"][0] == 7
    fit = posed("y ~ I(g == '1.10')", table(["1.1", "1.10"]), draws)
    assert fit.predict({"g": ["1.1"]})["mean"].item() == 1


@pytest.mark.parametrize(
    ("new", "levels"),
    [
        ("1", ["01", "001"]),
        ("Site-01", ["site 1", "site 2"]),
        ("7", ["P007", "P008"]),
        ("20240106", list(map(label, DAYS))),
        ("06/01/2024", list(map(label, DAYS))),
    ],
)
def test_a_label_that_may_be_a_known_one_warns(new, levels):
    with pytest.warns(pc.CensoredWarning, match="resemble its own"):
        assert find_groups("g", [new], levels).tolist() == [-1]


@pytest.mark.parametrize(
    ("new", "levels"),
    [
        (["new", "new 1", "-1", "3", "1E1", ""], ["1", "2", "10"]),
        (["site 3", "site 11", "99"], ["site 1", "site 2"]),
        (["2024-01-07", "2024-11-30 10:30", "new"], list(map(label, DAYS))),
        (["A-"], ["A", "A+"]),
        (["9007199254740993"], ["9007199254740992", "1"]),
    ],
)
def test_a_new_group_is_new_without_a_word(new, levels):
    assert (find_groups("g", new, levels) == -1).all()


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.text(max_size=6) | st.floats().map(label), unique=True, max_size=8), st.text())
def test_every_level_finds_itself_and_no_text_is_an_error(levels, other):
    assert places_among([*levels, other], levels)[:-1].tolist() == list(range(len(levels)))


def test_subjects_of_two_tables_are_the_same_in_any_type():
    known = pd.Index(["001", "002", "1.1"])
    assert respelt(pd.Index([2, 1, 2, 9]), known).tolist() == ["002", "001", "002", 9]
    assert respelt(pd.Index(["1.1", "1.10"]), known).tolist() == ["1.1", "1.10"]


@pytest.mark.parametrize("side", ["g", "(1 | g)", "ar(y, by=g)"])
def test_labels_that_a_stray_space_has_parted_are_a_warning(side):
    data = pd.DataFrame({"g": ["a", "a ", "b"] * 2, "y": range(6), "z": [1.0, 3, 2, 5, 4, 7]})
    request = Request(formula=f"z ~ {side}")
    assert any("'a' and 'a '" in text for text in read(request, data)[0].warnings)
    assert not read(request, data.assign(g=["Aa", "AA", "aa"] * 2))[0].warnings


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.permutations(range(5)), st.permutations(range(5)))
def test_bounds_are_paired_by_their_index(one, other):
    lower = pd.Series([1.0, 2, 3, 4, 5], list("abcde"))
    outcome = pc.Outcome(lower, (10 * lower).iloc[one], truncate=((lower / 2).iloc[other], None))
    assert outcome.upper.tolist() == [10, 20, 30, 40, 50]
    assert outcome.truncate_lower.tolist() == [0.5, 1, 1.5, 2, 2.5]


def test_a_series_that_cannot_be_paired_is_never_paired_in_silence():
    lower, upper = pd.Series([1.0, 2], ["a", "b"]), pd.Series([10.0, 20])
    with pytest.warns(pc.CensoredWarning, match="paired by position"):
        assert pc.Outcome(lower, upper).upper.tolist() == [10, 20]
    assert pc.Outcome(lower, upper.to_numpy()).upper.tolist() == [10, 20]
    with pytest.raises(pc.DataError, match="other row labels"):
        aligned(upper, pd.Index([0, 0]), "given=")


def test_units_and_folds_are_paired_by_their_index_past_dropped_rows():
    data = pd.DataFrame({"y": [1, 2, np.nan, 4, 6, 9], "g": list("aabbcc")}, list("uvwxyz"))
    draws = {"Intercept*": np.linspace(3, 5, 200), "sigma": 3}
    fit, shuffled = posed("y ~ 1", data, draws, size=200, missing="drop"), data["g"].iloc[::-1]
    with warnings.catch_warnings(action="ignore"):
        right = fit.criteria(unit="g").looic
        assert fit.criteria(unit=shuffled).looic == right
        assert pc.criteria(fit, unit=shuffled).looic == right
        assert pc.compare({"a": fit, "b": fit}, unit=shuffled).table["looic"].iloc[0] == right
        assert fit.criteria(unit=[1, "1", 2, 3.0, "3"]).looic == right
    assert Options(folds=shuffled, rows=data.dropna().index).folds == tuple("aabcc")


AREAS = pd.DataFrame({"area": np.repeat(range(1, 5), 2), "y": [1.0, 3, 2, 5, 4, 7, 6, 9]})
CHAIN = np.eye(4, k=1) + np.eye(4, k=-1)


def on_map(data, neighbours, **options):
    return specify(Request(formula="y ~ car(area)", neighbours=neighbours), data, **options).rows


@pytest.mark.parametrize(("first", "remedy"), [(0, "subtract 1 from"), (1, "add 1 to")])
def test_areas_and_neighbours_that_count_from_different_numbers(first, remedy):
    names, data = range(first, first + 4), AREAS.assign(area=AREAS["area"] - first)
    matrix = pd.DataFrame(CHAIN, names, names)
    [warning] = on_map(data, matrix).warnings
    assert f"from {first} to {first + 3}" in warning
    assert remedy in warning
    mended = on_map(data.assign(area=data["area"] + (1 if first else -1)), matrix)
    assert not mended.warnings
    assert "car(area) has 4 areas and 3 pairs of neighbours." in mended.notes


def test_a_weighted_matrix_is_refused_with_a_remedy_that_works():
    matrix = pd.DataFrame(CHAIN / CHAIN.sum(1, keepdims=True), range(1, 5), range(1, 5))
    with pytest.raises(pc.DataError, match=r"not 0 and 1.*matrix > 0"):
        on_map(AREAS, matrix)
    unnamed = (matrix > 0).reset_index(drop=True)
    with pytest.raises(pc.DataError, match="set_axis"):
        on_map(AREAS, unnamed)
    for mended in (matrix > 0, unnamed.set_axis(unnamed.columns)):
        assert "car(area) has 4 areas and 3 pairs of neighbours." in on_map(AREAS, mended).notes


def test_areas_match_across_types_unless_an_earlier_release_fitted_them():
    pairs = [("01", "2"), ("2", "3"), ("3", "4")]
    assert "has 4 areas" in on_map(AREAS, pairs).notes[-1]
    assert "has 5 areas" in on_map(AREAS, pairs, edition=SECOND).notes[-1]


def test_a_series_is_forecast_from_its_own_past_under_any_spelling():
    data = {"y": [1.0, 3, 9, 8], "t": [1, 2, 1, 2], "well": ["01", "01", "02", "02"]}
    fit = posed("y ~ ar(t, by=well)", data, {"Intercept": 0, "sigma": 1, "rho(ar)": 0.5})
    assert fit.predict({"t": 3, "well": [1, 2]})["mean"].tolist() == pytest.approx([1.5, 4])


def test_the_subjects_of_a_model_of_states_may_differ_in_type():
    def fit(table):
        return posed("Surv(t, e) ~ 1", table, {"Intercept": 1}, family="exponential")

    well = fit({"who": ["001", "002", "003"], "t": [1, 2, 3], "e": [1, 0, 1]})
    estimates = [
        pc.multistate(
            {(0, 1): well, (1, 2): fit({"who": who, "t": [4, 2], "e": [1, 1]})}, id="who"
        ).aalen_johansen(at=4)["estimate"]
        for who in (["003", "001"], [3, 1])
    ]
    pd.testing.assert_series_equal(*estimates)


def test_a_sweep_warns_of_groups_that_a_space_has_parted():
    with pytest.warns(pc.CensoredWarning, match="'a' and 'a '"):
        group_columns("g", pd.DataFrame({"g": ["a", "a ", "b"]}))
