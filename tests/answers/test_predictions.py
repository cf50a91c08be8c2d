import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import pymc_censored as pc
from pymc_censored.answers import cases
from tests.answers.posed import posed

DATA = pd.DataFrame(
    {"y": [1, 2, 3, 5, 8, 4], "g": list("aaabbb"), "x": [0, 1, 2, 0, 1, 5], "n": 10},
    index=list("uvwxyz"),
).assign(w=[3, 1, 1, 0, 2, 1], site=list("pqrpqr"))
CONTINUOUS = {
    "normal": ({"sigma": 2}, stats.norm(1, 2)),
    "student_t": ({"sigma": 2, "nu": 2.5}, stats.t(2.5, 1, 2)),
    "weibull": ({"shape": 0.6}, stats.weibull_min(0.6, scale=np.e)),
    "lognormal": ({"sigma": 1.2}, stats.lognorm(1.2, scale=np.e)),
    "loglogistic": ({"sigma": 0.6}, stats.fisk(1 / 0.6, scale=np.e)),
    "gamma": ({"shape": 3}, stats.gamma(3, scale=np.e / 3)),
}


def value(fit, kind, at=None, new=None, **options):
    options = options if new else {"average": True} | options
    return fit.predict(new, kind=kind, at=at, **options)["mean"].to_numpy()


def area(function, start, end):
    return integrate.quad(function, start, end, epsabs=1e-12, limit=200)[0]


def two_groups(**request):
    """Exponential times with means 2 and 6."""
    draws = {"Intercept": np.log(2), "beta": [np.log(3)]}
    return posed("y ~ g", DATA, draws, family="exponential", **request)


@pytest.mark.parametrize("family", CONTINUOUS)
def test_each_kind_matches_scipy(family):
    draws, law = CONTINUOUS[family]
    fit = posed("y ~ 1", DATA, {"Intercept": 1, **draws}, family=family)
    at, alive = np.array([2.5, 9]), law.sf(2)
    expected = [
        (value(fit, "survival", at), law.sf(at)),
        (value(fit, "exceedance", at), law.sf(at)),
        (value(fit, "cdf", at), law.cdf(at)),
        (value(fit, "density", at), law.pdf(at)),
        (value(fit, "hazard", at), law.pdf(at) / law.sf(at)),
        (value(fit, "mean"), law.mean()),
        (value(fit, "median"), law.median()),
        (value(fit, "quantile", [0.1, 0.99]), law.ppf([0.1, 0.99])),
        (value(fit, "restricted_mean", 9), law.mean() - area(law.sf, 9, np.inf)),
        (value(fit, "survival", at, given=2), law.sf(at) / alive),
        (value(fit, "cdf", at, given=2), 1 - law.sf(at) / alive),
        (value(fit, "hazard", at, given=2), law.pdf(at) / law.sf(at)),
        (value(fit, "median", given=2), law.isf(alive / 2)),
        (value(fit, "mean", given=2), 2 + area(law.sf, 2, np.inf) / alive),
        (value(fit, "restricted_mean", 9, given=2), 2 + area(law.sf, 2, 9) / alive),
    ]
    for got, right in expected:
        np.testing.assert_allclose(got, right, rtol=1e-6)


def test_counts_are_strictly_above_a_limit():
    fit, law = posed("y ~ 1", DATA, {"Intercept": 1}, family="poisson"), stats.poisson(np.e)
    k = np.arange(60)
    assert value(fit, "exceedance", [2, 2.5]) == pytest.approx(law.sf(2))
    assert value(fit, "probability", 3) == pytest.approx(law.pmf(3))
    assert value(fit, "hazard", 3) == pytest.approx(law.pmf(3) / law.sf(2))
    assert value(fit, "restricted_mean", 3.5) == pytest.approx(law.pmf(k) @ np.minimum(k, 3.5))
    assert value(fit, "mean", given=0) == pytest.approx(np.e / law.sf(0))
    assert value(fit, "probability", [1, 2], given=1) == pytest.approx([0, law.pmf(2) / law.sf(1)])


def test_survivors_far_in_the_tail_keep_their_digits():
    fit, new = two_groups(), {"g": "a"}
    assert value(fit, "mean", new=new, given=4000) == pytest.approx(4002, abs=1e-6)
    assert value(fit, "survival", 4002, new, given=4000) == pytest.approx(np.exp(-1))


