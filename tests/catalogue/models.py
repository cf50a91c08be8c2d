"""The catalogue: small models that between them use every family, term and option.

To enrol a feature, add a line to `MODELS`. `test_enrolment.py` fails until there is one.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import pandas as pd

from tests.catalogue import tables


@dataclass(frozen=True)
class Model:
    formula: str
    #: The other arguments of `pc.fit`.
    options: dict = field(default_factory=dict)
    table: Callable[..., pd.DataFrame] = tables.study

    @property
    def has_rows_that_can_repeat(self):
        """A time in a series, or a subject's episode, happens once."""
        return (
            "ar(" not in self.formula or "noise=True" in self.formula
        ) and "id" not in self.options

    def with_options(self, **options):
        return replace(self, options=self.options | options)


def model(formula, family="normal", *, table=tables.study, **options):
    return Model(formula, {"family": family, **options}, table)


SURV = "Surv(time, status) ~ "
EPISODES = "Surv(entry, time, status) ~ "
TOBIT = "censored(y, left=floor) ~ "
CONC = "nondetect(conc, below) ~ "
CASES = "censored(cases, left=2) ~ "

FAMILIES = {
    "normal": model(TOBIT + "x + arm"),
    "student_t": model(TOBIT + "x", "student_t"),
    "logistic": model(TOBIT + "x", "logistic"),
    "lognormal": model(CONC + "x + arm", "lognormal"),
    "loglogistic": model(SURV + "x", "loglogistic"),
    "exponential": model(SURV + "x", "exponential"),
    "exponential_ph": model(SURV + "x", "exponential_ph"),
    "weibull": model(SURV + "x + arm", "weibull"),
    "weibull_ph": model(SURV + "x + arm", "weibull_ph"),
    "gamma": model(CONC + "x", "gamma"),
    "gengamma": model(SURV + "x", "gengamma"),
    "gompertz": model(SURV + "x", "gompertz"),
    "piecewise_ph": model(SURV + "x", "piecewise_ph", knots=2),
    "spline_ph": model(SURV + "x", "spline_ph"),
    "spline_aft": model(SURV + "x", "spline_aft"),
    "beta": model("censored(share, left=0.2) ~ x", "beta"),
    "poisson": model("count ~ x + offset(log(people))", "poisson"),
    "negative_binomial": model("count ~ x + offset(log(people))", "negative_binomial"),
    "binomial": model(CASES + "x", "binomial", trials="people"),
    "binomial_probit": model(CASES + "x", "binomial", trials="people", link="probit"),
    "binomial_cloglog": model(CASES + "x", "binomial", trials="people", link="cloglog"),
    "binomial_identity": model(CASES + "0 + arm", "binomial", trials="people", link="identity"),
    "bernoulli": model("success ~ x", "bernoulli"),
    "bernoulli_probit": model("success ~ x", "bernoulli", link="probit"),
    "bernoulli_cloglog": model("success ~ x", "bernoulli", link="cloglog"),
    "ordinal": model("grade ~ x * arm", "ordinal"),
    "ordinal_probit": model("grade ~ x", "ordinal", link="probit"),
}

OUTCOMES = {
    "typed": model("typed ~ x", "lognormal"),
    "intervals": model("bounds(last_well, first_ill) ~ x", "weibull"),
    "dilution": model("dilution(mic) ~ x", "lognormal"),
    "rounded": model("Surv(rounded(last_well, 1, 'down'), status) ~ x", "weibull"),
    "delayed_entry": model(EPISODES + "x", "gompertz"),
}

