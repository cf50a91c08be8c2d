"""Columns that say yes or no: a survival event, a non-detect flag, a binary outcome."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, count, listing, suggest
from pymc_censored.base.types import Floats, Level, Mask
from pymc_censored.data.formula.frames import distinct, is_missing, label, rows_at
from pymc_censored.data.formula.numerals import MISSING_WORDS, tidy
from pymc_censored.data.formula.words import likeness_to_event, remark_of

type Role = Literal["event", "non-detect", "success"]
type Event = Level | Collection[Level]
"""The label, or labels, that mean yes."""

_OPPOSITE = {"event": "censored", "non-detect": "detected", "success": "failure"}
_MOST_CHOICES = 6
_NO_EVENT = "no event"
_WORDS = dict.fromkeys(["true", "t", "yes", "y"], "1") | dict.fromkeys(
    ["false", "f", "no", "n"], "0"
)


@dataclass(frozen=True)
class Flags:
    """1, 0 or NaN a row; the labels that meant each; and a sentence that says so."""

    values: Floats
    labels: tuple[Level, Level]
    note: str


class Keyed:
    """A column's labels, each under a key that is the same however it is spelt."""

    def __init__(self, column: pd.Series) -> None:
        self.codes, self.values = distinct(column)
        self.keys = [key_of(value) for value in self.values]

    def present(self, gaps: Collection[str] = MISSING_WORDS) -> dict[str, Level]:
        pairs = zip(self.keys, self.values, strict=True)
        return {key: value for key, value in pairs if key not in gaps}

    def among(self, keys: Collection[str]) -> Mask:
        return np.array([key in keys for key in self.keys] + [False])[self.codes]


def key_of(value: object) -> str:
    text = tidy(label(value))
    for ending in (".0", ".00", ",0", ",00"):
        if text.endswith(ending) and text.removesuffix(ending).isdigit():
            return text.removesuffix(ending)
    return _WORDS.get(text, text)


def named_labels(event: Event | None) -> list[Level]:
    if isinstance(event, set | frozenset):
        return sorted(event, key=str)
    return [] if event is None else np.atleast_1d(np.asarray(event, object)).tolist()


def with_blanks_censored(
    frame: pd.DataFrame, name: str, censored: Event | None
) -> tuple[pd.DataFrame, Event | None]:
    """If `censored` has '' or NaN, the empty cells of a column of causes get a label for that."""
    named = named_labels(censored)
    is_blank = is_missing(pd.Series(named, dtype=object))
    if not is_blank.any():
        return frame, censored
    others = [value for value, blank in zip(named, is_blank, strict=True) if not blank]
    if not (empty := is_missing(frame[name])).any():
        return frame, others
    frame = frame.copy(deep=False)
    frame[name] = frame[name].astype(object).mask(empty, _NO_EVENT)
    return frame, [*others, _NO_EVENT]


def marks_only_exceptions(keys: Collection[str]) -> bool:
    """Whether a column with these labels has none for the ordinary row, and leaves that empty."""
    return "0" not in keys and (len(keys) < 2 or not any(key.isdigit() for key in keys))


def read_flags(column: pd.Series, name: str, role: Role, event: Event | None) -> Flags:
    keyed, named = Keyed(column), named_labels(event)
    wanted = set(map(key_of, named))
    # Beside named labels, "none" or "-" is more likely a real answer than a gap.
    present = keyed.present(MISSING_WORDS - wanted - ({"none", "-"} if wanted else set()))
    if event is None:
        wanted = _usual_coding(set(present), column, role)
        if not wanted:
            odd = keyed.among(present.keys() - {"0", "1"})
            raise DataError(
                f"Column {name!r} has the values {listing(map(repr, present.values()))} "
                f"(see {rows_at(column.index, odd)}), not 0/1, true/false or yes/no. Say "
                f"which means {role!r}{_offer(present, role)}. Every other label is then read "
                f"as {_OPPOSITE[role]}."
            )
    elif not wanted or (not wanted & present.keys() and len(present) > 1):
        shown = map(label, present.values())
        raise DataError(f"Column {name!r} is never {event!r}. {suggest(event, shown)}")
    # Laboratories flag the non-detects and leave the other cells empty.
    blank_is_no = role == "non-detect" and (
        present.keys() <= wanted or marks_only_exceptions(present)
    )
    flags = np.where(keyed.among(present) | blank_is_no, keyed.among(wanted), np.nan)
    yes = [value for key, value in present.items() if key in wanted]
    no = [value for key, value in present.items() if key not in wanted]
    groups = {role: (flags == 1, yes), _OPPOSITE[role]: (flags == 0, no)}
    note = describe_reading(name, groups, keyed.among(present))
    return Flags(flags, (_one_label(no, 0), _one_label(yes or named, 1)), note)


def describe_reading(name: str, groups: dict[str, tuple[Mask, list[Level]]], filled: Mask) -> str:
    """From each meaning's rows and labels."""
    readings = []
    for meaning, (rows, labels) in groups.items():
        if rows.any():
            shown = [*map(show, labels), *["empty"] * bool((rows & ~filled).any())]
            readings.append(f"{listing(shown)} as {meaning} ({count(int(rows.sum()), 'row')})")
    return f"In {name!r}, read {' and '.join(readings)}."


def show(value: Level) -> str:
    return repr(value) if isinstance(value, str) else label(value)


def _offer(present: dict[str, Level], role: Role) -> str:
    """The labels whose words say so; or, where the words do not tell, the choices."""
    if role == "non-detect":
        scores = {"below": 1, None: 0, "above": -1, "value": -1}
        ranks = {key: scores[remark_of(key)] for key in present}
    else:
        ranks = {key: likeness_to_event(key) for key in present}
    top = max(ranks.values())
    best = [_plain(present[key]) for key, rank in ranks.items() if rank == top]
    if top > 0 or len(best) == 1:
        return f", as in event={best if len(best) > 1 else best[0]!r}"
    choices = " or ".join(f"event={value!r}" for value in best[:_MOST_CHOICES])
    several = ", or a list of several" * (len(present) > 2)
    return f", since the labels do not tell: {choices}{several}"


def _plain(value: Level) -> Level:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _one_label(found: list[Level], default: int) -> Level:
    if len(found) > 1:
        return " or ".join(map(label, found))
    return _plain(found[0]) if found else default


def _usual_coding(keys: set[str], column: pd.Series, role: Role) -> set[str]:
    if keys <= {"0", "1"}:
        return {"1"}
    if keys <= {"1", "2"} and role != "non-detect":
        return {"2"}
    if role == "success" and isinstance(column.dtype, pd.CategoricalDtype):
        levels = distinct(column)[1] if len(keys) == 2 else list(column.cat.categories)
        if len(levels) == 2:
            return {key_of(levels[1])}
    return set()
