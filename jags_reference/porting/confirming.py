"""Run a translated model in JAGS too, and keep the comparison as a test."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import stats

from jags_reference.agreement import Agreement, compare_matches
from jags_reference.engine import Run
from jags_reference.language.dump import write_dump
from jags_reference.language.model import Arrays, Inputs
from jags_reference.matching import Element, Match, Side
from jags_reference.own.bugs import for_jags
from jags_reference.own.sampling import Job, modules_needed
from jags_reference.porting.roles import OBSERVABLE
from jags_reference.porting.sampling import Sample, Sampler
from jags_reference.references import Sampled, record
from jags_reference.summaries import mixing
from jags_reference.verdict import differences, tabulate
from pymc_censored.base.atomic import replacing
from pymc_censored.base.errors import DataError, listing, warn
from pymc_censored.base.types import FilePath
from pymc_censored.inference.diagnostics import spread_over

_CHAINS = 4
_ITERATIONS = (2500, 10_000, 40_000, 160_000)
#: JAGS runs again, longer, while iterations times stochastic nodes stay within this.
_MOST_WORK = 4_000_000
#: It has mixed once every node has so many effective draws.
_ENOUGH_DRAWS = 400
#: Beyond this excess kurtosis, the Monte Carlo errors of a mean and an sd are not to be trusted.
_HEAVY_TAIL = 10
#: Of a longer node, a spread of this many elements is compared.
_MOST_ELEMENTS = 30

_TEST = '''\
"""The PyMC translation of a JAGS model gives the posterior that JAGS gave. It needs no JAGS."""

from pathlib import Path

import jags_reference

HERE = Path(__file__).parent


def test_pymc_agrees_with_jags():
    translation = jags_reference.to_pymc(
        HERE / {model},
        HERE / {data},
{inits}    )
    check = translation.crosscheck(
        monitor={monitor},
        reference=HERE / {reference},
        seed={seed},
        draws={draws},
        progressbar=False,
    )
    assert check.passed, repr(check)
'''


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Confirmation(Agreement):
    """What `Translation.crosscheck` found. It is true if it passed, and prints its reasons if not.

    Attributes
    ----------
    table : pandas.DataFrame
        By node and statistic: both engines' figures, and their difference in Monte Carlo errors.
    limit : float
        The largest absolute ``z`` that passes.
    problems, notes : tuple of str
    idata, jags : xarray.DataTree
        Each engine's draws.
    """

    idata: xr.DataTree
    jags: xr.DataTree
    _inputs: Inputs
    _monitor: Sequence[str]
    _seed: int

    @property
    def passed(self) -> bool:
        """Whether both samplers mixed, and every judged line agrees."""
        return not self.problems

    def __bool__(self) -> bool:
        return self.passed

    def write_test(self, path: FilePath) -> Path:
        """Write this check as a pytest file, such as ``"tests/test_mice.py"``, and return its path.

        The model, its data, its inits and JAGS's draws go beside it, under the same stem.
        """
        file, inputs = Path(path).expanduser(), self._inputs
        if not re.fullmatch(r"test_\w+\.py|\w+_test\.py", file.name):
            raise DataError(f"pytest would not find {file.name!r}. Name it like 'test_model.py'.")
        starts = list({id(x): x for x in inputs.starts if x}.values())
        names = {"model": f"{file.stem}.bug", "data": f"{file.stem}-data.R"}
        inits = [f"{file.stem}-inits{k + 1}.R" for k in range(len(starts))]
        reference, draws = f"{file.stem}-jags.nc", self.idata["posterior"].sizes["draw"]
        filled = {**names, "reference": reference, "draws": draws, "seed": int(self._seed)}
        filled["monitor"] = list(self._monitor)
        listed = ", ".join(f"HERE / {json.dumps(x)}" for x in inits)
        texts = {
            names["model"]: inputs.graph.program.code,
            names["data"]: write_dump(inputs.data),
            **dict(zip(inits, map(write_dump, starts), strict=True)),
            file.name: _TEST.format(
                **{name: json.dumps(x) for name, x in filled.items()},
                inits=f"        inits=[{listed}],\n" * bool(inits),
            ),
        }
        record(self.jags, file.with_name(reference))
        for name, text in texts.items():
            with replacing(file.with_name(name)) as temporary:
                temporary.write_text(text, encoding="utf-8")
        if not self.passed:
            warn(f"This check did not pass, so {file.name!r} will fail too.")
        return file


def run_in_jags(
    inputs: Inputs,
    sampler: Sampler,
    sample: Sample,
    names: Sequence[str],
    iterations: int | None,
    modules: Sequence[str],
) -> Run:
    """Its chains start at four of our draws, whose censored and discrete values are possible."""
    graph, runnable = inputs.graph, for_jags(inputs)
    width = sum(prod(graph.shape(x)) for x in names)
    modules = [*([modules] if isinstance(modules, str) else modules), *modules_needed(graph)]
    starts = _starts(sampler, sample)
    job = Job(
        runnable.graph.program.code,
        runnable.data,
        starts,
        names,
        width,
        sample.settings.seed,
        modules,
    )
    n_nodes = sum(
        x.size for name in graph.relations for x in graph.plates(name) if x.relation.stochastic
    )
    affordable = [x for x in _ITERATIONS if x == _ITERATIONS[0] or x * n_nodes <= _MOST_WORK]
    for length in affordable if iterations is None else [iterations]:
        run = replace(job, iterations=length).run()
        jags = Side(run, "JAGS", first=1)
        series = (x.draws for name in names for x in _compared(jags, name) if np.ptp(x.draws))
        if all(mixing(x)["ess_bulk"] >= _ENOUGH_DRAWS for x in series):
            break
    return run


def _starts(sampler: Sampler, sample: Sample) -> list[Arrays]:
    graph, total = sampler.plan.graph, sample.settings.chains * sample.settings.draws
    free: dict[str, np.ndarray] = {}
    for name in graph.relations:
        mask = np.zeros(graph.shape(name), bool)
        for plate, positions in graph.plates(name).items():
            mask.flat[positions] = (
                plate.relation.stochastic and plate.relation.distribution not in OBSERVABLE
            )
        if (mask := mask & np.isnan(graph.data.get(name, np.nan))).any():
            free[name] = mask
    nodes = sampler.nodes(sample, list(free), slice(total // _CHAINS - 1, None, total // _CHAINS))
    return [
        {name: np.where(mask, nodes[name][k], np.nan) for name, mask in free.items()}
        for k in range(_CHAINS)
    ]


def _compared(side: Side, name: str) -> list[Element]:
    elements = side.find(name)[0]
    defined = [x for x in elements if np.isfinite(x.draws).all()]
    return [defined[k] for k in spread_over(np.empty(len(defined)), _MOST_ELEMENTS)]


def confirmation(
    inputs: Inputs, idata: xr.DataTree, reference: Sampled, names: Sequence[str], seed: int
) -> Confirmation:
    ours, jags = Side(idata, "PyMC's draws", first=1), Side(reference, "JAGS's draws", first=1)
    matches, notes = [], []
    for name in names:
        own = {x.label: x for x in ours.find(name)[0]}
        theirs = _compared(jags, name)
        if strays := [x.label for x in theirs if x.label not in own]:
            raise DataError(f"JAGS's draws have {strays[0]}, and this model has not.")
        matches += [Match(own[x.label], x) for x in theirs]
        if len(own) > _MOST_ELEMENTS:
            notes.append(f"Of {name}, {len(theirs)} evenly spread elements were compared.")
    if not matches:
        raise DataError("There is nothing to compare. Name some nodes in monitor.")
    pairs, doubts = compare_matches(matches, "Pass more iterations.")
    heavy = [x.label for x in matches if (x.label, "50%") in pairs and _has_heavy_tail(x)]
    for key in ((label, name) for label in heavy for name in ("mean", "sd")):
        pairs[key] = replace(pairs[key], judged=False)
    if heavy:
        notes.append(
            f"Only the quantiles of {listing(heavy)} are judged, as their tails are heavy."
        )
    table, limit = tabulate(pairs)
    return Confirmation(
        table=table,
        limit=limit,
        problems=(*doubts, *differences(table, limit)),
        notes=tuple(notes),
        idata=idata,
        jags=xr.DataTree.from_dict({"posterior": jags.posterior[list(names)]}),
        _inputs=inputs,
        _monitor=names,
        _seed=seed,
    )


def _has_heavy_tail(match: Match) -> bool:
    return any(stats.kurtosis(x.draws, None) > _HEAVY_TAIL for x in (match.ours, match.jags))
