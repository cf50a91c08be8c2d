"""One row for each value that a model observes, exactly or within limits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from jags_reference.language.graph import Graph
from jags_reference.language.laws import MULTIVARIATE, canonical
from jags_reference.language.limits import Limit, is_placeholder
from jags_reference.language.syntax import Call, Obstacle
from jags_reference.language.values import Evaluator, Node, Term
from jags_reference.own.bernoulli import Event
from jags_reference.own.distributions import DISTRIBUTIONS, LINKS, Distribution

LEAVE_OUT = "To score the other outcomes alone, name those in var_names."
_OPEN = (-np.inf, np.inf)


@dataclass(frozen=True)
class Cuts:
    """Cut-points that are estimated, and the bin that was seen, counted from 0."""

    term: Term
    size: int
    bin: int
    #: Whether no value of the outcome is ever exact, so that the bin is itself the outcome.
    ordinal: bool


@dataclass(frozen=True, kw_only=True)
class Row:
    #: The outcome's own node, or the Bernoulli node that stands for it.
    node: Node
    distribution: Distribution
    link: str | None
    arguments: tuple[Term, ...]
    #: Inclusive, also for counts; NaN where a bound is one of `cuts`.
    lower: float = -np.inf
    upper: float = np.inf
    truncation: tuple[float, float] = _OPEN
    support: tuple[float, float]
    #: The nodes that say where it lies, such as those of ``dinterval``.
    limits: tuple[Node, ...] = ()
    cuts: Cuts | None = None
    #: Whether it is exact, and has a limit of 0 that it contradicts.
    has_placeholder: bool = False
    #: For ``dcat``, how many categories there are.
    width: int = 1

    @property
    def law(self) -> tuple[Distribution, str | None, int, int]:
        return self.distribution, self.link, self.width, self.bins.size if self.bins else 0

    @property
    def bins(self) -> Cuts | None:
        """Its cut-points, if it is scored as an ordered category."""
        return self.cuts if self.cuts and self.cuts.ordinal else None

    @property
    def terms(self) -> tuple[Term, ...]:
        return (*self.arguments, *([self.cuts.term] if self.cuts else ()))

    @property
    def bounds(self) -> tuple[float, float]:
        """Cut to the truncation range."""
        start, end = self.truncation
        return float(np.maximum(self.lower, start)), float(np.minimum(self.upper, end))

    @property
    def kind(self) -> str:
        return kind_of(self.lower, self.upper)


def kind_of(lower: float, upper: float) -> str:
    if lower == upper:
        return "exact"
    return ("interval", "right", "left", "unknown")[2 * (lower == -np.inf) + (upper == np.inf)]


def outcome_row(graph: Graph, node: Node, limits: Mapping[Node, Limit]) -> Row:
    """A node that is observed, or that `limits` hold within bounds."""
    relation = node.relation
    with relation.source.blamed():
        arguments = [Term(x, node.counters) for x in relation.arguments]
        row = _blank_row(graph, node, relation.distribution, arguments)
        row = replace(row, truncation=_truncation(graph, row), limits=tuple(limits))
        if graph.is_observed(node):
            row = replace(row, lower=graph.value_of(node), upper=graph.value_of(node))
        elif row.distribution.cdf is None:
            raise Obstacle(f"JAGS has no distribution function for {relation.distribution}.")
    for indicator, limit in limits.items():
        with indicator.relation.source.blamed():
            row = _narrowed(graph, row, indicator, limit)
    with relation.source.blamed():
        return _possible(graph, row)


def bernoulli_row(graph: Graph, node: Node, event: Event) -> Row:
    with node.relation.source.blamed():
        row = _blank_row(graph, node, event.distribution, event.arguments)
        lower, upper = _inclusive(row, event.above, event.up_to)
        truncation = _inclusive(row, *event.within)
        return _possible(graph, replace(row, lower=lower, upper=upper, truncation=truncation))


def _blank_row(graph: Graph, node: Node, name: str, arguments: Sequence[Term]) -> Row:
    if canonical(name) in MULTIVARIATE:
        raise Obstacle(
            f"{name} gives several values at once, and only single values are scored. Write it "
            f"as one conditional distribution after another. {LEAVE_OUT}"
        )
    if (distribution := DISTRIBUTIONS.get(canonical(name))) is None:
        raise Obstacle(f"an outcome may be {', '.join(DISTRIBUTIONS)}, but not {name}. {LEAVE_OUT}")
    if len(arguments) != distribution.n_arguments or node.positions.size != 1:
        raise Obstacle(f"{name} gives one value from {distribution.n_arguments} argument(s).")
    support, link, width = list(distribution.support), None, 1
    if distribution.edge:
        argument, end = arguments[distribution.edge[0]], distribution.edge[1]
        support[end] = _fixed_end(graph, argument)
    if distribution.law == "ordinal":
        width = int(np.prod(graph.shape_of(arguments[0])))
        support = [1, width]
    if distribution.law == "binomial":
        link, chance = "identity", graph.definition(arguments[0])
        if isinstance(call := chance.expression, Call) and call.function in LINKS:
            link = LINKS[call.function]
            arguments = [Term(call.arguments[0], chance.counters), *arguments[1:]]
    return Row(
        node=node,
        distribution=distribution,
        link=link,
        arguments=tuple(arguments),
        support=(support[0], support[1]),
        width=width,
    )


def _fixed_end(graph: Graph, term: Term) -> float:
    if (value := graph.fixed(term)) is None or value.size != 1:
        raise Obstacle(
            f"{term.expression.text} is estimated, and moves an end of the outcome's range. One "
            "draw then allows what another forbids, so the penalties are infinite."
        )
    return value.item()


def _truncation(graph: Graph, row: Row) -> tuple[float, float]:
    if (bounds := row.node.relation.bounds) is None:
        return _OPEN
    start, end = (
        _fixed_end(graph, Term(given, row.node.counters)) if given else otherwise
        for given, otherwise in zip((bounds.start, bounds.end), _OPEN, strict=True)
    )
    if row.distribution.discrete and (start, end) != (np.floor(start), np.floor(end)):
        raise Obstacle("JAGS truncates a count rightly only at whole numbers, which it includes.")
    return start, end


def _narrowed(graph: Graph, row: Row, indicator: Node, limit: Limit) -> Row:
    given = graph.fixed(Term(limit.cuts, indicator.counters))
    if given is None:
        return _between_estimates(graph, row, indicator, limit)
    if indicator.relation.distribution == "dround" and row.distribution.discrete:
        raise Obstacle("dround on a count leaves its ties in doubt. Use dinterval.")
    edges = [-np.inf, *given.ravel().tolist(), np.inf]
    place = _bin(graph, indicator, limit, given.size)
    above, up_to = edges[place], edges[place + 1]
    if graph.is_observed(row.node):
        # In other spellings, a value that is at its limit may belong to the bin above.
        at_limit = row.lower == above and not limit.plain
        if above < row.lower <= up_to or at_limit or (limit.two_sided and place == 0):
            return row
        if is_placeholder(given.ravel()):
            return replace(row, has_placeholder=True)
        raise Obstacle(
            f"{graph.label(indicator)} puts {graph.label(row.node)} in ({above:g}, {up_to:g}], but "
            f"it is {row.lower:g}. dinterval is open below and closed above, and a censored "
            "value must be NA."
        )
    if limit.two_sided and place == 0:
        raise Obstacle(f"{graph.label(row.node)} is outside two limits, which is no interval.")
    lower, upper = _inclusive(row, above, up_to)
    return replace(row, lower=max(row.lower, lower), upper=min(row.upper, upper))


def _between_estimates(graph: Graph, row: Row, indicator: Node, limit: Limit) -> Row:
    if graph.is_observed(row.node):
        raise Obstacle(
            f"{graph.label(row.node)} is exact, yet bounds cut-points that are estimated. That is "
            "a likelihood whose range moves with its parameters, so the penalties are infinite."
        )
    plain = not row.distribution.discrete and row.truncation == _OPEN and len(row.limits) == 1
    if not (plain and limit.plain):
        raise Obstacle(
            "limits that are estimated are followed only in a single dinterval, put directly on "
            "a continuous outcome without T(,)."
        )
    term = Term(limit.cuts, indicator.counters)
    size = int(np.prod(graph.shape_of(term)))
    never_exact = row.node.name not in graph.observed_names
    cuts = Cuts(term, size, _bin(graph, indicator, limit, size), never_exact)
    lower, upper = -np.inf if cuts.bin == 0 else np.nan, np.inf if cuts.bin == size else np.nan
    return replace(row, lower=lower, upper=upper, cuts=cuts)


def bounds_between(cuts: Cuts, evaluate: Evaluator) -> np.ndarray:
    """(2, draws)."""
    values = np.atleast_2d(evaluate(cuts.term))
    ends = np.full((1, values.shape[1]), np.inf)
    return np.concatenate([-ends, values, ends])[cuts.bin : cuts.bin + 2]


def _bin(graph: Graph, indicator: Node, limit: Limit, size: int) -> int:
    place = graph.constants(Term(limit.bin, indicator.counters)).item()
    if place not in range(size + 1):
        seen = graph.value_of(indicator)
        raise Obstacle(f"{graph.label(indicator)} is {seen:g}, but its bins are 0 to {size}.")
    return int(place)


def _inclusive(row: Row, above: float, up_to: float) -> tuple[float, float]:
    """JAGS's intervals are open below and closed above."""
    if row.distribution.discrete:
        return float(np.floor(above) + 1), float(np.floor(up_to))
    if not above < up_to:
        raise Obstacle(f"({above:g}, {up_to:g}] is empty. Give an exact value as data.")
    return above, up_to


def _possible(graph: Graph, row: Row) -> Row:
    lower, upper = max(row.bounds[0], row.support[0]), min(row.bounds[1], row.support[1])
    is_point = row.distribution.discrete or (graph.is_observed(row.node) and row.kind == "exact")
    if lower > upper or (lower == upper and not is_point):
        raise Obstacle(
            f"the data put {graph.label(row.node)} from {row.lower:g} to {row.upper:g}, where this "
            "distribution has no probability."
        )
    return row
