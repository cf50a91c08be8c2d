"""Finds the row of column names, and any rows of units or formats below it."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from pymc_censored.base.errors import DataError, listing, name_rows, warn
from pymc_censored.data.formula.numerals import is_gap
from pymc_censored.data.reading.raw_cells import (
    HEAD_ROWS,
    Cell,
    Cells,
    Row,
    cell_at,
    filled,
    has_values,
    is_comment,
    is_number,
    is_value,
    is_word,
    numeric_columns,
    rows_to_hold,
    text_of,
)

_SAMPLED_ROWS = 30
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[/%°µμ].*|[kcdmnpu]?(?:[gmls]|mol)[23²³]?|h|hr|d|y|yr|pp[mbt]|ntu|su|iu|cfu"
    r"|deg ?[cf]|mmhg|ft|cfs|(?:second|min|minute|hour|day|week|month|year|count|unit)s?"
)
# Where a column has no unit; and the line under the names in Markdown or a database's output.
_NO_UNIT = re.compile(r"[(\[] ?-? ?[)\]]|:?[-=]+:?|units?:?")
# In a row of data these would stand for a value below the limit.
_NAME_OF_LIMIT = re.compile(r"[lu]?lo[dq]|mdl|dl|rl")
# A width and a type, as in '12n'; or a type's name.
_FORMAT = re.compile(r"\d*[sdn]|string|text|char|number|numeric|integer|int|float|double|date")


@dataclass(frozen=True)
class Shape:
    """What a table's own rows are like, judged far from any title or footnote."""

    sample: list[Cells]
    used: set[int]
    numeric: set[int]
    width: int

    @classmethod
    def of(cls, head: list[Row]) -> "Shape":
        head = _without_settings(head)
        rows = [cells for _, cells in head if not is_comment(cells)] or [row[1] for row in head]
        rows = _without_prose(rows)
        sample = rows[max(len(rows) // 2, len(rows) - _SAMPLED_ROWS) :]
        used = {j for cells in sample for j in filled(cells)}
        width = Counter(map(len, sample)).most_common(1)[0][0]
        return cls(sample, used, numeric_columns(sample), width)

    def recurs(self, cells: Cells, column: int) -> bool:
        """Whether other rows have this cell, as they would a label but not a name."""
        return any(cell_at(row, column) == cells[column] for row in self.sample if row != cells)


def _without_settings(head: list[Row]) -> list[Row]:
    """Without the names and values, such as 'Threshold, 0.2', that end a wider table."""
    end = len(head)
    while end and _is_short_text(head[end - 1][1]):
        end -= 1
    is_below_table = end > 2 and all(has_values(cells) for _, cells in head[end - 2 : end])
    has_gap = 0 < end < len(head) and head[end][0] > head[end - 1][0] + 1
    is_wide = end > 0 and len(filled(head[end - 1][1])) > 2
    return head[:end] if is_below_table and is_wide and has_gap else head


def _is_short_text(cells: Cells) -> bool:
    present = filled(cells)
    return len(present) < 3 and is_word(cells[present[0]])


def _without_prose(rows: list[Cells]) -> list[Cells]:
    """From just above the first row of values to the last, unless the table goes on below."""
    places = [k for k, cells in enumerate(rows) if has_values(cells) and len(filled(cells)) > 1]
    if not places:
        return rows
    after = rows[places[-1] + 1 :]
    widths = Counter(len(cells) for cells in after if len(filled(cells)) > 1)
    # One or two such rows may be titles with a year, above a table of labels or of one column.
    alike = widths[len(rows[places[-1]])] if len(places) > 2 else max(widths.values(), default=0)
    goes_on = 2 * max(alike, sum(map(has_values, after))) > len(after)
    if goes_on:
        return rows
    width = Counter(len(rows[k]) for k in places).most_common(1)[0][0]
    within = rows[max(0, places[0] - 1) : places[-1] + 1]
    return [cells for cells in within if len(cells) <= width or has_values(cells)]


def read_head(rows: Iterator[Row]) -> list[Row]:
    """The first rows, up to well within the table, however much text is above it."""
    head, valued = [], 0
    for row in rows:
        head.append(row)
        valued += not is_comment(row[1]) and has_values(row[1])
        if valued == HEAD_ROWS or len(head) >= rows_to_hold(len(row[1])):
            break
    return head


def find_header(head: list[Row], shape: Shape) -> int:
    """The place of the fullest row that has names where the rows below it have numbers."""
    comments = _end_of_comments(head, shape)
    place = _best_row(head, comments, shape)
    if comments and len(filled(head[comments - 1][1])) >= len(shape.used):
        # The last comment may be the names, as in '#id,time', unless clearer ones follow it.
        named = place is not None and [is_word(cell_at(head[place][1], j)) for j in shape.numeric]
        if not (named and all(named)):
            place = _best_row(head, comments - 1, shape)
    if place is None and comments:
        place = _best_row(head, 0, shape)
    if place is None:
        number, cells = max(head[comments:][:20], key=lambda row: len(filled(row[1])))
        raise DataError(
            f"No row looks like the column names: row {number} has "
            f"{listing(repr(cells[j]) for j in filled(cells))}. Add a row of names above the "
            f"values, or pass header_row={number} if these are the names."
        )
    above = [row for row in head[:place] if not is_comment(row[1])]
    doubtful = [number for number, cells in above if _is_data(cells, shape)]
    if doubtful := sorted({*doubtful, *_of_another_table(above)}):
        warn(
            f"Took the column names from row {head[place][0]} of the file, and left out "
            f"{name_rows(doubtful)} above it, which may be data. Pass header_row=... to say which "
            "row has the names."
        )
    return place


def _end_of_comments(head: list[Row], shape: Shape) -> int:
    """The place below the comments at the top, which may have titles above or among them."""
    end = 0
    for place, (_, cells) in enumerate(head):
        if is_comment(cells):
            end = place + 1
        elif len(shape.used) == 1 or len(filled(cells)) > max(1, len(shape.used) - 2):
            return end
    return end if end < len(head) else 0


def _of_another_table(rows: list[Row]) -> set[int]:
    """The numbers of rows that line up in three columns or more, with numbers in one of them."""
    alike: dict[tuple[int, int], list[int]] = {}
    for number, cells in rows:
        for j in present if len(present := filled(cells)) > 2 else ():
            if is_number(cells[j]):
                alike.setdefault((len(cells), j), []).append(number)
    return {number for numbers in alike.values() if len(numbers) > 2 for number in numbers}


def _is_data(cells: Cells, shape: Shape) -> bool:
    valued = sum(is_value(cell_at(cells, j)) for j in shape.numeric)
    return 2 * valued > len(shape.numeric) and 4 * len(filled(cells)) >= 3 * len(shape.used)


def _best_row(head: list[Row], start: int, shape: Shape) -> int | None:
    numeric, used = shape.numeric, shape.used
    best, best_score = None, 0
    for place, (number, cells) in enumerate(head[start:], start):
        present = filled(cells)
        values = [j for j in present if j in numeric and _cannot_be_name(cells[j])]
        if values and len(values) == len(numeric) and len(present) == len(used):
            break
        names = {j for j in present if not is_gap(text_of(cells[j]))}
        if best is not None:
            names = {j for j in names & used if j in values or not shape.recurs(cells, j)}
        elif len(used) > 2 and used - names == {0}:
            # R and pandas give the column of row names no name.
            names.add(0)
        score = len(used & names) if 2 * len(values) <= len(numeric) else 0
        if not numeric and place > start:
            score = min(score, max(2, len(used) - 1))
        score -= len(values)
        after_gap = number > head[place - 1][0] + 1
        if score > best_score:
            best, best_score = place, score
        elif best is None or score < best_score:
            continue
        elif not numeric:
            best = place if after_gap and has_values(head[best][1]) > has_values(cells) else best
        elif (numeric & names).difference(values):
            fits_better = len(cells) == shape.width < len(head[best][1]) and not _is_units(cells)
            # Sentences may by chance have as many commas as the table.
            above = [_is_sentence(row) for _, row in (head[best], head[place - 1], head[place])]
            fits_better |= place > best + 1 and above == [True, True, False]
            # In a table of one column, a title is as full as the header below it.
            if (after_gap and not _is_units(cells)) or fits_better or len(used) == 1:
                best = place
    is_clear = 2 * best_score >= len(used) or len(head) == 1
    return best if is_clear else None


def _cannot_be_name(cell: Cell) -> bool:
    return is_value(cell) and not _NAME_OF_LIMIT.fullmatch(text_of(cell))


def _is_sentence(cells: Cells) -> bool:
    return len(" ".join(map(str, cells)).split()) > 2.5 * len(cells)


def _is_units(cells: Cells) -> bool:
    """Of a row that could be names too, so 'year' or 'm' alone does not make it units."""
    texts = [text_of(cells[j]) for j in filled(cells)]
    return len(texts) > 1 and (
        all(map(_FORMAT.fullmatch, texts))
        or all(_UNIT.fullmatch(text) and not text.isalpha() for text in texts)
    )


def below_descriptions(rows: list[Row], shape: Shape, notes: list[str]) -> list[Row]:
    """From the header on, the rows below it and below any units, formats or longer names."""
    (_, header), *body = rows
    start = 0
    while start < min(3, len(body) - 1):
        number, cells = body[start]
        # A name that is merged over both rows says nothing of the second.
        rest = ["" if cell == cell_at(header, j) else cell for j, cell in enumerate(cells)]
        if cells == header or not (kind := _description(rest, shape)):
            break
        shown = listing((repr(cells[j]) for j in filled(cells)), most=4)
        message = f"Left out row {number} of the file, a row of {kind} ({shown})."
        notes.append(message)
        if kind == "descriptions":
            warn(f"{message} If it is data, write numbers in it, or leave its cells empty.")
        start += 1
    return body[start:]


def _description(cells: Cells, shape: Shape) -> str | None:
    marks = {text_of(cell) for cell in cells} - {"", "."}
    if marks and len(shape.used) > 1 and all(map(_NO_UNIT.fullmatch, marks)):
        return "units or rules, with nothing in it"
    present = [j for j in filled(cells) if not is_gap(text_of(cells[j]))]
    words = [text_of(cells[j]) for j in present if j in shape.numeric]
    if not words or not all(is_word(cells[j]) for j in present):
        return None
    if any(shape.recurs(cells, j) for j in present):
        return None
    if len(present) > 1 and all(_FORMAT.fullmatch(text_of(cells[j])) for j in present):
        return "formats"
    if all(_UNIT.fullmatch(text_of(cells[j])) for j in present):
        return "units"
    in_every_column = len(words) == len(shape.numeric) and len(set(words)) > 1
    return "descriptions" if in_every_column or all(map(_UNIT.fullmatch, words)) else None
