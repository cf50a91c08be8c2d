"""The expressions within a formula, as syntax trees of listed parts. Nothing is passed to eval."""

import ast
import copy
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pymc_censored.base import limits
from pymc_censored.base.errors import DataError, listing, suggest
from pymc_censored.data.formula.frames import find_column, match_column


class _Named(float):
    """A number that labels and messages show by its name."""

    name: str

    @classmethod
    def of(cls, value: float, name: str) -> "_Named":
        number = cls(value)
        number.name = name
        return number

    def __repr__(self) -> str:
        return self.name


ELEMENTWISE = {
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "expm1": np.expm1,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "square": np.square,
    "sign": np.sign,
    "floor": np.floor,
    "ceil": np.ceil,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
    "power": np.power,
    "minimum": np.minimum,
    "maximum": np.maximum,
}
BASES = ("bs", "cr", "poly")
OUTCOMES = ("Surv", "bounds", "censored", "nondetect")
COARSENINGS = ("dilution", "rounded")
FUNCTIONS = (*ELEMENTWISE, "isna", "where", "days", "I", "center", "scale", *BASES, "C", "offset")
ALIASES = {f"np.{name}": name for name in (*ELEMENTWISE, "where")} | {
    "ifelse": "where",
    "is.na": "isna",
    "pmin": "minimum",
    "pmax": "maximum",
    "factor": "C",
    "ns": "cr",
    "standardize": "scale",
    "contr.treatment": "Treatment",
}
_CALLABLE = (*FUNCTIONS, *OUTCOMES, *COARSENINGS, *ALIASES, "Treatment", "c")
_OFFERED = (*OUTCOMES, *COARSENINGS, *FUNCTIONS[::-1])
_CONSTANTS: dict[str, float | None] = (
    dict.fromkeys(["True", "TRUE"], True)
    | dict.fromkeys(["False", "FALSE"], False)
    | dict.fromkeys(["None", "NULL", "NA", "np.nan"])
    | dict.fromkeys(["inf", "Inf", "np.inf"], np.inf)
    | {name: _Named.of(np.pi, name) for name in ("pi", "np.pi")}
)
_TOKEN = re.compile(
    r"""\s*(?:(?P<quoted>`[^`]+`)|(?P<text>"[^"]*"|'[^']*')
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<name>(?:[^\W\d]|\.[^\W\d])[\w.\u0300-\u036f\u0900-\u0dff]*)
    |(?P<sign>%in%|%/%|%%|\*\*|//|\|\||&&|[=!<>]=|[-+*/^:|&~!<>=%,.()\[\]{}]))""",
    re.VERBOSE,
)
# Words bind more loosely than comparisons, so `a > 1 & b < 2` means what it does in R.
_AS_PYTHON = {"^": "**", "%%": "%", "%/%": "//", "%in%": "in", "!": "not", "~": "not"}
_AS_PYTHON |= {"&": "and", "&&": "and", "|": "or", "||": "or"}
_ALLOWED = (
    *(ast.Name, ast.Constant, ast.Call, ast.keyword, ast.List, ast.Tuple, ast.Load, ast.BinOp),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.UnaryOp, ast.USub),
    *(ast.UAdd, ast.Not, ast.BoolOp, ast.And, ast.Or, ast.Compare, ast.Eq, ast.NotEq, ast.Lt),
    *(ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn),
)
#: The brackets within which a formula's own operators do not apply.
OPENERS = ("(", "[", "{")
#: In the same order, so that each is found by its opener's place.
CLOSERS = (")", "]", "}")
_SPECIALS = ("%%", "%/%", "%in%")
_ARITHMETIC = ("+", "-", "*", "/", "//", "%")
_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_LOOSER = (*_SPECIALS, *_ARITHMETIC, *_COMPARISONS, *",=~!&|", "&&", "||", "and", "or", "not", "in")

type Option = bool | int | float | str | list[Option] | None
"""What can be written out as an argument."""


@dataclass(frozen=True)
class Token:
    kind: str
    text: str


