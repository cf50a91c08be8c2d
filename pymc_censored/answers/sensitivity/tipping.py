"""The delta nearest to 0 at which a term's interval stops, or starts, leaving out a threshold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from arviz_stats.base import array_stats

from pymc_censored.answers.sensitivity.scenarios import Scenario, Scenarios
from pymc_censored.base.errors import DataError, suggest
from pymc_censored.inference.diagnostics import standardised
from pymc_censored.inference.posterior import Posterior
from pymc_censored.inference.summariser import tails
from pymc_censored.model.terms.base import Estimand

#: Between deltas this close, the end of an interval is taken to move in a straight line.
_NARROW = 0.5


@dataclass(frozen=True)
class Tipping:
    threshold: float
    #: "above", "below" or "unclear": in the fit, and just past the tipping point.
    finding: str
    becomes: str | None = None
    delta: float = np.nan
    mcse: float = np.nan


def choose_thresholds(posterior: Posterior, given: Mapping[str, float] | None) -> dict[str, float]:
    """By default, no effect, for each coefficient of the main formula that is an effect."""
    if given is None:
        linear = posterior.spec.main.linear
        return {x: 0.0 for x, level in zip(linear.labels, linear.levels, strict=True) if not level}
    known = [term.label for term in posterior.estimands]
    if not isinstance(given, Mapping):
        raise DataError(f"Give thresholds by term, as in thresholds={{{known[0]!r}: 0}}.")
    for name, value in given.items():
        if name not in known:
            raise DataError(f"This fit has no term {name!r}. {suggest(name, known)}")
        if not isinstance(value, Real) or not np.isfinite(float(value)):
            raise DataError(f"The threshold of {name!r} must be a finite number, not {value!r}.")
    return {name: float(value) for name, value in given.items()}


def find_tipping(
    scenarios: Scenarios, deltas: Sequence[float], term: Estimand, threshold: float
) -> Tipping:
    """Within the range of `deltas`, which are in order."""

    def finding(delta: float) -> str:
        lower, upper = scenarios.at(delta).summary.loc[term.label, ["lower", "upper"]]
        return "above" if lower > threshold else "below" if upper < threshold else "unclear"

    start, found = finding(0.0), []
    for side in ([x for x in deltas if x > 0], [x for x in reversed(deltas) if x < 0]):
        steps = zip([0.0, *side], side, strict=False)
        if (step := next((x for x in steps if finding(x[1]) != start), None)) is None:
            continue
        near, far = step
        while abs(far - near) > _NARROW:
            middle = (near + far) / 2
            near, far = (middle, far) if finding(middle) == start else (near, middle)
        becomes = finding(far) if start == "unclear" else "unclear"
        end = "lower" if "above" in (start, becomes) else "upper"
        before, after = (scenarios.at(x).summary[end][term.label] for x in (near, far))
        slope = (after - before) / (far - near)
        error = _error_of_end(scenarios.at(far), term, tails(scenarios.interval)[end == "upper"])
        delta = near + (threshold - before) / slope
        found.append(Tipping(threshold, start, becomes, float(delta), float(error / abs(slope))))
    return min(found, key=lambda x: abs(x.delta), default=Tipping(threshold, start))


def _error_of_end(scenario: Scenario, term: Estimand, share: float) -> float:
    series = scenario.posterior.series([term])[term.label]
    error = array_stats.mcse(standardised(series), method="quantile", prob=share)
    return float(series.std() * error)
