"""Find, from the draws, the parameters that a prior and not the data has decided."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import special

from pymc_censored.base.errors import listing
from pymc_censored.base.types import Draws, Floats
from pymc_censored.likelihood.prior_laws import log_density
from pymc_censored.likelihood.priors import Prior, as_prior, support_of
from pymc_censored.model.prior_terms import under_priors
from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.base import Estimand
from pymc_censored.model.user_priors import RANGES

#: The first decile's distance from a limit over the median's. It is 0.15 for an exponential, 0.19
#: for a half-normal, 0.2 for a uniform, and 0.3 for a normal that is cut one sd below its mode.
_PILED = 0.23
#: A posterior that keeps more of its prior's variance than this has learnt little from the data.
_KEPT = 0.75
#: A prior that moves an estimate by more standard errors than this disagrees with the data.
_SHIFT = 2.0
#: With fewer draws, a variance is too noisy to judge by.
_FEWEST_DRAWS = 400
#: More draws would take time, and change no verdict.
_MOST_DRAWS = 4000
#: A combination is said to hold the parameters that have this share of its largest loading.
_LOADING = 0.3
#: A covariance matrix needs many draws for each of its parameters.
_DRAWS_A_PARAMETER = 10
#: These parameters' default priors are meant to regularise, so their influence is no fault.
_REGULARISED = ("nu", "hazard_step")
#: Through sinh, a grid for the prior's CDF that is fine among the draws and reaches far out.
_GRID = np.linspace(-25, 25, 1001)


def prior_problems(spec: Spec, estimands: Sequence[Estimand], draws: Draws) -> list[str]:
    given = {as_prior(prior) for prior in (spec.request.priors or {}).values()}
    piled, echoes, open_ones, pulled = [], [], [], []
    scores: dict[str, Floats] = {}
    for estimand, prior, values in _beside_their_priors(spec, estimands, draws):
        own_scores = _normal_scores(prior, values)
        kept, shift = _influence(own_scores)
        held_in = prior not in given and (
            estimand.role == "spread" or estimand.variable in _REGULARISED
        )
        if kept > _KEPT and prior in given:
            echoes.append(estimand.label)
        elif (limit := _pile(values, prior, _own_range(spec, estimand))) is not None:
            piled.append(f"{estimand.label} at {limit:g}")
        elif held_in:
            continue
        elif kept > _KEPT:
            open_ones.append(estimand.label)
        elif shift > _SHIFT:
            pulled.append(estimand.label)
        else:
            scores[estimand.label] = own_scores
    messages = {
        "The posterior piles up at a limit of the prior ({}), so that limit and not the data sets "
        "the estimate. Unless values beyond it are impossible, use a prior that reaches past it, "
        "as the default does.": piled,
        "Your prior and not the data decides {}: the posterior is about as wide as the prior. If "
        "you did not mean that, widen the prior, or leave it to the default.": echoes,
        "The data say almost nothing of {}: the posterior is about as wide as the default prior. "
        "Simplify the model to do without, or report that the prior decides.": open_ones,
        "The prior disagrees with the data on {}, and moves the estimate by more than "
        f"{_SHIFT:g} standard errors. Check the prior's units, and widen it.": pulled,
        "The priors and not the data decide a combination of {}: the data can hardly tell them "
        "apart. If a column is a product or a power of others, write it so in the formula, which "
        "then centres it. Otherwise do without one of them, or report that the priors "
        "decide.": _decided_together(scores),
    }
    return [message.format(listing(labels)) for message, labels in messages.items() if labels]


def _beside_their_priors(
    spec: Spec, estimands: Sequence[Estimand], draws: Draws
) -> Iterator[tuple[Estimand, Prior, Floats]]:
    """Each parameter that has a proper prior of its own, with the draws that the prior is about."""
    if (size := len(next(iter(draws.values())))) < _FEWEST_DRAWS:
        return
    draws = {name: values[:: max(1, size // _MOST_DRAWS)] for name, values in draws.items()}
    centred = {
        label: own
        for free, values in under_priors(spec, draws)
        if free.covariates
        for label, own in zip(free.axis.labels if free.axis else [free.name], values, strict=True)
    }
    for estimand in estimands:
        prior = estimand.prior
        if prior is None or prior.name in ("LKJ", "Flat"):
            continue
        # Any other prior with a note applies to something other than the reported number.
        if estimand.label in centred or not estimand.note:
            values = centred.get(estimand.label, estimand.of(draws))
            if np.ptp(values) > 0:
                yield estimand, prior, values


def _decided_together(scores: Mapping[str, Floats]) -> list[str]:
    """The parameters in a combination that the priors decide, though they decide none alone.

    On this scale the priors are alike in every direction, so each principal axis of the posterior
    can be judged as one parameter is.
    """
    if len(scores) < 2:
        return []
    matrix = np.column_stack(list(scores.values()))
    if len(matrix) < _DRAWS_A_PARAMETER * len(scores):
        return []
    # Judged on the draws that chose it, the widest axis would look wider than it is.
    first, second = np.array_split(matrix, 2)
    for axis in np.linalg.eigh(np.cov(first.T))[1].T[::-1]:
        kept, shift = _influence(second @ axis)
        members = np.flatnonzero(np.abs(axis) > _LOADING * np.abs(axis).max())
        if (kept > _KEPT or shift > _SHIFT) and len(members) > 1:
            return [list(scores)[k] for k in members]
    return []


def _own_range(spec: Spec, estimand: Estimand) -> tuple[float, float]:
    """The limits that a parameter has under any prior."""
    if estimand.role == "spread":
        return RANGES[estimand.link]
    for parameter in (*spec.parameters, *(y for x in spec.covariates for y in x.parameters)):
        if parameter.name == estimand.variable:
            return RANGES[parameter.link]
    is_probability = spec.link == "identity" and not spec.family.in_outcome_units
    return RANGES["logit" if is_probability else "identity"]


def _pile(values: Floats, prior: Prior, own_range: tuple[float, float]) -> float | None:
    """The end of the prior's range, if any, at which the draws are about at their densest."""
    for limit in support_of(prior):
        if np.isfinite(limit) and limit not in own_range:
            near, middle = np.quantile(abs(values - limit), [0.1, 0.5])
            if near < _PILED * middle:
                return limit
    return None


