"""`Ranking`: the ranked table, the verdict, and ways to hand them on."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from pymc_censored.base.atomic import replacing
from pymc_censored.base.display import Part, html_block, text_block, with_error
from pymc_censored.base.errors import DataError, suggest
from pymc_censored.base.spreadsheet import spreadsheet_safe
from pymc_censored.base.types import FilePath
from pymc_censored.scoring.caveats import Caveat, merged
from pymc_censored.scoring.comparison import differences, export, odds, verdict
from pymc_censored.scoring.result import (
    OF_EVIDENCE,
    OF_THE_PAPER,
    Criteria,
    caveat_parts,
    caveats_of,
    figure,
    observed_of,
)

RANKINGS = tuple(verdict.TITLES)
_COLUMNS = ("mean_deviance", "p_d", "dic", "p_opt", "ped", "waic", "looic", "bpic")
_OBSERVED = ("p_observed", "dic_observed", "p_opt_observed", "ped_observed")


class Ranking:
    """Models of the same rows, best first.

    Attributes
    ----------
    table : pandas.DataFrame
        By model: the criteria; the ``difference`` from the best in `by`, and its paired standard
        error ``difference_se``; the stacking ``weight``; the number of ``unreliable_rows``.
        With evidence, also the ``bayes_factor`` against the model with most, and the
        ``probability`` of each if one of them is true and none was favoured beforehand.
    mcse : pandas.DataFrame
        The Monte Carlo error of each criterion in `table`.
    verdict : str
        Which model is best, which are too close to call, and where the criteria disagree. If `by`
        is unreliable, it goes by the criterion that mends that, and says so.
    caveats : tuple of str
        What limits trust in the table. Those that could change the ranking come first.
    by : str
        The criterion that orders the table.
    criteria : dict
        Each model's `Criteria`.
    """

    def __init__(
        self,
        criteria: Mapping[str, Criteria],
        *,
        by: str,
        without_censored: bool,
    ) -> None:
        ranked = differences.from_best(criteria, by)
        self.by = by
        self.criteria = {name: criteria[name] for name in ranked.index}
        ordered = self.criteria.values()
        columns = [*_COLUMNS, *_OBSERVED, *["cv"] * all(each.cv is not None for each in ordered)]
        columns += ["exact_deviance"] * without_censored
        has_evidence = all(each.log_evidence is not None for each in ordered)
        columns += OF_EVIDENCE * has_evidence
        values = [[getattr(each, column) for column in columns] for each in ordered]
        self.mcse = pd.DataFrame([each.mcse[columns] for each in ordered]).set_axis(ranked.index)
        self.table = pd.DataFrame(values, index=ranked.index, columns=columns).assign(
            difference=ranked["difference"],
            difference_se=ranked["se"],
            weight=differences.stacking_weights(self.criteria, by).to_numpy(),
            unreliable_rows=[len(each.unreliable_rows) for each in ordered],
        )
        self.verdict = verdict.verdict(self.criteria, by, without_censored=without_censored)
        if has_evidence:
            self.table = self.table.assign(
                **{k: x.to_numpy() for k, x in odds.odds_table(self.criteria).items()}
            )
            self.verdict += f" {odds.odds_verdict(self.criteria)}" if len(ordered) > 1 else ""
        self.caveats = tuple(caveat.text for caveat in ranking_caveats(self))

    def differences(self, criterion: str | None = None) -> pd.DataFrame:
        """Each model against the best by any one criterion.

        The columns are ``difference``, its paired standard error over rows ``se``, its Monte
        Carlo error ``mcse``, and whether the two are ``too_close`` to call.
        """
        return differences.from_best(self.criteria, self._criterion(criterion))

    def influence(
        self, first: str | None = None, second: str | None = None, *, criterion: str | None = None
    ) -> pd.DataFrame:
        """The rows that drive the difference between two models, largest first.

        Parameters
        ----------
        first, second : str, optional
            By default, the best model and the next.
        criterion : str, optional
            By default, the one that orders the table.

        Returns
        -------
        pandas.DataFrame
            By row: its ``kind`` and bounds, its share of the criterion under ``first`` and
            ``second``, and their ``difference``, which is positive where it favours `first`.
        """
        first = next(iter(self.criteria)) if first is None else first
        second = next((x for x in self.criteria if x != first), first) if second is None else second
        for name in (first, second):
            if name not in self.criteria:
                raise DataError(f"There is no model {name!r}. {suggest(name, self.criteria)}")
        criterion, observed = self._criterion(criterion), observed_of(self.criteria[first])
        mine, theirs = (self.criteria[x].pointwise[criterion].to_numpy() for x in (first, second))
        rows = self.criteria[first].pointwise[["kind"]].astype(str)
        if observed.units is None:
            rows = rows.assign(lower=observed.bounds[:, 0], upper=observed.bounds[:, 1])
        rows = rows.assign(first=mine, second=theirs, difference=theirs - mine)
        return rows.iloc[np.argsort(-np.abs(theirs - mine), kind="stable")]

    def to_csv(self, path: FilePath | None = None) -> str:
        """The table in full, with Monte Carlo errors; also written to `path` if one is given."""
        table = self.table.join(self.mcse.add_suffix("_mcse"))
        return _written(spreadsheet_safe(table).to_csv(lineterminator="\n"), path)

    def to_markdown(self, path: FilePath | None = None) -> str:
        """The table, rounded, in Markdown; also written to `path` if one is given."""
        return _written(export.markdown(formatted(self)), path)

    def to_latex(self, path: FilePath | None = None) -> str:
        """The table, rounded, in LaTeX; also written to `path` if one is given."""
        return _written(export.latex(formatted(self)), path)

    def __repr__(self) -> str:
        return text_block(ranking_parts(self))

    def _repr_html_(self) -> str:
        return html_block(ranking_parts(self))

    def _criterion(self, criterion: str | None) -> str:
        if criterion is not None and criterion not in (
            known := self.mcse.columns.difference(OF_EVIDENCE, sort=False)
        ):
            hint = suggest(criterion, known)
            raise DataError(f"The table has no criterion {criterion!r} that rows share out. {hint}")
        return criterion or self.by


def ranking_caveats(ranking: Ranking) -> list[Caveat]:
    """All the models' caveats, beginning with those that could change the ranking."""
    caveats = merged({name: caveats_of(each) for name, each in ranking.criteria.items()})
    caveats += odds.odds_caveats(ranking.criteria) if "probability" in ranking.table else []
    return sorted(caveats, key=lambda caveat: not caveat.bears_on([ranking.by]))


