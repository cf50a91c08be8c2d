"""Sort a fit's rows into blocks, each of which is one loop in JAGS."""

import numpy as np

from jags_reference.translation.script import Block, Blocks, NotExpressible
from pymc_censored.model.spec import Spec

MOST_NODES = 200_000
_ANY_REAL = ("normal", "student_t", "logistic")


def arrange_rows(spec: Spec) -> Blocks:
    """A row appears as often as its weight says. One that rules nothing out is in no block."""
    outcome = spec.rows.outcome
    lowest, highest = _support(spec)
    start = np.maximum(outcome.truncate_lower, lowest)
    end = np.minimum(outcome.truncate_upper, highest)
    lower, upper = np.maximum(outcome.lower, start), np.minimum(outcome.upper, end)
    exact = outcome.lower == outcome.upper
    has_lower, has_upper = lower > start, upper < end
    copies = spec.rows.weights.astype(int)
    observed = (has_lower | has_upper | (exact & (start < end))) & (copies > 0)
    if copies.sum() > MOST_NODES:
        raise NotExpressible(
            f"JAGS needs a node for every row and every unit of weight, here {copies.sum():,.0f}; "
            f"the limit is {MOST_NODES:,}. Cross-check a fit to a sample of the rows."
        )
    if not observed.any():
        raise NotExpressible("No row rules out any value, so JAGS would have nothing to observe.")

    kind = np.select([exact, ~has_lower, ~has_upper], [0, 1, 2], 3)
    pattern = np.column_stack([kind, start > lowest, end < highest])
    blocks, order, size = [], [], 0
    for key in np.unique(pattern[observed], axis=0):
        members = np.flatnonzero((pattern == key).all(axis=1) & observed)
        order.append(np.repeat(members, copies[members]))
        name = ("exact", "left", "right", "interval")[key[0]]
        blocks.append(Block(name, size + 1, size + len(order[-1]), bool(key[1]), bool(key[2])))
        size += len(order[-1])
    # Such a row may still carry a covariate's reading, or part of a subject's past.
    silent = np.repeat(np.flatnonzero(~observed), copies[~observed])
    source = np.concatenate([*order, silent])
    # JAGS numbers categories from 1.
    shift = float(spec.family.scale == "ordinal")
    ends = {"lower": lower, "upper": upper, "start": start, "end": end}
    return Blocks(blocks, source, {name: v[source] + shift for name, v in ends.items()})


def _support(spec: Spec) -> tuple[float, float | np.ndarray]:
    name = spec.family.name
    if spec.rows.trials is not None:
        return 0, spec.rows.trials
    if name == "ordinal":
        return 0, len(spec.rows.levels) - 1
    if name in ("beta", "bernoulli"):
        return 0, 1
    return -np.inf if name in _ANY_REAL else 0, np.inf
