"""Baselines that are splines, or that `strata` and `tv` bend. The B-splines are SciPy's."""

import numpy as np
from scipy.interpolate import BSpline

from jags_reference.translation.penalised import write_penalised, write_scalar
from jags_reference.translation.script import Draws, Script
from pymc_censored.model.smooth_baselines import SmoothBaseline
from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.baseline_effects import BaselineEffect, BaselineEffects
from pymc_censored.model.terms.walks import Walks


def is_flexible(spec: Spec) -> bool:
    return isinstance(spec.baseline, SmoothBaseline) or bool(_bends(spec))


def integral_at(x: str) -> str:
    """Of row i's baseline, from 0."""
    (a, b, c, d), gap = _piece_at(x)
    return f"({a} + {gap} * ({b} + {gap} * ({c} / 2 + {gap} * {d} / 6)))"


def value_at(x: str) -> str:
    (_, b, c, d), gap = _piece_at(x)
    return f"({b} + {gap} * ({c} + {gap} * {d} / 2))"


def _piece_at(x: str) -> tuple[list[str], str]:
    piece = f"1 + sum({x} > edge)"
    return [f"taylor[kind[i], {piece}, {n}]" for n in range(1, 5)], f"({x} - anchor[{piece}])"


def write_flexible(script: Script, spec: Spec, draws: Draws) -> None:
    """For each kind of row, the integral and its derivatives at the start of each piece."""
    baseline, bends = spec.baseline, _bends(spec)
    assert baseline is not None
    size = len(baseline.shares)
    script.data["share"] = baseline.shares
    script.add("", "# The logs of the baseline's coefficients are random walks.")
    if isinstance(baseline, SmoothBaseline):
        _write_walks(script, "baseline", baseline.walks, draws)
        edges, table = _spline(np.array(baseline.spline.edges), baseline.spline.level_start)
        height = "baseline_height[1, k]"
    else:
        edges, table = _steps(np.asarray(baseline.knots))
        script.add(f"raised[1:{size}] <- c(0, hazard_step)")
        height = "sum(raised[1:k])"
    loadings = [bend.loadings(spec.main.design.matrix) for bend in bends]
    every = np.column_stack([np.zeros(len(spec.rows.weights)), *loadings])
    _, firsts, kinds = np.unique(every, axis=0, return_index=True, return_inverse=True)
    script.by_row("kind", kinds + 1)
    for count, (bend, own) in enumerate(zip(bends, loadings, strict=True), start=1):
        _write_walks(script, f"bend{count}", bend.walks, draws)
        script.data[f"bend{count}_x"] = own[firsts]
        height += f" + inprod(bend{count}_x[g, ], bend{count}_height[, k])"
    script.data |= {"edge": edges, "anchor": np.append(min(edges[0], 0), edges), "basis": table}
    with script.loop("g", 1, len(firsts)):
        with script.loop("k", 1, size):
            script.add(f"coefficient[g, k] <- exp({height})")
        if table.shape[2] > size:
            script.add(f"coefficient[g, {size + 1}] <- 1")
        with script.loop("j", 1, len(table)):
            script.add("taylor[g, j, 1:4] <- basis[j, , ] %*% coefficient[g, ]")


def _bends(spec: Spec) -> list[BaselineEffect]:
    return [
        bend for term in spec.main.terms if isinstance(term, BaselineEffects) for bend in term.bends
    ]


def _write_walks(script: Script, node: str, walks: Walks, draws: Draws) -> None:
    length, plus = walks.length, ""
    sd = write_scalar(script, f"{node}_sd", walks.sd, walks.prior, draws)
    if walks.trend:
        plus = write_scalar(script, f"{node}_trend", walks.trend_name, walks.trend, draws)
        plus += f" / {length}"
    write_penalised(script, f"{node}_step", walks.steps, draws, f"{sd} / sqrt({length})", plus)
    with script.loop("w", 1, walks.number):
        script.add(f"{node}_sum[w, 1] <- 0")
        with script.loop("k", 1, length):
            step = f"{node}_step[(w - 1) * {length} + k]"
            script.add(f"{node}_sum[w, k + 1] <- {node}_sum[w, k] + {step}")
        sums = f"{node}_sum[w, 1:{length + 1}]"
        script.add(f"{node}_height[w, 1:{length + 1}] <- {sums} - inprod(share, {sums})")


def _spline(edges: np.ndarray, level_start: bool) -> tuple[np.ndarray, np.ndarray]:
    """The edges, and (pieces, derivatives, coefficients). An end with no slope ties two splines."""
    ties = np.pad(np.eye(len(edges) - level_start), ((int(level_start), 1), (0, 0)), mode="edge")
    spline = BSpline(np.pad(edges, 2, mode="edge"), ties, 2)
    integral, start = spline.antiderivative(), min(edges[0], 0)
    table = np.zeros((len(edges) + 1, 4, ties.shape[1]))
    table[1:] = np.stack([integral(edges, order) for order in range(4)], axis=1)
    table[-1, 2:] = 0
    table[0, :2] = (start - edges[0]) * ties[0], ties[0]
    table[:, 0] -= integral(0.0) if edges[0] < 0 else table[0, 0].copy()
    return edges, table


def _steps(knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    own = np.eye(len(knots) + 1)
    table = np.zeros((len(own), 4, len(own)))
    table[:, 1] = own
    table[1:, 0] = np.cumsum(own[:-1] * np.diff(knots, prepend=0)[:, None], axis=0)
    return knots, table
