"""The one rule for when two labels name the same level, group, area, series, state or subject.

A label is first sought as it is spelt; then without its case and stray spaces; then by what it
stands for, so that '001' is 1, True is 1, and '2024-01-06' is that day's timestamp. A looser
reading counts only if it leaves one level.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime, time
from decimal import Decimal
from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from pymc_censored.base.errors import listing, warn
from pymc_censored.base.ties import as_decimals
from pymc_censored.base.types import Integers
from pymc_censored.data.formula.dates import looks_like_date
from pymc_censored.data.formula.frames import distinct, fold, is_numeric, label

#: An exponent needs its sign, as Python writes it: '1E5' is more often a code than a number.
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-][0-9]{1,3})?")
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
#: A column of truth values with a gap in it is stored as 1 and 0.
_TRUTHS = {"true": "1", "false": "0"}
#: Fractions that agree to this many digits differ only by rounding.
_DIGITS = 12
_PAIRS_SHOWN = 3
#: One slip in a word of four letters, as in 'Daed', leaves this much of it in place.
_ALIKE = 0.75
#: Words that number things: 'grade ii' is no slip for 'grade iii'.
_NUMBERING = re.compile(r".*[0-9].*|[ivx]+[a-c]?")


def places_among(
    labels: Sequence[str], levels: Sequence[str], *, across_types: bool = True
) -> Integers:
    """Each label's place among the levels, or -1.

    Without `across_types`, only case, spaces and the spelling of truth values are forgiven.
    """
    exact = {level: place for place, level in enumerate(levels)}
    places = np.array([exact.get(text, -1) for text in labels], np.int64)
    for reading in (_folded, _meaning) if across_types else (_folded,):
        if not (sought := np.flatnonzero(places < 0)).size:
            break
        known = _places_by(reading, levels)
        for k in sought.tolist():
            if len(found := known.get(reading(labels[k]), [])) == 1:
                places[k] = found[0]
    return places


def place_of(value: object, choices: Sequence[object]) -> int | None:
    """The place of one value, such as a state or an ordered level, if it has one."""
    place = int(places_among([label(value)], [label(choice) for choice in choices])[0])
    return None if place < 0 else place


def matching_labels(text: str, labels: Sequence[str], *, across_types: bool = True) -> list[int]:
    """Every place of `text` among the labels, under the strictest reading that finds any."""
    for reading in (str, fold, _meaning) if across_types else (str, fold):
        if found := _places_by(reading, labels).get(reading(text)):
            return found
    return []


def find_groups(name: str, labels: Sequence[str], levels: Sequence[str]) -> Integers:
    """`places_among`, where a new label is a new group. One that may be a known group warns."""
    places = places_among(labels, levels)
    unseen = [text for text, place in zip(labels, places, strict=True) if place < 0]
    if pairs := [f"{new!r} and {old!r}" for new, old in _near_misses(unseen, levels)]:
        warn(
            f"{name!r} has labels that the fit has not seen, but that resemble its own "
            f"({listing(pairs, _PAIRS_SHOWN)}). They are predicted as new. If they are not, spell "
            "them as in the fitted table."
        )
    return places


def respelt(cells: pd.Index, known: pd.Index) -> pd.Index:
    """`cells`, with each label that stands for one of `known` replaced by that one."""
    lacking = cells[~cells.astype(object).isin(known.astype(object))].dropna().unique()
    # A label that `cells` also has as it is belongs to someone else.
    free = known[~known.astype(object).isin(cells.astype(object))].dropna().unique()
    places = places_among([*map(label, lacking)], [*map(label, free)])
    changes = {old: free[k] for old, k in zip(lacking, places, strict=True) if k >= 0}
    return pd.Index([changes.get(cell, cell) for cell in cells]) if changes else cells


def spelt_alike(cells: pd.Series) -> pd.Series:
    """A column of mixed types, with 1 and '1' as one value, as they are in a formula."""
    if not pd.api.types.infer_dtype(cells, skipna=True).startswith("mixed"):
        return cells
    codes, values = distinct(cells)
    return pd.Series(values, dtype=object).reindex(codes).set_axis(cells.index)


def split_labels(name: str, cells: pd.Series | Iterable[str]) -> list[str]:
    """A warning, if stray spaces or a '.0' part what is probably one label of a fitted column.

    Case is left alone, since 'Aa' and 'AA' are two genotypes.
    """
    if isinstance(cells, pd.Series):
        cells = () if is_numeric(cells) else map(label, distinct(cells)[1])
    spellings = defaultdict(list)
    for text in cells:
        spellings[" ".join(text.split()).removesuffix(".0")].append(text)
    alike = [" and ".join(map(repr, own)) for own in spellings.values() if len(own) > 1]
    if not alike:
        return []
    return [
        f"{name!r} has labels that differ only in spaces or a final '.0' "
        f"({listing(alike, _PAIRS_SHOWN)}), and they were kept apart. If they are one, spell them "
        "alike."
    ]


def is_slip_for(text: str, known: str) -> bool:
    """Whether a label is another with a slip in typing, unlike 'cause 2' or 'undetected'."""
    words, others = (re.findall(r"[^\W_]+", fold(x)) for x in (text, known))
    if len(words) != len(others) or words == others:
        return False
    return all(
        word == other
        or (
            word[0] == other[0]
            and abs(len(word) - len(other)) <= 1
            and not (_NUMBERING.fullmatch(word) or _NUMBERING.fullmatch(other))
            and SequenceMatcher(None, word, other).ratio() >= _ALIKE
        )
        for word, other in zip(words, others, strict=True)
    )


def _places_by(reading: Callable[[str], str], levels: Sequence[str]) -> dict[str, list[int]]:
    places = defaultdict(list)
    for place, level in enumerate(levels):
        places[reading(level)].append(place)
    return dict(places)


def _folded(text: str) -> str:
    return _TRUTHS[text.lower()] if text in ("True", "False") else fold(text)


def _meaning(text: str) -> str:
    """One spelling for each number and each moment."""
    text = fold(text)
    if _NUMBER.fullmatch(text := _TRUTHS.get(text, text)):
        if (number := Decimal(text)) == number.to_integral_value():
            return f"{number.to_integral_value():f}"
        return f"{as_decimals([float(number)])[0]:.{_DIGITS}g}"
    if not _ISO_DATE.match(text):
        return text
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        return text
    if moment.time() == time():
        return moment.date().isoformat()
    return (moment.astimezone(UTC) if moment.tzinfo else moment).replace(tzinfo=None).isoformat()


def _near_misses(unseen: Sequence[str], levels: Sequence[str]) -> list[tuple[str, str]]:
    """Each unseen label that may be a level in another dress, with that level."""
    if not unseen:
        return []
    by_meaning = {_meaning(level): level for level in levels}
    by_parts = {_parts(level): level for level in levels if not _NUMBER.fullmatch(level)}
    by_digits = {_digits(meaning): level for meaning, level in by_meaning.items()}
    has_numbers = any(map(_NUMBER.fullmatch, by_meaning))
    found = []
    for text in unseen:
        meaning = _meaning(text)
        # A meaning is still unmatched only if several levels share it.
        level = by_meaning.get(meaning) or by_parts.get(_parts(text))
        if _NUMBER.fullmatch(meaning):
            level = level or (None if has_numbers else by_digits.get(meaning))
        elif looks_like_date(fold(text)) and looks_like_date(fold(levels[0])):
            is_in_other_form = _form(meaning) != _form(_meaning(levels[0]))
            level = level or (levels[0] if is_in_other_form else None)
        if level:
            found.append((text, level))
    return found


def _parts(text: str) -> tuple[str, ...]:
    """The same for 'site 1', 'Site-01' and 'site1'."""
    parts = re.findall(r"[0-9]+|[^0-9\s_./-]+|^-|-$", fold(text))
    return tuple(part.lstrip("0") for part in parts)


def _digits(text: str) -> str:
    return re.sub(r"[^0-9]", "", text).lstrip("0")


def _form(date: str) -> str:
    """The same for all dates that are written in one way."""
    if _ISO_DATE.match(date):
        return "ISO"
    return re.sub(r"[0-9]{1,2}", "9", re.sub(r"[a-z]+", "a", date))
