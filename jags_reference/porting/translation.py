"""`to_pymc`: a JAGS or BUGS model as a PyMC model, and as the Python that builds it."""

import html
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Literal

import numpy as np
import xarray as xr

from jags_reference.engine import load_pyjags
from jags_reference.language.dump import MatrixOrder
from jags_reference.language.inputs import Starts, Values
from jags_reference.language.model import Inputs, read_model
from jags_reference.language.syntax import NotScorable, Obstacle
from jags_reference.porting.confirming import Confirmation, confirmation, run_in_jags
from jags_reference.porting.plan import plan_for
from jags_reference.porting.sampling import Sampler
from jags_reference.porting.source import script_for
from jags_reference.porting.starting import check_inits
from jags_reference.references import Sampled, draws_in
from pymc_censored.base.display import html_block, text_block
from pymc_censored.base.errors import DataError, listing, suggest, warn
from pymc_censored.base.types import FilePath, PymcModel
from pymc_censored.inference.settings import Settings

type Encoding = Literal["default", "bernoulli", "potential"]

_ENCODINGS = ("default", "bernoulli", "potential")


class NotTranslatable(NotScorable):
    """A JAGS model that has no twin in PyMC. The message gives the line and the reason."""


def to_pymc(
    code: FilePath,
    data: Values,
    *,
    inits: Starts = None,
    encoding: Encoding = "default",
    matrix_order: MatrixOrder | None = None,
    modules: Sequence[str] = (),
) -> "Translation":
    """Translate a JAGS or BUGS model into PyMC, with its censoring made exact. It needs no JAGS.

    Parameters
    ----------
    code : str or path
        The model, or its file.
    data : dict or path
        Arrays by name, with NaN, None or a mask for NA; or an R dump, BUGS or JSON file.
    inits : dict, path, list or callable, optional
        Where the search for a start begins. Most models need none.
    encoding : {"default", "bernoulli", "potential"}
        How `pymc_censored.Censored` adds the censored rows.
    matrix_order : {"rows", "columns"}, optional
        How a file's numbers fill its matrices: by rows as in BUGS, or by columns as in R.
    modules : list of str
        JAGS's modules, such as ``"glm"``. Only `Translation.crosscheck` loads them.

    Returns
    -------
    Translation

    Raises
    ------
    NotTranslatable
        With the line and the reason.
    """
    if encoding not in _ENCODINGS:
        raise DataError(f"There is no encoding {encoding!r}. {suggest(encoding, _ENCODINGS)}")
    with _refusing():
        inputs = read_model(code, data, inits, matrix_order)
        return Translation(inputs, encoding, matrix_order, modules)


@contextmanager
def _refusing() -> Iterator[None]:
    """The graph words its refusals for `score`."""
    try:
        yield
    except NotScorable as refusal:
        message = str(refusal).replace("Cannot score", "Cannot translate", 1)
        raise NotTranslatable(message, refusal.line) from refusal.__cause__
    except Obstacle as obstacle:
        raise NotTranslatable(f"Cannot translate the model: {obstacle}") from None
    except RecursionError:
        raise NotTranslatable(
            "Cannot translate the model: a chain of its operations is too long for PyTensor. "
            "Write it as a loop over an array, or with sum() or inprod()."
        ) from None


class Translation:
    """A JAGS model in PyMC, as `to_pymc` returns it.

    Attributes
    ----------
    model : pymc.Model
        The one that `code` builds.
    code : str
        Python source that defines ``build(data)``.
    notes : tuple of str
        What was not used, and what was integrated out or left out.
    """

    def __init__(
        self, inputs: Inputs, encoding: Encoding, order: MatrixOrder | None, modules: Sequence[str]
    ) -> None:
        self._modules = modules
        plan = plan_for(inputs.graph)
        check_inits(inputs.graph, inputs.starts)
        script = script_for(plan, inputs.data, encoding, order)
        self.code: str = script.code
        self.model: PymcModel = script.build(inputs.data)
        self._inputs, self._sampler = inputs, Sampler(plan, script.homes, self.model, inputs.starts)
        stepped = [x.name for x in self.model.free_RVs if not x.dtype.startswith("float")]
        said = {
            "Summed out": [x.prior.name for x in plan.summed],
            "Sampled by Gibbs steps": [
                x.name for x in script.homes.values() if x.free and x.free[0] in stepped
            ],
        }
        facts = [
            f"{what}: {listing(dict.fromkeys(names))}." for what, names in said.items() if names
        ]
        self.notes: tuple[str, ...] = (*inputs.notes, *plan.warnings, *plan.notes, *facts)
        for warning in plan.warnings:
            warn(warning)

    def sample(
        self,
        monitor: Sequence[str] | None = None,
        *,
        seed: int | None = 1,
        draws: int = 2000,
        tune: int = 400,
        chains: int = 4,
        cores: int | None = None,
        target_accept: float | None = None,
        progressbar: bool = True,
    ) -> xr.DataTree:
        """Draw from the posterior. A run that mixes poorly is made again, longer, and thinned.

        Parameters
        ----------
        monitor : list of str, optional
            JAGS's nodes, of any kind. By default the parameters, and the small nodes that are
            computed or predicted from them.
        seed : int, optional
        draws, tune, chains, cores : int
            The draws that are kept, and those of warm-up, are for each chain.
        target_accept : float, optional
        progressbar : bool

        Returns
        -------
        xarray.DataTree
            Its ``posterior`` has JAGS's names and shapes, with subscripts from 1, as `read_coda`
            gives them. It also has the free variables of `model`, for `pymc_censored.criteria`.
        """
        names = self._sampler.monitored(monitor)
        settings = Settings(
            draws=draws,
            tune=tune,
            chains=chains,
            seed=_settled(seed),
            cores=cores,
            target_accept=target_accept,
            progressbar=progressbar,
        )
        with _refusing():
            return self._sampler.as_idata(self._sampler.run(settings), names)

    def crosscheck(
        self,
        monitor: Sequence[str] | None = None,
        *,
        reference: Sampled | None = None,
        seed: int | None = 1,
        draws: int = 2000,
        iterations: int | None = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Confirmation:
        """Run the model in PyMC and in JAGS, and say whether the posteriors agree.

        Parameters
        ----------
        monitor : list of str, optional
            The nodes to compare; by default as in `sample`, or those of them in `reference`.
        reference : optional
            Stored draws from JAGS, in any form that `assert_agrees` takes. JAGS is then not run.
        seed, draws, cores, progressbar
            As in `sample`.
        iterations : int, optional
            For each of JAGS's four chains. By default 2,500, and more while they have not mixed.

        Returns
        -------
        Confirmation
            With ``passed``, the ``table``, both engines' draws, and ``write_test``.
        """
        names, sampler = self._sampler.monitored(monitor), self._sampler
        if reference is None:
            load_pyjags()
        else:
            reference = draws_in(reference, first=1)
            names = [x for x in names if monitor is not None or x in reference]
        settings = Settings(
            draws=draws, tune=400, seed=_settled(seed), cores=cores, progressbar=progressbar
        )
        with _refusing():
            sample = sampler.run(settings)
            idata = sampler.as_idata(sample, names)
            if reference is None:
                reference = run_in_jags(
                    self._inputs, sampler, sample, names, iterations, self._modules
                )
        return confirmation(self._inputs, idata, reference, names, settings.seed)

    def __repr__(self) -> str:
        return "\n".join([self.code, text_block(self.notes)]).rstrip()

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.code)}</pre>{html_block(self.notes)}"


def _settled(seed: int | None) -> int:
    return int(np.random.default_rng().integers(2**31)) if seed is None else seed
