"""`Writer`: the statements that give a model's variables their values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import prod

import numpy as np

from jags_reference.language.laws import is_discrete
from jags_reference.language.syntax import Call, Name, Obstacle, Source
from jags_reference.language.trees import is_call
from jags_reference.language.values import label
from jags_reference.porting.calls import as_float, dropped
from jags_reference.porting.code import Code, in_brackets
from jags_reference.porting.distributions import DISTRIBUTIONS, Applied, applied
from jags_reference.porting.frames import Frame, Scope
from jags_reference.porting.ordering import Recurrence, Step
from jags_reference.porting.pieces import Piece, Role, defined_by, mentions, missing_in
from pymc_censored.base.types import Integers


@dataclass(frozen=True)
class Home:
    """Where the values of one of the PyMC model's variables belong."""

    name: str
    #: In JAGS's flattened variable.
    positions: Integers
    #: The random variable behind it, and JAGS's value less that one's. None if it is a function.
    free: tuple[str, int] | None


@dataclass
class Writer:
    scope: Scope
    #: Each statement, with the line that it comes from.
    statements: list[tuple[str, Source | None]] = field(default_factory=list)
    #: By the name of a variable in the PyMC model.
    homes: dict[str, Home] = field(default_factory=dict)
    #: The variables that some statement has given a value.
    defined: set[str] = field(default_factory=set)
    #: The variables that have a `jags.Limits`.
    limited: set[str] = field(default_factory=set)
    labels: set[str] = field(default_factory=set)

    def add(self, frame: Frame, *lines: str, indent: str = "") -> None:
        frame.note_counters(lines)
        source = frame.plate.relation.source
        self.statements += [(indent + x, source) for x in (*frame.preamble(), *lines)]

    def remark(self, text: str = "") -> None:
        self.statements.append((text, None))

    def label(self, name: str, suffix: str = "") -> str:
        """A name in the PyMC model that nothing else has. Only with no suffix is it JAGS's own."""
        wanted = own = f"{name}_{suffix}" if suffix else name
        number = 1
        while own in self.labels or (own != name and own in self.scope.graph.program.names):
            own = f"{wanted}_{(number := number + 1)}"
        self.labels.add(own)
        return own

    def write(self, step: Step) -> None:
        if isinstance(step, Recurrence):
            return self._recurrence(step)
        writers: dict[Role, Callable[[Piece, Frame], None]] = {
            Role.COMPUTED: self._computed,
            Role.LATENT: self._latent,
            Role.DECLARED: self._declared,
        }
        with step.relation.source.blamed():
            writers[step.role](step, Frame(self.scope, step.plate))

    def remainder(self, piece: Piece) -> None:
        """A stochastic node that an observed sum determines."""
        with piece.relation.source.blamed():
            frame = Frame(self.scope, piece.plate)
            value, own = frame(piece.relation.right), self._home(piece, frame, None)
            text = f'pm.Deterministic("{own}", pt.as_tensor({value.text}))'
            self._assign(piece, frame, Code(text, value.shape, value.axes, True))

    def distribution(self, piece: Piece, frame: Frame) -> Applied:
        operands = [frame(x) for x in piece.relation.arguments]
        law = applied(piece.relation.distribution, operands, guarded=bool(frame.classes))
        if prod(law.shape) != (size := len(defined_by(self.scope.graph, piece.plate))):
            raise Obstacle(f"the left has {size} values, the right {prod(law.shape)}.")
        return law

    def truncation(self, piece: Piece, frame: Frame, law: Applied) -> str:
        """The arguments ``lower`` and ``upper``, if it has T(,)."""
        bounds = piece.relation.bounds
        if bounds is None or not (bounds.start or bounds.end):
            return ""
        if law.distribution.rank or law.distribution.origin:
            raise Obstacle(f"JAGS cannot truncate {piece.distribution}.")
        given = []
        ends = zip((bounds.start, bounds.end), law.distribution.support, strict=True)
        for side, (end, support) in zip(("lower", "upper"), ends, strict=True):
            if end:
                given.append(f"{side}={as_float(frame(end)).text}")
            elif support is not None and piece.role is Role.LATENT:
                # PyMC's sampler takes an end that is not given for open.
                own = law.operands[int(support)].text if isinstance(support, str) else support
                given.append(f"{side}={own}")
        return ", ".join(given)

    def shape_of(self, name: str) -> str:
        """From the declaration or the loops if they tell it, so that other data may be larger."""
        graph, sizes = self.scope.graph, []
        if name in self.scope.scalars:
            return "()"
        for axis, length in enumerate(graph.shape(name)):
            ends = [
                x.subscripts[axis]
                for x in graph.program.declarations
                if x.name == name and x.subscripts
            ]
            for plate in graph.plates(name):
                own = plate.relation.target.subscripts[axis : axis + 1]
                spans = [*own, *(x.over for x in plate.loops if (Name(x.counter),) == own)]
                ends += [x.arguments[1] for x in spans if isinstance(x, Call) and is_call(x, ":")]
            frame = Frame(self.scope, next(iter(graph.plates(name))))
            usable = (x for x in ends if x and not mentions(x, *self._not_sizes()))
            fitting = (frame(x) for x in usable if graph.number(frame.plate.term(x)) == length)
            sizes.append(next((x.text for x in fitting if x.integer), str(length)))
        return in_brackets(sizes) if len(sizes) > 1 else sizes[0]

    def _not_sizes(self) -> set[str]:
        graph = self.scope.graph
        return graph.counters | (set(graph.relations) - self.defined)

    def _is_whole(self, piece: Piece, frame: Frame) -> bool:
        """Whether its values, as they come, are the variable."""
        graph = self.scope.graph
        positions = defined_by(graph, piece.plate).T.ravel()
        shape = () if piece.name in self.scope.scalars else graph.shape(piece.name)
        own = (*frame.shape, *frame.place(piece.relation.target).value.shape)
        return own == shape and np.array_equal(positions, np.arange(prod(shape)))

    def _full_shape(self, frame: Frame, core: Sequence[int]) -> str:
        sizes = [*frame.sizes(), *map(str, core)]
        return sizes[0] if len(sizes) == 1 else in_brackets(sizes)

    def _assign(self, piece: Piece, frame: Frame, value: Code, indent: str = "") -> None:
        name, own = piece.name, self.scope.names(piece.name)
        place = frame.place(piece.relation.target)
        if prod(value.shape) != prod(place.value.shape):
            sizes = f"{prod(place.value.shape)} values, the right {prod(value.shape)}"
            raise Obstacle(f"the left has {sizes}.")
        text = (
            value.text
            if value.shape == place.value.shape
            else f"{value.atom}[...{', 0' * value.shape.count(1)}]"
        )
        if self._is_whole(piece, frame) and not frame.stepped:
            if value.axes != frame.all_axes:
                text = f"jags.spread({text}, {self._full_shape(frame, place.value.shape)})"
            self.add(frame, f"{own} = {text}")
        else:
            self._start(piece)
            self.add(frame, f"{own} = jags.put({own}, {place.argument}, {text})", indent=indent)
        self.defined.add(name)
        self.scope.symbolic |= {name} if value.symbolic else set()

    def _start(self, piece: Piece) -> None:
        if piece.name not in self.defined:
            blank = f"np.full({self.shape_of(piece.name)}, np.nan)"
            self.statements.append((f"{self.scope.names(piece.name)} = {blank}", None))
            self.defined.add(piece.name)

    def _computed(self, piece: Piece, frame: Frame, indent: str = "") -> None:
        self._assign(piece, frame, dropped(as_float(frame(piece.relation.right))), indent)

    def _home(self, piece: Piece, frame: Frame, origin: int | None) -> str:
        """Its name in the PyMC model, which is JAGS's only if it is the whole variable."""
        graph = self.scope.graph
        positions = defined_by(graph, piece.plate).T.ravel()
        positions = positions[missing_in(graph, piece.name)[positions]]
        if piece.name in graph.data and len(positions) < graph.data[piece.name].size:
            suffix = "missing"
        elif self._is_whole(piece, frame) and (graph.shape(piece.name) != (1,) or not frame.shape):
            suffix = ""
        else:
            first = label("", graph.shape(piece.name), positions[0]).strip("[]").replace(",", "_")
            suffix = f"from_{first}" if len(positions) > 1 else first or "1"
        own = self.label(piece.name, suffix)
        free = None if origin is None else (self.label(own, "from_0") if origin else own, origin)
        self.homes[own] = Home(piece.name, positions, free)
        return own

    def _latent(self, piece: Piece, frame: Frame) -> None:
        law = self.distribution(piece, frame)
        if piece.distribution == "dmulti":
            raise Obstacle(
                "a dmulti that is missing, and that other data depend on, has no sampler."
            )
        shape = self._full_shape(frame, law.shape)
        if piece.distribution == "ddirch" and self._has_zeros(piece):
            own = self._home(piece, frame, None)
            text = f'jags.dirichlet_with_zeros("{own}", {law.operands[0].text}, {shape})'
            return self._assign(piece, frame, Code(text, law.shape, frame.all_axes, True))
        own = self._home(piece, frame, law.distribution.origin)
        constructor, arguments = law.distribution.constructor, law.arguments
        if (ends := self.truncation(piece, frame, law)) and _has_moving_tails(piece, law):
            constructor, arguments = "jags.truncated", f"{constructor}, {arguments}, {ends}"
        elif ends:
            constructor, arguments = "pm.Truncated", f"{law.unnamed}, {ends}"
        free = self.homes[own].free
        assert free is not None
        given = [f'"{free[0]}"', arguments, f"shape={shape}" * bool(frame.shape)]
        text = f"{constructor}({', '.join(filter(None, given))})"
        self._assign(
            piece, frame, Code(self._as_in_jags(piece, own, text), law.shape, frame.all_axes, True)
        )

    def _as_in_jags(self, piece: Piece, own: str, text: str) -> str:
        if piece.distribution == "dcat":
            return f'pm.Deterministic("{own}", jags.number({text}) + 1)'
        return f"jags.number({text})" if is_discrete(piece.distribution) else text

    def _has_zeros(self, piece: Piece) -> bool:
        weights = self.scope.graph.fixed(piece.plate.term(piece.relation.arguments[0]))
        return weights is not None and bool((weights == 0).any())

    def _declared(self, piece: Piece, frame: Frame) -> None:
        """Its arguments may not be defined yet, so only those that are data can bound it."""
        graph, relation, name = self.scope.graph, piece.relation, piece.distribution
        if name in ("ddirch", "dwish", "dmulti") or name not in DISTRIBUTIONS:
            raise Obstacle(f"a {name} that is partly missing, or in a recursion, has no sampler.")
        core = frame.place(relation.target).value.shape
        own = self._home(piece, frame, DISTRIBUTIONS[name].origin)
        free = self.homes[own].free
        assert free is not None
        given = [f'"{free[0]}"', self._full_shape(frame, core)]
        bounds = (relation.bounds.start, relation.bounds.end) if relation.bounds else (None, None)
        for end, support, bound in zip(
            ("lower", "upper"), DISTRIBUTIONS[name].support, bounds, strict=True
        ):
            terms = [bound, relation.arguments[int(support)] if isinstance(support, str) else None]
            ends = [
                frame(x).text for x in terms if x and not mentions(x, ".class", *graph.relations)
            ]
            ends += [str(support)] * isinstance(support, int | float)
            if piece.name in self.limited:
                limits = self.scope.names(piece.name, "limits")
                ends.append(frame.read(relation.target, f"{limits}.{end}").text)
            if name == "dcat":
                n_values = prod(graph.shape_of(piece.plate.first().term(relation.arguments[0])))
                ends = [f"{x} - 1" for x in ends] + [str(0 if end == "lower" else n_values - 1)]
            given += [f"{end}=[{', '.join(ends)}]"] * bool(ends)
        if len(self.homes[own].positions) < piece.plate.size * prod(core):
            given.append(f"given={frame.read(relation.target, f'data["{piece.name}"]').text}")
        given += ["whole=True"] * is_discrete(name)
        text = self._as_in_jags(piece, own, f"jags.unknown({', '.join(given)})")
        self._assign(piece, frame, Code(text, core, frame.all_axes, True))

    def _recurrence(self, recurrence: Recurrence) -> None:
        scope, pieces = self.scope, list(recurrence.loops)
        first = recurrence.loops[pieces[0]]
        names = list(dict.fromkeys(x.name for x in pieces))
        for piece in pieces:
            self._start(piece)
        with first.source.blamed():
            over = Frame(scope, pieces[0].plate)(first.over)
        turns = over.shifted(-1).atom if over.shape else f"np.array([{over.shifted(-1).text}])"
        turns += "[::-1]" * recurrence.backwards
        counters = list(dict.fromkeys(x.counter for x in recurrence.loops.values()))
        counter, state = scope.names.counter(counters[0]), ", ".join(map(scope.names, names))
        is_symbolic = any(mentions(x.relation.right, *scope.symbolic) for x in pieces)
        step = scope.names(names[0], "step")
        self.remark(
            f"def {step}({counter}, {state}):" if is_symbolic else f"for {counter} in {turns}:"
        )
        scope.symbolic |= {*names, *counters} if is_symbolic else set()
        for piece, loop in recurrence.loops.items():
            scope.counters.clear()
            if loop.counter != counters[0]:
                self.remark(f"    {scope.names.counter(loop.counter)} = {counter}")
            with piece.relation.source.blamed():
                self._computed(piece, Frame(scope, piece.plate, stepped=[loop.counter]), "    ")
        scope.counters.clear()
        scope.symbolic -= set(counters) - set(scope.graph.relations)
        if is_symbolic:
            self.remark(f"    return [{state}]")
            self.remark()
            self.statements.append(
                (f"[{state}] = jags.recur({step}, {turns}, {state})", first.source)
            )


def _has_moving_tails(piece: Piece, law: Applied) -> bool:
    """Whether a truncation needs the gradient of an incomplete beta or gamma function."""
    is_hard = piece.distribution in ("dbeta", "dgamma", "dchisqr", "dt")
    return is_hard and any(x.symbolic for x in law.operands)
