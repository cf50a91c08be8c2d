"""`Code`: a Python expression, with what must be known of its value to build on it."""

import keyword
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

from jags_reference.language.syntax import Obstacle
from jags_reference.language.values import Shape

#: What the source itself uses.
_RESERVED = ("np", "pm", "pt", "pc", "jags", "data", "model", "build", "int", "float", "slice")


class Binding(IntEnum):
    """How tightly an expression holds together, by Python's rules."""

    COMPARISON = 0
    SUM = 1
    PRODUCT = 2
    SIGN = 3
    POWER = 4
    ATOM = 5


@dataclass(frozen=True)
class Code:
    """Its value's leading axes run over the loops, and broadcast; the last have JAGS's `shape`."""

    text: str
    shape: Shape = ()
    #: The leading axes along which it varies.
    axes: frozenset[int] = frozenset()
    #: Whether it is a PyTensor variable, and not from NumPy.
    symbolic: bool = False
    binding: Binding = Binding.ATOM
    #: Whether its type is an integer's, so that it can index as it is.
    integer: bool = False
    #: For an integer: what it is the sum of. The first is None for a plain number.
    parts: "tuple[Code | None, int] | None" = None
    #: For a range: its ends.
    ends: "tuple[Code, Code] | None" = None
    depth: int = 0

    def within(self, binding: Binding) -> str:
        """In brackets, unless it holds together so tightly."""
        return self.text if self.binding >= binding else f"({self.text})"

    @property
    def atom(self) -> str:
        return self.within(Binding.ATOM)

    def widened(self, n_axes: int) -> "Code":
        """With further axes of length 1, if it needs them to broadcast."""
        if not n_axes or not (self.axes or self.shape):
            return self
        return combined(
            f"{self.atom}[...{', None' * n_axes}]", [self], self.shape, integer=self.integer
        )

    def shifted(self, by: int) -> "Code":
        """For an integer. Constants are gathered, so that ``(i + 1) - 1`` is ``i``."""
        base, offset = self.parts or (self, 0)
        if base is None:
            return literal(offset + by)
        if not (offset := offset + by):
            return base
        text = f"{base.within(Binding.SUM)} {'+' if offset > 0 else '-'} {abs(offset)}"
        return replace(base, text=text, binding=Binding.SUM, parts=(base, offset), ends=None)

    @property
    def constant(self) -> int | None:
        return self.parts[1] if self.parts and self.parts[0] is None else None


def literal(value: float) -> Code:
    binding = Binding.SIGN if value < 0 else Binding.ATOM
    if abs(value) < 1e9 and value == int(value):
        return Code(str(int(value)), binding=binding, integer=True, parts=(None, int(value)))
    return Code(repr(float(value)).replace("inf", "np.inf"), binding=binding)


def combined(
    text: str,
    operands: Sequence[Code],
    shape: Shape = (),
    binding: Binding = Binding.ATOM,
    *,
    integer: bool = False,
) -> Code:
    return Code(
        text,
        shape,
        frozenset().union(*(x.axes for x in operands)),
        any(x.symbolic for x in operands),
        binding,
        integer,
        depth=1 + max((x.depth for x in operands), default=0),
    )


def aligned(operands: Sequence[Code]) -> tuple[list[Code], Shape]:
    """For a function that goes element by element, and takes a single number for each."""
    shapes = {x.shape for x in operands} - {()}
    if len(shapes) > 1:
        raise Obstacle(f"the sizes {' and '.join(str(list(x)) for x in sorted(shapes))} differ.")
    shape = next(iter(shapes), ())
    return [x if x.shape else x.widened(len(shape)) for x in operands], shape


def library(operands: Iterable[Code]) -> str:
    return "pt" if any(x.symbolic for x in operands) else "np"


def in_brackets(items: Sequence[str]) -> str:
    """As a tuple."""
    return f"({', '.join(items)}{',' * (len(items) == 1)})"


class Names:
    """Python's name for each of the model's. The grammar allows only letters, digits, . and _."""

    def __init__(self, variables: Iterable[str]) -> None:
        self._given: dict[tuple[str, str], str] = {}
        self._taken = {*_RESERVED, *keyword.kwlist}
        # A name that needs no change keeps it.
        for name in sorted(variables, key=lambda x: ("." in x, x)):
            self(name)

    def __call__(self, name: str, role: str = "") -> str:
        """With a `role`, the name of something that goes with the variable."""
        if (name, role) not in self._given:
            own = "_".join(filter(None, [name.replace(".", "_"), role.strip()]))
            if not (own.isascii() and own.isidentifier()):
                raise ValueError(f"{name!r} is no name of JAGS's.")
            while own in self._taken:
                own += "_"
            self._taken.add(own)
            self._given[name, role] = own
        return self._given[name, role]

    def counter(self, name: str) -> str:
        return self(name, " ")
