"""`crosscheck`: fit the same regression in JAGS, and compare."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from jags_reference.engine import GUARD, JagsFailure, Lengths, Nodes, Run, load_pyjags, run_jags
from jags_reference.language.inputs import Starts, Values
from jags_reference.matching import Derived, Names, Pairing, Transforms
from jags_reference.own.checking import check_own_code
from jags_reference.summaries import STATISTICS, Estimate, batch_estimate, mixing, statistic
from jags_reference.translation import NotExpressible, Script, translate
from jags_reference.verdict import Crosscheck, Pair, joined, poor_mixing, tabulate, under_one_limit
from pymc_censored.api.fitted import Fit
from pymc_censored.api.states import MultiState, named_fits
from pymc_censored.base.errors import count
from pymc_censored.base.types import FilePath, PymcModel
from pymc_censored.inference.posterior import Posterior, posterior_of
from pymc_censored.scoring.assemble import compute
from pymc_censored.scoring.options import Options
from pymc_censored.scoring.regression import criteria_of, scorable_regression

_CHAINS, _THREADS, _WARM_UP = 4, 2, 500
_ITERATIONS = (2000, 8000, 32_000)
_MOST_KEPT = 4000
_WANTED_ESS = 200
# Within these, a row's leave-one-out weights vary little enough for an honest error.
_STEADY_K, _STEADY_VARIANCE = 0.5, 0.2
_CHUNK_CELLS = 1_000_000
_ONLY_POSTERIORS = (
    "Only the posteriors are compared, and not the deviance, p_d or p_opt. Those are different "
    "quantities in JAGS: it {}."
)
_ONLY_TRANSITIONS = (
    "Each transition is compared on its own. JAGS does not check what is worked out from them "
    "together: the probabilities of states, and the criteria of whole subjects."
)
#: Beyond this median, a correlation's mean is set by its rare moves towards 0.
_NEARLY_1 = 0.95


def crosscheck(
    fit: Fit | MultiState | xr.DataTree | tuple[xr.DataTree, PymcModel],
    *,
    iterations: int | None = None,
    seed: int = 1,
    model: PymcModel = None,
    code: FilePath | None = None,
    data: Values | None = None,
    inits: Starts = None,
    names: Names | None = None,
    transforms: Transforms | None = None,
    derived: Derived | None = None,
    var_names: Sequence[str] | None = None,
) -> Crosscheck:
    """Run the same model in JAGS, and compare the two engines.

    A formula fit is written as the paper's Model 2, in which JAGS samples whatever the fit
    integrates out. For your own PyMC model, give the JAGS code.

    Parameters
    ----------
    fit : Fit, MultiState, xarray.DataTree or (idata, model)
        The first two also keep the result in ``fit.crosscheck``, which is saved with them and
        shown in their reports.
    iterations : int, optional
        For each of JAGS's chains. By default about 2,000, and then 4 and 16 times as many while
        a parameter has too few effective draws.
    seed : int
        JAGS's seed.
    model : pymc.Model, optional
        The model of the draws in `fit`. With it the likelihoods are compared too.
    code, data, inits, var_names
        The model in JAGS, as in `score`.
    names, transforms, derived
        Which of JAGS's nodes is which of yours, as in `assert_agrees`.

    Returns
    -------
    Crosscheck
        With ``passed``, ``table`` and the JAGS ``code``.

    Raises
    ------
    NotExpressible
        If JAGS cannot express the fit, before anything runs.
    JagsFailure
        If JAGS stops. The error carries the model's code as a note.
    ImportError
        If pyjags is not installed.
    """
    if code is not None and data is not None:
        if isinstance(fit, MultiState):
            raise NotExpressible("Give code= with one transition, from the model's .fits.")
        draws, model = fit if isinstance(fit, tuple) else (fit, model)
        given, pairing = (code, data, inits), Pairing(names, transforms, derived)
        return check_own_code(draws, model, given, pairing, var_names, iterations, seed)
    if any(x is not None for x in (code, data, inits, names, transforms, derived, var_names)):
        raise NotExpressible("To check against a JAGS model of your own, give code= and data=.")
    if not isinstance(fit, Fit | MultiState):
        raise NotExpressible(
            f"crosscheck writes the JAGS model for a result of pymc_censored.fit, multistate or "
            f"competing, not a {type(fit).__name__}. For your own PyMC model, give its JAGS code= "
            "and data=."
        )
    load_pyjags()
    if isinstance(fit, MultiState):
        result = _check_states(fit, iterations, seed)
    else:
        result = _check(posterior_of(fit), _script_of(fit), iterations, seed)
    fit.crosscheck = result
    return result


def _script_of(fit: Fit) -> Script:
    posterior = posterior_of(fit)
    return translate(posterior.spec, posterior.draws, GUARD)


def _check_states(model: MultiState, iterations: int | None, seed: int) -> Crosscheck:
    """Its fits share no parameter, so JAGS takes one at a time. One limit holds for them all."""
    fits = named_fits(model)
    scripts = {name: _script_of(fit) for name, fit in fits.items()}
    parts = under_one_limit(
        {name: _check(posterior_of(fits[name]), x, iterations, seed) for name, x in scripts.items()}
    )
    for name, fit in fits.items():
        fit.crosscheck = parts[name]
    return joined(parts, _ONLY_TRANSITIONS)


def _check(posterior: Posterior, script: Script, iterations: int | None, seed: int) -> Crosscheck:
    # The chains start at scattered draws of the fit, and forget them while warming up.
    last = posterior.settings.chains * posterior.settings.draws - 1
    starts = [script.inits(draw) for draw in np.linspace(0, last, _CHAINS).astype(int)]
    for length in _ITERATIONS if iterations is None else [iterations]:
        run = _run(script, starts, length, seed)
        theirs = _reported(posterior, _named_draws(posterior, script, run))
        if min(mixing(draws)["ess_bulk"] for draws in theirs.values()) >= _WANTED_ESS:
            break

    ours = posterior.series(posterior.estimands)
    pairs = {
        (label, name): Pair(statistic(ours[label], name), statistic(theirs[label], name))
        for label in ours
        for name in STATISTICS
    }
    if script.other_deviance:
        gap, notes = None, [_ONLY_POSTERIORS.format("; and it ".join(script.other_deviance))]
    else:
        gap, rows = compare_deviances(posterior, script, run)
        criteria, notes = _criteria(posterior, script, run, rows)
        pairs |= criteria
    for label in _correlations_at_0(posterior):
        pairs |= {(label, x): replace(pairs[label, x], judged=False) for x in ("mean", "sd")}
        notes.append(
            f"Only the quantiles of {label} are judged. Far from a covariate's 0 it is nearly "
            "always 1 or -1, so its mean and sd rest on a few draws."
        )
    table, limit = tabulate(pairs)
    return Crosscheck(
        table=table,
        limit=limit,
        deviance_gap=gap,
        code=script.code,
        data=script.data,
        inits=starts,
        notes=tuple(notes),
        jags_version=run.version,
        seed=seed,
        iterations=length,
        _doubts=(
            *poor_mixing("the fit", _mixing_of(ours), "Refit with more draws."),
            *poor_mixing("JAGS", _mixing_of(theirs), f"Pass iterations={4 * length}."),
        ),
    )


def _correlations_at_0(posterior: Posterior) -> list[str]:
    """Those of random effects as written that lie against an end of their range."""
    return [
        term.label
        for term in posterior.estimands
        if term.prior and term.prior.name == "LKJ"
        if abs(np.median(term.of(posterior.draws))) > _NEARLY_1
    ]


def _mixing_of(series: dict[str, np.ndarray]) -> dict[str, dict[str, float]]:
    return {label: mixing(draws) for label, draws in series.items()}


def _run(script: Script, starts: list[Nodes], iterations: int, seed: int) -> Run:
    lengths = Lengths(
        chains=_CHAINS,
        adapt=_WARM_UP,
        burn_in=iterations // 10,
        iterations=iterations,
        thin=max(1, iterations // _MOST_KEPT),
    )
    try:
        return run_jags(
            script.code,
            script.data,
            list(script.nodes.values()),
            lengths=lengths,
            penalties=() if script.no_penalties or script.other_deviance else ("p_d", "p_opt"),
            inits=starts,
            seed=seed,
            threads=_THREADS,
        )
    except JagsFailure as failure:
        failure.add_note(script.code)
        raise


def _named_draws(posterior: Posterior, script: Script, run: Run) -> dict[str, np.ndarray]:
    """JAGS's draws under the fit's names, one chain after another."""
    named = {}
    for name, node in script.nodes.items():
        draws, own = run.draws[node].reshape(run.draws["deviance"].size, -1), posterior.draws[name]
        named[name] = draws[:, : own.shape[1]] if own.ndim > 1 else draws[:, 0]
    return named


def _reported(posterior: Posterior, draws: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {term.label: term.of(draws).reshape(_CHAINS, -1) for term in posterior.estimands}


def compare_deviances(posterior: Posterior, script: Script, run: Run) -> tuple[float, np.ndarray]:
    """The largest gap between the deviances at JAGS's draws, and each JAGS node's row."""
    jags = run.draws["deviance"].ravel() + script.deviance_shift.sum()
    draws, weights = _named_draws(posterior, script, run), posterior.spec.rows.weights
    ours, magnitude, by_row = np.zeros(len(jags)), np.ones(len(jags)), np.zeros(len(weights))
    present = np.flatnonzero(weights)
    for rows in np.array_split(present, 1 + len(present) * len(jags) // _CHUNK_CELLS):
        deviance = -2 * posterior.spec.drawn(draws, rows).log_likelihood()
        ours += deviance @ weights[rows]
        magnitude += np.abs(deviance) @ weights[rows]
        by_row[rows] = deviance.mean(axis=0)
    # JAGS lists its nodes in the order that it compiled them; their deviances tell them apart.
    observed = script.rows.observed
    source = script.rows.source[observed]
    ranked = source[np.argsort(by_row[source] - script.deviance_shift[observed])]
    ranks = np.argsort(np.argsort(run.node_deviance))
    return float(np.max(np.abs(ours - jags) / magnitude)), ranked[ranks]


def _criteria(
    posterior: Posterior, script: Script, run: Run, rows: np.ndarray
) -> tuple[dict[tuple[str, str], Pair], list[str]]:
    options = Options(progressbar=False)
    found, jags = criteria_of(posterior, options), run.criteria
    ours = {name: Estimate(getattr(found, name), found.mcse[name]) for name in jags}
    deviance, error = jags["mean_deviance"]
    jags["mean_deviance"] = Estimate(deviance + script.deviance_shift.sum(), error)
    pairs = {(name, "total"): Pair(ours[name], jags[name]) for name in jags}
    if script.no_penalties:
        return pairs, [script.no_penalties]

    table = found.pointwise
    steady = (table["p_waic"] <= _STEADY_VARIANCE * table["weight"]).to_numpy()
    steady = steady & ~(table["pareto_k"] > _STEADY_K).to_numpy()
    if steady[rows].all():
        return pairs, []
    pairs["p_opt", "total"] = replace(pairs["p_opt", "total"], judged=False)
    if steady[rows].any():
        scorable = scorable_regression(posterior)
        observed = replace(scorable.observed, weights=scorable.observed.weights * steady)
        part = compute(replace(scorable, observed=observed), options)
        pairs["p_opt", "steady rows"] = Pair(
            Estimate(part.p_opt, part.mcse["p_opt"]),
            batch_estimate(run.batches["p_opt"][:, steady[rows]].sum(axis=1)),
        )
    left_out = np.unique(rows[~steady[rows]])
    return pairs, [
        f"p_opt is judged without {count(len(left_out), 'row')} of {len(table):,} whose "
        "leave-one-out weights vary widely. For such rows JAGS's estimate can be far too low, with "
        "no sign of it in its error; criteria(refit=True) gives the right total."
    ]
