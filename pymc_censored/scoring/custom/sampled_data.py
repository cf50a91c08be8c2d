"""A user's model on the data that were sampled, whatever ``pm.set_data`` has done since."""

from collections.abc import Iterator

import cloudpickle
import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph import graph_replace
from pytensor.scalar import Cast
from pytensor.tensor.sharedvar import TensorSharedVariable

from pymc_censored.base.errors import DataError, listing
from pymc_censored.base.types import Draws, Floats, PymcModel, Tensor
from pymc_censored.inference.inference_data import flat_draws
from pymc_censored.likelihood.custom.tensors import data_behind

#: Draws at which the density is recomputed. One match is enough, but one draw may fail.
_CHECKED_DRAWS = 3
#: PyMC writes the data groups anew with each of these.
_REWRITERS = {"posterior_predictive", "prior"}
#: Where samplers leave the log-density; NumPyro leaves its negative.
_DENSITIES = ("lp", "logp")
#: Step methods that move some variables after NUTS has recorded its density.
_OTHER_STEPS = {"scaling", "accept", "accepted", "nstep_in", "p_jump"}
_REMEDY = "Use pm.set_data to put back the data that were sampled, or sample again."


def as_sampled(model: PymcModel, idata: xr.DataTree) -> tuple[PymcModel, list[str]]:
    """The model, or a copy of it with the data that `idata` records; and any caveat."""
    if not model.data_vars:
        return model, []
    restored, observed = _restored(model, idata), _group(idata, "observed_data")
    recorded, changed = {variable for variable, _ in _records(restored, idata)}, []
    # Data behind a function of them, as in observed=log(y), can be compared but not put back.
    for rv in restored.observed_RVs:
        value = restored.rvs_to_values[rv]
        if (behind := set(data_behind([value])) & set(restored.data_vars)) and rv.name in observed:
            recorded |= behind
            if not _equal(value.eval(mode="FAST_COMPILE"), observed[rv.name].to_numpy()):
                changed.append(repr(rv.name))
    sure = recorded >= set(restored.data_vars) and _REWRITERS.isdisjoint(idata.children)
    names = listing(x.name for x in model.data_vars)
    # With no sure record of the data, the density that the sampler saw still tells of them.
    if not sure and (seen := _densities_seen(model, idata)) is not None:
        for candidate in dict.fromkeys([restored, model]):
            if _has_density(candidate, flat_draws(idata), seen):
                return candidate, []
        raise DataError(
            f"These draws were not sampled from the model with its data as they now are ({names}), "
            f"and idata no longer records the old ones. {_REMEDY} To keep the record, predict "
            "with predictions=True."
        )
    if changed:
        raise DataError(f"The data of {listing(changed)} have changed since sampling. {_REMEDY}")
    caveat = (
        f"idata has no sure record of the data that were sampled ({names}). These figures are "
        "wrong if pm.set_data has changed them since."
    )
    return restored, [] if sure else [caveat]


def _restored(model: PymcModel, idata: xr.DataTree) -> PymcModel:
    if all(_equal(x.get_value(borrow=True), was) for x, was in _records(model, idata)):
        return model
    # PyMC's own copy would lose the outcomes' encodings, and refuses initial values.
    copy = cloudpickle.loads(cloudpickle.dumps(model))
    for variable, values in _records(copy, idata):
        variable.set_value(values.astype(variable.dtype))
    return copy


def _group(idata: xr.DataTree, name: str) -> xr.Dataset:
    return idata[name].to_dataset() if name in idata.children else xr.Dataset()


def _records(model: PymcModel, idata: xr.DataTree) -> Iterator[tuple[Tensor, np.ndarray]]:
    """Each variable that can be set, with the value that `idata` has for it."""
    constant, observed = _group(idata, "constant_data"), _group(idata, "observed_data")
    found = {x: constant[x.name].to_numpy() for x in model.data_vars if x.name in constant}
    for rv in model.observed_RVs:
        value = model.rvs_to_values[rv]
        while value.owner and isinstance(getattr(value.owner.op, "scalar_op", None), Cast):
            value = value.owner.inputs[0]
        if rv.name in observed and value in model.data_vars:
            found[value] = observed[rv.name].to_numpy()
    sizes = {**observed.sizes, **constant.sizes, **_group(idata, "posterior").sizes}
    found |= {x: np.array(sizes[dim]) for dim, x in model.dim_lengths.items() if dim in sizes}
    for variable, values in found.items():
        if isinstance(variable, TensorSharedVariable):
            # ArviZ may give a single number a dimension.
            yield variable, values.reshape(()) if variable.ndim == 0 else values


def _equal(now: np.ndarray, was: np.ndarray) -> bool:
    """Up to the rounding of a function of the data, on this machine or another."""
    if np.size(now) != np.size(was):
        return False
    return np.allclose(np.ravel(now), np.ravel(was), rtol=1e-13, atol=0, equal_nan=True)


def _densities_seen(model: PymcModel, idata: xr.DataTree) -> Floats | None:
    """Each draw's log-density, if one sampler moved all the variables and recorded it."""
    statistics, posterior = _group(idata, "sample_stats"), _group(idata, "posterior")
    seen = next((statistics[name] for name in _DENSITIES if name in statistics), None)
    if (
        seen is None
        or seen.shape != (posterior.sizes["chain"], posterior.sizes["draw"])
        or not _OTHER_STEPS.isdisjoint(statistics)
        or not all(rv.name in posterior and rv.dtype.startswith("float") for rv in model.free_RVs)
    ):
        return None
    return seen.to_numpy().ravel()


def _has_density(model: PymcModel, draws: Draws, seen: Floats) -> bool:
    inputs = {rv: rv.type() for rv in model.free_RVs}
    values = graph_replace(unconstrained(model), inputs, strict=False)
    logp = graph_replace(model.logp(), dict(zip(model.value_vars, values, strict=True)))
    density = pm.compile([*inputs.values()], logp, mode="FAST_COMPILE", on_unused_input="ignore")
    tolerance = 1e-4 if any(rv.dtype == "float32" for rv in inputs) else 1e-7
    for draw in np.linspace(0, len(seen) - 1, _CHECKED_DRAWS).astype(int):
        try:
            now = density(*(np.asarray(draws[rv.name][draw], rv.dtype) for rv in inputs))
        except (ValueError, IndexError):
            # Only some of the data were set to another number of rows.
            return False
        # One is enough: a draw that has rounded onto its bound has lost its density.
        if np.isclose(abs(now), abs(seen[draw]), rtol=tolerance, atol=tolerance):
            return True
    return False


def unconstrained(model: PymcModel) -> list[Tensor]:
    """Each free variable in the coordinates of PyMC's samplers."""
    transforms = [(rv, model.rvs_to_transforms[rv]) for rv in model.free_RVs]
    return [to.forward(rv, *rv.owner.inputs) if to else rv for rv, to in transforms]
