"""A formula and a table, checked and turned into all that a model needs."""

import ast
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, suggest
from pymc_censored.base.ties import as_decimals
from pymc_censored.base.types import Floats, Integers, Level, Mask, Table
from pymc_censored.data.formula.design import Design, learn_design
from pymc_censored.data.formula.editions import CURRENT, FIRST, SECOND
from pymc_censored.data.formula.episodes import Episodes, check_episodes
from pymc_censored.data.formula.evaluation import Evaluator
from pymc_censored.data.formula.events import Event
from pymc_censored.data.formula.expressions import (
    column_of,
    columns_of,
    function_of,
    parse_expression,
    tokenize,
)
from pymc_censored.data.formula.factors import missing_cells, refuse_limits
from pymc_censored.data.formula.flagged_covariates import Flagged, check_modelled, with_typed_limits
from pymc_censored.data.formula.frames import as_frame, find_column, rows_at, with_decimals
from pymc_censored.data.formula.labels import Labels, spell_labels
from pymc_censored.data.formula.missing_rows import Missing, rows_at_risk, rows_to_keep
from pymc_censored.data.formula.outcome_parts import OutcomeParts
from pymc_censored.data.formula.parsing import parse_formulas, without_outcome
from pymc_censored.data.formula.readings import Readings, filled, read_covariates
from pymc_censored.data.formula.responses import Reading, Response, Scale, read_response
from pymc_censored.data.formula.scales import Window, make_outcome, within_support
from pymc_censored.data.formula.surv import surv_arguments
from pymc_censored.data.formula.terms import Side
from pymc_censored.data.formula.values import read_numbers
from pymc_censored.data.outcome import Outcome

_SCALES = ("continuous", "count", "binary", "ordinal")

type Limit = str | float | None
"""A column's name, a number, or an open end."""


@dataclass(frozen=True)
class Rows:
    """The kept rows of a table, as an outcome and a design for each linear predictor.

    `designs[""]` is the main predictor. `outcome_columns` are the names to give in an error about
    a lower and an upper bound. Reading ``data[list(used)]`` again gives the same rows.
    """

    data: pd.DataFrame
    used: tuple[str, ...]
    parts: OutcomeParts
    outcome: Outcome
    outcome_columns: tuple[str, str]
    outcome_name: str
    levels: tuple[Level, ...]
    trials: Floats | None
    weights: Floats
    designs: dict[str, Design]
    notes: tuple[str, ...]
    #: Reasons to doubt that the rows were read as they are meant. The caller issues them.
    warnings: tuple[str, ...] = ()
    edition: int = CURRENT
    episodes: Episodes | None = None
    #: Of the censored covariates. Designs hold stand-ins for their hidden values.
    readings: dict[str, Readings] = field(default_factory=dict)
    #: Those of them that the formula gives as nondetect(). In `data` their limits are typed.
    flagged: Flagged = field(default_factory=dict)
    #: What words in the outcome's columns mean. In `data` they are as they were typed.
    labels: dict[str, str] = field(default_factory=dict)

    @property
    def subjects(self) -> Integers | None:
        """Each row's subject, if ``id`` names any; -1 for a row of weight 0."""
        return self.episodes.subjects if self.episodes else None

    def typed_like(self, new: pd.DataFrame, labels: Mapping[str, str]) -> pd.DataFrame:
        """New rows, with the flags of censored covariates written into their cells."""
        return with_typed_limits(new, self.flagged, labels, [], [])

    def joined(self, *, across_spells: bool = False) -> "Rows":
        """As if no episode had been split needlessly: rows that were joined have a weight of 0."""
        if self.episodes is None:
            return self
        outcome, remain = self.episodes.joined(self.outcome, across_spells=across_spells)
        return replace(self, outcome=outcome, weights=self.weights * remain)


