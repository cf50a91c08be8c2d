"""Which rows of a user's table an answer is about."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from pymc_censored.answers.cases import variables_of, weights_of
from pymc_censored.answers.extrapolation import warn_of_covariates
from pymc_censored.base.errors import DataError, count, warn
from pymc_censored.base.types import Table
from pymc_censored.data.formula.factors import missing_cells
from pymc_censored.data.formula.frames import as_frame, match_column, rows_at
from pymc_censored.model.spec import Spec, read


def rows_to_answer(
    specs: Sequence[Spec], new: Table, *, pooled: bool, setting: tuple[str, Hashable] | None = None
) -> pd.DataFrame | None:
    """`new`, without the rows that the fits would drop. `setting` gives a column one value."""
    if new is None:
        return None
    frame, lead = as_frame(_as_table(new, specs)), specs[0]
    if pooled or lead.rows.episodes:
        frame = _as_fitted(lead, frame)
    if setting and not _informs_hidden(lead, frame, setting[0]):
        frame = with_value(frame, *setting)
    for spec in specs:
        frame = complete_rows(spec, frame)
    if pooled and len(frame):
        weights_of(lead, frame, pooled=True)  # It refuses weights that are none.
    elif lead.request.weights and not _is_fitted(lead, frame):
        frame = _unweighted(specs, frame)
    # The values of a contrast are checked together, where they are compared.
    warn_of_covariates(specs, with_value(frame, setting[0], np.nan) if setting else frame)
    return frame


def _as_table(new: Table, specs: Sequence[Spec]) -> Table:
    """A Series whose labels are the model's columns, as ``data.iloc[0]`` gives, is one row."""
    if not isinstance(new, pd.Series) or not new.index.is_unique:
        return new
    names = [name for name in new.index if isinstance(name, str)]
    if not any(match_column(name, names) for spec in specs for name in spec.rows.used):
        return new
    return pd.DataFrame([new.to_dict()], index=[0 if new.name is None else new.name])


def with_value(frame: pd.DataFrame, column: str, value: Hashable) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    frame[match_column(column, frame.columns) or column] = value
    return frame


def _informs_hidden(spec: Spec, frame: pd.DataFrame, column: str) -> bool:
    """Hidden covariates are drawn given the rows as they were, before a contrast changes them."""
    if not (spec.hidden and (found := match_column(column, frame.columns))):
        return False
    return column in spec.rows.readings or not missing_cells(frame[found]).any()


def _as_fitted(spec: Spec, frame: pd.DataFrame) -> pd.DataFrame:
    """If this is the table that was given to the fit, only the rows that the fit kept."""
    fitted, used = spec.rows.data, list(spec.rows.used)
    may_be = spec.request.missing == "drop" and len(frame) > len(fitted)
    if not (may_be and set(used) <= set(frame.columns)):
        return frame
    try:
        kept = read(spec.request, frame.reset_index(drop=True), spec.rows.edition)[0].data
    except DataError:
        return frame
    if not _is_fitted(spec, kept):
        return frame
    is_kept = np.isin(np.arange(len(frame)), kept.index)
    warn(
        f"This is the fitted table, so the {count(int((~is_kept).sum()), 'row')} that the fit "
        f"dropped ({rows_at(frame.index, ~is_kept)}) are left out here too. To include those that "
        "lack only the outcome, leave the outcome's columns out of the table."
    )
    return frame[is_kept]


def _is_fitted(spec: Spec, frame: pd.DataFrame) -> bool:
    fitted, used = spec.rows.data, list(spec.rows.used)
    if len(frame) != len(fitted) or not set(used) <= set(frame.columns):
        return False
    return np.array_equal(_fingerprints(frame[used]), _fingerprints(fitted[used]))


def _unweighted(specs: Sequence[Spec], frame: pd.DataFrame) -> pd.DataFrame:
    """A new subject gets its line even with a weight of 0, which a fitted one does not."""
    name = specs[0].request.weights
    found = name and match_column(name, frame.columns)
    read_too = (x for spec in specs for x in (*variables_of(spec), str(spec.request.trials)))
    if not found or match_column(found, dict.fromkeys(read_too)):
        return frame
    return frame.drop(columns=found)


def _fingerprints(table: pd.DataFrame) -> np.ndarray:
    """The same for the same rows in any order."""
    return np.sort(pd.util.hash_pandas_object(table, index=False).to_numpy())


def complete_rows(spec: Spec, frame: pd.DataFrame) -> pd.DataFrame:
    """Without the rows that lack a covariate, if the fit has ``missing="drop"``."""
    if spec.request.missing != "drop":
        return frame
    needed = [name for design in spec.rows.designs.values() for name in design.needed]
    needed += [spec.request.trials] if isinstance(spec.request.trials, str) else []
    is_lacking = np.zeros(len(frame), bool)
    for name in set(needed) - set(spec.rows.readings):
        if found := match_column(name, frame.columns):
            is_lacking |= missing_cells(frame[found])
    # With no row left, the error that names the column is the better answer.
    if is_lacking.all() or not is_lacking.any():
        return frame
    warn(
        f"A covariate is missing in {rows_at(frame.index, is_lacking)}, so, as with the fit's "
        "missing='drop', there is no answer there."
    )
    return frame[~is_lacking]
