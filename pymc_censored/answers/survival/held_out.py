"""`HeldOut`: subjects, each with a posterior that has not seen it."""

from dataclasses import dataclass, field, replace
from numbers import Integral
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy import special

from pymc_censored.answers.cases import Cases, chunks, thin
from pymc_censored.answers.series import GivenEarlierRows
from pymc_censored.answers.survival.follow_up import FollowUp, RiskSet
from pymc_censored.answers.survival.new_subjects import with_new_rows
from pymc_censored.base.errors import DataError, count, warn
from pymc_censored.base.execution import run_tasks
from pymc_censored.base.types import Draws, Floats, Integers, Table
from pymc_censored.data.formula.frames import find_column
from pymc_censored.data.formula.matching import spelt_alike, split_labels
from pymc_censored.inference.diagnostics import is_doubtful
from pymc_censored.inference.importance import good_k, raw_log_weights, smoothed_log_weights
from pymc_censored.inference.posterior import Posterior
from pymc_censored.inference.sampler import Sampler
from pymc_censored.likelihood.laws.base import Law, Parameters
from pymc_censored.model.spec import Spec
from pymc_censored.model.stages.episodes import History

#: Draws × rows that a check may take, which bounds its time.
_CELLS = 600_000
#: It takes this many however large the table, since importance weights need many.
_FEWEST_DRAWS = 400
#: A high Pareto k is harmless while no weight is this many times the average.
_HARMLESS_WEIGHT = 5.0

type _Refits = list[tuple[Floats, Draws, bool]]
"""For each fold: how many copies of each row it holds out, its draws, and whether to doubt them."""

