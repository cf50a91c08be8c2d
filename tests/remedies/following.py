"""Takes a remedy from a message by its own words, and pastes it in as a user would.

A `Case` is a call that draws an error or a warning, the pastes that follow its remedy, and a check
of what the call then gives. No case spells out a remedy: it says only how the remedy starts.
"""

import ast
import re
import sys
import warnings
from contextlib import contextmanager
from functools import cache

import pandas as pd

import pymc_censored as pc


def remedy_in(message, start, nth=0):
    """Where the nth piece of code that starts so lies: it runs on until the prose resumes."""
    starts = [*re.finditer(rf"(?<![^\s'])(?={re.escape(start)})(?![\w.]+\(\)|\w+=[ ,])", message)]
    assert len(starts) > nth, f"No {start!r} number {nth} in: {message}"
    first, depth = starts[nth].start(), 0
    for token in re.finditer(
        r"""(?<!\w)'[^']*'|"[^"]*"| (?:[=!]=|[-+*]) |\.+|.""", message[first:]
    ):
        end = first + token.start()
        ends_sentence = token[0] == "." and not message[end + 1 : end + 2].strip()
        if depth == 0 and (token[0] in " ,;'\n" or ends_sentence):
            return range(first, end)
        depth += (token[0] in "([{") - (token[0] in ")]}")
    return range(first, len(message))


class Paste:
    """`blank` is what the user fills in for '...'. `put` changes the call's arguments."""

    def __init__(self, start, nth, blank, put):
        self.start, self.nth, self.blank, self.put = start, nth, blank, put

    def follow(self, message, arguments):
        span = remedy_in(message, self.start, self.nth)
        text = message[span.start : span.stop]
        self.put(arguments, text.replace("...", self.blank) if self.blank else text)
        return span


def outcome(start, nth=0, blank=None):
    """The remedy becomes the left of the formula."""

    def put(arguments, text):
        arguments["formula"] = f"{text} ~{arguments['formula'].partition('~')[2]}"

    return Paste(start, nth, blank, put)


def instead_of(old, start, nth=0, blank=None):
    """The remedy replaces some text of the formula."""

    def put(arguments, text):
        assert arguments["formula"].count(old) == 1
        arguments["formula"] = arguments["formula"].replace(old, text)

    return Paste(start, nth, blank, put)


def option(name, nth=0, blank=None):
    """The remedy is a keyword argument."""

    def put(arguments, text):
        arguments[name] = ast.literal_eval(text.removeprefix(f"{name}="))

    return Paste(f"{name}=", nth, blank, put)


def value_of(name, start, blank=None, **known):
    """The remedy is Python that makes one of the arguments, from those and what is `known`."""

    def put(arguments, text):
        names = {"pc": pc, "pd": pd, "pandas": pd, **arguments, **known}
        arguments[name] = eval(text.removeprefix(f"{name}="), names)

    return Paste(start, 0, blank, put)


class Case:
    """`ask` is a `functools.partial` with keywords, and `right` asserts on what it gives at last.

    `without` are the options that the message says to leave out. Unless it is `noisy`, as a short
    fit may be, the call must then draw no warning at all.
    """

    def __init__(self, name, ask, *pastes, right, without=(), noisy=False):
        self.name, self.ask, self.pastes = name, ask, pastes
        self.right, self.without, self.noisy = right, without, noisy

    @cache  # noqa: B019  The cases last as long as the tests.
    def drawn(self):
        """The error, or else the warnings; and the lines of source that ran on the way."""
        with _lines_run() as lines:
            try:
                return " ".join(_heard(self.ask)[1]), lines
            except pc.DataError as error:
                return str(error), lines

    def followed(self):
        """The arguments with the remedy in them, and the parts of the message that gave it."""
        arguments = {k: x for k, x in self.ask.keywords.items() if k not in self.without}
        return arguments, [paste.follow(self.drawn()[0], arguments) for paste in self.pastes]

    def check(self):
        arguments = self.followed()[0]
        result, doubts = _heard(lambda: self.ask.func(*self.ask.args, **arguments))
        assert not (set(doubts) & {self.drawn()[0]} if self.noisy else doubts), doubts
        self.right(result)

    def follows(self, offer):
        """Whether this case pastes a remedy that this string of the source printed."""
        message, lines = self.drawn()
        if offer.function and lines.isdisjoint((str(offer.file), line) for line in offer.lines):
            return False
        printed = offer.span_in(message) or ()
        return any(span.start in printed for span in self.followed()[1])


def _heard(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pc.CensoredWarning)
        result = call()
    return result, [str(x.message) for x in caught if x.category is pc.CensoredWarning]


@contextmanager
def _lines_run():
    """Words alone cannot tell apart two strings as short as 'Write {}.'."""
    monitoring, lines = sys.monitoring, set()
    tool = next(k for k in range(5, -1, -1) if monitoring.get_tool(k) is None)

    def note(code, line):
        lines.add((code.co_filename, line))
        return monitoring.DISABLE

    monitoring.use_tool_id(tool, "remedies")
    monitoring.register_callback(tool, monitoring.events.LINE, note)
    monitoring.set_events(tool, monitoring.events.LINE)
    monitoring.restart_events()
    try:
        yield lines
    finally:
        monitoring.set_events(tool, 0)
        monitoring.free_tool_id(tool)
