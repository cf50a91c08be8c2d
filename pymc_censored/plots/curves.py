"""The terms that are functions, such as smooths."""

import numpy as np
from matplotlib.axes import Axes

from pymc_censored.answers.cases import thin
from pymc_censored.base.errors import DataError, suggest
from pymc_censored.inference.diagnostics import spread_over
from pymc_censored.inference.posterior import Fitted, Posterior, posterior_of
from pymc_censored.inference.summariser import tails
from pymc_censored.model.estimands import ratio_name
from pymc_censored.model.predictor import Predictor
from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.curves import Curve, Curved
from pymc_censored.plots import style

#: More draws would not visibly change a band.
_MOST_DRAWS = 2000
#: More marks than this would merge in the rug.
_MOST_MARKS = 300
#: With more curves than this, a legend would cover them.
_MOST_KEYS = 12


def terms(
    fit: Fitted | Posterior,
    *,
    term: str | None = None,
    interval: float = 0.95,
    ax: Axes | None = None,
) -> style.Panels:
    """Each term that is a function, such as ``s(x)``: its posterior median, with a pointwise band.

    The scale is the predictor's, and marks along the foot show where there are data.

    Parameters
    ----------
    fit : Fit
    term : str, optional
        One term, as its panel is titled; by default, all.
    interval : float
        The probability within the band.
    ax : matplotlib.axes.Axes, optional
        For a single panel.

    Returns
    -------
    matplotlib.axes.Axes, or a list of them if there are several panels
    """
    posterior, levels = posterior_of(fit), [0.5, *tails(interval)]
    if not (found := curves_of(posterior)):
        raise DataError(
            "This fit has no term that is a function, such as s(x). For its coefficients, use "
            "pc.plots.effects; for an outcome along a covariate, pc.plots.predictions; for a "
            "map, pc.plots.field."
        )
    if term is not None:
        known = {"".join(label.split()): label for label in found}
        if (label := known.get("".join(str(term).split()))) is None:
            raise DataError(f"This fit has no term {term!r} to draw. {suggest(term, found)}")
        found = {label: found[label]}
    axes = style.panels(ax, list(found))
    for panel, (label, (y_name, curves)) in zip(axes, found.items(), strict=True):
        _draw(panel, curves, levels)
        panel.set_title(style.plain(label, 40), loc="left", fontsize="medium")
        panel.set_xlabel(style.plain(curves[0].x_name, 40))
        panel.set_ylabel(style.plain(y_name[:1].upper() + y_name[1:], 70, wrap=36))
    return axes if len(axes) > 1 else axes[0]


def curves_of(posterior: Posterior) -> dict[str, tuple[str, list[Curve]]]:
    """For each panel's title: what its y axis shows, and its curves."""
    found: dict[str, tuple[str, list[Curve]]] = {}
    draws = thin(posterior.draws, _MOST_DRAWS)
    for predictor in posterior.spec.predictors.values():
        for term in (term for term in predictor.terms if isinstance(term, Curved)):
            for curve in term.curves(draws):
                y_name = curve.y_name or scale_of(posterior.spec, predictor)
                found.setdefault(curve.label, (y_name, []))[1].append(curve)
    return found


def scale_of(spec: Spec, predictor: Predictor) -> str:
    if name := predictor.name:
        return f"effect on {name if predictor.link == 'identity' else f'{predictor.link}({name})'}"
    if ratio := ratio_name(spec):
        return f"log {ratio}"
    return f"effect on the {spec.family.predictor}"


def _draw(ax: Axes, curves: list[Curve], levels: list[float]) -> None:
    entries, ends = list[style.Entry](), []
    for number, curve in enumerate(curves):
        colour, text = style.colour(number), style.plain(curve.level or curve.label, 32)
        middle, low, high = np.quantile(curve.values, levels, axis=0)
        strength = 0.15 if len(curves) < 4 else 0.08
        ax.fill_between(curve.x, low, high, color=colour, alpha=strength, lw=0)
        entries.append((ax.plot(curve.x, middle, color=colour, lw=2.2, label=text)[0], text))
        seen = np.sort(curve.seen)
        seen = seen[spread_over(seen, _MOST_MARKS)] if len(seen) else seen
        foot = np.full(len(seen), 0.012 + 0.022 * (number if len(curves) <= 4 else 0))
        where = ax.get_xaxis_transform()
        ax.plot(seen, foot, "|", color=colour, ms=4, mew=0.7, alpha=0.6, transform=where)
        ends += [low.min(), high.max()]
    ax.margins(y=0.05 + 0.025 * min(len(curves), 4))
    if min(ends) <= 0 <= max(ends):
        ax.axhline(0, color=style.GREY, lw=0.9, zorder=1)
    if any(curve.level for curve in curves) and len(curves) <= _MOST_KEYS:
        style.legend(ax, entries)
