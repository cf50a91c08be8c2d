"""Remedies for questions to a fit. Its draws are set by hand, so the answers have closed forms."""

import tempfile
from contextlib import chdir
from functools import cache, partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import pymc_censored as pc
from tests.answers.posed import posed
from tests.answers.states import histories
from tests.remedies.cases.asking import gives
from tests.remedies.following import Case, Paste, option, value_of
from tests.shared import fit

_rng = np.random.default_rng(0)
_time = _rng.exponential(10, 80)
#: Simulated.
STUDY = pd.DataFrame({"t": np.minimum(_time, 30), "e": _time < 30, "x": np.linspace(0, 1, 80)})
STUDY["k"], STUDY["n"], STUDY["site"] = _rng.binomial(10, 0.3, 80), 10, [*"abcdefghijklmnop"] * 5
STUDY["lead"] = [f"{x:.2f}" if x > 0.5 else "<0.5" for x in _rng.lognormal(0, 1, 80)]
STUDY["grade"] = pd.Categorical(["low", "high"] * 40, ["low", "high"], ordered=True)
NEW = {"x": [0.0]}
RATE, SLOPE, CURED = 0.1, 0.5, 0.25
HAZARD = {"Intercept": np.log(RATE), "beta": [SLOPE]}
LINE = {"Intercept": 0, "beta": [SLOPE]}
LEAD = {"sigma": 1, "lead_Intercept": 0, "lead_sigma": 1}
_BY_ROW = {"new": {"x": [0.0, 0.0]}, "kind": "survival", "at": 9, "given": [2, 4]}
MODELS = {
    "times": ("Surv(t, e) ~ x", HAZARD, {"family": "exponential_ph"}),
    "few": ("Surv(t, t < 0) ~ x", HAZARD, {"family": "exponential_ph"}),
    "cure": ("Surv(t, e) ~ x", HAZARD | {"cure": CURED}, {"family": "exponential_ph", "cure": 1}),
    "heavy": ("Surv(t, e) ~ x", LINE | {"sigma": 2}, {"family": "loglogistic"}),
    "shares": ("k ~ x", LINE, {"family": "binomial", "trials": "n"}),
    "line": ("log(t) ~ x", LINE | {"Intercept": 1, "sigma": 1}, {}),
    "grades": ("grade ~ x", {"beta": [SLOPE], "cutpoint": [0]}, {"family": "ordinal"}),
    "lead": ("log(t) ~ lead", LINE | LEAD, {"covariates": {"lead": "lognormal"}}),
}


@cache
def fitted(name):
    if name == "sampled":
        return fit("Surv(t, e) ~ x", STUDY, family="exponential", draws=300, chains=2, cores=1)
    formula, draws, options = MODELS[name]
    return posed(formula, STUDY, draws, **options)


@cache
def states(clock):
    """Constant rates: 0.1 from well to ill, and 0.2 from ill to dead."""
    rates = {("well", "ill"): histories.constant(0.1), ("ill", "dead"): histories.constant(0.2)}
    return histories.any_model(rates, clock=clock)


def _call(source, name, method, *args, **options):
    return getattr(source(name), method)(*args, **options)


def asked(name, method, *args, **options):
    return partial(_call, fitted, name, method, *args, **options)


def _plot(name, plot, **options):
    axes = getattr(pc.plots, plot)(fitted(name), **options)
    plt.close("all")
    return axes


def _on_one_ax(**options):
    own = fit("Surv(t, e) ~ x + k", STUDY, family="exponential", draws=200, chains=2, cores=1)
    axes = own.sensitivity([1], progressbar=False).plot(ax=plt.subplots()[1], **options)
    plt.close("all")
    return axes


def answers(expected):
    return gives(lambda table: table["mean"].iloc[0], float(expected))


def at_its_point(function):
    """For a remedy that gives an example of where to ask."""
    return lambda table: assert_allclose(table["mean"].iloc[0], function(table["at"].iloc[0]))


def still(state, expected):
    return gives(lambda table: table.set_index("state")["mean"][[state]].iloc[0], expected)


def _with_cure(**options):
    draws = HAZARD | {"cure": CURED} if options else HAZARD
    own = posed("Surv(t, e) ~ x", STUDY, draws, family="exponential_ph", **options)
    return own.predict(NEW, kind="cure")


def _compared(**options):
    scored = fitted("sampled").criteria(**options)
    return pc.compare({"one": scored, "same": scored}, by="cv", progressbar=False)


def _with_evidence(**options):
    scored = fitted("sampled").criteria(**options)
    return pc.compare({"one": scored, "same": scored}, evidence=True, progressbar=False)


def _joined(fits=None, **options):
    return pc.multistate(fits or histories.true_fits(), **options)


def _late_entries(**options):
    table = histories.tables()[histories.LATER]
    later = posed(
        f"{histories.FORWARD} ~ 1",
        table.assign(start=table["start"] / 2),
        {"Intercept": -1.0},
        family="exponential_ph",
    )
    return _joined(histories.true_fits() | {histories.LATER: later}, **options)


