"""A `Spec` as plain data, with every default settled, so that no later default can change it."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import get_args

import numpy as np
import pandas as pd

from pymc_censored.base.cells import decode_cell, encode_cell
from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Plain
from pymc_censored.data.formula import Design
from pymc_censored.data.formula.editions import FIRST
from pymc_censored.data.formula.expressions import tokenize
from pymc_censored.data.formula.frames import fold
from pymc_censored.data.formula.labels import spell_labels
from pymc_censored.likelihood.families.base import DataScale, Link
from pymc_censored.likelihood.priors import as_prior, as_text
from pymc_censored.model.baselines import Baseline
from pymc_censored.model.covariates.models import check_covariates
from pymc_censored.model.covariates.nodes import SIZES
from pymc_censored.model.predictor import Predictor
from pymc_censored.model.request import StackedRequest
from pymc_censored.model.smooth_baselines import SmoothBaseline
from pymc_censored.model.spec import Request, Spec, specify
from pymc_censored.model.stacking import with_shared_readings

#: A reopened table's checksums may differ by this share, as another machine rounds them.
_ROUNDING = 1e-8


def used_table(spec: Spec) -> pd.DataFrame:
    """The rows and columns that the model reads, and no others."""
    return spec.rows.data[list(spec.rows.used)]


def freeze(spec: Spec) -> dict[str, Plain]:
    """All but the table, as values that strict JSON can hold."""
    return {
        "request": freeze_request(spec.request),
        "named_only": _named_only(spec),
        "link": spec.link,
        "priors": {name: as_text(prior) for name, prior in spec.priors.items()},
        "links": {name: part.link for name, part in spec.predictors.items()},
        "predictors": {name: _freeze_predictor(part) for name, part in spec.predictors.items()},
        "baseline": spec.baseline and spec.baseline.freeze(),
        "notes": list(spec.rows.notes),
        "warnings": list(spec.rows.warnings),
        "edition": spec.rows.edition,
        "nodes": spec.nodes,
        "reading": {name: _sums(values) for name, values in _readings(spec).items()},
    }


def thaw(plain: Mapping[str, Plain], table: pd.DataFrame) -> Spec:
    """The `Spec` that was frozen, from its plain data and its `used_table`."""
    request = _thaw_request(plain["request"])
    baseline = plain["baseline"]
    baseline = baseline and (SmoothBaseline if "edges" in baseline else Baseline).thaw(baseline)
    knots = baseline.knots if isinstance(baseline, Baseline) else request.knots
    table = table.reindex(columns=[*table.columns, *plain["named_only"]])
    # Format 1 has neither of these.
    edition, warnings = int(plain.get("edition", FIRST)), tuple(map(str, plain.get("warnings", ())))
    settled = replace(request, link=plain["link"], knots=knots)
    fresh = with_shared_readings(specify(settled, table, edition=edition, saved=baseline))
    _check_reading(fresh, plain["reading"])
    if (baseline is None) != (fresh.baseline is None):
        raise DataError("Its baseline is missing.")
    links = plain.get("links") or {x.name: x.former_link for x in fresh.parameters}
    if (nodes := plain.get("nodes", fresh.nodes)) not in SIZES[:-1]:
        raise DataError(f"It has an unknown number of nodes, {nodes!r}.")
    return replace(
        fresh,
        request=request,
        nodes=nodes,
        rows=replace(fresh.rows, notes=tuple(map(str, plain["notes"])), warnings=warnings),
        priors={name: as_prior(plain["priors"][name]) for name in fresh.priors},
        predictors={
            name: _thaw_predictor(plain["predictors"][name], predictor, links.get(name))
            for name, predictor in fresh.predictors.items()
        },
    )


def freeze_request(request: Request) -> dict[str, Plain]:
    priors = request.priors and {str(k): as_text(as_prior(p)) for k, p in request.priors.items()}
    tables: dict[str, Plain] = {"priors": priors or None, "formulas": dict(request.formulas)}
    optional = ("labels", "id", "neighbours", "covariates")
    names = [x.name for x in fields(request) if x.name not in (*tables, *optional)]
    # Left out if unused, so that the fingerprints in an earlier release's sweep still match.
    names += ["id"] * (request.id is not None)
    if labels := spell_labels(request.labels):
        tables["labels"] = labels
    if request.borders:
        tables["neighbours"] = request.borders.as_lists()
    if covariates := check_covariates(request.covariates):
        # As pairs, since their order matters.
        tables["covariates"] = [list(pair) for pair in covariates.items()]
    return {name: encode_cell(getattr(request, name)) for name in names} | tables


def _named_only(spec: Spec) -> list[str]:
    """Columns that a formula names but never reads, as in ``y ~ . - id``. Their values stay out."""
    formulas = (spec.request.formula, *spec.request.formulas.values())
    words = {fold(token.text.strip("`")) for text in formulas for token in tokenize(text)}
    unused = (name for name in spec.rows.data.columns if name not in spec.rows.used)
    return [name for name in unused if fold(name) in words]


def _thaw_request(plain: Mapping[str, Plain]) -> Request:
    tables = {"priors": plain["priors"], "formulas": dict(plain["formulas"])}
    tables["labels"] = plain.get("labels")
    tables["covariates"] = dict(plain.get("covariates", ())) or None
    kind = StackedRequest if "n_causes" in plain else Request
    return kind(**{k: decode_cell(v) for k, v in plain.items() if k not in tables}, **tables)


def _freeze_predictor(predictor: Predictor) -> dict[str, Plain]:
    plain = {"reach": [float(predictor.data_scale.centre), float(predictor.data_scale.spread)]}
    return plain | {key: x for term in predictor.terms for key, x in term.freeze().items()}


def _thaw_predictor(plain: Mapping[str, Plain], fresh: Predictor, link: Link | None) -> Predictor:
    if link is not None and link not in get_args(Link.__value__):
        raise DataError(f"It has an unknown link, {link!r}.")
    terms = tuple(term.thaw(plain) for term in fresh.terms)
    return replace(
        fresh,
        link=link or fresh.link,
        data_scale=DataScale(*map(float, plain["reach"])),
        terms=terms,
    )


def _readings(spec: Spec) -> dict[str, np.ndarray]:
    """Every array that is made from the table, by a name for messages."""
    rows, outcome = spec.rows, spec.rows.outcome
    ends = np.column_stack([outcome.lower, outcome.upper])
    limits = np.column_stack([outcome.truncate_lower, outcome.truncate_upper])
    found = {"weights": rows.weights, "trials": rows.trials}
    seen = [
        (f"readings of {k}", np.column_stack([x.lower, x.upper])) for k, x in rows.readings.items()
    ]
    for name, pair in (("bounds", ends), ("truncation", limits), *seen):
        found[name] = np.column_stack([np.where(np.isinf(pair), 0, pair), np.isinf(pair)])
    for name, design in rows.designs.items():
        found |= {f"{name} {part}".strip(): x for part, x in _design_parts(design).items()}
    return {name: values for name, values in found.items() if values is not None}


def _design_parts(design: Design) -> dict[str, np.ndarray | None]:
    parts = {"covariates": design.matrix, "offset": design.offset}
    for number, group in enumerate(design.groups, start=1):
        parts[f"group term {number}"] = np.column_stack([group.codes, group.matrix])
    return parts


def _sums(values: np.ndarray) -> list[list[float]]:
    """For each column, a mean that depends on the order of the rows, and the column's size.

    A hash would refuse a file over the last digit of another machine's logarithms.
    """
    wave = np.cos(np.arange(len(values))) / len(values)
    return [[float(wave @ x), float(np.abs(x).max())] for x in np.atleast_2d(values.T)]


def _check_reading(spec: Spec, saved: Mapping[str, Plain]) -> None:
    readings = _readings(spec)
    for name in dict.fromkeys([*saved, *readings]):
        was = np.array(saved.get(name, []), float).reshape(-1, 2)
        now = np.array(_sums(readings[name]) if name in readings else []).reshape(-1, 2)
        if was.shape != now.shape or not (np.abs(now - was) <= _ROUNDING * was[:, 1:]).all():
            raise DataError(f"Its table no longer gives the {name} that the model was fitted to.")
