"""The Metropolis-Hastings rule over proposals that were drawn and scored beforehand."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pymc_censored.base.interrupts import stop_if_abandoned
from pymc_censored.base.progress import tracked
from pymc_censored.base.types import Floats, Integers
from pymc_censored.inference.settings import Settings
from pymc_censored.inference.target import Scored

type Score = Callable[[Floats, np.random.Generator], Scored]

#: Row likelihoods in a batch, which is the longest that Ctrl-C and the progress bar must wait for.
_BATCH_COST = 1e8
#: Proposals in a batch, which bounds the memory where the rows are few.
_MOST_IN_BATCH = 20_000
#: Draws that are discarded. Few are needed, since the proposal is adapted beforehand.
_WARM_UP = 20


class Proposal(Protocol):
    def draw(self, size: int, rng: np.random.Generator) -> Floats: ...

    def log_density(self, points: Floats) -> Floats:
        """As (points, parts), like the target's."""


@dataclass(frozen=True)
class MetropolisRun:
    """The chains' states. Arrays have one chain after another along their first axis."""

    points: Floats
    standard: dict[str, Floats]
    #: (chains, draws, parts): the share of the proposals since the last draw that were accepted.
    accepted: Floats
    #: (proposals, parts): the log of the target over the proposal.
    log_weights: Floats


def run_metropolis(
    score: Score,
    proposal: Proposal,
    settings: Settings,
    thin: int,
    cost: int,
    rng: np.random.Generator,
) -> MetropolisRun:
    """Keep every `thin`th state. `cost` is the row likelihoods of one point."""
    chains, warm_up = settings.chains, min(settings.tune, _WARM_UP)
    length = warm_up + settings.draws
    size = max(1, int(min(_BATCH_COST / cost, _MOST_IN_BATCH)) // (chains * thin))
    starts = range(0, length, size)
    label = (
        "Sampling"
        if settings.progressbar and cost * length * chains * thin > 3 * _BATCH_COST
        else None
    )
    kept: dict[str, Floats] = {}
    accepted, all_weights, current = [], [], np.array(-np.inf)
    for start in tracked(starts, label, len(starts)):
        stop_if_abandoned()
        steps = min(size, length - start)
        points = proposal.draw(steps * thin * chains, rng)
        scored = score(points, rng)
        all_weights.append(scored.log_density - proposal.log_density(points))
        held, current = _states(all_weights[-1].reshape(steps * thin, chains, -1), current, rng)
        moves = held == np.arange(1, len(held) + 1)[:, None, None]
        accepted.append(moves.reshape(steps, thin, chains, -1).mean(1))
        for name, values in {"": points, **scored.standard}.items():
            if name not in kept:
                kept[name] = np.zeros((chains, length, values.shape[1]))
            before = kept[name][None, :, start - 1]
            options = np.concatenate([before, values.reshape(len(held), chains, -1)])
            chosen = np.take_along_axis(options, held[thin - 1 :: thin], 0)
            kept[name][:, start : start + steps] = chosen.swapaxes(0, 1)
    flat = {
        name: kept.pop(name)[:, warm_up:].reshape(chains * settings.draws, -1)
        for name in list(kept)
    }
    rates = np.concatenate(accepted)[warm_up:].swapaxes(0, 1)
    return MetropolisRun(flat.pop(""), flat, rates, np.concatenate(all_weights))


def _states(
    log_weights: Floats, current: Floats, rng: np.random.Generator
) -> tuple[Integers, Floats]:
    """After each step, which proposal is held, counting from 1; 0 is the state before them all."""
    hurdles = log_weights + rng.standard_exponential(log_weights.shape)
    current = np.array(np.broadcast_to(current, log_weights.shape[1:]))
    moves = np.empty(log_weights.shape, bool)
    for move, hurdle, offered in zip(moves, hurdles, log_weights, strict=True):
        np.copyto(current, offered, where=np.greater(hurdle, current, out=move))
    numbers = np.arange(1, len(moves) + 1)[:, None, None]
    return np.maximum.accumulate(moves * numbers), current
