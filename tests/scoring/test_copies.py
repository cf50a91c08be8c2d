"""A subject's weight stands for so many copies of it. The table is simulated."""

import numpy as np
import pandas as pd
import pytest

import pymc_censored as pc
from pymc_censored.answers import asking, replicates
from pymc_censored.answers.survival.expected import expected_survival
from pymc_censored.inference.posterior import posterior_of
from tests.catalogue import tables
from tests.catalogue.models import EPISODES, model
from tests.catalogue.posing import answers, assert_same, points_for, pose, spec_of
from tests.shared import fit

pytestmark = pytest.mark.filterwarnings("ignore::pymc_censored.CensoredWarning")

TABLE = tables.episodes(30)
COPIES = pd.concat(
    [TABLE[TABLE["copies"] > k].assign(subject=TABLE["subject"] * 10 + k) for k in range(3)]
).sort_values(["subject", "entry"], ignore_index=True)


def both(terms="x", family="weibull", **options):
    own = model(EPISODES + terms, family, id="subject", **options)
    weighted = spec_of(own.with_options(weights="copies"), TABLE)
    points = points_for(weighted)
    return pose(weighted, points), pose(spec_of(own, COPIES), points), points


@pytest.mark.parametrize(
    "options", [{}, {"terms": "x + (1 | site)"}, {"family": "weibull_ph", "cure": True}], ids=str
)
def test_the_posterior_criteria_and_predictions_are_those_of_the_copies(options):
    weighted, copies, points = both(**options)
    new = TABLE.head(4).drop(columns="subject")
    assert_same(answers(weighted, points, new, 2.0), answers(copies, points, new, 2.0))
    ours, theirs = (x.criteria().pointwise for x in (weighted, copies))
    np.testing.assert_allclose(ours["looic"], theirs["looic"])
    assert len(ours) == COPIES["subject"].nunique()


def test_larger_units_hold_all_the_copies():
    ours, theirs = (x.criteria(unit="site") for x in both()[:2])
    np.testing.assert_allclose([ours.looic, ours.p_d], [theirs.looic, theirs.p_d])


@pytest.mark.parametrize(
    "check",
    [
        lambda x: x.concordance().table,
        lambda x: x.brier(at=3, given=1).table,
        lambda x: x.at_risk(at=[1, 3]),
        lambda x: x.proportional_hazards().table,
    ],
)
def test_the_survival_checks_are_those_of_the_copies(check):
    weighted, copies, _ = both()
    pd.testing.assert_frame_equal(check(weighted), check(copies), rtol=1e-4)


def test_the_expected_kaplan_meier_curve_is_that_of_the_copies():
    def curve(own):
        cases = asking.fitted_cases(posterior_of(own))
        whole, rows = replicates.observed_sample(cases.spec), np.arange(len(cases.frame))
        return expected_survival(cases, whole, rows, np.array([1.0, 2, 4]))

    np.testing.assert_allclose(*map(curve, both()[:2]))


def test_a_model_of_states_averages_over_the_copies():
    ours, theirs = (pc.multistate({("well", "ill"): x}) for x in both()[:2])
    np.testing.assert_allclose(*(x.predict(at=3, average=True)["mean"] for x in (ours, theirs)))
    np.testing.assert_allclose(ours.criteria().looic, theirs.criteria().looic)


@pytest.mark.slow
def test_folds_the_evidence_and_sensitivity_are_those_of_the_copies():
    options = {"family": "weibull", "id": "subject", "cores": 1}
    fits = (
        fit(EPISODES + "x", TABLE, weights="copies", **options),
        fit(EPISODES + "x", COPIES, **options),
    )
    ours, theirs = (x.criteria(folds=3, evidence=True, progressbar=False) for x in fits)
    for name in ("cv", "log_evidence", "bpic_full"):
        error = np.hypot(ours.mcse[name], theirs.mcse[name])
        assert abs(getattr(ours, name) - getattr(theirs, name)) < 5 * error
    by_row = fits[0].criteria(folds=TABLE["site"] % 2, progressbar=False)
    assert len(by_row.pointwise) == len(theirs.pointwise)
    ours, theirs = (x.sensitivity(1, progressbar=False).table for x in fits)
    assert (abs(ours["mean"] - theirs["mean"]) < 5 * np.hypot(ours["mcse"], theirs["mcse"])).all()
