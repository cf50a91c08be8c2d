"""What a page is made of: tables of text, pictures, and signals of trust."""

import base64
import io
import re
import threading
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Literal

import matplotlib.style
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

#: Inches. Two pictures fit across a page, and the text of one is legible on a phone.
_WIDTH = 4.7
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "pymc_censored", "font.size": 10}
# Matplotlib's settings are global.
_DRAWING = threading.Lock()


@dataclass(frozen=True)
class ReportTable:
    """The first cell of each line names it."""

    head: list[str]
    lines: list[list[str]]
    #: The columns of words, which align left.
    prose: Collection[str] = ()

    @classmethod
    def of(cls, frame: pd.DataFrame, corner: str, prose: Collection[str] = ()) -> "ReportTable":
        lines = [list(map(str, line)) for line in frame.itertuples()]
        return cls([corner, *map(str, frame.columns)], lines, prose)


@dataclass(frozen=True)
class Picture:
    address: str
    title: str
    #: How to read it.
    reading: str


@dataclass(frozen=True)
class Signal:
    topic: str
    state: Literal["good", "caution"]
    text: str


def picture(draw: Callable[[Axes], object], caption: str, height: float = 3.4) -> Picture:
    """An SVG image, whatever style and backend the user has chosen.

    The caption's first sentence is its title.
    """
    buffer = io.BytesIO()
    with _DRAWING, matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # The browser draws the text, with fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(_WIDTH, height), layout="constrained")
        draw(figure.subplots())
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    encoded = base64.b64encode(buffer.getvalue()).decode()
    title, reading = re.split(r"(?<=[.?]) ", caption, maxsplit=1)
    return Picture(f"data:image/svg+xml;base64,{encoded}", title, reading)
