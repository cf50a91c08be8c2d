"""The probabilities of states, against matrix exponentials, quadrature and simulation."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, linalg, stats

import pymc_censored as pc
from tests.answers.posed import posed
from tests.answers.states import histories
from tests.answers.states.histories import (
    DEATH,
    ILLNESS,
    LATER,
    any_model,
    by_state,
    constant,
    true_fits,
    weibull,
)
from tests.shared import slow

ONE = {"x": 0}
#: The grid aims at 1e-4.
CLOSE = {"atol": 2e-4}
either_clock = pytest.mark.parametrize("clock", ["forward", "reset"])


def generator(rates, states):
    matrix = np.zeros((len(states),) * 2)
    for (source, target), rate in rates.items():
        matrix[states.index(source), states.index(target)] = rate
    return matrix - np.diag(matrix.sum(1))


@either_clock
@pytest.mark.parametrize(
    "rates",
    [
        {ILLNESS: 0.2, DEATH: 0.05, LATER: 0.4},
        slow({ILLNESS: 0.5, ("ill", "well"): 0.8, DEATH: 0.05, LATER: 0.3}),
        {(3, 4): 0.3, (1, 2): 0.6, (2, 3): 20.0, (1, 3): 0.1, (2, 5): 1.0},
    ],
    ids=["illness", "recovery", "stiff chain"],
)
def test_constant_hazards_give_the_matrix_exponential(rates, clock):
    model = any_model({arrow: constant(x) for arrow, x in rates.items()}, clock=clock)
    matrix, times, n = generator(rates, model.states), [0, 0.5, 4, 11], len(model.states)
    assert_allclose(
        by_state(model.predict(ONE, at=times)), [linalg.expm(matrix * t)[0] for t in times], **CLOSE
    )
    # The corner of this block matrix's exponential is the integral of the other.
    block = np.block([[matrix, np.eye(n)], [np.zeros((n, 2 * n))]])
    spent = np.array([linalg.expm(block * t)[0, n:] for t in times])
    assert_allclose(
        by_state(model.predict(ONE, at=times, kind="time")), spent, rtol=1e-3, atol=1e-3
    )
    entries = spent @ (matrix - np.diag(np.diag(matrix)))
    assert_allclose(
        by_state(model.predict(ONE, at=times, kind="incidence")), entries, rtol=2e-4, **CLOSE
    )


def illness_by_quadrature(laws, time, clock, given=0.0):
    """P(well) and P(ill), from SciPy's distributions, over the quantiles of the onset."""
    onset, death, later = laws

    def still_ill(share):
        u = onset.isf(share)
        lasts = (
            later.sf(time - u) if clock == "reset" else np.exp(later.logsf(time) - later.logsf(u))
        )
        return death.sf(u) * lasts

    ill = integrate.quad(still_ill, onset.sf(time), onset.sf(given), epsabs=1e-7)[0]
    return np.array([onset.sf(time) * death.sf(time), ill]) / (onset.sf(given) * death.sf(given))


@either_clock
@pytest.mark.parametrize("shapes", [(0.15, 0.4, 0.3), (6.0, 0.5, 3.0)])
def test_hazards_that_are_infinite_at_zero_or_steep(shapes, clock):
    scales = 4.0, 9.0, 3.0
    pairs = list(zip(scales, shapes, strict=True))
    parts = [weibull(scale**-shape, shape) for scale, shape in pairs]
    model = any_model(dict(zip(histories.ARROWS, parts, strict=True)), clock=clock)
    laws, times = [stats.weibull_min(shape, scale=scale) for scale, shape in pairs], [1e-6, 1, 5]
    expected = [illness_by_quadrature(laws, t, clock) for t in times]
    assert_allclose(by_state(model.predict(ONE, at=times))[:, :2], expected, **CLOSE)


