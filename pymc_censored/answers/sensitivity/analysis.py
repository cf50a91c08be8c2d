"""`Analysis`: a fit's estimates under informative censoring, as tables and in words."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_censored.answers.sensitivity.cuts import Cuts
from pymc_censored.answers.sensitivity.scenarios import Scenarios
from pymc_censored.answers.sensitivity.tipping import Tipping, find_tipping
from pymc_censored.base.display import Part, html_block, text_block, with_error
from pymc_censored.base.errors import DataError, count, listing
from pymc_censored.base.progress import tracked
from pymc_censored.data.formula.episodes import look_like_episodes
from pymc_censored.inference.summaries import format_summary
from pymc_censored.inference.summariser import chance_greater
from pymc_censored.model.terms.base import Estimand

MEANING = (
    "Each censored row's range is cut in two. A value in the upper part is exp(delta) times as "
    "likely to have been censored as one in the lower part, so above 0 the hidden values are "
    "higher than the fit assumes, and below 0 they are lower."
)
_MOST_SHOWN = 6
#: Beyond this, exp(delta) is as good as infinite.
_LARGEST_DELTA = 50
#: Below this average chance of a row's less likely part, delta has little to move.
_ONE_SIDED = 0.02


class Analysis:
    """A fit's estimates if its censoring is informative, for each delta.

    Attributes
    ----------
    table : pandas.DataFrame
        One line for each ``term`` and ``delta``: the ``mean``, ``median``, ``sd``, ``lower``,
        ``upper`` and ``mcse``, and ``p_greater``, the chance of exceeding the term's threshold.
    tipping_points : pandas.DataFrame
        By term: its ``threshold``; the ``finding`` in the fit, which is "above", "below" or
        "unclear"; the ``delta`` nearest to 0 at which that ``becomes`` another, and its ``mcse``.
        The delta is NaN if the finding holds over the whole range that was asked for.
    scenarios : pandas.DataFrame
        By delta: ``share_below``, the share of the cut rows whose value is in the lower part; the
        ``method`` used; and the ``pareto_k`` and ``efficiency`` of the importance weights.
    cuts : pandas.Series
        By row: the top of the lower part of its range, or NaN if it is left as it was fitted.
    caveats : tuple of str
        What limits trust in these figures.
    """

    def __init__(
        self,
        scenarios: Scenarios,
        cuts: Cuts,
        deltas: Sequence[float],
        thresholds: Mapping[str, float],
        *,
        progressbar: bool,
    ) -> None:
        self._scenarios, self._described, fitted = scenarios, cuts.described, scenarios.fitted
        label = "Trying each delta" * (progressbar and fitted.sampler == "nuts")
        found = [scenarios.at(delta) for delta in tracked(deltas, label, len(deltas))]
        terms = {term.label: term for term in fitted.estimands}
        parts = []
        for delta, scenario in zip(deltas, found, strict=True):
            draws = scenario.posterior.draws
            greater = {
                name: float(chance_greater(terms[name].of(draws), x))
                for name, x in thresholds.items()
            }
            part = scenario.summary[["mean", "sd", "lower", "upper", "mcse"]]
            part = part.assign(p_greater=pd.Series(greater, dtype=float)).reset_index()
            part.insert(1, "delta", delta)
            part.insert(3, "median", [np.median(term.of(draws)) for term in terms.values()])
            parts.append(part)
        self.table = pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
        self.tipping_points = pd.DataFrame(
            [asdict(find_tipping(scenarios, deltas, terms[k], x)) for k, x in thresholds.items()],
            index=pd.Index(list(thresholds), name="term"),
            columns=[field.name for field in fields(Tipping)],
        )
        columns = {"share_below": [np.dot(*scenarios.shares_below(delta)) for delta in deltas]}
        columns |= {k: [getattr(x, k) for x in found] for k in ("method", "pareto_k", "efficiency")}
        self.scenarios = pd.DataFrame(columns, index=pd.Index(deltas, name="delta"))
        self.cuts = pd.Series(cuts.values, fitted.spec.rows.data.index, name="cut", copy=True)
        self.caveats = tuple(_caveats(scenarios, deltas))

    def __repr__(self) -> str:
        return text_block(_parts(self))

    def _repr_html_(self) -> str:
        return html_block(_parts(self))


def read_deltas(delta: ArrayLike) -> list[float]:
    """In order, and with 0 among them."""
    values = np.asarray(delta)
    if values.dtype.kind not in "iuf" or values.ndim > 1 or not np.isfinite(values).all():
        raise DataError(f"delta holds finite numbers, as in delta=[-1, 0, 1], not {delta!r}.")
    if not values.size or abs(values).max() > _LARGEST_DELTA:
        raise DataError(
            f"Give at least one delta, from -{_LARGEST_DELTA} to {_LARGEST_DELTA}. It is the log "
            "of a ratio of chances: 0.7 is twice as likely, and 2.3 ten times."
        )
    return sorted({0.0, *map(float, values.ravel())})


def scenarios_of(analysis: Analysis) -> Scenarios:
    return analysis._scenarios


def described_cuts(analysis: Analysis) -> dict[str, str]:
    return analysis._described


def leading_terms(analysis: Analysis, most: int = _MOST_SHOWN) -> list[Estimand]:
    """Those with a threshold, from the soonest to tip; or else the first of the summary."""
    terms = {term.label: term for term in analysis._scenarios.fitted.estimands}
    by_tipping = analysis.tipping_points["delta"].abs().sort_values(kind="stable").index
    return [terms[name] for name in list(by_tipping) or terms][:most]


def findings(analysis: Analysis) -> list[str]:
    """A sentence on the tipping point of each leading term."""
    points, deltas, said = analysis.tipping_points, analysis.scenarios.index, []
    for name in (term.label for term in leading_terms(analysis) if term.label in points.index):
        point = Tipping(**points.loc[name].to_dict())
        effect = point.threshold == 0
        words = {x: f"clearly {x} {point.threshold:g}" for x in ("above", "below")}
        words["unclear"] = "of unclear sign" if effect else f"not clear of {point.threshold:g}"
        start = f"{name} is {words[point.finding]} in the fit"
        if np.isnan(point.delta):
            said.append(f"{start}, and stays so for delta from {deltas[0]:g} to {deltas[-1]:g}.")
            continue
        later = str(point.becomes)
        change = "stops being so" if later == "unclear" else f"becomes {words[later]}"
        delta, error = with_error(point.delta, point.mcse)
        part, odds = "upper" if point.delta > 0 else "lower", np.exp(abs(point.delta))
        said.append(
            f"{start}, and {change} at delta = {delta} (Monte Carlo error {error}), where a "
            f"value in the {part} part is {odds:.1f} times as likely to be censored."
        )
    return said


def _caveats(scenarios: Scenarios, deltas: Sequence[float]) -> list[str]:
    spec, caveats = scenarios.fitted.spec, []
    chances, shares = scenarios.shares_below(0.0)
    if np.minimum(chances, 1 - chances) @ shares < _ONE_SIDED:
        caveats.append(
            f"Under the fit, over {1 - _ONE_SIDED:.0%} of the hidden values are on a foregone side "
            "of their cut, so a moderate delta can change little. Before calling the results "
            "robust, try another window, or a larger delta."
        )
    if spec.rows.episodes is None and spec.family.is_time and look_like_episodes(spec.rows.outcome):
        caveats.append(
            "The rows look like episodes, and the end of each is taken for a loss to follow-up. "
            "Fit with id=, so that only a subject's last episode is."
        )
    troubled = {
        delta: problems[0]
        for delta in deltas
        if (scenario := scenarios.at(delta)).method != "reweighted"
        if (problems := scenario.posterior.sampler_problems)
    }
    if troubled:
        where = listing(f"{delta:g}" for delta in troubled)
        caveats.append(f"The sampler had trouble at delta {where}. {next(iter(troubled.values()))}")
    return caveats


def _parts(analysis: Analysis) -> list[Part]:
    scenarios, terms = analysis._scenarios, [term.label for term in leading_terms(analysis)]
    runs = analysis.scenarios
    lines = [(term, delta) for term in terms for delta in runs.index]
    table = format_summary(pd.DataFrame([scenarios.at(x).summary.loc[term] for term, x in lines]))
    ends = {"lower": (1 - scenarios.interval) / 2, "upper": (1 + scenarios.interval) / 2}
    table = table[["mean", *ends]].rename(columns={k: f"{100 * x:g}%" for k, x in ends.items()})
    table.insert(0, "delta", [f"{delta:g}" for _, delta in lines])
    table.index = pd.Index([term if x == runs.index[0] else "" for term, x in lines])
    shares = ", ".join(f"{x:.0%} at {delta:g}" for delta, x in runs["share_below"].items())
    about: dict[str, str | list[str]] = {**analysis._described, "In the lower part": shares}
    hidden = analysis.table["term"].nunique() - len(terms)
    return [
        MEANING,
        about,
        table,
        *(
            findings(analysis)
            or ["No term has a threshold. For a tipping point, give thresholds=."]
        ),
        *(f"Warning: {caveat}" for caveat in analysis.caveats),
        "The data cannot say which delta is right. "
        + f"See .table for {count(hidden, 'more term')}, and " * bool(hidden)
        + f"{'' if hidden else 'See '}.scenarios for how each delta was computed.",
    ]
