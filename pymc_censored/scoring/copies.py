"""Subjects with weights, written out as the copies that they stand for.

Each copy is a unit of its own, so that leaving one out keeps its twins in.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, name_rows
from pymc_censored.base.types import Floats, Integers
from pymc_censored.inference.independence.metropolis import Proposal
from pymc_censored.likelihood.drawn import Drawn
from pymc_censored.model.terms.groups import Group
from pymc_censored.scoring.effects import Effects
from pymc_censored.scoring.options import Options
from pymc_censored.scoring.scorable import Block, Joint, Observed, Refit, Refitter, Scorable


def copied_out(scorable: Scorable, options: Options) -> tuple[Scorable, Options]:
    """Both as they are, unless subjects with a weight above 1 are the units."""
    weights, table, name = scorable.observed.weights, scorable.data, scorable.id
    if table is None or name is None or options.unit != name or (weights <= 1).all():
        return scorable, options
    _check_weights(weights, table[name].to_numpy())
    source, number = _copies(weights)
    suffixes = np.where(weights[source] > 1, [f" ({k + 1})" for k in number], "")
    ids = table[name].iloc[source].map(str).to_numpy(object) + suffixes

    # The outline has each copy's rows together, and the subjects in their former order.
    outlined = np.arange(len(weights))[scorable.outline_rows]
    line, copy = _copies(weights[outlined])
    order = np.lexsort((copy, pd.factorize(table[name].to_numpy()[outlined])[0][line]))
    line, copy = line[order], copy[order]

    if isinstance(options.folds, tuple) and len(options.folds) == len(weights):
        options = replace(options, folds=[options.folds[row] for row in source])
    copies = replace(
        scorable,
        observed=_once_each(scorable.observed, source),
        blocks=_blocks(scorable.blocks, source),
        refitter=lambda: _CopiedRefitter(scorable.refitter(), source),
        joint=lambda: _CopiedJoint(scorable.joint(), source),
        data=table.iloc[source].assign(**{name: ids}),
        outline=_once_each(scorable.compared, line),
        outline_rows=np.searchsorted(source, outlined[line]) + copy,
    )
    return copies, options


def _check_weights(weights: Floats, subjects: np.ndarray) -> None:
    """One fit has checked this already, but the transitions of a model of states have not."""
    counted = weights > 0
    kinds = pd.Series(weights[counted]).groupby(subjects[counted], sort=False).nunique()
    if (kinds > 1).any():
        who = name_rows(kinds.index[kinds > 1], "subject")
        raise DataError(
            f"The weight differs between the rows of {who}. A weight counts subjects with the "
            "same history, so give all their rows the same one."
        )


def _copies(weights: Floats) -> tuple[Integers, Integers]:
    """For each copy, its row and its number from 0. A row of weight 0 keeps one place."""
    source = np.repeat(np.arange(len(weights)), np.maximum(weights, 1).astype(np.int64))
    return source, np.arange(len(source)) - np.searchsorted(source, source)


def _once_each(observed: Observed, rows: Integers) -> Observed:
    return replace(observed.take(rows), weights=np.minimum(observed.weights[rows], 1))


def _blocks(blocks: Sequence[Block], source: Integers) -> list[Block]:
    found = []
    for block in blocks:
        start, stop = np.searchsorted(source, [block.start, block.stop]).tolist()
        own = source[start:stop] - block.start
        drawn, at_mean = (partial(_of_copies, x, own) for x in (block.drawn, block.at_mean))
        effects = block.effects and _SharedEffects(block.effects.spec, block.effects.draws)
        found.append(Block(start, stop, drawn, at_mean, effects))
    return found


def _of_copies(drawn: Callable[[Integers], Drawn], source: Integers, rows: Integers) -> Drawn:
    return drawn(source[rows])


class _SharedEffects(Effects):
    """The copies of a row share its groups, so no effect belongs to one of them."""

    def belonging_to(self, units: Integers) -> list[Group]:
        return []


@dataclass(frozen=True)
class _CopiedRefitter(Refitter):
    refitter: Refitter
    source: Integers

    def refit(self, weights: Floats, number: int) -> Refit:
        refit = self.refitter.refit(np.bincount(self.source, weights).astype(float), number)
        return replace(refit, blocks=_blocks(refit.blocks, self.source))


class _CopiedJoint:
    """The same density, whose rows are the copies."""

    def __init__(self, joint: Joint, source: Integers) -> None:
        self.joint, self.source = joint, source
        self.points, self.obstacle = joint.points, joint.obstacle
        self.n_integrated, self.log_constant = joint.n_integrated, joint.log_constant

    def log_density(self, points: Floats) -> Floats:
        return self.joint.log_density(points)

    def proposal(self) -> Proposal | None:
        return self.joint.proposal()

    def blocks(self, points: Floats) -> Sequence[Block]:
        return _blocks(self.joint.blocks(points), self.source)
