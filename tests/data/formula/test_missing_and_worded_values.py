"""Empty and worded values: no remedy drops what is censored, whatever else the table has."""

import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan
from numpy.testing import assert_allclose

import pymc_censored as pc
from pymc_censored.data.formula import read_rows
from tests.data.remedies import call_in, doubt, ends, option_in, refusal
from tests.shared import assert_recovers, fit

RIGHT = [(3, 3), (-inf, 1), (7, 7), (-inf, 2)]
EMPTY, LIMITS = [3, nan, 7, nan], [1, 1, 2, 2]


@pytest.mark.parametrize(
    "others",
    [
        {"BLQ": [0, 1, 0, 1], "LLOQ": LIMITS},
        {"detected": list("YNYN"), "reporting limit": [5, 1, 5, 2]},
        {"remark": ["", "<", "", "<"], "at": [nan, 1, nan, 2]},
        {"LOD": LIMITS},
        {"L": [nan, 1, nan, 2]},
    ],
)
@pytest.mark.parametrize("left", ["y", "censored(y, left=0.5)", "bounds(y, y)"])
def test_an_empty_value_that_the_table_calls_censored(left, others):
    table = {"y": EMPTY, **others}
    message = refusal(left, table)
    assert "drop" not in message
    assert ends(call_in(message), table) == RIGHT
    warning = doubt(left, table, missing="drop")
    assert "biases the fit" in warning and call_in(warning) == call_in(message)


def test_the_limit_is_offered_on_the_outcomes_scale():
    table = {"y": EMPTY, "BLQ": [0, 1, 0, 1], "LLOQ": LIMITS}
    for left in ("log2(y)", "nondetect(log2(y), BLQ)"):
        assert ends(call_in(refusal(left, table)), table)[1::2] == [(-inf, 0), (-inf, 1)]


def test_a_flag_with_no_limit_asks_for_one():
    table = {"y": EMPTY, "f": [0, 1, 0, 1]}
    call = call_in(refusal("nondetect(y, f)", table))
    assert ends(call.replace("...", "2"), table) == [(3, 3), (-inf, 2), (7, 7), (-inf, 2)]
    table["LOD"] = [1, 1, 1, nan]
    assert "Fill in their limit, in 'LOD'" in refusal("nondetect(y, f, limit=LOD)", table)


def test_rows_that_were_never_measured_are_not_non_detects():
    table = {"y": [*EMPTY, nan], "BLQ": [0, 1, 0, 1, 0], "LLOQ": [*LIMITS, 2]}
    call = call_in(doubt("censored(y, left=LLOQ)", table))
    assert call == call_in(refusal("y", table))
    assert ends(call, table, **option_in(refusal(call, table), "missing")) == RIGHT


def test_another_analytes_flag_is_no_reason_to_keep_a_row():
    table = {"y": [3, nan, 7, 9], "x": 1, "lead_remark": ["<", "<", "<", ""]}
    assert len(ends("y", table, **option_in(refusal("y", table), "missing"))) == 3


def test_times_written_down_only_for_events():
    table = {"t": EMPTY, "s": [1, 0, 1, 0], "seen": [9, 4, 9, 5]}
    message = refusal("Surv(t, s)", table)
    assert "drop" not in message and "biases" in doubt("Surv(t, s)", table, missing="drop")
    time = call_in(message).replace("that column", "seen")
    assert ends(f"Surv({time}, s)", table) == [(3, 3), (4, inf), (7, 7), (5, inf)]


def test_a_covariate_that_is_missing_in_the_censored_rows():
    table = pd.DataFrame({"y": ["<1"] * 8 + ["3", "5"] * 8, "x": np.arange(24.0)})
    by_chance = read_rows("y ~ x", table.assign(x=table.x.mask(table.x % 8 == 0)), missing="drop")
    assert by_chance.warnings == () and "Of the dropped rows, 1 was censored." in by_chance.notes
    table.loc[:5, "x"] = nan
    assert "6 of the 8 censored rows" in read_rows("y ~ x", table, missing="drop").warnings[0]
    with pytest.raises(pc.DataError, match="6 of the 8 censored rows") as caught:
        read_rows("y ~ x", table)
    assert "drop" not in str(caught.value)


def test_a_flag_beside_the_outcome_that_the_formula_leaves_out():
    table = {"remark": ["", "<", "E", "<"], "y": [3, 1, 7, 2], "x": 1, "z": [3, 5, 7, 9]}
    message = doubt("y", table)
    assert ends(call_in(message), table) == RIGHT
    assert ends(call_in(message, "I"), table)[1] == (1, 1)
    assert len(ends("z", table)) == 4


@pytest.mark.parametrize("word", ["ND", "<LOD", "BLQ", "n.d.", "Below detection limit"])
def test_a_word_for_a_non_detect(word):
    table = {"y": ["3", word, "7", word]}
    message = refusal("y", table)
    assert "empty" not in message
    assert ends("y", table, **option_in(message, "labels"))[1] == (-inf, 0.05)
    assert ends(call_in(message).replace("...", "1"), table)[:2] == RIGHT[:2]
    table["LLOQ"] = LIMITS
    assert ends(call_in(refusal("y", table)), table) == RIGHT
    assert "biases" in doubt("y", table, labels={word: None}, missing="drop")


