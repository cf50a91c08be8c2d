"""Coordinates in which a field hardly depends on its sd, its length or the coefficients.

Given those, the field's posterior is nearly normal. Its mean is followed along a few *shapes*, in
which the prior and the likelihood are both about diagonal, and its spread by simple scalings. Being
only a change of variables, with its Jacobian, this affects efficiency and never the posterior.

A *pull* is a precision times a mean, and a *wave* is one function of the Hilbert-space basis.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt
from scipy import linalg, sparse

from pymc_censored.base.types import Draws, Floats, PymcModel, Tensor
from pymc_censored.model.pymc_model import hold
from pymc_censored.model.terms.adjacency import factorise
from pymc_censored.model.terms.car import CarField
from pymc_censored.model.terms.fields import Field
from pymc_censored.model.terms.gaussian_process import GaussianProcess

type Changes = dict[Tensor, Floats]

#: Up to this many waves there is a shape for each, which costs their square.
_MOST_DENSE = 700
#: Beyond that, so many of the directions that the data hold tightest are scaled apart.
_STIFFEST = 32
#: Waves are binned by frequency into about this many rings, each of which is scaled as one.
_RINGS = 32
#: Bounds the memory of the places × waves matrix.
_PLACES_AT_ONCE = 2048
#: A precision or a share below this counts as 0. As a floor, it keeps divisions finite.
_NEGLIGIBLE = 1e-6
#: Multiples of the field's variance at which its mean is found exactly. The middle two are close.
_VARIANCES = (1 / 6, 1 / 1.2, 1.2, 6)


class FieldCoordinates(ABC):
    """To the groups that come after it, a field is a column of effects, one for each place."""

    def __init__(self, field: Field, name: str, length: int, n_shapes: int, n_columns: int) -> None:
        #: The variable that is sampled, and its length.
        self.field, self.name, self.length = field, name, length
        self.codes, self.values, self.size = field.codes, np.ones(len(field.codes)), field.size
        #: The sds of the groups that have a level for each place, and so act as noise.
        self.noises: list[str] = []
        #: Of each shape: the likelihood's precision, and that times its target when all else is 0;
        #: then how the intercept and the coefficients shift that.
        self.precision, self.pull, self.by_level = (hold(np.zeros(n_shapes)) for _ in range(3))
        self.by_beta = hold(np.zeros((n_shapes, n_columns)))
        #: A typical place's variance as an observation: from its rows, and with those groups.
        self.own_noise, self.all_noise = hold(1.0), hold(1.0)

    def at_places(self, model: PymcModel) -> Tensor:
        return self.field.at_places(model, hold)

    def transform(
        self, model: PymcModel, standard: Tensor, gain: Tensor, level: Tensor, beta: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        """The variable in terms of `standard`, and log |J|. `gain` scales the rows' precision."""
        if self.noises:
            gain = self.all_noise / (
                self.own_noise / gain + sum(model[x] ** 2 for x in self.noises)
            )
        pull = self.pull - self.by_level * level
        pull = pull if beta is None else pull - self.by_beta @ beta
        return self._transform(model, standard, gain, gain * pull)

    def approximate(
        self, draw: Draws, precision: Floats, pulls: Floats, coefficients: Floats
    ) -> Changes:
        """New shared values, from each place's `precision` about one draw.

        `pulls` has a column for the targets, one for the intercept and one for each coefficient.
        Times `coefficients`, it is each place's precision times the field that the rows show there.
        """
        values = {name: each[0] for name, each in draw.items()}
        wanted = np.column_stack([pulls @ coefficients, pulls[:, 1:]])
        changes, projected = self._approximate(values, precision, wanted)
        pull = projected[:, 0] - projected[:, 1:] @ coefficients[1:]
        changes |= {self.pull: pull, self.by_level: projected[:, 1], self.by_beta: projected[:, 2:]}
        of_groups = sum(values[name] ** 2 for name in self.noises)
        total = precision.sum() / (precision @ precision) if precision.any() else 1.0
        own = max(total - of_groups, _NEGLIGIBLE * total)
        return changes | {self.own_noise: np.array(own), self.all_noise: np.array(own + of_groups)}

    @abstractmethod
    def _transform(
        self, model: PymcModel, standard: Tensor, gain: Tensor, pull: Tensor
    ) -> tuple[Tensor, Tensor]: ...

    @abstractmethod
    def _approximate(
        self, values: Draws, precision: Floats, pulls: Floats
    ) -> tuple[Changes, Floats]:
        """New shared values, and `pulls` along the new shapes. Its first column is the field's."""


def spatial_coordinates(field: Field, n_columns: int) -> FieldCoordinates:
    if isinstance(field, CarField):
        return _Areas(field, n_columns)
    assert isinstance(field, GaussianProcess)
    return (_FewWaves if len(field.waves.squares) <= _MOST_DENSE else _ManyWaves)(field, n_columns)


