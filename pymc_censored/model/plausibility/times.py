"""Times that are recorded too coarsely for the model, and times that are fitted as normal."""

from collections.abc import Iterator

import numpy as np

from pymc_censored.base.types import Floats
from pymc_censored.data.formula import Rows
from pymc_censored.data.formula.expressions import function_of
from pymc_censored.data.formula.measurements import is_vouched_for
from pymc_censored.likelihood.families.base import Family

#: The chance that two events share their time, above which ties are heavy. The events then fall on
#: about 20 times or fewer, which 10 knots begin to tell apart.
_HEAVY = 0.05
#: With fewer events, the prior keeps the baseline smooth.
_FEWEST_EVENTS = 30
#: As in rounded(), a value may be off its grid by this share of a step.
_OFF_GRID = 0.01
#: Times with more decimals than this are on no grid.
_MOST_DECIMALS = 4
#: A normal whose mean is fewer sds than this above 0 puts over 2% of the times below it.
_SDS_ABOVE_ZERO = 2


def heavy_ties(rows: Rows, family: Family) -> Iterator[str]:
    """A flexible baseline bends into the ties, which biases every ratio."""
    value, outcome = rows.parts.value, rows.outcome
    if not family.takes_knots or value is None or is_vouched_for(value):
        return
    is_exact = outcome.lower == outcome.upper
    times, places = np.unique(outcome.lower[is_exact], return_inverse=True)
    sizes = np.bincount(places, rows.weights[is_exact], len(times))
    events = rows.weights @ np.isfinite(outcome.upper)
    if events < _FEWEST_EVENTS or sizes @ (sizes - 1) <= _HEAVY * events * (events - 1):
        return
    step = grid_step(times)
    remedy = _as_rounded(rows, "..." if step is None else f"{step:.10g}")
    yield (
        f"The times in {rows.outcome_name!r} are heavily tied: {sizes.max():,.0f} of the "
        f"{events:,.0f} events are at {times[sizes.argmax()]:g}. Read as exact, they bend the "
        f"baseline of {family.name!r} into the ties, which biases the estimates and can stall the "
        f"sampler. {remedy} If they are exact, write {rows.parts.with_value('I({})')}."
    )


def _as_rounded(rows: Rows, step: str) -> str:
    nearest, down, up = (
        rows.parts.with_value(f"rounded({{}}, {step}{direction})")
        for direction in ("", ", 'down'", ", 'up'")
    )
    return (
        f"If they are rounded to the nearest step, write {nearest}; if they count completed "
        f"steps, {down}; if they are the first check after the event, {up}."
    )


def remedy_for_end(rows: Rows, end: float) -> str:
    """For exact values at an end of the family's range, such as events at time 0."""
    parts, lower = rows.parts, rows.outcome.lower
    is_floor = end == 0
    if parts.value is None:
        if not is_floor:
            return "If they mean 'above a limit', give that limit as their lower bound."
        widened = parts.with_value("ifelse({} == 0, ..., {})")
        return f"If they mean 'below a limit', write {widened}, with that limit."
    if function_of(parts.whole) != "Surv":
        side, word = ("left", "below") if is_floor else ("right", "above")
        if parts.whole is not parts.value:
            return f"If they mean '{word} a limit', put that limit in their cells, as in '<0.5'."
        call = parts.with_value(f"censored({{}}, {side}=...)")
        return f"If they mean '{word} a limit', write {call}, with that limit."
    times = np.unique(lower[np.isfinite(lower) & (lower >= 0)])
    step = grid_step(times)
    if step is None:
        half = times[times > 0].min(initial=np.inf) / 2
        moved = parts.with_value(f"pmax({{}}, {half:.6g})" if np.isfinite(half) else "...")
        return f"To put them halfway to the next time that can be recorded, write {moved}."
    down, nearest = (
        parts.with_value(f"rounded({{}}, {step:.10g}{direction})") for direction in (", 'down'", "")
    )
    return (
        f"If the times count completed steps of {step:g}, write {down}; if they are rounded to "
        f"the nearest step, write {nearest}."
    )


def grid_step(values: Floats) -> float | None:
    """The step of the grid on which some distinct, increasing values lie, if there is one."""
    if len(values) < 2:
        return None
    smallest = float(np.diff(values).min())
    decimal = [10.0**-digits for digits in range(_MOST_DECIMALS + 1)]
    for step in (smallest, *(step for step in decimal if step < smallest)):
        places = (values - values[0]) / step
        if np.abs(places - np.round(places)).max() < _OFF_GRID:
            return step
    return None


def times_as_normal(rows: Rows, family: Family) -> Iterator[str]:
    """The default family, left in place under Surv(), gives times a chance of being negative."""
    value, times = rows.parts.value, rows.outcome.lower
    if family.name != "normal" or not rows.parts.is_survival or value is None:
        return
    is_transformed = function_of(value) not in (None, "rounded", "days")
    if is_transformed or times.min() < 0 or times.mean() >= _SDS_ABOVE_ZERO * times.std():
        return
    yield (
        f"The times in {rows.outcome_name!r} are fitted with the family 'normal', which is the "
        "default, and gives them a real chance of being negative. Pass a family of times, such as "
        f"family='weibull'. If the normal is meant, write {rows.parts.with_value('I({})')}."
    )
