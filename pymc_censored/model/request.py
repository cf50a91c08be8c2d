"""`Request`: the arguments of `fit` that define a model, and which of them go together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from pymc_censored.base.errors import DataError, suggest
from pymc_censored.base.types import Floats
from pymc_censored.data.formula.events import Event
from pymc_censored.data.formula.labels import Labels
from pymc_censored.data.formula.neighbours import Borders, Neighbours
from pymc_censored.likelihood.families.base import Family
from pymc_censored.likelihood.priors import Prior
from pymc_censored.model.stages.base import Stage
from pymc_censored.model.stages.cure import CURE
from pymc_censored.model.stages.registry import STAGES


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `fit` that define the model; with the table, they give the `Spec`."""

    formula: str
    family: str = "normal"
    link: str | None = None
    trials: str | int | None = None
    weights: str | None = None
    id: str | None = None
    truncate: tuple[float | str | None, float | str | None] | None = None
    priors: Mapping[str, Prior | str] | None = None
    formulas: Mapping[str, str] = field(default_factory=dict)
    covariates: Mapping[str, str] | None = None
    cure: bool = False
    knots: int | Sequence[float] | Floats | None = None
    event: Event | None = None
    labels: Labels | None = None
    missing: Literal["error", "drop"] = "error"
    neighbours: Borders | None = None

    def __post_init__(self) -> None:
        # They may come from an iterator, which can be read only once.
        object.__setattr__(self, "neighbours", self.borders)

    @property
    def borders(self) -> Neighbours | None:
        return None if self.neighbours is None else Neighbours.of(self.neighbours)


@dataclass(frozen=True, kw_only=True)
class StackedRequest(Request):
    """That for competing causes in one fit, whose table has the same stays once for each."""

    n_causes: int


def n_causes_of(request: Request) -> int:
    return request.n_causes if isinstance(request, StackedRequest) else 1


def link_of(request: Request, family: Family) -> str:
    if request.link is None:
        return next(iter(family.laws))
    if request.link not in family.laws:
        hint = suggest(request.link, family.laws)
        raise DataError(f"The family {family.name!r} has no link {request.link!r}. {hint}")
    return request.link


def stages_of(request: Request) -> tuple[Stage, ...]:
    return tuple(
        stage
        for stage in STAGES
        if getattr(request, stage.name, False)
        or any(parameter.name in request.formulas for parameter in stage.parameters)
    )


def has_cure(request: Request) -> bool:
    return CURE in stages_of(request)


def parameter_names(family: Family) -> list[str]:
    """The parameters that may have a formula: the family's, and those of stages that suit it."""
    of_stages = (x for stage in STAGES if not stage.obstacle(family) for x in stage.parameters)
    return [parameter.name for parameter in (*family.parameters, *of_stages)]


def check_options(request: Request, family: Family, covariates: list[str]) -> None:
    name = repr(family.name)
    if family.takes_trials and request.trials is None:
        raise DataError(
            f"The family {name} needs trials=, the column with each row's number of trials. "
            "For one trial a row, use family='bernoulli'."
        )
    if not family.takes_trials and request.trials is not None:
        raise DataError(f"The family {name} takes no trials. Leave them out, or use 'binomial'.")
    if request.knots is not None and not family.takes_knots:
        raise DataError(f"The family {name} takes no knots. Leave them out, or use 'spline_ph'.")
    for stage in stages_of(request):
        if obstacle := stage.obstacle(family):
            raise DataError(obstacle)
    if request.id is not None and not family.is_time:
        raise DataError(
            f"id= ties episodes of time together, and {name} is no family of times. To score "
            f"each subject's rows together, leave it out and ask criteria for unit={request.id!r}."
        )
    known = parameter_names(family)
    for shared in set(covariates).intersection(known):
        raise DataError(f"The covariate {shared!r} has the name of a parameter. Rename the column.")
    known += covariates
    for key in request.formulas:
        if key not in known:
            hint = suggest(key, known) if known else "It has only the main formula."
            raise DataError(f"The family {name} has no parameter {key!r} for a formula. {hint}")
