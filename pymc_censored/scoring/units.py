"""Scoring whole units, such as patients or studies, with their own effects integrated out.

A unit takes the place of a row everywhere: in weights, refits, folds and standard errors (Merkle,
Furr and Rabe-Hesketh 2019).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pymc_censored.base.cores import in_threads
from pymc_censored.base.errors import DataError, listing, name_rows, suggest, warn
from pymc_censored.base.types import Floats, Integers
from pymc_censored.data.formula.frames import is_missing
from pymc_censored.data.formula.matching import spelt_alike, split_labels
from pymc_censored.inference.target import whole_groups
from pymc_censored.model.stages.competition import has_intervals
from pymc_censored.model.terms.groups import Group
from pymc_censored.scoring import estimators
from pymc_censored.scoring.caveats import Caveat
from pymc_censored.scoring.estimators import Estimate
from pymc_censored.scoring.options import Labels
from pymc_censored.scoring.penalties import PENALTIES, PenaltyRule, rules_for
from pymc_censored.scoring.pointwise import CHUNK_CELLS, FULL_CELLS, Tally
from pymc_censored.scoring.scorable import Block, Observed, Scorable

#: However large the table, a unit's penalties rest on at least this many draws.
_FEWEST_DRAWS = 200


@dataclass(frozen=True)
class Units:
    name: str
    labels: pd.Index
    #: Each row's place among the labels; -1 for a row of weight 0.
    codes: Integers
    #: The rows' own.
    observed: Observed

    @property
    def kind(self) -> np.ndarray:
        """The kind that a unit's rows share, or 'mixed'."""
        present = self.codes >= 0
        kinds = pd.Series(self.observed.kind[present]).groupby(self.codes[present])
        return np.where(kinds.nunique() == 1, kinds.first(), "mixed").astype(str)

    def rows_of(self, units: Integers) -> Integers:
        """In the order of their units."""
        rows = np.flatnonzero(np.isin(self.codes, units))
        return rows[np.argsort(self.codes[rows], kind="stable")]

    def chunks(self, units: Integers, n_draws: int) -> list[Integers]:
        """The rows of a few units at a time."""
        rows = self.rows_of(units)
        size = min(CHUNK_CELLS // n_draws, len(rows) // 2) + 1
        return [rows[part] for part in whole_groups(self.codes[rows], size)]

    def log_likelihood(
        self, blocks: Sequence[Block], rows: Integers, at_mean: bool = False
    ) -> Floats:
        """(draws, units in order), for all the rows of some units."""
        units, parts = np.unique(self.codes[rows]), []
        for block in blocks:
            if not (block.effects and (groups := self.own_groups(block))):
                drawn = block.at_mean if at_mean else block.drawn
                parts += [
                    drawn(own - block.start).log_likelihood() @ members
                    for _, own, members in self._by_block([block], rows)
                ]
            elif (own := rows[(rows >= block.start) & (rows < block.stop)]).size:
                span = slice(block.start, block.stop)
                values = (block.effects.at_mean() if at_mean else block.effects).of_units(
                    groups, own - block.start, self.observed.weights[span], self.codes[span]
                )
                parts.append(np.zeros((len(values), len(units))))
                parts[-1][:, np.isin(units, self.codes[own])] = values
        return np.sum(parts, axis=0)

    def own_groups(self, block: Block) -> list[Group]:
        """The groups of a block whose effects belong to single units, and are integrated out."""
        codes = self.codes[block.start : block.stop]
        return block.effects.belonging_to(codes) if block.effects else []

    def are_integrals(self, blocks: Sequence[Block]) -> bool:
        """Whether a unit's likelihood is an integral, over its effects or the time of an event."""
        specs = (block.effects.spec for block in blocks if block.effects)
        return any(map(self.own_groups, blocks)) or any(has_intervals(x.row_stages) for x in specs)

    def penalties(
        self,
        blocks: Sequence[Block],
        rules: list[list[PenaltyRule]],
        rows: Integers,
        log_likelihood: Floats,
        weightings: Sequence[Floats],
        draws: slice = slice(None),
    ) -> list[dict[str, Estimate]]:
        """Each unit's E[KL] under each weighting of the draws, by a penalty's effective number.

        A marginal law has no KL that can be computed. The variance of the unit's own marginal
        log-likelihood estimates it, and needs no replicate that censoring could mislead.
        """
        if self.are_integrals(blocks):
            own_statistics = [(log_likelihood[draws],) * 2]
            variances = (estimators.expected_divergence(own_statistics, x) for x in weightings)
            return [{x.effective: variance for x in PENALTIES} for variance in variances]
        totals = [
            {x.effective: (np.zeros(weights.shape[1]), np.zeros(weights.shape)) for x in PENALTIES}
            for weights in weightings
        ]
        for block, own, members in self._by_block(blocks, rows):
            drawn, exact = block.drawn(own - block.start), self.observed.kind[own] == "exact"
            for rule in rules[blocks.index(block)]:
                if not (places := np.flatnonzero(exact == rule.exact)).size:
                    continue
                part = drawn.take(draws, places)
                for some, statistics in rule.in_pieces(part, part.log_likelihood()):
                    shares = members[places[some]]
                    owners = shares.argmax(1)
                    for weights, total in zip(weightings, totals, strict=True):
                        found = estimators.expected_divergence(statistics, weights[:, owners])
                        for value, influence in (total[x.effective] for x in rule.penalties):
                            np.add.at(value, owners, found.value * shares.max(1))
                            influence += found.influence @ shares
        return [{name: Estimate(*parts) for name, parts in total.items()} for total in totals]

    def _by_block(
        self, blocks: Sequence[Block], rows: Integers
    ) -> Iterator[tuple[Block, Integers, Floats]]:
        """Each block's part of `rows`, and the (rows, units) matrix of their weights."""
        units = np.unique(self.codes[rows])
        for block in blocks:
            inside = rows[(rows >= block.start) & (rows < block.stop)]
            for own in np.array_split(inside, 1 + len(inside) // 1000) if inside.size else ():
                yield (
                    block,
                    own,
                    (self.codes[own, None] == units) * self.observed.weights[own, None],
                )


def read_units(scorable: Scorable, unit: Labels, name: str) -> Units:
    observed = scorable.observed
    if isinstance(unit, str) and scorable.data is None:
        raise DataError("This model has no table. Give unit as one label for each row.")
    if isinstance(unit, str) and scorable.data is not None and unit not in scorable.data:
        hint = suggest(unit, scorable.data.columns)
        raise DataError(
            f"There is no column {unit!r} to make units from. {hint} A saved fit keeps only the "
            "columns that it uses; for another, give one label a row."
        )
    cells = scorable.data[unit] if isinstance(unit, str) and scorable.data is not None else unit
    if np.asarray(cells, object).shape != observed.weights.shape:
        raise DataError(f"unit must be a column, or {len(observed.weights):,} labels, one a row.")
    present, column = observed.weights > 0, pd.Series(np.asarray(cells, object))
    if (gaps := is_missing(column) & present).any():
        raise DataError(
            f"{name!r} is missing in {name_rows(observed.labels[gaps])}, so those rows belong to "
            "no unit. Give each its unit, or a label of its own if it shares none."
        )
    for doubt in split_labels(name, column) if name != scorable.id else ():
        warn(doubt)
    column = spelt_alike(column)
    if scorable.id and scorable.data is not None:
        kept = ~is_missing(column)
        kinds = (
            column[kept].groupby(scorable.data[scorable.id].to_numpy()[kept], sort=False).nunique()
        )
        if (kinds > 1).any():
            raise DataError(
                f"{name!r} changes within {name_rows(kinds.index[kinds > 1], 'subject')}, and a "
                "subject is scored whole. Give each subject one unit."
            )
    # In the order of the outline, which is the same however the episodes were split.
    first = np.arange(len(present))[scorable.outline_rows]
    rows = np.append(first[present[first]], np.flatnonzero(present))
    codes = np.full(len(present), -1)
    codes[rows], labels = pd.factorize(column.iloc[rows])
    if len(labels) < 2:
        raise DataError(f"{name!r} has a single value; scoring by units needs two or more.")
    return Units(name, pd.Index(list(labels), name=name, tupleize_cols=False), codes, observed)


def conditional_effects(scorable: Scorable, units: Units) -> list[Caveat]:
    """What is not integrated out, and so is taken as known when a new unit is predicted."""
    if scorable.blocks[0].effects is None:
        text = (
            "In your own model no effect is integrated out: each unit is scored given all "
            "parameters. If some belong to one unit, only refit=True or folds predict a new unit."
        )
        return [Caveat(text)]
    names = dict.fromkeys(
        x.as_written.effect(c)
        for block in scorable.blocks
        for x in (block.effects.groups if block.effects else ())
        if not any(x is y for y in units.own_groups(block))
        for c in range(x.width)
    )
    text = (
        f"The effects {listing(names)} stay conditional: they are not nested in {units.name!r}, or "
        "do more than move a row's main predictor. These criteria predict a new unit in groups "
        "that were seen."
    )
    return [Caveat(text)] if names else []


def tally_units(scorable: Scorable, units: Units) -> Tally:
    total, blocks = Tally(len(units.labels), scorable.draws), scorable.blocks
    rules = [rules_for(block, scorable.observed) for block in blocks]
    chunks = units.chunks(np.arange(len(units.labels)), scorable.draws)
    # In a large table each chunk's penalties take another stride of the draws.
    cost = max(rule.cost for own in rules for rule in own) * len(units.codes) * scorable.draws
    step = int(np.clip(4 * (cost // FULL_CELLS), 1, max(1, scorable.draws // _FEWEST_DRAWS)))

    def score(number: int) -> Tally:
        with np.errstate(all="ignore"):
            return _score(scorable, units, rules, chunks[number], slice(number % step, None, step))

    for rows, part in zip(chunks, in_threads(score, range(len(chunks))), strict=True):
        total.absorb(np.unique(units.codes[rows]), part)
    return total


def _score(
    scorable: Scorable, units: Units, rules: list[list[PenaltyRule]], rows: Integers, stride: slice
) -> Tally:
    log_likelihood = units.log_likelihood(scorable.blocks, rows)
    if not np.isfinite(mean := log_likelihood.mean(0)).all():
        labels = units.labels[np.unique(units.codes[rows])[~np.isfinite(mean)]]
        raise DataError(f"The log-likelihood of the units {listing(labels)} is not finite.")
    tally, every, ones = Tally(len(mean), scorable.draws), np.arange(len(mean)), np.ones(len(mean))
    tally.rows["mean_deviance"] = -2 * mean
    tally.influence["mean_deviance"] = -2 * log_likelihood.sum(1)
    tally.rows["p_plugin"] = 2 * (
        units.log_likelihood(scorable.blocks, rows, at_mean=True)[0] - mean
    )
    log_weights = tally.smooth(every, log_likelihood, scorable.r_eff)
    tally.add_predictive(every, slice(None), log_likelihood, log_weights, ones)
    if units.are_integrals(scorable.blocks):
        stride = slice(None)
    left_out = np.exp(log_weights[stride])
    weightings = [x / x.sum(0) for x in (np.ones(left_out.shape), left_out)]
    fitted, without = units.penalties(
        scorable.blocks, rules, rows, log_likelihood, weightings, stride
    )
    for penalty in PENALTIES:
        tally.add(penalty.effective, every, stride, fitted[penalty.effective], ones)
        tally.add(penalty.optimism, every, stride, without[penalty.effective], ones, 2)
    return tally
