"""`Question`: which quantity is asked for, checked, and its value under each draw."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_censored.answers.cases import Population
from pymc_censored.answers.expectations import capped_mean
from pymc_censored.answers.given_columns import on_outcome_scale
from pymc_censored.base.alignment import aligned
from pymc_censored.base.errors import DataError, listing, suggest, warn
from pymc_censored.base.ties import snap
from pymc_censored.base.types import Floats
from pymc_censored.data.formula.frames import find_column, rows_at
from pymc_censored.data.formula.matching import place_of
from pymc_censored.data.formula.values import read_numbers
from pymc_censored.likelihood.laws.base import Law, Parameters
from pymc_censored.model.request import has_cure
from pymc_censored.model.spec import Spec

type Point = float | str
"""A time, a limit, a probability, or a level of an ordinal outcome."""

type Given = Point | ArrayLike | None
"""One point for all rows; or a column, or a sequence, with each row's own."""

#: Each kind, and an example of its `at` if it takes one.
KINDS = {
    "mean": None,
    "median": None,
    "quantile": "[0.1, 0.9]",
    "survival": "[6, 12]",
    "exceedance": "0.05",
    "cdf": "[6, 12]",
    "hazard": "[6, 12]",
    "density": "[6, 12]",
    "probability": "[0, 1, 2]",
    "restricted_mean": "24",
    "cure": None,
    "outcome": None,
    "linear": None,
}
_IN_OUTCOME_UNITS = ("mean", "median", "quantile", "restricted_mean", "outcome")
#: The kinds that may be enormous in a few draws. A density is so only where it is next to 0.
_UNBOUNDED = ("mean", "median", "quantile", "outcome", "hazard")


@dataclass(frozen=True)
class Question:
    spec: Spec
    kind: str
    #: `at` as the user gave it, or nothing; and as the law takes it, or one NaN.
    labels: list[Point]
    points: np.ndarray
    #: The answer is for those whose outcome is above this.
    given: float
    #: If each row has its own. `given` is then set for one block of rows after another.
    given_by_row: Floats | None = None

    @property
    def noun(self) -> str:
        return self.kind.replace("_", " ")

    @property
    def is_bounded(self) -> bool:
        """Whether no few draws can carry the answer's posterior mean far from the rest."""
        return self.kind not in _UNBOUNDED or self.spec.law.support[1] < np.inf

    @property
    def why_not_finite(self) -> str:
        """The likely cause, and what to ask for instead."""
        spec, when = self.spec, self.spec.family.endless_when
        if self.kind in ("mean", "median", "quantile", "outcome") and (
            has_cure(spec.request) or when
        ):
            who = "The cured" if has_cure(spec.request) else f"Where {when}, some"
            return f"{who} never have the event. Ask for kind='restricted_mean' or 'survival'."
        if self.kind in ("mean", "restricted_mean") and not spec.law.discrete:
            return "There the tails are too heavy to have a mean. Ask for kind='median'."
        return "The outcome cannot reach that point, or a ratio divides by 0."

    def as_given(self, starts: Floats) -> list[Point]:
        """In the outcome's own terms."""
        if is_ordinal(self.spec):
            return [self.spec.rows.levels[int(code)] for code in starts]
        return list(starts.tolist())

    def refuse_given_by_row(self) -> None:
        if self.given_by_row is not None:
            raise DataError(
                "An average or a contrast is about those who last to one time, so its given= is "
                "one number. To average rows that each have their own, use "
                "predict(..., summary=False).mean('row')."
            )

    def answers(self, law: Law, parameters: Parameters, rng: np.random.Generator) -> Floats:
        """As (draws, rows, points)."""
        return np.stack([self.answer(law, parameters, x, rng) for x in self.points], axis=-1)

    def answer(
        self, law: Law, parameters: Parameters, point: float, rng: np.random.Generator
    ) -> np.ndarray:
        """As (draws, rows). `law` is the family's, or a population's."""
        with np.errstate(all="ignore"):
            values = self._answer(law, parameters, point, rng)
        return np.broadcast_to(values, np.shape(parameters[0]))

    def _answer(
        self, law: Law, parameters: Parameters, point: float, rng: np.random.Generator
    ) -> Floats | float:
        kind, given = self.kind, self.given
        if kind == "linear":
            return _averaged(law, parameters, lambda own: own[0])
        first = np.floor(given) + 1 if law.discrete else given
        alive = 0.0 if given == -np.inf else law.log_sf(given, parameters)
        if kind in ("median", "quantile", "outcome"):
            within = None if given == -np.inf else (first, np.inf)
            if kind == "outcome":
                values = law.draw(rng, parameters, within)
            else:
                values = law.quantile(0.5 if kind == "median" else point, parameters, within)
            return as_levels(self.spec, np.where(alive > -np.inf, values, np.nan))
        if kind == "mean" and is_ordinal(self.spec):
            return sum(
                level * np.exp(law.log_prob(code, code, parameters) - alive)
                for code, level in enumerate(self.spec.rows.levels)
                if code > given
            )
        if kind in ("mean", "restricted_mean"):
            knots = self.spec.baseline.knots if self.spec.baseline else None
            cap = np.inf if kind == "mean" else point
            if cap < given:
                return cap
            return capped_mean(law, parameters, given, cap, () if knots is None else knots)
        if kind == "cure":
            atoms = (law.cases.spec.law if isinstance(law, Population) else law).atoms
            return _averaged(law, parameters, lambda own: np.exp(atoms(own)[np.inf] - alive))
        if kind in ("survival", "exceedance"):
            return np.exp(law.log_sf(max(point, given), parameters) - alive)
        if kind == "cdf":
            return 0.0 if point < first else np.exp(law.log_mass(first, point, parameters) - alive)
        at_risk = law.log_mass(point, np.inf, parameters) if kind == "hazard" else alive
        return np.exp(law.log_prob(point, point, parameters) - at_risk) * (point >= first)


