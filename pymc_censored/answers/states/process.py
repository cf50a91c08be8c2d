"""`Process`: states, the fitted transitions between them, and their joint posterior."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pymc_censored.answers.states.clocks import (
    CLOCKS,
    Clock,
    Clocks,
    settle_clocks,
    shifts_to_origin,
)
from pymc_censored.answers.states.stacked import check_covariates_agree
from pymc_censored.answers.states.transitions import (
    Arrow,
    State,
    Transition,
    check_hidden,
    check_likelihood,
    check_risk_sets,
)
from pymc_censored.base.errors import DataError, listing, suggest
from pymc_censored.base.types import Floats
from pymc_censored.data.formula.matching import place_of
from pymc_censored.inference.posterior import Posterior
from pymc_censored.model.spec import Spec

#: The name of a stacked fit, where each of several fits would have that of its transition.
ALL = "all transitions"


@dataclass(frozen=True, eq=False)
class Process:
    transitions: tuple[Transition, ...]
    #: Of the states that are both entered and left.
    clocks: Mapping[State, Clock]
    #: About how the fits belong together.
    doubts: tuple[str, ...] = ()

    @property
    def arrows(self) -> list[Arrow]:
        return [(x.source, x.target) for x in self.transitions]

    @property
    def is_stacked(self) -> bool:
        return self.transitions[0].stacked is not None

    @property
    def fitted(self) -> dict[str, Posterior]:
        """What was sampled: a posterior for each transition, or one for all."""
        if stacked := self.transitions[0].stacked:
            return {ALL: stacked.whole}
        return {x.name: x.posterior for x in self.transitions}

    @cached_property
    def states(self) -> list[State]:
        """The start, the other states that can be left, and then those that cannot."""
        sources, targets = zip(*self.arrows, strict=True)
        return list(dict.fromkeys([start_of(self.arrows), *sources, *targets]))

    @property
    def start(self) -> State:
        return self.states[0]

    @property
    def unit(self) -> str | None:
        """What the subjects are called, if they are known."""
        subjects = self.transitions[0].subjects
        return None if subjects is None else str(subjects.name)

    @property
    def variables(self) -> list[str]:
        names = (name for x in self.transitions for name in x.variables)
        return list(dict.fromkeys(names))

    @cached_property
    def shifts(self) -> list[Floats] | None:
        return shifts_to_origin(self.transitions, self.clocks)

    @cached_property
    def paired(self) -> list[Posterior]:
        """The posteriors, such that draw i of each is one draw from their product.

        Fits with one seed share their random numbers, so each one's chains are turned by another
        share of their length. That keeps the autocorrelation, on which Monte Carlo errors rest.
        """
        if stacked := self.transitions[0].stacked:
            return [stacked.whole] * len(self.transitions)
        chains, length = np.min([x.posterior.diverging.shape for x in self.transitions], axis=0)
        # In the order of the names, so that the order in which they were given changes nothing.
        names, paired = sorted(x.name for x in self.transitions), []
        for transition in self.transitions:
            own, k = transition.posterior, names.index(transition.name)
            size = own.diverging.shape[1]
            steps = np.roll(np.arange(length) * size // length, k * length // len(names))
            kept = np.arange(chains)[:, None] * size + steps
            paired.append(
                replace(
                    own,
                    settings=replace(own.settings.branch(k), chains=int(chains), draws=int(length)),
                    draws={name: values[kept.ravel()] for name, values in own.draws.items()},
                    diverging=own.diverging.ravel()[kept],
                )
            )
        return paired

    @property
    def warnings(self) -> tuple[str, ...]:
        own = (f"{name}: {text}" for name, x in self.fitted.items() for text in x.warnings)
        return (*self.doubts, *own)

    @property
    def clock_lines(self) -> list[str]:
        return [f"In {state!r}, time {CLOCKS[clock]}." for state, clock in self.clocks.items()]

    def ways_out(self, state: State) -> list[Transition]:
        return [x for x in self.transitions if x.source == state]

    def reading(self, column: str) -> Transition:
        """The first transition that has this covariate."""
        return next(x for x in self.transitions if column in x.variables)

    def find(self, state: State | None) -> State:
        """A state to start from."""
        sources = [x for x in self.states if self.ways_out(x)]
        if state is None:
            return self.start
        if (place := place_of(state, sources)) is None:
            raise DataError(f"No transition leaves {state!r}. {suggest(state, sources)}")
        return sources[place]

    def specs_from(self, state: State) -> list[Spec]:
        """Of the transitions that may follow, the first way out of the state first."""
        ahead = reachable(state, self.arrows) - {state}
        later = (x for x in self.transitions if x.source in ahead)
        return [x.posterior.spec for x in (*self.ways_out(state), *later)]

    @property
    def last_time(self) -> float:
        """The end of the follow-up, from the origin where the data say how to count from there."""
        shifts = self.shifts or [np.zeros(1)] * len(self.transitions)
        pairs = zip(self.transitions, shifts, strict=True)
        return max(float((x.stays.end + shift)[x.stays.counted].max()) for x, shift in pairs)

    def trimmed(self) -> "Process":
        """With only the columns that some transition reads."""

        def trim(own: Transition) -> Transition:
            needed = {*own.posterior.spec.rows.used, *self.variables}
            return replace(own, table=own.table[[name for name in own.table if name in needed]])

        return replace(self, transitions=tuple(map(trim, self.transitions)))

    def counts(self) -> pd.DataFrame:
        """By transition: its stays, its events and its time at risk."""
        lines = {
            x.name: (int(x.stays.weights.sum()), x.stays.n_events, x.stays.time_at_risk)
            for x in self.transitions
        }
        return pd.DataFrame.from_dict(lines, "index", columns=["stays", "events", "time at risk"])


def join(transitions: Sequence[Transition], clock: Clocks) -> Process:
    arrows = [(x.source, x.target) for x in transitions]
    start_of(arrows)
    for arrow, transition in zip(arrows, transitions, strict=True):
        check_likelihood(arrow, transition.posterior.spec, arrows)
    check_hidden({x.name: x.posterior.spec for x in transitions if not x.stacked})
    check_covariates_agree(transitions)
    doubts = check_risk_sets(transitions)
    clocks, about_clocks = settle_clocks(transitions, clock)
    return Process(tuple(transitions), clocks, (*doubts, *about_clocks))


def reachable(start: State, arrows: Iterable[Arrow]) -> set[State]:
    found, arrows = {start}, list(arrows)
    for _ in arrows:
        found |= {target for source, target in arrows if source in found}
    return found


def start_of(arrows: Sequence[Arrow]) -> State:
    """The first state from which every other can be reached."""
    states = list(dict.fromkeys(state for arrow in arrows for state in arrow))
    best = max((source for source, _ in arrows), key=lambda x: len(reachable(x, arrows)))
    if apart := [state for state in states if state not in reachable(best, arrows)]:
        raise DataError(
            f"No transitions lead from {best!r} to {listing(map(repr, apart))}. Check the names "
            f"of the states ({listing(map(repr, states), 12)}), or add the missing transition."
        )
    return best
