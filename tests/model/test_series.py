"""What ``ar()`` reads, what it refuses, and the likelihood that it gives. Tables are simulated."""

import numpy as np
import pandas as pd
import pytensor
import pytest
from pymc.logprob.basic import conditional_logp
from scipy import stats

import pymc_censored as pc
from pymc_censored.inference.target import Target
from pymc_censored.model.pymc_model import Built
from pymc_censored.model.spec import Request, specify
from tests.inference.test_target import log_jacobian, some_points
from tests.model.series import correlations, wells
from tests.shared import slow

AR = " + ar(time, by=well)"


def mixed_table():
    """Every kind of row, in no order."""
    rng = np.random.default_rng(0)
    table = wells(4, 9, rng).sample(frac=1, random_state=0)
    y, kind = np.exp(table["process"]), rng.integers(0, 5, len(table))
    return table.assign(
        y=y,
        low=np.where(kind % 3 == 1, np.nan, y),
        high=np.select([kind == 2, kind == 3], [np.nan, 1.5 * y], y),
        count=rng.poisson(2 * y),
        grade=pd.Categorical(np.digitize(y, [0.6, 1.5]), ordered=True),
        month=table["time"].astype(int) % 3,
        date=pd.Timestamp("2020-01-13") + pd.to_timedelta((10 * table["time"]).round(), "D"),
    )


TABLE = mixed_table()


def spec_of(formula, table=TABLE, **options):
    return specify(Request(formula=formula, **options), table)


def at(rho=0.6, **others):
    given = {"Intercept": 0.3, "beta": [0.2], "sigma": 1.4, "rho(ar)": rho} | others
    return {name: np.array([value], float) for name, value in given.items()}


def by_row(spec, draws, rows=slice(None)):
    return spec.drawn(draws, rows).log_likelihood()[0]


@pytest.mark.parametrize("family", ["normal", "lognormal"])
def test_exact_rows_are_multivariate_normal_with_sigma_as_their_sd(family):
    spec = spec_of("y ~ x + ar(time, by=well, lag=1)", family=family, formulas={"sigma": "~ x"})
    draws = at(sigma_Intercept=0.1, sigma_beta=[0.3])
    sds, y = (
        np.exp(0.1 + 0.3 * TABLE["x"]),
        TABLE["y"] if family == "normal" else np.log(TABLE["y"]),
    )
    law = stats.multivariate_normal(
        0.3 + 0.2 * TABLE["x"], correlations(TABLE, 0.6) * np.outer(sds, sds)
    )
    expected = law.logpdf(y) - y.sum() * (family == "lognormal")
    assert by_row(spec, draws).sum() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("family", ["normal", "lognormal"])
def test_with_no_correlation_the_rows_are_those_of_the_plain_model(family):
    plain, tied = (spec_of("bounds(low, high) ~ x" + x, family=family) for x in ("", AR))
    np.testing.assert_allclose(by_row(tied, at(1e-80)), by_row(plain, at()), atol=1e-7)


def test_any_rows_are_scored_as_in_the_whole_table():
    spec, rng = spec_of("bounds(low, high) ~ x" + AR), np.random.default_rng(0)
    whole = spec.together(at(), slice(None)).log_likelihood()[0]
    for size in (1, 1, 2, 5, 20, 50):
        rows = rng.integers(0, len(TABLE), size)
        np.testing.assert_allclose(by_row(spec, at(), rows), whole[rows], atol=1e-6)
    ordered = spec_of("bounds(low, high) ~ x" + AR, TABLE.sort_index())
    np.testing.assert_allclose(by_row(ordered, at())[TABLE.index], whole, atol=1e-12)


