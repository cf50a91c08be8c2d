"""Series, subjects, hidden covariates and fields in JAGS, on the catalogue's simulated tables."""

import numpy as np
import pandas as pd
import pytest

from jags_reference import crosscheck
from jags_reference.translation.expressions import FUNCTIONS
from pymc_censored.api.fitted import Fit
from pymc_censored.data.formula.expressions import ELEMENTWISE
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.model.stages.episodes import History
from tests.catalogue import tables
from tests.catalogue.models import CONC, EPISODES, MODELS, SURV, TOBIT, model
from tests.catalogue.posing import spec_of
from tests.jags.briefly import run_briefly
from tests.shared import fit

pytestmark = pytest.mark.filterwarnings("ignore::pymc_censored.CensoredWarning")


def uneven():
    """Shuffled, with gaps of several lengths in each series."""
    return tables.study().sample(45, random_state=0)


def lives():
    """Up to three episodes a subject, shuffled. Some have a gap, and some no length."""
    table = tables.episodes(24)
    later = table[table["subject"].duplicated()]
    change = ((later["entry"] + later["time"]) / 2).round(4)
    middle = later.assign(time=change, status=0, x=later["x"] - 1, z=later["z"] + 1)
    middle["time"] = np.choose(np.arange(len(later)) % 3, [change, change - 0.01, later["entry"]])
    table.loc[later.index, "entry"] = change
    table = table.merge(middle, how="outer")
    return table.sample(frac=1, random_state=0)


def readings():
    """`lead` has every kind of cell, and `zinc` has no exact one. One outcome says nothing."""
    table = tables.study(40)
    table.loc[:3, "lead"] = [">2", "0.6 to 1.5", None, "1"]
    table["zinc"] = [f"{k / 5 + 0.1:.1f} to {k / 5 + 0.3:.1f}" for k in table["z"].astype(int) % 4]
    return table.assign(typed=table["typed"].mask(table.index == 5, ">0"))


def of_subjects(side, family, **options):
    return model(EPISODES + side, family, id="subject", table=lives, **options)


WITH_OUR_DEVIANCE = {
    "errors": model("dose ~ x + ar(visit, by=site)", table=uneven),
    "errors_in_logs": model(
        "dose ~ x + ar(visit, by=site, lag=3)", "lognormal", formulas={"sigma": "~ z"}, table=uneven
    ),
    "hazard": of_subjects("x", "weibull_ph"),
    "clock": of_subjects("x", "loglogistic", formulas={"sigma": "~ z"}),
    "clock_of_a_spline": of_subjects("x", "spline_aft", knots=1),
    "cure": of_subjects("x", "gompertz", formulas={"cure": "~ arm"}),
    "clock_and_cure": of_subjects(
        "x + (1 | site)", "weibull", cure=True, formulas={"shape": "~ z"}
    ),
    "curve_in_sigma": model(TOBIT + "x", formulas={"sigma": "~ gp(east, k=5)"}),
    "islands": model(
        TOBIT + "0 + arm + car(site)", neighbours={1: [2, 3], 2: [1], 3: [1], 4: [5], 5: [4], 6: []}
    ),
}


@pytest.mark.parametrize("name", WITH_OUR_DEVIANCE)
def test_jags_has_our_deviance(name):
    run_briefly(WITH_OUR_DEVIANCE[name]).assert_same_deviance()


@pytest.mark.parametrize("name", ["clock", "cure"])
def test_it_catches_a_likelihood_that_forgets_the_past(name, monkeypatch):
    monkeypatch.setattr(History, "of", lambda *given: None)
    assert run_briefly(WITH_OUR_DEVIANCE[name]).gap > 1e-4


SIDES = [
    "arm * log(lead) + offset(log1p(lead)) + offset(z)",
    "log2(lead) + log10(lead + z) + sqrt(lead):stage + I(exp(-lead)) + expm1(-lead * z)",
    "abs(x - lead) + sign(1 - lead) + sin(lead) + cos(pi * lead) + tanh(lead) + square(x + lead)",
    "floor(x - lead) + ceil(x * lead) + I(-lead %% 0.7) + I(lead %/% -0.3) + tan(1 / (1 + lead))",
    "power(lead, 0.3) + minimum(lead, z) + pmax(lead, 1) + I(+x / lead) + I((x - lead)^3)",
    "scale(lead) + center(log(lead)):x + I(lead >= 1) + I(0.3 < lead <= 2)",
    "I(lead > 1 & arm == 'treated') + I(!(lead < 2) | x > 1) + I(floor(lead) %in% c(0, 2))",
    "where(lead > 1, lead, x) + I(1 != ceil(lead)) + I(ceil(lead) == floor(z))",
    "C(lead > 1.5) * x + where(lead > 2, 'high', where(lead > 1, 'middle', arm))",
    "bs(lead, df=5) + x:poly(log(lead), 3)",
    "arm * cr(log(lead), df=3) + z:poly(lead, 2, raw=True) + bs(x, df=3):lead",
    "x + s(log(lead), by=arm, k=4) + s(z, by=lead, k=4) + (1 + z * sqrt(lead) | site)",
]


