"""Finds, in the package's source, each message that offers something to paste."""

import ast
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pymc_censored

PACKAGE = Path(pymc_censored.__file__).parent
#: It stands for whatever an f-string fills in.
HOLE = "§"

# A remedy follows a word that offers it. Without one, `at=§ is too late` only repeats the input.
_OFFERING = re.compile(
    r"(?i)(?<!cannot )\b(?:write|pass|use|give|ask for|as in|such as|try|add|with|choose|fit|set"
    r"|from|list)\b(?!\()|: (?!\w+\))|; "
)
_PASTEABLE = re.compile(
    rf"(?<![\w.])\.?[\w.]+\((?!\))|\b\w+=(?=[\w'\"\[{{(.{HOLE}])(?!\.(?!\.))"
    rf"|(?<!Cannot write )(?:(?<=[Ww]rite )|(?<=[Pp]ass )|(?<=as in )|(?<=outcome as )){HOLE}"
)


@dataclass(frozen=True)
class Offer:
    """One string of the source. A message may be put together from several."""

    layer: str
    #: Empty for a constant, whose line runs only when its module is imported.
    function: str
    file: Path
    lines: range
    text: str
    #: What it offers: a function with its opening bracket, a keyword, or a hole.
    remedies: tuple[str, ...]

    @property
    def key(self):
        """It outlasts rewording, renaming, and moves between the files of a layer."""
        return f"{self.layer}: {' '.join(self.remedies)}"

    def span_in(self, message):
        """Where a printed message has this string, if it does."""
        pattern = ".*?".join(map(re.escape, re.split(rf" ?{HOLE}|{{rows}}", self.text)))
        found = re.search(pattern + ".*" * self.text.endswith(HOLE), message, re.DOTALL)
        return found and range(*found.span())


def remedies_in(text):
    found = []
    for sentence in re.split(r"(?<=[a-z)'§]\.) (?=[A-Z§])", text):
        if offering := _OFFERING.search(sentence):
            found += [x[0] for x in _PASTEABLE.finditer(sentence, offering.end())]
    return tuple(dict.fromkeys(found))


def offers_in(source, layer, file):
    for function, node in _strings(ast.parse(source), ""):
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        text = "".join(x.value if isinstance(x, ast.Constant) else HOLE for x in parts)
        if remedies := remedies_in(text):
            lines = range(node.lineno, node.end_lineno + 1)
            yield Offer(layer, function, file, lines, text, remedies)


def _strings(node, function):
    """Every string but docstrings and patterns, wherever it is: remedies are built in helpers."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_pattern = isinstance(node, ast.Call) and ast.unparse(node.func).startswith("re.")
    if isinstance(node, ast.JoinedStr) or isinstance(getattr(node, "value", None), str):
        yield function, node
    elif not (is_docstring or is_pattern):
        for child in ast.iter_child_nodes(node):
            yield from _strings(child, node.name if isinstance(node, ast.FunctionDef) else function)


@cache
def offers():
    """The command line is left out: it words the library's remedies as flags, and tests that."""
    found = []
    for path in sorted(PACKAGE.rglob("*.py")):
        if (layer := path.relative_to(PACKAGE).parts[0].removesuffix(".py")) != "cli":
            found += offers_in(path.read_text(encoding="utf-8"), layer, path)
    return found
