"""Warnings for an answer that the data do not reach: it lies far past them, or rests on a prior."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pymc_censored.answers.questions import Question
from pymc_censored.base.errors import count, warn
from pymc_censored.base.types import Floats
from pymc_censored.data.formula.expressions import columns_of, name_of
from pymc_censored.data.formula.frames import is_numeric, match_column, rows_at
from pymc_censored.model.spec import Spec

#: A positive outcome is far past the data at this many times the largest value or limit ...
_FAR_ABOVE = 2
#: ... and this many times under the smallest, since amounts spread over powers of ten.
_FAR_BELOW = 10
#: Fewer values than this, among rows that are mostly censored, cannot show a spread.
_FEWEST_SEEN = 5
_VALUES = ("mean", "median", "quantile", "outcome")


def warn_of_outcomes(question: Question, medians: Floats) -> None:
    """`medians` are the posterior medians of the answers."""
    spec = question.spec
    if spec.law.discrete:
        return
    outcome, weights, (floor, ceiling) = spec.rows.outcome, spec.rows.weights, spec.law.support
    is_left = (outcome.lower <= floor) & (weights > 0)
    is_right = (outcome.upper >= ceiling) & (weights > 0)
    ends = np.append(outcome.lower, outcome.upper)[np.tile(weights > 0, 2)]
    if not (ends := ends[(ends > floor) & (ends < ceiling)]).size:
        return
    lowest, highest = ends.min(), ends.max()
    if question.kind not in _VALUES:
        if is_right.any() and floor == 0 and question.labels:
            warn_of_horizons(question.points, highest)
        return
    seen = int(weights @ ~(is_left | is_right))
    # Rows on both sides of their limits, as when each is looked at once, show a spread too.
    bracketing = min(weights @ (is_left & ~is_right), weights @ (is_right & ~is_left))
    if seen + bracketing < _FEWEST_SEEN and 2 * seen < weights.sum():
        warn(
            f"Of {count(int(weights.sum()), 'row')}, {seen} {'is' if seen == 1 else 'are'} not "
            f"censored, so the {question.kind} rests on the priors and the family as much as on "
            "the data. Report the share beyond a limit, with kind='exceedance' or 'survival', or "
            "see what prior_sensitivity() says."
        )
        return
    fences = lowest - (highest - lowest), highest + (highest - lowest)
    if floor == 0:
        fences = lowest / _FAR_BELOW, highest * _FAR_ABOVE
    medians = medians[np.isfinite(medians)]
    if is_right.any() and (medians > fences[1]).any():
        where = f"reaches {medians.max():.3g}, but the data end at {highest:.3g}"
        remedy = "kind='restricted_mean' or 'survival', with at= up to there"
    elif is_left.any() and (medians < fences[0]).any():
        where = f"falls to {medians.min():.3g}, but the data start at {lowest:.3g}"
        remedy = "kind='cdf', with at= from there up"
    else:
        return
    warn(
        f"The predicted {question.kind} {where}. So far past the data, it rests on the tail of "
        f"the family {spec.family.name!r}, which they cannot check. Compare other families, or ask "
        f"for {remedy}."
    )


def warn_of_horizons(horizons: Floats, last: float) -> None:
    if horizons.max() > _FAR_ABOVE * last:
        warn(
            f"at={horizons.max():g} is far past the data, which end at {last:.3g}. There the "
            "answer rests on the family's tail, which they cannot check. Compare other families."
        )


def warn_of_covariates(specs: Iterable[Spec], new: pd.DataFrame) -> None:
    """A number is far outside the fitted range if it is further from it than the range is wide."""
    fitted = {
        name: spec.plain_table[name][spec.rows.weights > 0]
        for spec in specs
        for name in _slopes_of(spec)
    }
    for name, known in fitted.items():
        found = match_column(name, new.columns)
        if found is None or not (is_numeric(known) and is_numeric(new[found])):
            continue
        values, low, high = new[found].to_numpy(float), float(known.min()), float(known.max())
        is_far = np.isfinite(values) & (np.maximum(low - values, values - high) > high - low)
        if is_far.any():
            warn(
                f"{found!r} is {values[is_far][0]:g} in {rows_at(new.index, is_far)}, far outside "
                f"its fitted range of {low:g} to {high:g}. The answer there rests on the form of "
                "the model alone. Check that the units are those of the fitted table."
            )


def _slopes_of(spec: Spec) -> list[str]:
    """The columns of terms and smooths. An offset, a group or a place may take any value."""
    names: list[str] = []
    for design in spec.rows.designs.values():
        nodes = (node for term in design.side.terms for node in term)
        names += columns_of(*(node for node in nodes if not design.labels.get(name_of(node))))
        names += [name for call in design.calls if call.function == "s" for name in call.columns]
    return [name for name in names if name not in spec.rows.readings]
