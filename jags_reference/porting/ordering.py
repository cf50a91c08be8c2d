"""An order in which pieces can be written, though a line may read its own earlier turns."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from itertools import islice, product

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from jags_reference.language.graph import Graph
from jags_reference.language.plates import plate_of
from jags_reference.language.syntax import Loop
from jags_reference.language.trees import call, children_of, is_call
from jags_reference.porting.pieces import Piece, Role, Web, defined_by, mentions
from pymc_censored.base.types import Integers

#: The most choices of counters that are tried for a recurrence.
_MOST_CHOICES = 64
#: A circle of lines that no counter orders is written turn by turn, up to this many turns.
_MOST_SINGLE_TURNS = 200


@dataclass(frozen=True, eq=False)
class Recurrence:
    """Computed pieces that read their own earlier turns, each with the loop that orders them."""

    loops: dict[Piece, Loop]
    backwards: bool


type Step = Piece | Recurrence


def circles_in(web: Web, pieces: Sequence[Piece]) -> list[list[Piece]]:
    """Groups of pieces that depend on each other, or a piece on itself."""
    return [x for x in _groups(web, pieces) if len(x) > 1 or x[0] in web.parents(x[0])]


def check_acyclic(web: Web, circle: Sequence[Piece]) -> None:
    """No node may depend on itself, though its line may."""
    starts = np.cumsum([0, *(x.plate.size for x in circle)])
    turn_of = _by_element(web.graph, circle, list(map(np.arange, starts[:-1], starts[1:])))
    readers, sources = [], []
    for piece, start in zip(circle, starts, strict=False):
        for read in (x for x in web.reads(piece) if x.name in turn_of):
            own, read_turns = np.broadcast_arrays(
                start + np.arange(piece.plate.size), turn_of[read.name][read.positions]
            )
            readers.append(own[~np.isnan(read_turns)])
            sources.append(read_turns[~np.isnan(read_turns)].astype(np.int64))
    reader, source = np.concatenate(readers), np.concatenate(sources)
    labels = _strong_labels(reader, source, starts[-1])
    if len(looped := reader[labels[reader] == labels[source]]):
        piece = circle[np.searchsorted(starts, looped[0], side="right") - 1]
        raise piece.relation.source.refusal(f"{piece.name} depends on itself.")


def in_order(graph: Graph, pieces: Sequence[Piece]) -> list[Step]:
    """Parents first; otherwise priors first, and then as in the code."""
    web = Web(graph, pieces)
    steps: list[Step] = []
    for group in _groups(web, pieces):
        if len(group) == 1 and group[0] not in web.parents(group[0]):
            steps += group
            continue
        check_acyclic(web, group)
        recurrence = _recurrence(web, group)
        parts = _trimmed(graph, recurrence) if recurrence else _single_turns(group)
        if recurrence is None or len(parts) > len(group):
            return in_order(graph, [*(x for x in pieces if x not in group), *parts])
        steps.append(recurrence)
    return steps


def _strong_labels(readers: Integers, sources: Integers, size: int) -> Integers:
    matrix = sparse.coo_array((np.ones(len(readers)), (readers, sources)), (size, size))
    return csgraph.connected_components(matrix, connection="strong")[1]


def _groups(web: Web, pieces: Sequence[Piece]) -> list[list[Piece]]:
    numbers = {piece: k for k, piece in enumerate(pieces)}
    pairs = [(numbers[x], numbers[y]) for x in pieces for y in web.parents(x) if y in numbers]
    readers, sources = np.array(pairs, np.int64).reshape(-1, 2).T
    labels = _strong_labels(readers, sources, len(pieces)).tolist()
    members: dict[int, list[Piece]] = {}
    for piece, own in zip(pieces, labels, strict=True):
        members.setdefault(own, []).append(piece)
    sorter = TopologicalSorter[int](dict.fromkeys(members, ()))
    for child, parent in pairs:
        if labels[child] != labels[parent]:
            sorter.add(labels[child], labels[parent])
    sorter.prepare()
    ready: list[tuple[bool, int, int]] = []
    groups = []
    while sorter.is_active():
        for own in sorter.get_ready():
            first = members[own][0]
            heapq.heappush(ready, (first.role is Role.COMPUTED, first.relation.source.start, own))
        own = heapq.heappop(ready)[-1]
        groups.append(members[own])
        sorter.done(own)
    return groups


def _by_element(
    graph: Graph, pieces: Sequence[Piece], values: Sequence[np.ndarray | int]
) -> dict[str, np.ndarray]:
    """Each piece's values, one a turn, at the elements that it defines. NaN is elsewhere."""
    arrays = {x.name: np.full(graph.shape(x.name), np.nan).ravel() for x in pieces}
    for piece, own in zip(pieces, values, strict=True):
        arrays[piece.name][defined_by(graph, piece.plate)] = own
    return arrays


