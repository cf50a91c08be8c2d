"""The values of a model's expressions, from its data and the draws of its parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from jags_reference.language.functions import FUNCTIONS, ONLY_IN_JAGS
from jags_reference.language.syntax import SIZES, Call, Expression, Name, Number, Obstacle, Relation
from jags_reference.language.trees import fold, operands_of, with_gaps
from pymc_censored.base.types import Floats, Integers

type Counters = Mapping[str, int | Integers]
"""The value of each enclosing loop's counter: at one turn, or at each of a plate's."""
type Shape = tuple[int, ...]


class Estimated(Obstacle):
    """A value that was wanted before sampling depends on a draw."""


@dataclass(frozen=True, eq=False, slots=True)
class Node:
    """One relation, at one turn of its loops."""

    relation: Relation
    counters: Counters
    #: The elements that it defines, as positions in its flattened variable.
    positions: Integers
    #: Whether its value comes from JAGS: it is stochastic, or uses a function that we lack.
    drawn: bool

    @property
    def name(self) -> str:
        return self.relation.target.name


@dataclass(frozen=True)
class Term:
    """An expression, at one turn of its loops."""

    expression: Expression
    counters: Counters


class Structure(Protocol):
    data: dict[str, Floats]

    def shape(self, name: str) -> Shape: ...

    def owners(self, name: str) -> Mapping[int, Node]: ...

    def parents(self, node: Node) -> Sequence[Node]: ...


class Evaluator:
    """Values are (..., draws), or (..., 1) where no draw enters. Nodes' values are remembered."""

    def __init__(self, graph: Structure, draws: Callable[[str], Floats]) -> None:
        """`draws` gives a variable's as (elements, draws)."""
        self.graph, self.draws = graph, draws
        self._known: dict[tuple[str, int], Floats] = {}

    def __call__(self, term: Term) -> Floats:
        with np.errstate(all="ignore"):
            return self._value(term.expression, term.counters)

    def _value(self, expression: Expression, counters: Counters) -> Floats:
        return fold(expression, partial(self._combine, counters), operands_of)

    def _combine(
        self, counters: Counters, expression: Expression, arguments: list[Floats]
    ) -> Floats:
        if isinstance(expression, Number):
            return np.array([expression.value], float)
        if isinstance(expression, Name):
            if (name := expression.name) in counters:
                return np.array(counters[name], float, ndmin=1)
            indices = with_gaps(expression, arguments)
            return _dropped(self._read(name, flat_positions(name, self.graph.shape(name), indices)))
        if expression.function in SIZES:
            return _dropped(self._size(expression, counters))
        if (function := FUNCTIONS.get(expression.function)) is None:
            raise Obstacle(ONLY_IN_JAGS.format(expression.function))
        try:
            value = function(*arguments)
        except (ValueError, TypeError) as error:
            raise Obstacle(f"the arguments of {expression.function!r} do not fit it.") from error
        return value if expression.function == "t" else _dropped(value)

    def indices(
        self, subscripts: Sequence[Expression | None], counters: Counters
    ) -> list[Floats | None]:
        return [self._value(x, counters) if x else None for x in subscripts]

    def positions(self, name: Name, counters: Counters) -> Integers:
        indices = self.indices(name.subscripts, counters)
        return flat_positions(name.name, self.graph.shape(name.name), indices)

    def _size(self, call: Call, counters: Counters) -> Floats:
        if len(call.arguments) != 1 or not isinstance(name := call.arguments[0], Name):
            raise Obstacle(f"{call.function}() takes one variable.")
        shape = list(self.graph.shape(name.name))
        for axis, index in enumerate(self.indices(name.subscripts[: len(shape)], counters)):
            shape[axis] = shape[axis] if index is None else len(np.atleast_2d(index))
        return np.array([np.prod(shape)] if call.function == "length" else shape, float)[:, None]

    def _read(self, name: str, positions: Integers) -> Floats:
        if positions.shape[-1] == 1:
            values = self._elements(name, positions.ravel())
            return values.reshape(*positions.shape[:-1], values.shape[-1])
        # The subscript differs from turn to turn, or is itself a parameter, as in a mixture.
        used = np.unique(positions)
        values = self._elements(name, used)
        return values[np.searchsorted(used, positions), np.arange(values.shape[-1])]

    def _elements(self, name: str, positions: Integers) -> Floats:
        data = self.graph.data.get(name)
        given = np.full(len(positions), np.nan) if data is None else data.flat[positions]
        if not np.isnan(given).any():
            return given[:, None]
        rows = [
            self._element(name, position) if np.isnan(value) else np.array([value])
            for position, value in zip(positions.tolist(), given, strict=True)
        ]
        return rows[0][None] if len(rows) == 1 else np.stack(np.broadcast_arrays(*rows))

    def _element(self, name: str, position: int) -> Floats:
        if (name, position) not in self._known:
            if (node := self.graph.owners(name).get(position)) is None:
                element = label(name, self.graph.shape(name), position)
                raise Obstacle(f"{element} is missing in the data, and no line defines it.")
            if not self._is_computed(node):
                return self.draws(name)[position]
            self._settle(node)
        return self._known[name, position]

    def _is_computed(self, node: Node) -> bool:
        return not node.drawn

    def _needs(self, node: Node) -> Sequence[Node]:
        return self.graph.parents(node)

    def _result(self, node: Node) -> Floats:
        return self._value(node.relation.right, node.counters)

    def _is_pending(self, node: Node) -> bool:
        key = node.name, int(node.positions.flat[0])
        return key not in self._known and self._is_computed(node)

    def _settle(self, wanted: Node) -> None:
        """Parents first, and without recursion, since a chain of nodes can be as long as a loop."""
        waiting, opened = [wanted], set()
        while waiting:
            node = waiting[-1]
            if not self._is_pending(node):
                waiting.pop()
            elif pending := [x for x in self._needs(node) if self._is_pending(x)]:
                if node in opened:
                    raise node.relation.source.refusal(f"{node.name} depends on itself.")
                opened.add(node)
                waiting += pending
            else:
                self._compute(node)

    def _compute(self, node: Node) -> None:
        source, size = node.relation.source, node.positions.size
        try:
            value = self._result(node)
        except Estimated:
            raise  # That is no fault of this line, but of the one that asked, if of any.
        except Obstacle as obstacle:
            raise source.refusal(str(obstacle)) from None
        if len(rows := value.reshape(-1, value.shape[-1])) != size:
            raise source.refusal(f"the left has {size} values, the right {len(rows)}.")
        for position, row in zip(node.positions.ravel().tolist(), rows, strict=True):
            self._known[node.name, position] = row


