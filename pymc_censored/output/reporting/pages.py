"""One self-contained HTML page about a fit or a comparison."""

import platform
from collections.abc import Sequence
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import jinja2

from pymc_censored import __version__
from pymc_censored.answers.sensitivity.analysis import Analysis
from pymc_censored.base.atomic import replacing, writable
from pymc_censored.base.types import FilePath
from pymc_censored.output.reporting import scores, sections, words
from pymc_censored.output.reporting.sensitivity import SensitivitySection
from pymc_censored.output.reporting.states import StatesModel
from pymc_censored.plots import style
from pymc_censored.scoring.comparison.result import Ranking
from pymc_censored.scoring.options import Options
from pymc_censored.scoring.regression import criteria_of
from pymc_censored.scoring.result import Criteria, observed_of

_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy")
#: Only so many of a comparison's models, from the best down, have their estimates and checks shown.
_MOST_DETAILED = 8


def write_fit_report(
    model: sections.Model,
    path: FilePath,
    *,
    title: str | None = None,
    refit: bool = False,
    sensitivity: Analysis | None = None,
) -> Path:
    """See `Fit.report`."""
    writable(path)
    doubts = None if sensitivity is None else SensitivitySection(sensitivity, model.posterior)
    signals = [*model.signals, *(doubts.signals if doubts else ())]
    spec, criteria = model.posterior.spec, criteria_of(model.posterior, Options(refit=refit))
    leading, others = scores.fit_scores(criteria)
    return _write(
        path,
        title=title or f"A model of {style.outcome_noun(spec)}",
        subtitle=f"{spec.request.formula}, family {spec.family.name}",
        headline=words.fit_headline(signals),
        findings=model.findings,
        signals=signals,
        doubts=doubts,
        scores=leading,
        other_scores=others,
        pull=scores.pull_picture(criteria),
        data=sections.Data(observed_of(criteria), model.posterior),
        models=[model],
        detailed=[model],
    )


def write_states_report(
    model: StatesModel, criteria: Criteria | None, path: FilePath, *, title: str | None = None
) -> Path:
    """See `MultiState.report`. Without subjects there are no criteria."""
    process, scored = model.process, dict[str, object]()
    if criteria:
        leading, others = scores.fit_scores(criteria)
        scored = {"scores": leading, "other_scores": others, "pull": scores.pull_picture(criteria)}
    return _write(
        path,
        title=title or "A model of states",
        subtitle=", ".join(x.name for x in process.transitions),
        headline=words.fit_headline(model.signals),
        findings=model.findings,
        signals=model.signals,
        processes=[model],
        models=model.transitions,
        detailed=model.transitions,
        **scored,
    )


def write_comparison_report(
    comparison: Ranking,
    models: Sequence[sections.Model | StatesModel],
    path: FilePath,
    *,
    title: str | None = None,
) -> Path:
    """See `Comparison.report`."""
    writable(path)
    standings = scores.Standings(comparison, [x.name for x in models if x.sampler_problems])
    order = [str(name) for name in standings.differences.index]
    models, best = sorted(models, key=lambda model: order.index(model.name)), order[0]
    described = {model.name for model in models}
    leader = models[0] if best in described else None
    own_signals = [
        replace(signal, topic=f"{signal.topic} (“{best}”)")
        for signal in (leader.signals if leader else ())
    ]
    observed = observed_of(next(iter(comparison.criteria.values())))
    processes = [x for x in models if isinstance(x, StatesModel)]
    single = [x for x in models if isinstance(x, sections.Model)]
    shown: dict[str, object] = {"detailed": single[:_MOST_DETAILED]}
    if processes:
        # Each has several fits, so only the best one's are shown in full.
        shown = {"processes": processes[:_MOST_DETAILED], "detailed": processes[0].transitions}
    else:
        shown["data"] = sections.Data(observed, single[0].posterior if single else None)
    return _write(
        path,
        title=title or "Which model fits these data best?",
        subtitle=None,
        headline=standings.headline,
        explanation=standings.explanation,
        leader=leader,
        findings=leader.findings if leader else [],
        signals=[standings.signal, *own_signals],
        standings=standings,
        models=[*single, *(x for process in processes for x in process.transitions)],
        own_models=[name for name in comparison.criteria if str(name) not in described],
        **shown,
    )


def _write(path: FilePath, models: list[sections.Model], **content: object) -> Path:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(str(__package__), "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    versions = {"pymc_censored": __version__, "Python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _LIBRARIES}
    sampler = sections.sampler_table(models)
    page = environment.get_template("report.html").render(
        versions=versions, sampler=sampler, models=models, **content
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
    return Path(path).expanduser()
