"""How an integrator, deep in some thread, says that its largest rule was not enough."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

type Integral = Literal["effects", "divergence"]
type Shortfalls = dict[Integral, list[float]]

_NOTED: ContextVar[Shortfalls | None] = ContextVar("shortfalls", default=None)


@contextmanager
def collecting_shortfalls() -> Iterator[Shortfalls]:
    """The errors that are noted within the block, on `in_threads` too."""
    noted: Shortfalls = defaultdict(list)
    token = _NOTED.set(noted)
    try:
        yield noted
    finally:
        _NOTED.reset(token)


def note_shortfall(integral: Integral, error: float) -> None:
    if (noted := _NOTED.get()) is not None:
        noted[integral].append(error)
