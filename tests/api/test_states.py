"""Models of states from end to end: competing risks, mgus2, files, plots and reports."""

import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pymc_censored as pc
from pymc_censored.cli import main
from tests.answers.posed import posed
from tests.answers.states import histories
from tests.answers.states.histories import FORWARD, ILLNESS, LATER, RESET, by_state, study, tables
from tests.shared import fit, quietly

SHORT = {"family": "weibull_ph", "draws": 200, "chains": 2}
#: R's survival::survfit on mgus2, at 60, 120 and 240 months: estimates and standard errors.
SURVFIT = {
    "start": ([0.6455293, 0.4044601, 0.1761583], [0.01289, 0.0139, 0.01454]),
    "progression": ([0.03410371, 0.06372217, 0.09981372], [0.004889, 0.006797, 0.009785]),
    "death": ([0.320367, 0.5318177, 0.724028], [0.01257, 0.01406, 0.01561]),
}


def competing(formula, data, **options):
    return quietly(pc.competing, formula, data, **{"seed": 1, **options})


def causes(n=150):
    data = study(n)
    return data.assign(
        cause=np.select([data["ill"] == 1, data["dead"] == 1], ["ill", "dead"], "alive")
    )


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("terms", ["1", pytest.param("age + sex", marks=pytest.mark.slow)])
def test_mgus2_agrees_with_r(terms):
    data = pc.datasets.mgus2()
    data["cause"] = np.select([data.pstat == 1, data.death == 1], ["progression", "death"], "alive")
    model = competing(
        f"Surv(ptime, cause) ~ {terms}",
        data,
        family="spline_ph",
        censored="alive",
        draws=500,
        chains=2,
    )
    times = [60, 120, 240]
    table = model.predict(at=times, average=True).merge(model.aalen_johansen(at=times))
    for state, (values, errors) in SURVFIT.items():
        own = table[table["state"] == state]
        assert_allclose(own["estimate"], values, rtol=1e-6)
        assert (abs(own["mean"] - values) < 1.5 * np.array(errors)).all(), own
        if terms == "1":
            assert_allclose((own["upper"] - own["lower"]) / 3.92, errors, rtol=0.3)


def test_competing_is_the_cause_specific_fits():
    data = causes().assign(code=lambda x: x["cause"].map({"alive": 0, "ill": 1, "dead": 2}))
    data.index = data["x"].to_numpy()
    families = {1: "exponential_ph", 2: "weibull"}
    model = competing("Surv(onset, code) ~ 1", data, family=families, start="well")
    assert model.states == ("well", 1, 2)
    assert [x.family for x in model.fits.values()] == list(families.values())
    assert len({x.seed for x in model.fits.values()}) == 2
    line = model.summary().loc["well → 1", "Intercept"]
    rate = stats.loggamma(data["ill"].sum(), loc=-np.log(data["onset"].sum()))
    assert line["mean"] == pytest.approx(rate.mean(), abs=4 * line["mcse"] + 0.01)
    assert len(quietly(model.criteria).pointwise) == len(data)


def test_splitting_episodes_changes_no_criterion():
    data = causes().assign(entry=0.0)
    early = data.assign(onset=data["onset"] / 2, cause="alive")
    split = pd.concat([early, data.assign(entry=early["onset"])], ignore_index=True)
    options = SHORT | {"censored": "alive", "id": "id"}
    models = {
        k: competing("Surv(entry, onset, cause) ~ x", x, **options)
        for k, x in {"a": data, "b": split}.items()
    }
    comparison = quietly(pc.compare, models)
    assert comparison.table["difference"].max() <= 4 * np.linalg.norm(comparison.mcse["looic"])
    estimates = [x.aalen_johansen(at=3) for x in models.values()]
    pd.testing.assert_frame_equal(*estimates)
    assert len(models["b"].predict(at=3)) == 3 * len(data)


