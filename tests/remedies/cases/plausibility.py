"""Remedies for a model that cannot be meant, on simulated tables."""

import numpy as np
import pandas as pd
from scipy import stats

from tests.remedies.cases.asking import both, bounds, columns, detected, gives, model, survival
from tests.remedies.following import Case, instead_of, option, outcome, value_of

# Evenly spaced quantiles, so that nothing rests on a seed.
SHARES = (np.arange(120) + 0.5) / 120
TRUE = np.exp(-0.5 + stats.norm.ppf(SHARES)).round(3)
LIMIT = 0.42
BELOW = TRUE < LIMIT
FLOORED = np.maximum(TRUE, LIMIT)

TIME = -10 * np.log(SHARES)
STUDY = pd.DataFrame({"time": np.minimum(TIME, 20), "e": TIME < 20, "arm": np.arange(120) % 2})
YEARS = STUDY.assign(time=np.ceil(STUDY.time / 5))
EARLY = {"t": np.array([0, 0, 1, 2, 4, 5]), "e": np.array([1, 0, 1, 0, 1, 1])}
VISITS = {"start": [20231231, 20240115], "end": [20240131, 20240301], "y": [1.0, 2.5]}
METALS = {"y": SHARES, "Cu": FLOORED, "CuCen": BELOW}


def lognormal(formula, data, **options):
    return model(formula, data, family="lognormal", **options)


def stepped(times, events, before, after):
    """Events lie in a range round their time, and a censored row stays at its own."""
    lower = np.where(events, np.maximum(times - before, 0), times)
    return bounds(lower, np.where(events, times + after, np.inf))


def hidden_copper(spec):
    own = spec.rows.readings["Cu"]
    np.testing.assert_equal([own.hidden, own.upper], [BELOW, FLOORED])


