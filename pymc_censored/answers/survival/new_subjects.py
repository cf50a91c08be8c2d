"""New subjects with their outcomes, read as the fitted ones were."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pymc_censored.answers import asking
from pymc_censored.answers.cases import Cases, variables_of
from pymc_censored.answers.new_rows import complete_rows
from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Table
from pymc_censored.data.formula import Rows
from pymc_censored.data.formula.expressions import tokenize
from pymc_censored.data.formula.frames import as_frame, match_column
from pymc_censored.data.formula.terms import split_at
from pymc_censored.inference.posterior import Posterior
from pymc_censored.model.spec import Request, Spec, read


def with_new_rows(posterior: Posterior, new: Table) -> tuple[Spec, Cases]:
    """The model with another table's outcomes, and that table as rows to predict for."""
    spec = posterior.spec
    frame, request = complete_rows(spec, as_frame(new)), spec.request
    outcome = " ".join(token.text for token in split_at(tokenize(request.formula), ["~"])[0])
    weights = request.weights and match_column(request.weights, frame.columns)
    # The covariates are left to the fitted designs, which know the levels and the knots.
    request = replace(
        request, formula=f"{outcome} ~ 1", formulas={}, covariates=None, weights=weights
    )
    rows = read(request, frame, spec.rows.edition, to_fit=False)[0]
    _check_coding(request, spec.rows, rows)
    cases = asking.new_cases(posterior, rows.data, None, "random", asking.stream(posterior))
    if episodes := rows.episodes:
        found = (match_column(name, cases.frame.columns) for name in variables_of(spec))
        episodes = episodes.with_spells_of(cases.frame[name] for name in found if name)
        cases = replace(cases, hidden=cases.hidden and cases.hidden.along(episodes))
    return replace(spec, rows=replace(rows, designs=cases.designs, episodes=episodes)), cases


def _check_coding(request: Request, fitted: Rows, new: Rows) -> None:
    """Alone, a column of 1s means events, though the fit may have had them coded 1 and 2."""
    if request.event is not None or np.isinf(new.outcome.upper).any():
        return
    columns = [name for name in new.used if name in fitted.data]
    both = pd.concat([fitted.data[columns], new.data[columns]], ignore_index=True)
    if len(columns) == len(new.used):
        together = read(replace(request, id=None), both, fitted.edition, to_fit=False)[0]
        if np.isinf(together.outcome.upper[len(fitted.data) :]).any():
            raise DataError(
                "The new table alone does not show how events are coded. Fit the model with the "
                "value that means an event, as in event=2."
            )