def assert_our_predictor_at_the_values_of_jags(model):
    names = list(model.options["covariates"])
    nodes = [f"covariate{k + 1}_value" for k in range(len(names))]
    brief = run_briefly(model, [*nodes, "eta"])
    spec, rows = brief.posterior.spec, brief.script.rows.source
    for draw in (9, 29, 49):
        drawn = {node: values[0, draw] for node, values in brief.run.draws.items()}
        new = spec.plain_table.iloc[rows].copy()
        for name, node in zip(names, nodes, strict=True):
            own = spec.rows.readings[name]
            new[name] = own.cells(drawn[node] - hasattr(own, "levels"))
        draws = {name: np.array([drawn[node]]) for name, node in brief.script.nodes.items()}
        draws["beta"] = draws["beta"].reshape(1, -1)[:, : len(spec.main.design.columns)]
        ours = spec.main.evaluate(draws, spec.main.design.apply(new))[0]
        np.testing.assert_allclose(drawn["eta"], ours, rtol=1e-8, atol=1e-8)
    return brief


@pytest.mark.parametrize("side", SIDES)
def test_terms_at_the_values_that_jags_draws_are_those_of_our_design(side):
    options = {"covariates": {"lead": "lognormal"}, "formulas": {"lead": "~ 1"}}
    assert_our_predictor_at_the_values_of_jags(
        model(f"typed ~ {side}", "lognormal", table=readings, **options)
    )


def test_so_are_those_of_categories_and_counts():
    covariates = {"smoker": "bernoulli", "region": "categorical", "births": "negative_binomial"}
    side = "region + smoker * log1p(births) + I(births * (region == 'west')) + s(z, by=smoker, k=4)"
    assert_our_predictor_at_the_values_of_jags(model(TOBIT + side, covariates=covariates))


def test_a_subject_keeps_its_hidden_value():
    brief = assert_our_predictor_at_the_values_of_jags(
        of_subjects("x + log(lead)", "weibull", covariates={"lead": "lognormal"})
    )
    subjects = brief.posterior.spec.rows.subjects[brief.script.rows.source]
    values = pd.Series(brief.run.draws["covariate1_value"][0, -1])
    assert "covariate1_repeats" in brief.script.data
    assert (values.groupby(subjects).nunique() == 1).all()


def test_every_function_of_a_formula_is_translated():
    assert set(ELEMENTWISE) <= set(FUNCTIONS)


@pytest.mark.parametrize(
    "family", ["lognormal", "normal", "gamma", "weibull", "loglogistic", "logistic", "beta"]
)
def test_hidden_values_move_within_their_bounds_in_every_continuous_family(family):
    def table():
        return readings().rename(columns={"zinc": "zinc (µg/l)"})

    covariates = {"lead": "gamma", "zinc (µg/l)": family}
    formula, nodes = TOBIT + "lead + `zinc (µg/l)`", ["covariate1_value", "covariate2_value"]
    brief = run_briefly(model(formula, covariates=covariates, weights="copies", table=table), nodes)
    rows = brief.script.rows.source
    assert len(rows) == table()["copies"].sum()
    for own, node in zip(brief.posterior.spec.rows.readings.values(), nodes, strict=True):
        values = brief.run.draws[node][0]
        assert ((own.lower[rows] <= values) & (values <= own.upper[rows])).all()
        assert ((np.ptp(values, axis=0) > 0) == own.hidden[rows]).all()


def test_a_covariate_with_no_hidden_value_is_said_to_count_in_the_deviance():
    brief = run_briefly(model(TOBIT + "log(dose)", covariates={"dose": "lognormal"}))
    assert brief.script.other_deviance == ["counts the values of 'dose' in its deviance"]


def fitted(model, **options):
    return fit(model.formula, model.table(), cores=1, **model.options | options)


ONLY_POSTERIORS = {
    "censored_errors": model(CONC + "x + ar(visit, by=site)", "lognormal", table=uneven),
    "latent_series": MODELS["series_of_counts"],
    "faint_series": model(SURV + "x + ar(visit, by=site)", "exponential"),
    "two_covariates": model(
        "typed ~ cr(log(lead), df=2) + zinc",
        "lognormal",
        covariates={"zinc": "beta", "lead": "lognormal"},
        table=readings,
    ),
    "discrete_covariates": model(
        "dose ~ region + births",
        "lognormal",
        covariates={"region": "categorical", "births": "poisson"},
    ),
    "covariate_of_subjects": of_subjects(
        "x + log(lead)", "exponential", covariates={"lead": "lognormal"}
    ),
}
WITH_DEVIANCES = {name: WITH_OUR_DEVIANCE[name] for name in ("errors_in_logs", "cure")} | {
    name: MODELS[name] for name in ("subjects", "field", "areas", "noisy_series")
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ONLY_POSTERIORS)
def test_posteriors_agree_where_jags_samples_what_we_integrate(name):
    result = crosscheck(fitted(ONLY_POSTERIORS[name]))
    assert result.passed, result
    assert result.deviance_gap is None and "mean_deviance" not in result.table.index
    assert "Only the posteriors are compared" in result.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_DEVIANCES)
def test_posteriors_and_deviances_agree(name):
    result = crosscheck(fitted(WITH_DEVIANCES[name]))
    assert result.passed and result.deviance_gap < 1e-6, result
    assert result.table.loc[("mean_deviance", "total"), "verdict"] == "agrees"
    assert ("p_d" in result.table.index) == ("id" not in WITH_DEVIANCES[name].options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "mistake", "term"),
    [
        ("covariate", lambda x: x.assign(lead=x["lead"].str.lstrip("<")), "lead_sigma"),
        ("series", lambda x: x.assign(below=False), "sigma"),
    ],
)
def test_it_catches_an_engine_that_takes_limits_for_values(name, mistake, term):
    right = MODELS[name]
    wrong = fit(right.formula, mistake(right.table()), cores=1, **right.options)
    result = crosscheck(
        Fit(spec_of(right, right.table()), posterior_of(wrong).settings, wrong.idata)
    )
    assert not result.passed
    assert result.table.loc[(term, "mean"), "verdict"] == "differs"
