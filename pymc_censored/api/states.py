"""`MultiState`: fits of transitions as one model, and all that can be asked of it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pymc_censored.answers import asking
from pymc_censored.answers.extrapolation import warn_of_covariates, warn_of_horizons
from pymc_censored.answers.new_rows import rows_to_answer
from pymc_censored.answers.predictions import is_pooled, values_to_contrast
from pymc_censored.answers.states import cohorts, observed, predicting, printing
from pymc_censored.answers.states.flows import Kind
from pymc_censored.answers.states.process import Process
from pymc_censored.answers.states.subjects import REMEDY
from pymc_censored.answers.states.transitions import Arrow, Link, State, Transition
from pymc_censored.api.fitted import Fit, saved_form
from pymc_censored.base.atomic import writable
from pymc_censored.base.display import html_block, text_block
from pymc_censored.base.errors import DataError, suggest
from pymc_censored.base.execution import Workers
from pymc_censored.base.types import FilePath, Table
from pymc_censored.data.formula.frames import match_column
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.output.storage import states as storage
from pymc_censored.output.storage.crosschecks import Crosscheck
from pymc_censored.scoring.assemble import warn_if_unreliable
from pymc_censored.scoring.joined import Part, joined_criteria
from pymc_censored.scoring.options import Options
from pymc_censored.scoring.result import Criteria

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class MultiState:
    """A model of how subjects move between states, as `multistate` and `competing` return it.

    Attributes
    ----------
    fits : dict
        The `Fit` of each transition, by its pair of states. Transitions that were fitted together
        have the same one.
    crosscheck : optional
        The result of ``jags_reference.crosscheck``, once that has run.
    """

    def __init__(self, process: Process, fits: Sequence[Fit]) -> None:
        self._process, self._criteria = process, dict[Options, Criteria]()
        self.fits: dict[Arrow, Fit] = dict(zip(process.arrows, cycle(fits)))
        self.crosscheck: Crosscheck | None = None

    @property
    def states(self) -> tuple[State, ...]:
        """The state in which subjects start, the others that can be left, and the final ones."""
        return tuple(self._process.states)

    @property
    def clocks(self) -> dict[State, str]:
        """``"forward"`` or ``"reset"``, for each state that is both entered and left."""
        return dict(self._process.clocks)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What limits trust in the fits, and in how they were joined."""
        return self._process.warnings

    def summary(self, *, interval: float = 0.95, exponentiate: bool = False) -> pd.DataFrame:
        """Every transition's estimates, as `Fit.summary` gives them, by transition and term."""
        return printing.summary(self._process, interval, exponentiate=exponentiate)

    def predict(
        self,
        new: Table = None,
        *,
        at: ArrayLike | None = None,
        kind: Kind = "probability",
        start: State | None = None,
        given: float = 0,
        entered: float | None = None,
        average: bool | str | Sequence[str] = False,
        new_groups: Literal["random", "typical"] = "random",
        interval: float = 0.95,
        draws: int | None = None,
        seed: int | None = None,
        summary: bool = True,
    ) -> pd.DataFrame | xr.DataArray:
        """The probability of being in each state, or the time spent in it.

        Parameters
        ----------
        new : table or dict, optional
            The covariates of every transition; by default, the fitted subjects who were in `start`.
        at : number or sequence
            The times, from the origin.
        kind : {"probability", "time", "incidence"}
            The probability of being in the state; the mean time spent in it from `given` to `at`;
            or the probability of having entered it in that time. For a state that can be entered
            again, the last is the mean number of entries.
        start, given : optional
            Predict for those who are in this state at this time; by default, the first state at 0.
        entered : number, optional
            When they entered `start`, if its clock restarts.
        average : bool, str or list of str
            Predict for a subject picked at random: from all, or within each level of columns.
        new_groups, interval, seed
            As in `Fit.predict`.
        draws : int, optional
            How many draws to use. By default all, but fewer for many distinct rows, down to 1,000.
        summary : bool
            If False, return the draws, and by default all of them, so that they pair with those of
            another answer. Fewer `draws` come as one chain.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            One line for each row, ``state`` and ``at``, with the posterior ``mean``, ``median``,
            ``lower`` and ``upper``.
        """
        question = predicting.ask(self._process, at, kind, start, given, entered)
        specs = self._process.specs_from(self._process.find(start))
        new = rows_to_answer(specs, new, pooled=is_pooled(average))
        warn_of_horizons(np.array(question.labels, float), self._process.last_time)
        cohort = cohorts.gather(self._process, question.scheme, new, new_groups, seed)
        draws = cohort.n_draws if draws is None and not summary else draws
        solver = predicting.Solver.of(question, [cohort], draws)
        found, size = predicting.predict(cohort, solver, average), len(solver.draws)
        return found.table(interval) if summary else found.array(self._chains_in(size), size)

    def contrast(
        self,
        column: str,
        *,
        values: Sequence[object] | None = None,
        new: Table = None,
        at: ArrayLike | None = None,
        kind: Kind = "probability",
        start: State | None = None,
        given: float = 0,
        entered: float | None = None,
        new_groups: Literal["random", "typical"] = "random",
        interval: float = 0.95,
        draws: int | None = None,
        seed: int | None = None,
        summary: bool = True,
    ) -> pd.DataFrame | xr.DataArray:
        """Compare predictions between the values of one column, through every transition.

        Every subject is given each value in turn, and the predictions are averaged over them.

        Parameters
        ----------
        column : str
            A covariate of some transition.
        values : sequence, optional
            The values to compare, the reference first; by default, the column's levels.
        new, at, kind, start, given, entered, new_groups, interval, draws, seed, summary
            As in `predict`.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            For each ``value``, ``state`` and ``at``, a line for the difference from the
            ``reference`` and one for the ratio. ``p_greater`` is the probability that the
            quantity is greater than at the reference.
        """
        process = self._process
        question = predicting.ask(process, at, kind, start, given, entered)
        if (name := match_column(str(column), process.variables)) is None:
            hint = suggest(column, process.variables) if process.variables else "None has any."
            raise DataError(f"No transition uses a column {column!r}. {hint}")
        fitted = asking.fitted_cases(process.reading(name).posterior)
        name, values = values_to_contrast(fitted, name, values)
        specs = process.specs_from(process.find(start))
        new = rows_to_answer(specs, new, pooled=True, setting=(name, values[0]))
        warn_of_covariates(specs, pd.DataFrame({name: values}))
        warn_of_horizons(np.array(question.labels, float), process.last_time)
        cohort = cohorts.gather(process, question.scheme, new, new_groups, seed)
        draws = cohort.n_draws if draws is None and not summary else draws
        found = predicting.contrast(cohort, question, name, values, draws)
        size = found.answers.shape[-1]
        return found.table(interval) if summary else found.array(self._chains_in(size))

    def _chains_in(self, n_draws: int) -> int:
        """Draws that were thinned no longer fill their chains evenly."""
        chains, length = self._process.paired[0].diverging.shape
        return chains if n_draws == chains * length else 1

    def aalen_johansen(
        self, *, at: ArrayLike, start: State | None = None, given: float = 0
    ) -> pd.DataFrame:
        """The data's own estimate of the probability of each state, which assumes no family.

        Parameters
        ----------
        at, start, given
            As in `predict`. With `given` after 0, the estimate assumes that clocks run on.

        Returns
        -------
        pandas.DataFrame
            ``state``, ``at`` and ``estimate``, which is NaN after the last follow-up.
        """
        question = predicting.ask(self._process, at, start=start, given=given, entered=given)
        steps = observed.aalen_johansen(
            self._process, self._process.find(start), question.scheme.given
        )
        estimate = steps.at(np.array(question.labels, float)).T.ravel()
        return question.lines(pd.DataFrame(index=[0])).assign(estimate=estimate)

    def plot(
        self,
        new: Table = None,
        *,
        by: str | None = None,
        until: float | None = None,
        stacked: bool = True,
        interval: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes | list[Axes]":
        """The probability of each state over time, with the Aalen-Johansen estimate over it.

        Parameters
        ----------
        new : table or dict, optional
            Average over these rows, and not the fitted subjects. The data are then left out.
        by : str, optional
            A panel for each level of this column; one with many numbers is cut into thirds.
        until : float, optional
            The last time; by default, the end of follow-up.
        stacked : bool
            Stack the states, or else draw each as a curve with its band.
        interval : float
            The probability within a band.
        ax : matplotlib.axes.Axes, optional
            For a single panel.

        Returns
        -------
        matplotlib.axes.Axes, or a list of them with `by`
        """
        from pymc_censored.plots.states import occupancy  # Matplotlib is slow to import.

        return occupancy(
            self._process, new, by=by, until=until, stacked=stacked, interval=interval, ax=ax
        )

    def criteria(
        self,
        *,
        refit: bool = False,
        folds: int | str | None = None,
        unit: str | None = None,
        evidence: bool = False,
        executor: Workers = None,
        progressbar: bool = True,
    ) -> Criteria:
        """The criteria of all transitions together, with each subject's whole history as one unit.

        Parameters
        ----------
        refit, evidence, executor, progressbar
            As in `Fit.criteria`.
        folds : int or str, optional
            Also cross-validate, over this many folds of subjects or over the levels of a column.
        unit : str, optional
            A column of larger units, such as hospitals, to score in place of subjects.

        Returns
        -------
        Criteria
        """
        options = Options(
            refit=refit,
            folds=folds,
            unit=unit,
            evidence=evidence,
            executor=executor,
            progressbar=progressbar,
        )
        return warn_if_unreliable(criteria_of_states(self, options))

    def save(self, path: FilePath) -> None:
        """Write one netCDF file with every transition's fit, which `load` opens."""
        parts = [saved_form(fit) for fit in named_fits(self).values()]
        storage.save(self._process, parts, self.crosscheck, path)

    def report(self, path: FilePath, *, title: str | None = None, refit: bool = False) -> Path:
        """Write one self-contained HTML page about this model, and return its path.

        With `refit`, its criteria come from ``criteria(refit=True)``.
        """
        from pymc_censored.output.reporting import pages, states  # Matplotlib is slow to import.

        writable(path)
        criteria = criteria_of_states(self, Options(refit=refit)) if self._process.unit else None
        model = states.StatesModel("", self._process, crosschecks_of(self))
        return pages.write_states_report(model, criteria, path, title=title)

    def __reduce__(self) -> tuple[Callable[..., "MultiState"], tuple[object, ...]]:
        """For joblib, multiprocessing and `copy`. To keep a model across releases, use `save`."""
        process = self._process.trimmed()
        bare = replace(process, transitions=())
        links = [x.link for x in process.transitions]
        return _unpickle, (bare, links, list(self.fits.values()), self.crosscheck)

    def __repr__(self) -> str:
        return text_block(printing.parts(self._process))

    def _repr_html_(self) -> str:
        return html_block(printing.parts(self._process))


def process_of(model: MultiState) -> Process:
    return model._process


def named_fits(model: MultiState) -> dict[str, Fit]:
    """Each fit once, under its name in `Process.fitted`."""
    return dict(zip(model._process.fitted, model.fits.values(), strict=False))


def crosschecks_of(model: MultiState) -> list[Crosscheck | None]:
    return [fit.crosscheck for fit in named_fits(model).values()]


def scored_parts(model: MultiState) -> dict[str, Part]:
    process, parts = model._process, {}
    shifts = process.shifts or [np.zeros(len(x.table)) for x in process.transitions]
    pairs = list(zip(process.transitions, shifts, strict=True))
    for k, (name, posterior) in enumerate(process.fitted.items()):
        own, members = process.transitions[k], pairs if process.is_stacked else [pairs[k]]
        if own.subjects is None:
            raise DataError(
                "Criteria score each subject's whole history, but the tables do not say whose "
                f"row is whose. {REMEDY}"
            )
        rows = {x.name: x.posterior.spec.rows.weights > 0 for x, _ in members}
        shift = np.sum([shift * rows[x.name] for x, shift in members], axis=0)
        problems = posterior.sampler_problems
        parts[name] = Part(process.paired[k], own.table, own.subjects, shift, problems, rows)
    return parts


def criteria_of_states(model: MultiState, options: Options) -> Criteria:
    """Computed once for each model, which never changes."""
    if options not in model._criteria:
        found = joined_criteria(scored_parts(model), options)
        model._criteria[replace(options, executor=None)] = found
    return model._criteria[options]


def _unpickle(
    bare: Process,
    links: list[Link],
    fits: list[Fit],
    crosscheck: Crosscheck | None = None,
) -> MultiState:
    transitions = tuple(
        Transition.of(posterior_of(fit), *link) for link, fit in zip(links, fits, strict=True)
    )
    model = MultiState(replace(bare, transitions=transitions), fits)
    model.crosscheck = crosscheck
    return model
