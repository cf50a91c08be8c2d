"""Read the manual's pages, and run their examples."""

import contextlib
import io
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
RECIPES = ROOT / "docs" / "own-models.md"


@dataclass(frozen=True)
class Example:
    line: int
    code: str
    #: The text block that comes directly after it, if there is one.
    shown: str | None


def parse(text):
    return MarkdownIt("commonmark").enable("table").parse(text)


def examples(page):
    return [
        Example(token.map[0] + 1, token.content, after.content if _is(after, "text") else None)
        for token, after in pairwise([*parse(page.read_text("utf-8")), None])
        if _is(token, "python")
    ]


def _is(token, language):
    return token is not None and token.type == "fence" and token.info.strip() == language


def run(page, folder):
    """Run a page from top to bottom. Returns its variables, and what each example printed."""
    namespace, printed = {"__name__": "__main__"}, []
    folder.mkdir(exist_ok=True)
    with contextlib.chdir(folder):
        for example in examples(page):
            # The padding makes a traceback point at the page's own line.
            code = compile("\n" * example.line + example.code, str(page), "exec")
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(code, namespace)
            printed.append(output.getvalue())
    return namespace, printed
