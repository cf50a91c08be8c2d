"""nutpie's NUTS on a compiled density, in whitened coordinates and without the interpreter."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import nutpie
from numba import types
from nutpie import _lib
from nutpie.sample import CompiledModel

from pymc_censored.base.cores import available_cores, single_threaded_blas
from pymc_censored.base.errors import DataError
from pymc_censored.base.interrupts import PATIENCE, stop_if_abandoned
from pymc_censored.base.types import Compiled
from pymc_censored.inference.memory import check_warm_up_fits
from pymc_censored.inference.nuts.density import BoundDensity
from pymc_censored.inference.settings import Settings
from pymc_censored.likelihood.kernels import pointers
from pymc_censored.likelihood.kernels.compiling import c_function, inline, source_digest, specialise
from pymc_censored.likelihood.kernels.pointers import call_at, floats_at, integers_at

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}
#: The target of a second run after divergences. It makes the steps smaller.
_CAUTIOUS_ACCEPTANCE = 0.99


@dataclass(frozen=True)
class Whitening:
    """The leading coordinates are ``centre + factor @ z``; the rest are ``centre + z``."""

    centre: np.ndarray
    factor: np.ndarray
    #: Whether the centre is a mode, and not just where a climb gave up.
    settled: bool = True


@dataclass(frozen=True)
class Run:
    #: (chains * draws, coordinates), one chain after another.
    points: np.ndarray
    #: Each is (chains, draws).
    statistics: dict[str, np.ndarray]
    target_accept: float

    def thinned(self, step: int) -> "Run":
        """Every so many draws; a divergence among those that are dropped still counts."""
        runs = {name: x.reshape(len(x), -1, step) for name, x in self.statistics.items()}
        kept = {name: x.any(2) if x.dtype == bool else x[..., 0] for name, x in runs.items()}
        return Run(self.points[::step].copy(), kept, self.target_accept)


class _Plan(NamedTuple):
    """What the compiled entry point is told: five addresses, and two sizes."""

    density: int
    table: int
    centre: int
    factor: int
    transposed: int
    n_dense: int
    width: int


_DENSITY, _TABLE, _CENTRE, _FACTOR, _TRANSPOSED, _N_DENSE, _WIDTH = range(len(_Plan._fields))


def run_chains(target: BoundDensity, whitening: Whitening, settings: Settings, usual: float) -> Run:
    """Sample; unless the user fixed the acceptance rate, answer divergences with smaller steps."""
    check_warm_up_fits(target.size, settings)
    rates = [settings.target_accept or usual]
    if settings.target_accept is None and usual < _CAUTIOUS_ACCEPTANCE:
        rates.append(_CAUTIOUS_ACCEPTANCE)
    for rate in rates:
        chains = None  # One run's draws are let go before the next one's come.
        chains = _run(target, whitening, replace(settings, target_accept=rate))
        if chains and not chains.statistics["diverging"].any():
            break
    if chains is None:
        raise DataError(
            "NUTS broke down: a chain reached values at which the density or its slope cannot be "
            "computed. Usually a scale has run off to 0, or a coefficient to infinity, because "
            "the data do not bound it. Give firmer priors, or fit a simpler model."
        )
    return chains


def _wait(sampler: Any) -> tuple[list[Any], list[Any]] | None:
    """Each chain's draws and statistics; None if nutpie gave up."""
    try:
        while True:
            stop_if_abandoned()
            with suppress(TimeoutError):
                return sampler.wait(timeout=PATIENCE).get_arrow_trace()
    except BaseException as error:
        if _is_breakdown(error):
            return None
        sampler.cancel()
        raise


def _is_breakdown(error: BaseException) -> bool:
    """A panic in Rust arrives as a class that cannot be imported, and that is no `Exception`."""
    return isinstance(error, RuntimeError) or type(error).__name__ == "PanicException"


def _run(target: BoundDensity, whitening: Whitening, settings: Settings) -> Run | None:
    with single_threaded_blas():
        sampler = nutpie.sample(
            _Whitened(dims=None, target=target, whitening=whitening),
            draws=int(settings.draws),
            tune=int(settings.tune),
            chains=int(settings.chains),
            cores=min(settings.chains, settings.cores or available_cores()),
            seed=int(np.random.SeedSequence(settings.seed).generate_state(1, np.uint64)[0]),
            target_accept=settings.target_accept,
            progress_bar=settings.progressbar,
            return_raw_trace=True,
            # The blocking form answers Ctrl-C with a partial trace, as if all were well.
            blocking=False,
        )
        if (trace := _wait(sampler)) is None:
            return None
    draws, statistics = trace
    dense = len(whitening.factor)
    points = np.empty((settings.chains, settings.draws, target.size))
    for chain in points:
        chain[:] = _column(draws.pop(0), "z", settings).reshape(chain.shape)
        chain[:, :dense] = chain[:, :dense] @ whitening.factor.T
        chain += whitening.centre
    kept = {
        ours: np.stack([_column(batch, theirs, settings) for batch in statistics])
        for theirs, ours in _STATISTICS.items()
    }
    return Run(points.reshape(-1, target.size), kept, float(settings.target_accept or 0))


