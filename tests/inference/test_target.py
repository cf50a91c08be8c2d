"""The density that independent proposals sample is that of `fit.model`. Tables are simulated."""

import numpy as np
import pandas as pd
import pytensor
import pytest
from pymc.logprob.basic import conditional_logp
from pytensor.graph import graph_replace

from pymc_censored.inference.independence.factorised import Factorised
from pymc_censored.inference.linear_rows import is_linear
from pymc_censored.inference.target import Target
from pymc_censored.likelihood.families import FAMILIES
from pymc_censored.model.pymc_model import Built
from pymc_censored.model.spec import Request, specify
from tests.shared import slow


def mixed_table(rows=24):
    """Every kind of row, with the first six repeated, for any family's support."""
    rng, kind = np.random.default_rng(0), np.arange(rows) % 4
    share, count = rng.uniform(0.2, 0.7, rows), rng.integers(1, 5, rows).astype(float)
    table = pd.DataFrame({"x": rng.normal(2, 1, rows), "z": rng.normal(size=rows)})
    for name, y, width in (("share", share, 0.1), ("count", count, 2)):
        table[f"{name}_from"] = np.where(kind == 1, -np.inf, y)
        table[f"{name}_to"] = np.select([kind == 2, kind == 3], [np.inf, y + width], y)
    table = table.assign(
        arm=rng.permutation(np.resize(list("abc"), rows)),
        g=rng.permutation(np.arange(rows) % 6),
        other=rng.permutation(np.arange(rows) % 4),
        grade=pd.Categorical(count, ordered=True),
        yes=(count > 2).astype(int),
        n=rng.integers(7, 12, rows),
        copies=rng.integers(0, 4, rows),
        entry=share * rng.uniform(0, 0.9, rows),
    )
    table["lead"] = np.resize(["<0.5", "0.7", None, "1.9", ">3", "1 to 2", "0.6"], rows)
    table["acid"] = np.resize(["<-1", "0.3", "-0.4", None, "1.1"], rows)
    table = pd.concat([table, table.head(6)], ignore_index=True)
    table = table.assign(top=table["g"] // 2, who=np.arange(len(table)) // 5)
    stop = (table["entry"] + 0.1).groupby(table["who"]).cumsum()
    start, last = stop.groupby(table["who"]).shift(fill_value=0), table.index % 5 == 4
    return table.assign(start=start, stop=stop, died=last & (table["who"] % 2 == 0))


TABLE = mixed_table()
SHARE, COUNT = "bounds(share_from, share_to) ~ ", "bounds(count_from, count_to) ~ "
EPISODES = "Surv(start, stop, died) ~ "


def plain_case(name, link):
    family = FAMILIES[name]
    left = COUNT if family.laws[link].discrete else SHARE
    left = {"bernoulli": "yes ~ ", "ordinal": "grade ~ "}.get(name, left)
    is_probability = link == "identity" and not family.in_outcome_units
    options = {"family": name, "link": link, "trials": "n" if family.takes_trials else None}
    return options | {"formula": left + ("0 + arm" if is_probability else "x")}


def case(side, family="normal", left=SHARE, **options):
    return {"formula": left + side, "family": family, **options}


LEAD = {"lead": "lognormal"}
UNUSUAL = {"x": "Gumbel(0, 1)", "z": "TruncatedNormal(0, 1, upper=0.5)", "arm": "Uniform(-1, 2)"}
UNUSUAL |= {"Intercept": "Flat()", "sigma": "Pareto(2, 0.1)", "x:z": "HalfCauchy(1)"}
CASES = {
    f"{name}, {link}": plain_case(name, link) for name in FAMILIES for link in FAMILIES[name].laws
} | {
    "cure": case("x", "weibull", cure=True),
    "cure by formula": case("x", "lognormal", formulas={"cure": "~ z"}),
    "truncation": case("x", "gamma", truncate=("entry", 0.95)),
    "truncated counts": case("x", "poisson", COUNT, truncate=(1, 9)),
    "weights and an offset": case("x * arm + offset(z)", weights="copies"),
    "two further formulas": case("x", "student_t", formulas={"sigma": "~ arm", "nu": "~ 0 + z"}),
    "a ridge with a formula": case("x", "weibull_ph", formulas={"shape": "~ x"}),
    "a ridge through levels": case("0 + arm + x", "weibull_ph", priors={"arm[b]": "Gamma(2, 1)"}),
    "a ridge with a cure": case("x", "gompertz", cure=True, truncate=("entry", None)),
    "accelerated time": case("x + (1 | who)", "lognormal", EPISODES, id="who", cure=True),
    "cured subjects": case("x", "weibull_ph", EPISODES, id="who", cure=True),
    "hazard steps": case(
        "x", "piecewise_ph", knots=[0.3, 0.5], priors={"hazard_step": "Laplace(0, 1)"}
    ),
    "a smooth hazard, bent": case("tv(x) + strata(arm)", "spline_ph", truncate=("entry", None)),
    "a smooth hazard, cured": case("tv(arm) + (1 | g)", "spline_ph", cure=True, knots=[0.4]),
    "a smooth error by level": case("x + strata(arm)", "spline_aft", truncate=("entry", 0.95)),
    "bent steps": case("0 + strata(arm) + tv(z)", "piecewise_ph", knots=2, weights="copies"),
    "a shape for each level, and a product": case(
        "arm * x", "weibull_ph", formulas={"shape": "~ 0 + arm"}
    ),
    "nested in levels": case("0 + C(arm) / x + strata(arm)", "gompertz"),
    "centred slopes": case("x + I(x**2) + (x + I(x**2) | g)"),
    "parameters by level": case("x + strata(arm)", "weibull_ph"),
    "own cut-points": case("arm", "ordinal", "grade ~ ", priors={"cutpoint": "StudentT(3, 0, 2)"}),
    "unusual priors": case("x * z + arm", priors=UNUSUAL),
    "one kind of prior, two ranges": case(
        "x + z",
        priors={"x": "Uniform(-1, 1)", "z": "Uniform(0, 3)", "sigma": "Gamma(mu=1, sigma=2)"},
    ),
    "through the origin": case("0 + x"),
    "levels": case(
        "0 + arm + offset(z)", "poisson", COUNT, weights="copies", priors={"arm[b]": "Cauchy(0, 1)"}
    ),
    "group intercepts": case("x + (1 | g)", "weibull_ph", weights="copies"),
    "ordinal groups": case("x + (1 | g)", "ordinal", "grade ~ "),
    "correlated slopes": case("x + (1 + x + z | g)", priors={"cor(g)": "LKJ(1.5)"}),
    "nested groups": case("x + (1 | top/g)", priors={"sd(1|top)": "Uniform(0, 2)"}),
    "crossed groups": case("x + (1 | g) + (0 + z | other)"),
    "groups in another formula": case("x", formulas={"sigma": "~ (1 | g)"}),
    "a field over points": case("gp(x, z, k=3) + (1 | g)", formulas={"sigma": "~ gp(g, k=3)"}),
    "a field over areas": case("x + car(g)", "weibull_ph", neighbours={0: [1, 2], 3: [4], 6: [2]}),
    "a censored covariate": case("log(lead) * arm + x", covariates=LEAD, weights="copies"),
    "a censored offset": case("offset(log(lead))", "poisson", COUNT, covariates={"lead": "gamma"}),
    "two censored covariates": case(
        "sqrt(lead) + acid + (1 | g)",
        "weibull_ph",
        covariates=LEAD | {"acid": "normal"},
        truncate=("entry", None),
    ),
    "a censored covariate among fields": case(
        "lead + gp(x, k=3)", covariates=LEAD, formulas={"lead": "~ gp(z, k=3)"}
    ),
    "a censored covariate, bent and cured": case(
        "lead + tv(x)", "spline_ph", covariates=LEAD, cure=True, knots=[0.4]
    ),
}


def target_of(name):
    spec = specify(Request(**CASES[name]), TABLE)
    return Target(spec, spec.rows.weights)


def some_points(target, number=3):
    start, basis = target.coordinates.start()
    return start + 0.3 * np.random.default_rng(0).normal(size=(number, len(start))) @ basis.T


def log_jacobian(coordinates, names, point):
    """Of the map from a point to the model's free variables, by central differences."""
    steps = 1e-5 * np.eye(len(point))
    ahead, behind = (
        np.column_stack([coordinates.unpack(point + side * steps)[0][name] for name in names])
        for side in (1, -1)
    )
    return np.linalg.slogdet((ahead - behind) / 2e-5)[1]


@pytest.mark.parametrize("name", CASES)
def test_the_density_is_pymcs_at_the_same_variables(name):
    assert_is_pymcs_density(target_of(name))


def assert_is_pymcs_density(target):
    model, points = Built(target.spec).model, some_points(target)
    inputs = {rv: rv.type() for rv in model.free_RVs}
    observed = {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
    total = sum(term.sum() for term in conditional_logp(inputs | observed).values())
    derived = graph_replace(model.deterministics, inputs, strict=False)
    function = pytensor.function([*inputs.values()], [total, *derived], mode="FAST_COMPILE")
    draws, names = target.coordinates.unpack(points)[0], [rv.name for rv in inputs]
    ours = target(points, np.random.default_rng(0)).log_density[:, 0]
    assert np.isfinite(ours).all()
    assert set(draws) == {*names, *(x.name for x in model.deterministics)}
    for number, point in enumerate(points):
        value, *values = function(*(draws[name][number] for name in names))
        expected = value + log_jacobian(target.coordinates, names, point)
        assert ours[number] == pytest.approx(expected, rel=1e-9, abs=1e-6)
        for variable, own in zip(model.deterministics, values, strict=True):
            np.testing.assert_allclose(draws[variable.name][number], own, rtol=1e-10)


@pytest.mark.parametrize("name", CASES)
def test_pack_inverts_unpack(name):
    target = target_of(name)
    points = some_points(target)
    again = target.coordinates.pack(target.coordinates.unpack(points)[0])
    np.testing.assert_allclose(again, points, atol=1e-9)


@pytest.mark.parametrize("name", ["levels", "binomial, identity"])
def test_factorised_parts_add_up_and_each_has_one_coordinate(name):
    target, rng = target_of(name), np.random.default_rng(0)
    assert Factorised.suits(target)
    points = some_points(target)
    parts = Factorised(target)(points, rng).log_density
    np.testing.assert_allclose(parts.sum(1), target(points, rng).log_density[:, 0], rtol=1e-12)
    moved = Factorised(target)(points[0] + 0.1 * np.eye(3), rng).log_density
    np.testing.assert_array_equal(np.abs(moved - parts[0]) > 1e-9, np.eye(3, dtype=bool))


@pytest.mark.parametrize(
    "options",
    [
        case("0 + arm"),
        case("0 + arm + x", "poisson", COUNT),
        case("0 + arm + (1 | g)", "poisson", COUNT),
        case("0 + arm", "exponential", cure=True),
        case("0 + z", "poisson", COUNT),
        case("arm", "poisson", COUNT),
    ],
)
def test_levels_that_share_a_parameter_are_not_factorised(options):
    spec = specify(Request(**options), TABLE)
    assert not Factorised.suits(Target(spec, spec.rows.weights))


def test_other_weights_give_the_likelihood_of_the_rows_that_they_keep():
    """Under priors that do not depend on the table, and across blocks of rows."""
    priors = {"Intercept": "Normal(0, 1)", "x": "Normal(0, 1)", "sigma": "HalfNormal(1)"}
    request, table = Request(**case("x", priors=priors)), mixed_table(1500)
    rng, weights = np.random.default_rng(0), table["copies"].to_numpy(float)
    refit = Target(specify(request, table), weights, cores=2)
    repeated = specify(request, table.loc[table.index.repeat(table["copies"])])
    points = some_points(refit, 200)
    draws, log_prior = refit.coordinates.unpack(points)
    expected = repeated.drawn(draws, slice(None)).log_likelihood().sum(1) + log_prior.sum(1)
    np.testing.assert_allclose(refit(points, rng).log_density[:, 0], expected, rtol=1e-9)


@pytest.mark.parametrize(
    "name",
    [
        "weibull_ph, log",
        "weights and an offset",
        slow("binomial, logit"),
        slow("bernoulli, logit"),
        slow("binomial, probit"),
        slow("loglogistic, log"),
        slow("lognormal, log"),
        slow("student_t, identity"),
        slow("exponential_ph, log"),
        slow("through the origin"),
    ],
)
@pytest.mark.parametrize("intervals", [True, False])
def test_a_large_linear_model_is_summed_to_the_same_density(name, intervals):
    table = mixed_table(4500)
    if not intervals:
        table = table[~(table["share_to"] - table["share_from"]).between(1e-9, 1)]
    spec = specify(Request(**CASES[name]), table)
    target = Target(spec, spec.rows.weights)
    assert is_linear(spec)
    points = some_points(target, 1100)
    draws, log_prior = target.coordinates.unpack(points)
    expected = target.summed(draws, target.weights[:, None]) + log_prior.sum(1, keepdims=True)
    found = target(points, np.random.default_rng(0)).log_density
    np.testing.assert_allclose(found, expected, rtol=1e-11)
