"""A model's answers under a few chosen draws, with no sampling.

The draws lie about the sampler's start, along its basis. Both follow the origin and the unit of
every column, so two ways to ask one question get the same draws, each in its own terms.
"""

import warnings
from dataclasses import dataclass
from functools import cache
from unittest import mock

import numpy as np

import pymc_censored as pc
from pymc_censored.api.fitted import Fit
from pymc_censored.inference import inference_data
from pymc_censored.inference.chains import Chains
from pymc_censored.inference.coordinates import Coordinates
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.inference.settings import Settings
from pymc_censored.inference.target import Target
from pymc_censored.model.spec import Request, specify
from tests.catalogue.models import MODELS

SETTINGS = Settings(draws=12, tune=100, chains=2, seed=1, cores=1, progressbar=False)
#: In units of the sampler's basis: about as wide as these tables' posteriors.
SCATTER = 0.1
NEW_ROWS = 6
CRITERIA = ("p_d", "p_observed", "p_waic")
ON_THE_DEVIANCE_SCALE = ("mean_deviance", "waic", "looic")


def spec_of(model, table):
    return specify(Request(formula=model.formula, **model.options), table)


def points_for(spec):
    start, basis = Coordinates(spec).start()
    size = SETTINGS.chains * SETTINGS.draws
    return start + SCATTER * np.random.default_rng(0).normal(size=(size, len(start))) @ basis.T


def pose(spec, points):
    draws = Coordinates(spec).unpack(points)[0]
    statistics = {"diverging": np.zeros((SETTINGS.chains, SETTINGS.draws), bool)}
    return Fit(spec, SETTINGS, inference_data.assemble(spec, Chains(draws, statistics, "nuts")))


def pose_competing(formula, table, **options):
    """`pc.competing`, with draws posed in place of the sampler's."""

    def posed(spec, settings, log_likelihood):
        return pose(spec, points_for(spec))

    with mock.patch("pymc_censored.api.joining.sample", posed):
        return pc.competing(formula, table, **options)


@dataclass(frozen=True)
class Baseline:
    """A model of the catalogue as it stands there."""

    fit: Fit
    points: np.ndarray
    #: A value of the outcome that some rows have exactly, since ties are where rounding shows.
    at: float
    answers: dict


@cache
def baseline(name):
    model = MODELS[name]
    spec = spec_of(model, table := model.table())
    fit = pose(spec, points := points_for(spec))
    ends = np.sort(np.append(fit.outcome.lower, fit.outcome.upper))
    ends = ends[np.isfinite(ends)]
    at = float(ends[len(ends) // 3])
    return Baseline(fit, points, at, answers(fit, points, table.head(NEW_ROWS), at))


def answers(fit, points, new, at, unit=1.0):
    """What must not change. A density is in the outcome's `unit`, which is taken out again."""
    spec = posterior_of(fit).spec
    density = Target(spec, spec.rows.weights)(points, np.random.default_rng(0)).log_density[:, 0]
    assert np.isfinite(density).all()
    found = {"log posterior": density - density[0], "warnings": len(spec.rows.warnings)}
    with warnings.catch_warnings():
        # So few draws, which no sampler made, raise every doubt.
        warnings.simplefilter("ignore", pc.CensoredWarning)
        found |= predictions(fit, new, at)
        criteria = fit.criteria(progressbar=False)
    outcome = fit.outcome
    jacobian = 2 * np.log(unit) * spec.rows.weights @ (outcome.lower == outcome.upper)
    found |= {name: getattr(criteria, name) for name in CRITERIA}
    return found | {name: getattr(criteria, name) - jacobian for name in ON_THE_DEVIANCE_SCALE}


def predictions(fit, new, at):
    def ask(rows, **options):
        found = fit.predict(rows, kind="cdf", at=at, seed=1, **options)
        return found[["mean", "lower", "upper"]].to_numpy()

    return {"for new rows": ask(new), "on average": ask(None, average=True)}


def assert_same(found, expected, tolerance=1e-6):
    for name, values in found.items():
        np.testing.assert_allclose(
            values, expected[name], rtol=tolerance, atol=tolerance, err_msg=name
        )
