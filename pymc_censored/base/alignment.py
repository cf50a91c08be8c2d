"""The one rule that pairs an argument's values with a table's rows.

A pandas Series is paired by its index, as pandas itself does. Anything else is paired by position.
"""

import pandas as pd

from pymc_censored.base.errors import DataError, listing, warn

_LABELS_SHOWN = 3


def aligned[Given](
    given: Given,
    rows: pd.Index | None,
    name: str,
    *,
    owner: str = "the table",
    or_by_position: bool = False,
) -> Given | pd.Series:
    """A Series in the order of `rows`, without any rows that were dropped; all else as it is.

    A Series that cannot be paired by its labels is refused. `or_by_position` makes that a warning,
    for the arguments that have always taken such a Series.
    """
    cells = given.iloc[:, 0] if isinstance(given, pd.DataFrame) and given.shape[1] == 1 else given
    if not isinstance(cells, pd.Series) or rows is None:
        return given
    if cells.index.equals(rows):
        return cells
    # Beside a table whose labels repeat, a Series of the same length was numbered afresh.
    is_clear = cells.index.is_unique and (rows.is_unique or len(cells) != len(rows))
    if is_clear and cells.index.nlevels == rows.nlevels and rows.isin(cells.index).all():
        return cells.reindex(rows)
    theirs, ours = (listing(index.tolist(), _LABELS_SHOWN) for index in (cells.index, rows))
    cause = f"{name} has other row labels ({theirs}) than {owner} ({ours})"
    if not (or_by_position and len(cells) == len(rows)):
        raise DataError(
            f"{cause}. Take both from one table, or give one value a row, in order, with "
            ".to_numpy()."
        )
    warn(f"{cause}, and was paired by position. If that is right, say so with .to_numpy().")
    return cells.set_axis(rows)
