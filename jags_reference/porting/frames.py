"""`Frame`: writes expressions for all turns of one plate, with its counters as index arrays."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import prod

import numpy as np

from jags_reference.language.functions import INSIDE, PADDED
from jags_reference.language.graph import Graph
from jags_reference.language.plates import Plate, range_length
from jags_reference.language.syntax import SIZES, Call, Expression, Name, Number, Obstacle
from jags_reference.language.trees import children_of, fold, is_call, with_gaps
from jags_reference.porting.calls import CALLS, by_element, repeated, span
from jags_reference.porting.code import Binding, Code, Names, combined, in_brackets, literal
from jags_reference.porting.distributions import function_of_law, law_behind
from jags_reference.porting.pieces import CLASS, EITHER, GAPPED, LIMITED, MISSING, NOT, mentions

#: Python's own parser recurses, so a deeper expression is written in parts.
_DEEPEST = 50
_UNREAD = (*SIZES, MISSING, GAPPED, LIMITED)
#: A name that is no attribute, no keyword of a call and not in quotes.
_WORD = re.compile(r"""(?<![\w."])[A-Za-z]\w*(?![\w"=])""")


@dataclass
class Scope:
    """What the statements so far have left behind."""

    graph: Graph
    names: Names
    #: The variables that are single numbers, and never have a subscript.
    scalars: set[str]
    #: Those of the data that are sizes.
    integers: set[str]
    #: The variables that have become PyTensor's.
    symbolic: set[str] = field(default_factory=set)
    #: The text that last defined each counter.
    counters: dict[str, str] = field(default_factory=dict)
    n_parts: int = 0


@dataclass(frozen=True)
class Place:
    """Some elements of a variable."""

    #: One for each axis; none for the whole variable, as it is.
    indices: list[str]
    #: Its `text` is empty.
    value: Code

    @property
    def subscript(self) -> str:
        return f"[{', '.join(self.indices)}]" if self.indices else ""

    @property
    def argument(self) -> str:
        if len(self.indices) == 1 and ":" not in self.indices[0]:
            return self.indices[0]
        is_plain = not any(":" in x for x in self.indices)
        return in_brackets(self.indices) if is_plain else f"np.s_{self.subscript}"


class Frame:
    """Each loop has an axis, if the loops form a grid. Otherwise one axis runs over all turns."""

    def __init__(
        self, scope: Scope, plate: Plate, *, flat: bool = False, stepped: Sequence[str] = ()
    ) -> None:
        """A counter that is `stepped` is a single number, which the caller defines."""
        self.scope, self.plate, self.stepped = scope, plate, stepped
        self.loops = [x for x in plate.loops if x.counter not in stepped]
        is_ragged = any(mentions(x.over, *plate.counters) for x in self.loops)
        self.is_grid = not (is_ragged or plate.conditions or (flat and len(self.loops) > 1))
        lengths = [len(np.unique(plate.counters[x.counter])) for x in self.loops]
        self.shape = tuple(lengths) if self.is_grid else (plate.size,) * bool(self.loops)
        #: The counter of a further, last axis, over the values of a node that is summed out.
        self.classes = ""
        self._parts: list[str] = []
        self._used: set[str] = set()

    @property
    def all_axes(self) -> frozenset[int]:
        return frozenset(range(len(self.shape)))

    def __call__(self, expression: Expression) -> Code:
        def operands(part: Expression) -> Sequence[Expression | None]:
            return () if is_call(part, *_UNREAD) else children_of(part)

        return fold(expression, self._combine, operands)

    def preamble(self) -> list[str]:
        """The statements that the expressions so far rely on."""
        lines = self._grid() if self.is_grid else self._turns() if self._used else []
        parts, self._parts = self._parts, []
        return [*lines, *parts]

    def place(self, name: Name) -> Place:
        return self._place(name, [self(x) if x else None for x in name.subscripts], short=False)

    def read(self, name: Name, array: str) -> Code:
        """The same elements of a NumPy array that has the variable's shape."""
        place = self._place(name, [self(x) if x else None for x in name.subscripts], short=True)
        return replace(place.value, text=array + place.subscript)

    def sizes(self) -> list[str]:
        """The length of each leading axis."""
        if not self.is_grid:
            self._used.add(self.loops[0].counter) if self.loops else None
            return [f"{self.scope.names.counter(x.counter)}.size" for x in self.loops[:1]]
        sizes = []
        for loop, length in zip(self.loops, self.shape, strict=True):
            over = self(loop.over)
            first, last = over.ends or (literal(1), literal(length))
            is_plain = first.constant is not None
            sizes.append(last.shifted(1 - (first.constant or 0)).text if is_plain else str(length))
        return sizes

    def _grid(self) -> list[str]:
        lines = []
        for axis, loop in enumerate(self.loops):
            if loop.counter in self._used:
                name, over = self.scope.names.counter(loop.counter), self(loop.over)
                text = (
                    self._index(over).atom
                    if over.shape
                    else f"np.array([{self._index(over).text}])"
                )
                if later := len(self.loops) - 1 - axis:
                    text += f"[:{', None' * later}]"
                if self.scope.counters.get(name) != text:
                    self.scope.counters[name] = text
                    lines.append(f"{name} = {text}")
        return lines

    def _turns(self) -> list[str]:
        lines, names = [], list[str]()
        classes, self.classes = self.classes, ""
        for loop in self.loops:
            own = self.scope.names.counter(loop.counter)
            if not mentions(loop.over, *self.plate.counters):
                over = self(loop.over)
                ends = (
                    self._index(over).text
                    if over.shape
                    else f"np.array([{self._index(over).text}])"
                )
                text = f"jags.cross([{', '.join(names)}], {ends})" if names else ends
            elif isinstance(loop.over, Call) and is_call(loop.over, ":"):
                first, last = (self(x).text for x in loop.over.arguments)
                text = f"jags.nest([{', '.join(names)}], {first}, {last})"
            else:
                raise Obstacle("an inner loop that changes from turn to turn must be over a:b.")
            names.append(own)
            lines.append(f"{', '.join(names)} = {text}")
        for condition in self.plate.conditions:
            kept = self(condition).text
            lines.append(f"{', '.join(names)} = jags.only({kept}, {', '.join(names)})")
        self.classes, key = classes, "\n".join(lines)
        is_known = all(self.scope.counters.get(x) == key for x in names)
        self.scope.counters |= dict.fromkeys(names, key)
        return [] if is_known else lines

    def _combine(self, part: Expression, operands: list[Code]) -> Code:
        if isinstance(part, Number):
            return literal(part.value)
        if isinstance(part, Name):
            code = self._name(part, operands)
        else:
            try:
                code = self._call(part, operands)
            except TypeError:
                raise Obstacle(f"the arguments of {part.function!r} do not fit it.") from None
        if code.depth < _DEEPEST:
            return code
        self.scope.n_parts += 1
        name = self.scope.names("part", str(self.scope.n_parts))
        self._parts.append(f"{name} = {code.text}")
        return Code(name, code.shape, code.axes, code.symbolic, integer=code.integer)

    def _counter(self, name: str) -> Code:
        """Counted from 0, as Python indexes."""
        if name == CLASS.name:
            return Code(self.classes, (), frozenset([len(self.shape)]), integer=True)
        text = self.scope.names.counter(name)
        if name in self.stepped:
            return Code(text, symbolic=name in self.scope.symbolic, integer=True)
        axis = [x.counter for x in self.loops].index(name) if self.is_grid else 0
        return Code(text + "[:, None]" * bool(self.classes), (), frozenset([axis]), integer=True)

    def _is_counter(self, part: Expression | None) -> bool:
        return isinstance(part, Name) and (part.name in self.plate.counters or part == CLASS)

    def _name(self, name: Name, operands: list[Code]) -> Code:
        if self._is_counter(name):
            return self._counter(name.name).shifted(1)
        place = self._place(name, with_gaps(name, operands), short=True)
        text, symbolic = self.scope.names(name.name), name.name in self.scope.symbolic
        if place.value.symbolic and not symbolic:
            text = f"pt.as_tensor({text})"
        symbolic, integer = symbolic or place.value.symbolic, name.name in self.scope.integers
        return replace(place.value, text=text + place.subscript, symbolic=symbolic, integer=integer)

    def note_counters(self, lines: Sequence[str]) -> None:
        """Only the counters that the finished statements mention need to be defined."""
        words = {x for line in [*lines, *self._parts] for x in _WORD.findall(line)}
        self._used |= {
            x.counter for x in self.loops if self.scope.names.counter(x.counter) in words
        }

    def _index(self, value: Code) -> Code:
        if value.integer:
            return value.shifted(-1)
        return combined(f"jags.index({value.text})", [value], value.shape, integer=True)

    def _place(self, name: Name, given: list[Code | None], *, short: bool) -> Place:
        """If it may be `short`, counters that run over whole axes are left out."""
        shape = self.scope.graph.shape(name.name)
        if name.name in self.scope.scalars:
            return Place([], Code(""))
        given = given or [None] * len(shape)
        if len(given) != len(shape):
            raise Obstacle(f"{name.name} has the size {list(shape)}, but {len(given)} subscripts.")
        if any(x and len(x.shape) > 1 for x in given):
            raise Obstacle(f"a subscript of {name.name} is a matrix.")
        given = [
            literal(1) if x is None and n == 1 else x for x, n in zip(given, shape, strict=True)
        ]
        core = tuple(
            n for x, length in zip(given, shape, strict=True) for n in (x.shape if x else [length])
        )
        value = combined("", [x for x in given if x], core)
        n_single = next((k for k, x in enumerate(given) if x is None or x.shape), len(given))
        is_sliced = [x is None or x.ends is not None for x in given]
        singles_are_plain = not any(
            x.axes or x.symbolic or x.shape
            for x, y in zip(given, is_sliced, strict=True)
            if x and not y
        )
        if not (all(is_sliced[n_single:]) or singles_are_plain):
            return Place(self._broadcast_indices(given, shape), value)
        indices = [
            self._slice(x, n) if y or not x else self._index(x).text
            for x, y, n in zip(given, is_sliced, shape, strict=True)
        ]
        if short and (whole := self._whole_axes(name.subscripts[:n_single], shape)) is not None:
            indices[:n_single] = whole
        while indices and indices[-1] == ":":
            indices.pop()
        return Place(indices, value)

    def _slice(self, value: Code | None, length: int) -> str:
        if value is None or value.ends is None or value.shape == (length,):
            return ":"
        first, last = value.ends
        start = first.shifted(-1)
        return f"{'' if start.constant == 0 else start.text}:{last.text}"

    def _broadcast_indices(self, given: list[Code | None], shape: tuple[int, ...]) -> list[str]:
        later, indices = sum(x is None or bool(x.shape) for x in given), []
        n_vectors = later
        for value, length in zip(given, shape, strict=True):
            index = self._index(value) if value else Code(f"np.arange({length})", (length,))
            if index.shape:
                later -= 1
                if (earlier := n_vectors - later - 1) and index.axes:
                    index = replace(index, text=f"{index.atom}[...{', None' * earlier}, :]")
                    index = replace(index, binding=Binding.ATOM)
            indices.append(index.widened(later if index.shape else n_vectors).text)
        return indices

    def _whole_axes(
        self, subscripts: Sequence[Expression | None], shape: tuple[int, ...]
    ) -> list[str] | None:
        """``x[i]`` is ``x``, if i runs over all of it."""
        counters = [x.counter for x in self.loops]
        names = [x.name for x in subscripts if isinstance(x, Name) and x.name in counters]
        if not (self.is_grid and names and len(names) == len(subscripts)):
            return None
        axes = [counters.index(x) for x in names]
        for name, length in zip(names, shape, strict=False):
            if list(dict.fromkeys(self.plate.counters[name].tolist())) != list(
                range(1, length + 1)
            ):
                return None
        if axes != sorted(set(axes)):
            return None
        n_axes = len(self.shape) + bool(self.classes)
        return [":" if axis in axes else "None" for axis in range(axes[0], n_axes)]

    def _call(self, call: Call, operands: list[Code]) -> Code:
        function = call.function
        if function in _UNREAD:
            return self._size(call) if function in SIZES else self._condition(call)
        if function in (NOT, EITHER):
            first, *others = (x.within(Binding.SIGN) for x in operands)
            if others:
                return combined(f"{first} | {others[0]}", operands, (), Binding.COMPARISON)
            return combined(
                first[1:] if first[0] == "~" else f"~{first}", operands, (), Binding.SIGN
            )
        if function == ":":
            lengths = self._known(range_length(call))
            if lengths.min() < 1:
                raise Obstacle("a range in it is empty.")
            return span(operands[0], operands[1], int(lengths.max()))
        if function in (PADDED, INSIDE):
            length = int(self._known(range_length(call)).max())
            width = f", {length}" * any(x.symbolic for x in operands)
            text = f"jags{function}({operands[0].text}, {operands[1].text}{width})"
            return combined(text, operands, (length,))
        if function == "rep" and len(operands) == 2 and not operands[1].axes:
            counts = self._known(call.arguments[1])[..., 0].astype(int).ravel().tolist()
            return repeated(operands[0], operands[1], counts)
        if function == "*" and self._may_be_zero_times_infinity(call, operands):
            return by_element("jags.times({0}, {1})", *operands)
        if function in CALLS:
            return CALLS[function](*operands)
        if law_behind(function) and operands:
            return function_of_law(function, operands)
        raise Obstacle(f"{function}() is not among the functions that have a twin in PyMC.")

    def _may_be_zero_times_infinity(self, product: Call, operands: list[Code]) -> bool:
        """Whether data with a 0 in them multiply a logarithm."""
        for factor, code, other in zip(
            product.arguments, operands, product.arguments[::-1], strict=True
        ):
            if not code.symbolic and is_call(other, "log") and not mentions(factor, CLASS.name):
                values = self.scope.graph.fixed(self.plate.term(factor))
                if values is not None and (values == 0).any():
                    return True
        return False

    def _known(self, expression: Expression) -> np.ndarray:
        return self.scope.graph.constants(self.plate.term(expression))

    def _size(self, call: Call) -> Code:
        sizes = [int(x) for x in self._known(call).ravel()]
        name = call.arguments[0]
        assert isinstance(name, Name)
        is_given = (
            name.name in self.scope.graph.data and name.name not in self.scope.graph.relations
        )
        if is_given and call.function == "length" and not any(name.subscripts):
            return Code(f"np.size({self.scope.names(name.name)})", integer=True)
        if len(sizes) == 1:
            return literal(sizes[0])
        return Code(f"np.array({sizes})", (len(sizes),), integer=True)

    def _condition(self, call: Call) -> Code:
        name = call.arguments[0]
        assert isinstance(name, Name)
        if call.function == LIMITED:
            mask = self.read(name, f"{self.scope.names(name.name, 'limits')}.limited")
        elif name.name in self.scope.graph.data:
            value = self.read(name, f'data["{name.name}"]')
            mask = replace(value, text=f"np.isnan({value.text})")
        else:
            return Code("np.True_")
        if prod(mask.shape) == 1:
            return mask
        method, axes = "all" if call.function == MISSING else "any", range(-len(mask.shape), 0)
        return combined(f"{mask.text}.{method}(axis={tuple(axes)})", [mask])
