"""The data's own estimate of the probability of each state (Aalen and Johansen 1978)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pymc_censored.answers.states.process import Process
from pymc_censored.answers.states.subjects import REMEDY
from pymc_censored.answers.states.transitions import State, Stays
from pymc_censored.base.errors import DataError
from pymc_censored.base.ties import snap
from pymc_censored.base.types import Floats, Mask


@dataclass(frozen=True)
class Steps:
    #: When the estimate changes, after the time from which it starts.
    times: Floats
    #: (times, states), from each time on.
    shares: Floats
    #: How many subjects were followed just before each time, in any state that can be left.
    at_risk: Floats
    #: The last time at which anyone was.
    end: float

    def at(self, times: Floats) -> Floats:
        """(times, states); NaN beyond the data, unless everyone has reached a final state."""
        times = snap(times, np.append(self.times, self.end))
        shares = self.shares[np.searchsorted(self.times, times, "right") - 1]
        return np.where(times[:, None] > self.end, np.nan, shares)


def obstacle(process: Process) -> str:
    """Why the data give no estimate, or ''."""
    if vague := [x.name for x in process.transitions if x.stays.vague.any()]:
        return f"The Aalen-Johansen estimate needs exact times, which {vague[0]} lacks."
    if process.shifts is not None:
        return ""
    need = "The Aalen-Johansen estimate needs the time at which each restarted clock began"
    if process.unit is None:
        return f"{need}. {REMEDY}"
    return f"{need}, which the data give only if each subject is seen to enter that state once."


def stays_from_origin(process: Process) -> list[Stays]:
    if reason := obstacle(process):
        raise DataError(reason)
    pairs = zip(process.transitions, process.shifts or (), strict=True)
    return [transition.stays.later_by(shift) for transition, shift in pairs]


def aalen_johansen(
    process: Process, start: State, given: float, kept: Sequence[Mask] | None = None
) -> Steps:
    """For those in `start` at the time `given`. `kept` picks rows of each transition."""
    stays, states = stays_from_origin(process), process.states
    weights = [x.weights * (kept[k] if kept else 1) for k, x in enumerate(stays)]
    ends = [x.end[x.event & (w > 0) & (x.end > given)] for x, w in zip(stays, weights, strict=True)]
    times = np.unique(np.concatenate([[given], *ends]))
    hazards, at_risk = np.zeros((len(times), len(states), len(states))), {}
    for (source, target), own, weight in zip(process.arrows, stays, weights, strict=True):
        # A row is at risk after its start, and up to and including its end.
        first, stop = (np.searchsorted(times, x, "right") for x in (own.start, own.end))
        first = np.where(own.event, np.minimum(first, np.maximum(stop - 1, 0)), first)
        changes = np.bincount(first, weight, len(times) + 1) - np.bincount(
            stop, weight, len(times) + 1
        )
        at_risk[source] = np.cumsum(changes)[:-1]
        seen = own.event & (own.end > given)
        events = np.bincount(stop[seen] - 1, weight[seen], len(times))
        hazards[:, states.index(source), states.index(target)] = events / at_risk[source].clip(1)
    # Ways out that were fitted to different stays can add up to more than everyone.
    hazards /= np.maximum(hazards.sum(2, keepdims=True), 1)
    shares = np.zeros((len(times), len(states)))
    shares[0, states.index(start)] = 1
    for m in range(1, len(times)):
        shares[m] = shares[m - 1] * (1 - hazards[m].sum(1)) + shares[m - 1] @ hazards[m]
    end = max(x.end[w > 0].max(initial=given) for x, w in zip(stays, weights, strict=True))
    under_way = shares[-1, [states.index(source) for source in at_risk]].sum()
    return Steps(
        times, shares, np.sum([*at_risk.values()], 0), end if under_way > 1e-12 else np.inf
    )
