"""A summed-out change point can leave a mode for each of its values, which NUTS cannot cross.

So the modes are looked for, and if several matter, Metropolis-Hastings proposes from all of them.
"""

from contextlib import suppress

import numpy as np
from scipy import linalg, special, stats

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Floats
from pymc_censored.inference.nuts.chains import Run, Whitening
from pymc_censored.inference.nuts.density import BoundDensity
from pymc_censored.inference.nuts.laplace import whiten
from pymc_censored.inference.settings import Settings

#: With more parameters than this, independent proposals are seldom accepted.
MOST_PARAMETERS = 15
#: Climbs start so many sds from the best mode so far, ten at each distance.
_DISTANCES = np.repeat([3, 6, 12, 25, 50, 6, 12], 10)
#: A mode with less of the posterior than this is not worth a proposal.
_LEAST_SHARE = 1e-4
_DEGREES_OF_FREEDOM = 4
_PROPOSALS_A_DRAW = 8
_LEAST_ACCEPTANCE = 0.15


def modes_around(
    target: BoundDensity, first: Whitening, rng: np.random.Generator
) -> dict[float, Whitening]:
    """By the log of their mass, the largest first."""
    modes = {_log_mass(target, first): first}
    for distance in _DISTANCES:
        best = modes[max(modes)]
        start = best.centre + best.factor @ rng.normal(0, distance, target.size)
        with suppress(DataError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            found = whiten(lambda _: target, start, best.factor)[1]
            gaps = (
                linalg.solve_triangular(x.factor, found.centre - x.centre, lower=True)
                for x in modes.values()
            )
            if found.settled and all(gap @ gap > 1 for gap in gaps):
                modes[_log_mass(target, found)] = found
    kept = (x for x in sorted(modes, reverse=True) if x > max(modes) + np.log(_LEAST_SHARE))
    return {x: modes[x] for x in kept}


def _log_mass(target: BoundDensity, mode: Whitening) -> float:
    return float(target(mode.centre)[0] + np.log(np.abs(np.diag(mode.factor))).sum())


def sample_among(
    target: BoundDensity, modes: dict[float, Whitening], settings: Settings
) -> Run | None:
    """None if too few proposals are accepted."""
    rng = np.random.default_rng(settings.branch(5).seed)
    # Flattened, since each mass is only a normal approximation's.
    shares = special.softmax(0.7 * np.array(list(modes)))
    laws = [
        stats.multivariate_t(
            x.centre, x.factor @ x.factor.T, _DEGREES_OF_FREEDOM, allow_singular=True
        )
        for x in modes.values()
    ]
    n_steps = _PROPOSALS_A_DRAW * (settings.tune + settings.draws)
    kept, n_accepted = list[Floats](), 0
    for _ in range(settings.chains):
        counts = rng.multinomial(n_steps, shares)
        parts = [x.rvs(n, rng).reshape(n, -1) for x, n in zip(laws, counts, strict=True) if n]
        points = rng.permutation(np.concatenate(parts))
        proposal = special.logsumexp([x.logpdf(points) for x in laws], 0, shares[:, None])
        weights = np.nan_to_num([target(x)[0] for x in points] - proposal, nan=-np.inf)
        visited, here = [], 0
        for step, allowance in enumerate(rng.exponential(size=n_steps)):
            if weights[step] + allowance > weights[here]:
                here, n_accepted = step, n_accepted + 1
            visited.append(here)
        kept.append(points[visited[::_PROPOSALS_A_DRAW][settings.tune :]])
    if n_accepted < _LEAST_ACCEPTANCE * n_steps * settings.chains:
        return None
    diverging = np.zeros((settings.chains, settings.draws), bool)
    return Run(np.concatenate(kept), {"diverging": diverging}, 0.0)
