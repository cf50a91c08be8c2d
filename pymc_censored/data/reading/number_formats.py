"""Limits that a spreadsheet shows by a number's format, as '"<"0.00' shows 0.05 as '<0.05'."""

import operator
import re
from dataclasses import dataclass
from functools import lru_cache

from pymc_censored.data.formula.numerals import is_gap, tidy
from pymc_censored.data.formula.values import split_cell, split_qualified
from pymc_censored.data.formula.words import remark_of, says_censored

_TOKEN = re.compile(
    r"""
    "(?P<quoted>[^"]*)"? | \\(?P<escaped>.) | [_*].
    | \[(?P<test><=|>=|<>|<|>|=)\ *(?P<threshold>[-+]?[0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?)\]
    | \[\$(?P<currency>[^\]-]*)[^\]]*\] | \[[^\]]*\]
    | (?P<number>general|@|\.?[0#?][0#?.,]*(?:e[-+][0#]+)?) | (?P<end>;) | (?P<plain>.)
    """,
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TESTS |= {"=": operator.eq, "<>": operator.ne}
_NUMBER = "\0"
_SHOWN_NUMBER = re.compile(r"[0-9](?:[0-9.,'\s]*[0-9])?(?:e[-+]?[0-9]+)?|[.,][0-9]+", re.IGNORECASE)
_SIGN_FIRST = re.compile(r"(?:nd ?)?(<=|>=|=<|=>|<|>)")
_COMPARES = re.compile(
    r"below|above|under|over|up to|at (?:least|most)|(?:more|less|greater) than"
    r"|(?:or|and) (?:more|less|over|under|above|below)"
)
#: What a format of dates or times holds beside its fields: quoted text, a colour, a locale.
_DECORATION = re.compile(r'"[^"]*"|\\.|\[(?![hms]+\])[^\]]*\]|am/pm|a/p')
#: In days. A clock's format on a larger number shows the time of a whole date.
_LONGEST_DURATION = 366


@dataclass(frozen=True)
class _Section:
    #: What it shows, with `_NUMBER` in place of the number.
    text: str
    test: tuple[str, float] | None


def as_shown(value: float, code: str) -> str | float:
    """The limit or word that the format shows; or the number itself, if it shows just that."""
    sections = _sections(code)[:3]
    section = _section_for(value, sections)
    if section is None or section.text == _NUMBER:
        return value
    before, number, after = section.text.partition(_NUMBER)
    if not number:
        return _literal(value, section.text, is_percent=any("%" in x.text for x in sections))
    # A section for negative numbers shows no sign but its own.
    hides_sign = value < 0 and not _takes_positives(section, sections)
    return _around(value, before, after, hides_sign)


def text_as_shown(text: str, code: str) -> str:
    """A text cell, which '"<"@' gives a sign too."""
    sections = _sections(code) if "@" in code else ()
    before = sections[-1].text.partition(_NUMBER)[0] if sections else ""
    return before + text if _SIGN_FIRST.fullmatch(tidy(before)) else text


def as_displayed(value: float, shown: str) -> str | float:
    """The same, for a file that holds the text that its program displayed."""
    found = _SHOWN_NUMBER.search(shown)
    if found is None:
        return _literal(value, shown, is_percent=False)
    if not _shows_censoring(shown[: found.start()], shown[found.end() :]):
        return value
    digits = found[0].replace(",", ".")
    if re.fullmatch(r"[0-9]*\.?[0-9]+", digits) and "%" not in shown:
        half = 0.5 * 10 ** -len(digits.partition(".")[2])
        grouped = float(digits.replace(".", ""))
        if abs(abs(value) - float(digits)) > half and abs(abs(value) - grouped) > 0.5:
            # Not the stored number, rounded, but a fixed text such as '<0.05'.
            return shown
    elif "%" in shown and abs(100 * abs(value) - float(re.sub(r"[^0-9.]", "", digits))) > 0.5:
        return _literal(value, shown, is_percent=True)
    return _around(value, shown[: found.start()], shown[found.end() :], value < 0)


def could_show_limit(code: str) -> bool:
    return any(isinstance(as_shown(value, code), str) for value in (1.0, -1.0, 0.0, 1e-9))


def is_duration(days: float, code: str) -> bool:
    """Of a format of dates or times: '[h]:mm' shows 30 hours, and 'h:mm' wraps them to 6:00."""
    fields = _DECORATION.sub("", code.lower())
    if "[" in fields:
        return True
    is_clock = not re.search("[dy]", fields) and bool(re.search("[hs]", fields))
    return is_clock and (days < 0 or 1 <= days < _LONGEST_DURATION)


@lru_cache(maxsize=512)
def _sections(code: str) -> tuple[_Section, ...]:
    sections, text, test = [], "", None
    for token in _TOKEN.finditer(code):
        if token["end"]:
            sections.append(_Section(text, test))
            text, test = "", None
        elif token["test"]:
            test = token["test"], float(token["threshold"])
        elif token["number"]:
            text += "" if _NUMBER in text else _NUMBER
        else:
            text += token["quoted"] or token["escaped"] or token["currency"] or token["plain"] or ""
    return (*sections, _Section(text, test))


def _section_for(value: float, sections: tuple[_Section, ...]) -> _Section | None:
    """Without tests of their own, the sections are for positive numbers, negative ones and 0."""
    usual = {1: [], 2: [(">=", 0.0)], 3: [(">", 0.0), ("<", 0.0)]}[len(sections)]
    for section, default in zip(sections, [*usual, None], strict=True):
        test = section.test or default
        if test is None or _TESTS[test[0]](value, test[1]):
            return section
    return None


def _takes_positives(section: _Section, sections: tuple[_Section, ...]) -> bool:
    edges = [abs(other.test[1]) for other in sections if other.test]
    probes = [1e-300, 1e300, *(edge for edge in edges if edge)]
    return any(_section_for(value, sections) is section for value in probes)


def _literal(value: float, shown: str, is_percent: bool) -> str | float:
    """A fixed text. The dash that accountants show for 0 is still 0."""
    text = tidy(shown)
    if is_percent and (found := re.fullmatch(r"([<>]=?) ?([0-9]*[.,]?[0-9]+) ?%", text)):
        return f"{found[1]}{float(found[2].replace(',', '.')) / 100:.15e}"
    ends = split_cell(text)
    is_limit = _SIGN_FIRST.match(text) or says_censored(text) or (ends and ends.lower != ends.upper)
    is_missing = is_gap(text) and any(map(str.isalpha, text))
    return shown.strip() if is_limit or is_missing or split_qualified(text) else value


def _shows_censoring(before: str, after: str) -> bool:
    return isinstance(_around(1.0, before, after, False), str)


def _around(value: float, before: str, after: str, hides_sign: bool) -> str | float:
    written = before, after
    before, after = tidy(before), tidy(after)
    has_minus = "-" in before or (before.endswith("(") and not any(map(str.isalpha, before)))
    has_minus |= before.startswith("(") and ")" in after
    shown = abs(value) if hides_sign and not has_minus else value
    # Scientific notation leaves no doubt about the decimal mark.
    number = f"{shown:.16e}"
    if sign := _SIGN_FIRST.match(before.lstrip("(- ")):
        return sign[1] + number
    if after == "+" and not before:
        return f">={number}"
    if split_qualified(f"{before}1{after}"):
        return f"{before} {number} {after}".strip()
    # After a number, 'dL' is a unit and no detection limit.
    if not (_speaks_of_limit(before) or (after != "dl" and _speaks_of_limit(after))):
        return value
    if split_cell(f"{before}1{after}"):
        return f"{before}{number}{after}"
    # As when it is typed, the fit will ask what such a cell means.
    return f"{written[0]}{shown:.15g}{written[1]}".strip()


def _speaks_of_limit(text: str) -> bool:
    words = text.strip(" ()[],:=@*")
    if "<" in words or ">" in words or _COMPARES.fullmatch(words):
        return True
    return says_censored(words) or remark_of(words) in ("below", "above")
