"""Remedies for the left of a formula, on invented tables."""

from functools import partial

import numpy as np
import pandas as pd
from numpy import inf, nan

import pymc_censored as pc
from pymc_censored.data.formula.causes import CauseColumns, read_causes
from tests.remedies.cases.asking import bounds, detected, gives, model, survival
from tests.remedies.following import Case, Paste, instead_of, option, outcome, value_of

EMPTY, LIMITS, FLAG = [3, nan, 7, nan], [1, 1, 2, 2], [0, 1, 0, 1]
WRITTEN = [3, 1, 7, 2]
RIGHT = detected(WRITTEN, FLAG)
TIMES = [10, 20, 35, 41]
STEPS = 2.0 ** np.array([0, 1, 2, 3, 1, 2])
SIDES = {"y": [0.5, 1, 3, 10], "CENS": [1, 0, 0, -1]}
SHARES = {"ae": [1, nan, 14], "n": [300, 80, 200], "cut": [14, 3, 9]}
METALS = {"Cu": WRITTEN, "CuCen": FLAG, "Zn": [5, 6, 4, 9], "Zn_remark": ["<", "", "", ""]}
DATES = {"start": ["2024-01-31", "2024-02-01"], "end": ["2024-02-29", "2024-02-11"]}
LIVES = {"entry": [1, 2, 0, 5], "time": TIMES, "event": FLAG}


def weibull(formula, data, **options):
    return model(formula, data, family="weibull", **options)


def binomial(formula, data, **options):
    return model(formula, data, family="binomial", trials="n", **options)


def _order_levels(arguments, text):
    text = text.replace("lowest, ..., highest", "'mild', 'bad', 'grave'")
    arguments["data"] = {"y": eval(text, {"pandas": pd, "values": arguments["data"]["y"]})}


def _causes(labels, censored=None):
    return read_causes(pd.Series(labels, name="cause"), censored)


def _illness(ties=None):
    table = {"t1": [4, 2], "ill": 1, "t2": [4, 6], "dead": 1}
    found = pc.illness_death(table, illness=("t1", "ill"), death=("t2", "dead"), ties=ties)
    return found["ill", "dead"]["duration"].tolist()


FLAGS = [
    Case(
        "labels that say which is the event",
        weibull("Surv(t, s)", {"t": TIMES, "s": ["Suspended", "Failed"] * 2}),
        option("event"),
        right=survival(TIMES, FLAG),
    ),
    *(
        Case(
            f"labels that do not, as {label}",
            weibull("Surv(t, s)", {"t": TIMES, "s": list("FSFS")}),
            option("event", nth),
            right=survival(TIMES, [x == label for x in "FSFS"]),
        )
        for nth, label in enumerate("FS")
    ),
    Case(
        "codes for both sides, as in Monolix",
        model("nondetect(y, CENS)", SIDES),
        instead_of("CENS", "ifelse(CENS == 1"),
        right=bounds([-inf, 1, 3, 10], [0.5, 1, 3, inf]),
    ),
    Case(
        "codes for both sides, as in brms, with one named as the event",
        model("nondetect(y, CENS)", SIDES | {"CENS": [-1, 0, 0, 1]}, event=-1),
        instead_of("CENS", "ifelse(CENS == -1", 1),
        without=["event"],
        right=bounds([-inf, 1, 3, 10], [0.5, 1, 3, inf]),
    ),
    *(
        Case(
            f"a status named {name}",
            weibull(f"Surv(t, {name})", {"t": TIMES, name: FLAG}),
            instead_of(name, f"{name} =="),
            right=survival(TIMES, [1, 0, 1, 0]),
        )
        for name in ("CNSR", "Suspended")
    ),
    Case(
        "a flag of detects",
        model("nondetect(Zinc, D_Zinc)", {"Zinc": WRITTEN, "D_Zinc": [1, 0, 1, 0]}),
        instead_of("D_Zinc", "D_Zinc =="),
        right=RIGHT,
    ),
    Case(
        "reasons for censoring",
        weibull("Surv(t, CNSR)", {"t": TIMES, "CNSR": [0, 1, 2, 0]}),
        instead_of("CNSR", "CNSR =="),
        right=survival(TIMES, [1, 0, 0, 1]),
    ),
    Case(
        "an unknown status",
        weibull(
            "Surv(t, s)",
            {"t": TIMES, "s": ["dead", "alive", "Unknown", "dead"]},
            event="dead",
            missing="drop",
        ),
        option("labels"),
        right=survival([10, 20, 41], [1, 0, 1]),
    ),
    *(
        Case(
            f"a flag that is left out: {name}",
            model(value, {value: WRITTEN, "x": 1, name: cells}),
            outcome("nondetect("),
            right=RIGHT,
        )
        for value, name, cells in [
            ("Zinc", "D_Zinc", [1, 0, 1, 0]),
            ("LBXBPB", "LBDBPBLC", FLAG),
            ("y", "y_remark", ["", "<", "E", "<"]),
        ]
    ),
    Case(
        "a flag that is rightly left out",
        model("log(Cu)", METALS),
        outcome("log(I("),
        right=bounds(np.log(WRITTEN)),
    ),
    Case(
        "a total of non-detects",
        model("Cu + Zn", METALS),
        outcome("bounds("),
        right=bounds([3, 6, 11, 9], [8, 7, 11, 11]),
    ),
    Case("an exact total", model("Cu + Zn", METALS), outcome("I("), right=bounds([8, 7, 11, 11])),
    Case(
        "events coded 1 and 2, with the 2s dropped",
        weibull(
            "Surv(t, s)",
            {"t": [1, 2, 3], "s": [1, 1, 2], "w": [1, 1, nan]},
            weights="w",
            missing="drop",
        ),
        option("event"),
        right=survival([1, 2], [0, 0]),
    ),
    Case(
        "causes with several labels for none",
        partial(_causes, ["alive", "relapse", "lost", "dead"]),
        option("censored"),
        right=gives(list, ["dead", "relapse"]),
    ),
    Case(
        "causes with no label for none",
        partial(_causes, ["a", "b"], censored="c"),
        option("censored"),
        right=gives(list, ["a", "b"]),
    ),
]

