"""`Effects`: a regression's rows under its draws, with some of its group effects integrated out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pymc_censored.base.types import Draws, Floats, Integers
from pymc_censored.inference.independence.mixture import Component, StudentMixture
from pymc_censored.inference.quadrature import (
    Quadrature,
    enough_nodes,
    in_nested_order,
    is_nested,
    nested_among,
    without_effects,
)
from pymc_censored.inference.target import CELLS, Target, chunks_of
from pymc_censored.likelihood.drawn import Drawn
from pymc_censored.model.spec import Spec
from pymc_censored.model.stages.competition import has_intervals
from pymc_censored.model.terms.car import CarField, CarFields, GivenNeighbours
from pymc_censored.model.terms.groups import Group, Groups

#: The work grows as a power of the number of effects that are integrated together.
MOST_DEPTH = 4
#: In more dimensions, importance sampling from matched moments is not tried.
_MOST_MATCHED_COORDINATES = 25
#: A point whose log weight is this far below the largest adds nothing to an average.
_NEGLIGIBLE_LOG_WEIGHT = 25.0


@dataclass(frozen=True)
class Effects:
    spec: Spec
    draws: Draws

    @property
    def groups(self) -> list[Group]:
        """The groups of every predictor, with each ``car()`` term as a group of areas."""
        predictors = self.spec.predictors.values()
        areas = [x.whole for each in predictors for x in each.term(CarFields).fields]
        return [*(x for each in predictors for x in each.term(Groups).groups), *areas]

    def at_mean(self) -> "Effects":
        return self._at_mean

    @cached_property
    def _at_mean(self) -> "Effects":
        return Effects(self.spec, {k: x.mean(0, keepdims=True) for k, x in self.draws.items()})

    @property
    def _areas(self) -> tuple[CarField, ...]:
        """The ``car()`` terms whose effects can be integrated out, one area at a time."""
        areas, tied = self.spec.main.term(CarFields).fields[:1], self.spec.dependence
        if tied:
            return tuple(x for x in areas if tied.can_integrate(x.whole))
        if (stage := self.spec.marginalising) and stage.is_shared:
            return ()
        return () if self.spec.history or has_intervals(self.spec.row_stages) else areas

    @cached_property
    def _given_neighbours(self) -> "Effects":
        return Effects(self.spec, {**self.draws, **self._areas[0].given_neighbours(self.draws)})

    def _ready_for(self, groups: Sequence[Group]) -> "Effects":
        has_areas = any(isinstance(group, GivenNeighbours) for group in groups)
        return self._given_neighbours if has_areas else self

    def belonging_to(self, units: Integers) -> list[Group]:
        """The main predictor's groups that no two units share, as far as they are nested."""
        present = self.spec.rows.weights > 0
        own = [
            x for x in self.spec.integrable if is_nested(x.design.codes[present], units[present])
        ]
        for areas in self._areas:
            pair = areas.codes[present], units[present]
            own += [areas.whole] * (is_nested(*pair) and is_nested(*pair[::-1]))
        return nested_among(own, MOST_DEPTH)

    def finest(self) -> list[Group]:
        """The groups of the factor with most levels, which a single row can move most."""
        if self.spec.dependence:
            return []  # A row's likelihood given its past needs the whole series.
        groups = nested_among([*self.spec.integrable, *(x.whole for x in self._areas)], MOST_DEPTH)
        return [x for x in groups if x.design.factor == groups[0].design.factor]

    def of_units(
        self, groups: Sequence[Group], rows: Integers, weights: Floats, units: Integers
    ) -> Floats:
        """(draws, units in order): each unit's marginal log-likelihood. Arrays are of all rows."""
        rows = in_nested_order(rows, groups)
        rows = rows[np.argsort(units[rows], kind="stable")]
        quadrature = Quadrature(self.spec, groups, rows, weights[rows])
        values = self._integrate(quadrature)[0]
        owners = units[rows][quadrature.levels[0].starts]
        return np.add.reduceat(values, np.flatnonzero(np.diff(owners, prepend=-1)), axis=1)

    def without_each(self, positions: Integers) -> tuple[Floats, Drawn]:
        """Each row's log-likelihood given the rest of its group, with their effect integrated out.

        Also the rows with that effect drawn again, as if one copy of the row had not been seen.
        """
        groups, weights = self.finest(), self.spec.rows.weights
        codes = groups[0].design.codes
        members = [np.flatnonzero((codes == codes[row]) & (weights > 0)) for row in positions]
        rows = np.concatenate(members)
        apart = np.repeat(np.arange(len(positions)), list(map(len, members)))
        is_own = rows == positions[apart]
        whole = Quadrature(self.spec, groups, rows, weights[rows], apart)
        rest = replace(whole, weights=weights[rows] - is_own)
        without, added = self._integrate(rest, np.flatnonzero(is_own))
        drawn = self.spec.drawn(without_effects(self._ready_for(groups).draws, groups), positions)
        eta, *others = drawn.parameters
        return self._integrate(whole)[0] - without, replace(
            drawn, parameters=[eta + added, *others]
        )

    def moved_towards(self, position: int, log_weights: Floats) -> tuple["Effects", Floats] | None:
        """Other points for the posterior without a row, and their log importance weights.

        They come from a heavy-tailed match to the moments of the draws under `log_weights`, for a
        row that moves the shared parameters too far as well. None if those are too many.
        """
        if self.spec.fields:
            return None
        weights, rng = self.spec.rows.weights.copy(), np.random.default_rng(position)
        weights[position] -= 1
        target = Target(self.spec, weights, cores=1, groups=self.finest())
        if target.coordinates.size > _MOST_MATCHED_COORDINATES or not target.quadratures:
            return None
        points, shares = target.coordinates.pack(self.draws), np.exp(log_weights)
        spread = np.cov(points.T, aweights=shares + shares.mean())
        root = np.linalg.cholesky(np.atleast_2d(spread))
        proposal = StudentMixture((Component(1.0, shares @ points, 1.1 * root, df=5),))
        target.centre_on(shares @ points)
        target.rule = enough_nodes(target.quadratures, self.draws)
        points = proposal.draw(len(points), rng)
        logs = (target(points, rng).log_density - proposal.log_density(points))[:, 0]
        # A point of no weight may be too wild to compute with, so the best one stands in for it.
        points[logs < logs.max() - _NEGLIGIBLE_LOG_WEIGHT] = points[logs.argmax()]
        moved = Effects(self.spec, target.coordinates.unpack(points)[0])
        return moved, np.maximum(logs, logs.max() - _NEGLIGIBLE_LOG_WEIGHT)

    def _integrate(
        self, quadrature: Quadrature, watched: Integers | None = None
    ) -> tuple[Floats, Floats]:
        """The log integrals, and what drawn effects add to the predictor of the `watched` rows."""
        ready = self._ready_for(quadrature.groups)
        draws = without_effects(ready.draws, quadrature.groups)
        quadrature = quadrature.centred(ready.at_mean().draws)
        rule = enough_nodes([quadrature], draws)
        # Criteria do not depend on a seed of their own.
        rng, values, added = np.random.default_rng(0), [], []
        cells = len(quadrature.rows) * rule.size ** len(quadrature.levels)
        for _, some in chunks_of(draws, max(1, 2 * CELLS // cells)):
            found = quadrature.integrate(some, rule, rng)
            values.append(found.log_likelihood)
            if watched is not None:
                added.append(quadrature.contribution(some, found)[:, watched])
        return np.concatenate(values), np.concatenate(added or [np.zeros(0)])
