"""Which areas border which, as a user gives it; and the areas that ``car(region)`` names."""

import difflib
import os
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, count, listing, suggest
from pymc_censored.base.types import Integers, RowIndex, Table
from pymc_censored.data.formula.calls import Call
from pymc_censored.data.formula.editions import SECOND
from pymc_censored.data.formula.frames import as_frame, distinct, fold, is_numeric, label, rows_at
from pymc_censored.data.formula.matching import places_among
from pymc_censored.data.formula.model_frame import Rows

type Borders = Iterable[Iterable[Hashable]] | Mapping[Hashable, Iterable[Hashable]] | Table
"""Pairs of areas, each area's neighbours, or a table of two columns or of 0 and 1."""

_FORMS = (
    "Give a list of pairs such as [('A', 'B'), ('B', 'C')], a table of two columns, or a dict "
    "such as {'B': ['A', 'C']}."
)
#: By difflib's ratio, from which two names may be spellings of one area.
_LEAST_SIMILARITY = 0.85
#: Each unlisted name is compared with all the empty areas, so only the first are tried.
_MOST_COMPARED = 50


@dataclass(frozen=True)
class Neighbours:
    """The same for every order and direction in which the borders were given."""

    areas: tuple[str, ...]
    pairs: tuple[tuple[str, str], ...]
    #: Whether the area '001' of a table is the area 1 of its neighbours.
    across_types: bool = True

    @classmethod
    def of(cls, given: Borders) -> "Neighbours":
        if isinstance(given, Neighbours):
            return given
        named = [[label(x) for x in pair if not _is_blank(x)] for pair in _pairs(given)]
        pairs = {(min(pair), max(pair)) for pair in named if len(set(pair)) == 2}
        if not pairs:
            raise DataError(f"neighbours has no pair of different areas. {_FORMS}")
        areas = sorted({area for pair in named for area in pair}, key=_in_natural_order)
        return cls(tuple(areas), tuple(sorted(pairs)))

    def read_by(self, edition: int) -> "Neighbours":
        return replace(self, across_types=edition > SECOND)

    def as_lists(self) -> list[list[str]]:
        """What `of` reads as the same again. An island is paired with itself."""
        joined = {area for pair in self.pairs for area in pair}
        return [*map(list, self.pairs), *([x, x] for x in self.areas if x not in joined)]

    def with_those_of(self, call: Call) -> tuple[str, ...]:
        """The areas, then those of the call's column that no pair names."""
        labels = [label(value) for value in distinct(_column(call))[1]]
        places = places_among(labels, self.areas, across_types=self.across_types)
        return (*self.areas, *(labels[k] for k in np.flatnonzero(places < 0)))


def area_codes(call: Call, areas: tuple[str, ...], rows: RowIndex = slice(None)) -> Integers:
    """Each row's place among the areas."""
    codes, values = distinct(cells := _column(call).iloc[rows])
    places = np.append(places_among(list(map(label, values)), areas), -1)[codes]
    if (codes < 0).any():
        where = rows_at(cells.index, codes < 0)
        raise DataError(f"{cells.name!r} has no area in {where}. Fill in or remove the rows.")
    if (unknown := places < 0).any():
        first = label(cells[unknown].iloc[0])
        raise DataError(
            f"{cells.name!r} has {first!r} in {rows_at(cells.index, unknown)}, which is no area "
            f"of this fit. {suggest(first, areas)} To predict for an area that has no rows, name "
            "it among the neighbours when you fit."
        )
    return places


def check_areas(rows: Rows, neighbours: Neighbours | None) -> Rows:
    """The rows, with notes and warnings on how their areas meet those of the neighbours."""
    calls = [x for design in rows.designs.values() for x in design.calls if x.function == "car"]
    if neighbours is None:
        for call in calls:
            raise DataError(f"{call.label} needs neighbours=, to say which areas border which.")
        return rows
    if not calls:
        raise DataError(
            "neighbours= is for a term such as car(region), and the formula has none. Add the "
            "term, or leave the neighbours out."
        )
    notes, warnings = list(rows.notes), list(rows.warnings)
    for call in {call.label: call for call in calls}.values():
        _check(call, neighbours.read_by(rows.edition), notes, warnings)
    return replace(rows, notes=tuple(notes), warnings=tuple(warnings))


