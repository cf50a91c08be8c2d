"""Where independent proposals are likely to fail: each fit is right in its tails, or is handed on.

The references are closed forms, or grids of densities written out with SciPy.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pymc_censored as pc
from pymc_censored import paper
from pymc_censored.inference.independence.sampler import sample_independently
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.inference.settings import Settings
from pymc_censored.model.spec import Request, specify
from tests import seeds
from tests.inference.second_mode import intercept_cdf
from tests.inference.tails import LEVELS, assert_shares
from tests.shared import fit

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

AML = pc.datasets.aml()
TIME, SURVIVAL = AML["time"].to_numpy(float), "Surv(time, status) ~ 1"
SEPARATED = pd.DataFrame({"x": np.linspace(-1, 1, 12), "y": np.repeat([0, 1], 6)})


def assert_follows(fitted, cdfs):
    """From the 0.5% to the 99.5% quantile."""
    posterior = posterior_of(fitted)
    series = posterior.series(posterior.estimands)
    for label, cdf in cdfs.items():
        assert_shares(cdf(series[label]) < LEVELS[:, None, None], LEVELS)


def on_grid(log_density, **edges):
    """Each axis's marginal CDF. The cells may be uneven, to reach far into a heavy tail."""
    middles = np.meshgrid(*(x[1:] / 2 + x[:-1] / 2 for x in edges.values()), indexing="ij")
    widths = np.meshgrid(*map(np.diff, edges.values()), indexing="ij")
    with np.errstate(all="ignore"):
        shares = special.softmax(log_density(*middles) + np.log(widths).sum(0))

    def cdf(axis, ends):
        running = np.moveaxis(shares, axis, 0).reshape(len(ends) - 1, -1).sum(1).cumsum()
        return lambda x: np.interp(x, ends, np.r_[0, running])

    return {name: cdf(axis, ends) for axis, (name, ends) in enumerate(edges.items())}


def line(reach, cells=400, centre=0.0):
    return centre + np.sinh(np.linspace(-1, 1, cells + 1) * np.arcsinh(reach))


def long_fit(formula, table, priors, **options):
    return fit(formula, table, priors=priors, draws=3000, log_likelihood=False, **options)


def weibull_rows(intercept, shape, time, event):
    z = shape[..., None] * (np.log(time) - intercept[..., None])
    return (event * (np.log(shape[..., None] / time) + z) - np.exp(z)).sum(-1)


@pytest.mark.parametrize("events", [0, 1])
def test_no_event_or_one(events):
    status = np.arange(len(AML)) < events
    priors = {"Intercept": "Normal(3, 5)", "shape": "LogNormal(0, 1.5)"}
    fitted = long_fit(SURVIVAL, AML.assign(status=status), priors, family="weibull")
    exact = on_grid(
        lambda a, k: (
            weibull_rows(a, k, TIME, status)
            + stats.norm.logpdf(a, 3, 5)
            + stats.lognorm.logpdf(k, 1.5)
        ),
        Intercept=line(30, centre=5),
        shape=np.geomspace(1e-3, 3000, 250),
    )
    assert_follows(fitted, exact)


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        ("Cauchy(0, 1)", stats.cauchy()),
        ("StudentT(3, 0, 2)", stats.t(3, 0, 2)),
        ("Normal(0, 1000)", stats.norm(0, 1000)),
    ],
)
@pytest.mark.parametrize("side", ["1", "0 + x"])
def test_no_events_under_a_heavy_tailed_or_vague_prior(prior, law, side):
    label, rows = ("Intercept", AML) if side == "1" else ("x[Maintained]", AML[:11])
    priors = {"Intercept" if side == "1" else "x": prior}
    formula, total = f"Surv(time, status) ~ {side}", rows["time"].sum()
    fitted = long_fit(formula, AML.assign(status=0), priors, family="exponential")
    exact = on_grid(lambda a: law.logpdf(a) - total * np.exp(-a), **{label: line(1e9, 20_000)})
    assert_follows(fitted, exact)


