"""Features that can be laid over one model of times, and every pair of them.

``python -m tests.catalogue.pairs`` prints the table that the manual shows.
"""

from dataclasses import dataclass, field
from itertools import combinations

from tests.catalogue import tables
from tests.catalogue.models import EPISODES, SURV, Model


@dataclass(frozen=True)
class Feature:
    term: str = ""
    options: dict = field(default_factory=dict)


FLEXIBLE = {"family": "spline_ph", "knots": 2}
LEAD = {"covariates": {"lead": "lognormal"}}

FEATURES = {
    "random intercepts": Feature("(1 | batch)"),
    "random slopes": Feature("(z | site)"),
    "s()": Feature("s(east, k=4)"),
    "strata()": Feature("strata(arm)"),
    "tv()": Feature("tv(dose)", FLEXIBLE),
    "flexible baseline": Feature(options=FLEXIBLE),
    "ar()": Feature("ar(visit, by=site)"),
    "ar(noise=True)": Feature("ar(visit, by=arm, noise=True)"),
    "gp()": Feature("gp(north, k=3)"),
    "car()": Feature("car(site)", {"neighbours": tables.BORDERS}),
    "cure": Feature(options={"formulas": {"cure": "~ stage"}}),
    "truncation": Feature(options={"truncate": (None, "horizon")}),
    "weights=": Feature(options={"weights": "copies"}),
    "id=": Feature(options={"id": "subject"}),
    "covariates=": Feature("log(lead)", LEAD),
}

#: The pairs that are refused: words of the error, and the reason that the manual gives.
REFUSED = {
    ("truncation", "id="): (
        "truncat",
        "Delayed entry goes with episodes, but an upper limit does not. The chance of being in the "
        "table rests on the covariates up to that limit, and episodes end at the event.",
    ),
}


def combined(*names):
    features = [FEATURES[name] for name in names]
    options = {"family": "weibull"}
    for feature in features:
        formulas = options.get("formulas", {}) | feature.options.get("formulas", {})
        options |= feature.options | {"formulas": formulas}
    terms = " + ".join(["x", *(feature.term for feature in features if feature.term)])
    if "id" in options:
        return Model(EPISODES + terms, options, tables.episodes)
    return Model(SURV + terms, options)


PAIRS = list(combinations(FEATURES, 2))


def manual_table():
    names = list(FEATURES)
    lines = [["", *(str(k + 1) for k in range(len(names) - 1))], ["---"] * len(names)]
    for number, name in enumerate(names):
        cells = ["no" if (other, name) in REFUSED else "yes" for other in names[:number]]
        label = f"`{name}`" if name.endswith((")", "=")) else name
        lines.append([f"{number + 1}. {label}", *cells, *[""] * (len(names) - 1 - number)])
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    reasons = [f"- {a} with {b}: {reason}" for (a, b), (_, reason) in REFUSED.items()]
    return "\n".join([table, "", *reasons])


if __name__ == "__main__":
    print(manual_table())
