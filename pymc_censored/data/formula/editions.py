"""The editions of the rules by which a formula reads a table.

A saved fit is read again by the edition that it was fitted under, mistakes and all, since its
draws belong to those rows and terms. Edition 1 differs from the current one in that

- terms expand by the rules of `first_algebra.py`, and `%%` and `%in%` bind as in Python;
- a column of measurements and limits, such as '<0.5', may be read as labels;
- the outcome may be its own term;
- rows of weight 0 add levels to groups and to an ordinal outcome;
- a flag has no remark codes, and a label such as '[Not Available]' is an ordinary one.

Editions 1 and 2 differ from the current one in that

- values that differ only by rounding are distinct, and float32 values are not read as decimals;
- `ar()` takes a date such as 20240131 for a plain number;
- `s == 'Dead'` is false of 'dead' in a column that has both, and new labels count as spelt;
- a mistyped label in a list of events is passed over;
- an empty status is never doubted to mean 'censored';
- labels show `pi` in digits.

Editions 1 and 2 also differ from the current one in that the area '001' of a table is not the area
1 of its neighbours.
"""

from collections.abc import Sequence

from pymc_censored.data.formula.algebra import Expansion, Symbol, expand
from pymc_censored.data.formula.first_algebra import expand_as_first

FIRST = 1
SECOND = 2
CURRENT = 3


def expand_as(edition: int, symbols: Sequence[Symbol]) -> Expansion:
    # Whatever the edition, this refuses what is malformed or too large to expand.
    expansion = expand(symbols)
    return expansion if edition > FIRST else expand_as_first(symbols)
