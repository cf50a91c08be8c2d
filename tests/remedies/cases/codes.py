"""Remedies for empty cells, placeholders and limits on another scale, on simulated tables."""

from functools import partial

import numpy as np
import pandas as pd
from numpy import inf, nan
from scipy import stats

import pymc_censored as pc
from tests.remedies.cases.asking import bounds, columns, detected, gives, model, survival
from tests.remedies.following import Case, Paste, instead_of, option, outcome

# Evenly spaced quantiles, so that nothing rests on a seed.
TRUE = np.exp(stats.norm.ppf((np.arange(300) + 0.5) / 300)).round(3)
LOD = np.resize([0.3, 0.5, 1.0], 300)
BELOW = TRUE < LOD
Y = np.maximum(TRUE, LOD)
LAB = pd.DataFrame({"y": Y, "lod": LOD, "nd": BELOW})
HALVED = LAB.assign(y=np.where(BELOW, LOD / 2, TRUE))
EMPTIED = LAB.assign(y=np.where(BELOW, nan, TRUE))
FROM_ABOVE = bounds(-np.log(Y), np.where(BELOW, inf, -np.log(Y)))

TIMES = [10, 20, 35, 41]
CAUSES = {"t": TIMES, "cause": ["death", None, "relapse", ""]}
AGES = np.arange(40.0, 70)
PEOPLE = pd.DataFrame({"y": np.sqrt(AGES), "age": np.where(AGES == 50, 999, AGES)})
DEATHS = ["31/01/2024", "15/02/2024", "20/03/2024"]


def weibull(formula, data, **options):
    return model(formula, data, family="weibull", **options)


def lognormal(formula, data, **options):
    return model(formula, data, family="lognormal", **options)


def _replace(arguments, text):
    arguments["data"] = eval(text, {"data": pd.DataFrame(arguments["data"])})


EMPTY_THEM = Paste("data.replace(", 0, None, _replace)


def _risks(**options):
    """Of 400 subjects who are each followed for 1, 60 die, 20 relapse and the others do neither."""
    table = {"t": 1.0, "cause": ["death", "relapse", None], "n": [60, 20, 320]}
    quick = {"cores": 1, "chains": 2, "seed": 1, "progressbar": False}
    joined = pc.competing(
        "Surv(t, cause) ~ 1", table, family="exponential_ph", weights="n", **quick, **options
    )
    return joined.predict(at=1, average=True).set_index("state")["median"]


def _as_their_rates_give(risks):
    """Each risk has a posterior sd under 0.02. Without the empty rows, death has 0.47."""
    expected = np.array([60, 20]) / 80 * -np.expm1(-80 / 400)
    np.testing.assert_allclose(risks[["death", "relapse"]], expected, atol=0.01)


STATUS = [
    Case(
        "empty cells among competing causes",
        partial(_risks),
        option("censored"),
        right=_as_their_rates_give,
        noisy=True,
    ),
    Case(
        "empty cells where every row was said to have a cause",
        partial(_risks, censored=[]),
        option("labels"),
        right=_as_their_rates_give,
        noisy=True,
    ),
    Case(
        "an empty cause that means censored",
        weibull("Surv(t, cause)", CAUSES, event="death"),
        option("labels"),
        right=survival(TIMES, [1, 0, 0, 0]),
    ),
    Case(
        "an empty cause that is unknown",
        weibull("Surv(t, cause)", CAUSES, event="death", missing="drop"),
        option("labels", 1),
        right=survival([10, 35], [1, 0]),
    ),
    Case(
        "an empty cause among numbers, in a comparison",
        weibull("Surv(t, cause > 1)", {"t": TIMES, "cause": [1, nan, 3, 2]}, missing="drop"),
        option("labels"),
        right=survival(TIMES, [0, 0, 1, 1]),
    ),
    Case(
        "an empty status beside 1 and 2",
        weibull("Surv(t, s)", {"t": TIMES, "s": [1, nan, 2, 2]}),
        option("labels"),
        option("event"),
        right=survival(TIMES, [0, 0, 1, 1]),
    ),
    Case(
        "a slip in a list of events",
        weibull(
            "Surv(t, s)",
            {"t": TIMES, "s": ["Dead", "Alive", "Deceased", "Alive"]},
            event=["Dead", "Decesed"],
        ),
        option("event"),
        right=survival(TIMES, [1, 0, 1, 0]),
    ),
]