def _check(call: Call, neighbours: Neighbours, notes: list[str], warnings: list[str]) -> None:
    name, areas = _column(call).name, neighbours.with_those_of(call)
    seen = {areas[k] for k in np.unique(area_codes(call, areas))}
    unlisted, empty = areas[len(neighbours.areas) :], [x for x in areas if x not in seen]
    if len(unlisted) == len(seen):
        raise DataError(
            f"No area of {name!r} ({listing(map(repr, unlisted), 3)}) is among the neighbours "
            f"({listing(map(repr, neighbours.areas), 3)}). Name the areas alike in both."
        )
    joined = {area for pair in neighbours.pairs for area in pair}
    note = f"{call.label} has {count(len(areas), 'area')}"
    note += f" and {count(len(neighbours.pairs), 'pair')} of neighbours."
    if islands := [area for area in areas if area not in joined]:
        note += f" With no neighbour: {listing(islands)}."
    notes.append(note + f" With no rows: {listing(empty)}." * bool(empty))
    remedy = "Name each area alike in both; name a true island by a pair with an empty partner."
    if shift := _shift(seen, neighbours.areas):
        ours, theirs = (sorted(map(int, x)) for x in (seen, neighbours.areas))
        warnings.append(
            f"The neighbours run from {theirs[0]} to {theirs[-1]}, and the areas of {name!r} from "
            f"{ours[0]} to {ours[-1]}. If one counts from 0 and the other from 1, every area has "
            f"the wrong neighbours: {'add 1 to' if shift > 0 else 'subtract 1 from'} the column "
            f"{name!r}. Otherwise, name a true island by a pair with an empty partner."
        )
    elif twins := [f"{a!r} and {b!r}" for a, b in _look_alikes(unlisted, empty)]:
        warnings.append(
            f"{name!r} and the neighbours may spell an area differently ({listing(twins)}). The "
            f"first was taken for an island, and the second for an area with no rows. {remedy}"
        )
    elif 2 * len(unlisted) > len(seen):
        warnings.append(
            f"{len(unlisted):,} of the {len(seen):,} areas of {name!r} are not among the "
            f"neighbours ({listing(unlisted)}), and were taken for islands. {remedy}"
        )


def _shift(seen: set[str], listed: tuple[str, ...]) -> int:
    """What to add to the table's numbers, if it and the neighbours seem to start at 0 and at 1."""
    if not all(area.isdecimal() for area in (*seen, *listed)):
        return 0
    ours, theirs = set(map(int, seen)), set(map(int, listed))
    # Whichever counts from 1 has no area 0, and an area on one side only shows the slip.
    shift = (0 in ours) - (0 in theirs)
    is_explained = not ours <= theirs and {area + shift for area in ours} <= theirs
    return shift * is_explained


def _look_alikes(unlisted: tuple[str, ...], empty: list[str]) -> Iterator[tuple[str, str]]:
    """Codes must agree but for zeros and signs, since those of different areas are close too."""
    by_core = {_core(area): area for area in empty}
    for area in unlisted[:_MOST_COMPARED]:
        cutoff = 1.0 if re.search(r"\d", area) else _LEAST_SIMILARITY
        for core in difflib.get_close_matches(_core(area), by_core, 1, cutoff):
            yield area, by_core[core]


def _core(area: str) -> str:
    return re.sub(r"[\W_]|(?<!\d)0+(?=\d)", "", fold(area))


def _column(call: Call) -> pd.Series:
    if list(call.arguments) != [0]:
        raise DataError(
            f"{call.label!r} has the wrong arguments. Write car(region), with the one column that "
            "names each row's area, and give the borders as neighbours=."
        )
    if str((cells := call.arguments[0]).name)[:1] in "'\"":
        raise DataError(f"In {call.label!r}, write the column {cells.name} without quotes.")
    return cells


