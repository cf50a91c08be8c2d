"""The evidence for censored covariates' readings, which that for the outcome is conditional on."""

import numpy as np
from scipy import special

from pymc_censored.base.cores import single_threaded_blas
from pymc_censored.base.types import Floats
from pymc_censored.inference.coordinates import Coordinates
from pymc_censored.inference.independence.mixture import Component, StudentMixture
from pymc_censored.inference.mode import find_mode
from pymc_censored.inference.target import possible
from pymc_censored.model.variables import Inventory, declare_covariates

#: Importance sampling goes in rounds of this size, so that an easy integral stops early.
_POINTS_A_ROUND = 10_000
#: Bounds the time that a hard one takes.
_MOST_ROUNDS = 8
#: It stops once the standard error of the log evidence is below this.
_AIMED_ERROR = 0.005
#: With a larger error after the last round, the evidence is withheld.
_LARGEST_ERROR = 0.02


def log_evidence_of_readings(coordinates: Coordinates, points: Floats) -> tuple[float, str]:
    """By importance sampling over the covariates' own parameters; or why there is none.

    Those are independent of the others in the prior. `points` are the whole posterior's draws.
    """
    spec, inventory = coordinates.spec, Inventory()
    if not (hidden := spec.hidden):
        return 0.0, ""
    declare_covariates(spec, inventory)
    obstacle = (
        "it is given the readings of the censored covariates, whose own model is too far from "
        "normal to measure. Give that a formula with linear terms alone, or compare by looic."
    )
    if inventory.latent or any(free.scaled_by for free in inventory.free):
        return np.nan, obstacle
    every = np.arange(coordinates.size)
    own = np.concatenate([every[coordinates.places[free.name]] for free in inventory.free])

    def density(parts: Floats) -> Floats:
        whole = np.tile(points[0], (len(parts), 1))
        whole[:, own] = parts
        draws, log_prior = coordinates.unpack(whole)
        return possible(log_prior[:, own].sum(1) + hidden.total_seen(draws, spec.rows.weights))

    rng, logs = np.random.default_rng(0), np.zeros(0)
    with single_threaded_blas(), np.errstate(all="ignore"):
        mode = find_mode(lambda _: density, points[:, own].mean(0), np.diag(points[:, own].std(0)))
        proposal = StudentMixture((Component(1.0, mode.point, 1.1 * mode.root, df=6),))
        for _ in range(_MOST_ROUNDS):
            offered = proposal.draw(_POINTS_A_ROUND, rng)
            logs = np.append(logs, density(offered) - proposal.log_density(offered)[:, 0])
            if (
                error := np.sqrt((special.softmax(logs) ** 2).sum() - 1 / len(logs))
            ) < _AIMED_ERROR:
                break
    if not error < _LARGEST_ERROR:
        return np.nan, obstacle
    return float(special.logsumexp(logs) - np.log(len(logs))), ""
