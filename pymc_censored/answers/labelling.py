"""The draws of an answer as an array with named axes."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Protocol

import pandas as pd
import xarray as xr

from pymc_censored.base.types import Floats

type Axes = Mapping[str, Sequence[Hashable]]


class Asked(Protocol):
    """A question to one fit, or to a model of states."""

    @property
    def kind(self) -> str: ...

    @property
    def labels(self) -> Sequence[Hashable]:
        """`at` as the user gave it."""


def labelled(question: Asked, values: Floats, chains: int, axes: Axes) -> xr.DataArray:
    """`values` are (draws, `axes`, `at`)."""
    values = values.reshape(chains, -1, *values.shape[1:])
    coords = {"chain": range(chains), "draw": range(values.shape[1]), **axes}
    if question.labels:
        coords["at"] = question.labels
    else:
        values = values[..., 0]
    indexes = {name: pd.Index(labels, tupleize_cols=False) for name, labels in coords.items()}
    return xr.DataArray(values, indexes, tuple(coords), name=question.kind)


def by_line(
    question: Asked, values: Floats, chains: int, keys: pd.DataFrame, axes: Axes
) -> xr.DataArray:
    """`values` are (draws, lines, `axes`, `at`). The first of the `keys` names the lines."""
    keys = clear_of(keys, ["chain", "draw", "at"])
    if keys.columns.empty:
        return labelled(question, values[:, 0], chains, axes)
    line = str(keys.columns[0]) if "row" in keys or keys.shape[1] == 1 else "group"
    keys = clear_of(keys, ["group"]) if keys.shape[1] > 1 and line == "group" else keys
    labels = {name: (line, cells.to_numpy()) for name, cells in keys.items()}
    return labelled(question, values, chains, {line: range(len(keys)), **axes}).assign_coords(
        labels
    )


def clear_of(keys: pd.DataFrame, taken: list[str]) -> pd.DataFrame:
    """A covariate called 'mean' becomes 'mean_'."""
    for name in (name for name in taken if name in keys):
        free = name + "_"
        while free in keys:
            free += "_"
        keys = keys.rename(columns={name: free})
    return keys
