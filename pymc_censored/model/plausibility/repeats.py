"""A subject whose one outcome is copied onto several rows, as a join leaves it."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pymc_censored.base.errors import count
from pymc_censored.base.types import Integers, Mask
from pymc_censored.data.formula import Rows
from pymc_censored.data.formula.words import names_subjects

#: A label such as 'case-07' or 'TCGA-A1-A0SB'. A date or a band starts with a digit.
_CODE = re.compile(r"[A-Za-z]+[-_ ]?\w*\d[-\w]*|[A-Za-z]+-[-\w]*\d[-\w]*")
#: Fewer labels than this are more likely classes of the outcome than subjects.
_FEWEST_CODES = 10
#: The chance below which equal outcomes are no accident.
_UNLIKELY = 1e-6
#: Copies agree but for the odd slip: they differ at most this share as often as strangers do.
_SLIPS = 0.1


def repeated_subjects(rows: Rows) -> Iterator[str]:
    outcomes = None
    for name, column in rows.data.items():
        if name in rows.used or not _may_name_subjects(str(name), column):
            continue
        subjects, labels = pd.factorize(column)
        known = (subjects >= 0) & (rows.weights > 0)
        is_few = len(labels) < _FEWEST_CODES and not names_subjects(str(name))
        if is_few or len(labels) >= known.sum():
            continue
        outcomes = _outcome_codes(rows) if outcomes is None else outcomes
        # Two eyes, or two animals of a litter, are often censored together.
        is_seen = known & np.isfinite(rows.outcome.upper - rows.outcome.lower)
        compared = known & np.isin(subjects, subjects[is_seen])
        if _are_copies(subjects, outcomes, compared):
            yield (
                f"The {count(int(known.sum()), 'row')} have only {len(labels):,} values of "
                f"{name!r}, and rows with the same one have the same outcome. If they are one "
                "subject's, that outcome is counted several times and the intervals are too "
                f"narrow. Keep one row for each, with data.drop_duplicates({name!r})."
            )
            return


def _may_name_subjects(name: str, column: pd.Series) -> bool:
    first = column.iloc[0]
    is_code = isinstance(first, str) and _CODE.fullmatch(first) is not None
    return pd.api.types.is_scalar(first) and (is_code or names_subjects(name))


def _outcome_codes(rows: Rows) -> Integers:
    outcome = rows.outcome
    ends = pd.DataFrame({0: outcome.lower, 1: outcome.upper, 2: outcome.truncate_lower})
    return ends.groupby([0, 1, 2]).ngroup().to_numpy()


def _are_copies(subjects: Integers, outcomes: Integers, compared: Mask) -> bool:
    order = np.flatnonzero(compared)[np.argsort(subjects[compared], kind="stable")]
    follows = np.diff(subjects[order]) == 0
    if not follows.any():
        return False
    agrees = (np.diff(outcomes[order]) == 0)[follows]
    by_chance = np.sum((np.bincount(outcomes[order]) / len(order)) ** 2)
    return bool(
        by_chance ** agrees.sum() < _UNLIKELY and 1 - agrees.mean() <= _SLIPS * (1 - by_chance)
    )
