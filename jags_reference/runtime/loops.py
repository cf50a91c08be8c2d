"""JAGS's data, loops and subscripts, as arrays of positions that count from 0."""

from collections.abc import Callable, Sequence

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph import Constant, graph_replace
from pytensor.graph.traversal import truncated_graph_inputs

from jags_reference.language.dump import MatrixOrder
from jags_reference.language.inputs import Values, read_values
from jags_reference.runtime.functions import library, number, vector
from pymc_censored.base.errors import DataError, listing
from pymc_censored.base.types import Integers, Numeric, Tensor

type Index = Numeric | slice | tuple[Numeric | slice, ...]

#: A shorter recurrence compiles more quickly written out than as a loop.
_MOST_UNROLLED = 8


def read(
    data: Values, scalars: Sequence[str], arrays: Sequence[str], order: MatrixOrder | None = None
) -> dict[str, Numeric]:
    """From a dict, a table or a file, as floats with NaN for NA."""
    values, _ = read_values(data, [*scalars, *arrays], order)
    if absent := [name for name in (*scalars, *arrays) if name not in values]:
        raise DataError(f"The data lack {listing(absent)}.")
    if several := [name for name in scalars if values[name].size > 1]:
        raise DataError(f"The model takes a single number for {listing(several)}.")
    return values | {name: values[name].flat[0] for name in scalars}


def whole(x: Numeric) -> Numeric:
    if library(x) is pt:
        return x.astype("int64")
    if (np.asarray(x) % 1 != 0).any():
        raise DataError("A subscript or an end of a range is missing, or is no whole number.")
    # PyMC takes only Python's own integers for a shape.
    return np.asarray(x, np.int64) if np.ndim(x) else int(x)


def index(subscripts: Numeric) -> Numeric:
    """Python's positions for JAGS's subscripts."""
    if library(subscripts) is np and (np.asarray(subscripts) < 1).any():
        raise DataError("A subscript is below 1. JAGS counts from 1.")
    return whole(subscripts) - 1


def cross(outer: Sequence[Integers], inner: Integers) -> list[Integers]:
    """The counters at each turn of one more loop."""
    return [*(np.repeat(x, len(inner)) for x in outer), np.tile(inner, len(outer[0]))]


def nest(outer: Sequence[Integers], first: Numeric, last: Numeric) -> list[Integers]:
    """The same, for a loop over ``first:last``, which differ from one outer turn to the next."""
    first, last, _ = np.broadcast_arrays(whole(first), whole(last), outer[0])
    lengths = np.maximum(last - first + 1, 0)
    inner = np.arange(lengths.sum()) + np.repeat(first - 1 - np.cumsum(lengths) + lengths, lengths)
    return [*(np.repeat(x, lengths) for x in outer), inner]


def only(kept: Numeric, *counters: Integers) -> Integers | list[Integers]:
    """The counters at the turns that are `kept`."""
    mask = np.broadcast_to(np.asarray(kept, bool), counters[0].shape)
    return [x[mask] for x in counters] if len(counters) > 1 else counters[0][mask]


def _steps(first: Numeric, last: Numeric, width: int | None) -> Numeric:
    return vector(first) + np.arange(width or int(np.max(last - first)) + 1)


def padded(first: Numeric, last: Numeric, width: int | None = None) -> Numeric:
    """Ranges of different lengths, each made as long as the longest by repeating its end."""
    return library(first, last).minimum(_steps(first, last, width), vector(last))


def inside(first: Numeric, last: Numeric, width: int | None = None) -> Numeric:
    """1 at the places of `padded` that are real, and 0 at the others."""
    return number(_steps(first, last, width) <= vector(last))


def spread(value: Numeric, shape: int | tuple[int, ...]) -> Numeric:
    return library(value).broadcast_to(value, shape if isinstance(shape, tuple) else (shape,))


def put(array: Numeric, places: Index, values: Numeric) -> Numeric:
    """A copy of `array`, with `values` at some places."""
    indices = places if isinstance(places, tuple) else (places,)
    if library(array, values, *indices) is pt:
        return pt.as_tensor(array)[places].set(values) if indices else pt.as_tensor(values)
    copy = np.array(array, float)
    copy[places] = values
    return copy


def recur(step: Callable[..., list[Tensor]], turns: Integers, *state: Numeric) -> list[Tensor]:
    """``state = step(turn, *state)``, for each turn."""
    arrays = [pt.as_tensor(x) for x in state]
    if len(turns) <= _MOST_UNROLLED:
        for turn in turns:
            arrays = step(pt.constant(turn, dtype="int64"), *arrays)
        return arrays
    inputs = [pt.lscalar(), *(x.type() for x in arrays)]
    outputs = step(*inputs)
    # What the step takes from the model must be passed in, or its random variables get copied.
    outer = truncated_graph_inputs(outputs, inputs)
    outer = [x for x in outer if x not in inputs and not isinstance(x, Constant)]
    histories = pytensor.scan(
        lambda *own: graph_replace(
            outputs, dict(zip([*inputs, *outer], own, strict=True)), strict=False
        ),
        sequences=[pt.as_tensor(turns, dtype="int64")],
        outputs_info=arrays,
        non_sequences=outer,
        return_updates=False,
    )
    return [x[-1] for x in (histories if isinstance(histories, list) else [histories])]
