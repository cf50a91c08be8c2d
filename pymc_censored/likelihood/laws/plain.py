"""Row likelihoods in plain NumPy, which serve a small table long before a kernel has compiled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from pymc_censored.base.types import Floats, Numeric
from pymc_censored.likelihood.laws.backend import log1mexp

#: Two tails closer than this on the log scale would lose digits when subtracted.
_NARROW = 1e-4
#: The Gauss-Legendre rule for such an interval, over which the density is nearly flat.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


@dataclass(frozen=True)
class Plain:
    """A continuous family's three functions, of y inside the support and the kernel's arguments."""

    logpdf: Callable[..., Floats]
    logcdf: Callable[..., Floats]
    logsf: Callable[..., Floats]
    #: An interval's log probability, if the family has a better way than a difference of tails.
    between: Callable[..., Floats] | None = None

    def of_log(self) -> "Plain":
        """The family of Y, where this is that of log Y."""
        return Plain(
            lambda y, *rest: self.logpdf(np.log(y), *rest) - np.log(y),
            lambda y, *rest: self.logcdf(np.log(y), *rest),
            lambda y, *rest: self.logsf(np.log(y), *rest),
        )

    def rows(
        self, support: tuple[float, float], lower: Numeric, upper: Numeric, rest: Sequence[Numeric]
    ) -> Floats:
        """As a kernel does, for rows that are not exactly at an end of the support."""
        lower, upper = np.broadcast_arrays(*(np.asarray(x, float) for x in (lower, upper)))
        shape = np.broadcast_shapes(lower.shape, *map(np.shape, rest))
        by_column = lower.ndim > 0 and lower.size == lower.shape[-1] == shape[-1]
        lower, upper = (
            x.ravel() if by_column else np.broadcast_to(x, shape) for x in (lower, upper)
        )
        lowest, highest = support
        spans = (lower < upper) & (upper > lowest) & (lower < highest)
        has_lower, has_upper = spans & (lower > lowest), spans & (upper < highest)
        exact = (lower == upper) & (lower > lowest) & (lower < highest)
        out = np.empty(shape)
        out[...] = np.where(
            spans, 0.0, np.where(np.isnan(lower) | np.isnan(upper), np.nan, -np.inf)
        )
        for members, function, bounds in (
            (exact, self.logpdf, [lower]),
            (has_upper & ~has_lower, self.logcdf, [upper]),
            (has_lower & ~has_upper, self.logsf, [lower]),
            (has_lower & has_upper, self.between or self._between, [lower, upper]),
        ):
            if not members.any():
                continue
            with np.errstate(all="ignore"):
                if members.all():
                    out[...] = function(*bounds, *rest)
                elif by_column:
                    own = [x[..., members] if np.shape(x)[-1:] == shape[-1:] else x for x in rest]
                    out[..., members] = function(*(x[members] for x in bounds), *own)
                else:
                    arguments = (np.broadcast_to(x, shape)[members] for x in (*bounds, *rest))
                    out[members] = function(*arguments)
        return out

    def _between(self, lower: Floats, upper: Floats, *rest: Numeric) -> Floats:
        """A difference in the smaller tail; if that is lost and the density flat, an integral."""
        to_upper = self.logcdf(upper, *rest)
        low = to_upper < np.log(0.5)
        outer = np.where(low, to_upper, self.logsf(lower, *rest))
        inner = np.where(low, self.logcdf(lower, *rest), self.logsf(upper, *rest))
        value = np.where(outer == -np.inf, outer, outer + log1mexp(np.minimum(inner - outer, 0)))
        if (narrow := outer - inner < _NARROW).any():
            lower, upper, *own = (
                np.broadcast_to(x, narrow.shape)[narrow] for x in (lower, upper, *rest)
            )
            half = (upper - lower) / 2
            logs = self.logpdf(lower + half * (1 + _NODES[:, None]), *own)
            integral = special.logsumexp(logs, 0, _WEIGHTS[:, None]) + np.log(half)
            value[narrow] = np.where(np.ptp(logs, axis=0) < 0.05, integral, value[narrow])
        return value


def standard(logpdf: Callable[..., Floats], logcdf: Callable[..., Floats]) -> Plain:
    """The family of mu + sigma Z, for a Z that is symmetric about 0."""
    return Plain(
        lambda y, mu, sigma: logpdf((y - mu) / sigma) - np.log(sigma),
        lambda y, mu, sigma: logcdf((y - mu) / sigma),
        lambda y, mu, sigma: logcdf((mu - y) / sigma),
    )


def extreme_logcdf(z: Floats) -> Floats:
    """log(1 - exp(-exp(z)))."""
    return np.where(z < -37, z, log1mexp(-np.exp(z)))