@pytest.mark.parametrize(
    ("outcome", "options", "message"),
    [
        (
            "Surv(onset, cause)",
            {"censored": None},
            "Say which means no event, as in censored='alive'",
        ),
        ("Surv(onset, cause)", {"censored": "alve"}, "Did you mean 'alive'"),
        ("Surv(onset, id)", {"censored": []}, "150 causes"),
        ("bounds(onset, end)", {}, "the option cause names the column"),
        ("Surv(onset, cause)", {"start": "ill"}, "a name that no cause has"),
        ("Surv(onset, cause)", {"family": {"ill": "weibull"}}, "one for each of 'dead', 'ill'"),
        ("Surv(onset, cause)", {"family": "normal"}, "no family of times"),
        ("Surv(onset, cause)", {"drawz": 5}, "Did you mean 'draws'"),
        ("Surv(onset, gap)", {}, r"missing in 'gap' \(row 3\)"),
    ],
)
def test_competing_refuses(outcome, options, message):
    data = causes().assign(gap=lambda x: x["cause"].mask(x.index == 3))
    with pytest.raises(pc.DataError, match=message):
        pc.competing(f"{outcome} ~ x", data, **{"family": "weibull", "censored": "alive"} | options)


@pytest.fixture(scope="module")
def model():
    """Only the last transition reads 'site', and the fits differ in their numbers of draws."""
    parts = {k: x.reset_index(drop=True) for k, x in tables(study(200, clock="reset")).items()}
    fits = {arrow: fit(f"{FORWARD} ~ x", parts[arrow], **SHORT) for arrow in histories.ARROWS[:2]}
    fits[LATER] = fit(f"{RESET} ~ site", parts[LATER], **SHORT | {"draws": 250, "chains": 3})
    return pc.multistate(fits, id="id")


@pytest.mark.parametrize("way", ["file", "pickle"])
def test_a_copy_gives_the_same_answers(model, way, tmp_path):
    if way == "file":
        model.save(tmp_path / "model.nc")
    copy = pc.load(tmp_path / "model.nc") if way == "file" else pickle.loads(pickle.dumps(model))
    assert repr(copy) == repr(model)
    assert "2 chains of 200" in repr(copy)
    pd.testing.assert_frame_equal(*(x.predict(at=3, average=True) for x in (copy, model)))
    pd.testing.assert_frame_equal(*(quietly(x.criteria).pointwise for x in (copy, model)))
    assert copy.fits[ILLNESS].idata["posterior"].equals(model.fits[ILLNESS].idata["posterior"])
    assert "end" not in copy._process.transitions[0].table


def test_the_plot_shows_the_predictions_and_the_estimate(model):
    ax = model.plot(stacked=False, until=8)
    curves, steps = ax.lines[:3], ax.lines[3:]
    assert [line.get_label() for line in curves] == list(model.states)
    predicted = by_state(model.predict(at=8, average=True))[0]
    assert_allclose([line.get_ydata()[-1] for line in curves], predicted, atol=2e-4)
    seen = model.aalen_johansen(at=8)["estimate"].to_numpy()
    assert_allclose([line.get_ydata()[-1] for line in steps], seen)
    stack = model.plot(until=8)
    assert_allclose([line.get_ydata()[-1] for line in stack.lines], [seen[2], seen[1] + seen[2]])
    corners = stack.collections[1].get_paths()[0].vertices
    assert_allclose(
        np.unique(corners[corners[:, 0] == 8, 1]), np.cumsum(predicted[::-1])[:2], atol=2e-4
    )
    assert not model.plot({"x": 1, "site": "a"}).lines


def test_a_plot_of_many_distinct_subjects_is_still_their_average():
    rng = np.random.default_rng(0)
    data = study(900).assign(u=rng.normal(size=900), v=rng.normal(size=900))
    draws = {"Intercept": -2.0, "beta": [2.0]}
    fits = {
        arrow: posed(f"{FORWARD} ~ {term}", tables(data)[arrow], draws, family="exponential_ph")
        for arrow, term in zip(histories.ARROWS[:2], "uv", strict=True)
    }
    rates = np.exp(-2 + 2 * data[["u", "v"]].to_numpy())
    total = rates.sum(1, keepdims=True)
    lines = pc.multistate(fits).plot(stacked=False, until=5).lines[1:3]
    expected = (rates / total * -np.expm1(-5 * total)).mean(0)
    assert_allclose([line.get_ydata()[-1] for line in lines], expected)


def test_under_delayed_entry_one_early_event_does_not_end_the_estimate():
    data = study().assign(entry=lambda x: 50 + x.index / 100, time=lambda x: x["entry"] + x["end"])
    data.loc[0, ["entry", "time", "dead"]] = 10, 11, 1
    only = posed("Surv(entry, time, dead) ~ 1", data, {"Intercept": -2.0}, family="exponential_ph")
    ax = pc.multistate({("alive", "dead"): only}).plot(stacked=False, until=52.19)
    assert ax.get_xlabel() == "Time, for those in alive at 50.19"
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(np.exp(-2 * np.exp(-2)))
    assert ax.lines[2].get_ydata()[-1] > 0.5


