"""Limits that are on another scale than the values, or on the other side of them."""

import ast
from collections.abc import Iterator

import numpy as np

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Floats, Mask
from pymc_censored.data.formula import Rows
from pymc_censored.data.formula.censoring import written
from pymc_censored.data.formula.evaluation import Evaluator
from pymc_censored.data.formula.events import Keyed, show
from pymc_censored.data.formula.expressions import column_of, columns_of, function_of, name_of
from pymc_censored.data.formula.frames import is_numeric
from pymc_censored.data.formula.labels import relabel
from pymc_censored.data.formula.measurements import is_vouched_for, measure, source_of
from pymc_censored.data.formula.outcome_parts import rewrite, with_part
from pymc_censored.data.outcome import EXACT, LEFT, kind_codes
from pymc_censored.likelihood.families.base import Family

#: So many values that equal a limit are no accident.
_HEAP = 3
#: With fewer measured values, where they start says little about the limit.
_FEWEST_VALUES = 20
#: Limits that differ by less than this share are as good as the same.
_SAME = 0.01
#: The values start at this quantile, which lets a few be reported below their limit.
_EDGE = 0.02
#: As shares of the way from the lowest value to the median: a limit this near the start fits ...
_NEAR = 0.1
#: ... and one this far from it does not.
_FAR = 0.3
#: No method reports more than this share of its values below its own limit.
_MOST_BELOW = 0.9
#: Units differ by a factor of 1,000 or so. Values do not start a tenth of that above their limit.
_UNIT = 100


def limits_on_another_scale(rows: Rows, family: Family) -> Iterator[str]:
    parts = rows.parts
    if not parts.limits or family.scale != "continuous":
        return
    value = parts.values[0]
    table = Evaluator(relabel(rows.data, columns_of(parts.whole), rows.labels, []), rows.weights)
    values = written(measure(value, table).ranges)
    for side, limit in parts.limits.items():
        if function_of(limit) == "I":
            continue
        kept = rewrite(parts.whole, {limit: f"I({ast.unparse(limit)})"})
        if scaled := _better_limit(rows, table, values, side):
            yield (
                f"The values are {name_of(value)!r}, but the limit {name_of(limit)!r} seems to be "
                f"on the scale of {columns_of(value)[0]!r} itself. If so, write "
                f"{rewrite(parts.whole, {limit: ast.unparse(scaled)})}; if it is right as it is, "
                f"write {kept}."
            )
        elif side == "limit" and (doubt := _far_off(rows, table.numbers(limit), values)):
            # A change of unit comes before a log.
            amount = _within_calls(limit)
            factor = rewrite(parts.whole, {amount: f"({ast.unparse(amount)}) * ..."})
            yield (
                f"The limit {name_of(limit)!r} seems to be in other units than {name_of(value)!r}: "
                f"{doubt}. If so, write {factor}, with the factor between the units; if it is "
                f"right as it is, write {kept}."
            )


def _better_limit(rows: Rows, table: Evaluator, values: Floats, side: str) -> ast.expr | None:
    """The limit under the values' transform, if the values show that it was meant."""
    value, limit = rows.parts.values[0], rows.parts.limits[side]
    if (source := source_of(value)) is None or source is value:
        return None
    scaled = with_part(value, source, limit)
    try:
        # With the sign turned, a ceiling is a floor.
        sign = -1 if side == "right" else 1
        values, given, other = (sign * x for x in (values, *map(table.numbers, (limit, scaled))))
    except DataError:
        return None
    known = np.isfinite(given) & np.isfinite(other)
    if np.allclose(given[known], other[known], rtol=_SAME, atol=0):
        return None
    is_flagged = kind_codes(rows.outcome) == LEFT
    if side != "limit":
        is_flagged = np.isnan(values) & np.isinf(rows.outcome.upper - rows.outcome.lower)
    at_other, at_given = (known & np.isclose(values, x, rtol=1e-6, atol=0) for x in (other, given))
    if side == "limit":
        holds_other = at_other[is_flagged & known & ~np.isnan(values)].all()
        at_other, at_given = at_other & is_flagged, at_given & is_flagged
    else:
        holds_other = not (values < other)[known & ~at_other].any()
    if holds_other and at_other.sum() >= _HEAP and at_other.sum() > at_given.sum():
        return scaled
    measured = ~is_flagged & np.isfinite(values)
    if not (is_flagged & known).any() or measured.sum() < _FEWEST_VALUES:
        return None
    off_given, off_other = (
        abs(np.quantile((values - _by_row(rows, x, is_flagged & known))[measured], _EDGE))
        for x in (given, other)
    )
    reach = np.median(values[measured]) - values[measured].min()
    return scaled if off_other < _NEAR * reach and off_given > _FAR * reach else None


