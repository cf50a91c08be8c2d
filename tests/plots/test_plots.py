import io
import subprocess
import sys
from xml.etree import ElementTree

import arviz as az
import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import pymc_censored as pc
from tests.answers.posed import posed

PLOTS = ["data", "fitted", "predictive", "residuals", "predictions", "effects"]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def fits():
    options = {"family": "exponential", "seed": 1, "draws": 500, "progressbar": False}
    return {
        name: pc.fit(f"Surv(time, status) ~ {side}", pc.datasets.aml(), **options)
        for name, side in {"by arm": "x", "pooled": "1"}.items()
    }


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label)


def shown_text(ax):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(buffer := io.BytesIO(), format="svg")
    texts = ElementTree.fromstring(buffer.getvalue()).findall(".//{*}text")
    return " | ".join(text.text or "" for text in texts)


@pytest.mark.parametrize("name", [*PLOTS, "influence"])
def test_a_plot_draws_on_the_axes_it_is_given(name, fits):
    figure, (left, right) = pyplot.subplots(1, 2)
    assert getattr(pc.plots, name)(fits["by arm"], ax=right) is right
    assert right.has_data() and not left.has_data()
    assert pyplot.get_fignums() == [figure.number]


def test_the_fitted_curves_are_the_predictions_and_the_steps_are_kaplan_meier(fits):
    ax = pc.plots.fitted(fits["by arm"])
    x, y = line(ax, "Maintained").get_data()
    predicted = fits["by arm"].predict({"x": "Maintained"}, kind="survival", at=x)["mean"]
    # The plot takes 1,000 of the draws, and a share's sd is at most 0.15 here.
    assert y == pytest.approx(predicted.to_numpy(), abs=4 * 0.15 / np.sqrt(1000))
    steps = next(each for each in ax.lines if each.get_gid() == "estimate").get_xydata()
    assert steps[steps[:, 0] == 48, 1] == pytest.approx([0.368, 0.184], abs=5e-4)


def test_with_delayed_entry_the_model_is_conditional_too():
    data = {"entry": [2, 2, 3, 4], "time": [5, 6, 7, 9], "event": [1, 0, 1, 1]}
    fit = posed("Surv(entry, time, event) ~ 1", data, {"Intercept": 1}, family="exponential")
    x, y = line(pc.plots.fitted(fit), "All rows").get_data()
    assert x[0] == 2
    assert y == pytest.approx(np.exp(-(x - 2) / np.e))


def test_the_data_plot_puts_each_row_at_its_limit():
    data = {"y": ["<0.01", "3", ">500", "(1, 2]"]}
    ax = pc.plots.data(posed("y ~ 1", data, {"Intercept": 0, "sigma": 1}, family="lognormal"))
    places = [line(ax, k).get_xdata().item() for k in ("Left-censored", "Exact", "Right-censored")]
    assert places == [0.01, 3, 500]
    assert ax.get_xscale() == "log"


def test_the_forest_shows_the_summary(fits):
    ax, summary = pc.plots.effects(fits["by arm"]), fits["by arm"].summary(exponentiate=True)
    ends = ax.collections[0].get_segments()[0][:, 0]
    assert ends == pytest.approx(summary[["lower", "upper"]].to_numpy()[0], rel=1e-4)
    assert ax.get_xlabel().startswith("Time ratio")


def test_predictions_run_along_a_covariate():
    data = pd.DataFrame({"y": [1, 2, 4, 3], "x": [0, 1, 2, 5], "g": list("abab")})
    fit = posed("y ~ x + g", data, {"Intercept": 1, "beta": [2, 10], "sigma": 1})
    new = {"x": [*range(8)] * 2, "g": ["a"] * 8 + ["b"] * 8}
    x, y = line(pc.plots.predictions(fit, new, kind="mean"), "g = b").get_data()
    assert np.asarray(y) == pytest.approx(11 + 2 * np.asarray(x))
    points = pc.plots.predictions(fit, {"x": 0, "g": ["a", "b"]}, kind="mean").lines[0]
    assert list(points.get_xdata()) == [1, 11]