def ask(
    spec: Spec, kind: str, at: ArrayLike | None, given: Given, frame: pd.DataFrame | None = None
) -> Question:
    """`frame` holds the rows that are asked about; by default, the fitted ones."""
    if not isinstance(kind, str) or kind not in KINDS:
        raise DataError(f"There is no prediction of the kind {kind!r}. {suggest(kind, KINDS)}")
    _check_kind(spec, kind)
    refuse_durations(at=at, given=given)
    example, ordinal = KINDS[kind], is_ordinal(spec)
    if at is None and ordinal and example and kind != "quantile":
        at = spec.rows.levels
    if example is None and at is not None:
        raise DataError(
            f"kind={kind!r} takes no at=. Leave it out, or choose a kind that does: "
            f"{listing((repr(name) for name in KINDS if KINDS[name]), most=10)}."
        )
    labels = [] if at is None else np.asarray(at, dtype=object).ravel().tolist()
    if example and not labels:
        raise DataError(f"kind={kind!r} needs at=, such as at={example}.")
    points = np.array([_point(spec, "at", label, kind != "quantile") for label in labels])
    if kind != "quantile":
        points = _snapped(spec, points)
    if kind == "quantile" and not ((points > 0) & (points < 1)).all():
        raise DataError("For kind='quantile', at holds probabilities between 0 and 1, such as 0.9.")
    if kind in ("probability", "hazard") and spec.law.discrete and (points % 1).any():
        raise DataError(f"For kind={kind!r} of a count, at holds whole numbers.")
    if given is not None and kind == "linear":
        raise DataError("The linear predictor does not depend on given=. Leave it out.")
    question = Question(spec, kind, labels, points if labels else np.array([np.nan]), -np.inf)
    if given is None:
        return question
    return _conditional(question, given, spec.rows.data if frame is None else frame)


def refuse_durations(**options: object) -> None:
    """A fit does not know the unit of its times, and NumPy would count these in nanoseconds."""
    for name, value in options.items():
        items = value if isinstance(value, list | tuple) else [value]
        dtypes = (getattr(item, "dtype", None) for item in items)
        has_moments = any(getattr(dtype, "kind", "") in ("m", "M") for dtype in dtypes)
        if has_moments or any(isinstance(item, timedelta | date) for item in items):
            raise DataError(
                f"{name}= holds a duration or a date, but needs plain numbers in the unit of the "
                "outcome: 365 for a year, if the times are days."
            )


