"""Expands terms as the first edition did, which followed formulaic 1.2 where R differs.

Only fits saved under that edition come here, so nothing in it may change, not even its mistakes:

- 1 is a term like any other, which the formula starts with, and 0 is read as - 1;
- `a %in% b` is `b / a`;
- a sign cannot follow another operator, but `a * - - b` is read as `a + b`.
"""

from collections.abc import Sequence

from pymc_censored.data.formula.algebra import Expansion, Product, Symbol, all_variables, once

#: The number that 1 goes by in a term. No variable has it.
_ONE = -1
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "%in%": 2, ":": 3}
_TIGHTEST = max(_BINDING.values()) + 1


def expand_as_first(symbols: Sequence[Symbol]) -> Expansion:
    """For symbols that `algebra.expand` accepts. Raises SyntaxError if this edition did not."""
    waiting = _with_single_signs(["1", "+", *symbols])[::-1]
    terms = [tuple(x for x in term if x != _ONE) for term in _operation(waiting, 1)]
    if len(set(terms)) < len(terms):
        # As in a + 1:a, which has the term a twice.
        raise SyntaxError
    return Expansion(() in terms, tuple(sorted(filter(None, terms), key=len)))


def _with_single_signs(symbols: Sequence[Symbol]) -> list[Symbol]:
    """The symbols with - 1 for 0, and with one sign for each run of signs."""
    result: list[Symbol] = []
    signs: list[Symbol] = []
    for symbol in symbols:
        if symbol in ("+", "-"):
            signs.append(symbol)
            continue
        is_negative = (signs.count("-") + (symbol == "0")) % 2 == 1
        if symbol == "0":
            result += ["-" if is_negative else "+", "1"]
        elif len(signs) > 1 and not is_negative and result[-1] in ("*", "/", ":"):
            result[-1:] = ["+", symbol]
        elif signs:
            result += ["-" if is_negative else "+", symbol]
        else:
            result.append(symbol)
        signs = []
    return result


def _operation(waiting: list[Symbol], binding: int) -> list[Product]:
    """Take from the end of `waiting` all that is joined at least as tightly as `binding`."""
    if binding == _TIGHTEST:
        return _power(waiting)
    starts_with_sign = _BINDING.get(str(waiting[-1])) == binding
    terms = [] if starts_with_sign else _operation(waiting, binding + 1)
    while waiting and _BINDING.get(str(waiting[-1])) == binding:
        sign = waiting.pop()
        terms = _join(terms, sign, _operation(waiting, binding + 1))
    return terms


def _power(waiting: list[Symbol]) -> list[Product]:
    base = terms = _operand(waiting)
    if waiting and waiting[-1] in ("^", "**"):
        waiting.pop()
        for _ in range(int(waiting.pop()) - 1):
            terms = _products(terms, base)
    return terms


def _operand(waiting: list[Symbol]) -> list[Product]:
    symbol = waiting.pop()
    if isinstance(symbol, int):
        return [(symbol,)]
    if symbol == "1":
        return [(_ONE,)]
    if symbol != "(":
        raise SyntaxError
    terms = _operation(waiting, 1)
    waiting.pop()  # The closing bracket.
    return terms


def _join(left: list[Product], sign: Symbol, right: list[Product]) -> list[Product]:
    if sign == "+":
        return once(left + right)
    if sign == "-":
        removed = set(map(frozenset, right))
        return [term for term in left if frozenset(term) not in removed]
    if sign == ":":
        return _products(left, right)
    if sign == "*":
        return once(left + right + _products(left, right))
    outer, inner = (left, right) if sign == "/" else (right, left)
    if not outer:
        raise SyntaxError
    return once(outer + _products([all_variables(outer)], inner))


def _products(left: list[Product], right: list[Product]) -> list[Product]:
    return once(all_variables([one, other]) for one in left for other in right)
