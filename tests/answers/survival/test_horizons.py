"""The Brier score, calibration and the numbers at risk."""

import re

import lifelines
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pymc_censored as pc
from tests.answers.posed import posed
from tests.answers.survival.cohorts import (
    LATE,
    VISITS,
    at_visits,
    cohort,
    entering_late,
    knowing,
    true_risk,
)


def test_the_score_is_grafs():
    table = cohort(200)
    lost = lifelines.KaplanMeierFitter().fit(table["time"], 1 - table["event"])
    found = knowing(table).brier(table, at=[0.5, 1, 2])
    for at, line in found.table.iterrows():
        failed = (table["time"] <= at) & (table["event"] == 1)
        known = failed | (table["time"] > at)
        weights = known / lost.predict(table["time"].clip(upper=at) - 1e-9).to_numpy()
        assert line["brier"] == pytest.approx(
            np.mean(weights * (failed - true_risk(table, at)) ** 2)
        )
        alive = lifelines.KaplanMeierFitter().fit(table["time"], table["event"]).predict(at)
        assert line["reference"] == pytest.approx(alive * (1 - alive))
    assert found.integrated == pytest.approx(found.table["brier"] @ [0.25, 0.75, 0.5] / 1.5)


@settings(max_examples=8)
@given(st.integers(0, 10_000))
def test_the_weights_give_kaplan_meier_whatever_the_ties(seed):
    table = cohort(60, seed)
    table["time"] = np.ceil(3 * table["time"]).clip(upper=3)
    alive = lifelines.KaplanMeierFitter().fit(table["time"], table["event"]).predict(3)
    model = knowing(table)
    assert model.brier(table, at=3).table["reference"][3] == pytest.approx(alive * (1 - alive))
    assert model.calibration(at=3).table["observed"]["all"] == pytest.approx(1 - alive)


def test_a_landmark_gives_the_score_that_full_follow_up_would():
    table = entering_late(cohort(8000, censoring=1))
    found = knowing(table, LATE).brier(at=1.5, given=0.5)
    risk = true_risk(table.query("start <= 0.5 < time"), 1)
    assert abs(found.table["brier"][1.5] - np.mean(risk * (1 - risk))) < 4 * found.table["se"][1.5]
    assert f"leaves out {(table['start'] > 0.5).sum():,} subjects" in found.notes[0]


@pytest.mark.slow
def test_the_errors_are_the_jackknifes():
    table = cohort(100, censoring=1)
    model = knowing(table)
    without = pd.concat([model.brier(table.drop(index=k), at=0.7).table for k in table.index])
    jackknife = np.sqrt(99 * without[["brier", "skill"]].var(ddof=0))
    errors = model.brier(table, at=0.7).table[["se", "skill_se"]].iloc[0]
    assert errors.to_numpy() == pytest.approx(jackknife.to_numpy(), rel=0.06)


def test_intervals_are_scored_at_a_visit_and_refused_between():
    table = cohort(150, censoring=0)
    model = knowing(at_visits(table), VISITS)
    squares = ((table["true"] <= 1) - true_risk(table, 1)) ** 2
    assert model.brier(at=1).table["brier"][1] == pytest.approx(squares.mean())
    with pytest.raises(pc.DataError, match=r"either side of at=0\.9"):
        model.brier(at=0.9)
    with pytest.raises(pc.DataError, match=r"either side of given=0\.3"):
        model.calibration(at=1, given=0.3)


def test_groups_hold_their_own_predictions_and_estimates():
    table = cohort(300)
    found, risk = knowing(table).calibration(at=1, groups=3).table, true_risk(table, 1)
    for k, rows in enumerate(np.split(np.argsort(risk), 3)):
        own, line = table.iloc[rows], found.iloc[k]
        alive = lifelines.KaplanMeierFitter().fit(own["time"], own["event"]).predict(1)
        assert [line["predicted"], line["observed"]] == pytest.approx(
            [risk[rows].mean(), 1 - alive]
        )


def test_without_censoring_the_interval_is_wilsons():
    table = cohort(50, censoring=0)
    line = knowing(table).calibration(at=1, interval=0.9).table.loc["all"]
    theirs = stats.binomtest(int(line["events"]), 50).proportion_ci(0.9, "wilson")
    assert [line["lower"], line["upper"]] == pytest.approx(list(theirs))