class _Waves(FieldCoordinates):
    """The prior changes alike for the waves in one *ring* of frequencies."""

    def __init__(self, surface: GaussianProcess, n_shapes: int, n_columns: int) -> None:
        squares, self.surface = surface.waves.squares, surface
        super().__init__(surface, surface.name("wave"), len(squares), n_shapes, n_columns)
        self.shapes = hold(np.zeros((self.length, n_shapes)))
        logs = np.log(squares / squares.min())
        self.ring = np.unique(np.round(_RINGS * logs / logs.max()), return_inverse=True)[1]
        self.in_rings = sparse.csr_array((np.ones(len(logs)), (self.ring, np.arange(len(logs)))))
        self.counts = self.in_rings.sum(axis=1)
        self.ring_squares = self.in_rings @ squares / self.counts
        #: Each ring's sd where the shapes were found, and what it adds there to their precision.
        self.reference = hold(np.ones(len(self.counts)))
        self.by_ring = hold(np.ones((n_shapes, len(self.counts))))
        #: In each ring, the likelihood's precision over the prior's.
        self.signal = hold(np.zeros(len(self.counts)))

    def _ratios(self, model: PymcModel) -> Tensor:
        """Each ring's prior variance, over that where the shapes were found."""
        return (self.surface.scales(model, hold(self.ring_squares), hold) / self.reference) ** 2

    def _approximate(
        self, values: Draws, precision: Floats, pulls: Floats
    ) -> tuple[Changes, Floats]:
        surface, squares = self.surface, self.surface.waves.squares
        sds = surface.scales(values, squares, np.asarray)
        # From here on, heights are in units of their prior sds.
        stiffness, axes, pulls = self._likelihood(sds, precision, pulls)
        # How the prior moves with the length, kept above 0 to set it apart from the likelihood.
        moving = 2 - 1 / (1 + squares * values[surface.name("length")] ** 2 / 5)
        changes, shapes = self._shapes(stiffness, axes, pulls, moving)
        changes[self.reference] = surface.scales(values, self.ring_squares, np.asarray)
        changes[self.shapes] = sds[:, None] * shapes
        changes[self.precision] = stiffness @ (axes.T @ shapes) ** 2
        changes[self.by_ring] = (self.in_rings @ shapes**2).T
        return changes, shapes.T @ pulls

    @abstractmethod
    def _shapes(
        self, stiffness: Floats, axes: Floats, pulls: Floats, moving: Floats
    ) -> tuple[Changes, Floats]:
        """In which the posterior's precision is 1, and the prior's change is diagonal."""

    def _likelihood(self, sds: Floats, precision: Floats, pulls: Floats) -> tuple[Floats, ...]:
        """The rising eigenvalues of its precision, their eigenvectors, and `pulls` on the waves."""
        places, waves, roots = self.surface.places, self.surface.waves, np.sqrt(precision)[:, None]
        if few := len(places) < len(sds):
            basis = waves.at(places) * sds
            pulled, seen = basis.T @ pulls, basis * roots
            square = seen @ seen.T
        else:
            square, pulled = np.zeros((len(sds), len(sds))), np.zeros((len(sds), pulls.shape[1]))
            for start in range(0, len(places), _PLACES_AT_ONCE):
                part = slice(start, start + _PLACES_AT_ONCE)
                basis = waves.at(places[part]) * sds
                pulled, seen = pulled + basis.T @ pulls[part], basis * roots[part]
                square += seen.T @ seen
        stiffness, axes = np.linalg.eigh(square)
        kept = stiffness > _NEGLIGIBLE
        stiffness, axes = stiffness[kept], axes[:, kept]
        return stiffness, seen.T @ axes / np.sqrt(stiffness) if few else axes, pulled


class _FewWaves(_Waves):
    """With a shape for each wave, the shapes carry the spread as well as the mean."""

    def __init__(self, surface: GaussianProcess, n_columns: int) -> None:
        super().__init__(surface, len(surface.waves.squares), n_columns)
        #: Each ring's share in what the data see of each shape.
        self.seen = hold(np.zeros((self.length, len(self.counts))))

    def _transform(
        self, model: PymcModel, standard: Tensor, gain: Tensor, pull: Tensor
    ) -> tuple[Tensor, Tensor]:
        ratios, signal = self._ratios(model), gain * self.signal
        # Waves that the data hardly see follow their prior sd, whichever shapes they are part of.
        moved = (1 + signal) / (1 / ratios + signal)
        stretch = self.seen @ pt.sqrt(moved)
        variance = 1 / (gain * self.precision * stretch**2 + self.by_ring @ (moved / ratios))
        along = variance * stretch * pull + pt.sqrt(variance) * standard
        log_jacobian = pt.log(variance).sum() + (hold(self.counts) * pt.log(moved)).sum()
        return pt.sqrt(moved)[hold(self.ring)] * (self.shapes @ along), log_jacobian / 2

    def _shapes(
        self, stiffness: Floats, axes: Floats, pulls: Floats, moving: Floats
    ) -> tuple[Changes, Floats]:
        precision = (axes * stiffness) @ axes.T
        shapes = linalg.eigh(np.diag(moving), np.eye(self.length) + precision)[1]
        signal = self.in_rings @ np.diag(precision) / self.counts
        seen = (self.in_rings @ shapes**2).T * (signal + _NEGLIGIBLE)
        return {self.signal: signal, self.seen: seen / seen.sum(1, keepdims=True)}, shapes