TERMS = {
    "product": model(SURV + "arm * x", "weibull"),
    "three_way": model(TOBIT + "arm * x * z"),
    "factors": model(TOBIT + "arm * stage + C(batch)"),
    "nested": model(TOBIT + "stage / x"),
    "levels": model(SURV + "0 + stage + stage:x", "weibull_ph"),
    "powers": model(TOBIT + "I(x**3) + x + I((x - 1)**2)"),
    "written_product": model(TOBIT + "x + z + I(x * z)"),
    "logs": model(CONC + "arm * log(dose) + I(log(dose)**2)", "lognormal"),
    "scaled": model(TOBIT + "scale(x) * center(z)"),
    "polynomials": model(TOBIT + "poly(x, 2) + arm * poly(z, 2, raw=True)"),
    "splines": model(TOBIT + "z * bs(x, df=4) + cr(east, df=3)"),
    "group": model(SURV + "x + (1 | site)", "weibull"),
    "slopes": model(TOBIT + "x + (1 + x | site)"),
    "curved_slopes": model(TOBIT + "x + I(x**2) + (x + I(x**2) | site)"),
    "nested_groups": model(TOBIT + "x + (1 | site/arm)"),
    "crossed_groups": model(TOBIT + "x + (1 | site) + (1 | visit)"),
    "smooth": model(TOBIT + "s(x, k=5)"),
    "smooth_by": model(SURV + "s(x, by=arm, k=5)", "weibull_ph"),
    "strata": model(SURV + "x + strata(stage)", "weibull_ph"),
    "strata_gompertz": model(SURV + "x + strata(arm)", "gompertz"),
    "strata_spline": model(SURV + "x + strata(arm)", "spline_ph"),
    "time_varying": model(SURV + "tv(x)", "piecewise_ph", knots=3),
    "series": model(CONC + "x + ar(visit, by=site)", "lognormal"),
    "series_of_counts": model("count ~ x + ar(visit, by=site)", "poisson"),
    "noisy_series": model(CONC + "x + ar(visit, by=arm, noise=True)", "lognormal"),
    "field": model(TOBIT + "x + gp(east, north, k=4)"),
    "areas": model("count ~ x + car(site)", "poisson", neighbours=tables.BORDERS),
}

OPTIONS = {
    "weights": model(SURV + "arm * x", "weibull", weights="copies"),
    "truncate": model(SURV + "x", "lognormal", truncate=("entry", None)),
    "subjects": model(EPISODES + "x + arm", "weibull", id="subject", table=tables.episodes),
    "own_priors": model(
        SURV + "x + arm", "weibull", priors={"arm": "Laplace(0, 1)", "shape": "Gamma(2, 1)"}
    ),
    "sigma_formula": model(TOBIT + "x", formulas={"sigma": "~ arm * z"}),
    "shape_formula": model(SURV + "arm * x", "weibull_ph", formulas={"shape": "~ arm"}),
    "rate_formula": model(SURV + "x", "gompertz", formulas={"rate": "~ x"}),
    "cure": model(SURV + "x", "weibull", cure=True),
    "cure_formula": model(SURV + "x", "weibull_ph", formulas={"cure": "~ arm * x"}),
    "covariate": model(TOBIT + "x + log(lead)", covariates={"lead": "lognormal"}),
    "binary_covariate": model(SURV + "x * smoker", "weibull", covariates={"smoker": "bernoulli"}),
    "categorical_covariate": model(TOBIT + "x + region", covariates={"region": "categorical"}),
    "count_covariate": model(TOBIT + "x + births", covariates={"births": "poisson"}),
    "smooth_of_covariate": model(TOBIT + "s(log(lead), k=4)", covariates={"lead": "lognormal"}),
    "slopes_of_covariate": model(
        TOBIT + "log(lead) + (log(lead) | site)", covariates={"lead": "lognormal"}
    ),
    "covariate_in_sigma": model(
        TOBIT + "x", formulas={"sigma": "~ smoker"}, covariates={"smoker": "bernoulli"}
    ),
    "covariate_of_subjects": model(
        EPISODES + "x * smoker",
        "weibull",
        id="subject",
        covariates={"smoker": "bernoulli"},
        table=tables.episodes,
    ),
    "event": model("Surv(time, cause) ~ x", "weibull", event=["relapse", "death"]),
    "labels": model("count ~ x", "poisson", labels={"<3": "0 to 2"}),
    "missing": model("first_ill ~ x", "lognormal", missing="drop"),
}

MODELS = FAMILIES | OUTCOMES | TERMS | OPTIONS
