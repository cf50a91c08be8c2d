"""Maps of a field, and of predictions across it."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import CenteredNorm, Normalize
from scipy.spatial import KDTree

from pymc_censored.answers import asking, predictions
from pymc_censored.answers.cases import thin, variables_of
from pymc_censored.answers.questions import ask
from pymc_censored.answers.series import kind_of_cases
from pymc_censored.base.errors import DataError, listing, suggest
from pymc_censored.base.types import Floats, Table
from pymc_censored.data.formula.frames import as_frame, find_column, is_numeric, label, match_column
from pymc_censored.data.formula.matching import places_among
from pymc_censored.inference.posterior import Fitted, Posterior, posterior_of
from pymc_censored.inference.summariser import medians_shown
from pymc_censored.model.predictor import Predictor
from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.car import CarField
from pymc_censored.model.terms.gaussian_process import GaussianProcess
from pymc_censored.plots import style
from pymc_censored.plots.curves import scale_of
from pymc_censored.plots.estimates import SHARES, title_of

type Centres = Sequence[str] | Mapping[Hashable, Sequence[float]]

#: Enough for a colour, and each costs a value for every cell.
_MOST_DRAWS = 400
#: The map's resolution on each side; the work grows with its square.
_CELLS_ALONG = 90
#: With more areas than this, their names would overlap.
_MOST_NAMED = 30
#: More places than this would hide the map, so they are thinned.
_MOST_DOTS = 3000
#: A map is blank beyond this many lengths from the data, where the correlation is below 3%.
_REACH = 3
_OF_THE_FIELD = ("field", "sd")


def field(
    fit: Fitted | Posterior,
    new: Table = None,
    *,
    kind: str = "field",
    at: float | str | None = None,
    term: str | None = None,
    centres: Centres | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A map of ``gp(east, north)`` or ``car(region)``: the posterior mean at each place.

    Parameters
    ----------
    fit : Fit
    new : dict, optional
        For a prediction, one value of each other covariate. Those left out take their median or
        their commonest value, and the map says which. Without `new`, an area has its own rows.
    kind : str
        ``"field"``, what the place adds to the predictor; ``"sd"``, the posterior sd of that; or a
        kind of ``fit.predict``, such as ``"exceedance"``.
    at : number, optional
        The limit, time, level or probability, for the kinds that take one.
    term : str, optional
        Which field, if there are several.
    centres : pair of str, or dict, optional
        Where to draw the areas of ``car()``: two columns of the table, or each area's ``(x, y)``.
        Without it, the areas are drawn in order of their values, with 95% intervals.
    ax : matplotlib.axes.Axes, optional
    """
    posterior = posterior_of(fit)
    predictor, chosen = _choose(posterior.spec, term)
    if kind in _OF_THE_FIELD and not (at is None and new is None):
        raise DataError(f"kind={kind!r} takes no at and no covariates. Try kind='exceedance'.")
    if np.asarray(at).ndim:
        raise DataError("A map is for one value of at. Draw one for each.")
    view = _View(posterior, predictor, kind, at, new)
    if isinstance(chosen, CarField):
        return _areas(view, chosen, centres, ax)
    if centres is not None:
        raise DataError(f"centres is for car(); {chosen.label} has its own coordinates.")
    return _surface(view, chosen, ax)


def maps_of(spec: Spec) -> dict[str, tuple[Predictor, GaussianProcess | CarField]]:
    return {
        each.label: (predictor, each)
        for predictor in spec.predictors.values()
        for each in predictor.fields
        if isinstance(each, CarField)
        or (isinstance(each, GaussianProcess) and len(each.coordinates) == 2)
    }


def _choose(spec: Spec, term: str | None) -> tuple[Predictor, GaussianProcess | CarField]:
    if not (found := maps_of(spec)):
        raise DataError(
            "This fit has no field to map, such as gp(east, north) or car(region). For one along "
            "a single coordinate, use pc.plots.terms."
        )
    known = {"".join(name.split()): each for name, each in found.items()}
    if term is None and len(found) > 1:
        raise DataError(f"This fit has the fields {listing(found)}. Choose one with term=.")
    if (key := "".join(str(term or next(iter(found))).split())) not in known:
        raise DataError(f"This fit has no field {term!r}. {suggest(term, found)}")
    return known[key]


