"""A report's section on how far the results rest on the censoring, and on the priors."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from pymc_censored import plots
from pymc_censored.answers.sensitivity import priors
from pymc_censored.answers.sensitivity.analysis import (
    MEANING,
    Analysis,
    described_cuts,
    findings,
    leading_terms,
    scenarios_of,
)
from pymc_censored.base.errors import DataError, listing
from pymc_censored.inference.posterior import Posterior
from pymc_censored.model.terms.base import Estimand
from pymc_censored.output.reporting import words
from pymc_censored.output.reporting.parts import Picture, ReportTable, Signal, picture

_CAPTION = (
    "The estimate under each assumption. The band is its interval; where the band meets the flat "
    "line, if it does, the conclusion tips."
)
_MOST_TERMS = 4


class SensitivitySection:
    def __init__(self, analysis: Analysis, posterior: Posterior) -> None:
        if not isinstance(analysis, Analysis) or not _same(
            scenarios_of(analysis).fitted, posterior
        ):
            raise DataError(
                "Give this fit's own analysis: fit.report(path, sensitivity=fit.sensitivity())."
            )
        self.analysis, self.terms = analysis, leading_terms(analysis, _MOST_TERMS)
        self.meaning, self.cuts = MEANING, described_cuts(analysis)
        self.findings, self.caveats = findings(analysis), analysis.caveats
        self.interval = f"{100 * scenarios_of(analysis).interval:g}%"
        self.priors = priors.power_scale(posterior)

    @property
    def signals(self) -> list[Signal]:
        points, deltas = (
            self.analysis.tipping_points["delta"].dropna(),
            self.analysis.scenarios.index,
        )
        topic, tried = "Informative censoring", f"delta from {deltas[0]:g} to {deltas[-1]:g}"
        if len(points):
            text = (
                f"The conclusion on {listing(points.index)} can change if some hidden values are "
                f"{np.exp(points.abs().min()):.1f} times as likely to be censored as others."
            )
            return [Signal(topic, "caution", text)]
        if self.caveats:
            return [Signal(topic, "caution", self.caveats[0])]
        if self.findings:
            return [Signal(topic, "good", f"No conclusion changes for {tried}.")]
        return []

    @property
    def table(self) -> ReportTable:
        table = self.analysis.table.set_index(["term", "delta"])[["median", "lower", "upper"]]

        def cell(term: Estimand, delta: float) -> str:
            marks = table.loc[term.label].loc[delta].to_numpy()
            return words.with_interval(np.exp(marks) if term.ratio else marks)

        titles = [f"{x.label}, {x.ratio}" if x.ratio else x.label for x in self.terms]
        lines = [
            [
                f"{delta:g}" if delta else "0, the fit",
                f"{share:.0%}",
                *(cell(term, delta) for term in self.terms),
            ]
            for delta, share in self.analysis.scenarios["share_below"].items()
        ]
        return ReportTable(["Delta", "Lower part", *titles], lines)

    @property
    def pictures(self) -> list[Picture]:
        return [picture(partial(self._draw, term), _CAPTION) for term in self.terms]

    @property
    def prior_table(self) -> ReportTable:
        table = priors.formatted(self.priors).set_axis(["Priors", "Data", "Note"], axis=1)
        return ReportTable.of(table, "Term", ["Note"])

    def _draw(self, term: Estimand, ax: Axes) -> None:
        plots.sensitivity(self.analysis, term=term.label, ax=ax)


def _same(first: Posterior, second: Posterior) -> bool:
    """As a fit is once it has been saved and loaded."""
    return first.draws.keys() == second.draws.keys() and all(
        np.array_equal(values, second.draws[name]) for name, values in first.draws.items()
    )
