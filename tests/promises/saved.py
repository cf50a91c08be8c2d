"""The fits and the sweep that a release saves, and the answers that they must keep giving."""

import html
import re
from functools import partial

import numpy as np
import pandas as pd

import jags_reference
import pymc_censored as pc
from tests.catalogue import tables
from tests.catalogue.models import MODELS
from tests.output.storage import models

SHORT = models.SHORT | {"log_likelihood": False}
TOTALS = ("mean_deviance", "p_d", "dic", "waic", "bpic", "p_plugin", "p_var", "exact_deviance")
BY_IMPORTANCE_WEIGHTS = ("p_opt", "ped", "looic")
STEADY_K = 0.5


def simulated_table(size=48):
    rng = np.random.default_rng(3)
    site, x = np.arange(size) % 4, rng.normal(size=size).round(2)
    y = 1 + rng.normal(0, 1, 4)[site] + rng.normal(0.5, 0.5, 4)[site] * x + rng.normal(size=size)
    return pd.DataFrame(
        {
            "y": y.round(2),
            "x": x,
            "site": [f"site {k}" for k in site],
            "arm": rng.choice(["a", "b"], size),
            "z": rng.choice(["p", "q", "r"], size),
            "people": rng.integers(20, 60, size),
            "cases": rng.poisson(3 * np.exp(x / 2)),
            "grade": np.digitize(y, [0.5, 1.5]),
            "copies": rng.integers(1, 3, size),
        }
    )


def _fit(formula, **options):
    return lambda: pc.fit(formula, simulated_table(), **options, **SHORT)


def _with_a_row_of_weight_0(formula, cells, **options):
    def fit():
        table = simulated_table()
        table.loc[5, ["copies", *cells]] = [0, *cells.values()]
        return pc.fit(formula, table, weights="copies", **options, **SHORT)

    return fit


def gompertz():
    return pc.fit("Surv(time, status) ~ x", pc.datasets.aml(), family="gompertz", **SHORT)


def gompertz_by_arm():
    options = {"family": "gompertz", "formulas": {"rate": "~ x"}, **SHORT}
    return pc.fit("Surv(time, status) ~ 1", pc.datasets.aml(), **options)


def crosschecked():
    fit = pc.fit("Surv(time, status) ~ x", pc.datasets.aml(), family="exponential_ph", **SHORT)
    jags_reference.crosscheck(fit, iterations=500)
    return fit


def _from_the_catalogue(name, **changed_columns):
    model = MODELS[name]
    table = model.table().assign(**changed_columns)
    return pc.fit(model.formula, table, **model.options, **SHORT)


def _far_from_0(name):
    """Where the origin of a covariate or the unit of time decided a release's default priors."""
    return _from_the_catalogue(name, x=lambda t: t["x"] + 20, time=lambda t: t["time"] * 30)


def competing():
    options = {"family": "weibull_ph", "censored": "alive", **SHORT}
    return pc.competing("Surv(time, cause) ~ x", tables.study(), **options)


ENROLLED = (
    "spline_ph",
    "spline_aft",
    "dilution",
    "rounded",
    "smooth_by",
    "strata_spline",
    "time_varying",
    "series",
    "field",
    "areas",
    "subjects",
    "covariate",
    "labels",
)
FAR_FROM_0 = ("product", "levels", "slopes", "strata", "shape_formula")

FITS = {
    **{name: partial(_from_the_catalogue, name) for name in ENROLLED},
    **{f"{name}_far_from_0": partial(_far_from_0, name) for name in FAR_FROM_0},
    "plain": models.plain,
    "rich": models.rich,
    "stepped": models.stepped,
    "gompertz": gompertz,
    "gompertz_by_arm": gompertz_by_arm,
    "crosschecked": crosschecked,
    "correlated_slopes": _fit("censored(y, left=-2) ~ x + (x | site)"),
    "weightless_group": _with_a_row_of_weight_0("y ~ x + (1 | site)", {"site": "site 10"}),
    "weightless_level": _with_a_row_of_weight_0("grade ~ x", {"grade": 3}, family="ordinal"),
    "weightless_label": _with_a_row_of_weight_0("y ~ scale(x) + z", {"z": "s", "x": 9.0}),
    "nested_terms": _fit("y ~ x %in% arm"),
    "inner_minus_one": _fit("y ~ x * (z - 1)"),
    "counts": _fit("cases ~ poly(x, 2) + offset(log(people))", family="negative_binomial"),
    "trials": _fit("cases ~ x", family="binomial", trials="people", link="cloglog"),
}
STATES = {"competing": competing}


def sweep(folder, **options):
    """Of a shipped table, since a simulated one could differ in its last digit elsewhere."""
    candidates = {
        "weibull": "weibull",
        "own prior": {"family": "lognormal", "priors": {"sigma": "HalfNormal(2)"}},
    }
    return pc.sweep(
        candidates,
        pc.datasets.aml(),
        formula="Surv(time, status) ~ 1",
        by="x",
        folds=2,
        output=folder,
        save_fits=True,
        **{"draws": 100, "tune": 200, "chains": 2, "progressbar": False} | options,
    )


def columns(table):
    """Numbers and labels by column and then by row, with None for a missing value."""
    return {
        str(name): {str(row): None if pd.isna(x) else x for row, x in values.items()}
        for name, values in table.to_dict().items()
    }


def answers(fit, *, to_record=False):
    """Only what the saved draws settle: nothing here draws a random number."""
    criteria, summary = fit.criteria(), fit.summary(groups=True)
    rows = criteria.pointwise
    totals = TOTALS
    if len(summary) == len(fit.summary()):
        totals += BY_IMPORTANCE_WEIGHTS
    if to_record:
        # With group effects, a row whose weights fail may get a better estimator than the weights.
        rows = rows[rows["pareto_k"] < STEADY_K].head(8)
    ends = ["mean", "lower", "upper"]
    found = {
        "model": {"formula": fit.formula, "family": fit.family, "seed": fit.seed},
        "priors": re.findall(r"\b[A-Z]\w+\(\w+=[^()]*\)", html.unescape(fit._repr_html_())),
        "counts": fit.outcome.counts(),
        "summary": columns(summary[[*ends, "sd"]]),
        "criteria": {name: getattr(criteria, name) for name in totals},
        "steady rows": columns(rows[["p_opt", "looic"]]),
        "linear": columns(fit.predict(kind="linear")[ends].head(6)),
        "cdf": columns(fit.predict(kind="cdf", at=2)[ends].head(6)),
    }
    if fit.crosscheck is not None:
        found["crosscheck"] = {"passed": fit.crosscheck.passed, **columns(fit.crosscheck.table)}
    return found


def answers_of_states(model):
    ends = ["mean", "lower", "upper"]
    return {
        "summary": columns(model.summary()[ends]),
        "probability": columns(model.predict({"x": [0.5]}, at=[2, 5])[ends]),
        "waic": model.criteria().waic,
    }
