"""`Chains`: what either sampler hands back."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pymc_censored.base.types import Draws

type SamplerName = Literal["independence", "nuts"]


@dataclass(frozen=True)
class Chains:
    draws: Draws
    #: Each is (chains, draws), under ArviZ's name for it.
    statistics: dict[str, np.ndarray]
    sampler: SamplerName
    target_accept: float = np.nan
    #: Warnings that no diagnostic of the draws could give, such as of a mode that was not visited.
    problems: tuple[str, ...] = ()
