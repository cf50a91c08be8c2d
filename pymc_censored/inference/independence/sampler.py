"""Whether independent proposals suit a model; if so, its chains, once they have passed a test."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from pymc_censored.base.types import Floats
from pymc_censored.inference.chains import Chains
from pymc_censored.inference.independence.adapting import Adaptation
from pymc_censored.inference.independence.factorised import Factorised
from pymc_censored.inference.independence.metropolis import MetropolisRun, run_metropolis
from pymc_censored.inference.independence.mixture import StudentMixture
from pymc_censored.inference.independence.ridges import along_ridge
from pymc_censored.inference.independence.scales import Scales
from pymc_censored.inference.modes import MATTERS, Modes, Peak, find_modes, runaway_problems
from pymc_censored.inference.quadrature import Lattice, are_nested
from pymc_censored.inference.settings import Settings
from pymc_censored.inference.starts import other_starts
from pymc_censored.inference.target import Target
from pymc_censored.model.building import Free
from pymc_censored.model.spec import Spec

#: Independent proposals are accepted ever more rarely as the dimension grows.
_MOST_COORDINATES = 80
#: Columns of group effects that are integrated out; the work grows as that power.
_MOST_DEPTH = 2
#: The limit on that integral's nodes, each of which costs a pass over the rows.
_MOST_NODES = 150
#: The nodes for each column of effects, tried in turn until the noise is small.
_LATTICE_SIZES = (6, 8, 12, 16, 24, 32, 48)
#: The variance of the estimated log-likelihood that is borne. More would cost acceptances.
_MOST_NOISE = 0.03
#: Proposals for each kept draw. Beyond this NUTS is quicker.
_MOST_THIN = 16
#: A run passes if it had this many effective proposals for each kept draw.
_PASSING = 0.55
#: A run is planned for this many, which leaves a margin.
_NEEDED = 0.75
#: Where proposals are cheap it gets up to this many, for nearly independent draws.
_AMPLE = 4.0
#: Row likelihoods that take a fraction of a second, and may be spent on a better sample.
_CHEAP = 1e7
#: No chain may stay at one point for longer than this share of its draws, or for 20 draws.
_LONGEST_STAY = 0.04
#: A mode with less of the mass than this, by Laplace's approximation, would get no draw.
_SLIGHT = 1e-7
#: Every other mode gets about this share of the first proposals or more, to measure its mass.
_EXPLORED = 0.05
#: Newton's steps along a ridge cost the square of the number of coordinates.
_MOST_TRACED = 16


def sample_independently(spec: Spec, settings: Settings, weights: Floats) -> Chains | None:
    """None if the model does not suit this sampler, or no proposal passed."""
    groups = spec.integrable
    if sum(group.width for group in groups) > _MOST_DEPTH or not are_nested(groups):
        return None
    target = Target(spec, weights, cores=settings.cores, groups=groups)
    if target.coordinates.latent:
        return None
    rng = np.random.default_rng([settings.seed, *b"independence"])
    found, problems = None, list[str]()
    # Scouts go where the arithmetic overflows, and an improper posterior has no finite scale.
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        found = _by_levels(target, settings, rng)
        if found is None and target.coordinates.size <= _MOST_COORDINATES:
            modes = _modes(target, weights)
            found = _by_mixture(target, modes, settings, rng)
            problems = runaway_problems(spec, modes)
    if found is None:
        return None
    rates, thin = found.accepted.mean(2), len(found.log_weights) // found.accepted[..., 0].size
    # NUTS's statistics get placeholders, so that programs that read them keep working.
    statistics = {name: np.full(rates.shape, np.nan) for name in ("energy", "step_size")}
    statistics |= {
        name: np.zeros(rates.shape, bool) for name in ("diverging", "reached_max_treedepth")
    }
    statistics |= {"tree_depth": np.zeros(rates.shape, int), "n_steps": np.full(rates.shape, thin)}
    draws = target.draws_at(found.points, found.standard)
    statistics["acceptance_rate"] = rates
    return Chains(draws, statistics, "independence", problems=tuple(problems))


def _by_levels(
    target: Target, settings: Settings, rng: np.random.Generator
) -> MetropolisRun | None:
    if not Factorised.suits(target):
        return None
    factorised = Factorised(target)
    if (proposal := factorised.tabulate(rng)) is None:
        return None
    thin = 2 if target.coordinates.size < 20 and target.cost < 500 else 1
    found = run_metropolis(factorised, proposal, settings, thin, target.cost, rng)
    return found if _passes(found, _efficiency(found.log_weights), thin) else None


def _modes(target: Target, weights: Floats) -> Modes[Scales]:
    start, basis = target.coordinates.start()

    def climb(start: Floats) -> Peak[Scales]:
        scales = Scales.find(target, start, basis)
        [point], [log_jacobian] = scales.to_target(scales.mode.point[None])
        # The climb has left the quadrature centred here.
        height = target(point[None], np.random.default_rng(0)).log_density[0, 0]
        log_mass = height + log_jacobian + np.linalg.slogdet(scales.mode.root)[1]
        return Peak(point, height, log_mass, scales.mode.settled, scales)

    def density(points: Floats) -> Floats:
        return target(points, np.random.default_rng(0)).log_density[:, 0]

    first = climb(start)
    return find_modes(first, other_starts(target.spec, weights, first.point), climb, density)


def _ridges(scales: Scales) -> list[StudentMixture]:
    """Along each scale or shape. Penalised coefficients have coordinates that follow theirs."""
    target, coordinates = scales.target, scales.target.coordinates
    if scales.conditional or not scales.mode.settled or not 1 < coordinates.size <= _MOST_TRACED:
        return []
    held = [coordinates.places[x.name].start for x in coordinates.free if _is_scale(x)]
    rule = target.rule
    density = target.near(scales.mode.point)
    ridges = [along_ridge(density, scales.mode, place) for place in held]
    target.rule = rule
    return [ridge for ridge in ridges if ridge]


def _is_scale(free: Free) -> bool:
    """A scalar that is not a coefficient, or the intercept of such a parameter's formula."""
    return free.start.size == 1 and (free.covariates is None or bool(free.covariates.predictor))