def test_dropped_rows_are_reported():
    data = causes().assign(x=lambda x: x["x"].mask(x.index == 3))
    model = competing("Surv(onset, cause) ~ x", data, censored="alive", missing="drop", **SHORT)
    assert repr(model).count("Dropped 1 row of 150") == 1
    assert 3 not in quietly(pc.criteria, model).pointwise.index


def test_each_panel_has_its_own_subjects(model):
    data = study(200, clock="reset")
    for x, ax in enumerate(model.plot(by="x", until=2.5)):
        # Nobody is censored before 3.
        assert ax.lines[0].get_ydata()[-1] == pytest.approx(
            (data["end"][data["x"] == x] <= 2.5).mean()
        )
        assert ax.get_title("left") == f"x: {x}"


@pytest.mark.slow
def test_reports(model, tmp_path):
    page = model.report(tmp_path / "one.html").read_text()
    for text in (
        "In &#39;ill&#39;, time restarts",
        "follow the data",
        "ill → dead",
        "looic",
        "come sooner",
    ):
        assert text in page
    assert "Typical outcomes" not in page


@pytest.mark.slow
def test_a_report_finds_the_wrong_model_and_needs_no_subjects(tmp_path):
    parts = tables(study(2000, clock="reset"))
    options = {"draws": 200, "chains": 2}
    models = {
        family: pc.multistate(
            {k: fit(f"{RESET} ~ x", x, family=family, **options) for k, x in parts.items()}
        )
        for family in ("exponential_ph", "weibull_ph")
    }
    assert (
        "Try another family or clock"
        in models["exponential_ph"].report(tmp_path / "a.html").read_text()
    )
    page = quietly(pc.compare, models).report(tmp_path / "b.html").read_text()
    assert "“weibull_ph” predicts these data best" in page
    assert page.count("Plot: Where the subjects are") == 2
    later = fit(f"{RESET} ~ x", parts[LATER].reset_index(drop=True), family="weibull_ph", **options)
    unlinked = pc.multistate(models["weibull_ph"].fits | {LATER: later})
    page = unlinked.report(tmp_path / "c.html").read_text()
    assert "Name the column of subjects" in page and "looic" not in page
    with pytest.warns(pc.CensoredWarning, match="the model alone"):
        unlinked.plot()


@pytest.mark.slow
@pytest.mark.parametrize("clock", ["forward", "reset"])
def test_intervals_are_calibrated(clock):
    """Every fit of a study has the same seed, as a user's would."""
    lives, n = histories.lives(1_000_000, clock=clock, x=1), 30
    truth = np.bincount(
        (np.minimum(lives["onset"], lives["end"]) <= 4) * 1 + (lives["end"] <= 4)
    ) / len(lives)
    scores = []
    for seed in range(n):
        fits = {
            arrow: fit(f"{RESET if clock == 'reset' else FORWARD} ~ x", table, seed=seed, **SHORT)
            for arrow, table in tables(study(300, seed + 1, clock)).items()
        }
        table = pc.multistate(fits).predict({"x": 1}, at=4, interval=0.6827)
        scores.append((table["mean"] - truth) / (table["upper"] - table["lower"]) * 2)
    assert (abs(np.mean(scores, 0)) < 4 / np.sqrt(n)).all()
    assert (abs(np.std(scores, 0) - 1) < 4 / np.sqrt(2 * n)).all()


@pytest.mark.slow
def test_the_command_line_compares_saved_models(model, tmp_path, capsys):
    table = model._process.transitions[2].table
    other = pc.multistate(model.fits | {LATER: fit(f"{RESET} ~ x", table, **SHORT)}, id="id")
    paths = [str(tmp_path / f"{name}.nc") for name in ("site", "x")]
    model.save(paths[0]), other.save(paths[1])
    assert main(["compare", *paths, "--quiet", "--json", str(tmp_path / "out.json")]) == 0
    assert "ill → dead, weibull_ph: Surv(duration, event) ~ site" in capsys.readouterr().out
    found = json.loads((tmp_path / "out.json").read_text())["fits"]["x"]
    assert found["criteria"]["looic"] == pytest.approx(quietly(other.criteria).looic)
    assert (found["clocks"], found["transitions"][2]["from"]) == ({"ill": "reset"}, "ill")
