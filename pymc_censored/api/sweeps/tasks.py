"""A sweep's arguments as one task for each candidate in each group."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_censored import __version__
from pymc_censored.base.cells import encode_cell
from pymc_censored.base.errors import DataError, suggest, warn
from pymc_censored.data.formula.frames import find_column, is_missing, label, rows_at
from pymc_censored.data.formula.matching import split_labels
from pymc_censored.inference.settings import Settings
from pymc_censored.likelihood.families import get_family
from pymc_censored.model.freezing import freeze_request
from pymc_censored.model.spec import Request
from pymc_censored.model.user_priors import UserPriors
from pymc_censored.output.storage.tables import encode_table
from pymc_censored.scoring.options import Options

_OF_MODEL = tuple(field.name for field in fields(Request))
_OF_SAMPLER = ("sampler", "draws", "tune", "chains", "target_accept")
_KNOWN = (*_OF_MODEL, *_OF_SAMPLER)

type Candidates = dict[str, tuple[Request, Settings]]


@dataclass(frozen=True)
class Task:
    """All that a worker needs for one row of the result."""

    group: tuple[object, ...]
    name: str
    request: Request
    settings: Settings
    table: pd.DataFrame
    scoring: Options
    #: Changes when anything that could change the result does.
    fingerprint: str

    @property
    def identity(self) -> str:
        return _identity(self.group, self.name)


def read_candidates(candidates: object, shared: Mapping[str, Any]) -> Candidates:
    """Slips that would fail in every group are refused here, before any sampling."""
    if isinstance(candidates, list | tuple) and all(isinstance(x, str) for x in candidates):
        if len(set(candidates)) < len(candidates):
            raise DataError("The candidates repeat a name. Give each once.")
        candidates = {text: text for text in candidates}
    if not isinstance(candidates, Mapping) or not candidates:
        raise DataError(
            "Give the candidates as a list of families or formulas, or by name with the arguments "
            "of pc.fit: {'plain': {'formula': 'y ~ 1', 'family': 'gamma'}}."
        )
    read = {}
    for name, own in candidates.items():
        try:
            read[name] = _read_candidate(name, own, shared)
        except DataError as error:
            raise DataError(f"In the candidate {name!r}: {error}") from None
    return read


def _read_candidate(
    name: object, own: object, shared: Mapping[str, Any]
) -> tuple[Request, Settings]:
    if isinstance(own, str):
        own = {"formula" if "~" in own else "family": own}
    if not isinstance(name, str) or not isinstance(own, Mapping):
        raise DataError("Its name must be text, and its value a family, a formula or a dict.")
    given = {**shared, **own}
    for key in given:
        if key not in _KNOWN:
            raise DataError(f"A sweep takes no option {key!r}. {suggest(key, _KNOWN)}")
    if not isinstance(given.get("formula"), str):
        raise DataError("There is no formula. Give it one, or pass formula= for all candidates.")
    if not isinstance(formulas := given.get("formulas") or {}, Mapping):
        raise DataError("formulas must be a dict, such as {'sigma': '~ lab'}.")
    request = Request(**{key: value for key, value in given.items() if key in _OF_MODEL})
    request = replace(request, formulas=dict(formulas), priors=UserPriors(request.priors).given)
    get_family(request.family)
    return request, Settings(cores=1, **{key: given[key] for key in _OF_SAMPLER if key in given})


def group_columns(by: object, table: pd.DataFrame) -> list[str]:
    names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    if not all(isinstance(name, str | int) for name in names):
        raise DataError("by must be the name of a column, or a list of names.")
    columns = list(dict.fromkeys(find_column(str(name), table.columns) for name in names))
    for name in columns:
        if (gaps := is_missing(table[name])).any():
            raise DataError(
                f"Column {name!r} has no value in {rows_at(table.index, gaps)}, so those rows "
                "belong to no group. Fill in or remove them."
            )
        for doubt in split_labels(name, table[name]):
            warn(doubt)
    return columns


def make_tasks(
    candidates: Candidates,
    table: pd.DataFrame,
    by: Sequence[str],
    seed: int,
    scoring: Options,
) -> list[Task]:
    """Group by group, and within each in the order of the candidates."""
    tasks = []
    for group, rows in table.groupby(list(by), observed=True) if by else [((), table)]:
        contents = _digest_table(rows)
        for name, (request, settings) in candidates.items():
            settings = replace(settings, seed=_seed(seed, group, name))
            sampler = {key: encode_cell(value) for key, value in asdict(settings).items()}
            if settings.sampler == "auto":
                del sampler["sampler"]  # Results from before there was a choice still count.
            criteria = {
                key: encode_cell(getattr(scoring, key)) for key in ("method", "refit", "folds")
            }
            criteria |= {} if scoring.unit is None else {"unit": scoring.unit_name}
            fingerprint = _digest(
                [__version__, contents, freeze_request(request), sampler, criteria]
            )
            tasks.append(Task(group, name, request, settings, rows, scoring, fingerprint))
    if len({task.identity for task in tasks}) < len(tasks):
        raise DataError(
            "Two groups have labels that read alike, such as 1 and '1'. Give the labels one type."
        )
    return tasks


def _digest(plain: object) -> str:
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()


def _identity(group: tuple[object, ...], name: str) -> str:
    return _digest([[label(value) for value in group], name])


def _seed(seed: int, group: tuple[object, ...], name: str) -> int:
    """From the names, so that it stays the same when other tasks come, go or move."""
    return int(_digest([int(seed), _identity(group, name)]), 16) % 2**31


def _digest_table(rows: pd.DataFrame) -> str:
    rows, arrays = rows.copy(deep=False), dict[str, np.ndarray]()
    for position, dtype in enumerate(rows.dtypes):
        # Another group's labels are listed here too, and must not count as a change.
        if isinstance(dtype, pd.CategoricalDtype) and not dtype.ordered:
            rows.isetitem(position, rows.iloc[:, position].cat.remove_unused_categories().array)
    if rows.index.dtype.kind == "i":
        rows.index = pd.Index(rows.index.to_numpy(np.int64))
    description = encode_table(rows, arrays)
    return _digest(
        [description, [hashlib.sha256(x.tobytes()).hexdigest() for x in arrays.values()]]
    )
