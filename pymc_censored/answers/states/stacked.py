"""One fit of a table that has the rows of every transition, so that they can share terms."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from pymc_censored.answers.cases import variables_of
from pymc_censored.answers.states.transitions import Arrow, Transition, as_state
from pymc_censored.base.errors import DataError, listing
from pymc_censored.data.formula import Rows
from pymc_censored.data.formula.causes import TRANSITION, by_transition, written
from pymc_censored.data.formula.expressions import tokenize
from pymc_censored.data.formula.frames import match_column
from pymc_censored.data.formula.terms import split_at
from pymc_censored.data.histories import stack
from pymc_censored.inference.posterior import Posterior
from pymc_censored.model.covariates.formulas import formula_of
from pymc_censored.model.request import StackedRequest
from pymc_censored.model.spec import Request, Spec, read, specify
from pymc_censored.model.stacking import with_shared_readings
from pymc_censored.model.stages.competition import has_intervals
from pymc_censored.model.stages.episodes import check_copies

_ARROW = re.compile(r"\s*(?:→|->)\s*")


def read_any_cause(request: Request, frame: pd.DataFrame, shared: str | None) -> Rows:
    """The table as the user gave it, with every cause as the event, and every column needed."""
    if not isinstance(shared, str | None):
        raise DataError("shared is text, with terms as on the right-hand side of a formula.")
    formula = f"{request.formula} + {shared.lstrip('~ ')}" if shared else request.formula
    return read(replace(request, formula=formula), frame)[0]


def stacked_spec(
    request: Request,
    rows: Rows,
    tables: Mapping[str, pd.DataFrame],
    families: Sequence[str],
    shared: str | None,
) -> Spec:
    """Competing causes in one model. `tables` has the `rows` for each, with the others censored."""
    if len(set(families)) > 1:
        raise DataError(
            "With shared terms, covariates= or times in intervals, the causes are fitted together "
            "and need one family. Each still has its own baseline, which in 'spline_ph' takes any "
            "shape."
        )
    stay = request.id and f"{request.id} in {TRANSITION}"
    for taken in (name for name in (TRANSITION, stay) if name in rows.data):
        raise DataError(f"The table already has {taken!r}. Rename that first.")
    table = stack(tables)
    if rows.episodes and stay:
        check_copies(rows, rows.episodes.column)
        # A subject's episodes follow one another within each cause.
        blocks = np.repeat(np.arange(len(tables)), len(rows.data))
        table[stay] = np.tile(rows.episodes.subjects, len(tables)) * len(tables) + blocks
    outcome, side = (written(x) for x in split_at(tokenize(request.formula), ["~"]))
    terms = [
        by_transition(side),
        f"strata({TRANSITION})",
        *([shared.lstrip("~ ")] if shared else []),
    ]
    sides = ({"cure": "1"} if request.cure else {}) | dict(request.formulas)
    sides = {name: x for name, x in sides.items() if name not in rows.readings}
    formulas = {name: f"~ {by_transition(x.lstrip('~ '))}" for name, x in sides.items()}
    # A covariate's own regression knows nothing of causes.
    formulas |= {name: formula_of(name, rows, request.formulas) for name in rows.readings}
    request = replace(
        request,
        formula=f"{outcome} ~ {' + '.join(terms)}",
        formulas=formulas,
        event=None if request.event is None else 1,
        id=stay,
        # The rows have been chosen, and every cause must keep them all.
        missing="error",
    )
    options = {field.name: getattr(request, field.name) for field in fields(request)}
    spec = with_shared_readings(specify(StackedRequest(**options, n_causes=len(tables)), table))
    if rows.readings and (rows.episodes or has_intervals(spec.row_stages)):
        raise DataError(
            f"A subject has one hidden value of {listing(map(repr, rows.readings))} for all "
            "causes. That can be integrated out only with exact times and one row a subject, so "
            "it cannot go with id= or with times in intervals."
        )
    # Notes and doubts are about the rows as the user gave them.
    return replace(spec, rows=replace(spec.rows, notes=rows.notes, warnings=rows.warnings))


def transitions_in(posterior: Posterior, column: str) -> list[Transition]:
    """One for each label in the column."""
    rows, found = posterior.spec.rows, dict[Arrow, Transition]()
    if (name := match_column(str(column), variables_of(posterior.spec))) is None:
        raise DataError(
            "A single fit must have the rows of all transitions, and a term for the column that "
            f"tells them apart, but its formula does not read {column!r}. Name that column in "
            "transition=, or give each transition a fit of its own."
        )
    if rows.readings and not isinstance(posterior.spec.request, StackedRequest):
        raise DataError(
            f"A subject has one hidden value of {listing(map(repr, rows.readings))}, but this fit "
            "gives each of its transitions another. For competing causes, use pc.competing. For "
            "other states, fit the transitions apart, with that covariate in only one of them."
        )
    for cell in rows.data[name][rows.weights > 0].unique():
        states = [as_state(x) for x in _ARROW.split(str(cell).strip()) if x]
        if len(states) != 2 or states[0] == states[1] or tuple(states) in found:
            raise DataError(
                f"Column {name!r} has the label {cell!r}. Give each transition one label that "
                "names its two states, such as 'well -> ill'."
            )
        arrow = states[0], states[1]
        found[arrow] = Transition.of(posterior, *arrow, rows.data, place=(name, cell))
    return list(found.values())


def check_covariates_agree(transitions: Sequence[Transition]) -> None:
    """Predictions give a subject's row to each way out in turn, changing only its label."""
    for own in (x for x in transitions if x.stacked):
        first = next(x for x in transitions if x.source == own.source)
        for name in own.variables:
            mine, theirs = (set(x.table[name][x.stays.counted]) for x in (own, first))
            if mine != theirs:
                raise DataError(
                    f"Column {name!r} differs between the rows of {first.name} and of {own.name}, "
                    "though they are the same stays. Give a subject the same covariates in both, "
                    "and an effect for each transition by a product with the column of transitions."
                )
