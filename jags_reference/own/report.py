"""One self-contained HTML page about a JAGS model, made of the parts of the package's reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pymc_censored import __version__
from pymc_censored.base.atomic import replacing, writable
from pymc_censored.base.types import FilePath
from pymc_censored.inference.summaries import format_summary
from pymc_censored.scoring.result import Criteria, figure, observed_of


@dataclass(frozen=True, kw_only=True)
class Page:
    criteria: Criteria
    headline: str
    #: Only if it is of the same nodes as the criteria.
    jags_deviance: float | None
    rows: pd.DataFrame
    summary: pd.DataFrame
    #: How many parameters the summary leaves out.
    hidden: int
    troubles: Sequence[str]
    notes: Sequence[str]
    code: str
    model_2: str
    jags_version: str | None


def write_report(page: Page, path: FilePath, title: str | None) -> Path:
    # Matplotlib is slow to import.
    import jinja2

    from pymc_censored.output.reporting import scores, sections
    from pymc_censored.output.reporting.parts import ReportTable, Signal

    writable(path)
    criteria = page.criteria
    leading, others = scores.fit_scores(criteria)
    doubts = [x for x in leading.caveats if x not in page.troubles]
    trust = Signal("Scores", "good", "The leading scores were computed reliably.")
    if doubts:
        trust = Signal("Scores", "caution", "Some are in doubt, for the reason given under Scores.")
    estimates = format_summary(page.summary)[["mean", "lower", "upper", "sd", "ess_bulk", "r_hat"]]
    estimates.columns = pd.Index(["Estimate", "2.5%", "97.5%", "SD", "ESS", "R-hat"])
    counted = page.rows["in_jags_deviance"]
    reported = "not recorded" if page.jags_deviance is None else f"{page.jags_deviance:.1f}"
    beside = [
        ["As JAGS reports it", f"{counted.sum():,}", reported, "refused"],
        ["Over every row", f"{len(counted):,}", *(figure(criteria, x) for x in _OF_JAGS)],
    ]
    folders = [__package__, sections.__package__]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(str(x), "templates") for x in folders]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    text = environment.get_template("jags.html").render(
        page=page,
        title=title or "A JAGS model, scored over every row",
        signals=[sections.computation(bool(page.troubles)), trust],
        beside=None if counted.all() else ReportTable(["", "Rows", "Mean deviance", "pD"], beside),
        data=sections.Data(observed_of(criteria), None),
        outcomes=ReportTable.of(_outcomes(page.rows), "Node"),
        scores=leading,
        other_scores=others,
        pull=scores.pull_picture(criteria),
        estimates=ReportTable.of(estimates, "Node"),
        version=__version__,
    )
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace")
    return Path(path).expanduser()


_OF_JAGS = ("mean_deviance", "p_d")


def _outcomes(rows: pd.DataFrame) -> pd.DataFrame:
    """One line for each line of the model that has rows."""
    rows = rows.assign(name=rows.index.str.split("[").str[0], censored=rows["kind"] != "exact")
    groups = rows.groupby(["name", "line", "distribution"], sort=False)["censored"]
    table = groups.agg(Rows="size", Censored="sum").reset_index(["line", "distribution"])
    return table.rename(columns=str.capitalize)
