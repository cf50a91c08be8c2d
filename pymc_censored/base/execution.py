"""Running independent tasks on this machine's cores, on any executor, or on a Dask cluster."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from typing import Protocol

from pymc_censored.base.cores import available_cores
from pymc_censored.base.errors import DataError
from pymc_censored.base.interrupts import ABANDONED
from pymc_censored.base.progress import tracked


class Cluster(Protocol):
    """A Dask client."""

    def get_executor(self, *, pure: bool) -> Executor: ...


type Workers = Executor | Cluster | None


def run_tasks[Result](
    function: Callable[..., Result],
    tasks: Sequence[tuple[object, ...]],
    *,
    executor: Workers,
    progress: str | None,
    on_error: Callable[[BaseException], Result] | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield each task's position and result as it ends. `progress` labels a bar on stderr.

    The default is threads: sampling runs without the interpreter lock, on code that this
    process has already compiled. With `on_error`, a task that raises, or whose worker dies, gets
    that function's result and does not end the others.
    """
    with ExitStack() as stack:
        if executor is None:
            abandoned = threading.Event()
            executor = stack.enter_context(
                ThreadPoolExecutor(available_cores(), initializer=lambda: ABANDONED.set(abandoned))
            )
            # The pool waits for the tasks that have begun, so after Ctrl-C they must give up.
            stack.callback(abandoned.set)
        elif hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        if not isinstance(executor, Executor):
            raise DataError(
                "executor must be None, a concurrent.futures.Executor or a Dask Client."
            )
        futures = {executor.submit(function, *task): number for number, task in enumerate(tasks)}
        stack.callback(lambda: [future.cancel() for future in futures])
        for future in tracked(as_completed(futures), progress, len(futures)):
            # A future holds its result, so it is let go as soon as that is handed on.
            number = futures.pop(future)
            if on_error and isinstance(error := future.exception(), Exception):
                yield number, on_error(error)
            else:
                yield number, future.result()
