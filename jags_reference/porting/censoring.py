"""`Censoring`: the lines that say where other nodes lie, checked against the data."""

from dataclasses import dataclass, replace

import numpy as np

from jags_reference.language.graph import Graph
from jags_reference.language.limits import (
    Limit,
    bugs_limit,
    check_fixed_subscripts,
    is_placeholder,
    is_truncation,
    limit_in,
)
from jags_reference.language.plates import Plate
from jags_reference.language.syntax import Obstacle
from jags_reference.language.trees import call
from jags_reference.language.values import label
from jags_reference.porting.pieces import (
    MISSING,
    NOT,
    Piece,
    Role,
    defined_by,
    missing_in,
    positions_of,
)
from pymc_censored.base.types import Integers, Mask


@dataclass(frozen=True, eq=False)
class Censoring:
    #: All turns of the line.
    plate: Plate
    limit: Limit
    #: The turns at which it limits a missing value, and where those values lie in their variable.
    active: Plate
    subjects: Integers
    has_fixed_cuts: bool

    @property
    def name(self) -> str:
        return self.limit.subject.name


def censoring_in(graph: Graph, plate: Plate) -> tuple[Censoring | None, list[Piece]] | None:
    """What the observed turns of a line say of missing values, and of estimated cuts.

    None if the line is no limit.
    """
    target = plate.relation.target
    seen = ~missing_in(graph, target.name)[defined_by(graph, plate)].any(0)
    if not seen.any() or (limit := limit_in(graph, plate.relation)) is None:
        return None
    observed = plate.where(seen, call(NOT, call(MISSING, target)))
    check_fixed_subscripts(graph, observed.term(limit.subject))
    subjects = positions_of(graph, observed, limit.subject).ravel()
    if (
        len(subjects) > observed.size
        or not _is_stochastic(graph, limit.subject.name)[subjects].all()
    ):
        return None
    hidden, constraints = missing_in(graph, limit.subject.name)[subjects], []
    exact = observed.where(~hidden, call(NOT, call(MISSING, limit.subject)))
    if exact.size and graph.fixed(exact.term(limit.cuts)) is None:
        constraints.append(constraint_of(exact, limit))
    elif exact.size:
        _check_exact(graph, exact, limit)
    active = observed.where(hidden, call(MISSING, limit.subject))
    return _censoring(graph, plate, limit, active), constraints


def censoring_of_bugs(graph: Graph, plate: Plate) -> tuple[Plate, Censoring | None]:
    """The plate without its I(,) or C(,), and what that said."""
    relation = plate.relation
    if relation.bounds is None or is_truncation(graph, relation):
        return plate, None
    bare, limit = replace(plate, relation=replace(relation, bounds=None)), bugs_limit(relation)
    if len(positions := defined_by(graph, plate)) > 1:
        raise Obstacle("I(,) is followed only on a single value. Put dinterval on each element.")
    hidden = missing_in(graph, relation.target.name)[positions[0]]
    active = bare.where(hidden, call(MISSING, relation.target))
    return bare, _censoring(graph, bare, limit, active) if limit else None


def constraint_of(plate: Plate, limit: Limit) -> Piece:
    """The limit as a wall, where the censored value cannot be integrated out."""
    place = call("dinterval", limit.subject, limit.cuts)
    holds = call("==", call("==", place, 1) if limit.two_sided else place, limit.bin)
    relation = replace(plate.relation, right=holds, stochastic=False, bounds=None)
    return Piece(replace(plate, relation=relation), Role.CONSTRAINT)


def _censoring(graph: Graph, plate: Plate, limit: Limit, active: Plate) -> Censoring | None:
    if not active.size:
        return None
    cuts = graph.fixed(active.term(limit.cuts))
    bins = _bins(
        graph, active, limit, int(np.prod(graph.shape_of(active.first().term(limit.cuts))))
    )
    if limit.two_sided and not bins.all():
        raise Obstacle(f"{limit.subject.name} is outside two limits, which is no interval.")
    subjects = positions_of(graph, active, limit.subject).ravel()
    return Censoring(plate, limit, active, subjects, cuts is not None)


def _is_stochastic(graph: Graph, name: str) -> Mask:
    mask = np.zeros(graph.shape(name), bool).ravel()
    for plate, positions in graph.plates(name).items():
        mask[positions] = plate.relation.stochastic
    return mask


def _bins(graph: Graph, plate: Plate, limit: Limit, n_cuts: int) -> Integers:
    bins = np.broadcast_to(graph.constants(plate.term(limit.bin)), plate.size)
    if (bad := ~np.isin(bins, np.arange(n_cuts + 1))).any():
        name, place = plate.relation.target.name, defined_by(graph, plate)[0, bad][0]
        seen = f"{label(name, graph.shape(name), place)} is {graph.data[name].flat[place]:g}"
        raise Obstacle(f"{seen}, but its bins are 0 to {n_cuts}.")
    return bins.astype(np.int64)


def _check_exact(graph: Graph, plate: Plate, limit: Limit) -> None:
    cuts = graph.constants(plate.term(limit.cuts))
    cuts = np.broadcast_to(cuts.reshape(-1, cuts.shape[-1]), (cuts[..., 0].size, plate.size))
    bins, values = _bins(graph, plate, limit, len(cuts)), graph.constants(plate.term(limit.subject))
    # In other spellings, a value that is at its limit may belong to the bin above.
    fits = (bins == (values > cuts).sum(0)) | (
        (bins == (values >= cuts).sum(0)) & (not limit.plain)
    )
    if (bad := ~(fits | is_placeholder(cuts) | (limit.two_sided & (bins == 0)))).any():
        name, place = limit.subject.name, positions_of(graph, plate, limit.subject).ravel()[bad][0]
        raise Obstacle(
            f"{label(name, graph.shape(name), place)} is {graph.data[name].flat[place]:g}, which "
            "is not where this line puts it. dinterval is open below and closed above, and a "
            "censored value must be NA."
        )
