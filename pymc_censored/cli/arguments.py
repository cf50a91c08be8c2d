"""The commands and their options. This imports nothing slow, so that --help is instant."""

import argparse
from typing import Any, NoReturn

from pymc_censored import __version__

_EXAMPLES = """examples:
  pymc-censored demo
  pymc-censored check trial.csv "Surv(time, status) ~ age + arm"
  pymc-censored fit trial.csv "Surv(time, status) ~ age + arm" \\
      --family weibull --family lognormal --report out.html
  pymc-censored compare weibull.nc lognormal.nc
  pymc-censored jags model.bug data.R --report out.html"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        unknown = message.partition("unrecognized arguments: ")[2]
        hint = " Put the formula in quotes." if unknown and not unknown.startswith("--") else ""
        self.exit(2, f"Error: {message}.{hint} See {self.prog} --help.\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pymc-censored",
        description="Bayesian regression and model comparison for censored data.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> Any:
        return commands.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}."
        )

    demo = command("demo", "compare models on published data, with no network")
    demo.add_argument("--report", metavar="PATH", help="also write the comparison as a web page")
    demo.add_argument("--seed", type=int, default=1, metavar="N", help="default: 1")

    check = command("check", "show how a file and a formula are read, without sampling")
    _add_model(check, sampled=False)
    _add_file(check)
    _add_json(check)

    fit = command("fit", "fit one family, or fit and rank several")
    _add_model(fit, sampled=True)
    _add_file(fit)
    _add_sampling(fit)
    _add_criteria(fit)
    _add_outputs(fit).add_argument(
        "--save",
        metavar="PATH",
        help="save the fit; with several families, fit.nc gives fit-weibull.nc and so on, and a "
        "folder gets weibull.nc",
    )

    compare = command("compare", "rank saved fits of the same rows")
    compare.add_argument("fits", nargs="+", metavar="FIT", help="a saved fit, or NAME=FIT")
    _add_criteria(compare)
    _add_outputs(compare)

    jags = command("jags", "score your own JAGS model over every row, or translate it to PyMC")
    _add_jags(jags)

    for each in (demo, check, fit, compare, jags):
        each.add_argument("-q", "--quiet", action="store_true", help="show no progress")
        each.add_argument("--debug", action="store_true", help="show a traceback on an error")
    return parser


def _add_model(parser: Any, *, sampled: bool) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a table: text, a workbook, Parquet, SAS, SPSS or Stata"
    )
    parser.add_argument(
        "formula", metavar="FORMULA", help='in quotes, such as "Surv(time, status) ~ age"'
    )
    add = parser.add_argument_group("model").add_argument
    add(
        "--family",
        action="append",
        metavar="NAME",
        help="such as weibull, lognormal, gamma, poisson or binomial; repeat it for several "
        + ("(default: normal)" if sampled else "(default: check against none)"),
    )
    add("--link", metavar="NAME", help="logit, probit, ... for binomial, bernoulli and ordinal")
    add("--trials", metavar="COLUMN", help="the binomial's trials: a column or a number")
    add("--weights", metavar="COLUMN", help="how many times each row occurred")
    add("--id", metavar="COLUMN", help="whose episode each row is, for a family of times")
    add(
        "--truncate",
        nargs=2,
        metavar=("LOWER", "UPPER"),
        help="the range outside which a row would not be in the file: numbers, columns or none",
    )
    add(
        "--event",
        action="append",
        metavar="LABEL",
        help="the label that means an event, a non-detect or a success; repeat it for several",
    )
    add(
        "--label",
        action="append",
        metavar="WORD=MEANING",
        help='what a word in the outcome stands for, as in "Suppressed=1 to 9", "ND=<0.05" or '
        '"Unknown=missing"; repeat it for several',
    )
    add("--missing", choices=["error", "drop"], default="error", help="rows with missing values")
    add(
        "--levels",
        action="append",
        metavar="COLUMN=A,B,C",
        help="a column's labels in order, for an ordinal outcome or a factor's reference",
    )
    add(
        "--submodel",
        action="append",
        metavar="FORMULA",
        help='a formula for another parameter, such as "sigma ~ lab"',
    )
    add(
        "--covariate",
        action="append",
        metavar="COLUMN=FAMILY",
        help="model a covariate that has limits, ranges or empty cells, as in lead=lognormal",
    )
    add("--cure", action="store_true", help="let a share of subjects never have the event")
    add("--knots", metavar="N|T,T", help="of a flexible baseline: how many, or times like 6,12")
    add("--neighbours", metavar="FILE", help="for car(): two columns, with a pair of areas a row")
    if sampled:
        add(
            "--prior",
            action="append",
            metavar="NAME=PRIOR",
            help='such as "age=Normal(0, 1)"; it applies to the families that have the parameter',
        )


def _add_file(parser: Any) -> None:
    add = parser.add_argument_group("file (detected unless given)").add_argument
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1250")
    add("--separator", metavar="CHARACTER", help="one character, or tab")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or by number from 1")
    add(
        "--table",
        metavar="NAME",
        help="one of several tables, by title or by number from 1; or all, to read them as one",
    )
    add("--header-row", type=int, metavar="N", help="the row with the column names, from 1")
    add(
        "--missing-value",
        action="append",
        metavar="TEXT",
        help="a spelling of a missing value, in place of the usual ones; repeat it for several",
    )
    add(
        "--merge-case",
        action=argparse.BooleanOptionalAction,
        help="whether labels that differ only in letter case are one label",
    )
    add(
        "--keep-totals",
        action=argparse.BooleanOptionalAction,
        help="whether rows labelled as totals are data",
    )


def _add_sampling(parser: Any) -> None:
    add = parser.add_argument_group("sampling").add_argument
    add("--seed", type=int, metavar="N", help="the same seed gives the same results")
    add("--sampler", choices=("auto", "nuts"), help="auto (the default) uses NUTS where it must")
    add("--draws", type=int, metavar="N", help="kept draws in each chain (default: 1000)")
    add("--tune", type=int, metavar="N", help="warm-up draws in each chain (default: 500)")
    add("--chains", type=int, metavar="N", help="default: 4")
    add("--cores", type=int, metavar="N", help="how many chains run at once (default: one a core)")
    add("--target-accept", type=float, metavar="P", help="use NUTS, at this acceptance rate")


def _add_criteria(parser: Any) -> None:
    add = parser.add_argument_group("criteria").add_argument
    add(
        "--refit",
        action="store_true",
        help="fit again without each row that makes PED and LOO unreliable",
    )
    add("--folds", metavar="N|COLUMN", help="also cross-validate, over N folds or by a column")
    add("--unit", metavar="COLUMN", help="score whole units, such as patients, in place of rows")
    add("--evidence", action="store_true", help="also give the log evidence and Bayes factors")
    add(
        "--by",
        choices=["looic", "waic", "dic_observed", "ped_observed", "dic", "ped", "bpic", "cv"],
        help="the criterion that ranks (default: looic, or cv with --folds)",
    )
    add(
        "--method",
        choices=["default", "jags"],
        default="default",
        help="jags estimates p_d and p_opt as JAGS does",
    )
    add(
        "--without-censored",
        action="store_true",
        help="also show the deviance of the exact rows alone, as dinterval gives it",
    )


def _add_jags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="the file with the JAGS code")
    parser.add_argument("data", metavar="DATA", help="its data, as an R dump, BUGS or JSON file")
    parser.add_argument(
        "--matrix-order",
        choices=["rows", "columns"],
        help="how the numbers fill a matrix: by rows as in BUGS, or by columns as in R",
    )
    add = parser.add_argument_group("sampling").add_argument
    add(
        "--inits", action="append", metavar="FILE", help="starting values; repeat it for each chain"
    )
    add("--seed", type=int, default=1, metavar="N", help="default: 1")
    add("--iterations", type=int, metavar="N", help="of each chain (default: as mixing needs)")
    add("--module", action="append", metavar="NAME", help="load this module of JAGS, such as glm")
    add("--coda", "--draws", metavar="PATH", help="score stored draws: CODA files, .csv or .rds")
    add = parser.add_argument_group("criteria").add_argument
    add("--node", action="append", metavar="NAME", help="score only this outcome; can be repeated")
    add("--refit", action="store_true", help="run again without each row that is too influential")
    add("--folds", type=int, metavar="N", help="also cross-validate, over N folds")
    group = parser.add_argument_group("output")
    group.add_argument("--report", metavar="PATH", help="write a self-contained web page")
    group.add_argument("--model-2", metavar="FOLDER", help="write it as Model 2, ready for rjags")
    _add_json(group)
    add = parser.add_argument_group("translation, in place of the scores").add_argument
    add("--to-pymc", metavar="FILE", help="write it as Python for PyMC; - prints it")
    add("--write-test", metavar="FILE", help="run it in both, and write that check for pytest")


def _add_outputs(parser: Any) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("--report", metavar="PATH", help="write a self-contained web page")
    _add_json(group)
    group.add_argument(
        "--csv",
        nargs="?",
        const="-",
        metavar="PATH",
        help="the ranking, or a single fit's estimates, as CSV; with no PATH, in place of the text",
    )
    return group


def _add_json(parser: Any) -> None:
    parser.add_argument(
        "--json",
        nargs="?",
        const="-",
        metavar="PATH",
        help="the results as JSON; with no PATH, in place of the text",
    )