@either_clock
def test_mixed_families_from_a_later_time(clock):
    parts = {
        ILLNESS: ({"Intercept": 1.0, "sigma": 0.8}, "lognormal", "1"),
        DEATH: ({"Intercept": 2.0, "sigma": 0.5}, "loglogistic", "1"),
        LATER: ({"Intercept": 1.2, "shape": 2.0}, "weibull", "1"),
    }
    laws = (
        stats.lognorm(0.8, scale=np.e),
        stats.fisk(2, scale=np.e**2),
        stats.weibull_min(2, scale=np.e**1.2),
    )
    model = any_model(parts, clock=clock)
    found = by_state(model.predict(ONE, at=[2, 6], given=2))
    assert_allclose(found[:, :2], [[1, 0], illness_by_quadrature(laws, 6, clock, 2)], **CLOSE)
    found = by_state(model.predict(ONE, at=6, start="ill", given=4, entered=3))[0]
    alive = laws[2].sf(3) / laws[2].sf(1) if clock == "reset" else laws[2].sf(6) / laws[2].sf(4)
    assert_allclose(found, [0, alive, 1 - alive], atol=1e-12)


def test_the_cured_never_fall_ill_and_a_far_horizon_gives_life_expectancy():
    cured = {"Intercept": np.log(0.5), "cure": 0.3}, "exponential_ph", "1", {"cure": True}
    model = any_model(
        {ILLNESS: cured, DEATH: constant(0.1), LATER: weibull(0.25, 2)}, clock="reset"
    )
    ever = 0.7 * 0.5 / 0.6
    assert_allclose(by_state(model.predict(ONE, at=1e5, kind="incidence")), [[0, ever, 1]], **CLOSE)
    spent = by_state(model.predict(ONE, at=1e5, kind="time"))[0]
    assert_allclose(spent[:2], [0.3 / 0.1 + 0.7 / 0.6, ever * np.sqrt(np.pi)], rtol=1e-3)


def test_steps_in_a_hazard_are_met_exactly():
    stepped = (
        {"Intercept": np.log(0.1), "hazard_step": [np.log(8)]},
        "piecewise_ph",
        "1",
        {"knots": [3.3]},
    )
    model = any_model({ILLNESS: stepped, DEATH: constant(0.2)})
    ill = (1 - np.exp(-0.99)) / 3 + np.exp(-0.99) * 0.8 * (1 - np.exp(-1.7))
    assert by_state(model.predict(ONE, at=5))[0, 1] == pytest.approx(ill, rel=1e-10)


@either_clock
def test_simulated_lives_agree(clock):
    model, n = pc.multistate(true_fits(clock)), 200_000
    assert model.clocks == {"ill": clock}
    lives = histories.lives(n, clock=clock, x=1)
    well, alive = np.minimum(lives["onset"], lives["end"]), lives["end"]
    shares = np.array([well > 4, (well <= 4) & (alive > 4), alive <= 4])
    spent = np.diff([0 * well, well.clip(upper=4), alive.clip(upper=4), 0 * well + 4], axis=0)
    for kind, values in (("probability", shares), ("time", spent)):
        found = by_state(model.predict({"x": 1}, at=4, kind=kind))[0]
        assert (
            abs(found - values.mean(1)) < 4.5 * values.std(1) / np.sqrt(n) + 2e-3 * (kind == "time")
        ).all()