def _by_mixture(
    target: Target, modes: Modes[Scales], settings: Settings, rng: np.random.Generator
) -> MetropolisRun | None:
    size, scales, shares = target.coordinates.size, modes.peaks[0].found, modes.shares
    if scales.conditional and shares[1:].sum() > MATTERS:
        return None  # These coordinates suit one mode only.
    if target.groups and not _quieten(target, scales, rng):
        return None
    # Laplace's shares are rough, so even a slight mode gets enough points to be weighed by.
    shares = np.maximum(shares[: 1 if scales.conditional else (shares > _SLIGHT).sum()], _EXPLORED)
    adaptation = Adaptation(
        lambda points: scales(points, rng).log_density[:, 0],
        [(x, peak.found.mode) for x, peak in zip(shares / shares.sum(), modes.peaks, strict=False)],
        target.coordinates.start(),
        partial(_ridges, scales),
    )
    first = int(np.clip(0.1 * _CHEAP / target.cost, 250, 1500))
    penalised, good = scales.conditional is not None, 0.85 if first > 1000 else 0.75
    # Among penalised coefficients, a round can fit too few points to show any gain.
    adaptation.run(first, max(first, 500, 40 * size), good, rng, fair=0.5 if penalised else 0.3)
    if not adaptation.efficiency * _MOST_THIN > _NEEDED:
        return None
    affordable = _CHEAP / (target.cost * settings.chains * settings.draws)
    # Among many coordinates, a run finds large weights that the adaptation has not met.
    expected = adaptation.efficiency * (max(adaptation.efficiency, 0.5) if penalised else 1)
    needed, ample = np.ceil(np.array([_NEEDED, _AMPLE]) / expected)
    thin = int(np.clip(affordable, needed, max(needed, min(ample, _MOST_THIN))))
    # NUTS takes many more steps a draw among penalised coefficients, so more proposals pay.
    most = np.clip(np.inf if penalised else affordable, _MOST_THIN, 4 * _MOST_THIN)
    log_weights: list[Floats] = []
    for _ in range(3 if penalised else 2):
        found = run_metropolis(scales, adaptation.proposal, settings, thin, target.cost, rng)
        # An earlier run's weights still count, or luck could hide the tail that it found.
        log_weights.append(found.log_weights)
        if _passes(found, efficiency := _efficiency(np.vstack(log_weights)), thin):
            return replace(found, points=scales.to_target(found.points)[0])
        # The run has measured the proposal better than the adaptation could, so thin by that.
        if not (longer := max(2 * thin, np.ceil(2 * _NEEDED / efficiency))) <= most:
            break
        thin = int(longer)
    return None


def _quieten(target: Target, scales: Scales, rng: np.random.Generator) -> bool:
    """Choose the smallest lattice whose noise, around the mode, would cost few acceptances."""
    centre, root = scales.mode.point, scales.mode.root
    target.centre_on(scales.to_target(centre[None])[0][0])
    points = scales.to_target(centre + 1.5 * rng.standard_normal((16, len(centre))) @ root.T)[0]
    for size in _LATTICE_SIZES:
        if size**target.depth > _MOST_NODES:
            break
        target.rule = Lattice(size)
        gaps = target(points, rng).log_density - target(points, rng).log_density
        if np.isfinite(gaps).any() and np.mean(gaps[np.isfinite(gaps)] ** 2) / 2 < _MOST_NOISE:
            return True
    return False


def _efficiency(log_weights: Floats) -> float:
    """The share of proposals that are effective, in the worst part; 0 if none is possible."""
    shares = special.softmax(log_weights, 0)
    return np.nan_to_num(1 / (len(shares) * (shares**2).sum(0))).min()


def _passes(found: MetropolisRun, efficiency: float, thin: int) -> bool:
    """The proposals of the run itself must have been efficient, and no chain may have stuck."""
    numbers = np.arange(found.accepted.shape[1])[:, None]
    stays = numbers - np.maximum.accumulate((found.accepted > 0) * numbers, axis=1)
    longest = max(20, _LONGEST_STAY * len(numbers))
    return bool(efficiency * thin > _PASSING and stays.max() <= longest)
