"""The tables, pictures and checks of a report."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats

from pymc_censored import plots
from pymc_censored.answers import asking, replicates, residuals
from pymc_censored.answers.cases import Cases
from pymc_censored.answers.groups import groups_of, stand_ins
from pymc_censored.answers.questions import Point, ask, is_ordinal
from pymc_censored.base.errors import DataError, count
from pymc_censored.inference import summaries
from pymc_censored.inference.diagnostics import format_r_hat
from pymc_censored.inference.posterior import Posterior
from pymc_censored.inference.summariser import quantiles
from pymc_censored.model.request import has_cure
from pymc_censored.model.terms.car import CarField
from pymc_censored.output.reporting import words
from pymc_censored.output.reporting.parts import Picture, ReportTable, Signal, picture
from pymc_censored.output.storage.crosschecks import Crosscheck
from pymc_censored.plots import style
from pymc_censored.plots.curves import curves_of
from pymc_censored.plots.estimates import main_effects
from pymc_censored.plots.maps import maps_of
from pymc_censored.scoring.caveats import join
from pymc_censored.scoring.scorable import Observed

#: Lines in the table of estimates, to keep a report readable.
_MOST_TERMS = 60
#: With more effects than this, their plot would be too tall, and is left out.
_MOST_EFFECTS = 20
#: Enough for a report's checks and intervals, at less cost than all draws.
_MOST_DRAWS = 1000
#: A check that is this unlikely under the model, in either tail, counts as a misfit.
_UNLIKELY = 0.005
_KINDS = {
    "exact": ("Exact", "The value is known."),
    "left": ("Left-censored", "Known only to be at or below a limit."),
    "right": ("Right-censored", "Known only to be at or above a limit."),
    "interval": ("Interval-censored", "Known only to lie between two limits."),
    "unknown": ("Unknown", "Nothing is known of the value."),
    "ranking": ("Ranking", "Only the order of the items is known, or of the top few."),
}


@dataclass
class Data:
    observed: Observed
    posterior: Posterior | None

    @property
    def summary(self) -> str:
        weights = self.observed.weights
        total, ranked = int(weights.sum()), int(weights[self.observed.kind == "ranking"].sum())
        censored = int(weights[self.observed.kind != "exact"].sum()) - ranked
        text = f"Of {total:,} observations, none is censored."
        if censored:
            text = (
                f"Of {total:,} observations, {censored:,} {'is' if censored == 1 else 'are'} "
                "censored: only a range is known for the value. Each counts for exactly what it "
                "says, and none is replaced by a guess."
            )
        if ranked:
            text = f"{text} " * (ranked < total) + (
                f"The data hold {count(ranked, 'ranking')}. Each is one observation, and counts "
                "for the chance of its whole order."
            )
        if self.posterior and (hidden := self.posterior.spec.hidden):
            text += (
                f" Among the covariates, {int(weights[hidden.hides].sum()):,} rows "
                f"have no exact {' or '.join(hidden.readings)}. The fit allows for every value "
                "that they may have, and scores each outcome given only what was seen."
            )
        if truncated := int(weights[np.isfinite(self.observed.truncation).any(1)].sum()):
            text += (
                f" The fit allows for truncation in {truncated:,}: with a value outside some "
                "range, they would not have been in the data at all."
            )
        return text

    @property
    def table(self) -> ReportTable:
        weights = self.observed.weights
        lines = [
            [name, f"{int(n):,}", _percent(n / weights.sum()), meaning]
            for kind, (name, meaning) in _KINDS.items()
            if (n := weights[self.observed.kind == kind].sum())
        ]
        return ReportTable(["Kind", "Count", "Share", "Meaning"], lines, ["Meaning"])

    @property
    def notes(self) -> tuple[str, ...]:
        return self.posterior.spec.rows.notes if self.posterior else ()

    @property
    def pictures(self) -> list[Picture]:
        posterior = self.posterior
        return [picture(lambda ax: plots.data(posterior, ax=ax), words.ROWS)] if posterior else []


@dataclass
class Model:
    name: str
    posterior: Posterior
    checked: Crosscheck | None

    @cached_property
    def evidence(self) -> list[Signal]:
        problems = self.posterior.data_problems
        return [Signal("Evidence", "caution", text) for text in problems]

    @property
    def sampler_problems(self) -> list[str]:
        return [f"{self.name}: {x}" if self.name else x for x in self.posterior.sampler_problems]

    @cached_property
    def signals(self) -> list[Signal]:
        signals = [*self.evidence, self.misfit, computation(bool(self.sampler_problems))]
        return [*signals, *self.confirmation]

    @property
    def confirmation(self) -> list[Signal]:
        if (crosscheck := self.checked) is None:
            return []
        state: Literal["good", "caution"] = "good" if crosscheck.passed else "caution"
        result = "gave the same answers" if crosscheck.passed else "did not confirm the answers"
        return [Signal("Cross-check", state, f"A separate program, JAGS, {result}.")]

    @cached_property
    def misfit(self) -> Signal:
        posterior, topic = self.posterior, "Match to the data"
        cases = asking.fitted_cases(posterior, _MOST_DRAWS)
        uniform = residuals.residuals(cases, asking.stream(posterior), replicates.MOST_ROWS)[
            "uniform"
        ]
        faults = []
        if stats.kstest(uniform, "uniform").pvalue < 2 * _UNLIKELY:
            faults.append("the rows are spread differently from what the model expects")
        try:
            table = replicates.check_table(
                posterior.spec, asking.simulate(posterior, False, 200, None), 0.95
            )
        except DataError as error:
            return Signal(topic, "caution", f"The model could not be checked. {error}")
        odd = table[abs(table["p_greater"] - 0.5) > 0.5 - _UNLIKELY]
        if len(odd):
            name = (odd["observed"] - odd["mean"]).abs().idxmax()
            seen, expected = (_percent(odd.loc[name, key]) for key in ("observed", "mean"))
            faults.append(f"the {name} is {seen} in the data, but {expected} in the model")
        if faults:
            text = f"The model misses something: {'; '.join(faults)}. Try another family or terms."
            return Signal(topic, "caution", text)
        return Signal(topic, "good", "Data simulated from the model look like the real data.")

    @cached_property
    def findings(self) -> list[str]:
        name, said = groups_of(self.posterior.spec, None)[0], []
        if (table := self.answers) and not is_ordinal(self.posterior.spec):
            cells = [
                f"{line[1]} where {name} is {line[0]}" if name else line[1] for line in table.lines
            ]
            noun = style.outcome_noun(self.posterior.spec)
            said.append(f"The {table.head[1].lower()} of {noun} is {join(cells)}.")
            if self._is_extrapolated():
                said[-1] += (
                    " This reaches beyond the range of the data, where only the model speaks."
                )
        return [
            *said,
            *words.effect_sentences(self.posterior),
            *words.series_sentences(self.posterior),
        ]

    @cached_property
    def answers(self) -> ReportTable | None:
        name, typical = groups_of(self.posterior.spec, None)[0], self._typical
        lines = [
            [
                group,
                *(_with_interval(x, is_share=t not in ("Median", "Mean")) for t, x in own.items()),
            ]
            for group, own in typical.items()
        ]
        return ReportTable([name or "Group", *next(iter(typical.values()))], lines)

    def _is_extrapolated(self) -> bool:
        ends = np.append(
            self.posterior.spec.rows.outcome.lower, self.posterior.spec.rows.outcome.upper
        )
        ends = ends[np.isfinite(ends)]
        medians = [np.median(own["Median"]) for own in self._typical.values() if "Median" in own]
        return not all(ends.min() <= median <= ends.max() for median in medians)

    @cached_property
    def _typical(self) -> dict[str, dict[str, np.ndarray]]:
        """Draws of the typical outcomes in each group, averaged over its rows."""
        posterior, spec = self.posterior, self.posterior.spec
        cases = asking.fitted_cases(posterior, _MOST_DRAWS)
        asked: dict[str, tuple[str, Point | None]]
        asked = {"Median": ("median", None), "Mean": ("mean", None)}
        if is_ordinal(spec):
            asked = {f"Chance of {level}": ("probability", level) for level in spec.rows.levels}
        elif spec.family.takes_trials or spec.family.scale == "binary":
            asked = {"Rate": ("mean", None)}
            cases = replace(cases, trials=np.ones(len(cases.weights)))
        elif has_cure(spec.request):
            asked = {"Median": ("median", None), "Share cured": ("cure", None)}
        elif spec.family.endless_when and _is_often_endless(cases):
            asked = {"Median": ("median", None), "Share that never has the event": ("cure", None)}
        elif spec.law.discrete:
            del asked["Median"]
        typical: dict[str, dict[str, np.ndarray]] = {}
        for group, rows in groups_of(spec, None)[1].items():
            some, rows = stand_ins(cases, rows)
            (law, parameters), own = some.pooled(rows), typical.setdefault(group, {})
            for title, (kind, at) in asked.items():
                question = ask(spec, kind, at, None)
                own[title] = question.answer(
                    law, parameters, question.points[0], asking.stream(posterior)
                )
        return typical

    @property
    def about(self) -> dict[str, list[str]]:
        lines = summaries.describe_model(self.posterior.spec)
        return {"Formula": list(lines["Formula"]), "Family": [str(lines["Family"])]}

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summaries.summary_of(self.posterior)

    @property
    def estimates(self) -> ReportTable:
        shown = summaries.format_summary(self.summary.head(_MOST_TERMS))
        shown.columns = pd.Index(["Estimate", "SD", "2.5%", "97.5%", "ESS", "R-hat"])
        return ReportTable.of(shown[["Estimate", "2.5%", "97.5%", "SD", "ESS", "R-hat"]], "Term")

    @property
    def hidden_terms(self) -> int:
        return max(0, len(self.summary) - _MOST_TERMS)

    @property
    def effect_pictures(self) -> list[Picture]:
        size = len(main_effects(self.posterior))
        curves = [
            picture(partial(_on_axes, partial(plots.terms, term=term), self.posterior), words.TERM)
            for term in curves_of(self.posterior)
        ]
        for term, (_, field) in maps_of(self.posterior.spec).items():
            draw = partial(_on_axes, partial(plots.field, term=term), self.posterior)
            curves.append(picture(draw, words.AREAS if isinstance(field, CarField) else words.MAP))
        if not 0 < size <= _MOST_EFFECTS:
            return curves
        height = style.height_for(size) - 0.3
        forest = picture(partial(_on_axes, plots.effects, self.posterior), words.EFFECTS, height)
        return [forest, *curves]

    @property
    def check_pictures(self) -> list[Picture]:
        checks: dict[str, Callable[..., Axes]] = {
            words.CURVES: plots.fitted,
            words.RESIDUALS: plots.residuals,
        }
        if not (self.name or "could not be checked" in self.misfit.text):
            checks[words.SIMULATIONS] = plots.predictive
        return [
            picture(partial(_on_axes, plot, self.posterior), text) for text, plot in checks.items()
        ]

    @property
    def priors(self) -> list[str]:
        return summaries.describe_priors(self.posterior.estimands)

    @property
    def crosscheck(self) -> tuple[str, ReportTable, list[str]] | None:
        if self.checked is None:
            return None
        verdict, shown, *notes = self.checked.printed
        return verdict, ReportTable.of(shown, "Quantity", ["verdict"]), notes


def computation(had_trouble: bool) -> Signal:
    if had_trouble:
        text = "The calculation did not settle, so the figures may be off. See Computation."
        return Signal("Computation", "caution", text)
    return Signal("Computation", "good", "Repeated runs of the calculation agree.")


def sampler_table(models: list[Model]) -> ReportTable:
    lines = [
        [
            model.name or model.posterior.spec.family.name,
            f"{model.posterior.settings.chains} × {model.posterior.settings.draws:,}",
            f"{int(model.posterior.diverging.sum()):,}",
            format_r_hat(model.summary["r_hat"].max()),
            f"{model.summary['ess_bulk'].min():,.0f}",
            str(model.posterior.settings.seed),
        ]
        for model in models
    ]
    return ReportTable(["Model", "Draws", "Divergences", "Worst R-hat", "Least ESS", "Seed"], lines)


def _on_axes(plot: Callable[..., object], posterior: Posterior, ax: Axes) -> None:
    plot(posterior, ax=ax)


def _percent(share: float) -> str:
    """A share that is neither none nor all is never shown as either."""
    if 0 < share < 0.005 or 0.995 < share < 1:
        return "<1%" if share < 0.5 else ">99%"
    return f"{share:.0%}"


def _is_often_endless(cases: Cases) -> bool:
    """Whether the interval of a mean would reach infinity."""
    some, rows = stand_ins(cases, np.arange(len(cases.weights)))
    never = cases.spec.law.atoms(some.parameters(rows))[np.inf]
    return bool((never > -np.inf).any(1).mean() >= 0.025)


def _with_interval(draws: np.ndarray, *, is_share: bool) -> str:
    marks = quantiles(draws.ravel(), [0.5, 0.025, 0.975], whole=True)
    if np.isnan(marks).any():
        return "may not exist"
    return words.with_interval(100 * marks, "%") if is_share else words.with_interval(marks)
