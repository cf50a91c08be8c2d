import re
from itertools import pairwise
from urllib.parse import unquote, urlsplit

import nbformat
import pytest

from tests.docs import pages

NOTEBOOKS = sorted((pages.ROOT / "notebooks").glob("*.ipynb"))


def prose(path):
    if path.suffix != ".ipynb":
        return path.read_text("utf-8")
    cells = nbformat.read(path, as_version=4).cells
    return "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


def targets(path):
    for block in pages.parse(prose(path)):
        for token in [block, *(block.children or ())]:
            yield from (token.attrs[key] for key in ("href", "src") if key in token.attrs)
            if token.type.startswith("html"):
                yield from re.findall(r'(?:href|src)="([^"]+)"', token.content)


def anchors(path):
    """As GitHub makes them from the headings."""
    return {
        re.sub(r"[^\w\- ]", "", title.content.lower()).replace(" ", "-")
        for opening, title in pairwise(pages.parse(prose(path)))
        if opening.type == "heading_open"
    }


def broken_links(path):
    broken = []
    for target in targets(path):
        link = urlsplit(target)
        if link.scheme or link.netloc:
            continue
        file = path.parent / unquote(link.path) if link.path else path
        heading = unquote(link.fragment) if file.suffix == ".md" else ""
        if not file.exists() or (heading and heading not in anchors(file)):
            broken.append(target)
    return broken


@pytest.mark.parametrize("path", [*pages.PAGES, *NOTEBOOKS], ids=lambda path: path.name)
def test_relative_links_and_images_exist(path):
    assert broken_links(path) == []


def test_broken_links_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        '# The `top`\n\n[a](page.md#the-top) [b](#gone) ![c](gone.png) <img src="lost.png">\n\n'
        "| d |\n|---|\n| [e](gone.md) |\n"
    )
    assert broken_links(page) == ["#gone", "gone.png", "lost.png", "gone.md"]
