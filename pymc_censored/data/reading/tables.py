"""Finds each of the tables in a file or a sheet, one below another or side by side."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from pymc_censored.base import limits
from pymc_censored.data.reading.raw_cells import (
    Cell,
    Cells,
    Row,
    cell_at,
    filled,
    is_number,
    is_word,
    numeric_columns,
    text_of,
)
from pymc_censored.data.reading.row_kinds import (
    follows_gap,
    has_word_for_number,
    heads_numbers,
    is_list_of_settings,
    is_numbered_like,
    is_remark,
    is_set_apart,
    is_setting,
    names_in,
    names_numbers,
    shares_cell,
    used_columns,
)

#: So many rows of numbers in a run are enough to judge the names above them by.
_BODY_ROWS = 30
_BATCH_ROWS = 500
#: A header's numbers start within so many rows of it, below any units and subheadings.
_NEAR = 8
_STARTS_A_NUMBER = frozenset("0123456789<>")


@dataclass
class Table:
    """A header and the rows below it."""

    #: In the file: the row of its title, or else of its names.
    start: int
    header: Row
    titles: list[Row] = field(default_factory=list)
    #: Some of its first rows of numbers.
    body: list[Cells] = field(default_factory=list)
    #: Its last row of numbers.
    last: Row = (0, ())

    @property
    def title(self) -> str:
        cells = self.titles[-1][1] if self.titles else ()
        return " ".join(" ".join(str(cells[j]) for j in filled(cells)).split()).strip("[]#*: ")

    @property
    def names(self) -> list[str]:
        return names_in(self.header[1])

    def sides(self) -> list[range]:
        """Its columns; in several ranges, if they seem to be tables side by side."""
        header = self.header[1]
        used = sorted({j for cells in (header, *self.body) for j in filled(cells)})
        runs = (list(run) for _, run in itertools.groupby(enumerate(used), lambda x: x[1] - x[0]))
        spans = [range(run[0][1], run[-1][1] + 1) for run in runs]
        names = [set(names_in(header[span.start : span.stop])) for span in spans]
        if len(spans) > 1 and all(len(some) > 1 for some in names):
            share_names = any(a & b for a, b in itertools.combinations(names, 2))
            one_ends_first = not all(filled(self.last[1][x.start : x.stop]) for x in spans)
            if share_names or one_ends_first:
                return spans
        return [range(limits.TABLE_COLUMNS)]


class Finder:
    """Follows the rows once. It looks closely only round those that hold no numbers."""

    def __init__(self, header_row: int | None) -> None:
        self.header_row = header_row
        self.tables: list[Table] = []
        #: Where the current table has numbers; and the column that most surely has one.
        self.numeric: set[int] = set()
        self.key = 0
        #: The first cells of titles, which 'TABLE NO. 2' shares with 'TABLE NO. 1'.
        self.title_starts: set[Cell] = set()
        self.first_name: Cell | None = None
        #: Cells of the current table's first rows, with their columns. No header has one of them.
        self.labels: set[tuple[int, Cell]] = set()

    def batches(self, rows: Iterable[Row]) -> Iterator[list[Row]]:
        """All the rows, a few at a time. Each batch belongs to the last of `tables`, if any."""
        rows, plain = iter(rows), list[Row]()
        # The last row that was given out.
        given: Row = (0, ())
        for row in rows:
            cells = row[1]
            cell = cells[self.key] if self.key < len(cells) else ""
            has_number = not isinstance(cell, str) or cell[:1] in _STARTS_A_NUMBER
            is_usual = has_number and self.tables and cells[0] != self.first_name
            if is_usual or not self._may_open(row, plain[-1] if plain else given):
                plain.append(row)
                if len(plain) == _BATCH_ROWS:
                    batch, plain = plain[:-_NEAR], plain[-_NEAR:]
                    given = batch[-1]
                    yield self._counted(batch)
                continue
            # The rows just above may be its titles.
            batch, held = plain[:-_NEAR], plain[-_NEAR:] + self._hold(row, rows)
            yield self._counted(batch)
            yield from self._split(held, (batch[-1] if batch else given)[0])
            plain, given = [], held[-1]
            if not self.tables[-1].body:
                # Labels alone give nothing to tell a header by.
                yield from map(list, itertools.batched(rows, _BATCH_ROWS))
        yield self._counted(plain)

    def _may_open(self, row: Row, above: Row) -> bool:
        """Whether a row could be a header, and not just lack a value."""
        cells = row[1]
        if not self.tables or self._repeats_name(cells) or row[0] == self.header_row:
            return True
        if not self.labels.isdisjoint(enumerate(cells)) or not any(cells[1:]):
            return False
        words = {cell for j in self.numeric if (cell := cell_at(cells, j)) and is_word(cell)}
        is_known = not words.isdisjoint(self.tables[-1].header[1])
        is_odd = len(words) > 1 or is_known or is_set_apart(row, above) or not any(above[1][1:])
        return is_odd and self._could_be_names(cells)

    def _is_body(self, cells: Cells) -> bool:
        is_text = cells[0] in self.title_starts or cells[0] == "#" or is_remark(cells)
        if is_text or self._repeats_name(cells):
            return False
        return any(map(is_number, cells)) and len(filled(cells)) > 1

    def _hold(self, row: Row, rows: Iterator[Row]) -> list[Row]:
        """From a row, to well within the numbers below it."""
        held, run = [row], 0
        for following in rows:
            if self._is_body(following[1]):
                run += 1
            elif (
                run
                and self._could_be_names(following[1])
                and not shares_cell(following[1], [x for _, x in held[-_NEAR:]])
            ):
                run = 0
            held.append(following)
            if run == _BODY_ROWS or len(held) > limits.PROSE_ROWS:
                break
        return held

    def _counted(self, rows: list[Row]) -> list[Row]:
        if self.tables and self.tables[-1].body:
            last = (x for x in reversed(rows) if self._is_body(x[1]))
            self.tables[-1].last = next(last, self.tables[-1].last)
        return rows

    def _split(self, held: list[Row], above: int) -> Iterator[list[Row]]:
        done = floor = 0
        is_body = [self._is_body(cells) for _, cells in held]
        for place, (number, cells) in enumerate(held):
            if place < floor or not any(is_body[place + 1 : place + _NEAR]):
                continue
            if number != self.header_row and not self._repeats_name(cells):
                if is_body[place] or not self.labels.isdisjoint(enumerate(cells)):
                    continue
                below = held[place + 1 : place + _NEAR]
                if not (self._could_be_names(cells) and has_word_for_number(cells, below)):
                    continue
            table = self._table_at(held, place, floor, above)
            if table is None:
                continue
            start = place - len(table.titles)
            if self.tables:
                yield self._counted(held[done:start])
                done = start
            self._open(table)
            floor = next(k for k in range(place + 1, len(held)) if held[k][1] is table.body[0])
        if not self.tables:
            body = [cells for _, cells in held[-_BODY_ROWS:] if self._is_body(cells)]
            self._open(Table(held[0][0], held[0], body=body))
        yield self._counted(held[done:])

    def _open(self, table: Table) -> None:
        self.tables.append(table)
        self.numeric = numeric_columns(table.body)
        sure = {j: sum(is_number(cell_at(x, j)) for x in table.body) for j in self.numeric}
        self.key = max(sure, key=lambda j: (sure[j], j), default=0)
        self.labels = {(j, x[j]) for x in table.body for j in filled(x)}
        labels = {cells[0] for cells in table.body}
        name = table.header[1][0]
        self.first_name = name if is_word(name) and name not in labels else None
        self.title_starts |= {x[0] for _, x in table.titles if is_word(x[0])} - labels

    def _could_be_names(self, cells: Cells) -> bool:
        if any(map(is_number, cells)) or is_remark(cells):
            return False
        return len(filled(cells)) > 1 and any(map(is_word, cells))

    def _repeats_name(self, cells: Cells) -> bool:
        """Whether a row starts as the header does, like 'site, 2019, 2020' below 'site, depth'."""
        return cells[0] == self.first_name

    def _table_at(self, held: list[Row], place: int, floor: int, above: int) -> Table | None:
        """The table that a row is the header of, if it is one."""
        number, cells = held[place]
        body = self._body_below(held, place)
        if not body:
            return None
        start = self._top_of_titles(held, place, floor, above)
        table = Table(held[start][0], held[place], held[start:place], body)
        if number == self.header_row:
            return table
        if self._repeats_name(cells) and any(map(is_number, cells)):
            # Without a gap, it may be a label that is spelt like its column's name.
            is_new = table.names != self.tables[-1].names
            return table if is_new and follows_gap(held, start, above) else None
        if not names_numbers(cells, body) or is_list_of_settings(cells, body):
            return None
        if not self.tables:
            # One row under names, above everything else, only says what the file is about.
            return table if len(body) > 1 else None
        return table if self._differs(table, follows_gap(held, start, above)) else None

    def _body_below(self, held: list[Row], place: int) -> list[Cells]:
        """The rows of numbers down to the next names. Units and subheadings may come between."""
        body: list[Cells] = []
        header = held[place][1]
        width = len(filled(header))
        for k in range(place + 1, min(len(held), place + 4 * _BODY_ROWS)):
            cells, has_gap = held[k][1], follows_gap(held, k, 0)
            if has_gap and cells[0] == header[0] and is_word(header[0]):
                break
            if self._is_body(cells):
                # The title of a further page, such as 'TABLE NO. 2', may hold a number.
                heads_page = k + 1 < len(held) and held[k + 1][1] == header
                if heads_page and place and cells[0] == held[place - 1][1][0]:
                    break
                if not (width > 2 and is_setting(cells)):
                    body.append(cells)
            elif self._could_be_names(cells):
                present = len(filled(cells))
                if not body and (present > width or (present == width and has_gap)):
                    return []
                is_apart = has_gap or len(filled(held[k - 1][1])) == 1
                heads_more = is_apart and has_word_for_number(cells, held[k + 1 : k + _NEAR])
                if body and (heads_more or heads_numbers(cells, body) or present > width):
                    break
        return body[:_BODY_ROWS]

    def _top_of_titles(self, held: list[Row], place: int, floor: int, above: int) -> int:
        """The first of the thin rows above a header, but below the last table and its footnotes."""
        start, width = place, len(filled(held[place][1]))
        while start > floor:
            number, cells = held[start - 1]
            is_thin = len(filled(cells)) == 1 and not any(map(is_number, cells))
            is_known = cells[0] in self.title_starts or is_remark(cells)
            is_first = not self.tables and not self._could_be_names(cells)
            if not (is_thin or is_known or is_first or (width > 2 and is_setting(cells))):
                break
            if start < place and held[start][0] > number + 1:
                break
            start -= 1
        is_footnote = not follows_gap(held, start, above) and follows_gap(held, place, above)
        return place if self.tables and is_footnote else start

    def _differs(self, table: Table, has_gap: bool) -> bool:
        """Whether names open another table, and are no row of words in this one, or a new page."""
        current, cells = self.tables[-1], table.header[1]
        if table.names == current.names:
            return bool(table.title) and table.title not in (x.title for x in self.tables)
        numeric = numeric_columns(table.body)
        if shares_cell(cells, table.body) or is_numbered_like(cells[0], table.body):
            return False
        if len(table.body) == 1 and not (table.titles or (has_gap and len(numeric) > 1)):
            return False
        words = {text_of(cells[j]) for j in numeric if is_word(cell_at(cells, j))}
        signs = (
            has_gap,
            bool(table.titles),
            len(words) > 1,
            bool(set(table.names) & set(current.names)),
            numeric != self.numeric or used_columns(table.body) != used_columns(current.body),
        )
        # Any one of these may be found at a row of data, such as 'P07, lost, not done'.
        return sum(signs) > 1
