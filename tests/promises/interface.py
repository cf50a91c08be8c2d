"""The public interface as plain data, and what counts as breaking it."""

import argparse
import dataclasses
import inspect
import io
import json
import tempfile
from contextlib import redirect_stdout
from pathlib import Path
from unittest import mock

import pandas as pd
import xarray as xr

import jags_reference
import jags_reference.__main__
import pymc_censored as pc
from pymc_censored import paper
from pymc_censored.cli import main

SHORT = {"draws": 100, "tune": 100, "chains": 2, "seed": 1, "progressbar": False}
FORMULA = "Surv(time, status) ~ x"


def breaches(promised, found, place=""):
    """A dict may gain keys, and a list named "required" may lose items. Nothing else may change."""
    if isinstance(promised, dict) and isinstance(found, dict):
        for key, value in promised.items():
            here = f"{place} / {key}" if place else key
            if key not in found:
                yield f"{here} is gone"
            elif key == "required":
                yield from (f"{place} now requires {x}" for x in found[key] if x not in value)
            else:
                yield from breaches(value, found[key], here)
    elif promised != found:
        yield f"{place} was {promised!r}, and is {found!r}"


def _members(names):
    return dict.fromkeys(map(str, names), True)


def _default(value):
    if isinstance(value, Path):
        return value.name
    return dataclasses.asdict(value) if dataclasses.is_dataclass(value) else repr(value)


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return {
        "positional": [p.name for p in named if p.kind != p.KEYWORD_ONLY],
        "keywords": _members(p.name for p in named if p.kind != p.POSITIONAL_ONLY),
        "required": [p.name for p in named if p.default is p.empty],
        "defaults": {p.name: _default(p.default) for p in named if p.default is not p.empty},
        "takes": _members(p.kind.description for p in parameters if p not in named),
    }


def _shape(value):
    """A table's columns, an array's dimensions, a method's signature, or else the kind of value."""
    if isinstance(value, pd.DataFrame):
        return {"columns": _members(value.columns), "index": list(value.index.names)}
    if isinstance(value, pd.Series):
        return {"labels": _members(value.index)}
    if isinstance(value, xr.DataArray):
        return {"dims": list(value.dims)}
    if inspect.isclass(value):
        if issubclass(value, Exception):
            return {"is a": _members(x.__name__ for x in value.__mro__[1:-1])}
        return signature(value)
    if inspect.isroutine(value):
        return signature(value)
    kinds = (bool, int, float, str, tuple, list, dict)
    return next((kind.__name__ for kind in kinds if isinstance(value, kind)), {})


def attributes(result):
    inherited = dir(tuple) if isinstance(result, tuple) else ()
    names = [name for name in dir(result) if name[0] != "_" and name not in inherited]
    return {name: _shape(getattr(result, name)) for name in names}


def _keys(plain):
    """The keys of JSON at every depth. Of a list, the first item stands for all."""
    if isinstance(plain, list) and plain:
        return _keys(plain[0])
    return {key: _keys(x) for key, x in plain.items()} if isinstance(plain, dict) else {}


def names():
    found = {
        module.__name__: {name: _shape(getattr(module, name)) for name in module.__all__}
        for module in (pc, pc.plots, pc.datasets, jags_reference)
    }
    found[paper.__name__] = {
        name: _shape(value)
        for name, value in vars(paper).items()
        if name[0] != "_" and (name.isupper() or getattr(value, "__module__", "") == paper.__name__)
    }
    return found | {
        "paper.MODELS": _members(paper.MODELS),
        "jags_reference.PAPER_MODELS": _members(jags_reference.PAPER_MODELS),
    }


def results():
    table = pc.datasets.aml()
    fits = {x: pc.fit(FORMULA, table, family=x, **SHORT) for x in ("weibull", "exponential")}
    fit, comparison = fits["weibull"], pc.compare(fits)
    shipped = [name for name in pc.datasets.__all__ if name != "pneumonitis"]
    objects = {
        "Fit": fit,
        "Criteria": fit.criteria(),
        "Comparison": comparison,
        "Outcome": fit.outcome,
        "Prior": pc.Prior("Normal", 0, 1),
    }
    tables = {
        "Fit.summary": fit.summary(),
        "Fit.summary, exponentiated": fit.summary(exponentiate=True),
        "Fit.predict": fit.predict(table.head(2), kind="survival", at=10),
        "Fit.contrast": fit.contrast("x", kind="survival", at=10),
        "Fit.impute": fit.impute(draws=2),
        "Fit.residuals": fit.residuals(),
        "Fit.predictive_check": fit.predictive_check(draws=10),
        "Fit.idata, log_likelihood": next(iter(fit.idata["log_likelihood"].values())),
        "Fit.idata, diverging": fit.idata["sample_stats"]["diverging"],
        **{f"Fit.idata, {name}": x for name, x in fit.idata["posterior"].items()},
        "Comparison.differences": comparison.differences(),
        "Comparison.influence": comparison.influence(),
        "Comparison.to_csv": pd.read_csv(io.StringIO(comparison.to_csv())),
        "sweep": pc.sweep(["weibull"], table, formula=FORMULA, **SHORT),
        **{f"datasets.{name}": getattr(pc.datasets, name)() for name in shipped},
    }
    return (
        {name: attributes(value) for name, value in objects.items()}
        | {name: _shape(value) for name, value in tables.items()}
        | {"Fit.idata": _members(fit.idata.children)}
        | {"stored_results": _keys(jags_reference.stored_results()["A"])}
    )