def _column(batch: Any, name: str, settings: Settings) -> np.ndarray:
    import pyarrow

    column = pyarrow.array(batch.column(name)).slice(settings.tune)
    column = column.flatten() if hasattr(column, "flatten") else column
    return column.to_numpy(zero_copy_only=False)


@dataclass(frozen=True)
class _Whitened(CompiledModel):
    target: BoundDensity
    whitening: Whitening

    @property
    def n_dim(self) -> int:
        return self.target.size

    def _make_sampler(self, settings: Any, _mean: Any, cores: int, *progress_and_store: Any) -> Any:
        target, size = self.target, self.target.size
        centre, factor = self.whitening.centre, self.whitening.factor
        arrays = [np.ascontiguousarray(x) for x in (centre, factor, factor.T)]
        table_at, centre_at, factor_at, transposed_at = (
            array.ctypes.data for array in (target.table, *arrays)
        )
        addresses = target.code.address, table_at, centre_at, factor_at, transposed_at
        plan = np.array(_Plan(*addresses, len(factor), target.width), np.int64)
        alive, (logp, keep) = (self, plan, arrays), _entry_points()
        sizes = {"k": size}
        model = _lib.PyMcModel(
            _lib.LogpFunc(logp.address, plan.ctypes.data, alive),
            _lib.ExpandFunc(size, size, keep.address, plan.ctypes.data, alive),
            _lib.PyVariable.new_variables(["z"], ["float64"], [(size,)], sizes, {"z": ("k",)}),
            size,
            sizes,
            {},
            lambda seed: np.random.default_rng(seed).uniform(-1.5, 1.5, size),
            None,
        )
        return _lib.PySampler.from_pymc(settings, cores, model, *progress_and_store)


@inline
def _add_multiple(total_at: int, vector_at: int, multiple: float, length: int) -> None:
    """Both products with the factor are built from this, since it needs no sum and so uses SIMD."""
    total, vector = floats_at(total_at), floats_at(vector_at)
    for i in range(length):
        total[i] += multiple * vector[i]


def _whitened_logp(size: int, z_at: int, gradient_at: int, logp_at: int, plan_at: int) -> int:
    """nutpie's C interface: 0 is success, and a positive code makes the step a divergence."""
    plan, z, gradient = integers_at(plan_at), floats_at(z_at), floats_at(gradient_at)
    centre, dense = floats_at(plan[_CENTRE]), plan[_N_DENSE]
    # The point, then the density's output.
    work = np.empty(size + plan[_WIDTH])
    work_at = np.int64(work.ctypes.data)
    for i in range(size):
        work[i] = z[i] if i >= dense else 0.0
    for j in range(dense):
        _add_multiple(work_at + 8 * j, plan[_TRANSPOSED] + 8 * (j * dense + j), z[j], dense - j)
    for i in range(size):
        work[i] += centre[i]
    work[size] = math.nan
    call_at(plan[_DENSITY], (work_at, work_at + 8 * size, plan[_TABLE]))
    floats_at(logp_at)[0] = total = work[size]
    for i in range(size):
        slope = work[size + 1 + i]
        total += slope
        gradient[i] = slope if i >= dense else 0.0
        _add_multiple(gradient_at, plan[_FACTOR] + 8 * i * dense, slope, i + 1 if i < dense else 0)
    return 0 if math.isfinite(total) else 4


def _keep_point(size: int, _kept: int, z_at: int, out_at: int, _plan_at: int) -> int:
    z, out = floats_at(z_at), floats_at(out_at)
    for i in range(size):
        out[i] = z[i]
    return 0


@cache
def _entry_points() -> list[Compiled]:
    key = source_digest([_whitened_logp, pointers.address_of_symbol])
    signature = types.int64(*[types.int64] * 5)
    functions = (_whitened_logp, _keep_point)
    return [c_function(specialise(function, key, globals()), signature) for function in functions]