MISSING = [
    Case(
        "a missing value",
        model("y", {"y": EMPTY}),
        option("missing"),
        right=bounds([3, 7]),
    ),
    Case(
        "empty where a flag says censored",
        model("y", {"y": EMPTY, "BLQ": FLAG, "LLOQ": LIMITS}),
        outcome("censored("),
        right=RIGHT,
    ),
    Case(
        "empty where there is a limit",
        model("y", {"y": EMPTY, "LOD": LIMITS}),
        outcome("censored("),
        right=RIGHT,
    ),
    Case(
        "flagged with no value",
        model("nondetect(y, f)", {"y": EMPTY, "f": FLAG, "LOD": LIMITS}),
        outcome("nondetect("),
        right=RIGHT,
    ),
    Case(
        "empty and not flagged",
        model(
            "censored(y, left=LLOQ)",
            {"y": [*EMPTY, nan], "BLQ": [*FLAG, 0], "LLOQ": [*LIMITS, 2]},
            missing="drop",
        ),
        outcome("nondetect("),
        right=RIGHT,
    ),
    Case(
        "a value with no flag",
        model("nondetect(y, f)", {"y": WRITTEN, "f": [0, 1, nan, 1]}),
        instead_of("f", "ifelse("),
        right=RIGHT,
    ),
    Case(
        "only the events are marked",
        weibull("Surv(t, died)", {"t": TIMES, "died": [nan, 1, nan, 1]}),
        instead_of("died", "!is.na("),
        right=survival(TIMES, FLAG),
    ),
    Case(
        "only the events have a time",
        weibull("Surv(t, s)", {"t": EMPTY, "s": [1, 0, 1, 0], "seen": [nan, 4, nan, 5]}),
        instead_of("t", "ifelse("),
        right=survival([3, 4, 7, 5], [1, 0, 1, 0]),
    ),
    Case(
        "reported counts under the limit are kept",
        binomial("censored(ae, left=cut)", SHARES),
        outcome("censored("),
        right=detected([1, 3, 14], [0, 1, 0]),
    ),
    Case(
        "reported counts under the limit are censored",
        binomial("censored(ae, left=cut)", SHARES),
        outcome("censored(", 1),
        right=detected([14, 3, 14], [1, 1, 0]),
    ),
    Case(
        "an event on entry",
        weibull("Surv(a, t, s)", {"a": [1, 2], "t": [3, 2], "s": 1}),
        option("missing"),
        right=bounds([3]),
    ),
]