_KNOWN: WeakKeyDictionary[Posterior, dict[int | str, _Refits]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Fold:
    cases: Cases
    #: How many copies of each row these draws are to predict.
    weights: Floats
    #: That of the rows to predict, which need not be the fitted ones.
    history: History | None

    @classmethod
    def fitted(cls, spec: Spec, draws: Draws, weights: Floats) -> "Fold":
        kind = GivenEarlierRows if spec.dependence else Cases
        return cls(kind.fitted(spec, draws), weights, spec.history)

    def law_of(self, rows: Integers) -> tuple[Law, Parameters]:
        """Given their subjects' past, with the rows' covariates held from then on."""
        if (history := self.history) is None:
            return self.cases.spec.law, self.cases.parameters(rows)
        everyone = np.arange(len(self.weights))
        return history.law, history.along(lambda x: self.cases.parameters(everyone[x]), rows)


@dataclass(frozen=True)
class HeldOut:
    follow_up: FollowUp
    folds: list[Fold]
    #: It ends a sentence on what is judged.
    how: str
    #: Whether the draws have seen the subjects, and are weighted so as to forget each in turn.
    reweighted: bool = False
    are_new: bool = False
    doubts: tuple[str, ...] = ()
    #: The subjects whose weights have failed so far.
    _unreliable: set[int] = field(default_factory=set)

    def caveats(self) -> tuple[str, ...]:
        """For when the check is done. Weights that failed also raise a warning."""
        if not self._unreliable:
            return self.doubts
        rows = np.flatnonzero(np.isin(self.follow_up.subjects, list(self._unreliable)))
        message = (
            f"Leaving out by importance weights is unreliable for "
            f"{count(len(self._unreliable), 'subject')} ({self.follow_up.name(rows)}), with a "
            f"Pareto k above {good_k(self.folds[0].cases.n_draws):.2g}, so the figures may flatter "
            "the model. Pass folds=10 to fit it again without them."
        )
        warn(message)
        return (*self.doubts, message)

    def shares(self, fold: Fold, rows: Integers) -> Floats:
        """(draws, rows): each draw's weight in the posterior that lacks the row's subject."""
        size, subjects = fold.cases.n_draws, self.follow_up.subjects
        if not self.reweighted:
            return np.full((size, len(rows)), 1 / size)
        wanted, places = np.unique(subjects[rows], return_inverse=True)
        members = np.flatnonzero(np.isin(subjects, wanted) & (fold.weights > 0))
        owners, totals = np.searchsorted(wanted, subjects[members]), np.zeros((len(wanted), size))
        for part in chunks(len(members), size):
            drawn = fold.cases.spec.drawn(fold.cases.draws, members[part])
            np.add.at(totals, owners[part], drawn.log_likelihood().T)
        logs = raw_log_weights(totals.T)
        if len(rough := np.flatnonzero(logs.max(0) > np.log(_HARMLESS_WEIGHT / size))):
            logs[:, rough], k = smoothed_log_weights(totals[rough].T, 1.0)
            self._unreliable.update(wanted[rough[~(k <= good_k(size))]].tolist())
        return np.exp(logs)[:, places]

    def _given_survival(self, fold: Fold, rows: Integers, shares: Floats, until: float) -> Floats:
        """Lasting until then, through any earlier episodes, says something of a latent value."""
        sample, subjects = self.follow_up.sample, self.follow_up.subjects
        wanted, places = np.unique(subjects[rows], return_inverse=True)
        past = np.isin(subjects, wanted) & (sample.start <= until) & (fold.weights > 0)
        law, parameters = fold.law_of(np.flatnonzero(past))
        ends = sample.start[past], np.clip(sample.lower[past], sample.start[past], until)
        entered, left = (law.log_sf(time, parameters) for time in ends)
        lasted = np.zeros((len(wanted), len(shares)))
        np.add.at(lasted, np.searchsorted(wanted, subjects[past]), (left - entered).T)
        with np.errstate(divide="ignore"):
            return special.softmax(np.log(shares) + lasted[places].T, axis=0)

    def risks(self, cohort: RiskSet, horizons: Floats) -> tuple[Integers, Floats, Floats]:
        """Places in the cohort, their copies, and (places, horizons) chances of an event by then.

        A row of weight 3 may come in three folds.
        """
        places, risks = [], []
        for fold in self.folds:
            places.append(own := np.flatnonzero(fold.weights[cohort.rows] > 0))
            for part in chunks(len(own), fold.cases.n_draws):
                rows = cohort.rows[own[part]]
                (law, parameters), shares = fold.law_of(rows), self.shares(fold, rows)
                alive = law.log_sf(cohort.landmark, parameters) if cohort.landmark > -np.inf else 0
                if cohort.landmark > -np.inf and (fold.cases.hidden or fold.cases.spec.dependence):
                    shares = self._given_survival(fold, rows, shares, cohort.landmark)
                chances = (-np.expm1(law.log_sf(at, parameters) - alive) for at in horizons)
                risks.append(np.column_stack([(shares * each).sum(0) for each in chances]))
        copies = [f.weights[cohort.rows[own]] for f, own in zip(self.folds, places, strict=True)]
        return np.concatenate(places), np.concatenate(copies), np.concatenate(risks)


def hold_out(
    posterior: Posterior, noun: str, new: Table, folds: int | str | None, progressbar: bool
) -> HeldOut:
    """On `new` subjects, in `folds`, or else by importance weights. `noun` names the check."""
    fitted = FollowUp.of(posterior.spec, noun)
    caveat = "The sampler had trouble with this fit, so these figures are in doubt too."
    doubts = tuple(f"{caveat} {problem}" for problem in posterior.sampler_problems[:1])
    if new is not None:
        if folds is not None:
            raise DataError("New subjects need no folds. Give new or folds, and not both.")
        spec, cases = with_new_rows(posterior, new)
        cases = replace(cases, draws=_thinned(cases.draws, len(cases.frame)))
        return HeldOut(
            FollowUp.of(spec, noun),
            [Fold(cases, spec.rows.weights, spec.history)],
            "all new",
            are_new=True,
            doubts=(*doubts, *spec.rows.warnings),
        )
    spec = posterior.spec
    given = ", each given the earlier rows of its series" if spec.dependence else ""
    if folds is None:
        whole = Fold.fitted(
            spec, _thinned(posterior.draws, len(fitted.subjects)), spec.rows.weights
        )
        how = f"left out by importance weights{given}"
        return HeldOut(fitted, [whole], how, reweighted=True, doubts=doubts)
    refits = _refit(posterior, fitted, folds, progressbar)
    if troubled := sum(doubtful for *_, doubtful in refits):
        doubts += (f"The sampler had trouble in {count(troubled, 'fold')}. Use more draws.",)
    parts = [Fold.fitted(spec, draws, weights) for weights, draws, _ in refits]
    return HeldOut(fitted, parts, f"left out in {len(parts)} folds{given}", doubts=doubts)


def _thinned(draws: Draws, rows: int) -> Draws:
    return thin(draws, max(_FEWEST_DRAWS, _CELLS // rows))


def _refit(posterior: Posterior, fitted: FollowUp, folds: int | str, progressbar: bool) -> _Refits:
    """Kept for as long as the fit, so that each check does not sample again."""
    held_out, known = _assign(fitted, folds), _KNOWN.setdefault(posterior, {})
    if folds in known:
        return known[folds]
    # Proposals that failed the fit would fail its refits too.
    name = "nuts" if posterior.sampler == "nuts" else "auto"
    settings = replace(posterior.settings, sampler=name, cores=1, progressbar=False)
    sampler = Sampler(posterior.spec)

    def without(number: int, weights: Floats) -> tuple[Floats, Draws, bool]:
        chains = sampler.sample(settings.branch(number), fitted.sample.weights - weights)
        doubtful = is_doubtful(chains.draws, chains.statistics["diverging"])
        return weights, _thinned(chains.draws, len(weights)), doubtful

    label = f"Fitting {len(held_out)} folds" if progressbar else None
    found = dict(run_tasks(without, list(enumerate(held_out)), executor=None, progress=label))
    known[folds] = [found[number] for number in range(len(held_out))]
    return known[folds]


def _assign(fitted: FollowUp, folds: int | str) -> list[Floats]:
    """For each fold, how many copies of each row it holds out. A subject is never parted."""
    weights, subjects = fitted.sample.weights, fitted.subjects
    if isinstance(folds, str):
        frame = fitted.spec.rows.data
        name = find_column(folds, frame.columns)
        for doubt in split_labels(name, frame[name]):
            warn(doubt)
        codes = pd.factorize(spelt_alike(frame[name]))[0]
        parted = (codes < 0) | (codes != fitted.by_subject(codes)[subjects])
        if (parted := parted & (weights > 0)).any():
            raise DataError(
                f"Column {name!r} is missing, or changes within a subject, in "
                f"{fitted.name(np.flatnonzero(parted))}. Give each subject one fold."
            )
        if len(levels := np.unique(codes[weights > 0])) < 2:
            raise DataError(f"{name!r} has a single value; cross-validation needs two or more.")
        return [weights * (codes == level) for level in levels]
    copies = fitted.by_subject(weights).astype(np.int64)
    if not isinstance(folds, Integral) or not 2 <= folds <= copies.sum():
        raise DataError(
            f"folds must be a column, or a number from 2 to the {copies.sum():,} subjects, not "
            f"{folds!r}."
        )
    # Every model of a table gets the same folds, and each fold its share of the events.
    dealt = np.random.default_rng(0).permutation(np.repeat(np.arange(len(copies)), copies))
    dealt = dealt[np.argsort(fitted.by_subject(fitted.events)[dealt], kind="stable")]
    return [
        np.minimum(np.bincount(dealt[k::folds], minlength=len(copies))[subjects], weights)
        for k in range(folds)
    ]
