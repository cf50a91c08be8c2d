"""`Piece`: the turns of one line that play one role, and which pieces read which."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from jags_reference.language.graph import Graph
from jags_reference.language.laws import canonical
from jags_reference.language.plates import Plate
from jags_reference.language.syntax import Expression, Name, Obstacle, Relation, parts_of
from jags_reference.language.values import flat_positions, label
from pymc_censored.base.types import Integers, Mask

#: Conditions on an element, which no model can spell. All of its data are NA; some of them are;
#: another line says where it lies.
MISSING = ".missing"
GAPPED = ".gapped"
LIMITED = ".limited"
NOT = ".not"
EITHER = ".either"


class Role(Enum):
    #: A deterministic node.
    COMPUTED = auto()
    #: A random variable with its prior.
    LATENT = auto()
    #: A random variable whose density is added afterwards, by a piece that is a `DENSITY`.
    DECLARED = auto()
    DENSITY = auto()
    OBSERVED = auto()
    #: Exact and censored rows together, or truncated ones.
    CENSORED = auto()
    #: A deterministic condition that must hold.
    CONSTRAINT = auto()
    #: A discrete node that is summed out.
    SUMMED = auto()


#: These give values to a variable. The others only add to the density.
DEFINING = (Role.COMPUTED, Role.LATENT, Role.DECLARED, Role.SUMMED)


@dataclass(frozen=True, eq=False)
class Piece:
    plate: Plate
    role: Role

    @property
    def relation(self) -> Relation:
        return self.plate.relation

    @property
    def name(self) -> str:
        return self.relation.target.name

    @property
    def distribution(self) -> str:
        return canonical(self.relation.distribution)

    @property
    def expressions(self) -> list[Expression]:
        """All that must have a value before it can be written."""
        relation = self.relation
        own = [*filter(None, relation.target.subscripts), *(x.over for x in self.plate.loops)]
        own += [] if self.role is Role.DECLARED else relation.inputs
        return [*own, *([relation.target] if self.role is Role.DENSITY else ())]

    def with_relation(self, relation: Relation) -> "Piece":
        return replace(self, plate=replace(self.plate, relation=relation))


def positions_of(graph: Graph, plate: Plate, name: Name) -> Integers:
    """(..., turns), in the flattened variable. The subscripts must be fixed."""
    with plate.relation.source.blamed():
        positions = graph.constants.positions(name, plate.counters)
    return np.broadcast_to(positions, (*positions.shape[:-1], plate.size))


def defined_by(graph: Graph, plate: Plate) -> Integers:
    """(elements of a node, turns)."""
    return positions_of(graph, plate, plate.relation.target).reshape(-1, plate.size)


def missing_in(graph: Graph, name: str) -> Mask:
    """Flat."""
    if name in graph.data:
        return np.isnan(graph.data[name]).ravel()
    return np.ones(graph.shape(name), bool).ravel()


@dataclass(frozen=True)
class Read:
    name: str
    #: (elements, turns or 1). An estimated subscript may read its whole axis.
    positions: Integers
    is_certain: bool


def reads_of(graph: Graph, plate: Plate, expressions: Iterable[Expression]) -> Iterator[Read]:
    counters = {loop.counter for loop in plate.loops} | set(plate.counters)
    with plate.relation.source.blamed():
        for part in (x for each in expressions for x in parts_of(each, sizes=False)):
            if isinstance(part, Name) and part.name not in counters and part.name != CLASS.name:
                indices = [_fixed_index(graph, plate, x) for x in part.subscripts]
                positions = flat_positions(part.name, graph.shape(part.name), indices)
                pairs = zip(part.subscripts, indices, strict=True)
                is_certain = all(x is None or index is not None for x, index in pairs)
                yield Read(part.name, positions.reshape(-1, positions.shape[-1]), is_certain)


#: Stands for each value of a node that is summed out, counted from 1.
CLASS = Name(".class")


def mentions(expression: Expression, *names: str) -> bool:
    return any(isinstance(x, Name) and x.name in names for x in parts_of(expression))


def _fixed_index(graph: Graph, plate: Plate, subscript: Expression | None) -> np.ndarray | None:
    if subscript is None or mentions(subscript, CLASS.name):
        return None
    return graph.fixed(plate.term(subscript))


class Web:
    """Some pieces, and for each the pieces whose values it reads."""

    def __init__(self, graph: Graph, pieces: Sequence[Piece]) -> None:
        self.graph, self.pieces = graph, list(pieces)
        self._owners: dict[str, Integers] = {}
        self._reads: dict[Piece, list[Read]] = {}
        for number, piece in enumerate(self.pieces):
            if piece.role in DEFINING:
                own = defined_by(graph, piece.plate).ravel()
                if piece.role is not Role.COMPUTED:
                    own = own[missing_in(graph, piece.name)[own]]
                self.owners(piece.name)[own] = number

    def owners(self, name: str) -> Integers:
        """For each element the number of its piece, or -1."""
        if name not in self._owners:
            self._owners[name] = np.full(self.graph.shape(name), -1).ravel()
        return self._owners[name]

    def reads(self, piece: Piece) -> list[Read]:
        if piece not in self._reads:
            self._reads[piece] = list(reads_of(self.graph, piece.plate, piece.expressions))
        return self._reads[piece]

    def behind(self, reads: Iterable[Read]) -> list[Piece]:
        numbers = (x for read in reads for x in np.unique(self.owners(read.name)[read.positions]))
        return [self.pieces[x] for x in dict.fromkeys(numbers) if x >= 0]

    def parents(self, piece: Piece) -> list[Piece]:
        return self.behind(self.reads(piece))

    def upstream(
        self, pieces: Iterable[Piece], through: Callable[[Piece], bool] = lambda _: True
    ) -> set[Piece]:
        """These pieces, and all that are reached by going on `through` some to their parents."""
        found = set(pieces)
        waiting = list(found)
        while waiting:
            if through(piece := waiting.pop()):
                new = set(self.parents(piece)) - found
                found |= new
                waiting += new
        return found

    def downstream(self, pieces: Iterable[Piece], among: Iterable[Piece]) -> set[Piece]:
        """Those `among` some pieces that depend on these, through computed pieces alone."""
        children: dict[Piece, list[Piece]] = {}
        for child in among:
            for parent in self.parents(child):
                children.setdefault(parent, []).append(child)
        found, waiting = set[Piece](), list(pieces)
        while waiting:
            new = set(children.get(waiting.pop(), ())) - found
            found |= new
            waiting += [x for x in new if x.role is Role.COMPUTED]
        return found

    def undefined(self, read: Read) -> str | None:
        """An element that is read, and has neither data nor a piece."""
        lacking = missing_in(self.graph, read.name) & (self.owners(read.name) < 0)
        absent = lacking[read.positions]
        if absent.any() if read.is_certain else absent.all():
            return label(read.name, self.graph.shape(read.name), read.positions[absent][0])
        return None

    def check_defined(self, piece: Piece) -> None:
        with piece.relation.source.blamed():
            for element in filter(None, map(self.undefined, self.reads(piece))):
                raise Obstacle(f"{element} is missing in the data, and no line defines it.")
