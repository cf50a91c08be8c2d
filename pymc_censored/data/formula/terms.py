"""A right-hand side as terms, offsets and group terms."""

import ast
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from pymc_censored.base import limits
from pymc_censored.base.errors import DataError
from pymc_censored.data.formula.algebra import Symbol
from pymc_censored.data.formula.calls import PLACING
from pymc_censored.data.formula.editions import CURRENT, expand_as
from pymc_censored.data.formula.expressions import (
    CLOSERS,
    OPENERS,
    Token,
    arguments,
    columns_of,
    function_of,
    name_of,
    parse_expression,
    spell,
)

type Term = tuple[ast.expr, ...]
type _Operand = ast.expr | list[GroupTerm]


@dataclass(frozen=True)
class Side:
    """Everything right of a '~', or left of a '|'."""

    intercept: bool
    terms: tuple[Term, ...]
    offsets: tuple[ast.expr, ...] = ()
    groups: tuple["GroupTerm", ...] = ()
    calls: tuple[ast.Call, ...] = ()
    #: Of the rules by which its columns are read, in new rows too.
    edition: int = CURRENT

    def columns(self, *, grouping: bool = True) -> tuple[str, ...]:
        """The columns that it reads, with or without those that only name groups or series."""
        names = list(columns_of(*(node for term in self.terms for node in term), *self.offsets))
        names += columns_of(*(x for x in self.calls if grouping or function_of(x) not in PLACING))
        for group in self.groups:
            names += group.effects.columns()
            names += columns_of(*group.factor) if grouping else ()
        return tuple(dict.fromkeys(names))


@dataclass(frozen=True)
class GroupTerm:
    effects: Side
    factor: Term
    correlated: bool


def term_name(term: Term) -> str:
    return ":".join(map(name_of, term))


def split_at(tokens: Sequence[Token], signs: Sequence[str]) -> list[list[Token]]:
    """The pieces between those of the signs that are outside all brackets."""
    pieces: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token.text in OPENERS) - (token.text in CLOSERS)
        if depth == 0 and token.text in signs:
            pieces.append([])
        else:
            pieces[-1].append(token)
    return pieces


def parse_side(
    tokens: Sequence[Token],
    columns: Sequence[str],
    others: Sequence[str],
    edition: int,
    claimed: Collection[str] = (),
) -> Side:
    """Read a right-hand side; `others` are the columns that '.' stands for."""
    if not tokens:
        raise DataError("The formula has an empty side. Write 1 for an intercept alone.")
    symbols, operands = _lift_operands(tokens, columns, others, edition, claimed)
    try:
        expansion = expand_as(edition, symbols)
    except (SyntaxError, RecursionError):
        raise DataError(
            f"The terms {spell(tokens)[:200]!r} cannot be read. Join terms with +, : or *, put "
            "arithmetic in I(), as in I(x / 10), and a name with spaces in backticks."
        ) from None
    terms, offsets, groups, calls = [], [], [], []
    for places in expansion.terms:
        parts = [operands[place] for place in places]
        plain = [part for part in parts if isinstance(part, ast.expr) and not _is_offset(part)]
        if own := [x for x in plain if isinstance(x, ast.Call) and function_of(x) in claimed]:
            if len(parts) > 1:
                raise DataError(
                    f"{name_of(own[0])} cannot be part of an interaction. Add it with +."
                )
            calls += own
        elif len(plain) == len(parts):
            terms.append(tuple(plain))
        elif len(parts) > 1:
            raise DataError(
                "offset() and (... | group) cannot be part of an interaction. Add them with +."
            )
        elif isinstance(parts[0], list):
            groups += parts[0]
        else:
            offsets.append(arguments(parts[0], ["x"])["x"])
    added = {place for places in expansion.terms for place in places}
    if any(_is_offset(operand) for place, operand in enumerate(operands) if place not in added):
        raise DataError("An offset cannot be subtracted. Write + offset(-x).")
    return Side(
        expansion.intercept, tuple(terms), tuple(offsets), tuple(groups), tuple(calls), edition
    )


