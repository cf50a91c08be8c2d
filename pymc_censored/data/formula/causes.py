"""A column that says which of several events ended each row."""

import ast
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, listing, suggest
from pymc_censored.base.types import Level, Mask
from pymc_censored.data.formula.events import Event, Keyed, key_of, named_labels
from pymc_censored.data.formula.expressions import (
    Token,
    bind_as_r,
    column_of,
    function_of,
    parse_expression,
    tokenize,
)
from pymc_censored.data.formula.frames import find_column, label, rows_at
from pymc_censored.data.formula.model_frame import Rows
from pymc_censored.data.formula.numerals import MISSING_WORDS
from pymc_censored.data.formula.surv import surv_arguments
from pymc_censored.data.formula.terms import split_at
from pymc_censored.data.formula.words import likeness_to_event, means_no_event

#: In a stacked table, the column that says which transition a row is at risk of.
TRANSITION = "transition"
_MOST_CAUSES = 12
#: These stand alone in a formula, and cannot be part of a product.
_WHOLE_TERMS = {"s", "strata", "tv", "ar", "gp", "car"}


@dataclass(frozen=True)
class CauseColumns:
    cause: str
    #: Those of the lower and the upper bound, if the outcome is ``bounds()``.
    bounds: tuple[str, str] | None = None

    @classmethod
    def of(cls, formula: str, names: Sequence[str], cause: str | None) -> "CauseColumns":
        pieces = split_at(bind_as_r(tokenize(formula)), ["~"]) if isinstance(formula, str) else []
        left = parse_expression(pieces[0], list(names)) if len(pieces) == 2 and pieces[0] else None
        if left and function_of(left) == "Surv" and cause is None:
            _, status, kind = surv_arguments(left)
            if status and kind in ("right", "counting") and (name := column_of(status)):
                return cls(name)
        if isinstance(left, ast.Call) and function_of(left) == "bounds" and cause is not None:
            ends = [column_of(argument) for argument in left.args]
            if len(ends) == 2 and ends[0] and ends[1] and ends[0] != ends[1]:
                return cls(find_column(cause, names), (ends[0], ends[1]))
        raise DataError(
            "Competing risks need a formula such as 'Surv(time, cause) ~ age' or 'Surv(entry, "
            "time, cause) ~ age', where cause is a column. For times within intervals, the outcome "
            "is the bounds of two columns, and the option cause names the column of causes."
        )

    def for_cause(
        self, rows: Rows, cause: Level, causes: Sequence[Level], censored: Event | None
    ) -> pd.DataFrame:
        """The table with the other causes as censored. Events of this one are then coded 1."""
        frame, keyed = rows.data, Keyed(rows.data[self.cause])
        is_own = keyed.among({key_of(cause)})
        if self.bounds:
            lower, upper = rows.outcome.lower, rows.outcome.upper
            # Before a first look, all that is known of the other causes is that time began.
            ends = np.where(lower > 0, lower, 0.0), np.where(is_own, upper, np.nan)
            return frame.assign(**dict(zip(self.bounds, ends, strict=True)))
        known = (*causes, *named_labels(0 if censored is None else censored))
        flags = np.where(keyed.among(set(map(key_of, known))), is_own, np.nan)
        return frame.assign(**{self.cause: flags})


def check_events(cells: pd.Series, causes: Sequence[Level], has_end: Mask) -> None:
    """With bounds, two columns say whether there was an event, and they must agree."""
    if (differ := Keyed(cells).among(set(map(key_of, causes))) != has_end).any():
        raise DataError(
            f"Column {cells.name!r} and the upper bound disagree in "
            f"{rows_at(cells.index, differ)}. Give each event a cause and an upper bound, and the "
            "other rows neither."
        )


def by_transition(side: str) -> str:
    """A right-hand side, with every term's effect apart for each transition."""
    terms = []
    for piece in split_at(tokenize(side), ["+"]):
        words = [token.text for token in piece]
        term, inside = written(piece), written(piece[1:-1])
        if words == ["1"]:
            continue
        if words[:1] == ["("] and "|" in words and "/" not in words and words[-1] == ")":
            terms.append(f"({inside}:{TRANSITION})")
        elif words[:2] == ["offset", "("]:
            terms.append(term)
        elif (
            words[:2] == ["s", "("] and "by" not in words and len(split_at(piece, [":", "*"])) == 1
        ):
            terms.append(f"s{inside}, by={TRANSITION})")
        elif _cannot_be_crossed(piece):
            raise DataError(
                f"These causes are fitted together, and {term} cannot be given to each "
                "apart. Leave it out, or move it to the shared terms."
            )
        else:
            terms.append(f"C({TRANSITION}):{term if len(words) == 1 else f'({term})'}")
    return " + ".join([f"C({TRANSITION})", *terms])


def written(tokens: Sequence[Token]) -> str:
    """As text, with the usual spaces."""
    text = ""
    for before, token in zip([None, *tokens], tokens, strict=False):
        is_close = before is None or before.text in ("(", ":", "=")
        is_call = before is not None and token.text == "(" and before.text.isidentifier()
        text += "" if is_close or is_call or token.text in (")", ",", ":", "=") else " "
        text += token.text
    return text


def _cannot_be_crossed(piece: Sequence[Token]) -> bool:
    words = [token.text for token in piece]
    calls = {word for word, following in pairwise(words) if following == "("}
    removes = words == ["0"] or len(split_at(piece, ["-"])) > 1
    return bool(removes or {"|", "."} & set(words) or calls & _WHOLE_TERMS)


def read_causes(column: pd.Series, censored: Event | None) -> list[Level]:
    """The labels other than those that mean no event, which by default is 0."""
    name, keyed = column.name, Keyed(column)
    named = set(map(key_of, named_labels(0 if censored is None else censored)))
    present = keyed.present(MISSING_WORDS - named - {"none", "-"})
    if censored is None and "0" not in present:
        if (keyed.codes < 0).any() and not any(map(means_no_event, present)):
            raise DataError(
                f"Column {name!r} has the values {listing(map(repr, present.values()))}, and empty "
                "cells. If an empty cell means no event, pass censored=''. If not, give censored "
                "the label that does, or an empty list."
            )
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
