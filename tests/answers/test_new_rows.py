"""New rows: their weights, the fitted table among them, each one's `given`, and their draws."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_censored as pc
from tests.answers.posed import posed

pytestmark = pytest.mark.filterwarnings("error::pymc_censored.CensoredWarning")
ETA = np.linspace(1, 2, 20)
DATA = pd.DataFrame(
    {
        "t": [2.0, 3, 5, 7, 8, 11, 14, 20],
        "e": [1, 0, 1, 0, 1, 1, 0, 1],
        "x": [0, 1, 0, 1, 1, 0, 1, 0],
        "z": [0.1, 0.5, 0.2, 0.9, 0.4, 0.3, 0.8, 0.6],
        "w": [3, 1, 0, 2, 1, 9, 1, 1],
        "g": list("aabbccdd"),
    },
    index=list("hgfedcba"),
)
EPISODES = DATA.assign(start=[0, 2, 0, 5, 0, 8, 0, 14], e=[0, 1] * 4, w=[1, 1, 0, 0, 1, 1, 1, 1])
DRAWS = {"Intercept*": ETA, "beta": [0.5, -0.4]}
TIMES = {"family": "exponential"}
MODELS = {
    "weights": ("Surv(t, e) ~ x + z", DATA, DRAWS, TIMES | {"weights": "w"}),
    "groups": (
        "Surv(t, e) ~ x + z + (1 | g)",
        DATA.assign(w=EPISODES["w"] * 2),
        DRAWS | {"sd(1|g)": 0.3, "1|g": [-0.2, 0, 0.2]},
        TIMES | {"weights": "w"},
    ),
    "id": ("Surv(start, t, e) ~ x + z", EPISODES, DRAWS, TIMES | {"id": "g", "weights": "w"}),
    "ar": ("w ~ x + z + ar(t)", DATA, DRAWS | {"sigma": 2, "rho(ar)": 0.6}, {}),
    "covariates": (
        "Surv(t, e) ~ x + z",
        DATA.assign(z=["<0.3", 0.5, "<0.3", 0.9, None, 0.3, 0.8, 0.6]),
        DRAWS | {"z_Intercept": -1, "z_beta": [0.1], "z_sigma": 0.5},
        TIMES | {"covariates": {"z": "lognormal"}, "weights": "w"},
    ),
}


def plain(**options):
    return posed("Surv(t, e) ~ x + z", options.pop("data", DATA), DRAWS, **TIMES, **options)


def means(rows=DATA):
    """(draws, rows)."""
    return np.exp(ETA[:, None] + (0.5 * rows["x"] - 0.4 * rows["z"]).to_numpy())


@pytest.mark.parametrize("name", MODELS)
def test_the_fitted_table_as_new_gives_the_same_answer(name):
    formula, data, draws, request = MODELS[name]
    fit, ask = posed(formula, data, draws, **request), {"kind": "survival", "at": [3, 6]}
    for average in (False, True, "g"):
        pd.testing.assert_frame_equal(
            fit.predict(data, average=average, **ask), fit.predict(average=average, **ask)
        )
    pd.testing.assert_frame_equal(fit.contrast("x", new=data, **ask), fit.contrast("x", **ask))


def test_new_rows_count_by_their_weights_if_they_have_any():
    fit, new = plain(weights="w"), DATA.assign(w=DATA["w"] / 7)
    right = np.average(means().mean(0), weights=DATA["w"])
    assert fit.predict(new, average=True)["mean"].item() == pytest.approx(right)
    bare = fit.predict(new.drop(columns="w"), average=True)
    assert bare["mean"].item() == pytest.approx(means().mean())
    faulty = new.assign(w=new["w"].mask(new.index == "c"))
    assert fit.predict(faulty)["mean"].tolist() == pytest.approx(means().mean(0))
    with pytest.raises(pc.DataError, match=r"'w'.* row c"):
        fit.predict(faulty, average=True)


def test_rows_that_the_fit_dropped_stay_out_of_an_average():
    data = DATA.assign(t=DATA["t"].mask(DATA.index == "a"), z=DATA["z"].mask(DATA.index == "b"))
    fit = plain(data=data, missing="drop")
    with pytest.warns(pc.CensoredWarning, match="the fitted table.*rows a, b"):
        same = fit.contrast("x", new=data.iloc[::-1])
    pd.testing.assert_frame_equal(same, fit.contrast("x"))
    with pytest.warns(pc.CensoredWarning, match="covariate is missing in row b"):
        assert fit.predict(data)["row"].tolist() == list("hgfedca")
    with pytest.warns(pc.CensoredWarning, match="covariate is missing in row b"):
        whole = fit.predict(data[["x", "z"]], average=True)
    assert whole["mean"].item() == pytest.approx(means(DATA.drop("b")).mean())
    with pytest.warns(pc.CensoredWarning, match="covariate is missing in row b"):
        assert fit.concordance(data).harrell == fit.concordance(data.dropna()).harrell


def test_states_weigh_new_rows_as_the_fitted_ones():
    other = plain(data=DATA.assign(e=1 - DATA["e"]), weights="w")
    model = pc.multistate({(0, 1): plain(weights="w"), (0, 2): other})
    right = model.predict(at=5, average=True)
    pd.testing.assert_frame_equal(model.predict(DATA, at=5, average=True, start="0"), right)
    pd.testing.assert_frame_equal(model.contrast("x", new=DATA, at=5), model.contrast("x", at=5))
    pd.testing.assert_frame_equal(model.predict(DATA, at=5), model.predict(at=5))
    assert model.predict(DATA.head(3), at=5)["row"].unique().tolist() == list("hgf")


@pytest.mark.parametrize("given", ["t", DATA["t"].tolist(), DATA["t"].sort_index()])
def test_each_row_has_its_own_given(given):
    with warnings.catch_warnings(action="ignore"):
        table = plain().predict(DATA, kind="median", given=given)
    assert table["given"].tolist() == DATA["t"].tolist()
    assert table["mean"].tolist() == pytest.approx(DATA["t"] + np.log(2) * means().mean(0))


def test_a_horizon_that_some_rows_have_passed():
    fit, left = plain(), np.maximum(9 - DATA["t"].to_numpy(), 0)
    alive = np.exp(-left / means())
    for kind, right in (
        ("survival", alive),
        ("cdf", 1 - alive),
        ("restricted_mean", 9 - left + means() * (1 - alive)),
    ):
        with pytest.warns(pc.CensoredWarning, match="before given= in rows c, b, a"):
            table = fit.predict(kind=kind, at=9, given="t")
        assert table["mean"].tolist() == pytest.approx(right.mean(0))


def test_a_subject_has_lasted_to_the_last_of_its_episodes():
    formula, data, draws, request = MODELS["id"]
    table = posed(formula, data, draws, **request).predict(kind="survival", at=25, given="t")
    last = data.loc[["g", "c", "a"]]
    right = np.exp(-(25 - last["t"].to_numpy()) / means(last)).mean(0)
    assert table["mean"].tolist() == pytest.approx(right)


def test_an_average_of_rows_with_their_own_given_is_made_from_the_draws():
    fit, ask = plain(), {"kind": "survival", "at": 25, "given": "t"}
    with pytest.raises(pc.DataError, match=r"summary=False\).mean\('row'\)"):
        fit.predict(average=True, **ask)
    right = np.exp(-(25 - DATA["t"].to_numpy()) / means()).mean(1)
    assert fit.predict(summary=False, **ask).mean("row").values.ravel() == pytest.approx(right)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("tt", "Did you mean 't'"),
        ([1, 2], "8 values, one a row"),
        (pd.Series(1.0, range(8)), "other row labels"),
        (DATA["t"].mask(DATA.index == "c"), "no finite number in row c"),
    ],
)
def test_bad_given(given, message):
    with pytest.raises(pc.DataError, match=message):
        plain().predict(given=given)


def test_rounding_moves_no_point_past_a_count_a_knot_or_the_landmark():
    counts = posed("w ~ 1", DATA, {"Intercept": 1}, family="poisson")
    found = counts.predict(kind="cdf", at=0.3 / 0.1, average=True)["mean"].item()
    assert found == pytest.approx(stats.poisson(np.e).cdf(3))
    draws = {"Intercept": 0, "hazard_step": [1]}
    steps = posed("Surv(t, e) ~ 1", DATA, draws, family="piecewise_ph", knots=[3.0])
    near = steps.predict(kind="hazard", at=[3, 0.3 / 0.1, 0.1 * 3 * 10], average=True)
    assert near["mean"].nunique() == 1
    assert plain().predict(kind="survival", at=0.3, given=0.1 + 0.2)["mean"].tolist() == [1] * 8


def test_the_draws_behind_a_prediction():
    fit = plain()
    draws = fit.predict(kind="survival", at=[3, 6], summary=False)
    assert draws.dims == ("chain", "draw", "row", "at")
    assert draws["x"].values.tolist() == DATA["x"].tolist()
    assert draws.sel(row="c", at=6).values.ravel() == pytest.approx(np.exp(-6 / means()[:, 5]))
    pooled = fit.predict(average=True, summary=False)
    assert pooled.dims == ("chain", "draw")
    assert pooled.values.ravel() == pytest.approx(means().mean(1))
    by_group = fit.predict(average="g", summary=False).sel(g="b")
    assert by_group.values.ravel() == pytest.approx(means()[:, 2:4].mean(1))
    assert fit.predict(average=["g", "x"], summary=False).dims == ("chain", "draw", "group")


def test_the_draws_behind_a_contrast():
    draws = plain().contrast("x", kind="hazard", at=[0], new={"z": 0}, summary=False)
    assert draws.dims == ("chain", "draw", "value", "contrast", "at")
    assert draws.sel(contrast="ratio").values.ravel() == pytest.approx(np.exp(-0.5))
    gaps = np.exp(-ETA - 0.5) - np.exp(-ETA)
    assert draws.sel(value=1, contrast="difference").values.ravel() == pytest.approx(gaps)


def test_rows_that_are_alike_get_outcomes_of_their_own():
    draws = plain().predict({"x": [0, 0], "z": 0.5}, kind="outcome", summary=False)
    assert (draws.isel(row=0) != draws.isel(row=1)).all()
