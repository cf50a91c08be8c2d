"""Draws of a regression: by independent proposals where they pass their test, else by NUTS."""

import threading
from collections.abc import Callable

from pymc_censored.base.cores import single_threaded_blas
from pymc_censored.base.interrupts import interruptible
from pymc_censored.base.types import Floats
from pymc_censored.inference.chains import Chains
from pymc_censored.inference.independence.sampler import sample_independently
from pymc_censored.inference.settings import Settings
from pymc_censored.likelihood.prior_laws import check_prior
from pymc_censored.model.spec import Spec
from pymc_censored.model.variables import Inventory


class Sampler:
    """`sample` may run on several threads at once. NUTS is compiled once, if it is needed."""

    def __init__(self, spec: Spec) -> None:
        for free in Inventory.of(spec).free:
            labels = free.axis.labels if free.axis else [free.name]
            for prior, label in dict(zip(free.priors, labels, strict=True)).items():
                check_prior(prior, label)
        self.spec, self._lock = spec, threading.Lock()
        self._nuts: Callable[[Settings, Floats], Chains] | None = None

    @interruptible()
    def sample(self, settings: Settings, weights: Floats | None = None) -> Chains:
        """Other `weights` refit the model without some rows."""
        weights = self.spec.rows.weights if weights is None else weights
        if settings.sampler == "auto" and settings.target_accept is None:
            with single_threaded_blas():
                if chains := sample_independently(self.spec, settings, weights):
                    return chains
        from pymc_censored.inference.nuts.regression import NutsSampler  # It imports PyMC.

        with self._lock:
            self._nuts = self._nuts or NutsSampler(self.spec).sample
        return self._nuts(settings, weights)
