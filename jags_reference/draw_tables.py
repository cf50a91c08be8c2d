"""Draws as rjags users have them: a table with columns such as ``beta[1]``, or an ``.rds`` file."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from jags_reference.coda import assembled
from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Floats

_ELEMENT = re.compile(r"([A-Za-z][\w.]*)(?:\[([\d,\s]+)\])?")
#: R's data.frame() and read.csv() turn b[1,2] into b.1.2.
_MANGLED = re.compile(r"([A-Za-z][\w.]*?)((?:\.\d+)+)\.")
#: As coda, posterior, tidybayes and ggmcmc name them, in lower case.
_CHAINS = ("chain", ".chain")
_COUNTERS = ("iter", "iteration", ".iteration", "draw", ".draw")


def from_table(table: pd.DataFrame) -> xr.Dataset:
    """With no column of chains, the rows are one chain."""
    if any(str(x).lower() in _CHAINS for x in table.index.names):
        table = table.reset_index()
    roles = {str(x).lower(): x for x in table.columns}
    chain = next((roles[x] for x in _CHAINS if x in roles), None)
    counters = [roles[x] for x in _COUNTERS if x in roles]
    if chain is not None and table[chain].isna().any():
        raise DataError(f"The column {chain!r} of the draws has gaps.")
    table = table.sort_values(counters, kind="stable") if counters and chain is not None else table
    # write.csv() puts the row names in a column with no name.
    others = [
        x for x in table.columns if x == chain or x in counters or str(x).startswith("Unnamed:")
    ]
    chains = [table] if chain is None else [own for _, own in table.groupby(chain)]
    return from_chains([own.drop(columns=others) for own in chains])


def from_chains(chains: Sequence[pd.DataFrame]) -> xr.Dataset:
    if not chains or chains[0].empty:
        raise DataError("The table of draws is empty.")
    if len({(len(x), *x.columns) for x in chains}) > 1:
        lengths = ", ".join(f"{len(x):,}" for x in chains)
        raise DataError(
            f"The chains must have the same nodes and lengths, but have {lengths} draws."
        )
    nodes: dict[str, dict[tuple[int, ...], Floats]] = defaultdict(dict)
    for number, column in enumerate(chains[0].columns):
        name, place = _element(str(column))
        if place in nodes[name]:
            raise DataError(f"The draws have the column {column!r} twice.")
        try:
            nodes[name][place] = np.array([x.iloc[:, number].to_numpy(float) for x in chains])
        except (TypeError, ValueError):
            raise DataError(
                f"The column {column!r} of the draws holds more than numbers."
            ) from None
    coords = {"chain": np.arange(len(chains)), "draw": np.arange(len(chains[0]))}
    return xr.Dataset({name: assembled(name, own) for name, own in nodes.items()}, coords)


def _element(column: str) -> tuple[str, tuple[int, ...]]:
    match = _MANGLED.fullmatch(column) or _ELEMENT.fullmatch(column.strip())
    if not match:
        raise DataError(f"The column {column!r} of the draws is no node, such as b or b[1,2].")
    return match[1], tuple(map(int, re.findall(r"\d+", match[2] or "")))


def read_csv(path: Path) -> xr.Dataset:
    try:
        text = path.read_text("utf-8-sig")
        header = text.partition("\n")[0]
        # write.csv2() has semicolons and decimal commas.
        separator = next((x for x in "\t;" if x in header), ",")
        # Some programs leave b[1,2] unquoted.
        quoted = header if '"' in header else re.sub(r"[\w.]+\[[\d,\s]+\]", r'"\g<0>"', header)
        source = io.StringIO(quoted + text[len(header) :])
        table = pd.read_csv(source, sep=separator, decimal="," if separator == ";" else ".")
    except ValueError as error:
        raise DataError(f"{str(path)!r} is not a table of draws: {error}") from None
    return from_table(table)


def read_rds(path: Path) -> xr.Dataset:
    """An ``mcmc.list``, one ``mcmc``, a data frame, or a result of runjags."""
    import rdata

    try:
        with warnings.catch_warnings():
            # It says that it reads an mcmc as the matrix that it is.
            warnings.simplefilter("ignore", UserWarning)
            found = rdata.read_rds(path)
    except Exception as error:
        raise DataError(f"{str(path)!r} is not a file from R's saveRDS().") from error
    if isinstance(found, pd.DataFrame):
        return from_table(found)
    found = found.get("mcmc", list(found.values())) if isinstance(found, Mapping) else found
    chains = found if isinstance(found, list) else [found]
    if not all(
        isinstance(x, xr.DataArray) and x.ndim == 2 and x.dims[1] in x.coords for x in chains
    ):
        raise DataError(
            f"{str(path)!r} holds no mcmc.list with named columns. Save what coda.samples() "
            "returns, or as.mcmc.list() of another result."
        )
    return from_chains([pd.DataFrame(x.values, columns=x[x.dims[1]].values) for x in chains])