def test_residuals_against_a_column_stay_with_their_rows():
    data = pd.DataFrame({"y": np.arange(8.0)[::-1], "x": np.arange(8.0)}, index=[5] * 8)
    ax = pc.plots.residuals(posed("y ~ 1", data, {"Intercept": 0, "sigma": 1}), against="x")
    assert line(ax, "Exact").get_xydata().sum(1) == pytest.approx([7] * 8)


@pytest.mark.filterwarnings("ignore::pymc_censored.CensoredWarning")
def test_the_comparison_and_its_rows(fits):
    comparison = pc.compare(fits)
    gap, error = comparison.table[["difference", "difference_se"]].iloc[1]
    ends = pc.plots.comparison(comparison).collections[2].get_segments()[0][:, 0]
    assert ends == pytest.approx([gap - 2 * error, gap + 2 * error])
    widths = [bar.get_width() for bar in pc.plots.influence(comparison).patches]
    assert widths == pytest.approx(comparison.influence()["difference"].head(10).tolist())
    # The one patient who outlived all others by two years.
    assert pc.plots.influence(fits["pooled"]).get_yticklabels()[0].get_text() == "row 10"


@pytest.mark.parametrize("name", ["data", "fitted", "predictions", "effects"])
def test_labels_stay_text(name):
    levels = ["$a$", "_b", r"$\no$", "<0.05"]
    data = pd.DataFrame({"$y^$": np.arange(12.0) + 1, "g": pd.Categorical(levels * 3, levels)})
    fit = posed("`$y^$` ~ g", data, {"Intercept": 0, "beta": [1, 2, 3], "sigma": 1})
    text = shown_text(getattr(pc.plots, name)(fit))
    assert all(level in text for level in levels[1:])
    assert name == "effects" or "$y^$" in text


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("fitted", {"by": "arm"}, "no column 'arm'"),
        ("fitted", {"kind": "hazard"}, "no kind 'hazard'"),
        ("fitted", {"ax": []}, "one Matplotlib Axes"),
        ("effects", {"terms": ["intercept"]}, "Did you mean 'Intercept'"),
        ("effects", {"terms": ["Intercept"], "exponentiate": True}, "not a log ratio"),
        ("comparison", {}, "result of pc.compare"),
    ],
)
def test_bad_requests(name, options, message, fits):
    with pytest.raises(pc.DataError, match=message):
        getattr(pc.plots, name)(fits["by arm"], **options)


@pytest.mark.filterwarnings("ignore")
def test_arviz_takes_the_draws_as_they_are(fits):
    idata = fits["by arm"].idata
    for plot in (az.plot_trace, az.plot_forest):
        plot(idata, backend="matplotlib")
        assert any(ax.has_data() for ax in pyplot.gcf().axes)
    assert -2 * az.loo(idata).elpd == pytest.approx(fits["by arm"].criteria().looic, abs=0.05)
    theirs = az.compare({name: fit.idata for name, fit in fits.items()})
    assert list(theirs.index) == list(pc.compare(fits).table.index)


@pytest.mark.slow
def test_answers_do_not_load_matplotlib():
    code = "import sys, pymc_censored.answers; sys.exit('matplotlib.pyplot' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_every_arm_has_its_censoring_ticks_however_many_they_are():
    times = np.append(np.linspace(1, 10, 600), np.linspace(1, 10, 20))
    table = {"t": times, "e": np.arange(620) % 2, "arm": ["a"] * 600 + ["b"] * 20}
    model = posed("Surv(t, e) ~ arm", table, {"Intercept": 2, "beta": [0]}, family="exponential")
    many, few = (x.get_xdata() for x in pc.plots.fitted(model).lines if x.get_gid() == "censored")
    assert few == pytest.approx(times[600::2])
    assert set(many) <= set(times[:600:2])
    assert np.diff([1, *many, 10]).max() < 0.15
