"""How probability flows between states, on a grid of the time gone by.

Only cumulative hazards are used, so a hazard may be infinite at 0. Within a cell, the hazards out
of a state keep their proportions and arrivals are spread evenly. That conserves probability, keeps
it positive, and leaves an error that falls with the square of the cells' width.

Arrays have the grid along the first axis, and draws × rows along the second.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import integrate, sparse, special

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Floats, Integers

type Kind = Literal["probability", "time", "incidence"]
type Cumulative = Callable[[int, Floats], Floats]
"""From a transition's number and times on its own clock, to its cumulative hazard."""

#: Stands for an infinite hazard, and can still be added up.
_CERTAIN = 1e300
#: Where states can be entered again, the flow is followed round until only this much is left.
_NEGLIGIBLE = 1e-10
#: A flow that is still going round after so many moves is refused.
_MOST_VISITS = 2000


@dataclass(frozen=True)
class Scheme:
    """States and transitions by their numbers, and where the subjects are to begin with."""

    n_states: int
    arrows: dict[int, tuple[int, int]]
    #: The states whose clock restarts.
    resets: frozenset[int]
    start: int
    #: The time at the beginning, and what the start's own clock shows then.
    given: float = 0.0
    shown: float = 0.0

    def exits(self, state: int) -> list[int]:
        return [k for k, (source, _) in self.arrows.items() if source == state]

    def offset(self, state: int) -> float:
        """What a state's clock shows at the grid's first point, for those who enter it."""
        return 0.0 if state in self.resets else self.given


@dataclass(frozen=True)
class Grid:
    #: From 0, rising.
    points: Floats
    #: Where among them the answers are wanted.
    places: Integers

    def lagged(self, place: int) -> sparse.csr_array:
        """From a curve over durations, to its mean at `place` for each earlier cell's arrivals."""
        points = self.points[: place + 1]
        breaks = np.union1d(points, points[-1] - points)
        widths, cell = np.diff(points), np.searchsorted(points, breaks[:-1], "right") - 1
        duration = points[-1] - (breaks[:-1] + breaks[1:]) / 2
        below = np.minimum(np.searchsorted(points, duration, "right") - 1, place - 1)
        share, beyond = np.diff(breaks) / widths[cell], (duration - points[below]) / widths[below]
        weights = np.append(share * (1 - beyond), share * beyond)
        where = np.tile(cell, 2), np.append(below, below + 1)
        return sparse.csr_array((weights, where), shape=(place, len(self.points)))

    @cached_property
    def _lags(self) -> dict[int, sparse.csr_array]:
        return {}

    def convolve(self, inflow: Floats, curve: Floats, places: Integers) -> Floats:
        """The sum over arrivals of `curve`, at the time since each arrived."""
        total = np.zeros((len(places), inflow.shape[1]))
        for line, place in zip(total, places, strict=True):
            if place:
                if place not in self._lags:
                    self._lags[place] = self.lagged(place)
                np.einsum("mc,mc->c", inflow[:place], self._lags[place] @ curve, out=line)
        return total


