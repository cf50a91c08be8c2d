"""Remedies for the right of a formula, on invented tables."""

import numpy as np
import pandas as pd

from tests.remedies.cases.asking import columns, gives, model
from tests.remedies.following import Case, Paste, instead_of, option, value_of

X = np.array([1.0, 2, 3, 5, 8, 13, 17, 19])
GROUPS = list("abababab")
TABLE = pd.DataFrame({"y": np.sqrt(X) + 0.1, "x": X, "g": GROUPS, "time": X, "series": GROUPS})
IS_B = TABLE.g == "b"
TYPED = TABLE.assign(x=["<1", *map(str, X[1:])])
SUBJECTS = TYPED.assign(id=list("aabbccdd"), start=[0, 1] * 4, stop=[1, 2.5] * 4, event=[0, 1] * 4)
AREAS = TABLE.assign(region=list("abcabcab"))
BORDERS = pd.DataFrame([[0, 1, 0], [1, 0, 1], [0, 1, 0]], list("abc"), list("abc"))
PAIRS = {"one": ["a", "c"], "other": ["b", "b"]}
MANY = pd.DataFrame({"y": np.sin(np.arange(400)), "x": np.arange(400.0), "g": [*range(100)] * 4})


def has_call(label):
    return gives(lambda spec: [call.label for call in spec.main.design.calls], [label])


def indicators(labels):
    """One column for each label but the first."""
    return columns(*pd.get_dummies(labels).to_numpy(float).T[1:])


def borders_of_b(spec):
    expected = model("y ~ car(region)", AREAS, neighbours=[("a", "b"), ("b", "c")])()
    assert spec.rows.notes == expected.rows.notes


def categories(name, labels):
    return Case(
        name,
        model("y ~ x", {"y": np.sin(np.arange(len(labels))), "x": labels}),
        instead_of("x", "C("),
        right=indicators(labels),
    )


