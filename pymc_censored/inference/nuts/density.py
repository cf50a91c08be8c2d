"""A log-density graph as a C function, compiled once for each structure and kept on disk.

Data and kernels are passed by address, so other data, sizes or families need no compile. On a
cache hit the graph is not even differentiated.
"""

import ctypes
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from math import prod
from pathlib import Path
from typing import Literal

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from numba import types
from numba.extending import overload
from numpy.typing import ArrayLike
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import Constant, graph_replace, rewrite_graph
from pytensor.graph.traversal import ancestors, toposort

from pymc_censored.base.types import Compiled, NumbaType, Tensor
from pymc_censored.likelihood.kernels import op as kernel_ops
from pymc_censored.likelihood.kernels import pointers
from pymc_censored.likelihood.kernels.compiling import c_function, digest, specialise
from pymc_censored.likelihood.kernels.op import KernelAddress
from pymc_censored.likelihood.laws.backend import SETTING
from pymc_censored.likelihood.precision import in_float64

_CALL = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_COMPILED: dict[str, Compiled] = {}
_evaluate: Compiled = None


@dataclass(frozen=True)
class BoundDensity:
    """A density with its data. It writes the log-density, the gradient, then reported values."""

    code: Compiled
    size: int
    reported_size: int
    #: The address and the shape of each input; a coordinate's address is an offset.
    table: np.ndarray
    #: Whatever the table points into, kept alive.
    memory: Sequence[object]

    def __call__(self, point: np.ndarray) -> np.ndarray:
        point, out = np.ascontiguousarray(point), np.empty(self.width)
        out[0] = np.nan
        _CALL(self.code.address)(point.ctypes.data, out.ctypes.data, self.table.ctypes.data)
        return out

    @property
    def width(self) -> int:
        return 1 + self.size + self.reported_size


class Density:
    """`logp` as a function of `coordinates`, laid end to end in one vector."""

    def __init__(
        self,
        coordinates: Mapping[Tensor, tuple[int, ...]],
        logp: Tensor,
        reported: Mapping[str, tuple[Tensor, tuple[int, ...]]],
        *,
        ours: bool,
    ) -> None:
        """Only graphs that are `ours` are cached: we cannot tell two foreign operations apart."""
        self.shapes, self._ours = list(coordinates.values()), ours
        self.size = sum(map(prod, self.shapes))
        self.reported = {name: shape for name, (_, shape) in reported.items()}
        outputs = [logp, *(graph for graph, _ in reported.values())]
        # Samplers hand over float64, whatever a user's variables are.
        wide = {x: x.type.clone(dtype="float64")() for x in coordinates if x.dtype != "float64"}
        if wide:
            narrowed = {x: twin.astype(x.dtype) for x, twin in wide.items()}
            outputs = graph_replace(outputs, narrowed, strict=False)
        self.data = [x for x in ancestors(outputs) if _is_data(x)]
        inputs = [*(wide.get(x, x) for x in coordinates), *self.data]
        key = _graph_key(inputs, outputs) if ours else uuid.uuid4().hex
        with in_float64():
            self._code = _COMPILED.get(key) or _compile(
                key, inputs, len(coordinates), outputs, ours
            )
            if ours:
                _COMPILED[key] = self._code

    def bind(self, changes: Mapping[Tensor, np.ndarray] | None = None) -> BoundDensity:
        """The density on the shared variables' values, or on `changes` to them."""
        changes, table, arrays, offset = changes or {}, [], [], 0
        for shape in self.shapes:
            table += [8 * offset, *shape]
            offset += prod(shape)
        for variable in self.data:
            value = changes[variable] if variable in changes else _value_of(variable)
            arrays.append(np.require(value, variable.dtype, [_order(variable, self._ours), "A"]))
            table += [arrays[-1].ctypes.data, *arrays[-1].shape]
        reported_size = sum(map(prod, self.reported.values()))
        return BoundDensity(self._code, self.size, reported_size, np.array(table, np.int64), arrays)

    def report(self, target: BoundDensity, points: np.ndarray) -> dict[str, np.ndarray]:
        """The reported variables at each of `points`, which has one in each row."""
        values, out = np.empty((len(points), target.reported_size)), np.empty(target.width)
        call, points = _CALL(target.code.address), np.ascontiguousarray(points)
        first, out_at, table_at = points.ctypes.data, out.ctypes.data, target.table.ctypes.data
        for i in range(len(points)):
            call(first + 8 * self.size * i, out_at, table_at)
            values[i] = out[1 + self.size :]
        ends = np.cumsum([prod(shape) for shape in self.reported.values()])
        pieces = zip(self.reported.items(), np.split(values, ends[:-1], axis=1), strict=True)
        return {name: piece.reshape(len(points), *shape) for (name, shape), piece in pieces}


def compiled_structures() -> int:
    """How many structures this process has compiled or loaded."""
    return len(_COMPILED)


def _is_data(variable: Tensor) -> bool:
    if variable.owner is not None:
        return isinstance(variable.owner.op, KernelAddress)
    return isinstance(variable, SharedVariable) or variable.name == SETTING


