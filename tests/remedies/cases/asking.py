"""The calls that cases make, and the checks of what they give."""

from functools import partial

import numpy as np
from numpy.testing import assert_allclose

from pymc_censored.base.errors import warn
from pymc_censored.model.origins import origin_problems
from pymc_censored.model.spec import Request, specify


def _settled(formula, data, **options):
    spec = specify(Request(formula=formula, **options), data)
    for doubt in (*spec.rows.warnings, *origin_problems(spec)):
        warn(doubt)
    return spec


def model(formula, data, **options):
    """All that `pc.fit` does before it samples. A formula with no '~' is the outcome alone."""
    formula = formula if "~" in formula else f"{formula} ~ 1"
    return partial(_settled, formula=formula, data=data, **options)


def bounds(lower, upper=None):
    """The rows' bounds are these; one list is exact values."""

    def check(spec):
        assert_allclose(spec.rows.outcome.lower, lower, rtol=1e-9)
        assert_allclose(spec.rows.outcome.upper, lower if upper is None else upper, rtol=1e-9)

    return check


def survival(times, events):
    return bounds(times, np.where(events, times, np.inf))


def detected(values, below):
    return bounds(np.where(below, -np.inf, values), values)


def columns(*expected, of=""):
    """The linear terms' columns hold these values."""

    def check(spec):
        assert_allclose(spec.rows.designs[of].matrix, np.column_stack(expected), atol=1e-12)

    return check


def gives(part, expected):
    """A part of the result, which a function picks, is as expected."""

    def check(result):
        found = part(result)
        if np.asarray(expected).dtype.kind == "f":
            assert_allclose(found, expected, rtol=1e-6)
        else:
            np.testing.assert_equal(found, expected)

    return check


def both(*checks):
    return lambda result: [check(result) for check in checks]
