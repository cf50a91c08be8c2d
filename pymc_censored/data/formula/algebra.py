"""Expands +, -, *, :, /, %in% and ^ by the rules of R's terms()."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pymc_censored.base import limits
from pymc_censored.base.errors import DataError

type Product = tuple[int, ...]
"""A term, as the numbers of its variables."""

type Symbol = int | str
"""A variable's number, or else a sign or a numeral as written."""

_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "%in%": 3, ":": 4}
_TIGHTEST = max(_BINDING.values()) + 1


@dataclass(frozen=True)
class Expansion:
    intercept: bool
    #: Lowest degree first.
    terms: tuple[Product, ...]


def expand(symbols: Sequence[Symbol]) -> Expansion:
    """Raises SyntaxError if the symbols are no formula."""
    parser = _Parser(symbols)
    terms = parser.operation(1, adding=True)
    if parser.ahead is not None:
        raise SyntaxError
    return Expansion(parser.intercept, tuple(sorted(terms, key=len)))


class _Parser:
    """0 and 1 stand for no terms. They switch the intercept wherever they are; the last decides.

    `adding` is false within what is subtracted, where they mean the opposite.
    """

    def __init__(self, symbols: Sequence[Symbol]) -> None:
        self.waiting = list(reversed(symbols))
        self.intercept = True
        self.formed = 0

    @property
    def ahead(self) -> Symbol | None:
        return self.waiting[-1] if self.waiting else None

    def take(self) -> Symbol:
        if not self.waiting:
            raise SyntaxError
        return self.waiting.pop()

    def operation(self, binding: int, adding: bool) -> list[Product]:
        if binding == _TIGHTEST:
            return self.signed(adding)
        terms = self.operation(binding + 1, adding)
        while _BINDING.get(str(self.ahead)) == binding:
            sign = self.take()
            terms = self.join(terms, sign, self.operation(binding + 1, adding != (sign == "-")))
        return terms

    def signed(self, adding: bool) -> list[Product]:
        minuses = 0
        while self.ahead in ("+", "-"):
            minuses += self.take() == "-"
        terms = self.power(adding != bool(minuses % 2))
        return [] if minuses else terms

    def power(self, adding: bool) -> list[Product]:
        bracketed = self.ahead == "("
        base = terms = self.operand(adding)
        if self.ahead not in ("^", "**"):
            return terms
        _, degree = self.take(), self.take()
        if not (isinstance(degree, str) and degree.isdigit() and len(degree) < 3 and int(degree)):
            raise SyntaxError
        if not bracketed:
            raise DataError(
                "A power of one term is just that term in a formula. For the square of x, write "
                "I(x**2) or poly(x, 2)."
            )
        for _ in range(min(int(degree), len(base)) - 1):
            terms = self.products(base, terms)
        return terms

    def operand(self, adding: bool) -> list[Product]:
        symbol = self.take()
        if isinstance(symbol, int):
            return [(symbol,)]
        if symbol in ("0", "1"):
            self.intercept = (symbol == "1") == adding
            return []
        if symbol == "(":
            terms = self.operation(1, adding)
            if self.take() == ")":
                return terms
        raise SyntaxError

    def join(self, left: list[Product], sign: Symbol, right: list[Product]) -> list[Product]:
        if sign == "+":
            return once(left + right)
        if sign == "-":
            removed = set(map(frozenset, right))
            return [term for term in left if frozenset(term) not in removed]
        if sign == ":":
            return self.products(left, right)
        if sign == "%in%":
            return self.products([all_variables(right)], left)
        if not left:
            # In R, 1 * x and 1 / x have no terms either.
            return []
        if sign == "*":
            return once(left + right + self.products(left, right))
        return once(left + self.products([all_variables(left)], right))

    def products(self, left: list[Product], right: list[Product]) -> list[Product]:
        self.formed += len(left) * len(right)
        if self.formed > limits.FORMULA_PRODUCTS:
            raise DataError(
                f"The formula expands to more than {limits.FORMULA_PRODUCTS:,} products of terms. "
                "Ask for fewer interactions, as (a + b + c)**2 does."
            )
        return once(all_variables([one, other]) for one in left for other in right)


def all_variables(terms: Iterable[Product]) -> Product:
    return tuple(dict.fromkeys(variable for term in terms for variable in term))


def once(terms: Iterable[Product]) -> list[Product]:
    """a:b and b:a are one term, named as it first appears."""
    first: dict[frozenset[int], Product] = {}
    for term in terms:
        first.setdefault(frozenset(term), term)
    return list(first.values())
