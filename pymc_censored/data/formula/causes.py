"""A column that says which of several events ended each row."""

from collections.abc import Sequence

import pandas as pd

from pymc_censored.base.errors import DataError, listing, suggest
from pymc_censored.base.types import Level
from pymc_censored.data.formula.events import Event, Keyed, key_of, named_labels
from pymc_censored.data.formula.expressions import (
    bind_as_r,
    columns_of,
    function_of,
    name_of,
    parse_expression,
    tokenize,
)
from pymc_censored.data.formula.frames import label
from pymc_censored.data.formula.numerals import MISSING_WORDS
from pymc_censored.data.formula.surv import surv_arguments
from pymc_censored.data.formula.terms import split_at
from pymc_censored.data.formula.words import likeness_to_event

_MOST_CAUSES = 12


def column_of_causes(formula: str, names: Sequence[str]) -> str:
    pieces = split_at(bind_as_r(tokenize(formula)), ["~"]) if isinstance(formula, str) else []
    if len(pieces) == 2 and pieces[0]:
        left = parse_expression(pieces[0], list(names))
        if function_of(left) == "Surv":
            _, status, kind = surv_arguments(left)
            columns = [] if status is None else list(columns_of(status))
            if status and kind in ("right", "counting") and columns == [name_of(status).strip("`")]:
                return columns[0]
    raise DataError(
        "Competing risks need a formula such as 'Surv(time, cause) ~ age' or 'Surv(entry, time, "
        "cause) ~ age', where cause is a column. The times of events must be exact: with an "
        "interval, the likelihood is no product over causes."
    )


def read_causes(column: pd.Series, censored: Event | None) -> list[Level]:
    """The labels other than those that mean no event, which by default is 0."""
    name, keyed = column.name, Keyed(column)
    named = set(map(key_of, named_labels(0 if censored is None else censored)))
    present = keyed.present(MISSING_WORDS - named - {"none", "-"})
    if censored is None and "0" not in present:
        likely = [value for key, value in present.items() if likeness_to_event(key) < 0]
        example = repr(likely if len(likely) > 1 else likely[0]) if likely else "..."
        raise DataError(
            f"Column {name!r} has the values {listing(map(repr, present.values()))}. Say which "
            f"means no event, as in censored={example}, or censored=[] if every row has one."
        )
    for absent in (x for x in named_labels(censored) if key_of(x) not in present):
        raise DataError(
            f"Column {name!r} is never {absent!r}. {suggest(absent, map(label, present.values()))} "
            "If every row has an event, pass censored=[]."
        )
    causes = [value for key, value in present.items() if key not in named]
    if not 1 <= len(causes) <= _MOST_CAUSES:
        raise DataError(
            f"Column {name!r} has {len(causes):,} causes, and a model takes from 1 to "
            f"{_MOST_CAUSES}. Check the column, or merge its rarer causes."
        )
    return causes
