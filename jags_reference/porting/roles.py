"""The role of every turn of every line: observed, censored, latent or computed."""

from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from jags_reference.language.graph import Graph
from jags_reference.language.laws import UNIVARIATE, canonical
from jags_reference.language.plates import Plate, of_one_shape
from jags_reference.language.syntax import Name, Obstacle, relations_in
from jags_reference.language.trees import call
from jags_reference.language.tricks import trick_of
from jags_reference.porting.censoring import (
    Censoring,
    censoring_in,
    censoring_of_bugs,
    constraint_of,
)
from jags_reference.porting.padding import padded
from jags_reference.porting.pieces import (
    DEFINING,
    EITHER,
    GAPPED,
    LIMITED,
    MISSING,
    NOT,
    Piece,
    Read,
    Role,
    Web,
    defined_by,
    missing_in,
    positions_of,
    reads_of,
)
from pymc_censored.base.types import Mask

#: JAGS's distributions that are functions, and have a distribution only so as to be observed.
OBSERVABLE = ("dinterval", "dround", "dsum")
#: Each length of a range that cannot be padded takes a statement.
_MOST_SHAPES = 100


@dataclass
class Roles:
    pieces: list[Piece] = field(default_factory=list)
    censorings: list[Censoring] = field(default_factory=list)
    #: The computed pieces that stand for a stochastic node, which an observed sum determines.
    remainders: list[Piece] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def plates_in(graph: Graph) -> list[Plate]:
    """In the order of the code, each with arguments of one shape."""
    plates = []
    for relation, _ in relations_in(graph.program.model):
        with relation.source.blamed():
            own = [x for x in graph.plates(relation.target.name) if x.relation is relation]
            own = [padded(graph, x) for x in own]
            own = [y for x in own for y in of_one_shape(x, x.relation.inputs, graph.constants)]
            if len(own) > _MOST_SHAPES:
                raise Obstacle(f"its ranges have more than {_MOST_SHAPES} different lengths.")
        plates += own
    return plates


def roles_in(graph: Graph) -> Roles:
    roles, random = Roles(), []
    for plate in plates_in(graph):
        with plate.relation.source.blamed():
            if plate.relation.stochastic:
                random += _without_limits(graph, plate, roles)
            else:
                roles.pieces.append(_computed(graph, plate))
    # Which limited values can be integrated out depends on whether anything else reads them.
    trial = [x for plate in random for x in _split(graph, plate, roles.censorings, set())]
    bounded = _read_elsewhere(graph, Web(graph, [*roles.pieces, *trial]), roles.censorings)
    for censoring in [x for x in roles.censorings if x.name in bounded and not x.has_fixed_cuts]:
        roles.censorings.remove(censoring)
        roles.pieces.append(constraint_of(censoring.active, censoring.limit))
    roles.pieces += [x for plate in random for x in _split(graph, plate, roles.censorings, bounded)]
    for piece in [x for x in roles.pieces if x.role is Role.OBSERVED]:
        with piece.relation.source.blamed():
            _reconsider(graph, piece, roles)
    roles.pieces.sort(key=lambda piece: piece.relation.source.start)
    return roles


def cut_reads(graph: Graph, censorings: list[Censoring]) -> list[Read]:
    return [x for each in censorings for x in reads_of(graph, each.active, [each.limit.cuts])]


def needed_in(web: Web, censorings: list[Censoring]) -> set[Piece]:
    """All that the data depend on."""
    limited = {x.name for x in censorings}
    roots = [x for x in web.pieces if x.role not in DEFINING or x.role is Role.SUMMED]
    roots += [x for x in web.pieces if x.role is Role.DECLARED and x.name in limited]
    return web.upstream([*roots, *web.behind(cut_reads(web.graph, censorings))])


def _computed(graph: Graph, plate: Plate) -> Piece:
    name = plate.relation.target.name
    if not missing_in(graph, name)[defined_by(graph, plate)].all():
        raise Obstacle(f"{name} is computed here, and the data give it too. Remove one of them.")
    return Piece(plate, Role.COMPUTED)


def _without_limits(graph: Graph, plate: Plate, roles: Roles) -> list[Plate]:
    """What is left of a stochastic plate, once any limits in it have gone to `roles`."""
    plate, censoring = censoring_of_bugs(graph, plate)
    roles.censorings += filter(None, [censoring])
    relation = plate.relation
    missing = missing_in(graph, relation.target.name)[defined_by(graph, plate)].all(0)
    unseen = plate.where(missing, call(MISSING, relation.target))
    if found := censoring_in(graph, plate):
        roles.censorings += filter(None, [found[0]])
        roles.pieces += found[1]
        plate = unseen
    if relation.distribution not in OBSERVABLE:
        return [plate] if plate.size else []
    if unseen.size:
        _check_not_idle(graph, unseen)
        function = replace(relation, stochastic=False)
        roles.pieces.append(Piece(replace(unseen, relation=function), Role.COMPUTED))
    if not found and not missing.all():
        seen = plate.where(~missing, call(NOT, call(MISSING, relation.target)))
        roles.pieces.append(Piece(seen, Role.OBSERVED))
    return []


