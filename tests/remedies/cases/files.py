"""Remedies for reading a file, on invented tables."""

import tempfile
from contextlib import chdir
from functools import partial
from pathlib import Path

from numpy import inf

import pymc_censored as pc
from pymc_censored.data.formula.frames import as_frame
from tests.remedies.cases.asking import bounds, gives, model
from tests.remedies.cases.terms import AREAS, borders_of_b
from tests.remedies.following import Case, Paste, option


def _read(content, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return pc.read_table(path, **options)


def file(content, **options):
    return partial(_read, content, **options)


def holds(name, values):
    return gives(lambda table: table[name].tolist(), values)


MARKS = "id\ty\n1\t1,234\n2\t5,678\n"
ARMS = "arm,y\nDrug,1\ndrug,2\nDrug,3\nPlacebo,4\n"
LATIN = "site,y\nMálaga,1\nLeón,2\n".encode("cp1252")
TOTAL = "site,y\na,1\nb,2\nc,4\nTotal,7\nd,1\ne,5\nTotal,6\nf,3\n"
TOWN = "site,y\na,1\nb,2\nTotal,9\nc,4\nd,6\ne,3\n"

TWO = "id,y\n1,5\n2,6\n3,7\n\nDoses\nsite,dose,n\na,8,1\nb,9,2\nc,1,3\n"


def _in_place_of_a_table(code):
    """The file's name is given where its table should be."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("table.csv").write_text("one,other\n1,2\n2,3\n")
        return as_frame(eval(code, {"pc": pc}))


def _typed_by_hand(code):
    """The same cells, as text in a table and in a file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        path.write_text("id;y\n1;1,234\n2;<5\n")
        return model("y", eval(code, {"pc": pc, "path": path}))()


def _borders(code):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("borders.csv").write_text("one,other\na,b\nb,c\n")
        return model("y ~ car(region)", AREAS, neighbours=eval(code, {"pc": pc}))()


def _as_code(arguments, text):
    arguments["code"] = text


CASES = [
    Case(
        "a comma that could be either mark",
        partial(_typed_by_hand, code="{'y': ['1,234', '<5']}"),
        Paste("pc.read_table(", 0, "','", _as_code),
        right=bounds([1.234, -inf], [1.234, 5]),
    ),
    Case(
        "a file's name for the neighbours",
        partial(_borders, code="'borders.csv'"),
        Paste("pc.read_table(", 0, None, _as_code),
        right=borders_of_b,
    ),
    Case(
        "a last row that is named like a summary",
        file("site,y\na,1\nb,2\nc,6\nd,3\n\nMean,3\n"),
        option("keep_totals"),
        right=holds("y", [1, 2, 6, 3, 3]),
    ),
    Case(
        "rows of uneven length",
        file("a,b;y\n1,5;2\n2,5,1;3\n", separator=","),
        option("separator", blank="';'"),
        right=holds("y", [2, 3]),
    ),
    Case(
        "text in UTF-16 with no mark",
        file("site,y\nA,1\n".encode("utf-16-le"), encoding="utf-8"),
        option("encoding", blank="'utf-16-le'"),
        right=holds("y", [1]),
    ),
    Case(
        "a file's name for its table",
        partial(_in_place_of_a_table, code="'table.csv'"),
        Paste("pc.read_table(", 0, None, _as_code),
        right=holds("other", [2, 3]),
    ),
    Case("two tables", file(TWO), option("table"), right=holds("y", [5, 6, 7])),
    Case(
        "a separator of thousands", file(MARKS), option("decimal"), right=holds("y", [1234, 5678])
    ),
    Case("a decimal comma", file(MARKS), option("decimal", 1), right=holds("y", [1.234, 5.678])),
    Case(
        "labels that differ in case",
        file(ARMS),
        option("merge_case"),
        right=holds("arm", ["Drug", "drug", "Drug", "Placebo"]),
    ),
    Case(
        "one label in several cases",
        file("arm,y\nDrug,1\ndrug,2\nDrug,3\n"),
        option("merge_case"),
        right=holds("arm", ["Drug"] * 3),
    ),
    Case(
        "an encoding that was guessed",
        file(LATIN),
        option("encoding", 1),
        right=holds("site", ["Málaga", "León"]),
    ),
    Case(
        "the wrong encoding",
        file(LATIN, encoding="utf-8"),
        option("encoding", blank="'cp1252'"),
        right=holds("site", ["Málaga", "León"]),
    ),
    Case(
        "names that are numbers",
        file("2023,2024\n1,2\n3,4\n"),
        option("header_row"),
        right=holds("2024", [2, 4]),
    ),
    Case(
        "totals that are data",
        file(TOTAL),
        option("keep_totals"),
        right=holds("y", [1, 2, 4, 7, 1, 5, 6, 3]),
    ),
    Case(
        "a total that does not add up",
        file(TOWN),
        option("keep_totals"),
        right=holds("y", [1, 2, 4, 6, 3]),
    ),
]
