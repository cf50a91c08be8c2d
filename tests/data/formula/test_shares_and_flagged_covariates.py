"""Percentages of a binomial's trials, and nondetect() among the terms."""

import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan
from numpy.testing import assert_allclose

import pymc_censored as pc
from pymc_censored.model.spec import Request, read
from tests.data.remedies import ends, refusal
from tests.shared import fit


@pytest.mark.parametrize(
    ("cell", "trials", "expected"),
    [
        ("<5%", 300, (-inf, 14)),
        ("≤ 5 %", 300, (-inf, 15)),
        ("<5%", 79, (-inf, 3)),
        ("<7%", 100, (-inf, 6)),
        (">=7%", 100, (7, inf)),
        (">2,5%", 200, (6, inf)),
        ("1%-5%", 250, (3, 12)),
    ],
)
def test_a_share_of_the_trials(cell, trials, expected):
    table = pd.DataFrame({"y": ["3", cell, "<2"], "n": [9, trials, 9]}, index=[7, 7, 1])
    for size in ("n", trials):
        assert ends("y", table, scale="count", trials=size) == [(3, 3), expected, (-inf, 1)]


def test_shares_that_cannot_be_read():
    assert "no number of cases" in refusal("y", {"y": ["1-2%"]}, scale="count", trials=10)
    assert "not a number" in refusal("y", {"y": ["<5%"]}, scale="count")
    table = {"y": ["<5%", "<5%"], "n": [nan, 100]}
    assert ends("y", table, scale="count", trials="n", missing="drop") == [(-inf, 4)]


def test_a_share_among_remarks_stays_a_label():
    table = {"y": [14, 20], "note": ["<5%", "exact"]}
    found = ends("nondetect(y, note == '<5%')", table, scale="count", trials=300)
    assert found == [(-inf, 14), (20, 20)]


def wells():
    """Simulated."""
    rng = np.random.default_rng(0)
    lead = rng.lognormal(0, 1, 60).round(2) + 0.01
    table = pd.DataFrame({"y": np.log(lead) + rng.normal(size=60), "low": lead < 0.5})
    return table.assign(
        lead=np.maximum(lead, 0.5),
        typed=np.where(table.low, "<0.5", lead.astype(str)),
        remark=np.where(table.low, "<", ""),
        found=np.where(table.low, nan, lead),
    )


def readings(term, table, name="lead"):
    request = Request(formula=f"y ~ {term}", covariates={name: "lognormal"})
    rows = read(request, table)[0]
    assert rows.warnings == ()
    return [rows.readings[name].lower, rows.readings[name].upper]


@pytest.mark.parametrize(
    ("term", "name"),
    [
        ("log(nondetect(lead, low))", "lead"),
        ("nondetect(lead, remark) + I(nondetect(lead, remark)**2)", "lead"),
        ("nondetect(found, flag=low == 1, limit=0.5)", "found"),
    ],
)
def test_a_flagged_covariate_is_the_typed_one(term, name):
    assert_allclose(readings(term, wells(), name), readings("typed", wells(), "typed"))


@pytest.mark.parametrize(
    ("term", "name", "message"),
    [
        ("nondetect(found, low)", "found", "lacks a value in rows.*limit="),
        ("nondetect(lead, low) + log(nondetect(lead, remark))", "lead", "Keep one"),
        ("nondetect(lead)", "lead", "wrong arguments"),
    ],
)
def test_flagged_covariates_that_cannot_be_read(term, name, message):
    with pytest.raises(pc.DataError, match=message):
        readings(term, wells(), name)


@pytest.mark.slow
def test_a_flagged_covariate_gives_the_typed_ones_answers(tmp_path):
    table, options = wells(), {"covariates": {"lead": "lognormal"}, "draws": 200, "cores": 1}
    typed = fit("y ~ log(lead)", table.assign(lead=table.typed), **options)
    flagged = fit("y ~ log(nondetect(lead, low))", table, **options)
    flagged.save(tmp_path / "fit.nc")
    expected = typed.predict({"lead": ["<0.5", "2"]}, seed=1)["mean"]
    for own in (flagged, pc.load(tmp_path / "fit.nc")):
        pd.testing.assert_frame_equal(own.summary(), typed.summary())
        for new in ({"lead": [0.5, 2], "low": [True, False]}, {"lead": ["<0.5", "2"]}):
            assert_allclose(own.predict(new, seed=1)["mean"], expected)
        for new in (None, table):
            change = own.contrast("lead", values=[1, np.e], new=new)["mean"].iloc[0]
            assert_allclose(change, own.summary()["mean"]["log(lead)"])
