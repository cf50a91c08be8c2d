"""The priors that a user gave, found by any of a parameter's names."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from pymc_censored.base.errors import DataError, suggest
from pymc_censored.likelihood.families.base import Link
from pymc_censored.likelihood.priors import Prior, as_prior, support_of

RANGES = {"identity": (-np.inf, np.inf), "log": (0.0, np.inf), "logit": (0.0, 1.0)}


class UserPriors:
    """The `priors` argument. It remembers what was asked for, to catch keys that match nothing."""

    def __init__(self, given: Mapping[str, Prior | str] | None) -> None:
        if not isinstance(given, Mapping | None):
            raise DataError("priors must be a dict, such as {'Intercept': 'Normal(0, 10)'}.")
        self.given = {str(key): as_prior(prior) for key, prior in (given or {}).items()}
        self._by_key = {_squeeze(key): prior for key, prior in self.given.items()}
        self.offered: dict[str, None] = {}
        self.n_found = 0

    def find(self, *keys: str, link: Link = "identity", correlation: bool = False) -> Prior | None:
        """The prior under the first key that has one, if it suits the parameter."""
        self.offered.update(dict.fromkeys(reversed(keys)))
        for key in keys:
            if (prior := self._by_key.get(_squeeze(key))) is None:
                continue
            if (prior.name == "LKJ") != correlation:
                raise DataError(
                    f"{key!r} cannot take {prior}: LKJ is the prior for correlations, and no other."
                )
            (lowest, highest), (lower, upper) = RANGES[link], support_of(prior)
            if lower < lowest or upper > highest:
                example = "Beta(1, 1)" if link == "logit" else "HalfNormal(1) or LogNormal(0, 1)"
                raise DataError(
                    f"{key!r} lies between {lowest:g} and {highest:g}, but its prior {prior} "
                    f"reaches outside. Use one such as {example}, or a TruncatedNormal."
                )
            self.n_found += 1
            return prior
        return None

    def unknown(self, keys: Iterable[str]) -> list[str]:
        """Those of `keys` under which no prior was looked for."""
        offered = set(map(_squeeze, self.offered))
        return [key for key in keys if _squeeze(key) not in offered]

    def refuse_unused(self) -> None:
        for key in self.unknown(self.given):
            hint = suggest(key, self.offered)
            raise DataError(f"The model has no parameter {key!r} to put a prior on. {hint}")


def _squeeze(key: str) -> str:
    # Earlier releases showed pi in digits, and their users wrote it so.
    return re.sub(r"\s+", "", key).replace("/", "÷").replace(repr(np.pi), "pi")
