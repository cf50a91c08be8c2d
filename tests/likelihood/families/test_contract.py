"""What every family must do. A line in the registry enrols it here."""

import pickle

import mpmath as mp
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pymc_censored.likelihood.families import FAMILIES
from pymc_censored.likelihood.families.base import DataScale
from pymc_censored.likelihood.priors import support_of
from pymc_censored.scoring.divergence import exact_row_statistics
from pymc_censored.scoring.estimators import expected_divergence
from tests.likelihood.families import oracles
from tests.likelihood.families.cases import LAWS, ORACLES, REFERENCES, parameter_sets, rows_for

ORDINARY = 2
every_law = pytest.mark.parametrize(("name", "link"), LAWS)


def law_of(name, link):
    return FAMILIES[name].laws[link]


def free_count(name):
    """Trials are data, and have no derivative."""
    return 1 + len(FAMILIES[name].parameters)


def truth(name, link, row, parameters):
    def function(*values):
        return oracles.log_prob(ORACLES[name, link](*values), *row)

    return oracles.with_gradient(function, parameters, free_count(name))


def from_kernel(law, row, parameters, free):
    """The kernel's value, and its gradient carried through `arguments` by a complex step."""
    value, *slopes = law.kernel.with_gradient(*row, *law.arguments(parameters))
    gradient = []
    for i in range(free):
        moved = law.arguments([x + 1e-100j * (i == j) for j, x in enumerate(parameters)])
        gradient.append(sum(s * np.imag(x) * 1e100 for s, x in zip(slopes, moved, strict=False)))
    return value, np.array(gradient)


def check_against_mpmath(name, link, parameters, rows):
    law, free = law_of(name, link), free_count(name)
    # Derivatives in positive parameters are compared on the log scale, as the sampler has them.
    units = np.array([1, *(abs(x) or 1 for x in parameters[1:free])])
    for row in rows:
        value, gradient = from_kernel(law, row, parameters, free)
        expected, slopes = truth(name, link, row, parameters)
        where = f"{row} at {parameters}"
        assert value == pytest.approx(expected, rel=1e-9, abs=1e-9), where
        assert law.log_prob(*row, parameters) == pytest.approx(value, rel=1e-9, abs=1e-9), where
        if np.isfinite(expected):
            assert gradient * units == pytest.approx(slopes * units, rel=1e-6, abs=1e-6), where


@every_law
def test_a_family_has_an_oracle(name, link):
    assert (name, link) in ORACLES
    assert len(parameter_sets(name, link)) > ORDINARY


@every_law
def test_values_and_gradients_into_the_far_tails_and_on_narrow_intervals(name, link):
    for parameters in parameter_sets(name, link)[:ORDINARY]:
        check_against_mpmath(name, link, parameters, rows_for(law_of(name, link), parameters))


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param(slice(0, None, 10), id="some"),
        pytest.param(slice(None), id="all", marks=pytest.mark.slow),
    ],
)
@every_law
def test_values_and_gradients_at_extreme_parameters(name, link, rows):
    for parameters in parameter_sets(name, link)[ORDINARY:]:
        check_against_mpmath(name, link, parameters, rows_for(law_of(name, link), parameters)[rows])


@every_law
def test_a_graph_has_the_same_values_and_gradients(name, link):
    law, parameters, free = law_of(name, link), parameter_sets(name, link)[0], free_count(name)
    rows = rows_for(law, parameters)[3::4] or rows_for(law, parameters)
    inputs = [pt.dscalar() for _ in parameters]
    total = law.log_prob(*np.transpose(rows), inputs).sum()
    function = pytensor.function(
        inputs, [total, *pytensor.grad(total, inputs[:free])], mode="FAST_COMPILE"
    )
    values, slopes = zip(*(truth(name, link, row, parameters) for row in rows), strict=True)
    expected = [sum(values), *np.sum(slopes, axis=0)]
    np.testing.assert_allclose(function(*parameters), expected, rtol=1e-7)