def test_piecewise_restricted_mean_is_exact_across_a_knot():
    draws = {"Intercept": np.log(0.5), "hazard_step": [np.log(0.1)]}
    fit = posed("y ~ 1", DATA, draws, family="piecewise_ph", knots=[2.0])
    exact = (1 - np.exp(-1)) / 0.5 + np.exp(-1) * (1 - np.exp(-0.05 * 8)) / 0.05
    assert value(fit, "restricted_mean", 10) == pytest.approx(exact, rel=1e-8)


def test_the_table_is_tidy_and_its_interval_is_that_of_the_draws():
    eta = np.random.default_rng(0).normal(1, 0.3, 400)
    fit = posed("y ~ g", DATA, {"Intercept*": eta, "beta": [1]}, size=400, family="exponential")
    new = pd.DataFrame({"g": ["b", "a", "b"]}, index=[7, 7, 3])
    table = fit.predict(new, kind="survival", at=[6, 12], interval=0.8)
    assert list(table) == ["row", "g", "at", "mean", "median", "lower", "upper"]
    assert table["row"].tolist() == [7, 7, 7, 7, 3, 3]
    for line in table.itertuples():
        draws = np.exp(-line.at / np.exp(eta + (line.g == "b")))
        right = [draws.mean(), *np.quantile(draws, [0.5, 0.1, 0.9])]
        assert [line.mean, line.median, line.lower, line.upper] == pytest.approx(right)


@pytest.mark.parametrize("cells", [20, 1000])
def test_an_average_is_the_weighted_mixture_in_any_size_of_chunk(cells, monkeypatch):
    monkeypatch.setattr(cases, "CELLS", cells)
    fit, shares, means = two_groups(weights="w"), np.array([5, 3]) / 8, np.array([2, 6])
    alive = shares * np.exp(-3 / means)
    assert value(fit, "survival", 3) == pytest.approx(alive.sum())
    assert value(fit, "hazard", 3) == pytest.approx(alive @ (1 / means) / alive.sum())
    assert value(fit, "mean") == pytest.approx(shares @ means)
    assert value(fit, "mean", given=3) == pytest.approx(3 + alive @ means / alive.sum())
    assert shares @ np.exp(-value(fit, "median") / means) == pytest.approx(0.5)
    assert value(fit, "mean", average="site") == pytest.approx([2, 14 / 3, 4])
    assert fit.predict()["mean"].tolist() == pytest.approx([2, 2, 2, 6, 6, 6])


def test_a_contrast_holds_the_other_covariates_fixed():
    fit = posed("y ~ g + x", DATA, {"Intercept": 0, "beta": [1, 0.2]}, family="exponential")
    base = np.exp(0.2 * DATA["x"]).mean()
    table = fit.contrast("g").set_index("contrast")
    assert table["mean"].tolist() == pytest.approx([base * (np.e - 1), np.e])
    assert table.loc["ratio", ["value", "reference", "p_greater"]].tolist() == ["b", "a", 1]
    table = fit.contrast("x", values=[5, 0], new={"g": "a"}, kind="hazard", at=[1, 2])
    assert table.query("contrast == 'ratio'")["mean"].tolist() == pytest.approx([np.e] * 2)


def test_a_new_group_adds_the_spread_between_groups():
    size = 4000
    draws = {"Intercept": 1, "sigma": 1, "sd(1|site)": 2, "1|site": [3, 0, -3]}
    fit = posed("y ~ (1 | site)", DATA, draws, size=size)
    known, unseen = fit.predict({"site": ["p", "new"]}).itertuples()
    assert (known.lower, known.upper) == (4, 4)
    error = 2 * np.sqrt(0.025 * 0.975 / size) / stats.norm.pdf(1.96)
    assert (unseen.lower, unseen.upper) == pytest.approx((1 - 3.92, 1 + 3.92), abs=4 * error)
    assert fit.predict({"site": "new"}, new_groups="typical")["upper"].item() == 1
    outcome = fit.predict({"site": "p"}, kind="outcome")
    assert outcome["upper"].item() == pytest.approx(4 + 1.96, abs=2 * error)


