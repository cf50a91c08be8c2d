"""The netCDF file itself: its version, its checksum, and what is refused before it is read."""

import hashlib
import os
from collections.abc import Hashable
from pathlib import Path
from typing import BinaryIO

import h5py
import xarray as xr

from pymc_censored import __version__
from pymc_censored.base.atomic import replacing
from pymc_censored.base.errors import DataError, suggest

FORMAT_VERSION = 3
GROUP = "pymc_censored"
_HDF5 = b"\x89HDF\r\n\x1a\n"
# Readers of netCDF ignore what follows its end. A checksum there covers every byte, and is
# tested before the HDF5 library, which a damaged file can hang, sees any of them.
_SEAL = b"\npymc_censored sha256 "
_SEAL_SIZE = len(_SEAL) + 64
# What zlib can reach, should another program have compressed the file.
_MOST_EXPANSION = 1100

type Groups = dict[str, xr.Dataset]


def write(groups: Groups, path: str | os.PathLike[str]) -> None:
    groups[GROUP].attrs |= {"format_version": FORMAT_VERSION, "written_by": __version__}
    with replacing(path) as partial:
        try:
            tree = xr.DataTree.from_dict({k: data.drop_encoding() for k, data in groups.items()})
            tree.to_netcdf(partial, engine="h5netcdf")
        except (TypeError, ValueError) as error:
            raise DataError(
                f"netCDF cannot hold a name, a label or an attribute in this fit's idata: {error}"
            ) from None
        with partial.open("rb+") as stream:
            checksum = _checksum(stream, partial.stat().st_size)
            stream.write(_SEAL + checksum)


def read(path: str | os.PathLike[str]) -> Groups:
    """Every group, in memory, with the file closed again."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"load needs the path of a saved fit, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    with _open(file) as stream:
        size = _check_bytes(stream, file)
        try:
            with h5py.File(stream, "r") as root:
                _check_version(root, file)
                if _declared_bytes(root, set()) > _MOST_EXPANSION * size:
                    raise ValueError("it declares more data than it holds")
            stream.seek(0)
            with xr.open_datatree(
                stream, engine="h5netcdf", decode_times=False, decode_timedelta=False
            ) as tree:
                groups = tree.load().to_dict()
        except DataError:
            raise
        except Exception as error:
            # h5py, h5netcdf and xarray raise many kinds of error for a broken file.
            raise damaged(file, error) from None
    return {name.strip("/") or "/": data.drop_encoding() for name, data in groups.items()}


def damaged(path: str | os.PathLike[str], cause: str | Exception) -> DataError:
    return DataError(
        f"{os.fspath(path)!r} is damaged or incomplete: {str(cause).rstrip('.')}. Copy it again "
        "from where it was saved, or fit the model again."
    )


def _open(file: Path) -> BinaryIO:
    try:
        if file.exists() and not file.is_file():
            raise DataError(f"{str(file)!r} is not a file. Name one that Fit.save wrote.")
        return file.open("rb")
    except FileNotFoundError:
        near = sorted(other.name for other in file.parent.glob("*.nc"))
        hint = suggest(file.name, near) if near else "Name one that Fit.save wrote."
        raise DataError(f"There is no file {str(file)!r}. {hint}") from None
    except OSError as error:
        raise DataError(f"{str(file)!r} cannot be read: {error.strerror}.") from None


def _checksum(stream: BinaryIO, size: int) -> bytes:
    digest = hashlib.sha256()
    for start in range(0, size, 1 << 20):
        digest.update(stream.read(min(1 << 20, size - start)))
    return digest.hexdigest().encode()


def _check_bytes(stream: BinaryIO, file: Path) -> int:
    start, size = stream.read(len(_HDF5)), stream.seek(0, os.SEEK_END)
    stream.seek(max(0, size - _SEAL_SIZE))
    seal = stream.read()
    stream.seek(0)
    if seal.startswith(_SEAL):
        if _checksum(stream, size - _SEAL_SIZE) != seal.removeprefix(_SEAL):
            raise damaged(file, "its checksum does not match")
    elif not size:
        raise damaged(file, "it is empty")
    elif start != _HDF5:
        raise DataError(
            f"{str(file)!r} is not a saved fit: it is not a netCDF-4 file. Name one that "
            "Fit.save, or the option --save, wrote."
        )
    return size


def _check_version(root: h5py.Group, file: Path) -> None:
    if not isinstance(root.get(GROUP, getlink=True), h5py.HardLink):
        raise DataError(
            f"{str(file)!r} is a netCDF or HDF5 file, but not one that Fit.save wrote: it holds "
            "no formula or table. If it has draws, arviz.from_netcdf opens them."
        )
    version = int(root[GROUP].attrs["format_version"].item())
    if version > FORMAT_VERSION:
        raise DataError(
            f"{str(file)!r} was saved by a newer pymc_censored, in format {version}; this one "
            f"({__version__}) reads up to format {FORMAT_VERSION}. Upgrade pymc-censored."
        )
    if version < 1:
        raise ValueError(f"there is no format {version}")


def _declared_bytes(group: h5py.Group, seen: set[Hashable]) -> int:
    """The size of all arrays. HDF5 can point into other files, which a saved fit never does."""
    total = 0
    for name in group:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink) or group[name].id in seen:
            raise ValueError(f"{name!r} is a link")
        seen.add((item := group[name]).id)
        if isinstance(item, h5py.Group):
            total += _declared_bytes(item, seen)
        elif item.external or item.is_virtual:
            raise ValueError(f"{name!r} is kept in another file")
        else:
            total += item.nbytes
    return total