def read_rows(
    formula: str,
    data: Table,
    *,
    scale: Scale = "continuous",
    submodels: Mapping[str, str] | None = None,
    trials: str | int | None = None,
    weights: str | None = None,
    id: str | None = None,
    truncate: tuple[Limit, Limit] | None = None,
    event: Event | None = None,
    labels: Labels | None = None,
    missing: Missing = "error",
    intercept: bool = True,
    support: tuple[float, float] = (-np.inf, np.inf),
    edition: int = CURRENT,
    claimed: Collection[str] = (),
    censored: Mapping[str, Readings] | None = None,
) -> Rows:
    """Read a table as a formula describes it.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, status) ~ age + (1 | site)"``.
    data : table
        A pandas, Polars or Arrow table, or a dict of columns.
    scale : {"continuous", "count", "binary", "ordinal"}
        Counts get whole, inclusive bounds; binary and ordinal outcomes get codes from 0.
    submodels : dict, optional
        A right-hand side for each further parameter.
    trials : str or int, optional
        The number of trials, or its column.
    weights : str, optional
        The column that says how many times each row occurred.
    id : str, optional
        The column that says whose episode each row is.
    truncate : (lower, upper), optional
        Each is None, a number or a column. An empty cell is an open end.
    event : label or list of labels, optional
        What means an event, a non-detect or a success.
    labels : dict, optional
        What words in the outcome's columns mean.
    missing : {"error", "drop"}
        What to do with rows that lack a value.
    intercept : bool
        If False, code the main design as if it had an intercept, but leave that out.
    support : (lower, upper)
        The outcome's possible values, to which the steps of rounded values are cut.
    edition : int
        Of the rules; an earlier one is for saved fits.
    claimed : collection of str
        Functions that kinds of term claim. Their calls are left in ``Design.calls``.
    censored : dict, optional
        For each covariate whose cells may be limits, ranges or empty, its readings with no rows.

    Returns
    -------
    Rows

    Raises
    ------
    DataError
        For input that cannot be used, naming the column, the rows and the remedy.
    """
    for option, value, known in (
        ("scale", scale, _SCALES),
        ("missing", missing, ("error", "drop")),
    ):
        if value not in known:
            raise DataError(f"{option}={value!r} is not an option. {suggest(value, known)}")
    frame = as_frame(data)
    if not len(frame):
        raise DataError("The table has no rows.")
    names = list(frame.columns)
    weights, id = _named_column("weights", weights, names), _named_column("id", id, names)
    size = _column_or_number("trials", trials, names)
    ends = _truncation_ends(truncate, names, scale)
    extras = [name for name in (size, weights, id, *ends) if isinstance(name, str)]
    left, sides, flagged = parse_formulas(formula, submodels or {}, names, extras, edition, claimed)
    notes: list[str] = []
    warnings: list[str] = []
    if edition > FIRST:
        sides[""] = without_outcome(sides[""], left, warnings)
    covariates = [name for side in sides.values() for name in side.columns()]
    censored = censored or {}
    _check_apart(censored, sides, left, extras)
    check_modelled(flagged, censored)
    used = sorted({*columns_of(left, *flagged.values()), *covariates, *extras}, key=names.index)
    if edition > SECOND:
        frame = with_decimals(frame, used)

    how = Reading(scale, event, spell_labels(labels), edition, size)
    response = read_response(left, frame, np.ones(len(frame)), how)
    warnings += response.warnings
    needed = [*covariates, *(name for name in (size, weights, id) if isinstance(name, str))]
    bare = {column_of(node) for side in sides.values() for term in side.terms for node in term}
    gaps = response.missing.copy()
    for name in dict.fromkeys(name for name in needed if name not in censored):
        gaps[repr(name)] = gaps.get(repr(name), False) | missing_cells(frame[name])
        # A bare column would become labels, and gaps would hide that there is a better remedy.
        has_gaps = missing == "error" and name in covariates and gaps[repr(name)].any()
        if edition > FIRST and (name in bare or has_gaps):
            refuse_limits(frame[name], name)
    keep = rows_to_keep(gaps, response, missing, frame.index, notes, warnings)
    if response.entry is not None and scale == "continuous":
        keep = rows_at_risk(response, keep, missing, frame.index, notes)
    frame = frame if keep.all() else frame[keep]
    frequencies = _frequencies(frame, weights)
    if not keep.all() or weights is not None:
        before, response = response, read_response(left, frame, frequencies, how)
        _check_same_reading(before, response, keep)

    numbers = None if size is None else _whole_numbers(frame, size, "trials")
    limits = [_limit(frame, ends[0], -np.inf), _limit(frame, ends[1], np.inf)]
    if truncate is not None:
        response, limits = response.tied(how, *limits)
    window = Window(*limits)
    response = within_support(response, support, numbers)
    counted = (frequencies > 0) | (edition == FIRST)
    outcome, levels, remarks = make_outcome(response, window, scale, numbers, frame.index, counted)
    notes += response.notes + remarks
    episodes, distinct = None, frequencies
    if id is not None:
        varying = [frame[name] for name in (*covariates, *columns_of(*flagged.values()))]
        entry = _entry(left, ends[0])
        starts = outcome.truncate_lower
        episodes = Episodes.of(frame[id], entry, starts, varying, frequencies > 0, outcome)
        notes += check_episodes(episodes, outcome, frequencies, frame[id])
        distinct = frequencies * episodes.joined(outcome)[1]
    frame = with_typed_limits(frame, flagged, how.labels, notes, warnings)
    table = Evaluator(frame, frequencies, notes=notes, warnings=warnings)
    readings = read_covariates(table, censored, how.labels, columns_of(left), episodes)
    designs, numeric = {}, filled(frame, readings)
    for name, side in sides.items():
        has_intercept = intercept or name != ""
        designs[name], remarks = learn_design(side, numeric, distinct, counted, has_intercept)
        notes += remarks
    return Rows(
        data=frame,
        used=tuple(used),
        parts=OutcomeParts.of(left),
        outcome=outcome,
        outcome_columns=response.columns,
        outcome_name=response.name,
        levels=levels,
        trials=numbers,
        weights=frequencies,
        designs=designs,
        notes=tuple(dict.fromkeys(notes)),
        warnings=tuple(dict.fromkeys(warnings)),
        edition=edition,
        episodes=episodes,
        readings=readings,
        flagged=flagged,
        labels=how.labels,
    )


