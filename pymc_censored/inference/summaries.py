"""A fit's estimates as a table, and the fit as something to print."""

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from pymc_censored.base.display import Part, to_precision
from pymc_censored.base.errors import DataError, count, listing
from pymc_censored.data.outcome import describe
from pymc_censored.inference.diagnostics import format_r_hat, r_hat, standardised
from pymc_censored.inference.posterior import Posterior
from pymc_censored.inference.summariser import STATISTICS, Summariser, tails
from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.base import Estimand

#: A printed fit stays about a screen long; `summary()` has every term.
_MOST_PRINTED = 40


def summarise(series: Mapping[str, np.ndarray], interval: float) -> pd.DataFrame:
    """`series` holds (chains, draws) for each term."""
    stacked = np.stack(list(series.values()))
    flat = stacked.reshape(len(stacked), -1)
    lower, upper = np.quantile(flat, tails(interval), axis=1)
    sd = flat.std(1, ddof=1)
    standard = standardised(stacked)
    columns = {
        "mean": flat.mean(1),
        "sd": sd,
        "lower": lower,
        "upper": upper,
        "mcse": sd * array_stats.mcse(standard, method="mean"),
        "ess_bulk": array_stats.ess(standard),
        "r_hat": r_hat(standard),
    }
    return pd.DataFrame(columns, index=pd.Index(list(series), name="term"))


def summary_of(
    posterior: Posterior,
    interval: float = 0.95,
    *,
    exponentiate: bool = False,
    groups: bool = False,
) -> pd.DataFrame:
    """See `Fit.summary`."""
    estimands = [*posterior.estimands, *(posterior.effects if groups else ())]
    if not exponentiate:
        return summarise(posterior.series(estimands), interval)
    if not (estimands := [estimand for estimand in estimands if estimand.ratio]):
        raise DataError(
            f"No term of this fit is a log ratio: its formula gives the "
            f"{posterior.spec.family.predictor}. Use summary() as it is, or compare predictions."
        )
    logs = posterior.series(estimands)
    with np.errstate(all="ignore"):
        ratios = {label: np.exp(draws) for label, draws in logs.items()}
        summary = summarise(ratios, interval)
    summariser = Summariser(interval)
    summary[STATISTICS] = summariser(np.column_stack([draws.ravel() for draws in ratios.values()]))
    if (is_blank := summary["mean"].isna()).any():
        summary.loc[is_blank, ["sd", "mcse"]] = np.nan
        # Ranks are the same for the logs, whose squares do not overflow.
        by_ranks = ["ess_bulk", "r_hat"]
        summary.loc[is_blank, by_ranks] = summarise(logs, interval).loc[is_blank, by_ranks]
    subject = f"ratio for {listing(summary.index[is_blank])}"
    summariser.warn(subject, "Use summary() for its logarithm.")
    summary.insert(0, "effect", [estimand.ratio for estimand in estimands])
    return summary


def describe_model(spec: Spec) -> dict[str, str | list[str]]:
    """Labelled lines: the formulas, the family and the rows."""
    request, rows, family = spec.request, spec.rows, spec.family
    # A link is shown where the parameter has two.
    former = {x.name: x.former_link for x in spec.parameters}
    formulas = [
        (f"{former[name]}({name})" if spec.predictors[name].link == former[name] else name)
        + f" ~ {side.lstrip('~ ')}"
        for name, side in request.formulas.items()
        if name in former
    ]
    formulas += [
        f"{x.name} ~ {x.formula.split('~', 1)[-1].strip()}, family {x.family.name}"
        for x in spec.covariates
    ]
    link = f", {spec.link} link" if len(family.laws) > 1 else ""
    cure = ", with a cure fraction" if len(spec.parameters) > len(family.parameters) else ""
    about = [describe(rows.outcome)]
    if request.weights is not None:
        about.append(f"Weighted by {request.weights!r}: {int(rows.weights.sum()):,} in all.")
    return {
        "Formula": [request.formula, *formulas],
        "Family": f"{family.name}{link}{cure}; the formula gives the {family.predictor}",
        "Data": [*about, *rows.notes],
    }


def describe_priors(terms: Sequence[Estimand]) -> list[str]:
    """A line for each prior; a long run of terms with the same one shares a line."""
    lines = []
    for (prior, note), run in groupby(terms, key=lambda term: (term.prior, term.note)):
        labels = [term.label for term in run]
        if len(labels) > 3:
            labels = [f"{labels[0]} to {labels[-1]} ({len(labels)} terms)"]
        lines += [f"{label} ~ {prior} {note}".rstrip() for label in labels]
    return lines


def format_summary(summary: pd.DataFrame) -> pd.DataFrame:
    """As text, with only the digits that the Monte Carlo error supports."""
    columns = {
        name: list(map(to_precision, summary[name], summary["mcse"] * 2))
        for name in ("mean", "sd", "lower", "upper")
    }
    columns["ess_bulk"] = [f"{value:.0f}" for value in summary["ess_bulk"]]
    columns["r_hat"] = [format_r_hat(value, 2) for value in summary["r_hat"]]
    return pd.DataFrame(columns, index=summary.index)


def fit_parts(posterior: Posterior) -> list[Part]:
    settings, summary = posterior.settings, summary_of(posterior)
    divergences = count(int(posterior.diverging.sum()), "divergence")
    sampler = f"{count(settings.chains, 'chain')} of {settings.draws:,} draws, seed {settings.seed}"
    how = f"NUTS, {sampler}, {divergences}"
    if posterior.sampler == "independence":
        how = f"independence Metropolis-Hastings, {sampler}"
    about: dict[str, str | list[str]] = {
        "Priors": describe_priors(posterior.estimands),
        "Sampler": how,
    }
    table = format_summary(summary.head(_MOST_PRINTED))
    hidden = len(summary) - len(table)
    return [
        describe_model(posterior.spec) | about,
        table.rename(columns={"lower": "2.5%", "upper": "97.5%"}),
        *([f"And {count(hidden, 'more term')}: see summary()."] if hidden else []),
        *(f"Warning: {problem}" for problem in posterior.warnings),
    ]
