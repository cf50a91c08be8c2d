"""For discrete nodes that cannot be summed out: Gibbs steps, between Hamiltonian ones."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
from pytensor.graph import Constant
from pytensor.graph.traversal import graph_inputs
from scipy import optimize

from jags_reference.language.model import Arrays
from jags_reference.porting.landscape import CONFLICTS, Landscape
from jags_reference.porting.nuts import shortfall_of
from jags_reference.porting.starting import first_whitening
from jags_reference.runtime.functions import known, length_of
from pymc_censored.base.errors import DataError, listing, warn
from pymc_censored.base.types import Draws, Floats, Tensor
from pymc_censored.inference.settings import Settings

#: With no more values than this, each is tried. Otherwise a random step is.
_MOST_TRIED = 6
_ACCEPTANCE = 0.85
#: A trajectory has a random length of up to about this many sds, within a number of steps.
_LONGEST_PATH = 2.5
_MOST_LEAPS = 50
#: An error in the energy that counts as a divergence.
_DIVERGENCE = 1000
#: A second run is at most so many times as long, and within so many densities times numbers.
_MOST_THINNING = 10
_MOST_WORK = 2e9
#: What one call of the density from Python costs, as a number of rows.
_OVERHEAD = 500
_SEARCH_STEPS = 50_000
#: Nodes with no more joint states than this are also drawn all at once.
_MOST_STATES = 512
#: That is done only so often that it adds about this many densities to an iteration.
_JOINT_WORK = 16
#: A climb need only come near the top.
_MOST_CLIMBING_STEPS = 50
#: Nodes that never moved are tried from so many other starts, for so many iterations each.
_TRIALS = 6
_TRIAL_LENGTH = 40
#: Such a start is within this distance, and is given up if so many changes leave it impossible.
_TRIAL_REACH = 10
_TRIAL_SEARCH_STEPS = 2000
#: A state that is lower by more than this in log-density holds too little to matter.
_NEGLIGIBLE = np.log(100)


@dataclass
class _Site:
    name: str
    #: A flat view of the array that the density reads.
    values: np.ndarray
    place: int
    lowest: float
    highest: float
    #: The usual size of a random step.
    stride: float = 2.0


@dataclass(frozen=True)
class _Joint:
    """Every state of the discrete nodes, and where the other parameters peak at each."""

    states: list[tuple[int, ...]]
    peaks: Floats


def sample_mixed(
    landscape: Landscape, starts: list[Arrays], settings: Settings, n_rows: int
) -> tuple[Draws, Floats]:
    """The draws, and whether each diverged, as (chains, draws)."""
    rng, sites = np.random.default_rng(settings.seed), []
    for rv, held in landscape.discrete.items():
        values = landscape.data[held] = held.get_value().copy()
        ends = (np.broadcast_to(x, values.shape).ravel() for x in _range_of(rv))
        sites += [
            _Site(rv.name, values.reshape(-1), k, *own)
            for k, own in enumerate(zip(*ends, strict=True))
        ]
    _find_possible(landscape, landscape.point_of(starts[0]), sites, rng)
    whitening = first_whitening(landscape, starts, rng)
    basis = np.eye(landscape.size)
    basis[: landscape.n_leading, : landscape.n_leading] = whitening.factor
    first_values = _state_of(sites)
    joint = _joint_of(landscape, whitening.centre, basis, sites)

    def run(thinning: int) -> tuple[list[_Chain], Floats]:
        chains = []
        for _ in range(settings.chains):
            _put(sites, first_values)
            chains.append(_Chain(landscape, whitening.centre, basis, sites, rng, joint))
            chains[-1].run(2 * settings.tune * min(thinning, 2), settings.draws, thinning)
        return chains, np.concatenate([x.states for x in chains])

    chains, states = run(1)
    work = sum(x.n_calls for x in chains) * (n_rows + len(sites) + _OVERHEAD)
    shortfall = shortfall_of(states, settings.chains, landscape.n_leading)
    thinning = int(min(np.ceil(1.3 * shortfall), _MOST_WORK // work, _MOST_THINNING))
    if shortfall > 1 and thinning > 1:
        chains, states = run(thinning)
    if joint is None and (frozen := _frozen(chains[-1], states[:, landscape.size :])):
        warn(
            f"Some values of {listing(frozen)} never changed in any chain, yet a chain that began "
            "elsewhere kept other values, which fit about as well or better. Gibbs steps cannot "
            "cross between them, so these draws show only a part of the posterior."
        )
    parts = [x for chain in chains for x in chain.draws]
    draws = {name: np.concatenate([x[name] for x in parts]) for name in landscape.wanted}
    return draws, np.array([x.diverging for x in chains])


def _state_of(sites: list[_Site]) -> tuple[int, ...]:
    return tuple(int(site.values[site.place]) for site in sites)


def _put(sites: list[_Site], state: Sequence[int]) -> None:
    for site, value in zip(sites, state, strict=True):
        site.values[site.place] = value


def _joint_of(
    landscape: Landscape, point: Floats, basis: Floats, sites: list[_Site]
) -> _Joint | None:
    """None for one node alone, or for too many states."""
    sizes = (float(x.highest - x.lowest + 1) for x in sites)
    if len(sites) == 1 or prod(sizes) > _MOST_STATES:
        return None
    states = list(product(*(range(int(x.lowest), int(x.highest) + 1) for x in sites)))
    peaks = []
    for state in states:
        _put(sites, state)
        peaks.append(_peak(landscape, point, basis))
    return _Joint(states, np.array(peaks))


def _peak(landscape: Landscape, point: Floats, basis: Floats) -> Floats:
    """Where a climb from `point` ends, with the discrete nodes as they are."""
    target = landscape.target()

    def depth(move: Floats) -> tuple[float, Floats]:
        there = target(point + basis @ move)[: 1 + len(point)]
        return (-there[0], -there[1:] @ basis) if np.isfinite(there).all() else (np.inf, 0 * move)

    if not len(point):
        return point
    options = {"maxiter": _MOST_CLIMBING_STEPS}
    with np.errstate(all="ignore"):
        found = optimize.minimize(depth, 0 * point, jac=True, method="L-BFGS-B", options=options)
    return point + basis @ found.x if np.isfinite(found.fun) else point


def _frozen(chain: "_Chain", states: Floats) -> list[str]:
    """The nodes that never moved, though a chain from elsewhere keeps other values as good.

    A class that is rightly certain comes back at once, or else fits far worse.
    """
    landscape, sites, rng = chain.landscape, chain.sites, chain.rng
    still = np.flatnonzero(np.ptp(states, axis=0) == 0)
    least = np.mean(chain.heights) - np.std(chain.heights) - _NEGLIGIBLE
    last = _state_of(sites)
    for _ in range(_TRIALS if len(still) else 0):
        _put(sites, last)
        for k in still:
            low = max(sites[k].lowest, last[k] - _TRIAL_REACH)
            high = min(sites[k].highest, last[k] + _TRIAL_REACH)
            sites[k].values[sites[k].place] = rng.integers(int(low), int(high) + 1)
        with suppress(DataError), np.errstate(all="ignore"):
            _find_possible(landscape, chain.point, sites, rng, _TRIAL_SEARCH_STEPS)
            start = _peak(landscape, chain.point, chain.basis)
            trial = _Chain(landscape, start, chain.basis, sites, rng, None)
            trial.step = chain.step
            trial.run(0, _TRIAL_LENGTH, 1)
            settled = slice(_TRIAL_LENGTH // 2, None)
            differs = (np.array(trial.states)[settled, landscape.size :] != last).all(0)
            if differs[still].any() and np.mean(trial.heights[settled]) > least:
                return list(dict.fromkeys(sites[k].name for k in still if differs[k]))
    return []


def _range_of(variable: Tensor) -> tuple[Floats | float, Floats | float]:
    node = variable.owner
    name, parameters = getattr(node.op, "name", ""), node.op.dist_params(node)
    if name == "categorical":
        return 0, length_of(parameters[0]) - 1
    if name == "bernoulli":
        return 0, 1
    ends = {"binomial": (0, parameters[0]), "discrete_uniform": tuple(parameters)}.get(name)
    if ends and all(isinstance(x, Constant) for x in graph_inputs([ends[1]])):
        return known(ends[0]) if name != "binomial" else 0, known(ends[1])
    return 0, np.inf


def _proposal(site: _Site, rng: np.random.Generator) -> int:
    """Symmetric about the present value."""
    size = rng.geometric(1 / site.stride) if rng.random() < 0.7 else 1
    return int(site.values[site.place]) + (size if rng.random() < 0.5 else -size)


def _find_possible(
    landscape: Landscape,
    point: Floats,
    sites: list[_Site],
    rng: np.random.Generator,
    n_steps: int = _SEARCH_STEPS,
) -> None:
    """Change one node at a time, until no term of the density is impossible."""
    target, point = landscape.target(), point + rng.uniform(-1e-3, 1e-3, len(point))

    def conflicts() -> float:
        return landscape.density.report(target, point[None])[CONFLICTS][0]

    count = conflicts()
    for _ in range(n_steps):
        if not count:
            return
        site = sites[rng.integers(len(sites))]
        before = site.values[site.place]
        reach = int(10 ** rng.uniform(0, 4))
        low, high = max(site.lowest, before - reach), min(site.highest, before + reach)
        site.values[site.place] = rng.integers(int(low), int(high) + 1)
        # A step that makes things worse is sometimes the only way out.
        if (now := conflicts()) <= count or rng.random() < 0.02 ** (now - count):
            count = now
        else:
            site.values[site.place] = before
    raise DataError(
        "No values of the discrete nodes were found at which the data are possible. Give inits."
    )


class _Chain:
    def __init__(
        self,
        landscape: Landscape,
        point: Floats,
        basis: Floats,
        sites: list[_Site],
        rng: np.random.Generator,
        joint: _Joint | None,
    ) -> None:
        self.landscape, self.target = landscape, landscape.target()
        self.point, self.basis, self.sites, self.rng = point, basis, sites, rng
        self.step, self.n_calls = 0.3, 0
        self.joint = joint
        self.here = self._at(point)
        self.states: list[Floats] = []
        self.heights: list[float] = []
        self.draws: list[Draws] = []
        self.diverging: list[bool] = []

    def run(self, tune: int, draws: int, thinning: int) -> None:
        history = []
        for turn in range(tune):
            chance, _ = self._iterate(tuning=True)
            self.step *= np.exp((chance - _ACCEPTANCE) * 2 / np.sqrt(1 + turn % (tune // 3)))
            history.append(self.point)
            if turn + 1 in (tune // 3, 2 * (tune // 3)):
                self._fit_basis(np.array(history[len(history) // 3 :]))
        for _ in range(draws):
            diverged = [self._iterate(tuning=False)[1] for _ in range(thinning)]
            self.diverging.append(any(diverged))
            self.states.append(np.append(self.point, [x.values[x.place] for x in self.sites]))
            self.heights.append(self.here[0])
            self.draws.append(self.landscape.density.report(self.target, self.point[None]))

    def _fit_basis(self, points: Floats) -> None:
        n_draws, size = points.shape
        if size and np.ptp(points, axis=0).all():
            spread = np.atleast_2d(np.cov(np.linalg.solve(self.basis, points.T)))
            shrunk = spread + np.diag(np.diag(spread)) * 5 * size / n_draws
            self.basis = self.basis @ np.linalg.cholesky(shrunk)

    def _at(self, point: Floats) -> Floats:
        self.n_calls += 1
        return self.target(point)[: 1 + len(point)]

    def _iterate(self, *, tuning: bool) -> tuple[float, bool]:
        if self.joint and self.rng.random() * len(self.joint.states) < _JOINT_WORK:
            self._update_jointly(self.joint)
        for site in self.sites:
            self._update(site, tuning)
        return self._leap() if len(self.point) else (_ACCEPTANCE, False)

    def _update_jointly(self, joint: _Joint) -> None:
        """Half the time, the other parameters keep their distance from the peak, and so move too.

        A shift keeps volumes, so either way this is an exact Gibbs step.
        """
        shifts = joint.peaks - joint.peaks[joint.states.index(_state_of(self.sites))]
        points, found = self.point + shifts * self.rng.integers(2), []
        for state, point in zip(joint.states, points, strict=True):
            _put(self.sites, state)
            found.append(self._at(point))
        heights = np.array([x[0] for x in found]) + self.rng.gumbel(size=len(found))
        chosen = int(np.where(np.isfinite(heights), heights, -np.inf).argmax())
        _put(self.sites, joint.states[chosen])
        self.point, self.here = points[chosen], found[chosen]

    def _update(self, site: _Site, tuning: bool) -> None:
        before = int(site.values[site.place])
        is_gibbs = site.highest - site.lowest < _MOST_TRIED
        others = (
            range(int(site.lowest), int(site.highest) + 1)
            if is_gibbs
            else [_proposal(site, self.rng)]
        )
        # Gumbel noise picks a value by its chance; exponential noise is Metropolis's rule.
        noise = self.rng.gumbel if is_gibbs else lambda: 0.0
        chosen, best = before, self.here[0] + (noise() if is_gibbs else -self.rng.exponential())
        for value in (x for x in others if x != before and site.lowest <= x <= site.highest):
            site.values[site.place] = value
            there = self._at(self.point)
            if (height := there[0] + noise()) > best:
                chosen, best, self.here = value, height, there
        site.values[site.place] = chosen
        if tuning and not is_gibbs:
            site.stride = max(1.0, site.stride * (1.05 if chosen != before else 0.95))

    def _leap(self) -> tuple[float, bool]:
        """The chance of moving, and whether the trajectory diverged."""
        rng, basis, point, there = self.rng, self.basis, self.point, self.here
        momentum, step = rng.normal(size=len(point)), self.step * rng.uniform(0.3, 1.2)
        energy = momentum @ momentum / 2 - there[0]
        with np.errstate(all="ignore"):
            for _ in range(1 + rng.integers(min(_MOST_LEAPS, 1 + int(_LONGEST_PATH / step)))):
                momentum = momentum + step / 2 * (there[1:] @ basis)
                point = point + step * (basis @ momentum)
                if not np.isfinite(there := self._at(point)).all():
                    return 0.0, True
                momentum = momentum + step / 2 * (there[1:] @ basis)
            error = momentum @ momentum / 2 - there[0] - energy
        if error < rng.exponential():
            self.point, self.here = point, there
        return float(np.exp(-max(error, 0))), bool(error > _DIVERGENCE)