def _check_not_idle(graph: Graph, plate: Plate) -> None:
    relation = plate.relation
    name, subject = relation.target.name, relation.arguments[:1]
    if relation.distribution != "dinterval" or name in graph.data or name in graph.names_read:
        return
    if subject and np.isnan(graph.data.get(getattr(subject[0], "name", ""), 0)).any():
        raise Obstacle(
            f"{name} is not in the data, so this line censors nothing. Add it to the data, or "
            "remove the line."
        )


def _limited(graph: Graph, name: str, censorings: list[Censoring]) -> Mask:
    mask = np.zeros(graph.shape(name), bool).ravel()
    for censoring in (x for x in censorings if x.name == name):
        mask[censoring.subjects] = True
    return mask


def _split(
    graph: Graph, plate: Plate, censorings: list[Censoring], bounded: set[str]
) -> list[Piece]:
    """`bounded` names the variables whose limited values stay in the model."""
    target, positions = plate.relation.target, defined_by(graph, plate)
    gaps = missing_in(graph, target.name)[positions]
    limited = _limited(graph, target.name, censorings)[positions].any(0)
    missing, seen = gaps.all(0), ~gaps.any(0)
    is_seen, is_limited = call(NOT, call(GAPPED, target)), call(LIMITED, target)
    is_free = call(MISSING, target)
    if limited.any():
        is_free = call(NOT, call(EITHER, call(NOT, is_free), is_limited))
    pieces = [Piece(plate.where(missing & ~limited, is_free), Role.LATENT)]
    if limited.any() and target.name not in bounded and _has_tails(plate):
        rows = plate.where(seen | limited, call(EITHER, is_seen, is_limited))
        return [x for x in (Piece(rows, Role.CENSORED), *pieces) if x.plate.size]
    role = Role.CENSORED if plate.relation.bounds else Role.OBSERVED
    pieces.append(Piece(plate.where(seen, is_seen), role))
    is_rest = is_limited
    if len(positions) > 1:
        is_rest = call(NOT, call(EITHER, is_seen, is_free))
    rest = plate.where(~seen & (limited | ~missing), is_rest)
    pieces += [Piece(rest, Role.DECLARED), Piece(rest, Role.DENSITY)]
    return [x for x in pieces if x.plate.size]


def _has_tails(plate: Plate) -> bool:
    name = canonical(plate.relation.distribution)
    return name in UNIVARIATE and name not in ("dnt", "dnchisqr", "dhyper")


def _read_elsewhere(graph: Graph, web: Web, censorings: list[Censoring]) -> set[str]:
    """The limited variables whose missing values some data depend on."""
    needed = needed_in(web, censorings)
    names = {x.name for x in web.pieces if x.role is Role.DECLARED}
    reads = [*cut_reads(graph, censorings), *(x for piece in needed for x in web.reads(piece))]
    for read in (x for x in reads if x.name in {each.name for each in censorings}):
        estimated = any(x.name == read.name and not x.has_fixed_cuts for x in censorings)
        at_stake = (
            missing_in(graph, read.name) if estimated else _limited(graph, read.name, censorings)
        )
        names |= {read.name} if at_stake[read.positions].any() else set()
    return names


def _reconsider(graph: Graph, piece: Piece, roles: Roles) -> None:
    """An observed piece that is a sum, a condition or a trick."""
    relation = piece.relation
    if piece.distribution == "dsum":
        roles.pieces.remove(piece)
        _solve_sum(graph, piece, roles)
    elif piece.distribution in OBSERVABLE:
        holds = replace(relation, right=call("==", relation.right, relation.target))
        constraint = replace(
            piece.with_relation(replace(holds, stochastic=False)), role=Role.CONSTRAINT
        )
        roles.pieces[roles.pieces.index(piece)] = constraint
    elif piece.plate.size > 1 and (trick := trick_of(graph, relation)):
        roles.pieces[roles.pieces.index(piece)] = replace(piece, role=Role.DENSITY)
        roles.notes.append(
            f"Line {relation.source.line} looks like the {trick} trick, so it is a potential. "
            "It counts in the posterior, but has no rows for criteria to score."
        )


def _solve_sum(graph: Graph, piece: Piece, roles: Roles) -> None:
    """One term of an observed sum is what the others leave."""
    relation, plate = piece.relation, piece.plate
    for term in reversed(relation.arguments):
        if not isinstance(term, Name):
            continue
        if any(graph.fixed(plate.term(x)) is None for x in term.subscripts if x):
            continue
        wanted = np.sort(positions_of(graph, plate, term), None)
        own = [x for x in roles.pieces if x.name == term.name and x.role is Role.LATENT]
        own = [x for x in own if np.isin(defined_by(graph, x.plate), wanted).any()]
        covered = [defined_by(graph, x.plate).ravel() for x in own]
        if own and np.array_equal(np.sort(np.concatenate(covered)), wanted):
            others = [x for x in relation.arguments if x is not term]
            rest = reduce(lambda total, x: call("-", total, x), others, relation.target)  # type: ignore[arg-type, return-value]
            solved = replace(relation, target=term, right=rest, stochastic=False)
            remainder = replace(piece.with_relation(solved), role=Role.COMPUTED)
            roles.pieces = [replace(x, role=Role.DENSITY) if x in own else x for x in roles.pieces]
            roles.pieces.append(remainder)
            roles.remainders.append(remainder)
            return
    raise Obstacle(
        "dsum is followed only if one of its terms is a stochastic node, all of whose missing "
        "values are in exactly one sum."
    )
