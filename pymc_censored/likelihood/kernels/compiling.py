"""Compile a template function for one use, and keep the machine code on disk."""

import ctypes
import hashlib
import inspect
import threading
import types
import warnings
from collections.abc import Callable, Iterable
from importlib.metadata import version
from pathlib import Path

import numba
from numba.extending import is_jitted

from pymc_censored.base.types import Compiled, NumbaType
from pymc_censored.likelihood.kernels.cache import CacheEntry

# Division by zero must give inf or NaN: an exception cannot cross a C call.
jit = numba.njit(error_model="numpy", fastmath={"contract"})
inline = numba.njit(error_model="numpy", fastmath={"contract"}, forceinline=True)

COMPILE_LOCK = threading.RLock()
#: The name of constants that only pick a law's variant, such as a link; they can be data.
SETTING = "kernel setting"


def digest(*parts: str | bytes) -> str:
    """A short key that changes with any part, and with the compiler."""
    hasher = hashlib.sha256(f"{version('numba')} {version('numpy')}".encode())
    for part in parts:
        hasher.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return hasher.hexdigest()[:20]


def source_digest(functions: Iterable[Compiled]) -> str:
    """A key over the files of these functions and of the compiled ones that they call.

    Numba's own cache watches one file only, so it would miss an upgrade of a callee.
    """
    files, seen, waiting = {__file__}, set(), list(functions)
    while waiting:
        function = getattr(item := waiting.pop(), "py_func", item)
        if function in seen:
            continue
        seen.add(function)
        files.add(inspect.getfile(function))
        named = [function.__globals__.get(name) for name in function.__code__.co_names]
        for module in [item for item in named if inspect.ismodule(item)]:
            if module.__name__.startswith("pymc_censored"):
                named += vars(module).values()
        waiting += filter(is_jitted, named)
    return digest(*sorted(Path(file).read_bytes() for file in files))


def specialise(
    template: Callable[..., object], key: str, names: dict[str, Compiled]
) -> types.FunctionType:
    """A copy of `template` that finds its globals in `names`, under a name of its own.

    The name is both the cache file's and the linker symbol's, so it must carry the key.
    """
    name = f"{template.__name__}_{key}"
    copy = types.FunctionType(template.__code__, names, name)
    copy.__qualname__ = name
    return copy


def c_function(
    function: types.FunctionType, signature: NumbaType, *, cache: bool = True
) -> Compiled:
    """Compile for a C caller, through the disk cache wherever that can be used."""
    options = {"error_model": "numpy", "fastmath": {"contract"}}
    with COMPILE_LOCK, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cannot cache compiled function")
        if not cache:
            return numba.cfunc(signature, **options)(function)
        try:
            entry = CacheEntry(function)
            entry.drop_if_damaged()
            compiled = numba.cfunc(signature, cache=True, **options)(function)
        except numba.core.errors.NumbaError:
            raise
        except Exception:
            # No writable folder or a full disk costs time, not the fit.
            return numba.cfunc(signature, **options)(function)
        if not compiled.cache_hits:
            entry.seal()
        return compiled


def unlocked(function: types.FunctionType) -> Compiled:
    """Compile a function of one address. Called through ctypes, it can run on threads."""
    compiled = c_function(function, numba.types.void(numba.types.int64))
    call: Compiled = ctypes.CFUNCTYPE(None, ctypes.c_int64)(compiled.address)
    call.code = compiled
    return call
