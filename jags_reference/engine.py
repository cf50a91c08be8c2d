"""Run a model in JAGS, and read the deviance and penalties from JAGS's own dic module."""

import re
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from threading import Event, Lock, RLock
from types import ModuleType

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jags_reference.summaries import Estimate, batch_estimate, statistic, summarize

type Nodes = dict[str, ArrayLike]
"""Data or starting values, by the name of their node. Masked entries are missing."""
type Inits = Mapping[str, ArrayLike] | Sequence[Mapping[str, ArrayLike]]
"""Where every chain starts, or where each does."""

_MONITORS = {"p_d": "pD", "p_opt": "popt"}
_BATCHES = 50
#: Keeps a Bernoulli node's chance off 0 and 1: enough for JAGS's penalties to stay finite, and too
#: little to move a posterior.
GUARD = 1e-14
#: JAGS writes an element that no line defines as nearly the lowest float.
_UNDEFINED = -1.79e308
#: All models share the glm module's work space, so two that run at once corrupt the heap.
_ONE_AT_A_TIME = Lock()
#: The modules that are loaded are the same for the whole process.
_CHANGING_MODULES = RLock()


class JagsFailure(RuntimeError):
    """JAGS refused a model or a monitor, or stopped while sampling."""


@dataclass(frozen=True, kw_only=True)
class Lengths:
    """How long JAGS runs, in iterations of each chain.

    Attributes
    ----------
    chains, adapt, burn_in, iterations, thin : int
        As in JAGS: `iterations` are run after the burn-in, and one in `thin` is kept.
    penalty_iterations : int, optional
        The length of a further run for each penalty, as with ``dic.samples`` in rjags. By
        default the penalties come from the very draws that are kept.
    """

    chains: int = 3
    adapt: int = 1000
    burn_in: int = 1000
    iterations: int = 5000
    thin: int = 1
    penalty_iterations: int | None = None

    def __post_init__(self) -> None:
        if min(self.chains, self.thin) < 1 or min(self.adapt, self.burn_in) < 0:
            raise ValueError("chains and thin must be 1 or more; adapt and burn_in, 0 or more.")
        runs = [self.iterations // self.thin, self.penalty_iterations]
        if any(run is not None and run < _BATCHES for run in runs):
            raise ValueError(f"Monte Carlo errors need at least {_BATCHES} kept iterations.")


@dataclass(frozen=True, repr=False)
class Run:
    """What one run of JAGS gave.

    Attributes
    ----------
    draws : dict of numpy.ndarray
        Each monitored node and "deviance", as (chain, draw, ...).
    batches : dict of numpy.ndarray
        For each penalty, (batch, observed node). The mean over batches is JAGS's figure.
    node_deviance : numpy.ndarray
        Each observed node's mean deviance over the kept draws, in the order of `batches`.
    seconds : float
        Wall time, from compiling to the last penalty.
    version : str
        JAGS's version.
    """

    draws: dict[str, np.ndarray]
    batches: dict[str, np.ndarray]
    node_deviance: np.ndarray
    seconds: float
    version: str

    @property
    def criteria(self) -> dict[str, Estimate]:
        """The mean deviance and each monitored penalty, with Monte Carlo errors."""
        penalties = {name: batch_estimate(b.sum(axis=1)) for name, b in self.batches.items()}
        return {"mean_deviance": statistic(self.draws["deviance"], "mean"), **penalties}

    def summary(self) -> pd.DataFrame:
        """Each node's mean, sd and quantiles, their Monte Carlo errors, ESS and R-hat."""
        return summarize(self.draws)

    def __repr__(self) -> str:
        figures = ", ".join(f"{name} {estimate}" for name, estimate in self.criteria.items())
        return f"Run(JAGS {self.version}, {self.seconds:.1f} s: {figures})"


def load_pyjags() -> ModuleType:
    """pyjags with the dic module loaded, or an error that says how to get it."""
    try:
        import pyjags
    except ImportError as error:
        raise ImportError(
            "Running JAGS needs pyjags. It is the extra pymc-censored[jags]: pip install pyjags. "
            "Its Linux wheel carries JAGS; elsewhere you may need to install JAGS 4 first."
        ) from error
    # JAGS asks the newest module first, and only dic knows the name "deviance".
    for module in ("basemod", "bugs", "dic"):
        pyjags.load_module(module)
    return pyjags


@contextmanager
def _loaded(pyjags: ModuleType, modules: Sequence[str]) -> Iterator[None]:
    """Only for one run, since a module changes the samplers of every later model."""
    with _CHANGING_MODULES if modules else nullcontext():
        added = []
        try:
            for name in (x for x in modules if x not in pyjags.list_modules()):
                try:
                    if not re.fullmatch(r"\w+", name):
                        raise OSError(name)
                    pyjags.load_module(name)
                except (OSError, pyjags.console.JagsError):
                    raise JagsFailure(
                        f"JAGS has no module {name!r}. It comes with glm, mix and msm."
                    ) from None
                added.append(name)
            yield
        finally:
            for name in added:
                pyjags.unload_module(name)


def run_jags(
    code: str,
    data: Mapping[str, ArrayLike],
    monitor: Sequence[str],
    *,
    lengths: Lengths | None = None,
    penalties: Sequence[str] = ("p_d", "p_opt"),
    inits: Inits | None = None,
    seed: int | None = None,
    threads: int = 1,
    modules: Sequence[str] = (),
) -> Run:
    """Sample a JAGS model.

    Parameters
    ----------
    code : str
        The model, in JAGS's language.
    data : mapping
        Its data; masked entries are missing.
    monitor : sequence of str
        The nodes to keep. The deviance is always kept.
    lengths : Lengths, optional
    penalties : sequence of {"p_d", "p_opt"}
    inits : mapping or one mapping a chain, optional
    seed : int, optional
        With the same `threads`, a seed gives the same result.
    threads : int
        The chains are dealt into this many copies of the model, which run at once. JAGS takes
        penalties from pairs of chains within a copy, so they need two chains a thread. While
        the ``glm`` module is loaded, the copies take turns.
    modules : sequence of str
        JAGS's modules to load for this run, such as ``"glm"``.

    Returns
    -------
    Run

    Raises
    ------
    JagsFailure
        With JAGS's own message.
    """
    lengths = lengths or Lengths()
    if not set(penalties) <= set(_MONITORS):
        raise ValueError(f"penalties may hold 'p_d' and 'p_opt', not {penalties!r}.")
    needed = 2 if penalties else 1
    if not 1 <= threads <= lengths.chains // needed:
        raise ValueError(
            f"chains={lengths.chains} and threads={threads} do not fit: each thread needs a "
            "chain, or two for p_d and p_opt, which JAGS takes from pairs of chains."
        )
    pyjags = load_pyjags()
    starts = _seeded_starts(inits, lengths.chains, seed)
    began, stop = time.perf_counter(), Event()
    try:
        with _loaded(pyjags, [modules] if isinstance(modules, str) else modules):
            copies = [
                _Copy(pyjags, code, data, starts[first::threads], stop) for first in range(threads)
            ]
            with ThreadPoolExecutor(threads) as pool:
                try:
                    parts = list(pool.map(lambda c: c.run(monitor, penalties, lengths), copies))
                finally:
                    stop.set()  # After Ctrl-C or a failure, the other threads must not run on.
    except pyjags.console.JagsError as error:
        raise JagsFailure(f"JAGS says: {str(error).strip()}") from error
    draws, batches, deviances = zip(*parts, strict=True)
    node_deviance = np.average(deviances, 0, [len(part["deviance"]) for part in draws])
    seconds, version = time.perf_counter() - began, pyjags.console.Console.version()
    return Run(_stack(draws), _stack(batches), node_deviance, seconds, version)


def _stack(parts: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _seeded_starts(inits: Inits | None, chains: int, seed: int | None) -> list[Nodes]:
    if inits is None or isinstance(inits, Mapping):
        inits = [inits or {}] * chains
    if len(inits) != chains:
        raise ValueError(f"inits has {len(inits)} entries, for {chains} chains.")
    seeds = np.random.default_rng(seed).integers(1, 2**31, size=chains)
    return [
        {**start, ".RNG.name": "base::Mersenne-Twister", ".RNG.seed": int(chain_seed)}
        for start, chain_seed in zip(inits, seeds, strict=True)
    ]


class _Copy:
    """One compiled copy of the model, with its share of the chains."""

    def __init__(
        self,
        pyjags: ModuleType,
        code: str,
        data: Mapping[str, ArrayLike],
        starts: list[Nodes],
        stop: Event,
    ) -> None:
        self.turn = _ONE_AT_A_TIME if "glm" in pyjags.list_modules() else nullcontext()
        with self.turn:
            model = pyjags.Model(code, data, starts, len(starts), adapt=0, progress_bar=False)
        self.console, self.stop = model.console, stop

    def run(
        self, monitor: Sequence[str], penalties: Sequence[str], lengths: Lengths
    ) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray], np.ndarray]:
        if self.console.isAdapting():
            self._advance(lengths.adapt)
            self.console.adaptOff()
        self._advance(lengths.burn_in)

        nodes = list(dict.fromkeys([*monitor, "deviance"]))
        self.console.setMonitors(nodes, lengths.thin, "trace")
        self.console.setMonitor("deviance", lengths.thin, "mean")
        alongside = penalties if lengths.penalty_iterations is None else ()
        batches = self._advance_in_batches(lengths.iterations, lengths.thin, alongside)
        traces = self.console.dumpMonitors("trace", False)
        node_deviance = self.console.dumpMonitors("mean", True)["deviance"].ravel()
        self.console.clearMonitor("deviance", "mean")
        for node in nodes:
            self.console.clearMonitor(node, "trace")

        if lengths.penalty_iterations is not None:
            for name in penalties:
                batches |= self._advance_in_batches(lengths.penalty_iterations, 1, [name])
        return {node: _chain_first(traces[node]) for node in nodes}, batches, node_deviance

    def _advance(self, iterations: int) -> None:
        for done in range(0, iterations, 100):
            if self.stop.is_set():
                raise InterruptedError
            with self.turn:
                self.console.update(min(100, iterations - done))

    def _advance_in_batches(
        self, iterations: int, thin: int, penalties: Sequence[str]
    ) -> dict[str, np.ndarray]:
        """Each batch's share of the penalties, from how it moves JAGS's running means.

        Restarting the monitors would not do: p_opt is a ratio of sums over the whole run.
        """
        for name in penalties:
            self.console.setMonitor(_MONITORS[name], thin, "mean")
        running = []
        ends = np.linspace(0, iterations, _BATCHES + 1).astype(int)
        for steps in np.diff(ends):
            self._advance(int(steps))
            running.append(self.console.dumpMonitors("mean", True))
        batches = {}
        for name in penalties:
            self.console.clearMonitor(_MONITORS[name], "mean")
            totals = [k * means[_MONITORS[name]].ravel() for k, means in enumerate(running, 1)]
            batches[name] = np.diff(totals, axis=0, prepend=0)
        return batches


def _chain_first(trace: np.ndarray) -> np.ndarray:
    """(..., draw, chain) as (chain, draw, ...); a node of length one is a scalar."""
    draws = np.moveaxis(trace, (-1, -2), (0, 1))
    draws[(draws < _UNDEFINED) & np.isfinite(draws)] = np.nan
    return draws[..., 0] if draws.shape[2:] == (1,) else draws