CASES = [
    Case("a power", model("y ~ x^2", TABLE), instead_of("x^2", "I("), right=columns(X**2)),
    Case(
        "arithmetic among the terms",
        model("y ~ x / 10", TABLE),
        instead_of("x / 10", "I(x"),
        right=columns(X / 10),
    ),
    Case(
        "an offset that is subtracted",
        model("y ~ 1 - offset(x)", TABLE),
        instead_of("1 - offset(x)", "offset("),
        right=gives(lambda spec: spec.main.design.offset, -X),
    ),
    categories("a stray label among numbers", ["1", "2", "3", "3b"]),
    categories("amounts with units", ["1 mg", "2 mg", "3 mg", "4 mg", "5 mg"]),
    categories("labels like IDs", [f"p{k:02}" for k in range(60)]),
    categories("bands", ["1", "2", "3", "4", "<1"]),
    Case(
        "limits in a covariate",
        model("y ~ log(x)", TYPED),
        option("covariates"),
        right=gives(lambda spec: spec.rows.readings["x"].lower, [-np.inf, *X[1:]]),
    ),
    Case(
        "hidden readings that change, on an accelerated clock",
        model(
            "Surv(start, stop, event) ~ x",
            SUBJECTS,
            family="weibull",
            id="id",
            covariates={"x": "lognormal"},
        ),
        option("family"),
        right=gives(lambda spec: spec.hidden.runs.sources, range(8)),
    ),
    Case(
        "a smooth of two values",
        model("y ~ s(z)", TABLE.assign(z=IS_B * 1.0)),
        instead_of("s(z)", "z in"),
        right=columns(IS_B),
    ),
    Case(
        "a smooth of two values in each level",
        model("y ~ s(z, by=g)", TABLE.assign(z=X // 8 > 0).astype({"z": float})),
        instead_of("s(z, by=g)", "z + "),
        right=columns(X >= 8, IS_B),
    ),
    Case(
        "a smooth of two values times a number",
        model("y ~ s(z, by=x)", TABLE.assign(z=IS_B * 1.0)),
        instead_of("s(z, by=x)", "z:"),
        right=columns(IS_B * X),
    ),
    Case(
        "too many curves",
        model("y ~ s(x, by=g)", MANY.astype({"g": str})),
        instead_of("s(x, by=g)", "s(x) +"),
        right=gives(lambda spec: spec.main.design.groups[0].columns, ("1", "x")),
    ),
    Case(
        "several series as one",
        model("y ~ ar(time)", TABLE.assign(time=np.arange(8) // 2)),
        instead_of("ar(time)", "ar(time, by", blank="g"),
        right=gives(lambda spec: spec.dependence.series.gaps[2:], np.ones(6)),
    ),
    Case(
        "ar with an order",
        model("y ~ ar(time, p=2)", TABLE),
        instead_of("ar(time, p=2)", "ar(time, by"),
        right=has_call("ar(time, by=series)"),
    ),
    Case(
        "strata of no times",
        model("y ~ strata(g)", TABLE),
        instead_of("strata(g)", "C("),
        right=columns(IS_B),
    ),
    Case(
        "strata in another parameter",
        model("y", TABLE, family="weibull", formulas={"shape": "~ strata(g)"}),
        Paste("C(", 0, None, lambda ask, text: ask.update(formulas={"shape": f"~ {text}"})),
        right=columns(IS_B, of="shape"),
    ),
    Case(
        "a changing ratio with a rigid baseline",
        model("y ~ tv(g)", TABLE, family="weibull"),
        option("family"),
        right=has_call("tv(g)"),
    ),
    Case(
        "a time in quotes",
        model("y ~ ar('time')", TABLE),
        Paste("'time' w", 0, None, lambda ask, text: ask.update(formula=f"y ~ ar({text[1:-1]})")),
        right=has_call("ar(time)"),
    ),
    Case(
        "a prior that cannot be read",
        model("y ~ x", TABLE, priors={"x": "flat-ish"}),
        Paste("Normal(", 0, None, lambda ask, text: ask.update(priors={"x": text})),
        right=gives(lambda spec: spec.request.priors, {"x": "Normal(0, 10)"}),
    ),
    Case(
        "a formula with two sides too many",
        model("time ~ status ~ age", {"time": X, "status": 1, "age": IS_B}, family="weibull"),
        Paste("Surv(", 0, None, lambda ask, text: ask.update(formula=f"{text} ~ age")),
        right=columns(IS_B),
    ),
    Case(
        "uncorrelated slopes far from 0",
        model("y ~ (1 + year || g)", TABLE.assign(year=2000 + X)),
        instead_of("year", "center("),
        right=gives(lambda spec: spec.main.design.groups[1].matrix[:, 0], X - X.mean()),
    ),
    Case(
        "a shape that ties the model to time 1",
        model("y ~ 1", TABLE, family="weibull_ph", formulas={"shape": "~ x"}),
        option("family"),
        right=gives(lambda spec: spec.family.name, "weibull"),
    ),
    Case(
        "neighbours with no term",
        model("y ~ 1", AREAS, neighbours=BORDERS),
        instead_of("1", "car("),
        right=borders_of_b,
    ),
    Case(
        "car with two columns",
        model("y ~ car(region, g)", AREAS, neighbours=BORDERS),
        instead_of("car(region, g)", "car(region)"),
        right=borders_of_b,
    ),
    Case(
        "neighbours as a dict of columns",
        model("y ~ car(region)", AREAS, neighbours=PAIRS),
        value_of("neighbours", "pandas."),
        right=borders_of_b,
    ),
    Case(
        "neighbours with weights",
        model("y ~ car(region)", AREAS, neighbours=BORDERS / 2),
        value_of("neighbours", "neighbours=(", matrix=BORDERS / 2),
        right=borders_of_b,
    ),
    Case(
        "neighbours with unnamed rows",
        model("y ~ car(region)", AREAS, neighbours=BORDERS.reset_index(drop=True)),
        value_of("neighbours", "matrix.", matrix=BORDERS.reset_index(drop=True)),
        right=borders_of_b,
    ),
]
