"""``python -m benchmarks [NAME ...]`` prints a Markdown table of results."""

import argparse
import platform
import warnings
from importlib.metadata import version

from benchmarks import bugs_models, in_process, whole_process
from pymc_censored import CensoredWarning
from pymc_censored.base.cores import available_cores

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        in_process.gradients,
        in_process.effective_draws,
        in_process.smooth_hazard,
        in_process.against_jags,
        bugs_models.translated_models,
        in_process.criteria,
        in_process.frailty,
        whole_process.start_up,
        whole_process.first_comparison,
        whole_process.table_1,
        whole_process.refits,
        whole_process.million_rows,
        whole_process.many_groups,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", choices=list(BENCHMARKS), help="by default, all")
    names = parser.parse_args().names or BENCHMARKS
    warnings.simplefilter("ignore", CensoredWarning)
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("pymc", "nutpie", "numba", "pyjags")
    )
    machine = f"{available_cores()} cores, {platform.machine()}"
    print(f"{machine}, Python {platform.python_version()}, {packages}\n")
    print("| Work | pymc_censored | Peer | Result |\n|---|---|---|---|")
    for name in names:
        for line in BENCHMARKS[name]():
            print(line, flush=True)


if __name__ == "__main__":
    main()
