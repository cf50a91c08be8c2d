"""Discrete covariates, other places for a covariate, and subjects: against sums done by hand."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytensor
import pytest
from scipy import special, stats

import pymc_censored as pc
from pymc_censored.answers.cases import Cases
from pymc_censored.answers.imputation import impute
from pymc_censored.inference.coordinates import Coordinates
from pymc_censored.inference.target import Target
from pymc_censored.model.pymc_model import Built
from pymc_censored.model.spec import Request, specify
from tests.catalogue import tables
from tests.catalogue.posing import points_for, pose
from tests.inference.test_target import assert_is_pymcs_density
from tests.model.covariates.tables import LEAD, as_draws

pytestmark = pytest.mark.filterwarnings("ignore::pymc_censored.CensoredWarning")
TABLE = tables.study(30)
EVERY = np.arange(len(TABLE))
SMOKER = {"smoker": "bernoulli"}
THREE = SMOKER | {"region": "categorical", "births": "negative_binomial"}


def spec_of(formula, table=TABLE, **options):
    return specify(Request(formula=formula, **options), table)


def one_draw(spec):
    return Coordinates(spec).unpack(points_for(spec)[:1])[0]


def scores(spec, draws):
    """By row: the log-likelihood of the outcome given the readings, and of the readings."""
    rows = np.arange(len(spec.rows.weights))
    return spec.drawn(draws, rows).log_likelihood()[0], spec.hidden.log_seen(draws, rows)[0]


def test_a_yes_or_no_a_category_and_a_count_are_summed_out_together():
    formulas = {"smoker": "~ x", "region": "~ smoker", "births": "~ smoker"}
    spec = spec_of("y ~ smoker * x + region + births", covariates=THREE, formulas=formulas)
    assert spec.main.design.columns == (
        *("smoker[T.yes]", "x", "region[T.north]", "region[T.west]", "births"),
        "smoker[T.yes]:x",
    )
    draws = as_draws(Intercept=1, beta=[0.5, 0.3, -0.4, 0.6, 0.2, -0.7], sigma=0.8)
    draws |= as_draws(smoker_Intercept=0.2, smoker_beta=[0.9])
    draws |= as_draws(births_Intercept=0.5, births_beta=[0.3], births_alpha=4)
    draws |= as_draws(**{"region[north]_Intercept": 0.1, "region[north]_beta": [-0.6]})
    draws |= as_draws(**{"region[west]_Intercept": -0.3, "region[west]_beta": [0.8]})
    seen, joint = np.zeros((2, len(TABLE)))
    for row in TABLE.itertuples():
        k = np.arange(200)
        if pd.notna(row.births):
            k = k[4:] if row.births == ">3" else int(row.births)
        for s, r in product(range(2), range(3)):
            cells = (row.smoker, ["no", "yes"][s]), (row.region, ["east", "north", "west"][r])
            if any(pd.notna(cell) and cell != level for cell, level in cells):
                continue
            chance = stats.bernoulli.pmf(s, special.expit(0.2 + 0.9 * row.x))
            chance *= special.softmax([0, 0.1 - 0.6 * s, -0.3 + 0.8 * s])[r]
            chance *= stats.nbinom.pmf(k, 4, 4 / (4 + np.exp(0.5 + 0.3 * s)))
            mean = 1 + 0.5 * s + (0.3 - 0.7 * s) * row.x + [0, -0.4, 0.6][r] + 0.2 * k
            seen[row.Index] += np.sum(chance)
            joint[row.Index] += np.sum(chance * stats.norm.pdf(row.y, mean, 0.8))
    found = scores(replace(spec, nodes=48), draws)
    np.testing.assert_allclose(found, np.log([joint / seen, seen]), atol=1e-9)


@pytest.mark.parametrize(
    "cells",
    [
        TABLE["smoker"].map({"no": 0.0, "yes": 1.0}),
        TABLE["smoker"].map({"no": 1, "yes": 2}).astype("Int64"),
        TABLE["smoker"].map({"no": False, "yes": True}),
        TABLE["smoker"].map({"no": False, "yes": True}).astype("boolean"),
        TABLE["smoker"].astype(pd.CategoricalDtype(["yes", "unused", "no"])),
    ],
    ids=lambda cells: str(cells.dtype),
)
@pytest.mark.parametrize("side", ["smoker", "0 + C(smoker):x"])
def test_a_factor_is_coded_as_it_is_without_its_empty_cells(cells, side):
    table, known = TABLE.assign(smoker=cells), cells.notna()
    ours = spec_of(f"y ~ {side}", table, covariates=SMOKER)
    plain = spec_of(f"y ~ {side}", table, missing="drop").main.design
    assert ours.main.design.columns == plain.columns
    np.testing.assert_array_equal(ours.main.design.matrix[known], plain.matrix)
    values = pose(ours, points_for(ours)).impute(covariate="smoker", seed=1).to_numpy()
    assert (values[..., known] == cells[known].tolist()).all()
    assert set(values[..., ~known].ravel()) == set(cells[known])


def at_values(spec, draws, row, name, values):
    """The law's parameters for copies of a row that show these values, as new rows get them."""
    new = spec.plain_table.iloc[[row] * len(values)].assign(**{name: values})
    designs = {key: x.design.apply(new) for key, x in spec.predictors.items()}
    return spec.values(draws, designs=designs)


