"""A regression's draws as ArviZ's DataTree, and back."""

from collections.abc import Sequence
from typing import Self, SupportsIndex

import numpy as np
import xarray as xr

from pymc_censored import __version__
from pymc_censored.inference.chains import Chains
from pymc_censored.inference.memory import check_log_likelihood_fits
from pymc_censored.inference.posterior import Posterior
from pymc_censored.inference.settings import Settings
from pymc_censored.likelihood.support import stand_ins
from pymc_censored.model.spec import OUTCOME, ROW, Spec
from pymc_censored.model.variables import Inventory

#: Up to this many draws × rows, the log-likelihood is kept without being asked for.
SMALL_CELLS = 10_000_000
#: Log-likelihoods that differ by less than this count as equal.
_FLAT = 1e-12
_GROUP = "log_likelihood"
#: The log-likelihood is then in memory twice: our array, and the one that ``az.loo`` works on.
_COPIES_IN_ARVIZ = 2


def assemble(spec: Spec, sampled: Chains) -> xr.DataTree:
    draws, statistics = sampled.draws, sampled.statistics
    chains, length = statistics["diverging"].shape
    sample = {"chain": np.arange(chains), "draw": np.arange(length)}
    variables, labels = {}, dict[str, Sequence[str]]()
    for name, axis in Inventory.of(spec).axes.items():
        values = draws[name].reshape(chains, length, *draws[name].shape[1:])
        variables[name] = (("chain", "draw", *([axis.name] if axis else [])), values)
        labels |= {axis.name: list(axis.labels)} if axis else {}
    outcome, rows = spec.rows.outcome, {ROW: np.arange(len(spec.rows.outcome))}
    known = {"lower": outcome.lower, "upper": outcome.upper, "weight": spec.rows.weights}
    if outcome.truncated.any():
        known |= {
            "truncate_lower": outcome.truncate_lower,
            "truncate_upper": outcome.truncate_upper,
        }
    about = {"inference_library": "pymc_censored", "inference_library_version": __version__}
    how: dict[str, object] = {"sampler": sampled.sampler, "target_accept": sampled.target_accept}
    how |= {"missed": "\n".join(sampled.problems)} if sampled.problems else {}
    groups = {
        "posterior": xr.Dataset(variables, sample | labels, about),
        "sample_stats": xr.Dataset(
            {k: (("chain", "draw"), v) for k, v in statistics.items()}, sample, how
        ),
        "observed_data": xr.Dataset({OUTCOME: (ROW, stand_ins(outcome, spec.law))}, rows),
        "constant_data": xr.Dataset({name: (ROW, values) for name, values in known.items()}, rows),
    }
    return xr.DataTree.from_dict(groups)


def flat_draws(idata: xr.DataTree) -> dict[str, np.ndarray]:
    """The posterior's variables, with one chain after another along the first axis."""
    ordered = idata["posterior"].to_dataset().transpose("chain", "draw", ...)
    return {str(name): x.to_numpy().reshape(-1, *x.shape[2:]) for name, x in ordered.items()}


def as_posterior(spec: Spec, settings: Settings, idata: xr.DataTree) -> Posterior:
    draws = {name: values.view() for name, values in flat_draws(idata).items()}
    for values in draws.values():
        values.flags.writeable = False
    statistics = idata["sample_stats"]
    sampler = statistics.attrs.get("sampler", "nuts")
    missed = tuple(str(statistics.attrs.get("missed", "")).splitlines())
    return Posterior(spec, settings, draws, statistics["diverging"].to_numpy(), sampler, missed)


class _OnDemand(xr.DataTree):
    """A tree that computes its log-likelihood when ArviZ asks for it, and keeps it from then on."""

    __slots__ = ("_spec",)
    _spec: Spec

    def __getattr__(self, name: str) -> object:
        # Subtrees and selections have this class too, but no model.
        if name == _GROUP and name not in self.children and hasattr(self, "_spec"):
            sizes, remedy = self["posterior"].sizes, "ArviZ cannot score this fit"
            n_draws = sizes["chain"] * sizes["draw"]
            check_log_likelihood_fits(self._spec, n_draws, remedy, _COPIES_IN_ARVIZ)
            self[name] = log_likelihood_group(self._spec, self)
        return super().__getattr__(name)

    def __deepcopy__(self, memo: dict[int, object] | None = None) -> Self:
        """``az.compare`` works on copies."""
        copy = super().__deepcopy__(memo)
        if hasattr(self, "_spec"):
            copy._spec = self._spec
        return copy

    def __reduce_ex__(self, _protocol: SupportsIndex) -> tuple[object, ...]:
        """A model does not pickle, so this travels as a plain tree."""
        return xr.DataTree.from_dict, (self.to_dict(relative=True),)


def with_log_likelihood_on_demand(spec: Spec, idata: xr.DataTree) -> xr.DataTree:
    if _GROUP in idata.children:
        return idata
    tree = _OnDemand.from_dict(idata.to_dict())
    tree._spec = spec
    return tree


def log_likelihood_group(spec: Spec, idata: xr.DataTree) -> xr.Dataset:
    """One column for each copy of each row, so that ``az.loo`` leaves out one copy at a time."""
    posterior, draws = idata["posterior"], flat_draws(idata)
    rows = np.repeat(np.arange(len(spec.rows.weights)), spec.rows.weights.astype(np.int64))
    values = np.empty((posterior.sizes["chain"] * posterior.sizes["draw"], len(rows)))
    # ArviZ cannot fit a tail to equal values, as a certain row has. Noise in the twelfth decimal
    # gives it a harmless one; the package's own criteria never read this group.
    noise = np.random.default_rng(0).uniform(0, _FLAT, (len(values), 1))
    for start in range(0, len(rows), 256):
        part = spec.drawn(draws, rows[start : start + 256]).log_likelihood()
        flat = (part > part.max(0) - _FLAT).mean(0) > 0.5
        values[:, start : start + 256] = part
        values[:, start + np.flatnonzero(flat)] -= noise
    coords: dict[str, object] = {dim: posterior[dim].values for dim in ("chain", "draw")}
    shaped = values.reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1)
    # Copies get their own dimension, since `row` has another length in the other groups.
    dim = ROW if (spec.rows.weights == 1).all() else "copy"
    coords |= {dim: np.arange(len(rows))} | ({} if dim == ROW else {"of_row": (dim, rows)})
    return xr.Dataset({OUTCOME: (("chain", "draw", dim), shaped)}, coords)
