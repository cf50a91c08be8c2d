"""A report's ranking and scores: the few that answer the question first, and the rest folded."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import pandas as pd

from pymc_censored import plots
from pymc_censored.base.display import with_error
from pymc_censored.output.reporting import words
from pymc_censored.output.reporting.parts import Picture, ReportTable, Signal, picture
from pymc_censored.plots import style
from pymc_censored.plots.ranking import INFLUENTIAL_ROWS
from pymc_censored.scoring.caveats import Caveat, join
from pymc_censored.scoring.comparison.result import Ranking, figures, gaps, ranking_caveats
from pymc_censored.scoring.comparison.verdict import TITLES, deciding, unsound
from pymc_censored.scoring.result import Criteria, caveats_of, figure

_OF_A_FIT = ("looic", "cv", "dic_observed", "p_observed")


@dataclass(frozen=True)
class Scores:
    table: ReportTable
    glossary: dict[str, str]
    caveats: list[str]

    @property
    def has_marks(self) -> bool:
        return any(cell.endswith("?") for line in self.table.lines for cell in line[1:])


def fit_scores(criteria: Criteria) -> tuple[Scores, Scores]:
    """The leading scores of one model, and the others."""

    def scores(names: list[str], caveats: list[str]) -> Scores:
        lines = [
            [name, figure(criteria, name, 2), with_error(0, criteria.mcse[name])[1]]
            for name in names
        ]
        return Scores(
            ReportTable(["Score", "Value", "Monte Carlo error"], lines),
            words.glossary(names),
            caveats,
        )

    names = [name for name in words.glossary(criteria.mcse.index) if name != "exact_deviance"]
    leading, others = _split(caveats_of(criteria), _OF_A_FIT)
    return (
        scores([name for name in names if name in _OF_A_FIT], leading),
        scores([name for name in names if name not in _OF_A_FIT], others),
    )


def pull_picture(criteria: Criteria) -> Picture:
    return picture(lambda ax: plots.influence(criteria, ax=ax), words.PULL, _height(criteria))


@dataclass
class Standings:
    """A comparison, read by a criterion that holds."""

    comparison: Ranking
    #: The models whose sampler had problems.
    troubled: Sequence[str]

    @cached_property
    def by(self) -> str:
        return deciding(self.comparison.criteria, self.comparison.by)

    @cached_property
    def differences(self) -> pd.DataFrame:
        return self.comparison.differences(self.by)

    @property
    def headline(self) -> str:
        close, worse = self._groups
        if len(self.differences) == 1:
            return f"{close[0]} is the only model, so there is nothing to rank."
        start = "Provisionally, " if self.signal.state == "caution" else ""
        if len(close) == 1:
            return f"{start}{close[0]} predicts these data best."
        if not worse:
            ending = "these data cannot tell the models apart."
            return f"{start}{ending}" if start else ending.capitalize()
        return f"{start}{join(close)} predict best, and are too close to call."

    @property
    def explanation(self) -> str:
        (close, worse), size = self._groups, len(self.differences)
        if size == 1:
            return ""
        models = "The two models" if size == 2 else f"The {size} models"
        said = [f"{models} were scored on how well they would predict new data of the same kind."]
        if unit := next(iter(self.comparison.criteria.values())).unit:
            said.append(f"They were asked to predict new units: all the rows of one “{unit}”.")
        if len(close) > 1:
            said.append(
                f"{close[0]} ranks first, but its lead over {join(close[1:])} is slight or could "
                "be chance: choose on simplicity, or on what is known of the subject."
            )
        if worse:
            said.append(f"{join(worse)} {'is' if len(worse) == 1 else 'are'} clearly worse.")
        if self.by != self.comparison.by:
            said.append(
                f"The usual {TITLES[self.comparison.by]} is unreliable with these data, so this "
                f"page goes by the {TITLES[self.by]}."
            )
        return " ".join(said)

    @cached_property
    def signal(self) -> Signal:
        remedy = "The note under the ranking says how to put that right."
        if models := unsound(self.comparison.criteria, self.by):
            text = f"The score ({TITLES[self.by]}) is unreliable for {_quoted(models)}"
            return Signal("Ranking", "caution", f"{text}, so the order may change. {remedy}")
        if self.troubled:
            text = f"The computation had trouble with {_quoted(self.troubled)}"
            return Signal("Ranking", "caution", f"{text}, so the scores are in doubt.")
        if self.caveats:
            text = "Some scores are in doubt, for the reason given under the ranking."
            return Signal("Ranking", "caution", text)
        return Signal("Ranking", "good", "Every model's score was computed reliably.")

    @property
    def caveats(self) -> list[str]:
        """Those that could change the ranking."""
        return _split(ranking_caveats(self.comparison), [self.by])[0]

    @property
    def table(self) -> ReportTable:
        weights, close = self.comparison.table["weight"], self.differences["too_close"]
        lines = [
            [
                str(name),
                "Too close to call" if close[name] else "Clearly worse",
                f"{line['difference']} ± {line['se']}",
                f"{weights[name]:.0%}",
            ]
            for name, line in gaps(self.comparison, self.by).iterrows()
        ]
        lines[0][1:3] = "First", "–"
        head = ["Model", "Standing", f"Behind in {TITLES[self.by]}", "Weight"]
        return ReportTable(head, lines, ["Standing"])

    @property
    def pictures(self) -> list[Picture]:
        comparison, size = self.comparison, len(self.differences)
        if size == 1:
            return []
        ranks, rows = (
            partial(x, comparison, criterion=self.by) for x in (plots.comparison, plots.influence)
        )
        height = _height(next(iter(comparison.criteria.values())))
        return [
            picture(lambda ax: ranks(ax=ax), words.RANKING, style.height_for(size + 1)),
            picture(lambda ax: rows(ax=ax), words.DRIVERS, height),
        ]

    @property
    def every_score(self) -> Scores:
        glossary = words.glossary(self.comparison.mcse.columns)
        # Scores go down the page, since there are more of them than a line holds.
        table = ReportTable.of(figures(self.comparison, glossary).T, "Score")
        return Scores(table, glossary, _split(ranking_caveats(self.comparison), [self.by])[1])

    @property
    def _groups(self) -> tuple[list[str], list[str]]:
        """The best and those too close to call against it; then the rest."""
        close = self.differences["too_close"].to_numpy().copy()
        close[0] = True
        names = self.differences.index.map("“{}”".format)
        return list(names[close]), list(names[~close])


def _split(caveats: Sequence[Caveat], names: Sequence[str]) -> tuple[list[str], list[str]]:
    leading = [caveat.text for caveat in caveats if caveat.bears_on(names)]
    return leading, [caveat.text for caveat in caveats if not caveat.bears_on(names)]


def _height(criteria: Criteria) -> float:
    return 0.8 * style.height_for(min(len(criteria.pointwise), INFLUENTIAL_ROWS))


def _quoted(names: Sequence[str]) -> str:
    return join(f"“{name}”" for name in names)