@pytest.mark.parametrize(
    ("prior", "law"),
    [("Normal(0, 10)", stats.norm(0, 10)), ("Cauchy(0, 2.5)", stats.cauchy(0, 2.5))],
)
def test_separation(prior, law):
    priors = {"Intercept": "Normal(0, 5)", "x": prior}
    fitted = long_fit("y ~ x", SEPARATED, priors, family="bernoulli")
    x, sign = SEPARATED["x"].to_numpy(), 2 * SEPARATED["y"].to_numpy() - 1
    exact = on_grid(
        lambda a, b: (
            special.log_expit(sign * (a[..., None] + b[..., None] * x)).sum(-1)
            + stats.norm.logpdf(a, 0, 5)
            + law.logpdf(b)
        ),
        Intercept=line(30, 150),
        x=line(1e8, 800),
    )
    assert_follows(fitted, exact)


def test_every_row_below_the_limit():
    priors = {"Intercept": "Normal(0, 5)", "sigma": "HalfStudentT(3, 2.5)"}
    fitted = long_fit("censored(y, left=0) ~ 1", pd.DataFrame({"y": np.zeros(20)}), priors)
    exact = on_grid(
        lambda a, s: (
            20 * special.log_ndtr(-a / s)
            + stats.norm.logpdf(a, 0, 5)
            + stats.t.logpdf(s, 3, 0, 2.5)
        ),
        Intercept=line(30),
        sigma=np.geomspace(1e-5, 1e3, 400),
    )
    assert_follows(fitted, exact)


def test_a_normal_model_of_one_row():
    priors = {"Intercept": "Normal(0, 5)", "sigma": "HalfStudentT(3, 2.5)"}
    fitted = long_fit("y ~ 1", pd.DataFrame({"y": [3.0]}), priors)
    exact = on_grid(
        lambda s: stats.norm.logpdf(3, 0, np.hypot(5, s)) + stats.t.logpdf(s, 3, 0, 2.5),
        sigma=np.geomspace(1e-7, 1e4, 4000),
    )
    assert_follows(fitted, exact)


def test_three_rows_under_flat_priors_have_a_cauchy_posterior():
    y = np.array([1.0, 2.0, 6.0])
    priors, squares = {"Intercept": "Flat()", "sigma": "HalfFlat()"}, 3 * y.var()
    fitted = long_fit("y ~ 1", pd.DataFrame({"y": y}), priors)
    exact = {
        "Intercept": stats.cauchy(y.mean(), np.sqrt(squares / 3)).cdf,
        "sigma": lambda sigma: stats.chi2.sf(squares / sigma**2, 1),
    }
    assert_follows(fitted, exact)


def test_a_cure_fraction_near_0():
    time = stats.expon.ppf((np.arange(60) + 0.5) / 60)
    time, event = np.minimum(time, 4.5), time < 4.5
    table = pd.DataFrame({"time": time, "status": event})
    priors = {"Intercept": "Normal(0, 5)"}
    fitted = long_fit(SURVIVAL, table, priors, family="exponential_ph", cure=True)
    exact = on_grid(
        lambda a, cure: (
            event.sum() * (np.log1p(-cure) + a)
            - np.exp(a) * time[event].sum()
            + (~event).sum() * np.log(cure + (1 - cure) * np.exp(-4.5 * np.exp(a)))
            + stats.norm.logpdf(a, 0, 5)
        ),
        Intercept=line(1),
        cure=np.geomspace(1e-8, 0.5, 600),
    )
    assert_follows(fitted, exact)