@every_law
@settings(max_examples=60)
@given(shift=st.floats(-12, 12), stretches=st.lists(st.floats(-9, 9), min_size=3, max_size=3))
def test_three_pieces_always_add_up_to_one(name, link, shift, stretches):
    law, parameters = law_of(name, link), list(parameter_sets(name, link)[0])
    parameters[0] = stats.logistic.cdf(shift) if name == "binomial" else parameters[0] + shift
    for i in range(1, free_count(name)):
        parameters[i] *= np.exp(stretches[i])
    lower = np.floor(np.exp(stretches[0])) if law.discrete else stats.logistic.cdf(stretches[0])
    upper, gap = (lower + 7, 1) if law.discrete else (0.5 + lower / 2, 0)
    bounds = np.array([-np.inf, lower, upper + gap]), np.array([lower - gap, upper, np.inf])
    values, *slopes = law.kernel.with_gradient(*bounds, *law.arguments(parameters))
    assert np.exp(values).sum() == pytest.approx(1, abs=1e-10)
    for slope in np.exp(values) * np.where(values > -700, slopes, 0):
        assert abs(slope.sum()) <= 1e-8 * (1 + abs(slope).sum())


@every_law
def test_a_bad_parameter_never_gives_a_number(name, link):
    law, good = law_of(name, link), parameter_sets(name, link)[0]
    lower, upper = np.transpose(rows_for(law, good))
    bounded = (lower > law.support[0]) | (upper < ORACLES[name, link](*good).support[1])
    positive = [False, *(item.link == "log" for item in FAMILIES[name].parameters), True]
    for i in range(len(good)):
        for bad in (np.nan, -0.5, -3.0) if positive[i] else (np.nan,):
            parameters = (*good[:i], bad, *good[i + 1 :])
            values = law.log_prob(lower[bounded], upper[bounded], parameters)
            assert not (values > -np.inf).any(), parameters
        for edge in (0.0, 1e-300, 1e300, np.inf, -np.inf):
            with np.errstate(all="ignore"):
                parameters = np.array([*good[:i], edge, *good[i + 1 :]])
                masses = law.log_mass(lower, upper, parameters)
            assert not (masses > 1e-9).any(), parameters


@every_law
def test_quantiles_invert_the_cdf_in_both_tails(name, link):
    law = law_of(name, link)
    small = np.array([-600.0, -40.0, -20.0, -3.0, -0.8])
    large = np.log1p(-np.exp(small))
    for parameters in parameter_sets(name, link):
        for tail, side in ((law.log_cdf, 1), (law.log_sf, -1)):
            with np.errstate(over="ignore"):
                y = law.inverse(*(small, large)[::side], parameters)
            assert not np.isnan(y).any(), parameters
            target, y = small[abs(y) < 1e300], y[abs(y) < 1e300]
            step = 1e-8 * abs(y) + 1e-300
            before, after = (y - step, y + step)
            if law.discrete:
                before, after = np.minimum(y - 1, np.floor(y * (1 - 1e-12))), y * (1 + 1e-12)
            assert (side * (tail(before, parameters) - target) <= 1e-12).all(), parameters
            assert (side * (tail(after, parameters) - target) >= -1e-12).all(), parameters


@every_law
def test_the_ends_of_the_quantile_function(name, link):
    law, parameters = law_of(name, link), parameter_sets(name, link)[0]
    ends = ORACLES[name, link](*parameters).support
    assert list(law.quantile(np.array([0.0, 1.0]), parameters)) == list(map(float, ends))
    assert np.isnan(law.quantile(0.5, (np.nan, *parameters[1:])))


@every_law
@pytest.mark.parametrize("truncated", [False, True])
def test_random_draws_follow_the_oracle(name, link, truncated):
    law, parameters, size = law_of(name, link), parameter_sets(name, link)[0], 4000
    oracle = ORACLES[name, link](*parameters)
    start = float(law.quantile(0.8, parameters)) if truncated else -np.inf
    within = (start, np.inf) if truncated else None
    draws = law.draw(
        np.random.default_rng(1), (np.full(size, parameters[0]), *parameters[1:]), within
    )
    assert draws.min() >= start
    assert not law.discrete or (draws == np.round(draws)).all()
    # The Dvoretzky-Kiefer-Wolfowitz band, at a level of 1e-4.
    band = np.sqrt(np.log(2e4) / (2 * size))
    for y in np.unique(np.sort(draws)[100::200]):
        inside = oracles.log_prob(oracle, start, y) - oracles.log_prob(oracle, start, np.inf)
        assert abs((draws <= y).mean() - mp.exp(inside)) < band


