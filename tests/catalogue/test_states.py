"""Same question, same answer, for models of competing risks."""

import numpy as np
import pytest

from pymc_censored.inference.posterior import posterior_of
from pymc_censored.inference.target import Target
from tests.catalogue import tables
from tests.catalogue.changes import CHANGES, copied_out
from tests.catalogue.models import model
from tests.catalogue.posing import NEW_ROWS, assert_same, points_for, pose_competing

pytestmark = pytest.mark.filterwarnings("ignore::pymc_censored.CensoredWarning")

AT = 2.0
CAUSES = "Surv(time, cause) ~ x + arm"
COMPETING = {
    "apart": model(CAUSES, "weibull_ph"),
    "shared": model(CAUSES, "weibull", shared="z"),
    "intervals": model("bounds(last_well, first_ill) ~ x", "weibull", cause="cause"),
}


def answers(own, table, new, at=AT):
    states = pose_competing(own.formula, table, censored="alive", **own.options)
    found = {"new": states.predict(new, at=at), "average": states.predict(at=at, average=True)}
    found = {name: x[["mean", "lower", "upper"]].to_numpy() for name, x in found.items()}
    for arrow, fit in states.fits.items():
        spec = posterior_of(fit).spec
        target = Target(spec, spec.rows.weights)
        density = target(points_for(spec), np.random.default_rng(0)).log_density
        found[arrow] = density - density[0]
    criteria = states.criteria(progressbar=False)
    return found | {"p_waic": criteria.p_waic, "loo": criteria.looic - criteria.mean_deviance}


@pytest.fixture(scope="module", params=COMPETING)
def before(request):
    own, table = COMPETING[request.param], tables.study()
    return own, answers(own, table, table.head(NEW_ROWS))


@pytest.mark.parametrize("how", [x for x in CHANGES if CHANGES[x].applies(COMPETING["apart"])])
def test_a_change_to_the_table_changes_no_answer(before, how):
    (own, expected), change = before, CHANGES[how]
    table = change.columns(tables.study())
    found = answers(own, change.rows(table), table.head(NEW_ROWS), change.unit * AT)
    assert_same(found, expected, 1e-4)


@pytest.mark.parametrize("name", COMPETING)
def test_weights_stand_for_copies(name):
    own, table = COMPETING[name], tables.study()
    new = table.head(NEW_ROWS)
    weighted = answers(own.with_options(weights="copies"), table, new)
    assert_same(weighted, answers(own, copied_out(table), new), 1e-4)
