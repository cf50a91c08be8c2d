import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from pymc_censored import datasets
from pymc_censored.cli.terminal import as_options
from tests.data.remedies import FILES

SURV = "Surv(time, status) ~ x"
# Simulated results.
LAB = """Survey of spring

Conc;Flow;Site;Batch
< 0,05;1,5;north;a
<0,05;2;south;a
0,31;4,25;north;b
>2;3;south;b
1-2;n/a;north;b
"""


def test_check_shows_the_kinds_limits_ranges_and_levels(run):
    Path("lab.csv").write_text(LAB, encoding="utf-16")
    found = run("check", "lab.csv", "conc ~ flow + site + (1 | batch)", "--missing", "drop")
    assert (found.status, found.err) == (0, "")
    for line in (
        "Took the column names from row 3.",
        "4 rows: 1 exact, 2 left-censored, 1 right-censored",
        "Dropped 1 row of 5 with missing values in 'Flow' (row 4).",
        "Left-censored at 0.05 (2 rows) Right-censored at 2 (1 row)",
        "flow 1.5 (1 row), 2 (1 row), 3 (1 row), 4.25 (1 row)",
        "site 2 levels: north (2), south (2)",
        "2 groups; rows in each: 2",
    ):
        assert line in found.text


def test_check_as_json(run):
    options = ["--family", "weibull,piecewise_ph", "--knots", "9,30", "--truncate", "2", "none"]
    options += ["--levels", "x=Nonmaintained,Maintained", "--submodel", "shape ~ x"]
    found = json.loads(run("check", "aml.csv", SURV, *options, "--json").out)
    assert found["counts"] == {"exact": 18, "left": 0, "right": 5, "interval": 0, "unknown": 0}
    assert (found["limits"]["right"]["min"], found["limits"]["right"]["max"]) == (13, 161)
    assert found["limits"]["truncate_lower"]["values"] == [{"value": 2, "rows": 23}]
    assert found["covariates"] == {"x": {"levels": {"Nonmaintained": 12, "Maintained": 11}}}
    assert found["terms"][1::2] == ["x[T.Maintained]", "shape_x[T.Maintained]"]


def test_labels_in_order_make_an_ordinal_outcome(run):
    Path("pain.csv").write_text("pain,dose\nsome,1\nmuch,2\nlittle,3\nmuch,1\n")
    command = ["check", "pain.csv", "pain ~ dose", "--family", "ordinal"]
    assert "--levels COLUMN=lowest" in run(*command).err
    assert "'much' (rows 1, 3)" in run(*command, "--levels", "pain=little,some").err
    found = run(*command, "--levels", "pain=little,some,much")
    assert "0 is little, 1 is some, 2 is much" in found.text


@pytest.mark.parametrize(
    ("file", "formula", "option", "counts"),
    [
        ("wonder_suppressed.txt", "Deaths ~ 1", "--label", "7 exact, 3 interval-censored"),
        ("unknown_status.tsv", "Surv(OS_MONTHS, OS_STATUS) ~ 1", "--event", "6 exact, 4 right"),
    ],
)
def test_a_remedy_can_be_pasted(run, file, formula, option, counts):
    command = ["check", FILES / file, formula, "--missing", "drop"]
    offered = re.search(rf"{option} ('[^']*'|\S+)\.", run(*command).err)
    assert counts in run(*command, option, *shlex.split(offered[1])).text


def test_labels_may_hold_signs(run):
    Path("lab.csv").write_text("y\n3\n<=LOD\nlow\nlost\n4\n5\n6\n")
    labels = ["--label", "<=LOD=<=0.5", "--label", "low = <1", "--label", "lost=missing"]
    found = run("check", "lab.csv", "y ~ 1", *labels, "--missing", "drop")
    assert "Left-censored at 0.5 (1 row), 1 (1 row)" in found.text
    assert "--label takes a word" in run("check", "lab.csv", "y ~ 1", "--label", "low").err


def test_doubts_go_to_standard_error_and_into_the_json(run):
    found = run("check", FILES / "adam_cnsr.csv", "Surv(AVAL, CNSR) ~ TRTP", "--json")
    [warning] = json.loads(found.out)["warnings"]
    assert "CNSR == 0" in warning and found.err == f"Warning: {warning}\n"
    command = ["check", FILES / "wonder_subtotals.txt", "Deaths ~ 1"]
    assert "Pass --keep-totals to keep them" in run(*command).err
    assert "13 exact" in run(*command, "--keep-totals").text


def test_a_sheet_is_chosen_by_name_before_number(run):
    with pd.ExcelWriter("book.xlsx") as book:
        for sheet, size in (("2024", 2), ("other", 3)):
            pd.DataFrame({"y": range(size), "x": 1}).to_excel(book, sheet_name=sheet, index=False)
    for sheet, rows in (("2024", 2), ("2", 3), ("other", 3)):
        assert f"{rows} exact" in run("check", "book.xlsx", "y ~ 1", "--sheet", sheet).text


