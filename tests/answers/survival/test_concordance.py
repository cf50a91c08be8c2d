import lifelines
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lifelines.utils import concordance_index

import pymc_censored as pc
from tests.answers.posed import posed
from tests.answers.survival.cohorts import (
    LATE,
    RIGHT,
    SLOPES,
    VISITS,
    at_visits,
    cohort,
    entering_late,
    knowing,
)
from tests.shared import fit, quietly


def scores(table):
    return table[["x", "z"]].to_numpy() @ SLOPES


def by_pairs(table, weights=1.0):
    time, event, score = table["time"].to_numpy(), table["event"].to_numpy() == 1, scores(table)
    later = (time > time[:, None]) | ((time == time[:, None]) & ~event)
    later &= np.asarray(table.get("start", 0)) < time[:, None]
    pairs = later * (event * weights)[:, None]
    return (pairs * (1 + np.sign(score[:, None] - score)) / 2).sum() / pairs.sum()


@settings(max_examples=8)
@given(st.integers(0, 10_000), st.integers(0, 2))
def test_harrells_is_that_of_lifelines_whatever_the_ties(seed, digits):
    table = cohort(40, seed).round(digits)
    table["time"] += 1
    theirs = concordance_index(table["time"], -scores(table), table["event"])
    assert knowing(table).concordance().harrell == pytest.approx(theirs)


def test_unos_weights_are_those_of_the_censoring():
    table = cohort(200)
    lost = lifelines.KaplanMeierFitter().fit(table["time"], 1 - table["event"])
    weights = (table["time"] <= 2) / lost.predict(table["time"] - 1e-9).to_numpy() ** 2
    found = knowing(table).concordance(until=2)
    assert found.uno == pytest.approx(by_pairs(table, weights.to_numpy()))


@pytest.mark.slow
def test_unos_undoes_censoring_and_delayed_entry():
    """Both change Harrell's, which is why the two are given."""
    table = cohort(4500, censoring=1.5)
    truth = by_pairs(table.assign(time=table["true"], event=table["true"] < 1).head(3000))
    found = knowing(entering_late(table), LATE).concordance(until=1)
    assert abs(found.uno - truth) < 4 * found.table["se"]["uno"] < 0.06


def test_with_delayed_entry_only_those_at_risk_are_compared():
    table = entering_late(cohort(150))
    assert knowing(table, LATE).concordance().harrell == pytest.approx(by_pairs(table))


@pytest.mark.slow
def test_the_error_is_the_jackknifes():
    table = cohort(150)
    without = np.array([by_pairs(table.drop(index=k)) for k in table.index])
    jackknife = np.sqrt((len(table) - 1) * without.var())
    assert knowing(table).concordance().table["se"]["harrell"] == pytest.approx(jackknife, rel=0.03)


def test_a_time_scale_ranks_the_other_way_round():
    table = cohort(100)
    draws = {"Intercept": 0, "beta": -SLOPES, "sigma": 1}
    found = posed(RIGHT, table, draws, family="lognormal").concordance()
    assert found.harrell == pytest.approx(by_pairs(table))


def test_hazards_that_cross_are_compared_when_the_events_happen():
    """Shapes of 0.5 and 2 at one scale: the first hazard is the higher until 0.4."""
    table = {"time": [0.1, 0.2, 0.9, 1, 2, 3], "event": [1, 0, 1, 1, 0, 0], "g": list("abbbaa")}
    draws = {"Intercept": 0, "shape_Intercept": np.log(0.5), "shape_beta": [np.log(4)]}
    model = posed("Surv(time, event) ~ 1", table, draws, family="weibull", formulas={"shape": "g"})
    assert model.concordance().harrell == pytest.approx((4 + 2.5 + 2) / (5 + 3 + 2))


def test_intervals_count_only_where_their_order_is_certain():
    table = at_visits(cohort(120), seed=0)
    certain = table["high"].to_numpy()[:, None] <= table["low"].to_numpy()
    score = scores(table)
    found = knowing(table, VISITS).concordance()
    assert found.harrell == pytest.approx((score[:, None] > score)[certain].mean())
    assert np.isnan(found.uno) and "interval" in found.notes[0]


@pytest.mark.slow
def test_a_large_table_is_sampled():
    table = cohort(12_000, censoring=6)
    found = knowing(table).concordance()
    theirs = concordance_index(table["time"], -scores(table), table["event"])
    assert abs(found.harrell - theirs) < 3 * found.table["se"]["harrell"] < 0.03
    assert "5,000 of them" in found.about


def test_late_events_that_carry_unos_weights_are_named():
    time = [*np.linspace(0.01, 1, 60), 5, 6]
    event = [*(np.arange(60) % 20 == 0), 1, 0]
    model = knowing(cohort(62).assign(time=time, event=np.array(event, int)))
    assert "Events at 5" in model.concordance().notes[0]
    assert not any("Uno" in note for note in model.concordance(until=2).notes)


def test_no_covariates_is_exactly_chance():
    """Leaving out one subject at a time would rank the subjects by their own outcomes."""
    model = fit("Surv(time, event) ~ 1", cohort(40), family="weibull", draws=200)
    assert quietly(model.concordance).harrell == quietly(model.concordance, folds=2).harrell == 0.5


@pytest.mark.slow
def test_noise_scores_chance_out_of_sample_but_not_within_it():
    found = []
    for seed in range(25):
        noise = np.random.default_rng(seed).normal(size=(80, 5))
        table = cohort(80, 100 + seed).join(pd.DataFrame(noise, columns=list("abcde")))
        formula = "Surv(time, event) ~ a + b + c + d + e"
        model = fit(formula, table, family="exponential_ph", draws=250)
        found.append([quietly(model.concordance, new).harrell for new in (None, table)])
    (out, within), error = np.mean(found, 0), np.std(found, 0)[0] / 5
    assert abs(out - 0.5) < 4 * error and within > out + 0.05


def test_there_must_be_pairs():
    with pytest.raises(pc.DataError, match="No two subjects"):
        knowing(cohort(20)).concordance(given=100)


def test_strata_are_compared_within_or_across_and_the_result_says_which():
    table = cohort(150).assign(time=lambda x: x["time"] * 8.0 ** -x["z"])
    draws = {"Intercept": 0, "beta": [0.8, 2.0]}
    model = posed("Surv(time, event) ~ x + strata(z)", table, draws, family="exponential_ph")
    time, x, z = (table[name].to_numpy() for name in ("time", "x", "z"))
    known = (time > time[:, None]) & (table["event"].to_numpy()[:, None] == 1)
    within, across = model.concordance(table), model.concordance(table, strata="across")
    assert within.harrell == pytest.approx((x[:, None] > x)[known & (z == z[:, None])].mean())
    whole = concordance_index(time, -0.8 * x - 2 * z, table["event"])
    assert across.harrell == pytest.approx(whole)
    assert "Only pairs within a level of strata(z)" in within.about
    assert "different levels of strata(z)" in across.about
    with pytest.raises(pc.DataError, match="Did you mean 'within'"):
        model.concordance(strata="withn")
