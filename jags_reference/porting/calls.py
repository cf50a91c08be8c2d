"""JAGS's operators and functions as Python, over all turns of the loops at once."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce
from math import prod

from jags_reference.language.functions import BEFORE
from jags_reference.porting.code import Binding, Code, aligned, combined, library, literal

_OPERATORS = {"+": Binding.SUM, "-": Binding.SUM, "*": Binding.PRODUCT, "/": Binding.PRODUCT}
_ANGLES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
#: Element by element. {xp} is NumPy or PyTensor.
_TEMPLATES = {
    **{name: f"{{xp}}.{name}({{0}})" for name in ("abs", "exp", "log", "sqrt", "trunc", *_ANGLES)},
    **{a + name: f"{{xp}}.arc{name}({{0}})" for name in _ANGLES for a in ("a", "arc")},
    **{name: f"jags.{name}({{0}})" for name in ("logit", "ilogit", "probit", "phi", "step")},
    **{name: f"jags.{name}({{0}})" for name in ("cloglog", "icloglog", "loggam", "logfact")},
    "round": "jags.dround({0}, 0)",
    "dround": "jags.dround({0}, {1})",
    "==": "jags.same({0}, {1})",
    "equals": "jags.equals({0}, {1})",
    "!=": "(1 - jags.same({0}, {1}))",
    "&&": "jags.both({0}, {1})",
    "||": "jags.either({0}, {1})",
    "ifelse": "jags.ifelse({0}, {1}, {2})",
    BEFORE: "({xp}.ceil({0}) - 1)",
}


def arithmetic(sign: str, left: Code, right: Code) -> Code:
    if sign in "+-" and left.integer and right.constant is not None:
        return left.shifted(right.constant if sign == "+" else -right.constant)
    if sign == "+" and right.integer and left.constant is not None:
        return right.shifted(left.constant)
    if sign == "-" and left.constant == 0:
        text = f"-{right.within(Binding.POWER)}"
        return combined(text, [right], right.shape, Binding.SIGN, integer=right.integer)
    (left, right), shape = aligned([left, right])
    binding = _OPERATORS[sign]
    text = f"{left.within(binding)} {sign} {right.within(Binding(binding + 1))}"
    integer = left.integer and right.integer and sign != "/"
    return combined(text, [left, right], shape, binding, integer=integer)


def as_float(value: Code) -> Code:
    """Integers would overflow in a power, and PyTensor would give small ones seven digits."""
    if not value.integer:
        return value
    if value.constant is not None:
        return Code(f"{value.constant}.0", binding=value.binding)
    return combined(f"jags.number({value.text})", [value], value.shape)


def _power(base: Code, exponent: Code) -> Code:
    (base, exponent), shape = aligned([as_float(base), exponent])
    text = f"{base.atom} ** {exponent.within(Binding.SIGN)}"
    return combined(text, [base, exponent], shape, Binding.POWER)


def _comparison(sign: str, left: Code, right: Code) -> Code:
    (left, right), shape = aligned([left, right])
    return combined(f"jags.number({left.text} {sign} {right.text})", [left, right], shape)


def by_element(template: str, *operands: Code) -> Code:
    if f"{{{len(operands)}}}" in template or f"{{{len(operands) - 1}}}" not in template:
        raise TypeError
    own, shape = aligned(operands)
    return combined(template.format(*(x.text for x in own), xp=library(own)), own, shape)


def _reduced(method: str, value: Code, options: str = "") -> Code:
    if not value.shape:
        return value
    axes = tuple(range(-len(value.shape), 0))
    along = f"axis={axes[0] if len(axes) == 1 else axes}" if value.axes else ""
    return combined(f"{value.atom}.{method}({', '.join(filter(None, [along, options]))})", [value])


def _over_all(method: str, pair: Callable[[Code, Code], Code], *operands: Code) -> Code:
    return reduce(pair, [_reduced(method, x) for x in operands])


def _inner_product(left: Code, right: Code) -> Code:
    if left.shape != right.shape:
        raise TypeError
    left, right = (right, left) if right.axes and not left.axes else (left, right)
    if len(left.shape) == 1 and not right.axes:
        return _at(left, right, ())
    return _reduced("sum", arithmetic("*", left, right))


def _at(left: Code, right: Code, shape: tuple[int, ...]) -> Code:
    text = f"{left.within(Binding.PRODUCT)} @ {right.within(Binding.SIGN)}"
    return combined(text, [left, right], shape, Binding.PRODUCT)


def _matrix_product(left: Code, right: Code) -> Code:
    if not left.shape or not right.shape:
        return arithmetic("*", left, right)
    if left.shape[-1] != right.shape[0] or max(len(left.shape), len(right.shape)) > 2:
        raise TypeError
    if len(left.shape) == len(right.shape) == 1:
        return _inner_product(left, right)
    shape = (*left.shape[:-1], *right.shape[1:])
    if len(right.shape) == 1 and right.axes:
        text = f"({left.atom} * {right.atom}[..., None, :]).sum(axis=-1)"
        return dropped(combined(text, [left, right], shape))
    if len(left.shape) == 1 and right.axes:
        text = f"({left.atom}[..., None] * {right.atom}).sum(axis=-2)"
        return dropped(combined(text, [left, right], shape))
    return dropped(_at(left, right, shape))


def dropped(value: Code) -> Code:
    """JAGS drops the axes of length 1."""
    if 1 not in value.shape:
        return value
    places = ", ".join("0" if n == 1 else ":" for n in value.shape)
    shape = tuple(n for n in value.shape if n != 1)
    return combined(f"{value.atom}[..., {places}]", [value], shape, integer=value.integer)


def _transposed(value: Code) -> Code:
    if len(value.shape) == 1:
        return combined(f"{value.atom}[..., None, :]", [value], (1, *value.shape))
    return combined(f"{value.atom}.mT", [value], value.shape[::-1]) if value.shape else value


def as_vector(value: Code) -> Code:
    """Down the columns, as JAGS stores an array."""
    if len(value.shape) == 1:
        return value
    if not value.shape:
        return combined(f"jags.vector({value.text})", [value], (1,))
    return combined(f"jags.vector({value.text}, {len(value.shape)})", [value], (prod(value.shape),))


def _joined(*operands: Code) -> Code:
    if len(operands) == 1 and len(operands[0].shape) < 2:
        return operands[0]
    if not any(x.shape for x in operands):
        text = f"jags.c({', '.join(x.text for x in operands)})"
        return combined(text, operands, (len(operands),))
    vectors = [as_vector(x) for x in operands]
    text = f"jags.join({', '.join(x.text for x in vectors)})"
    return combined(text, vectors, (sum(x.shape[0] for x in vectors),))


def _of_vector(name: str, value: Code) -> Code:
    value = as_vector(value)
    return dropped(combined(f"jags.{name}({value.text})", [value], value.shape))


def _of_matrix(name: str, of_number: str, keeps_shape: bool, value: Code) -> Code:
    if not value.shape:
        return by_element(of_number, value)
    if len(value.shape) != 2 or value.shape[0] != value.shape[1]:
        raise TypeError
    return combined(f"jags.{name}({value.text})", [value], value.shape * keeps_shape)


def _among_vectors(name: str, n_vectors: int, value: Code, *operands: Code) -> Code:
    if value.shape or len(operands) != n_vectors:
        raise TypeError
    own = [value, *map(as_vector, operands)]
    return combined(f"jags.{name}({', '.join(x.text for x in own)})", own)


def repeated(value: Code, times: Code, counts: Sequence[int]) -> Code:
    value = as_vector(value)
    length = sum(counts) if times.shape else counts[0] * value.shape[0]
    return dropped(combined(f"jags.rep({value.text}, {times.text})", [value], (length,)))


def span(first: Code, last: Code, length: int) -> Code:
    if length == 1:
        return first
    ends = [
        x if x.integer else combined(f"jags.whole({x.text})", [x], integer=True)
        for x in (first, last)
    ]
    if any(x.axes or x.symbolic for x in ends):
        steps = Code(f"np.arange({length})", (length,), integer=True)
        return arithmetic("+", ends[0], steps)
    start = "" if (low := ends[0].shifted(-1)).constant == 0 else f"{low.text}, "
    places = Code(f"np.arange({start}{ends[1].text})", (length,), integer=True)
    return replace(places.shifted(1), ends=(ends[0], ends[1]))


CALLS: dict[str, Callable[..., Code]] = {
    **{sign: partial(arithmetic, sign) for sign in _OPERATORS},
    **{sign: partial(_comparison, sign) for sign in (">", ">=", "<", "<=")},
    **{name: partial(by_element, template) for name, template in _TEMPLATES.items()},
    **{name: partial(_of_vector, name) for name in ("sort", "rank", "order")},
    "^": _power,
    "pow": _power,
    "sum": partial(_over_all, "sum", partial(arithmetic, "+")),
    "prod": partial(_over_all, "prod", partial(arithmetic, "*")),
    "max": partial(_over_all, "max", partial(by_element, "{xp}.maximum({0}, {1})")),
    "min": partial(_over_all, "min", partial(by_element, "{xp}.minimum({0}, {1})")),
    "mean": lambda x: _reduced("mean", x),
    "sd": lambda x: _reduced("std", x, "ddof=1") if x.shape else literal(0),
    "dsum": lambda *terms: reduce(partial(arithmetic, "+"), terms),
    "inprod": _inner_product,
    "%*%": _matrix_product,
    "t": _transposed,
    "c": _joined,
    "inverse": partial(_of_matrix, "inverse", "(1 / {0})", True),
    "logdet": partial(_of_matrix, "logdet", "{xp}.log({0})", False),
    "dinterval": partial(_among_vectors, "dinterval", 1),
    "interp.lin": partial(_among_vectors, "interp_lin", 2),
}
