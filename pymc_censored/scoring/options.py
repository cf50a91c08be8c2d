"""`Options`: which criteria are asked for, and where their refits run."""

from dataclasses import InitVar, dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_censored.base.alignment import aligned
from pymc_censored.base.errors import DataError, suggest
from pymc_censored.base.execution import Workers

METHODS = ("default", "jags")

type Labels = str | ArrayLike
"""A column, or one label a row."""

type Folds = int | Labels | None


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `Fit.criteria`. Options that are equal give the same result."""

    method: str = "default"
    refit: bool = False
    folds: Folds = None
    unit: Labels | None = None
    unit_name: str = "unit"
    evidence: bool = False
    executor: Workers = field(default=None, compare=False)
    progressbar: bool = field(default=True, compare=False)
    #: The fitted table's index, with which a Series of folds or units is paired.
    rows: InitVar[pd.Index | None] = None

    def __post_init__(self, rows: pd.Index | None) -> None:
        if self.method not in METHODS:
            raise DataError(f"There is no method {self.method!r}. {suggest(self.method, METHODS)}")
        if self.method == "jags" and self.refit:
            raise DataError("JAGS's estimators never refit. Choose method='jags' or refit=True.")
        if self.method == "jags" and self.unit is not None:
            raise DataError("JAGS's estimators score rows. Choose method='jags' or unit=.")
        if isinstance(name := getattr(self.unit, "name", self.unit), str):
            object.__setattr__(self, "unit_name", name)
        for option in ("folds", "unit"):
            if np.ndim(labels := getattr(self, option)):
                labels = aligned(labels, rows, f"{option}=", or_by_position=True)
                object.__setattr__(self, option, tuple(np.asarray(labels, object).ravel()))
