"""`Plan`: all that is settled about a model before any Python is written."""

from dataclasses import dataclass, replace

import numpy as np

from jags_reference.language.functions import lacking
from jags_reference.language.graph import Graph
from jags_reference.language.model import idle_truncations
from jags_reference.language.syntax import Call, parts_of
from jags_reference.porting.censoring import Censoring
from jags_reference.porting.distributions import has_no_gradient
from jags_reference.porting.ordering import Recurrence, Step, check_acyclic, circles_in, in_order
from jags_reference.porting.pieces import DEFINING, Piece, Role, Web
from jags_reference.porting.roles import needed_in, plates_in, roles_in
from jags_reference.porting.summing import Summed, sum_out

#: A larger node that no data depend on is left out of the model: pm.sample would keep its draws.
_LARGEST_DERIVED = 1000


@dataclass(frozen=True)
class Plan:
    graph: Graph
    #: What the data block computes, what else the data alone give, and the other values.
    prelude: list[Step]
    constants: list[Step]
    definitions: list[Step]
    #: What adds to the density, other than through a sum.
    densities: list[Piece]
    summed: list[Summed]
    censorings: list[Censoring]
    remainders: list[Piece]
    #: The computed variables that no data depend on, but that the model should record.
    derived: list[str]
    #: The stochastic variables that no data depend on, in whole or in part.
    predicted: list[str]
    notes: list[str]
    warnings: list[str]


def plan_for(graph: Graph) -> Plan:
    roles = roles_in(graph)
    summed = sum_out(graph, roles)
    web = Web(graph, roles.pieces)
    needed = needed_in(web, roles.censorings)
    for circle in circles_in(web, [x for x in roles.pieces if x in needed]):
        if any(x.role is Role.LATENT for x in circle):
            check_acyclic(web, circle)
        for piece in (x for x in circle if x.role is Role.LATENT):
            at = roles.pieces.index(piece)
            roles.pieces[at : at + 1] = [
                replace(piece, role=x) for x in (Role.DECLARED, Role.DENSITY)
            ]
    web = Web(graph, roles.pieces)
    needed = needed_in(web, roles.censorings)
    for piece in (x for x in roles.pieces if x in needed):
        web.check_defined(piece)
    computed = [x for x in roles.pieces if x.role is Role.COMPUTED]
    random = [x for x in roles.pieces if x.role in DEFINING and x.role is not Role.COMPUTED]
    absent = [x for x in random if x not in needed or x.role is Role.SUMMED]
    absent += [x for x in computed if x not in needed and not _can_be_written(web, x)]
    left_out = {*absent, *web.downstream(absent, computed)}
    varying = web.downstream(random, computed)
    optional = varying - left_out - needed
    derived = _derived(web, [x for x in computed if x in optional], left_out)
    kept = web.upstream([*needed, *(x for x in computed if x.name in derived)])
    # Subscripts, limits and loops may read any constant.
    drawn = {x for x, own in graph.relations.items() if any(y.stochastic for y, _ in own)}
    kept |= {x for x in computed if x not in varying and x.name not in drawn}
    steps = in_order(graph, [x for x in [*computed, *random] if x in kept and x not in left_out])
    fixed = _fixed_steps(graph, steps, roles.remainders)
    children = {child.piece for each in summed for child in each.children}
    used = {x.name for x in random if x in needed} | {x.name for x in roles.censorings}
    return Plan(
        graph=graph,
        prelude=_prelude(graph.prelude),
        constants=[x for x in steps if x in fixed],
        definitions=[x for x in steps if x not in fixed],
        densities=[x for x in roles.pieces if x.role not in DEFINING and x not in children],
        summed=summed,
        censorings=roles.censorings,
        remainders=roles.remainders,
        derived=derived,
        predicted=list(dict.fromkeys(x.name for x in random if x not in needed)),
        notes=roles.notes,
        warnings=idle_truncations(graph, used),
    )


def pieces_in(step: Step) -> list[Piece]:
    return list(step.loops) if isinstance(step, Recurrence) else [step]


def _can_be_written(web: Web, piece: Piece) -> bool:
    right = piece.relation.right
    calls = (x.function for x in parts_of(right) if isinstance(x, Call))
    if lacking(right) or any(map(web.undefined, web.reads(piece))):
        return False
    if not any(map(has_no_gradient, calls)):
        return True
    return all(x.role is Role.COMPUTED for x in web.upstream([piece]))


def _derived(web: Web, candidates: list[Piece], left_out: set[Piece]) -> list[str]:
    graph, incomplete = web.graph, {x.name for x in left_out}
    names = dict.fromkeys(x.name for x in candidates if x.name not in incomplete)
    is_plain = {x: not any(y.stochastic for y, _ in graph.relations[x]) for x in names}
    return [x for x in names if is_plain[x] and np.prod(graph.shape(x)) <= _LARGEST_DERIVED]


def _fixed_steps(graph: Graph, steps: list[Step], remainders: list[Piece]) -> set[Step]:
    pieces = [x for step in steps for x in pieces_in(step)]
    random = [x for x in pieces if x.role is not Role.COMPUTED or x in remainders]
    varying = {*random, *Web(graph, pieces).downstream(random, pieces)}
    return {step for step in steps if varying.isdisjoint(pieces_in(step))}


def _prelude(graph: Graph | None) -> list[Step]:
    if graph is None:
        return []
    return in_order(graph, [Piece(plate, Role.COMPUTED) for plate in plates_in(graph)])