def test_means_that_do_not_exist_are_said_so():
    heavy = posed("y ~ 1", DATA, {"Intercept": 0, "sigma*": [0.5, 1.5] * 10}, family="loglogistic")
    for given in (None, 2):
        with pytest.warns(pc.CensoredWarning, match="infinite in up to 50% .* too heavy"):
            line = heavy.predict(given=given, average=True).iloc[0]
        assert np.isnan(line["mean"])
        assert line["lower"] < line["upper"] == np.inf
    cauchy = posed("y ~ 1", DATA, {"Intercept": 0, "sigma": 1, "nu": 1}, family="student_t")
    with pytest.warns(pc.CensoredWarning, match="does not exist in up to 100%"):
        assert np.isnan(value(cauchy, "mean"))


def test_cure():
    fit = posed("y ~ 1", DATA, {"Intercept": 0, "cure": 0.6}, family="exponential", cure=True)
    assert value(fit, "cure") == pytest.approx(0.6)
    assert value(fit, "cure", given=1) == pytest.approx(0.6 / (0.6 + 0.4 / np.e))
    assert value(fit, "restricted_mean", 2) == pytest.approx(1.2 + 0.4 * (1 - np.exp(-2)))
    for kind in ("mean", "median"):
        with pytest.warns(pc.CensoredWarning, match="The cured never have the event"):
            line = fit.predict(kind=kind, average=True).iloc[0]
        assert np.isnan(line["mean"])
        assert line["median"] == np.inf


def test_binomial_trials():
    fit = posed("y ~ x", DATA, {"Intercept": 0, "beta": [1]}, family="binomial", trials="n")
    assert value(fit, "mean", new={"x": 0, "n": [4, 30]}) == pytest.approx([2, 15])
    assert value(fit, "mean", new={"x": 1}, trials=1) == pytest.approx(special.expit(1))
    with pytest.raises(pc.DataError, match="trials=1"):
        fit.predict({"x": 0})
    with pytest.raises(pc.DataError, match=r"'n' must be a whole number .* row 1"):
        fit.predict({"x": 0, "n": [4, 2.5]})


def test_ordinal_answers_are_in_the_levels_own_terms():
    draws, chances = {"cutpoint": [-1, 1]}, np.diff(special.expit([-np.inf, -1, 1, np.inf]))
    fit = posed("y ~ 1", {"y": [10, 20, 50]}, draws, family="ordinal")
    assert value(fit, "mean") == pytest.approx(chances @ [10, 20, 50])
    assert value(fit, "median") == 20
    assert fit.impute().values[0, 0].tolist() == [10, 20, 50]
    levels = ["low", "mid", "high"]
    data = pd.DataFrame({"y": pd.Categorical(levels, levels, ordered=True)})
    fit = posed("y ~ 1", data, draws, family="ordinal")
    table = fit.predict(kind="probability", average=True)
    assert table["at"].tolist() == levels
    assert table["mean"].tolist() == pytest.approx(chances)
    with pytest.raises(pc.DataError, match="categories"):
        fit.predict()


def test_a_covariate_named_like_a_result_is_kept():
    data = DATA.rename(columns={"x": "lower"})
    fit = posed("y ~ lower", data, {"Intercept": 1, "beta": [2], "sigma": 1})
    assert fit.predict({"lower": 3})[["lower_", "lower"]].values.tolist() == [[3, 7]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "survivl"}, "Did you mean 'survival'"),
        ({"kind": "survival"}, "needs at="),
        ({"at": 3}, "takes no at="),
        ({"kind": "cdf", "at": [1, np.nan]}, "not a finite number"),
        ({"kind": "quantile", "at": 90}, "between 0 and 1"),
        ({"kind": "survival", "at": 6, "given": 12}, "same origin"),
        ({"kind": "cure"}, "no cure fraction"),
        ({"kind": "probability", "at": 1}, "'density'"),
        ({"new": {"g": "c"}}, "'c'"),
        ({"new": {"h": "a"}}, "no column 'g'"),
        ({"new": DATA.iloc[:0]}, "no rows"),
        ({"average": "sight"}, "Did you mean 'site'"),
        ({"interval": 95}, "such as 0.95"),
        ({"new_groups": "zero"}, "not an option"),
        ({"trials": 3}, "takes no trials"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_questions(options, message):
    with pytest.raises(pc.DataError, match=message):
        two_groups().predict(**options)
