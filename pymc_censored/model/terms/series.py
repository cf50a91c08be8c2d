"""``ar(time, by=series)``: a stationary process whose correlation fades with the time between rows.

Here it has variables but no values, since a filter integrates it out: see `model.stages.series`.
Where that cannot be done, `sampled_series` takes the call.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Draws, Floats, Plain, RowIndex, Tensor
from pymc_censored.data.formula import Design
from pymc_censored.data.formula.calls import Call
from pymc_censored.data.formula.series import Series
from pymc_censored.likelihood.priors import Prior, as_prior, as_text
from pymc_censored.model.building import Builder, Free, Graph
from pymc_censored.model.terms.base import Estimand, Setting

#: The name of the correlation over one lag, in summaries and in saved fits.
RHO = "rho(ar)"
#: The name of the process's sd, where it is a latent effect.
SD = "sd(ar)"
#: The families in which the process is the error itself, and not an effect beside it.
WITH_ERRORS = ("normal", "lognormal")


def calls_of(design: Design) -> list[Call]:
    return [call for call in design.calls if call.function in Autoregression.functions]


def priors_of(setting: Setting, rho: str, sd: str | None = None) -> list[Prior]:
    """The priors of the correlation and of any sd, which are looked up by these names."""
    priors = [setting.user.find(rho, link="logit") or Prior("Beta", alpha=1, beta=1)]
    if sd:
        default = Prior("HalfStudentT", nu=3, sigma=setting.data_scale.spread)
        priors.append(setting.user.find(sd, link="log") or default)
    return priors


def note_on_lag(series: Series, lag: float) -> str:
    return f"for the correlation over {series.in_words(lag)}"


@dataclass(frozen=True)
class Autoregression:
    functions: ClassVar[tuple[str, ...]] = ("ar",)

    series: Series | None = None
    #: The gap at which `RHO` is the correlation.
    lag: float = 1.0
    #: Under the key `RHO`, and for a latent effect under `SD` too.
    priors: Mapping[str, Prior] = field(default_factory=dict)
    spread: float = 1.0

    @classmethod
    def settle(cls, setting: Setting) -> Self:
        if not setting.filters_series:
            return cls()
        series = Series.of(*calls_of(setting.design))
        names = [RHO] if setting.family in WITH_ERRORS else [RHO, SD]
        priors = dict(zip(names, priors_of(setting, *names), strict=True))
        return cls(series, series.lag, priors, setting.data_scale.spread)

    def declare(self, builder: Builder) -> None:
        for name, prior in self.priors.items():
            builder.variable(
                Free(name, [prior], np.array(0.5 * (self.spread if name == SD else 1)))
            )

    def graph(self, model: Graph) -> list[Tensor]:
        return []

    def evaluate(
        self, draws: Draws, design: Design, rows: RowIndex, new_seed: int | None
    ) -> Iterator[Floats]:
        yield from ()

    def columns(self, design: Design) -> Iterator[np.ndarray]:
        yield from ()

    def estimands(self, ratio: str | None, ridge_note: str) -> list[Estimand]:
        notes = {RHO: note_on_lag(self.series, self.lag) if self.series else "", SD: ""}
        return [
            Estimand(name, name, None, prior, notes[name], role="spread")
            for name, prior in self.priors.items()
        ]

    def freeze(self) -> dict[str, Plain]:
        priors = {name: as_text(prior) for name, prior in self.priors.items()}
        return {"series": {"lag": self.lag, "priors": priors}} if self.series else {}

    def thaw(self, plain: Mapping[str, Plain]) -> Self:
        saved = plain.get("series", {"lag": self.lag, "priors": {}})
        if set(saved["priors"]) != set(self.priors) or not 0 < float(saved["lag"]) < np.inf:
            raise DataError("Its series are not those of its formula.")
        priors = {name: as_prior(saved["priors"][name]) for name in self.priors}
        return replace(self, lag=float(saved["lag"]), priors=priors)
