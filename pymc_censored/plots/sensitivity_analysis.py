"""The plot of a sensitivity analysis."""

import numpy as np
from matplotlib.axes import Axes

from pymc_censored.answers.sensitivity.analysis import Analysis, leading_terms, scenarios_of
from pymc_censored.base.errors import DataError, suggest
from pymc_censored.model.terms.base import Estimand
from pymc_censored.plots import style


def sensitivity(
    sensitivity: Analysis, *, term: str | None = None, ax: Axes | None = None
) -> style.Panels:
    """Each median and its interval along delta, with its threshold and its tipping point.

    Parameters
    ----------
    sensitivity : Sensitivity
    term : str, optional
        A label from ``fit.summary()``. By default, up to six terms get a panel each.
    ax : matplotlib.axes.Axes, optional
        For a single term.
    """
    if not isinstance(sensitivity, Analysis):
        kind = type(sensitivity).__name__
        raise DataError(f"This plot takes the result of fit.sensitivity(), not a {kind}.")
    known = {each.label: each for each in scenarios_of(sensitivity).fitted.estimands}
    if term is not None and term not in known:
        raise DataError(f"This fit has no term {term!r}. {suggest(term, known)}")
    terms = leading_terms(sensitivity) if term is None else [known[term]]
    panels = style.panels(ax, [each.label for each in terms])
    for panel, each in zip(panels, terms, strict=True):
        _draw(panel, sensitivity, each)
    return panels if len(panels) > 1 else panels[0]


def _draw(ax: Axes, analysis: Analysis, term: Estimand) -> None:
    own = analysis.table[analysis.table["term"] == term.label]
    deltas, marks = own["delta"], own[["median", "lower", "upper"]].to_numpy().T
    middle, lower, upper = np.exp(marks) if term.ratio else marks
    ax.fill_between(deltas, lower, upper, color=style.BLUE, alpha=0.15, lw=0)
    ax.plot(deltas, middle, "o-", color=style.BLUE, lw=2.2, ms=4)
    fitted = list(deltas).index(0)
    bar = ax.vlines(0, lower[fitted], upper[fitted], style.GREY, lw=2.2, zorder=1)
    entries: list[style.Entry] = [(bar, "The fit")]
    if term.label in analysis.tipping_points.index:
        threshold, delta = analysis.tipping_points.loc[term.label, ["threshold", "delta"]]
        ax.axhline(
            np.exp(threshold) if term.ratio else threshold, color=style.INK, lw=0.9, zorder=1
        )
        if not np.isnan(delta):
            line = ax.axvline(delta, color=style.ORANGE, lw=1.4, ls="--")
            entries.append((line, f"Tipping point, {delta:.1f}"))
    if term.ratio:
        style.log_y(ax)
    ax.locator_params(axis="x", nbins=6)
    ax.set_xlabel("delta (to the right, higher hidden values)")
    quantity = f"\n{term.ratio}" if term.ratio else ""
    ax.set_ylabel(style.plain(term.label, 30) + quantity)
    style.key_above(ax, entries)