def identity_of(node: ast.expr) -> str | tuple[str, ...]:
    """The same for two spellings of one variable."""
    return columns_of(node) if isinstance(node, ast.Name) else name_of(node)


def _is_offset(operand: _Operand) -> bool:
    return isinstance(operand, ast.expr) and function_of(operand) == "offset"


def _lift_operands(
    tokens: Sequence[Token],
    columns: Sequence[str],
    others: Sequence[str],
    edition: int,
    claimed: Collection[str],
) -> tuple[list[Symbol], list[_Operand]]:
    """The tokens with a number in place of each variable or group term, and those in order."""
    operands: list[_Operand] = []
    places: dict[object, int] = {}

    def number(operand: _Operand) -> int:
        key = len(operands) if isinstance(operand, list) else identity_of(operand)
        if places.setdefault(key, len(operands)) == len(operands):
            operands.append(operand)
        return places[key]

    symbols: list[Symbol] = []
    start = 0
    while start < len(tokens):
        token, end = tokens[start], start + 1
        if token.kind in ("name", "quoted"):
            if end < len(tokens) and tokens[end].text == "(":
                end = _after_bracket(tokens, end)
            symbols.append(number(parse_expression(tokens[start:end], columns, claimed)))
        elif token.text == "{":
            end = _after_bracket(tokens, start)
            symbols.append(number(parse_expression(tokens[start + 1 : end - 1], columns)))
        elif token.text == "(" and (inside := _group_within(tokens, start)):
            end = start + len(inside) + 2
            symbols.append(number(_parse_group(inside, columns, edition)))
        elif token.text == ".":
            nodes = [parse_expression([Token("quoted", f"`{name}`")], columns) for name in others]
            summed: list[Symbol] = [symbol for node in nodes for symbol in ("+", number(node))]
            symbols += ["(", *(summed[1:] or ["1"]), ")"]
        elif token.text in ("|", "||"):
            raise DataError("Put each group term in brackets of its own, as in x + (1 | site).")
        elif token.kind == "text":
            raise DataError(f"Write the column {token.text} in backticks: `{token.text[1:-1]}`.")
        else:
            symbols.append(token.text)
        start = end
    variables = sum(isinstance(symbol, int) for symbol in symbols)
    numerals = sum(str(symbol)[0].isdigit() for symbol in symbols) - variables
    if max(variables, numerals) > limits.FORMULA_OPERANDS:
        raise DataError(
            f"The formula has more than {limits.FORMULA_OPERANDS} variables or numbers. Use fewer, "
            "or build the model in PyMC with pc.Censored."
        )
    return symbols, operands


def _after_bracket(tokens: Sequence[Token], start: int) -> int:
    depth, end = 1, start + 1
    while depth:
        depth += (tokens[end].text in OPENERS) - (tokens[end].text in CLOSERS)
        end += 1
    return end


def _group_within(tokens: Sequence[Token], start: int) -> Sequence[Token]:
    inside = tokens[start + 1 : _after_bracket(tokens, start) - 1]
    return inside if len(split_at(inside, ("|", "||"))) > 1 else ()


def _parse_group(tokens: Sequence[Token], columns: Sequence[str], edition: int) -> list[GroupTerm]:
    pieces = split_at(tokens, ("|", "||"))
    if len(pieces) == 2 and all(pieces):
        effects, factors = (parse_side(piece, columns, (), edition) for piece in pieces)
        plain = not any(side.groups or side.offsets for side in (effects, factors))
        if plain and factors.terms and (effects.intercept or effects.terms):
            correlated = len(split_at(tokens, ("||",))) == 1
            return [GroupTerm(effects, factor, correlated) for factor in factors.terms]
    raise DataError(
        f"({spell(tokens)}) is not a group term. Write the effects, a bar and the group, as in "
        "(1 | site), (1 + x | site) or (1 | site/ward)."
    )
