"""What a report says of a model of states, and of each of its transitions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from matplotlib import ticker
from scipy import stats

from pymc_censored import plots
from pymc_censored.answers import asking, replicates, residuals
from pymc_censored.answers.states import cohorts, observed, predicting, printing
from pymc_censored.answers.states.curves import Curves, averaged, curves, span
from pymc_censored.answers.states.flows import Kind
from pymc_censored.answers.states.process import Process
from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Floats
from pymc_censored.model.stages.competition import has_intervals
from pymc_censored.output.reporting import sections, words
from pymc_censored.output.reporting.parts import Picture, ReportTable, Signal, picture
from pymc_censored.output.storage.crosschecks import Crosscheck
from pymc_censored.plots.states import draw
from pymc_censored.scoring.caveats import join

#: Enough for a report's intervals, at less cost than all draws.
_DRAWS = 1000
#: The p-value below which the residuals count as a misfit.
_UNLIKELY = 0.01
#: The median, and the ends of a 95% interval.
_QUANTILES = (0.5, 0.025, 0.975)
#: A gap from the data counts from this many standard errors, since the largest of many is taken.
_FAR = 3.5
#: With fewer subjects followed, the data's own estimate is too noisy to judge by.
_FEWEST_AT_RISK = 20
_STACKED = (
    "Where the subjects are. The height of each colour is the model's probability of that state. "
    "The dark steps are the data's own estimate of the borders, which assumes no model."
)
_APART = (
    "State by state. The thick lines and their bands are the model. The data's steps should stay "
    "near them, until few subjects are left."
)


class TransitionModel(sections.Model):
    """Other events censor a transition, so its typical time would be one that nobody has."""

    @cached_property
    def answers(self) -> ReportTable | None:
        return None

    @cached_property
    def misfit(self) -> Signal:
        # Simulated tables would need censoring that does not depend on the covariates.
        posterior, topic = self.posterior, "Match to the data"
        cases, rng = asking.fitted_cases(posterior, _DRAWS), asking.stream(posterior)
        uniform = residuals.residuals(cases, rng, replicates.MOST_ROWS)["uniform"]
        if stats.kstest(uniform, "uniform").pvalue < _UNLIKELY:
            text = "The times are spread differently from what the model expects."
            return Signal(topic, "caution", f"{text} Try another family or terms.")
        return Signal(topic, "good", "The times are spread as the model expects.")

    @property
    def check_pictures(self) -> list[Picture]:
        if has_intervals(self.posterior.spec.row_stages):
            return []  # Residuals would need to know when the other causes' rows end.
        return [picture(lambda ax: plots.residuals(self.posterior, ax=ax), words.RESIDUALS)]


@dataclass
class StatesModel:
    name: str
    process: Process
    #: The cross-check of each transition, if it has had one.
    checked: Sequence[Crosscheck | None]

    @cached_property
    def transitions(self) -> list[sections.Model]:
        prefix = f"{self.name}, " * bool(self.name)
        pairs = zip(self.process.fitted.items(), self.checked, strict=True)
        return [TransitionModel(prefix + name, x, check) for (name, x), check in pairs]

    @property
    def sampler_problems(self) -> list[str]:
        return [problem for model in self.transitions for problem in model.sampler_problems]

    @property
    def overview(self) -> ReportTable:
        table = printing.overview(self.process).drop(columns=["family", "formula"])
        return ReportTable.of(table.rename(columns=str.capitalize), "Transition")

    @property
    def reading(self) -> list[str]:
        return printing.notes(self.process)

    @property
    def notes(self) -> list[str]:
        notes = [*self.process.clock_lines, *self._condition]
        if isinstance(self._curves, str):
            notes.append(f"There are no probabilities for the fitted subjects. {self._curves}")
        return [*notes, *filter(None, [observed.obstacle(self.process)])]

    @property
    def _condition(self) -> list[str]:
        given, start = span(self.process)[0], self.process.start
        text = f"Subjects enter late, so these figures are for those in “{start}” at {given:.4g}."
        return [text] if given else []

    @cached_property
    def _curves(self) -> Curves | str:
        """Or why there are none."""
        try:
            return curves(self.process)[""]
        except DataError as error:
            return str(error)

    @property
    def pictures(self) -> list[Picture]:
        if isinstance(self._curves, str):
            return []
        plot = partial(draw, states=self.process.states, own=self._curves)
        return [
            picture(partial(plot, stacked=x), text)
            for x, text in ((True, _STACKED), (False, _APART))
        ]

    @cached_property
    def _times(self) -> list[float]:
        """A few round times, within which most events fall."""
        first, last = span(self.process)
        ends = np.concatenate(
            [x.stays.end[x.stays.event] for x in self.process.ways_out(self.process.start)]
        )
        reach = float(np.quantile(ends, 0.98)) if ends.size else last
        marks = ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(first, reach)
        return [float(x) for x in marks if first < x <= reach][-4:] or [last]

    def _draws(self, kind: Kind, times: list[float]) -> Floats:
        question = predicting.ask(self.process, times, kind, given=span(self.process)[0], entered=0)
        cohort = cohorts.gather(self.process, question.scheme, None, "random", None)
        return averaged(question, cohort, cohort.members, _DRAWS)

    @cached_property
    def answers(self) -> ReportTable | None:
        if isinstance(self._curves, str):
            return None
        times = self._times
        shares, spent = self._draws("probability", times), self._draws("time", times[-1:])
        lines = [
            [str(state), *(_as_share(x) for x in own), _with_interval(time[0])]
            for state, own, time in zip(self.process.states, shares, spent, strict=True)
        ]
        return ReportTable(
            ["State", *(f"At {x:g}" for x in times), f"Time in it, up to {times[-1]:g}"], lines
        )

    @property
    def findings(self) -> list[str]:
        said = []
        if table := self.answers:
            shares = join(f"{line[-2]} in “{line[0]}”" for line in table.lines)
            spent = join(
                f"{line[-1]} in “{line[0]}”"
                for line in table.lines
                if any(line[0] == str(x) for x, _ in self.process.arrows)
            )
            said = [
                f"At time {self._times[-1]:g}, the share of subjects is {shares}.",
                f"Up to then, the mean time spent is {spent}.",
                *self._condition,
            ]
        for name, posterior in self.process.fitted.items():
            said += words.transition_sentences(name, posterior)
        return said

    @cached_property
    def signals(self) -> list[Signal]:
        found = [Signal("Transitions", "caution", doubt) for doubt in self.process.doubts]
        for name, model in zip(self.process.fitted, self.transitions, strict=True):
            misfit = [] if has_intervals(model.posterior.spec.row_stages) else [model.misfit]
            doubts = (x for x in (*model.evidence, *misfit) if x.state == "caution")
            shown = (*doubts, *model.confirmation)
            found += [Signal(f"{x.topic}, {name}", x.state, x.text) for x in shown]
        return [*found, *self._agreement(), sections.computation(bool(self.sampler_problems))]

    def _agreement(self) -> list[Signal]:
        if isinstance(own := self._curves, str) or (data := own.data) is None:
            return []
        topic, states = "Match to the states", self.process.states
        under_way = [k for k, state in enumerate(states) if self.process.ways_out(state)]
        # As Peto does for Kaplan-Meier: those followed stand for all who are still under way.
        before = data.shares[:-1, under_way].sum(1)
        sizes = np.minimum.accumulate(data.at_risk[1:] / np.maximum(before, 1e-12))
        places = np.searchsorted(data.times[1:], own.times)
        judged = np.append(data.at_risk[1:], 0)[places] >= _FEWEST_AT_RISK
        if not judged.any():
            return []
        # Recorded times are rounded, so the model is held against the steps on either side.
        times, size = own.times[judged], sizes[places[judged], None]
        model, seen = own.model.mean(2).T[judged], data.at(times)
        gaps = np.minimum(abs(model - seen), abs(model - data.shares[places[judged] + 1]))
        scores = gaps / np.sqrt((model * (1 - model) + 1 / size) / size)
        time, state = np.unravel_index(scores.argmax(), scores.shape)
        if scores.max() < _FAR:
            return [Signal(topic, "good", "The model's probabilities follow the data's own.")]
        text = (
            f"At time {times[time]:.3g}, the data have {seen[time, state]:.1%} in "
            f"“{states[state]}”, but the model has {model[time, state]:.1%}. Try another family "
            "or clock."
        )
        return [Signal(topic, "caution", text)]


def _with_interval(draws: Floats) -> str:
    return words.with_interval(np.quantile(draws, _QUANTILES))


def _as_share(draws: Floats) -> str:
    marks = 100 * np.quantile(draws, _QUANTILES)
    if not 0.1 < marks[1] < marks[2] - 1:
        return words.with_interval(marks, "%")
    return "{:.1f}% ({:.1f}%\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}{:.1f}%)".format(*marks)
