"""`Spec`: everything about a regression that is settled before any compiling or sampling."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import methodcaller

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_censored.base import limits
from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Draws, Floats, Integers, Numeric, RowIndex, Table
from pymc_censored.data.formula import Design, Rows, read_rows
from pymc_censored.data.formula.editions import CURRENT
from pymc_censored.data.formula.neighbours import check_areas
from pymc_censored.data.formula.spellings import check_spellings
from pymc_censored.likelihood.drawn import Drawn
from pymc_censored.likelihood.families import get_family
from pymc_censored.likelihood.families.base import DataScale, Family, Link, Parameter
from pymc_censored.likelihood.laws.base import Law, Range
from pymc_censored.likelihood.laws.selected import Selection
from pymc_censored.likelihood.priors import Prior
from pymc_censored.likelihood.support import check_support, cut_bounds, truncation_range
from pymc_censored.model import baselines
from pymc_censored.model.choosing import AnyBaseline, choose_baseline
from pymc_censored.model.covariates.formulas import check_memory, formula_of, with_covariates
from pymc_censored.model.covariates.hidden import LatentCovariates
from pymc_censored.model.covariates.marginal import Marginalising
from pymc_censored.model.covariates.models import CovariateModel, families_of, unread
from pymc_censored.model.covariates.nodes import SIZES
from pymc_censored.model.data_scale import (
    data_scale_of,
    is_probability,
    rough_predictor,
    typical_values,
)
from pymc_censored.model.implied import with_implied
from pymc_censored.model.plausibility import implausible
from pymc_censored.model.plausibility.times import remedy_for_end
from pymc_censored.model.predictor import KINDS, Predictor, apply_link, invert_link
from pymc_censored.model.request import (
    Request,
    check_options,
    has_cure,
    link_of,
    n_causes_of,
    stages_of,
)
from pymc_censored.model.series_checks import check_series, filter_serves
from pymc_censored.model.smooth_baselines import SmoothBaseline
from pymc_censored.model.stages.base import Inner, Inputs, RowStage, Shifts, Stage
from pymc_censored.model.stages.competition import CompetingIntervals
from pymc_censored.model.stages.episodes import History, check_subjects
from pymc_censored.model.stages.selection import InformativeCensoring
from pymc_censored.model.stages.series import Dependence
from pymc_censored.model.terms.base import Setting
from pymc_censored.model.terms.fields import Field
from pymc_censored.model.terms.groups import Group, Groups
from pymc_censored.model.terms.series import Autoregression
from pymc_censored.model.user_priors import UserPriors

#: The outcome's variable in the PyMC model.
OUTCOME = "y"
#: Its dimension.
ROW = "row"
#: Among a spec's `values`, what terms add to the logs of the baseline's coefficients.
BEND = "bend"


@dataclass(frozen=True)
class Spec:
    request: Request
    rows: Rows
    family: Family
    link: str
    #: The family's, through each of the request's stages. It is the law of a new row.
    law: Law
    #: The family's parameters, then those of the stages.
    parameters: tuple[Parameter, ...]
    #: The main predictor under "", then those of the parameters that have a formula, and of
    #: censored covariates.
    predictors: dict[str, Predictor]
    #: The priors of the parameters that have none.
    priors: dict[str, Prior]
    baseline: AnyBaseline | None
    #: Only within a sensitivity analysis. It changes the rows' likelihood, and not the `law`.
    selection: Selection | None = None
    covariates: tuple[CovariateModel, ...] = ()
    #: How many nodes the integral over each hidden value of theirs has.
    nodes: int = SIZES[0]

    @property
    def main(self) -> Predictor:
        return self.predictors[""]

    @cached_property
    def row_stages(self) -> tuple[RowStage, ...]:
        """From the innermost out. Each takes the law of the one before."""
        history = History.of(self.rows.episodes, self.family, self.law)
        law = history.law if history else self.law
        censoring = self.selection and InformativeCensoring(self.selection, law)
        term, outcome = self.main.term(Autoregression), self.rows.outcome
        dependence = Dependence.of(term, law, outcome, self.law_parameters)
        intervals = CompetingIntervals.of(n_causes_of(self.request), law, outcome, self.baseline)
        inner = tuple(stage for stage in (history, censoring, dependence, intervals) if stage)
        if not self.hidden:
            return inner
        law, weights = inner[-1].law if inner else law, self.rows.weights
        looks_back = any(stage.looks_back for stage in inner)
        return (*inner, Marginalising(self.hidden, law, self.given, weights, looks_back))

    def fold(self, inputs: Inputs) -> tuple[Law, list[Numeric]]:
        """The law that scores some fitted rows, and its parameters."""
        law = self.law
        parameters: Inner = methodcaller("of_model")
        for stage in self.row_stages:
            law, parameters = stage.law, partial(stage.parameters, inner=parameters)
        return law, parameters(inputs)

    @property
    def fields(self) -> list[Field]:
        """The effects of place or time that are sampled, in every predictor."""
        return [field for predictor in self.predictors.values() for field in predictor.fields]

    @property
    def plain_names(self) -> list[str]:
        """The variables that reach the law as they are, and not through a predictor."""
        return [*self.priors, *([self.baseline.name] if self.baseline else [])]

    def arrange(
        self, values: Mapping[str, Numeric], trials: Numeric, numbers: Numeric = None
    ) -> list[Numeric]:
        """The law's parameters in order, from linear predictors and plain parameters by name."""
        named = {
            parameter.name: invert_link(
                self.predictors[parameter.name].link, values[parameter.name]
            )
            if parameter.name in self.predictors
            else values[parameter.name]
            for parameter in self.parameters
        }
        arranged = [values[""], *(named[parameter.name] for parameter in self.family.parameters)]
        if baseline := self.baseline:
            numbers = baseline.numbers if numbers is None else numbers
            arranged = baseline.complete(arranged, values[baseline.name], numbers, values.get(BEND))
        if self.family.takes_trials:
            arranged.append(trials)
        of_stages = self.parameters[len(self.family.parameters) :]
        return [*arranged, *(named[parameter.name] for parameter in of_stages)]

    def values(
        self,
        draws: Draws,
        rows: RowIndex = slice(None),
        designs: Mapping[str, Design] | None = None,
        new_group_seed: int | None = None,
    ) -> dict[str, Floats]:
        """What `arrange` takes: predictors as (draws, rows), the others with one column."""
        values = {name: draws[name][:, None] for name in self.plain_names}
        design = (designs or {}).get("", self.main.design)
        if bends := [x for term in self.main.bending for x in term.bend(draws, design, rows)]:
            values[BEND] = sum(bends[1:], bends[0])
        return values | {
            name: predictor.evaluate(
                draws, (designs or {}).get(name), rows, new_group_seed=new_group_seed
            )
            for name, predictor in self.predictors.items()
        }

    def law_parameters(
        self, draws: Draws, rows: RowIndex = slice(None), shifts: Shifts | None = None
    ) -> list[Floats]:
        """For rows of the fitted table; each broadcasts to (draws, rows)."""
        trials = None if self.rows.trials is None else self.rows.trials[rows]
        values = self.values(draws, rows)
        if shifts:
            values |= {name: values[name] + x for name, x in shifts(np.asarray(rows)).items()}
        return self.arrange(values, trials)

    def given(self, draws: Draws, rows: RowIndex, shifts: Shifts | None = None) -> Drawn:
        """Fitted rows with any hidden covariates at their stand-ins, or moved by `shifts`."""
        (lower, upper), within = self._ends
        cut = None if within is None else (within[0][rows], within[1][rows])
        law, parameters = self.fold(_UnderDraws(self, draws, rows, shifts))
        return Drawn(law, lower[rows], upper[rows], cut, parameters, parameters[0].shape[-2:])

    def together(self, draws: Draws, rows: RowIndex) -> Drawn:
        """The likelihood of fitted rows that part no series, as a function of the predictor."""
        drawn = self.given(draws, rows)
        for stage in self.row_stages:
            drawn = stage.integrate(drawn, draws, _UnderDraws(self, draws, rows).positions)
        return drawn

    def log_seen(self, draws: Draws, cores: int | None = None) -> Floats:
        """(draws or 1, 1): the log-likelihood of data other than the outcome, such as readings."""
        return np.reshape(sum(stage.log_seen(draws, cores) for stage in self.row_stages), (-1, 1))

    def drawn(self, draws: Draws, rows: RowIndex) -> Drawn:
        """Any fitted rows under every draw, each given the earlier rows of its series."""
        return (self.dependence.one_by_one if self.dependence else self.together)(draws, rows)

    @property
    def plain_table(self) -> pd.DataFrame:
        """The table with stand-ins for hidden covariates, to lay out a plot or a sentence."""
        return self.hidden.filled if self.hidden else self.rows.data

    @cached_property
    def hidden(self) -> LatentCovariates | None:
        """With censored covariates, `values` and `law_parameters` are only those at stand-ins."""
        parts = self.covariates, self.predictors, self.rows.readings, self.rows.data
        return LatentCovariates(*parts, self.nodes) if self.covariates else None

    @cached_property
    def dependence(self) -> Dependence | None:
        return next((x for x in self.row_stages if isinstance(x, Dependence)), None)

    @cached_property
    def marginalising(self) -> Marginalising | None:
        return next((x for x in self.row_stages if isinstance(x, Marginalising)), None)

    @cached_property
    def history(self) -> History | None:
        return next((x for x in self.row_stages if isinstance(x, History)), None)

    @cached_property
    def integrable(self) -> tuple[Group, ...]:
        """The groups whose effects reach a row only through its own main predictor."""
        return tuple(
            group
            for group in self.main.term(Groups).groups
            if all(stage.can_integrate(group) for stage in self.row_stages)
        )

    @cached_property
    def _ends(self) -> tuple[tuple[Floats, Floats], Range]:
        return cut_bounds(self.rows.outcome), truncation_range(self.rows.outcome)


