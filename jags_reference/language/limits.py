"""Censoring, recognised by what a line says of another node, however it is spelt."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from jags_reference.language.functions import BEFORE
from jags_reference.language.graph import Graph
from jags_reference.language.laws import canonical, is_discrete
from jags_reference.language.syntax import (
    Call,
    Expression,
    Name,
    Number,
    Obstacle,
    Relation,
    parts_of,
)
from jags_reference.language.trees import call, is_call, spelling, substituted
from jags_reference.language.values import Term

#: An observed node of these says where another value lies.
LIMITING = ("dinterval", "dround")
#: No real spelling of a limit is nested more deeply, and the search recurses.
_DEEPEST = 30
_INVERSES = {"log": "exp", "exp": "log", "logit": "ilogit", "ilogit": "logit"}
#: Holds the place of the censored node in a comparison. No model can spell it.
_SUBJECT = Name(".subject")


@dataclass(frozen=True)
class Limit:
    """`subject` lies in `bin`, counted from 0, among `cuts`: above one, and up to the next."""

    subject: Name
    cuts: Expression
    bin: Expression
    #: Whether it was written as it is here, with ``dinterval`` directly on the node.
    plain: bool = False
    #: Whether only bin 1 is an interval, as the others are lumped together.
    two_sided: bool = False


@dataclass(frozen=True)
class _Test:
    """True if `subject` is above `cut`, or else if it is below."""

    subject: Name
    cut: Expression
    above: bool
    or_equal: bool
    #: The side of the comparison that was solved, as it was written, around `_SUBJECT`.
    side: Expression = _SUBJECT
    #: Whether `cut` was computed by undoing that side, which may round it.
    is_rounded: bool = False
    #: The comparison as it was written, but 1 where `_SUBJECT` is above the cut and 0 below.
    is_beyond: Expression | None = None

    def negated(self) -> "_Test":
        return replace(self, above=not self.above, or_equal=not self.or_equal)


def limit_in(graph: Graph, relation: Relation) -> Limit | None:
    """What a stochastic line, where it is observed, says of the value of one other node."""
    name, arguments, seen = canonical(relation.distribution), relation.arguments, relation.target
    if name in LIMITING and len(arguments) == 2:
        cuts = arguments[1]
        place: Expression = seen
        if name == "dround":
            half = call("*", 0.5, call("^", 10, call("-", 0, cuts)))
            cuts, place = call("c", call("-", seen, half), call("+", seen, half)), Number(1)
        test = _solved(graph, arguments[0], cuts)
        if test is None or not test.above:
            return None
        plain = name == "dinterval" and test.subject is arguments[0]
        if name == "dinterval":
            test = replace(test, is_beyond=call(">", test.side, cuts))
        return Limit(test.subject, _cut(graph, test), place, plain)
    if not ((name, len(arguments)) == ("dbern", 1) or _is_one_trial(graph, relation)):
        return None
    if test := _test(graph, arguments[0], _DEEPEST):
        return Limit(test.subject, _cut(graph, test), seen if test.above else call("-", 1, seen))
    return _both_sides(graph, graph.behind(arguments[0]), seen)


def bugs_limit(relation: Relation) -> Limit | None:
    """The I(,) or C(,) of BUGS, which says where a missing value lies. Its ends are included."""
    bounds = relation.bounds
    if bounds is None or bounds.letter == "T" or not (bounds.start or bounds.end):
        return None
    start = bounds.start
    if start and is_discrete(relation.distribution):
        start = call(BEFORE, start)
    ends = [x for x in (start, bounds.end) if x]
    cuts = call("c", *ends) if len(ends) == 2 else ends[0]
    return Limit(relation.target, cuts, Number(1 if start else 0))


def is_truncation(graph: Graph, relation: Relation) -> bool:
    """On a prior with fixed arguments, I(,) and T(,) are the same, as JAGS knows."""
    if relation.bounds is None or relation.bounds.letter == "T":
        return relation.bounds is not None
    plates = [x for x in graph.plates(relation.target.name) if x.relation is relation]
    terms = [plate.term(x) for plate in plates for x in relation.inputs]
    return all(graph.fixed(term) is not None for term in terms) and (
        relation.target.name not in graph.data
    )


def check_fixed_subscripts(graph: Graph, subject: Term) -> None:
    name = subject.expression
    assert isinstance(name, Name)
    if any(graph.fixed(Term(x, subject.counters)) is None for x in name.subscripts if x):
        raise Obstacle(
            f"a subscript of {name.name} is estimated, so it is not known which value is censored. "
            f"Give {name.name} one value a row, and put the subscript in its distribution."
        )


def is_placeholder(cuts: np.ndarray) -> np.ndarray:
    """Many data sets give the limit 0 to the rows that have none. `cuts` is (cuts, ...)."""
    return (cuts == 0).all(0)


def _is_one_trial(graph: Graph, relation: Relation) -> bool:
    if canonical(relation.distribution) != "dbin" or len(relation.arguments) != 2:
        return False
    plates = [x for x in graph.plates(relation.target.name) if x.relation is relation]
    trials = [graph.fixed(plate.term(relation.arguments[1])) for plate in plates]
    return all(x is not None and (x == 1).all() for x in trials)


def _cut(graph: Graph, test: _Test) -> Expression:
    """For a count, "at least 5" is "above 4"."""
    counts = any(is_discrete(x.distribution) for x, _ in graph.relations[test.subject.name])
    if counts and test.is_rounded and test.is_beyond:
        # exp(log(5)) is just below 5, so the user's own comparison places the nearest count.
        nearest = call("round", test.cut)
        return call("-", nearest, substituted(test.is_beyond, {_SUBJECT.name: nearest}))
    return call(BEFORE, test.cut) if counts and test.above == test.or_equal else test.cut


def _both_sides(graph: Graph, chance: Expression, seen: Name) -> Limit | None:
    if not (isinstance(chance, Call) and is_call(chance, "*", "&&", "-")):
        return None
    first, second = (_test(graph, x, _DEEPEST) for x in chance.arguments)
    if not (first and second) or spelling(first.subject) != spelling(second.subject):
        return None
    second = second.negated() if chance.function == "-" else second
    if first.above == second.above:
        return None
    low, high = (first, second) if first.above else (second, first)
    return Limit(low.subject, call("c", _cut(graph, low), _cut(graph, high)), seen, two_sided=True)


def _test(graph: Graph, expression: Expression, depth: int) -> _Test | None:
    """The comparison that an expression of 0 or 1 makes."""
    expression = graph.behind(expression)
    if not isinstance(expression, Call) or not depth:
        return None
    match expression.function, expression.arguments:
        case "step", (value,):
            return _compared(graph, value, Number(0), or_equal=True)
        case "dinterval", (value, cut) if _is_single(graph, cut):
            return _compared(graph, value, cut, or_equal=False)
        case ">" | ">=" as sign, (left, right):
            return _compared(graph, left, right, or_equal=sign == ">=")
        case "<" | "<=" as sign, (left, right):
            return _compared(graph, right, left, or_equal=sign == "<=")
        case (
            ("ifelse", (inner, Number(1), Number(0)))
            | ("==" | "equals" | "*", (inner, Number(1)) | (Number(1), inner))
            | ("!=", (inner, Number(0)))
        ):
            return _test(graph, inner, depth - 1)
        case (
            ("ifelse", (inner, Number(0), Number(1)))
            | ("==" | "equals", (inner, Number(0)) | (Number(0), inner))
            | ("!=", (inner, Number(1)))
            | ("-", (Number(1), inner))
        ):
            test = _test(graph, inner, depth - 1)
            return test and test.negated()
    return None


def _is_single(graph: Graph, cut: Expression) -> bool:
    for part in parts_of(cut):
        if is_call(part, ":", "c", "rep") or (isinstance(part, Name) and None in part.subscripts):
            return False
        is_whole = isinstance(part, Name) and not part.subscripts
        if isinstance(part, Name) and is_whole and _size(graph, part) > 1:
            return False
    return True


def _size(graph: Graph, name: Name) -> int:
    is_variable = name.name in graph.data or name.name in graph.relations
    return prod(graph.shape(name.name)) if is_variable else 1


def _compared(graph: Graph, high: Expression, low: Expression, *, or_equal: bool) -> _Test | None:
    """Of two nodes that are compared, the censored one is the one with a value for each row."""
    tests = [_solved(graph, high, low), (test := _solved(graph, low, high)) and test.negated()]
    best = max(filter(None, tests), key=lambda x: _claim(graph, x.subject), default=None)
    if best is None:
        return None
    sides = (best.side, low) if best is tests[0] else (high, best.side)
    holds = call(">=" if or_equal else ">", *sides)
    return replace(best, or_equal=or_equal, is_beyond=holds if best.above else call("-", 1, holds))


def _claim(graph: Graph, subject: Name) -> tuple[bool, int]:
    is_hidden = subject.name not in graph.data or np.isnan(graph.data[subject.name]).any()
    return bool(is_hidden), _size(graph, subject)


def _solved(
    graph: Graph, value: Expression, cut: Expression, depth: int = _DEEPEST
) -> _Test | None:
    """``value > cut``, solved for a stochastic node."""
    value = graph.behind(value)
    if isinstance(value, Name):
        relations = graph.relations.get(value.name, ())
        is_random = any(x.stochastic for x, _ in relations) and _is_single(graph, value)
        return _Test(value, cut, True, False) if is_random else None
    if not isinstance(value, Call) or not depth:
        return None

    def less(amount: Expression) -> Expression:
        return call("-", cut, amount)

    ways: list[tuple[Expression, Expression, bool]] = []
    match value.function, value.arguments:
        case "+", (left, right):
            ways = [(left, less(right), True), (right, less(left), True)]
        case "-", (left, right) if cut == Number(0):
            ways = [(left, right, True), (right, left, False)]
        case "-", (left, right):
            ways = [(left, call("+", cut, right), True), (right, call("-", left, cut), False)]
        case "*", (left, right):
            ways = [(x, call("/", cut, y), True) for x, y in ((left, right), (right, left))]
            ways = [way for way, y in zip(ways, (right, left), strict=True) if _positive(graph, y)]
        case "/", (left, right) if _positive(graph, right):
            ways = [(left, call("*", cut, right), True)]
        case function, (inner,) if function in _INVERSES:
            ways = [(inner, call(_INVERSES[function], cut), True)]
    tests, is_exact = [], value.function == "-" and cut == Number(0)
    for part, its_cut, rises in ways:
        if test := _solved(graph, part, its_cut, depth - 1):
            side = call(value.function, *(test.side if x is part else x for x in value.arguments))
            test = replace(test, side=side, is_rounded=test.is_rounded or not is_exact)
            tests.append(test if rises else replace(test, above=not test.above))
    return max(tests, key=lambda x: _claim(graph, x.subject), default=None)


def _positive(graph: Graph, factor: Expression) -> bool:
    """A number, or data that are positive throughout."""
    if isinstance(factor, Name):
        return factor.name in graph.data and bool((graph.data[factor.name] > 0).all())
    if any(isinstance(x, Name) for x in parts_of(factor)):
        return False
    return (graph.number(Term(factor, {})) or 0) > 0