def _recurrence(web: Web, group: list[Piece]) -> Recurrence | None:
    for piece in group:
        loops, counters = piece.plate.loops, piece.plate.counters
        if piece.plate.conditions or any(mentions(x.over, *counters) for x in loops):
            return None
    ranges = [[x for x in piece.plate.loops if is_call(x.over, ":")] for piece in group]
    for loops, sign in product(islice(product(*ranges), _MOST_CHOICES), (1, -1)):
        times = [
            sign * x.plate.counters[loop.counter] for x, loop in zip(group, loops, strict=True)
        ]
        overlap = max(x.min() for x in times) <= min(x.max() for x in times)
        if overlap and (order := _within_a_turn(web, group, times)) is not None:
            return Recurrence({group[k]: loops[k] for k in order}, sign < 0)
    return None


def _within_a_turn(web: Web, group: list[Piece], times: list[Integers]) -> list[int] | None:
    """The pieces' order at each time, if none reads the future."""
    time_of = _by_element(web.graph, group, times)
    piece_of = _by_element(web.graph, group, range(len(group)))
    sorter = TopologicalSorter[int]()
    for number, (piece, now) in enumerate(zip(group, times, strict=True)):
        sorter.add(number)
        for read in (x for x in web.reads(piece) if x.name in time_of):
            lag = now - time_of[read.name][read.positions]
            if (lag < 0).any():
                return None
            owners = np.broadcast_to(piece_of[read.name][read.positions], lag.shape)
            sorter.add(number, *map(int, np.unique(owners[lag == 0])))
    try:
        return list(sorter.static_order())
    except CycleError:
        return None


def _trimmed(graph: Graph, recurrence: Recurrence) -> list[Piece]:
    """The pieces, split where only some of their loops run."""
    times = {x: x.plate.counters[loop.counter] for x, loop in recurrence.loops.items()}
    first = max(int(x.min()) for x in times.values())
    last = min(int(x.max()) for x in times.values())
    parts = []
    for piece, loop in recurrence.loops.items():
        start, end = int(times[piece].min()), int(times[piece].max())
        if (start, end) == (first, last):
            parts.append(piece)
            continue
        for low, high in ((start, first - 1), (first, last), (last + 1, end)):
            # An end that stays as it was written still fits other data.
            own = children_of(loop.over)
            ends = (
                (own[0] if low == start else None) or low,
                (own[1] if high == end else None) or high,
            )
            shorter = replace(loop, over=call(":", *ends))
            loops = tuple(shorter if x is loop else x for x in piece.plate.loops)
            if low <= high:
                parts.append(replace(piece, plate=plate_of(piece.relation, loops, graph.constants)))
    return parts


def _single_turns(group: list[Piece]) -> list[Piece]:
    if sum(x.plate.size for x in group) > _MOST_SINGLE_TURNS:
        raise group[0].relation.source.refusal(
            f"{group[0].name} is computed from its own values, in an order that no single loop "
            "gives. Put the lines that depend on each other in one loop over time."
        )
    parts = []
    for piece in group:
        for turn in piece.plate.turns():
            loops = [replace(x, over=call(":", *[turn[x.counter]] * 2)) for x in piece.plate.loops]
            counters = {name: np.array([value]) for name, value in turn.items()}
            plate = replace(piece.plate, loops=tuple(loops), counters=counters, size=1)
            parts.append(replace(piece, plate=replace(plate, conditions=())))
    return parts
