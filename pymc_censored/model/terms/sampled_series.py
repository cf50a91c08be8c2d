"""``ar()`` as a latent effect whose values are sampled, where the filter cannot integrate it out.

It is then a term like any other, so it goes with every family, option and stage. Rows at one time
of one series share its value, and the family's own noise stands beside it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Draws, Floats, Integers, Numeric, Plain, RowIndex, Tensor
from pymc_censored.data.formula import Design
from pymc_censored.data.formula.series import NearestTimes, Series
from pymc_censored.likelihood.laws.backend import namespace
from pymc_censored.likelihood.priors import Prior, as_prior, as_text
from pymc_censored.likelihood.series.laws import between, decay_over, in_lags
from pymc_censored.model.building import Axis, Builder, Free, Graph
from pymc_censored.model.terms.base import Estimand, Setting, prefix_of
from pymc_censored.model.terms.fields import Hold, Variables
from pymc_censored.model.terms.series import calls_of, note_on_lag, priors_of


@dataclass(frozen=True, kw_only=True)
class SampledProcess:
    """One ``ar()`` term. As a `Field`, its places are each series' distinct times, in order."""

    prefix: str
    #: Its place among its predictor's ``ar()`` calls.
    number: int
    series: Series
    #: The gap at which rho is the correlation.
    lag: float
    #: Under the keys "rho" and "sd".
    priors: Mapping[str, Prior]
    spread: float
    groups: tuple[()] = ()

    @property
    def label(self) -> str:
        return self.prefix + self.series.call.label

    def name(self, part: str) -> str:
        return f"{self.prefix}{part}(ar{f' {self.number + 1}' * bool(self.number)})"

    @cached_property
    def codes(self) -> Integers:
        return (np.cumsum(self._ordered_gaps > 0) - 1)[self.series.rank]

    @cached_property
    def lags(self) -> Floats:
        """Each place's time since the one before, in units of `lag`."""
        return in_lags(self._ordered_gaps[self._ordered_gaps > 0], self.lag)

    @property
    def size(self) -> int:
        return len(self.lags)

    @cached_property
    def longest(self) -> int:
        """How many places the longest series has."""
        starts = np.flatnonzero(np.isinf(self._ordered_gaps[self._ordered_gaps > 0]))
        return int(np.diff(starts, append=self.size).max())

    @property
    def _ordered_gaps(self) -> Floats:
        return self.series.gaps[self.series.order]

    def steps(self, rho: Numeric, sd: Numeric, hold: Hold) -> tuple[Numeric, Numeric]:
        """Each place's correlation with the one before, and its variance given that one."""
        decay = decay_over(rho, hold(self.lags))
        xp = namespace(decay)
        return xp.exp(-decay), -xp.expm1(-2 * decay) * sd**2

    def declare(self, builder: Builder) -> None:
        starts = {"rho": 0.5, "sd": 0.5 * self.spread}
        rho, sd = (
            builder.variable(Free(self.name(part), [self.priors[part]], np.array(start)))
            for part, start in starts.items()
        )
        axis = Axis(self.name("time"), [str(k + 1) for k in range(self.size)])
        innovations = builder.effects(self.name("innovation"), axis, 0.0, builder.hold(1.0))
        carried, variance = self.steps(rho, sd, builder.hold)
        values = recur(carried, variance**0.5 * innovations, self.longest, builder.hold)
        builder.derived(self.name("effect"), values, axis)

    def at_places(self, variables: Variables, hold: Hold) -> Numeric:
        return variables[self.name("effect")]

    def problem(self, draws: Draws) -> None:
        """Nothing here is approximate."""

    def locate(self, design: Design) -> NearestTimes:
        return self.series.locate(calls_of(design)[self.number])

    def at_new_times(
        self, draws: Draws, near: NearestTimes, rows: Integers, seed: int | None
    ) -> Floats:
        """Given the values on both sides. Without a seed, an unseen series has the effect 0."""
        effects, rho, sd = (draws[self.name(part)] for part in ("effect", "rho", "sd"))
        gaps = near.gap_before[rows], near.gap_after[rows]
        decays = (decay_over(rho[:, None], in_lags(gap, self.lag)) for gap in gaps)
        sides = (effects[:, self.codes[side[rows]]] for side in (near.before, near.after))
        values, spread = between(*sides, *decays)
        is_drawn = spread.any(0) & (np.isfinite(np.minimum(*gaps)) | (seed is not None))
        for place in np.flatnonzero(is_drawn):
            rng = np.random.default_rng([seed or 0, rows[place], *self.name("").encode()])
            values[:, place] += sd * spread[:, place] * rng.standard_normal(len(sd))
        return values


