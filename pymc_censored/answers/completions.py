"""Draws of hidden covariates, given their readings and perhaps the outcome too."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from pymc_censored.base.types import Draws, Floats, Integers
from pymc_censored.model.covariates.hidden import LatentCovariates
from pymc_censored.model.covariates.nodes import Nodes, NodesOf, Values, flat

type Outcome = Callable[[Draws, Integers, NodesOf], Floats]
"""(nodes, draws, rows): the log-likelihood of the outcomes that bear on each row's values."""

#: Metropolis steps from a node. About one draw in 10,000 is still at its node after them.
_STEPS = 12


def draw_hidden(
    hidden: LatentCovariates,
    draws: Draws,
    values_of: Callable[[Integers], Values],
    rows: Integers,
    seed: int,
    outcome: Outcome | None = None,
) -> dict[str, Floats]:
    """Each censored covariate as (draws, rows). `values_of` gives predictors at the stand-ins.

    A run of rows has a random stream of its own, so it gets the same values in any company.
    """
    size = len(next(iter(draws.values())))
    rows, copies = np.unique(hidden.runs.sources[rows], return_inverse=True)
    found = {name: np.tile(own.lower[rows], (size, 1)) for name, own in hidden.readings.items()}
    for names, places in hidden.alike(rows):
        if not names:
            continue
        streams = [np.random.default_rng([seed, row, *b"hidden"]) for row in rows[places]]
        part = _Rows(hidden, draws, values_of(rows[places]), rows[places], outcome, streams)
        with np.errstate(all="ignore"):
            is_free = outcome is None and not _informed(hidden, names)
            for name, drawn in (part.directly if is_free else part.from_nodes)(names).items():
                found[name][:, places] = drawn
    return {name: values[:, copies] for name, values in found.items()}


def shifts_to(
    hidden: LatentCovariates, draws: Draws, rows: Integers, drawn: Values
) -> dict[str, Floats]:
    """What the outcome's predictors gain, with `drawn` values in place of the stand-ins."""
    shape = len(next(iter(draws.values()))), len(rows)
    found = {name: np.zeros(shape) for name in hidden.of_outcome}
    for names, places in hidden.alike(rows):
        nodes = hidden.at_values(rows[places], {name: drawn[name][:, places] for name in names})
        for name, shift in hidden.shifts(draws, nodes).items():
            found[name][:, places] = shift[0]
    return found


def _informed(hidden: LatentCovariates, names: Iterable[str]) -> bool:
    """Whether another covariate depends on any of these, and so says something of them."""
    read = (
        variable
        for covariate in hidden.covariates
        for variable in hidden.predictors[covariate.predictors[0]].design.variables
    )
    return not set(names).isdisjoint(read)


def _take(values: Values, draws: slice, rows: Integers) -> Values:
    return {k: x[draws, rows] if x.shape[1] > 1 else x[draws] for k, x in values.items()}


@dataclass(frozen=True)
class _Rows:
    """Rows in which the same covariates are hidden."""

    hidden: LatentCovariates
    draws: Draws
    values: Values
    rows: Integers
    outcome: Outcome | None
    streams: list[np.random.Generator]

    def uniform(self) -> Floats:
        size = len(next(iter(self.draws.values())))
        return np.column_stack([stream.uniform(1e-300, 1, size) for stream in self.streams])

    def directly(self, names: list[str]) -> Values:
        found = {}
        for covariate in (x for x in self.hidden.covariates if x.name in names):
            own = self.hidden.readings[covariate.name]
            within = own.lower[self.rows], own.upper[self.rows]
            x = covariate.law.quantile(self.uniform(), covariate.arrange(self.values), within)
            found[covariate.name] = own.inside(x)
        return found

    def from_nodes(self, names: list[str]) -> Values:
        """A node by its weight, then steps under the exact density, which wash out the grid.

        The nodes are nearly evenly spaced in the angle whose squared sine is their share. A count
        or a category stays at its node, which is its value.
        """
        hidden, grid = self.hidden, self.hidden.nodes_of(self.rows)
        picked, columns = self.picked(grid.shape[:-2]), np.arange(len(self.rows))
        numbers = dict(zip(names, picked, strict=True))
        fixed = {
            name: flat(grid.values[name])[numbers[name], 0, columns]
            for name in names
            if hidden.readings[name].discrete
        }
        if not (free := [name for name in names if name not in fixed]):
            return fixed
        shares = hidden.rule(names)[0]
        angles = np.arcsin(np.sqrt(shares))[np.array([numbers[name] for name in free])]
        nodes, height = self.at(free, angles, fixed)
        found = dict(nodes.values)
        for _ in range(_STEPS):
            steps = np.array([2 * self.uniform() - 1 for _ in free]) * np.pi / 2 / len(shares)
            nodes, new = self.at(free, angles + steps, fixed)
            taken = np.log(self.uniform()) < new - height
            angles, height = angles + taken * steps, np.where(taken, new, height)
            found = {name: np.where(taken, nodes.values[name], x) for name, x in found.items()}
        return found

    def picked(self, shape: tuple[int, ...]) -> Integers:
        """(hidden covariates, draws, rows): the numbers of their nodes."""
        chances, hidden = self.uniform(), self.hidden
        picked = np.empty(chances.shape, np.int64)
        for part, places, nodes in hidden.pieces(self.rows, len(chances)):
            draws = {name: x[part] for name, x in self.draws.items()}
            logs = flat(hidden.log_weights(draws, _take(self.values, part, places), nodes))
            if self.outcome:
                logs = logs + self.outcome(draws, nodes.rows, hidden.nodes_of)
            running = np.exp(logs - logs.max(0)).cumsum(0)
            picked[part, places] = (running[:-1] < running[-1] * chances[part, places]).sum(0)
        return np.array(np.unravel_index(picked, shape))

    def at(self, names: list[str], angles: Floats, fixed: Values) -> tuple[Nodes, Floats]:
        """The values at these angles, and their log-density there."""
        hidden, shares = self.hidden, (np.sin(angles) ** 2).clip(1e-300, 1 - 1e-16)
        values, log_widths = dict(fixed), {name: np.zeros(()) for name in fixed}
        for name, share in zip(names, shares, strict=True):
            values[name], log_widths[name] = hidden.at_shares(name, self.rows, share)
        nodes = replace(hidden.at_values(self.rows, values), log_widths=log_widths)
        total = np.log(np.abs(np.sin(2 * angles))).sum(0)
        for covariate in hidden.covariates:
            score = hidden.log_density if covariate.name in values else hidden.log_chance
            total += score(covariate, self.draws, self.values, nodes)
        if self.outcome:
            total += self.outcome(self.draws, self.rows, hidden.over_runs(nodes))[0]
        return nodes, total
