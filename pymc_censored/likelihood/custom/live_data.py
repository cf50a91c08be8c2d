"""Rows held in ``pm.Data``, which ``pm.set_data`` may replace after they were checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.data import MinibatchOp
from pytensor.graph import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.raise_op import CheckAndRaise

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Tensor
from pymc_censored.likelihood.custom.tensors import Likelihood, data_behind
from pymc_censored.likelihood.laws.base import Law, Range


def is_live(*tensors: Tensor) -> bool:
    return bool(data_behind(tensors))


def refuse_minibatches(name: str, tensors: Sequence[Tensor]) -> None:
    if any(x.owner and isinstance(x.owner.op, MinibatchOp) for x in ancestors(tensors)):
        raise DataError(
            f"{name!r} depends on a pm.Minibatch, whose few rows would count as all the data. "
            "Give every row; identical rows can be given once, with weights."
        )


def through_aliases(tensor: Tensor) -> Tensor:
    """The same values, read from the data's storage but not from its variables.

    PyMC leaves whatever an observed value depends on out of ``constant_data``. The bounds must stay
    there, since they are the only record of the rows that were sampled.
    """
    aliases = {variable: variable.clone(name="") for variable in data_behind([tensor])}
    return graph_replace(tensor, aliases) if aliases else tensor


def present_lengths(tensors: Sequence[Tensor]) -> list[int]:
    """Each one's number of rows under the data as they now are; 1 if it serves every row."""
    lengths = [x.type.shape[0] if x.ndim else 1 for x in tensors]
    if None in lengths:
        shapes = [x.shape[0] for x, length in zip(tensors, lengths, strict=True) if length is None]
        found = iter(pytensor.function([], shapes, mode="FAST_COMPILE")())
        lengths = [int(next(found)) if length is None else length for length in lengths]
    return lengths


@dataclass(frozen=True)
class Pending:
    """What is still to be done to rows whose bounds or parameters are not yet known."""

    #: The places in `Likelihood.tensors` of those that must have one length.
    by_row: tuple[int, ...]
    #: That length, if the rows are split into blocks by position.
    fixed_length: int | None
    #: Random bounds are not checked: where they cross, the likelihood is 0.
    random: bool
    #: Whether the density at an end of the support is 0 or infinite.
    open_ends: bool

    def settle(self, rows: Likelihood) -> Likelihood:
        """The rows checked, with their bounds of one length and cut to the truncation range."""
        rows = rows.layout().read(self._of_one_length(rows.tensors()))
        lower, upper = rows.lower, rows.upper
        if not self.random and is_live(lower, upper, *(rows.within or ())):
            lower = _checked_lower(lower, upper, rows.within, rows.law, self.open_ends)
        if rows.within is not None:
            lower, upper = pt.maximum(lower, rows.within[0]), pt.minimum(upper, rows.within[1])
        if rows.weights is not None and is_live(rows.weights):
            rows = rows.with_weights(checked_weights(rows.weights))
        lower, upper = pt.broadcast_arrays(lower, upper)
        if all(lower.type.broadcastable):
            lower, upper, _ = pt.broadcast_arrays(lower, upper, rows.observed)
        return replace(rows, lower=lower, upper=upper)

    def _of_one_length(self, tensors: Sequence[Tensor]) -> list[Tensor]:
        live = [place for place in self.by_row if is_live(tensors[place])]
        if not live:
            return list(tensors)
        lengths = pt.stack([tensors[place].shape[-1] for place in self.by_row])
        message = (
            "the bounds, limits, weights and parameters of a censored outcome have different "
            "numbers of rows. Hold them all in pm.Data, and set them all."
        )
        if self.fixed_length is not None:
            message = "a censored outcome has another number of rows. Use the default encoding."
        sound = pt.eq(lengths, self.fixed_length or lengths[0])
        return [_guarded(x, sound, message) if i in live else x for i, x in enumerate(tensors)]


def _guarded(value: Tensor, sound: Tensor, message: str) -> Tensor:
    return CheckAndRaise(DataError, f"After pm.set_data, {message}")(value, pt.all(sound))


def _checked_lower(
    lower: Tensor, upper: Tensor, within: Range, law: Law, open_ends: bool
) -> Tensor:
    """`lower`, behind the checks of `Outcome` and `check_support` as a graph."""
    (lowest, highest), exact = law.support, pt.eq(lower, upper)
    remedy = "Correct the data; building the model on them names the rows."
    lower = _guarded(lower, lower <= upper, f"a lower bound is above its upper bound. {remedy}")
    inside = (upper >= lowest) & (lower <= highest)
    if law.discrete:
        whole = pt.eq(lower, pt.floor(lower)) & pt.eq(upper, pt.floor(upper))
        lower = _guarded(lower, whole, f"a bound on a count has a fraction. {remedy}")
    elif open_ends:
        inside = (upper > lowest) & (lower < highest)
    lower = _guarded(lower, inside, f"a row is outside its distribution's support. {remedy}")
    if within is None:
        return lower
    first, last = pt.maximum(lower, within[0]), pt.minimum(upper, within[1])
    seen = first <= last
    if not law.discrete:
        seen &= (exact | (first < last)) & (within[0] < within[1])
    return _guarded(lower, seen, f"a row is outside its truncation range. {remedy}")


def checked_weights(weights: Tensor) -> Tensor:
    whole = (weights >= 0) & (weights < np.inf) & pt.eq(weights, pt.floor(weights))
    return _guarded(weights, whole, "a weight is negative or has a fraction. Give frequencies.")