def figures(ranking: Ranking, names: Iterable[str]) -> pd.DataFrame:
    """Only the digits that the errors support; a ? marks an unreliable figure."""
    cells = {name: [figure(each, name) for each in ranking.criteria.values()] for name in names}
    return pd.DataFrame(cells, index=ranking.table.index)


def gaps(ranking: Ranking, criterion: str) -> pd.DataFrame:
    """Each model's ``difference`` from the best and its ``se`` as text, and its ``weight``."""
    ranked = ranking.differences(criterion)
    cells = {
        column: [with_error(x, mcse, 1)[0] for x, mcse in ranked[[column, "mcse"]].to_numpy()]
        for column in ("difference", "se")
    }
    cells["weight"] = [f"{weight:.2f}" for weight in ranking.table["weight"][ranked.index]]
    return pd.DataFrame(cells, index=ranked.index)


def formatted(ranking: Ranking) -> pd.DataFrame:
    names = [name for name in ranking.mcse if name != "bpic" or ranking.by == "bpic"]
    return figures(ranking, map(str, names)).join(gaps(ranking, ranking.by))


def ranking_parts(ranking: Ranking) -> list[Part]:
    """The verdict, the few figures behind it, and the caveats that could change it."""
    by, decides = ranking.by, verdict.deciding(ranking.criteria, ranking.by)
    beside = [decides, "looic", "dic_observed", "p_observed", "mean_deviance"]
    jags = any(each.method == "jags" for each in ranking.criteria.values())
    if jags or by in (*OF_THE_PAPER, "bpic"):
        beside = ["mean_deviance", *OF_THE_PAPER, decides]
    beside += ["exact_deviance"] * ("exact_deviance" in ranking.mcse)
    rest = figures(ranking, [name for name in dict.fromkeys(beside) if name != by])
    table = figures(ranking, [by]).join(gaps(ranking, by)).join(rest)
    key = (
        f"Lower is better. The difference is in {by}, with its paired standard error; the "
        "weight is the model's share in the best blend (stacking)."
    )
    if unit := next(iter(ranking.criteria.values())).unit:
        key += f" Each {unit!r} is scored as a whole, and errors are over those units."
    shown = [by, decides]
    if "probability" in ranking.table:
        chances = [f"{x:.2f}".replace("nan", "none") for x in ranking.table["probability"]]
        table = table.drop(columns=rest.columns[-2:]).join(figures(ranking, ["log_evidence"]))
        table, shown = table.assign(probability=chances), [*shown, "log_evidence", "probability"]
        key += " A higher log_evidence is better; the probability takes one model to be true."
    if any(cell.endswith("?") for cell in table.to_numpy().ravel()):
        key += " A ? marks an unreliable figure."
    return [ranking.verdict, table, key, *caveat_parts(ranking_caveats(ranking), shown)]


def _written(text: str, path: FilePath | None) -> str:
    if path is not None:
        with replacing(path) as temporary:
            temporary.write_text(text, encoding="utf-8")
    return text