def expectation(name, link, parameters, function, start=-np.inf):
    """E[function(Y) | Y >= start], by a sum or by quadrature."""
    oracle = ORACLES[name, link](*map(mp.mpf, parameters))
    total = mp.exp(oracles.log_prob(oracle, start, np.inf))
    if oracle.discrete:
        counts = range(int(max(start, 0)), int(min(oracle.support[1], 300)) + 1)
        return float(mp.fsum(oracle.pdf(y) * function(y) for y in counts) / total)
    # The law only says where to break the range, and where the tails have nothing left to add.
    small = np.array([-45.0, -20.0, -8.0, -2.0])
    large = np.log1p(-np.exp(small))
    breaks = law_of(name, link).inverse(np.r_[small, large], np.r_[large, small], parameters)
    breaks = np.unique(np.maximum(breaks, start)).tolist()
    return float(mp.quad(lambda y: oracle.pdf(y) * function(y), breaks, maxdegree=4) / total)


def divergences(name, link, pair, start=-np.inf):
    """KL(first, second) + KL(second, first), in which the truncation's constants cancel."""
    one, other = (ORACLES[name, link](*map(mp.mpf, values)) for values in pair)

    def log_ratio(y):
        return mp.log(one.pdf(y) / other.pdf(y))

    first, second = (expectation(name, link, values, log_ratio, start) for values in pair)
    return first - second


def from_statistics(statistics):
    """The same sum for three rows: twice the mean over the two orders of two draws."""
    return 2 * expected_divergence(statistics, np.full((2, 3), 0.5)).value


def two_draws_of_three_rows(pair):
    eta, *rest = np.transpose(pair)[..., None]
    return np.tile(eta, 3), *rest


@every_law
def test_the_mean_against_quadrature(name, link):
    for parameters in parameter_sets(name, link)[:ORDINARY]:
        expected = expectation(name, link, parameters, lambda y: y)
        assert law_of(name, link).mean(parameters) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("name", "link"), [law for law in LAWS if REFERENCES[law[0]].exponential_family]
)
def test_kl_statistics_against_quadrature(name, link):
    pair = parameter_sets(name, link)[:ORDINARY]
    both = from_statistics(law_of(name, link).kl_statistics(two_draws_of_three_rows(pair)))
    np.testing.assert_allclose(both, divergences(name, link, pair), rtol=1e-8)


@every_law
@pytest.mark.parametrize("truncated", [False, True])
def test_the_criteria_s_divergence_against_quadrature(name, link, truncated):
    law, pair = law_of(name, link), parameter_sets(name, link)[:ORDINARY]
    start = float(law.quantile(0.4, pair[0])) if truncated else -np.inf
    within = (start, np.inf) if truncated else None
    both = from_statistics(exact_row_statistics(law, two_draws_of_three_rows(pair), within))
    # The rule stops on the accuracy of the mass; the log ratio weighs the tails more.
    np.testing.assert_allclose(both, divergences(name, link, pair, start), rtol=2e-3, atol=1e-12)


@every_law
def test_starting_values_give_every_row_a_likelihood(name, link):
    family, law = FAMILIES[name], law_of(name, link)
    parameters = parameter_sets(name, link)[0]
    trials = parameters[free_count(name) :]
    y = law.quantile(np.linspace(1e-6, 1 - 1e-6, 50), parameters)
    located = family.locate(y, np.full(50, trials[0] if trials else 1), link)
    data_scale = DataScale(float(located.mean()), float(located.std()))
    start = (data_scale.centre, *(item.start(data_scale) for item in family.parameters), *trials)
    assert np.isfinite(law.log_prob(y, y, start)).all()
    medians = law.quantile(0.5, (np.sort(located)[[0, -1]], *start[1:]))
    assert (medians[0] > medians[1]) == family.decreasing
    for item in family.parameters:
        low, high = support_of(item.prior(data_scale))
        assert low < item.start(data_scale) < high


def test_laws_differ_and_survive_pickling():
    laws = [law_of(*key) for key in LAWS]
    assert len(set(laws)) == len(laws)
    assert pickle.loads(pickle.dumps(laws)) == laws
