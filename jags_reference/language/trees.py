"""Walks over expressions. None recurses, since a sum can have thousands of terms."""

from collections.abc import Callable, Mapping, Sequence

from jags_reference.language.syntax import SIZES, Call, Expression, Name, Number


def children_of(expression: Expression) -> Sequence[Expression | None]:
    """The subscripts or the arguments. None is an empty subscript."""
    if isinstance(expression, Name):
        return expression.subscripts
    return expression.arguments if isinstance(expression, Call) else ()


def operands_of(expression: Expression) -> Sequence[Expression | None]:
    """The children whose values are needed: a variable that is only measured is not read."""
    if isinstance(expression, Call) and expression.function in SIZES:
        return ()
    return children_of(expression)


def fold[Result](
    expression: Expression,
    combine: Callable[[Expression, list[Result]], Result],
    children: Callable[[Expression], Sequence[Expression | None]] = children_of,
) -> Result:
    """`combine` each part with the results of its children, empty subscripts left out."""
    waiting: list[tuple[Expression, int | None]] = [(expression, None)]
    results: list[Result] = []
    while waiting:
        part, n_children = waiting.pop()
        if n_children is None:
            own = [x for x in children(part) if x]
            waiting.append((part, len(own)))
            waiting += [(x, None) for x in reversed(own)]
        else:
            first = len(results) - n_children
            results[first:] = [combine(part, results[first:])]
    return results[0]


def with_gaps[Result](name: Name, results: Sequence[Result]) -> list[Result | None]:
    """What `fold` found for the subscripts, with None again for the empty ones."""
    remaining = iter(results)
    return [next(remaining) if x else None for x in name.subscripts]


def rewritten(expression: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """With `change` applied to each part, the innermost first."""

    def combine(part: Expression, children: list[Expression]) -> Expression:
        if isinstance(part, Name):
            return change(Name(part.name, tuple(with_gaps(part, children)), part.text))
        if isinstance(part, Call):
            return change(Call(part.function, tuple(children), part.text))
        return change(part)

    return fold(expression, combine)


def substituted(expression: Expression, values: Mapping[str, Expression]) -> Expression:
    """With an expression in the place of each of some counters."""
    return rewritten(expression, lambda x: values.get(x.name, x) if isinstance(x, Name) else x)


def spelling(expression: Expression) -> tuple[object, ...]:
    """Equal for equal expressions. Unlike them, it is flat, so comparing it needs no stack."""
    words: list[object] = []

    def note(part: Expression, _: list[None]) -> None:
        if isinstance(part, Number):
            words.append(part.value)
        else:
            head = part.name if isinstance(part, Name) else (part.function,)
            words.append((head, *(x is None for x in children_of(part))))

    fold(expression, note)
    return tuple(words)


def call(function: str, *arguments: Expression | float) -> Call:
    return Call(function, tuple(Number(x) if isinstance(x, float | int) else x for x in arguments))


def is_call(expression: Expression | None, *functions: str) -> bool:
    return isinstance(expression, Call) and expression.function in functions
