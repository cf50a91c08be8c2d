"""``nondetect(x, flag)`` among the terms: a censored covariate whose limits a flag marks.

The flag is written into the covariate's cells, as '<0.5'. From there on it is like any other
censored covariate, and a value that a contrast or a plot puts in its place is exact.
"""

import ast
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError
from pymc_censored.data.formula.editions import CURRENT
from pymc_censored.data.formula.expressions import (
    CLOSERS,
    OPENERS,
    Token,
    column_of,
    columns_of,
    name_of,
    parse_expression,
)
from pymc_censored.data.formula.frames import match_column, rows_at
from pymc_censored.data.formula.outcome_parts import OutcomeParts
from pymc_censored.data.formula.responses import Reading, read_response

type Flagged = dict[str, ast.expr]
"""Each such covariate's call, by its column."""


def lift_flags(tokens: Sequence[Token], columns: Sequence[str], found: Flagged) -> list[Token]:
    """The tokens with just the column in place of each call, which is added to `found`."""
    kept, start = [], 0
    while start < len(tokens):
        if [token.text for token in tokens[start : start + 2]] != ["nondetect", "("]:
            kept.append(tokens[start])
            start += 1
            continue
        depths = np.cumsum([(x.text in OPENERS) - (x.text in CLOSERS) for x in tokens[start + 1 :]])
        end = start + 2 + int(np.argmin(depths > 0))
        call = parse_expression(tokens[start:end], columns)
        value = OutcomeParts.of(call).values[0]
        if (name := column_of(value)) is None:
            raise DataError(
                f"Among the terms, {name_of(call)} takes a bare column. Put any transform round "
                "it, as in log(nondetect(x, flag))."
            )
        if name_of(found.setdefault(name, call)) != name_of(call):
            raise DataError(f"The terms have {name_of(found[name])} and {name_of(call)}. Keep one.")
        spelling = ast.unparse(value)
        kept.append(Token("quoted" if spelling.startswith("`") else "name", spelling))
        start = end
    return kept


def check_modelled(flagged: Flagged, censored: Collection[str]) -> None:
    for name in (name for name in flagged if name not in censored):
        raise DataError(
            f"{name_of(flagged[name])} hides some values of {name!r}, so they need a family of "
            f"their own. Pass covariates={ {name: 'lognormal'}!r}, or another that suits them."
        )


def with_typed_limits(
    frame: pd.DataFrame,
    flagged: Flagged,
    labels: Mapping[str, str],
    notes: list[str],
    warnings: list[str],
) -> pd.DataFrame:
    """New rows may leave out the flag, and are then read as they are typed."""
    how = Reading("continuous", None, dict(labels), CURRENT)
    for name, call in flagged.items():
        own = {column: match_column(column, frame.columns) for column in columns_of(call)}
        if own[name] is None or not any(own[x] for x in own if x != name):
            continue
        table = pd.DataFrame(
            {column: frame[found].array if found else np.nan for column, found in own.items()},
            frame.index,
        )
        response = read_response(call, table, None, how)
        for caution in response.cautions:
            raise DataError(
                f"{name_of(call)} lacks a value in {rows_at(frame.index, caution.rows)}, "
                f"{caution.reason}. {caution.remedy.replace('the outcome as ', '')}"
            )
        notes += response.notes
        warnings += response.warnings
        pairs = zip(response.ranges.lower.tolist(), response.ranges.upper.tolist(), strict=True)
        frame = frame.copy(deep=False)
        frame[own[name]] = pd.array([_as_cell(*pair) for pair in pairs], "str")
    return frame


def _as_cell(lower: float, upper: float) -> str | None:
    if np.isnan(lower):
        return None
    if lower == upper:
        return repr(lower)
    if np.isinf(lower):
        return f"<{upper!r}"
    return f">{lower!r}" if np.isinf(upper) else f"[{lower!r}, {upper!r}]"
