"""Leaves out the footnotes and summaries below a table."""

import re
from collections import deque
from collections.abc import Iterable, Iterator

from pymc_censored.base.errors import name_rows, warn
from pymc_censored.data.formula.numerals import is_gap
from pymc_censored.data.reading.header import Shape
from pymc_censored.data.reading.raw_cells import (
    Cells,
    Row,
    cell_at,
    filled,
    is_value,
    is_word,
    rows_to_hold,
    text_of,
)

_SUMMARY = re.compile(r"(?:(?:grand )?totals?|sum|summe|gesamt|mean|average|median|sd):?")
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
    tail, judge = list(held), _Judge(shape, columns, bool(keep_totals))
    # The footer begins at the first row that is clearly one, and has no data below it.
    start = place = len(tail)
    while (place := place - 1) > 0:
        joins = place + 1 == start < len(tail) and _runs_into(tail[place], tail[start])
        if judge.opens_footer(tail[place], tail[place - 1]) or (joins and columns > 1):
            start = place
        elif not judge.is_prose(tail[place][1]):
            break
    if footer := tail[start:]:
        first = footer[0][1]
        warn(
            f"Left out {name_rows(number for number, _ in footer)} of the file, a footnote or "
            f"summary below the table ({str(first[filled(first)[0]])[:60]!r})."
        )
    yield from tail[:start]


def _runs_into(row: Row, footer: Row) -> bool:
    """Whether a row is a lone phrase, right above a footnote."""
    present = [row[1][j] for j in filled(row[1])]
    is_phrase = len(present) == 1 and is_word(present[0]) and " " in text_of(present[0])
    return is_phrase and row[0] + 1 == footer[0]


class _Judge:
    def __init__(self, shape: Shape, columns: int, keep_totals: bool) -> None:
        self.shape, self.columns, self.keep_totals = shape, columns, keep_totals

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

    def opens_footer(self, row: Row, above: Row) -> bool:
        (number, cells), shape = row, self.shape
        first, *others = filled(cells)
        text = text_of(cells[first])
        if _RULE.fullmatch(text) and not others:
            return self.columns > 1
        if is_value(cells[first]) or is_gap(text):
            return False
        among_numbers = first in shape.numeric
        if _SUMMARY.fullmatch(text):
            # 'SD' or 'Median' may be a true label in a column of labels.
            is_summary = among_numbers or "total" in text
            return is_summary and not self.keep_totals and not shape.recurs(cells, first)
        if others and (text.startswith("# ") or not self.is_prose(cells)):
            return text.startswith("# ")
        if len(cells) == shape.width and shape.recurs(cells, first):
            return False
        if others:
            words = [str(cells[j]) for j in (first, *others) if is_word(cells[j])]
            is_sentence = len(words) > len(others) and len(" ".join(words).split()) > 3
            return is_sentence and bool(_REMARK.match(text) or len(cells) != shape.width)
        out_of_place = among_numbers or first not in shape.used or len(cells) < shape.width - 1
        set_apart = number > above[0] + 1 or (out_of_place and " " in text)
        return bool(_REMARK.match(text)) or (self.columns > 1 and set_apart)
