"""`Script`: a JAGS model as it is being written, with its data and starting values."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from jags_reference.engine import Nodes
from jags_reference.translation.law import RowLaw
from pymc_censored.data.formula import Design

type Draws = Mapping[str, np.ndarray]
"""A fit's variables by name, with all chains' draws along the first axis."""


class NotExpressible(ValueError):
    """A fit that cannot be written in JAGS. The message says which part, and what to do."""


@dataclass(frozen=True)
class Block:
    """Nodes `first` to `last`, of one kind and with the same ends truncated."""

    kind: str
    first: int
    last: int
    has_start: bool
    has_end: bool

    @property
    def nodes(self) -> slice:
        return slice(self.first - 1, self.last)


@dataclass(frozen=True)
class Blocks:
    """The nodes that the index i runs over. Those after the last block observe nothing."""

    blocks: list[Block]
    #: Each node's row in the fit.
    source: np.ndarray
    #: Each node's inclusive "lower" and "upper" bounds, and truncation "start" and "end".
    ends: dict[str, np.ndarray]

    @property
    def observed(self) -> slice:
        return slice(self.blocks[-1].last)

    def nodes_of(self, rows: np.ndarray) -> np.ndarray:
        """The numbers in JAGS of all the copies of each row, in turn.

        A subject's episodes have one weight, so their copies pair off in this order.
        """
        order, copies = np.argsort(self.source, kind="stable"), np.bincount(self.source)[rows]
        firsts = np.searchsorted(self.source, rows, sorter=order)
        within = np.arange(copies.sum()) - np.repeat(np.cumsum(copies) - copies, copies)
        return order[np.repeat(firsts, copies) + within] + 1


@dataclass(frozen=True)
class HiddenColumn:
    #: Row i's value.
    code: str
    #: By node: whether JAGS samples it.
    is_hidden: np.ndarray
    #: For a category, a cell of each level. The value is then a level's number, from 1.
    levels: pd.Series | None = None


@dataclass
class Script:
    rows: Blocks
    #: The outcome's. It is written last, so that any writer may alter it.
    law: RowLaw = field(init=False)
    data: Nodes = field(default_factory=dict)
    #: The node that holds each of the fit's variables.
    nodes: dict[str, str] = field(default_factory=dict)
    #: What to add to each node's deviance in JAGS, where it is not on the outcome's own scale.
    deviance_shift: np.ndarray = field(init=False)
    #: Why JAGS's pD and p_opt do not apply, if they do not.
    no_penalties: str | None = None
    #: Each reason why JAGS's deviance is not the fit's quantity, as a clause after "it".
    other_deviance: list[str] = field(default_factory=list)
    #: The columns of the table that have a model of their own, by name.
    hidden_columns: dict[str, HiddenColumn] = field(default_factory=dict)
    #: The lengths of vectors whose last elements are not sampled.
    sizes: dict[str, int] = field(default_factory=dict)
    _starts: dict[str, dict[int | None, np.ndarray]] = field(default_factory=dict)
    _fixed_starts: Nodes = field(default_factory=dict)
    _lines: list[str] = field(default_factory=list)
    _depth: int = 1

    def __post_init__(self) -> None:
        self.deviance_shift = np.zeros(len(self.rows.source))

    @property
    def code(self) -> str:
        return "\n".join(["model {", *self._lines, "}", ""])

    def add(self, *lines: str) -> None:
        self._lines += [("  " * self._depth + line).rstrip() for line in lines]

    def loop(self, index: str, first: int, last: int) -> AbstractContextManager[None]:
        return self._block(f"for ({index} in {first}:{last})")

    def every_row(self) -> AbstractContextManager[None]:
        return self.loop("i", 1, len(self.rows.source))

    def some_rows(self, name: str, numbers: np.ndarray) -> AbstractContextManager[None]:
        """A loop of i over one or more `numbers`, which are passed as the data `name`."""
        self.data[name] = numbers
        return self._block(f"for (i in {name})")

    @contextmanager
    def _block(self, opening: str) -> Iterator[None]:
        self.add(f"{opening} {{")
        self._depth += 1
        yield
        self._depth -= 1
        self.add("}")

    def by_row(self, name: str, values: np.ndarray) -> str:
        """Pass a value for each of the fit's rows, and return the node for row i."""
        self.data[name] = values[self.rows.source]
        return f"{name}[i]"

    def start(self, node: str, draws: np.ndarray) -> None:
        """Note the value of `node`, or of an element such as ``beta[2]``, at each draw."""
        name, _, index = node.rstrip("]").partition("[")
        self._starts.setdefault(name, {})[int(index) if index else None] = draws

    def note_latent(self, what: str) -> None:
        self.other_deviance.append(f"samples {what}, which the fit integrates out")

    def start_all_chains(self, node: str, values: np.ndarray) -> None:
        """For a node of which the fit has no draws."""
        self._fixed_starts[node] = values

    def inits(self, draw: int) -> Nodes:
        """Starting values that put a chain at one of the fit's draws."""
        inits = dict(self._fixed_starts)
        for name, elements in self._starts.items():
            if None in elements:
                inits[name] = elements[None][draw]
                continue
            by_index = {index or 0: draws[draw] for index, draws in elements.items()}
            size = max(self.sizes.get(name, 0), *by_index)
            values = [by_index.get(index, np.nan) for index in range(1, size + 1)]
            inits[name] = np.ma.masked_invalid(values)
        return inits


@dataclass(frozen=True)
class Quantity:
    """An expression in JAGS, and its value at each of the fit's draws."""

    code: str
    values: np.ndarray | float


@dataclass(kw_only=True)
class Scope:
    """What the writer of a term is told of its predictor."""

    script: Script
    draws: Draws
    #: What the names of the predictor's nodes start with.
    prefix: str
    design: Design
    #: The table that the design was made from.
    table: pd.DataFrame
    #: The intercept as it is sampled, until a term has centred its effects on it.
    intercept: tuple[str, np.ndarray] | None = None


def number(value: float) -> str:
    """Enough digits that rounding is far below any Monte Carlo error."""
    return f"{value:.12g}" if value >= 0 else f"({value:.12g})"


def comment(text: str) -> str:
    """A one-line comment. A line break in a column's name must not end it."""
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text)
