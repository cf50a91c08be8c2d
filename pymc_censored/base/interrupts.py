"""Ctrl-C that always stops the work, in a compiler and on other threads too."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

#: Seconds between reminders of an interrupt, and between a waiting thread's looks at one.
PATIENCE = 0.1

#: For a thread that runs tasks: it is set once nobody waits for their results.
ABANDONED: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


def stop_if_abandoned() -> None:
    """Signals reach the main thread alone, so long work on another must ask."""
    if (abandoned := ABANDONED.get()) and abandoned.is_set():
        raise CancelledError


@contextmanager
def interruptible() -> Iterator[None]:
    """After Ctrl-C, the block ends soon, in a `KeyboardInterrupt`.

    Python drops an exception that is raised in a finaliser or in a callback from C, and a compiler
    runs many of both. So the interrupt is raised again until it gets through.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    handler = _Insistent()
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    except Exception:
        # An interrupted compiler may fail in any way.
        if not handler.pressed:
            raise
    finally:
        handler.is_over = True
        handler.finish()
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if handler.pressed:
        raise KeyboardInterrupt


class _Insistent:
    def __init__(self) -> None:
        self.pressed = False
        self.is_over = False
        self._finished = threading.Event()
        self._reminder = threading.Thread(target=self._remind, daemon=True)

    def __call__(self, _number: int, frame: FrameType | None) -> None:
        if self.is_over:
            return
        if not self.pressed:
            self.pressed = True
            self._reminder.start()
        elif _is_unwinding():
            return
        if not _is_delicate(frame):
            raise KeyboardInterrupt

    def _remind(self) -> None:
        while not self._finished.wait(PATIENCE):
            _thread.interrupt_main()

    def finish(self) -> None:
        self._finished.set()
        if self.pressed:
            self._reminder.join()


def _is_unwinding() -> bool:
    """Whether the interrupt got through, and code is cleaning up after it."""
    error = sys.exception()
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _is_delicate(frame: FrameType | None) -> bool:
    """An exception within LLVM's bindings can leave their lock held, or an object half made."""
    while frame:
        if frame.f_globals.get("__name__", "").startswith("llvmlite.binding"):
            return True
        frame = frame.f_back
    return False
