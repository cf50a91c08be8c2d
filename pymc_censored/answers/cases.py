"""The rows that a question is about: one by one, or pooled into a population."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize.elementwise import find_root

from pymc_censored.answers.completions import draw_hidden, shifts_to
from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Draws, Floats, Table
from pymc_censored.data.formula import Design
from pymc_censored.data.formula.frames import as_frame, match_column, rows_at
from pymc_censored.data.formula.labels import spell_labels
from pymc_censored.data.formula.values import read_numbers
from pymc_censored.likelihood.drawn import Drawn
from pymc_censored.likelihood.laws.base import Law, Parameters
from pymc_censored.model.covariates.hidden import LatentCovariates
from pymc_censored.model.spec import Spec

#: How many draws × rows are worked on at once.
CELLS = 500_000
#: How many may be handed back whole: 2 GB.
MOST_CELLS = 250_000_000


def chunks(size: int, draws: int) -> Iterator[slice]:
    step = max(1, CELLS // draws)
    return (slice(start, start + step) for start in range(0, size, step))


def check_room(draws: int, size: int, remedy: str) -> None:
    if draws * size > MOST_CELLS:
        raise DataError(
            f"{draws:,} draws of {size:,} values would take {draws * size * 8e-9:.1f} GB. {remedy}"
        )


def weights_of(spec: Spec, frame: pd.DataFrame, *, pooled: bool) -> Floats:
    """New rows count by the fit's column of weights, if they have it.

    Rows that are not `pooled` can do without it, so there a faulty column is no error.
    """
    ones = np.ones(len(frame))
    if not (name := spec.request.weights and match_column(spec.request.weights, frame.columns)):
        return ones
    try:
        weights = read_numbers(frame[name], name)
        if (bad := ~np.isfinite(weights) | (weights < 0) | ~weights.any()).any():
            raise DataError(
                f"An average counts each row by its {name!r}, which is no weight above 0 in "
                f"{rows_at(frame.index, bad)}. Correct it, or leave the column out to count every "
                "row once."
            )
    except DataError:
        if pooled:
            raise
        return ones
    return weights


def thin(draws: Draws, most: int) -> Draws:
    """At most so many draws, evenly spread over the chains."""
    size = len(next(iter(draws.values())))
    kept = np.linspace(0, size - 1, min(size, most)).round().astype(int)
    return {name: values[kept] for name, values in draws.items()}


def variables_of(spec: Spec) -> list[str]:
    """The columns that the predictors read."""
    names = (name for p in spec.predictors.values() for name in p.design.variables)
    return list(dict.fromkeys(names))


@dataclass(frozen=True)
class Cases:
    """Rows of covariates under a set of draws."""

    spec: Spec
    draws: Draws
    frame: pd.DataFrame
    designs: dict[str, Design]
    trials: np.ndarray | None
    weights: np.ndarray
    #: Draws the effects of unseen groups; with None they are 0.
    new_group_seed: int | None = None
    #: What was seen of censored covariates. Each draw has its own values for the hidden ones.
    hidden: LatentCovariates | None = None
    #: The same rows before a column was changed, whose hidden values these keep.
    origin: "Cases | None" = None

    @classmethod
    def fitted(cls, spec: Spec, draws: Draws) -> "Cases":
        rows, designs = spec.rows, {name: x.design for name, x in spec.predictors.items()}
        return cls(spec, draws, rows.data, designs, rows.trials, rows.weights, hidden=spec.hidden)

    @classmethod
    def of(
        cls, spec: Spec, draws: Draws, new: Table, trials: int | None, new_group_seed: int | None
    ) -> "Cases":
        """The rows of `new`, or the fitted ones if that is None."""
        if trials is not None and not spec.family.takes_trials:
            raise DataError(f"The family {spec.family.name!r} takes no trials. Leave them out.")
        cases = replace(cls.fitted(spec, draws), new_group_seed=new_group_seed)
        if new is not None:
            frame = as_frame(new)
            if not len(frame):
                raise DataError("The table to predict for has no rows.")
            frame = spec.rows.typed_like(frame, spell_labels(spec.request.labels))
            cases = replace(cases.on(frame), weights=weights_of(spec, frame, pooled=False))
        if spec.family.takes_trials and (new is not None or trials is not None):
            given = spec.request.trials if trials is None else trials
            cases = replace(cases, trials=_trials(cases.frame, given))
        return cases

    def on(self, frame: pd.DataFrame) -> "Cases":
        hidden = self.hidden and self.hidden.on(frame, spell_labels(self.spec.request.labels))
        numeric = hidden.filled if hidden else frame
        designs = {name: p.design.apply(numeric) for name, p in self.spec.predictors.items()}
        return replace(self, frame=frame, designs=designs, hidden=hidden)

    @property
    def n_draws(self) -> int:
        return len(next(iter(self.draws.values())))

    @property
    def width(self) -> int:
        """How many cells one row takes."""
        return self.n_draws

    def listed(self) -> tuple[np.ndarray, list[str]]:
        """The rows that a table of predictions has a line for, and the columns that it shows."""
        found = (match_column(name, self.frame.columns) for name in variables_of(self.spec))
        return np.arange(len(self.frame)), [name for name in found if name]

    def parameters(self, rows: np.ndarray) -> list[np.ndarray]:
        values = self._values(rows)
        values |= {name: values[name] + shift for name, shift in self._shifts(rows).items()}
        return self.spec.arrange(values, None if self.trials is None else self.trials[rows])

    def _shifts(self, rows: np.ndarray) -> dict[str, Floats]:
        """What drawn values of hidden covariates add to the predictors."""
        if not self._hidden:
            return {}
        drawn = (self.origin or self)._hidden_values(tuple(rows.tolist()))
        return shifts_to(self._hidden, self.draws, rows, drawn)

    @cached_property
    def _hidden(self) -> LatentCovariates | None:
        """A random slope needs these rows' groups. Without one, the nodes need not be made anew."""
        if not (self.hidden and any(x.groups for x in self.hidden.slopes.values())):
            return self.hidden
        return replace(self.hidden, designs=self.designs, new_seed=self.new_group_seed)

    @cached_property
    def _hidden_values(self) -> Callable[[tuple[int, ...]], Draws]:
        """The last rows' are kept, since a search for a quantile asks for them at every step."""

        @lru_cache(maxsize=1)
        def draw(positions: tuple[int, ...]) -> Draws:
            assert self._hidden
            rows, seed = np.array(positions, np.int64), self.new_group_seed or 0
            return draw_hidden(self._hidden, self.draws, self._values, rows, seed)

        return draw

    def _values(self, rows: np.ndarray) -> dict[str, Floats]:
        return self.spec.values(self.draws, rows, self.designs, self.new_group_seed)

    def drawn(self, rows: np.ndarray) -> Drawn:
        """Fitted rows, with any hidden covariates drawn as if the outcome had not been seen."""
        if self.hidden and self.hidden.hides.any():
            return self.spec.given(self.draws, rows, self._shifts)
        return self.spec.drawn(self.draws, rows)

    def columns(self) -> list[np.ndarray]:
        """Rows that agree in all of these have the same distribution."""
        columns = [] if self.trials is None else [self.trials]
        columns += [self.hidden.key] if self.hidden else []
        for name, predictor in self.spec.predictors.items():
            columns += predictor.columns(self.designs[name])
        return columns

    def patterns(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One of `rows` for each distinct distribution, and each row's place among those."""
        places = np.zeros(len(rows), np.int64)
        for column in self.columns():
            codes, values = pd.factorize(column[rows])
            places = pd.factorize(places * len(values) + codes)[0]
        return rows[np.unique(places, return_index=True)[1]], places

    def pooled(self, rows: np.ndarray) -> tuple["Population", Parameters]:
        """The law of one of `rows` picked at random, and its parameters."""
        rows = rows[self.weights[rows] > 0]
        distinct, places = self.patterns(rows)
        shares = np.bincount(places, self.weights[rows]) / self.weights[rows].sum()
        return Population(self, distinct, np.log(shares)), [np.arange(self.n_draws)[:, None]]


@dataclass(frozen=True, eq=False)
class Population(Law):
    """A mixture of rows. Its one parameter is the number of the draw."""

    cases: Cases
    rows: np.ndarray
    log_shares: np.ndarray

    @property
    def support(self) -> tuple[float, float]:
        return self.cases.spec.law.support

    @property
    def discrete(self) -> bool:
        return self.cases.spec.law.discrete

    def members(self) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
        """Log shares and the family's parameters, a chunk of rows at a time."""
        for part in chunks(len(self.rows), self.cases.width):
            yield self.log_shares[part], self.cases.parameters(self.rows[part])

    def log_prob(self, lower: ArrayLike, upper: ArrayLike, parameters: Parameters) -> np.ndarray:
        lower, upper, numbers = np.broadcast_arrays(lower, upper, parameters[0])
        ends, total = (lower.reshape(-1, 1), upper.reshape(-1, 1)), np.full(numbers.size, -np.inf)
        for log_shares, own in self.members():
            own = [p[numbers.ravel()] if np.ndim(p) == 2 else p for p in own]
            terms = self.cases.spec.law.log_prob(*ends, own) + log_shares
            total = np.logaddexp(total, special.logsumexp(terms, axis=1))
        # The shares add up to 1 only to rounding, which must not lift a probability past 1.
        is_mass = (self.discrete | (lower < upper)).ravel()
        return np.where(is_mass, np.minimum(total, 0), total).reshape(numbers.shape)

    def inverse(self, log_cdf: ArrayLike, log_sf: ArrayLike, parameters: Parameters) -> np.ndarray:
        log_cdf, log_sf, numbers = np.broadcast_arrays(log_cdf, log_sf, parameters[0])
        low, high = np.full(numbers.shape, np.inf), np.full(numbers.shape, -np.inf)
        # A mixture's quantile lies between those of its members.
        for _, own in self.members():
            each = self.cases.spec.law.inverse(log_cdf, log_sf, own)
            low = np.minimum(low, each.min(1, keepdims=True))
            high = np.maximum(high, each.max(1, keepdims=True))

        def excess(y: Floats, log_cdf: Floats, log_sf: Floats, numbers: Floats) -> np.ndarray:
            below = log_cdf < log_sf
            ends = np.where(below, -np.inf, y), np.where(below, y, np.inf)
            tail = self.log_mass(*ends, [numbers.astype(int)])
            return np.where(below, tail - log_cdf, log_sf - tail)

        roots, solved = low.copy(), low == high
        if not self.discrete and (todo := np.isfinite(high - low) & ~solved).any():
            arguments = log_cdf[todo], log_sf[todo], numbers[todo]
            found = find_root(
                excess, (low[todo], high[todo]), args=arguments, tolerances={"xrtol": 1e-11}
            )
            roots[todo], solved[todo] = found.x, found.success
        if (rest := ~solved).any():
            roots[rest] = super().inverse(log_cdf[rest], log_sf[rest], [numbers[rest]])
        return roots


def split(
    frame: pd.DataFrame, columns: Sequence[str], weights: np.ndarray
) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """The combinations of `columns` that have any weight, and the positions of their rows."""
    counted = np.flatnonzero(weights > 0)
    if not columns:
        return pd.DataFrame(index=[0]), [counted]
    keys = frame[list(columns)].iloc[counted].reset_index(drop=True)
    codes = keys.groupby(list(columns), observed=True, dropna=False).ngroup().to_numpy()
    order = np.argsort(codes, kind="stable")
    starts = np.unique(codes[order], return_index=True)[1]
    return keys.iloc[order[starts]].reset_index(drop=True), np.split(counted[order], starts[1:])


def _trials(frame: pd.DataFrame, given: str | int | None) -> np.ndarray:
    name, cells = "trials", pd.Series(given, frame.index) if np.asarray(given).ndim == 0 else None
    if cells is None:
        raise DataError("trials is one whole number. For one a row, add the column to the table.")
    if isinstance(given, str):
        if (column := match_column(given, frame.columns)) is None:
            raise DataError(
                f"The table has no column {given!r} with the number of trials. Add it, or pass "
                "trials=1 for the chance in one trial."
            )
        name, cells = f"Column {column!r}", frame[column]
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := ~(np.isfinite(numbers) & (numbers >= 0) & (numbers == np.floor(numbers)))).any():
        raise DataError(
            f"{name} must be a whole number from 0 up, but is not in {rows_at(frame.index, bad)}."
        )
    return numbers
