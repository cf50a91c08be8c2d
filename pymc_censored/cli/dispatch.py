"""The command ``pymc-censored``. Each command is a module, imported only when it runs."""

import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from pymc_censored.base.errors import CensoredWarning, DataError
from pymc_censored.cli.arguments import build_parser
from pymc_censored.cli.terminal import complain

#: The usual exit status for an error.
_FAILED = 1
#: As a shell reports Ctrl-C: 128 plus the number of SIGINT.
_INTERRUPTED = 130
#: Likewise for SIGPIPE.
_PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        args = build_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        with _termination_as_interrupt(), _plain_warnings():
            import_module(f"{__package__}.{args.command}").run(args)
            sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone, as `head` does; Python would complain again on its last flush.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (KeyboardInterrupt, Exception) as error:
        if args.debug:
            raise
        if _was_interrupted(error):
            complain("Interrupted.")
            return _INTERRUPTED
        complain(f"Error: {_explain(error)}")
        return _FAILED
    return 0


def _was_interrupted(error: BaseException | None) -> bool:
    """Compiled modules turn a Ctrl-C during an import or a compile into other errors."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _explain(error: BaseException) -> str:
    if isinstance(error, DataError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer draws, rows or terms."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}{f' ({error.filename})' if error.filename else ''}."
    return (
        f"pymc-censored failed unexpectedly ({type(error).__name__}: {error}). Run the command "
        "again with --debug to see where."
    )


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """So that a job that is told to stop also removes its unfinished files."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Each warning once, without the file and line of Python that raised it."""
    said = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            complain(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", CensoredWarning)
        warnings.showwarning = show
        yield
