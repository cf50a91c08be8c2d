"""The transitions of the same subjects, scored as one model with the subject as its unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, suggest
from pymc_censored.base.types import Floats, Integers, Mask
from pymc_censored.data.formula.frames import distinct
from pymc_censored.inference.posterior import Posterior
from pymc_censored.scoring.assemble import compute
from pymc_censored.scoring.options import Options
from pymc_censored.scoring.regression import conditions_of, criteria_of, scorable_regression
from pymc_censored.scoring.result import OF_EVIDENCE, Criteria, caveats_of, default_priors_of
from pymc_censored.scoring.scorable import Block, Observed, Refit, Refitter, Scorable


@dataclass(frozen=True)
class Part:
    """One fit. Its draws are independent of the other parts' draws in the same place."""

    posterior: Posterior
    table: pd.DataFrame
    #: By row: the subject, and what to add to its times so that they count from a common origin.
    subjects: pd.Index
    shift: Floats
    problems: Sequence[str]
    #: The rows of each transition that it has, by name.
    transitions: Mapping[str, Mask]


def joined_criteria(parts: Mapping[str, Part], options: Options) -> Criteria:
    criteria = compute(scorable_joined(parts, options), replace(options, evidence=False))
    return _with_evidence(criteria, parts, options) if options.evidence else criteria


def scorable_joined(parts: Mapping[str, Part], options: Options) -> Scorable:
    if options.method == "jags":
        raise DataError("JAGS's estimators score rows, not subjects. Leave out method='jags'.")
    if isinstance(options.unit, tuple) or isinstance(options.folds, tuple):
        raise DataError(
            "Each transition has its own rows, so there is no one label a row. Name a column."
        )
    # In the order of the names, so that two models are compared row by row.
    parts = dict(sorted(parts.items()))
    own = [scorable_regression(part.posterior) for part in parts.values()]
    unit = str(next(iter(parts.values())).subjects.name)
    data = _table(list(parts.values()), unit, options)
    starts = np.cumsum([0, *(len(part.table) for part in parts.values())])
    outlines, outline_rows = [], []
    for part, scorable, start in zip(parts.values(), own, starts, strict=False):
        for name in sorted(part.transitions):
            outline, rows = _outline(name, part, scorable)
            outlines.append(outline)
            outline_rows.append(start + rows)
    places = np.concatenate(outline_rows)
    order = np.argsort(distinct(data[unit])[0][places], kind="stable")
    trouble = "The sampler had trouble with {}, so these figures are in doubt too. {}"
    caveats = [trouble.format(k, x.problems[0]) for k, x in parts.items() if x.problems]
    caveats += [text for x in parts.values() for text in conditions_of(x.posterior.spec)]
    return Scorable(
        observed=_stack([x.observed for x in own]),
        blocks=_placed([x.blocks[0] for x in own], starts),
        chains=own[0].chains,
        draws=own[0].draws,
        r_eff=float(np.mean([x.r_eff for x in own])),
        refitter=lambda: _JoinedRefitter([x.refitter() for x in own], starts),
        joint=_no_joint,
        data=data,
        caveats=tuple(dict.fromkeys(caveats)),
        id=unit,
        outline=_stack(outlines).take(order),
        outline_rows=places[order],
    )


def _no_joint() -> NoReturn:
    raise TypeError("The evidence of joined fits is the product of their own.")


def _placed(blocks: Sequence[Block], starts: Integers) -> list[Block]:
    """The parts' rows one after another."""
    return [
        replace(block, start=start, stop=start + block.stop)
        for block, start in zip(blocks, starts.tolist(), strict=False)
    ]


@dataclass(frozen=True)
class _JoinedRefitter(Refitter):
    refitters: list[Refitter]
    starts: Integers

    def refit(self, weights: Floats, number: int) -> Refit:
        pairs = zip(self.refitters, np.split(weights, self.starts[1:-1]), strict=True)
        refits = [refitter.refit(share, number) for refitter, share in pairs]
        blocks = _placed([x.blocks[0] for x in refits], self.starts)
        return Refit(blocks, refits[0].chains, any(x.doubtful for x in refits))