def survival_results():
    table, at = pc.datasets.aml(), 20
    fit = pc.fit(FORMULA, table, family="weibull_ph", **SHORT)
    table["cause"] = table["status"] * (1 + table.index % 2)
    risks = pc.competing("Surv(time, cause) ~ x", table, family="exponential", censored=0, **SHORT)
    doubts = fit.sensitivity(delta=[-1, 0], window=12, progressbar=False)
    objects = {
        "Concordance": fit.concordance(table),
        "Brier": fit.brier(table, at=at),
        "Calibration": fit.calibration(table, at=at, groups=2),
        "Proportionality": fit.proportional_hazards(),
        "Sensitivity": doubts,
        "PriorSensitivity": fit.prior_sensitivity(),
        "Criteria, with evidence": fit.criteria(evidence=True),
        "MultiState": risks,
    }
    tables = {
        "Fit.at_risk": fit.at_risk(at=[at]),
        "Sensitivity.predict": doubts.predict(table.head(1), kind="survival", at=at),
        "MultiState.summary": risks.summary(),
        "MultiState.predict": risks.predict(table.head(1), at=at),
        "MultiState.contrast": risks.contrast("x", at=at),
        "MultiState.aalen_johansen": risks.aalen_johansen(at=at),
    }
    found = {name: attributes(value) for name, value in objects.items()}
    return found | {name: _shape(value) for name, value in tables.items()}


def jags_score():
    code = "model { for (i in 1:3) { y[i] ~ dnorm(mu, 1) }  mu ~ dnorm(0, 1) }"
    return attributes(jags_reference.score(code, {"y": [1.0, 2, 3]}, iterations=200, seed=1))


def jags_results():
    lengths = jags_reference.Lengths(adapt=50, burn_in=50, iterations=100)
    run = jags_reference.run_paper_model("leukaemia_model_2", lengths=lengths)
    fit = pc.fit(FORMULA, pc.datasets.aml(), family="exponential", **SHORT)
    check = jags_reference.crosscheck(fit, iterations=200)
    with tempfile.TemporaryDirectory() as folder:
        fit.save(Path(folder, "fit.nc"))
        saved = pc.load(Path(folder, "fit.nc")).crosscheck
    return {
        "Lengths": attributes(lengths),
        "Run": attributes(run),
        "Run.summary": _shape(run.summary()),
        "Run.criteria": {name: attributes(x) for name, x in run.criteria.items()},
        "Crosscheck": attributes(check),
        "Crosscheck, saved": attributes(saved),
    }


def _parser_of(command):
    class Built(BaseException):
        pass

    def stop(parser, *_):
        raise Built(parser)

    with mock.patch.object(argparse.ArgumentParser, "parse_args", stop):
        try:
            command([])
        except Built as built:
            return built.args[0]


def options(parser):
    found = {"commands": {}, "arguments": {}, "positional": [], "required": []}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            found["commands"] = {name: options(x) for name, x in action.choices.items()}
            continue
        spellings = action.option_strings or [action.dest]
        found["positional"] += spellings * (not action.option_strings)
        found["required"] += spellings * action.required
        for spelling in spellings:
            found["arguments"][spelling] = {
                "values": action.nargs,
                "repeats": isinstance(action, argparse._AppendAction),
                "default": _default(action.default),
                "choices": _members(action.choices or ()),
            }
    return found


def commands():
    return {
        "pymc-censored": options(_parser_of(main)),
        "python -m jags_reference": options(_parser_of(jags_reference.__main__.main)),
    }


def _json_keys(*arguments):
    with redirect_stdout(io.StringIO()) as printed:
        assert main([*map(str, arguments), "--quiet", "--json"]) == 0
    return _keys(json.loads(printed.getvalue()))


def command_results():
    with tempfile.TemporaryDirectory() as folder:
        file, saved = Path(folder, "aml.csv"), Path(folder, "fit.nc")
        pc.datasets.aml().to_csv(file, index=False)
        model = [file, FORMULA, "--family", "weibull"]
        short = [f"--{name}={SHORT[name]}" for name in ("draws", "tune", "chains", "seed")]
        return {
            "check": _json_keys("check", *model),
            "fit": _json_keys("fit", *model, *short, "--save", saved),
            "compare": _json_keys("compare", f"first={saved}", f"second={saved}"),
        }


PARTS = {
    part.__name__: part
    for part in (
        names,
        results,
        survival_results,
        jags_results,
        jags_score,
        commands,
        command_results,
    )
}
