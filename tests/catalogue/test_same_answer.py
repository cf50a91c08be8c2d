"""Same question, same answer: every model of the catalogue, under every change to the question."""

import pickle
from functools import partial

import numpy as np
import pytest

import pymc_censored as pc
from pymc_censored.base import limits
from pymc_censored.inference.posterior import posterior_of
from tests import rounding
from tests.catalogue.changes import CHANGES, copied_out, other_label_types
from tests.catalogue.models import MODELS
from tests.catalogue.posing import (
    NEW_ROWS,
    answers,
    assert_same,
    baseline,
    points_for,
    pose,
    predictions,
    spec_of,
)
from tests.shared import slow

pytestmark = pytest.mark.filterwarnings("ignore::pymc_censored.CensoredWarning")
every_model = pytest.mark.parametrize("name", MODELS)


@pytest.mark.parametrize(
    ("name", "how"),
    [(name, how) for name in MODELS for how in CHANGES if CHANGES[how].applies(MODELS[name])],
)
def test_a_change_to_the_table_changes_no_answer(name, how):
    change, before = CHANGES[how], baseline(name)
    table = change.columns(MODELS[name].table())
    spec = spec_of(change.model(MODELS[name]), change.rows(table))
    points = points_for(spec) if change.moves_parameters else before.points
    at = change.origin + change.unit * before.at
    found = answers(pose(spec, points), points, table.head(NEW_ROWS), at, change.unit)
    if change.rows(table) is not table:
        allow_for_chance(found, before.fit, before.at)
    assert_same(found, before.answers)


def allow_for_chance(found, fit, at):
    """A hidden covariate is drawn at random, so rows in another order get other values."""
    if posterior_of(fit).spec.covariates:
        ask = partial(fit.predict, kind="cdf", at=at, average=True)
        means = [ask(seed=seed)["mean"].item() for seed in range(20)]
        assert abs(found.pop("on average")[0, 0] - np.mean(means)) < 6 * np.std(means, ddof=1)


@pytest.mark.parametrize("name", [x for x in MODELS if MODELS[x].has_rows_that_can_repeat])
def test_weights_stand_for_copies(name):
    model, at = MODELS[name], baseline(name).at
    table = model.table()
    weighted = spec_of(model.with_options(weights="copies"), table)
    points, new = points_for(weighted), table.head(NEW_ROWS)
    fit = pose(weighted, points)
    copies = pose(spec_of(model.with_options(weights=None), copied_out(table)), points)
    found = answers(copies, points, new, at)
    allow_for_chance(found, fit, at)
    assert_same(found, answers(fit, points, new, at))


@pytest.mark.parametrize("name", [x if x in ("weibull", "product") else slow(x) for x in MODELS])
def test_the_compiled_code_of_large_tables_gives_the_same_answers(name, monkeypatch):
    before, table = baseline(name), MODELS[name].table()
    monkeypatch.setattr(limits, "PLAIN_ROWS", 0)
    fit = pose(spec_of(MODELS[name], table), before.points)
    assert_same(answers(fit, before.points, table.head(NEW_ROWS), before.at), before.answers)


@every_model
def test_new_rows_may_have_their_labels_in_other_types(name):
    before, new = baseline(name), other_label_types(MODELS[name].table().head(NEW_ROWS))
    assert_same(predictions(before.fit, new, before.at), before.answers)


@every_model
def test_the_fitted_table_may_be_passed_as_new(name):
    before, table = baseline(name), MODELS[name].table()
    if MODELS[name].options.get("missing") == "drop":
        table = table.dropna(subset="first_ill")
    for options in {}, {"average": True}:
        found, expected = (
            before.fit.predict(new, kind="cdf", at=before.at, seed=1, **options)["mean"]
            for new in (table, None)
        )
        np.testing.assert_allclose(found, expected, atol=1e-9)


@every_model
def test_a_fit_that_is_saved_or_pickled_gives_the_same_answers(name, tmp_path):
    before, new = baseline(name), MODELS[name].table().head(NEW_ROWS)
    before.fit.save(tmp_path / "fit.nc")
    copy = pickle.loads(pickle.dumps(pc.load(tmp_path / "fit.nc")))
    assert_same(answers(copy, before.points, new, before.at), before.answers, 1e-9)


@every_model
@pytest.mark.parametrize("direction", rounding.DIRECTIONS)
def test_another_processors_rounding_changes_no_answer(name, direction):
    before, table = baseline(name), MODELS[name].table()
    with rounding.nudged(direction):
        fit = pose(spec_of(MODELS[name], table), before.points)
        found = answers(fit, before.points, table.head(NEW_ROWS), before.at)
    assert_same(found, before.answers)
