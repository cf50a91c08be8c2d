"""JAGS's output in any of its forms, and `record`, which keeps it for tests that have no JAGS."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Protocol

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from jags_reference.coda import read_coda
from jags_reference.draw_tables import from_chains, from_table, read_csv, read_rds
from jags_reference.engine import Run
from jags_reference.samples import as_tree, posterior_in
from pymc_censored.base.atomic import replacing
from pymc_censored.base.errors import DataError
from pymc_censored.base.types import FilePath


class HasDraws(Protocol):
    """A `Fit`, or the result of `score`."""

    @property
    def idata(self) -> xr.DataTree: ...


type _Tables = pd.DataFrame | Sequence[pd.DataFrame]
type _Arrays = xr.DataTree | xr.Dataset | Mapping[str, ArrayLike]
type Sampled = _Arrays | _Tables | HasDraws | Run | FilePath


def record(reference: Sampled, path: FilePath) -> Path:
    """Keep JAGS's draws in one netCDF file, which `assert_agrees` takes with no JAGS at hand.

    Parameters
    ----------
    reference
        Anything that `assert_agrees` takes as its reference.
    path : str or path
        The file, such as ``"tests/weibull.nc"``. ArviZ opens it too.
    """
    posterior = draws_in(reference, first=1)
    version = getattr(reference, "version", getattr(reference, "jags_version", None))
    if isinstance(version, str):
        posterior = posterior.assign_attrs(jags_version=version)
    with replacing(path) as temporary:
        xr.DataTree.from_dict({"posterior": posterior}).to_netcdf(temporary, engine="h5netcdf")
    return Path(path).expanduser()


def draws_in(sampled: Sampled, *, first: int) -> xr.Dataset:
    """The elements of plain arrays are numbered from `first`."""
    if isinstance(sampled, str | os.PathLike):
        sampled = _opened(Path(sampled).expanduser())
    if isinstance(sampled, xr.DataTree | xr.Dataset):
        return posterior_in(sampled)
    if isinstance(sampled, pd.DataFrame):
        return from_table(sampled)
    if isinstance(sampled, list | tuple) and all(isinstance(x, pd.DataFrame) for x in sampled):
        return from_chains(sampled)
    if isinstance(sampled, Run):
        return posterior_in(as_tree(sampled.draws))
    if isinstance(sampled, Mapping):
        return posterior_in(as_tree({str(k): x for k, x in sampled.items()}, first=first))
    if isinstance(idata := getattr(sampled, "idata", None), xr.DataTree):
        return posterior_in(idata)
    raise DataError(
        f"A {type(sampled).__name__} holds no draws. Give a fit, a DataTree, a run of JAGS, a "
        "table, a folder of CODA files, or a .csv, .rds or recorded file."
    )


def _opened(path: Path) -> xr.DataTree | xr.Dataset:
    if path.is_dir() or path.suffix.lower() == ".txt":
        return read_coda(path)
    if not path.is_file():
        raise DataError(f"There is no file {str(path)!r}. Make it with jags_reference.record.")
    if path.suffix.lower() in (".csv", ".tsv"):
        return read_csv(path)
    if path.suffix.lower() == ".rds":
        return read_rds(path)
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            return tree.load()
    except (OSError, ValueError) as error:
        raise DataError(f"{str(path)!r} is not a netCDF file of draws.") from error
