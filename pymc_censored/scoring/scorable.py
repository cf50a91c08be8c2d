"""What the criteria need from a fitted model, whether it came from a formula or from a user."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
import pandas as pd

from pymc_censored.base.types import Floats, Integers, RowIndex
from pymc_censored.inference.independence.metropolis import Proposal
from pymc_censored.likelihood.drawn import Drawn
from pymc_censored.likelihood.kernels.compiling import COMPILE_LOCK
from pymc_censored.scoring.effects import Effects


@dataclass(frozen=True)
class Block:
    """The rows of one outcome: positions `start` to `stop` among all of the model's rows."""

    start: int
    stop: int
    #: From positions within the block to those rows under every draw.
    drawn: Callable[[np.ndarray], Drawn]
    #: The same under the posterior mean alone.
    at_mean: Callable[[np.ndarray], Drawn]
    #: For a regression, whose group effects can be integrated out.
    effects: Effects | None = None


@dataclass(frozen=True)
class Observed:
    """The data behind a set of criteria. Criteria compare only where these are the same."""

    labels: pd.Index
    kind: np.ndarray
    #: (rows, 2); NaN where a bound is itself random.
    bounds: np.ndarray
    truncation: np.ndarray
    weights: np.ndarray
    discrete: np.ndarray
    trials: np.ndarray | None = None
    #: Whether the labels are a table's index, and not mere positions.
    from_table: bool = False
    #: Each row's unit, if whole units were scored.
    units: Integers | None = None
    #: If some rows are rankings: each one's ranks as text, and "" for the other rows.
    orders: np.ndarray | None = None
    #: Under informative censoring: how each row is cut, and how its parts are weighted.
    selection: Floats | None = None
    #: (rows, 2). Given by a model from elsewhere, whose open ends a table may spell as these.
    support: np.ndarray | None = None

    def take(self, rows: Integers) -> "Observed":
        by_row = {name: x for name, x in vars(self).items() if np.ndim(x)}
        return replace(self, **{name: x[rows] for name, x in by_row.items()})


@dataclass(frozen=True)
class Refit:
    """A posterior under other weights."""

    blocks: Sequence[Block]
    chains: int
    #: Whether its sampler diverged or its chains disagree.
    doubtful: bool


class Refitter(ABC):
    """Samples the model again. It is sent to workers, so it must pickle."""

    @abstractmethod
    def refit(self, weights: np.ndarray, number: int) -> Refit:
        """`number` sets this refit's random stream apart from the others'."""

    def parts(self) -> Integers | None:
        """If the posterior is a product, the part that each row belongs to."""
        return None


class Joint(Protocol):
    """The prior times the likelihood, with every constant, in unbounded coordinates."""

    #: The posterior's draws there, if it has such coordinates.
    points: Floats | None
    #: Why there is no evidence, or "".
    obstacle: str
    #: How many groups' effects are integrated out.
    n_integrated: int
    #: What the density lacks of its normalising constant.
    log_constant: float

    def log_density(self, points: Floats) -> Floats:
        """As (points, parts): the density is a product of so many independent parts."""

    def proposal(self) -> Proposal | None:
        """One with the same parts, if there are several."""

    def blocks(self, points: Floats) -> Sequence[Block]: ...


@dataclass(frozen=True)
class Scorable:
    observed: Observed
    blocks: Sequence[Block]
    chains: int
    draws: int
    #: The posterior's average ESS over its number of draws.
    r_eff: float
    #: Made on first need, since for a user's model it compiles.
    refitter: Callable[[], Refitter]
    joint: Callable[[], Joint]
    #: The table, for folds that are given by a column's name.
    data: pd.DataFrame | None = None
    caveats: tuple[str, ...] = ()
    #: Each parameter that has a default prior, with that prior.
    default_priors: tuple[tuple[str, str], ...] = ()
    #: For episodes: the column of subjects, which is the default unit, and the data with each
    #: subject's episodes joined, whatever its covariates do. `outline_rows` are those that remain.
    id: str | None = None
    outline: Observed | None = None
    outline_rows: RowIndex = field(default_factory=lambda: slice(None))

    @property
    def compared(self) -> Observed:
        """What another model must have observed too."""
        return self.outline or self.observed


def drawn_row(blocks: Sequence[Block], position: int) -> Drawn:
    block = next(block for block in blocks if position < block.stop)
    return block.drawn(np.array([position - block.start]))


_BUILT: dict[str, Refitter] = {}


def once(token: str, build: Callable[..., Refitter], *arguments: object) -> Refitter:
    """Unpickles a refitter: a worker builds it for its first task, and keeps the last few."""
    with COMPILE_LOCK:
        if token not in _BUILT:
            for old in list(_BUILT)[:-3]:
                del _BUILT[old]
            _BUILT[token] = build(*arguments)
        return _BUILT[token]
