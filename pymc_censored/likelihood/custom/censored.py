"""`Censored`: the exact likelihood of an `Outcome`, in three encodings."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.pytensorf import rvs_in_graph

from pymc_censored.base.alignment import aligned
from pymc_censored.base.errors import DataError, name_rows, suggest
from pymc_censored.base.types import Mask, Numeric, PymcModel, Tensor
from pymc_censored.data.outcome import Outcome, has_random_ends, index_of, symbolic_ends
from pymc_censored.likelihood.custom.live_data import (
    Pending,
    is_live,
    present_lengths,
    refuse_minibatches,
    through_aliases,
)
from pymc_censored.likelihood.custom.rankings import Rankings
from pymc_censored.likelihood.custom.recognise import recognise
from pymc_censored.likelihood.custom.tensors import Likelihood
from pymc_censored.likelihood.custom.variables import BernoulliNode, Dims, observe, register
from pymc_censored.likelihood.laws.backend import is_symbolic
from pymc_censored.likelihood.laws.base import Law
from pymc_censored.likelihood.laws.hurdle import Hurdle
from pymc_censored.likelihood.precision import in_float64
from pymc_censored.likelihood.support import check_support, stand_ins

_ENCODINGS = ("default", "bernoulli", "potential")
_SOURCES = "_censored_outcomes"
# Their density at an end of the support is 0 or infinite.
_OPEN_ENDED = ("weibull", "lognormal", "gamma", "beta")


@dataclass(frozen=True)
class Source:
    """An outcome, and the names of the observed variables and potentials that encode it."""

    name: str
    likelihood: Likelihood | Rankings
    variables: tuple[str, ...]


def declared_sources(model: PymcModel) -> list[Source]:
    return list(getattr(model.root, _SOURCES, ()))


def Censored(
    name: str,
    dist: Tensor,
    outcome: Outcome,
    *,
    encoding: Literal["default", "bernoulli", "potential"] = "default",
    weights: Numeric = None,
    dims: str | None = None,
) -> Tensor:
    """Add the exact likelihood of censored rows to the PyMC model in context.

    Parameters
    ----------
    name : str
        The variable's name.
    dist : PyMC distribution
        From ``.dist()``: univariate, with a log-CDF, and scalar or one value a row. Mixtures
        and hurdles are allowed.
    outcome : Outcome
        What is known of each row.
    encoding : {"default", "bernoulli", "potential"}
        All give the same density and the same `criteria`. ``"default"`` is one observed
        variable, so PyMC and ArviZ see every row in input order. ``"bernoulli"`` is Model 2 of
        Qi, Zhou and Plummer: ``name_exact``, and Bernoulli nodes ``name_one_sided`` and
        ``name_interval``. ``"potential"`` puts censored rows in the potential ``name_censored``,
        where ``az.loo`` does not see them.
    weights : array-like of int or pm.Data, optional
        How many times each row occurred.
    dims : str, optional
        The model's dimension of rows, for the default encoding.

    Returns
    -------
    TensorVariable or dict
        The observed variable; under the other encodings, the blocks by name.
    """
    model = pm.modelcontext(None)
    if encoding not in _ENCODINGS:
        raise DataError(f"There is no encoding {encoding!r}. {suggest(encoding, _ENCODINGS)}")
    if not isinstance(outcome, Outcome):
        raise DataError("The rows must be given as pc.Outcome(lower, upper).")
    with in_float64():
        law, parameters = _read_distribution(dist, model, len(outcome))
        family = getattr(dist.owner.op, "name", None) or "this"
        refuse_minibatches(name, [*parameters, *symbolic_ends(outcome).values()])
        if not has_random_ends(outcome):
            _check(outcome, law, f"the {family} outcome {name!r}", family in _OPEN_ENDED)
        weights = aligned(weights, index_of(outcome), "weights=", or_by_position=True)
        given = _as_given(law, parameters, outcome, frequencies(name, weights, len(outcome)))
        pending = Pending(
            by_row=_by_row(given, len(outcome)),
            fixed_length=None if encoding == "default" else len(outcome),
            random=has_random_ends(outcome),
            open_ends=family in _OPEN_ENDED,
        )
        rows = pending.settle(given)
        if encoding == "default":
            names = None if dims is None else (dims,) if isinstance(dims, str) else tuple(dims)
            length = _length_of_draws(model, given, pending, names)
            result = observe(model, name, given, names, pending=pending, length=length)
            variables = [result]
        else:
            result = _add_blocks(model, name, rows, outcome.kind, encoding)
            variables = list(result.values())
    source = Source(model.name_for(name), rows, tuple(x.name for x in variables))
    setattr(model.root, _SOURCES, [*declared_sources(model), source])
    return result


def _read_distribution(dist: Tensor, model: PymcModel, n_rows: int) -> tuple[Law, list[Tensor]]:
    if getattr(dist, "owner", None) is None or dist in model.basic_RVs:
        raise DataError("Give an unnamed distribution, such as pm.Normal.dist(mu, sigma).")
    if dist.ndim > 1 or (dist.ndim and dist.type.shape[0] not in (None, 1, n_rows)):
        raise DataError(
            f"The distribution has shape {dist.type.shape}, but the outcome has {n_rows} rows. "
            "Its parameters must be scalars or have one value a row."
        )
    law, parameters = recognise(dist, set(model.basic_RVs))
    try:
        law.log_prob(pt.dvector(), pt.dvector(), parameters)
    except NotImplementedError as error:
        raise DataError(
            f"A censored outcome needs a log-density and a log-CDF, and PyMC says: {error}. "
            "Supply both through pm.CustomDist.dist(..., logp=..., logcdf=...)."
        ) from None
    return law, parameters


def _check(outcome: Outcome, law: Law, noun: str, open_ends: bool) -> None:
    if isinstance(law, Hurdle):
        # "At most 0" is no slip here: it is a zero.
        lower = np.where(outcome.upper == 0, 0.0, outcome.lower)
        truncate = outcome.truncate_lower, outcome.truncate_upper
        outcome = Outcome(lower, outcome.upper, truncate=truncate)
    check_support(outcome, law, noun=noun, open_ends=open_ends, strict_limits=False)


def frequencies(name: str, weights: Numeric, n_rows: int) -> Tensor | None:
    if weights is None:
        return None
    if is_symbolic(weights):
        refuse_minibatches(name, [weights])
        if rvs_in_graph(weights):
            raise DataError("'weights' are frequencies, so they cannot be random. Give data.")
    values = np.asarray(
        weights.eval(mode="FAST_COMPILE") if is_symbolic(weights) else weights, float
    )
    if values.shape != (n_rows,):
        raise DataError(f"'weights' has shape {values.shape}, but the outcome has {n_rows} rows.")
    bad = ~np.isfinite(values) | (values < 0) | (values != np.round(values))
    if bad.any():
        raise DataError(
            f"'weights' are frequencies, so whole and not negative; correct "
            f"{name_rows(np.flatnonzero(bad))}."
        )
    return weights.astype("float64") if is_symbolic(weights) else pt.as_tensor(values)


def _as_given(
    law: Law, parameters: list[Tensor], outcome: Outcome, weights: Tensor | None
) -> Likelihood:
    """The rows before `Pending.settle`. No end takes its length from another."""
    symbolic = symbolic_ends(outcome)
    live = is_live(*(symbolic[name] for name in ("lower", "upper") if name in symbolic))
    lower, upper = _end(outcome, "lower", -np.inf, live), _end(outcome, "upper", np.inf, live)
    within = None
    # Limits that are open now may be set later.
    if outcome.truncated.any() or {"truncate_lower", "truncate_upper"} & set(symbolic):
        start = _end(outcome, "truncate_lower", -np.inf, resizable=True)
        within = start, _end(outcome, "truncate_upper", np.inf, resizable=True)
    observed = pt.as_tensor(stand_ins(outcome, law))
    known = [x for x in (lower, upper) if not rvs_in_graph(x)]
    if is_live(*known) and any(x.ndim for x in known):
        observed = pt.constant(0.0, dtype="float64")
        for bound in reversed(known):
            observed = pt.where(pt.isinf(bound), observed, bound)
        observed = through_aliases(observed.astype("int64" if law.discrete else "float64"))
    return Likelihood(law, observed, lower, upper, within, weights, tuple(parameters))


def _end(outcome: Outcome, name: str, open_end: float, resizable: bool) -> Tensor:
    if name in symbolic_ends(outcome):
        end = symbolic_ends(outcome)[name].astype("float64")
        return pt.where(pt.isnan(end) | pt.isinf(end), open_end, end)
    values = getattr(outcome, name)
    return pt.as_tensor(values[0] if resizable and (values == values[0]).all() else values.copy())


def _by_row(rows: Likelihood, n_rows: int) -> tuple[int, ...]:
    tensors = rows.tensors()
    if not is_live(*tensors):
        return ()
    pairs = zip(tensors, present_lengths(tensors), strict=True)
    # The first holds the stand-ins, which take no part in the likelihood.
    return tuple(
        place
        for place, (x, length) in enumerate(pairs)
        if place and not all(x.type.broadcastable) and (length != 1 or n_rows == 1)
    )


def _length_of_draws(model: PymcModel, rows: Likelihood, pending: Pending, dims: Dims) -> Tensor:
    """The length of the first data that can be set, preferring those that the draws depend on."""
    by_row = [rows.tensors()[place] for place in pending.by_row]
    for x in (*rows.parameters, *(rows.within or ()), rows.lower, rows.upper):
        if any(x is other for other in by_row) and is_live(x):
            return x.shape[0]
    if dims and dims[0] in model.dim_lengths:
        length = model.dim_lengths[dims[0]]
        if int(length.eval(mode="FAST_COMPILE")) == rows.observed.type.shape[0]:
            return length
    return rows.observed.shape[0]


def _add_blocks(
    model: PymcModel, name: str, rows: Likelihood, kind: np.ndarray, encoding: str
) -> dict[str, Tensor]:
    blocks = {"exact": kind == "exact"}
    if encoding == "potential":
        blocks["censored"] = kind != "exact"
    else:
        blocks["one_sided"] = np.isin(kind, ["left", "right"])
        blocks["interval"] = np.isin(kind, ["interval", "unknown"])
    variables = {}
    for block, members in blocks.items():
        if not members.any():
            continue
        own, own_name = rows.take(np.flatnonzero(members)), f"{name}_{block}"
        if block == "exact":
            variables[block] = observe(model, own_name, own)
        elif block == "censored":
            variables[block] = pm.Potential(own_name, own.weighted(own.pointwise()), model=model)
        else:
            variables[block] = _add_bernoulli(model, own_name, own, kind[members] == "right")
    return variables


def _add_bernoulli(model: PymcModel, name: str, rows: Likelihood, right: Mask) -> Tensor:
    """Z = 0 with p = F(lower) for a right-censored row; otherwise Z = 1 with p its probability."""
    inside = rows.pointwise()
    outside = rows.law.log_outside(rows.lower, rows.upper, rows.within, rows.parameters)
    log_p, log_q = pt.where(right, outside, inside), pt.where(right, inside, outside)
    weights = 1.0 if rows.weights is None else rows.weights
    observed = pt.as_tensor((~right).astype(np.int64))
    return register(model, name, BernoulliNode(), (log_p, log_q, weights), observed)
