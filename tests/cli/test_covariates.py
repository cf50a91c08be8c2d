"""A censored covariate from the command line. The table is simulated."""

import re
import shlex

import pymc_censored as pc
from tests.catalogue.tables import study
from tests.model.covariates.tables import FORMULA, TRUTH, lead_table
from tests.shared import assert_recovers


def test_the_error_names_the_option_and_following_it_fits_the_covariate(run):
    lead_table(80).to_csv("wells.csv", index=False)
    refused = run("fit", "wells.csv", FORMULA)
    option = shlex.split(re.search(r"--covariate \w+=\w+", " ".join(refused.err.split()))[0])
    checked = run("check", "wells.csv", FORMULA, *option, "--family", "normal")
    assert "below a limit" in checked.text and "lead_z" in checked.text
    short = "--draws", 200, "--chains", 2, "--seed", 1, "--prior", "lead_sigma=HalfNormal(2)"
    fitted = run("fit", "wells.csv", FORMULA, *option, *short, "--save", "fit.nc")
    assert (refused.status, checked.status, fitted.status) == (1, 0, 0)
    saved = pc.load("fit.nc")
    assert "lead_sigma ~ HalfNormal(sigma=2)" in repr(saved)
    assert_recovers(saved, TRUTH)


def test_a_category_with_empty_cells_is_fitted_and_saved(run):
    study().to_csv("study.csv", index=False)
    arguments = "study.csv", "y ~ x + region", "--covariate", "region=categorical"
    checked = run("check", *arguments, "--family", "normal")
    assert "51 known, 9 empty" in " ".join(checked.text.split())
    fitted = run("fit", *arguments, "--draws", 200, "--chains", 2, "--seed", 1, "--save", "fit.nc")
    assert fitted.status == 0
    assert {"region[T.west]", "region[west]_x"} <= set(pc.load("fit.nc").summary().index)


def test_the_option_needs_a_column_and_a_family(run):
    assert "as in lead=lognormal" in run("check", "aml.csv", "time ~ x", "--covariate", "x").err