def test_recovery_on_clocks_that_restart_agrees_with_simulation():
    parts = {ILLNESS: weibull(0.5, 0.7), ("ill", "well"): weibull(1, 2.5), LATER: weibull(0.2, 1.3)}
    rng, n = np.random.default_rng(0), 100_000
    now, state = np.zeros(n), np.full(n, -1)
    while (state < 0).any():
        now += rng.weibull(0.7, n) * 0.5 ** (-1 / 0.7)
        state[(state < 0) & (now > 5)] = 0
        recovery, death = rng.weibull(2.5, n), rng.weibull(1.3, n) * 0.2 ** (-1 / 1.3)
        now += np.minimum(recovery, death)
        state[(state < 0) & (now > 5)] = 1
        state[(state < 0) & (death < recovery)] = 2
    found = by_state(any_model(parts, clock="reset").predict(ONE, at=5))[0]
    assert_allclose(found, np.bincount(state) / n, atol=4.5 * 0.5 / np.sqrt(n))


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.floats(-5, 2), st.floats(0.2, 4)), min_size=3, max_size=3),
    st.sampled_from(["forward", "reset"]),
)
def test_probability_and_time_are_conserved(laws, clock):
    parts = [weibull(np.exp(log_rate), shape) for log_rate, shape in laws]
    model = any_model(dict(zip(histories.ARROWS, parts, strict=True)), clock=clock)
    times = [0, 0.01, 2, 30]
    shares, spent = (
        by_state(model.predict(ONE, at=times, kind=x)) for x in ("probability", "time")
    )
    assert shares.min() >= 0 and (np.diff(shares[:, 2]) >= -1e-12).all()
    assert_allclose(shares.sum(1), 1, rtol=1e-9)
    assert_allclose(spent.sum(1), times, rtol=1e-9)


def test_the_same_random_numbers_do_not_tie_two_fits_together():
    noise = np.random.default_rng(0).normal(size=2000)
    same = {"Intercept*": 0.3 * noise}, "exponential_ph", "1"
    line = any_model({ILLNESS: same, DEATH: same}, size=2000).predict(ONE, at=100).iloc[1]
    # The log odds of illness are the difference of two independent intercepts.
    half = stats.norm.ppf(0.975) * 0.3 * np.sqrt(2)
    error = 2.7 * 0.3 * np.sqrt(2 / 1000)
    ends = line[["lower", "upper"]].to_numpy(float)
    assert_allclose(np.log(ends / (1 - ends)), [-half, half], atol=4 * error)


def test_known_and_new_groups():
    draws = {"Intercept": -1.0, "sd(1|g)": 0.7, "1|g": [-1.0, 0.0, 1.0]}
    grouped = draws, "exponential_ph", "(1 | g)"
    model = any_model({ILLNESS: grouped, DEATH: grouped}, size=2000)
    assert model.predict({"g": "c"}, at=1)["mean"][0] == pytest.approx(np.exp(-2))
    typical = model.predict({"g": "new"}, at=1, new_groups="typical")
    assert typical["mean"][0] == pytest.approx(np.exp(-2 / np.e))
    # Each transition draws its own effect, so the share that falls ill varies.
    ends = model.predict({"g": "new"}, at=500).loc[1, ["lower", "upper"]].to_numpy(float)
    sd = 0.7 * np.sqrt(2)
    assert_allclose(
        np.log(ends / (1 - ends)), [-1.96 * sd, 1.96 * sd], atol=4 * 2.7 * sd / 2000**0.5
    )


def test_averages_and_contrasts_are_mixtures_of_the_rows():
    data = histories.study().assign(n=lambda x: 1 + 2 * x["x"])
    model = pc.multistate(true_fits(parts=histories.tables(data), spread=0.2, weights="n"))
    each = model.predict({"x": [0, 1]}, at=[2, 6])
    assert list(each.columns) == ["row", "x", "state", "at", "mean", "median", "lower", "upper"]
    means, share = each["mean"].to_numpy().reshape(2, -1), np.average(data["x"], weights=data["n"])
    assert_allclose(
        model.predict(at=[2, 6], average=True)["mean"], [1 - share, share] @ means, **CLOSE
    )
    assert_allclose(model.predict(at=[2, 6], average="x")["mean"], each["mean"], **CLOSE)
    assert_allclose(model.predict(at=[2, 6])["mean"], means[data["x"]].ravel(), **CLOSE)
    table = model.contrast("x", at=[2, 6]).query("contrast == 'difference'")
    assert (
        table[["state", "at"]].to_numpy().tolist() == each[["state", "at"]][:6].to_numpy().tolist()
    )
    assert_allclose(table["mean"], means[1] - means[0], **CLOSE)
    assert table["p_greater"].iloc[0] == 0


