"""Code written for an earlier release keeps working."""

import argparse
import json

import pytest

from tests.promises.interface import PARTS, breaches, options, signature
from tests.promises.record import RELEASES

pytestmark = pytest.mark.filterwarnings("ignore::pymc_censored.CensoredWarning")


@pytest.mark.parametrize("part", PARTS)
def test_nothing_released_is_removed_or_changed(part):
    if part.startswith("jags"):
        pytest.importorskip("pyjags")
    found = json.loads(json.dumps(PARTS[part]()))
    records = sorted(RELEASES.glob("*/interface.json"))
    assert records
    for record in records:
        promised = json.loads(record.read_text(encoding="utf-8")).get(part, {})
        assert list(breaches(promised, found, record.parent.name)) == []


@pytest.mark.parametrize(
    ("later", "allowed"),
    [
        (lambda a, b=1, *, c=2, d=3: None, True),
        (lambda a=0, b=1, *, c=2: None, True),
        (lambda a, b=1, *, c=2, d: None, False),
        (lambda a, b=1, *, c=3: None, False),
        (lambda a, b=1, *, d=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, /, b=1, *, c=2: None, False),
        (lambda a, d=0, b=1, *, c=2: None, False),
    ],
)
def test_a_signature_may_only_gain_options(later, allowed):
    found = list(breaches(signature(lambda a, b=1, *, c=2: None), signature(later)))
    assert (not found) == allowed, found


def test_a_command_may_only_gain_flags_and_choices():
    def parser(**flags):
        made = argparse.ArgumentParser()
        for name, choices in flags.items():
            made.add_argument(f"--{name}", choices=choices)
        return options(made)

    promised = parser(by="ab")
    assert list(breaches(promised, parser(by="abc", unit="x"))) == []
    assert list(breaches(promised, parser(by="a"))) == ["arguments / --by / choices / b is gone"]
    assert list(breaches(promised, parser(rank="ab"))) == ["arguments / --by is gone"]
