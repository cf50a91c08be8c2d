"""`demo`: the paper's two examples, fitted here and now."""

from argparse import Namespace
from typing import Any

import pandas as pd

from pymc_censored import datasets
from pymc_censored.cli import outputs
from pymc_censored.cli.terminal import progress, show
from pymc_censored.errors import DataError

_FORMULA = "Surv(time, status) ~ maintained"
_FAMILIES = ("exponential", "weibull", "lognormal", "loglogistic", "gamma")
_MODELS = {
    "A": "one incidence for all",
    "B": "one for each target (PD-1, PD-L1)",
    "C": "one for each of five drugs",
    "D, E, F": "pooled drug effects, with a logit, cloglog and probit link",
    "G": "one for each row",
}
_DIFFERENCES = (
    "Two things differ on purpose. The published p_opt and PED are too low for C to G: JAGS "
    "weights each draw by 1 / likelihood to stand for the posterior without a row, and for an "
    "influential row those weights fail with no sign of it. We find such rows, and fit again "
    "without each.",
    "And the published p_d of G is lower: JAGS gives NaN on these data unless probabilities are "
    "kept away from 0 and 1, and that guard shrinks the penalty. We work in log space, with none. "
    "What remains is Monte Carlo error.",
)


def run(args: Namespace) -> None:
    outputs.check_paths(args, [])
    progress(args, "Loading PyMC. The first run also compiles, which takes a minute or two.")
    options = {"seed": args.seed, "progressbar": False, "log_likelihood": False}
    comparison = _leukaemia(args, options)
    print()
    try:
        raw = datasets.pneumonitis(download=False)
    except FileNotFoundError:
        show(
            [
                "To see the paper's Table 1 reproduced as well, download its data once with the "
                "line below, or name the folder with AEdata.csv in PYMC_CENSORED_DATA.",
                'python -c "import pymc_censored as pc; pc.datasets.pneumonitis()"',
            ]
        )
    except DataError as error:
        show([f"The paper's Table 1 is left out. {error}"])
    else:
        _pneumonitis(args, raw, options)
    if args.report:
        progress(args, "Drawing the report")
        comparison.report(args.report, title="Remission times in leukaemia")
        print(f"\nThe leukaemia comparison, with its plots, is in {args.report}")


def _leukaemia(args: Namespace, options: dict[str, Any]) -> Any:
    from pymc_censored.cli.results import rank
    from pymc_censored.fitting import fit

    table = datasets.aml()
    table["maintained"] = (table["x"] == "Maintained").astype(int)
    fits = {}
    for family in _FAMILIES:
        progress(args, f"Fitting {family}")
        fits[family] = fit(_FORMULA, table, family=family, **options)
    comparison = rank(fits, refit=True, progressbar=not args.quiet)
    best = fits[comparison.table.index[0]]
    ratio = best.summary(exponentiate=True).loc["maintained"]
    longer = float((best.idata["posterior"]["beta"] > 0).mean())
    show(
        [
            "LEUKAEMIA: which distribution fits the remission times?",
            {
                "Source": "Miller, Survival Analysis. Weeks in remission, with and without "
                "maintained chemotherapy; a censored patient had not relapsed when last seen.",
                "Data": best.outcome._describe(),
                "Formula": _FORMULA,
            },
            *comparison._parts(),
            f"Under {best.family!r}, remission lasts {ratio['mean']:.1f} times as long with "
            f"maintenance (95% interval {ratio['lower']:.1f} to {ratio['upper']:.1f}). The "
            f"probability that it lasts longer is {longer:.2f}.",
        ]
    )
    return comparison


def _pneumonitis(args: Namespace, raw: pd.DataFrame, options: dict[str, Any]) -> None:
    from pymc_censored import paper
    from pymc_censored.cli.results import rank

    fits = {}
    for model in paper.MODELS:
        progress(args, f"Fitting the paper's model {model}")
        fits[model] = paper.fit_pneumonitis(model, raw, **options)
    progress(args, "Fitting again without each influential row")
    comparison = rank(fits, by="dic", refit=True, progressbar=not args.quiet)
    ours = comparison.table.loc[paper.PUBLISHED.index]
    beside = pd.DataFrame(
        {
            name: [f"{a:.1f} ({b:.1f})" for a, b in zip(ours[name], published, strict=True)]
            for name, published in paper.PUBLISHED.items()
        },
        index=ours.index,
    )
    refits = [int(comparison.criteria[name].pointwise["refitted"].sum()) for name in ours.index]
    orders = {
        f"Ours, by {name}": ", ".join(ours[name].sort_values().index) for name in ("dic", "ped")
    }
    show(
        [
            "PNEUMONITIS: Table 1 of Qi, Zhou and Plummer (2022), from the preprint",
            {"Data": fits["A"].outcome._describe()} | _MODELS,
            "Our figure comes first, and the published one in brackets. Lower is better.",
            beside.assign(refits=list(map(str, refits))),
            orders,
            *_DIFFERENCES,
        ]
    )
