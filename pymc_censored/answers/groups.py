"""The fitted rows in a few groups, each small enough to draw or to sum up quickly."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pymc_censored.answers.cases import Cases, thin, variables_of
from pymc_censored.base.errors import DataError
from pymc_censored.data.formula.frames import distinct, find_column, is_numeric, label
from pymc_censored.model.spec import Spec

#: A column with more values is not chosen unasked, and a numeric one is cut into thirds.
_MOST_CHOSEN = 6
#: The most that a plot can tell apart.
_MOST_GROUPS = 12
#: A group with more distinct rows is represented by this many, to bound the work.
_MOST_STAND_INS = 200


def groups_of(spec: Spec, by: str | bool | None) -> tuple[str, dict[str, np.ndarray]]:
    """The grouping column, or '', and each group's positions. None picks a column."""
    frame, counted = spec.rows.data, np.flatnonzero(spec.rows.weights > 0)
    if by is None or by is True:
        sizes = {name: frame[name].iloc[counted].nunique() for name in variables_of(spec)}
        sizes = {name: size for name, size in sizes.items() if name not in spec.rows.readings}
        most = min(_MOST_CHOSEN, len(counted) // 3)
        by = next((name for name, size in sizes.items() if 1 < size <= most), False)
    if by is False:
        return "", {"All rows": counted}
    if not isinstance(by, str):
        raise DataError("by is the name of one column, or False for no groups.")
    name = find_column(by, frame.columns)
    column = frame[name].iloc[counted]
    if is_numeric(column) and column.nunique() > _MOST_CHOSEN:
        column = _thirds(column.astype(float))
    codes, values = distinct(column)
    if len(values) > _MOST_GROUPS:
        raise DataError(
            f"Column {name!r} has {len(values):,} levels, and a plot can tell {_MOST_GROUPS} "
            "apart. Merge some levels, or use by=False."
        )
    names = dict(enumerate(map(label, values))) | {-1: "(missing)"}
    return name, {text: counted[codes == code] for code, text in names.items() if code in codes}


def stand_ins(cases: Cases, rows: np.ndarray) -> tuple[Cases, np.ndarray]:
    """`rows`, or if they differ in too many ways, some at even quantiles of the predictor."""
    if len(cases.patterns(rows)[0]) <= _MOST_STAND_INS:
        return cases, rows
    linear = cases.spec.main.evaluate(thin(cases.draws, 10), rows=rows).mean(0)
    ordered = rows[np.argsort(linear, kind="stable")]
    total = np.cumsum(cases.weights[ordered])
    marks = (np.arange(_MOST_STAND_INS) + 0.5) / _MOST_STAND_INS * total[-1]
    picked = ordered[np.searchsorted(total, marks)]
    weights = np.bincount(picked, minlength=len(cases.weights)).astype(float)
    return replace(cases, weights=weights), np.unique(picked)


def _thirds(column: pd.Series) -> pd.Series:
    cuts = np.unique(column.quantile([1 / 3, 2 / 3], interpolation="lower"))
    texts = [f"{cut:.10g}" for cut in cuts]
    names = [f"up to {texts[0]}", *[" to ".join(texts)] * (len(cuts) - 1), f"over {texts[-1]}"]
    codes = np.where(column.isna(), -1, np.searchsorted(cuts, column))
    return pd.Series(pd.Categorical.from_codes(codes, names))
