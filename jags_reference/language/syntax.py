"""A JAGS model's text as a tree of loops, relations and expressions."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

from lark import Lark, Token, Transformer_NonRecursive, UnexpectedInput, v_args
from lark.exceptions import VisitError
from lark.tree import Meta

from pymc_censored.base.errors import DataError

# As in JAGS 4, ":" binds more tightly than arithmetic: 1:n+1 runs from 2.
_GRAMMAR = r"""
start: [declarations] ["data" block] "model" block
declarations: "var" name ("," name)* ";"?
block: "{" (loop | stochastic | deterministic | linked)* "}"
loop: "for" "(" NAME "in" either ")" block ";"?
stochastic: name "~" call [bounds] ";"?
bounds: BOUNDS [argument] "," [argument] ")"
deterministic: name ("<-" | "=") either ";"?
linked: NAME "(" name ")" ("<-" | "=") either ";"?

!?either: both | either "||" both -> binary
!?both: comparison | both "&&" comparison -> binary
!?comparison: sum | sum (">" | ">=" | "<" | "<=" | "==" | "!=") sum -> binary
!?sum: product | sum ("+" | "-") product -> binary
!?product: special | product ("*" | "/") special -> binary
?special: range | special SPECIAL range -> binary
!?range: signed | range ":" signed -> binary
?signed: power | "-" signed -> negative
!?power: atom | atom ("^" | "**") signed -> binary
?atom: NUMBER -> number | name | call | "(" either ")"
name: NAME | NAME "[" [argument] ("," [argument])* "]"
call: NAME "(" (argument ("," argument)*)? ")"
argument: either

