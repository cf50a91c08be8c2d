"""One fit of a table that has the rows of every transition, so that they can share terms."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from pymc_censored.answers.cases import variables_of
from pymc_censored.answers.states.transitions import Arrow, Transition, as_state
from pymc_censored.base.errors import DataError, listing
from pymc_censored.data.formula import Rows
from pymc_censored.data.formula.causes import by_transition, written
from pymc_censored.data.formula.expressions import tokenize
from pymc_censored.data.formula.frames import match_column
from pymc_censored.data.formula.terms import split_at
from pymc_censored.data.histories import TRANSITION, stack
from pymc_censored.inference.posterior import Posterior
from pymc_censored.model.history import check_copies
from pymc_censored.model.spec import Request, Spec, read, specify
from pymc_censored.model.stages.competition import StackedRequest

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
    check_nothing_is_hidden(rows.readings)
    if len(set(families)) > 1:
        raise DataError(
            "With shared terms or times in intervals the causes are fitted together, so they need "
            "one family. Each still has its own baseline, which in 'spline_ph' takes any shape."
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
    options = {field.name: getattr(request, field.name) for field in fields(request)} | {
        "formula": f"{outcome} ~ {' + '.join(terms)}",
        "formulas": {name: f"~ {by_transition(x.lstrip('~ '))}" for name, x in sides.items()},
        "event": None if request.event is None else 1,
        "id": stay,
        # The rows have been chosen, and every cause must keep them all.
        "missing": "error",
    }
    spec = specify(StackedRequest(**options, n_causes=len(tables)), table)
    if spec.dependence:
        raise DataError(
            f"Among shared terms, {spec.dependence.label} must be sampled. Give it noise=True."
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
    check_nothing_is_hidden(rows.readings)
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


def check_nothing_is_hidden(covariates: Collection[str]) -> None:
    if covariates:
        raise DataError(
            f"A subject has one hidden value of {listing(map(repr, covariates))}, in covariates=, "
            "but each of its transitions would get another. Fit the transitions apart, with that "
            "covariate in the formula of only one, and join them with pc.multistate."
        )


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