@pytest.mark.slow
def test_turnbulls_estimate_follows_a_true_model_and_exposes_a_false_one():
    table = at_visits(cohort(900, censoring=0), seed=0)
    options = {"at": 0.6, "groups": 2, "interval": 0.9999}
    assert "is inside" in repr(knowing(table, VISITS).calibration(**options))
    wrong = knowing(table, VISITS, slopes=[2.5, -1.5]).calibration(**options)
    assert "outside it for group 1, group 2" in " ".join(repr(wrong).split())


def test_the_advised_landmark_works():
    table = entering_late(cohort(200)).query("start > 0")
    model = knowing(table, LATE)
    with pytest.raises(pc.DataError, match="No subject is at risk from the origin") as error:
        model.brier(at=1)
    landmark = float(re.search(r"given=([\d.]+\d)", str(error.value))[1])
    watched = table.query("start <= @landmark < time")
    assert model.calibration(at=1, given=landmark).table["subjects"]["all"] == len(watched) > 20


def test_numbers_at_risk_are_those_of_lifelines():
    table = entering_late(cohort(200))
    times = np.sort(table["time"].to_numpy())[::20]
    found = knowing(table, LATE).at_risk(at=times).iloc[0]
    theirs = lifelines.KaplanMeierFitter().fit(table["time"], table["event"], entry=table["start"])
    assert found.tolist() == theirs.event_table["at_risk"][times].tolist()


def test_numbers_at_risk_by_hand():
    table = {"low": [0, 2, 3, 5], "high": [2, 4, 3, None], "g": list("aabb"), "n": [1, 2, 3, 4]}
    draws = {"Intercept": 0, "beta": [0]}
    model = posed("bounds(low, high) ~ g", table, draws, family="exponential", weights="n")
    assert model.at_risk(at=[0, 2, 3, 5, 6], by="g").to_numpy().tolist() == [
        [3, 2, 0, 0, 0],
        [7, 7, 7, 4, 0],
    ]


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("brier", {"at": 100}, "No subject is followed to at=100"),
        ("brier", {"at": 0}, "not after the origin"),
        ("brier", {"at": 1, "given": 1}, "not after given=1"),
        ("brier", {"at": "soon"}, "at must be a finite number"),
        ("brier", {"at": 1, "folds": 1}, "from 2 to the 30 subjects"),
        ("brier", {"at": 1, "folds": 2, "new": cohort(5)}, "not both"),
        ("brier", {"at": 1, "new": {"x": [1], "z": [0]}}, "no column 'time'"),
        ("calibration", {"at": [1, 2]}, "one finite number"),
        ("calibration", {"at": 1, "groups": 0}, "groups must be"),
    ],
)
def test_bad_requests(method, options, message):
    with pytest.raises(pc.DataError, match=message):
        getattr(knowing(cohort(30)), method)(**options)


def test_what_is_no_follow_up_is_refused():
    with pytest.raises(pc.DataError, match="'poisson' is discrete"):
        posed("y ~ 1", {"y": [1, 2]}, {"Intercept": 0}, family="poisson").concordance()
    with pytest.raises(pc.DataError, match="truncation from above"):
        knowing(cohort(30), truncate=(None, 100)).brier(at=1)


@pytest.mark.parametrize("spoil", [np.float32, lambda x: (x + 60.2) - 60.2, lambda x: (x + 3) - 3])
def test_rounding_moves_no_event_across_a_horizon_or_a_landmark(spoil):
    table = cohort(200).assign(time=lambda x: np.ceil(10 * x["time"]) / 10)

    def answers(rows, given, at):
        model = knowing(rows)
        return [
            model.brier(rows, at=at, given=given).integrated,
            model.calibration(rows, at=at, given=given).table["events"].iloc[-1],
            model.concordance(rows, given=given, until=at).harrell,
            *model.at_risk(at=[given, at]).to_numpy().ravel(),
        ]

    right = pytest.approx(answers(table, 0.1, 0.3))
    assert answers(table, spoil(0.1), spoil(0.3)) == right
    assert answers(table.assign(time=spoil(table["time"])), 0.1, 0.3) == right