def _forgotten_entries(**options):
    table = histories.tables()[histories.LATER]
    later = posed("Surv(duration, event) ~ 1", table, {"Intercept": -1.0}, family="exponential_ph")
    return _joined(histories.true_fits() | {histories.LATER: later}, **options)


def _scored_anew(**options):
    """Events are coded 2, and the new subjects are all censored at 30."""
    table = STUDY.assign(code=STUDY.e + 1)
    own = posed("Surv(t, code) ~ x", table, HAZARD, family="exponential_ph", **options)
    return own.brier(new={"t": [30, 30], "code": 1, "x": 0.0}, at=5)


def _scored_after_entry(**options):
    """Nobody is followed from time 0."""
    table = STUDY.assign(entry=2, t=STUDY.t + 2)
    own = posed("Surv(entry, t, e) ~ x", table, HAZARD, family="exponential_ph")
    return own.brier(new={"entry": 2, "t": [30, 30], "e": 0, "x": 0.0}, at=7, **options)


def _one_limit(**options):
    table = {"y": ["<1", "<1", "1", ">1"]}
    own = fit("y ~ 1", table, draws=200, chains=2, cores=1)
    return own.sensitivity([1], progressbar=False, **options)


def _swept(**options):
    candidates = {"one": {"formula": "Surv(t, e) ~ 1", "family": "exponential"}}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        found = pc.sweep(candidates, STUDY, draws=100, progressbar=False, **options)
        return found, len(list(Path().rglob("*.nc")))


def _run(code):
    """The remedy is a method's call, on an analysis or on a fit."""
    analysis = fitted("sampled").sensitivity([1], progressbar=False)
    return eval(f"analysis{code}", {"analysis": analysis})


def _averaged(code):
    if code is None:
        return fitted("times").predict(**_BY_ROW, average=True)
    return eval(
        code.replace("...", "**asked"), {"predict": fitted("times").predict, "asked": _BY_ROW}
    )


def _as_code(arguments, text):
    arguments["code"] = text


def _name_the_fits(arguments, text):
    names = dict.fromkeys(["fit", "other"], fitted("sampled"))
    arguments["fits"] = eval(text.removeprefix("pc.compare"), names)


def _ranked(criterion):
    return gives(lambda found: np.ptp(found.table[criterion].to_numpy()), 0.0)


PREDICTIONS = [
    Case(
        "survival at no time",
        asked("times", "predict", NEW, kind="survival"),
        option("at"),
        right=at_its_point(lambda time: np.exp(-RATE * time)),
    ),
    Case(
        "a horizon that counts from given",
        asked("times", "predict", NEW, kind="survival", given=12, at=6),
        option("given", 1),
        option("at", 1),
        right=answers(np.exp(-6 * RATE)),
    ),
    Case(
        "new rows with no trials",
        asked("shares", "predict", NEW),
        option("trials"),
        right=answers(0.5),
    ),
    Case(
        "the mean of a time that may never come",
        asked("cure", "predict", NEW, kind="mean"),
        option("kind"),
        Paste("kind=", 0, None, lambda arguments, _: arguments.update(at=10)),
        right=answers(CURED * 10 + (1 - CURED) * -np.expm1(-10 * RATE) / RATE),
        noisy=True,
    ),
    Case(
        "the mean of a heavy tail",
        asked("heavy", "predict", NEW, kind="mean"),
        option("kind"),
        right=answers(1),
        noisy=True,
    ),
    Case(
        "a mean of rows that are nearly all censored",
        asked("few", "predict", NEW, kind="mean"),
        option("kind"),
        Paste("kind=", 0, None, lambda arguments, _: arguments.update(at=0.05)),
        right=answers(np.exp(-0.05 * RATE)),
    ),
    Case("a cure that was not fitted", partial(_with_cure), option("cure"), right=answers(CURED)),
    Case(
        "the mean of categories",
        asked("grades", "predict", NEW, kind="mean"),
        option("kind"),
        right=answers(0.5),
    ),
    Case(
        "a contrast of many numbers",
        asked("line", "contrast", "x"),
        option("values"),
        right=answers(SLOPE),
    ),
    Case(
        "a contrast of a censored covariate",
        asked("lead", "contrast", "lead"),
        option("values"),
        right=answers(SLOPE),
    ),
    Case(
        "a contrast of single outcomes",
        asked("line", "contrast", "x", values=[0, 1], kind="outcome"),
        option("kind"),
        right=answers(SLOPE),
    ),
    Case(
        "an average of rows that each have their own start",
        partial(_averaged, code=None),
        Paste("predict(", 0, None, _as_code),
        right=gives(lambda draws: float(draws.mean()), np.exp(-RATE * np.array([7, 5])).mean()),
    ),
]

