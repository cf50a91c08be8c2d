"""Progress bars for a terminal, a notebook and a log."""

import html
import time
from collections.abc import Iterable, Iterator

from rich.console import Console
from rich.progress import track

#: Seconds between redrawings in a notebook, each of which is a message to the browser.
_REFRESH = 0.1


def tracked[Item](items: Iterable[Item], label: str | None, total: int) -> Iterable[Item]:
    """`items`, with a labelled bar that erases itself at the end."""
    if not (label and total):
        return items
    console = Console(stderr=True)
    if console.is_jupyter:
        return _in_notebook(items, label, total)
    if console.is_terminal:
        return track(items, label, total, console=console, transient=True)
    # In a log, a bar that erases itself would leave only an empty line.
    console.out(label, highlight=False)
    return items


def _in_notebook[Item](items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """Plain HTML, since rich's own bar needs ipywidgets there."""
    from IPython.display import DisplayHandle

    def bar(done: int) -> dict[str, str]:
        element = f'<progress value="{done}" max="{total}"></progress>'
        return {"text/html": f"{html.escape(label)} {element} {done / total:.0%}"}

    handle, drawn_at = DisplayHandle(), time.monotonic()
    handle.display(bar(0), raw=True)
    try:
        for done, item in enumerate(items, 1):
            yield item
            if time.monotonic() - drawn_at > _REFRESH:
                handle.update(bar(done), raw=True)
                drawn_at = time.monotonic()
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)