def _check_apart(
    censored: Collection[str], sides: Mapping[str, Side], left: ast.expr, extras: list[str]
) -> None:
    """A censored covariate is modelled before the outcome, so it may not rest on any of it."""
    for name in censored:
        if name in (*columns_of(left), *extras):
            raise DataError(
                f"Column {name!r} describes the outcome, so it cannot be in covariates. "
                "Leave it out."
            )
        outcome = {*columns_of(left)} - {*columns_of(_entry(left, None))}
        for column in outcome.intersection(sides[name].columns() if name in sides else ()):
            raise DataError(
                f"The formula for {name!r} cannot use {column!r}, which describes the outcome. "
                "Remove it: the outcome informs the hidden values already, through its own formula."
            )


def _entry(left: ast.expr, limit: Limit) -> ast.expr:
    """What gives an episode's start, for new rows too: by default a column called 'start'."""
    if function_of(left) == "Surv":
        times, _, kind = surv_arguments(left)
        if len(times) == 2 and not kind.startswith("interval"):
            return times[0]
    name = limit if isinstance(limit, str) else "start"
    return parse_expression(tokenize(f"`{name}`"), [name])


def _named_column(option: str, name: object, names: Sequence[str]) -> str | None:
    if not isinstance(name, str | None):
        raise DataError(f"{option} must be the name of a column; add the {option} to the table.")
    return None if name is None else find_column(name, names)


def _column_or_number(option: str, value: object, names: Sequence[str]) -> Limit:
    if isinstance(value, str):
        return find_column(value, names)
    if value is None:
        return None
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(as_decimals(value)) if isinstance(value, np.float32) else float(value)
    raise DataError(f"{option} takes a number or the name of a column, not {type(value).__name__}.")


def _truncation_ends(truncate: object, names: Sequence[str], scale: str) -> list[Limit]:
    if truncate is None:
        return [None, None]
    if not isinstance(truncate, tuple | list) or len(truncate) != 2:
        raise DataError("truncate must be a pair (lower, upper); use None for an open end.")
    if scale == "binary" and any(end is not None for end in truncate):
        raise DataError("A binary outcome cannot be truncated. Remove truncate.")
    return [_column_or_number("truncate", end, names) for end in truncate]


def _limit(frame: pd.DataFrame, end: Limit, open_end: float) -> Floats:
    if isinstance(end, str):
        values = read_numbers(frame[end], end)
        return np.where(np.isnan(values), open_end, values)
    return np.broadcast_to(open_end if end is None or np.isnan(end) else end, len(frame))


def _whole_numbers(frame: pd.DataFrame, source: str | float, role: str) -> Floats:
    if not isinstance(source, str):
        if source < 0 or not source.is_integer():
            raise DataError(f"{role} must be a whole number, 0 or more, not {source:g}.")
        return np.full(len(frame), source)
    values = read_numbers(frame[source], source).copy()
    bad = ~np.isfinite(values) | (values < 0) | (np.floor(values) != values)
    if bad.any():
        meaning = "the number of times each row occurred" if role == "weights" else "the trials"
        raise DataError(
            f"Column {source!r} has {values[bad][0]:g} in {rows_at(frame.index, bad)}. As {role} "
            f"it counts {meaning}, so it needs whole numbers, 0 or more."
        )
    return values


def _frequencies(frame: pd.DataFrame, name: str | None) -> Floats:
    if name is None:
        return np.ones(len(frame))
    values = _whole_numbers(frame, name, "weights")
    if not values.any():
        raise DataError(f"Column {name!r} gives every row a weight of 0, which leaves no rows.")
    return values


def _check_same_reading(before: Response, after: Response, keep: Mask) -> None:
    """Dropping every 2 from events coded 1/2 would turn the censored rows into events."""
    was, now = before.ranges, after.ranges
    flipped = after.levels and len(before.levels) == 2 and (was.upper[keep] != now.upper).any()
    if flipped or (np.isinf(was.upper[keep]) != np.isinf(now.upper)).any():
        raise DataError(
            "The rows that remain no longer show how events are coded. Name the value that means "
            "an event, as in event=2."
        )