CELLS = [
    Case(
        "a word for a non-detect, beside its limit",
        model("y", {"y": ["3", "ND", "7", "ND"], "LLOQ": LIMITS}),
        outcome("censored("),
        right=RIGHT,
    ),
    Case(
        "a word for a non-detect, with no limit",
        model("y", {"y": ["3", "ND", "7"]}),
        outcome("censored(", blank="1"),
        right=detected([3, 1, 7], [0, 1, 0]),
    ),
    Case(
        "a word for a non-detect in a covariate",
        model("y ~ x", {"y": range(8), "x": [*"123456", "9", "ND"]}, covariates={"x": "gamma"}),
        option("labels"),
        right=gives(lambda spec: spec.rows.readings["x"].upper[-2:], [9, 0.05]),
    ),
    Case(
        "a suppressed count",
        model("y", {"y": ["12", "Suppressed"]}, family="poisson"),
        option("labels"),
        right=bounds([12, 1], [12, 9]),
    ),
    Case(
        "any other word",
        model("y", {"y": ["3", "spilt", "4"]}, missing="drop"),
        option("labels", 1),
        right=bounds([3, 4]),
    ),
    Case(
        "labels that are no dict",
        model("y", {"y": ["12", "Suppressed"]}, family="poisson", labels="Suppressed"),
        option("labels"),
        right=bounds([12, 1], [12, 9]),
    ),
    Case(
        "a rounded percentage",
        binomial("y", {"y": ["12%", "3"], "n": 300}),
        option("labels"),
        right=bounds([35, 3], [37, 3]),
    ),
    Case("MICs", model("y", {"y": STEPS}), outcome("dilution("), right=bounds(STEPS / 2, STEPS)),
    Case(
        "titres",
        model("y", {"y": STEPS}),
        outcome("dilution(", 1),
        right=bounds(STEPS, 2 * STEPS),
    ),
    Case("exact powers of two", model("y", {"y": STEPS}), outcome("I("), right=bounds(STEPS)),
    Case(
        "titres as ratios",
        model("y", {"y": ["1:10", "1:40"]}),
        outcome("dilution("),
        right=bounds([10, 40], [20, 80]),
    ),
    Case(
        "a titre of 0",
        model("dilution(y, titre=True)", {"y": [0, 10, 20]}),
        option("labels"),
        right=bounds([-inf, 10, 20], [10, 20, 40]),
    ),
    Case("dates as text", model("end", DATES), outcome("days("), right=bounds([29, 10])),
    Case(
        "dates",
        model("end", {name: pd.to_datetime(cells) for name, cells in DATES.items()}),
        outcome("days("),
        right=bounds([29, 10]),
    ),
    *(
        Case(
            f"dates in either order, {days} days apart",
            model("days(b - a)", {"a": ["01/01/2023"] * 2, "b": ["01/02/2023", "01/01/2023"]}),
            outcome("days(", nth),
            right=bounds([days, 0]),
        )
        for nth, days in enumerate([31, 1])
    ),
    Case(
        "levels with no order",
        model("y", {"y": ["grave", "mild", "bad"]}, family="ordinal"),
        Paste("pandas.Categorical(", 0, None, _order_levels),
        right=bounds([2, 0, 1]),
    ),
    Case(
        "illness and death at one time",
        partial(_illness),
        option("ties"),
        right=gives(list, [1.0, 4.0]),
    ),
    Case(
        "illness at death is no illness",
        partial(_illness),
        option("ties", 1),
        right=gives(list, [4.0]),
    ),
]

USAGE = [
    Case(
        "Surv with too many arguments",
        weibull("Surv(entry, time, time, event)", LIVES),
        outcome("Surv(time"),
        right=survival(TIMES, FLAG),
    ),
    Case(
        "Surv in the wrong order",
        weibull("Surv(time, entry, event)", LIVES),
        outcome("Surv("),
        right=survival(TIMES, FLAG),
    ),
    Case(
        "competing risks with no causes",
        partial(CauseColumns.of, formula="time ~ age", names=["time", "cause", "age"], cause=None),
        outcome("Surv("),
        right=gives(lambda columns: columns.cause, "cause"),
    ),
    Case(
        "an event with nothing to name",
        weibull("time", LIVES, event=0),
        outcome("Surv("),
        right=survival(TIMES, [1, 0, 1, 0]),
    ),
    Case(
        "a function with too few arguments",
        model("bounds(lower)", {"lower": [1, 2], "upper": [3, 2]}),
        outcome("bounds(", 1),
        right=bounds([1, 2], [3, 2]),
    ),
    Case(
        "censored with no limit",
        model("censored(y, ) ~ 1", {"y": [3, 1, 7, 0]}),
        Paste("left=", 0, "1", lambda ask, text: ask.update(formula=f"censored(y, {text}) ~ 1")),
        right=detected([3, 1, 7, 1], FLAG),
    ),
    Case(
        "episodes with no start",
        weibull(
            "Surv(stop, event)",
            {"id": [1, 1, 2], "start": [0, 2, 0], "stop": [2, 5, 3], "event": [0, 1, 1]},
            id="id",
        ),
        outcome("Surv("),
        right=gives(lambda spec: spec.rows.episodes.start, [0.0, 2, 0]),
    ),
    Case(
        "a binomial with no trials",
        model("y", {"y": FLAG}, family="binomial"),
        option("family"),
        right=bounds(FLAG),
    ),
    Case(
        "a prior that is no dict",
        model("y", {"y": WRITTEN}, priors="flat"),
        value_of("priors", "{"),
        right=gives(lambda spec: spec.request.priors, {"Intercept": "Normal(0, 10)"}),
    ),
]

CASES = [*FLAGS, *MISSING, *CELLS, *USAGE]
