"""NUTS in stages. Each shows the next its coordinates, and a poor run is made again, longer."""

from dataclasses import replace

import numpy as np
from arviz_stats.base import array_stats
from scipy import linalg

from jags_reference.porting.landscape import Landscape
from pymc_censored.base.types import Floats
from pymc_censored.inference.diagnostics import spread_over, standardised
from pymc_censored.inference.nuts.chains import Run, Whitening, run_chains
from pymc_censored.inference.settings import Settings

_PILOT = {"chains": 2, "tune": 150, "draws": 150}
_PILOT_ACCEPTANCE = 0.8
_USUAL_ACCEPTANCE = 0.85
_CAUTIOUS_ACCEPTANCE = 0.97
#: Up to this many coordinates are all whitened together, at a cost that grows as the square.
_MOST_DENSE = 400
#: The most draws that coordinates are fitted to, and how many of them show the effects' curvature.
_MOST_FITTED = 2000
_PROBES = 60
#: A run is good enough if this share of its draws is effective, and no more than this diverge.
_EFFECTIVE_SHARE = 0.2
DIVERGING_SHARE = 0.001
#: Where more diverge, smaller steps would take very long, and mend nothing.
_HOPELESS_SHARE = 0.5
#: What one step of NUTS costs beside its rows and coordinates, as a number of rows.
_STEP_OVERHEAD = 100
#: A run that costs far less than its compile is made up to so many times as long, and thinned.
_CHEAP_WORK = 5e7
_MOST_SPARE = 3
#: A second run is at most so many times as long, and within so many gradients times numbers.
_MOST_THINNING = 10
_MOST_WORK = 3e9
_MOST_CELLS = 100_000_000


def sample_nuts(landscape: Landscape, whitening: Whitening, settings: Settings, n_rows: int) -> Run:
    rng = np.random.default_rng(settings.branch(0).seed)

    def run(whitening: Whitening, own: Settings, acceptance: float) -> Run:
        own = replace(own, target_accept=settings.target_accept or acceptance)
        return run_chains(landscape.target(), whitening, own, acceptance)

    pilot = replace(settings.branch(1), progressbar=False, **_PILOT)  # type: ignore[arg-type]
    trial = run(whitening, pilot, _PILOT_ACCEPTANCE)
    whitening = _refitted(landscape, whitening, trial.points, rng)
    step_cost = n_rows + landscape.size + _STEP_OVERHEAD
    work = trial.statistics["n_steps"].mean() * step_cost * settings.chains * settings.draws
    spare = int(np.clip(_CHEAP_WORK // work, 1, _MOST_SPARE))
    usual = replace(settings.branch(2), draws=spare * settings.draws)
    first = run(whitening, usual, _USUAL_ACCEPTANCE).thinned(spare)
    diverged = first.statistics["diverging"].mean()
    needs_care = diverged > (0 if spare > 1 else DIVERGING_SHARE)
    shortfall = shortfall_of(first.points, settings.chains, landscape.n_leading)
    work = first.statistics["n_steps"].sum() * step_cost
    affordable = min(_MOST_WORK // work, _MOST_CELLS // first.points.size, _MOST_THINNING)
    is_good = shortfall <= 1 and not needs_care
    if is_good or affordable < spare or diverged > _HOPELESS_SHARE:
        return first
    whitening = _refitted(landscape, whitening, first.points, rng)
    thinning = int(min(np.ceil(spare * max(shortfall, 1)), affordable))
    longer = replace(settings.branch(3), draws=thinning * settings.draws, tune=2 * settings.tune)
    acceptance = _CAUTIOUS_ACCEPTANCE if needs_care else _USUAL_ACCEPTANCE
    return run(whitening, longer, acceptance).thinned(thinning)


def shortfall_of(points: Floats, chains: int, n_leading: int) -> float:
    """How many times as long a run should have been."""
    judged = np.union1d(spread_over(points[:, :n_leading], 60), spread_over(points, 40))
    series = points[:, judged.astype(int)].T.reshape(len(judged), chains, -1)
    if not len(series := series[np.ptp(series, axis=(1, 2)) > 0]):
        return 1.0
    return float(_EFFECTIVE_SHARE * len(points) / np.nanmin(array_stats.ess(standardised(series))))


def _refitted(
    landscape: Landscape, before: Whitening, points: Floats, rng: np.random.Generator
) -> Whitening:
    points = landscape.adapt(points[spread_over(points.T, _MOST_FITTED)], rng, _PROBES)
    size = landscape.size if landscape.size <= _MOST_DENSE else landscape.n_leading
    target = landscape.target()
    gradients = np.array([target(x)[1 : 1 + size] for x in points])
    centre = points.mean(0)
    if not np.isfinite(target(centre)[0]):
        centre = points[-1]
    basis = linalg.block_diag(before.factor, np.eye(size - len(before.factor)))
    if not size or not np.isfinite(gradients).all() or not np.ptp(points[:, :size], axis=0).all():
        return Whitening(centre, before.factor)
    white = linalg.solve_triangular(basis, points[:, :size].T, lower=True).T
    root = basis @ _matched(white, gradients @ basis)
    return Whitening(centre, np.linalg.qr(root.T, mode="r").T)


def _matched(points: Floats, gradients: Floats) -> Floats:
    """A root of the covariance under which draws and gradients have the same spread.

    For a normal posterior that is exact, from far fewer draws than their own covariance needs.
    """
    scale = np.sqrt(points.std(0) / np.maximum(gradients.std(0), 1e-300))
    n_draws, size = points.shape
    ridge = np.eye(size) * (0.1 * size / n_draws)
    spread, steep = (
        np.atleast_2d(np.cov(x.T)) + ridge for x in (points / scale, gradients * scale)
    )
    half = _power(steep, 0.5)
    root = np.linalg.solve(half, _power(half @ spread @ half, 0.25))
    return scale[:, None] * root


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-14 * values.max()) ** exponent @ vectors.T
