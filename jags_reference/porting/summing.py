"""Discrete nodes that are independent given the rest, and so can be summed out."""

from dataclasses import dataclass, replace

import numpy as np

from jags_reference.language.functions import PADDED
from jags_reference.language.graph import Graph
from jags_reference.language.laws import is_discrete
from jags_reference.language.plates import Plate
from jags_reference.language.syntax import Call, Expression, Name, parts_of
from jags_reference.language.trees import call, rewritten, spelling
from jags_reference.porting.pieces import (
    CLASS,
    MISSING,
    NOT,
    Piece,
    Role,
    Web,
    defined_by,
    mentions,
    missing_in,
    positions_of,
)
from jags_reference.porting.roles import Roles, cut_reads, needed_in

#: The most values times rows that a sum may take at each step of the sampler.
_MOST_CELLS = 2_000_000
#: The most lines between a discrete node and a line that depends on it.
_LONGEST_PATH = 50


@dataclass(frozen=True, eq=False)
class Child:
    """A piece whose arguments have `CLASS` where they read `owner`."""

    piece: Piece
    owner: Name


@dataclass(frozen=True, eq=False)
class Summed:
    prior: Piece
    n_values: int
    #: The least value.
    first: int
    children: list[Child]

    @property
    def value(self) -> Expression:
        return CLASS if self.first == 1 else call("-", CLASS, 1)


def sum_out(graph: Graph, roles: Roles) -> list[Summed]:
    """As many as can be. It changes `roles`."""
    found: list[Summed] = []
    for piece in [x for x in roles.pieces if x.role is Role.LATENT and is_discrete(x.distribution)]:
        web = Web(graph, roles.pieces)
        taken = {x for each in found for x in (each.prior, *(y.piece for y in each.children))}
        if summed := _summed(web, roles, piece, taken):
            found.append(summed)
    return found


def _summed(web: Web, roles: Roles, piece: Piece, taken: set[Piece]) -> Summed | None:
    graph, needed = web.graph, needed_in(web, roles.censorings)
    others = [x for x in needed if x.name == piece.name and x.role in (Role.LATENT, Role.DECLARED)]
    if others != [piece] or (values := _values(graph, piece)) is None:
        return None
    reached = web.downstream([piece], needed)
    if not {piece, *reached}.isdisjoint(web.behind(cut_reads(graph, roles.censorings))):
        return None
    between = {x.name for x in reached if x.role is Role.COMPUTED}
    summed = Summed(replace(piece, role=Role.SUMMED), *values, [])
    changes = {piece: [summed.prior]}
    for child in (x for x in web.pieces if x in reached and x.role is not Role.COMPUTED):
        if child in taken or child.name == piece.name or not _can_be_summed_over(child):
            return None
        if child.plate.size * summed.n_values > _MOST_CELLS:
            return None
        if (pieces := _over_values(graph, summed, child, between)) is None:
            return None
        changes[child] = pieces
    roles.pieces = [y for x in roles.pieces for y in changes.get(x, [x])]
    return summed


def _values(graph: Graph, piece: Piece) -> tuple[int, int] | None:
    """How many values it can take, and the least."""
    arguments, plate = piece.relation.arguments, piece.plate
    if piece.relation.bounds or not arguments:
        return None
    if piece.distribution == "dbern":
        return 2, 0
    if piece.distribution == "dcat":
        return int(np.prod(_shape_of(graph, plate, arguments[0]))), 1
    if piece.distribution in ("dbin", "dbetabin"):
        trials = graph.fixed(plate.term(arguments[-1]))
        # Beyond a row's own trials, its children might be undefined.
        return None if trials is None or np.ptp(trials) else (int(trials.max()) + 1, 0)
    return None


def _shape_of(graph: Graph, plate: Plate, expression: Expression) -> tuple[int, ...]:
    """At the turn where it is longest, as a padded range is."""
    ends = [x for x in parts_of(expression) if isinstance(x, Call) and x.function == PADDED]
    if ends:
        return graph.constants(plate.term(ends[0])).shape[:-1]
    return graph.shape_of(plate.first().term(expression))


def _can_be_summed_over(child: Piece) -> bool:
    if child.role is Role.LATENT:
        return not is_discrete(child.distribution) and child.distribution not in ("ddirch", "dwish")
    return child.role in (Role.OBSERVED, Role.CENSORED, Role.DENSITY)


def _over_values(
    graph: Graph, summed: Summed, child: Piece, between: set[str]
) -> list[Piece] | None:
    """The child's turns that read a missing value, for each value; and its other turns."""
    name, relation, plate = summed.prior.name, child.relation, child.plate
    if any(mentions(x, name, *between) for x in relation.inputs[len(relation.arguments) :]):
        return None
    right = _written_out(graph, relation.right, between)
    if right is None:
        return None
    owners = [x for x in parts_of(right) if isinstance(x, Name) and x.name == name]
    if len(set(map(spelling, owners))) != 1:
        return None
    owner = owners[0]
    if any(x is None or graph.fixed(plate.term(x)) is None for x in owner.subscripts):
        return None
    positions = positions_of(graph, plate, owner)
    if positions.size != plate.size:
        return None
    hidden = missing_in(graph, name)[positions.ravel()]
    if not np.isin(positions.ravel()[hidden], defined_by(graph, summed.prior.plate)).all():
        return None
    plate = replace(plate, relation=replace(relation, right=right))
    plain = replace(child, plate=plate.where(~hidden, call(NOT, call(MISSING, owner))))
    right = rewritten(right, lambda x: summed.value if getattr(x, "name", "") == name else x)
    mixed = replace(child, plate=plate.where(hidden, call(MISSING, owner)))
    pieces = [plain, mixed := mixed.with_relation(replace(relation, right=right))]
    if child.role is Role.LATENT:
        pieces[1:] = [replace(mixed, role=Role.DECLARED), replace(mixed, role=Role.DENSITY)]
    if mixed.plate.size:
        summed.children.append(Child(pieces[-1], owner))
    return [x for x in pieces if x.plate.size]


def _written_out(graph: Graph, expression: Expression, names: set[str]) -> Expression | None:
    """With the right sides in the place of some computed variables, if each has a plain one."""

    def expand(part: Expression) -> Expression:
        if isinstance(part, Name) and part.name in names:
            return graph.inlined(part) or part
        return part

    for _ in range(_LONGEST_PATH):
        if not mentions(expression, *names):
            return expression
        before, expression = spelling(expression), rewritten(expression, expand)
        if spelling(expression) == before or len(before) > _MOST_CELLS // _LONGEST_PATH:
            break
    return None
