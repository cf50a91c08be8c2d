"""Vector parameters: the cut-points of an ordinal outcome, and the steps of a piecewise hazard."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from pymc_censored.base.errors import DataError
from pymc_censored.base.ties import snap
from pymc_censored.base.types import Floats, Numeric, Plain
from pymc_censored.data.formula import Rows
from pymc_censored.data.formula.editions import SECOND
from pymc_censored.likelihood.families.piecewise_ph import PiecewiseHazard
from pymc_censored.likelihood.laws.backend import namespace
from pymc_censored.likelihood.laws.base import Law
from pymc_censored.likelihood.priors import Prior, as_prior, as_text, support_of
from pymc_censored.model.building import Axis, Builder, Free
from pymc_censored.model.terms.base import Estimand
from pymc_censored.model.user_priors import UserPriors

#: Each knot adds a parameter, and a piece that every row's likelihood goes through.
MOST_KNOTS = 20
#: An ordinal outcome with more levels than this is better fitted as continuous.
MOST_LEVELS = 30
#: A piecewise hazard has five pieces by default, if there are events enough.
_DEFAULT_KNOTS = 4
#: With fewer events than this for each piece, the default has fewer knots.
_EVENTS_A_PIECE = 5


@dataclass(frozen=True)
class Baseline:
    """A vector with one prior for all its elements."""

    name: str
    labels: tuple[str, ...]
    prior: Prior
    start: np.ndarray
    #: Cut-points are held in increasing order.
    ordered: bool = False
    #: The default prior on cut-points is centred on the average predictor.
    anchored: bool = False
    knots: np.ndarray | None = None

    @property
    def numbers(self) -> Floats | None:
        return self.knots

    @property
    def shares(self) -> Floats:
        return np.full(len(self.labels) + 1, 1 / (len(self.labels) + 1))

    @property
    def law(self) -> Law:
        """The law of a piecewise hazard. An ordinal outcome takes its law from its family."""
        return PiecewiseHazard()

    def declare(self, builder: Builder, average: Numeric) -> None:
        """`average` is the main predictor at the average covariates."""
        axis, priors = Axis(f"{self.name}_at", self.labels), [self.prior] * len(self.labels)
        shift = average if self.anchored else None
        builder.variable(
            Free(self.name, priors, self.start, axis, ordered=self.ordered, shift=shift)
        )

    def estimands(self) -> list[Estimand]:
        note = "in increasing order" * self.ordered
        note += ", around the average predictor" * self.anchored
        return [
            Estimand(f"{self.name}[{label}]", self.name, position, self.prior, note)
            for position, label in enumerate(self.labels)
        ]

    def complete(
        self, leading: list[Numeric], values: Numeric, numbers: Numeric, bend: Numeric | None
    ) -> list[Numeric]:
        """The law's parameters, from those before its own. Vectors run along the last axis."""
        positions = range(len(self.labels))
        if self.knots is None:
            return [*leading, *(values[..., k] for k in positions)]
        (eta,), ratios = leading, namespace(values).cumsum(values, axis=-1)
        if bend is not None:
            eta, ratios = eta + bend[..., 0], ratios + bend[..., 1:] - bend[..., :1]
        return [eta, *(ratios[..., k] for k in positions), *(numbers[k] for k in positions)]

    def freeze(self) -> dict[str, Plain]:
        return {
            "name": self.name,
            "labels": list(self.labels),
            "prior": as_text(self.prior),
            "start": self.start.tolist(),
            "ordered": self.ordered,
            "anchored": self.anchored,
            "knots": None if self.knots is None else self.knots.tolist(),
        }

    @classmethod
    def thaw(cls, plain: Mapping[str, Plain]) -> Self:
        return cls(
            name=plain["name"],
            labels=tuple(plain["labels"]),
            prior=as_prior(plain["prior"]),
            start=np.array(plain["start"], float),
            ordered=bool(plain["ordered"]),
            anchored=bool(plain["anchored"]),
            knots=None if plain["knots"] is None else np.array(plain["knots"], float),
        )


def cutpoints(rows: Rows, link: str, user: UserPriors) -> Baseline:
    size = len(rows.levels)
    if not 2 <= size <= MOST_LEVELS:
        raise DataError(
            f"Column {rows.outcome_name!r} has {size} distinct values, and an ordinal outcome "
            f"takes 2 to {MOST_LEVELS}. Merge neighbouring levels, or use a continuous family."
        )
    middles = (np.maximum(rows.outcome.lower, 0) + np.minimum(rows.outcome.upper, size - 1)) / 2
    counts = np.bincount(middles.astype(int), rows.weights, size) + 0.5
    shares = np.cumsum(counts)[:-1] / counts.sum()
    prior = user.find("cutpoint", "cutpoints")
    if prior and np.isfinite(support_of(prior)).any():
        raise DataError(f"The cut-points need a prior on the whole line, not {prior}.")
    return Baseline(
        name="cutpoint",
        labels=tuple(f"{a}|{b}" for a, b in zip(rows.levels, rows.levels[1:], strict=False)),
        prior=prior or Prior("Normal", mu=0, sigma=5),
        start=special.logit(shares) if link == "logit" else special.ndtri(shares),
        ordered=True,
        anchored=prior is None,
    )


def hazard_steps(rows: Rows, values: np.ndarray, knots: Numeric, user: UserPriors) -> Baseline:
    """`values` holds a typical time for each row."""
    if knots is None or isinstance(knots, int | np.integer):
        knots = _quantile_knots(rows, values, knots)
    knots = checked_knots(knots, rows, values)
    labels = [f"{knot:.4g}" for knot in knots]
    return Baseline(
        name="hazard_step",
        labels=tuple(labels if len(set(labels)) == len(labels) else map(str, knots.tolist())),
        prior=user.find("hazard_step") or Prior("Normal", mu=0, sigma=1),
        start=np.zeros(len(knots)),
        knots=knots,
    )


def checked_knots(knots: Numeric, rows: Rows, times: Floats) -> Floats:
    """A knot that differs from one of the `times` only by rounding is that time."""
    try:
        knots = np.atleast_1d([] if isinstance(knots, int | np.integer) else knots)
        knots = snap(knots, times) if rows.edition > SECOND else knots.astype(float)
    except (TypeError, ValueError):
        knots = np.array([np.nan])
    increasing = knots.ndim == 1 and np.isfinite(knots).all() and (np.diff([0, *knots]) > 0).all()
    if not increasing or not 1 <= len(knots) <= MOST_KNOTS:
        raise DataError(
            f"knots must be a number from 1 to {MOST_KNOTS}, or that many increasing times above 0."
        )
    return knots


def event_weights(rows: Rows) -> Floats:
    """The weights of the rows that have an event; of all rows, if none has."""
    events = rows.weights * np.isfinite(rows.outcome.upper)
    return events if events.any() else rows.weights


def _quantile_knots(rows: Rows, values: np.ndarray, number: Numeric) -> np.ndarray:
    """Knots that share the events equally among the pieces."""
    events = event_weights(rows)
    if number is None:
        number = int(np.clip(events.sum() // _EVENTS_A_PIECE - 1, 1, _DEFAULT_KNOTS))
    if not 1 <= number <= MOST_KNOTS:
        return np.array([])
    shares = np.arange(1, number + 1) / (number + 1)
    known = np.isfinite(values)
    knots = np.quantile(values[known], shares, weights=events[known], method="inverted_cdf")
    return np.unique(knots)
