"""The log evidence by bridge sampling, and Ando's full BPIC."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pymc_censored.base.cores import single_threaded_blas
from pymc_censored.base.types import Floats
from pymc_censored.inference.independence.mixture import Component, StudentMixture
from pymc_censored.inference.mode import find_mode
from pymc_censored.scoring.caveats import Caveat
from pymc_censored.scoring.estimators import bridged_log_predictive, mcse_of_mean
from pymc_censored.scoring.scorable import Joint, Scorable
from pymc_censored.scoring.units import Units

#: A log evidence with a larger Monte Carlo error is withheld.
_LARGEST_ERROR = 0.2
#: Proposals that could pass for draws. With fewer, the error is itself a guess.
_LEAST_OVERLAP = 25
#: Half the draws fit the proposal and half make the bridge, so fewer would serve neither.
_FEWEST_DRAWS = 200
#: BPIC needs the curvature at the mode, which costs their square in evaluations.
_MOST_PARAMETERS = 200
#: For the rows' scores by finite differences, in posterior sds.
_DIFFERENCE_STEP = 1e-3
#: Bounds the memory of the probes × rows work arrays.
_ROWS_AT_ONCE = 5000


@dataclass(frozen=True)
class Figure:
    value: float = np.nan
    mcse: float = np.nan
    caveats: tuple[Caveat, ...] = ()


def evidence_figures(
    scorable: Scorable, units: Units | None, deviance: Floats
) -> dict[str, Figure]:
    """`deviance` is that of each draw."""
    joint = scorable.joint()
    if joint.points is None:
        return {name: _absent(name, joint.obstacle) for name in ("log_evidence", "bpic_full")}
    with single_threaded_blas(), np.errstate(all="ignore"):
        heights = joint.log_density(joint.points)
        return {
            "log_evidence": _log_evidence(scorable, joint, joint.points, heights),
            "bpic_full": _bpic(scorable, units, joint, joint.points, heights.sum(1), deviance),
        }


def _absent(name: str, reason: str, *, warns: bool = True) -> Figure:
    return Figure(caveats=(Caveat(f"There is no {name}: {reason}", (name,), warns=warns),))


def _moments(points: Floats) -> tuple[Floats, Floats]:
    """The mean, and a root of the covariance, drawn towards its diagonal while points are few."""
    covariance = np.atleast_2d(np.cov(points.T))
    share = min(1, 1e-6 + (points.shape[1] / len(points)) ** 2 * 25)
    covariance = (1 - share) * covariance + share * np.diag(np.diag(covariance))
    return points.mean(0), np.linalg.cholesky(covariance)


def _log_evidence(scorable: Scorable, joint: Joint, points: Floats, heights: Floats) -> Figure:
    """Meng and Wong's (1996) bridge, between the draws and a proposal; a product, part by part."""
    if joint.obstacle:
        return _absent("log_evidence", joint.obstacle)
    if len(points) < _FEWEST_DRAWS or not (np.isfinite(heights).all() and points.std(0).all()):
        return _absent("log_evidence", "the draws are too few, or stuck. Use more draws.")
    rng, size = np.random.default_rng(0), len(points)
    if (proposal := joint.proposal()) is None:
        # A proposal would flatter the draws that it was fitted to, so each chain is halved.
        early = np.arange(size) % (size // scorable.chains) < size // scorable.chains // 2
        proposal = StudentMixture((Component(1.0, *_moments(points[early]), df=30),))
        points, heights = points[~early], heights[~early]
    offered = proposal.draw(size, rng)
    ours = heights - proposal.log_density(points)
    theirs = joint.log_density(offered) - proposal.log_density(offered)
    parts = [
        bridged_log_predictive(*pair, (scorable.chains, 1))
        for pair in zip(ours.T, theirs.T, strict=True)
    ]
    values, errors = np.array(parts).T
    value, error = float(values.sum()), float(np.linalg.norm(errors))
    # By Jensen's inequality, the log ratios of true draws average above the log evidence.
    if (ours.mean(0) < values - 1).any():
        return _absent("log_evidence", "the draws are not of this posterior. Sample it again.")
    overlap = special.expit(theirs - values).sum(0).min()
    if not (error < _LARGEST_ERROR and overlap > _LEAST_OVERLAP):
        return _absent(
            "log_evidence",
            f"its {points.shape[1]:,} parameters are too many, or too far from normal, for so few "
            "draws to measure it. Use more draws, or compare the models by looic.",
        )
    return Figure(value + joint.log_constant, error)


def _bpic(
    scorable: Scorable,
    units: Units | None,
    joint: Joint,
    points: Floats,
    heights: Floats,
    deviance: Floats,
) -> Figure:
    """Ando's (2007) Theorem 1, in unbounded coordinates."""
    effects, size = scorable.blocks[0].effects, points.shape[1]
    own = effects.belonging_to(units.codes) if effects and units else []
    if effects and not len(own) == len(effects.groups) == joint.n_integrated:
        return _absent(
            "bpic_full",
            "it needs independent rows, and these share group effects. Name their group as unit.",
            warns=False,
        )
    if size > _MOST_PARAMETERS or not np.isfinite(heights).all() or not points.std(0).all():
        return _absent("bpic_full", "it needs a smooth posterior of few parameters. Use looic.")

    def density(at: Floats) -> Floats:
        return joint.log_density(at).sum(1)

    mode = find_mode(lambda _: density, points[heights.argmax()], _moments(points)[1], 1e-3)
    if not mode.settled:
        return _absent("bpic_full", "the posterior has no clear mode. Use looic.")
    probes = mode.point + _DIFFERENCE_STEP * np.vstack([mode.root.T, -mode.root.T])
    scores, weights = _scores(scorable, units, joint, probes)
    # At the mode the prior's slope is minus the rows', so its shares centre their scores.
    trace = weights @ ((scores - scores @ weights[:, None] / weights.sum()) ** 2).sum(0)
    series = deviance + 2 * (heights - density(mode.point[None]) + trace + size / 2)
    return Figure(float(series.mean()), mcse_of_mean(series, scorable.chains))


def _scores(
    scorable: Scorable, units: Units | None, joint: Joint, probes: Floats
) -> tuple[Floats, Floats]:
    """(directions, rows or units): the slopes between pairs of probes; and the rows' weights."""
    blocks, weights = joint.blocks(probes), scorable.observed.weights
    if units:
        chunks = units.chunks(np.arange(len(units.labels)), len(probes))
        parts, weights = (
            [units.log_likelihood(blocks, rows) for rows in chunks],
            np.ones(len(units.labels)),
        )
    else:
        parts = [
            block.drawn(rows).log_likelihood()
            for block in blocks
            for own in [np.flatnonzero(weights[block.start : block.stop])]
            for rows in np.array_split(own, 1 + len(own) // _ROWS_AT_ONCE)
        ]
    ahead, behind = np.split(np.hstack(parts), 2)
    return (ahead - behind) / (2 * _DIFFERENCE_STEP), weights[weights > 0]