def _table(parts: Sequence[Part], unit: str, options: Options) -> pd.DataFrame:
    """Each row's subject, and the columns of units and folds, which one table can give to all."""
    subjects = pd.Series(np.concatenate([x.subjects.astype(object) for x in parts])).infer_objects()
    columns = {}
    for name in (x for x in (options.unit, options.folds) if isinstance(x, str) and x != unit):
        if not any(name in part.table for part in parts):
            known = dict.fromkeys(x for part in parts for x in part.table)
            raise DataError(
                f"No transition's table has a column {name!r}. {suggest(name, known)} A saved "
                "model keeps only the columns that it uses."
            )
        cells = [
            x.table[name].to_numpy(object) if name in x.table else np.full(len(x.table), None)
            for x in parts
        ]
        column = pd.Series(np.concatenate(cells))
        columns[name] = column.where(
            column.notna(), column.groupby(subjects, sort=False).transform("first")
        )
    return pd.DataFrame(columns | {unit: subjects})


def _outline(name: str, part: Part, scorable: Scorable) -> tuple[Observed, Integers]:
    """What was seen, the same on either clock and in any order; and the rows that show it."""
    places = np.full(len(part.table), -1)
    places[scorable.outline_rows] = np.arange(len(scorable.compared.kind))
    rows = np.flatnonzero((places >= 0) & (scorable.observed.weights > 0) & part.transitions[name])
    seen, shift = scorable.compared.take(places[rows]), part.shift[rows, None]
    seen = replace(
        seen,
        labels=pd.Index([f"{label} of {name}" for label in seen.labels]),
        bounds=np.maximum(seen.bounds, 0) + shift,
        truncation=np.maximum(seen.truncation, 0) + shift,
    )
    order = np.argsort(seen.truncation[:, 0], kind="stable")
    return seen.take(order), rows[order]


def _stack(parts: Sequence[Observed]) -> Observed:
    kind, bounds, truncation, weights, discrete = (
        np.concatenate([getattr(x, name) for x in parts])
        for name in ("kind", "bounds", "truncation", "weights", "discrete")
    )
    labels = pd.Index([label for x in parts for label in x.labels], tupleize_cols=False)
    return Observed(labels, kind, bounds, truncation, weights, discrete)


def _with_evidence(criteria: Criteria, parts: Mapping[str, Part], options: Options) -> Criteria:
    """The priors are independent and the curvature is in blocks, so both figures add up."""
    own = {}
    for name, part in parts.items():
        unit = part.subjects if (part.posterior.spec.rows.weights <= 1).all() else None
        if isinstance(options.unit, str) and options.unit in part.table:
            unit = part.table[options.unit]
        own[name] = criteria_of(part.posterior, Options(evidence=True, unit=unit))
    totals = {x: sum(getattr(each, x) for each in own.values()) for x in OF_EVIDENCE}
    errors = {x: np.linalg.norm([each.mcse[x] for each in own.values()]) for x in OF_EVIDENCE}
    caveats = [
        replace(caveat, text=f"{name}: {caveat.text}")
        for name, each in own.items()
        for caveat in caveats_of(each)
        if set(caveat.touches) & set(OF_EVIDENCE)
    ]
    return replace(
        criteria,
        log_evidence=totals["log_evidence"],
        bpic_full=totals["bpic_full"],
        mcse=pd.concat([criteria.mcse, pd.Series(errors)]).rename("mcse"),
        _caveats=(*caveats_of(criteria), *caveats),
        _default_priors=tuple(
            (f"{label} of {name}", prior)
            for name, each in own.items()
            for label, prior in default_priors_of(each)
        ),
    )
