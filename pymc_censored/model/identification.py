"""Find what the data cannot pin down, and so rests on the prior alone."""

import numpy as np
from scipy import linalg, optimize

from pymc_censored.base.errors import listing
from pymc_censored.likelihood.support import cut_bounds
from pymc_censored.model.spec import Spec

#: The linear programme starts with this many rows, and gains as many in each round.
_ROWS_AT_ONCE = 500
#: The solver's own tolerance, within which a row is not harmed.
_SLACK = 1e-7
#: A standardised coefficient that moves less than this does so by rounding.
_NO_MOVE = 1e-6


def identification_problems(spec: Spec) -> list[str]:
    side, present = _pull(spec)
    if not present.any():
        return ["No row limits the outcome, so the estimates are the priors."]
    if abs(side[present].sum()) == present.sum():
        how = "from below" if side[present][0] > 0 else "from above"
        return [
            f"Every row bounds {spec.rows.outcome_name!r} only {how}, so the data cannot say how "
            "far it lies beyond those limits. The estimates come from the priors: set them with "
            "care, and report the limits and not the means."
        ]
    terms = _unbounded_terms(spec, side, present)
    if not terms:
        return []
    cause = (
        "they separate the outcomes perfectly, wholly or in part"
        if (side[present] != 0).all()
        else "the rows that they single out are all censored on one side, or have no events"
    )
    return [
        f"The data bound {listing(terms)} on one side at most: {cause}. How far those estimates "
        "go comes from their priors, so set those with care, or merge levels."
    ]


def _pull(spec: Spec) -> tuple[np.ndarray, np.ndarray]:
    """+1 where a row's likelihood only grows with the outcome's level, -1 where it only falls."""
    rows, (lower, upper) = spec.rows, cut_bounds(spec.rows.outcome)
    lowest = np.maximum(spec.law.support[0], rows.outcome.truncate_lower)
    highest = np.minimum(spec.law.support[1], rows.outcome.truncate_upper)
    if rows.trials is not None:
        highest = np.minimum(highest, rows.trials)
    elif rows.levels:
        highest = np.minimum(highest, len(rows.levels) - 1)
    at_bottom, at_top = lower <= lowest, upper >= highest
    if not spec.law.discrete:
        at_bottom, at_top = at_bottom & (lower < upper), at_top & (lower < upper)
    return at_top.astype(int) - at_bottom, (rows.weights > 0) & ~(at_bottom & at_top)


def _unbounded_terms(spec: Spec, side: np.ndarray, present: np.ndarray) -> list[str]:
    """The terms in any direction along which no row's likelihood falls."""
    main = spec.main.linear
    if not main.labels:
        return []
    constant = main.design.has_intercept or spec.family.baseline == "cutpoints"
    centring, scales = main.centring, main.centring.scales

    def standardised(rows: np.ndarray) -> np.ndarray:
        matrix = main.design.matrix[rows] - centring.means * constant
        matrix = (matrix if centring.margins is None else matrix @ centring.inverse) / scales
        return np.column_stack([matrix, np.ones(len(rows))]) if constant else matrix

    # Such a direction must leave the rows that are bounded on both sides unmoved.
    free, pinned = np.eye(len(main.labels) + constant), np.flatnonzero(present & (side == 0))
    for start in range(0, len(pinned), 5000):
        moved = standardised(pinned[start : start + 5000]) @ free
        values, vectors = linalg.eigh(moved.T @ moved)
        free = free @ vectors[:, values < 1e-9]
        if not free.size:
            return []
    sided = np.flatnonzero(present & (side != 0))
    gains = side[sided, None] * (standardised(sided) @ free)
    moved = np.zeros(len(main.labels), bool)
    for direction in _rising_directions(gains):
        centred = (free @ direction)[: len(moved)]
        centred[np.abs(centred) < _NO_MOVE] = 0
        moved |= np.abs(centring.inverse @ (centred / scales)) * scales > _NO_MOVE
    return [label for label, unbounded in zip(main.labels, moved, strict=True) if unbounded]


def _rising_directions(gains: np.ndarray) -> list[np.ndarray]:
    """A direction that helps some rows and harms none, by a growing linear programme."""
    chosen = np.arange(0, len(gains), max(1, len(gains) // _ROWS_AT_ONCE))
    while len(gains):
        found = optimize.linprog(
            -gains.mean(0), A_ub=-gains[chosen], b_ub=np.zeros(len(chosen)), bounds=(-1, 1)
        )
        if not found.success or (effects := gains @ found.x).max() < 1e-5:
            break
        harmed = np.setdiff1d(np.flatnonzero(effects < -_SLACK), chosen)
        if not harmed.size:
            return [found.x]
        chosen = np.append(chosen, harmed[np.argsort(effects[harmed])[:_ROWS_AT_ONCE]])
    return []
