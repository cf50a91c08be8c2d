"""Group effects, and the LKJ prior on their correlations."""

from itertools import combinations

import numpy as np

from jags_reference.translation.columns import Columns
from jags_reference.translation.priors import write_prior
from jags_reference.translation.script import Scope, Script, comment, number
from pymc_censored.model.terms.groups import Group, Groups

#: Effects that keep this share of their prior variance mix best as multiples of their sd.
WEAKLY_INFORMED = 0.4


def write_groups(term: Groups, scope: Scope) -> list[str]:
    terms = []
    for count, group in enumerate(term.groups, start=1):
        terms += _write_group(group, f"{scope.prefix}group{count}", scope)
        if "1" in group.design.columns:
            scope.intercept = None
    return terms


def _write_group(group: Group, stem: str, scope: Scope) -> list[str]:
    """Returns the terms that row i's predictor gains.

    JAGS updates one node at a time, so the way of writing an effect decides whether it mixes:
    as sd times a standard normal where groups have little data, and directly, about the
    intercept, where they have much. Both ways are the same model.
    """
    script, draws, intercept, size = scope.script, scope.draws, scope.intercept, group.width
    script.add("", comment(f"Effects of {group.design.factor}"))
    level = script.by_row(stem, group.design.places + 1)
    if size > 1:
        _write_correlations(script, group, stem, len(draws[group.sd(0)]))
    terms, columns = [], Columns(scope)
    for k, column in enumerate(group.design.columns, start=1):
        sd, effect, unit = (f"{stem}_{part}{k}" for part in ("sd", "effect", "unit"))
        sd_name, effect_name = group.sd(k - 1), group.effect(k - 1)
        sds, effects = draws[sd_name], draws[effect_name]
        write_prior(script, sd, group.sds[k - 1], sds, sd_name, comment(sd_name))
        script.nodes |= {sd_name: sd, effect_name: effect}
        shared = "".join(f" + {stem}_L[{k}, {d}] * {stem}_unit{d}[g]" for d in range(1, k))
        own = f"{stem}_L[{k}, {k}] * " if k > 1 else ""
        with script.loop("g", 1, len(group.design.levels)):
            if _weakly_informed(effects, sds):
                script.add(f"{unit}[g] ~ dnorm(0, 1)")
                script.add(f"{effect}[g] <- {sd} * ({own}{unit}[g]{shared})")
                script.start(unit, effects / sds[:, None])
            else:
                mean, spread = f"{sd} * ({shared[3:]})" if shared else "0", f"({own}{sd})"
                if intercept and column == "1":
                    script.add(f"{stem}_level[g] ~ dnorm({intercept[0]}, 1 / {sd}^2)")
                    script.add(f"{effect}[g] <- {stem}_level[g] - {intercept[0]}")
                    script.start(f"{stem}_level", effects + intercept[1][:, None])
                else:
                    script.add(f"{effect}[g] ~ dnorm({mean}, 1 / {spread}^2)")
                    script.start(effect, effects)
                if k < size:
                    script.add(f"{unit}[g] <- ({effect}[g] - {mean}) / {spread}")
        terms.append(f"{effect}[{level}]")
        if column != "1":
            terms[-1] += " * " + columns.slope(f"{stem}_x{k}", group, k - 1)
    if group.moved:
        _write_as_written(script, group, stem)
    return terms


def _write_as_written(script: Script, group: Group, stem: str) -> None:
    """The sds and correlations that the fit reports, from those of the centred effects."""
    columns, named = range(1, group.width + 1), group.as_written
    script.add("# The covariance of the effects where the covariates are 0.")
    for first, shares in enumerate(group.uncentring, start=1):
        for d in columns:
            parts = (
                f"{number(shares[k - 1])} * {stem}_sd{k} * {stem}_L[{k}, {d}]"
                for k in columns[d - 1 :]
            )
            script.add(f"{stem}_root[{first}, {d}] <- {' + '.join(parts)}")
    script.add(f"{stem}_covariance <- {stem}_root %*% t({stem}_root)")
    for k in columns:
        script.add(f"{stem}_written_sd{k} <- sqrt({stem}_covariance[{k}, {k}])")
        script.nodes[named.sd(k - 1)] = f"{stem}_written_sd{k}"
    for first, second in combinations(columns, 2):
        node = f"{stem}_written_cor{first}_{second}"
        sds = f"{stem}_written_sd{first} * {stem}_written_sd{second}"
        script.add(f"{node} <- {stem}_covariance[{first}, {second}] / ({sds})")
        script.nodes[named.correlation(first - 1, second - 1)] = node


def _weakly_informed(effects: np.ndarray, sds: np.ndarray) -> bool:
    """Whether the effects, about their common mean, keep most of their prior variance."""
    contrasts = effects - effects.mean(axis=1, keepdims=True)
    return bool(contrasts.var(axis=0).mean() > WEAKLY_INFORMED * np.median(sds) ** 2)


def _write_correlations(script: Script, group: Group, stem: str, draws: int) -> None:
    """LKJ by the onion method of Lewandowski, Kurowicka and Joe (2009): L is a Cholesky factor."""
    size, eta = group.width, group.eta
    factor, shape = f"{stem}_L", number(eta + (size - 2) / 2)
    script.add(
        f"# The Cholesky factor of an LKJ({eta:g}) correlation matrix, a row at a time.",
        f"{stem}_share ~ dbeta({shape}, {shape})",
        f"{factor}[1, 1] <- 1",
        f"{factor}[2, 1] <- 2 * {stem}_share - 1",
        f"{factor}[2, 2] <- sqrt(1 - {factor}[2, 1]^2)",
    )
    script.start(f"{stem}_share", np.full(draws, 0.5))
    for k in range(3, size + 1):
        square, way = f"{stem}_square{k}", f"{stem}_direction{k}"
        script.add(f"{square} ~ dbeta({number((k - 1) / 2)}, {number(eta + (size - k) / 2)})")
        with script.loop("d", 1, k - 1):
            script.add(f"{way}[d] ~ dnorm(0, 1)")
            script.add(f"{factor}[{k}, d] <- {way}[d] * sqrt({square} / sum({way}^2))")
        script.add(f"{factor}[{k}, {k}] <- sqrt(1 - {square})")
        script.start(square, np.full(draws, 0.1))
        script.start(way, np.ones((draws, k - 1)))
    for second in range(2, size + 1):
        for first in range(1, second):
            node = f"{stem}_cor{first}_{second}"
            rows = f"{factor}[{first}, 1:{first}], {factor}[{second}, 1:{first}]"
            script.add(f"{node} <- inprod({rows})")
            script.nodes[group.correlation(first - 1, second - 1)] = node
