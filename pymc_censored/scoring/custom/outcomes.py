"""The rows of a user's outcomes, read off the model under each draw."""

import threading
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pymc as pm
from pytensor.graph import graph_replace
from pytensor.graph.traversal import ancestors

from pymc_censored.base.errors import DataError, listing
from pymc_censored.base.types import Draws, PymcModel, Tensor
from pymc_censored.data.outcome import Outcome
from pymc_censored.likelihood.custom.censored import Source
from pymc_censored.likelihood.custom.rankings import Rankings
from pymc_censored.likelihood.custom.tensors import Likelihood
from pymc_censored.likelihood.drawn import Drawn
from pymc_censored.likelihood.laws.thurstonian import Thurstonian
from pymc_censored.likelihood.precision import in_float64
from pymc_censored.scoring.scorable import Block, Observed

#: Draws × rows that are read off the model at once, which bounds the memory.
_WINDOW_CELLS = 20_000_000

type _Description = tuple[np.ndarray, ...]
"""Each row's kind, bounds, truncation range, weight, whether it is discrete, and its order."""


class AtDraws:
    """Tensors of a model, compiled as a function of one posterior draw."""

    def __init__(self, model: PymcModel, tensors: Sequence[Tensor]) -> None:
        upstream = set(ancestors(tensors, blockers=model.basic_RVs))
        inputs = {rv: rv.type(name=rv.name) for rv in model.free_RVs if rv in upstream}
        data = {rv: model.rvs_to_values[rv] for rv in model.observed_RVs if rv in upstream}
        outputs = graph_replace(list(tensors), inputs | data, strict=False)
        self.inputs = list(inputs.values())
        self.varies = [not set(self.inputs).isdisjoint(ancestors([x])) for x in outputs]
        self._lock = threading.Lock()
        with in_float64():
            self._function = pm.compile(self.inputs, outputs, on_unused_input="ignore")

    def __call__(self, draws: Draws, window: slice = slice(None)) -> list[np.ndarray]:
        """Each tensor, flattened and cut to `window`, as (draws or 1, elements or 1)."""
        if missing := [x.name for x in self.inputs if x.name not in draws]:
            raise DataError(
                f"The posterior has no draws of {listing(missing)}. Check that idata comes from "
                "this model, and that sampling kept all its free variables."
            )
        size, results = len(next(iter(draws.values()))), list[np.ndarray]()
        arguments = [draws[x.name].astype(x.dtype, copy=False) for x in self.inputs]
        with self._lock:
            for draw in range(size):
                values = self._function(*(argument[draw] for argument in arguments))
                for position, (value, varies) in enumerate(zip(values, self.varies, strict=True)):
                    value = value.ravel()[window] if value.size > 1 else value.ravel()
                    if draw == 0:
                        results.append(np.empty((size if varies else 1, value.size)))
                    results[position][draw if varies else 0] = value
        return results


class _Values:
    """An outcome of one value a row."""

    #: How many numbers a parameter has in a row.
    width = 1

    def __init__(self, model: PymcModel, likelihood: Likelihood) -> None:
        self.layout, self.function = likelihood.layout(), AtDraws(model, likelihood.tensors())

    def size(self, draw: Draws) -> int:
        return self.function(draw)[0].shape[1]

    def drawn(self, draws: Draws, window: slice) -> Drawn:
        own = self.layout.read(self.function(draws, window))
        shape = len(next(iter(draws.values()))), own.observed.shape[1]
        return Drawn(own.law, own.lower, own.upper, own.within, own.parameters, shape)

    def describe(self, draws: Draws) -> _Description:
        ends_only = {name: values[[0, -1]] for name, values in draws.items()}
        rows = self.layout.read(np.broadcast_arrays(*self.function(ends_only)))
        size = rows.lower.shape
        ends = np.stack(
            [
                rows.lower,
                rows.upper,
                *(rows.within or np.full((2, *size), [[[-np.inf]], [[np.inf]]])),
            ]
        )
        first, known = ends[:, 0], np.where(ends[:, 0] == ends[:, -1], ends[:, 0], np.nan)
        # A bound that was cut to the truncation range was open to begin with.
        closed = (first[:2] != first[2:]) | (first[0] == first[1])
        kind = Outcome(*np.where(closed, first[:2], np.nan)).kind
        weights = np.ones(size[1]) if rows.weights is None else rows.weights[0]
        discrete, orders = np.full(size[1], rows.law.discrete), np.full(size[1], "")
        return kind, known[:2].T, known[2:].T, weights, discrete, orders


