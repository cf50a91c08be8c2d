"""``gp(east, north)``: its basis, its priors, new places, and what it refuses."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pymc_censored as pc
from pymc_censored.model.freezing import freeze, thaw, used_table
from pymc_censored.model.terms.hilbert_basis import HilbertBasis, scales
from tests.model.places import matern, points_table, posed_at_random, posed_with, specified

TABLE = points_table()
POINTS = TABLE[["east", "north"]].to_numpy()
SD, LENGTH, WAVE = (f"{part}(gp(east, north))" for part in ("sd", "length", "wave"))


def surface_of(side="gp(east, north)", table=TABLE, **request):
    return specified(f"y ~ {side}", table, **request).fields[0]


def covariance_of(waves, points, length, sd=1.0):
    root = waves.at(points) * scales(sd, length, waves.squares, waves.volume, points.shape[1])
    return root @ root.T


@pytest.mark.slow
@pytest.mark.parametrize("n_axes", [1, 2])
def test_the_basis_is_that_of_pymc(n_axes):
    import pymc as pm

    points = POINTS[:, :n_axes]
    waves = HilbertBasis.for_lengths(points, 1, 1, k=9, c=1.6)
    with pm.Model():
        theirs = pm.gp.HSGP(
            m=[len(each) for each in waves.frequencies],
            L=list(waves.halves),
            cov_func=1.3**2 * pm.gp.cov.Matern52(n_axes, ls=2.1),
        )
        basis, sds = (x.eval(mode="FAST_COMPILE") for x in theirs.prior_linearized(points))
    np.testing.assert_allclose(
        covariance_of(waves, points, 2.1, 1.3), basis * sds**2 @ basis.T, atol=1e-10
    )


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(1, 2), st.floats(1, 20), st.floats(-1e6, 1e6))
def test_a_chosen_basis_is_close_to_the_exact_covariance(n_axes, length, origin):
    points = POINTS[:, :n_axes] + origin
    waves = HilbertBasis.for_lengths(points, length, length, None, None)
    gaps = covariance_of(waves, points, length) - matern(points, points, length)
    # Each wall takes at most the correlation at twice its distance, which is 2.8%.
    assert np.abs(gaps).max() < waves.left_out(length) + 2 * n_axes * 0.028
    assert waves.left_out(length) <= 0.05


@pytest.mark.parametrize("n_axes", [1, 2])
def test_a_large_basis_converges_and_a_small_one_lacks_what_it_says(n_axes):
    points = POINTS[:, :n_axes]
    large, small = (HilbertBasis.for_lengths(points, 2, 2, k, c=2.5) for k in (80, 9))
    assert np.abs(covariance_of(large, points, 2) - matern(points, points, 2)).max() < 1e-3
    lacking = 1 - np.diag(covariance_of(small, points, 2)).mean()
    assert 0.6 * small.left_out(2) < lacking < small.left_out(2)


def test_priors_and_basis_follow_the_units_and_not_the_origin():
    metres = TABLE.assign(east=1000 * TABLE["east"] + 5e5, north=1000 * TABLE["north"] + 4e6)
    first, second = surface_of(), surface_of(table=metres)
    shift = second.priors["length"].parameters["mu"] - first.priors["length"].parameters["mu"]
    assert shift == pytest.approx(np.log(1000))
    np.testing.assert_allclose(
        covariance_of(first.waves, first.places, 2),
        covariance_of(second.waves, second.places, 2000),
    )


def test_a_rougher_field_gets_more_waves_and_a_smaller_box():
    rough, smooth = (surface_of(table=points_table(150, x)).waves for x in (0.7, 6))
    assert rough.k > smooth.k and rough.c < smooth.c


def test_the_default_basis_resolves_the_tracts_of_boston():
    """An exact process has its greatest likelihood there at a length near 0.9 km, in 40."""
    tracts = pd.read_csv(Path(__file__).parents[1] / "reference" / "boston.csv")
    formula = "censored(CMEDV, right=50) ~ RM + gp(82.5 * LON, 111.1 * LAT)"
    [surface] = specified(formula, tracts).fields
    assert surface.problem({surface.name("length"): np.linspace(0.7, 1.1, 20)}) is None


def test_rows_of_weight_0_have_no_say():
    stray = pd.concat([TABLE.assign(n=1), TABLE[:1].assign(east=1e4, n=0)], ignore_index=True)
    plain, weighted = surface_of(), surface_of(table=stray, weights="n")
    assert plain.priors == weighted.priors
    np.testing.assert_allclose(plain.waves.squares, weighted.waves.squares)


@pytest.mark.parametrize(
    ("options", "length", "fault"), [("k=8, c=1.5", 1.0, "too few"), ("k=20, c=1.1", 5.0, "small")]
)
def test_a_poor_basis_is_named_with_one_that_serves(options, length, fault):
    draws = {LENGTH: length * np.exp(np.linspace(-0.2, 0.2, 20))}
    poor = surface_of(f"gp(east, north, {options})")
    message = poor.problem(draws)
    assert fault in message
    mended = surface_of(re.search(r"Write (.*)\.$", message)[1])
    assert mended.problem(draws) is None
    before, after = (
        np.abs(covariance_of(x.waves, POINTS, length) - matern(POINTS, POINTS, length)).max()
        for x in (poor, mended)
    )
    assert after < 0.05 < 0.2 < before


def test_a_field_too_fine_for_any_basis_says_so():
    assert "the limit is 80" in surface_of().problem({LENGTH: np.full(20, 0.01)})


def test_the_warning_reaches_the_fit():
    fit = posed_at_random("y ~ gp(east, north, k=2, c=3)", TABLE)
    assert any("too few waves" in text for text in fit.warnings)


def test_new_places_keep_the_whole_variance_however_far_away():
    size, surface, rng = 4000, surface_of("gp(east, north, k=24, c=1.9)"), np.random.default_rng(0)
    sds = scales(2.0, 3.0, surface.waves.squares, surface.waves.volume, 2)
    draws = {"Intercept": 0.0, "sigma": 1.0, SD: 2.0, LENGTH: 3.0}
    draws = {name: np.full(size, x) for name, x in draws.items()}
    draws[WAVE] = sds * rng.normal(size=(size, len(sds)))
    fit = posed_with("y ~ gp(east, north, k=24, c=1.9)", TABLE, draws)
    new = {"east": [5, 11, 13, 14.3, 30, -1e3], "north": [3, 3, 9, 3, 3, 1e3]}
    found = fit.predict(new, kind="linear", interval=0.6827)
    # The error of this half-width is 1.5% of it, and the walls take up to 3%.
    np.testing.assert_allclose((found["upper"] - found["lower"]) / 2, 2, rtol=0.1)
    typical = fit.predict(new, kind="linear", new_groups="typical")
    assert np.abs(typical.iloc[-2:][["lower", "upper"]].to_numpy()).max() < 1e-12


def test_the_fitted_rows_as_new_ones_get_their_fitted_values():
    fit = posed_at_random("y ~ x + gp(2 * east, north)", TABLE)
    pd.testing.assert_frame_equal(fit.predict(TABLE), fit.predict())


def test_a_saved_model_keeps_its_basis_and_priors():
    spec = specified("y ~ gp(east, north)", TABLE, priors={LENGTH: "Gamma(4, 2)"})
    plain = freeze(spec)
    plain["predictors"][""]["surfaces"]["gp(east, north)"] |= {"k": 11, "gap": 2.5}
    [surface] = thaw(plain, used_table(spec)).fields
    assert (surface.waves.k, surface.waves.gap) == (11, 2.5)
    assert surface.priors["length"] == pc.Prior("Gamma", 4, 2)


@pytest.mark.parametrize(
    ("side", "options", "message"),
    [
        ("gp()", {}, "wrong arguments"),
        ("gp(east, north, x)", {}, "one or two coordinates"),
        ("gp(east, east)", {}, "wrong arguments"),
        ("gp(east, north, by=x)", {}, "wrong arguments"),
        ("gp('east', north)", {}, "without quotes"),
        ("gp(east, north, k=2.5)", {}, "whole number from 2 to 80"),
        ("gp(east, north, k=x)", {}, "whole number"),
        ("gp(east, north, c=1)", {}, "above 1"),
        ("gp(east, north) + gp(north, east)", {}, "twice"),
        ("x:gp(east, north)", {}, "interaction"),
        ("gp(x > 0)", {}, "3 different places"),
        ("gp(east, north)", {"priors": {LENGTH: "Uniform(1e6, 2e6)"}}, "coordinates' units"),
        ("gp(east, north)", {"priors": {LENGTH: "Normal(0, 1)"}}, "reaches outside"),
    ],
)
def test_what_cannot_be_a_field_is_refused(side, options, message):
    with pytest.raises(pc.DataError, match=message):
        surface_of(side, **options)


def test_a_new_place_needs_its_coordinates():
    fit = posed_at_random("y ~ gp(east, north, k=4)", TABLE)
    with pytest.raises(pc.DataError, match="'north' is missing or infinite in row 1"):
        fit.predict({"east": [1, 2], "north": [1, np.nan]})
