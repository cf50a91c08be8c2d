"""Results go to standard output and all else to standard error, in the command line's terms."""

import re
import shlex
import sys
from collections.abc import Sequence
from typing import Any

_OPTIONS = (
    "missing|event|encoding|separator|decimal|sheet|header_row|merge_case|keep_totals|refit|trials|family|"
    "table|method|target_accept|folds|by|id|unit|neighbours"
)
_KEYWORD = re.compile(rf"""(?<![\w'"`\[.-])({_OPTIONS})=('[^']*'|"[^"]*"|\.\.\.|\w+(?:\.\d+)?|)""")
_QUOTED = r"""'[^']*'|"[^"]*\""""
_LABELS = re.compile(rf"labels=\{{({_QUOTED}): ({_QUOTED}|None)\}}")
_COVARIATES = re.compile(rf"covariates=\{{({_QUOTED}): ({_QUOTED})\}}")
_LISTS = re.compile(rf"\bevent=\[((?:(?:{_QUOTED})(?:, )?)+)\]")
_PHRASES = {
    "pandas.Categorical(values, categories=[lowest, ..., highest], ordered=True)": (
        "--levels COLUMN=lowest,...,highest"
    ),
    "pc.read_table(path, decimal=...)": "--decimal",
    "pc.load opens": "pymc-censored compare opens",
    ", or use pc.Prior": "",
    "See .table for every figure, and .caveats for every caveat.": (
        "--json gives every figure and every caveat."
    ),
    "see summary()": "see --csv or --json",
    "Convert it with pandas.to_numeric": "Store it as numbers",
    "missing_values=[...]": "--missing-value",
    "in formulas=": "with --submodel",
    "In labels,": "With --label,",
}
# Text from a file must not move the cursor or recolour the terminal.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def as_options(message: str) -> str:
    """A message from the library, with ``missing="drop"`` as ``--missing drop``."""
    for phrase, instead in _PHRASES.items():
        message = message.replace(phrase, instead)
    message = _COVARIATES.sub(_as_covariate, message).replace("covariates=", "--covariate")
    return _LABELS.sub(_as_label, _KEYWORD.sub(_as_option, _LISTS.sub(_as_repeated, message)))


def _as_covariate(match: re.Match[str]) -> str:
    return f"--covariate {shlex.quote(f'{match[1][1:-1]}={match[2][1:-1]}')}"


def _as_label(match: re.Match[str]) -> str:
    meaning = "missing" if match[2] == "None" else match[2][1:-1]
    return f"--label {shlex.quote(f'{match[1][1:-1]}={meaning}')}"


def _as_repeated(match: re.Match[str]) -> str:
    return " ".join(f"--event {shlex.quote(text[1:-1])}" for text in re.findall(_QUOTED, match[1]))


def _as_option(match: re.Match[str]) -> str:
    name, value = match[1].replace("_", "-"), match[2]
    if name in ("refit", "merge-case", "keep-totals"):
        return f"--no-{name}" if value == "False" else f"--{name}"
    if value in ("", "..."):
        return f"--{name}"
    return f"--{name} {shlex.quote(value[1:-1] if value[0] in '\'"' else value)}"


def show(parts: Sequence[Any]) -> None:
    """Paragraphs, labelled lines and tables, on standard output."""
    from pymc_censored.base.display import text_block

    worded = [as_options(part) if isinstance(part, str) else part for part in parts]
    print(_printable(text_block(worded)), flush=True)


def complain(message: str) -> None:
    print(_printable(as_options(message)), file=sys.stderr, flush=True)


def progress(args: Any, message: str) -> None:
    if not args.quiet:
        print(_printable(message), file=sys.stderr, flush=True)


def _printable(text: str) -> str:
    return _CONTROLS.sub(lambda match: repr(match[0])[1:-1], text)
