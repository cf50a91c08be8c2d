"""Whose row is whose, across the tables of the transitions."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from pymc_censored.answers.states.transitions import Transition
from pymc_censored.base.errors import DataError, suggest
from pymc_censored.data.formula.frames import is_missing, match_column, rows_at
from pymc_censored.data.formula.matching import respelt

REMEDY = "Name the column of subjects, which every table needs: pc.multistate(fits, id='patient')."


def with_subjects(transitions: Sequence[Transition], column: str | None) -> list[Transition]:
    """From `column`, the fits' own ``id`` or the index. They stay unknown if none is clear."""
    found, known = [], pd.Index([], dtype=object)
    for own in _as_given(transitions, column):
        if own.subjects is not None:
            # One table may hold as numbers the ids that another holds as text.
            subjects = respelt(own.subjects, known).rename(own.subjects.name)
            known = known.append(subjects.astype(object)).unique()
            found.append(replace(own, subjects=subjects))
        else:
            found.append(own)
    return found


def _as_given(transitions: Sequence[Transition], column: str | None) -> list[Transition]:
    if column is not None:
        if not isinstance(column, str):
            raise DataError("id must be the name of a column that every transition's table has.")
        return [replace(x, subjects=_read(x, column).rename(column)) for x in transitions]
    if transitions[0].stacked:
        # Neither its index nor its own id= need be the same for all of a subject's transitions.
        return list(transitions)
    own = [x.posterior.spec.request.id for x in transitions]
    if shared := next(filter(None, own), None):
        names = [
            name or match_column(shared, x.table) for x, name in zip(transitions, own, strict=True)
        ]
        if all(names):
            return [
                replace(x, subjects=_read(x, str(name)).rename(shared))
                for x, name in zip(transitions, names, strict=True)
            ]
    elif all(_index_is_clear(x, transitions) for x in transitions):
        return [replace(x, subjects=labels_of(x.table.index)) for x in transitions]
    return list(transitions)


def labels_of(index: pd.Index) -> pd.Index:
    labels = index.map(str) if index.nlevels > 1 else index
    return labels.rename(index.name if isinstance(index.name, str) else "subject")


def _read(transition: Transition, column: str) -> pd.Index:
    table = transition.table
    if (found := match_column(column, table.columns)) is None:
        raise DataError(
            f"The table of {transition.name} has no column {column!r} of subjects. "
            f"{suggest(column, table.columns)} A saved fit keeps only the columns that it uses."
        )
    if (gaps := is_missing(table[found]) & (transition.posterior.spec.rows.weights > 0)).any():
        raise DataError(
            f"Column {found!r} is missing in {rows_at(table.index, gaps)} of {transition.name}. "
            "Give every row its subject."
        )
    return pd.Index(table[found].to_numpy())


def _index_is_clear(own: Transition, transitions: Sequence[Transition]) -> bool:
    """A table numbered afresh has labels too, so they must fit what happened to the subjects."""
    index = own.table.index
    first = next(x for x in transitions if x.source == own.source)
    if not (
        index.is_unique and index.equals(first.table.index) and own.stays.coincide(first.stays)
    ):
        return False
    if not (ways_in := [x for x in transitions if x.target == own.source]):
        return True
    arrived = {label for x in ways_in for label in x.table.index[x.stays.event]}
    if not arrived.issuperset(index):
        return False
    if not isinstance(index, pd.RangeIndex) or not all(x.stays.event.all() for x in ways_in):
        return True
    # Where everyone arrives, any numbering fits. Only the tables' other columns can vouch for it.
    before = ways_in[0].table
    shared = [name for name in own.table if name in before and own.table[name].nunique() > 1]
    return any(own.table[name].equals(before[name].reindex(index)) for name in shared)
