"""Every model of the catalogue in JAGS, for a few iterations from draws that no sampler made."""

import pytest

from tests.catalogue.models import MODELS
from tests.catalogue.pairs import PAIRS, REFUSED, combined
from tests.jags.briefly import run_briefly

pytest.importorskip("pyjags")


def check(model):
    brief = run_briefly(model)
    assert {x.variable for x in brief.posterior.estimands} <= set(brief.script.nodes)
    if brief.script.other_deviance:
        # JAGS samples what we integrate out.
        assert "ar(" in model.formula or "covariates" in model.options
    else:
        brief.assert_same_deviance()


@pytest.mark.parametrize("name", MODELS)
def test_jags_runs_the_model_and_has_our_deviance(name):
    check(MODELS[name])


@pytest.mark.slow
@pytest.mark.parametrize("pair", [x for x in PAIRS if x not in REFUSED], ids=" + ".join)
def test_so_it_does_for_every_pair_of_features(pair):
    check(combined(*pair))
