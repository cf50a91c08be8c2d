"""The probability of each state over time, against the Aalen-Johansen estimate."""

from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pymc_censored.answers.states import observed
from pymc_censored.answers.states.curves import Curves, curves
from pymc_censored.answers.states.process import Process
from pymc_censored.answers.states.transitions import State
from pymc_censored.base.errors import DataError, warn
from pymc_censored.base.types import Table
from pymc_censored.inference.summariser import tails
from pymc_censored.plots import style


def occupancy(
    process: Process,
    new: Table,
    *,
    by: str | None,
    until: float | None,
    stacked: bool,
    interval: float,
    ax: Axes | None,
) -> Axes | list[Axes]:
    """See `MultiState.plot`."""
    tails(interval)
    if ax is not None and by is not None:
        raise DataError("One ax holds one panel, and by= makes several. Leave out ax.")
    groups = curves(process, new, by, until)
    if new is None and (reason := observed.obstacle(process)):
        warn(f"The plot shows the model alone. {reason}")
    panels = style.panels(ax, list(groups))
    for panel, (title, own) in zip(panels, groups.items(), strict=True):
        draw(panel, process.states, own, stacked=stacked, interval=interval, key=panel is panels[0])
        panel.set_title(style.plain(title, 40), fontsize="medium", loc="left")
    return panels[0] if by is None else panels


def draw(
    ax: Axes,
    states: Sequence[State],
    own: Curves,
    *,
    stacked: bool,
    interval: float = 0.95,
    key: bool = True,
) -> None:
    ax, means, entries = style.prepared(ax), own.model.mean(2), list[style.Entry]()
    # The start is on top, so that the states which fill up rise from the axis.
    tops = np.cumsum(means[::-1], axis=0)[::-1]
    for k, state in enumerate(states):
        colour, text = style.colour(k), style.plain(state, 24)
        if stacked:
            shade = 0.2 if k == 0 else 0.55
            area = ax.fill_between(
                own.times, tops[k] - means[k], tops[k], color=colour, alpha=shade, lw=0, label=text
            )
            entries.append((area, text))
        else:
            band = np.quantile(own.model[k], tails(interval), axis=1)
            ax.fill_between(own.times, band[0], band[1], color=colour, alpha=0.2, lw=0)
            entries.append(
                (ax.plot(own.times, means[k], color=colour, lw=2.2, label=text)[0], text)
            )
    if not stacked:
        entries.append((Patch(color=style.GREY, alpha=0.2, lw=0), f"{100 * interval:g}% band"))
    if own.data is not None:
        last = min(own.data.end, own.times[-1])
        times = np.append(own.data.times[own.data.times < last], last)
        shares = own.data.at(times).T
        for line in np.cumsum(shares[::-1], axis=0)[:-1] if stacked else shares:
            ax.step(times, line, where="post", color=style.INK, lw=1)
        entries.append((Line2D([], [], color=style.INK, lw=1), "Data (Aalen-Johansen)"))
    ax.set(xlim=(own.times[0], own.times[-1]), ylim=(0, 1), xlabel="Time")
    if own.times[0] > 0:
        ax.set_xlabel(f"Time, for those in {style.plain(states[0], 24)} at {own.times[0]:.4g}")
    ax.set_ylabel("Probability of each state" + ", stacked" * stacked)
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    if key:
        style.legend(ax, entries, **({"loc": "lower right"} if stacked else {}))
