"""Tells names from data, and data from settings, by a row's cells and its neighbours."""

import string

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

#: Fewer numbers in a column of values, beside one of labels, may be a list of settings.
_FEWEST_PAIRS = 3


def is_set_apart(row: Row, above: Row) -> bool:
    return row[0] > above[0] + 1 or len(row[1]) != len(above[1])


def has_word_for_number(cells: Cells, below: list[Row]) -> bool:
    # R's write.table gives its row numbers no name.
    rows = [x for _, x in below] + [x[1:] for _, x in below if len(x) == len(cells) + 1]
    words = (j for j in filled(cells) if is_word(cells[j]))
    return any(is_number(cell_at(x, j)) for j in words for x in rows)


def shares_cell(cells: Cells, body: list[Cells]) -> bool:
    """Whether a row has a label that rows of data have too, as names would not."""
    return any(cell_at(x, j) == cells[j] for j in filled(cells) for x in body)


def is_numbered_like(cell: Cell, body: list[Cells]) -> bool:
    """Whether a cell is an ID like those of the rows below it, as P07 is like P08."""
    stem = str(cell).rstrip(string.digits)
    return stem != cell and any(str(x[0]).rstrip(string.digits) == stem for x in body)


def follows_gap(held: list[Row], place: int, above: int) -> bool:
    """Whether an empty row is right above this one. `above` is the number of the row before all."""
    return held[place][0] > (held[place - 1][0] if place else above) + 1


def names_in(cells: Cells) -> list[str]:
    return [" ".join(str(cells[j]).split()) for j in filled(cells)]


def used_columns(body: list[Cells]) -> set[int]:
    return {j for cells in body for j in filled(cells)}


def is_remark(cells: Cells) -> bool:
    first = cells[0]
    return isinstance(first, str) and first[:2] in ("# ", "* ", "##")


def is_setting(cells: Cells) -> bool:
    """Whether a row is like 'Plate number:, 2', and unlike 'P07, 2'."""
    first, *others = filled(cells)
    is_pair = others == [first + 1] and is_word(cells[first])
    return is_pair and not any(map(str.isdigit, str(cells[first])))


def heads_numbers(cells: Cells, body: list[Cells]) -> bool:
    words = [text_of(cell_at(cells, j)) for j in numeric_columns(body)]
    return len(set(filter(is_word, words))) > 1


def names_numbers(cells: Cells, body: list[Cells]) -> bool:
    """Whether a row has a name for most columns, and words above the numbers."""
    numeric, used = numeric_columns(body), used_columns(body)
    # R's write.table gives its row numbers no name.
    shift = all(len(x) == len(cells) + 1 and x[0] == str(k) for k, x in enumerate(body, 1))
    named = {j + shift for j in filled(cells)}
    words = sum(is_word(cell_at(cells, j - shift)) for j in numeric & named)
    is_even = 2 * sum(len(x) == len(cells) or len(filled(x)) > len(used) / 2 for x in body) > len(
        body
    )
    return is_even and 0 < len(numeric) <= 2 * words and 3 * len(named & used) >= 2 * len(used)


def is_list_of_settings(cells: Cells, body: list[Cells]) -> bool:
    if len(filled(cells)) > 2 or not all(map(is_setting, body)):
        return False
    keys = [str(x[filled(x)[0]]).strip() for x in (cells, *body)]
    return len(body) < _FEWEST_PAIRS or any(key.endswith((":", "=")) for key in keys)
