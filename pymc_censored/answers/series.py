"""Answers for a model with ``ar()``: forecasts, and hidden values given their neighbours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymc_censored.answers.cases import Cases, chunks
from pymc_censored.base.types import Draws, Floats, Integers, Mask
from pymc_censored.data.formula.series import NearestTimes
from pymc_censored.likelihood.series.laws import SerialErrors, between
from pymc_censored.model.spec import Spec
from pymc_censored.model.stages.series import Dependence
from pymc_censored.model.terms.series import calls_of


@dataclass(frozen=True)
class Forecasts(Cases):
    """Rows given those that their series has. Each draw has its own values for the hidden ones.

    An error at a fitted time is no longer uncertain, so such a row is forecast from earlier rows.
    """

    def columns(self) -> list[np.ndarray]:
        near, linked = self._near[0], self._linked
        own = [near.gap_before, near.gap_after, *(x * linked for x in (near.before, near.after))]
        if self._dependence.is_latent:
            # Rows of new series have effects of their own, so an average takes in their spread.
            own.append(np.arange(len(linked)) * ~linked * (self.new_group_seed is not None))
        return [*super().columns(), *own]

    def parameters(self, rows: np.ndarray) -> list[np.ndarray]:
        tied, near = self._dependence, self._near[0]
        decays = (tied.decay(self.draws, x[rows]) for x in (near.gap_before, near.gap_after))
        states, before, after = self._states
        mean, sd = between(states[:, before[rows]], states[:, after[rows]], *decays)
        noise = np.zeros(sd.shape)
        if tied.is_latent:
            varies = sd.any(0) & (self._linked[rows] | (self.new_group_seed is not None))
            for place in np.flatnonzero(varies):
                rng = np.random.default_rng([self.new_group_seed or 0, rows[place]])
                noise[:, place] = rng.standard_normal(self.n_draws)
        return tied.law.given(tied.own(super().parameters(rows), self.draws), mean, sd, noise)

    @property
    def _dependence(self) -> Dependence:
        assert self.spec.dependence
        return self.spec.dependence

    @cached_property
    def _linked(self) -> Mask:
        return np.isfinite(np.minimum(self._near[0].gap_before, self._near[0].gap_after))

    @cached_property
    def _near(self) -> tuple[NearestTimes, Mask]:
        """Each row's neighbours, and whether it is forecast from the past alone."""
        tied, series = self._dependence, self._dependence.series
        if self.frame is self.spec.rows.data:
            own, none = np.arange(len(self.frame)), np.full(len(self.frame), np.inf)
            near = NearestTimes(own, own, np.zeros(len(own)), none)
        else:
            near = series.locate(calls_of(self.designs[""])[0])
        measured = (near.gap_before == 0) & (not tied.is_latent)
        return NearestTimes(
            np.where(measured, tied.previous(near.before), near.before),
            near.after,
            np.where(measured, series.gaps[near.before], near.gap_before),
            np.where(measured, np.inf, near.gap_after),
        ), measured

    @cached_property
    def _states(self) -> tuple[Floats, Integers, Integers]:
        """Draws of the process, after a column of 0; and each row's two columns."""
        near, measured = self._near
        rows = np.append(near.before, near.after)
        used = np.isfinite(np.append(near.gap_before, near.gap_after))
        parts, places = [np.zeros((self.n_draws, 1))], np.zeros(len(rows), np.int64)
        for smoothed in (True, False):
            if (own := used & (np.tile(measured, 2) != smoothed)).any():
                distinct, which = np.unique(rows[own], return_inverse=True)
                places[own] = which + sum(part.shape[1] for part in parts)
                parts.append(self._dependence.states(self.draws, distinct, 0, smoothed=smoothed))
        return np.hstack(parts), places[: len(measured)], places[len(measured) :]


class GivenEarlierRows(Cases):
    """The fitted rows as the criteria predict them: from the past of their series alone."""

    def parameters(self, rows: np.ndarray) -> list[np.ndarray]:
        return list(self.spec.drawn(self.draws, rows).parameters)


def kind_of_cases(spec: Spec, *, to_predict: bool) -> type[Cases]:
    """To describe the fitted rows, a latent effect counts as a group's does, and an error not."""
    tied = spec.dependence
    return Forecasts if tied and (to_predict or tied.is_latent) else Cases


def impute_into(values: Floats, tied: Dependence, draws: Draws, rng: np.random.Generator) -> None:
    """Put joint draws of the censored rows, given every row, in (draws, rows)."""
    censored = np.flatnonzero(tied.outcome.lower < tied.outcome.upper)
    for part in chunks(len(values), values.shape[1]) if censored.size else ():
        some = {name: x[part] for name, x in draws.items()}
        path = tied.states(
            some, np.arange(values.shape[1]), int(rng.integers(2**63)), smoothed=True
        )
        # Errors on the filter's nodes are then drawn again between their neighbours, every other
        # row at a time. That keeps their joint law, and takes them off the nodes.
        for parity in (0, 1):
            rows = censored[tied.series.rank[censored] % 2 == parity]
            values[part, rows] = _given_path(tied, some, path, rows, rng)


def _given_path(
    tied: Dependence, draws: Draws, path: Floats, rows: Integers, rng: np.random.Generator
) -> Floats:
    """For errors, the new values take their place in the path."""
    law, series = tied.law, tied.series
    own, bounds = (
        tied.own(tied.steady(draws, rows), draws),
        (tied.outcome.lower[rows], tied.outcome.upper[rows]),
    )
    if not isinstance(law, SerialErrors):
        return law.base.draw(rng, law.given(own, path[:, rows], np.zeros(()), 0.0), bounds)
    # After the last row of a series comes the first of another, with an infinite gap.
    following = series.order[(series.rank[rows] + 1) % path.shape[1]]
    decays = (tied.decay(draws, series.gaps[x]) for x in (rows, following))
    mean, sd = between(path[:, tied.previous(rows)], path[:, following], *decays)
    values = law.base.draw(rng, law.given(own, mean, sd, 0.0), bounds)
    path[:, rows] = (law.straightened(values) - own[0]) / own[1]
    return values


def simulate_series(
    tied: Dependence, draws: Draws, rows: Integers, rng: np.random.Generator
) -> Floats:
    """Some rows of whole new series, as (draws, rows)."""
    size, parts = len(next(iter(draws.values()))), []
    for part in chunks(size, len(tied.hidden)):
        whole = tied.together({name: x[part] for name, x in draws.items()}, slice(None))
        with np.errstate(all="ignore"):
            parts.append(tied.law.draw(rng, whole.parameters)[:, rows])
    return np.vstack(parts)
