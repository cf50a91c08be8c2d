"""A fast path for the log-likelihood of large tables whose model has only linear terms."""

from itertools import product

import numpy as np

from pymc_censored.base import limits
from pymc_censored.base.cores import in_threads
from pymc_censored.base.types import Draws, Floats, Integers
from pymc_censored.likelihood.laws.base import KernelLaw
from pymc_censored.model.spec import Spec
from pymc_censored.model.variables import Inventory

#: Enough for a thread's task that Python's overhead does not show.
_DRAWS_A_TASK = 1024
#: Few enough that a large table gives every thread some tasks.
_ROWS_A_TASK = 2048


def is_linear(spec: Spec) -> bool:
    """Whether the fast path applies: a compiled family, whose predictor is a matrix product.

    A model with any other variable, predictor or stage takes the general path.
    """
    design, rows = spec.main.design, spec.rows
    if len(rows.weights) <= limits.PLAIN_ROWS or not (design.columns or design.has_intercept):
        return False
    linear = Inventory()
    spec.main.linear.declare(linear)
    known = {*linear.axes, *(parameter.name for parameter in spec.family.parameters)}
    return (
        isinstance(spec.law, KernelLaw)
        and set(Inventory.of(spec).axes) == known
        and not (design.calls or spec.row_stages or rows.outcome.truncated.any())
    )


def linear_totals(
    spec: Spec, draws: Draws, rows: Integers, weights: Floats, cores: int | None
) -> Floats:
    """Under each draw, the sum of the log-likelihoods of `rows` times their `weights`."""
    law, design, outcome, trials = spec.law, spec.main.design, spec.rows.outcome, spec.rows.trials
    assert isinstance(law, KernelLaw)
    totals = np.zeros(len(next(iter(draws.values()))))
    tasks = list(product(range(0, len(rows), _ROWS_A_TASK), range(0, len(totals), _DRAWS_A_TASK)))

    def score(task: tuple[int, int]) -> Floats:
        block, part = (
            slice(task[0], task[0] + _ROWS_A_TASK),
            slice(task[1], task[1] + _DRAWS_A_TASK),
        )
        own, some = rows[block], {name: values[part] for name, values in draws.items()}
        coefficients, matrix = spec.main.linear.factors(some, design, own)
        if design.offset is not None:
            coefficients = np.column_stack([coefficients, np.ones(len(coefficients))])
            matrix = np.column_stack([matrix, design.offset[own]])
        values = {name: some[name][:, None] for name in spec.plain_names} | {"": coefficients}
        parameters = spec.arrange(values, None if trials is None else trials[own])
        with np.errstate(all="ignore"):
            bounds = outcome.lower[own], outcome.upper[own]
            return law.totals(*bounds, matrix, parameters, weights[block])

    with np.errstate(all="ignore"):
        for (_, first), values in zip(tasks, in_threads(score, tasks, cores), strict=True):
            totals[first : first + _DRAWS_A_TASK] += values
    return totals