def flat_positions(name: str, shape: Shape, indices: Sequence[Floats | None]) -> Integers:
    """(..., draws or 1), from subscripts that count from 1. None is a whole axis."""
    if indices and len(indices) != len(shape):
        raise Obstacle(f"{name} has the size {list(shape)}, but {len(indices)} subscripts here.")
    flat = np.zeros(1, np.int64)
    for length, index in zip(shape, indices or [None] * len(shape), strict=True):
        if index is None:
            index = np.arange(1.0, length + 1)[:, None]
        elif (bad := ~((index >= 1) & (index <= length) & (index == np.round(index)))).any():
            raise Obstacle(f"{name} has the size {list(shape)}, and no place {index[bad][0]:g}.")
        flat = (flat if index.ndim == 1 else flat[..., None, :]) * length + index.astype(int) - 1
    return flat


def label(name: str, shape: Shape, position: int) -> str:
    """As JAGS names an element: 't[2,7]'."""
    if shape == (1,):
        return name
    return f"{name}[{','.join(str(k + 1) for k in np.unravel_index(position, shape))}]"


def _dropped(value: Floats) -> Floats:
    """JAGS drops the axes of length 1."""
    if 1 not in value.shape[:-1]:
        return value
    return value.reshape(*(n for n in value.shape[:-1] if n != 1), value.shape[-1])
