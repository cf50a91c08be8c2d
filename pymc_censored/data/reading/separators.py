"""Finds what separates the cells of a text file, by the shape that each candidate gives it."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import pandas as pd

from pymc_censored.base import limits
from pymc_censored.base.errors import warn
from pymc_censored.data.formula.dates import looks_like_date
from pymc_censored.data.formula.values import RATIO, looks_numeric
from pymc_censored.data.reading.raw_cells import HEAD_ROWS, filled, has_values, is_value, text_of

# In a tie the earlier wins: commas turn up within cells far more often than tabs do.
NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
NONE = "\0"
_SAMPLED_CHARACTERS = 300_000
_LONE_SIGNS = {"<", ">", "<=", ">=", "≤", "≥"}

type _Rows = list[list[str]]


def lines_of(content: bytes, separator: str) -> Iterator[str]:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    return (line.strip() + "\n" for line in lines) if separator == " " else lines


def detect(content: bytes, start: int) -> str:
    """The separator that gives the most rows of one width, unless those are only prose."""
    lines = _sample(content, start)
    splits = {sign: _split(lines, sign) for sign in NAMES if any(sign in line for line in lines)}
    best, most = NONE, 0
    for sign, rows in splits.items():
        split = [cells for cells in rows if len(cells) > 1]
        if not split:
            # Only an open quote hides a separator from every row of a wide table.
            best = sign if not rows and not most else best
            continue
        agreeing = Counter(map(len, split)).most_common(1)[0][1]
        # One column of decimal commas splits in two, but its name does not.
        one_column = len(split[0]) == 2 and len(rows[0]) == 1 and is_value(sign.join(split[0]))
        if agreeing > most and not one_column and 4 * len(split) > len(rows):
            best, most = sign, agreeing
    if best != NONE and not _is_prose(splits[best]):
        return best
    for sign, rows in splits.items():
        if any(map(_is_table, _runs(rows))):
            return sign
    spaced = _split([line.strip() + "\n" for line in lines], " ")
    is_spaced = _is_spaced(spaced) if best == NONE else any(map(_is_spaced, _runs(spaced)))
    return " " if is_spaced else best


def _sample(content: bytes, start: int) -> list[str]:
    """The first lines, from the last of any leading comments, which may hold the names."""
    lines, size = list[str](), 0
    for line in itertools.islice(lines_of(content, NONE), start - 1, None):
        if line.startswith("#") and len(lines) == 1 and lines[0].startswith("#"):
            lines.clear()
        if line.strip():
            lines.append(line)
            size += len(line)
        if len(lines) == limits.PROSE_ROWS or (size > _SAMPLED_CHARACTERS and len(lines) > 20):
            break
    return lines


def _split(lines: list[str], separator: str) -> _Rows:
    try:
        return list(filter(filled, csv.reader(lines, delimiter=separator, skipinitialspace=True)))
    except csv.Error:
        return []


def _runs(rows: _Rows) -> list[_Rows]:
    """The few longest stretches of rows that have one width."""
    runs = [list(run) for width, run in itertools.groupby(rows, len) if width > 1]
    return sorted((run for run in runs if len(run) > 2), key=len, reverse=True)[:5]


def _is_prose(rows: _Rows) -> bool:
    split = [cells for cells in rows if len(cells) > 1]
    some = split[:: 1 + len(split) // HEAD_ROWS]
    return bool(some) and 4 * sum(map(has_values, some)) < len(some)


def _is_table(run: _Rows) -> bool:
    """Names, then rows with values. A row or two of units may come between."""
    body = run[1:HEAD_ROWS]
    return not has_values(run[0]) and sum(map(has_values, body)) >= max(2, 0.8 * len(body) - 2)


def _is_spaced(rows: _Rows) -> bool:
    """Whether some stretch of the rows is names above a column of numbers, and most of the file."""
    places = [
        k for k, cells in enumerate(rows) if len(cells) > 1 and any(map(looks_numeric, cells))
    ]
    if not places or any(_LONE_SIGNS.intersection(rows[k]) for k in places):
        return False
    width = Counter(len(rows[k]) for k in places).most_common(1)[0][0]
    body = [k for k in places if len(rows[k]) == width]
    for start in (k for k in range(min(body[-1], body[0] + 20) + 1) if k + 1 in body):
        names, block = rows[start], [rows[k] for k in body if k > start]
        # R's write.table gives its row numbers no name; NumPy's savetxt starts with '#'.
        fits = len(names) == width + (names[0] == "#") - (block[0][0] == "1" and len(names) < width)
        fits = fits and len(names) > 1 and not (start and any(map(looks_numeric, names)))
        numbers = (sum(map(looks_numeric, column)) for column in zip(*block[:30], strict=True))
        if fits and any(number >= 0.8 * len(block[:30]) for number in numbers):
            return len(block) >= 0.8 * sum(k > start for k in places)
    return False


def doubt_one_column(cells: pd.DataFrame) -> None:
    """Warn if the only column's cells look like whole rows."""
    name, texts = cells.columns[0], [text_of(cell) for cell in cells.iloc[:HEAD_ROWS, 0]]
    fewest = 1 if re.search(r"[\s,;|:~^]", name) else 2

    def is_row(text: str) -> bool:
        parts = re.split(r"[\s,;|:~^]+", text)
        is_one = is_value(text) or looks_like_date(text) or RATIO.fullmatch(text)
        return not is_one and len(parts) > 1 and sum(map(is_value, parts)) >= fewest

    if 2 * len(rows := list(filter(is_row, texts))) > len(texts):
        warn(
            f"The file was read as one column, {name[:40]!r}, though cells such as "
            f"{rows[0][:40]!r} look like whole rows. Pass separator=... and header_row=..., or "
            "save it as CSV."
        )