def tokenize(text: str) -> list[Token]:
    """Split a formula, and check its length and that its brackets pair up."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise DataError(
            f"The formula has {len(text):,} characters; the limit is "
            f"{limits.FORMULA_CHARACTERS:,}. Use shorter names, or '.' for all other columns."
        )
    text = text.strip()
    tokens, awaited, position = [], [], 0
    while position < len(text):
        found = _TOKEN.match(text, position)
        if not found or not found.lastgroup:
            raise DataError(
                f"The formula cannot be read from {text[position:].strip()[:30]!r} on. Close any "
                "quotes, and put a column name with unusual characters in backticks: `dose (µg)`."
            )
        token = Token(found.lastgroup, found[found.lastgroup])
        if token.text in OPENERS:
            awaited.append(CLOSERS[OPENERS.index(token.text)])
        elif token.text in CLOSERS and (not awaited or awaited.pop() != token.text):
            raise DataError(f"The formula {text!r} has a {token.text!r} that closes nothing.")
        if len(awaited) > limits.FORMULA_NESTING:
            raise DataError(f"The formula nests more than {limits.FORMULA_NESTING} brackets.")
        tokens.append(token)
        position = found.end()
    if awaited:
        raise DataError(f"The formula {text!r} lacks a closing {awaited[-1]!r}.")
    return tokens


def bind_as_r(tokens: Sequence[Token]) -> list[Token]:
    """With brackets round %%, %/% and %in%, which in R bind more tightly than * and /."""
    bound, position = list(tokens), 0
    while position < len(bound):
        if bound[position].text in _SPECIALS:
            start, end = _operand_end(bound, position, -1), _operand_end(bound, position, 1)
            beside = {bound[k].text for k in (start, end) if 0 <= k < len(bound)}
            if not beside.isdisjoint((*_ARITHMETIC, *_SPECIALS, *_COMPARISONS)):
                inside = bound[start + 1 : end]
                bound[start + 1 : end] = [Token("sign", "("), *inside, Token("sign", ")")]
                position += 1
        position += 1
    return bound


def _operand_end(tokens: Sequence[Token], position: int, step: int) -> int:
    """The place of the first token past an operator's left (-1) or right (1) operand."""
    depth = 0
    while 0 <= (position := position + step) < len(tokens):
        text, before = tokens[position].text, tokens[position - 1]
        depth += step * ((text in OPENERS) - (text in CLOSERS))
        after_sign = not position or (before.kind == "sign" and before.text not in (*CLOSERS, "."))
        is_unary = text in ("+", "-") and after_sign
        if depth < 0 or (depth == 0 and text in _LOOSER and not is_unary):
            break
    return position


def spell(tokens: Iterable[Token]) -> str:
    """Tokens as text, for a message."""
    text = " ".join(token.text for token in tokens)
    return re.sub(r"(?<=[(\[]) | (?=[)\],])|(?<=\w) (?=\()", "", text)


def parse_expression(
    tokens: Sequence[Token], columns: Sequence[str], claimed: Collection[str] = ()
) -> ast.expr:
    """A checked tree. A name keeps its spelling in `id`; `column_of` gives what it means."""
    parts, stand_ins = [], {}
    for position, token in enumerate(tokens):
        is_word = token.text in ("and", "or", "not", "in") and token.text not in columns
        if token.kind in ("name", "quoted", "text") and not is_word:
            # Stand-ins let a column be called `class`, `a.b` or `my dose`.
            parts.append(f"_{position}")
            stand_ins[parts[-1]] = token
        else:
            parts.append(_AS_PYTHON.get(token.text, token.text))
    try:
        tree = ast.parse(" ".join(parts), mode="eval").body
        if not all(isinstance(node, _ALLOWED) for node in ast.walk(tree)):
            raise SyntaxError
        _check_depth(tree)
        return _Binder(stand_ins, columns, claimed).visit(tree)
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise DataError(
            f"{spell(tokens)[:200]!r} in the formula cannot be read. Use columns, numbers, "
            "arithmetic, comparisons and the listed functions, and put a column name that has "
            "spaces or signs in backticks: `my column`."
        ) from None


def _check_depth(node: ast.AST, depth: int = 0) -> None:
    if depth > 4 * limits.FORMULA_NESTING:
        raise DataError("An expression in the formula is too long. Compute it as a column first.")
    for child in ast.iter_child_nodes(node):
        _check_depth(child, depth + 1)