class _View:
    """What a map shows, and how it is worded and coloured."""

    def __init__(
        self,
        posterior: Posterior,
        predictor: Predictor,
        kind: str,
        at: float | str | None,
        new: Table,
    ) -> None:
        self.posterior, self.spec, self.predictor = posterior, posterior.spec, predictor
        self.draws, self.kind, self.at = thin(posterior.draws, _MOST_DRAWS), kind, at
        self.given, self.held = None if new is None else as_frame(new), dict[str, object]()
        if self.given is not None and len(self.given) != 1:
            raise DataError("new gives one value for each covariate, as in {'depth': 10}.")

    def table(self, places: Mapping[str, Sequence[object] | Floats]) -> pd.DataFrame:
        """These places, with the other covariates held, and with no group that was seen."""
        spec, trials = self.spec, self.spec.request.trials
        rows = spec.plain_table[spec.rows.weights > 0]
        names = [x for each in spec.predictors.values() for x in each.design.needed]
        names += [find_column(trials, rows.columns)] if isinstance(trials, str) else []
        self.held = {name: _typical(rows[name]) for name in names if name not in places}
        for name, cells in () if self.given is None else self.given.items():
            known = [x for x in (*variables_of(spec), *names) if x not in places]
            if (column := match_column(str(name), dict.fromkeys(known))) is None:
                raise DataError(f"A map cannot hold {name!r} at a value. {suggest(name, known)}")
            self.held[column] = cells.iloc[0]
        return pd.DataFrame({**places, **self.held})

    def predicted(self, table: pd.DataFrame | None, average: str | bool = False) -> pd.DataFrame:
        question, rng = ask(self.spec, self.kind, self.at, None), asking.stream(self.posterior)
        if len(question.points) != 1:
            raise DataError(f"A map of kind={self.kind!r} needs one level, given as at.")
        kind = kind_of_cases(self.spec, to_predict=table is not None)
        cases = kind.of(self.spec, self.draws, table, None, int(rng.integers(2**63)))
        with medians_shown():
            found = predictions.predict(cases, question, average, rng).table(0.95)
        # One map shows one statistic, and the median exists where a mean does not.
        return found.assign(mean=found["median"]) if found["mean"].isna().any() else found

    def summarised(self, effects: Floats) -> Floats:
        return effects.std(0) if self.kind == "sd" else effects.mean(0)

    @property
    def meaning(self) -> str:
        if self.kind in _OF_THE_FIELD:
            text = "sd of the " * (self.kind == "sd") + scale_of(self.spec, self.predictor)
            return style.plain(text[:1].upper() + text[1:], 70, wrap=36)
        where = f"{'' if self.kind == 'exceedance' else 'at '}{label(self.at)}"
        return (
            f"{title_of(self.spec, self.kind)} {style.plain(where) * (self.at is not None)}".strip()
        )

    @property
    def colours(self) -> dict[str, Any]:
        if self.kind == "field":
            return {"cmap": "RdBu_r", "norm": CenteredNorm()}
        return {"cmap": "viridis", "norm": Normalize(0, 1) if self.kind in SHARES else None}

    def entitle(self, ax: Axes, name: str) -> None:
        if self.kind not in _OF_THE_FIELD and self.held:
            values = (
                f"{k} = {f'{x:.4g}' if isinstance(x, float) else x}" for k, x in self.held.items()
            )
            name = f"At {listing(values)}"
        ax.set_title(style.plain(name, 150, wrap=55), loc="left", fontsize="medium")

    def add_key(self, ax: Axes, painted: ScalarMappable) -> None:
        ticks = ticker.PercentFormatter(1) if self.kind in SHARES else None
        key = ax.figure.colorbar(painted, ax=ax, label=self.meaning, format=ticks, shrink=0.85)
        key.ax.spines["outline"].set_visible(False)
        ax.grid(False)