def _order(variable: Tensor, ours: bool) -> Literal["C", "F"]:
    """Our only matrices are designs, held by column. PyTensor miscompiles a vector typed so."""
    return "F" if ours and variable.ndim == 2 else "C"


def _value_of(variable: Tensor) -> ArrayLike:
    if variable.owner is not None:
        return variable.owner.op.kernel.address(gradient=True)
    return variable.data if isinstance(variable, Constant) else variable.get_value(borrow=True)


def _graph_key(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> str:
    """A key over the operations and constants, and over all that turns them into code."""
    numbers = {variable: str(number) for number, variable in enumerate(inputs)}
    lines = [repr(variable.type) for variable in inputs]

    def refer(variable: Tensor) -> str:
        if variable not in numbers:
            return f"{variable.type!r}={np.asarray(variable.data).tolist()!r}"
        return numbers[variable]

    for node in toposort(outputs, blockers=inputs):
        if node.outputs[0] in numbers:
            continue
        properties = [getattr(node.op, name) for name in getattr(node.op, "__props__", ())]
        lines.append(f"{node.op} {list(map(str, properties))} {list(map(refer, node.inputs))}")
        numbers |= {output: f"{len(lines)}.{output.index}" for output in node.outputs}
    sources = [Path(str(file)).read_bytes() for file in _SOURCE_FILES]
    return digest("\n".join([*lines, *map(refer, outputs)]), version("pytensor"), *sources)


_SOURCE_FILES = (__file__, kernel_ops.__file__, pointers.__file__)


def _density(point_at: int, out_at: int, table_at: int) -> None:
    _evaluate(point_at, out_at, table_at)


def _compile(
    key: str, inputs: Sequence[Tensor], n_free: int, outputs: Sequence[Tensor], ours: bool
) -> Compiled:
    def evaluate(point_at: int, out_at: int, table_at: int) -> None:
        raise NotImplementedError

    # Numba asks for this implementation only when it has to compile.
    @overload(evaluate, strict=False, inline="always")
    def implement(point_at: NumbaType, out_at: NumbaType, table_at: NumbaType) -> Compiled:
        inner = _differentiate(inputs, n_free, outputs, ours)
        return _unpacker(inner, inputs, n_free, n_free + len(outputs), ours)

    function = specialise(_density, key, {"_evaluate": evaluate, "__name__": __name__})
    signature = types.void(types.int64, types.int64, types.int64)
    # Fast maths rounds differently once PyTensor's own cache is warm, which would change the draws.
    with pytensor.config.change_flags(numba__fastmath=False):
        return c_function(function, signature, cache=ours)


def _differentiate(
    inputs: Sequence[Tensor], n_free: int, outputs: Sequence[Tensor], ours: bool
) -> Compiled:
    """PyTensor's Numba function from inputs to flat log-density, gradients and reported values."""
    plain = [variable.type() for variable in inputs]
    replacements = dict(zip(inputs, plain, strict=True))
    logp, *reported = graph_replace(list(outputs), replacements, strict=False)
    checks = "local_remove_check_parameter" if ours else "local_check_parameter_to_ninf_switch"
    logp, *reported = rewrite_graph(
        [logp, *reported], include=["canonicalize", "stabilize", checks]
    )
    gradients = pt.grad(logp, plain[:n_free], disconnected_inputs="ignore")
    results = [x.astype("float64") for x in (logp, *gradients, *reported)]
    mode = pytensor.compile.get_mode("NUMBA").including(checks)
    return pytensor.function(plain, results, mode=mode, on_unused_input="ignore").vm.jit_fn


@numba.njit
def _write(array: np.ndarray, out_at: int) -> int:
    out = pointers.floats_at(out_at)
    if array.ndim == 0:
        # On the result of one of PyTensor's fused sums, `flat` would write nothing.
        out[0] = array.item()
        return out_at + 8
    for i, value in enumerate(array.flat):
        out[i] = value
    return out_at + 8 * array.size


def _unpacker(
    inner: Compiled, inputs: Sequence[Tensor], n_free: int, n_results: int, ours: bool
) -> Compiled:
    """Numba needs the call written out, since the number and the types of inputs vary."""
    arguments, position = [], 0
    for number, variable in enumerate(inputs):
        address = f"table[{position}]" + " + point_at" * (number < n_free)
        shape = "".join(f"table[{position + 1 + axis}], " for axis in range(variable.ndim))
        view = "numba.farray" if _order(variable, ours) == "F" else "numba.carray"
        arguments.append(f"{view}(void_at({address}), ({shape}), np.{variable.dtype})")
        position += 1 + variable.ndim
    lines = [
        "def evaluate(point_at, out_at, table_at):",
        "table = integers_at(table_at)",
        f"results = inner({', '.join(arguments)})",
        *(f"out_at = write(np.asarray(results[{i}]), out_at)" for i in range(n_results)),
    ]
    names = vars(pointers) | {"inner": inner, "write": _write, "numba": numba, "np": np}
    exec("\n    ".join(lines), names)
    return names["evaluate"]
