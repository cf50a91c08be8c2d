"""A new family, term, outcome or option fails here until a model of the catalogue uses it."""

import re
from dataclasses import fields

import pytest

from pymc_censored.data.formula.expressions import BASES, COARSENINGS, OUTCOMES
from pymc_censored.likelihood.families import FAMILIES
from pymc_censored.model.predictor import KINDS
from pymc_censored.model.request import Request, stages_of
from pymc_censored.model.stages.registry import STAGES
from tests.catalogue.models import MODELS

ENROL = "Add a model that uses it to tests/catalogue/models.py."


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_is_enrolled_with_each_of_its_links(family):
    default, *_ = links = list(FAMILIES[family].laws)
    own = [model.options for model in MODELS.values() if model.options["family"] == family]
    assert {options.get("link", default) for options in own} == set(links), ENROL


@pytest.mark.parametrize(
    "function",
    [*OUTCOMES, *COARSENINGS, *BASES, "offset", *(x for kind in KINDS for x in kind.functions)],
)
def test_every_outcome_and_term_is_enrolled(function):
    assert any(re.search(rf"\b{function}\(", model.formula) for model in MODELS.values()), ENROL


@pytest.mark.parametrize("option", [x.name for x in fields(Request) if x.name != "formula"])
def test_every_option_is_enrolled(option):
    assert any(option in model.options for model in MODELS.values()), ENROL


@pytest.mark.parametrize("stage", STAGES, ids=lambda stage: stage.name)
def test_every_stage_is_enrolled(stage):
    requests = (Request(formula=model.formula, **model.options) for model in MODELS.values())
    assert any(stage in stages_of(request) for request in requests), ENROL