def _conditional(question: Question, given: Given, frame: pd.DataFrame) -> Question:
    spec = question.spec
    cells = _given_by_row(spec, given, frame)
    starts = np.array([_point(spec, "given", given, True)]) if cells is None else _read(spec, cells)
    starts, points = _snapped(spec, starts), question.points
    if starts.max() >= (len(spec.rows.levels) - 1 if is_ordinal(spec) else spec.law.support[1]):
        shown = given if cells is None else cells.tolist()[starts.argmax()]
        raise DataError(f"No outcome can be above given={shown!r}. Give a lower value.")
    if question.labels and question.kind != "quantile":
        points = snap(points, starts)
        first, is_past = question.labels[int(points.argmin())], points.min() < starts
        origin = "Both count from the same origin: for 6 more after 12, write given=12, at=18."
        if cells is None and is_past.any():
            raise DataError(f"at={first!r} is before given={given!r}. {origin}")
        if is_past.any():
            warn(
                f"at={first!r} is before given= in {rows_at(frame.index, is_past)}, where the "
                f"outcome is therefore known to be above it. {origin}"
            )
    if cells is None:
        return replace(question, points=points, given=float(starts[0]))
    return replace(question, points=points, given_by_row=starts)


def _given_by_row(spec: Spec, given: Given, frame: pd.DataFrame) -> pd.Series | None:
    if isinstance(given, str):
        is_level = is_ordinal(spec) and (given in spec.rows.levels or given not in frame)
        if is_level:
            return None
        column = frame[find_column(given, frame.columns)]
        return column if is_ordinal(spec) else on_outcome_scale(column, spec.rows.parts)
    if np.asarray(given, object).ndim == 0:
        return None
    cells = np.asarray(aligned(given, frame.index, "given="))
    if cells.shape != (len(frame),):
        raise DataError(
            f"given= must be one number, a column, or {len(frame):,} values, one a row. For "
            "several landmarks, ask once for each."
        )
    return pd.Series(cells, frame.index, name="given")


def _read(spec: Spec, cells: pd.Series) -> Floats:
    if is_ordinal(spec):
        return np.array([_point(spec, "given", cell, True) for cell in cells])
    starts = read_numbers(cells, str(cells.name))
    if (bad := ~np.isfinite(starts)).any():
        raise DataError(
            f"given= is no finite number in {rows_at(cells.index, bad)}. Correct or remove them."
        )
    return starts


def _snapped(spec: Spec, points: Floats) -> Floats:
    """Rounding must not put a point on the wrong side of a count, or of a jump in the hazard."""
    knots = spec.baseline.knots if spec.baseline else None
    steps = np.round(points) if spec.law.discrete else () if knots is None else knots
    return snap(points, steps) if len(points) else points


def is_ordinal(spec: Spec) -> bool:
    return spec.family.scale == "ordinal"


def has_text_levels(spec: Spec) -> bool:
    return is_ordinal(spec) and not all(isinstance(level, Real) for level in spec.rows.levels)


def as_levels(spec: Spec, codes: np.ndarray) -> np.ndarray:
    """An ordinal outcome's own numbers in place of its codes. Other values stay as they are."""
    if not is_ordinal(spec) or has_text_levels(spec):
        return codes
    levels = np.array(spec.rows.levels, float)
    return np.interp(codes, np.arange(len(levels)), levels)


def _averaged(
    law: Law, parameters: Parameters, of: Callable[[Parameters], Floats]
) -> Floats | float:
    if not isinstance(law, Population):
        return of(parameters)
    return sum((of(own) * np.exp(logs)).sum(1, keepdims=True) for logs, own in law.members())


def _check_kind(spec: Spec, kind: str) -> None:
    if kind == "cure" and not (has_cure(spec.request) or spec.family.endless_when):
        raise DataError("This fit has no cure fraction. Fit it with cure=True.")
    if kind == ("density" if spec.law.discrete else "probability"):
        others = "'probability'" if spec.law.discrete else "'density', 'cdf' or 'exceedance'"
        raise DataError(
            f"A single value of the family {spec.family.name!r} has no {kind}. Ask for {others}."
        )
    if (is_ordinal(spec) and kind == "restricted_mean") or (
        has_text_levels(spec) and kind in _IN_OUTCOME_UNITS
    ):
        raise DataError(
            f"The levels of {spec.rows.outcome_name!r} are categories, which have no "
            f"{kind.replace('_', ' ')} to report. Ask for kind='probability' or 'cdf'."
        )


def _point(spec: Spec, name: str, value: object, is_outcome: bool) -> float:
    if is_outcome and is_ordinal(spec):
        if (place := place_of(value, spec.rows.levels)) is None:
            raise DataError(f"{name}={value!r} is not a level. {suggest(value, spec.rows.levels)}")
        return float(place)
    if not isinstance(value, Real) or not np.isfinite(float(value)):
        raise DataError(f"{name}={value!r} is not a finite number.")
    return float(value)
