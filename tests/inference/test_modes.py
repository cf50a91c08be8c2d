"""Mass that one start would miss: another mode, the far end of a ridge, or a climb gone astray."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pymc_censored as pc
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.inference.series_limits import series_problems
from pymc_censored.model.spec import Request, specify
from tests.inference.tails import assert_shares
from tests.inference.test_hard_posteriors import assert_follows, line, long_fit, on_grid
from tests.shared import fit, slow

PRIORS = {"Intercept": "Normal(80, 250)", "sigma": "HalfNormal(100)", "nu": "Gamma(2, 0.1)"}


def cluster(size, centre=0.0, sd=1.0):
    return centre + sd * stats.norm.ppf((np.arange(size) + 0.5) / size)


#: Two clusters, of which the lower is a little tighter, and holds more of the mass.
TWINS = np.r_[cluster(12), cluster(12, 300, 1.1)]


def t_posterior(y, intercepts):
    def log_density(a, sigma, nu):
        peak = special.gammaln((nu + 1) / 2) - special.gammaln(nu / 2) - np.log(sigma * nu**0.5)
        rows = sum(np.log1p(((value - a) / sigma) ** 2 / nu) for value in y)
        priors = stats.norm.logpdf(a, 80, 250) - sigma**2 / 2e4 + np.log(nu) - nu / 10
        return len(y) * peak - (nu + 1) / 2 * rows + priors

    axes = {"sigma": np.geomspace(0.03, 400, 70), "nu": np.geomspace(0.05, 150, 70)}
    return on_grid(log_density, Intercept=intercepts, **axes)


@pytest.mark.parametrize("sampler", ["auto", slow("nuts")])
def test_a_core_among_many_outliers(sampler):
    y = np.r_[cluster(20), cluster(14, 200, 60)]
    fitted = long_fit("y ~ 1", {"y": y}, PRIORS, family="student_t", sampler=sampler)
    assert_follows(fitted, {"Intercept": t_posterior(y, 0.3 * line(1000, 300))["Intercept"]})
    assert not [text for text in fitted.warnings if "mode" in text]


def test_two_modes_get_their_shares():
    fitted = long_fit("y ~ 1", {"y": TWINS}, PRIORS, family="student_t")
    cdf = t_posterior(TWINS, np.r_[line(149, 120), line(149, 120, 300)])["Intercept"]
    assert 0.55 < cdf(150) < 0.9
    assert_shares(fitted.idata["posterior"]["Intercept"].to_numpy()[None] < 150, cdf(150))


@pytest.mark.parametrize("options", [{}, slow({"formulas": {"sigma": "~ lab"}})])
def test_outliers_with_leverage_do_not_take_the_slope(options):
    """Simulated: 60 rows on a line of slope 2, and 30 far off it at high values of x."""
    rng = np.random.default_rng(0)
    x = np.r_[rng.normal(140, 1, 60), rng.normal(146, 1, 30)]
    y = 2 * (x - 140) + np.r_[rng.normal(0, 0.3, 60), rng.normal(-150, 40, 30)]
    table = pd.DataFrame({"x": x, "y": y, "lab": np.arange(90) % 2})
    slope = fit("y ~ x", table, family="student_t", draws=300, **options).summary().loc["x"]
    assert 1.7 < slope["lower"] < slope["upper"] < 2.3


def test_a_narrow_mode_at_the_centre_of_a_prior():
    y = cluster(8, 6, 1.5)
    priors = {"Intercept": "Cauchy(0, 0.0001)", "sigma": "HalfNormal(5)"}
    exact = on_grid(
        lambda a, s: (
            stats.norm.logpdf(y, a[..., None], s[..., None]).sum(-1)
            + stats.cauchy.logpdf(a, 0, 1e-4)
            - s**2 / 50
        ),
        Intercept=1e-4 * line(2e5, 2000),
        sigma=np.geomspace(0.3, 30, 100),
    )
    assert 0.1 < exact["Intercept"](0.5) < 0.9
    assert_follows(long_fit("y ~ 1", {"y": y}, priors), exact)


@pytest.mark.slow
def test_nuts_says_which_mode_it_left_out_and_a_saved_fit_remembers(tmp_path):
    fitted = fit("y ~ 1", {"y": TWINS}, priors=PRIORS, family="student_t", sampler="nuts")
    [said] = [text for text in fitted.warnings if "another mode" in text]
    assert "Intercept = 300" in said
    fitted.save(tmp_path / "fit.nc")
    assert said in pc.load(tmp_path / "fit.nc").warnings
    assert said in pickle.loads(pickle.dumps(posterior_of(fitted))).warnings


def test_ties_that_leave_no_top_are_named_and_rounding_them_mends_it():
    table = pd.DataFrame({"y": np.repeat(np.arange(-3.0, 4), [9, 10, 11, 38, 11, 11, 10])})
    fitted = fit("y ~ 1", table, family="student_t", draws=100)
    assert any("no top in sight" in text and "rounded(y, 1)" in text for text in fitted.warnings)
    mended = fit("rounded(y, 1) ~ 1", table, family="student_t", draws=100)
    assert not [text for text in mended.warnings if "no top" in text]


@pytest.mark.parametrize("events", [1, 2, 4])
def test_the_far_tail_after_few_events(events):
    times = np.linspace(0.3, 0.9, events)
    table = pd.DataFrame({"t": np.r_[times, np.ones(48)], "e": np.arange(48 + events) < events})
    priors = {"Intercept": "Normal(0, 100)", "sigma": "HalfCauchy(25)"}
    fitted = long_fit("Surv(t, e) ~ 1", table, priors, family="lognormal")
    exact = on_grid(
        lambda a, s: (
            stats.norm.logpdf(np.log(times), a[..., None], s[..., None]).sum(-1)
            + 48 * special.log_ndtr(a / s)
            + stats.norm.logpdf(a, 0, 100)
            + stats.halfcauchy.logpdf(s, 0, 25)
        ),
        Intercept=line(600, 800),
        sigma=np.geomspace(0.02, 1000, 400),
    )
    assert_follows(fitted, exact)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["auto", "nuts"])
@pytest.mark.parametrize("terms", ["0 + metal", "metal"])
def test_pairs_with_a_sigma_for_each_member(terms, sampler):
    """JAGS gives sigmas of 0.64 and 0.44, and an sd of 0.64."""
    wide = pd.read_csv(Path(__file__).parents[1] / "reference" / "copper_zinc.csv")
    parts = [{"metal": k, "v": wide[k], "nd": wide[f"{k}Cen"]} for k in ("Cu", "Zn")]
    long = pd.concat(map(pd.DataFrame, parts)).reset_index(names="well")
    formula, formulas = f"nondetect(v, nd) ~ {terms} + (1 | well)", {"sigma": "~ 0 + metal"}
    summary = fit(formula, long, family="lognormal", formulas=formulas, sampler=sampler).summary()
    found = summary.loc[["sigma_metal[Cu]", "sigma_metal[Zn]", "sd(1|well)"]]
    # The reference has two digits, and a Monte Carlo error of its own.
    assert (abs(found["mean"] - [-0.45, -0.83, 0.64]) < 0.03 + 4 * found["mcse"]).all(), found


@pytest.mark.slow
def test_draws_at_the_limit_of_a_series_filter_are_named():
    y = np.zeros(100)
    table = pd.DataFrame({"y": y, "t": np.arange(len(y))})
    spec = specify(Request(formula="censored(y, left=0) ~ ar(t)"), table)

    def draws(rho):
        return {"Intercept": np.zeros(1), "sigma": np.ones(1), "rho(ar)": np.array([rho])}

    def is_rejected(rho):
        return np.isnan(spec.together(draws(rho), slice(None)).log_likelihood()).any()

    rhos = 0.9999 ** (0.85 ** np.arange(25))
    last_accepted = rhos[[is_rejected(rho) for rho in rhos].index(True) - 1]
    assert "rejected" in series_problems(spec, draws(last_accepted))[0]
    assert not series_problems(spec, draws(0.999))
