"""Labels of the fitted table that a slip in typing or in a conversion has parted."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from pymc_censored.data.formula.matching import split_labels
from pymc_censored.data.formula.model_frame import Rows


def check_spellings(rows: Rows) -> Rows:
    """The rows, with a warning for each factor, group, series or id that has such labels."""
    columns: dict[str, pd.Series | Iterable[str]] = {}
    for design in rows.designs.values():
        columns |= design.labels
        by = (call.arguments["by"] for call in design.calls if "by" in call.arguments)
        columns |= {str(cells.name): cells for cells in by}
    if rows.episodes:
        columns[rows.episodes.column] = rows.data[rows.episodes.column]
    doubts = (text for name, cells in columns.items() for text in split_labels(name, cells))
    return replace(rows, warnings=(*rows.warnings, *doubts))
