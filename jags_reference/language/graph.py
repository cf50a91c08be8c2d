"""`Graph`: a model's plates, and the nodes that they hold, for the variables that are asked for."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from math import prod

import numpy as np

from jags_reference.language.functions import MOST_NODES, lacking
from jags_reference.language.laws import MULTIVARIATE, canonical
from jags_reference.language.plates import Plate, of_one_shape, plate_of
from jags_reference.language.syntax import (
    Expression,
    Loop,
    Name,
    NotScorable,
    Obstacle,
    Program,
    Relation,
    parts_of,
    relations_in,
)
from jags_reference.language.trees import is_call, substituted
from jags_reference.language.values import (
    Counters,
    Estimated,
    Evaluator,
    Node,
    Shape,
    Term,
    flat_positions,
    label,
)
from pymc_censored.base.types import Floats, Integers

#: A variable may have gaps, but not so many that its array fills the memory.
_MOST_CELLS_A_NODE = 25
_WHOLE = ("", "dcat", "dbern", "dbin", "dpois", "dnegbin", "dinterval", "dround")


class Graph:
    def __init__(self, program: Program, data: Mapping[str, Floats]) -> None:
        """`data` have at least one axis, and NaN where they are missing."""
        self.program, self.data = program, dict(data)
        self.relations: dict[str, list[tuple[Relation, tuple[Loop, ...]]]] = {}
        for relation, loops in relations_in(program.model):
            self.relations.setdefault(relation.target.name, []).append((relation, loops))
        self._shapes: dict[str, Shape] = {}
        self._plates: dict[str, dict[Plate, Integers]] = {}
        self._owners: dict[str, dict[int, Node]] = {}
        self._parents: dict[Node, Sequence[Node]] = {}
        self._unrolling: set[str] = set()
        #: It raises `Estimated` for what the data alone do not give.
        self.constants = Evaluator(self, _no_draws)
        #: The ``data`` block's own graph.
        self.prelude: Graph | None = None
        if program.data_block:
            self.prelude = Graph(replace(program, data_block=(), model=program.data_block), data)
            self.data |= _transformed_data(self.prelude)

    @cached_property
    def observed(self) -> list[Node]:
        """The stochastic nodes that have data: by variable as they come, then by subscript."""
        return [
            node
            for name, relations in self.relations.items()
            if name in self.data and any(relation.stochastic for relation, _ in relations)
            for node in self.nodes(name)
            if self.is_observed(node)
        ]

    @cached_property
    def observed_names(self) -> set[str]:
        return {node.name for node in self.observed}

    @cached_property
    def names_read(self) -> set[str]:
        """The variables on the right of some line."""
        inputs = (x for relation, _ in relations_in(self.program.model) for x in relation.inputs)
        return {x.name for each in inputs for x in parts_of(each) if isinstance(x, Name)}

    def is_observed(self, node: Node) -> bool:
        data = self.data.get(node.name)
        if data is None or not node.relation.stochastic:
            return False
        return not np.isnan(data.flat[node.positions]).all()

    def value_of(self, node: Node) -> float:
        """Of an observed scalar."""
        return float(self.data[node.name].flat[node.positions.flat[0]])

    def label(self, node: Node) -> str:
        return label(node.name, self.shape(node.name), int(node.positions.flat[0]))

    def nodes(self, name: str) -> list[Node]:
        return list(dict.fromkeys(node for _, node in sorted(self.owners(name).items())))

    def shape(self, name: str) -> Shape:
        if (shape := self._given_shape(name)) is not None:
            return shape
        if name not in self.relations:
            raise Obstacle(f"{name} is not in the data, and no line defines it.")
        self.plates(name)
        return self._shapes[name]

    def plates(self, name: str) -> Mapping[Plate, Integers]:
        """A variable's plates, each with the elements that it defines, as (..., turns)."""
        if name not in self._plates:
            for each in self._sized_first(name):
                if each in self._unrolling:
                    raise Obstacle(f"the size of {each} depends on itself. Declare it with var.")
                self._unrolling.add(each)
                try:
                    if each not in self._plates:
                        self._plates[each] = self._unroll(each) if each in self.relations else {}
                finally:
                    self._unrolling.remove(each)
        return self._plates[name]

    def owners(self, name: str) -> Mapping[int, Node]:
        """The node that defines each element, by its position in the flattened variable."""
        if name not in self._owners:
            owners: dict[int, Node] = {}
            for plate, positions in self.plates(name).items():
                relation = plate.relation
                drawn = relation.stochastic or bool(lacking(relation.right))
                for turn, counters in enumerate(plate.turns()):
                    node = Node(relation, counters, positions[..., turn], drawn)
                    owners |= dict.fromkeys(node.positions.ravel().tolist(), node)
            self._owners[name] = owners
        return self._owners[name]

    def parents(self, node: Node) -> Sequence[Node]:
        if node not in self._parents:
            with node.relation.source.blamed():
                terms = [Term(x, node.counters) for x in node.relation.inputs]
                self._parents[node] = self.read_by(terms)
        return self._parents[node]

    def read_by(self, terms: Iterable[Term]) -> list[Node]:
        """The nodes that some terms name. A subscript that is estimated may name any."""
        found: list[Node | None] = []
        for term in terms:
            for part in parts_of(term.expression, sizes=False):
                if isinstance(part, Name) and self._is_defined(part, term.counters):
                    indices = [
                        self.fixed(Term(x, term.counters)) if x else None for x in part.subscripts
                    ]
                    positions = flat_positions(part.name, self.shape(part.name), indices)
                    found += map(self.owners(part.name).get, positions.ravel().tolist())
        return [node for node in dict.fromkeys(found) if node]

    def upstream(self, nodes: Iterable[Node], through: Callable[[Node], bool]) -> list[Node]:
        """These nodes, and all that are reached by going on `through` some to their parents."""
        found = dict.fromkeys(nodes)
        waiting = list(found)
        while waiting:
            if through(node := waiting.pop()):
                new = [x for x in self.parents(node) if x not in found]
                found |= dict.fromkeys(new)
                waiting += new
        return list(found)

    def fixed(self, term: Term) -> Floats | None:
        """(..., 1), or None if the data alone do not give it."""
        with suppress(Estimated):
            return self.constants(term)
        return None

    def number(self, term: Term) -> float | None:
        value = None if lacking(term.expression) else self.fixed(term)
        return None if value is None or value.size != 1 else value.item()

    def node_named(self, term: Term) -> Node | None:
        """The node that defines the one element that a term names, if it does name one."""
        name = term.expression
        if isinstance(name, Name) and self._is_defined(name, term.counters):
            with suppress(Estimated):
                if (positions := self.constants.positions(name, term.counters)).size == 1:
                    return self.owners(name.name).get(positions.item())
        return None

    def definition(self, term: Term) -> Term:
        """What stands behind a name: ``ilogit(eta[i])`` for ``p[i]``."""
        seen = set()
        while (node := self.node_named(term)) and node not in seen:
            if node.relation.stochastic or node.positions.size > 1:
                break
            seen.add(node)
            term = Term(node.relation.right, node.counters)
        return term

    def derived_scalars(self) -> list[str]:
        """Such as ``sigma <- 1 / sqrt(tau)``, which a summary should show."""
        names = []
        for name, ((relation, loops), *_) in self.relations.items():
            if not (
                loops or relation.target.subscripts or relation.stochastic or name in self.data
            ):
                with suppress(NotScorable, Obstacle):
                    names += [name] * (self.shape(name) == (1,))
        return names

    def inlined(self, name: Name) -> Expression | None:
        """The right side for `name`, at any turn, if one plain line defines its whole variable."""
        relations = self.relations.get(name.name, ())
        if len(relations) != 1 or name.name in self.data or relations[0][0].stochastic:
            return None
        relation, loops = relations[0]
        counters, values = {loop.counter for loop in loops}, dict[str, Expression]()
        if len(name.subscripts) != len(relation.target.subscripts):
            return None
        pairs = zip(
            relation.target.subscripts, name.subscripts, self.shape(name.name), strict=False
        )
        for left, given, length in pairs:
            if isinstance(left, Name) and left.name in counters - set(values):
                if given is None or any(is_call(x, ":", "c") for x in parts_of(given)):
                    return None
                values[left.name] = given
            elif not (self._is_whole_axis(left, length) and self._is_whole_axis(given, length)):
                return None
        # A variable that is named like some loop's counter could be taken for it elsewhere.
        free = {x.name for x in parts_of(relation.right) if isinstance(x, Name)} - set(values)
        return None if free & self.counters else substituted(relation.right, values)

    def behind(self, expression: Expression) -> Expression:
        """`definition`, for all turns at once."""
        seen = set()
        while isinstance(expression, Name) and expression.name not in seen:
            seen.add(expression.name)
            expression = self.inlined(expression) or expression
        return expression

    @cached_property
    def counters(self) -> set[str]:
        return {x.counter for _, loops in relations_in(self.program.model) for x in loops}

    def _is_whole_axis(self, subscript: Expression | None, length: int) -> bool:
        if subscript is None:
            return True
        if any(isinstance(x, Name) and x.name in self.counters for x in parts_of(subscript)):
            return False
        places = self.fixed(Term(subscript, {}))
        return places is not None and np.array_equal(places.ravel(), np.arange(length) + 1)

    def shape_of(self, term: Term) -> Shape:
        """Found from made-up draws, which can be subscripts, and matrices to invert."""
        return self._trial(term).shape[:-1]

    @cached_property
    def _trial(self) -> Evaluator:
        rng = np.random.default_rng(0)
        return Evaluator(self, cache(lambda name: self._made_up(name, rng)))

    def _made_up(self, name: str, rng: np.random.Generator) -> Floats:
        is_whole = any(x.distribution in _WHOLE for x, _ in self.relations[name])
        return 1 + rng.random((prod(self.shape(name)), 1)) * (not is_whole)

    def _is_defined(self, name: Name, counters: Counters) -> bool:
        return name.name in self.relations and name.name not in counters

    def _given_shape(self, name: str) -> Shape | None:
        if name in self.data:
            return self.data[name].shape
        if name not in self._shapes:
            for declared in self.program.declarations:
                if declared.name == name:
                    sizes = [self.constants(Term(x, {})) for x in declared.subscripts if x]
                    self._shapes[name] = tuple(int(size.item()) for size in sizes) or (1,)
        return self._shapes.get(name)

    def _sized_first(self, wanted: str) -> list[str]:
        """`wanted`, after each variable that it takes its size from: a chain can be long."""
        order, seen, waiting = [], set(), [(wanted, False)]
        while waiting:
            name, is_ready = waiting.pop()
            if is_ready:
                order.append(name)
            elif name not in seen:
                seen.add(name)
                waiting.append((name, True))
                waiting += [(x, False) for x in self._sized_by(name)]
        return order

    def _sized_by(self, name: str) -> list[str]:
        whole = [x for x, _ in self.relations.get(name, ()) if not x.target.subscripts]
        parts = (x for each in whole if not each.stochastic for x in parts_of(each.right))
        names = (x.name for x in parts if isinstance(x, Name) and x.name in self.relations)
        return [x for x in names if x not in self._plates and x not in self._unrolling]

    def _unroll(self, name: str) -> dict[Plate, Integers]:
        found: dict[Plate, list[Floats | None]] = {}
        for relation, loops in self.relations[name]:
            whole, target = plate_of(relation, loops, self.constants), relation.target
            with relation.source.blamed():
                for plate in of_one_shape(whole, [target], self.constants):
                    found[plate] = self.constants.indices(target.subscripts, plate.counters)
        if (shape := self._given_shape(name)) is None:
            shape = self._shapes[name] = self._inferred_shape(found)
        plates, times = {}, np.zeros(prod(shape), np.int64)
        for plate, indices in found.items():
            with plate.relation.source.blamed():
                positions = flat_positions(name, shape, indices)
                plates[plate] = np.broadcast_to(positions, (*positions.shape[:-1], plate.size))
                np.add.at(times, plates[plate], 1)
                if len(twice := plates[plate][times[plates[plate]] > 1]):
                    raise Obstacle(f"{label(name, shape, twice[0])} is defined twice.")
        return plates

    def _inferred_shape(self, found: Mapping[Plate, list[Floats | None]]) -> Shape:
        """The largest subscripts on the left; without any, the shape of the right."""
        sizes: dict[int, int] = defaultdict(int)
        open_axes = {}
        for plate, indices in found.items():
            with plate.relation.source.blamed():
                if not indices:
                    return self._whole_shape(plate.relation, plate.turns()[0]) or (1,)
                for axis, index in enumerate(indices):
                    sizes[axis] = max(
                        sizes[axis], 0 if index is None else int(index.max(initial=0))
                    )
                    if index is None:
                        open_axes[axis] = plate.relation
                if prod(sizes.values()) > MOST_NODES * _MOST_CELLS_A_NODE:
                    raise Obstacle(f"the size {list(sizes.values())} is too large.")
        for relation in open_axes.values():
            raise relation.source.refusal("the size on the left is not known. Declare it with var.")
        return tuple(sizes.values()) or (0,)

    def _whole_shape(self, relation: Relation, counters: Counters) -> Shape:
        if relation.stochastic and canonical(relation.distribution) not in MULTIVARIATE:
            return ()
        first = relation.inputs[0]
        return () if lacking(first) else self.shape_of(Term(first, counters))


def _no_draws(name: str) -> Floats:
    raise Estimated(f"{name} is needed before sampling, but the data do not give it.")


def _transformed_data(graph: Graph) -> dict[str, Floats]:
    """The variables that a ``data`` block computes."""
    made, data = {}, graph.data
    for name in graph.relations:
        nodes = graph.nodes(name)
        made[name] = data[name].copy() if name in data else np.full(graph.shape(name), np.nan)
        for node in nodes:
            with node.relation.source.blamed():
                if node.relation.stochastic:
                    raise Obstacle("the data block simulates. Simulate first, and pass the data.")
                value = graph.constants(Term(node.relation.right, node.counters))
                made[name].flat[node.positions.ravel()] = value.ravel()
    return made
