"""Limits and flags that the values themselves contradict."""

import ast
from collections.abc import Iterator

import numpy as np
from scipy import special

from pymc_censored.base.errors import count
from pymc_censored.base.types import Floats
from pymc_censored.data.formula import Rows
from pymc_censored.data.formula.events import Keyed, show
from pymc_censored.data.formula.expressions import column_of, function_of, name_of
from pymc_censored.data.formula.frames import is_numeric
from pymc_censored.data.formula.measurements import source_of
from pymc_censored.data.formula.outcome_parts import rewrite
from pymc_censored.data.outcome import EXACT, LEFT, RIGHT, kind_codes
from pymc_censored.likelihood.families.base import Family

#: So many rows with one value, or so many different values, are no accident.
_HEAP = 5
#: The rows at the limits are at least this many times as crowded as the measured ones.
_CROWDING = 3
#: What laboratories divide a limit by, to fill in a non-detect; and how a formula undoes it.
_DIVISORS = {"the limit / √2": (np.sqrt(2), "{} * sqrt(2)"), "half the limit": (2.0, "{} * 2")}
#: Such a value is rounded, often to two digits.
_SLACK = 1.05
#: A range in which this many values are expected is empty by chance about once in 1,000.
_EXPECTED_IN_GAP = 7


def idle_limits(rows: Rows) -> Iterator[str]:
    """Of a floor and a ceiling one may well be idle, unless values pile up short of it."""
    if function_of(rows.parts.whole) != "censored" or rows.levels:
        return
    kind, values = kind_codes(rows.outcome), _exact(rows)
    is_any_censored = np.isin(kind, (LEFT, RIGHT)).any()
    for side, code, word, pick in (
        ("left", LEFT, "lowest", np.min),
        ("right", RIGHT, "highest", np.max),
    ):
        if side not in rows.parts.limits or (kind == code).any() or not values.size:
            continue
        limit, extreme = rows.parts.limits[side], float(pick(values))
        sizes = np.unique(values, return_counts=True)[1]
        heap = int((values == extreme).sum())
        piles_up = heap >= max(_HEAP, _CROWDING * np.median(sizes))
        if is_any_censored and not piles_up:
            continue
        yield (
            f"The limit {side}={ast.unparse(limit)} censors no row: the {word} value of "
            f"{rows.outcome_name!r} is {extreme:.15g}, in {count(heap, 'row')}. If that is the "
            f"limit, write {rewrite(rows.parts.whole, {limit: f'{extreme:.15g}'})}. If no value "
            f"reached it, write {_without(rows, limit)}."
        )


def _without(rows: Rows, limit: ast.expr) -> str:
    value = ast.unparse(rows.parts.values[0])
    others = [f"{k}={ast.unparse(x)}" for k, x in rows.parts.limits.items() if x is not limit]
    return f"censored({value}, {others[0]})" if others else f"I({value})"


def reversed_flag(rows: Rows) -> Iterator[str]:
    """Censored rows share a few limits, and measured ones vary. Here it is the other way round."""
    parts, outcome = rows.parts, rows.outcome
    name = parts.flag and column_of(parts.flag)
    is_nondetect = function_of(parts.whole) == "nondetect"
    if not (parts.flag and name and (is_nondetect or parts.is_survival)):
        return
    if any("reverses every row" in warning for warning in rows.warnings):
        return
    # With the sign turned, the limits are the highest values in both cases.
    kind, sign = kind_codes(outcome), -1 if is_nondetect else 1
    exact = sign * outcome.lower[kind == EXACT]
    limits = -outcome.upper[kind == LEFT] if is_nondetect else outcome.lower[kind == RIGHT]
    if min(len(exact), len(limits)) < _HEAP or np.median(limits) >= exact.min():
        return
    heaps, spread = len(np.unique(exact)), len(np.unique(limits))
    if _HEAP * heaps > len(exact) or spread < max(_HEAP, _CROWDING * heaps):
        return
    keyed, flag = Keyed(rows.data[name]), ast.unparse(parts.flag)
    if len(keyed.present()) != 2 or not keyed.among(keyed.present()).all():
        return
    of_exact, of_limits = (
        f"{flag} == {show(keyed.values[keyed.codes[np.argmax(side)]])}"
        for side in (kind == EXACT, kind != EXACT)
    )
    turned, kept = (of_exact, of_limits) if is_nondetect else (of_limits, of_exact)
    yield (
        f"As {name!r} is read, the {len(exact):,} exact rows share {count(heaps, 'value')}, as "
        f"limits do, and the censored rows have {spread:,}, so the flag may be the wrong way "
        f"round. If so, write {rewrite(parts.whole, {parts.flag: turned})}; if the reading is "
        f"right, write {rewrite(parts.whole, {parts.flag: kept})}. Give no event with either."
    )


def substituted_values(rows: Rows, family: Family) -> Iterator[str]:
    """Non-detects that hold a fraction of their limit leave a gap below the detected values."""
    parts = rows.parts
    if function_of(parts.whole) != "nondetect" or parts.limits or family.scale != "continuous":
        return
    source = source_of(parts.values[0])
    name = source and column_of(source)
    if not (source and name and is_numeric(rows.data[name])):
        return
    values, kind = rows.data[name].to_numpy(float), kind_codes(rows.outcome)
    flagged, detected = values[kind == LEFT], values[kind == EXACT]
    if not (flagged.size and detected.size and (fill := flagged.min()) > 0):
        return
    lowest = detected.min()
    if lowest <= fill or (flagged == fill).sum() < max(_HEAP, len(flagged) / 2):
        return
    # On a coarse grid, the gap is only one step.
    is_coarse = len(np.unique(detected[detected < 2 * lowest])) < _HEAP
    if is_coarse or _expected_in_gap(flagged, detected) < _EXPECTED_IN_GAP:
        return

    def with_limit(template: str) -> str:
        limit = rewrite(parts.values[0], {source: template.format(ast.unparse(source))})
        return f"{ast.unparse(parts.whole)[:-1]}, limit={limit})"

    choices = [
        f"If they hold {meaning}, write {with_limit(template)}."
        for meaning, (divisor, template) in _DIVISORS.items()
        if fill * divisor <= lowest * _SLACK
    ]
    if choices:
        yield (
            f"The non-detects of {name_of(source)!r} are read as below {fill:g}, but nothing is "
            f"detected below {lowest:g}, so {fill:g} seems to be a value that was filled in, and "
            f"not the limit. {' '.join(choices)} If they hold the limit, write {with_limit('{}')}."
        )


def _expected_in_gap(flagged: Floats, detected: Floats) -> float:
    """How many values a log-normal would put between the lowest limit and the lowest detect.

    It passes through the share below that limit, and through the median of the detects.
    """
    limit, size = flagged.min(), len(flagged) + len(detected)
    below = len(flagged) / size
    at_limit, at_median = special.ndtri([below, (1 + below) / 2])
    reach = np.log(detected.min() / limit) / np.log(np.median(detected) / limit)
    share = special.ndtr(at_limit + reach * (at_median - at_limit)) - below
    # Rows with a higher limit could hide values in the gap.
    return float(share * size * (flagged == limit).mean())


def _exact(rows: Rows) -> Floats:
    return rows.outcome.lower[(rows.outcome.lower == rows.outcome.upper) & (rows.weights > 0)]
