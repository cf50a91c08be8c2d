"""`Plate`: one relation at many turns of its loops, so that they can be handled at once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from jags_reference.language.functions import MOST_NODES, whole_numbers
from jags_reference.language.syntax import Call, Expression, Loop, Obstacle, Relation, parts_of
from jags_reference.language.trees import call, is_call
from jags_reference.language.values import Estimated, Evaluator, Term
from pymc_censored.base.types import Integers, Mask


@dataclass(frozen=True, eq=False)
class Plate:
    """Evaluated at its counters, an expression's last axis runs over the turns."""

    relation: Relation
    loops: tuple[Loop, ...]
    counters: Mapping[str, Integers] = field(default_factory=dict)
    size: int = 1
    #: What holds at these turns, if they are not all of the loops'.
    conditions: tuple[Expression, ...] = ()

    def term(self, expression: Expression) -> Term:
        return Term(expression, self.counters)

    def where(self, kept: Mask, condition: Expression) -> "Plate":
        kept = np.broadcast_to(kept, self.size)
        if kept.all():
            return self
        counters = {name: values[kept] for name, values in self.counters.items()}
        conditions = (*self.conditions, condition)
        return replace(self, counters=counters, size=int(kept.sum()), conditions=conditions)

    def first(self) -> "Plate":
        """Its first turn alone."""
        return replace(self, counters={name: x[:1] for name, x in self.counters.items()}, size=1)

    def turns(self) -> list[dict[str, int]]:
        """The counters at each turn."""
        columns = zip(*(values.tolist() for values in self.counters.values()), strict=True)
        return [dict(zip(self.counters, turn, strict=True)) for turn in columns] or [{}]


def plate_of(relation: Relation, loops: tuple[Loop, ...], fixed: Evaluator) -> Plate:
    """All turns, in the order in which the loops run."""
    plate = Plate(relation, loops)
    for loop in loops:
        if not plate.size:
            break
        with loop.source.blamed():
            outer, values = _runs(loop.over, plate, fixed)
        counters = {name: x[outer] for name, x in plate.counters.items()}
        plate = replace(plate, counters=counters | {loop.counter: values}, size=len(values))
    return plate


def _runs(over: Expression, plate: Plate, fixed: Evaluator) -> tuple[Integers, Integers]:
    """For each turn of an inner loop: the turn of the outer loops, and the counter."""
    if isinstance(over, Call) and over.function == ":":
        ends = [fixed(plate.term(x)) for x in over.arguments]
        if any(end.ndim > 1 for end in ends):
            raise Obstacle("each end of a range must be a single number.")
        first, last = (np.broadcast_to(whole_numbers(x), plate.size) for x in ends)
        lengths = np.maximum(last - first + 1, 0)
        if lengths.sum() > MOST_NODES:
            raise Obstacle(f"the loops have more than {MOST_NODES:,} turns.")
        outer = np.repeat(np.arange(plate.size), lengths)
        return outer, first[outer] + np.arange(len(outer)) - (np.cumsum(lengths) - lengths)[outer]
    runs = [whole_numbers(fixed(Term(over, turn))).ravel() for turn in plate.turns()]
    return np.repeat(np.arange(plate.size), [len(x) for x in runs]), np.concatenate(runs)


def range_length(span: Call) -> Expression:
    first, last = span.arguments
    return call("+", call("-", last, first), 1)


def ranges_in(expressions: Iterable[Expression]) -> list[Call]:
    parts = (x for expression in expressions for x in parts_of(expression))
    return [x for x in parts if isinstance(x, Call) and is_call(x, ":")]


def of_one_shape(plate: Plate, expressions: Sequence[Expression], fixed: Evaluator) -> list[Plate]:
    """The plate, split until each range in the expressions has one length at all its turns."""
    plates = [plate] if plate.size else []
    # Inner ranges come first, since an outer one's ends may be computed from them.
    for span in reversed(ranges_in(expressions)):
        length, split = range_length(span), []
        for each in plates:
            try:
                lengths = fixed(each.term(length))
            except Estimated:
                raise Obstacle("the length of a vector depends on a parameter.") from None
            split += [each.where(lengths == n, call("==", length, n)) for n in np.unique(lengths)]
        plates = split
    return plates
