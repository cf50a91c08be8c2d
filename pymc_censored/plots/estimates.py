"""Plots of what a fit found."""

from collections.abc import Callable
from typing import Literal, Protocol, TypedDict, Unpack, cast

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from pymc_censored.answers.groups import groups_of
from pymc_censored.answers.predictions import Average
from pymc_censored.answers.questions import KINDS, is_ordinal
from pymc_censored.base.errors import DataError, suggest
from pymc_censored.base.types import Table
from pymc_censored.data.formula.frames import is_numeric, label
from pymc_censored.data.formula.matching import place_of
from pymc_censored.inference.posterior import Fitted, Posterior, posterior_of
from pymc_censored.inference.summariser import medians_shown, tails
from pymc_censored.model.estimands import is_survival
from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.base import Estimand
from pymc_censored.plots import style

#: The most that can be told apart by colour.
_MOST_CURVES = 12
#: The most estimates whose labels fit on one plot.
_MOST_LINES = 60
#: The kinds of prediction that are probabilities.
SHARES = ("survival", "exceedance", "cdf", "probability", "cure")
_TITLES = {
    "survival": "Share surviving",
    "exceedance": "Chance of exceeding",
    "cdf": "Share at or below",
    "probability": "Probability",
    "cure": "Share cured",
    "hazard": "Hazard",
    "density": "Density",
    "linear": "Linear predictor",
    "outcome": "A new value of {}",
    "mean": "Mean of {}",
    "median": "Median of {}",
    "quantile": "Quantile of {}",
    "restricted_mean": "Restricted mean of {}",
}


class PredictOptions(TypedDict, total=False):
    given: float | None
    average: Average
    new_groups: Literal["random", "typical"]
    trials: int | None
    interval: float
    seed: int | None


class Predicting(Protocol):
    """A `Fit`, whose `predict` has the options and their defaults."""

    @property
    def predict(self) -> Callable[..., pd.DataFrame]: ...


def predictions(
    fit: Fitted,
    new: Table = None,
    *,
    kind: str = "survival",
    at: ArrayLike | None = None,
    ax: Axes | None = None,
    **options: Unpack[PredictOptions],
) -> Axes:
    """Posterior medians of predictions, with their intervals.

    Several values of `at` give a curve for each row of `new`. Otherwise a numeric covariate that
    varies in `new` gives a curve along it, and failing that each row is a point.

    Parameters
    ----------
    fit : Fit
    new : table or dict, optional
        By default, the fitted rows, averaged within the groups that `fitted` would show.
    kind, at, **options
        As in ``fit.predict``. Without `at`, a kind that needs it spans the data.
    ax : matplotlib.axes.Axes, optional
    """
    spec, axis = posterior_of(fit).spec, None
    if new is None:
        options.setdefault("average", groups_of(spec, None)[0] or True)
    if at is None and KINDS.get(kind) and not is_ordinal(spec) and kind != "quantile":
        given = options.get("given")
        axis = style.OutcomeAxis(spec, None, -np.inf if given is None else given)
        grid = axis.grid(60)
        # A density may be infinite at the end of its support.
        closed = spec.law.discrete or kind not in ("hazard", "density")
        inside = grid >= spec.law.support[0] if closed else grid > spec.law.support[0]
        at = grid[inside & (grid < spec.law.support[1]) & (given is None or grid >= given)]
    with medians_shown():
        table = cast(Predicting, fit).predict(new, kind=kind, at=at, **options)
    keys = [name for name in table.columns[:-4] if name not in ("row", "at")]
    keys = [name for name in keys if table[name].nunique() > 1]
    table, title = table.drop_duplicates([*keys, *{"at"} & {*table}] or None), title_of(spec, kind)
    along = next((k for k in keys if is_numeric(table[k]) and table[k].nunique() > 6), None)
    if "at" in table and table["at"].nunique() > 1:
        along = "at"
    elif "at" in table:
        title += f" (at {style.plain(label(table['at'].iloc[0]), 20)})"
    if along is None:
        names = [_name(line, keys) for _, line in table.iterrows()]
        ax = _forest(ax, names, *(table[name] for name in ("median", "lower", "upper")))
        ax.set_xlabel(title)
        return ax
    ax = _curves(ax, table, along, [key for key in keys if key != along], spec, kind)
    ax.set_ylabel(title)
    if kind in SHARES:
        ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    if axis:
        axis.apply(ax)
    return ax


