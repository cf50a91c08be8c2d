"""Reads a table as a user would, and takes the remedy from a message by its own words."""

import ast
import re
from pathlib import Path

import pytest

import pymc_censored as pc
from pymc_censored.data.formula import read_rows
from tests.remedies.following import remedy_in

FILES = Path(__file__).parent / "exports" / "files"


def ends(left, table, **options):
    """Each row's bounds, from a reading that raises no doubt."""
    rows = read_rows(f"{left} ~ 1", table, **options)
    assert rows.warnings == ()
    return list(zip(rows.outcome.lower.tolist(), rows.outcome.upper.tolist(), strict=True))


def refusal(left, table, **options):
    with pytest.raises(pc.DataError) as caught:
        read_rows(f"{left} ~ 1", table, **options)
    return str(caught.value)


def doubt(left, table, **options):
    [message] = read_rows(f"{left} ~ 1", table, **options).warnings
    return message


def call_in(message, function="censored|nondetect|dilution|days|ifelse|I|!?is.na", place=0):
    """A call that the message offers."""
    found = [*re.finditer(rf"(?<= )(?:{function})\((?!\))", message)][place]
    return _text(message[found.start() :], found[0])


def option_in(message, name, place=0):
    """A keyword that the message offers, as a dict."""
    offered = [x.start() for x in re.finditer(rf"\b{name}=(?![., ])", message)][place]
    return {name: ast.literal_eval(_text(message[offered:], f"{name}=").partition("=")[2])}


def _text(message, start):
    return message[: remedy_in(message, start).stop]