def _pairs(given: Borders) -> Iterator[tuple[Hashable, ...]]:
    if isinstance(given, str | os.PathLike):
        raise DataError(f"neighbours is no file; read it with pc.read_table({str(given)!r}).")
    if isinstance(given, pd.Series) and not all(isinstance(x, tuple) for x in given):
        given = given.to_dict()
    if isinstance(given, Mapping):
        yield from _from_lists(given)
    elif hasattr(given, "columns"):
        yield from _from_table(as_frame(given))
    elif not isinstance(given, Iterable):
        raise DataError(f"neighbours cannot be a {type(given).__name__}. {_FORMS}")
    else:
        for item in given:
            if len(pair := _areas_in(item) or ()) != 2:
                raise DataError(f"neighbours has {item!r:.60}, which is no pair. {_FORMS}")
            yield pair


def _from_lists(given: Mapping[Hashable, Iterable[Hashable]]) -> Iterator[tuple[Hashable, ...]]:
    lists = {}
    for area, others in given.items():
        if (own := _areas_in(others)) is None:
            raise DataError(f"The neighbours of {area!r} are {others!r:.60}, not a list. {_FORMS}")
        lists[area] = own
    sizes, listed = Counter(map(len, lists.values())), {x for own in lists.values() for x in own}
    if len(lists) == 2 and len(sizes) == 1 and listed.isdisjoint(lists):
        raise DataError(
            f"neighbours has the keys {listing(map(repr, lists))}, which could be two areas or "
            "the columns of a table. Give a list of pairs, or pandas.DataFrame(neighbours)."
        )
    for area, own in lists.items():
        yield from ((area, other) for other in (area, *own))


def _from_table(frame: pd.DataFrame) -> Iterator[tuple[Hashable, ...]]:
    names, index = list(frame.columns), list(map(label, frame.index))
    is_square = len(names) == len(index) and all(map(is_numeric, (x for _, x in frame.items())))
    places = places_among(names, index) if len(names) == len(index) else np.array([-1])
    if sorted(places) == list(range(len(index))):
        if frame.isin([0, 1]).all(axis=None):
            yield from zip(index, index, strict=True)
            yield from ((index[i], index[places[j]]) for i, j in np.argwhere(frame.to_numpy(bool)))
            return
        if is_square and len(names) > 2:
            raise DataError(
                "The matrix of neighbours has cells that are not 0 and 1, and car() takes no "
                "weights. If a cell above 0 means a border, as in a row-standardised matrix, give "
                "neighbours=(matrix > 0)."
            )
    elif is_square and len(names) > 2:
        raise DataError(
            f"The matrix of neighbours has the columns {listing(names, 3)}, but the rows "
            f"{listing(index, 3)}. Name both by the areas, as with matrix.set_axis(matrix.columns)."
        )
    if len(names) != 2:
        raise DataError(
            f"The table of neighbours has {count(len(names), 'column')} ({listing(names)}). Keep "
            "the two that name a pair of areas."
        )
    cells = frame.to_numpy(object)
    # pandas numbers the columns of a table that was given no names.
    if names != ["0", "1"] and not set(map(label, cells.ravel())).isdisjoint(names):
        raise DataError(
            f"The table of neighbours has the columns {listing(map(repr, names))}, which look "
            "like its first pair. Put a line of names, such as from,to, above the pairs."
        )
    yield from map(tuple, cells)


def _areas_in(item: object) -> tuple[Hashable, ...] | None:
    if isinstance(item, str | bytes) or not isinstance(item, Iterable):
        return None
    return areas if all(map(pd.api.types.is_scalar, areas := tuple(item))) else None


def _is_blank(area: Hashable) -> bool:
    return bool(pd.isna(np.array(area, object))) or not str(area).strip()


def _in_natural_order(area: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), area), area
