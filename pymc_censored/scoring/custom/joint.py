"""The prior times the likelihood of a user's model, for the evidence."""

from collections.abc import Callable, Sequence

import numpy as np
import pymc as pm
from pymc.distributions.transforms import Ordered

from pymc_censored.base.errors import listing
from pymc_censored.base.types import Draws, Floats, PymcModel
from pymc_censored.inference.target import possible
from pymc_censored.likelihood.precision import in_float64
from pymc_censored.scoring.joint import flat_priors
from pymc_censored.scoring.scorable import Block


class CustomJoint:
    """`potentials` are those that hold no outcome; `unscored`, the outcomes that are left out."""

    n_integrated, log_constant = 0, 0.0

    def __init__(
        self,
        model: PymcModel,
        unbounded: Callable[[], Floats],
        blocks_of: Callable[[Draws], Sequence[Block]],
        potentials: Sequence[str],
        unscored: Sequence[str],
    ) -> None:
        self.points: Floats | None = None
        if discrete := [rv.name for rv in model.free_RVs if not rv.dtype.startswith("float")]:
            self.obstacle = f"{listing(discrete)} is discrete. Sum it out, as pm.Mixture does."
            return
        if unscored:
            self.obstacle = f"it is of all outcomes, {listing(unscored)} too. Leave out var_names."
            return
        self.points, self._blocks_of = unbounded(), blocks_of
        self.obstacle = _unnormalised(model, potentials)
        start, values = model.initial_point(random_seed=0), model.value_vars
        self._shapes = [start[value.name].shape for value in values]
        self._names = [rv.name for rv in model.free_RVs]
        with in_float64():
            variables = model.replace_rvs_by_values(model.free_RVs)
            self._function = pm.compile(
                values, [model.logp(), *variables], allow_input_downcast=True
            )

    def log_density(self, points: Floats) -> Floats:
        return possible(np.array([float(self._at(point)[0]) for point in points]))[:, None]

    def proposal(self) -> None:
        return None

    def blocks(self, points: Floats) -> Sequence[Block]:
        _, *columns = zip(*(map(np.array, self._at(point)) for point in points), strict=True)
        return self._blocks_of(dict(zip(self._names, map(np.array, columns), strict=True)))

    def _at(self, point: Floats) -> list[Floats]:
        pieces = np.split(point, np.cumsum([np.prod(x, dtype=int) for x in self._shapes])[:-1])
        return self._function(*map(np.reshape, pieces, self._shapes))


def _unnormalised(model: PymcModel, potentials: Sequence[str]) -> str:
    """Why the prior may not add up to 1, if it may not."""
    flat = [
        rv.name
        for rv in model.free_RVs
        if getattr(rv.owner.op, "name", "") in ("flat", "half_flat")
    ]
    ordered = [
        rv.name
        for rv, transform in model.rvs_to_transforms.items()
        if any(isinstance(x, Ordered) for x in getattr(transform, "transform_list", [transform]))
    ]
    if altered := [*potentials, *ordered]:
        return (
            f"{listing(altered)} changes the total of the prior by an unknown factor, as a "
            "potential or an ordering does. Write it as a distribution, or compare by looic."
        )
    return flat_priors(flat)
