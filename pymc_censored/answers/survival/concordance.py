"""How often the model gives the higher hazard to the one of two subjects who fails first."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from pymc_censored.answers.estimators import estimate
from pymc_censored.answers.survival.follow_up import FollowUp, at_risk
from pymc_censored.answers.survival.held_out import Fold, HeldOut
from pymc_censored.answers.survival.result import Check, shown
from pymc_censored.base.display import Part
from pymc_censored.base.errors import DataError, count, suggest
from pymc_censored.base.types import Floats, Integers, Mask
from pymc_censored.data.formula.frames import distinct
from pymc_censored.model.spec import Spec

type Pairs = Literal["within", "across"]
"""Whether two subjects are compared only if they share a stratum."""

#: Of more subjects than this, a sample is compared.
_MOST_SUBJECTS = 5000
#: Hazards are compared at this many times, each standing for the events nearest to it.
_TIMES = 20
#: Bounds the memory of the events × subjects comparisons.
_EVENTS_AT_ONCE = 400
#: Log hazards that are closer than this differ only by rounding.
_TIED = 1e-9
#: The share of Uno's weights that events at one time may carry, if it is ten times Harrell's.
_HEAVY = 0.1


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Concordance(Check):
    """The result of ``fit.concordance``.

    Attributes
    ----------
    harrell, uno : float
        The two estimates. Uno's is NaN if some events are known only to lie in an interval.
    table : pandas.DataFrame
        Each one's ``concordance`` and its standard error, ``se``.
    notes : tuple of str
        What limits trust in them.
    """

    @property
    def harrell(self) -> float:
        """Every pair whose order is known counts the same."""
        return float(self.table["concordance"]["harrell"])

    @property
    def uno(self) -> float:
        """Pairs are weighted so as to undo censoring and delayed entry."""
        return float(self.table["concordance"]["uno"])

    def _body(self) -> list[Part]:
        table = {name: shown(values, ".3f") for name, values in self.table.items()}
        return [
            pd.DataFrame(table, ["Harrell", "Uno"]),
            "It is the share of pairs in which the one who fails first has the higher hazard: 0.5 "
            "is chance, and 1 is perfect. Uno's weights the pairs to undo censoring.",
        ]


def concordance(
    held: HeldOut, given: float | None, until: float | None, strata: Pairs
) -> Concordance:
    follow_up, rows = held.follow_up, held.follow_up.sample
    end = np.inf if until is None else follow_up.times("until", until, single=True)[0]
    events = follow_up.events & (rows.upper > follow_up.landmark(given)) & (rows.upper <= end)
    by_event, notes = np.vstack([events, _uno_weights(follow_up, events)]), []
    factors = _sampled(follow_up, events)
    codes, about_strata = _strata(follow_up.spec, strata)
    tallies = [_tally(held, fold, by_event, factors, codes) for fold in held.folds]
    agreed, compared, copies = (np.concatenate(x, axis=-1) for x in zip(*tallies, strict=True))
    factor = np.tile(factors, len(tallies))
    # Each pair is in the tallies of both its subjects.
    pairs = compared @ (copies * factor) / 2
    if not pairs[0]:
        raise DataError(
            "No two subjects can be compared: none has an event while another is at risk. Widen "
            f"given= and until=, or use fewer folds.{about_strata}"
        )
    with np.errstate(invalid="ignore"):
        value = agreed @ (copies * factor) / 2 / pairs
        influence = (agreed - value[:, None] * compared) / pairs[:, None]
    variance = influence**2 @ (copies * factor * (1 + copies * (factor - 1)))
    if follow_up.inexact.any():
        notes.append(
            "Some events are known only to lie in an interval. Pairs whose order that leaves open "
            "are not counted, and as those are the hard ones, the figure is higher than exact "
            "times would give. Uno's weights cannot be estimated."
        )
    else:
        notes += _heavy_weights(follow_up, by_event[1])
    subjects = count(int(follow_up.by_subject(rows.weights).sum()), "subject")
    sample = f" About {_MOST_SUBJECTS:,} of them are compared." * bool((factors != 1).any())
    return Concordance(
        table=pd.DataFrame({"concordance": value, "se": np.sqrt(variance)}, ["harrell", "uno"]),
        about=f"Concordance over {count(int(rows.weights @ events), 'event')} in {subjects}, "
        f"{held.how}.{sample}{about_strata}",
        notes=(*notes, *held.caveats()),
    )


def _strata(spec: Spec, pairs: Pairs) -> tuple[Integers, str]:
    """A code for each row, such that only rows with the same one are compared; and a sentence."""
    if pairs not in (choices := get_args(Pairs.__value__)):
        raise DataError(f"strata={pairs!r} is not an option. {suggest(pairs, choices)}")
    calls = [call for call in spec.rows.designs[""].calls if call.function == "strata"]
    codes = np.zeros(len(spec.rows.weights), np.int64)
    if not calls:
        return codes, ""
    names = " and ".join(call.label for call in calls)
    if pairs == "across":
        return codes, (
            f" Pairs from different levels of {names} count too, so the gap between the strata "
            "adds to the figure; strata='within' leaves them out."
        )
    for call in calls:
        codes = pd.factorize(codes * len(codes) + distinct(call.arguments[0])[0])[0]
    return codes, (
        f" Only pairs within a level of {names} count; strata='across' counts the others too."
    )


def _uno_weights(follow_up: FollowUp, events: Mask) -> Floats:
    """One over the square of the chance to be under observation, up to a constant.

    The number at risk is that chance times the survival, with delayed entry as without.
    """
    weights, rows = np.zeros(len(events)), follow_up.sample
    if events.any() and not follow_up.inexact.any():
        times = rows.upper[events]
        curve = estimate(rows.above(np.nextafter(times.min(), -np.inf)))
        weights[events] = (curve.survival(np.nextafter(times, -np.inf)) / at_risk(rows, times)) ** 2
    return weights


def _heavy_weights(follow_up: FollowUp, weights: Floats) -> list[str]:
    rows, used = follow_up.sample, weights > 0
    times, places = np.unique(rows.upper[used], return_inverse=True)
    events = np.bincount(places, rows.weights[used])
    plain = events * (at_risk(rows, times) - events)
    weighted = plain * np.bincount(places, weights[used]) / np.bincount(places)
    if not weighted.any():
        return ["Uno's weights cannot be estimated, as all who were first at risk failed at once."]
    shares = weighted / weighted.sum()
    heavy = (shares > _HEAVY) & (shares > 10 * plain / plain.sum())
    if not heavy.any():
        return []
    return [
        f"Events at {times[heavy][0]:g}, when few are at risk, carry {shares[heavy][0]:.0%} of "
        "Uno's weights. Keep to the well-observed times with given= and until=."
    ]


def _sampled(follow_up: FollowUp, events: Mask) -> Floats:
    """How many subjects each one stands for: 0 if it is not picked. Rare events are all kept."""
    present = follow_up.by_subject(follow_up.sample.weights) > 0
    factors, failed = np.ones(len(present)), follow_up.by_subject(events) > 0
    if present.sum() <= _MOST_SUBJECTS:
        return factors
    rng, factors = np.random.default_rng(0), 0 * factors
    cases, others = np.flatnonzero(failed), np.flatnonzero(present & ~failed)
    n_cases = min(len(cases), max(_MOST_SUBJECTS // 2, _MOST_SUBJECTS - len(others)))
    for members, size in ((cases, n_cases), (others, _MOST_SUBJECTS - n_cases)):
        factors[rng.choice(members, size, replace=False)] = len(members) / max(size, 1)
    return factors


def _tally(
    held: HeldOut, fold: Fold, by_event: Floats, factors: Floats, strata: Integers
) -> tuple[Floats, Floats, Floats]:
    """For one copy of each subject and each way of weighting: pairs that agree, and all pairs.

    Leaving out both subjects of a pair keeps the comparison fair. If each were left out alone, an
    early event would lower its own predicted hazard, and a model of noise would score below 0.5.
    """
    subjects, history = held.follow_up.subjects, fold.history
    kept = np.flatnonzero(fold.weights * factors[subjects] > 0)
    rows, owners, by_event = held.follow_up.sample.take(kept), subjects[kept], by_event[:, kept]
    weights, shares = fold.weights[kept] * factors[owners], held.shares(fold, kept)
    # An unseen group's random effect would only break ties.
    typical = replace(fold, cases=replace(fold.cases, new_group_seed=None))
    # A law that remembers a subject's past holds only from when its covariates last changed.
    since = history.episodes.since[history.episodes.spell[kept]] if history else None
    tallies = np.zeros((2, len(by_event), len(kept)))
    for time, events in _periods(rows.upper, np.flatnonzero(by_event[0])):
        times = rows.upper[events, None]
        near = np.flatnonzero((rows.start < times.max()) & (rows.lower >= times.min()))
        both = np.append(events, near)
        law, parameters = typical.law_of(kept[both])
        at = time if since is None else np.maximum(time, since[both])
        hazards = law.log_prob(at, at, parameters) - law.log_sf(at, parameters)
        hazards = (hazards - hazards.mean(1, keepdims=True)) * shares[:, both]
        own, theirs = hazards[:, : len(events)], hazards[:, len(events) :]
        if held.reweighted:
            gaps = len(shares) * (own.T @ shares[:, near] - shares[:, events].T @ theirs)
        else:
            gaps = own.sum(0)[:, None] - theirs.sum(0)
        later = (rows.start[near] < times) & (rows.lower[near] >= times)
        later &= rows.upper[near] > times
        later &= strata[kept[near]] == strata[kept[events], None]
        agrees = np.where(abs(gaps) < _TIED, 0.5, gaps > 0) * later
        for tally, pairs in zip(tallies, (agrees, later), strict=True):
            tally[:, events] += by_event[:, events] * (pairs @ weights[near])
            tally[:, near] += (by_event[:, events] * weights[events]) @ pairs
    totals = np.zeros((len(factors), 2, len(by_event)))
    np.add.at(totals, owners, tallies.transpose(2, 0, 1))
    return totals[:, 0].T, totals[:, 1].T, held.follow_up.by_subject(fold.weights)


def _periods(times: Floats, events: Integers) -> Iterator[tuple[float, Integers]]:
    """Runs of events that are near in time, each with the time at which hazards are compared."""
    distinct = np.unique(times[events])
    for run in np.array_split(distinct, min(_TIMES, len(distinct))) if len(distinct) else ():
        own = events[(times[events] >= run[0]) & (times[events] <= run[-1])]
        for start in range(0, len(own), _EVENTS_AT_ONCE):
            yield float(run[len(run) // 2]), own[start : start + _EVENTS_AT_ONCE]