class _Binder(ast.NodeTransformer):
    def __init__(
        self, stand_ins: dict[str, Token], columns: Sequence[str], claimed: Collection[str]
    ) -> None:
        self.stand_ins, self.columns, self.claimed = stand_ins, columns, claimed

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        if not isinstance(node.value, int | float) or abs(node.value) > 1e308:
            raise SyntaxError
        return node

    def visit_Name(self, node: ast.Name) -> ast.expr:
        token = self.stand_ins[node.id]
        if token.kind == "text":
            return ast.Constant(token.text[1:-1])
        if _is_constant(token, self.columns):
            return ast.Constant(_CONSTANTS[token.text])
        return column_node(find_column(token.text.strip("`"), self.columns), token.text)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if not isinstance(node.func, ast.Name):
            raise SyntaxError
        name = self.stand_ins[node.func.id].text
        # Only the outermost call can be a term of its own.
        claimed, self.claimed = self.claimed, ()
        if name not in _CALLABLE and name not in claimed:
            raise DataError(
                f"A formula cannot call {name!r}. {suggest(name, _OFFERED)} "
                "Compute anything else as a column first, and put a column name that has "
                "brackets in backticks."
            )
        node.func.id = name
        node.args = [self.visit(argument) for argument in node.args]
        for keyword in node.keywords:
            if keyword.arg is None:
                raise SyntaxError
            keyword.arg = self.stand_ins[keyword.arg].text
            keyword.value = self.visit(keyword.value)
        return node


def _is_constant(token: Token, columns: Sequence[str]) -> bool:
    # A column `PI` must not lose to the constant because of its case.
    is_column = token.text in columns or (token.text == "pi" and match_column("pi", columns))
    return token.text in _CONSTANTS and not is_column


def with_pi_in_digits(tokens: Sequence[Token], columns: Sequence[str]) -> list[Token]:
    """As the labels of earlier editions have it."""
    digits = Token("number", repr(np.pi))
    return [digits if x.text in ("pi", "np.pi") and _is_constant(x, columns) else x for x in tokens]


def column_node(column: str, spelling: str | None = None) -> ast.Name:
    node = ast.Name(spelling or column, ast.Load())
    vars(node)["column"] = column
    return node


def column_of(node: ast.AST) -> str | None:
    """The table's name for the column, if the node is just a column."""
    return vars(node).get("column")


def columns_of(*nodes: ast.AST) -> tuple[str, ...]:
    found = (column_of(part) for node in nodes for part in ast.walk(node))
    return tuple(dict.fromkeys(name for name in found if name is not None))


def function_of(node: ast.AST) -> str | None:
    """The main name of the function, if the node is a call."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        return ALIASES.get(node.func.id, node.func.id)
    return None


def name_of(node: ast.expr) -> str:
    """The expression as terms and messages show it."""
    return node.id.strip("`") if isinstance(node, ast.Name) else ast.unparse(node)


def arguments(call: ast.expr, names: Sequence[str], required: int = 1) -> dict[str, ast.expr]:
    """A call's arguments by name."""
    assert isinstance(call, ast.Call)
    given = dict(zip(names, call.args, strict=False))
    fits = len(call.args) <= len(names)
    for keyword in call.keywords:
        fits = fits and keyword.arg in names and keyword.arg not in given
        given[str(keyword.arg)] = keyword.value
    if not fits or any(name not in given for name in names[:required]):
        usage = [*names[:required], *(f"{name}=..." for name in names[required:])]
        raise DataError(
            f"{name_of(call)!r} has the wrong arguments. "
            f"Write {name_of(call.func)}({listing(usage, most=10)})."
        )
    return given


class _InDigits(ast.NodeTransformer):
    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        return ast.Constant(float(node.value)) if isinstance(node.value, _Named) else node


def literal(node: ast.expr | None, default: Option = None) -> Option:
    """The value of an option that is written out: a number, text, or a list of them."""
    if node is None:
        return default
    if isinstance(node, ast.List | ast.Tuple):
        return [literal(item) for item in node.elts]
    if isinstance(node, ast.Call) and function_of(node) == "c" and not node.keywords:
        return [literal(item) for item in node.args]
    try:
        return ast.literal_eval(_InDigits().visit(copy.deepcopy(node)))
    except ValueError:
        raise DataError(
            f"{name_of(node)!r} must be written out as a number, a list, or text in quotes."
        ) from None
