"""`multistate` and `competing`: from fits of transitions, or a column of causes, to states."""

import secrets
from collections.abc import Mapping
from dataclasses import fields, replace
from itertools import cycle
from numbers import Integral

import numpy as np
import pandas as pd

from pymc_censored.answers.states.clocks import Clocks
from pymc_censored.answers.states.process import join
from pymc_censored.answers.states.stacked import read_any_cause, stacked_spec, transitions_in
from pymc_censored.answers.states.subjects import labels_of, with_subjects
from pymc_censored.answers.states.transitions import (
    Arrow,
    State,
    Transition,
    as_state,
    check_likelihood,
    name_of,
)
from pymc_censored.api.fitted import Fit
from pymc_censored.api.fitting import sample
from pymc_censored.api.states import MultiState
from pymc_censored.base.errors import DataError, listing, suggest, warn
from pymc_censored.base.types import Level, Plain, Table
from pymc_censored.data.formula.causes import TRANSITION, CauseColumns, check_events, read_causes
from pymc_censored.data.formula.events import Event, with_blanks_censored
from pymc_censored.data.formula.frames import as_frame, label
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.inference.settings import Settings
from pymc_censored.model.request import Request
from pymc_censored.model.spec import specify

_OWN_OPTIONS = ("cause", "censored", "family", "shared", "start")


def multistate(
    fits: Mapping[Arrow, Fit] | Fit,
    *,
    clock: Clocks = None,
    id: str | None = None,
    transition: str = TRANSITION,
) -> MultiState:
    """Join fits of transitions into one model of how subjects move between states.

    Parameters
    ----------
    fits : dict or Fit
        A `Fit` for each pair ``(from, to)``, in any family of times. Each is fitted to the stays
        in its first state, and is censored where a stay ends in another way. Subjects start in
        the first state from which all others can be reached. Or one fit of a stacked table, with
        the rows of all transitions, which can then share terms such as a frailty.
    clock : {"forward", "reset"} or dict, optional
        Whether time in a later state counts on from the origin, or from 0 at entry; or either
        for each state. By default it runs on if the rows enter at their times of arrival, and
        restarts if they all start at 0. Anything else must be stated.
    id : str, optional
        The column of subjects, which criteria need. By default, the fits' own ``id``, or else the
        tables' index if that agrees with the events. A stacked table has no default.
    transition : str
        In a stacked table, the column with labels such as ``"well -> ill"``.

    Returns
    -------
    MultiState

    Raises
    ------
    DataError
        If the data leave a clock open, or the likelihood is no product over the transitions, as
        when a competing event is known only within an interval.

    Warns
    -----
    CensoredWarning
        If the ways out of a state have different time at risk, or a clock is in doubt.
    """
    if isinstance(fits, Fit):
        transitions, each = transitions_in(posterior_of(fits), transition), [fits]
    else:
        transitions, each = _fitted_apart(fits), list(fits.values())
    process = join(with_subjects(transitions, id), clock)
    for doubt in process.doubts:
        warn(doubt)
    return MultiState(process, each)


def _fitted_apart(fits: Mapping[Arrow, Fit]) -> list[Transition]:
    usage = "Give each transition its fit: pc.multistate({('well', 'ill'): fit, ...})."
    if not isinstance(fits, Mapping) or not fits:
        raise DataError(usage)
    transitions = list[Transition]()
    for key, fit in fits.items():
        if not (
            isinstance(key, tuple)
            and len(key) == 2
            and all(isinstance(x, str | Integral) for x in key)
        ):
            raise DataError(f"{key!r} is not a pair of states, by name or by number. {usage}")
        if key[0] == key[1]:
            raise DataError(
                f"{name_of(key)} leads nowhere. For repeated events, number the states, or give "
                "the episodes to pc.fit with id=."
            )
        if not isinstance(fit, Fit):
            raise DataError(f"{name_of(key)} has a {type(fit).__name__}, not a fit. {usage}")
        posterior = posterior_of(fit)
        for twin in (x for x in transitions if x.posterior is posterior):
            raise DataError(
                f"{twin.name} and {name_of(key)} have the same fit, which would count its events "
                "twice. Fit each transition to its own."
            )
        source, target = map(_state, key)
        transitions.append(Transition(source, target, posterior, posterior.spec.rows.data))
    return transitions