def _by_row(rows: Rows, limits: Floats, is_flagged: Mask) -> Floats:
    """A measured row with no limit of its own, as under ``limit=y * 2``, gets the lowest."""
    parts = rows.parts
    is_apart = set(columns_of(*parts.limits.values())).isdisjoint(columns_of(*parts.values))
    return np.where(np.isfinite(limits) & is_apart, limits, limits[is_flagged].min())


def _within_calls(node: ast.expr) -> ast.expr:
    while isinstance(node, ast.Call) and len(node.args) == 1:
        node = node.args[0]
    return node


def _far_off(rows: Rows, limits: Floats, values: Floats) -> str | None:
    value, limit = rows.parts.values[0], rows.parts.limits["limit"]
    if source_of(value) is None or function_of(value) != function_of(limit):
        return None
    kind = kind_codes(rows.outcome)
    is_flagged, measured = (kind == LEFT) & np.isfinite(limits), kind == EXACT
    if not is_flagged.any() or measured.sum() < _FEWEST_VALUES:
        return None
    values, limits = values[measured], _by_row(rows, limits, is_flagged)[measured]
    if (below := int((values < limits).sum())) > _MOST_BELOW * len(values):
        return f"{below:,} of the {len(values):,} detected values lie below it"
    is_amount = not any(map(function_of, ast.walk(value)))
    if is_amount and limits.min() > 0 and (ratio := (values / limits).min()) > _UNIT:
        return f"every detected value is at least {ratio:,.0f} times as large"
    return None


def turned_values(rows: Rows) -> Iterator[str]:
    """Under a decreasing transform, a value below its limit lies above it.

    ``nondetect(-ct, flag)`` is sound, and is told apart by its non-detects being the lowest.
    """
    parts, outcome = rows.parts, rows.outcome
    value, flag = parts.values[0], parts.flag
    if function_of(parts.whole) != "nondetect" or flag is None or source_of(value):
        return
    names = columns_of(value)
    if len(names) != 1 or not is_numeric(rows.data[names[0]]) or is_vouched_for(value):
        return
    kind = kind_codes(outcome)
    raw, exact = rows.data[names[0]].to_numpy(float)[kind == EXACT], outcome.lower[kind == EXACT]
    steps = np.diff(exact[np.argsort(raw)])
    if not ((kind == LEFT).any() and (steps < 0).any() and (steps <= 0).all()):
        return
    limit = parts.limits.get("limit")
    columns = [x for x in ast.walk(value) if isinstance(x, ast.Name) and column_of(x)]
    limits, is_raw = outcome.upper[kind == LEFT], False
    if limit is not None:
        # A limit that was left on the column's own scale lies where the column's values start.
        is_raw = abs(limits.min() - raw.min()) < abs(limits.max() - exact.max())
        is_raw &= abs(limits.min() - raw.min()) < abs(limits.min() - exact.min())
    if not is_raw and np.median(limits) <= np.median(exact):
        return
    test, turned = _test_of(rows, flag, kind == LEFT), ast.unparse(value)
    if limit is not None:
        scaled = rewrite(value, dict.fromkeys(columns, ast.unparse(limit)))
        turned = f"ifelse({test}, {scaled if is_raw else ast.unparse(limit)}, {turned})"
    vouched = rewrite(parts.whole, {x: f"I({x.id})" for x in columns})
    yield (
        f"{name_of(value)!r} falls as {names[0]!r} rises, so a value below its limit lies above it "
        "on this scale, but the non-detects are read as below. To censor them from above, write "
        f"nondetect({turned}, ifelse({test}, '>=', '=')), with no event; if the reading is right, "
        f"write {vouched}."
    )


def _test_of(rows: Rows, flag: ast.expr, flagged: Mask) -> str:
    """An expression that is true of just the flagged rows."""
    if (name := column_of(flag)) is None:
        return ast.unparse(flag)
    keyed = Keyed(rows.data[name])
    codes = np.unique(keyed.codes[flagged & (keyed.codes >= 0)])
    test = f"{ast.unparse(flag)} in [{', '.join(show(keyed.values[code]) for code in codes)}]"
    return f"!is.na({ast.unparse(flag)}) & {test}" if (keyed.codes < 0).any() else test
