"""Group effects integrated out of the criteria, for single rows and for whole units."""

from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import pymc_censored as pc
from pymc_censored.cli import main
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.model.spec import Request, specify
from pymc_censored.scoring import integrated_loo
from pymc_censored.scoring.effects import Effects
from tests.shared import fit, quietly

REFERENCE = Path(__file__).parents[1] / "reference"
LEAST = pd.read_csv(REFERENCE / "peers.csv").query("quantity == 'least marginal deviance'")
LEAST = LEAST.set_index("data")["value"]
TEXTBOOK = {
    "kidney": ("Surv(time, status) ~ age + sex + (1 | id)", "weibull"),
    "diabetic": ("Surv(time, status) ~ x + (1 | id)", "weibull"),
    "sleepstudy": ("Reaction ~ Days + (Days | Subject)", "normal"),
}


def published(name):
    return pd.read_csv(REFERENCE / f"{name}.csv")


def simulated(groups=12, size=4, seed=0):
    rng = np.random.default_rng(seed)
    g, x = np.repeat(np.arange(groups), size), rng.normal(size=groups * size)
    y = 1 + 0.5 * x + 1.5 * rng.normal(size=groups)[g] + rng.normal(size=len(g))
    return pd.DataFrame({"y": y, "x": x, "g": g, "top": g // 3, "other": np.arange(len(g)) % 5})


@pytest.fixture(scope="module")
def grouped():
    return fit("y ~ x + (1 | g)", simulated(), draws=500)


@pytest.fixture(scope="module")
def plain():
    return fit("y ~ x", simulated(), draws=500)


def by_unit(fitted, table, covariance):
    """(draws, units), from the multivariate normal that integrating the effects leaves."""
    draws = posterior_of(fitted).draws
    columns = []
    for _, rows in table.groupby("g"):
        errors = (
            rows["y"].to_numpy()
            - draws["Intercept"][:, None]
            - draws["beta"] * rows["x"].to_numpy()
        )
        matrix = covariance(draws, len(rows))
        solved = np.linalg.solve(matrix, errors[..., None])[..., 0]
        columns.append(-0.5 * ((errors * solved).sum(1) + np.linalg.slogdet(2 * np.pi * matrix)[1]))
    return np.column_stack(columns)


def exchangeable(draws, size):
    sd, sigma = (draws[name][:, None, None] for name in ("sd(1|g)", "sigma"))
    return sd**2 + sigma**2 * np.eye(size)


def test_a_units_deviance_is_that_of_the_multivariate_normal(grouped):
    exact = by_unit(grouped, simulated(), exchangeable)
    found = quietly(grouped.criteria, unit="g")
    np.testing.assert_allclose(found.pointwise["mean_deviance"], -2 * exact.mean(0), atol=1e-6)
    lppd = special.logsumexp(exact, 0) - np.log(len(exact))
    assert found.waic == pytest.approx(-2 * (lppd - exact.var(0, ddof=1)).sum())
    assert found.unit == "g" and "scored as 12 units of 'g'" in repr(found)
    assert not any("conditional" in text for text in found.caveats)


@settings(max_examples=15)
@given(
    st.floats(0.05, 5),
    st.floats(0.05, 5),
    st.floats(0.05, 2),
    st.floats(-0.95, 0.95),
    st.integers(0, 9),
)
def test_nested_groups_with_a_correlated_slope(outer, inner, slope, correlation, seed):
    table = simulated(6, 3, seed)
    # A prior of one's own keeps the effects as they are written.
    request = Request(formula="y ~ 1 + (1 | top) + (x | g)", priors={"cor(g)": "LKJ(2)"})
    spec = specify(request, table)
    values = {"Intercept": 0.3, "sigma": 0.8, "sd(1|top)": outer, "sd(1|g)": inner}
    values |= {"sd(x|g)": slope, "cor(1,x|g)": correlation}
    effects = Effects(spec, {name: np.array([value]) for name, value in values.items()})
    units = table["top"].to_numpy()
    [found] = effects.of_units(effects.belonging_to(units), np.arange(18), np.ones(18), units)
    shared = correlation * inner * slope
    for value, (_, rows) in zip(found, table.groupby("top"), strict=True):
        z, g = np.column_stack([np.ones(9), rows["x"]]), rows["g"].to_numpy()
        own = z @ [[inner**2, shared], [shared, slope**2]] @ z.T * (g[:, None] == g)
        law = stats.multivariate_normal(np.full(9, 0.3), outer**2 + own + 0.64 * np.eye(9))
        assert value == pytest.approx(law.logpdf(rows["y"]), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "unit", "start"),
    [
        (
            "sleepstudy",
            "Subject",
            {
                "Intercept": 250,
                "beta": 10,
                "sigma": 25,
                "sd(1|Subject)": 25,
                "sd(Days|Subject)": 6,
                "cor(1,Days|Subject)": 0.1,
            },
        ),
        ("diabetic", "id", {"Intercept": 4, "beta": 1, "shape": 1, "sd(1|id)": 1}),
    ],
)
def test_the_least_marginal_deviance_is_the_peers(name, unit, start):
    formula, family = TEXTBOOK[name]
    # With a prior of one's own, the effects are sampled as they are written, and not centred.
    request = Request(formula=formula, family=family, priors={f"sd(1|{unit})": "HalfNormal(50)"})
    spec = specify(request, table := published(name))
    units, rows = pd.factorize(table[unit])[0], np.arange(len(table))
    sizes = np.array(list(start.values()), float)

    def deviance(point):
        draws = {key: np.array([x]) for key, x in zip(start, point * sizes, strict=True)}
        effects = Effects(spec, draws | {"beta": draws["beta"][None]})
        return -2 * effects.of_units(effects.groups, rows, spec.rows.weights, units).sum()

    bounds = [(0.3, 2)] * len(start)
    least = optimize.minimize(deviance, np.ones(len(start)), bounds=bounds, options={"eps": 1e-5})
    # The quadrature may err by 0.003 in the log-likelihood.
    assert least.fun == pytest.approx(LEAST[name], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", TEXTBOOK)
def test_no_row_of_the_textbook_data_needs_a_refit(name, monkeypatch):
    formula, family = TEXTBOOK[name]
    fitted = fit(formula, published(name), family=family)
    found = quietly(fitted.criteria)
    assert not len(found.unreliable_rows)
    if name in LEAST:
        whole = quietly(fitted.criteria, unit="Subject" if name == "sleepstudy" else "id")
        # Within one of the parameters that remain, as the priors and small samples allow.
        assert whole.mean_deviance == pytest.approx(LEAST[name] + len(fitted.summary()), abs=1)
    if name == "kidney":
        monkeypatch.setattr(Effects, "finest", lambda _: [])
        refitted = quietly(fitted.criteria, refit=True)
        rows = refitted.pointwise["refitted"]
        assert rows.sum() >= 3
        gap = (found.pointwise["looic"] - refitted.pointwise["looic"])[rows].sum()
        assert abs(gap) < 4 * np.hypot(found.mcse["looic"], refitted.mcse["looic"])


@pytest.mark.parametrize("moved_cells", [0, 1e9])
def test_a_row_that_moves_its_group_is_left_out_exactly(moved_cells, monkeypatch):
    """Two rows a group and firm priors: all but the effects is known, so LOO has a closed form."""
    monkeypatch.setattr(integrated_loo, "_MOST_MOVED_CELLS", moved_cells)
    table = simulated(10, 2)
    table.loc[0, "y"] = table.loc[1, "y"] + 7
    priors = {"Intercept": "Normal(1, 1e-4)", "sigma": "LogNormal(0, 1e-4)"}
    fitted = fit("y ~ 1 + (1 | g)", table, priors=priors | {"sd(1|g)": "LogNormal(0.693147, 1e-4)"})
    found = fitted.criteria().pointwise
    assert not found["unreliable"].any()
    mean, variance = 1 + 0.8 * (table["y"][1] - 1), 0.8
    exact = -2 * stats.norm.logpdf(table["y"][0], mean, np.sqrt(1 + variance))
    assert found["looic"][0] == pytest.approx(exact, abs=0.01)
    # Twice the effect's variance, whose estimate from 4,000 draws errs by sqrt(2 / 4000).
    assert found["p_opt"][0] == pytest.approx(2 * variance, rel=4.5 * np.sqrt(2 / 4000))


def test_a_row_that_moves_the_shared_parameters_too_agrees_with_its_refit(monkeypatch):
    table = simulated(8, 3)
    table.loc[0, "y"] += 9
    fitted = fit("y ~ 1 + (1 | g)", table)
    found = quietly(fitted.criteria)
    monkeypatch.setattr(Effects, "finest", lambda _: [])
    refitted = quietly(fitted.criteria, refit=True)
    assert refitted.pointwise["refitted"][0] and not found.pointwise["unreliable"][0]
    gap = found.pointwise["looic"][0] - refitted.pointwise["looic"][0]
    assert abs(gap) < 4 * np.hypot(found.mcse["looic"], refitted.mcse["looic"])


def test_units_of_one_row_give_the_rows_own_criteria():
    table = simulated().assign(row=range(48))
    fitted = fit("censored(y, left=0) ~ x", table.assign(y=table["y"].clip(0)), draws=250)
    rows, units = quietly(fitted.criteria), quietly(fitted.criteria, unit="row")
    for name in ("mean_deviance", "p_d", "p_observed", "p_opt", "waic", "looic", "p_plugin"):
        np.testing.assert_allclose(
            units.pointwise[name], rows.pointwise[name], rtol=1e-3, atol=1e-6
        )


def test_weights_are_copies_within_a_unit():
    table = simulated(6, 2).assign(n=[2, 1, 0, 3] * 3)
    fitted = fit("y ~ x + (1 | g)", table, weights="n", draws=50)
    exact = by_unit(fitted, table.loc[table.index.repeat(table["n"])], exchangeable)
    assert quietly(fitted.criteria, unit="g").mean_deviance == pytest.approx(
        -2 * exact.mean(0).sum()
    )


def test_models_with_and_without_the_group_are_compared_over_units(grouped, plain, tmp_path):
    plain.save(tmp_path / "plain.nc")
    fits = {"grouped": grouped, "plain": pc.load(tmp_path / "plain.nc")}
    comparison = quietly(pc.compare, fits, unit="g")
    first, second = (each.pointwise["looic"] for each in comparison.criteria.values())
    assert len(first) == 12 and comparison.table.index[0] == "grouped"
    assert comparison.table["difference_se"].iloc[1] == pytest.approx(
        (second - first).std() * 12**0.5
    )
    assert sorted(comparison.influence().index) == list(range(12))
    assert "new units" in comparison.report(tmp_path / "units.html").read_text()


def test_folds_and_refits_of_units_agree_with_quadrature():
    """One parameter is free, so each unit's predictive density is a sum over a grid."""
    table = simulated(5, 3)
    table.loc[:2, "y"] += 12
    priors = {"Intercept": "Normal(0, 5)", "x": "Normal(0, 1e-5)", "sigma": "LogNormal(0, 1e-5)"}
    fitted = fit("y ~ x + (1 | g)", table, priors=priors | {"sd(1|g)": "LogNormal(0, 1e-5)"})
    grid = np.linspace(-10, 15, 2001)
    logs = np.array(
        [
            stats.multivariate_normal(np.zeros(3), 1 + np.eye(3)).logpdf(
                rows.to_numpy() - grid[:, None]
            )
            for _, rows in table.groupby("g")["y"]
        ]
    )
    whole = logs.sum(0) + stats.norm.logpdf(grid, 0, 5)
    exact = -2 * (special.logsumexp(whole) - special.logsumexp(whole - logs, axis=1))
    found = quietly(fitted.criteria, unit="g", refit=True, folds="g")
    assert found.pointwise["refitted"][0]
    assert abs(found.looic - exact.sum()) < 4 * found.mcse["looic"]
    # A fold's plain average cannot reach the outlying unit, which is why refits use a bridge.
    assert abs(found.pointwise["cv"][1:].sum() - exact[1:].sum()) < 4 * found.mcse["cv"]


@pytest.mark.slow
def test_crossed_effects_stay_conditional_and_the_result_says_so():
    fitted = fit("y ~ x + (1 | g) + (1 | other)", table := simulated(), draws=100, tune=200)
    found = quietly(fitted.criteria, unit="g")
    assert any("1|other stay conditional" in text for text in found.caveats)
    draws = posterior_of(fitted).draws
    errors = (
        table["y"].to_numpy() - draws["Intercept"][:, None] - draws["beta"] * table["x"].to_numpy()
    )
    errors = (errors - draws["1|other"][:, table["other"]])[:, :4]
    laws = (stats.multivariate_normal(cov=x) for x in exchangeable(draws, 4))
    exact = np.mean([law.logpdf(own) for law, own in zip(laws, errors, strict=True)])
    assert found.pointwise["mean_deviance"][0] == pytest.approx(-2 * exact)


def test_what_cannot_be_a_unit_is_refused(grouped, plain):
    labels = simulated()["g"].astype(float)
    labels[[3, 7]] = np.nan
    for options, message in (
        ({"unit": labels}, "'g' is missing in rows 3, 7"),
        ({"unit": "G2"}, "no column 'G2'"),
        ({"unit": [1, 2]}, "48 labels"),
        ({"unit": np.ones(48)}, "single value"),
        ({"unit": "g", "folds": "other"}, "split 12 units"),
        ({"unit": "g", "folds": 13}, "from 2 to the 12 units"),
        ({"unit": "g", "method": "jags"}, "score rows"),
    ):
        with pytest.raises(pc.DataError, match=message):
            grouped.criteria(**options)
    mixed = {"rows": quietly(plain.criteria), "units": quietly(grouped.criteria, unit="g")}
    with pytest.raises(pc.DataError, match="not scored by the same units"):
        pc.compare(mixed)


def test_a_sweep_and_the_command_line_take_a_unit(tmp_path, capsys):
    table, formulas = simulated(), ["y ~ x + (1 | g)", "y ~ x"]
    options = {"unit": "g", "seed": 1, "draws": 100, "output": tmp_path / "sweep"}
    found = quietly(pc.sweep, formulas, table, **options)
    pd.testing.assert_frame_equal(quietly(pc.sweep, formulas, table, **options), found)
    alone = fit(found["model"][0], table, seed=int(found["seed"][0]), draws=100)
    assert found["looic"][0] == pytest.approx(quietly(alone.criteria, unit="g").looic)
    assert list(found["rows"]) == [48, 48]
    table.to_csv(path := tmp_path / "rows.csv", index=False)
    assert main(["fit", str(path), formulas[0], "--unit", "g", "--evidence", "--draws", "100"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "scored as 12 units of 'g'" in printed and "log_evidence" in printed


@pytest.mark.slow
def test_an_own_model_scores_units_jointly(plain):
    table = simulated()
    with pm.Model() as model:
        beta, sigma = pm.Normal("beta", 0, 5, shape=1), pm.HalfNormal("sigma", 5)
        mean = pm.Normal("Intercept", 0, 5) + beta[0] * table["x"].to_numpy()
        pm.Normal("y", mean, sigma, observed=table["y"])
    own = quietly(pc.criteria, plain.idata, model=model, unit=table["g"])
    assert own.waic == pytest.approx(quietly(plain.criteria, unit="g").waic)
    assert any("no effect is integrated out" in text for text in own.caveats)
