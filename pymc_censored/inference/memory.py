"""Refusing a run that cannot fit in memory, before it starts."""

from pymc_censored.base.errors import DataError
from pymc_censored.base.limits import memory_bytes
from pymc_censored.inference.settings import Settings
from pymc_censored.model.spec import Spec
from pymc_censored.model.variables import Inventory

#: Draws are float64.
_BYTES_A_NUMBER = 8
#: At a fit's peak, the copies of each variable's draws: the sampler's, and the reported ones.
_COPIES = 2
#: R-hat and ESS take ranks and Fourier transforms, of about this many variables at most.
_CHECKED = 100
#: The work arrays of those transforms, as copies of the draws that are checked.
_COPIES_TO_CHECK = 5
#: The numbers for each draw that no variable accounts for: weights and the sampler's statistics.
_OVERHEAD = 8


def check_draws_fit(spec: Spec, settings: Settings, *, log_likelihood: bool) -> None:
    axes = Inventory.of(spec).axes.values()
    variables = sum(len(axis.labels) if axis else 1 for axis in axes)
    numbers = _COPIES * variables + _COPIES_TO_CHECK * min(variables, _CHECKED) + _OVERHEAD
    chains, draws, room = int(settings.chains), int(settings.draws), memory_bytes()
    each = _BYTES_A_NUMBER * numbers * chains
    if each * draws > room:
        # Half, to leave room for the table and for all else that runs.
        most = room // each // 2
        remedy = f"Use draws={most} or fewer" if most >= Settings.draws else "Use fewer of both"
        raise DataError(
            f"{chains:,} chains of {draws:,} draws would take {_against(each * draws)}. {remedy}. "
            "A few thousand draws in all are enough for most purposes."
        )
    if log_likelihood:
        check_log_likelihood_fits(spec, chains * draws, "Leave out log_likelihood=True")


def check_warm_up_fits(size: int, settings: Settings) -> None:
    """NUTS keeps its warm-up too, until the run ends."""
    steps = int(settings.chains) * (int(settings.tune) + int(settings.draws))
    if (needed := _BYTES_A_NUMBER * (size + _OVERHEAD) * steps) > memory_bytes():
        raise DataError(
            f"With tune={settings.tune:,}, NUTS would take {_against(needed)}. Use a smaller "
            "tune; a thousand is enough for most models."
        )


def check_log_likelihood_fits(spec: Spec, n_draws: int, remedy: str, copies: int = 1) -> None:
    rows = int(spec.rows.weights.sum())
    if (needed := _BYTES_A_NUMBER * copies * n_draws * rows) > memory_bytes():
        raise DataError(
            f"The log-likelihood of {rows:,} rows under {n_draws:,} draws would take "
            f"{_against(needed)}. {remedy}: fit.criteria() gives looic without storing it, and "
            "fit.criteria().to_arviz() hands that to az.compare."
        )


def _against(needed: int) -> str:
    return f"about {needed / 1e9:,.1f} GB of memory, and there are {memory_bytes() / 1e9:,.1f} GB"
