"""The joint law of rows whose predictor carries a stationary AR(1) process.

Parameters: those of `base`; for a latent effect, its sd; then each row's decay, minus the log of
its correlation with the row before; and its rank, which puts the rows in order. Rows run along
the last axis, and each gets its likelihood given those before it.
"""

from abc import abstractmethod
from typing import NoReturn

import numpy as np

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Floats, Numeric
from pymc_censored.likelihood.families.ordinal import Ordinal
from pymc_censored.likelihood.kernels.kernel import Kernel
from pymc_censored.likelihood.laws.backend import is_symbolic, namespace
from pymc_censored.likelihood.laws.base import KernelLaw, Parameters, Range
from pymc_censored.likelihood.laws.composite import Altered
from pymc_censored.likelihood.series import filtering, grids

#: The gap before a series' first row. An infinite one would spoil the gradient.
NO_PAST = 1e200


class Serial(Altered):
    @property
    @abstractmethod
    def kernel(self) -> Kernel | None:
        """The family's kernel if the process is a latent effect; None if it is the error."""

    @abstractmethod
    def lines(self, lower: Numeric, upper: Numeric, own: Parameters) -> list[Numeric]:
        """The lines of the filter's table, as `grids` lists them, without the decay."""

    @abstractmethod
    def given(
        self, own: Parameters, mean: Floats, sd: Floats, noise: Floats | float
    ) -> list[Floats]:
        """The parameters of `base` where the process is normal. A latent one takes the `noise`."""

    def log_jacobian(self, lower: Numeric, upper: Numeric) -> Numeric:
        return 0.0

    def log_prob(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> NoReturn:
        raise DataError(
            "The rows of a model with ar() depend on one another, so its PyMC model cannot be "
            "scored row by row. Ask the fit itself, as in fit.criteria()."
        )

    def log_likelihood(
        self, lower: Numeric, upper: Numeric, within: Range, parameters: Parameters
    ) -> Numeric:
        if not is_symbolic(lower, upper, *parameters):
            return self.filtered(lower, upper, parameters)[0]
        from pymc_censored.likelihood.series.op import filter_graph

        lines = self._table(lower, upper, parameters)
        return filter_graph(self.kernel, lines, parameters[-1]) + self.log_jacobian(lower, upper)

    def filtered(
        self,
        lower: Floats,
        upper: Floats,
        parameters: Parameters,
        task: int = filtering.VALUES,
        rng: np.random.Generator | None = None,
    ) -> tuple[Floats, Floats]:
        """Each row's log-likelihood, and what the task asks for."""
        with np.errstate(all="ignore"):
            lines, order = self._table(lower, upper, parameters), _order(parameters[-1])
            shape = np.broadcast_shapes(*map(np.shape, lines))
            tables = np.empty((*shape[:-1], grids.TABLE_LINES, shape[-1]))
            for number, values in enumerate(lines):
                by_row = np.shape(values)[-1:] == shape[-1:]
                tables[..., number, :] = values[..., order] if by_row else values
            tables = tables.reshape(-1, *tables.shape[-2:])
            uniforms = rng.random(tables[:, 0].shape) if rng else None
            results = filtering.run(tables, self.kernel, task, uniforms)
            values, found = (x.reshape(shape)[..., np.argsort(order)] for x in results)
            return values + self.log_jacobian(lower, upper), found

    def draw(
        self, rng: np.random.Generator, parameters: Parameters, within: Range = None
    ) -> Floats:
        """Whole new series."""
        *own, decay, rank = np.broadcast_arrays(*parameters)
        rho, step = np.exp(-decay), np.sqrt(-np.expm1(-2 * decay))
        noise, means, latest = rng.standard_normal(rho.shape), np.zeros(rho.shape), 0.0
        for row in _order(rank):
            means[..., row] = rho[..., row] * latest
            latest = means[..., row] + step[..., row] * noise[..., row]
        return self._draw_at(rng, own, means + step * noise)

    @abstractmethod
    def _draw_at(self, rng: np.random.Generator, own: Parameters, process: Floats) -> Floats: ...

    def _table(self, lower: Numeric, upper: Numeric, parameters: Parameters) -> list[Numeric]:
        *own, decay, _ = parameters
        lines = [*self.lines(lower, upper, own), 0.0, 0.0]
        return [*lines[: grids.DECAY], decay, *lines[grids.DECAY :]][: grids.TABLE_LINES]


class SerialErrors(Serial):
    """A normal or log-normal outcome whose error is the process."""

    @property
    def kernel(self) -> None:
        return None

    @property
    def _in_logs(self) -> bool:
        return self.support[0] == 0

    def straightened(self, y: Numeric) -> Numeric:
        """On the scale on which the outcome is normal."""
        xp = namespace(y)
        return xp.log(xp.maximum(y, 0)) if self._in_logs else y

    def lines(self, lower: Numeric, upper: Numeric, own: Parameters) -> list[Numeric]:
        return [self.straightened(lower), self.straightened(upper), *own]

    def log_jacobian(self, lower: Numeric, upper: Numeric) -> Numeric:
        xp = namespace(lower, upper)
        return -xp.log(xp.where(lower < upper, 1.0, lower)) if self._in_logs else 0.0

    def given(
        self, own: Parameters, mean: Floats, sd: Floats, noise: Floats | float
    ) -> list[Floats]:
        mu, sigma = own
        return [mu + sigma * mean, sigma * sd]

    def _draw_at(self, rng: np.random.Generator, own: Parameters, process: Floats) -> Floats:
        values = own[0] + own[1] * process
        return np.exp(values) if self._in_logs else values


class SerialEffect(Serial):
    """Any outcome with a kernel, whose predictor gains the process times its sd."""

    @property
    def kernel(self) -> Kernel:
        law = self.base.latent if isinstance(self.base, Ordinal) else self.base
        assert isinstance(law, KernelLaw)
        return law.kernel

    def lines(self, lower: Numeric, upper: Numeric, own: Parameters) -> list[Numeric]:
        eta, *others, sd = own
        if isinstance(self.base, Ordinal):
            return [*self.base.latent_bounds(lower, upper, others), eta, sd, 1.0]
        assert isinstance(self.base, KernelLaw)
        (centre, *rest), (scale, *_) = (self.base.arguments([x, *others]) for x in (eta, sd))
        return [lower, upper, centre, scale, *rest]

    def given(
        self, own: Parameters, mean: Floats, sd: Floats, noise: Floats | float
    ) -> list[Floats]:
        eta, *others, size = own
        return [eta + size * (mean + sd * noise), *others]

    def _draw_at(self, rng: np.random.Generator, own: Parameters, process: Floats) -> Floats:
        return self.base.draw(rng, self.given(own, process, np.zeros(()), 0.0))


def in_lags(gaps: Floats, lag: float) -> Floats:
    return np.minimum(gaps / lag, NO_PAST)


def decay_over(rho: Numeric, lags: Numeric) -> Numeric:
    """Minus the log of the correlation over so many lags, if it is `rho` over one."""
    return -namespace(rho).log(rho) * lags


def between(
    before: Floats, after: Floats, decay_before: Floats, decay_after: Floats
) -> tuple[Floats, Floats]:
    """The mean and the sd of the process, given its values on both sides."""
    left, right = -np.expm1(-2 * decay_before), -np.expm1(-2 * decay_after)
    both = -np.expm1(-2 * (decay_before + decay_after))
    mean = np.exp(-decay_before) * right * before + np.exp(-decay_after) * left * after
    return mean / both, np.sqrt(left * right / both)


def _order(rank: Floats) -> np.ndarray:
    return np.argsort(np.reshape(rank, (-1, np.shape(rank)[-1]))[0], kind="stable")