@pytest.mark.slow
def test_the_generalized_gamma_on_23_rows():
    priors = {"Intercept": "Normal(3, 2)", "sigma": "HalfNormal(2)", "Q": "Normal(0, 1.5)"}
    fitted = long_fit(SURVIVAL, AML, priors, family="gengamma")

    def log_density(mu, sigma, q):
        total = stats.norm.logpdf(mu, 3, 2) - sigma**2 / 8 + stats.norm.logpdf(q, 0, 1.5)
        for time, event in zip(TIME, AML["status"], strict=True):
            a, log_g = q**-2, q * (np.log(time) - mu) / sigma - 2 * np.log(abs(q))
            if event:
                total += a * log_g - np.exp(log_g) - special.gammaln(a) + np.log(abs(q) / sigma)
            else:
                tails = special.gammaincc(a, np.exp(log_g)), special.gammainc(a, np.exp(log_g))
                total += np.log(np.where(q > 0, *tails))
        return total

    axes = {"Intercept": np.linspace(1, 5, 81), "sigma": np.geomspace(0.05, 3, 61)}
    assert_follows(fitted, on_grid(log_density, **axes, Q=np.linspace(-7, 3, 81)))


def test_levels_without_events_have_their_beta_posteriors():
    table = pd.DataFrame({"g": list("abcd"), "y": [0, 1, 500, 3], "n": [1000, 10**6, 500, 7]})
    priors = {"g": "Beta(0.5, 0.5)"}
    fitted = long_fit("y ~ 0 + g", table, priors, family="binomial", link="identity", trials="n")
    exact = {f"g[{g}]": stats.beta(y + 0.5, n - y + 0.5).cdf for g, y, n in table.to_numpy()}
    assert posterior_of(fitted).sampler == "independence"
    assert_follows(fitted, exact)


def test_a_narrow_prior_in_conflict_with_the_data_gives_two_modes():
    y = 3 + stats.norm.ppf((np.arange(8) + 0.5) / 8) * 1.5
    priors = {"Intercept": "Cauchy(0, 0.01)", "sigma": "HalfNormal(5)"}
    fitted = long_fit("y ~ 1", pd.DataFrame({"y": y}), priors)
    exact = on_grid(
        lambda a, s: (
            stats.norm.logpdf(y, a[..., None], s[..., None]).sum(-1)
            + stats.cauchy.logpdf(a, 0, 0.01)
            - s**2 / 50
        ),
        Intercept=0.01 * line(2000, 1000),
        sigma=np.geomspace(0.3, 30, 150),
    )
    assert 0.1 < exact["Intercept"](0.5) < 0.9
    assert_follows(fitted, exact)


@pytest.mark.parametrize("spread", [0.0, 4.0])
def test_three_groups_leave_a_funnel_and_a_heavy_tail(spread):
    g, within = np.repeat(np.arange(3), 2), np.array([-1, 1, -0.5, 0.5, -0.8, 0.8])
    means = spread * np.array([-1, 0.2, 0.8])
    priors = {"Intercept": "Flat()", "sigma": "HalfNormal(2)", "sd(1|g)": "HalfCauchy(5)"}
    fitted = long_fit("y ~ (1 | g)", pd.DataFrame({"y": means[g] + within, "g": g}), priors)

    def log_density(sigma, sd):
        between = sd**2 + sigma**2 / 2
        rows = -3 * np.log(sigma) - within @ within / (2 * sigma**2)
        groups = -np.log(between) - means @ means / (2 * between)
        return rows + groups - sigma**2 / 8 + stats.halfcauchy.logpdf(sd, 0, 5)

    axes = {"sigma": np.geomspace(0.1, 12, 200), "sd(1|g)": np.geomspace(1e-5, 1e4, 800)}
    assert_follows(fitted, on_grid(log_density, **axes))