PLACES = {
    "smooth": {"formula": "y ~ s(log(lead), k=5)"},
    "smooth by": {"formula": "y ~ lead + s(x, by=log(lead), k=4) + s(z, k=4)"},
    "slopes": {"formula": "y ~ log(lead) + (1 | batch) + (x * log(lead) | site)"},
    "slopes apart": {"formula": "y ~ (log(lead) || site)"},
    "sigma": {"formula": "y ~ log(lead)", "formulas": {"sigma": "~ log1p(lead)"}},
    "sigma alone": {"formula": "y ~ x", "formulas": {"sigma": "~ lead"}},
}


@pytest.mark.parametrize("place", PLACES)
def test_a_covariate_is_integrated_out_wherever_it_stands(place):
    spec = replace(spec_of(**PLACES[place], covariates=LEAD), nodes=128)
    draws, rows = one_draw(spec), np.flatnonzero(spec.hidden.hides)[:3]
    for row, found in zip(rows, scores(spec, draws)[0][rows], strict=True):
        logs = np.linspace(-12, np.log(0.5), 4001)
        values = at_values(spec, draws, row, "lead", np.exp(logs))
        sigma = np.exp(values["sigma"]) if "sigma" in spec.predictors else values["sigma"]
        prior = stats.norm.pdf(logs, values["lead"], values["lead_sigma"])
        joint = prior * stats.norm.pdf(TABLE["y"][row], values[""], sigma)
        assert found == pytest.approx(
            np.log(np.trapezoid(joint) / np.trapezoid(prior))[0], abs=1e-5
        )


def test_an_empty_cell_predicts_as_one_of_its_levels_does_in_each_draw():
    """With a random slope in a new group, a smooth by the covariate and a formula for sigma."""
    formula = "y ~ smoker + s(x, by=smoker, k=3) + (smoker | site)"
    spec = spec_of(formula, covariates=SMOKER, formulas={"sigma": "~ smoker"})
    fit = pose(spec, points_for(spec))
    for site in (2, 99):
        new = {"smoker": ["no", "yes", None], "x": 0.1, "site": site}
        chances = fit.predict(new, kind="cdf", at=1.5, summary=False, seed=1)
        no, yes, empty = chances.to_numpy().reshape(-1, 3).T
        is_no, is_yes = np.isclose(empty, no, 1e-9), np.isclose(empty, yes, 1e-9)
        assert (is_no ^ is_yes).all() and is_no.any() and is_yes.any()


EPISODES = tables.episodes(30)
SUBJECTS = {"id": "subject", "table": EPISODES}
SIDE = "Surv(entry, time, status) ~ x * smoker"
OF_SUBJECTS = {
    "hazard": {"family": "weibull_ph"},
    "accelerated": {"family": "weibull"},
    "cure": {"family": "lognormal", "formulas": {"cure": "~ smoker"}},
    "flexible": {"family": "spline_aft", "formulas": {"sigma": "~ smoker"}},
}


