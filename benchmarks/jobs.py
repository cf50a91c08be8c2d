"""Work that needs a process of its own. Each job imports only what a user's script would."""

import json
import resource
import sys
import time
import warnings
from typing import Any


def our_leukaemia() -> dict[str, Any]:
    from pymc_censored import paper

    start = time.perf_counter()
    summary = paper.fit_leukaemia(seed=1, progressbar=False).summary()
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "mean": list(summary["mean"]), "mcse": list(summary["mcse"])}


def stock_leukaemia() -> dict[str, Any]:
    import arviz as az
    import numpy as np
    import nutpie  # noqa: F401  # PyMC would import it while the clock runs.
    import pymc as pm

    from pymc_censored.datasets import aml

    start, table = time.perf_counter(), aml()
    limits = np.where(table["status"] == 1, np.inf, table["time"])
    with pm.Model():
        b = pm.Normal("b", 0, 10, shape=2)
        hazard = pm.math.exp(b[0] + b[1] * (table["x"] == "Maintained").to_numpy())
        pm.Censored("y", pm.Exponential.dist(hazard), None, limits, observed=table["time"])
        idata = pm.sample(chains=4, nuts_sampler="nutpie", random_seed=1, progressbar=False)
    summary = az.summary(idata, round_to="none")
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "mean": list(summary["mean"]), "mcse": list(summary["mcse_mean"])}


def our_table_1(draws: dict[str, int]) -> dict[str, Any]:
    from pymc_censored import datasets, paper

    table, found = datasets.pneumonitis(download=False), {}
    for model in paper.MODELS:
        options = {"draws": draws[model], "log_likelihood": False, "progressbar": False}
        criteria = paper.fit_pneumonitis(model, table, seed=1, **options).criteria(method="jags")
        found[model] = {"dic": criteria.dic, "ped": criteria.ped, "mcse": criteria.mcse["dic"]}
    return found


def jags_table_1() -> dict[str, Any]:
    """Two models at a time, the longest first: JAGS's penalties keep a model's chains together."""
    from concurrent.futures import ThreadPoolExecutor

    from jags_reference.paper import run_paper_model
    from pymc_censored import datasets

    table = datasets.pneumonitis(download=False)

    def run(model: str) -> dict[str, float]:
        criteria = run_paper_model(model, table).criteria
        (deviance, first), (p_d, second) = criteria["mean_deviance"], criteria["p_d"]
        return {"dic": deviance + p_d, "mcse": (first**2 + second**2) ** 0.5}

    with ThreadPoolExecutor(2) as pool:
        return dict(zip("GFEDCBA", pool.map(run, "GFEDCBA"), strict=True))


def large_fit(rows: int, groups: int) -> dict[str, Any]:
    from benchmarks import problems
    from pymc_censored import fit

    table = problems.simulate("weibull", rows, groups=groups)
    formula = problems.FORMULA + " + (1 | group)" * bool(groups)
    start = time.perf_counter()
    fitted = fit(formula, table, seed=1, progressbar=False, **problems.options("weibull"))
    middle = time.perf_counter()
    fitted.criteria()
    shape = fitted.summary().loc["shape"]
    return {
        "fit": middle - start,
        "criteria": time.perf_counter() - middle,
        "shape_gap": shape["mean"] - problems.OTHERS["weibull"]["shape"],
        "shape_sd": shape["sd"],
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    result = globals()[sys.argv[1]](*json.loads(sys.argv[2]))
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    print(json.dumps(result | {"gigabytes": peak}))