CASES = [
    Case(
        "a limit just under the floor",
        lognormal("censored(y, left=0.4)", {"y": FLOORED}),
        outcome("censored("),
        right=detected(FLOORED, BELOW),
    ),
    Case(
        "a limit that nothing reached",
        lognormal("censored(y, left=0.001)", {"y": TRUE}),
        outcome("I("),
        right=bounds(TRUE),
    ),
    Case(
        "a limit that is not on the outcome's scale",
        model("censored(log(y), right=50)", {"y": np.minimum(TRUE, 2)}),
        outcome("censored("),
        right=survival(np.log(np.minimum(TRUE, 2)), TRUE < 2),
    ),
    Case(
        "a flag that the values show to be reversed",
        lognormal("nondetect(y, f)", {"y": FLOORED, "f": np.where(BELOW, "N", "Y")}),
        outcome("nondetect("),
        right=detected(FLOORED, BELOW),
    ),
    Case(
        "a status that the values show to be reversed",
        lognormal("Surv(time, s)", STUDY.assign(s=1 - STUDY.e)),
        outcome("Surv("),
        right=survival(STUDY.time, STUDY.e),
    ),
    Case(
        "a flag that only the values show",
        lognormal("y", {"y": FLOORED, "x": 1, "code7": 1 - BELOW}),
        outcome("nondetect("),
        right=detected(FLOORED, BELOW),
    ),
    *(
        Case(
            f"non-detects that hold the limit / {divisor:.2f}",
            model(
                "nondetect(log(y), f)", {"y": np.where(BELOW, LIMIT / divisor, TRUE), "f": BELOW}
            ),
            outcome("nondetect(", nth),
            right=detected(np.log(FLOORED), BELOW),
        )
        for nth, divisor in enumerate([np.sqrt(2), 2])
    ),
    Case(
        "non-detects that hold a low limit",
        lognormal("nondetect(y, f)", {"y": np.where(BELOW, 0.3, TRUE), "f": BELOW}),
        outcome("nondetect(", 1),
        right=detected(np.where(BELOW, 0.3, TRUE), BELOW),
    ),
    Case(
        "the time among the terms",
        model("Surv(time, e) ~ arm + arm:log(time)", STUDY, family="weibull_ph"),
        instead_of("arm:log(time)", "tv("),
        option("family"),
        right=both(columns(STUDY.arm), gives(lambda x: x.main.design.calls[0].label, "tv(arm)")),
    ),
    Case(
        "a covariate's flag is left out",
        model("y ~ log(Cu)", METALS),
        instead_of("Cu", "nondetect("),
        option("covariates"),
        right=hidden_copper,
    ),
    Case(
        "a covariate's flag is rightly left out",
        model("y ~ log(Cu)", METALS),
        instead_of("Cu", "I("),
        right=columns(np.log(FLOORED)),
    ),
    Case(
        "a flagged covariate with no family",
        model("y ~ nondetect(Cu, CuCen)", METALS),
        option("covariates"),
        right=hidden_copper,
    ),
    Case(
        "a transform within a flagged covariate",
        model(
            "y ~ nondetect(log(x), flag)",
            {"y": SHARES, "x": FLOORED, "flag": BELOW},
            covariates={"x": "lognormal"},
        ),
        instead_of("nondetect(log(x), flag)", "log("),
        right=gives(lambda spec: spec.rows.readings["x"].hidden, BELOW),
    ),
    Case(
        "a row for each treatment",
        lognormal(
            "Surv(time, e)", STUDY.rename_axis("patient").reset_index().iloc[[*range(120)] * 2]
        ),
        value_of("data", "data."),
        right=survival(STUDY.time, STUDY.e),
    ),
    Case(
        "the difference of dates in digits",
        lognormal("Surv(end - start)", VISITS),
        outcome("Surv("),
        right=bounds([31, 46]),
    ),
    Case(
        "a time that is a date in digits",
        lognormal("Surv(end)", VISITS),
        instead_of("end", "days("),
        right=bounds([31, 46]),
    ),
    Case(
        "a covariate that is a date in digits",
        model("y ~ end", VISITS),
        instead_of("end", "days("),
        right=gives(lambda spec: np.ptp(spec.main.design.matrix), 30.0),
    ),
    Case(
        "numbers that only look like dates",
        model("y ~ end", VISITS),
        instead_of("end", "I("),
        right=columns(VISITS["end"]),
    ),
    *(
        Case(
            f"heavy ties under {family}",
            model("Surv(time, e) ~ arm", YEARS, family=family),
            outcome("Surv(", nth),
            right=stepped(YEARS.time, YEARS.e, before, 1 - before),
        )
        for nth, (family, before) in enumerate(
            [("spline_ph", 0.5), ("spline_aft", 0), ("piecewise_ph", 1)]
        )
    ),
    Case(
        "heavy ties that are exact",
        model("Surv(time, e)", YEARS, family="spline_ph"),
        outcome("Surv(I("),
        right=survival(YEARS.time, YEARS.e),
    ),
    *(
        Case(
            f"an event at time 0, rounded {direction}",
            lognormal("Surv(t, e)", EARLY),
            outcome("Surv(", nth),
            right=stepped(EARLY["t"], EARLY["e"], before, 1 - before),
        )
        for nth, (direction, before) in enumerate([("down", 0), ("to the nearest", 0.5)])
    ),
    Case(
        "an event at time 0, among times on no grid",
        lognormal("Surv(t, e)", EARLY | {"t": [0, 0, 1, 2.718281, 4, 5]}),
        outcome("Surv("),
        right=survival([0.5, 0.5, 1, 2.718281, 4, 5], EARLY["e"]),
    ),
    Case(
        "a concentration of 0",
        lognormal("y", {"y": [0, 1.3, 2.9]}),
        outcome("censored(", blank="0.5"),
        right=detected([0.5, 1.3, 2.9], [1, 0, 0]),
    ),
    Case(
        "a share of 1",
        model("y", {"y": [0.3, 0.7, 1]}, family="beta"),
        outcome("censored(", blank="0.99"),
        right=survival([0.3, 0.7, 0.99], [1, 1, 0]),
    ),
    Case(
        "bounds that are both 0",
        lognormal("bounds(0, t)", EARLY),
        outcome("bounds(", blank="0.5"),
        right=bounds([0] * 6, [0.5, 0.5, 1, 2, 4, 5]),
    ),
    Case(
        "times under the default family",
        model("Surv(time, e)", STUDY),
        option("family"),
        right=both(survival(STUDY.time, STUDY.e), gives(lambda spec: spec.family.is_time, True)),
    ),
    Case(
        "times that are meant to be normal",
        model("Surv(time, e)", STUDY),
        outcome("Surv("),
        right=survival(STUDY.time, STUDY.e),
    ),
]
