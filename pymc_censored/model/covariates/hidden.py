"""`LatentCovariates`: the values that covariates may have in each row, and how likely each is.

The integral over a hidden value is a sum over fixed nodes, so the designs at the nodes are data,
whatever transforms the formula has. A count's or a category's nodes are its values. Others are
Gauss and Legendre's, in the quantiles of a wide logistic law. Their weights are scaled to add up to
the exact chance of the row's range, so that even a coarse rule gives a proper law of the outcome,
and no spike that a sampler could climb.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pymc_censored.base.cores import in_threads
from pymc_censored.base.errors import DataError, listing
from pymc_censored.base.types import Draws, Floats, Integers, Mask
from pymc_censored.data.formula import Design
from pymc_censored.data.formula.discrete_readings import DiscreteReadings
from pymc_censored.data.formula.episodes import Episodes
from pymc_censored.data.formula.frames import match_column, rows_at
from pymc_censored.data.formula.readings import Readings, filled
from pymc_censored.likelihood.families.logistic import Logistic
from pymc_censored.likelihood.laws.base import KernelLaw
from pymc_censored.model.covariates.models import CovariateModel
from pymc_censored.model.covariates.nodes import (
    SIZES,
    Nodes,
    NodesOf,
    Values,
    flat,
    legendre,
    log_sum,
    nodes_each,
)
from pymc_censored.model.covariates.runs import Runs
from pymc_censored.model.covariates.slopes import Slopes
from pymc_censored.model.predictor import Predictor

#: Nodes are no longer added once a row has this many, which keeps a fit to minutes.
_MOST_IN_A_ROW = 4096
#: Or the whole table this many, whose designs must fit in memory.
_MOST_IN_ALL = 50_000_000
#: With more than this in a row, not even three nodes each can be had.
_MOST_DEPTH = 6
#: A row that needs more nodes than this under the coarsest rule is refused.
_MOST_AT_FIRST = 20_000
#: Nodes × draws × rows that stay in the processor's cache.
_CELLS = 100_000
#: The law in whose quantiles the nodes lie.
_WIDE = Logistic(compiled=False)
#: With this scale, in rough sds, the nodes follow the long left tail of a gamma's log too.
_REACH = 2.0


@dataclass(frozen=True)
class LatentCovariates:
    #: Each may depend on those before it.
    covariates: tuple[CovariateModel, ...]
    predictors: Mapping[str, Predictor]
    readings: Mapping[str, Readings]
    table: pd.DataFrame
    size: int
    #: For new rows: the predictors' designs, and the seed of the effects of unseen groups.
    designs: Mapping[str, Design] | None = None
    new_seed: int | None = None

    def on(self, table: pd.DataFrame, labels: Mapping[str, str]) -> "LatentCovariates":
        readings = {name: own.of(table, labels) for name, own in self.readings.items()}
        return replace(self, readings=readings, table=table)

    def along(self, episodes: Episodes) -> "LatentCovariates":
        """The same rows as episodes of subjects."""
        readings = {name: replace(own, episodes=episodes) for name, own in self.readings.items()}
        return replace(self, readings=readings)

    @cached_property
    def runs(self) -> Runs:
        return Runs.of(self.readings, self.table)

    @cached_property
    def slopes(self) -> dict[str, Slopes]:
        """Of the predictors that read any of the covariates."""
        every = {name: Slopes(x, tuple(self.readings)) for name, x in self.predictors.items()}
        return {name: own for name, own in every.items() if own.slopes}

    @cached_property
    def of_outcome(self) -> list[str]:
        """Those of `slopes` that are no covariate's own."""
        return [k for k in self.slopes if not any(k in x.predictors for x in self.covariates)]

    @cached_property
    def filled(self) -> pd.DataFrame:
        return filled(self.table, self.readings)

    @cached_property
    def hides(self) -> Mask:
        """The rows in which any covariate is hidden."""
        return np.any([own.hidden for own in self.readings.values()], axis=0)

    @cached_property
    def key(self) -> Integers:
        """Rows with the same designs have the same law only if they agree in this too."""
        return np.where(self.hides, np.arange(len(self.table)), -1)

    @property
    def width(self) -> float:
        """The mean number of nodes in a row."""
        return float(np.mean(self._sizes(self.size)))

    @property
    def is_affordable(self) -> bool:
        # The first refinement is always allowed: a long sum over counts needs it most.
        sizes, most = self._sizes(self.size), max(_MOST_IN_A_ROW, self._sizes(SIZES[1]).max())
        return bool(self.size < SIZES[-1] and sizes.max() <= most and sizes.sum() <= _MOST_IN_ALL)

    @cached_property
    def _depths(self) -> Integers:
        """How many continuous values each row hides."""
        return np.sum([own.hidden * (not own.discrete) for own in self.readings.values()], axis=0)

    def _sizes(self, size: int) -> Floats:
        """Each row's number of nodes."""
        depths = range(self._depths.max() + 1)
        sizes = np.array([float(nodes_each(size, depth)) ** depth for depth in depths])
        discrete = (
            x.sizes(size) for x in self.readings.values() if isinstance(x, DiscreteReadings)
        )
        return np.prod([sizes[self._depths], *discrete], axis=0)

    def check_size(self) -> None:
        if (
            crowded := (self._depths > _MOST_DEPTH) | (self._sizes(SIZES[0]) > _MOST_AT_FIRST)
        ).any():
            raise DataError(
                f"The values of {listing(map(repr, self.readings))} that may be hidden together in "
                f"{rows_at(self.table.index, crowded)} are too many to integrate out. Use fewer "
                "covariates, or a continuous family for a large count."
            )

    def alike(self, rows: Integers) -> Iterator[tuple[list[str], Integers]]:
        """Each set of covariates that are hidden together, with its places among `rows`."""
        kinds = self._kinds[rows]
        for kind in np.unique(kinds):
            places = np.flatnonzero(kinds == kind)
            yield [k for k, own in self.readings.items() if own.hidden[rows[places[0]]]], places

    @cached_property
    def _kinds(self) -> Integers:
        kinds = np.zeros(len(self.table), np.int64)
        for own in self.readings.values():
            kinds = pd.factorize(2 * kinds + own.hidden)[0]
        return kinds

    @cached_property
    def nodes(self) -> dict[tuple[str, ...], Nodes]:
        """For each set of hidden covariates, its rows' nodes: one axis for each of the set."""
        self.check_size()
        every = np.arange(len(self.table))
        return {tuple(names): self._nodes(names, rows) for names, rows in self.alike(every)}

    def _nodes(self, names: list[str], rows: Integers) -> Nodes:
        values, log_widths = {}, {}
        for axis, name in enumerate(names):
            if isinstance(own := self.readings[name], DiscreteReadings):
                x, widths = own.grid(rows, self.size)
            else:
                shares, log_weights = (each[:, None] for each in self.rule(names))
                x, widths = self.at_shares(name, rows, shares)
                widths = widths + log_weights
            shape = (-1, *[1] * (len(names) - axis), len(rows))
            values[name], log_widths[name] = x.reshape(shape), widths.reshape(shape)
        return replace(self.at_values(rows, values), log_widths=log_widths)

    def nodes_of(self, rows: Integers) -> Nodes:
        """Of rows in which the same covariates are hidden."""
        whole = self.nodes[tuple(k for k, own in self.readings.items() if own.hidden[rows[0]])]
        return whole.take(np.searchsorted(whole.rows, rows))

    def rule(self, names: Sequence[str]) -> tuple[Floats, Floats]:
        """For each continuous one of these: the nodes as shares of a range, and log weights."""
        return legendre(nodes_each(self.size, sum(not self.readings[x].discrete for x in names)))

    def at_shares(self, name: str, rows: Integers, shares: Floats) -> tuple[Floats, Floats]:
        """The values that lie these shares of the way through their ranges, and log widths."""
        own = self.readings[name]
        wide = own.centre, _REACH * own.spread
        places = _WIDE.quantile(shares, wide, (own.ends[0][rows], own.ends[1][rows]))
        values, log_slope = own.from_line(places)
        return values, log_slope - _WIDE.log_prob(places, places, wide)

    def at_values(self, rows: Integers, values: Values) -> Nodes:
        changes = {}
        for name, slopes in self.slopes.items():
            if own := {k: x for k, x in values.items() if k in slopes.design.variables}:
                moved, still = self._columns(slopes, rows, own), self._columns(slopes, rows, {})
                changes[name] = moved - np.expand_dims(still, tuple(range(1, moved.ndim - 1)))
        return Nodes(rows, values, {}, changes)

    def over_runs(self, nodes: Nodes) -> NodesOf:
        def at(rows: Integers) -> Nodes:
            if np.array_equal(rows, nodes.rows):
                return nodes
            sources, firsts = np.unique(self.runs.sources[nodes.rows], return_index=True)
            places = firsts[np.searchsorted(sources, self.runs.sources[rows])]
            return self.at_values(rows, {k: x[..., places] for k, x in nodes.values.items()})

        return at

    def _columns(self, slopes: Slopes, rows: Integers, values: Values) -> Floats:
        """(slopes, ..., rows)."""
        shape = np.broadcast_shapes(rows.shape, *(x.shape for x in values.values()))
        found = (match_column(name, self.filled.columns) for name in slopes.design.variables)
        table = self.filled[list(filter(None, found))].take(np.broadcast_to(rows, shape).ravel())
        for name, own in values.items():
            table[name] = self.readings[name].cells(np.broadcast_to(own, shape).ravel())
        try:
            return slopes.columns(slopes.design.apply(table)).reshape(-1, *shape)
        except DataError as error:
            raise DataError(
                f"The formula must be defined for every value that {listing(map(repr, values))} "
                "may have under its family. Change the term, or choose a family that keeps to "
                f"where it is defined, as 'lognormal' does for a log. As it is: {error}"
            ) from None

    def moved(self, name: str, eta: Floats, draws: Draws, nodes: Nodes) -> Floats:
        """A predictor at the nodes, from that at the stand-ins."""
        if name not in nodes.changes:
            return eta
        own = self.slopes[name]
        design = (self.designs or {}).get(name, own.predictor.design)
        for slope, change in zip(own.slopes, nodes.changes[name], strict=True):
            eta = eta + change * own.coefficient(slope, draws, design, nodes.rows, self.new_seed)
        return eta

    def shifts(self, draws: Draws, nodes: Nodes) -> dict[str, Floats]:
        """(nodes, draws, rows): what the nodes add to the outcome's predictors."""
        shape = (*nodes.shape[:-2], len(next(iter(draws.values()))), len(nodes.rows))
        return {
            name: flat(np.broadcast_to(self.moved(name, np.zeros(()), draws, nodes), shape))
            for name in self.of_outcome
        }

    def values(self, draws: Draws, rows: Integers) -> dict[str, Floats]:
        """What the covariates' laws need of a spec's `values`, for fitted rows."""
        names = (name for x in self.covariates for name in x.predictors)
        values = {name: self.predictors[name].evaluate(draws, rows=rows) for name in names}
        return values | {
            y.name: draws[y.name][:, None] for x in self.covariates for y in x.parameters
        }

    def pieces(
        self, rows: Integers, n_draws: int, copies: int = 1
    ) -> Iterator[tuple[slice, Integers, Nodes]]:
        """Some draws, some places among `rows` and their nodes, until all have been given."""
        for names, places in self.alike(rows):
            whole = self.nodes[tuple(names)]
            length = int(self.runs.lengths[rows[places]].mean())
            room = max(1, _CELLS // (whole.size * copies * length))
            for start in range(0, len(places), room):
                some = places[start : start + room]
                nodes, step = whole.take(np.searchsorted(whole.rows, rows[some])), room // len(some)
                for first in range(0, n_draws, step):
                    yield slice(first, first + step), some, nodes

    def log_weights(self, draws: Draws, values: Values, nodes: Nodes) -> Floats:
        """(nodes..., draws, rows): each node's chance given all the readings, times a constant."""
        first, *later = self._from_first_hidden(nodes)
        total = self.log_density(first, draws, values, nodes)
        for covariate in later:
            total = total + self.log_chance(covariate, draws, values, nodes)
            if covariate.name in nodes.values:
                logs = self.log_density(covariate, draws, values, nodes)
                axis = -nodes.values[covariate.name].ndim
                total = total + logs - np.expand_dims(log_sum(logs, axis), axis)
        return total

    def log_seen(self, draws: Draws, rows: Integers) -> Floats:
        """(draws, rows): the log-likelihood of the covariates' readings."""
        if len(self.covariates) == 1:
            nodes = Nodes(rows, {}, {}, {})
            return self.log_chance(self.covariates[0], draws, self.values(draws, rows), nodes)
        total = np.empty((len(next(iter(draws.values()))), len(rows)))
        for part, places, nodes in self.pieces(rows, len(total)):
            some = {name: x[part] for name, x in draws.items()}
            values, rest = self.values(some, nodes.rows), self._from_first_hidden(nodes)
            steady = self.covariates[: len(self.covariates) - len(rest[1:])]
            own = sum(self.log_chance(x, some, values, nodes) for x in steady)
            if rest[1:]:
                weights = self.log_weights(some, values, nodes)
                first = self.log_density(rest[0], some, values, nodes)
                own = own + log_sum(flat(weights)) - log_sum(flat(first))
            total[part, places] = own
        return total

    def total_seen(self, draws: Draws, weights: Floats, cores: int | None = None) -> Floats:
        """Under each draw, the sum of `log_seen` over all rows times their `weights`."""
        weights = self.runs.once(weights)
        rows, size = np.flatnonzero(weights), len(next(iter(draws.values())))
        blocks = np.array_split(rows, 1 + len(rows) // 1000)
        step = _CELLS // len(blocks[0])
        tasks = [(slice(k, k + step), block) for block in blocks for k in range(0, size, step)]

        def score(task: tuple[slice, Integers]) -> Floats:
            with np.errstate(all="ignore"):
                some = {name: x[task[0]] for name, x in draws.items()}
                return self.log_seen(some, task[1]) @ weights[task[1]]

        total = np.zeros(size)
        with np.errstate(all="ignore"):
            for task, part in zip(tasks, in_threads(score, tasks, cores), strict=True):
                total[task[0]] += part
        return total

    def log_chance(
        self, covariate: CovariateModel, draws: Draws, values: Values, nodes: Nodes
    ) -> Floats:
        """A reading's log-likelihood given the earlier covariates: a density if it is exact."""
        lower, upper = (end[nodes.rows] for end in self.readings[covariate.name].news)
        return covariate.law.log_prob(lower, upper, self._law(covariate, draws, values, nodes))

    def log_density(
        self, covariate: CovariateModel, draws: Draws, values: Values, nodes: Nodes
    ) -> Floats:
        """The log of a hidden covariate's density at its nodes, times their widths."""
        law, x = covariate.law, nodes.values[covariate.name]
        parameters = self._law(covariate, draws, values, nodes)
        # The plain density takes the logs of the nodes once for all draws.
        if isinstance(law, KernelLaw) and law.plain:
            logs = law.plain.logpdf(x, *law.arguments(parameters))
        else:
            logs = law.log_prob(x, x, parameters)
        return logs + nodes.log_widths[covariate.name]

    def _law(
        self, covariate: CovariateModel, draws: Draws, values: Values, nodes: Nodes
    ) -> list[Floats]:
        moved = {
            name: self.moved(name, values[name], draws, nodes) for name in covariate.predictors
        }
        return covariate.arrange({**values, **moved})

    def _from_first_hidden(self, nodes: Nodes) -> tuple[CovariateModel, ...]:
        is_hidden = [x.name in nodes.values for x in self.covariates]
        return self.covariates[is_hidden.index(True) :] if nodes.values else ()
