import numpy as np
import pytest

import pymc_censored as pc
from jags_reference import crosscheck
from pymc_censored import paper
from tests.jags.simulated import fit_mixed, mixed_table

pytestmark = pytest.mark.slow

QUIET = {"seed": 1, "progressbar": False}


def check(fit):
    result = crosscheck(fit)
    assert result.passed, result
    return result


def test_channing_with_delayed_entry():
    formula = "Surv(ageentry, age, death) ~ C(gender)"
    check(pc.fit(formula, pc.datasets.channing(), family="weibull", **QUIET))


def test_rats_with_litter_effects():
    formula = "Surv(time, status) ~ rx + (1 | litter)"
    check(pc.fit(formula, pc.datasets.rats(), family="weibull", **QUIET))


@pytest.mark.parametrize("model", "CD")
def test_pneumonitis_leaves_influential_rows_out_of_p_opt(model, pneumonitis):
    verdicts = check(paper.fit_pneumonitis(model, pneumonitis, **QUIET)).table.loc["p_opt"]
    assert verdicts["verdict"].to_dict() == {"total": "not judged", "steady rows": "agrees"}


def test_weights_offset_factor_and_a_formula_for_sigma():
    options = {"weights": "copies", "formulas": {"sigma": "~ x"}, "truncate": None}
    check(fit_mixed("lognormal", "x + arm + offset(shift)", **options))


def test_levels_without_an_intercept_and_a_formula_for_the_shape():
    priors = {"arm[b]": "StudentT(4, -2, 1)"}
    options = {"formulas": {"shape": "~ shift"}, "priors": priors, "truncate": None}
    check(fit_mixed("weibull_ph", "0 + arm + shift", **options))


def test_correlated_slopes_where_groups_have_much_data():
    table = mixed_table("normal", 150, groups=10, group_sd=2).eval("x = x - 3")
    priors = {"sigma": "InverseGamma(3, 3)"}
    result = check(fit_mixed("normal", "x + (x | site)", table, priors=priors, truncate=None))
    assert "cor(1,x|site)" in result.table.index


def test_crossed_groups_where_they_have_little_data():
    table = mixed_table("normal", 60, groups=15, group_sd=0.3)
    check(fit_mixed("normal", "1 + (1 | site) + (1 | copies)", table, truncate=None))


def test_a_cure_fraction():
    table = mixed_table("exponential")
    table.loc[table.index[:25], ["lower", "upper", "end"]] = [30, np.nan, np.nan]
    result = check(fit_mixed("exponential", table=table, formulas={"cure": "~ shift"}))
    assert "cure fraction" in result.notes[0]
