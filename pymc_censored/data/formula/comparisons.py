"""Labels in a comparison, such as ``arm == 'Drug'`` or ``grade >= 'mid'``."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, suggest, warn
from pymc_censored.base.types import Floats, Integers
from pymc_censored.data.formula.frames import distinct, fold, label, rows_at
from pymc_censored.data.formula.matching import places_among
from pymc_censored.data.formula.values import looks_numeric

#: Pairs of alleles, as in 'Aa' or 'AAbb', in which the case is the meaning.
_GENOTYPE = re.compile(r"(?:([a-z])/?\1 ?)+")


def plain_spelling(text: str) -> str:
    """The same for 'Dead', 'dead' and 'Dead ', but not for the genotypes 'Aa' and 'AA'."""
    folded = fold(text)
    return " ".join(text.split()) if _GENOTYPE.fullmatch(folded) else folded


def with_other_spellings(places: list[int], labels: Sequence[str]) -> list[int]:
    """These places among the labels, and those of the same labels in another case or spacing."""
    found = {plain_spelling(labels[place]) for place in places}
    return [place for place, text in enumerate(labels) if plain_spelling(text) in found]


def as_fitted(
    name: str, labels: list[str], fitted: Sequence[str], codes: Integers, index: pd.Index
) -> list[str]:
    """The labels of new rows in their `fitted` spelling. A column of numbers has none."""
    places = places_among(labels, fitted).tolist()
    spellings = {plain_spelling(text): text for text in fitted}
    known = [
        fitted[place] if place >= 0 else spellings.get(plain_spelling(text))
        for text, place in zip(labels, places, strict=True)
    ]
    unseen = [k for k, text in enumerate(labels) if known[k] is None]
    if not fitted:
        unseen = [k for k in unseen if not _is_number(labels[k])]
    if unseen:
        first = labels[unseen[0]]
        hint = suggest(first, fitted) if fitted else "The fitted column holds numbers."
        warn(
            f"Column {name!r} has {first!r} in {rows_at(index, np.isin(codes, unseen))}, which the "
            f"fit has not seen, so it equals none of the labels in the formula. {hint}"
        )
    return [found or text for found, text in zip(known, labels, strict=True)]


def _is_number(text: str) -> bool:
    return looks_numeric(text) or fold(text) in ("true", "false")


def order_of(cells: pd.Series) -> tuple[str, ...]:
    """The levels of an ordered categorical, from the lowest; or nothing."""
    is_ordered = isinstance(cells.dtype, pd.CategoricalDtype) and cells.cat.ordered
    return tuple(map(label, cells.cat.categories)) if is_ordered else ()


def ranks_in(order: Sequence[str], cells: pd.Series, name: str) -> Floats:
    """Each cell's place in the order of the column `name`; NaN where it is missing."""
    codes, values = distinct(cells)
    labels = [label(value) for value in values]
    places = places_among(labels, order)
    for place in np.flatnonzero(places < 0):
        text = labels[place]
        raise DataError(f"{text!r} is not one of the levels of {name!r}. {suggest(text, order)}")
    return np.append(places, np.nan)[codes]
