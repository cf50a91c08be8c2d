"""The outcome's parameters: their priors or their predictors, and the baseline."""

import numpy as np

from jags_reference.translation.baselines import is_flexible, write_flexible
from jags_reference.translation.linear import Moving, betas_of, combined
from jags_reference.translation.predictors import INVERSE_LINKS, write_predictor
from jags_reference.translation.priors import write_prior
from jags_reference.translation.script import Draws, Quantity, Script
from pymc_censored.likelihood.families.base import Ridge
from pymc_censored.model.baselines import Baseline
from pymc_censored.model.predictor import invert_link
from pymc_censored.model.spec import Spec


def parameter_nodes(spec: Spec) -> dict[str, str]:
    """Row i's parameters beside ``eta[i]``. Those with a formula differ by row."""
    names = (parameter.name for parameter in spec.parameters)
    return {name: f"{name}[i]" if name in spec.predictors else name for name in names}


def write_parameters(script: Script, spec: Spec, draws: Draws) -> None:
    """Define ``eta[i]``, and the `parameter_nodes`."""
    averages = {}
    for name in parameter_nodes(spec):
        if own := spec.predictors.get(name):
            averages[name] = write_predictor(
                script, spec, name, draws, prefix=f"{name}_", node=name, link=own.link
            )
        else:
            write_prior(script, name, spec.priors[name], draws[name], name)
            script.nodes[name] = name
    moving = None
    if ridge := spec.family.ridge:
        moving = _write_ridge(script, spec, ridge, draws, averages.get(ridge.parameter))
    average = write_predictor(script, spec, "", draws, prefix="", node="eta", moving=moving)
    if isinstance(spec.baseline, Baseline):
        _write_baseline(script, spec.baseline, draws, average)
    if is_flexible(spec):
        write_flexible(script, spec, draws)


def _write_ridge(
    script: Script, spec: Spec, ridge: Ridge, draws: Draws, average: Quantity | None
) -> Moving:
    name = ridge.parameter
    if average is None:
        return Moving(ridge, Quantity(name, draws[name]))
    own, cells = spec.predictors[name], spec.main.linear.cells
    inverse = INVERSE_LINKS[own.link]
    if cells is None:
        code = f"({inverse.format(average.code)})"
        return Moving(ridge, Quantity(code, invert_link(own.link, average.values)))
    parts, matrix = betas_of(own.linear, f"{name}_", draws), cells.matrix
    if own.linear.intercept:
        parts.append(Quantity(own.linear.intercept_name, draws[own.linear.intercept_name]))
        matrix = np.column_stack([matrix, np.ones(len(matrix))])
    by_cell = []
    for k, row in enumerate(matrix, start=1):
        eta = combined(row, parts)
        script.add(f"{name}_in_stratum[{k}] <- {inverse.format(eta.code or 0)}")
        by_cell.append(Quantity(f"{name}_in_stratum[{k}]", invert_link(own.link, eta.values)))
    mean = combined(cells.shares, by_cell)
    return Moving(ridge, Quantity(f"({mean.code})", mean.values), by_cell)


def _write_baseline(script: Script, baseline: Baseline, draws: Draws, average: Quantity) -> None:
    name, node, values = baseline.name, baseline.name, draws[baseline.name]
    script.nodes[name] = name
    script.add("")
    if baseline.ordered:
        node = "unsorted"
        script.add("# Sorting independent draws is the same as holding them in order.")
        script.add(f"{name} <- sort({node})" + (f" + {average.code}" if baseline.anchored else ""))
        if baseline.anchored:
            values = values - np.reshape(average.values, (-1, 1))
    for k, label in enumerate(baseline.labels):
        write_prior(script, f"{node}[{k + 1}]", baseline.prior, values[:, k], f"{name}[{label}]")
