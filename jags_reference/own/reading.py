"""`Reading`: which of a model's nodes are rows, and which are the parameters behind them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jags_reference.language.functions import ONLY_IN_JAGS, lacking
from jags_reference.language.graph import Graph
from jags_reference.language.limits import LIMITING, Limit, check_fixed_subscripts, limit_in
from jags_reference.language.model import idle_truncations
from jags_reference.language.syntax import NotScorable, Obstacle, Relation, relations_in
from jags_reference.language.values import Node, Term
from jags_reference.own.bernoulli import Event, event_of
from jags_reference.own.disguises import check_no_tricks, stepped_names
from jags_reference.own.rows import LEAVE_OUT, Row, bernoulli_row, outcome_row
from pymc_censored.base.errors import DataError, listing, name_rows, suggest


@dataclass(frozen=True)
class Reading:
    graph: Graph
    rows: Sequence[Row]

    @cached_property
    def labels(self) -> list[str]:
        return [self.graph.label(row.node) for row in self.rows]

    @cached_property
    def latent(self) -> list[Row]:
        """The rows that JAGS leaves out of its deviance."""
        return [row for row in self.rows if not self.graph.is_observed(row.node)]

    @cached_property
    def unscored(self) -> list[Node]:
        """The observed nodes that belong to no row."""
        taken = {node for row in self.rows for node in (row.node, *row.limits)}
        return [node for node in self.graph.observed if node not in taken]

    @cached_property
    def _named_by_rows(self) -> list[Node]:
        named = []
        for row in self.rows:
            with row.node.relation.source.blamed():
                named += self.graph.read_by(row.terms)
        return named

    @cached_property
    def inputs(self) -> list[Node]:
        """The nodes whose draws the rows' likelihoods are computed from."""
        reached = self.graph.upstream(self._named_by_rows, lambda node: not node.drawn)
        return [node for node in reached if node.drawn and not self.graph.is_observed(node)]

    @cached_property
    def ancestors(self) -> list[Node]:
        """All that some data depend on, other than as a censored value's limits do."""
        others = [x for node in self.unscored for x in self.graph.parents(node)]
        return self.graph.upstream([*self._named_by_rows, *others], self._is_hidden)

    @cached_property
    def parameters(self) -> list[Node]:
        return [x for x in self.ancestors if x.relation.stochastic and self._is_hidden(x)]

    def _is_hidden(self, node: Node) -> bool:
        return not self.graph.is_observed(node)

    def dependant(self, node: Node) -> Node:
        """An observed node that depends on one of `ancestors`."""
        for other in [*(row.node for row in self.rows), *self.unscored]:
            if node in self.graph.upstream(self.graph.parents(other), self._is_hidden):
                return other
        return next(row.limits[0] for row in self.rows if row.cuts)

    @property
    def caveats(self) -> list[str]:
        """What makes these criteria answer another question than a plain regression's."""
        graph, scored = self.graph, {row.node for row in self.rows}
        direct = graph.upstream(self._named_by_rows, lambda node: not node.relation.stochastic)
        said = []
        if lagged := _names(node for node in direct if node in scored):
            said.append(
                f"Some rows are predicted from the observed {listing(lagged)}, whose own rows are "
                "scored too. Each is scored given those, so a row that is left out still informs "
                "the others. If it is a covariate, name only the outcome in var_names."
            )
        subjects = (subject for subject, _ in _subjects(graph, self.unscored).values())
        # On a single number, dinterval is a constraint of the prior.
        limited = {x for x in subjects if graph.shape(x.name) != (1,)}
        unseen = (x for x in direct if x.relation.stochastic and self._is_hidden(x))
        if imputed := _names(x for x in unseen if x.name in graph.observed_names or x in limited):
            said.append(
                f"The rows are scored given the imputed values of {listing(imputed)}, which count "
                "as parameters. That flatters the deviance beside a model that integrates them out."
            )
        if stepped := stepped_names(graph, self.rows):
            said.append(
                f"The chance of some rows jumps as {listing(stepped)} passes a limit. If that "
                "stands for censoring, these rows are scored given the imputed values, and count "
                "for too little. Write the censoring with dinterval."
            )
        return said

    @property
    def warnings(self) -> list[str]:
        used = {x.name for x in self.parameters} | {row.node.name for row in self.latent}
        return idle_truncations(self.graph, used)

    @property
    def notes(self) -> list[str]:
        graph, taken = self.graph, {*(row.node for row in self.rows), *self.parameters}
        outcomes = _names(row.node for row in self.rows)
        empty = [
            graph.label(node)
            for name in outcomes
            for node in graph.nodes(name)
            if node.relation.stochastic and node not in taken
        ]
        said = []
        if empty:
            said.append(f"No data bear on {name_rows(empty, 'node')}: missing, and so not scored.")
        if ordinal := _names(row.node for row in self.rows if row.bins):
            said.append(
                f"The cut-points of {listing(ordinal)} are estimated, so the bin that each row "
                "fell in is scored as an exact, ordered category."
            )
        if odd := [graph.label(row.node) for row in self.rows if row.has_placeholder]:
            said.append(
                f"The limit is 0 for the exact {name_rows(odd)}. That does no harm to the "
                "estimates or to these criteria, but it makes JAGS's own deviance infinite."
            )
        if others := _names(self.unscored):
            said.append(f"The data in {listing(others)} inform the fit, but are not scored.")
        return said