def test_a_column_of_a_later_transition_leaves_the_first_state_alone():
    later = {"Intercept": -1.0, "beta": [1.0]}, "exponential_ph", "x"
    table = any_model({ILLNESS: weibull(0.3, 0.6), LATER: later}, clock="reset").contrast("x", at=3)
    assert table.loc[table["state"] == "well", "mean"].tolist() == [0, 1]
    assert (table.loc[table["state"] == "dead", "p_greater"] == 1).all()


def test_a_path_of_covariates():
    data = pd.DataFrame(
        {"id": [1, 1, 2, 3], "start": [0, 2, 0, 0], "stop": [2, 5, 3, 4], "x": [0, 1, 0, 1]}
    )
    fits = {
        arrow: posed(
            "Surv(start, stop, event) ~ x",
            data.assign(event=event),
            {"Intercept": np.log(0.1), "beta": [np.log(ratio)]},
            family="exponential_ph",
            id="id",
        )
        for arrow, event, ratio in ((ILLNESS, [0, 1, 0, 0], 4), (DEATH, [0, 0, 1, 1], 1))
    }
    model = pc.multistate(fits)
    ill = (1 - np.exp(-0.4)) / 2 + np.exp(-0.4) * 0.8 * (1 - np.exp(-1.5))
    for new in (None, data[:2]):
        table = model.predict(new, at=5)
        assert len(table) == (9 if new is None else 3)
        assert_allclose(table["mean"][:2], [np.exp(-1.9), ill], **CLOSE)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Say at which times"),
        ({"at": -1}, "at=-1 is not a time"),
        ({"at": 2, "given": 3}, "before given=3"),
        ({"at": 2, "kind": "times"}, "Did you mean 'time'"),
        ({"at": 2, "start": "dead"}, "No transition leaves 'dead'"),
        ({"at": 4, "start": "ill", "given": 3}, "say when it was entered: entered=3"),
        ({"at": 4, "start": "ill", "entered": 3}, "after given=0"),
        ({"at": 2, "new": {"y": 1}}, "For well → ill: .*'x'"),
        ({"at": 2, "draws": 0}, "draws must be"),
    ],
)
def test_questions_that_have_no_answer(options, message):
    with pytest.raises(pc.DataError, match=message):
        pc.multistate(true_fits("reset")).predict(**options)


def test_the_time_of_entry_cannot_be_known_beforehand():
    table = histories.tables(histories.study(clock="reset"))[LATER]
    draws = {"Intercept": -1.0, "beta": [0.5]}
    later = posed("Surv(duration, event) ~ onset", table, draws, family="exponential_ph")
    model = pc.multistate(true_fits("reset") | {LATER: later})
    with pytest.raises(pc.DataError, match=r"'onset', the time of entry.*start='ill'"):
        model.predict(at=3)
    assert model.predict({"onset": 2}, at=3, start="ill")["mean"][1] == pytest.approx(np.exp(-3))


def test_the_draws_are_those_behind_the_summaries():
    model = pc.multistate(histories.true_fits(spread=0.1))
    new, at = {"x": [0, 1, 0]}, [2, 6]
    draws = model.predict(new, at=at, summary=False)
    assert draws.dims == ("chain", "draw", "row", "state", "at") and list(draws["x"]) == new["x"]
    np.testing.assert_allclose(draws.sum("state"), 1)
    means = draws.mean(["chain", "draw"]).values.ravel()
    np.testing.assert_allclose(means, model.predict(new, at=at)["mean"])
    contrast = model.contrast("x", values=[0, 1], at=at, summary=False).sel(value=1)
    difference = draws.isel(row=1).values - draws.isel(row=0).values
    np.testing.assert_allclose(contrast.sel(contrast="difference"), difference, atol=2e-4)
    assert model.predict(at=2, average=True, draws=5, summary=False).shape == (1, 5, 3, 1)
