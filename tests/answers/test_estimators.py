import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lifelines import KaplanMeierFitter
from scipy import optimize

import pymc_censored as pc
from pymc_censored.answers.estimators import Sample, estimate, turnbull
from pymc_censored.answers.replicates import unbroken_start

INF = np.inf


def sample(lower, upper, start=-INF, end=INF, weights=1, discrete=False):
    arrays = np.broadcast_arrays(lower, upper, start, end, weights)
    return Sample(*(np.array(array, float) for array in arrays), discrete)


def survival_times(time, event, **options):
    return sample(time, np.where(event, time, INF), **options)


def test_kaplan_meier_gives_the_published_leukaemia_curve():
    arm = pc.datasets.aml().query("x == 'Maintained'")
    curve = estimate(survival_times(arm["time"], arm["status"]))
    # Miller's table, as R's survfit prints it.
    published = [0.909, 0.818, 0.716, 0.614, 0.491, 0.368, 0.184]
    assert curve.survival([9, 13, 18, 23, 31, 34, 48]) == pytest.approx(published, abs=5e-4)
    assert np.isnan(curve.survival(162))


def test_delayed_entry_matches_lifelines():
    women = pc.datasets.channing().query("gender == 2 and age > ageentry")
    theirs = KaplanMeierFitter().fit(women["age"], women["death"], entry=women["ageentry"])
    ours = estimate(survival_times(women["age"], women["death"], start=women["ageentry"]))
    ages = np.arange(800, 1200, 7)
    assert ours.survival(ages) == pytest.approx(theirs.predict(ages).to_numpy())


def test_an_early_empty_risk_set_is_stepped_over():
    men = pc.datasets.channing().query("gender == 1 and age > ageentry")
    rows = survival_times(men["age"], men["death"], start=men["ageentry"])
    # The first two men die at 777 and 781 months, before the third enters.
    assert estimate(rows).survival(900) == 0
    assert unbroken_start(rows) == 782
    later = men.query("age > 782")
    theirs = KaplanMeierFitter().fit(later["age"], later["death"], entry=later["ageentry"])
    assert estimate(rows.above(782)).survival(1000) == pytest.approx(theirs.predict(1000))


def test_non_detects_give_the_mirrored_estimate():
    values, detected = np.array([1, 1, 2, 3, 3, 5, 7.0]), np.array([0, 1, 1, 0, 1, 1, 1]) == 1
    curve = estimate(sample(np.where(detected, values, -INF), values))
    theirs = KaplanMeierFitter().fit(10 - values, detected)
    at = np.array([1.5, 2.5, 4, 6])
    assert curve.survival(at) == pytest.approx(1 - theirs.predict(10 - at).to_numpy())


def test_turnbull_gives_the_published_breast_cosmesis_curve():
    arm = pc.datasets.bcdeter().query("treat == 1")
    curve = estimate(sample(arm["lower"], arm["upper"].fillna(INF)))
    # Radiotherapy alone: Finkelstein and Wolfe (1985).
    assert curve.right.tolist() == [5, 7, 8, 12, 25, 34, 40, 48]
    published = [0.046, 0.033, 0.089, 0.071, 0.093, 0.082, 0.121, 0.466]
    assert curve.mass == pytest.approx(published, abs=1e-3)


def test_turnbull_maximises_the_likelihood_of_truncated_counts():
    rng, values = np.random.default_rng(0), np.arange(6)
    y, start, end = rng.integers(0, 6, 400), rng.integers(-2, 3, 400), rng.integers(3, 8, 400)
    lower = np.maximum(y - rng.integers(0, 2, 400), start).clip(0)
    upper = np.minimum(y + rng.integers(0, 2, 400), end).clip(0, 5)
    rows = sample(lower, upper, start, end, discrete=True).take((y >= start) & (y <= end))
    own = (values >= rows.lower[:, None]) & (values <= rows.upper[:, None])
    window = (values >= rows.start[:, None]) & (values <= rows.end[:, None])
    best = optimize.minimize(lambda z: np.log(window @ np.exp(z) / (own @ np.exp(z))).sum(), values)
    assert estimate(rows).mass == pytest.approx(np.exp(best.x) / np.exp(best.x).sum(), abs=1e-5)


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(1, 8), st.booleans(), st.integers(1, 3)), min_size=1),
    st.booleans(),
)
def test_turnbull_is_kaplan_meier_where_both_apply(rows, discrete):
    time, event, weights = np.array(rows).T
    rows = survival_times(time, event, weights=weights, discrete=discrete)
    at = np.arange(time.max() - 1)
    assert turnbull(rows).survival(at) == pytest.approx(estimate(rows).survival(at), abs=1e-6)


@pytest.mark.parametrize("discrete", [False, True])
def test_a_widened_row_still_holds_its_value(discrete):
    rows = sample([2, 3, 4, -INF], [2, 5, INF, 1], start=[1, 2, 3, -INF], discrete=discrete)
    wide = rows.widened(np.array([0.0, 2, 4]))
    assert (wide.lower - discrete).tolist() == [0, 2, 2 if discrete else 4, -INF]
    assert wide.upper.tolist() == [2, INF, INF, 2]
    assert (wide.start <= wide.lower).all()
