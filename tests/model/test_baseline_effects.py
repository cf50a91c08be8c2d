"""``strata(g)`` and ``tv(x)``. Tables are simulated, with Weibull times in each of three sites."""

import re

import numpy as np
import pandas as pd
import pytest

import pymc_censored as pc
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.model.spec import Request, specify
from pymc_censored.model.terms.strata import Strata
from pymc_censored.model.terms.varying import Varying
from tests.shared import assert_recovers, fit, slow

SHAPES = {"a": 0.7, "b": 1.2, "c": 2.5}
LEFT, AT = "Surv(time, event) ~ ", np.array([0.3, 0.8, 1.4])


def sites(size=900):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"site": rng.choice(list(SHAPES), size), "x": rng.normal(size=size)})
    spent = rng.exponential(size=size) * np.exp(-0.5 * table["x"])
    time, limit = spent ** (1 / table["site"].map(SHAPES)), rng.uniform(1, 3, size)
    return table.assign(time=np.minimum(time, limit), event=time <= limit)


TABLE = sites()


def spec_of(side, family="spline_ph", table=TABLE, **options):
    return specify(Request(formula=LEFT + side, family=family, **options), table)


def curves_of(fitted, kind):
    posterior = posterior_of(fitted)
    return posterior.spec.main.term(kind).curves(posterior.draws)


@pytest.fixture(scope="module")
def stratified():
    return fit(LEFT + "x + strata(site)", TABLE, family="spline_ph", knots=6, draws=250)


@pytest.fixture(scope="module")
def crossing():
    table = TABLE.query("site != 'b'")
    return fit(LEFT + "x + tv(site)", table, family="spline_ph", knots=6, draws=250)


def assert_survival_by_site(fitted, errors=4):
    found = fitted.predict({"site": list(SHAPES), "x": [0, 0, 0]}, kind="survival", at=AT)
    truth = np.exp(-(found["at"] ** found["site"].map(SHAPES)))
    assert (abs(found["mean"] - truth) < errors * (found["upper"] - found["lower"]) / 4).all()


def test_each_level_gets_its_own_baseline(stratified):
    assert_recovers(stratified, {"x": 0.5})
    assert_survival_by_site(stratified)
    assert stratified.summary()["lower"]["sd(strata(site))"] > 0.5


@pytest.mark.parametrize("family", ["weibull_ph", slow("spline_aft")])
def test_other_families_get_every_parameter_by_level(family):
    assert_survival_by_site(fit(LEFT + "strata(site) + x:C(site)", TABLE, family=family, draws=250))


def test_in_a_parametric_family_it_is_the_formulas_written_out():
    short = spec_of("x + strata(site)", "gengamma", formulas={"sigma": "~ x"})
    formulas = {"sigma": "~ x + C(site)", "Q": "~ C(site)"}
    long = spec_of("x + C(site)", "gengamma", formulas=formulas)
    assert short.predictors.keys() == long.predictors.keys()
    for name, predictor in long.predictors.items():
        assert short.predictors[name].terms[0].freeze() == predictor.terms[0].freeze()


def test_the_prior_treats_all_levels_alike():
    for side in ("strata(site)", "0 + strata(site)"):
        spec = spec_of(side)
        [bend] = spec.main.term(Strata).bends
        a, b, c = np.unique(bend.loadings(spec.main.design.matrix).round(9), axis=0)
        np.testing.assert_allclose(np.linalg.norm([a - b, b - c, a - c], axis=1), np.sqrt(2))


def test_a_stratums_curve_is_its_predicted_hazard(stratified):
    curves = curves_of(stratified, Strata)
    assert [curve.level for curve in curves] == list(SHAPES)
    for curve in curves:
        new = {"site": [curve.level], "x": [TABLE["x"].mean()]}
        predicted = stratified.predict(new, kind="hazard", at=curve.x[::40])["mean"]
        np.testing.assert_allclose(np.exp(curve.values[:, ::40]).mean(0), predicted)


def test_a_ratio_that_crosses_one_is_found(crossing):
    [curve] = curves_of(crossing, Varying)
    assert_recovers(crossing, {"x": 0.5})
    for time in AT:
        draws = curve.values[:, np.searchsorted(curve.x, time)]
        assert abs(draws.mean() - np.log(2.5 / 0.7 * time**1.8)) < 4 * draws.std() < 1.5


@pytest.mark.slow
@pytest.mark.parametrize("family", ["spline_ph", "piecewise_ph"])
def test_a_steady_ratio_stays_steady_in_any_units(family):
    table = TABLE.query("site == 'b'")
    fitted = fit(LEFT + "tv(x * 100)", table, family=family, knots=3, draws=250)
    [curve] = curves_of(fitted, Varying)
    assert (abs(curve.values.mean(0) - 0.005) < 4 * curve.values.std(0)).all()
    average = fitted.summary().loc["I(x * 100)"]
    assert np.median(curve.values.std(0)) < 2 * average["sd"]


def test_they_are_saved_and_loaded(stratified, crossing, tmp_path):
    new = {"site": ["c", "a"], "x": [1, 0]}
    for number, fitted in enumerate((stratified, crossing)):
        fitted.save(tmp_path / f"{number}.nc")
        again = pc.load(tmp_path / f"{number}.nc")
        pd.testing.assert_frame_equal(again.predict(new), fitted.predict(new))


def test_a_new_level_has_no_baseline(stratified):
    with pytest.raises(pc.DataError, match="'d' in row 0"):
        stratified.predict({"site": ["d"], "x": [0]})


def test_the_covariate_may_be_written_too_or_need_backticks():
    assert spec_of("x + tv(x)").main.design.columns == spec_of("tv(x)").main.design.columns
    table = TABLE.rename(columns={"x": "dose (mg/l)", "site": "study site"})
    spec = spec_of("tv(`dose (mg/l)`) + strata(`study site`)", table=table)
    assert len(spec.main.design.columns) == 3


@pytest.mark.parametrize(
    ("side", "options", "message"),
    [
        ("tv(x)", {"family": "spline_aft"}, "Use family='spline_ph'."),
        ("tv(x)", {"family": "weibull_ph"}, "x with formulas={'shape': '~ x'}"),
        ("strata(site)", {"family": "normal"}, "formulas={'sigma': '~ C(site)'}"),
        ("strata(site, x)", {}, "join them in one"),
        ("tv(x, k=4)", {}, "knots="),
        ("x:strata(site)", {}, "interaction"),
        ("site + strata(site)", {}, "Remove"),
        ("x", {"formulas": {"cure": "~ strata(site)"}}, "write C(site)"),
    ],
)
def test_refusals(side, options, message):
    with pytest.raises(pc.DataError, match=re.escape(message)):
        spec_of(side, **options)


def test_their_remedies_work():
    spec_of("x", "weibull_ph", formulas={"shape": "~ x"})
    spec = spec_of("C(site)", "normal", formulas={"sigma": "~ C(site)"})
    assert len(spec.predictors["sigma"].design.columns) == 2
