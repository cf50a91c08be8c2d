"""Plots that hold the model against the data."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy import special

from pymc_censored.answers import asking, replicates
from pymc_censored.answers import residuals as quantile_residuals
from pymc_censored.answers.cases import Cases
from pymc_censored.answers.estimators import NonparametricCurve, Sample, estimate
from pymc_censored.answers.groups import groups_of, stand_ins
from pymc_censored.answers.survival.expected import expected_survival
from pymc_censored.base.errors import DataError, suggest
from pymc_censored.data.formula.frames import distinct, find_column, is_numeric, label
from pymc_censored.inference.diagnostics import spread_over
from pymc_censored.inference.posterior import Fitted, Posterior, posterior_of
from pymc_censored.inference.summariser import tails
from pymc_censored.model.estimands import is_survival
from pymc_censored.model.spec import Spec
from pymc_censored.plots import style
from pymc_censored.plots.survival import write_at_risk

type Kind = Literal["survival", "cdf"] | None

#: More draws would not visibly change a band.
_MOST_DRAWS = 1000
#: The data's curve is estimated from a sample of this many, to bound the time.
_MOST_ROWS = 20_000
#: Marks of censoring that fit along the axis without merging.
_MOST_MARKS = 150
#: The rows that are shown as residuals, or averaged over with episodes, to bound the time.
_MOST_POINTS = 2000
#: Up to this many counts along the axis, each gets a dot of its own.
_MOST_STEPS = 60
#: Steps kept of a replicate's curve. Finer ones would only swell a saved picture.
_MOST_CORNERS = 300
#: With more groups, the numbers at risk would not fit under the plot.
_MOST_COUNTED = 6


def fitted(
    fit: Fitted | Posterior,
    *,
    by: str | bool | None = None,
    kind: Kind = None,
    interval: float = 0.95,
    log: bool | None = None,
    at_risk: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The fitted distribution over Kaplan-Meier's estimate, or Turnbull's, in each group.

    The model's curve is averaged over the group's rows. Under truncation both curves are
    conditional on the range in which the group was watched. For subjects with several episodes,
    the model's curve follows the mean hazard of those at risk.

    Parameters
    ----------
    fit : Fit
    by : str or False, optional
        The column of groups; one with many numbers is cut into thirds. By default, the first
        covariate with up to six values.
    kind : {"survival", "cdf"}, optional
        By default, survival unless the data are mostly censored on the left.
    interval : float
        The probability within the model's band.
    log : bool, optional
        Whether the outcome's axis is logarithmic; by default, if it spans powers of ten.
    at_risk : bool, optional
        Write the numbers at risk under the axis. By default that is done for the survival of a
        ``Surv`` outcome in up to six groups, if the figure has a layout that makes room.
    ax : matplotlib.axes.Axes, optional
    """
    spec, levels = posterior_of(fit).spec, tails(interval)
    falling, (name, groups) = _is_falling(spec, kind), groups_of(spec, by)
    whole, rng = replicates.observed_sample(spec), asking.stream(posterior_of(fit))
    starts = {group: _start(whole.take(rows)) for group, rows in groups.items()}
    axis = style.OutcomeAxis(spec, log, min(starts.values()))
    has_episodes = spec.rows.episodes is not None and spec.rows.episodes.follows.any()
    cases = asking.fitted_cases(posterior_of(fit), _MOST_DRAWS // (4 if has_episodes else 1))
    is_last = spec.rows.joined(across_spells=True).weights > 0
    ax, entries, methods = style.prepared(ax), list[style.Entry](), set()
    for number, (group, rows) in enumerate(groups.items()):
        colour, start = style.colour(number), starts[group]
        late = start > whole.start[rows].min()
        rows = rows[(whole.lower[rows] >= start) & (whole.upper[rows] > start)] if late else rows
        sample = whole.take(rows)
        if len(rows) > _MOST_ROWS:
            sample = sample.take(rng.choice(len(rows), _MOST_ROWS, replace=False))
        sample = replace(sample, start=np.maximum(sample.start, start))
        curve = estimate(sample, replicates.ROUGHLY / 10)
        grid = axis.grid()
        grid = grid[grid >= start - spec.law.discrete]
        if has_episodes:
            some = rng.permutation(rows)[:_MOST_POINTS]
            shares = expected_survival(cases, whole, some, grid)
        else:
            shares = _model_survival(*stand_ins(cases, rows), grid, start, sample.end.max())
        shares = shares if falling else 1 - shares
        band = np.quantile(shares, levels, axis=0)
        line = shares.mean(0)
        if spec.law.discrete:
            grid = np.append(grid, axis.high).repeat(2)[1:-1]
            band, line = band.repeat(2, axis=1), line.repeat(2)
        strength = 0.15 if len(groups) < 4 else 0.08
        ax.fill_between(grid, band[0], band[1], color=colour, alpha=strength, lw=0)
        text = style.plain(group, 32) + (f", from {start:g}" if late else "")
        entries.append((ax.plot(grid, line, color=colour, lw=2.2, label=text)[0], text))
        # The end of an episode that another continues is no censoring.
        marked = whole.take(rows[is_last[rows]]) if has_episodes else sample
        marked = replace(marked, start=np.full(len(marked.start), sample.start.min()))
        _draw_estimate(ax, curve, marked, axis, falling, colour if name else style.INK)
        methods.add(curve.name)
    key_colour = style.GREY if name else style.BLUE
    band_key = Patch(color=key_colour, alpha=0.2, lw=0), Line2D([], [], color=key_colour, lw=2.2)
    data_key = Line2D([], [], color=style.INK, lw=1.1)
    if spec.law.discrete and len(axis.grid()) <= _MOST_STEPS:
        data_key = Line2D([], [], ls="", marker="o", ms=4.5, color=style.INK)
    entries = entries if name else []
    entries += [
        (band_key, f"Model, {100 * interval:g}% band"),
        (data_key, f"Data ({', '.join(sorted(methods))})"),
    ]
    _share_axes(ax, axis, falling)
    if not name and late:
        ax.set_ylabel(f"{ax.get_ylabel()}, from {start:g}")
    style.legend(ax, entries, title=style.plain(name, 32))
    if at_risk is None:
        has_room = getattr(ax.get_figure(), "get_constrained_layout", bool)()
        is_followed = is_survival(spec) and np.isinf(whole.end).all() and not whole.discrete
        at_risk = bool(falling and is_followed and has_room and len(groups) <= _MOST_COUNTED)
    if at_risk:
        write_at_risk(ax, spec, name or False)
    return ax


def predictive(
    fit: Fitted | Posterior,
    *,
    prior: bool = False,
    draws: int = 50,
    kind: Kind = None,
    log: bool | None = None,
    seed: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The data's curve among those of simulated tables that are censored in the same way.

    Parameters
    ----------
    fit : Fit
    prior, draws, seed
        As in ``fit.predictive_check``.
    kind, log
        As in `fitted`.
    ax : matplotlib.axes.Axes, optional
    """
    spec = posterior_of(fit).spec
    falling, tables = (
        _is_falling(spec, kind),
        asking.simulate(posterior_of(fit), prior, draws, seed),
    )
    samples, curves = tables.curves()
    axis, ax = style.OutcomeAxis(spec, log, _start(samples[0])), style.prepared(ax)
    path, *others = (_path(x, y, axis, falling) for x, y in zip(curves, samples, strict=True))
    for x, y in others:
        # Steps too small to see would only swell a saved picture.
        kept = spread_over(x, _MOST_CORNERS)
        ax.plot(x[kept], y[kept], color=style.BLUE, alpha=min(0.6, 1.6 / np.sqrt(draws)), lw=0.8)
    (line,) = ax.plot(*path, color=style.INK, lw=2, label="Data")
    _share_axes(ax, axis, falling)
    source = f"Simulated from the {'priors' if prior else 'fit'}"
    style.legend(ax, [(line, "Data"), (Line2D([], [], color=style.BLUE, alpha=0.5), source)])
    return ax


def residuals(
    fit: Fitted | Posterior,
    *,
    against: str | None = None,
    seed: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A Q-Q plot of the randomized quantile residuals, with a pointwise 95% band.

    Of more than 2,000 rows, a random 2,000 are shown.

    Parameters
    ----------
    fit : Fit
    against : str, optional
        Plot them against this column in place of the normal quantiles, or against ``"linear"``,
        the linear predictor.
    seed : int, optional
        By default, the fit's seed.
    ax : matplotlib.axes.Axes, optional
    """
    frame = posterior_of(fit).spec.plain_table
    if against is not None and (against != "linear" or against in frame):
        against = find_column(against, frame.columns)
    rng = asking.stream(posterior_of(fit), seed)
    cases = replace(asking.fitted_cases(posterior_of(fit)), frame=frame.reset_index(drop=True))
    table = quantile_residuals.residuals(cases, rng, _MOST_POINTS).sort_values("residual")
    ax, size = style.prepared(ax, grid="both"), len(table)
    if against is None:
        ranks = np.arange(1, size + 1)
        x = special.ndtri((ranks - 0.5) / size)
        low, high = (
            special.ndtri(special.betaincinv(ranks, ranks[::-1], p)) for p in (0.025, 0.975)
        )
        ax.fill_between(x, low, high, color=style.GREY, alpha=0.18, lw=0)
        ax.plot(x[[0, -1]], x[[0, -1]], color=style.GREY, lw=1)
        ax.set_xlabel("Expected if the model is right")
    else:
        column = frame[against].iloc[table.index] if against in frame else table["linear"]
        if is_numeric(column) and column.nunique() > 6:
            x = column.to_numpy(float)
        else:
            codes, values = distinct(column)
            x = np.where(codes < 0, np.nan, codes) + rng.uniform(-0.2, 0.2, size)
            texts = [f"{v:.4g}" if isinstance(v, float) else label(v) for v in values]
            ax.set_xticks(range(len(values)), [style.plain(text, 24, wrap=12) for text in texts])
        ax.axhspan(-1.96, 1.96, color=style.GREY, alpha=0.12, lw=0)
        ax.axhline(0, color=style.GREY, lw=1)
        ax.set_xlabel(style.plain(against) if against in frame else "Linear predictor")
    entries, dot = [], float(np.clip(50 / np.sqrt(size), 2.5, 5))
    for kind, (text, colour, marker) in style.KINDS.items():
        if (own := (table["kind"] == kind).to_numpy()).any():
            points = x[own], table["residual"][own], marker
            (dots,) = ax.plot(*points, color=colour, ms=dot, alpha=0.8, mew=0.5, label=text)
            entries.append((dots, text))
    ax.set_ylabel("Quantile residual")
    style.legend(ax, entries, markerscale=5 / dot, handletextpad=0.2)
    return ax


def _is_falling(spec: Spec, kind: Kind) -> bool:
    if kind is None:
        counts = spec.rows.outcome.counts()
        return is_survival(spec) or counts["right"] > counts["left"]
    if kind not in (kinds := ("survival", "cdf")):
        raise DataError(f"This plot has no kind {kind!r}. {suggest(kind, kinds)}")
    return kind == "survival"


def _start(sample: Sample) -> float:
    """The lowest value that the estimate covers."""
    given = replicates.unbroken_start(sample)
    return float(sample.start.min(initial=np.inf) if given is None else given + sample.discrete)


def _model_survival(
    cases: Cases, rows: np.ndarray, grid: np.ndarray, start: float, end: float
) -> np.ndarray:
    """(draws, grid): the rows' average chance to be above each point, given the range."""
    law, population = cases.spec.law, cases.pooled(rows)[0]
    shares = np.zeros((cases.n_draws, len(grid)))
    for log_shares, parameters in population.members():
        scale = log_shares - law.log_mass(start, end, parameters)
        for j, point in enumerate(np.maximum(grid + law.discrete, start)):
            shares[:, j] += np.exp(law.log_mass(point, end, parameters) + scale).sum(1)
    return shares


def _path(
    curve: NonparametricCurve, sample: Sample, axis: style.OutcomeAxis, falling: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The corners: two for each mass, so that the estimate slopes where it is not determined."""
    first = max(axis.low, sample.start.min(initial=np.inf) - sample.discrete)
    x = np.concatenate([[first], np.column_stack([curve.left, curve.right]).ravel(), [axis.high]])
    y = np.repeat(curve.beyond, 2)
    if curve.left[0] == -np.inf:
        x[:2] = np.nan
    if curve.right[-1] == np.inf:
        x[-2:] = np.nan
    if axis.log:
        x[x <= 0] = np.nan
    return x, y if falling else 1 - y


def _draw_estimate(
    ax: Axes,
    curve: NonparametricCurve,
    sample: Sample,
    axis: style.OutcomeAxis,
    falling: bool,
    colour: str,
) -> None:
    if sample.discrete and len(counts := axis.grid()) <= _MOST_STEPS:
        # Steps would hide behind the model's, so each gets a dot at its middle.
        shares = curve.survival(counts)
        heights = shares if falling else 1 - shares
        ax.plot(
            counts + 0.5,
            heights,
            "o",
            color=colour,
            mec=style.INK,
            ms=4.5,
            gid="estimate",
            zorder=3,
        )
        return
    x, y = _path(curve, sample, axis, falling)
    if curve.right[-1] < np.inf:
        x[-1] = np.nan
    sloping = 1 + np.flatnonzero((np.diff(x) > 0) & (np.diff(y) != 0))
    line = partial(ax.plot, color=colour, lw=1.1)
    line(np.insert(x, sloping, np.nan), np.insert(y, sloping, np.nan), gid="estimate")
    if len(sloping):
        pairs = [np.column_stack([v[sloping - 1], v[sloping], v[sloping] * np.nan]) for v in (x, y)]
        line(pairs[0].ravel(), pairs[1].ravel(), linestyle=":")
    censored = np.unique(sample.lower[(sample.upper == np.inf) & (sample.lower > -np.inf)])
    if curve.name == "Kaplan-Meier" and len(censored) and not sample.discrete:
        # Ticks that are closer than this would print as one, so one stands for them all.
        along = np.log(censored.clip(axis.low) / axis.low) if axis.log else censored - axis.low
        span = np.log(axis.high / axis.low) if axis.log else axis.high - axis.low
        censored = censored[np.unique(along // (span / _MOST_MARKS), return_index=True)[1]]
        shares = curve.survival(censored)
        ax.plot(
            censored, shares if falling else 1 - shares, "|", ms=6, color=colour, gid="censored"
        )


def _share_axes(ax: Axes, axis: style.OutcomeAxis, falling: bool) -> None:
    axis.apply(ax)
    ax.set_ylim(-0.015, 1.02)
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    above = "Share surviving" if is_survival(axis.spec) else "Share above"
    ax.set_ylabel(above if falling else "Share at or below")
