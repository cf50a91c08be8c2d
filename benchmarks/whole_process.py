"""Benchmarks of start-up, of a whole analysis, and of memory."""

import os
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.measuring import Line, in_new_process, require_agreement, speed_up
from pymc_censored import datasets

#: Draws a chain that bring the Monte Carlo error of DIC to 0.1 for A to F.
TABLE_1_DRAWS = {"A": 600, "B": 1200, "C": 2800, "D": 3100, "E": 2800, "F": 2800, "G": 1000}
MEMORY_LIMIT = 2.0


def start_up() -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as folder:
        env = dict(os.environ, NUMBA_CACHE_DIR=folder, PYTENSOR_FLAGS=f"base_compiledir={folder}")
        ours, peer = (
            [in_new_process(job, env=env) for _ in range(4)]
            for job in ("our_leukaemia", "stock_leukaemia")
        )
    gaps = np.subtract(ours[0]["mean"], peer[0]["mean"])
    require_agreement("Leukaemia", gaps, np.hypot(ours[0]["mcse"], peer[0]["mcse"]))
    for work, runs, key, target in (
        ("Leukaemia, warm cache, from imports to summary", slice(1, None), "seconds", 3),
        ("The same, whole process", slice(1, None), "whole", None),
        ("The same, whole process, empty caches", slice(1), "whole", None),
    ):
        mine, theirs = (np.median([run[key] for run in each[runs]]) for each in (ours, peer))
        yield speed_up(work, f"{mine:.2f} s", f"stock PyMC {theirs:.2f} s", theirs / mine, target)


def table_1() -> Iterator[Line]:
    work = "Table 1 with DIC and PED, whole process"
    try:
        datasets.pneumonitis(download=False)
    except FileNotFoundError:
        yield Line(work, "not run: set PYMC_CENSORED_DATA", "", "")
        return
    in_new_process("our_table_1", dict.fromkeys(TABLE_1_DRAWS, 50))
    # JAGS's minutes average out a shared machine's slow spells, and one run of ours would not.
    runs = [in_new_process("our_table_1", TABLE_1_DRAWS) for _ in range(3)]
    peer = in_new_process("jags_table_1")
    runs += [in_new_process("our_table_1", TABLE_1_DRAWS) for _ in range(2)]
    ours = sorted(runs, key=lambda run: run["whole"])[len(runs) // 2]

    def column(result: dict[str, Any], key: str) -> np.ndarray:
        # G's pD in JAGS depends on its guard, so only A to F can agree.
        return np.array([result[model][key] for model in "ABCDEF"])

    errors = np.hypot(column(ours, "mcse"), column(peer, "mcse"))
    require_agreement("Table 1", column(ours, "dic") - column(peer, "dic"), errors)
    ratio, mcse = peer["whole"] / ours["whole"], column(ours, "mcse").max()
    yield Line(
        work,
        f"{ours['whole']:.1f} s, DIC ± {mcse:.3f}",
        f"JAGS {peer['whole']:.0f} s, DIC ± {column(peer, 'mcse').max():.3f}",
        f"{ratio:.1f}×",
        "15×, DIC ± 0.1",
        bool(ratio >= 15 and mcse <= 0.1),
    )


def _large(rows: int, groups: int) -> tuple[dict[str, Any], str]:
    in_new_process("large_fit", 500, min(groups, 20))
    run = in_new_process("large_fit", rows, groups)
    require_agreement(
        f"The shape at {rows:,} rows and its true value", run["shape_gap"], run["shape_sd"]
    )
    return run, f"fit {run['fit']:.0f} s, criteria {run['criteria']:.0f} s"


def _memory(work: str, run: dict[str, Any], times: str) -> Line:
    peak = run["gigabytes"]
    return Line(
        work, times, "", f"{peak:.2f} GB", f"under {MEMORY_LIMIT:g} GB", peak < MEMORY_LIMIT
    )


def million_rows() -> Iterator[Line]:
    (small, small_times), (large, times) = _large(100_000, 0), _large(1_000_000, 0)
    yield _memory("1,000,000 rows, fit and all criteria", large, times)
    ratio = (large["fit"] + large["criteria"]) / (small["fit"] + small["criteria"])
    work = "Its time over that of 100,000 rows"
    yield Line(work, f"at 100,000: {small_times}", "", f"{ratio:.1f}×", "at most 12×", ratio <= 12)


def many_groups() -> Iterator[Line]:
    yield _memory("100,000 rows in 5,000 groups, fit and all criteria", *_large(100_000, 5_000))
