"""Draws of the values that censoring hides."""

from functools import partial

import numpy as np
import xarray as xr

from pymc_censored.answers.cases import MOST_CELLS, Cases, check_room, chunks
from pymc_censored.answers.completions import draw_hidden, shifts_to
from pymc_censored.answers.questions import as_levels, has_text_levels
from pymc_censored.answers.series import impute_into
from pymc_censored.base.errors import DataError, suggest
from pymc_censored.base.types import Floats, Integers
from pymc_censored.data.formula.discrete_readings import LevelReadings
from pymc_censored.data.formula.frames import match_column
from pymc_censored.likelihood.drawn import Drawn
from pymc_censored.likelihood.support import cut_bounds
from pymc_censored.model.spec import Spec


def impute(
    cases: Cases, chains: int, rng: np.random.Generator, covariate: str | None = None
) -> xr.DataArray:
    """Under one stream, the outcome and the covariates are parts of the same joint draws."""
    spec = cases.spec
    lower, upper = cut_bounds(spec.rows.outcome)
    fewer = max(1, min(5, MOST_CELLS // len(lower) // chains))
    check_room(cases.n_draws, len(lower), f"Ask for fewer, such as draws={fewer} a chain.")
    seed = int(rng.integers(2**63)) if spec.hidden else 0
    if covariate is not None:
        return _covariate(cases, covariate, chains, seed)
    values, hidden = np.tile(lower, (cases.n_draws, 1)), np.flatnonzero(lower < upper)
    if spec.dependence:
        impute_into(values, spec.dependence, cases.draws, rng)
        hidden = hidden[:0]
    for part in chunks(len(hidden), cases.n_draws):
        rows = hidden[part]
        drawn = _completed(cases, rows, seed)
        values[:, rows] = drawn.law.draw(rng, drawn.parameters, (drawn.lower, drawn.upper))
    attrs = {"levels": list(map(str, spec.rows.levels))} if has_text_levels(spec) else {}
    shaped = _labelled(spec, as_levels(spec, values), chains)
    return shaped.rename(spec.rows.outcome_name).assign_attrs(attrs)


def _covariate(cases: Cases, covariate: str, chains: int, seed: int) -> xr.DataArray:
    readings = cases.spec.rows.readings
    if (name := match_column(str(covariate), readings)) is None:
        hint = suggest(covariate, readings) if readings else "Name it in covariates= when you fit."
        raise DataError(f"The fit has no censored covariate {covariate!r}. {hint}")
    values = np.tile(readings[name].lower, (cases.n_draws, 1))
    hidden = np.flatnonzero(readings[name].hidden)
    for part in chunks(len(hidden), cases.n_draws):
        values[:, hidden[part]] = _hidden_values(cases, hidden[part], seed)[name]
    shaped = _labelled(cases.spec, values, chains).rename(name)
    if not isinstance(own := readings[name], LevelReadings):
        return shaped
    cells = np.array(own.examples.tolist())[shaped.to_numpy().astype(np.int64)]
    return shaped.copy(data=cells)


def _hidden_values(cases: Cases, rows: Integers, seed: int) -> dict[str, Floats]:
    """Of the rows' covariates, given all that was seen."""
    stage, draws = cases.spec.marginalising, cases.draws
    assert stage
    values_of = partial(stage.hidden.values, draws)
    return draw_hidden(stage.hidden, draws, values_of, rows, seed, stage.log_whole)


def _completed(cases: Cases, rows: Integers, seed: int) -> Drawn:
    """The rows, with any hidden covariates at their `_hidden_values`."""
    spec, draws = cases.spec, cases.draws
    if not ((hidden := spec.hidden) and hidden.hides.any()):
        return spec.drawn(draws, rows)
    return spec.given(
        draws, rows, lambda some: shifts_to(hidden, draws, some, _hidden_values(cases, some, seed))
    )


def _labelled(spec: Spec, values: Floats, chains: int) -> xr.DataArray:
    shaped = values.reshape(chains, -1, values.shape[1])
    coords = {
        "chain": np.arange(chains),
        "draw": np.arange(shaped.shape[1]),
        "row": spec.rows.data.index.to_flat_index().to_numpy(),
    }
    return xr.DataArray(shaped, coords, tuple(coords))