def effects(
    fit: Fitted | Posterior,
    *,
    terms: list[str] | None = None,
    exponentiate: bool | None = None,
    interval: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """A forest plot: each effect's median, its central half in bold, and its interval.

    Parameters
    ----------
    fit : Fit
    terms : list of str, optional
        Labels from ``fit.summary(groups=True)``; by default, the main formula's coefficients.
    exponentiate : bool, optional
        Show ratios; by default, if all the terms are log ratios.
    interval : float
        The probability within the thin line.
    ax : matplotlib.axes.Axes, optional
    """
    posterior = posterior_of(fit)
    spec, chosen = posterior.spec, main_effects(posterior) or posterior.estimands
    if terms is not None:
        known = {term.label: term for term in (*posterior.estimands, *posterior.effects)}
        terms = [terms] if isinstance(terms, str) else list(terms)
        for name in (name for name in terms or [""] if name not in known):
            raise DataError(f"This fit has no term {name!r}. {suggest(name, known)}")
        chosen = [known[name] for name in terms]
    ratios = {term.ratio or "" for term in chosen}
    if exponentiate and "" in ratios:
        name = next(term.label for term in chosen if not term.ratio)
        raise DataError(f"The term {name!r} is not a log ratio. Use exponentiate=False.")
    as_ratios = "" not in ratios and exponentiate is not False
    draws = np.array([term.of(posterior.draws) for term in chosen])
    marks = np.quantile(draws, [0.5, *tails(interval), 0.25, 0.75], axis=1)
    marks = np.exp(marks) if as_ratios else marks
    ax = _forest(ax, [term.label for term in chosen], *marks[:3])
    ax.hlines(range(len(chosen)), marks[3], marks[4], style.BLUE, lw=4)
    if terms is not None or (main_effects(posterior) and not spec.main.linear.levels.any()):
        ax.axvline(float(as_ratios), color=style.INK, lw=0.9, zorder=1)
    quantity = (ratios.pop() if len(ratios) == 1 else "ratio") if as_ratios else "estimate"
    ax.set_xlabel(f"{quantity.capitalize()}, {100 * interval:g}% interval")
    if as_ratios:
        low, high = min(marks.min(), 1), max(marks.max(), 1)
        ax.set_xlim(low / (high / low) ** 0.08, high * (high / low) ** 0.08)
        style.log_x(ax)
    return ax


def main_effects(posterior: Posterior) -> list[Estimand]:
    name = posterior.spec.main.linear.beta_name
    return [estimand for estimand in posterior.estimands if estimand.variable == name]


def title_of(spec: Spec, kind: str) -> str:
    if kind == "survival" and not is_survival(spec):
        return "Share above"
    return _TITLES[kind].format(style.plain(style.outcome_noun(spec), 30))


def _name(line: pd.Series, keys: list[str]) -> str:
    shown = {key: f"{x:.6g}" if isinstance(x := line[key], float) else x for key in keys}
    return ", ".join(f"{key} = {value}" for key, value in shown.items()) or "All rows"


def _forest(
    ax: Axes | None, names: list[str], middle: ArrayLike, lower: ArrayLike, upper: ArrayLike
) -> Axes:
    if len(names) > _MOST_LINES:
        raise DataError(f"A plot holds {_MOST_LINES} lines, not {len(names):,}. Choose fewer.")
    ax = style.prepared(ax, style.height_for(len(names)), grid="x")
    ax.hlines(range(len(names)), lower, upper, style.BLUE, lw=1.4)
    ax.plot(middle, range(len(names)), "o", color=style.BLUE, mfc="white", mew=1.6, zorder=3)
    style.list_down(ax, names)
    return ax


def _curves(
    ax: Axes | None, table: pd.DataFrame, along: str, keys: list[str], spec: Spec, kind: str
) -> Axes:
    groups = table.groupby(keys, observed=True, sort=False, dropna=False) if keys else [((), table)]
    if len(groups) > _MOST_CURVES:
        raise DataError(
            f"These rows make {len(groups):,} curves, and a plot can tell {_MOST_CURVES} apart. "
            "Give fewer rows, or use average=."
        )
    ax, entries = style.prepared(ax), []
    on_outcome = along == "at" and kind != "quantile"
    for number, (_, own) in enumerate(groups):
        colour, text = style.colour(number), style.plain(_name(own.iloc[0], keys), 40)
        if on_outcome and spec.law.discrete:
            places = [place_of(x, spec.rows.levels) if is_ordinal(spec) else x for x in own["at"]]
            x = np.array(places) + 0.4 * (number - (len(groups) - 1) / 2) / len(groups)
            ax.vlines(x, own["lower"], own["upper"], colour, lw=1.4)
            (line,) = ax.plot(x, own["median"], "o", color=colour, ms=4, label=text)
        else:
            own = own.sort_values(along)
            ax.fill_between(own[along], own["lower"], own["upper"], color=colour, alpha=0.15, lw=0)
            (line,) = ax.plot(own[along], own["median"], color=colour, lw=2.2, label=text)
        entries.append((line, text))
    if on_outcome and is_ordinal(spec):
        style.OutcomeAxis(spec, False).apply(ax)
    other = "Probability" if along == "at" else along
    ax.set_xlabel(style.plain(spec.rows.outcome_name if on_outcome else other))
    if keys:
        style.legend(ax, entries)
    return ax