def test_a_word_goes_to_the_limit_on_its_own_side():
    table = {"y": ["BLQ", "3", ">ULOQ"]}
    assert ends("censored(y, 1, 9)", table) == [(-inf, 1), (3, 3), (9, inf)]
    assert "'>ULOQ' in row 2" in refusal("censored(y, left=1)", table)


def test_any_other_word_may_be_a_range_or_nothing():
    table = {"y": ["3", "spilt"]}
    message = refusal("y", table)
    assert ends("y", table, **option_in(message, "labels"))[1] == (-inf, 5)
    assert ends("y", table, missing="drop", **option_in(message, "labels", 1)) == [(3, 3)]


@pytest.mark.parametrize(
    ("meaning", "expected"),
    [("1 to 9", (1, 9)), ((1, 9), (1, 9)), ([None, 9], (-inf, 9)), ("<10", (-inf, 9)), (5, (5, 5))],
)
def test_meanings(meaning, expected):
    for label, cells in (("HIDDEN", ["12", " hidden"]), (-1, [12, -1])):
        table = pd.DataFrame({"y": cells})
        assert ends("y", table, scale="count", labels={label: meaning}) == [(12, 12), expected]
        assert table.y.tolist() == cells


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("ND", "must be a dict"),
        ({"ND": 1, "nd": 2}, "each label once"),
        ({"ND": (1, 2, 3)}, "a pair"),
        ({9: None}, "occurs in the columns 't', 's'"),
    ],
)
def test_labels_are_checked(labels, message):
    assert message in refusal("Surv(t, s)", {"t": [9, 2, 3], "s": [1, 0, 9]}, labels=labels)


def test_qualifiers():
    cells = ["0.05 U", "0.05UJ", "<0.05 U", "U 0.05", "0.12 J", "0.12 (J)", "E0.12", "0,12 J+"]
    assert ends("y", {"y": cells}) == [(-inf, 0.05)] * 4 + [(0.12, 0.12)] * 4
    assert "qualifier or a unit" in refusal("y", {"y": ["5 U", "10 U"]})
    assert "not a number" in refusal("Surv(y, s)", {"y": ["5 U", "10"], "s": 1})


def test_the_other_remedies():
    dates = {"start": ["31/01/2024"], "end": ["29/02/2024"]}
    assert ends(call_in(refusal("end", dates)), dates) == [(29, 29)]
    codes = {"t": [1, 2, 3], "s": [1, 1, 2], "w": [1, 1, nan]}
    options = {"weights": "w", "missing": "drop"}
    event = option_in(refusal("Surv(t, s)", codes, **options), "event")
    assert ends("Surv(t, s)", codes, **options, **event) == [(1, inf), (2, inf)]
    late = {"a": [1, 2], "t": [3, 2], "s": [1, 1]}
    drop = option_in(refusal("Surv(a, t, s)", late), "missing")
    assert ends("Surv(a, t, s)", late, **drop) == [(3, 3)]


@pytest.mark.parametrize(
    ("right", "cells", "remedy", "columns"),
    [
        ("x", ["1", "2", "3", "3b"], "C(x)", 3),
        ("x", ["1 mg", "2 mg", "3 mg", "4 mg", "5 mg"], "C(x)", 4),
        ("x^2", [1, 2, 3, 5], "I(x**2)", 1),
        ("1 - offset(x)", [1, 2, 3, 5], "offset(-x)", 0),
        ("log(x)", [0, 1, 2, 3], "log1p", 1),
    ],
)
def test_remedies_for_terms(right, cells, remedy, columns):
    table = {"y": np.arange(len(cells)), "x": cells}
    with pytest.raises(pc.DataError) as caught:
        read_rows(f"y ~ {right}", table)
    assert remedy in str(caught.value)
    term = remedy if "(" in remedy else f"{remedy}(x)"
    assert len(read_rows(f"y ~ {term}", table).designs[""].columns) == columns


@pytest.mark.slow
def test_the_remedies_give_the_right_fit_and_dropping_does_not():
    rng = np.random.default_rng(0)
    true = rng.lognormal(0, 1, 1000)
    table = pd.DataFrame({"DV": np.where(true < 0.7, nan, true), "BLQ": true < 0.7, "LLOQ": 0.7})
    found = fit(f"{call_in(refusal('DV', table))} ~ 1", table, family="lognormal")
    assert_recovers(found, {"Intercept": 0, "sigma": 1})
    with pytest.warns(pc.CensoredWarning, match="biases the fit"):
        dropped = pc.fit("DV ~ 1", table, family="lognormal", missing="drop", progressbar=False)
    assert dropped.summary()["mean"]["Intercept"] > 0.45

    deaths = rng.poisson(9, 500)
    table = {"Deaths": [str(n) if not 1 <= n <= 9 else "Suppressed" for n in deaths]}
    labels = option_in(refusal("Deaths", table), "labels")
    assert_recovers(fit("Deaths ~ 1", table, family="poisson", **labels), {"Intercept": np.log(9)})


@pytest.mark.slow
def test_labels_and_warnings_are_saved_with_the_fit(tmp_path):
    table = {"y": ["3", "ND", "7", "low", "5", "4"]}
    fitted = fit("y ~ 1", table, labels={"low": (None, 2), "ND": None}, missing="drop")
    fitted.save(tmp_path / "fit.nc")
    loaded = pc.load(tmp_path / "fit.nc")
    assert "biases the fit" in loaded.warnings[0]
    assert str(loaded) == str(fitted)
    assert_allclose(loaded.criteria().looic, fitted.criteria().looic)
