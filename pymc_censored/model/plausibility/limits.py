"""Limits and flags that the values themselves contradict."""

import ast
from collections.abc import Iterator

import numpy as np
from scipy import special

from pymc_censored.base.errors import count
from pymc_censored.base.types import Floats, Mask
from pymc_censored.data.formula import Rows
from pymc_censored.data.formula.events import Keyed, show
from pymc_censored.data.formula.expressions import column_of, function_of, name_of
from pymc_censored.data.formula.frames import in_formula, is_numeric, rows_at
from pymc_censored.data.formula.measurements import is_vouched_for, source_of
from pymc_censored.data.formula.outcome_parts import rewrite
from pymc_censored.data.formula.words import names_lower_limit, names_quantification_limit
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
#: A limit of quantification is often twice that of detection, and with fewer non-detects than this
#: there may be no value between the two by chance.
_FILLED_FROM_LOQ = 15
#: This many rows are enough for a rough fit.
_GLANCE = 1000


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

    def with_limit(template: str) -> str:
        limit = rewrite(parts.values[0], {source: template.replace("{}", ast.unparse(source))})
        return f"{ast.unparse(parts.whole)[:-1]}, limit={limit})"

    for other, meaning, filled in _limit_columns(rows, name, kind == EXACT):
        is_by_chance = names_quantification_limit(other) and len(flagged) < _FILLED_FROM_LOQ
        if filled[kind == LEFT].all() and not is_by_chance:
            yield (
                f"Every non-detect of {name!r} holds {meaning}, if that is in {other!r}, but is "
                f"read as below its own value. If so, write {with_limit(in_formula(other))}; if "
                f"they hold the limit itself, write {with_limit('{}')}."
            )
            return
    if lowest * _SLACK < fill * np.sqrt(2) or (flagged == fill).sum() < _HEAP:
        return
    # On a coarse grid, the gap is only one step.
    is_coarse = len(np.unique(detected[detected < 2 * lowest])) < _HEAP
    surprise = _expected_in_gap if flagged.max() == fill else _surprise_of_gap
    if is_coarse or surprise(flagged, detected) < _EXPECTED_IN_GAP:
        return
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
    return float(share * size)


def _surprise_of_gap(flagged: Floats, detected: Floats) -> float:
    """The same for several limits, as minus the log of the chance that the gap is empty.

    Rows with a higher limit could hide values there, so only those with the lowest one count: under
    a log-normal, each is below the lowest detect, and happens to be below its limit too.
    """
    step = 1 + (len(flagged) + len(detected)) // _GLANCE
    limits, logs = (np.log(np.sort(x)[::step]) for x in (flagged, detected))

    def cost(point: Floats) -> float:
        middle, spread = point[0], np.exp(point[1])
        of_detects = np.sum(((logs - middle) / spread) ** 2 / 2 + point[1])
        return float(of_detects - special.log_ndtr((limits - middle) / spread).sum())

    from scipy.optimize import minimize  # It is slow to import, and few tables come this far.

    middle, log_spread = minimize(cost, [logs.mean(), 0.0], method="Nelder-Mead").x
    below_limit, below_detects = special.log_ndtr(
        (np.array([limits[0], logs[0]]) - middle) / np.exp(log_spread)
    )
    return float((flagged == flagged.min()).sum() * (below_detects - below_limit))


def unflagged_substitutes(rows: Rows, family: Family) -> Iterator[str]:
    """With no flag, the values that were filled in are known by a column of limits."""
    whole = rows.parts.whole
    source = source_of(whole)
    name = source and column_of(source)
    if not (source and name) or is_vouched_for(whole) or family.scale != "continuous":
        return
    if not is_numeric(rows.data[name]):
        return
    for other, meaning, filled in _limit_columns(rows, name, None):
        limit = rewrite(whole, {source: in_formula(other)})
        yield (
            f"Column {name!r} holds {meaning} in {rows_at(rows.data.index, filled)}, if that is in "
            f"{other!r}, and those values are read as exact. If they were filled in, write "
            f"censored({ast.unparse(whole)}, left={limit}); if they were measured, write "
            f"{rewrite(whole, {source: f'I({ast.unparse(source)})'})}."
        )
        return


def _limit_columns(rows: Rows, name: str, detected: Mask | None) -> Iterator[tuple[str, str, Mask]]:
    """Each column of which some values are a usual fraction, and that the `detected` ones reach.

    Where no flag says which are detected, all others are, and the column must be named as a limit.
    """
    values = rows.data[name].to_numpy(float)
    # One non-detect is enough to rule out most columns of a wide table.
    first = np.argmax(kind_codes(rows.outcome) == LEFT)
    for other, column in rows.data.items():
        if column.dtype.kind not in "iuf" or (
            detected is None and not names_lower_limit(str(other))
        ):
            continue
        limits = column.to_numpy(float)
        if detected is not None and not 1 < limits[first] / values[first] <= 2 * _SLACK:
            continue
        for meaning, (divisor, _) in _DIVISORS.items():
            filled = (values * divisor <= limits * _SLACK) & (limits <= values * divisor * _SLACK)
            filled &= (values > 0) if detected is None else ~detected
            if filled.sum() < _HEAP:
                continue
            measured = ~filled if detected is None else detected
            floors = np.where(np.isnan(limits), limits[filled].min(), limits)
            if measured.sum() >= _HEAP and (values * _SLACK >= floors)[measured].all():
                yield str(other), meaning, filled


def _exact(rows: Rows) -> Floats:
    return rows.outcome.lower[(rows.outcome.lower == rows.outcome.upper) & (rows.weights > 0)]
