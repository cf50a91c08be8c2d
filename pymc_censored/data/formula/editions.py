"""The editions of the rules by which a formula reads a table.

A saved fit is read again by the edition that it was fitted under, mistakes and all, since its
draws belong to those rows and terms. Edition 1 differs from the current one in that

- formulaic expands the terms, and `%%` and `%in%` bind as in Python;
- a column of measurements and limits, such as '<0.5', may be read as labels;
- the outcome may be its own term;
- rows of weight 0 add levels to groups and to an ordinal outcome;
- a flag has no remark codes, and a label such as '[Not Available]' is an ordinary one.

Editions 1 and 2 differ from the current one in that

- values that differ only by rounding are distinct, and float32 values are not read as decimals;
- `ar()` takes a date such as 20240131 for a plain number;
- labels show `pi` in digits.

Editions 1 and 2 also differ from the current one in that the area '001' of a table is not the area
1 of its neighbours.
"""

from collections.abc import Sequence

from pymc_censored.data.formula.algebra import Expansion, Symbol, expand

FIRST = 1
SECOND = 2
CURRENT = 3


def expand_as(edition: int, symbols: Sequence[Symbol]) -> Expansion:
    # Whatever the edition, this refuses what is malformed or too large to expand.
    expansion = expand(symbols)
    is_sum = all(isinstance(symbol, int) or symbol in ("+", "1") for symbol in symbols)
    return expansion if edition > FIRST or is_sum else _expand_by_formulaic(symbols)


def _expand_by_formulaic(symbols: Sequence[Symbol]) -> Expansion:
    # It takes a good part of a second to load.
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    text = " ".join(f"v{symbol}" if isinstance(symbol, int) else symbol for symbol in symbols)
    try:
        found = DefaultFormulaParser(feature_flags=set()).get_terms(text)
        terms = dict.fromkeys(
            tuple(int(factor.expr[1:]) for factor in term.factors if factor.expr != "1")
            for term in getattr(found, "root", found)
        )
    except (FormulaicError, ValueError, TypeError, LookupError, StopIteration, RecursionError):
        raise SyntaxError from None
    return Expansion(() in terms, tuple(sorted(filter(None, terms), key=len)))
