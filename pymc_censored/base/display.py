"""Results as text for a terminal and as HTML for Jupyter, from the same parts."""

import html
import math
import textwrap
from collections.abc import Iterable, Sequence

import pandas as pd

from pymc_censored.base.whole_numbers import decimal_exponent

#: Printed text is wrapped at this many characters.
WIDTH = 100
#: From this size on, an error or a gap is printed with an exponent.
_HUGE = 1e7

type Part = str | dict[str, str | list[str]] | pd.DataFrame
"""A paragraph, labelled lines, or a table of strings."""


def decimals_for(error: float, most: int = 2) -> int:
    """Enough decimals to show the first digit of an error."""
    if not math.isfinite(error) or error <= 0:
        return most
    return min(most, max(0, -decimal_exponent(error)))


def with_error(value: float, error: float, most: int = 2) -> tuple[str, str]:
    """A value and its error, each with only the digits that the error supports."""
    if math.isnan(value):
        return "none", ""
    if _HUGE <= error < math.inf or _HUGE**2 <= abs(value) < math.inf:
        return to_precision(value, max(error, _HUGE)), f"{error:.0e}"
    places = decimals_for(error, most)
    shown = f"{error:.{places}f}"
    return f"{value:.{places}f}", shown if float(shown) or not error else f"<{10.0**-places:g}"


def to_tenths(value: float) -> str:
    """A gap in deviance, which a failed penalty can make astronomical."""
    return f"{value:.1f}" if abs(value) < _HUGE else f"{value:.0e}"


def to_precision(value: float, error: float) -> str:
    """A number of any size, cut at the first digit of its error."""
    if not (math.isfinite(value) and math.isfinite(error) and error > 0):
        return f"{value:.4g}"
    last = decimal_exponent(error)
    if -6 <= last <= 6:
        return f"{round(value, -last) + 0.0:.{max(0, -last)}f}"
    return f"{value:.{max(0, decimal_exponent(abs(value) or error) - last)}e}"


def text_block(parts: Sequence[Part]) -> str:
    return "\n\n".join(map(_as_text, parts))


def html_block(parts: Sequence[Part]) -> str:
    # These classes keep MathJax from reading a $ in a label as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(_as_html, parts))}</div>'


def _as_text(part: Part) -> str:
    if isinstance(part, str):
        return textwrap.fill(part, WIDTH, break_on_hyphens=False)
    if isinstance(part, dict):
        width = max(map(len, part)) + 2
        return "\n".join(
            textwrap.fill(
                line, WIDTH, initial_indent=label.ljust(width), subsequent_indent=" " * width
            )
            for key, value in part.items()
            for label, line in zip([key, *[""] * len(value)], _lines(value), strict=False)
        )
    columns = [["", *map(str, part.index)], *([str(name), *part[name]] for name in part.columns)]
    aligned = [
        [
            cell.ljust(width) if number == 0 or _is_prose(column[1:]) else cell.rjust(width)
            for cell in column
        ]
        for number, column in enumerate(columns)
        for width in [max(map(len, column))]
    ]
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*aligned, strict=True))


def _as_html(part: Part) -> str:
    if isinstance(part, str):
        return f"<p>{_escape(part)}</p>"
    if isinstance(part, dict):
        body = [
            _cell("th", key, True) + _cell("td", "\n".join(_lines(value)), True)
            for key, value in part.items()
        ]
        return "<table>" + "".join(f"<tr>{line}</tr>" for line in body) + "</table>"
    table: pd.DataFrame = part
    prose = [_is_prose(table[name]) for name in table.columns]
    head = "".join(_cell("th", name, left) for name, left in zip(table, prose, strict=True))
    body = [
        _cell("th", label, True) + "".join(map(_cell, ["td"] * len(prose), cells, prose))
        for label, *cells in table.itertuples()
    ]
    lines = "".join(f"<tr>{line}</tr>" for line in body)
    return f"<table><thead><tr><th></th>{head}</tr></thead><tbody>{lines}</tbody></table>"


def _lines(value: str | list[str]) -> list[str]:
    return [value] if isinstance(value, str) else value


def _is_prose(cells: Iterable[str]) -> bool:
    return any(" " in cell.strip() for cell in cells)


def _cell(tag: str, text: object, left: bool) -> str:
    style = f"text-align:{'left' if left else 'right'};vertical-align:top"
    return f'<{tag} style="{style}">{_escape(str(text)).replace(chr(10), "<br>")}</{tag}>'


def _escape(text: str) -> str:
    # JupyterLab looks for pairs of $ within one text node; an element of its own parts them.
    return html.escape(text).replace("$", "<span>$</span>")