STATES = [
    Case(
        "states at no time",
        partial(_call, states, "forward", "predict"),
        option("at"),
        right=still("well", np.exp(-0.1 * 12)),
        noisy=True,
    ),
    Case(
        "states at a horizon that counts from given",
        partial(_call, states, "forward", "predict", given=12, at=6),
        option("given", 1),
        option("at", 1),
        right=still("well", np.exp(-0.1 * 6)),
    ),
    Case(
        "a clock that restarts at no known time",
        partial(_call, states, "reset", "predict", start="ill", given=2, at=5),
        option("entered"),
        right=still("ill", np.exp(-0.2 * 3)),
    ),
    Case(
        "a clock in doubt",
        partial(_late_entries),
        option("clock"),
        right=gives(lambda joined: joined.clocks, {"ill": "forward"}),
    ),
    Case(
        "a clock that restarts, said to run on",
        partial(_forgotten_entries, clock="forward"),
        option("clock", 1),
        right=gives(lambda joined: joined.clocks, {"ill": "reset"}),
    ),
]

CHECKS = [
    Case(
        "new subjects who do not show how events are coded",
        partial(_scored_anew),
        option("event"),
        right=gives(lambda found: found.table["brier"].item(), np.expm1(-5 * RATE) ** 2),
        noisy=True,
    ),
    Case(
        "a score from a time at which nobody is at risk",
        partial(_scored_after_entry),
        option("given"),
        right=gives(lambda found: found.table["brier"].item(), np.expm1(-5 * RATE) ** 2),
        noisy=True,
    ),
    Case(
        "thresholds that are no dict",
        asked("sampled", "sensitivity", [1], thresholds=0, progressbar=False),
        option("thresholds"),
        right=gives(lambda found: "Intercept" in repr(found), True),
        noisy=True,
    ),
    Case(
        "rows that are no test",
        asked("sampled", "sensitivity", [1], rows=STUDY.x, progressbar=False),
        value_of("rows", "rows=data", data=STUDY.assign(arm="A")),
        right=lambda found: pd.testing.assert_frame_equal(
            found.table, _call(fitted, "sampled", "sensitivity", [1], progressbar=False).table
        ),
        noisy=True,
    ),
    Case(
        "limits that give no scale",
        partial(_one_limit),
        option("window"),
        right=gives(lambda found: sorted(set(found.table["delta"])), [0.0, 1]),
        noisy=True,
    ),
    Case(
        "criteria for several deltas",
        partial(_run, code=".criteria([0, 1])"),
        Paste(".criteria(", 0, None, _as_code),
        right=gives(lambda found: np.isfinite(found.looic), True),
        noisy=True,
    ),
    Case(
        "a sweep with nowhere to save",
        partial(_swept, save_fits=True),
        option("output"),
        right=gives(lambda found: found[1], 1),
        noisy=True,
    ),
    Case(
        "a sweep by folds that were not asked for",
        partial(_swept, criterion="cv"),
        option("folds"),
        right=gives(lambda found: found[0]["cv"].notna().all(), True),
        noisy=True,
    ),
    Case(
        "deltas that are no numbers",
        asked("sampled", "sensitivity", delta=[np.nan], progressbar=False),
        option("delta"),
        right=gives(lambda found: sorted(set(found.table["delta"])), [-1.0, 0, 1]),
        noisy=True,
    ),
    Case(
        "a ranking by folds that were not made",
        partial(_compared),
        option("folds"),
        right=_ranked("cv"),
        noisy=True,
    ),
    Case(
        "a ranking by evidence that was not worked out",
        partial(_with_evidence),
        option("evidence"),
        right=_ranked("log_evidence"),
        noisy=True,
    ),
    Case(
        "fits with no names",
        partial(lambda fits: pc.compare(fits or fitted("sampled"), progressbar=False), fits=None),
        Paste("pc.compare(", 0, None, _name_the_fits),
        right=_ranked("looic"),
        noisy=True,
    ),
]

PLOTS = [
    Case(
        "several panels for one ax",
        partial(_on_one_ax),
        option("term"),
        right=gives(lambda axes: "x" in axes.get_title() + axes.get_ylabel(), True),
        noisy=True,
    ),
    Case(
        "a plot of too many groups",
        partial(_plot, "times", "fitted", by="site"),
        option("by"),
        right=gives(lambda axes: axes.get_ylim()[1] >= 1, True),
    ),
    Case(
        "ratios of what has none",
        partial(_plot, "line", "effects", exponentiate=True),
        option("exponentiate"),
        right=gives(lambda axes: axes.get_xscale(), "linear"),
    ),
    Case(
        "a log axis of negative values",
        partial(_plot, "line", "fitted", log=True),
        option("log"),
        right=gives(lambda axes: axes.get_xscale(), "linear"),
    ),
]

CASES = [*PREDICTIONS, *STATES, *CHECKS, *PLOTS]
