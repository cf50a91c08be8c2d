"""``ar()``: a stationary process, written as each value given the one before it."""

from dataclasses import replace

import numpy as np

from jags_reference.translation.families import SAMPLED_FORMS
from jags_reference.translation.hidden import sampled_node
from jags_reference.translation.penalised import write_scalar
from jags_reference.translation.script import Scope, Script, comment, number
from pymc_censored.data.formula.series import Series
from pymc_censored.model.terms.sampled_series import SampledSeries
from pymc_censored.model.terms.series import RHO, SD, Autoregression

#: Effects are sampled directly if the posterior variance of their log sd is within this multiple of
#: what it would be, were they known. That multiple is about the iterations that a draw then takes.
_WELL_INFORMED = 20
#: An update of one step works out again all the rows that it moves, so it moves at most so many.
_LONGEST_REACH = 25


def write_series(term: Autoregression, scope: Scope) -> list[str]:
    if (series := term.series) is None:
        return []
    script = scope.script
    script.add("", comment(series.call.label))
    write_scalar(script, "ar_rho", RHO, term.priors[RHO], scope.draws)
    if SD not in term.priors:
        codes, times = series.codes[script.rows.source], series.times[script.rows.source]
        _write_errors(script, *_write_correlations(script, "ar", codes, times, term.lag))
        return []
    write_scalar(script, "ar_sd", SD, term.priors[SD], scope.draws)
    script.note_latent(f"the values of {series.call.label}")
    return [_write_effects(scope, "ar", series, term.lag, scope.draws[SD])]


def write_sampled_series(term: SampledSeries, scope: Scope) -> list[str]:
    script, terms = scope.script, []
    for count, process in enumerate(term.fields, start=1):
        stem, name = f"{scope.prefix}ar{count}", process.name
        script.add("", comment(process.label))
        for part, prior in process.priors.items():
            write_scalar(script, f"{stem}_{part}", name(part), prior, scope.draws)
        terms.append(
            _write_effects(scope, stem, process.series, process.lag, scope.draws[name("sd")])
        )
        script.nodes[name("effect")] = f"{stem}_effect"
    return terms


def _write_correlations(
    script: Script, stem: str, codes: np.ndarray, times: np.ndarray, lag: float
) -> tuple[np.ndarray, np.ndarray]:
    """Define ``stem_r[i]``, the correlation of value i with the value ``stem_previous[i]``.

    Returns the numbers of the values that start a series, and of the others.
    """
    order = np.lexsort((times, codes))
    follows = np.diff(codes[order]) == 0
    later, earlier = order[1:][follows], order[:-1][follows]
    previous, lags = np.zeros((2, len(order)))
    previous[later], lags[later] = earlier + 1, (times[later] - times[earlier]) / lag
    script.data |= {f"{stem}_previous": previous, f"{stem}_lags": lags}
    with script.some_rows(f"{stem}_later", later + 1):
        script.add(f"{stem}_r[i] <- {stem}_rho^{stem}_lags[i]")
    return np.flatnonzero(previous == 0) + 1, later + 1


def _write_errors(script: Script, firsts: np.ndarray, later: np.ndarray) -> None:
    """The process is the standardised error of a normal outcome, or of a lognormal one's log."""
    form = script.law.form
    is_normal = form == SAMPLED_FORMS["normal"]
    law = replace(script.law, form=SAMPLED_FORMS["normal" if is_normal else "lognormal"])
    sigma = law.parameters["sigma"]
    with script.every_row():
        script.add(f"ar_error[i] <- ({sampled_node('y', law)}[i] - eta[i]) / {sigma}")
    with script.some_rows("ar_firsts", firsts):
        script.add("ar_eta[i] <- eta[i]", f"ar_sigma[i] <- {sigma}")
    with script.some_rows("ar_later", later):
        script.add(
            f"ar_eta[i] <- eta[i] + {sigma} * ar_r[i] * ar_error[ar_previous[i]]",
            f"ar_sigma[i] <- {sigma} * sqrt(1 - ar_r[i]^2)",
        )
    script.law = replace(
        law, parameters={"sigma": "ar_sigma[i]"}, prefix="ar_", samples_values=True
    )


