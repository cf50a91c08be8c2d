"""`multistate` and `competing`: from fits of transitions, or a column of causes, to states."""

import secrets
from collections.abc import Mapping
from dataclasses import fields, replace
from numbers import Integral

import pandas as pd

from pymc_censored.answers.states.clocks import Clocks
from pymc_censored.answers.states.process import join
from pymc_censored.answers.states.subjects import labels_of, with_subjects
from pymc_censored.answers.states.transitions import (
    Arrow,
    State,
    Transition,
    check_hidden,
    check_likelihood,
    name_of,
)
from pymc_censored.api.fitted import Fit
from pymc_censored.api.fitting import sample
from pymc_censored.api.states import MultiState
from pymc_censored.base.errors import DataError, listing, suggest, warn
from pymc_censored.base.types import Level, Plain, Table
from pymc_censored.data.formula.causes import column_of_causes, read_causes
from pymc_censored.data.formula.events import Event
from pymc_censored.data.formula.frames import as_frame, label
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.inference.settings import Settings
from pymc_censored.model.request import CauseRequest
from pymc_censored.model.spec import Request, specify


def multistate(
    fits: Mapping[Arrow, Fit], *, clock: Clocks = None, id: str | None = None
) -> MultiState:
    """Join fits of transitions into one model of how subjects move between states.

    Parameters
    ----------
    fits : dict
        A `Fit` for each pair ``(from, to)``, in any family of times. Each is fitted to the stays
        in its first state, and is censored where a stay ends in another way. Subjects start in
        the first state from which all others can be reached.
    clock : {"forward", "reset"} or dict, optional
        Whether time in a later state counts on from the origin, or from 0 at entry; or either
        for each state. By default it runs on if the rows enter at their times of arrival, and
        restarts if they all start at 0. Anything else must be stated.
    id : str, optional
        The column of subjects, which criteria need. By default, the fits' own ``id``, or else the
        tables' index if that agrees with the events.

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
    process = join(with_subjects(transitions, id), clock)
    for doubt in process.doubts:
        warn(doubt)
    return MultiState(process, list(fits.values()))


def competing(
    formula: str,
    data: Table,
    *,
    family: str | Mapping[Level, str] = "spline_ph",
    censored: Event | None = None,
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
        a column. Each cause gets its own coefficients, with the other causes as censored.
    data : pandas, Polars or Arrow table
        One row for each subject, or with ``id=`` for each episode.
    family : str or dict
        A family of times, or one for each cause.
    censored : label or list of labels, optional
        What in the column of causes means no event; by default, 0.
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
        For input that cannot be used, before any sampling. Times of events must be exact.

    Warns
    -----
    CensoredWarning
        As `fit` does, with the name of the cause.
    """
    frame = as_frame(data)
    causes = read_causes(frame[column_of_causes(formula, list(frame.columns))], censored)
    arrows = [(start, _state(cause)) for cause in causes]
    if not isinstance(start, str) or (start, start) in arrows:
        raise DataError(f"start={start!r} must be a name that no cause has, such as 'waiting'.")
    request, settings = _read_options(formula, seed, options)
    specs = [
        specify(replace(request, family=own, event=cause), frame)
        for cause, own in zip(causes, _families(family, causes), strict=True)
    ]
    for arrow, spec in zip(arrows, specs, strict=True):
        check_likelihood(arrow, spec, arrows)
    check_hidden(dict(zip(map(name_of, arrows), specs, strict=True)))
    # The causes share their rows, and a doubt about those should not wait for the sampler.
    doubts = tuple(dict.fromkeys(doubt for spec in specs for doubt in spec.rows.warnings))
    for doubt in doubts:
        warn(doubt)
    fits = [
        sample(x, settings.branch(k), log_likelihood=log_likelihood) for k, x in enumerate(specs)
    ]
    # All causes have the same rows, so even without clear labels each row is one subject.
    index = specs[0].rows.data.index
    subjects = labels_of(index if index.is_unique else pd.RangeIndex(len(index)))
    transitions = [
        Transition(*arrow, posterior_of(fit), spec.rows.data, subjects)
        for arrow, fit, spec in zip(arrows, fits, specs, strict=True)
    ]
    process = join(with_subjects(transitions, None) if request.id else transitions, None)
    for problem in process.warnings:
        if not problem.endswith(doubts):
            warn(problem)
    return MultiState(process, fits)


def _state(name: Level) -> State:
    """A whole number stays one, as plain Python."""
    text = label(name)
    return int(text) if not isinstance(name, str) and text.lstrip("-").isdigit() else text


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
        hint = suggest(name, sorted({*of_model, *of_sampler, "censored", "family", "start"}))
        raise DataError(f"pc.competing has no option {name!r}. {hint}")
    model, sampler = (
        {name: x for name, x in options.items() if name in own and x is not None}
        for own in (of_model, of_sampler)
    )
    seed = secrets.randbelow(2**31) if seed is None else seed
    sampler.setdefault("progressbar", True)
    return CauseRequest(formula=formula, **model), Settings(seed=seed, **sampler)