def recur(factors: Numeric, terms: Numeric, longest: int, hold: Hold, way: int = 1) -> Numeric:
    """x[t] = factors[t] * x[t - way] + terms[t] along axis 0; a factor of 0 starts a series.

    Each round doubles how far back it has looked, so a long series needs no long loop.
    """
    for power in range((longest - 1).bit_length()):
        earlier = _rolled(terms, way * 2**power, hold)
        terms, factors = terms + factors * terms[earlier], factors * factors[earlier]
    return terms


def _rolled(vector: Numeric, steps: int, hold: Hold) -> Numeric:
    size = vector.shape[0]
    return (namespace(vector).arange(size) - hold(steps)) % size


@dataclass(frozen=True)
class SampledSeries:
    functions: ClassVar[tuple[str, ...]] = ("ar",)

    design: Design
    fields: tuple[SampledProcess, ...]

    @classmethod
    def settle(cls, setting: Setting) -> Self:
        fields = []
        for number, call in enumerate(() if setting.filters_series else calls_of(setting.design)):
            series = Series.of(call)
            process = SampledProcess(
                prefix=prefix_of(setting.name),
                number=number,
                series=series,
                lag=series.lag,
                priors={},
                spread=setting.data_scale.spread,
            )
            priors = priors_of(setting, process.name("rho"), process.name("sd"))
            fields.append(replace(process, priors=dict(zip(("rho", "sd"), priors, strict=True))))
        return cls(setting.design, tuple(fields))

    def declare(self, builder: Builder) -> None:
        for process in self.fields:
            process.declare(builder)

    def graph(self, model: Graph) -> list[Tensor]:
        return [model[x.name("effect")][model.rows(x.codes, x.name("codes"))] for x in self.fields]

    def evaluate(
        self, draws: Draws, design: Design, rows: RowIndex, new_seed: int | None
    ) -> Iterator[Floats]:
        for process in self.fields:
            if design is self.design:
                yield draws[process.name("effect")][:, process.codes[rows]]
            else:
                positions = np.arange(len(design.matrix))[rows]
                yield process.at_new_times(draws, process.locate(design), positions, new_seed)

    def columns(self, design: Design) -> Iterator[np.ndarray]:
        for process in self.fields:
            if design is self.design:
                yield process.codes
                continue
            near = process.locate(design)
            yield from (process.codes[near.before], near.gap_before, near.gap_after)
            # Rows of unseen series have effects of their own, so an average takes in their spread.
            is_unseen = np.isinf(np.minimum(near.gap_before, near.gap_after))
            yield np.where(is_unseen, np.arange(len(is_unseen)), -1)

    def estimands(self, ratio: str | None, ridge_note: str) -> list[Estimand]:
        found = []
        for process in self.fields:
            notes = {"rho": note_on_lag(process.series, process.lag), "sd": ""}
            found += [
                Estimand(name, name, None, process.priors[part], note, role="spread")
                for part, note in notes.items()
                for name in [process.name(part)]
            ]
        return found

    def freeze(self) -> dict[str, Plain]:
        saved = [
            {"lag": x.lag, "priors": {part: as_text(prior) for part, prior in x.priors.items()}}
            for x in self.fields
        ]
        return {"sampled_series": saved} if saved else {}

    def thaw(self, plain: Mapping[str, Plain]) -> Self:
        saved = plain.get("sampled_series", [])
        if len(saved) != len(self.fields) or not all(0 < x["lag"] < np.inf for x in saved):
            raise DataError("Its series are not those of its formula.")
        fields = (
            replace(
                process,
                lag=float(own["lag"]),
                priors={part: as_prior(own["priors"][part]) for part in process.priors},
            )
            for process, own in zip(self.fields, saved, strict=True)
        )
        return replace(self, fields=tuple(fields))
