"""Sharing this machine's cores."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Protocol

import numpy as np
import scipy.linalg  # noqa: F401  # Loads the BLAS that Numba calls, so that it can be limited.
from threadpoolctl import ThreadpoolController

_LOCK = threading.Lock()


class _Limit(Protocol):
    def restore_original_limits(self) -> None: ...


_holders: list[_Limit] = []


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads[Task, Result](
    function: Callable[[Task], Result], tasks: Sequence[Task], cores: int | None = None
) -> Iterator[Result]:
    """Each task's result, in order. The work must release the interpreter lock, as NumPy does."""
    # Once it has freed a large block, glibc keeps those of the tasks, and need not fault them in.
    np.empty(2**21)
    if (cores := min(cores or available_cores(), len(tasks))) <= 1:
        yield from map(function, tasks)
        return
    # Few tasks wait at a time, so that Ctrl-C is prompt and few results are held.
    with single_threaded_blas(), ThreadPoolExecutor(cores) as pool:
        waiting: deque[Future[Result]] = deque()
        try:
            for task in tasks:
                waiting.append(pool.submit(copy_context().run, function, task))
                if len(waiting) > 8 * cores:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Leave the cores to chains or chunks. The limit lasts until its last holder is done."""
    with _LOCK:
        _holders.append(_holders[0] if _holders else _pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _LOCK:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()