def by_level(spec, options, draws):
    """(levels, rows): the likelihood of the plain model, were each empty cell that level."""
    tables = (EPISODES.fillna({"smoker": level}) for level in ("no", "yes"))
    plain = (spec_of(SIDE, table, id="subject", **options) for table in tables)
    rows = np.arange(len(EPISODES))
    plain = (replace(x, baseline=spec.baseline, law=spec.law) for x in plain)
    return np.array([x.drawn(draws, rows).log_likelihood()[0] for x in plain])


@pytest.mark.parametrize("name", OF_SUBJECTS)
def test_a_subjects_episodes_share_one_value_and_its_reading_counts_once(name):
    spec = spec_of(SIDE, covariates=SMOKER, **SUBJECTS, **OF_SUBJECTS[name])
    draws = one_draw(spec)
    logs = pd.DataFrame(by_level(spec, OF_SUBJECTS[name], draws).T)
    so_far = logs.groupby(EPISODES["subject"]).cumsum().to_numpy()
    first = EPISODES.groupby("subject")[["x", "smoker"]].transform("first")
    chance = special.expit(draws["smoker_Intercept"] + draws["smoker_beta"][0] * first["x"])
    prior = np.column_stack([1 - chance, chance]) * (first[["smoker"]].to_numpy() != ["yes", "no"])
    after, before = (special.logsumexp(x, 1, prior) for x in (so_far, so_far - logs.to_numpy()))
    np.testing.assert_allclose(scores(spec, draws)[0], after - before, atol=1e-9)
    once = np.log(prior.sum(1))[~EPISODES["subject"].duplicated()].sum()
    assert spec.log_seen(draws).item() == pytest.approx(once)


def test_imputed_levels_follow_bayes_rule_over_all_of_a_subjects_episodes():
    options, size = OF_SUBJECTS["accelerated"], 4000
    spec = spec_of(SIDE, covariates=SMOKER, formulas={"smoker": "~ 1"}, **SUBJECTS, **options)
    draws = as_draws(Intercept=1, beta=[0.4, 0.8, -0.5], shape=1.5, smoker_Intercept=0.3)
    no, yes = by_level(spec, options, draws)
    odds = pd.Series(yes - no).groupby(EPISODES["subject"]).transform("sum")
    empty = EPISODES["smoker"].isna().to_numpy()
    many = {name: np.repeat(x, size, axis=0) for name, x in draws.items()}
    values = impute(Cases.fitted(spec, many), 1, np.random.default_rng(0), "smoker").to_numpy()
    shares, expected = (values[0] == "yes").mean(0), special.expit(0.3 + odds)
    np.testing.assert_allclose(shares[empty], expected[empty], atol=5 * 0.5 / np.sqrt(size))


def test_splitting_an_episode_changes_nothing():
    whole = tables.study(30).assign(subject=EVERY)
    middle = (whole["entry"] + whole["time"]) / 2
    split = pd.concat([whole.assign(time=middle, status=0), whole.assign(entry=middle)])
    formula = "Surv(entry, time, status) ~ x + smoker + log(lead)"
    options = {"family": "weibull", "covariates": SMOKER | LEAD}
    specs = [spec_of(formula, whole, **options)]
    specs += [spec_of(formula, split.sample(frac=1, random_state=0), id="subject", **options)]
    specs += [replace(specs[1], rows=specs[1].rows.joined())]
    points, rng = points_for(specs[0]), np.random.default_rng(0)
    first, *others = (Target(x, x.rows.weights)(points, rng).log_density for x in specs)
    np.testing.assert_allclose(others, [first, first], rtol=1e-9)


def test_a_subject_is_imputed_and_predicted_with_one_value():
    spec = spec_of(SIDE + " + log(lead)", family="weibull", covariates=SMOKER | LEAD, **SUBJECTS)
    fit, later = pose(spec, points_for(spec)), np.flatnonzero(EPISODES["subject"].duplicated())
    for name in ("smoker", "lead"):
        values = fit.impute(covariate=name, seed=1).to_numpy()
        assert (values[..., later] == values[..., later - 1]).all()
    path = pd.DataFrame({"subject": 1, "entry": [0, 1], "x": [0.0, 1.0], "lead": 1.0})
    no, yes, empty = (
        fit.predict(path.assign(smoker=cell), kind="survival", at=3, summary=False, seed=1)
        for cell in ("no", "yes", None)
    )
    assert (np.isclose(empty, no, 1e-9) ^ np.isclose(empty, yes, 1e-9)).all()


