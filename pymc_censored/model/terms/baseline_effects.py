"""What ``strata()`` and ``tv()`` share: covariates that change a flexible baseline's shape.

Each call stands for an ordinary term too, which carries its average effect. Here that term's
columns get a random walk each along the baseline's coefficients, with an average of 0. What the
walks add to the logs of those coefficients is called a *bend*.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Draws, Floats, Plain, RowIndex, Tensor
from pymc_censored.data.formula import Design
from pymc_censored.data.formula.calls import Call
from pymc_censored.likelihood.priors import Prior, as_prior, as_text
from pymc_censored.model.building import Builder, Graph
from pymc_censored.model.terms.base import Estimand, FlexibleBaseline, Setting, moments
from pymc_censored.model.terms.walks import Walks, centred_sums

#: Times at which a curve is drawn, evenly and again at even shares of the events.
_POINTS = 100


@dataclass(frozen=True)
class BaselineEffect:
    """One ``strata()`` or ``tv()`` term."""

    walks: Walks
    #: The columns of the design that hold its ordinary term.
    columns: tuple[int, ...]
    centre: Floats
    #: (columns, walks): how much of each walk a unit of each column gets.
    mixing: Floats

    def loadings(self, matrix: Floats) -> Floats:
        """(rows, walks), from rows of the whole design."""
        return (matrix[:, list(self.columns)] - self.centre) @ self.mixing


@dataclass(frozen=True)
class BaselineEffects:
    """A kind of term that adds nothing to the predictor itself."""

    functions: ClassVar[tuple[str, ...]]
    default_prior: ClassVar[Prior]

    bends: tuple[BaselineEffect, ...]
    setting: Setting

    @staticmethod
    def ordinary(call: Call) -> str:
        """The ordinary term, as a formula has it."""
        raise NotImplementedError

    @staticmethod
    def mixing(matrix: Floats, scales: Floats) -> Floats:
        """From that term's columns, and the size of a typical change in each."""
        raise NotImplementedError

    @classmethod
    def settle(cls, setting: Setting) -> Self:
        calls = [call for call in setting.design.calls if call.function in cls.functions]
        for call in calls if setting.name else ():
            raise DataError(
                f"{call.label} belongs in the main formula. In the one for {setting.name!r}, "
                f"write {cls.ordinary(call)}."
            )
        if (baseline := setting.baseline) is None:
            return cls((), setting)
        return cls(tuple(cls._bend(call, setting, baseline) for call in calls), setting)

    @classmethod
    def _bend(cls, call: Call, setting: Setting, baseline: FlexibleBaseline) -> BaselineEffect:
        columns = setting.design.terms[cls.ordinary(call).strip("`")]
        matrix = setting.design.matrix[:, list(columns)]
        centre, scales = moments(matrix, setting.weights)
        mixing = cls.mixing(matrix[setting.weights > 0], scales)
        prior = setting.user.find(f"sd({call.label})", link="log") or cls.default_prior
        walks = Walks(call.label, prior, len(baseline.shares) - 1, mixing.shape[1])
        return BaselineEffect(walks, columns, centre, mixing)

    @property
    def baseline(self) -> FlexibleBaseline:
        assert self.setting.baseline is not None
        return self.setting.baseline

    def declare(self, builder: Builder) -> None:
        for bend in self.bends:
            bend.walks.declare(builder)

    def graph(self, model: Graph) -> list[Tensor]:
        return []

    def evaluate(
        self, draws: Draws, design: Design, rows: RowIndex, new_seed: int | None
    ) -> Iterator[Floats]:
        return iter(())

    def columns(self, design: Design) -> Iterator[np.ndarray]:
        for bend in self.bends:
            yield from (design.matrix[:, column] for column in bend.columns)

    def bend_graph(self, model: Graph) -> list[Tensor]:
        return [
            model.rows(bend.loadings(self.setting.design.matrix), f"{bend.walks.steps}_loadings")
            @ (steps @ model.hold(centred_sums(self.baseline.shares)))
            for bend in self.bends
            for steps in [model[bend.walks.steps].reshape((bend.walks.number, bend.walks.length))]
        ]

    def bend(self, draws: Draws, design: Design, rows: RowIndex) -> Iterator[Floats]:
        for bend in self.bends:
            loadings = bend.loadings(design.matrix[rows])
            # Rows that share a baseline can be scored by one matrix product.
            yield self._heights(bend, draws, loadings[:1] if _alike(loadings) else loadings)

    def _heights(self, bend: BaselineEffect, draws: Draws, loadings: Floats) -> Floats:
        steps = draws[bend.walks.steps].reshape(-1, bend.walks.length)
        heights = (centred_sums(self.baseline.shares).T @ steps.T).reshape(-1, bend.walks.number)
        shape = bend.walks.length + 1, len(draws[bend.walks.steps]), len(loadings)
        # Each coefficient's values stay together in memory, as a law takes them.
        return np.moveaxis(np.dot(heights, loadings.T).reshape(shape), 0, -1)

    def log_hazard(
        self, bend: BaselineEffect, draws: Draws, values: Floats, times: Floats
    ) -> Floats:
        """(draws, times), where the bend's columns have these `values` and all else is average."""
        design, baseline = self.setting.design, self.baseline
        row = moments(design.matrix, self.setting.weights)[0]
        row[list(bend.columns)] = values
        eta = draws["beta"] @ row + (draws["Intercept"] if design.has_intercept else 0)
        heights = self._heights(bend, draws, bend.loadings(row[None]))
        own = draws[baseline.name][:, None]
        parameters = baseline.complete([eta[:, None]], own, baseline.numbers, heights)
        law = baseline.law
        return law.log_prob(times, times, parameters) - law.log_sf(times, parameters)

    def times(self) -> Floats:
        """Where to draw a curve: from the first event to the last."""
        seen, shares = self.setting.event_times, np.linspace(0, 1, _POINTS)
        return np.union1d(np.quantile(seen, shares), seen.min() + shares * np.ptp(seen))

    def estimands(self, ratio: str | None, ridge_note: str) -> list[Estimand]:
        return [estimand for bend in self.bends for estimand in bend.walks.estimands()]

    def freeze(self) -> dict[str, Plain]:
        saved = [
            {"prior": as_text(x.walks.prior), "centre": x.centre.tolist(), "mix": x.mixing.tolist()}
            for x in self.bends
        ]
        return {self.functions[0]: saved} if saved else {}

    def thaw(self, plain: Mapping[str, Plain]) -> Self:
        saved = plain.get(self.functions[0], [])
        if [np.shape(x["mix"]) for x in saved] != [x.mixing.shape for x in self.bends]:
            raise DataError("Its priors are not for the terms of its formula.")
        bends = (
            BaselineEffect(
                replace(bend.walks, prior=as_prior(own["prior"])),
                bend.columns,
                np.array(own["centre"], float).reshape(bend.centre.shape),
                np.array(own["mix"], float),
            )
            for bend, own in zip(self.bends, saved, strict=True)
        )
        return replace(self, bends=tuple(bends))


def argument_of(call: Call, remedy: str) -> str:
    """A call's one argument, as it was written."""
    if list(call.arguments) != [0]:
        raise DataError(f"{call.label} must have one argument, with no name. {remedy}")
    return call.label[call.label.index("(") + 1 : -1]


def _alike(loadings: Floats) -> bool:
    return bool((loadings == loadings[:1]).all())
