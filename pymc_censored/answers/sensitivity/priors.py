"""Sensitivity to the priors, by ArviZ's power scaling (Kallioinen et al. 2024)."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats import psense

from pymc_censored.base.display import Part, html_block, text_block
from pymc_censored.base.errors import listing
from pymc_censored.base.types import Floats
from pymc_censored.inference.posterior import Posterior
from pymc_censored.inference.target import Target
from pymc_censored.likelihood.prior_laws import log_density
from pymc_censored.model.prior_terms import under_priors

#: ArviZ's threshold, above which an estimate counts as sensitive to power-scaling.
_THRESHOLD = 0.05
#: Only the most sensitive terms are printed, to keep to about a screen.
_MOST_PRINTED = 40
#: A log-density that varies less than this over the draws is constant.
_FLAT = 1e-9
#: The diagnosis where both the prior and the likelihood move an estimate.
_CONFLICT = "prior and data may conflict"
#: The diagnosis where only the prior does.
_DECIDES = "prior may decide"


@dataclass(frozen=True, repr=False, eq=False)
class PriorSensitivity:
    """How far each estimate moves when the priors, or the likelihood, are raised to a power.

    Attributes
    ----------
    table : pandas.DataFrame
        By term: its sensitivity to the ``prior`` and to the ``likelihood``, and a ``diagnosis``
        where the first is 0.05 or more.
    idata : xarray.DataTree
        The draws with their ``log_prior`` and ``log_likelihood``, for ``az.plot_psense_dist``.
    """

    table: pd.DataFrame
    idata: xr.DataTree

    @property
    def verdict(self) -> str:
        """Which estimates rest on the priors, in words."""
        texts = {
            _CONFLICT: "The priors and the data both move {}, and may disagree.",
            _DECIDES: "The priors move {}, and more of the same rows hardly would.",
        }
        said = [
            text.format(listing(self.table.index[own]))
            for diagnosis, text in texts.items()
            if (own := self.table["diagnosis"] == diagnosis).any()
        ]
        if not said:
            return "No estimate is sensitive to the priors."
        return f"{' '.join(said)} Unless the priors are meant to count, fit again with wider ones."

    def __repr__(self) -> str:
        return text_block(prior_parts(self))

    def _repr_html_(self) -> str:
        return html_block(prior_parts(self))


def formatted(result: PriorSensitivity) -> pd.DataFrame:
    """The most sensitive terms, in their own order, as text."""
    table = result.table[result.table["prior"].rank(ascending=False) <= _MOST_PRINTED]
    return table.assign(**{x: table[x].map("{:.2f}".format) for x in ("prior", "likelihood")})


def prior_parts(result: PriorSensitivity) -> list[Part]:
    key = (
        "Each figure is how far a posterior moves when the priors, or the likelihood, are raised "
        f"to a power near 1. Below {_THRESHOLD} it hardly moves."
    )
    return [result.verdict, formatted(result), key]


def power_scale(posterior: Posterior) -> PriorSensitivity:
    spec, draws, shape = posterior.spec, posterior.draws, posterior.diverging.shape
    target = Target(spec, spec.rows.weights)
    log_priors = (
        log_density(prior, row)
        for free, values in under_priors(spec, draws)
        for prior, row in zip(free.priors, values, strict=True)
    )
    totals = {
        "prior": sum(log_priors, np.zeros(posterior.diverging.size)),
        "likelihood": target.summed(draws, target.weights[:, None]),
    }
    totals["likelihood"] += spec.log_seen(draws)
    series, dims = posterior.series(posterior.estimands), ("chain", "draw")
    coords = {dim: np.arange(size) for dim, size in zip(dims, shape, strict=True)}
    estimates: dict[str, tuple[tuple[str, ...], Floats]]
    estimates = {"estimate": ((*dims, "term"), np.stack(list(series.values()), axis=-1))}
    # ArviZ's plots of power scaling fail on a posterior of one variable.
    estimates["deviance"] = dims, -2 * totals["likelihood"].reshape(shape)
    groups = {"posterior": xr.Dataset(estimates, {**coords, "term": list(series)})}
    for name, total in totals.items():
        groups[f"log_{name}"] = xr.Dataset({"total": (dims, total.reshape(shape))}, coords)
    idata = xr.DataTree.from_dict(groups)
    prior, likelihood = (_sensitivities(idata, group) for group in totals)
    diagnosis = np.select([prior < _THRESHOLD, likelihood < _THRESHOLD], ["", _DECIDES], _CONFLICT)
    columns = {"prior": prior, "likelihood": likelihood, "diagnosis": diagnosis}
    return PriorSensitivity(pd.DataFrame(columns, pd.Index(list(series), name="term")), idata)


def _sensitivities(idata: xr.DataTree, group: str) -> Floats:
    # Flat priors give equal weights, to which ArviZ cannot fit a tail.
    if np.ptp(idata[f"log_{group}"]["total"].to_numpy()) < _FLAT:
        return np.zeros(idata["posterior"].sizes["term"])
    with warnings.catch_warnings():
        # It is about how ArviZ calls xarray.
        warnings.simplefilter("ignore", FutureWarning)
        return psense(idata, var_names=["estimate"], group=group)["estimate"].to_numpy()
