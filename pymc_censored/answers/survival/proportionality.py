"""A score test of whether each covariate's hazard ratio drifts with time.

Time is cut into periods with equal shares of the events. The model is widened by a factor on the
hazard for each period, each covariate, and each covariate's trend over the periods. That takes only
the hazard accumulated in each period, so it serves every kind of censoring. The trends' score is
averaged over the draws, and its variance among them comes off the information (Louis 1982), which
allows for all else that the model estimates: group effects, smooths and strata.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from pymc_censored.answers import asking
from pymc_censored.answers.cases import Cases, chunks
from pymc_censored.answers.estimators import Sample
from pymc_censored.answers.survival.follow_up import FollowUp
from pymc_censored.answers.survival.result import Check, shown
from pymc_censored.base.display import Part
from pymc_censored.base.errors import DataError, count, listing
from pymc_censored.base.types import Floats, Integers
from pymc_censored.data.formula.expressions import ALIASES, BASES
from pymc_censored.data.formula.frames import in_formula
from pymc_censored.inference.posterior import Posterior
from pymc_censored.inference.summariser import tails
from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.base import moments
from pymc_censored.model.terms.baseline_effects import BaselineEffects
from pymc_censored.model.terms.smooths import Smooths

#: Follow-up is cut into at most this many periods, between which an effect may differ.
_MOST_PERIODS = 10
#: With fewer events than this for each, there are fewer periods.
_EVENTS_A_PERIOD = 5
#: The level at which a term is said to drift, over all terms by Holm's method.
_SIGNIFICANCE = 0.05
#: Draws × rows that the check may take, which bounds its time.
_CELLS = 1_000_000
#: It takes this many however large the table, to keep the Monte Carlo error down.
_FEWEST_DRAWS = 100
#: It takes no more than this however small the table, to stay quick.
_MOST_DRAWS = 1000
#: The precision of a prior that keeps a factor finite where a period or a level has no events.
_RIDGE = 0.01
#: With less of its information left than this, a trend is one that the model already fits.
_LEFT = 0.1
#: These families' coefficients are time ratios, but their hazards are proportional too.
_ALSO_PROPORTIONAL = ("exponential", "weibull")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Proportionality(Check):
    """The result of ``fit.proportional_hazards``.

    Attributes
    ----------
    table : pandas.DataFrame
        For each term, and for ``"all"``: the ``statistic``, its ``df`` and ``p``. A term of one
        column has a ``change``, about how much its log hazard ratio rises from the first event to
        the last.
    periods : pandas.DataFrame
        For each ``term``'s ``column`` and each period from ``start`` to ``end``: its hazard
        ``ratio`` then, over its usual one, with an interval from ``lower`` to ``upper``.
    drifting : tuple of str
        The terms with p below 0.05 after Holm's correction for testing several.
    notes : tuple of str
        What limits trust in the figures.
    """

    periods: pd.DataFrame
    drifting: tuple[str, ...]
    _remedy: str

    def _body(self) -> list[Part]:
        table = self.table
        columns = {
            "change": ["" if np.isnan(x) else f"{x:+.2g}" for x in table["change"]],
            "statistic": shown(table["statistic"], ".1f"),
            "df": shown(table["df"], ".0f"),
            "p": ["<0.001" if p < 0.001 else shown([p], ".3f")[0] for p in table["p"]],
        }
        verdict = "No hazard ratio shows a clear trend with time, allowing for the number tested."
        if self.drifting:
            verdict = f"The hazard ratio of {listing(self.drifting)} changes with time."
        return [pd.DataFrame(columns, table.index), f"{verdict} {self._remedy}".strip()]


def proportionality(posterior: Posterior, interval: float) -> Proportionality:
    spec, reach = posterior.spec, special.ndtri(tails(interval)[1])
    follow_up = FollowUp.of(spec, "The check of proportional hazards")
    terms, labels, matrix = _tested(spec)
    rows, events = follow_up.sample, follow_up.events
    edges = _edges(rows.upper[events], rows.weights[events])
    means, scales = moments(matrix, rows.weights)
    draws = int(np.clip(_CELLS // len(matrix), _FEWEST_DRAWS, _MOST_DRAWS))
    wider = _Widened(asking.fitted_cases(posterior, draws), rows, edges, (matrix - means) / scales)
    score, variance, most = wider.scores()

    # Each period's place among the events, from -1/2 to 1/2.
    period = np.searchsorted(edges[1:], rows.upper[events])
    shares = np.bincount(period, rows.weights[events], len(edges) - 1) / rows.weights[events].sum()
    trends = np.kron(np.eye(len(labels)), np.cumsum(shares) - shares / 2 - 0.5)
    tests = trends @ score, trends @ variance @ trends.T, trends @ most @ trends.T
    sets = terms | ({"all": [k for own in terms.values() for k in own]} if len(terms) > 1 else {})
    lines = [_test(*tests, columns, scales) for columns in sets.values()]
    table = pd.DataFrame(lines, list(sets), ["change", "statistic", "df", "p"])
    tested = table["p"].iloc[: len(terms)].dropna().sort_values()
    drifting = tested.index[np.cumprod(tested * np.arange(len(tested), 0, -1) < _SIGNIFICANCE) > 0]

    with np.errstate(all="ignore"):
        kept = np.diag(variance)
        kept = np.where(kept > _LEFT * np.maximum(np.diag(most), 1), kept, np.nan)
        units = np.repeat(scales, len(shares))
        steps, errors = score / kept / units, reach / np.sqrt(kept) / units
    ends = np.clip(edges, max(rows.start.min(), 0), rows.upper[events].max())
    owners = {column: term for term, columns in terms.items() for column in columns}
    periods = pd.DataFrame(
        [
            (owners.get(k), label, *span)
            for k, label in enumerate(labels)
            for span in pairwise(ends)
        ],
        columns=["term", "column", "start", "end"],
    ).assign(ratio=np.exp(steps), lower=np.exp(steps - errors), upper=np.exp(steps + errors))
    free = [term for term in terms if term not in tested]
    notes = [
        f"No test is possible for {listing(free)}: the model already lets that effect change with "
        "time, or the data say nothing of it."
    ]
    return Proportionality(
        table=table,
        periods=periods.dropna(subset="term").reset_index(drop=True),
        drifting=tuple(drifting),
        _remedy=_remedy(spec, list(drifting)),
        about=f"Trends in the hazard ratios, over {count(int(rows.weights @ events), 'event')} in "
        f"{len(shares)} periods.",
        notes=(*notes[: len(free)], *posterior.sampler_problems[:1]),
    )


def _tested(spec: Spec) -> tuple[dict[str, list[int]], list[str], Floats]:
    """Each term's columns, and their labels and values. A smooth is tested by its variable."""
    family, design = spec.family, spec.main.design
    if not (family.is_time and (family.decreasing or family.name in _ALSO_PROPORTIONAL)):
        raise DataError(
            f"The family {family.name!r} does not assume proportional hazards. To check that "
            "assumption, fit 'spline_ph' or 'weibull_ph'; to check this fit, use calibration() "
            "or residuals()."
        )
    columns = dict(zip(design.columns, design.matrix.T, strict=True))
    terms = {name: list(places) for name, places in design.terms.items() if places}
    for name, values in spec.main.term(Smooths).variables.items():
        if name not in columns:
            terms[name], columns[name] = [len(columns)], values
    # What strata() and tv() let change with time needs no test.
    for kind in (term for term in spec.main.terms if isinstance(term, BaselineEffects)):
        for call in (call for call in design.calls if call.function in kind.functions):
            terms.pop(kind.ordinary(call).strip("`"), None)
    if not terms:
        raise DataError("This fit has no covariate with a constant hazard ratio to check.")
    return terms, list(columns), np.column_stack(list(columns.values()))