def test_text_from_a_file_cannot_steer_the_terminal(run):
    Path("odd.csv").write_text("y,x\n1,a\x1b[2J\n2,b\n3,b\n")
    found = run("check", "odd.csv", "y ~ x")
    assert "2J" in found.out
    assert "\x1b" not in found.out + found.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["check", "am.csv", SURV], "Did you mean 'aml.csv'?"),
        (["check", "aml.csv", "Surv(time, state) ~ x"], "Did you mean 'status'?"),
        (["check", "aml.csv", "Surv(time, x) ~ 1"], "Maintained or --event Nonmaintained."),
        (["check", "aml.csv", "time", "~", "x"], "Put the formula in quotes."),
        (["check", "aml.csv", SURV, "--family", "weibul"], "Did you mean 'weibull'?"),
        (["check", "aml.csv", SURV, "--family", "beta"], "a beta outcome"),
        (["check", "aml.csv", SURV, "--family", "binomial"], "needs --trials, the column"),
        (["check", "aml.csv", SURV, "--cure"], "Add --family."),
        (["check", "aml.csv", SURV, "--json", "aml.csv"], "would overwrite the input"),
        (["fit", "aml.csv", SURV, "--report", "absent/out.html"], "there is no folder"),
        (["fit", "aml.csv", SURV, "--save", "absent/"], "there is no folder"),
        (["fit", "aml.csv", SURV, "--json", "a", "--csv", "./a"], "both name"),
        (["fit", "aml.csv", SURV, "--json", "--csv"], "cannot both go to standard output"),
        (["fit", "aml.csv", SURV, "--prior", "Normal(0, 1)"], "--prior takes a name"),
        (["fit", "aml.csv", SURV, "--prior", "x=Norml(0, 1)"], "Did you mean 'Normal'?"),
        (["fit", "aml.csv", SURV, "--prior", "shape=Gamma(2, 1)"], "no parameter 'shape'"),
        (["fit", "aml.csv", SURV, "--family", "gamma,poisson"], "not on one scale"),
        (["fit", "aml.csv", SURV, "--knots", "3"], "takes no knots"),
        (["fit", "aml.csv", SURV, "--submodel", "nu ~ x"], "no parameter 'nu'"),
        (["fit", "aml.csv", SURV, "--draws", "many"], "invalid int value"),
        (["fit", "aml.csv", SURV, "--draws", "0"], "draws must be a whole number"),
        (["fit", "aml.csv", SURV, "--folds", "site"], "no column 'site'"),
        (["fit", "aml.csv", SURV, "--by", "cv"], "Add --folds"),
        (["fit", "aml.csv", SURV, "--refit", "--method", "jags"], "never refit"),
        (["compare", "aml.csv"], "is not a saved fit"),
        (["compare", "a.nc", "a.nc"], "given twice"),
        ([], "required: COMMAND"),
    ],
)
def test_bad_input_gets_one_message_before_any_sampling(run, arguments, message):
    found = run(*arguments, *["--quiet"] * bool(arguments))
    assert found.status in (1, 2)
    assert found.out == ""
    [line] = found.err.splitlines()
    assert line.startswith("Error: ")
    assert message in line
    assert [file.name for file in Path().iterdir()] == ["aml.csv"]


@pytest.mark.parametrize(
    ("library", "command_line"),
    [
        ('pass missing="drop" to', "pass --missing drop to"),
        ("as in event='Died of it'.", "as in --event 'Died of it'."),
        ("or target_accept=0.999.", "or --target-accept 0.999."),
        ("Pass merge_case=False to", "Pass --no-merge-case to"),
        ("Use refit=True, which", "Use --refit, which"),
        ("as in event=['died', 'got worse'].", "as in --event died --event 'got worse'."),
        ("pass labels={'Unknown': None};", "pass --label Unknown=missing;"),
        ("has 'event=2' and bs(x, df=3)", "has 'event=2' and bs(x, df=3)"),
    ],
)
def test_remedies_name_options_and_not_python_keywords(library, command_line):
    assert as_options(library) == command_line


def test_help_and_check_import_nothing_slow(run):
    script = f"""
import sys
from pymc_censored.cli import main
assert main(["fit", "--help"]) == 0
assert "pandas" not in sys.modules
assert main(["check", "aml.csv", {SURV!r}]) == 0
assert main(["check", "aml.csv", {SURV!r}, "--family", "weibull", "--json"]) == 0
slow = ("pymc", "pytensor", "arviz", "arviz_base", "arviz_stats", "matplotlib", "nutpie")
print("imported:", [name for name in slow if name in sys.modules])
"""
    found = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert found.stdout.endswith("imported: []\n"), found.stderr


def test_a_closed_pipe_is_not_an_error_to_report(run):
    command = [sys.executable, "-m", "pymc_censored", "check", "aml.csv", SURV]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141


def test_subjects_and_smooths_are_read_without_a_family(run):
    datasets.heart().to_csv("heart.csv", index=False)
    found = run("check", "heart.csv", "Surv(start, stop, event) ~ s(age)", "--id", "id")
    assert found.status == 0, found.err
    assert "episodes of 103 subjects" in found.text


def test_one_of_several_tables_is_chosen_as_the_error_says(run):
    Path("run.csv").write_text("well,ct\n1,20\n2,21\n\n[Results]\nsite,y,x\nA,1,2\nB,3,5\nA,4,4\n")
    refused = run("check", "run.csv", "y ~ x")
    assert refused.status != 0 and "--table all" in refused.err
    [offered] = [line.split()[:2] for line in refused.err.splitlines() if "'Results'" in line]
    for option in (offered, ["--table", "Results"]):
        assert "3 rows, 3 columns: site, y, x" in run("check", "run.csv", "y ~ x", *option).text