def read_rows(graph: Graph, var_names: Sequence[str] | None = None) -> Reading:
    """Every row, or a refusal: a model is never scored in part unless `var_names` ask for that."""
    _check_some_data(graph)
    limited = _subjects(graph, graph.observed)
    subjects = {node: limited[node][0] if node in limited else None for node in graph.observed}
    named = _chosen(subjects, var_names)
    outcomes: dict[Node, dict[Node, Limit]] = defaultdict(dict)
    for node, subject in subjects.items():
        if var_names is not None and (subject or node).name not in named:
            continue
        if subject:
            outcomes[subject][node] = limited[node][1]
        elif node.relation.distribution in LIMITING:
            raise node.relation.source.refusal(
                f"the first argument must be a node that has its own distribution. Censor that "
                f"node, and transform the limits instead. {LEAVE_OUT}"
            )
        else:
            outcomes.setdefault(node, {})
    events = _events(graph, outcomes)
    plain = [x for x, limits in outcomes.items() if not limits and x not in events]
    check_no_tricks(graph, [x for x in plain if x.name not in named])
    order = list(graph.relations)
    rows = [
        bernoulli_row(graph, node, events[node])
        if node in events
        else outcome_row(graph, node, outcomes[node])
        for node in sorted(outcomes, key=lambda x: (order.index(x.name), x.positions.flat[0]))
    ]
    # Exact and censored rows of one law must lie together, as they share the observed penalty.
    laws = list(dict.fromkeys(row.distribution for row in rows))
    reading = Reading(graph, sorted(rows, key=lambda row: laws.index(row.distribution)))
    _check_followed(reading)
    return reading


def _subjects(graph: Graph, nodes: Iterable[Node]) -> dict[Node, tuple[Node, Limit]]:
    """For each node that says where a stochastic node lies: that node, and the limit."""
    limits: dict[Relation, Limit | None] = {}
    found = {}
    for node in nodes:
        relation = node.relation
        with relation.source.blamed():
            if relation.distribution in LIMITING and (
                len(relation.arguments) != 2 or node.positions.size != 1
            ):
                raise Obstacle(f"{relation.distribution} gives one value from two arguments.")
            if relation not in limits:
                limits[relation] = limit_in(graph, relation)
            if (limit := limits[relation]) is None:
                continue
            check_fixed_subscripts(graph, Term(limit.subject, node.counters))
            subject = graph.node_named(graph.definition(Term(limit.subject, node.counters)))
        if subject and subject.relation.stochastic:
            found[node] = subject, limit
    return found


def _names(nodes: Iterable[Node]) -> list[str]:
    return list(dict.fromkeys(node.name for node in nodes))


def _check_some_data(graph: Graph) -> None:
    relations = [x for x, _ in relations_in(graph.program.model) if x.stochastic]
    for relation in relations:
        name, limited = relation.target.name, [getattr(x, "name", "") for x in relation.arguments]
        if relation.distribution == "dinterval" and name not in graph.data:
            # A bin that the model goes on to use is a latent class, and no slip.
            used = name in graph.names_read
            if not used and limited[:1] and np.isnan(graph.data.get(limited[0], 0)).any():
                raise relation.source.refusal(
                    f"{name} is not in the data, so this line censors nothing. Add it to the "
                    "data, or remove the line."
                )
    if not graph.observed:
        names = listing(dict.fromkeys(x.target.name for x in relations))
        raise NotScorable(f"Cannot score the model: the data give no value of {names or 'a node'}.")


def _chosen(subjects: dict[Node, Node | None], var_names: Sequence[str] | None) -> set[str]:
    """An indicator's name stands for the outcome that it censors."""
    known: dict[str, set[str]] = defaultdict(set)
    for node, subject in subjects.items():
        for name in (node.name, (subject or node).name):
            known[name].add((subject or node).name)
    names = [var_names] if isinstance(var_names, str) else var_names
    if names is not None and (unknown := [x for x in names or [""] if x not in known]):
        raise DataError(f"The model has no outcome {unknown[0]!r}. {suggest(unknown[0], known)}")
    return {outcome for name in names or () for outcome in known[name]}


def _events(graph: Graph, outcomes: Iterable[Node]) -> dict[Node, Event]:
    """The Bernoulli nodes that stand for censored rows."""
    nodes, events = list(outcomes), {}
    for node in nodes:
        relation = node.relation
        if relation.distribution == "dbern" and relation.arguments and graph.is_observed(node):
            with relation.source.blamed():
                if event := event_of(graph, node):
                    events[node] = event
    # Yes-or-no data alone are a binary regression, whatever its link.
    is_binary = len(events) == len(nodes) and len(set(map(graph.value_of, events))) == 2
    one_sided = all(x.complement() for x in events.values())
    return {} if is_binary and one_sided else events


def _check_followed(reading: Reading) -> None:
    graph = reading.graph
    for row in reading.rows:
        for term in row.terms:
            if name := lacking(term.expression):
                raise row.node.relation.source.refusal(ONLY_IN_JAGS.format(name))
    ancestors = set(reading.ancestors)
    for row in reading.latent:
        if row.node in ancestors:
            other = reading.dependant(row.node)
            remedy = f"Name only {other.name} in var_names, to score it given the imputed values."
            raise row.limits[0].relation.source.refusal(
                f"{graph.label(row.node)} is censored, and line {other.relation.source.line} "
                f"predicts {graph.label(other)} from it. Their joint likelihood is then an "
                "integral, and no probability of limits. "
                + (remedy if other.name != row.node.name else "Model 2 does not cover that.")
            )
    if not reading.inputs:
        raise NotScorable("Cannot score the model: no row depends on a parameter.")