def test_a_long_run_is_scored_alike_whichever_draws_were_asked_for_before():
    table = wells(1, 150, np.random.default_rng(0)).assign(y=lambda x: x.index // 149)
    spec = spec_of("censored(y, left=0) ~ x + ar(time)", table)
    for rho in (0.3, 0.8):
        draws = {name: np.repeat(x, 2, 0) for name, x in at(rho).items()}
        whole = spec.together(draws, slice(None)).log_likelihood()[0]
        for rows in ([140], [3, 149]):
            np.testing.assert_allclose(by_row(spec, draws, np.array(rows)), whole[rows], atol=1e-6)


@pytest.mark.parametrize(
    "spelling",
    [
        lambda x: x,
        lambda x: x.dt.date,
        lambda x: x.dt.strftime("%Y-%m-%d"),
        lambda x: x.dt.strftime("%d/%m/%Y"),
        lambda x: x.dt.tz_localize("Asia/Tokyo"),
        lambda x: x - x.min(),
        lambda x: (x - x.min()).dt.days.astype(str),
    ],
)
def test_dates_in_any_spelling_count_in_days(spelling):
    table = TABLE.assign(when=spelling(TABLE["date"]), day=(10 * TABLE["time"]).round())
    found, expected = (spec_of(f"y ~ x + ar({x}, by=well, lag=7)", table) for x in ("when", "day"))
    np.testing.assert_allclose(by_row(found, at()), by_row(expected, at()), rtol=1e-9)


def test_the_correlation_is_over_the_median_gap_whatever_the_units():
    table = TABLE.assign(hours=1000 * TABLE["time"])
    found, expected = (spec_of(f"y ~ x + ar({x}, by=well)", table) for x in ("hours", "time"))
    gaps = TABLE.sort_index().groupby("well")["time"].diff()
    assert expected.dependence.lag == pytest.approx(gaps.median(), rel=5e-3)
    np.testing.assert_allclose(by_row(found, at()), by_row(expected, at()), rtol=1e-9)


def test_a_repeated_time_is_named_and_its_remedies_work():
    table = pd.DataFrame({"y": [1, 2, 4, 3.0], "t": [1, 2, 1, 2], "w": list("aabb")}, [*"pqrs"])
    with pytest.raises(pc.DataError, match=r"it is 1 in rows p, r\. .* write ar\(t, by=\.\.\.\)"):
        spec_of("y ~ ar(t)", table)
    assert spec_of("y ~ ar(t, by=w)", table).dependence.series.levels == ("a", "b")
    table.loc["s", "t"] = 1
    with pytest.raises(
        pc.DataError,
        match=r"it is 1 in rows r, s where 'w' is 'b'\. .* write ar\(t, by=w, noise=True\)",
    ):
        spec_of("y ~ ar(t, by=w)", table)
    assert len(spec_of("y ~ ar(t, by=w)", table.drop("s")).rows.weights) == 3
    assert spec_of("y ~ ar(t, by=w, noise=True)", table).fields[0].size == 3


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ ar(time, well)", {}, "wrong arguments"),
        ("y ~ ar(time, p=2)", {}, "order is always 1"),
        ("y ~ ar('time')", {}, "without quotes"),
        ("y ~ ar(time, lag=0)", {}, "lag must be one number"),
        ("y ~ ar(time, lag=x)", {}, "lag must be one number"),
        ("y ~ ar(time, by=x)", {}, "no series has two rows"),
        ("y ~ ar(time / 0)", {}, "no finite time"),
        ("y ~ ar(low)", {}, "'low'"),
        ("y ~ x:ar(time)", {}, "interaction"),
        ("y ~ ar(time, noise=2)", {}, "noise must be True or False"),
        ("count ~ ar(time)", {"family": "binomial", "trials": 99, "link": "identity"}, "link="),
        ("y ~ ar(time)", {"priors": {"rho(ar)": "Normal(0, 1)"}}, "lies between 0 and 1"),
        ("y ~ ar(time)", {"priors": {"sd(ar)": "HalfNormal(1)"}}, "no parameter 'sd"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(formula, options, message):
    with pytest.raises(pc.DataError, match=message):
        spec_of(formula, **options)


def test_only_groups_that_move_whole_series_are_integrated():
    spec = spec_of("y ~ (1 | well) + (0 + x | well) + (1 | month)" + AR)
    assert [group.effect(0) for group in spec.integrable] == ["1|well"]


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("bounds(low, high) ~ x + (1 | month)", {}),
        ("bounds(low, high) ~ x", {"family": "lognormal", "formulas": {"sigma": "~ x"}}),
        slow("count ~ x", {"family": "poisson"}),
        slow("bounds(low, high) ~ x", {"family": "weibull_ph"}),
        slow("grade ~ x", {"family": "ordinal"}),
    ],
)
def test_the_density_that_is_sampled_is_the_pymc_models_with_its_slopes(formula, options):
    spec = spec_of(formula + AR, **options)
    target, model = Target(spec, spec.rows.weights), Built(spec).model
    inputs = {rv: rv.type() for rv in model.free_RVs}
    observed = {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
    total = sum(term.sum() for term in conditional_logp(inputs | observed).values())
    variables, names = [*inputs.values()], [rv.name for rv in inputs]
    function = pytensor.function(
        variables, [total, *pytensor.grad(total, variables)], "FAST_COMPILE"
    )
    points, rng = some_points(target, 2), np.random.default_rng(0)
    draws, ours = target.coordinates.unpack(points)[0], target(points, rng).log_density[:, 0]
    for number, point in enumerate(points):
        values = [draws[name][number] for name in names]
        value, *slopes = function(*values)
        assert ours[number] == pytest.approx(value + log_jacobian(target.coordinates, names, point))
        for k, slope in enumerate(slopes):
            way = rng.uniform(0.5, 1, slope.shape)
            ahead, behind = (
                function(*values[:k], values[k] + step * way, *values[k + 1 :])[0]
                for step in (1e-4, -1e-4)
            )
            assert np.sum(slope * way) == pytest.approx((ahead - behind) / 2e-4, rel=1e-4, abs=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "family"),
    [("count ~ x", "poisson"), ("bounds(low, high) ~ x", "weibull_ph"), ("grade ~ x", "ordinal")],
)
def test_a_latent_effect_with_no_correlation_is_an_effect_for_each_row(formula, family):
    tied, plain = (spec_of(formula + x, family=family) for x in (AR, ""))
    draws = at(1e-80, shape=1.3, cutpoint=[-0.4, 0.9], **{"sd(ar)": 0.7})
    (nodes, spacing), drawn = np.linspace(-9, 9, 600, retstep=True), plain.drawn(draws, slice(None))
    parameters = [drawn.parameters[0] + 0.7 * nodes[:, None], *drawn.parameters[1:]]
    chances = np.exp(plain.law.log_prob(drawn.lower, drawn.upper, parameters))
    expected = np.log(stats.norm.pdf(nodes) @ chances * spacing)
    np.testing.assert_allclose(by_row(tied, draws), expected, atol=1e-6)