class _Judges:
    """An outcome of one ranking a row."""

    def __init__(self, model: PymcModel, rankings: Rankings) -> None:
        self.function, self.is_shared = AtDraws(model, [rankings.worth]), rankings.is_shared
        self.ranks, weights = (
            x.eval(mode="FAST_COMPILE") for x in (rankings.ranks, rankings.weights)
        )
        self.weights, self.width = weights * np.ones(len(self.ranks)), self.ranks.shape[1]

    def size(self, draw: Draws) -> int:
        return len(self.ranks)

    def drawn(self, draws: Draws, window: slice) -> Drawn:
        cells = slice(window.start * self.width, window.stop * self.width)
        [worth] = self.function(draws, slice(None) if self.is_shared else cells)
        parameters = worth.reshape(len(worth), -1, self.width), self.ranks[None, window]
        shape, unused = (len(next(iter(draws.values()))), len(self.ranks[window])), np.zeros(1)
        return Drawn(Thurstonian(), unused, unused, None, parameters, shape)

    def describe(self, draws: Draws) -> _Description:
        size = len(self.ranks)
        bounds, within = np.full((size, 2), np.nan), np.tile([-np.inf, np.inf], (size, 1))
        orders = np.array([" ".join(map(str, row)) for row in self.ranks.tolist()], object)
        return np.full(size, "ranking"), bounds, within, self.weights, np.ones(size, bool), orders


class Outcomes:
    def __init__(self, model: PymcModel, sources: Sequence[Source]) -> None:
        self.names = [source.name for source in sources]
        self.readers = [
            _Judges(model, rows) if isinstance(rows, Rankings) else _Values(model, rows)
            for rows in (source.likelihood for source in sources)
        ]

    def observed(self, draws: Draws) -> Observed:
        parts = [reader.describe(draws) for reader in self.readers]
        kind, bounds, within, weights, discrete, orders = map(
            np.concatenate, zip(*parts, strict=True)
        )
        labels: pd.Index = pd.RangeIndex(len(kind))
        if len(parts) > 1:
            pairs = zip(self.names, parts, strict=True)
            labels = pd.Index([f"{name}[{i}]" for name, part in pairs for i in range(len(part[0]))])
        ranked = orders if (kind == "ranking").any() else None
        return Observed(labels, kind, bounds, within, weights, discrete, orders=ranked)

    def blocks(self, draws: Draws) -> list[Block]:
        means = {name: values.mean(0, keepdims=True) for name, values in draws.items()}
        blocks: list[Block] = []
        for reader in self.readers:
            start = blocks[-1].stop if blocks else 0
            every, mean = (_Windows(reader, each) for each in (draws, means))
            blocks.append(Block(start, start + reader.size(means), every.drawn, mean.drawn))
        return blocks


class _Windows:
    """A model gives all rows of one draw; the criteria want all draws of a few rows."""

    def __init__(self, reader: _Values | _Judges, draws: Draws) -> None:
        self.reader, self.draws = reader, draws
        self.width = max(1, _WINDOW_CELLS // (len(next(iter(draws.values()))) * reader.width))
        self.held: list[tuple[slice, Drawn]] = []
        self.lock = threading.Lock()

    def drawn(self, rows: np.ndarray) -> Drawn:
        first, last = rows.min(), rows.max()
        with self.lock:
            found = [x for x in self.held if x[0].start <= first and last < x[0].stop]
            if not found:
                start = first - first % self.width
                window = slice(start, max(start + self.width, last + 1))
                found = [(window, self.reader.drawn(self.draws, window))]
                self.held = self.held[-1:] + found
        window, drawn = found[0]
        return drawn.take(slice(None), rows - window.start)
