"""`Dependence`: the likelihood of rows that ``ar()`` ties together.

It is the product of each row's likelihood given the earlier rows of its series, with all that is
hidden integrated out. A refit drops factors, so a row that is left out still informs the next.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pymc_censored.base.cores import in_threads
from pymc_censored.base.types import Draws, Floats, Integers, Mask, Numeric, RowIndex
from pymc_censored.data.formula.series import Series
from pymc_censored.data.outcome import Outcome
from pymc_censored.likelihood.drawn import Drawn, Integrated
from pymc_censored.likelihood.laws.base import Law, Parameters
from pymc_censored.likelihood.series.filtering import DRAWS_SO_FAR, PATHS
from pymc_censored.likelihood.series.laws import (
    Serial,
    SerialEffect,
    SerialErrors,
    decay_over,
    in_lags,
)
from pymc_censored.model.stages.base import Inner, Inputs, RowStage
from pymc_censored.model.terms.groups import Group
from pymc_censored.model.terms.series import RHO, SD, Autoregression

#: Draws × rows in one call of the filter.
_CELLS = 100_000
#: The work for a row whose process is hidden, in likelihoods of an independent row.
_HIDDEN_COST = 100
#: The same where the process is a latent effect, seen through the family's kernel.
_LATENT_COST = 400


@dataclass(frozen=True, eq=False)
class Dependence(RowStage):
    series: Series
    lag: float
    serial: Serial
    outcome: Outcome
    #: The family's parameters for some rows, as if they were independent.
    steady: Callable[[Draws, RowIndex], list[Floats]]
    #: By task and seed, the latest draws for which all rows were filtered, and the results.
    _known: dict[tuple[int, int], tuple[Draws, Floats, Floats]] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @classmethod
    def of(
        cls,
        term: Autoregression,
        law: Law,
        outcome: Outcome,
        steady: Callable[[Draws, RowIndex], list[Floats]],
    ) -> "Dependence | None":
        serial = (SerialEffect if SD in term.priors else SerialErrors)(law)
        return cls(term.series, term.lag, serial, outcome, steady) if term.series else None

    @property
    def law(self) -> Serial:
        return self.serial

    @property
    def looks_back(self) -> bool:
        return True

    @property
    def label(self) -> str:
        return self.series.call.label

    @property
    def is_latent(self) -> bool:
        return isinstance(self.law, SerialEffect)

    @cached_property
    def hidden(self) -> Mask:
        """The rows that do not show the process."""
        return (self.outcome.lower < self.outcome.upper) | self.is_latent

    @property
    def cost(self) -> int:
        return 2 + round(_LATENT_COST if self.is_latent else _HIDDEN_COST * self.hidden.mean())

    def can_integrate(self, group: Group) -> bool:
        """Whether the group's effects move all the rows of a series alike."""
        return not any(
            self.series.changing(x).any() for x in (group.design.codes, *group.design.matrix.T)
        )

    def counted(self, weights: Floats) -> Integers:
        """In order, all the rows of each series that has any weight."""
        order, codes = self.series.order, self.series.codes
        return order[np.bincount(codes, weights)[codes[order]] > 0]

    def evened(self, values: Floats, rows: RowIndex) -> Floats:
        """Each row's value replaced by its series' mean, which a quadrature can centre on."""
        _, places, sizes = np.unique(self.series.codes[rows], False, True, True)
        ordered = values[..., np.argsort(places, kind="stable")]
        return (np.add.reduceat(ordered, np.cumsum(sizes) - sizes, axis=-1) / sizes)[..., places]

    def by_series(self, parameters: Parameters, draw: Draws, weights: Floats) -> Floats:
        """All rows' weighted log-likelihoods under the family's parameters, `evened`."""
        tied, outcome = self.tied(parameters, draw, slice(None)), self.outcome
        values = self.law.log_likelihood(outcome.lower, outcome.upper, None, tied)
        return self.evened(values * weights, slice(None))

    def decay(self, draws: Draws, gaps: Floats) -> Floats:
        """Minus the log of the correlation over each gap, as (draws, gaps)."""
        return decay_over(draws[RHO][:, None], in_lags(gaps, self.lag))

    def own(self, parameters: Parameters, draws: Draws) -> list[Floats]:
        """The family's parameters, and the effect's sd if it is latent."""
        return [*parameters, draws[SD][:, None]] if self.is_latent else list(parameters)

    def parameters(self, inputs: Inputs, inner: Inner) -> list[Numeric]:
        lags, rank = (inputs.by_row(x, "series") for x in self._lags_and_ranks(inputs.positions))
        sd = [inputs.scalar(SD)] if self.is_latent else []
        return [*inner(inputs), *sd, decay_over(inputs.scalar(RHO), lags), rank]

    def tied(self, parameters: Parameters, draws: Draws, rows: RowIndex) -> list[Floats]:
        """The same in NumPy, from the family's parameters."""
        lags, rank = self._lags_and_ranks(rows)
        return [*self.own(parameters, draws), decay_over(draws[RHO][:, None], lags), rank]

    def _lags_and_ranks(self, rows: RowIndex) -> tuple[Floats, Floats]:
        """A row whose past is left out starts afresh."""
        rank = self.series.rank[rows]
        gaps = np.where(np.isin(rank - 1, rank), self.series.gaps[rows], np.inf)
        return in_lags(gaps, self.lag), rank.astype(float)

    def together(self, draws: Draws, rows: RowIndex) -> Drawn:
        """Whole series, under their joint law."""
        parameters = self.tied(self.steady(draws, rows), draws, rows)
        bounds = self.outcome.lower[rows], self.outcome.upper[rows]
        return Drawn(self.law, *bounds, None, parameters, parameters[0].shape)

    def one_by_one(self, draws: Draws, rows: RowIndex) -> Drawn:
        """Any rows, each given its past. Their laws rest on a draw of what is hidden in that."""
        rows = np.arange(len(self.hidden))[rows] if isinstance(rows, slice) else rows
        values, states = self._filtered(draws, rows, DRAWS_SO_FAR, 0, self.previous(rows))
        decay, size = self.decay(draws, self.series.gaps[rows]), len(rows)
        mean, sd = np.exp(-decay) * states[:, size:], np.sqrt(-np.expm1(-2 * decay))
        noise = np.random.default_rng(rows[:1]).standard_normal(sd.shape) if self.is_latent else 0.0
        parameters = self.law.given(self.own(self.steady(draws, rows), draws), mean, sd, noise)
        parts = self.law.base, self.outcome.lower[rows], self.outcome.upper[rows], None, parameters
        if self.hidden.any():
            return Integrated(*parts, sd.shape, values[:, :size])
        return Drawn(*parts, sd.shape)

    def previous(self, rows: Integers) -> Integers:
        """The row before each; the first of a series stands in for its own."""
        return self.series.order[self.series.rank[rows] - np.isfinite(self.series.gaps[rows])]

    def states(self, draws: Draws, rows: Integers, seed: int, *, smoothed: bool) -> Floats:
        """The standardised process: one path given all the rows, or each value given its past."""
        return self._filtered(draws, rows, PATHS if smoothed else DRAWS_SO_FAR, seed, rows[:0])[1]

    @cached_property
    def _reaches(self) -> tuple[Integers, Integers]:
        """In order, the nearest places on each side beyond which no row bears on a row."""
        order, places = self.series.order, np.arange(len(self.hidden))
        seen, starts = ~self.hidden[order], np.isinf(self.series.gaps[order])
        first = np.maximum.accumulate(np.where(seen | starts, places, 0))
        last = np.where(seen | np.roll(starts, -1), places, len(places))
        return np.where(starts, places, np.roll(first, 1)), np.minimum.accumulate(last[::-1])[::-1]

    def _filtered(
        self, draws: Draws, rows: Integers, task: int, seed: int, earlier: Integers
    ) -> tuple[Floats, Floats]:
        """The filter's two results for `rows`, and then for some rows on the way to them."""
        wanted, size = self.series.rank[np.append(rows, earlier)], len(self.hidden)
        places = np.unique(wanted[: len(rows)])
        last = self._reaches[1][places] if task == PATHS else places
        first = np.maximum(self._reaches[0][places], np.append(0, last[:-1] + 1))
        lengths = np.maximum(last - first + 1, 0)
        needed = np.arange(lengths.sum()) + np.repeat(first - np.cumsum(lengths) + lengths, lengths)
        # Callers come for a few rows at a time, and must not go through a long past again for each.
        is_long = len(needed) > 3 * len(places) + 64 or (self.is_latent and len(needed) == size)
        with self._lock:
            known = self._known.get((task, seed))
            if is_long and len(draws[RHO]) > 1 and not (known and known[0] is draws):
                self._known.clear()
                known = self._known[task, seed] = (
                    draws,
                    *self._run(draws, np.arange(size), task, seed),
                )
        if known and known[0] is draws:
            return known[1][:, wanted], known[2][:, wanted]
        values, states = self._run(draws, needed, task, seed)
        return values[:, np.searchsorted(needed, wanted)], states[
            :, np.searchsorted(needed, wanted)
        ]

    def _run(self, draws: Draws, places: Integers, task: int, seed: int) -> tuple[Floats, Floats]:
        rows, step = self.series.order[places], max(1, _CELLS // len(places))
        results, starts = np.empty((2, len(draws[RHO]), len(rows))), range(0, len(draws[RHO]), step)

        def run(start: int) -> None:
            whole = self.together({k: x[start : start + step] for k, x in draws.items()}, rows)
            rng = np.random.default_rng([seed, task, start, *places[:1]])
            found = self.law.filtered(whole.lower, whole.upper, whole.parameters, task, rng)
            results[:, start : start + step] = found

        list(in_threads(run, starts))
        return results[0], results[1]