@dataclass(frozen=True)
class _UnderDraws:
    """`Inputs` in NumPy."""

    spec: Spec
    draws: Draws
    rows: RowIndex
    shifts: Shifts | None = None

    @property
    def positions(self) -> Integers:
        rows, size = self.rows, len(self.spec.rows.weights)
        return np.arange(*rows.indices(size)) if isinstance(rows, slice) else rows

    def of_model(self) -> list[Floats]:
        return self.spec.law_parameters(self.draws, self.rows, self.shifts)

    def scalar(self, name: str) -> Floats:
        return self.draws[name][:, None]

    def by_row(self, values: ArrayLike, name: str) -> np.ndarray:
        return np.asarray(values)

    def hold(self, value: ArrayLike) -> np.ndarray:
        return np.asarray(value)

    def at(self, positions: Integers) -> "_UnderDraws":
        return replace(self, rows=positions)


def _through(stages: tuple[Stage, ...], law: Law) -> Law:
    for stage in stages:
        law = stage.wrap(law)
    return law


def reader_for(request: Request, data: Table) -> Callable[..., Rows]:
    """`read_rows`, with all that does not depend on the family or the formulas."""
    return partial(
        read_rows,
        censored=unread(request.covariates, data),
        data=data,
        trials=request.trials,
        weights=request.weights,
        id=request.id,
        truncate=request.truncate,
        event=request.event,
        labels=request.labels,
        missing=request.missing,
        claimed=[name for kind in KINDS for name in kind.functions],
    )