def increments(cumulative: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        # Only rounding can make a cumulative hazard fall.
        steps = np.maximum(np.diff(cumulative, axis=0), 0)
    steps[cumulative[1:] >= _CERTAIN] = _CERTAIN
    return steps


def _running(steps: Floats) -> Floats:
    total = np.zeros((len(steps) + 1, steps.shape[1]))
    # Several times quicker than cumsum along the first axis.
    for m, step in enumerate(steps):
        np.add(total[m], step, out=total[m + 1])
    return total


class _Exits:
    """The ways out of one state, cell by cell."""

    def __init__(self, steps: list[Floats]) -> None:
        self.total = sum(steps[1:], steps[0])
        self.leaving = -np.expm1(-self.total)
        divisor = np.where(self.total > 0, self.total, 1)
        self.shares = [step / divisor for step in steps]

    @cached_property
    def from_outset(self) -> tuple[Floats, list[Floats]]:
        """Of those there at the first point: who is still there, and who leaves by each way."""
        held = np.exp(-_running(self.total))
        left = held[:-1] * self.leaving
        return held, [left * share for share in self.shares]

    def follow(self, inflow: Floats) -> tuple[Floats, list[Floats]]:
        """The same of those who arrive in each cell, on a clock that runs on."""
        lasting, kept = inflow * special.exprel(-self.total), np.exp(-self.total)
        held = np.zeros((len(inflow) + 1, inflow.shape[1]))
        for m in range(len(inflow)):
            held[m + 1] = held[m] * kept[m] + lasting[m]
        left = held[:-1] * self.leaving + (inflow - lasting)
        return held, [left * share for share in self.shares]


class _Ledger:
    """Follows each inflow through its state, and adds up what is asked for."""

    def __init__(self, scheme: Scheme, cumulative: Cumulative, grid: Grid, kind: Kind) -> None:
        self.scheme, self.cumulative, self.grid, self.kind = scheme, cumulative, grid, kind
        self.known: dict[tuple[int, float], _Exits] = {}
        self.waiting: dict[int, Floats] = {}
        held, outflows = self.exits(scheme.start, scheme.shown).from_outset
        self.answer = np.zeros((scheme.n_states, len(grid.places), held.shape[1]))
        self.book(scheme.start, held, outflows)

    def exits(self, state: int, offset: float) -> _Exits:
        if (state, offset) not in self.known:
            times = offset + self.grid.points
            steps = [increments(self.cumulative(k, times)) for k in self.scheme.exits(state)]
            self.known[state, offset] = _Exits(steps)
        return self.known[state, offset]

    def reading(self, held: Floats) -> Floats:
        if self.kind != "time":
            return held
        return integrate.cumulative_trapezoid(held, self.grid.points, axis=0, initial=0)

    def targets(self, state: int, outflows: list[Floats]) -> Iterator[tuple[int, Floats]]:
        return zip(
            (self.scheme.arrows[k][1] for k in self.scheme.exits(state)), outflows, strict=True
        )

    def book(self, state: int, held: Floats, outflows: list[Floats]) -> None:
        if self.kind != "incidence":
            self.answer[state] += self.reading(held)[self.grid.places]
        for target, flow in self.targets(state, outflows):
            self.send(target, flow)

    def send(self, state: int, flow: Floats) -> None:
        is_final = not self.scheme.exits(state)
        if is_final or self.kind == "incidence":
            self.answer[state] += self.reading(_running(flow))[self.grid.places]
        if not is_final:
            self.waiting[state] = self.waiting.get(state, 0) + flow

    def pass_through(self, state: int, inflow: Floats) -> None:
        exits, grid = self.exits(state, self.scheme.offset(state)), self.grid
        if state not in self.scheme.resets:
            self.book(state, *exits.follow(inflow))
            return
        held, outflows = exits.from_outset
        if self.kind != "incidence":
            self.answer[state] += grid.convolve(inflow, self.reading(held), grid.places)
        for target, flow in self.targets(state, outflows):
            if self.scheme.exits(target):
                gone = grid.convolve(inflow, _running(flow), np.arange(len(grid.points)))
                self.send(target, increments(gone))
            else:
                # A final state is needed only where the answers are, which saves most of the work.
                gone = self.reading(_running(flow))
                self.answer[target] += grid.convolve(inflow, gone, grid.places)


def solve(scheme: Scheme, cumulative: Cumulative, grid: Grid, kind: Kind) -> Floats:
    """(states, the grid's places, draws × rows)."""
    ledger, visited = _Ledger(scheme, cumulative, grid, kind), set[int]()
    for _ in range(_MOST_VISITS):
        if not ledger.waiting:
            return ledger.answer
        inflow = ledger.waiting.pop(state := next(iter(ledger.waiting)))
        if state not in visited or (inflow.sum(0) > _NEGLIGIBLE).any():
            ledger.pass_through(state, inflow)
        visited.add(state)
    raise DataError(
        f"Under some draws, a subject changes state more than {_MOST_VISITS:,} times by then. Ask "
        "for an earlier time, or give the transitions firmer priors."
    )