CHANGING = EPISODES.assign(lead=EPISODES["lead"].mask(EPISODES["subject"].duplicated(), "<0.7"))


def test_readings_that_change_have_a_value_each_in_a_model_of_the_hazard():
    formula = "Surv(entry, time, status) ~ x + log(lead)"
    with pytest.raises(pc.DataError, match="use family='weibull_ph'"):
        spec_of(formula, CHANGING, id="subject", family="weibull", covariates=LEAD)
    options = {"family": "weibull_ph", "covariates": LEAD}
    tied, apart = (spec_of(formula, CHANGING, id=id, **options) for id in ("subject", None))
    np.testing.assert_allclose(scores(tied, draws := one_draw(tied)), scores(apart, draws))
    with pytest.raises(pc.DataError, match="'smoker' lasts while another"):
        options |= {"covariates": SMOKER | LEAD}
        spec_of(formula + " + smoker", CHANGING, id="subject", **options)


def test_exact_covariates_leave_a_series_as_it_is():
    formula = "nondetect(conc, below) ~ dose + ar(visit, by=site)"
    modelled = spec_of(formula, family="lognormal", covariates={"dose": "gamma"})
    plain, draws = spec_of(formula, family="lognormal"), one_draw(modelled)
    found, expected = (x.together(draws, EVERY).log_likelihood() for x in (modelled, plain))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(("names", "nodes", "error"), [("abcd", 16, 0.03), ("abcde", 16, 0.1)])
def test_more_than_three_values_in_a_row_approach_the_closed_form(names, nodes, error):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(200, len(names) + 1)), columns=[*names, "y"])
    table.loc[0, list(names)] = np.nan
    options = {
        "covariates": dict.fromkeys(names, "normal"),
        "formulas": dict.fromkeys(names, "~ 1"),
    }
    spec = replace(spec_of("y ~ " + " + ".join(names), table, **options), nodes=nodes)
    draws = as_draws(Intercept=0, beta=[0.5] * len(names), sigma=1)
    for name in names:
        draws |= as_draws(**{f"{name}_Intercept": 0, f"{name}_sigma": 1})
    expected = stats.norm.logpdf(table["y"][0], 0, np.sqrt(1 + 0.25 * len(names)))
    assert scores(spec, draws)[0][0] == pytest.approx(expected, abs=error)


IN_PYMC = {
    "discrete": {"formula": "y ~ smoker * x + region + births + lead", "covariates": THREE | LEAD},
    "places": {
        "formula": "y ~ s(log(lead), k=4) + (log(lead) | site)",
        "formulas": {"sigma": "~ log(lead)"},
        "covariates": LEAD,
    },
    "exact series": {"formula": "y ~ dose + ar(visit, by=site)", "covariates": {"dose": "gamma"}},
} | {
    name: {"formula": SIDE + " + log(lead)", "covariates": SMOKER | LEAD} | SUBJECTS | options
    for name, options in OF_SUBJECTS.items()
}


@pytest.mark.slow
@pytest.mark.parametrize("name", IN_PYMC)
def test_pymc_has_the_same_density(name):
    spec = spec_of(**IN_PYMC[name])
    assert_is_pymcs_density(Target(spec, spec.rows.weights))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["count", "cure"])
def test_padded_and_shared_nodes_leave_the_gradient_right(name):
    options = {
        "count": {"formula": "y ~ births", "covariates": {"births": "poisson"}},
        "cure": {"formula": SIDE, "covariates": SMOKER} | SUBJECTS | OF_SUBJECTS["cure"],
    }[name]
    if name == "count":
        options["table"] = TABLE.assign(births=["<3", *TABLE["births"][1:]])
    model = Built(spec_of(**options)).model
    point, step = {k: x + 0.1 for k, x in model.initial_point().items()}, 1e-6
    outputs = [logp := model.logp(), *pytensor.grad(logp, model.value_vars)]
    function = pytensor.function(model.value_vars, outputs, mode="FAST_COMPILE")
    values = [point[x.name] for x in model.value_vars]
    above, below = (function(*(x + sign * step for x in values))[0] for sign in (1, -1))
    slope = sum(np.sum(x) for x in function(*values)[1:])
    assert slope == pytest.approx((above - below) / (2 * step), rel=1e-5)
