"""`score`: the criteria of a user's own JAGS model, over every row."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np
import pandas as pd
import xarray as xr

from jags_reference.engine import GUARD, Run
from jags_reference.language.dump import MatrixOrder
from jags_reference.language.inputs import Starts, Values
from jags_reference.language.model import read_model
from jags_reference.language.syntax import NotScorable
from jags_reference.own.bugs import for_jags
from jags_reference.own.disguises import check_not_certain, looks_like_a_trick
from jags_reference.own.reading import Reading, read_rows
from jags_reference.own.result import Score
from jags_reference.own.rewriting import rewrite
from jags_reference.own.sampling import draws_for, job_for, run_until_mixed
from jags_reference.own.subject import deviances, scorable_jags
from jags_reference.references import Sampled, draws_in
from pymc_censored.base.errors import DataError, name_rows, suggest, warn
from pymc_censored.base.types import FilePath, Floats
from pymc_censored.scoring.assemble import compute, warn_if_unreliable
from pymc_censored.scoring.options import Folds, Labels, Options

_FEWEST_ITERATIONS = 50
#: Relative. A Bernoulli node's guard, and the six digits of a CODA file, each allow more.
_TOLERANCE, _LOOSE_TOLERANCE = 1e-6, 1e-3


def score(
    code: FilePath,
    data: Values,
    *,
    inits: Starts = None,
    seed: int | None = 1,
    iterations: int | None = None,
    monitor: Sequence[str] = (),
    modules: Sequence[str] = (),
    matrix_order: MatrixOrder | None = None,
    draws: Sampled | None = None,
    var_names: Sequence[str] | None = None,
    refit: bool = False,
    folds: Folds = None,
    unit: Labels | None = None,
    evidence: bool = False,
    progressbar: bool = True,
) -> Score:
    """Run a JAGS model as it is, and give its criteria over every row, censored ones included.

    Parameters
    ----------
    code : str or path
        The model, or its file.
    data : dict or path
        Arrays by name, with NaN, None or a mask for NA; or an R dump or JSON file.
    inits : dict, path, list or callable, optional
        Where four chains start, or where each of several does. Censored values need none.
    seed : int, optional
    iterations : int, optional
        For each chain, after 1,000 to adapt and a fifth as many of burn-in. By default 2,500, or
        10,000 for up to 100 rows. A small model runs again, up to 40,000, if it has not mixed.
    monitor : list of str
        Nodes to keep beside the parameters.
    modules : list of str
        JAGS's modules to load, such as ``"glm"``. One that the model cannot run without is loaded
        unasked.
    matrix_order : {"rows", "columns"}, optional
        How a file's numbers fill its matrices: by rows as in BUGS, or by columns as in R.
    draws : optional
        Stored draws of this model: CODA files, a table with columns such as ``beta[1]``, or an
        ``.rds`` file of an ``mcmc.list``. JAGS is then not needed.
    var_names : list of str, optional
        The outcomes to score; by default, every observed node.
    refit, folds, unit, evidence, progressbar
        As in `pymc_censored.criteria`. Refits run JAGS again. The evidence is always NaN.

    Returns
    -------
    Score
        `Criteria` that `pymc_censored.compare` takes, with ``jags_deviance`` and ``model_2``.

    Raises
    ------
    NotScorable
        With the line and the reason, if a part of the model cannot be followed.
    JagsFailure
        With JAGS's own message, if it stops.
    """
    options = Options(
        refit=refit, folds=folds, unit=unit, evidence=evidence, progressbar=progressbar
    )
    if draws is not None and (inits is not None or iterations or monitor):
        raise DataError("Stored draws need no run. Leave out inits, iterations and monitor.")
    _check_run(iterations, seed)
    given = read_model(code, data, inits, matrix_order)
    inputs = for_jags(given)
    reading, job, run = read_rows(inputs.graph, var_names), None, None
    if draws is None:
        more = [monitor] if isinstance(monitor, str) else monitor
        for name in (x for x in more if x not in inputs.graph.relations and x != "deviance"):
            raise DataError(f"There is no node {name!r}. {suggest(name, inputs.graph.relations)}")
        job = job_for(reading, inputs.data, inputs.starts, more, seed, modules)
        job, run, sample = run_until_mixed(job, reading, iterations)
        posterior = draws_in(run, first=1)
    else:
        posterior = draws_in(draws, first=1)
        sample = draws_for(reading, posterior)
    remedy = f" Pass iterations={4 * job.iterations}." if job else " Score a longer run."
    troubles = [
        f"JAGS has not mixed well. {x.partition(' Use more')[0]}{remedy}"
        for x in sample.problems[:1]
    ]
    caveats, warnings = reading.caveats, reading.warnings
    scorable = scorable_jags(reading, sample, job, [*troubles, *warnings, *caveats])
    by_row = deviances(scorable)[0]
    check_not_certain(reading.graph, reading.rows, by_row)
    if any(row.has_placeholder for row in reading.rows):
        posterior = posterior.drop_vars("deviance", errors="ignore")
    reported = float(posterior["deviance"].mean()) if "deviance" in posterior else None
    if run:
        check_against_jags(reading, by_row, run)
    elif reported is not None and not reading.unscored and inputs is given:
        # Each program has its own way to count the censored rows of BUGS.
        _check_stored(reading, by_row, reported)
    criteria = compute(scorable, options)
    for trouble in [*troubles, *warnings]:
        warn(trouble)
    result = Score(
        **{field.name: getattr(criteria, field.name) for field in fields(criteria)},
        jags_deviance=reported,
        model_2=rewrite(reading, inputs.data, sample),
        idata=xr.DataTree.from_dict({"posterior": posterior}),
        rows=_rows(reading),
        notes=(*inputs.notes, *reading.notes, *_beyond_the_guard(reading, by_row)),
        code=given.graph.program.code,
        jags_version=run.version if run else None,
        _troubles=tuple(troubles),
        _all_nodes=not reading.unscored,
        _proved=not (caveats or warnings) and _is_confirmed(reading, by_row, reported),
    )
    warn_if_unreliable(result)
    return result


def check_against_jags(reading: Reading, by_row: Floats, run: Run) -> None:
    """JAGS must count the nodes that were found, and give each the deviance that we do."""
    graph, theirs = reading.graph, np.sort(run.node_deviance)
    if len(theirs) != len(graph.observed):
        raise NotScorable(
            f"Cannot score the model: JAGS has {len(theirs):,} observed nodes, but "
            f"{len(graph.observed):,} were found."
        )
    # JAGS does not say which node is which, so each is looked for among them all.
    after = np.searchsorted(theirs, by_row).clip(max=len(theirs) - 1)
    gaps = np.fmin(np.abs(theirs[after] - by_row), np.abs(theirs[after - 1] - by_row))
    for row, ours, gap in zip(reading.rows, by_row, gaps, strict=True):
        tolerance = _TOLERANCE if row.kind == "exact" else _LOOSE_TOLERANCE
        if graph.is_observed(row.node) and not gap <= tolerance * (1 + abs(ours)):
            raise row.node.relation.source.refusal(
                f"the mean deviance of {graph.label(row.node)} comes to {ours:.6g} here, and JAGS "
                "gives no node that value. Its arithmetic, or a guard, changes this likelihood."
            )


def _check_run(iterations: int | None, seed: int | None) -> None:
    for name, value, least in (("iterations", iterations, _FEWEST_ITERATIONS), ("seed", seed, 0)):
        if value is not None and not (isinstance(value, int | np.integer) and value >= least):
            raise DataError(f"{name} must be a whole number from {least}, not {value!r}.")


def _check_stored(reading: Reading, by_row: Floats, reported: float) -> None:
    counted = by_row[[reading.graph.is_observed(row.node) for row in reading.rows]]
    if not abs(counted.sum() - reported) <= _LOOSE_TOLERANCE * (1 + np.abs(counted).sum()):
        raise DataError(
            f"The draws have a mean deviance of {reported:.6g}, but this model with these data "
            f"would have reported {counted.sum():.6g}. They come from another model or other data."
        )


def _is_confirmed(reading: Reading, by_row: Floats, reported: float | None) -> bool:
    """Whether JAGS's figure was seen, and equals ours, for rows that cannot be a trick."""
    if reported is None or looks_like_a_trick(
        reading.graph, [row.node for row in reading.rows if row.kind == "exact"]
    ):
        return False
    return bool(abs(by_row.sum() - reported) <= _LOOSE_TOLERANCE * (1 + np.abs(by_row).sum()))


def _beyond_the_guard(reading: Reading, by_row: Floats) -> list[str]:
    far = [
        label
        for row, label, deviance in zip(reading.rows, reading.labels, by_row, strict=True)
        if row.limits and row.kind != "exact" and deviance > -2 * np.log(1000 * GUARD)
    ]
    text = (
        f"The limits of {name_rows(far)} are too improbable for JAGS's arithmetic, so model_2 "
        "has another posterior than this model. These criteria are not affected."
    )
    return [text] if far else []


def _rows(reading: Reading) -> pd.DataFrame:
    lines = [
        (
            row.node.relation.source.line,
            row.node.relation.distribution,
            row.kind,
            row.lower,
            row.upper,
            reading.graph.is_observed(row.node),
        )
        for row in reading.rows
    ]
    columns = ["line", "distribution", "kind", "lower", "upper", "in_jags_deviance"]
    return pd.DataFrame(lines, pd.Index(reading.labels, name="node"), columns)
