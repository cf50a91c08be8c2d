"""The C entry point of a kernel: a template, like those of `censoring.py`.

Rows are handled in batches, sorted by kind, so that the common kinds each run in a loop with no
branch to mispredict, which the compiler turns into SIMD code where the family allows.
"""

import math

from pymc_censored.base.types import Compiled
from pymc_censored.likelihood.kernels.pointers import (
    Pointer,
    floats_at,
    floats_on_stack,
    integers_on_stack,
)
from pymc_censored.likelihood.kernels.special import Prepared, Term

type Pointers = tuple[Pointer[float], ...]
type Steps = tuple[int, ...]

prepare: Compiled = None
logpdf: Compiled = None
logcdf: Compiled = None
logsf: Compiled = None
row: Compiled = None
#: The lower end of the support. `kernel.py` puts its own values in place of these four.
LOWEST = -math.inf
#: The upper end of the support.
HIGHEST = math.inf
#: Whether the derivatives are stored too.
GRADIENT = True
#: Whether the family gains from SIMD, so that sorting rows by kind pays.
BATCHED = False

#: Rows at a time: few enough for their work arrays to lie on the stack.
BATCH = 256
#: A shorter run of rows is not worth sorting, and is taken row by row.
SHORTEST_BATCH = 8
EXACT, LEFT, RIGHT, OTHER = range(4)
ALL_KINDS = 4 * BATCH


def store(term: Term, outputs: Pointers, i: int) -> None:
    outputs[0][i] = term[0]
    if GRADIENT:
        possible = term[0] != -math.inf
        outputs[1][i] = term[1] if possible else 0.0
        outputs[2][i] = term[2] if possible else 0.0
        outputs[3][i] = term[3] if possible else 0.0


def kind_of(lower: float, upper: float) -> int:
    """OTHER unless the family's own function can take the row as it stands."""
    lower_inside = (lower > LOWEST) & (lower < HIGHEST)
    upper_inside = (upper > LOWEST) & (upper < HIGHEST)
    exact = lower_inside & (lower == upper)
    left, right = upper_inside & (lower <= LOWEST), lower_inside & (upper >= HIGHEST)
    return OTHER - (OTHER - EXACT) * exact - (OTHER - LEFT) * left - (OTHER - RIGHT) * right


def batch(
    start: int, size: int, inputs: Pointers, steps: Steps, k: Prepared, outputs: Pointers
) -> None:
    lower, upper, a = inputs
    members = integers_on_stack(ALL_KINDS)
    ys, predictors = floats_on_stack(BATCH), floats_on_stack(BATCH)
    results = (
        floats_on_stack(BATCH),
        floats_on_stack(BATCH),
        floats_on_stack(BATCH),
        floats_on_stack(BATCH),
    )
    first_kind, others = kind_of(lower[start * steps[0]], upper[start * steps[1]]), 0
    for i in range(start, start + size):
        others += kind_of(lower[i * steps[0]], upper[i * steps[1]]) != first_kind
    # A batch of one kind, as the sampler's ordered rows give, needs no list of members.
    listed = others > 0 or first_kind == OTHER
    # Each kind's count is a 16-bit field of one register, which spares a round trip to memory.
    counts = 0 if listed else size << (16 * first_kind)
    for i in range(start, start + size * listed):
        kind = kind_of(lower[i * steps[0]], upper[i * steps[1]])
        members[kind * BATCH + ((counts >> (16 * kind)) & 0xFFFF)] = i
        counts += 1 << (16 * kind)
    for kind in range(OTHER):
        count = (counts >> (16 * kind)) & 0xFFFF
        bound, step = (upper, steps[1]) if kind == LEFT else (lower, steps[0])
        for j in range(count * listed):
            i = members[kind * BATCH + j]
            ys[j], predictors[j] = bound[i * step], a[i * steps[2]]
        for j in range(count * (not listed)):
            ys[j], predictors[j] = bound[(start + j) * step], a[(start + j) * steps[2]]
        if kind == EXACT:
            for j in range(count):
                store(logpdf(ys[j], predictors[j], k), results, j)
        elif kind == LEFT:
            for j in range(count):
                store(logcdf(ys[j], predictors[j], k), results, j)
        else:
            for j in range(count):
                store(logsf(ys[j], predictors[j], k), results, j)
        for part in range(4 if GRADIENT else 1):
            source, target = results[part], outputs[part]
            for j in range(count * listed):
                target[members[kind * BATCH + j]] = source[j]
            for j in range(count * (not listed)):
                target[start + j] = source[j]
    for j in range(counts >> (16 * OTHER)):
        i = members[OTHER * BATCH + j]
        store(row(lower[i * steps[0]], upper[i * steps[1]], a[i * steps[2]], k), outputs, i)


def rows(
    n: int,
    lower_at: int,
    upper_at: int,
    a_at: int,
    b_at: int,
    c_at: int,
    lower_step: int,
    upper_step: int,
    a_step: int,
    b_step: int,
    c_step: int,
    value_at: int,
    da_at: int,
    db_at: int,
    dc_at: int,
) -> None:
    """Inputs are addresses with steps in elements; a step of 0 repeats one value."""
    lower, upper = floats_at(lower_at), floats_at(upper_at)
    a, b, c = floats_at(a_at), floats_at(b_at), floats_at(c_at)
    outputs = floats_at(value_at), floats_at(da_at), floats_at(db_at), floats_at(dc_at)
    # Work that depends on b and c alone is done once for each run of equal values.
    start = 0
    while start < n:
        b_now, c_now = b[start * b_step], c[start * c_step]
        stop = n if b_step == 0 and c_step == 0 else start + 1
        while stop < n and b[stop * b_step] == b_now and c[stop * c_step] == c_now:
            stop += 1
        k = prepare(b_now, c_now)
        if BATCHED and stop - start >= SHORTEST_BATCH:
            steps = lower_step, upper_step, a_step
            for first in range(start, stop, BATCH):
                batch(first, min(BATCH, stop - first), (lower, upper, a), steps, k, outputs)
        else:
            for i in range(start, stop):
                term = row(lower[i * lower_step], upper[i * upper_step], a[i * a_step], k)
                store(term, outputs, i)
        start = stop
