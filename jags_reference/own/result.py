"""`Score`: the criteria of a JAGS model, beside what JAGS itself reports."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from jags_reference.matching import Side
from jags_reference.own.report import Page, write_report
from jags_reference.own.rewriting import Model2
from jags_reference.summaries import mixing, statistic
from pymc_censored.base.display import Part, html_block, text_block
from pymc_censored.base.errors import count
from pymc_censored.base.types import FilePath
from pymc_censored.scoring.result import Criteria, criteria_parts

_MOST_REPORTED = 60


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Score(Criteria):
    """The `Criteria` of a JAGS model over every row, as `score` returns them.

    Attributes
    ----------
    jags_deviance : float or None
        The mean deviance that JAGS reports, in which ``dinterval`` rows count for nothing. None
        for stored draws without the node ``deviance``.
    model_2 : Model2
        The model rewritten so that JAGS counts every row: ``code``, ``data``, ``inits``, ``write``.
    rows : pandas.DataFrame
        By node, in the order that `pymc_censored.compare` goes by: its ``line``,
        ``distribution`` and ``kind``, its inclusive ``lower`` and ``upper`` bounds, and whether
        it is ``in_jags_deviance``.
    idata : xarray.DataTree
        JAGS's draws, for ArviZ and `assert_agrees`.
    notes : tuple of str
        What was not used, or not scored.
    code : str
        The model as it was given.
    jags_version : str or None
    """

    jags_deviance: float | None
    model_2: Model2
    rows: pd.DataFrame
    idata: xr.DataTree
    notes: tuple[str, ...]
    code: str
    jags_version: str | None
    _troubles: tuple[str, ...]
    #: Whether every observed node is in some row.
    _all_nodes: bool
    #: Whether JAGS's deviance was found equal to ours, and nothing suggests hidden censoring.
    _proved: bool = False

    def summary(self) -> pd.DataFrame:
        """Each parameter's ``mean``, ``sd``, 95% interval, ``mcse``, ``ess_bulk`` and ``r_hat``."""
        return self._summary(None)[0]

    def report(self, path: FilePath, *, title: str | None = None) -> Path:
        """Write one self-contained HTML page, with the rewritten model, and return its path."""
        summary, total = self._summary(_MOST_REPORTED)
        page = Page(
            criteria=self,
            headline=self._headline,
            jags_deviance=self.jags_deviance if self._all_nodes else None,
            rows=self.rows,
            summary=summary,
            hidden=total - len(summary),
            troubles=self._troubles,
            notes=self.notes,
            code=self.code,
            model_2=self.model_2.code,
            jags_version=self.jags_version,
        )
        return write_report(page, path, title)

    def _summary(self, most: int | None) -> tuple[pd.DataFrame, int]:
        side = Side(self.idata, "the draws", first=1)
        names = sorted(set(side.names) - {"deviance"}, key=lambda x: (side.posterior[x].size, x))
        elements = [x for name in names for x in side.find(name)[0] if np.ptp(x.draws) > 0]
        lines = {}
        for element in elements[:most]:
            mean, mcse = statistic(element.draws, "mean")
            lower, upper = np.quantile(element.draws, [0.025, 0.975])
            spread = {"sd": element.draws.std(ddof=1), "lower": lower, "upper": upper}
            lines[element.label] = {"mean": mean, **spread, "mcse": mcse, **mixing(element.draws)}
        return pd.DataFrame.from_dict(lines, orient="index").rename_axis("node"), len(elements)

    @property
    def _headline(self) -> str:
        hidden, total = int((~self.rows["in_jags_deviance"]).sum()), len(self.rows)
        value = "" if self.jags_deviance is None else f" of {self.jags_deviance:.1f}"
        ours = f"Over all {count(total, 'row')} it is {self.mean_deviance:.1f}."
        if not self._all_nodes:
            left_out = f", and leaves out {count(hidden, 'censored row')}" * bool(hidden)
            return (
                f"JAGS's mean deviance{value} counts nodes that are not scored here{left_out}. "
                f"Over the {count(total, 'scored row')} it is {self.mean_deviance:.1f}."
            )
        if not hidden and not self._proved:
            return (
                f"JAGS's mean deviance{value} counts {count(total, 'row')}, as they are written. "
                f"Over those it is {self.mean_deviance:.1f}."
            )
        if not hidden:
            return f"JAGS's mean deviance{value} is right: it counts all {count(total, 'row')}."
        return f"JAGS's mean deviance{value} leaves out {count(hidden, 'censored row')}. {ours}"

    def __repr__(self) -> str:
        return text_block(score_parts(self))

    def _repr_html_(self) -> str:
        return html_block(score_parts(self))


def score_parts(score: Score) -> list[Part]:
    rewritten = " See .model_2 for a model in which JAGS counts them."
    opening = score._headline + rewritten * (score.model_2.code != score.code)
    return [opening, *score.notes, *criteria_parts(score)]
