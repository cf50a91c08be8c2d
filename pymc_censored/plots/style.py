"""What the plots share: colours, axes, and labels that stay text."""

import textwrap
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from pymc_censored.answers.questions import is_ordinal
from pymc_censored.base.errors import DataError, listing
from pymc_censored.model.estimands import is_survival
from pymc_censored.model.spec import Spec

# Okabe and Ito's colours, then Tol's: both sets stay apart for colour-blind readers.
BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
PINK = "#CC79A7"
_COLOURS = (BLUE, ORANGE, GREEN, PINK, "#E69F00", "#56B4E9")
_COLOURS_BEYOND = ("#332288", "#882255", "#999933", "#117733", "#AA4499", "#444444")
#: For the data.
INK = "#222222"
#: For reference lines, which should not compete with the data.
GREY = "#808891"
#: For what belongs to the background.
FAINT = "#E6E9EC"
#: Each kind of row: its name in a legend, its colour and its marker.
KINDS = {
    "exact": ("Exact", BLUE, "o"),
    "left": ("Left-censored", GREEN, "<"),
    "right": ("Right-censored", ORANGE, ">"),
    "interval": ("Interval", PINK, "s"),
    "unknown": ("Unknown", GREY, "x"),
    "ranking": ("Ranking", PINK, "d"),
}
#: An amount whose large values are this many times its small ones gets a log axis.
_WIDE_RANGE = 100
#: More panels than this would not be readable in one figure.
_MOST_PANELS = 24

type Entry = tuple[Artist | tuple[Artist, ...], str]
"""A line of a legend: what to draw, perhaps in layers, and its text."""

type Panels = Axes | list[Axes]


def colour(number: int) -> str:
    colours = _COLOURS + _COLOURS_BEYOND
    return colours[number % len(colours)]


def plain(label: object, most: int = 60, wrap: int | None = None) -> str:
    """A label that Matplotlib shows as it is, with the middle of a very long one left out."""
    text = " ".join("".join(c if c.isprintable() else " " for c in str(label)).split())
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[1 - most // 2 :]}"
    return (textwrap.fill(text, wrap) if wrap else text).replace("$", r"\$")


def height_for(lines: int) -> float:
    return max(1.7, 1.0 + 0.32 * lines)


def prepared(ax: Axes | None, height: float = 4.0, grid: Literal["x", "y", "both"] = "y") -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise DataError(f"ax is one Matplotlib Axes, not a {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY)
    ax.set_axisbelow(True)
    ax.grid(axis=grid, color=FAINT, linewidth=0.8)
    return ax


def panels(ax: Axes | None, names: Sequence[str]) -> list[Axes]:
    """Axes for each of the terms that a plot shows."""
    if len(names) == 1:
        return [prepared(ax)]
    if ax is not None or len(names) > _MOST_PANELS:
        room = (
            "One ax holds one panel" if ax is not None else f"A figure holds {_MOST_PANELS} panels"
        )
        raise DataError(
            f"{room}, but there are {len(names)}: {listing(names)}. Choose one, as in "
            f"term={names[0]!r}."
        )
    from matplotlib import pyplot

    across = 2 if len(names) in (2, 4) else 3
    down = -(-len(names) // across)
    figure = pyplot.figure(figsize=(3.9 * across, 3.2 * down), layout="constrained")
    return [prepared(figure.add_subplot(down, across, k + 1)) for k in range(len(names))]


def legend(ax: Axes, entries: Sequence[Entry], **options: Any) -> None:
    # Matplotlib hides a label that starts with an underscore, so the text is set afterwards.
    options |= {"fontsize": "small", "title_fontsize": "small", "alignment": "left"}
    options |= {"edgecolor": "none", "framealpha": 0.8}
    box = ax.legend([e[0] for e in entries], ["-"] * len(entries), **options)
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set_text(label)


def key_above(ax: Axes, entries: Sequence[Entry]) -> None:
    spacing = {"borderpad": 0, "columnspacing": 1, "handlelength": 1.2, "handletextpad": 0.5}
    columns = 2 if len(entries) == 4 else 3
    legend(ax, entries, loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, **spacing)


def list_down(ax: Axes, labels: Sequence[object]) -> None:
    """Name the lines 0, 1, ... from the top."""
    ax.set_yticks(range(len(labels)), [plain(label, 48, wrap=25) for label in labels])
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)


def log_x(ax: Axes) -> None:
    """A log axis with plain numbers. Call it once the limits are known."""
    ax.set_xscale("log")
    _plain_logs(ax.xaxis)


def log_y(ax: Axes) -> None:
    """The same for ratios, with a tick at 1."""
    ax.set_yscale("log")
    _plain_logs(ax.yaxis, steps=[1, 2, 5, 10])


def _plain_logs(axis: Axis, steps: list[int] | None = None) -> None:
    decades = np.ptp(np.log10(axis.get_view_interval()))
    if decades < 0.7:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=steps))
    else:
        marks = (1, 2, 5) if decades < 2 else (1, 3) if decades < 3 else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=marks, numticks=7))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def has_two_columns(spec: Spec) -> bool:
    return spec.rows.outcome_name == " to ".join(spec.rows.outcome_columns)


def outcome_noun(spec: Spec) -> str:
    return "the outcome" if has_two_columns(spec) else spec.rows.outcome_name


class OutcomeAxis:
    """An x axis that spans the data."""

    def __init__(self, spec: Spec, log: bool | None, start: float = -np.inf) -> None:
        self.spec, outcome, law = spec, spec.rows.outcome, spec.law
        ends = np.append(outcome.lower, outcome.upper)[np.tile(spec.rows.weights > 0, 2)]
        ends = ends[np.isfinite(ends)]
        positive = ends[ends > 0]
        allowed = len(positive) > 0 and (ends.min() > 0 or law.support[0] == 0)
        if log and (law.discrete or not allowed):
            raise DataError("A log axis needs a continuous outcome above 0. Use log=False.")
        if log is None:
            small, large = np.quantile(positive, [0.05, 0.98]) if allowed else (1, 1)
            is_amount = law.support == (0, np.inf) and not (law.discrete or is_survival(spec))
            log = bool(is_amount and large > _WIDE_RANGE * small)
        self.log = log
        if log:
            self.low, self.high = max(positive.min() / 2, start), positive.max() * 2
            return
        low, high = ends.min(), ends.max()
        margin = 0.5 if law.discrete else 0.06 * (high - low or abs(high) or 1)
        low -= margin * (2.5 if np.isinf(outcome.lower).any() and not law.discrete else 1)
        entries = outcome.truncate_lower[np.isfinite(outcome.truncate_lower)]
        low = min(low, max(entries.min(initial=np.inf), low - (high - low)))
        if law.support[0] == 0 and low < high / 2:
            low = -law.discrete / 2
        self.low = max(low, start - law.discrete / 2)
        self.high = high + margin

    def grid(self, size: int = 120) -> np.ndarray:
        points = (np.geomspace if self.log else np.linspace)(self.low, self.high, size)
        return np.unique(np.floor(points)) if self.spec.law.discrete else points

    def apply(self, ax: Axes) -> None:
        ax.set_xlim(self.low, self.high)
        name = plain(self.spec.rows.outcome_name, 36)
        name = f"Outcome ({name})" if has_two_columns(self.spec) else name
        ax.set_xlabel(name + ", log scale" * self.log)
        if self.log:
            log_x(ax)
        elif is_ordinal(self.spec):
            levels = self.spec.rows.levels
            ax.set_xticks(range(len(levels)), [plain(level, 24, wrap=12) for level in levels])
        elif self.spec.law.discrete:
            ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True))
