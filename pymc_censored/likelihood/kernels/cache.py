"""Checksums beside Numba's cache files, so that a damaged one is replaced and never run."""

import hashlib
from contextlib import suppress
from pathlib import Path
from types import FunctionType

import numba

# 80 bits of the hash miss no accident, and keep paths short enough for Windows.
_CHECKSUM_DIGITS = 20


class CacheEntry:
    """One function's files. Beside each lies its seal: an empty file named by its checksum.

    A seal has no content, so processes that compile at once cannot spoil each other's.
    """

    def __init__(self, function: FunctionType) -> None:
        # This compiles nothing: it only asks where Numba keeps the function.
        self.folder = Path(numba.njit(cache=True)(function).stats.cache_path)
        self.pattern = f"*.{function.__qualname__}-*.nb[ic]"

    def drop_if_damaged(self) -> None:
        files = list(self.folder.glob(self.pattern))
        if not all(map(_is_sealed, files)):
            for file in [*files, *self.folder.glob(f"{self.pattern}.*.seal")]:
                file.unlink(missing_ok=True)

    def seal(self) -> None:
        """For just after a compile. A file that cannot be sealed is dropped at its next use."""
        for file in list(self.folder.glob(self.pattern)):
            with suppress(OSError):
                _seal_of(file).touch()


def _seal_of(file: Path) -> Path:
    checksum = hashlib.sha256(file.read_bytes()).hexdigest()[:_CHECKSUM_DIGITS]
    return file.with_name(f"{file.name}.{checksum}.seal")


def _is_sealed(file: Path) -> bool:
    try:
        return _seal_of(file).exists()
    except FileNotFoundError:
        # Another process is dropping this entry, and may not have come to its other files yet.
        return False
