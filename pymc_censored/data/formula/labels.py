"""The option `labels`, which gives words in the outcome's columns a meaning."""

from collections.abc import Iterable, Mapping
from numbers import Real

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, count, listing
from pymc_censored.data.formula.frames import distinct, fold, is_missing, label, replace_cells

type Meaning = str | float | tuple[float | None, float | None] | None
type Labels = Mapping[str, Meaning] | Mapping[int, Meaning] | Mapping[str | float, Meaning]

MISSING = "missing"
#: The label of an empty cell in a status or a flag.
BLANK = ""


def spell_labels(labels: Labels | None) -> dict[str, str]:
    """Each label with its meaning as it would be typed in a cell."""
    if labels is None:
        return {}
    if not isinstance(labels, Mapping):
        raise DataError(f"labels must be a dict, as in {as_option('Suppressed', '1 to 9')}.")
    spelt = {label(key): _as_cell(key, meaning) for key, meaning in labels.items()}
    if len({fold(key) for key in spelt}) < len(labels) or any(map(str.isspace, spelt)):
        raise DataError("In labels, name each label once. Case and spaces do not count.")
    return spelt


def _as_cell(key: object, meaning: object) -> str:
    if meaning is None or (isinstance(meaning, Real) and np.isnan(float(meaning))):
        return MISSING
    if isinstance(meaning, str | Real):
        return label(meaning).strip() or MISSING
    is_pair = isinstance(meaning, tuple | list) and len(meaning) == 2
    if is_pair and isinstance(meaning, tuple | list):
        ends = [-np.inf if meaning[0] is None else meaning[0]]
        ends.append(np.inf if meaning[1] is None else meaning[1])
        if all(isinstance(end, Real) for end in ends):
            return f"[{label(ends[0])}, {label(ends[1])}]"
    raise DataError(
        f"In labels, {key!r} means {meaning!r}. Give text such as '<0.05' or '1 to 9', a number, "
        "a pair (lower, upper), or None for a missing value."
    )


def as_option(text: str, meaning: str | None) -> str:
    """For a remedy. The command line rewrites it as --label."""
    return f"labels={{{text!r}: {meaning!r}}}"


def fill_blanks(
    frame: pd.DataFrame, names: Iterable[str], labels: Mapping[str, str], notes: list[str]
) -> pd.DataFrame:
    """The table with the meaning of `BLANK` in the empty cells of the named columns."""
    if (meaning := labels.get(BLANK, MISSING)) == MISSING:
        return frame
    frame = frame.copy(deep=False)
    for name in names:
        if (empty := is_missing(frame[name])).any():
            frame[name] = frame[name].astype(object).mask(empty, meaning)
            rows = count(int(empty.sum()), "row")
            notes.append(f"In {name!r}, read an empty cell as {meaning} ({rows}).")
    return frame


def relabel(
    frame: pd.DataFrame, names: Iterable[str], labels: Mapping[str, str], notes: list[str]
) -> pd.DataFrame:
    """The table with each label in the named columns replaced by its meaning."""
    if not labels:
        return frame
    frame, meanings = frame.copy(deep=False), {fold(key): text for key, text in labels.items()}
    homes: dict[str, list[str]] = {}
    for name in names:
        codes, values = distinct(frame[name])
        changes = {}
        for place, value in enumerate(values):
            if (meaning := meanings.get(fold(label(value)))) is not None:
                changes[value] = None if meaning == MISSING else meaning
                homes.setdefault(label(value), []).append(name)
                rows = count(int((codes == place).sum()), "row")
                notes.append(f"In {name!r}, read {label(value)!r} as {meaning} ({rows}).")
        frame[name] = replace_cells(frame[name], changes)
    for text, found in homes.items():
        # A code for the status, such as 9, may also be a true time.
        if len(found) > 1 and text[-1].isdigit():
            raise DataError(
                f"The label {text} occurs in the columns {listing(map(repr, found))}, and may not "
                "mean the same in each. Replace it in the table, in the column that is meant."
            )
    return frame