def read(
    request: Request, data: Table, edition: int = CURRENT, *, to_fit: bool = True
) -> tuple[Rows, Law]:
    """The table as the request reads it, checked against the family. It needs no PyMC.

    Only a table `to_fit` is asked whether it makes the model implausible.
    """
    family = get_family(request.family)
    law = family.laws[link_of(request, family)]
    covariates = list(families_of(request.covariates, data))
    check_options(request, family, covariates)
    reader = partial(
        reader_for(request, data),
        scale=family.scale,
        intercept=family.baseline != "cutpoints",
        support=law.support,
        edition=edition,
    )
    rows = reader(request.formula, submodels=request.formulas)
    written = {"": request.formula, **request.formulas}
    if (formulas := with_implied(written, rows.designs, family, KINDS)) != written:
        rows = reader(formulas[""], submodels={k: x for k, x in formulas.items() if k})
    rows = with_covariates(rows, partial(reader, formulas.pop("")), formulas)
    article = "an" if family.name[0] in "aeiou" else "a"
    check_support(
        rows.outcome,
        law,
        noun=f"{article} {family.name} outcome",
        columns=rows.outcome_columns,
        labels=rows.data.index,
        open_ends=True,
        strict_limits=True,
        remedy_for_end=partial(remedy_for_end, rows),
    )
    if to_fit:
        doubts = implausible(rows, family)
        rows = replace(rows, warnings=tuple(dict.fromkeys([*rows.warnings, *doubts])))
    notes = check_series(rows, request, family)
    notes += check_subjects(rows, family, cured=has_cure(request))
    check_memory(rows, History.of(rows.episodes, family, _through(stages_of(request), law)))
    rows = check_areas(replace(rows, notes=(*rows.notes, *notes)), request.borders)
    rows = check_spellings(rows)
    # Integrating group effects out takes about 15 likelihoods a row.
    if len(rows.weights) * (15 if rows.designs[""].groups else 1) <= limits.PLAIN_ROWS:
        law = law.uncompiled()
    return rows, _through(stages_of(request), law)


