"""R's dump format, in which JAGS reads data and starting values."""

import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from lark import Lark, Token, Transformer, UnexpectedInput, v_args

from jags_reference.language.functions import MOST_NODES
from pymc_censored.base.errors import DataError, warn
from pymc_censored.base.types import Floats

_GRAMMAR = r"""
start: (assignment ";"?)* | call
assignment: (NAME | STRING) ("<-" | "=") value
?value: NUMBER -> number | NUMBER ":" NUMBER -> range | STRING -> string | NAME -> word | call
call: NAME "(" (argument ("," argument)*)? ")"
argument: value | (NAME | STRING) "=" value

NUMBER.2: /[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?L?|Inf(?![\w.]))/
NAME: /[A-Za-z.][A-Za-z0-9._]*/
STRING: /"(\\.|[^"\\])*"|'(\\.|[^'\\])*'|`[^`]*`/
%ignore /\s+/
%ignore /#[^\n]*/
"""
_WORDS = {"TRUE": 1.0, "T": 1.0, "FALSE": 0.0, "F": 0.0} | dict.fromkeys(
    ("NA", "NA_real_", "NA_integer_", "NaN"), np.nan
)
_CASTS = ("as.integer", "as.numeric", "as.double")
_REMEDY = "Write the file from R with dump(names(data), file, envir = list2env(data))."


@dataclass(frozen=True)
class Unreadable:
    """A value that is no array of numbers. That matters only if the model uses it."""

    what: str


type MatrixOrder = Literal["rows", "columns"]
type Value = float | Floats | Unreadable | dict[str, Value]


def read_dump(text: str, origin: str, order: MatrixOrder | None = None) -> dict[str, Value]:
    try:
        found = _parser().parse(text)
    except UnexpectedInput as error:
        raise DataError(
            f"{origin} is not an R dump file, at line {error.line}. {_REMEDY}"
        ) from None
    assert isinstance(found, list)
    # R names the one list that it dumps; BUGS does not.
    values = [x[1] if isinstance(x, tuple) else x for x in found]
    if len(values) == 1 and isinstance(listed := values[0], dict):
        return _filled(listed, order or _likely_order(listed, text, origin))
    if not all(isinstance(x, tuple) for x in found):
        raise DataError(f"{origin} is not an R dump file: its value has no name. {_REMEDY}")
    return _filled(dict(found), order or "columns")


def _likely_order(values: dict[str, Value], text: str, origin: str) -> MatrixOrder:
    """Only BUGS writes ``.Data =``. Such a file may still have been meant for R, so we say so."""
    order: MatrixOrder = "rows" if re.search(r"\.Data\s*=", text) else "columns"
    arrays = {name: x for name, x in values.items() if isinstance(x, np.ndarray)}
    if matrices := [name for name, x in arrays.items() if x.squeeze().ndim > 1]:
        warn(
            f"{origin} is a list(...) with the matrix {matrices[0]!r}, which BUGS fills by rows "
            f"and R by columns. By its spelling it was filled by {order}. Pass "
            f"matrix_order='rows' or matrix_order='columns' to settle that."
        )
    return order


def _filled(values: dict[str, Value], order: MatrixOrder) -> dict[str, Value]:
    """Arrays were read by columns."""
    if order == "columns":
        return values
    return {
        name: x.ravel("F").reshape(x.shape) if isinstance(x, np.ndarray) else x
        for name, x in values.items()
    }


def write_dump(arrays: Mapping[str, Floats]) -> str:
    lines = []
    for name, array in arrays.items():
        text = f"c({', '.join(map(_in_r, array.ravel('F').tolist()))})"
        if array.ndim > 1:
            text = f"structure({text}, .Dim = c({', '.join(map(str, array.shape))}))"
        lines += textwrap.wrap(f'"{name}" <- {text}', 100, break_on_hyphens=False)
    return "".join(f"{line}\n" for line in lines)


def _in_r(number: float) -> str:
    return repr(number).removesuffix(".0").replace("nan", "NA").replace("inf", "Inf")


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", transformer=_Builder())


@v_args(inline=True)
class _Builder(Transformer[Token, list[object]]):
    def start(self, *parts: object) -> list[object]:
        return list(parts)

    def assignment(self, name: Token, value: Value) -> tuple[str, Value]:
        return name.strip("\"'`"), value

    def argument(self, first: Token | Value, value: Value | None = None) -> tuple[str, Value]:
        if isinstance(first, Token):
            assert value is not None
            return self.assignment(first, value)
        return "", first

    def number(self, digits: Token) -> float:
        return float(digits.removesuffix("L"))

    def range(self, first: Token, last: Token) -> Value:
        start, end = self.number(first), self.number(last)
        if not abs(end - start) <= MOST_NODES:
            return Unreadable(f"a range of more than {MOST_NODES:,} numbers")
        step = 1 if end >= start else -1
        return np.arange(start, end + step / 2, step)

    def string(self, _: Token) -> Value:
        return Unreadable("text")

    def word(self, word: Token) -> Value:
        return _WORDS.get(word, Unreadable(f"the name {word}"))

    def call(self, function: Token, *arguments: tuple[str, Value]) -> Value:
        values, named = [value for _, value in arguments], dict(arguments)
        if function == "list":
            return Unreadable("a list") if "" in named else named
        if function in ("integer", "numeric") and values == [0]:
            return np.zeros(0)
        if function == "structure" and values:
            return _shaped(named.get(".Data", values[0]), named.get(".Dim", named.get("dim")))
        if function != "c" and function not in _CASTS:
            return Unreadable(f"a call of {function}()")
        numbers = [x for x in values if isinstance(x, float | np.ndarray)]
        if len(numbers) < len(values):
            return Unreadable("more than numbers")
        flat = np.concatenate([np.zeros(0), *(np.ravel(x, "F") for x in numbers)])
        return np.trunc(flat) if function == "as.integer" else flat


def _shaped(value: Value, sizes: Value | None) -> Value:
    if not isinstance(value, float | np.ndarray) or not isinstance(sizes, float | np.ndarray):
        return value
    try:
        return np.reshape(value, np.ravel(sizes).astype(int), order="F")
    except ValueError:
        return Unreadable(f"{np.size(value)} numbers, which do not fill its dimensions")