class _ManyWaves(_Waves):
    """A few shapes carry the mean. The spread follows the prior, but in the stiffest directions."""

    def __init__(self, surface: GaussianProcess, n_columns: int) -> None:
        super().__init__(surface, 1, n_columns)
        #: Those directions, and what is added to the scale of each.
        self.stiff, self.shrink = hold(np.zeros((self.length, 1))), hold(np.zeros(1))

    def _transform(
        self, model: PymcModel, standard: Tensor, gain: Tensor, pull: Tensor
    ) -> tuple[Tensor, Tensor]:
        ratios, owner = self._ratios(model), model[self.name].owner
        mean = self.shapes @ (pull / (gain * self.precision + self.by_ring @ (1 / ratios)))
        sds, kept = owner.op.dist_params(owner)[1], (1 + gain * ratios * self.signal) ** -0.5
        loose = standard + self.stiff @ (self.shrink * (standard @ self.stiff))
        log_jacobian = pt.log(sds).sum() + (hold(self.counts) * pt.log(kept)).sum()
        return mean + sds * kept[hold(self.ring)] * loose, log_jacobian

    def _shapes(
        self, stiffness: Floats, axes: Floats, pulls: Floats, moving: Floats
    ) -> tuple[Changes, Floats]:
        def solve(pull: Floats, variance: float = 1) -> Floats:
            return pull - (axes / (1 + 1 / (variance * stiffness))) @ (axes.T @ pull)

        means = [solve(pulls[:, 0], variance) for variance in _VARIANCES]
        basis = _span([*means, solve(moving * means[1]), solve(pulls[:, 1:])])
        along = axes.T @ basis
        whole = np.eye(basis.shape[1]) + (along.T * stiffness) @ along
        learnt = self.in_rings @ (axes**2 @ (stiffness / (1 + stiffness))) / self.counts
        top = stiffness[-_STIFFEST:]
        changes = {
            self.signal: learnt / np.maximum(1 - learnt, _NEGLIGIBLE),
            self.stiff: axes[:, -_STIFFEST:],
            self.shrink: np.sqrt((1 + top[:1]) / (1 + top)) - 1,
        }
        return changes, basis @ linalg.eigh((basis.T * moving) @ basis, whole)[1]


class _Areas(FieldCoordinates):
    def __init__(self, areas: CarField, n_columns: int) -> None:
        super().__init__(areas, areas.name("raw"), areas.size, 1, n_columns)
        self.shapes = hold(np.zeros((self.length, 1)))
        #: The likelihood's precision over that of the prior at an sd of 1, on average.
        self.areas, self.signal = areas, hold(0.0)

    def _transform(
        self, model: PymcModel, standard: Tensor, gain: Tensor, pull: Tensor
    ) -> tuple[Tensor, Tensor]:
        sd = self.areas.shared_sd(model)
        along, kept = (
            sd * pull / (1 + gain * sd**2 * self.precision),
            1 + gain * sd**2 * self.signal,
        )
        log_jacobian = -0.5 * hold(float(self.size)) * pt.log(kept)
        return self.shapes @ along + standard / pt.sqrt(kept), log_jacobian

    def _approximate(
        self, values: Draws, precision: Floats, pulls: Floats
    ) -> tuple[Changes, Floats]:
        adjacency, variance = self.areas.adjacency, self.areas.shared_sd(values) ** 2
        prior, joined = adjacency.precision, adjacency.sizes > 1
        means, log_determinants = [], []
        for multiple in _VARIANCES:
            # A part with no rows would leave the matrix singular.
            seen = sparse.diags_array(multiple * variance * precision + _NEGLIGIBLE**1.5)
            factors, log_determinant = factorise(prior + seen)
            wanted = pulls if multiple == _VARIANCES[1] else pulls[:, :1]
            free, ones = factors.solve(wanted), factors.solve(np.ones((self.size, 1)))
            # Given that each part sums to 0.
            totals = adjacency.members @ ones
            excess = joined[:, None] * (adjacency.members @ free) / totals
            means.append(free - ones * excess[adjacency.parts])
            log_determinants.append(log_determinant + np.log(totals[joined]).sum())
        basis = _span(means)
        stiffness, turn = linalg.eigh((basis.T * precision) @ basis, basis.T @ (prior @ basis))
        shapes, slopes = basis @ turn, np.diff(log_determinants) / np.diff(np.log(_VARIANCES))
        learnt = np.clip(slopes[1] / self.size, 0, 1 - _NEGLIGIBLE)
        changes = {self.shapes: shapes, self.precision: np.maximum(stiffness, 0)}
        return changes | {self.signal: learnt / (1 - learnt) / variance}, shapes.T @ pulls


def _span(vectors: Sequence[Floats]) -> Floats:
    """An orthonormal basis."""
    matrix = np.column_stack(vectors)
    sizes = np.linalg.norm(matrix, axis=0)
    return linalg.orth(matrix / np.where(sizes > 0, sizes, 1), rcond=1e-4)
