"""The last digit of an elementary function, which differs by processor, decides no answer."""

import numpy as np
import pandas as pd
import pytest

from pymc_censored.base.display import to_precision
from pymc_censored.base.whole_numbers import whole_part
from pymc_censored.inference.coordinates import Coordinates
from pymc_censored.likelihood.drawn import Drawn
from pymc_censored.model.spec import Request, specify
from pymc_censored.scoring.observed import discrete
from pymc_censored.scoring.observed.timeline import Timeline
from tests.rounding import DIRECTIONS, nudged
from tests.scoring.test_observed_rows import CASES, law_of
from tests.shared import fit, quietly, slow

pytestmark = pytest.mark.parametrize("direction", DIRECTIONS)


def test_the_nudge_reaches_the_package_and_nothing_else(direction):
    law = law_of("poisson")
    usual = law.mean([0.3])
    with nudged(direction):
        assert law.mean([0.3]) == np.nextafter(usual, direction * np.inf)
        assert np.exp(0.3) == usual
    assert law.mean([0.3]) == usual


@pytest.mark.parametrize("case", ["poisson", "binomial", "negative_binomial", "ordinal"])
def test_the_quantile_at_the_top_of_a_step_is_that_step(case, direction):
    law, parameters, *_ = CASES[case]
    counts = np.arange(4.0)
    tails = law.log_cdf(counts, parameters), law.log_sf(counts, parameters)
    moved = [np.nextafter(tail, direction * np.inf) for tail in tails]
    with nudged(direction):
        np.testing.assert_array_equal(law.inverse(*moved, parameters), counts)


def test_the_last_count_at_risk_has_a_cell_of_its_own(direction):
    counts = np.arange(12.0)
    parameters = [np.full((1, 12), 1.0), np.full((1, 1), 0.6)]
    drawn = Drawn(law_of("negative_binomial"), counts, counts, None, parameters, (1, 12))
    line = Timeline.of(drawn, mirrored=True)
    with nudged(direction, only=["cbrt"]), np.errstate(all="ignore"):
        edges = discrete._edges(line, line.start, line.lower + 1)
    np.testing.assert_array_equal(edges[0, :, -2], -counts)


def test_216_events_get_nine_knots(direction):
    table = pd.DataFrame({"time": np.random.default_rng(0).weibull(1.5, 216)})

    def size(**options):
        spec = specify(Request(formula="time ~ 1", family="spline_ph", **options), table)
        return Coordinates(spec).size

    with nudged(direction):
        assert size() == size(knots=9)
    assert whole_part(5.99) == 5


def test_a_power_of_ten_keeps_its_digits(direction):
    with nudged(direction):
        assert to_precision(1.23456, 0.01) == "1.23"
        assert to_precision(12345.6, 100) == "12300"


def simulated(family):
    """Exact, left-, right- and interval-censored rows, with many ties."""
    rng = np.random.default_rng(0)
    x = rng.integers(0, 2, 60)
    y = rng.negative_binomial(1, 0.25 - 0.08 * x).astype(float)
    y = y.clip(max=5) if family == "ordinal" else y
    y += family not in ("poisson", "negative_binomial", "binomial")
    kind = np.where((y > 1) & (y < y.max()), np.arange(60) % 6, 0)
    lower = np.where(kind == 1, -np.inf, y)
    upper = np.select([kind == 2, kind == 3], [np.inf, y + 1], y)
    return pd.DataFrame({"x": x, "lower": lower, "upper": upper})


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("negative_binomial", {}),
        ("piecewise_ph", {"knots": [2, 4]}),
        slow("poisson", {}),
        slow("binomial", {"trials": 60}),
        slow("ordinal", {}),
        slow("normal", {"truncate": (0, 80)}),
        slow("lognormal", {"cure": True}),
        slow("weibull", {}),
        slow("gamma", {}),
        slow("spline_ph", {}),
    ],
)
def test_the_criteria_of_fixed_draws_stay_put(family, options, direction):
    def criteria():
        # A fit keeps its criteria, so each side has a fit of its own.
        fitted = fit("bounds(lower, upper) ~ x", table, family=family, draws=50, **options)
        return lambda: quietly(fitted.criteria).pointwise.select_dtypes("number")

    table = simulated(family)
    usual, again = criteria()(), criteria()
    with nudged(direction):
        pd.testing.assert_frame_equal(again(), usual, rtol=1e-6, atol=1e-6)
