"""Any feature goes with any other, unless the two make no model."""

import numpy as np
import pytest

import pymc_censored as pc
from pymc_censored.base import limits
from pymc_censored.inference.target import Target
from tests.catalogue.pairs import PAIRS, REFUSED, combined, manual_table
from tests.catalogue.posing import NEW_ROWS, answers, assert_same, points_for, pose, spec_of
from tests.docs.pages import ROOT
from tests.inference.test_target import assert_is_pymcs_density

pytestmark = pytest.mark.filterwarnings("ignore::pymc_censored.CensoredWarning")
every_pair = pytest.mark.parametrize(
    "pair", [pair for pair in PAIRS if pair not in REFUSED], ids=" with ".join
)
AT = 2.0
FEW_ROWS = 30


@every_pair
def test_a_pair_has_a_density_and_predicts(pair):
    model = combined(*pair)
    spec = spec_of(model, table := model.table(FEW_ROWS))
    points = points_for(spec)
    density = Target(spec, spec.rows.weights)(points, np.random.default_rng(0)).log_density
    assert np.isfinite(density).all()
    chances = pose(spec, points).predict(table.head(2), kind="cdf", at=AT, summary=False)
    assert ((chances > 0) & (chances < 1)).all()


@pytest.mark.slow
@every_pair
def test_a_pair_is_scored_and_saved(pair, tmp_path):
    model = combined(*pair)
    spec = spec_of(model, table := model.table(FEW_ROWS))
    fit = pose(spec, points := points_for(spec))
    found = answers(fit, points, table.head(NEW_ROWS), AT)
    assert np.isfinite(found["looic"])
    fit.save(tmp_path / "fit.nc")
    assert_same(answers(pc.load(tmp_path / "fit.nc"), points, table.head(NEW_ROWS), AT), found)


@pytest.mark.slow
@every_pair
def test_a_pair_has_pymcs_density_for_small_and_large_tables(pair, monkeypatch):
    model, rng = combined(*pair), np.random.default_rng(0)
    spec = spec_of(model, table := model.table(FEW_ROWS))
    assert_is_pymcs_density(small := Target(spec, spec.rows.weights))
    monkeypatch.setattr(limits, "PLAIN_ROWS", 0)
    large, points = Target(spec_of(model, table), spec.rows.weights), points_for(spec)
    np.testing.assert_allclose(large(points, rng).log_density, small(points, rng).log_density)


@pytest.mark.parametrize("pair", REFUSED, ids=" with ".join)
def test_a_pair_that_makes_no_model_is_refused(pair):
    model = combined(*pair)
    with pytest.raises(pc.DataError, match=REFUSED[pair][0]):
        spec_of(model, model.table())


def test_the_manual_shows_this_table():
    assert manual_table() in (ROOT / "docs" / "combining.md").read_text("utf-8")
