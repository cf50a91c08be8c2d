"""Leaves out the footnotes and summaries below a table."""

import itertools
import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from pymc_censored.base.errors import name_rows, warn
from pymc_censored.data.formula.numerals import is_gap
from pymc_censored.data.reading.header import Shape
from pymc_censored.data.reading.raw_cells import (
    HEAD_ROWS,
    Cells,
    Row,
    cell_at,
    filled,
    is_value,
    is_word,
    rows_to_hold,
    text_of,
)

_SUMMARY = re.compile(r"(?:(?:grand )?totals?|sum|summe|gesamt|mean|average|median|mittelwert):?")
#: These may be true labels, as SD is of South Dakota.
_STATISTIC = re.compile(
    r"(?:avg|s\.?d\.?|std\.? ?dev\.?|stdev|sem?|cv|min(?:imum)?|max(?:imum)?|n|count):?"
)
#: So many empty rows part even a number from the table above.
_WIDE_GAP = 10
_REMARK = re.compile(r"[#*†(]|(?:notes?|source|generated|exported|printed|end of)\b")
_RULE = re.compile(r"[-=_*~]{3,}")


def without_footer(
    rows: Iterable[Row], shape: Shape, columns: int, keep_totals: bool | None
) -> Iterator[Row]:
    """`columns` is the number of names in the header."""
    held: deque[Row] = deque()
    most = rows_to_hold(shape.width)
    for row in rows:
        held.append(row)
        if len(held) > most:
            yield held.popleft()
    tail = list(held)
    judge = _Judge(shape, columns, _has_groups(tail[-HEAD_ROWS:], columns))
    # The footer begins at the first row that is clearly one, and has no data below it.
    start = place = len(tail)
    # The last row that the user may want to keep.
    summary = 0
    while (place := place - 1) > 0:
        row, above = tail[place], tail[place - 1]
        joins = place + 1 == start < len(tail) and _runs_into(row, tail[start])
        if judge.opens_footnote(row, above) or (joins and columns > 1):
            start = place
        elif not keep_totals and judge.opens_summary(row, above):
            start, summary = place, summary or place
        elif not keep_totals and judge.may_be_summary(row[1]) and not judge.is_prose(row[1]):
            summary = summary or place
        elif not judge.is_prose(row[1]):
            break
    if footer := tail[start:]:
        first = footer[0][1]
        remedy = " If there is data in it, pass keep_totals=True." if summary >= start else ""
        warn(
            f"Left out {name_rows(number for number, _ in footer)} of the file, a footnote or "
            f"summary below the table ({str(first[filled(first)[0]])[:60]!r}).{remedy}"
        )
    yield from tail[:start]


def _has_groups(rows: list[Row], columns: int) -> bool:
    """Whether empty rows lie between full ones, so that one more means little."""
    after_gaps = (row for above, row in itertools.pairwise(rows) if row[0] > above[0] + 1)
    return sum(len(filled(cells)) >= columns for _, cells in after_gaps) > 1


def _runs_into(row: Row, footer: Row) -> bool:
    """Whether a row is a lone phrase, right above a footnote."""
    present = [row[1][j] for j in filled(row[1])]
    is_phrase = len(present) == 1 and is_word(present[0]) and " " in text_of(present[0])
    return is_phrase and row[0] + 1 == footer[0]


@dataclass(frozen=True)
class _Judge:
    shape: Shape
    columns: int
    has_groups: bool

    def is_prose(self, cells: Cells) -> bool:
        """Whether a row is too thin to be data, or is a sentence cut up at its commas."""
        present, numeric = filled(cells), self.shape.numeric
        if self.columns == 1 or (present[0] in numeric and is_value(cells[present[0]])):
            return False
        if len(present) == 1:
            return True
        valued = sum(is_value(cell_at(cells, j)) for j in numeric)
        is_uneven = len(cells) != self.shape.width
        return bool(numeric) and (2 * valued < len(numeric) if is_uneven else not valued)

    def may_be_summary(self, cells: Cells) -> bool:
        """Whether a row is a statistic, or a setting such as 'Threshold, 0.2', if others are."""
        first, *others = filled(cells)
        text = text_of(cells[first])
        is_name = is_word(cells[first]) and not any(map(str.isdigit, text))
        is_setting = self.columns > 2 and others == [first + 1] and is_name
        is_statistic = _SUMMARY.fullmatch(text) or _STATISTIC.fullmatch(text)
        return bool(is_setting or is_statistic) and not self.shape.recurs(cells, first)

    def opens_summary(self, row: Row, above: Row) -> bool:
        cells, gap = row[1], row[0] - above[0] - 1
        first, *others = filled(cells)
        is_set_apart = gap > _WIDE_GAP or (gap > 0 and not self.has_groups)
        if is_value(cells[first]):
            # A lone number, such as a column's mean. In a narrow table it may well be a row.
            return not others and is_set_apart and (self.columns > 2 or gap > _WIDE_GAP)
        if not self.may_be_summary(cells):
            return False
        text = text_of(cells[first])
        says_so = bool(_SUMMARY.fullmatch(text)) or text.endswith(":")
        return says_so or is_set_apart or first in self.shape.numeric

    def opens_footnote(self, row: Row, above: Row) -> bool:
        (number, cells), shape = row, self.shape
        first, *others = filled(cells)
        text = text_of(cells[first])
        if _RULE.fullmatch(text) and not others:
            return self.columns > 1
        if is_value(cells[first]) or is_gap(text) or _SUMMARY.fullmatch(text):
            return False
        if others and (text.startswith("# ") or not self.is_prose(cells)):
            return text.startswith("# ")
        if len(cells) == shape.width and shape.recurs(cells, first):
            return False
        if others:
            words = [str(cells[j]) for j in (first, *others) if is_word(cells[j])]
            is_sentence = len(words) > len(others) and len(" ".join(words).split()) > 3
            return is_sentence and bool(_REMARK.match(text) or len(cells) != shape.width)
        is_misplaced = first in shape.numeric or first not in shape.used
        is_misplaced |= len(cells) < shape.width - 1
        set_apart = number > above[0] + 1 or (is_misplaced and " " in text)
        return bool(_REMARK.match(text)) or (self.columns > 1 and set_apart)