def _remedy(spec: Spec, drifting: list[str]) -> str:
    """tv() takes one variable, and brings a slope that would be collinear with a basis."""
    names, added, swaps = spec.main.design.variables, [], ""
    for term in drifting:
        head = term.split("(")[0]
        is_basis = term not in names and ALIASES.get(head, head) in BASES
        if term in names or is_basis or ":" in term:
            places = {x: re.search(rf"(?<![\w.]){re.escape(x)}(?![\w.(])", term) for x in names}
            found = [(match.start(), -len(x), x) for x, match in places.items() if match]
            added.append(in_formula(min(found)[2]) if found else term)
        else:
            added.append(term)
        swaps += f" Write s({added[-1]}) in place of {term}." * is_basis
    calls = " + ".join(f"tv({variable})" for variable in dict.fromkeys(added))
    family = "" if spec.family.baseline else ", with family='spline_ph'"
    return f"To let it, add {calls} to the formula{family}.{swaps}" if drifting else ""


def _edges(times: Floats, weights: Floats) -> Floats:
    size = int(np.clip(weights.sum() // _EVENTS_A_PERIOD, 2, _MOST_PERIODS))
    if len(np.unique(times)) < 2 or weights.sum() < 2 * _EVENTS_A_PERIOD:
        raise DataError(
            f"The check of proportional hazards needs {2 * _EVENTS_A_PERIOD} events or more, at "
            f"different times; this fit has {int(weights.sum()):,}."
        )
    cuts = np.quantile(times, np.arange(1, size) / size, weights=weights, method="inverted_cdf")
    cuts = np.unique(np.minimum(cuts, times[times < times.max()].max()))
    return np.concatenate([[-np.inf], cuts, [np.inf]])


def _test(
    score: Floats, variance: Floats, most: Floats, columns: list[int], scales: Floats
) -> tuple[float, float, float, float]:
    """The change, the statistic, its degrees of freedom and p, over the directions left to test."""
    own = np.ix_(columns, columns)
    sizes, axes = np.linalg.eigh(most[own])
    # Columns that add up to a constant have one direction with no information but the ridge's.
    unit = axes[:, sizes > 1e-3] / np.sqrt(sizes[sizes > 1e-3])
    left, turned = np.linalg.eigh(unit.T @ variance[own] @ unit)
    if not (kept := left > _LEFT).any():
        return np.nan, np.nan, 0, np.nan
    statistic = float(((score[columns] @ unit @ turned)[kept] ** 2 / left[kept]).sum())
    change = (score[columns] / np.diag(variance[own]) / scales[columns])[0]
    p = stats.chi2.sf(statistic, kept.sum())
    return change if len(columns) == 1 else np.nan, statistic, int(kept.sum()), p


def _log_survival(cases: Cases, rows: Integers) -> Callable[[Floats], Floats]:
    """As a function of a time for each row, up to a constant."""
    if cases.spec.dependence:
        # The effects of a series are drawn given all the rows, as those of groups are.
        parameters = cases.parameters(rows)
        return lambda time: cases.spec.law.log_sf(time, parameters)
    drawn = cases.spec.drawn(cases.draws, rows)
    if cases.hidden:
        # A hidden covariate has its law among those who entered, so truncation does not cancel.
        never = np.full(len(rows), np.inf)
        return lambda time: drawn.law.log_likelihood(time, never, drawn.within, drawn.parameters)
    return lambda time: drawn.law.log_sf(time, drawn.parameters)


class _Widened:
    """The rows' likelihood when the hazard of each, in each period, is multiplied by a factor."""

    def __init__(self, cases: Cases, rows: Sample, edges: Floats, matrix: Floats) -> None:
        self.present = np.flatnonzero(rows.weights > 0)
        self.cases, self.rows, self.edges = cases, rows.take(self.present), edges
        self.matrix, rows = matrix[self.present], self.rows
        self.inexact = (rows.lower < rows.upper) & (rows.upper < np.inf)
        period = np.searchsorted(edges[1:], rows.upper)[:, None] == np.arange(len(edges) - 1)
        self.events = period * (rows.lower == rows.upper)[:, None]

    def scores(self) -> tuple[Floats, Floats, Floats]:
        """For each column in each period: the score, its variance, and that if the draws agreed.

        What a change of the baseline or of a constant hazard ratio could explain is taken out.
        """
        means = [(passed.mean(0), within.mean(0)) for _, passed, within in self._hazards()]
        passed, within = (np.concatenate(x) for x in zip(*means, strict=True))
        factors = self._best_factors(passed, within)
        periods, columns = factors.shape[1], np.column_stack([np.ones(len(passed)), self.matrix])
        information = self._information(columns, passed * factors, within * factors)
        # The baseline in each period, and each column in all periods alike.
        fitted = np.zeros((len(information), periods + self.matrix.shape[1]))
        fitted[:periods, :periods] = np.eye(periods)
        fitted[periods:, periods:] = np.kron(np.eye(self.matrix.shape[1]), np.ones((periods, 1)))
        inner = fitted.T @ information @ fitted + 1e-8 * np.eye(fitted.shape[1])
        explained = fitted @ np.linalg.solve(inner, fitted.T @ information[:, periods:])
        directions = np.eye(len(information))[:, periods:] - explained
        drawn = np.zeros((self.cases.n_draws, columns.shape[1], periods))
        for part, passed, within in self._hazards():
            slopes = self._slopes(part, passed * factors[part], within * factors[part])
            drawn += (columns[part].T * self.rows.weights[part]) @ slopes
        scores = drawn.reshape(len(drawn), -1) @ directions
        most = directions.T @ information @ directions
        return scores.mean(0), most - np.cov(scores.T), most

    def _hazards(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """(draws, rows, periods): the hazard that a row outlived, and that around its event."""
        for part in chunks(len(self.present), self.cases.n_draws * len(self.edges)):
            log_survival, found = _log_survival(self.cases, self.present[part]), []
            start, lower = self.rows.start[part], self.rows.lower[part]
            upper = np.where(self.inexact[part], self.rows.upper[part], lower)
            for first, last in ((start, lower), (lower, upper)):
                logs = np.zeros((self.cases.n_draws, len(start), len(self.edges)))
                for k, edge in enumerate(self.edges if (first < last).any() else ()):
                    logs[..., k] = log_survival(np.clip(edge, first, last))
                found.append(-np.diff(logs))
            yield part, found[0], found[1]

    def _odds(self, part: slice, within: Floats) -> Floats:
        """Of outliving the interval that holds the event; 0 for other rows."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.where(self.inexact[part], 1 / np.expm1(within.sum(-1)), 0)[..., None]

    def _slopes(self, part: slice, passed: Floats, within: Floats) -> Floats:
        """Of each row's log-likelihood, in the log of each period's factor."""
        return self.events[part] - passed + self._odds(part, within) * within

    def _best_factors(self, passed: Floats, within: Floats) -> Floats:
        """(rows, periods): the baseline and hazard ratios refitted, as the fit's may be poor."""
        weights, periods = self.rows.weights, passed.shape[1]

        def logs_at(point: Floats) -> Floats:
            return point[:periods] + (self.matrix @ point[periods:])[:, None]

        def loss(point: Floats) -> tuple[float, Floats]:
            logs = logs_at(point)
            before, around = passed * np.exp(logs), within * np.exp(logs)
            values = (self.events * logs - before).sum(1)
            values[self.inexact] += np.log(-np.expm1(-around[self.inexact].sum(1)))
            slopes = weights[:, None] * self._slopes(slice(None), before, around)
            slope = np.append(slopes.sum(0), slopes.sum(1) @ self.matrix) - _RIDGE * point
            value = weights @ values - _RIDGE * point @ point / 2
            return -value / weights.sum(), -slope / weights.sum()

        start = np.zeros(periods + self.matrix.shape[1])
        with np.errstate(all="ignore"):
            best = optimize.minimize(loss, start, jac=True, method="BFGS")
        return np.exp(logs_at(best.x))

    def _information(self, columns: Floats, passed: Floats, within: Floats) -> Floats:
        """Minus the second derivatives, by column and then by period."""
        weights, odds = self.rows.weights[:, None], self._odds(slice(None), within)
        size, periods = columns.shape[1], passed.shape[1]
        information = np.zeros((size, periods, size, periods))
        for k, own in enumerate((weights * (passed - odds * within)).T):
            information[:, k, :, k] = (columns.T * own) @ columns
        links = (np.sqrt(weights * odds * (1 + odds)) * within)[self.inexact]
        links = (columns[self.inexact, :, None] * links[:, None]).reshape(-1, size * periods)
        return information.reshape(size * periods, -1) + links.T @ links
