"""A model's translation, run in JAGS for a few iterations. It needs no fit."""

from dataclasses import dataclass

from jags_reference.checking import compare_deviances
from jags_reference.engine import GUARD, Lengths, Run, run_jags
from jags_reference.translation import Script, translate
from jags_reference.verdict import DEVIANCE_TOLERANCE
from pymc_censored.inference.posterior import Posterior, posterior_of
from tests.catalogue.posing import points_for, pose, spec_of

BRIEFLY = Lengths(chains=1, adapt=0, burn_in=0, iterations=50)


@dataclass(frozen=True)
class Brief:
    posterior: Posterior
    script: Script
    run: Run

    @property
    def gap(self):
        return compare_deviances(self.posterior, self.script, self.run)[0]

    def assert_same_deviance(self):
        assert not self.script.other_deviance
        assert self.gap < DEVIANCE_TOLERANCE


def posed(model):
    spec = spec_of(model, model.table())
    return pose(spec, points_for(spec))


def run_briefly(model, monitor=()):
    posterior = posterior_of(posed(model))
    script = translate(posterior.spec, posterior.draws, GUARD)
    nodes, starts = [*script.nodes.values(), *monitor], script.inits(0)
    run = run_jags(
        script.code, script.data, nodes, lengths=BRIEFLY, penalties=(), inits=starts, seed=1
    )
    return Brief(posterior, script, run)
