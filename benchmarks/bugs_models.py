"""`to_pymc` beside JAGS, on two survival models as a JAGS user would write them.

Each engine runs four chains in a new process, on as many cores as it can use. Ours starts with an
empty PyTensor cache, so its time includes compiling the model.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator

import numpy as np

from benchmarks.measuring import Line, require_agreement

ROWS = 10_000
GROUP_SIZE = 20
CHAINS = 4
#: JAGS takes over a tenth of a second for an iteration of each chain. Its adaptation is not timed,
#: which a long run would make up for; nor does a longer run change its rate.
JAGS_ADAPT = 100
JAGS_ITERATIONS = 500
_CODE = """model {
  for (i in 1:N) {
    is.censored[i] ~ dinterval(t[i], limit[i])
    t[i] ~ dweib(shape, rate[i])
    log(rate[i]) <- b[1] + b[2] * treated[i] + b[3] * age[i] + b[4] * marker[i] %s
  }
  for (k in 1:4) { b[k] ~ dnorm(0, 1.0E-4) }
  shape ~ dgamma(1, 0.001)
  %s
}"""
_FRAILTIES = """for (g in 1:max(group)) { u[g] ~ dnorm(0, tau) }
  tau ~ dgamma(0.001, 0.001)
  sigma <- 1 / sqrt(tau)"""
MODELS = {"Weibull": _CODE % ("", ""), "frailty": _CODE % ("+ u[group[i]]", _FRAILTIES)}
_TRUTH = {"b": np.array([-1, -0.5, 0.3, 0.2]), "shape": 1.5}


def simulated(name: str) -> dict[str, np.ndarray]:
    """About 40% are censored. The covariates are centred, which favours JAGS."""
    rng, group = np.random.default_rng(1), np.arange(ROWS) // GROUP_SIZE
    x = np.column_stack([np.ones(ROWS), rng.choice([-0.5, 0.5], ROWS), rng.normal(size=(ROWS, 2))])
    frailty = rng.normal(0, 0.5, group.max() + 1)[group] * (name == "frailty")
    t = (rng.exponential(size=ROWS) / np.exp(x @ _TRUTH["b"] + frailty)) ** (1 / _TRUTH["shape"])
    limit = rng.uniform(0, 4.5, ROWS)
    data = {"N": np.array([ROWS]), "t": np.where(t > limit, np.nan, t), "limit": limit}
    data |= {
        "is.censored": 1.0 * (t > limit),
        "treated": x[:, 1],
        "age": x[:, 2],
        "marker": x[:, 3],
    }
    return data | ({"group": group + 1.0} if name == "frailty" else {})


def _run(engine: str, name: str) -> dict[str, object]:
    import jags_reference
    from jags_reference.summaries import summarize

    data, monitor = simulated(name), ["b", "shape", *["sigma"] * (name == "frailty")]
    to_pymc, run_jags = jags_reference.to_pymc, jags_reference.run_jags
    began = time.perf_counter(), time.process_time()
    if engine == "ours":
        posterior = to_pymc(MODELS[name], data).sample(monitor, progressbar=False)["posterior"]
        draws, timed = {x: posterior[x].to_numpy() for x in monitor}, 1.0
    else:
        late = np.where(data["is.censored"] == 1, data["limit"] + 0.5, np.nan)
        run = run_jags(
            MODELS[name],
            {x: np.ma.masked_invalid(values) for x, values in data.items()},
            monitor,
            lengths=jags_reference.Lengths(
                chains=CHAINS, adapt=JAGS_ADAPT, burn_in=0, iterations=JAGS_ITERATIONS
            ),
            penalties=(),
            inits={"t": np.ma.masked_invalid(late), **_TRUTH},
            seed=1,
            threads=min(CHAINS, os.cpu_count() or 1),
        )
        draws, timed = (
            {x: run.draws[x] for x in monitor},
            JAGS_ITERATIONS / (JAGS_ITERATIONS + JAGS_ADAPT),
        )
    wall, cpu = time.perf_counter() - began[0], time.process_time() - began[1]
    table = summarize(draws)
    found = {"wall": timed * wall, "cpu": timed * cpu, "ess": table["ess_bulk"].min()}
    return found | {"mean": list(table["mean"]), "error": list(table["mean error"])}


def _in_new_process(engine: str, name: str) -> dict:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={empty}"}
        command = [sys.executable, "-m", "benchmarks.bugs_models", engine, name]
        return json.loads(subprocess.check_output(command, env=environment).splitlines()[-1])


def translated_models() -> Iterator[Line]:
    for name in MODELS:
        ours, jags = (_in_new_process(engine, name) for engine in ("ours", "jags"))
        gaps = np.subtract(ours["mean"], jags["mean"])
        require_agreement(f"{name} against JAGS", gaps, np.hypot(ours["error"], jags["error"]))
        wall, cpu = (ours["ess"] / ours[x] / (jags["ess"] / jags[x]) for x in ("wall", "cpu"))
        rates = [
            f"{x['ess'] / x['wall']:,.1f} ({x['ess']:,.0f} in {x['wall']:.0f} s)"
            for x in (ours, jags)
        ]
        work = f"Least ESS a second, to_pymc with its compile, {name}, {ROWS:,} rows"
        yield Line(work, rates[0], f"JAGS {rates[1]}", f"{wall:.0f}×; {cpu:.0f}× in CPU time")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(_run(*sys.argv[1:])))
