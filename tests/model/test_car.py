"""``car(region)``: the forms of its neighbours, its scaling, and its effects given the others."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pymc_censored as pc
from pymc_censored.data.formula.neighbours import Neighbours
from pymc_censored.model.terms.adjacency import Adjacency
from tests.model.places import (
    N_AREAS,
    PAIRS,
    areas_table,
    bym2,
    posed_at_random,
    posed_with,
    scaled_covariance,
    specified,
)
from tests.shared import quietly

TABLE = areas_table()
LETTERS = pd.DataFrame({"y": [1.0, 2, 4, 3], "area": list("ABCD")})
MATRIX = pd.DataFrame(np.eye(3, k=1, dtype=int), list("ABC"), list("ABC"))


@pytest.mark.parametrize(
    "form",
    [
        [["B", "A"], ["A", "B"], ["C", "B"], ["C", "C"]],
        {frozenset("AB"), frozenset("BC")},
        zip("AB", "BC", strict=True),
        np.array([["A", "B"], ["B", "C"]]),
        {"B": ["A", "C"]},
        {"A": ("B",), "B": {"A", "C"}, "C": np.array(["B"])},
        pd.Series({"A": ["B"], "B": ["A", "C"]}),
        pd.DataFrame({"from": ["A", "B", "C"], "to": ["B", "C", None]}),
        pd.DataFrame([("A", "B"), ("B", "C")]),
        MATRIX + MATRIX.T,
    ],
)
def test_every_form_of_neighbours_reads_alike(form):
    assert Neighbours.of(form) == Neighbours(("A", "B", "C"), (("A", "B"), ("B", "C")))


@pytest.mark.parametrize(
    ("side", "neighbours", "message"),
    [
        ("car(area)", None, "needs neighbours="),
        ("1", [("A", "B")], "the formula has none"),
        ("car(area)", [], "no pair"),
        ("car(area)", "borders.csv", "pc.read_table"),
        ("car(area)", 3, "cannot be a int"),
        ("car(area)", ["AB", "BC"], "'AB', which is no pair"),
        ("car(area)", np.eye(4), "no pair"),
        ("car(area)", {"A": "B"}, "not a list"),
        ("car(area)", {"from": ["A", "B"], "to": ["B", "C"]}, "columns of a table"),
        ("car(area)", pd.DataFrame({"A": ["B"], "B": ["C"]}), "like its first pair"),
        ("car(area)", pd.DataFrame({"a": ["A"], "b": ["B"], "km": [3]}), "has 3 columns"),
        ("car(area)", [(0, 1), (1, 2)], "No area of 'area'"),
        ("car(area, y)", [("A", "B")], "wrong arguments"),
        ("car('area')", [("A", "B")], "without quotes"),
    ],
)
def test_what_is_no_map_is_refused(side, neighbours, message):
    with pytest.raises(pc.DataError, match=message):
        specified(f"y ~ {side}", LETTERS, neighbours=neighbours)


def test_islands_and_areas_without_rows_are_named():
    spec = specified("y ~ car(area)", LETTERS, neighbours=[("a", "b"), ("b", "c"), ("c", "e")])
    assert spec.rows.notes == (
        "car(area) has 5 areas and 3 pairs of neighbours. With no neighbour: D. With no rows: e.",
    )
    assert not spec.rows.warnings


@pytest.mark.parametrize(("ours", "theirs"), [("Cambrigde", "Cambridge"), ("E1001", "E01001")])
def test_a_likely_misspelling_warns_until_it_is_mended_or_meant(ours, theirs):
    def warnings(*pairs):
        table = LETTERS.replace({"D": ours})
        pairs = [("A", "B"), ("B", "C"), *pairs]
        return specified("y ~ car(area)", table, neighbours=pairs).rows.warnings

    assert f"{ours!r} and {theirs!r}" in warnings(("C", theirs))[0]
    assert not warnings(("C", ours))
    assert not warnings(("C", theirs), (ours, None))


def test_a_map_of_mostly_unlisted_areas_warns():
    assert (
        "3 of the 4"
        in specified("y ~ car(area)", LETTERS, neighbours=[("A", "Z")]).rows.warnings[0]
    )


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(2, 120), st.floats(0.3, 2), st.integers(0, 2**31))
def test_the_sparse_law_is_the_dense_one_on_any_map(size, density, seed):
    rng = np.random.default_rng(seed)
    pairs = np.sort([[0, 1], *rng.integers(size, size=(int(density * size), 2))])
    adjacency = Adjacency(size, pairs := np.unique(pairs[pairs[:, 0] < pairs[:, 1]], axis=0))
    shared, joined = scaled_covariance(size, pairs), (adjacency.sizes > 1) / adjacency.sizes
    means = (adjacency.parts[:, None] == adjacency.parts) * joined[adjacency.parts]
    raw = rng.normal(size=size)
    exact = stats.multivariate_normal(cov=shared + means).logpdf(raw)
    assert adjacency.log_density(raw, np.asarray) == pytest.approx(exact, rel=1e-8)
    np.testing.assert_allclose(adjacency.centred(raw, np.asarray), raw - means @ raw, atol=1e-12)


def test_draws_from_the_prior_have_its_covariance():
    adjacency, rng, size = Adjacency(N_AREAS, np.array(PAIRS)), np.random.default_rng(0), 3000
    values = np.array([adjacency.centred(adjacency.draw(rng), np.asarray) for _ in range(size)])
    exact = scaled_covariance(N_AREAS, PAIRS)
    errors = np.sqrt((np.outer(np.diag(exact), np.diag(exact)) + exact**2) / size)
    assert np.abs((values.T @ values / size - exact) / errors).max() < 5


def exact_posterior(table, sd, share, noise, size):
    """Independent draws, with the other parameters known."""
    rng, adjacency = np.random.default_rng(0), Adjacency(N_AREAS, np.array(PAIRS))
    shared_sd, own_sd, members = (
        sd * share**0.5,
        sd * (1 - share) ** 0.5,
        np.eye(N_AREAS)[table["area"]],
    )
    shared, whole = scaled_covariance(N_AREAS, PAIRS), bym2(sd, share)
    raw = rng.multivariate_normal(np.zeros(N_AREAS), shared, size)
    own = own_sd * rng.normal(size=raw.shape)
    made = (shared_sd * raw + own) @ members.T + noise * rng.normal(size=(size, len(table)))
    gain = np.linalg.solve(members @ whole @ members.T + noise**2 * np.eye(len(table)), members)
    pull = (table["y"].to_numpy() - made) @ gain
    raw, own = raw + shared_sd * pull @ shared, own + own_sd**2 * pull
    known = {"Intercept": 0.0, "sigma": noise, "sd(car(area))": sd, "share(car(area))": share}
    draws = {name: np.full(size, x) for name, x in (known | {"sd(1|car(area))": own_sd}).items()}
    # The means of the raw parts have no effect.
    means = (adjacency.sizes > 1) * rng.normal(size=(size, len(adjacency.sizes)))
    vectors = {"raw(car(area))": raw + means[:, adjacency.parts], "1|car(area)": own}
    draws |= vectors | {"car(area)": shared_sd * raw + own}
    return posed_with("y ~ car(area)", table, draws, neighbours=PAIRS)


def exact_left_out(table, covariance, units):
    """-2 log p(a unit's rows | all others), for each unit."""
    y, every = table["y"].to_numpy(), stats.multivariate_normal(cov=covariance)
    rests = (units != unit for unit in np.unique(units))
    others = [stats.multivariate_normal(cov=covariance[x][:, x]).logpdf(y[x]) for x in rests]
    return -2 * (every.logpdf(y) - np.array(others))


@pytest.mark.parametrize(("rows_each", "unit"), [(1, None), (3, "area")])
def test_loo_is_exact_though_each_area_all_but_fixes_its_own_effect(rows_each, unit):
    table = areas_table(rows_each, noise=0.1)
    found = quietly(exact_posterior(table, 1.0, 0.7, 0.1, 1000).criteria, unit=unit)
    areas = table["area"].to_numpy()
    covariance = bym2(1.0, 0.7)[areas][:, areas] + 0.1**2 * np.eye(len(table))
    exact = exact_left_out(table, covariance, areas)
    assert not found.pointwise["unreliable"].any()
    assert found.mcse["looic"] < 0.5
    assert abs(found.looic - exact.sum()) < 4 * found.mcse["looic"]


def test_units_of_several_areas_say_that_the_effects_stay():
    fit = exact_posterior(TABLE, 1.0, 0.7, 3.0, 200)
    found = quietly(fit.criteria, unit=TABLE["area"] // 3, evidence=True)
    assert np.isnan(found.log_evidence)
    for phrase in ("car(area) stay conditional", "car(area) has too many effects"):
        assert phrase in " ".join(found.caveats)


def test_an_area_without_rows_is_predicted_and_an_unknown_one_refused():
    fit = posed_at_random("y ~ 0 + car(area)", TABLE.drop(5), neighbours=PAIRS)
    found, effects = fit.predict({"area": [5.0]}), fit.summary(groups=True)
    assert found["mean"].item() == pytest.approx(effects.loc["car(area)[5]", "mean"])
    with pytest.raises(pc.DataError, match="'99' in row 0, which is no area of this fit"):
        fit.predict({"area": [99]})


def test_a_fit_travels_with_its_map():
    fit = posed_at_random("y ~ car(area)", TABLE, neighbours=[*PAIRS, (18, None)])
    new = {"area": range(19)}
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).predict(new), fit.predict(new))


def test_a_share_near_1_is_no_pile_at_a_limit_of_the_prior():
    draws = dict(exact_posterior(TABLE, 1.0, 0.7, 0.3, 400)._posterior.draws)
    draws["share(car(area))"] = np.random.default_rng(0).beta(20, 1, 400)
    fit = posed_with("y ~ car(area)", areas_table(2), draws, neighbours=PAIRS)
    assert not fit._posterior.data_problems


@pytest.mark.parametrize(
    ("family", "rows_each", "alpha"), [("normal", 1, 50), ("normal", 2, 1), ("poisson", 1, 1)]
)
def test_with_one_row_an_area_its_own_part_is_left_to_the_noise(family, rows_each, alpha):
    table = areas_table(rows_each).assign(y=lambda t: np.exp(t["y"]).round())
    [field] = specified("y ~ car(area)", table, family=family, neighbours=PAIRS).fields
    assert field.priors["share"] == pc.Prior("Beta", alpha, 1)
