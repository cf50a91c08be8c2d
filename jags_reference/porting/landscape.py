"""`Landscape`: a PyMC model's compiled density, in coordinates that are adapted to it."""

from collections.abc import Mapping, Sequence
from math import prod

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace, rewrite_graph

from jags_reference.porting.effects import PARTS, Effects, effects_for, prior_moments
from pymc_censored.base.types import Draws, Floats, PymcModel, Tensor
from pymc_censored.inference.nuts.density import BoundDensity, Density

#: Newton's method takes a gradient for each of these at every step.
_MOST_LEADING = 250
#: In standard deviations, for a difference of gradients.
_PROBE = 1e-4
#: The shares of a Newton step that are tried.
_STEP_SHARES = (1, 0.5, 0.2, 0.05, 0.01, 1e-3)
_JACOBIAN = " Jacobian"
#: How many terms of the density are not finite. It guides the search for a discrete start.
CONFLICTS = " conflicts"


class Landscape:
    """The point holds the plain continuous variables, the smallest first, and then the effects."""

    def __init__(
        self, model: PymcModel, start: Mapping[str, Floats], wanted: Sequence[str]
    ) -> None:
        """`start` has each value variable by name, and `wanted` names what the draws must hold."""
        values, self.wanted = model.rvs_to_values, wanted
        shapes = {rv: start[values[rv].name].shape for rv in model.free_RVs}
        continuous = [rv for rv in model.free_RVs if rv.dtype.startswith("float")]
        moments = {rv: prior_moments(model, rv, prod(shapes[rv])) for rv in continuous}
        effects = {rv: effects_for(rv.name, shapes[rv], x) for rv, x in moments.items() if x}
        plain = sorted((x for x in continuous if x not in effects), key=lambda x: prod(shapes[x]))
        ends = np.cumsum([0, *(prod(shapes[rv]) for rv in (*plain, *effects))]).tolist()
        slices = dict(zip((*plain, *effects), map(slice, ends, ends[1:]), strict=True))
        self.plain = {values[rv].name: slices[rv] for rv in plain}
        self.effects = {own: slices[rv] for rv, own in effects.items()}
        self.size = ends[-1]
        self.n_leading = max(x for x in ends[: len(plain) + 1] if x <= _MOST_LEADING)
        #: The discrete variables are data to the density.
        self.discrete = {
            rv: pytensor.shared(np.array(start[values[rv].name], rv.dtype), shape=shapes[rv])
            for rv in model.free_RVs
            if rv not in continuous
        }
        self.data: dict[Tensor, Floats] = {}
        self.reset()
        coordinates = {rv: pt.tensor(dtype="float64", shape=shapes[rv]) for rv in slices}
        logp, reported = self._graphs(model, coordinates, effects)
        given = {x: np.zeros(x.type.shape) for x in coordinates.values()}
        function = pytensor.function(
            list(given), list(reported.values()), "FAST_COMPILE", on_unused_input="ignore"
        )
        with np.errstate(all="ignore"):
            sizes = [x.shape for x in function(*given.values())]
        self.density = Density(
            {x: x.type.shape for x in given} or {pt.dvector(): (0,)},
            logp,
            dict(zip(reported, zip(reported.values(), sizes, strict=True), strict=True)),
            ours=False,
        )

    def _graphs(
        self, model: PymcModel, coordinates: dict[Tensor, Tensor], effects: dict[Tensor, Effects]
    ) -> tuple[Tensor, dict[str, Tensor]]:
        """The log-density and what is reported, in terms of the coordinates."""
        values = model.rvs_to_values
        changes = {values[rv]: x for rv, x in (coordinates | self.discrete).items()}
        reported, log_jacobian = dict[str, Tensor](), pt.zeros((), "float64")
        for rv, own in effects.items():
            prior = _changed(model.replace_rvs_by_values(list(own.moments)), changes)
            changes[values[rv]], part = own.value(coordinates[rv], *prior)
            log_jacobian += part
            names = (f"{own.name} {x}" for x in PARTS)
            reported |= zip(names, (changes[values[rv]], *prior), strict=True)
        terms = _changed(model.logp(sum=False), changes)
        totals = [
            effects[x].switch * term.sum() if x in effects else term.sum()
            for x, term in zip((*model.basic_RVs, *model.potentials), terms, strict=True)
        ]
        graphs = model.replace_rvs_by_values([model[x] for x in self.wanted])
        reported |= zip(self.wanted, _changed(graphs, changes), strict=True)
        reported[_JACOBIAN] = log_jacobian
        if self.discrete:
            reported[CONFLICTS] = sum((pt.isinf(x) | pt.isnan(x)).sum() for x in terms)
        # Checks of the arguments are slow to compile, and JAGS would stop where one fails.
        logp, *graphs = rewrite_graph(
            [pt.add(log_jacobian, *totals), *reported.values()],
            include=["local_remove_check_parameter"],
        )
        return logp, dict(zip(reported, graphs, strict=True))

    def reset(self) -> None:
        """The effects are then non-centred."""
        for own in self.effects:
            self.data |= {own.curvature: np.zeros(own.shape), own.pull: np.zeros(own.shape)}

    def target(self) -> BoundDensity:
        return self.density.bind(self.data)

    def point_of(self, start: Mapping[str, Floats]) -> Floats:
        """With the effects at their centres."""
        point = np.zeros(self.size)
        for name, own in self.plain.items():
            point[own] = np.ravel(start[name])
        return point

    def seen_at(self, points: Floats) -> Draws:
        return self.density.report(self.target(), points)

    def draws_at(self, points: Floats) -> Draws:
        """In parts, since the density reports three more numbers for each effect."""
        parts = []
        for part in np.array_split(points, 1 + len(points) // 200):
            seen = self.seen_at(part)
            parts.append({name: seen[name].copy() for name in self.wanted})
        return {name: np.concatenate([x[name] for x in parts]) for name in self.wanted}

    def climb(self, point: Floats, rng: np.random.Generator) -> BoundDensity:
        """A Newton step for each vector of effects: their centres move, and `point` does not."""
        for own in self.effects:
            height, before = self._joint(point), dict(self.data)
            value, slope, curvature = self._likelihood(own, point, rng)
            _, mean, precision = (x[0] for x in own.parts(self.seen_at(point[None])))
            step = (slope - precision * (value - mean)) / (precision + curvature)
            for share in _STEP_SHARES:
                pull = (value + share * step) * (precision + curvature) - precision * mean
                self._set(own, curvature, pull)
                if self._joint(point) >= height - 1e-9 * abs(height):
                    break
            else:
                self.data = before
        return self.target()

    def adapt(self, points: Floats, rng: np.random.Generator, n_probes: int) -> Floats:
        """Fit the effects' coordinates to some draws, and give those in the new coordinates."""
        seen, fitted = self.seen_at(points), {}
        for own in self.effects:
            probes = points[np.linspace(0, len(points) - 1, n_probes).astype(int)]
            value, slope, curvature = np.stack([self._likelihood(own, x, rng) for x in probes], 1)
            # The median is not swayed by the few draws in which a scale is tiny.
            typical = np.median(curvature, 0)
            fitted[own] = typical, (typical * value + slope).mean(0)
        points = points.copy()
        for own, place in self.effects.items():
            self._set(own, *fitted[own])
            points[:, place] = own.standardised(seen, self.data)
        return points

    def _set(self, own: Effects, curvature: Floats, pull: Floats) -> None:
        self.data[own.curvature] = curvature.reshape(own.shape)
        self.data[own.pull] = pull.reshape(own.shape)

    def _joint(self, point: Floats) -> float:
        """The model's own density, without the effects' Jacobian."""
        return float(self.target()(point)[0] - self.seen_at(point[None])[_JACOBIAN][0])

    def _likelihood(self, own: Effects, point: Floats, rng: np.random.Generator) -> Floats:
        """Each effect's value, and its log-likelihood's slope and curvature there.

        One probe with random signs finds every curvature, if the effects are independent.
        """
        place, target = (
            self.effects[own],
            self.density.bind(self.data | {own.switch: np.array(0.0)}),
        )
        value, _, precision = (x[0] for x in own.parts(self.seen_at(point[None])))
        total, probe = precision + self.data[own.curvature].ravel(), point.copy()
        signs = rng.choice([-_PROBE, _PROBE], len(value))
        probe[place] += signs
        here, there = (target(x)[1:][place] for x in (point, probe))
        with np.errstate(all="ignore"):
            found = np.array([here * np.sqrt(total), np.maximum((here - there) / signs * total, 0)])
        return np.vstack([value, np.where(np.isfinite(found).all(0), found, 0)])


def _changed(graphs: Sequence[Tensor], changes: Mapping[Tensor, Tensor]) -> list[Tensor]:
    return graph_replace(list(graphs), changes, strict=False) if changes else list(graphs)
