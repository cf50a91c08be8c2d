"""Every model of the catalogue in JAGS, for a few iterations from draws that no sampler made."""

import pytest

from tests.catalogue.models import MODELS
from tests.jags.briefly import run_briefly

pytest.importorskip("pyjags")


@pytest.mark.parametrize("name", MODELS)
def test_jags_runs_the_model_and_has_our_deviance(name):
    brief = run_briefly(model := MODELS[name])
    assert {x.variable for x in brief.posterior.estimands} <= set(brief.script.nodes)
    if brief.script.latents:
        # JAGS samples what we integrate out, so its deviance is another quantity.
        assert "ar(" in model.formula or "covariates" in model.options
    else:
        brief.assert_same_deviance()