def wide_table(rows, columns, unit=1.0):
    """Simulated normal rows."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, columns)) + 0.5 * rng.normal(size=(rows, 1))
    y = x @ rng.normal(size=columns) + rng.normal(size=rows)
    return pd.DataFrame(x / unit).add_prefix("x").assign(y=y * unit)


@pytest.mark.parametrize(
    ("rows", "columns", "unit"),
    [
        (12, 2, 1e-40),
        (12, 2, 1e40),
        pytest.param(200, 30, 1, marks=pytest.mark.slow),
        pytest.param(1000, 60, 1, marks=pytest.mark.slow),
    ],
)
def test_many_covariates_or_extreme_units_give_the_t_posterior(rows, columns, unit):
    table = wide_table(rows, columns, unit)
    priors = {"Intercept": "Flat()", "beta": "Flat()", "sigma": "HalfFlat()"}
    fitted = long_fit("y ~ .", table, priors)
    plain = wide_table(rows, columns)
    x, df = plain.assign(y=1.0).to_numpy(), rows - columns - 2
    beta, (squares,), *_ = np.linalg.lstsq(x, plain["y"])
    scale = np.sqrt(np.linalg.inv(x.T @ x)[0, 0] * squares / df)
    exact = {
        "x0": stats.t(df, beta[0] * unit**2, scale * unit**2).cdf,
        "sigma": lambda sigma: stats.chi2.sf(squares / (sigma / unit) ** 2, df),
    }
    assert_follows(fitted, exact)


def counted_attempt(monkeypatch, formula, table, **options):
    """What independent proposals give, and at how many points they took the likelihood."""
    spec, points = specify(Request(formula=formula, **options), table), []
    together = type(spec).together

    def counting(self, draws, rows):
        points.append(len(next(iter(draws.values()))))
        return together(self, draws, rows)

    monkeypatch.setattr(type(spec), "together", counting)
    settings = Settings(seed=int(os.environ.get(seeds.VARIABLE) or 0))
    return sample_independently(spec, settings, spec.rows.weights), sum(points)


@pytest.mark.parametrize(
    ("formula", "table", "family", "priors"),
    [
        (SURVIVAL, AML.assign(status=0), "exponential", {"Intercept": "Flat()"}),
        ("Surv(time, status) ~ x", AML.assign(status=0), "weibull", {"Intercept": "Flat()"}),
        ("Surv(time, status) ~ 0 + x", AML.assign(status=0), "exponential", {"x": "Flat()"}),
        ("y ~ x", SEPARATED, "bernoulli", {"x": "Flat()"}),
        ("y ~ 1", pd.DataFrame({"y": [3.0] * 5}), "normal", None),
        (
            "y ~ 1",
            pd.DataFrame({"y": [3, 4]}),
            "normal",
            {"Intercept": "Flat()", "sigma": "HalfFlat()"},
        ),
    ],
)
def test_an_improper_posterior_is_handed_on(monkeypatch, formula, table, family, priors):
    chains, _ = counted_attempt(monkeypatch, formula, table, family=family, priors=priors)
    assert chains is None


@pytest.mark.slow
def test_a_hopeless_attempt_is_given_up_early(monkeypatch):
    """Sixty levels of two rows each. One run at the most thinning would take 65,000 points."""
    table = pd.DataFrame({"g": np.arange(120) % 60, "y": np.arange(120) % 7 == 0})
    chains, points = counted_attempt(monkeypatch, "y ~ C(g)", table, family="bernoulli")
    assert chains is None and 0 < points < 30_000


@pytest.mark.slow
@pytest.mark.parametrize("model", "DEF")
def test_the_second_mode_of_the_papers_pooled_models(pneumonitis, model):
    fitted = paper.fit_pneumonitis(model, pneumonitis, seed=1, progressbar=False)
    assert not fitted.warnings
    cdf = intercept_cdf(paper.tidy_pneumonitis(pneumonitis), paper.MODELS[model][1])
    share = 1 - cdf(-1)
    assert 0.01 < share < 0.03
    assert_shares(fitted.idata["posterior"]["Intercept"].to_numpy()[None] > -1, share)


@pytest.mark.slow
def test_a_frailty_for_each_pair_of_eyes_mixes_well():
    table = pd.read_csv(Path(__file__).parents[1] / "reference" / "diabetic.csv")
    fitted = fit("Surv(time, status) ~ x + (1 | id)", table, family="weibull_ph")
    assert posterior_of(fitted).sampler == "independence"
    assert fitted.summary()["ess_bulk"].min() > 1000
