"""Long statements broken over lines. Their only strings are names, so any bracket is a real one."""

from itertools import pairwise

_WIDTH = 100
_INDENT = "    "


def laid_out(statement: str, indent: str) -> list[str]:
    line = indent + statement
    if len(line) <= _WIDTH or statement.startswith(("#", "def ", "for ")):
        return [line.rstrip()]
    equals = _outermost(statement, " = ")
    head, value = (
        (statement[: equals[0] + 3], statement[equals[0] + 3 :]) if equals else ("", statement)
    )
    if head and _signs(value):
        return [f"{indent}{head}(", *_sum(value, indent + _INDENT), f"{indent})"]
    return _call(head, value, "", indent)


def _outermost(text: str, *marks: str) -> list[int]:
    """Where some marks stand outside all brackets."""
    places, depth = [], 0
    for place, character in enumerate(text):
        depth += (character in "([") - (character in ")]")
        places += [place] * (depth == 0 and text.startswith(marks, place))
    return places


def _signs(text: str) -> list[int]:
    return _outermost(text, " + ", " - ") or _outermost(text, " * ", " / ")


def _sum(text: str, indent: str) -> list[str]:
    if len(indent + text) <= _WIDTH:
        return [indent + text]
    cuts = [0, *_signs(text), len(text)]
    terms = (text[start:end].strip() for start, end in pairwise(cuts))
    return [line for term in terms for line in _call("", term, "", indent)]


def _call(head: str, text: str, tail: str, indent: str) -> list[str]:
    """Opens the last pair of round brackets."""
    if len(indent + head + text + tail) <= _WIDTH or not text.endswith(")"):
        return [indent + head + text + tail]
    opening = max(_outermost(text[:-1], ""), default=-1) + 1
    inside, deeper = text[opening + 1 : -1], indent + _INDENT
    cuts = [-2, *_outermost(inside, ", "), len(inside)]
    if len(deeper + inside) <= _WIDTH or len(cuts) == 2:
        body = _sum(inside, deeper)
    else:
        arguments = (inside[start + 2 : end] for start, end in pairwise(cuts))
        body = [line for x in arguments for line in _call("", x, ",", deeper)]
    return [f"{indent}{head}{text[:opening]}(", *body, f"{indent}){tail}"]