def _influence(scores: Floats) -> tuple[float, float]:
    """The share of the prior's variance that is kept, and how far the prior moves the mean.

    Both are exact for a normal prior and likelihood. The shift is in the likelihood's sds.
    """
    kept = float(scores.var())
    return kept, float(abs(scores.mean()) * np.sqrt(kept / (1 - min(kept, _KEPT))))


def _normal_scores(prior: Prior, values: Floats) -> Floats:
    """The draws on the scale on which the prior is standard normal."""
    if prior.name == "HalfFlat":
        return np.zeros(len(values))
    if prior.name == "Normal" and "tau" not in prior.parameters:
        return (values - prior.parameters.get("mu", 0)) / prior.parameters.get("sigma", 1)
    # The prior's CDF by a sum over a grid that is fine among the draws, and reaches far beyond.
    lower, upper = support_of(prior)
    low, middle, high = np.quantile(values, [0.16, 0.5, 0.84])
    edges = middle + ((high - low) or np.ptp(values)) / 2 * np.sinh(_GRID)
    for end in filter(np.isfinite, (lower, upper)):
        edges = np.append(edges, end + (middle - end) * np.exp(-np.linspace(0, 30, 601)))
    edges = np.unique(edges[(edges > lower) & (edges < upper)])
    with np.errstate(all="ignore"):
        cells = log_density(prior, edges[:-1] / 2 + edges[1:] / 2) + np.log(np.diff(edges))
        cells = np.where(np.isnan(cells), -np.inf, cells) - special.logsumexp(cells[cells < np.inf])
        below = np.logaddexp.accumulate(cells)[:-1]
        above = np.logaddexp.accumulate(cells[::-1])[::-1][1:]
        scores = special.ndtri_exp(np.minimum(below, above)) * np.where(below < above, 1, -1)
    known = np.isfinite(scores)
    return np.interp(values, edges[1:-1][known], scores[known]) if known.any() else 0 * values