def specify(
    request: Request,
    data: Table,
    user: UserPriors | None = None,
    *,
    edition: int = CURRENT,
    saved: AnyBaseline | None = None,
) -> Spec:
    """`user` stands in for the request's priors, and then knows which keys the model takes.

    A `saved` baseline stands in for today's default.
    """
    as_given, law = read(request, data, edition)
    # Defaults must not depend on how often a subject's episodes were split.
    rows = as_given.joined()
    family, user = get_family(request.family), user or UserPriors(request.priors)
    link = link_of(request, family)
    stages = stages_of(request)
    parameters = (*family.parameters, *(x for stage in stages for x in stage.parameters))
    typical = typical_values(rows, law)
    data_scale = data_scale_of(rows, family, link, typical)
    baseline = choose_baseline(family, link, rows, typical, request.knots, user, saved)
    if isinstance(baseline, SmoothBaseline):
        law = _through(stages, baseline.law)
    reserved = {"Intercept", *(item.name for item in (*parameters, baseline) if item)}
    setting = Setting(
        name="",
        design=rows.designs[""],
        data_scale=data_scale,
        weights=rows.weights,
        user=user,
        neighbours=request.borders and request.borders.read_by(edition),
    )
    covariates, others, priors = [], dict[str, Predictor](), dict[str, Prior]()
    for name, own in families_of(request.covariates, data).items():
        formula = formula_of(name, rows, request.formulas)
        covariates.append(CovariateModel.of(rows.readings[name], own, formula))
        own_predictors, own_priors = covariates[-1].settle(rows, setting)
        others |= own_predictors
        priors |= own_priors
    reserved |= {*priors, *(x.label for y in others.values() for x in y.linear.estimands(None, ""))}
    main = Predictor.settle(
        "identity",
        replace(
            setting,
            reserved=reserved,
            rough=partial(rough_predictor, rows, family, link, typical),
            family=family.name,
            is_probability=is_probability(family, link),
            has_cutpoints=family.baseline == "cutpoints",
            filters_series=filter_serves(as_given, request, family),
            ridge_design=rows.designs.get(family.ridge.parameter) if family.ridge else None,
            baseline=baseline if family.is_time else None,
            is_hazard=family.decreasing,
            outcome_name=rows.outcome_name,
            event_times=typical[np.isfinite(typical) & (baselines.event_weights(rows) > 0)],
        ),
    )
    predictors = {"": main} | others
    for parameter in parameters:
        name = parameter.name
        if name in rows.designs:
            own_setting = replace(setting, name=name, design=rows.designs[name])
            predictors[name] = _own_predictor(parameter, own_setting)
        else:
            priors[name] = user.find(name, link=parameter.link) or parameter.prior(data_scale)
    user.refuse_unused()
    design = main.design
    if not (
        design.has_intercept
        or design.columns
        or design.groups
        or design.calls
        or parameters
        or baseline
    ):
        raise DataError("The model has no parameter to estimate. Give the formula an intercept.")
    spec = Spec(request, as_given, family, link, law, parameters, predictors, priors, baseline)
    return replace(spec, covariates=tuple(covariates))


def _own_predictor(parameter: Parameter, setting: Setting) -> Predictor:
    """`setting` has the main predictor's `DataScale`."""

    def settle(link: Link) -> Predictor:
        data_scale = DataScale(apply_link(link, parameter.start(setting.data_scale)), 0.5)
        if parameter.data_scale and link == parameter.link:
            data_scale = parameter.data_scale(setting.data_scale)
        return Predictor.settle(link, replace(setting, data_scale=data_scale))

    found = setting.user.n_found
    predictor = settle(parameter.link)
    if parameter.former_link and setting.user.n_found > found:
        return settle(parameter.former_link)
    return predictor
