"""A regression's prior times its likelihood, with every constant, for the evidence."""

from collections.abc import Callable, Sequence
from math import lgamma

import numpy as np

from pymc_censored.base.errors import listing
from pymc_censored.base.types import Draws, Floats
from pymc_censored.inference.independence.factorised import Factorised
from pymc_censored.inference.independence.metropolis import Proposal
from pymc_censored.inference.posterior import Posterior
from pymc_censored.inference.quadrature import enough_nodes, nested_among
from pymc_censored.inference.target import Target
from pymc_censored.model.user_priors import UserPriors
from pymc_censored.scoring.effects import MOST_DEPTH
from pymc_censored.scoring.readings import log_evidence_of_readings
from pymc_censored.scoring.scorable import Block

#: Priors with no finite total, under which there is no marginal likelihood.
IMPROPER = ("Flat", "HalfFlat")


class RegressionJoint:
    def __init__(self, posterior: Posterior, block_of: Callable[[Draws], Block]) -> None:
        spec, self._block_of = posterior.spec, block_of
        self.points: Floats | None = None
        if spec.fields:
            self.obstacle = (
                f"{listing(x.label for x in spec.fields)} has too many effects to "
                "integrate over. Compare the models by looic, or by folds."
            )
            return
        groups = nested_among(spec.integrable, MOST_DEPTH)
        target = self._target = Target(spec, spec.rows.weights, groups=groups)
        self._factorised = Factorised(target) if Factorised.suits(target) else None
        rng = np.random.default_rng(0)
        self._histograms = self._factorised.tabulate(rng) if self._factorised else None
        self.points = points = target.coordinates.pack(posterior.draws)
        self.n_integrated = len(groups)
        if groups:
            target.centre_on(points.mean(0))
            target.rule = enough_nodes(target.quadratures, posterior.draws)
        flat = [x.label for x in posterior.estimands if x.prior and x.prior.name in IMPROPER]
        readings, obstacle = log_evidence_of_readings(target.coordinates, points)
        self.obstacle = flat_priors(flat) or obstacle
        # Holding independent cut-points in order keeps one arrangement among all of them.
        self.log_constant = -readings + sum(
            lgamma(x.start.size + 1) for x in target.coordinates.free if x.ordered
        )

    def log_density(self, points: Floats) -> Floats:
        score = self._factorised if self._factorised and self._histograms else self._target
        return score(points, np.random.default_rng(0)).log_density

    def proposal(self) -> Proposal | None:
        return self._histograms

    def blocks(self, points: Floats) -> Sequence[Block]:
        return [self._block_of(self._target.coordinates.unpack(points)[0])]


def flat_priors(labels: Sequence[str]) -> str:
    text = f"the prior on {listing(labels)} is flat, which has no total. Give it a proper one."
    return text if labels else ""


def default_priors(posterior: Posterior) -> tuple[tuple[str, str], ...]:
    """Each parameter whose prior the user did not set, with that prior."""
    given = list(UserPriors(posterior.spec.request.priors).given.values())
    return tuple(
        (x.label, f"{x.prior} {x.note}") for x in posterior.estimands if x.prior not in given
    )
