"""The same answers from another seed, from the other sampler and from JAGS, by real fits."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from jags_reference import crosscheck
from pymc_censored.scoring.result import doubted
from tests.catalogue.changes import far_origins
from tests.catalogue.models import MODELS
from tests.catalogue.posing import NEW_ROWS, baseline
from tests.shared import fit, quietly, slow

pytestmark = pytest.mark.filterwarnings("ignore::pymc_censored.CensoredWarning")

#: The chance that one of these tests fails by luck, if every stated error is right.
FALSE_ALARMS = 1e-6
CRITERIA = ("mean_deviance", "p_d", "dic", "p_observed", "waic", "looic")
#: Each has coordinates or priors of its own kind, and takes seconds to compile.
FOR_BOTH_SAMPLERS = ("product", "levels", "slopes", "strata", "strata_gompertz", "ordinal")
FOR_JAGS = (*FOR_BOTH_SAMPLERS, "powers", "shape_formula", "sigma_formula")


@cache
def fitted(name, *, far=False, **options):
    model = MODELS[name]
    table = far_origins(model.table()) if far else model.table()
    return fit(model.formula, table, cores=1, **model.options, **options)


def printed(name, result, new):
    """Each number, with its Monte Carlo error. One that is marked unreliable claims none."""
    summary, criteria = result.summary(), quietly(result.criteria)
    found = {term: (line["mean"], line["mcse"]) for term, line in summary.iterrows()}
    found |= {
        key: (getattr(criteria, key), criteria.mcse[key])
        for key in CRITERIA
        if key not in doubted(criteria)
    }
    chances = result.predict(new, kind="cdf", at=baseline(name).at, average=True).iloc[0]
    # A quarter of a 95% interval is about one sd.
    error = (chances["upper"] - chances["lower"]) / 4 / np.sqrt(summary["ess_bulk"].min())
    return found | {"cdf": (chances["mean"], error)}


def assert_agree(first, second):
    shared = [
        key for key in first if key in second and np.isfinite([*first[key], *second[key]]).all()
    ]
    # The errors are themselves estimates, from a few dozen batches of draws.
    limit = stats.t.isf(FALSE_ALARMS / 2 / len(shared), 30)
    gaps = {key: abs(first[key][0] - second[key][0]) for key in shared}
    allowed = {key: limit * np.hypot(first[key][1], second[key][1]) + 1e-9 for key in shared}
    assert not {key: (first[key], second[key]) for key in shared if gaps[key] > allowed[key]}


@pytest.mark.parametrize("name", [x if x in ("product", "strata") else slow(x) for x in MODELS])
def test_another_seed_gives_the_same_numbers_within_their_errors(name):
    new = MODELS[name].table().head(NEW_ROWS)
    assert_agree(*(printed(name, fitted(name, seed=seed), new) for seed in (1, 2)))


@pytest.mark.slow
@pytest.mark.parametrize("name", FOR_BOTH_SAMPLERS)
def test_both_samplers_agree_far_from_0(name):
    new = far_origins(MODELS[name].table().head(NEW_ROWS))
    results = fitted(name, far=True), fitted(name, far=True, sampler="nuts")
    assert_agree(*(printed(name, result, new) for result in results))


@pytest.mark.slow
@pytest.mark.parametrize("name", FOR_JAGS)
def test_jags_agrees_far_from_0(name):
    pytest.importorskip("pyjags")
    check = crosscheck(fitted(name, far=True))
    assert check.passed, check
