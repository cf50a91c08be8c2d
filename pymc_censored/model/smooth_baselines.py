"""Baselines that are splines: a smooth hazard, and a smooth error density."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Floats, Numeric, Plain
from pymc_censored.base.whole_numbers import whole_part
from pymc_censored.data.formula import Rows
from pymc_censored.likelihood.families.spline_aft import SplineError
from pymc_censored.likelihood.families.spline_ph import SplineHazard
from pymc_censored.likelihood.laws.backend import namespace
from pymc_censored.likelihood.laws.base import Law
from pymc_censored.likelihood.laws.splines import Spline
from pymc_censored.likelihood.priors import Prior, as_prior, as_text
from pymc_censored.model.baselines import MOST_KNOTS, checked_knots, event_weights
from pymc_censored.model.building import Builder
from pymc_censored.model.terms.base import Estimand
from pymc_censored.model.terms.walks import Walks, centred_sums
from pymc_censored.model.user_priors import UserPriors

_LABEL = "baseline"
#: A smooth hazard's default has this many inner knots, however few the events.
_FEWEST_KNOTS = 2
#: The default grows with the cube root of the events, up to this.
_MOST_DEFAULT_KNOTS = 10
#: An error's knots lie evenly within this many times sigma of its median.
_ERROR_REACH = 3.0
#: Their default number, which is odd so that one lies at the median.
_ERROR_KNOTS = 7
#: By here, its upper tail has become that of a normal with sd sigma.
_TAIL = 4.5


@dataclass(frozen=True)
class SmoothBaseline:
    """The logs of a spline's coefficients are a random walk about 0."""

    ordered: ClassVar[bool] = False
    #: The times at which the hazard jumps, of which a smooth one has none.
    knots: ClassVar[None] = None

    spline: Spline
    #: Each coefficient's weight in the average that is held at 0.
    shares: Floats = field(compare=False)
    prior: Prior
    trend: Prior | None = None

    @cached_property
    def walks(self) -> Walks:
        return Walks(_LABEL, self.prior, len(self.shares) - 1, trend=self.trend)

    @property
    def name(self) -> str:
        return self.walks.steps

    @cached_property
    def numbers(self) -> Floats:
        return centred_sums(self.shares)

    @property
    def law(self) -> Law:
        return SplineError(self.spline) if self.spline.level_start else SplineHazard(self.spline)

    def declare(self, builder: Builder, average: Numeric) -> None:
        self.walks.declare(builder)

    def estimands(self) -> list[Estimand]:
        return self.walks.estimands()

    def complete(
        self, leading: list[Numeric], values: Numeric, numbers: Numeric, bend: Numeric | None
    ) -> list[Numeric]:
        heights = values @ numbers
        if isinstance(bend, np.ndarray):
            # A bend keeps each coefficient's values together in memory, and so must the sum.
            heights = np.moveaxis(np.moveaxis(heights, -1, 0).copy(), 0, -1)
        coefficients = namespace(values).exp(heights if bend is None else bend + heights)
        return [*leading, *(coefficients[..., k] for k in range(len(self.shares)))]

    def freeze(self) -> dict[str, Plain]:
        return {
            "edges": list(self.spline.edges),
            "level_start": self.spline.level_start,
            "shares": self.shares.tolist(),
            "prior": as_text(self.prior),
            "trend": self.trend and as_text(self.trend),
        }

    @classmethod
    def thaw(cls, plain: Mapping[str, Plain]) -> Self:
        spline = Spline(tuple(map(float, plain["edges"])), bool(plain["level_start"]))
        shares = np.array(plain["shares"], float)
        if (
            shares.shape != (spline.size - spline.level_start,)
            or not (np.diff(spline.edges) > 0).all()
        ):
            raise DataError("Its baseline is not a spline.")
        return cls(
            spline, shares, as_prior(plain["prior"]), plain["trend"] and as_prior(plain["trend"])
        )


def smooth_hazard(rows: Rows, values: Floats, knots: Numeric, user: UserPriors) -> SmoothBaseline:
    """From the first entry to the last event. `values` holds a typical time for each row."""
    weights = event_weights(rows) * np.isfinite(values)
    times, weights = values[weights > 0], weights[weights > 0]
    last = float(times.max())
    first = max(float(rows.outcome.truncate_lower[rows.weights > 0].min()), 0.0)
    first = first if first < last else 0.0
    if knots is None:
        knots = int(
            np.clip(whole_part(1.5 * np.cbrt(weights.sum())), _FEWEST_KNOTS, _MOST_DEFAULT_KNOTS)
        )
    if isinstance(knots, int | np.integer) and 1 <= knots <= MOST_KNOTS:
        # Hazards change fastest among the first events, and the last ones are far apart.
        shares = np.sin(np.pi / 2 * np.arange(1, knots + 1) / (knots + 1)) ** 2
        # A half or a quarter must be exact, or its last digit would choose between two events.
        shares = shares.round(12)
        inner = np.unique(np.quantile(times, shares, weights=weights, method="inverted_cdf"))
        inner = inner[(inner > times.min()) & (inner < last)]
    else:
        inner = checked_knots(knots, rows, values)
        if inner[0] <= first or inner[-1] >= last:
            raise DataError(
                f"The knots of 'spline_ph' must lie between the first entry and the last event, "
                f"here {first:g} and {last:g}. Leave out the others, or give a number of knots."
            )
    spline = Spline((first, *inner.tolist(), last))
    shares = spline.basis(times) @ weights / weights.sum()
    # Without a trend, a hazard that falls would be drawn towards a level one. Covariates that
    # change with time would then make up the difference.
    trend = user.find(f"trend({_LABEL})") or Prior("Normal", mu=0, sigma=5)
    return SmoothBaseline(spline, shares, _prior(user, Prior("Gamma", alpha=2, beta=1.5)), trend)


def smooth_error(knots: Numeric, user: UserPriors) -> SmoothBaseline:
    knots = _ERROR_KNOTS if knots is None else knots
    if not (isinstance(knots, int | np.integer) and 1 <= knots <= MOST_KNOTS):
        raise DataError(
            f"The knots of 'spline_aft' are not times: they lie evenly along its error. Give "
            f"their number, from 1 to {MOST_KNOTS}."
        )
    edges = np.linspace(-_ERROR_REACH, _ERROR_REACH, knots + 2)
    spline = Spline((*edges.tolist(), _TAIL), level_start=True)
    errors = np.linspace(-2 * _ERROR_REACH, 2 * _ERROR_REACH, 601)
    shares = spline.basis(errors)[:-1] @ np.exp(-(errors**2) / 2)
    return SmoothBaseline(spline, shares / shares.sum(), _prior(user, Prior("HalfNormal", sigma=1)))


def _prior(user: UserPriors, default: Prior) -> Prior:
    return user.find(f"sd({_LABEL})", link="log") or default
