"""The model's probabilities over the whole follow-up, beside the data's, for plots and reports."""

from dataclasses import dataclass, replace

import numpy as np

from pymc_censored.answers.groups import groups_of
from pymc_censored.answers.states import cohorts, observed, predicting
from pymc_censored.answers.states.process import Process
from pymc_censored.answers.states.subjects import REMEDY
from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Floats, Integers, Mask, Table
from pymc_censored.inference.diagnostics import spread_over

#: Steps along a curve, enough for it to look smooth.
_POINTS = 40
#: Enough for a plotted band, at a fraction of the cost of all draws.
_DRAWS = 400
#: A cohort with more distinct rows is represented by this many, to bound the work.
_MOST_ROWS = 300
#: Under this many draws the whole cohort is solved too, to correct for that.
_FEW_DRAWS = 4
_ENOUGH = 20


@dataclass(frozen=True)
class Curves:
    times: Floats
    #: (states, times, draws).
    model: Floats
    data: observed.Steps | None


def span(process: Process) -> tuple[float, float]:
    """From when enough subjects have entered, to the last follow-up."""
    stays, shifts = [x.stays for x in process.transitions], process.shifts
    if shifts:
        stays = [own.later_by(shift) for own, shift in zip(stays, shifts, strict=True)]
    first = process.ways_out(process.start)[0].stays
    entries = np.sort(np.repeat(first.start, first.weights.clip(max=_ENOUGH).astype(np.int64)))
    # With one or two at risk, a single event would settle the data's estimate for good.
    given = entries[min(_ENOUGH, (len(entries) + 3) // 4) - 1]
    return float(given), max(float(x.end[x.counted].max()) for x in stays)


def curves(
    process: Process, new: Table = None, by: str | None = None, until: float | None = None
) -> dict[str, Curves]:
    """By the title of each group. The data's own estimate is there if it can be had."""
    given, last = span(process)
    given = given if new is None else 0.0
    question = predicting.ask(process, last if until is None else until, given=given, entered=0)
    times = given + question.elapsed.max() * np.linspace(0, 1, _POINTS + 1) ** 1.5
    question = replace(question, labels=times.tolist())
    cohort, found = cohorts.gather(process, question.scheme, new, "random", None), {}
    if new is not None and by is not None:
        raise DataError(
            "by= splits the fitted subjects. With new, draw each group in its own call."
        )
    has_data = new is None and not observed.obstacle(process)
    for title, rows in _groups(process, cohort, by).items():
        data = None
        if has_data:
            kept = None if by is None else _rows_of_subjects(process, rows)
            data = observed.aalen_johansen(process, process.start, given, kept)
        found[title] = Curves(times, averaged(question, cohort, rows, _DRAWS), data)
    return found


def _groups(process: Process, cohort: cohorts.Cohort, by: str | None) -> dict[str, Integers]:
    if by is None:
        return {"": cohort.members}
    spec = process.ways_out(process.start)[0].posterior.spec
    name, groups = groups_of(
        replace(spec, rows=replace(spec.rows, data=cohort.frame, weights=cohort.weights)), by
    )
    return {f"{name}: {level}": rows for level, rows in groups.items()}


def _rows_of_subjects(process: Process, rows: Integers) -> list[Mask]:
    first = process.ways_out(process.start)[0].subjects
    if first is None:
        raise DataError(f"by= must follow each subject through the transitions. {REMEDY}")
    return [x.subjects.isin(first[rows]) for x in process.transitions if x.subjects is not None]


def averaged(
    question: predicting.StateQuestion, cohort: cohorts.Cohort, rows: Integers, draws: int
) -> Floats:
    """(states, times, draws), over `rows`.

    If they differ in too many ways, some stand in for all. A few draws for every row then show
    how far that is off, and correct it.
    """
    whole = replace(cohort, weights=np.bincount(rows, cohort.weights[rows], len(cohort.weights)))
    solver = predicting.Solver.of(question, [whole], draws)
    if len(cohort.patterns(rows)[0]) <= _MOST_ROWS:
        found = solver.average(whole, rows)
    else:
        some = _stand_ins(whole)
        few = replace(solver, draws=solver.draws[spread_over(solver.draws, _FEW_DRAWS)])
        exact, rough = (few.average(x, x.members).sum(1, keepdims=True) for x in (whole, some))
        found = solver.average(some, some.members) * exact / np.where(rough > 0, rough, 1)
    return found.reshape(len(question.states), len(question.labels), -1)


def _stand_ins(cohort: cohorts.Cohort) -> cohorts.Cohort:
    """Members at even quantiles of the risk in which they differ most."""
    risks = cohort.risks(cohort.members)
    ordered = cohort.members[np.argsort(risks[risks.std(1).argmax()], kind="stable")]
    total = np.cumsum(cohort.weights[ordered])
    picked = ordered[np.searchsorted(total, (np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS * total[-1])]
    return replace(cohort, weights=np.bincount(picked, minlength=len(cohort.weights)).astype(float))
