"""A JAGS model and its draws as a subject for the package's criteria."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

import numpy as np
import pandas as pd

from jags_reference.language.syntax import relations_in
from jags_reference.language.values import Evaluator
from jags_reference.own.reading import Reading
from jags_reference.own.rows import Row, bounds_between
from jags_reference.own.sampling import Draws, Job, draws_for, without
from jags_reference.samples import as_tree, posterior_in
from pymc_censored.base.errors import DataError
from pymc_censored.base.limits import PLAIN_ROWS
from pymc_censored.base.types import Floats
from pymc_censored.inference.diagnostics import is_doubtful, relative_efficiency
from pymc_censored.likelihood.by_name import binned, drawn_rows
from pymc_censored.likelihood.drawn import Drawn
from pymc_censored.scoring.scorable import Block, Observed, Refit, Refitter, Scorable

_CHUNK_CELLS = 500_000


def scorable_jags(reading: Reading, draws: Draws, job: Job | None, caveats: list[str]) -> Scorable:
    flat = {name: x.ravel() for name, x in draws.series.items()}
    return Scorable(
        observed=observed_in(reading),
        blocks=blocks_of(reading, draws),
        chains=draws.chains,
        draws=draws.size,
        r_eff=relative_efficiency(flat, draws.chains) if flat else 1.0,
        refitter=partial(_JagsRefitter, reading, job),
        joint=_NoJoint,
        caveats=tuple(caveats),
    )


def observed_in(reading: Reading) -> Observed:
    rows = reading.rows
    kind, bounds, support, discrete = map(np.array, zip(*map(_as_scored, rows), strict=True))
    is_binomial = all(row.distribution.law == "binomial" for row in rows)
    return Observed(
        labels=pd.Index(reading.labels),
        kind=kind,
        bounds=bounds,
        truncation=np.array([row.truncation for row in rows]),
        weights=np.ones(len(rows)),
        discrete=discrete,
        trials=support[:, 1] if is_binomial else None,
        support=support,
    )


def _as_scored(row: Row) -> tuple[str, Floats, Floats, bool]:
    """The kind, bounds and support, and whether it is discrete. Categories count from 0."""
    if row.bins:
        return "exact", np.full(2, float(row.bins.bin)), np.array([0.0, row.bins.size]), True
    bounds, support = np.array([row.bounds, row.support], float) - row.distribution.origin
    return row.kind, bounds, support, row.distribution.discrete


def blocks_of(reading: Reading, draws: Draws) -> list[Block]:
    blocks: list[Block] = []
    typical = draws.typical()
    for _, run in groupby(reading.rows, lambda row: row.law):
        rows, start = list(run), blocks[-1].stop if blocks else 0
        every, at_mean = (partial(_drawn, reading, rows, x) for x in (draws, typical))
        blocks.append(Block(start, start + len(rows), every, at_mean))
    return blocks


def deviances(scorable: Scorable) -> tuple[Floats, Floats, Floats]:
    """Each row's mean deviance; each draw's deviance; and its sum of absolute shares."""
    by_row, by_draw, magnitude = [], np.zeros(scorable.draws), np.ones(scorable.draws)
    for block in scorable.blocks:
        size = block.stop - block.start
        parts = min(size, 1 + size * scorable.draws // _CHUNK_CELLS)
        for rows in np.array_split(np.arange(size), parts):
            with np.errstate(all="ignore"):
                deviance = -2 * block.drawn(rows).log_likelihood()
            weights = scorable.observed.weights[block.start + rows]
            by_row.append(deviance.mean(0))
            by_draw += deviance[:, weights > 0] @ weights[weights > 0]
            magnitude += np.abs(deviance[:, weights > 0]) @ weights[weights > 0]
    return np.concatenate(by_row), by_draw, magnitude


def _drawn(reading: Reading, block: Sequence[Row], draws: Draws, positions: np.ndarray) -> Drawn:
    evaluate = Evaluator(reading.graph, draws.values.__getitem__)
    rows, arguments, bounds = [block[k] for k in positions], [], []
    for row in rows:
        with row.node.relation.source.blamed():
            arguments.append([evaluate(term) for term in row.arguments])
            ends = bounds_between(row.cuts, evaluate) if row.cuts else np.array(row.bounds)[:, None]
            bounds.append(ends - row.distribution.origin)
        if any(x.shape[:-1] != (row.width,)[: row.width > 1] for x in arguments[-1]):
            raise row.node.relation.source.refusal("an argument has the wrong number of values.")
    distribution = rows[0].distribution
    with np.errstate(all="ignore"):
        parameters = distribution.parameters(*map(_side_by_side, zip(*arguments, strict=True)))
    drawn = drawn_rows(
        distribution.law,
        rows[0].link,
        _side_by_side(bounds),
        np.array([row.truncation for row in rows]).T[:, None],
        parameters,
        draws=draws.size,
        compiled=len(reading.rows) > PLAIN_ROWS,
    )
    if not (bins := [row.bins for row in rows if row.bins]):
        return drawn
    cuts = _side_by_side([np.atleast_2d(evaluate(x.term)) for x in bins])
    return binned(drawn, cuts, np.array([[float(x.bin) for x in bins]]))


def _side_by_side(values: Sequence[Floats]) -> Floats:
    """(..., draws or 1, rows)."""
    return np.stack(np.broadcast_arrays(*values), axis=-1)


class _JagsRefitter(Refitter):
    """JAGS again, with the rows that are left out missing from its data."""

    def __init__(self, reading: Reading, job: Job | None) -> None:
        if job is None:
            raise DataError("Refits and folds run JAGS again. Leave out draws, and give inits.")
        graph, ancestors = reading.graph, set(reading.ancestors)
        computed = {x.target.name for x, _ in relations_in(graph.program.data_block)}
        for node in (x for row in reading.rows for x in (row.node, *row.limits)):
            how = "refits and folds leave a row out by making it NA, but"
            if node in ancestors:
                raise node.relation.source.refusal(
                    f"{how} other nodes depend on {graph.label(node)}. Give those a copy of it."
                )
            if node.name in computed:
                raise node.relation.source.refusal(
                    f"{how} the data block computes {node.name}. Pass it as data instead."
                )
        self.reading, self.job = reading, job

    def refit(self, weights: np.ndarray, number: int) -> Refit:
        reading, job = self.reading, self.job
        rows = [row for row, weight in zip(reading.rows, weights, strict=True) if not weight]
        nodes = [x for row in rows for x in (row.node, *row.limits) if reading.graph.is_observed(x)]
        seed = None if job.seed is None else job.seed + 1 + number
        run = replace(job, data=without(job.data, nodes), seed=seed).run()
        draws = draws_for(reading, posterior_in(as_tree(run.draws)))
        flat = {name: x.ravel() for name, x in draws.series.items()}
        doubtful = bool(flat) and is_doubtful(flat, np.zeros((draws.chains, 1), bool))
        return Refit(blocks_of(reading, draws), draws.chains, doubtful)


@dataclass
class _NoJoint:
    points: Floats | None = None
    obstacle: str = "it needs the density of the priors, and those of a JAGS model are not read."
    n_integrated: int = 0
    log_constant: float = 0.0

    def log_density(self, points: Floats) -> Floats:
        raise DataError(self.obstacle)

    def proposal(self) -> None:
        return None

    def blocks(self, points: Floats) -> Sequence[Block]:
        raise DataError(self.obstacle)
