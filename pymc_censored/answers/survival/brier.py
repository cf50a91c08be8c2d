"""The Brier score of predicted risks, with weights that undo censoring (Graf et al. 1999)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_censored.answers.estimators import weight_from
from pymc_censored.answers.survival.held_out import HeldOut
from pymc_censored.answers.survival.result import Check, shown
from pymc_censored.base.display import Part
from pymc_censored.base.errors import DataError, count
from pymc_censored.base.types import Floats, Mask

#: Below this chance of being followed to a horizon, a few subjects decide its score.
_THIN = 0.05


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Brier(Check):
    """The result of ``fit.brier``.

    Attributes
    ----------
    table : pandas.DataFrame
        By horizon: ``brier`` and its standard error ``se``; the ``reference`` score of one risk
        for all; and the ``skill``, 1 - brier / reference, with ``skill_se``.
    integrated : float
        The average score from the first horizon to the last, by the trapezium rule.
    notes : tuple of str
        What limits trust in the figures.
    """

    integrated: float

    def _body(self) -> list[Part]:
        table = {name: shown(values, ".3f") for name, values in self.table.items()}
        mean = f" Its average over these times is {self.integrated:.3f}." * (len(self.table) > 1)
        return [
            pd.DataFrame(table, [f"at {at:g}" for at in self.table.index]),
            f"The score is the mean squared error of the predicted risk; lower is better.{mean} "
            "The reference gives everyone the same risk, and the skill is the share of its error "
            "that the model removes.",
        ]


def brier(held: HeldOut, at: ArrayLike, given: float | None) -> Brier:
    horizons = held.follow_up.times("at", at)
    cohort = held.follow_up.cohort(given, horizons)
    lower, upper = cohort.sample.lower, cohort.sample.upper
    for horizon in horizons:
        if (unsure := (lower < horizon) & (horizon < upper) & (upper < np.inf)).any():
            raise DataError(
                f"In {held.follow_up.name(cohort.last[unsure])}, the event may lie on either side "
                f"of at={horizon:g}, and no weights can undo that. Choose a time at which all were "
                "seen, or use calibration(), concordance() or criteria(), which take intervals."
            )
    places, weights, risks = held.risks(cohort, horizons)
    failed = np.isfinite(upper[places])
    times, notes, lines = np.where(failed, upper[places], lower[places]), [], []
    for horizon, risk in zip(horizons, risks.T, strict=True):
        mean = _Weighted(times, failed, weights, horizon)
        happened = failed & (times <= horizon)
        (score, moves), (share, share_moves) = mean((happened - risk) ** 2), mean(happened)
        # The model has not seen the subject, so the reference must not gain by having seen it.
        optimism = 0 if held.are_new else 2 * weights @ share_moves**2
        reference = share * (1 - share) + optimism if 1e-12 < share < 1 - 1e-12 else np.nan
        skill_moves = (moves - score / reference * (1 - 2 * share) * share_moves) / reference
        errors = [np.sqrt(weights @ each**2) for each in (moves, skill_moves)]
        lines.append([score, errors[0], reference, 1 - score / reference, errors[1]])
        if mean.followed < _THIN:
            notes.append(
                f"Censoring leaves a chance of {mean.followed:.1%} to be followed to {horizon:g}, "
                "so a few subjects decide that score. Prefer an earlier horizon."
            )
    columns = ["brier", "se", "reference", "skill", "skill_se"]
    table = pd.DataFrame(lines, pd.Index(horizons, name="at"), columns)
    scores, span = table["brier"].to_numpy(), np.ptp(horizons)
    since = f" at risk at {cohort.landmark:g}" * (cohort.landmark > -np.inf)
    return Brier(
        table=table,
        integrated=float(np.trapezoid(scores, horizons) / span if span else scores[0]),
        about=f"Brier score of {count(int(weights.sum()), 'subject')}{since}, {held.how}.",
        notes=(*cohort.notes, *notes[:1], *held.caveats()),
    )


class _Weighted:
    """Means over those whose state at the horizon is known, each standing for some who are lost.

    At a tie the event comes first, and one who is censored at the horizon has reached it.
    """

    def __init__(self, times: Floats, failed: Mask, weights: Floats, horizon: float) -> None:
        self.times, self.weights = np.minimum(times, horizon), weights
        self.lost = ~failed & (times < horizon)
        self.losses, self.places = np.unique(times[self.lost], return_inverse=True)
        numbers = np.bincount(self.places, weights[self.lost], len(self.losses))
        self.exposed = numbers + self._after(weights)
        self.rates = numbers / self.exposed
        #: How many times of loss each subject was exposed to.
        self.passed = np.searchsorted(self.losses, self.times) + self.lost
        staying = np.append(1.0, np.cumprod(1 - self.rates))
        self.followed = float(staying[-1])
        self.factors = np.where(self.lost, 0, 1 / staying[self.passed]) / weights.sum()

    def _after(self, values: Floats) -> Floats:
        return weight_from(self.times, values, np.nextafter(self.losses, np.inf))

    def __call__(self, values: np.ndarray) -> tuple[float, Floats]:
        """The mean, and how one copy of each subject moves it, also through the weights."""
        terms = self.factors * values
        mean = float(self.weights @ terms)
        gains = self._after(self.weights * terms) / self._after(self.weights)
        moves = terms - mean / self.weights.sum()
        moves -= np.append(0.0, np.cumsum(gains * self.rates))[self.passed]
        moves[self.lost] += gains[self.places]
        return mean, moves
