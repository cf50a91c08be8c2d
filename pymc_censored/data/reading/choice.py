"""Gives the rows of one table of a file: the only one, or the one that the user chose."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from pymc_censored.base.errors import DataError, count, listing, warn
from pymc_censored.data.formula.frames import fold
from pymc_censored.data.reading.options import ReadOptions
from pymc_censored.data.reading.raw_cells import Row, filled
from pymc_censored.data.reading.tables import Finder, Table

#: As the option `table`, it reads the file as one table, whatever it seems to hold.
_ALL = "all"
_MOST_LISTED = 12


class _Choice(NamedTuple):
    table: Table
    columns: range
    #: The row at which the next table starts, if there is one.
    stop: int | None

    def __str__(self) -> str:
        number, cells = self.table.header
        cells = cells[self.columns.start : self.columns.stop]
        names = listing((str(cells[j]).strip()[:30] for j in filled(cells)), most=4)
        title = f"{self.table.title[:60]!r}, " if self.table.title else ""
        return f"{title}rows {number} to {max(number, self.table.last[0])}: {names}"


def chosen_rows(
    rows: Callable[[], Iterable[Row]], options: ReadOptions, notes: list[str]
) -> Iterator[Row]:
    """`rows` gives the file's occupied rows afresh."""
    if options.table == _ALL:
        return itertools.chain.from_iterable(_all_as_one(rows(), options.header_row))
    if options.table is None:
        return itertools.chain.from_iterable(_only_table(rows(), options.header_row))
    finder = Finder(options.header_row)
    deque(finder.batches(rows()), maxlen=0)
    choices = _choices(finder.tables)
    if not choices:
        return iter(())
    place = _place(choices, options.table)
    choice = choices[place]
    if len(choices) == 1:
        return iter(rows())
    first = choice.table.start if choice.table is not finder.tables[0] else 1
    if options.header_row and not first <= options.header_row <= choice.table.last[0]:
        raise DataError(
            f"Row {options.header_row} is not in table {place + 1} ({choice}). header_row counts "
            "from the top of the file; leave it out to have it detected."
        )
    notes.append(f"Read table {place + 1} of {len(choices)} ({choice}).")
    return _part(rows(), first, choice)


def _part(rows: Iterable[Row], first: int, choice: _Choice) -> Iterator[Row]:
    for number, cells in rows:
        if choice.stop and number >= choice.stop:
            return
        if number >= first and filled(part := cells[choice.columns.start : choice.columns.stop]):
            yield number, part


def _choices(tables: list[Table]) -> list[_Choice]:
    stops = [*(table.start for table in tables[1:]), None]
    return [
        _Choice(table, columns, stop)
        for table, stop in zip(tables, stops, strict=False)
        for columns in table.sides()
    ]


def _place(choices: list[_Choice], wanted: str | int) -> int:
    titles = [fold(choice.table.title) for choice in choices]
    text = fold(str(wanted).strip("[] "))
    if isinstance(wanted, str) and text and titles.count(text) == 1:
        return titles.index(text)
    if text.isdecimal() and 1 <= int(text) <= len(choices):
        return int(text) - 1
    raise DataError(f"No one table of the file is {wanted!r}. It has {_listed(choices)}")


def _listed(choices: list[_Choice]) -> str:
    lines = [f"  table={k}  ({choice})" for k, choice in enumerate(choices[:_MOST_LISTED], 1)]
    if more := len(choices) - len(lines):
        lines.append(f"  and {more:,} more")
    return "\n".join([f"{count(len(choices), 'table')}:", *lines])


def _all_as_one(rows: Iterable[Row], header_row: int | None) -> Iterator[list[Row]]:
    finder = Finder(header_row)
    for batch in finder.batches(rows):
        first, last = finder.tables[:1], finder.tables[-1:]
        is_repeat = first and first[0] is not last[0] and first[0].names == last[0].names
        yield _below_titles(batch, last[0]) if is_repeat else batch


def _below_titles(batch: list[Row], table: Table) -> list[Row]:
    return [row for row in batch if row[0] >= table.header[0]]


def _only_table(rows: Iterable[Row], header_row: int | None) -> Iterator[list[Row]]:
    """The first table, or the one at `header_row`, joined by any below with the same names."""
    finder = Finder(header_row)
    batches = finder.batches(rows)
    joined: list[Table] = []
    left_out = False
    for batch in batches:
        if not finder.tables:
            continue
        table = finder.tables[-1]
        if not joined or (header_row and table.start <= header_row):
            joined = [table]
        if table is joined[0]:
            yield batch
        elif table.names == joined[0].names:
            joined += [table] * (table is not joined[-1])
            yield _below_titles(batch, table)
        elif header_row:
            left_out = True
        else:
            deque(batches, maxlen=0)
            raise DataError(
                f"The file has {_listed(_choices(finder.tables))}\nChoose one of these, or pass "
                f"table={_ALL!r} if they are one table."
            )
    if left_out:
        warn(
            f"Read the table at row {header_row}, and left out others below it. The file has "
            f"{_listed(_choices(finder.tables))}\nChoose one of these to confirm."
        )
    elif len(_choices(joined)) > 1:
        how = "further tables with the same columns" if len(joined) > 1 else "tables side by side"
        warn(
            f"The file seems to have {how}, and they were read as one. It has "
            f"{_listed(_choices(finder.tables))}\nChoose one of these, or pass table={_ALL!r} to "
            "confirm."
        )
