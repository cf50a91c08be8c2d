"""A process's estimates as a table, and the process as something to print."""

import pandas as pd

from pymc_censored.answers.states.process import Process
from pymc_censored.base.display import Part
from pymc_censored.base.errors import DataError, count
from pymc_censored.inference import summaries

_MOST_PRINTED = 12


def summary(process: Process, interval: float, *, exponentiate: bool) -> pd.DataFrame:
    tables = {
        name: summaries.summary_of(x, interval, exponentiate=exponentiate)
        for name, x in process.fitted.items()
        if not exponentiate or any(term.ratio for term in x.estimands)
    }
    if not tables:
        raise DataError("No transition has a term that is a log ratio. Use summary() as it is.")
    return pd.concat(tables, names=["transition"])


def overview(process: Process) -> pd.DataFrame:
    """By transition, as text."""
    table = process.counts().map("{:,.0f}".format)
    table["time at risk"] = process.counts()["time at risk"].map("{:,.7g}".format)
    specs = [x.posterior.spec for x in process.transitions]
    return table.assign(
        family=[x.family.name for x in specs], formula=[x.request.formula for x in specs]
    )


def notes(process: Process) -> list[str]:
    """On how the rows were read. One that holds for every transition is said once."""
    own = {name: x.spec.rows.notes for name, x in process.fitted.items()}
    said = (
        note if all(note in others for others in own.values()) else f"{name}: {note}"
        for name, each in own.items()
        for note in each
    )
    return list(dict.fromkeys(said))


def parts(process: Process) -> list[Part]:
    about: dict[str, str | list[str]] = {"States": ", ".join(map(str, process.states))}
    if process.clocks:
        about["Clocks"] = process.clock_lines
    known = f"by {process.unit!r}" if process.unit != "subject" else "by the labels of the rows"
    about["Subjects"] = known if process.unit else "not known, so there are no criteria: give id="
    if len({x.posterior.diverging.shape for x in process.transitions}) > 1:
        chains, length = process.paired[0].diverging.shape
        about["Draws"] = f"{count(int(chains), 'chain')} of {length:,}, which is what all fits have"
    if said := notes(process):
        about["Data"] = said
    shown = {}
    for name, own in process.fitted.items():
        table = summaries.summary_of(own)
        # The weights of a spline say nothing one by one.
        baseline = own.spec.baseline
        kept = [x.label for x in own.estimands if not baseline or x.variable != baseline.name]
        most = _MOST_PRINTED * len(process.transitions) // len(process.fitted)
        shown[name] = summaries.format_summary(table.loc[kept[:most]])
    estimates = pd.concat(shown).rename(columns={"lower": "2.5%", "upper": "97.5%"})
    return [
        about,
        overview(process),
        estimates.set_axis([f"{name}: {term}" for name, term in estimates.index]),
        "See summary() for every term, and .fits for each transition's own fit and priors.",
        *(f"Warning: {problem}" for problem in process.warnings),
    ]
