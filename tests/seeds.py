"""Other draws from the same seeds, to find the tests that pass by luck.

PYMC_CENSORED_SEED_SHIFT=1 make test
"""

from contextlib import contextmanager
from dataclasses import replace

import pymc as pm
import pytest

from jags_reference import engine
from pymc_censored.inference.sampler import Sampler
from pymc_censored.scoring.custom import model

VARIABLE = "PYMC_CENSORED_SEED_SHIFT"
# Far apart, so that one shift of seed 1 is not another shift of seed 2.
_STRIDE = 100_003
_shifts = [0]


@contextmanager
def shifted_by(shift):
    """Within `samplers_follow_the_shift`. A shift of None gives the seeds' own draws."""
    _shifts.append(0 if shift is None else _shifts[-1] + shift)
    try:
        yield
    finally:
        _shifts.pop()


def _moved(seed):
    return None if seed is None else seed + _STRIDE * _shifts[-1]


@contextmanager
def samplers_follow_the_shift():
    """Only the samplers see it: fits, saved files and sweeps record the seed that was given."""
    sample, run_chains = Sampler.sample, model.run_chains
    pymc_sample, seeded_starts = pm.sample, engine._seeded_starts

    def regression(self, settings, *rest, **options):
        return sample(self, replace(settings, seed=_moved(settings.seed)), *rest, **options)

    def refit(target, whitening, settings, **options):
        return run_chains(
            target, whitening, replace(settings, seed=_moved(settings.seed)), **options
        )

    def in_pymc(*arguments, random_seed=None, **options):
        return pymc_sample(*arguments, random_seed=_moved(random_seed), **options)

    def in_jags(inits, chains, seed):
        return seeded_starts(inits, chains, _moved(seed))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Sampler, "sample", regression)
        patch.setattr(model, "run_chains", refit)
        patch.setattr(pm, "sample", in_pymc)
        patch.setattr(engine, "_seeded_starts", in_jags)
        yield
