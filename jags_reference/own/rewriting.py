"""Model 1 rewritten as the paper's Model 2, with the rest of the user's text left as it is.

JAGS has no `if`, but it skips a loop over 1:0. So each kind of row gets a loop of one turn or none,
inside the user's own loops, and the rows stay in their order.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from jags_reference.engine import GUARD, Nodes
from jags_reference.language.dump import write_dump
from jags_reference.language.inputs import masked
from jags_reference.language.model import Arrays
from jags_reference.language.syntax import (
    Block,
    Loop,
    Name,
    Relation,
    Source,
    parse,
    parts_of,
    relations_in,
    written_name,
)
from jags_reference.language.values import Node
from jags_reference.own.reading import Reading
from jags_reference.own.rows import Row, kind_of
from jags_reference.own.sampling import Draws, positions_by_name
from pymc_censored.base.atomic import replacing
from pymc_censored.base.errors import DataError
from pymc_censored.base.types import FilePath

_SCRIPT = """\
# Run this in the folder that holds it.
library(rjags)

read_dump <- function(file) {{
  values <- new.env()
  sys.source(file, values)
  as.list(values)
}}

model <- jags.model("model2.jags", read_dump("model2-data.R"), read_dump("model2-inits.R"),
                    n.chains = 4)
update(model, 1000)
print(summary(coda.samples(model, c({names}), n.iter = 5000)))
print(dic.samples(model, n.iter = 5000, type = "pD"))
"""


@dataclass(frozen=True, repr=False, eq=False)
class Model2:
    """A model in which each censored row is a Bernoulli node, so that JAGS's own DIC counts it.

    Attributes
    ----------
    code : str
    data : dict
        The user's, with each censored row's kind and limits added. Masked entries are missing.
    inits : dict
        One draw from the posterior, which serves any number of chains.
    """

    code: str
    data: Nodes
    inits: Nodes

    def write(self, folder: FilePath) -> Path:
        """Write the model, its data and inits as R dumps, and an rjags script. Returns that."""
        place = Path(folder).expanduser()
        try:
            place.mkdir(exist_ok=True)
        except OSError as error:
            raise DataError(f"Cannot make the folder {str(folder)!r}: {error.strerror}.") from None
        data, inits = (
            write_dump({name: np.ma.filled(x, np.nan) for name, x in arrays.items()})
            for arrays in (self.data, self.inits)
        )
        script = _SCRIPT.format(names=", ".join(f'"{name}"' for name in self.inits))
        for name, text in zip(FILES, (self.code, data, inits, script), strict=True):
            with replacing(place / name) as temporary:
                temporary.write_text(text, encoding="utf-8")
        return place / FILES[-1]

    def __repr__(self) -> str:
        return self.code


FILES = ("model2.jags", "model2-data.R", "model2-inits.R", "model2.R")


def rewrite(reading: Reading, data: Arrays, draws: Draws) -> Model2:
    graph, writer = reading.graph, _Writer(reading, data)
    code = writer.code()
    names, inits = parse(code).names, {}
    for name, positions in positions_by_name(reading.parameters).items():
        if name in draws.values:
            inits[name] = np.full(graph.shape(name), np.nan)
            inits[name].flat[positions] = draws.values[name][positions, -1]
    kept = {name: values for name, values in writer.data.items() if name in names}
    return Model2(code, masked(kept), masked(inits))


class _Writer:
    def __init__(self, reading: Reading, data: Arrays) -> None:
        self.graph, self.data = reading.graph, {name: x.copy() for name, x in data.items()}
        self.taken = self.graph.program.names
        self.limits = {node: row for row in reading.rows for node in row.limits}
        self.lines: dict[Relation, list[str]] = {}
        censored: dict[Relation, list[Row]] = defaultdict(list)
        for row in reading.latent:
            if row.kind == "exact":
                # Limits that leave a single count.
                self._set(row.node.name, row.node, row.lower)
            else:
                censored[row.node.relation].append(row)
        for relation in dict.fromkeys(node.relation for node in self.limits):
            self.lines[relation] = self._in_place_of_limits(relation)
        for relation, rows in censored.items():
            self.lines[relation] = self._in_place_of_outcome(relation, rows)

    def code(self) -> str:
        code = self.graph.program.code
        for source, lines in reversed(self._edits(self.graph.program.model)):
            before, after = code[: source.start], code[source.start + len(source.text) :]
            line = before.rpartition("\n")[2]
            if not lines and not line.strip() and not after.partition("\n")[0].strip():
                before, after = before.removesuffix(line), after.partition("\n")[2]
            elif not lines:
                after = after.lstrip(" ")
            code = before + f"\n{line.removesuffix(line.lstrip())}".join(lines) + after
        return code

    def _edits(self, block: Block) -> list[tuple[Source, list[str]]]:
        edits = []
        for statement in block:
            if isinstance(statement, Relation):
                edits += (
                    [(statement.source, self.lines[statement])] if statement in self.lines else []
                )
            elif self._is_emptied(statement):
                edits.append((statement.source, []))
            else:
                edits += self._edits(statement.body)
        return edits

    def _is_emptied(self, loop: Loop) -> bool:
        """JAGS refuses a loop with nothing in it."""
        return all(self.lines.get(relation) == [] for relation, _ in relations_in(loop.body))

    def _in_place_of_limits(self, relation: Relation) -> list[str]:
        """Nothing, unless some indicators are missing or the cut-points are estimated."""
        nodes = [x for x in self.graph.nodes(relation.target.name) if x.relation is relation]
        rest = [x for x in nodes if x not in self.limits]
        lines = self._only(relation, "missing", rest, [relation.source.text])
        rows = {x: self.limits[x] for x in nodes if x in self.limits}
        if not (estimated := {node: row.cuts for node, row in rows.items() if row.cuts}):
            return lines
        size = str(next(iter(estimated.values())).size)
        if len({cuts.size for cuts in estimated.values()}) > 1:
            size = self._beside(relation, "size")
            for node, cuts in estimated.items():
                self._set(self._name(node.name, "size"), node, cuts.size)
        target, seen = relation.target, written_name(relation.target)
        cut = f"{self._name(target.name, 'cuts')}[{_subscripts(target, '{}')}]".format
        copy = f"{cut(f'1:{size}')} <- {relation.arguments[1].text}"
        lines += self._only(relation, "estimated", estimated, [copy])
        for end, index, members in (
            ("lower", seen, [x for x, cuts in estimated.items() if cuts.bin > 0]),
            ("upper", f"{seen} + 1", [x for x, cuts in estimated.items() if cuts.bin < cuts.size]),
        ):
            line = f"{self._beside(relation, end, relation.arguments[0])} <- {cut(index)}"
            lines += self._only(relation, f"has.{end}", members, [line])
        return lines

    def _in_place_of_outcome(self, relation: Relation, rows: Sequence[Row]) -> list[str]:
        name, nodes = relation.target.name, {row.node for row in rows}
        rest = [x for x in self.graph.nodes(name) if x.relation is relation and x not in nodes]
        lines = self._only(relation, "uncensored", rest, [relation.source.text])
        kinds: dict[str, list[Row]] = defaultdict(list)
        for row in rows:
            kinds[kind_of(*_ends(row))].append(row)
            self._set(self._name(name, "seen"), row.node, 1)
            for end, bound in zip(("lower", "upper"), _ends(row), strict=True):
                if np.isfinite(bound):
                    self._set(self._name(name, end), row.node, bound)
        for kind, own in kinds.items():
            body = self._bernoulli(relation, own[0], kind)
            lines += self._only(relation, kind, [row.node for row in own], body)
        return lines

    def _bernoulli(self, relation: Relation, row: Row, kind: str) -> list[str]:
        arguments = ", ".join(x.text for x in relation.arguments)
        lower = self._beside(relation, "lower") if kind in ("right", "interval") else ""
        upper = self._beside(relation, "upper") if kind in ("left", "interval") else ""

        def between(above: str, up_to: str) -> str:
            top = f"{row.distribution.cdf}({up_to}, {arguments})" if up_to else "1"
            return f"{top} - {row.distribution.cdf}({above}, {arguments})" if above else top

        chance, count = between(lower, upper), row.distribution.discrete
        if (bounds := relation.bounds) and (bounds.start or bounds.end):
            start = f"({bounds.start.text}){' - 1' * count}" if bounds.start else ""
            chance = f"({chance}) / ({between(start, bounds.end.text if bounds.end else '')})"
        p, guard = self._beside(relation, "p"), f"{GUARD:.1E}"
        lines = [
            f"{p} <- {chance}",
            f"{self._beside(relation, 'seen')} ~ dbern(max({guard}, min(1 - {guard}, {p})))",
        ]
        if self._is_read(relation.target.name):
            # With no data below it, this node is merely imputed, and moves no parameter.
            ends = f"{lower}{' + 1' * bool(count and lower)}, {upper}"
            lines.append(
                f"{written_name(relation.target)} ~ {relation.distribution}({arguments}) T({ends})"
            )
        return lines

    def _is_read(self, name: str) -> bool:
        """Whether a line that stays needs this variable's values, or has only it for its size."""
        for relation, loops in relations_in(self.graph.program.model):
            stays = relation.source.text in "".join(
                self.lines.get(relation, [relation.source.text])
            )
            for each in [*(relation.inputs if stays else ()), *(loop.over for loop in loops)]:
                parts = parts_of(each, sizes=name not in self.data)
                if any(isinstance(x, Name) and x.name == name for x in parts):
                    return True
        return False

    def _only(
        self, relation: Relation, role: str, members: Iterable[Node], body: list[str]
    ) -> list[str]:
        """`body`, for some of a relation's nodes."""
        name, members = relation.target.name, list(members)
        if len(members) in (0, sum(x.relation is relation for x in self.graph.nodes(name))):
            return body if members else []
        self.data.setdefault(flags := self._name(name, role), np.zeros(self.graph.shape(name)))
        for node in members:
            self._set(flags, node, 1)
        opening = f"for ({self._name('once')} in 1:{self._beside(relation, role)}) {{"
        return [opening, *(f"  {line}" for line in body), "}"]

    def _set(self, name: str, node: Node, value: float) -> None:
        if name not in self.data:
            self.data[name] = np.full(self.graph.shape(node.name), np.nan)
        self.data[name].flat[node.positions] = value

    def _name(self, *words: str) -> str:
        name = ".".join(words)
        while name in self.taken:
            name += "_"
        return name

    def _beside(self, relation: Relation, role: str, other: object = None) -> str:
        """The element of a new variable that goes with the relation's own, or with `other`."""
        name = other if isinstance(other, Name) else relation.target
        return written_name(replace(name, name=self._name(name.name, role)))


def _ends(row: Row) -> tuple[float, float]:
    """As JAGS's intervals are: open below, and closed above."""
    return row.bounds[0] - row.distribution.discrete, row.bounds[1]


def _subscripts(name: Name, *more: str) -> str:
    return ", ".join([*(x.text if x else "" for x in name.subscripts), *more])