def _typical(cells: pd.Series) -> object:
    if is_numeric(cells) or cells.dtype.kind in "mM":
        return cells.dropna().sort_values().iloc[(cells.count() - 1) // 2]
    return cells.mode().iloc[0]


def _surface(view: _View, surface: GaussianProcess, ax: Axes | None) -> Axes:
    design, present = view.predictor.design, view.spec.rows.weights > 0
    if len(names := design.calls[surface.position].columns) != 2:
        raise DataError(f"{surface.label} reads {listing(names)}; a map needs two columns.")
    seen = view.spec.rows.data[list(names)][present].to_numpy(float)
    places, low, high = surface.points(design)[present], seen.min(0), seen.max(0)
    if not (high > low).all():
        raise DataError(f"The places of {surface.label} lie on a line. Use one coordinate.")
    x, y = np.linspace(low, high, _CELLS_ALONG).T
    table = view.table(dict(zip(names, (z.ravel() for z in np.meshgrid(x, y)), strict=True)))
    designs = asking.fitted_cases(view.posterior).on(table).designs
    points, values = surface.points(designs[view.predictor.name]), np.full(len(table), np.nan)
    reach = _REACH * np.median(view.draws[surface.name("length")])
    near = KDTree(places).query(points)[0] <= max(reach, 2 * np.ptp(places, 0).max() / _CELLS_ALONG)
    if view.kind in _OF_THE_FIELD:
        values[near] = view.summarised(surface.at(view.draws, points[near]))
    else:
        values[near] = view.predicted(table[near])["mean"]
    ax = style.prepared(ax, 4.8)
    painted = ax.pcolormesh(x, y, values.reshape(len(y), len(x)), rasterized=True, **view.colours)
    dots = np.unique(seen, axis=0)
    dots = dots[:: 1 + len(dots) // _MOST_DOTS]
    size = float(np.clip(1500 / len(dots), 0.8, 18))
    ax.scatter(
        dots[:, 0],
        dots[:, 1],
        s=size,
        color=style.INK,
        edgecolors="white",
        linewidths=size / 25,
        clip_on=False,
    )
    # Equal distances in the field's own units look equal, unless that would leave a sliver.
    across, up = np.ptp(places, axis=0)
    ax.set_box_aspect(float(np.clip(up / across, 0.25, 4)))
    ax.set(xlabel=style.plain(names[0], 40), ylabel=style.plain(names[1], 40))
    ax.xaxis.set_major_locator(ticker.MaxNLocator(4))
    view.entitle(ax, surface.label)
    view.add_key(ax, painted)
    return ax


def _areas(view: _View, areas: CarField, centres: Centres | None, ax: Axes | None) -> Axes:
    values, low, high = _by_area(view, areas)
    where = None if centres is None else _centres(view.spec, areas, centres)
    ax = style.prepared(ax, 4.0 if where is None else 4.8)
    view.entitle(ax, areas.label)
    if where is None:
        order = np.argsort(values)[: np.isfinite(values).sum()]
        ranks, is_few = np.arange(1, len(order) + 1), len(order) <= _MOST_NAMED
        ax.vlines(
            ranks, low[order], high[order], color=style.BLUE, alpha=0.4, rasterized=not is_few
        )
        ax.plot(ranks, values[order], "o" if is_few else "-", color=style.BLUE, ms=4)
        if is_few:
            ax.set_xticks(ranks, [style.plain(areas.areas[k], 14) for k in order], rotation=90)
        if view.kind in SHARES:
            ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
        ax.set(xlabel=f"{style.plain(areas.column, 30)}, in order", ylabel=view.meaning)
        return ax
    ax.add_collection(
        LineCollection(list(where[areas.adjacency.pairs]), color=style.FAINT, zorder=1)
    )
    size = float(np.clip(14000 / areas.size, 3, 220))
    x, y = where.T
    painted = ax.scatter(x, y, s=size, c=values, edgecolors=style.GREY, lw=0.3, **view.colours)
    ax.set_aspect("equal", adjustable="datalim")
    if not isinstance(centres, Mapping) and centres:
        ax.set(xlabel=style.plain(centres[0], 40), ylabel=style.plain(centres[1], 40))
    view.add_key(ax, painted)
    return ax


def _by_area(view: _View, areas: CarField) -> Floats:
    """(3, areas): the values and the ends of their intervals; NaN where there is none."""
    found, ends = np.full((3, areas.size), np.nan), ["mean", "lower", "upper"]
    if view.kind in _OF_THE_FIELD:
        effects = view.posterior.draws[areas.whole.effect(0)]
        found[0] = view.summarised(effects)
        if view.kind == "field":
            found[1:] = np.quantile(effects, [0.025, 0.975], axis=0)
        return found
    if (column := match_column(areas.column.strip("`"), view.spec.rows.data.columns)) is None:
        raise DataError(f"To map predictions, name the areas by a column, not by {areas.column}.")
    if view.given is not None:
        return view.predicted(view.table({column: areas.areas}))[ends].to_numpy().T
    table = view.predicted(None, column)
    found[:, places_among(list(map(label, table.iloc[:, 0])), areas.areas)] = table[ends].T
    return found


def _centres(spec: Spec, areas: CarField, centres: Centres) -> Floats:
    """(areas, 2); NaN for an area that has none, which only one without rows may be."""
    where, form = np.full((areas.size, 2), np.nan), "two columns, or a dict with each area's (x, y)"
    try:
        if isinstance(centres, Mapping):
            places = places_among(list(map(label, centres)), areas.areas)
            where[places[places >= 0]] = np.array(list(centres.values()), float)[places >= 0]
        elif isinstance(centres, list | tuple) and len(centres) == 2:
            cells = spec.rows.data[[find_column(name, spec.rows.data.columns) for name in centres]]
            means = cells.astype(float).groupby(areas.codes).mean()
            where[means.index] = means
        else:
            raise DataError(f"centres is {form}.")
    except DataError:
        raise
    except (TypeError, ValueError):
        raise DataError(f"centres is {form}, of numbers.") from None
    if lacking := [areas.areas[k] for k in np.unique(areas.codes) if np.isnan(where[k]).any()]:
        raise DataError(f"centres has no place for {listing(lacking)}. Give every area one.")
    return where