def _write_effects(scope: Scope, stem: str, series: Series, lag: float, sds: np.ndarray) -> str:
    """The process as an effect, given ``stem_rho`` and ``stem_sd``. Returns row i's.

    The vector ``stem_effect`` has the distinct times of each series, in order. As with groups, the
    way of writing it that mixes depends on the data. Both ways are the same model.
    """
    script, pairs = scope.script, np.column_stack([series.codes, series.times])
    distinct, places = np.unique(pairs, axis=0, return_inverse=True)
    firsts, later = _write_correlations(script, stem, distinct[:, 0], distinct[:, 1], lag)
    is_informed = 2 * len(distinct) * np.log(sds).var() < _WELL_INFORMED
    write = _write_by_values if is_informed else _write_by_innovations
    write(scope, stem, firsts, later, sds)
    scope.intercept = None
    return f"{stem}_effect[{script.by_row(f'{stem}_place', places + 1)}]"


def _write_by_values(
    scope: Scope, stem: str, firsts: np.ndarray, later: np.ndarray, sds: np.ndarray
) -> None:
    """JAGS samples the intercept plus each effect."""
    script, value, sd, size = scope.script, f"{stem}_value", f"{stem}_sd", len(firsts) + len(later)
    mean, centres = scope.intercept or ("0", np.zeros(1))
    with script.some_rows(f"{stem}_firsts", firsts):
        script.add(f"{value}[i] ~ dnorm({mean}, 1 / {sd}^2)")
    with script.some_rows(f"{stem}_later", later):
        expected = f"{mean} + {stem}_r[i] * {stem}_effect[{stem}_previous[i]]"
        script.add(f"{value}[i] ~ dnorm({expected}, 1 / ({sd}^2 * (1 - {stem}_r[i]^2)))")
    with script.loop("i", 1, size):
        script.add(f"{stem}_effect[i] <- {value}[i] - {mean}")
    # Values that all start alike would draw their sd to 0, or their correlation to 1.
    noise = np.random.default_rng(0).normal(size=size)
    script.start_all_chains(value, np.median(centres) + np.median(sds) * noise)


def _write_by_innovations(
    scope: Scope, stem: str, firsts: np.ndarray, later: np.ndarray, sds: np.ndarray
) -> None:
    """JAGS samples each standardised step, so that one update moves all that comes after it.

    The first value of a series makes up for the intercept, more so the larger the sd is. In a long
    series, a standardised value now and then ends the reach of a step, and so bounds its cost.
    """
    script, sd, size = scope.script, f"{stem}_sd", len(firsts) + len(later)
    mean, centres = scope.intercept or ("0", np.zeros(1))
    free, effect, r = f"{stem}_free[i]", f"{stem}_effect[i]", f"{stem}_r[i]"
    expected = f"{r} * {stem}_effect[{stem}_previous[i]]"
    script.add(
        f"{stem}_share <- {sd}^2 / ({sd}^2 + {number(np.median(sds))}^2)",
        f"{stem}_shift <- {stem}_share * ({mean} - {number(np.median(centres))})",
    )
    with script.some_rows(f"{stem}_firsts", firsts):
        root = f"sqrt({stem}_share)"
        script.add(
            f"{free} ~ dnorm({stem}_shift / {root}, {stem}_share / {sd}^2)",
            f"{effect} <- {root} * {free} - {stem}_shift",
        )
    ends_reach = (later - firsts[np.searchsorted(firsts, later) - 1]) % _LONGEST_REACH == 0
    with script.some_rows(f"{stem}_steps", later[~ends_reach]):
        script.add(
            f"{free} ~ dnorm(0, 1)", f"{effect} <- {expected} + {sd} * sqrt(1 - {r}^2) * {free}"
        )
    if ends_reach.any():
        with script.some_rows(f"{stem}_restarts", later[ends_reach]):
            script.add(
                f"{free} ~ dnorm({expected} / {sd}, 1 / (1 - {r}^2))", f"{effect} <- {sd} * {free}"
            )
    script.start_all_chains(f"{stem}_free", np.zeros(size))