SCALES = [
    *(
        Case(
            f"a limit left untransformed: {formula}, {name}",
            model(formula, table),
            outcome(start),
            right=detected(scale(Y), BELOW),
        )
        for formula, start, scale in [
            ("nondetect(log(y), nd, limit=lod)", "nondetect(", np.log),
            ("censored(log(y), left=lod)", "censored(log(y), left=log", np.log),
            ("nondetect(y * 1000, nd, limit=lod)", "nondetect(", lambda y: y * 1000),
        ]
        for name, table in [("at the limit", LAB), ("empty", EMPTIED)]
    ),
    Case(
        "a limit that is meant on the transformed scale",
        model("nondetect(log(y), nd, limit=lod)", LAB),
        outcome("nondetect(", 1),
        right=detected(np.where(BELOW, LOD, np.log(Y)), BELOW),
    ),
    *(
        Case(
            f"a limit in other units, by {factor}",
            lognormal("nondetect(y, nd, limit=lod)", LAB.assign(lod=LOD / factor)),
            outcome("nondetect(", blank=str(factor)),
            right=detected(Y, BELOW),
        )
        for factor in (1000, 0.001)
    ),
    Case(
        "a limit in other units, under a log",
        model("nondetect(log(y), nd, limit=log(lod))", LAB.assign(lod=LOD * 1000)),
        outcome("nondetect(", blank="0.001"),
        right=detected(np.log(Y), BELOW),
    ),
    *(
        Case(
            f"a decreasing transform: {name}",
            model(formula, table),
            outcome("nondetect("),
            right=FROM_ABOVE,
        )
        for name, formula, table in [
            ("a flag", "nondetect(-log(y), nd)", LAB),
            ("remarks", "nondetect(-log(y), nd)", LAB.assign(nd=np.where(BELOW, "<", ""))),
            ("ones", "nondetect(-log(y), nd)", LAB.assign(nd=np.where(BELOW, 1, nan))),
            ("its limit too", "nondetect(-log(y), nd, limit=-log(lod))", EMPTIED),
            ("not its limit", "nondetect(-log(y), nd, limit=lod)", EMPTIED),
        ]
    ),
    *(
        Case(
            f"halves of several limits, {name}",
            lognormal(formula, HALVED[names]),
            paste,
            right=detected(Y, BELOW),
        )
        for name, formula, names, paste in [
            ("beside them", "nondetect(y, nd)", ["y", "nd", "lod"], outcome("nondetect(")),
            ("alone", "nondetect(y, nd)", ["y", "nd"], outcome("nondetect(", 1)),
        ]
    ),
    Case(
        "halves of the limits, with no flag",
        lognormal("y", HALVED[["y", "lod"]]),
        outcome("censored("),
        right=detected(Y, TRUE <= LOD),
    ),
]

PLACEHOLDERS = [
    Case(
        "an age of 999",
        model("y ~ age", PEOPLE, missing="drop"),
        EMPTY_THEM,
        right=columns(AGES[AGES != 50]),
    ),
    Case(
        "a 999 that is meant",
        model("y ~ age", PEOPLE),
        instead_of("age", "I("),
        right=columns(PEOPLE.age),
    ),
    *(
        Case(
            f"a date of death that is none: {name}",
            weibull("Surv(t, !is.na(dod))", {"t": TIMES, "dod": dates}),
            EMPTY_THEM,
            right=survival(TIMES, [1, 1, 1, 0]),
        )
        for name, dates in [
            *((word, [*DEATHS, word]) for word in ("Alive", "00/00/0000", "31/12/9999")),
            ("a timestamp", pd.to_datetime([*DEATHS, "01/01/1900"], dayfirst=True)),
        ]
    ),
    Case(
        "an end date that is none",
        weibull(
            "days(end - start)",
            {"start": "2024-01-01", "end": ["2024-01-11", "2099-12-31", "2024-01-21"]},
            missing="drop",
        ),
        EMPTY_THEM,
        right=bounds([10, 20]),
    ),
]

SERIES = [
    Case(
        "a series under the identity link",
        model(
            "k ~ ar(day)",
            {"k": [1, 3, 2, 5], "day": range(4)},
            family="binomial",
            trials=10,
            link="identity",
        ),
        option("link", 1),
        right=gives(lambda spec: spec.request.link, "logit"),
    ),
]

CASES = [*STATUS, *SCALES, *PLACEHOLDERS, *SERIES]
