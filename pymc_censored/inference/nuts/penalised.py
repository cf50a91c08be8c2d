"""Coordinates in which penalised coefficients are close to independent standard normals.

Written as an sd times standard normals, they lie on a curved ridge wherever the data pin them down.
Here each direction is standardised by its approximate posterior given the sd, which suits much data
and little alike. Being only a change of variables, it affects efficiency and never the posterior.
"""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from pymc_censored.base.types import Floats, PymcModel, Tensor
from pymc_censored.inference.coordinates import Coordinates
from pymc_censored.inference.nuts.density import BoundDensity
from pymc_censored.inference.nuts.laplace import curvature_at
from pymc_censored.model.building import Free
from pymc_censored.model.pymc_model import hold


class PenalisedCoordinates:
    """The change of variables for one vector. Until it is adapted, it changes nothing."""

    def __init__(self, free: Free) -> None:
        self.name, self.sd, size = free.name, str(free.scaled_by), free.start.size
        #: The likelihood's own directions; in each, its precision and that times its mode.
        self.axes = hold(np.eye(size))
        self.precision, self.pull = hold(np.zeros(size)), hold(np.zeros(size))

    def transform(
        self, model: PymcModel, standard: dict[str, Tensor]
    ) -> tuple[dict[Tensor, Tensor], Tensor]:
        """The variable in terms of `standard` and its sd, and log |J|."""
        sd = model[self.sd]
        variance = 1 / (1 + sd**2 * self.precision)
        along = variance * sd * self.pull + pt.sqrt(variance) * standard[self.name]
        return {model[self.name]: self.axes @ along}, 0.5 * pt.log(variance).sum()

    def approximate(
        self, known: Mapping[Tensor, Floats], sd: float, mean: Floats, covariance: Floats
    ) -> dict[Tensor, Floats]:
        """New shared values, from the moments of the present coordinates given the sd."""
        holders = self.axes, self.precision, self.pull
        axes, precision, pull = (known.get(x, x.get_value()) for x in holders)
        variance = 1 / (1 + sd**2 * precision)
        mean = axes @ (variance * sd * pull + np.sqrt(variance) * mean)
        root = axes * np.sqrt(variance)
        variance, axes = np.linalg.eigh(root @ covariance @ root.T)
        variance = variance.clip(np.finfo(float).eps, 1)
        found = axes, (1 / variance - 1) / sd**2, mean @ axes / variance / sd
        return dict(zip(holders, found, strict=True))


def adapt(
    vectors: list[PenalisedCoordinates],
    coordinates: Coordinates,
    known: Mapping[Tensor, Floats],
    target: BoundDensity,
    point: Floats,
    basis: Floats,
) -> tuple[dict[Tensor, Floats], Floats]:
    """New shared values from the curvature at `point`, and where to go on from under them."""
    places, dense = coordinates.places, len(basis)
    slope = target(point)[1 : 1 + dense]
    others = np.setdiff1d(range(dense), [places[vector.sd].start for vector in vectors])
    curvature = curvature_at(target, point, basis, slope)[np.ix_(others, others)]
    values, directions = np.linalg.eigh(curvature)
    root = basis[:, others] @ directions / np.sqrt(np.maximum(np.abs(values), 1e-3))
    mean, point = point[:dense] + root @ (slope @ root), point.copy()
    changes: dict[Tensor, Floats] = {}
    for vector in vectors:
        own, sd = places[vector.name], coordinates.value_of(vector.sd, point[places[vector.sd]])[0]
        changes |= vector.approximate(known, sd, mean[own], root[own] @ root[own].T)
        point[own] = 0
    return changes, point
