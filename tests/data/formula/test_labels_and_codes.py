"""Labels in comparisons, empty statuses, transforms round an outcome, and codes. All simulated."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pymc_censored as pc
from pymc_censored.data.formula import read_rows
from pymc_censored.data.formula.editions import SECOND
from tests.remedies.cases.asking import model
from tests.remedies.cases.codes import EMPTIED, LAB

pytestmark = pytest.mark.filterwarnings("error::pymc_censored.CensoredWarning")
TIMES = [1.0, 2, 3, 4]


def events(status, formula="Surv(t, s) ~ 1", **options):
    return np.isfinite(read_rows(formula, {"t": TIMES, "s": status}, **options).outcome.upper)


def design(terms, **columns):
    return read_rows(f"y ~ {terms}", {"y": TIMES, **columns}).designs[""]


@pytest.mark.parametrize("test", ["s == 'Dead'", "s in ['DEAD']", "s != 'alive'"])
def test_a_comparison_forgives_case_and_spaces(test):
    status = ["Dead", "dead", "Dead ", "Alive"]
    assert_array_equal(events(status, f"Surv(t, {test}) ~ 1"), [1, 1, 1, 0])
    assert_array_equal(design(f"I({test})", s=status).matrix[:, 0], [1, 1, 1, 0])


def test_saved_fits_keep_their_reading():
    status = ["Dead", "dead", "Deceased", "Alive"]
    assert_array_equal(events(status, "Surv(t, s == 'Dead') ~ 1", edition=SECOND), [1, 0, 0, 0])
    assert_array_equal(events(status, event=["Dead", "Decesed"], edition=SECOND), [1, 1, 0, 0])


def test_genotypes_stay_apart_in_fitted_and_new_rows():
    own = design("I(g == 'Aa')", g=["AA", "Aa", "aa", "Aa"])
    assert_array_equal(own.matrix[:, 0], [0, 1, 0, 1])
    assert own.apply({"g": "AA"}).matrix.item() == 0


@pytest.mark.parametrize(("site", "expected"), [("02", 1), ("2", 1), (2, 1), (2.0, 1), ("1", 0)])
def test_new_labels_are_matched_to_the_fitted_ones(site, expected):
    own = design("I(site == '02')", site=["01", "02", "10", "02"])
    assert own.apply({"site": site}).matrix.item() == expected


@pytest.mark.parametrize(
    ("term", "fitted", "new", "hint"),
    [
        ("x == 'Drug'", ["Drug", "Placebo"] * 2, "Drgu", "Did you mean 'Drug'"),
        ("x in [2, 3]", [1, 2, 3, 1], "II", "holds numbers"),
    ],
)
def test_a_new_label_in_a_comparison_warns(term, fitted, new, hint):
    with pytest.warns(pc.CensoredWarning, match=hint):
        design(f"I({term})", x=fitted).apply({"x": new})


def test_an_ordered_categorical_is_compared_by_its_order():
    grade = pd.Categorical(["low", "high", "mid", "low"], ["low", "mid", "high"], ordered=True)
    own = design("I(g >= 'mid') + I('high' > g)", g=grade)
    assert_array_equal(own.matrix.T, [[0, 1, 1, 0], [1, 0, 1, 1]])
    assert_array_equal(own.apply({"g": ["High", "low"]}).matrix, [[1, 0], [0, 1]])
    with pytest.raises(pc.DataError, match="Did you mean 'mid'"):
        design("I(g >= 'mdi')", g=grade)


@pytest.mark.parametrize(
    ("absent", "present"),
    [("cause 2", "cause 3"), ("Grade II", "Grade III"), ("related", "unrelated"), ("MI", "MS")],
)
def test_a_part_of_a_table_may_lack_an_event(absent, present):
    found = events(["dead", present, "alive", "dead"], event=["dead", absent])
    assert_array_equal(found, [1, 0, 0, 1])


@pytest.mark.parametrize(
    ("status", "event", "doubted"),
    [
        (["death", None, "relapse", "death"], "death", True),
        (["CV death", None, "non-CV death", "CV death"], "CV death", True),
        (["death", None, "alive", "death"], "death", False),
        ([1, None, 0, 2], 1, False),
    ],
)
def test_dropping_an_empty_status_warns_if_nothing_else_means_censored(status, event, doubted):
    rows = read_rows("Surv(t, s) ~ 1", {"t": TIMES, "s": status}, event=event, missing="drop")
    assert any("no label means censored" in text for text in rows.warnings) == doubted


def test_an_empty_label_leaves_the_times_alone():
    table = {"t": [1, None, 3], "s": [1, 1, None]}
    rows = read_rows("Surv(t, s) ~ 1", table, labels={"": 0}, missing="drop")
    assert_array_equal([rows.outcome.lower, rows.outcome.upper], [[1, 3], [1, np.inf]])


@pytest.mark.parametrize(
    "call", ["nondetect(y, nd)", "nondetect(y, nd, limit=lod)", "censored(y, left=lod)"]
)
def test_a_transform_goes_round_an_outcome(call):
    outcome = read_rows(f"log10({call} * 1000) ~ 1", LAB).outcome
    assert_allclose(outcome.upper, np.log10(LAB.y) + 3)
    assert np.isinf(outcome.lower[LAB.nd]).all()
    assert_array_equal(outcome.lower[LAB.y > LAB.lod], outcome.upper[LAB.y > LAB.lod])


@pytest.mark.parametrize("code", [999, -99, 9999, -999.9, 888])
def test_a_code_far_from_the_values_is_named(code):
    table = {"y": np.sqrt(range(30)), "age": [*range(40, 69), code]}
    with pytest.warns(pc.CensoredWarning, match=f"'age' has {code} in row 29"):
        model("y ~ age", table)()


@pytest.mark.parametrize("seed", range(8))
def test_sound_limits_and_far_values_draw_no_warning(seed):
    rng, size = np.random.default_rng(seed), 30 * 3 ** (seed % 4)
    true, lod = rng.lognormal(seed - 3, 1, size), np.exp(seed - 3) * rng.choice([0.3, 0.6, 1], size)
    table = pd.DataFrame({"y": np.maximum(true, lod), "nd": true < lod, "lod": lod, "loq": 2 * lod})
    table = table.assign(log_lod=np.log(lod), ct=40 - np.log2(table.y / lod))
    table = table.assign(age=rng.integers(60, 100, size), days=rng.integers(1, 1000, size))
    table["end"] = rng.choice(["2024-01-31", "2024-03-01", "9999-12-31"], size)
    for formula in [
        "nondetect(y, nd) ~ age + days",
        "nondetect(log(y), nd, limit=log_lod)",
        "nondetect(sqrt(y), nd, limit=sqrt(lod))",
        "censored(log(y), left=log_lod)",
        "nondetect(-ct, nd)",
        "age ~ pmin(days(end), 19800)",
    ]:
        assert model(formula, table)().rows.warnings == (), formula
    assert model("log(nondetect(y, nd, limit=lod))", EMPTIED)().rows.warnings == ()