BOUNDS.2: /[TIC]\s*\(/
NAME: /[A-Za-z][A-Za-z0-9._]*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
SPECIAL: /%[^%\s]*%/
%ignore /\s+/
%ignore /#[^\n]*/
%ignore /\/\*(.|\n)*?\*\//
"""
_INVERSE_LINKS = {"log": "exp", "logit": "ilogit", "probit": "phi", "cloglog": "icloglog"}
_MOST_QUOTED = 70
#: These read a variable's size, and none of its values.
SIZES = ("length", "dim")


class NotScorable(DataError):
    """A JAGS model that cannot be followed. The message gives the line and the reason.

    Attributes
    ----------
    line : int or None
        The line of the model, from 1, if the trouble lies in one.
    """

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


class Obstacle(Exception):
    """The reason for a refusal, raised where the line is not known."""


@dataclass(frozen=True)
class Number:
    value: float
    #: As it was written, if it is an argument or a subscript.
    text: str = field(default="", compare=False)


@dataclass(frozen=True)
class Name:
    name: str
    #: None for an empty subscript. The whole variable has none at all.
    subscripts: "tuple[Expression | None, ...]" = ()
    text: str = field(default="", compare=False)


@dataclass(frozen=True)
class Call:
    """A function, an operator or a distribution."""

    function: str
    arguments: "tuple[Expression, ...]"
    text: str = field(default="", compare=False)


type Expression = Number | Name | Call


@dataclass(frozen=True, eq=False)
class Source:
    """Where a statement stands in the code."""

    line: int
    start: int
    text: str

    def refusal(self, reason: str) -> NotScorable:
        quoted = " ".join(self.text.partition("{")[0].split())
        quoted = quoted if len(quoted) <= _MOST_QUOTED else f"{quoted[:_MOST_QUOTED]}..."
        return NotScorable(f"Cannot score line {self.line}, `{quoted}`: {reason}", self.line)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except Obstacle as obstacle:
            raise self.refusal(str(obstacle)) from None


@dataclass(frozen=True)
class Bounds:
    #: JAGS's T, or the I and C of BUGS.
    letter: str
    start: Expression | None
    end: Expression | None
    #: Where the letter stands in the code.
    place: int


@dataclass(frozen=True, eq=False)
class Relation:
    source: Source
    target: Name
    #: The distribution with its arguments, or the value, with a link on the left inverted.
    right: Expression
    stochastic: bool = False
    bounds: Bounds | None = None

    @property
    def distribution(self) -> str:
        return self.right.function if self.stochastic and isinstance(self.right, Call) else ""

    @property
    def arguments(self) -> tuple[Expression, ...]:
        """The distribution's."""
        return self.right.arguments if self.stochastic and isinstance(self.right, Call) else ()

    @property
    def inputs(self) -> tuple[Expression, ...]:
        ends = (self.bounds.start, self.bounds.end) if self.bounds else ()
        return (*(self.arguments if self.stochastic else [self.right]), *filter(None, ends))


@dataclass(frozen=True, eq=False)
class Loop:
    source: Source
    counter: str
    over: Expression
    body: "Sequence[Relation | Loop]"


type Block = Sequence[Relation | Loop]


@dataclass(frozen=True)
class Program:
    code: str
    #: The variables after ``var``, with their sizes as subscripts.
    declarations: Sequence[Name]
    data_block: Block
    model: Block

    @cached_property
    def names(self) -> set[str]:
        """Every variable that is defined or read."""
        parts = [x for name in self.declarations for x in parts_of(name)]
        found = {x.name for x in parts if isinstance(x, Name)}
        for relation, loops in relations_in([*self.data_block, *self.model]):
            expressions = [relation.target, *relation.inputs, *(loop.over for loop in loops)]
            names = {x.name for each in expressions for x in parts_of(each) if isinstance(x, Name)}
            found |= names - {loop.counter for loop in loops}
        return found


def relations_in(
    block: Block, loops: tuple[Loop, ...] = ()
) -> Iterator[tuple[Relation, tuple[Loop, ...]]]:
    """Each relation with the loops around it, outermost first."""
    for statement in block:
        if isinstance(statement, Loop):
            yield from relations_in(statement.body, (*loops, statement))
        else:
            yield statement, loops


def parts_of(expression: Expression, *, sizes: bool = True) -> Iterator[Expression]:
    """An expression and all within it; without `sizes`, not what is only measured."""
    waiting = [expression]
    while waiting:
        yield (part := waiting.pop())
        if isinstance(part, Name):
            waiting += filter(None, part.subscripts)
        elif isinstance(part, Call) and (sizes or part.function not in SIZES):
            waiting += part.arguments


def written_name(name: Name) -> str:
    subscripts = ", ".join(x.text if x else "" for x in name.subscripts)
    return f"{name.name}[{subscripts}]" if name.subscripts else name.name


def parse(code: str) -> Program:
    try:
        return _Builder(code).transform(_parser().parse(code))
    except VisitError as error:
        raise error.orig_exc from None
    except UnexpectedInput as error:
        token = getattr(error, "token", None)
        found = repr(str(getattr(error, "char", token)))
        reason = f"{found} is not JAGS's syntax at this place."
        if token is not None and token.type == "$END":
            reason = "the code ends before `model { ... }` is complete."
        lines = code.split("\n")
        line = error.line if error.line > 0 else len(lines)
        raise Source(line, 0, lines[line - 1]).refusal(reason) from None


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", propagate_positions=True)


@v_args(meta=True, inline=True)
class _Builder(Transformer_NonRecursive[Token, Program]):
    """One method for each rule of the grammar."""

    def __init__(self, code: str) -> None:
        super().__init__()
        self.code = code

    def _source(self, meta: Meta) -> Source:
        return Source(meta.line, meta.start_pos, self.code[meta.start_pos : meta.end_pos])

    def start(self, _: Meta, names: list[Name] | None, data: Block | None, model: Block) -> Program:
        return Program(self.code, names or [], data or [], model)

    def declarations(self, _: Meta, *names: Name) -> list[Name]:
        return list(names)

    def block(self, _: Meta, *statements: Relation | Loop) -> Block:
        return statements

    def loop(self, meta: Meta, counter: Token, over: Expression, body: Block) -> Loop:
        return Loop(self._source(meta), str(counter), over, body)

    def stochastic(self, meta: Meta, target: Name, right: Call, bounds: Bounds | None) -> Relation:
        return Relation(self._source(meta), target, right, True, bounds)

    def bounds(
        self, meta: Meta, opening: Token, start: Expression | None, end: Expression | None
    ) -> Bounds:
        return Bounds(opening[0], start, end, meta.start_pos)

    def deterministic(self, meta: Meta, target: Name, right: Expression) -> Relation:
        return Relation(self._source(meta), target, right)

    def linked(self, meta: Meta, link: Token, target: Name, right: Expression) -> Relation:
        if link not in _INVERSE_LINKS:
            raise self._source(meta).refusal(f"JAGS's links are {', '.join(_INVERSE_LINKS)}.")
        return Relation(self._source(meta), target, Call(_INVERSE_LINKS[link], (right,)))

    def binary(self, _: Meta, left: Expression, sign: Token, right: Expression) -> Call:
        return Call(str(sign).replace("**", "^"), (left, right))

    def negative(self, _: Meta, value: Expression) -> Call:
        return Call("-", (Number(0), value))

    def number(self, _: Meta, digits: Token) -> Number:
        return Number(float(digits))

    def name(self, _: Meta, name: Token, *subscripts: Expression | None) -> Name:
        return Name(str(name), subscripts)

    def call(self, _: Meta, function: Token, *arguments: Expression) -> Call:
        return Call(str(function), arguments)

    def argument(self, meta: Meta, value: Expression) -> Expression:
        return replace(value, text=self._source(meta).text)
