"""The data, with their censoring."""

from typing import TypedDict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pymc_censored.answers.groups import groups_of
from pymc_censored.inference.posterior import Fitted, Posterior, posterior_of
from pymc_censored.likelihood.support import cut_bounds
from pymc_censored.model.estimands import is_survival
from pymc_censored.plots import style

_MOST_ROWS = 300


class _Look(TypedDict):
    color: str
    marker: str


def data(
    fit: Fitted | Posterior,
    *,
    by: str | bool | None = None,
    log: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each row as a point if it is exact, or as the range in which it is known to lie.

    Rows are sorted within their group. Of more than 300, an evenly spaced selection is shown.

    Parameters
    ----------
    fit : Fit
    by, log
        As in `fitted`.
    ax : matplotlib.axes.Axes, optional
    """
    spec = posterior_of(fit).spec
    axis, (name, groups) = style.OutcomeAxis(spec, log), groups_of(spec, by)
    outcome, (lower, upper) = spec.rows.outcome, cut_bounds(spec.rows.outcome)
    total = sum(map(len, groups.values()))
    every = -(-total // _MOST_ROWS)
    anchor = np.where(np.isfinite(lower), lower, upper)
    blocks = [rows[np.lexsort((upper[rows], anchor[rows]))][::every] for rows in groups.values()]
    rows, sizes = np.concatenate(blocks), np.array([len(block) for block in blocks])
    gap = max(1, len(rows) // 20)
    heights = np.arange(len(rows)) + gap * np.repeat(np.arange(len(sizes)), sizes)
    size = float(np.clip(45 / np.sqrt(len(rows)) - 1, 2.8, 5))
    ax, kinds, entries = style.prepared(ax, grid="x"), outcome.kind[rows], []
    left, right = (np.clip(bound[rows], axis.low, axis.high) for bound in (lower, upper))
    for kind, (label, colour, marker) in style.KINDS.items():
        if not (own := kinds == kind).any():
            continue
        look: _Look = {"color": colour, "marker": "" if kind == "interval" else marker}
        if kind != "exact":
            strength = 0.9 if kind == "interval" else 0.3
            ax.hlines(heights[own], left[own], right[own], colour, lw=size / 3, alpha=strength)
        ends = right if kind == "left" else left
        ax.plot(ends[own], heights[own], linestyle="", markersize=size, mew=0, label=label, **look)
        entries.append((Line2D([], [], ls="" if kind == "exact" else "-", ms=5, **look), label))
    entry = outcome.truncate_lower[rows]
    if (late := entry > axis.low).any():
        (marks,) = ax.plot(entry[late], heights[late], "|", color=style.GREY, markersize=size)
        entries.append((marks, "Entry" if is_survival(spec) else "Truncation"))
    axis.apply(ax)
    ax.set_ylim(heights[-1] + gap, -gap)
    middles = [block.mean() for block in np.split(heights, np.cumsum(sizes)[:-1])]
    ax.set_yticks(middles if name else [], [style.plain(g, 36, wrap=14) for g in groups if name])
    ax.tick_params(axis="y", length=0)
    shown = f" (1 row in {every:,})" if every > 1 else ""
    ax.set_ylabel((style.plain(name, 30) or "Rows, in order") + shown)
    style.key_above(ax, entries)
    return ax