def competing(
    formula: str,
    data: Table,
    *,
    family: str | Mapping[Level, str] = "spline_ph",
    cause: str | None = None,
    censored: Event | None = None,
    shared: str | None = None,
    start: str = "start",
    seed: int | None = None,
    log_likelihood: bool | None = None,
    **options: Plain,
) -> MultiState:
    """Fit a hazard for each of several causes, of which only the first to strike is seen.

    Parameters
    ----------
    formula : str
        ``"Surv(time, cause) ~ ..."`` or ``"Surv(entry, time, cause) ~ ..."``, where ``cause`` is
        a column. Each cause gets its own coefficients, with the other causes as censored. Times
        may be ``rounded()``, or with `cause` they may be ``"bounds(lower, upper) ~ ..."``.
    data : pandas, Polars or Arrow table
        One row for each subject, or with ``id=`` for each episode.
    family : str or dict
        A family of times, or one for each cause. With `shared`, ``covariates`` or times in
        intervals, the causes are fitted together, in one family.
    cause : str, optional
        The column of causes, if the outcome is ``bounds()``.
    censored : label or list of labels, optional
        What in the column of causes means no event; by default, 0. An empty cell is ``""``.
    shared : str, optional
        Further terms, which have the same effect on every cause: ``"(1 | centre)"`` for a shared
        frailty, or ``"age"`` for one hazard ratio.
    start : str
        The name of the state before any event. The other states are named after the causes.
    seed : int, optional
        Each cause's fit gets its own seed from this one.
    log_likelihood, **options
        As in `fit`, for every cause: ``id``, ``weights``, ``priors``, ``knots``, ``draws``, ...

    Returns
    -------
    MultiState
        The probability of a cause's state is its cumulative incidence.

    Raises
    ------
    DataError
        For input that cannot be used, before any sampling.

    Warns
    -----
    CensoredWarning
        As `fit` does, with the name of the cause.
    """
    frame = as_frame(data)
    columns = CauseColumns.of(formula, list(frame.columns), cause)
    frame, censored = with_blanks_censored(frame, columns.cause, censored)
    causes = read_causes(frame[columns.cause], censored)
    arrows = [(start, _state(each)) for each in causes]
    if not isinstance(start, str) or (start, start) in arrows:
        raise DataError(f"start={start!r} must be a name that no cause has, such as 'waiting'.")
    request, settings = _read_options(formula, seed, options)
    families = _families(family, causes)
    request = replace(request, family=families[0], event=None if cause else causes)
    rows = read_any_cause(request, frame, shared)
    table, has_end = rows.data, np.isfinite(rows.outcome.upper)
    if cause:
        check_events(table[columns.cause], causes, has_end)
    # All causes have the same rows, so even without clear labels each row is one subject.
    subjects = labels_of(table.index if table.index.is_unique else pd.RangeIndex(len(table)))
    in_intervals = cause or (has_end & (rows.outcome.lower < rows.outcome.upper)).any()
    places: list[tuple[str, str] | None] = [None] * len(arrows)
    if len(causes) > 1 and (shared or in_intervals or rows.readings):
        tables = [columns.for_cause(rows, x, causes, censored) for x in causes]
        named = dict(zip(map(name_of, arrows), tables, strict=True))
        specs = [stacked_spec(request, rows, named, families, shared)]
        places = [(TRANSITION, name) for name in named]
        subjects = subjects[np.tile(np.arange(len(table)), len(causes))]
    elif shared:
        raise DataError("With one cause there is nothing to share. Put all terms in the formula.")
    else:
        pairs = zip([None] if cause else causes, families, strict=True)
        specs = [specify(replace(request, family=own, event=x), frame) for x, own in pairs]
    for arrow, spec in zip(arrows, specs, strict=False):
        check_likelihood(arrow, spec, arrows)
    # The causes share their rows, and a doubt about those should not wait for the sampler.
    doubts = tuple(dict.fromkeys(doubt for spec in specs for doubt in spec.rows.warnings))
    for doubt in doubts:
        warn(doubt)
    fits = [
        sample(x, settings.branch(k), log_likelihood=log_likelihood) for k, x in enumerate(specs)
    ]
    transitions = [
        Transition.of(posterior, *arrow, posterior.spec.rows.data, subjects, place)
        for arrow, posterior, place in zip(arrows, cycle(map(posterior_of, fits)), places)
    ]
    process = join(with_subjects(transitions, request.id) if request.id else transitions, None)
    for problem in process.warnings:
        if not problem.endswith(doubts):
            warn(problem)
    return MultiState(process, fits)


def _state(name: Level) -> State:
    """A whole number stays one, as plain Python."""
    return label(name) if isinstance(name, str) else as_state(name)


def _families(family: str | Mapping[Level, str], causes: list[Level]) -> list[str]:
    if not isinstance(family, Mapping):
        return [family] * len(causes)
    given = {label(cause): name for cause, name in family.items()}
    if given.keys() != set(map(label, causes)):
        raise DataError(f"Give one family, or one for each of {listing(map(repr, causes), 12)}.")
    return [given[label(cause)] for cause in causes]


def _read_options(
    formula: str, seed: int | None, options: Mapping[str, Plain]
) -> tuple[Request, Settings]:
    of_model = {x.name for x in fields(Request)} - {"formula", "family", "event"}
    of_sampler = {x.name for x in fields(Settings)}
    for name in options.keys() - of_model - of_sampler:
        hint = suggest(name, sorted({*of_model, *of_sampler, *_OWN_OPTIONS}))
        raise DataError(f"pc.competing has no option {name!r}. {hint}")
    model, sampler = (
        {name: x for name, x in options.items() if name in own and x is not None}
        for own in (of_model, of_sampler)
    )
    seed = secrets.randbelow(2**31) if seed is None else seed
    sampler.setdefault("progressbar", True)
    return Request(formula=formula, **model), Settings(seed=seed, **sampler)
