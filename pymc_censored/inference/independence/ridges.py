"""Following a curved ridge out into a tail, which points scattered about the mode would miss.

With two events, a log-normal's intercept grows in step with its sigma, and a few percent of the
mass lie far along that narrow curve. So a scale is held at one value after another, and a
component is laid at the mode of all else.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from pymc_censored.base.types import Floats
from pymc_censored.inference.independence.mixture import Component, StudentMixture
from pymc_censored.inference.mode import LogDensity, Mode, derivatives, find_mode

#: In sds of the scale's coordinate at the mode. Over a longer step a ridge bends out of reach.
_STEP = 0.9
#: Steps lengthen, to reach the end of a heavy tail.
_GROWTH = 1.1
#: On each side of the mode. Every step costs an optimisation.
_MOST_STEPS = 12
#: A ridge ends where a step holds this much less than the heaviest, in logs.
_DEPTH = 8.0
#: A component's sd along the ridge, in steps, at which neighbours overlap smoothly.
_OVERLAP = 0.55
#: In sds. A component need not stand right at the top.
_TOLERANCE = 1.0
#: Each component is a t, whose tails cover what its normal approximation misses.
_DEGREES = 10.0
#: A ridge is tested for curvature this many steps from the mode.
_FAR = 3.5
#: It is curved if a straight line misses its top there by this many sds.
_ASTRAY = 1.5


def along_ridge(density: LogDensity, mode: Mode, held: int) -> StudentMixture | None:
    """Components on both sides of the mode, with Laplace's shares. None if it runs straight."""
    covariance = mode.root @ mode.root.T
    step = _STEP * covariance[held] / np.sqrt(covariance[held, held])
    # With the held coordinate first, a triangular root's other columns leave it alone.
    order = np.argsort(np.arange(len(step)) != held, kind="stable")
    across = mode.root @ np.linalg.qr(mode.root[order].T)[0][:, 1:]
    if all(_is_near_top(density, mode.point + way * _FAR * step, across) for way in (1, -1)):
        return None
    laid = [_lay(density, mode.point, across, step)]
    for stride in (step, -step):
        point, basis = mode.point, across
        for _ in range(_MOST_STEPS):
            top, basis = _top_across(density, point + stride, basis)
            log_mass, component = _lay(density, top, basis, top - point)
            if not log_mass > max(each for each, _ in laid) - _DEPTH:
                break
            laid.append((log_mass, component))
            point, stride = top, _GROWTH * (top - point)
    shares = special.softmax([log_mass for log_mass, _ in laid])
    return StudentMixture(
        tuple(replace(x, share=share) for (_, x), share in zip(laid, shares, strict=True))
    )


def _is_near_top(density: LogDensity, point: Floats, across: Floats) -> bool:
    _, slope, curvature = derivatives(lambda x: density(point + x @ across.T), *_origin(across))
    return bool(abs(slope @ (slope / np.diag(curvature))) < _ASTRAY**2)


def _origin(basis: Floats) -> tuple[Floats, Floats]:
    """A start and a basis for offsets along the columns of `basis`."""
    return np.zeros(basis.shape[1]), np.eye(basis.shape[1])


def _top_across(density: LogDensity, point: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """The mode along the columns of `basis`, and the root of the covariance there."""

    def within(offsets: Floats) -> Floats:
        return density(point + offsets @ basis.T)

    found = find_mode(lambda _: within, *_origin(basis), _TOLERANCE)
    return point + basis @ found.point, basis @ found.root


def _lay(
    density: LogDensity, centre: Floats, across: Floats, step: Floats
) -> tuple[float, Component]:
    root = np.column_stack([_OVERLAP * step, across])
    log_mass = density(centre[None])[0] + np.linalg.slogdet(root)[1]
    return float(log_mass), Component(1.0, centre, root, _DEGREES)
