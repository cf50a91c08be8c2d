"""`read_coda`: the files that JAGS's command ``coda`` writes."""

import re
from collections import defaultdict
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from jags_reference.language.inputs import read_text
from pymc_censored.base.errors import DataError, listing, warn
from pymc_censored.base.types import FilePath, Floats

_INDEX = re.compile(r"(.*)index\.txt", re.IGNORECASE)
_LINE = re.compile(r"""["']?([^\s\["']+)(?:\[([\d,\s]+)\])?["']?\s+(\d+)\s+(\d+)""")

type _Element = tuple[str, tuple[int, ...]]


def read_coda(folder: FilePath) -> xr.DataTree:
    """Read CODA files: ``CODAindex.txt``, ``CODAchain1.txt`` and so on, under any stem.

    R2WinBUGS's ``codaIndex.txt``, ``coda1.txt`` and so on are read too. It needs no JAGS.

    Parameters
    ----------
    folder : str or path
        The folder; or the index or a chain's file, if the folder holds several runs.

    Returns
    -------
    xarray.DataTree
        With the group ``posterior``. An array's coordinates are JAGS's subscripts, from 1, and
        an element that was not monitored is NaN.

    Raises
    ------
    DataError
        If a file is missing, cut short, or not as its index says.
    """
    index = _index_file(Path(folder).expanduser())
    spans = _read_index(index)
    chains = [_read_chain(path, spans) for path in _chain_files(index)]
    recorded = [iterations for chain in chains for iterations, _ in chain.values()]
    shared = reduce(np.intersect1d, {x.tobytes(): x for x in recorded}.values())
    if not len(shared):
        raise DataError(f"No iteration is recorded for every node and chain of {index.name!r}.")
    if len(shared) < (most := max(map(len, recorded))):
        warn(
            f"The nodes or chains of {index.name!r} were monitored at different iterations. Only "
            f"the {len(shared):,} that all share are kept, of up to {most:,}."
        )
    nodes: dict[str, dict[tuple[int, ...], Floats]] = defaultdict(dict)
    for name, place in spans:
        own = (chain[name, place] for chain in chains)
        nodes[name][place] = np.array([values[np.searchsorted(at, shared)] for at, values in own])
    posterior = xr.Dataset(
        {name: assembled(name, elements) for name, elements in nodes.items()},
        {"chain": np.arange(len(chains)), "draw": np.arange(len(shared))},
        {"first_iteration": int(shared[0]), "last_iteration": int(shared[-1])},
    )
    return xr.DataTree.from_dict({"posterior": posterior})


def _index_file(path: Path) -> Path:
    if path.is_file() and _INDEX.fullmatch(path.name):
        return path
    if path.is_file():
        indexes = (x for x in path.parent.iterdir() if _INDEX.fullmatch(x.name))
        if owner := next((x for x in indexes if path in _chains_beside(x).values()), None):
            return owner
    if not path.is_dir():
        raise DataError(f"{str(path)!r} is neither a folder nor a file such as CODAindex.txt.")
    found = sorted(x for x in path.iterdir() if _INDEX.fullmatch(x.name))
    # Beside the draws, JAGS may leave an index of tables of means.
    found = [x for x in found if _chains_beside(x)] or found
    if len(found) > 1:
        names = listing(x.name for x in found)
        raise DataError(f"{str(path)!r} holds several runs. Name one index file: {names}.")
    if not found:
        raise DataError(f"{str(path)!r} has no CODA index, such as CODAindex.txt.")
    return found[0]


def _chains_beside(index: Path) -> dict[int, Path]:
    """Chain 0 holds what JAGS pools over chains, and has an index of its own."""
    stem = re.escape(index.name[: -len("index.txt")])
    pattern = re.compile(rf"{stem}(?:chain)?([1-9]\d*)\.txt", re.IGNORECASE)
    matches = ((pattern.fullmatch(x.name), x) for x in index.parent.iterdir())
    return {int(match[1]): path for match, path in matches if match}


def _chain_files(index: Path) -> list[Path]:
    found = _chains_beside(index)
    if (absent := min(set(range(1, len(found) + 2)) - set(found))) <= max(1, len(found)):
        raise DataError(f"The file of chain {absent} is missing beside {index.name!r}.")
    return [found[number] for number in sorted(found)]


def _read_index(path: Path) -> dict[_Element, slice]:
    spans: dict[_Element, slice] = {}
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if not line.strip():
            continue
        match = _LINE.fullmatch(line.strip())
        if not match or not 1 <= int(match[3]) <= int(match[4]):
            raise DataError(
                f"Line {number} of {path.name!r} is not a node with its first and last line."
            )
        element = match[1], tuple(map(int, re.findall(r"\d+", match[2] or "")))
        if element in spans:
            raise DataError(f"Line {number} of {path.name!r} names a node for the second time.")
        spans[element] = slice(int(match[3]) - 1, int(match[4]))
    if not spans:
        raise DataError(f"{path.name!r} names no node.")
    return spans


def _read_chain(path: Path, spans: dict[_Element, slice]) -> dict[_Element, tuple[Floats, Floats]]:
    """Each element's iterations and values."""
    try:
        # A line that is cut short must not pass for a missing value.
        table = pd.read_csv(
            path,
            sep=r"\s+",
            header=None,
            dtype=float,
            keep_default_na=False,
            na_values=["NA", "NaN", "nan", "-nan"],
        )
        iterations, values = table.to_numpy().T
    except ValueError:
        raise DataError(f"Not every line of {path.name!r} is an iteration and a value.") from None
    if len(values) != (promised := max(span.stop for span in spans.values())):
        raise DataError(
            f"{path.name!r} has {len(values):,} lines, but its index describes {promised:,}. It "
            "was cut short, or comes from another run."
        )
    for (name, _), span in spans.items():
        if not (np.diff(iterations[span]) > 0).all():
            raise DataError(
                f"In {path.name!r} the iterations of {name} do not rise, so the index is of "
                "another run."
            )
    return {element: (iterations[span], values[span]) for element, span in spans.items()}


def assembled(name: str, elements: dict[tuple[int, ...], Floats]) -> xr.DataArray:
    if len({len(place) for place in elements}) > 1:
        raise DataError(f"The index gives {name} different numbers of subscripts.")
    axes = [sorted(set(axis)) for axis in zip(*elements, strict=True)]
    values = np.full((*next(iter(elements.values())).shape, *map(len, axes)), np.nan)
    for place, draws in elements.items():
        at = [axis.index(k) for axis, k in zip(axes, place, strict=True)]
        np.moveaxis(values, (0, 1), (-2, -1))[tuple(at)] = draws
    coords = {f"{name}_dim_{k}": axis for k, axis in enumerate(axes)}
    return xr.DataArray(values, coords, ["chain", "draw", *coords])
