"""The 24 tests of JAGS's own suite on the first volume of the BUGS examples, by its own rule.

The examples are not ours to pass on. They are read from bugs-examples under PYMC_CENSORED_DATA.
"""

import os
from pathlib import Path

import pandas as pd
import pytest

from jags_reference import to_pymc
from jags_reference.matching import Side

TESTS = {
    **dict.fromkeys(["blocker", "bones", "dyes", "inhaler", "line", "litters"], 1),
    **dict.fromkeys(["mice", "oxford", "pump"], 1),
    **dict.fromkeys(["epil", "equiv", "lsat", "rats", "salm"], 2),
    "seeds": 5,
}
CASES = [(folder, f"test{k + 1}") for folder, n in TESTS.items() for k in range(n)]
#: In posterior sds.
TOLERANCE = 0.15


@pytest.fixture(scope="module")
def examples():
    folder = Path(os.environ.get("PYMC_CENSORED_DATA", "")).expanduser() / "bugs-examples"
    if not (folder / "expected.csv").is_file():
        reason = "needs the folder bugs-examples: name its parent in PYMC_CENSORED_DATA"
        if os.environ.get("PYMC_CENSORED_REQUIRE_DATA") == "1":
            pytest.fail(f"PYMC_CENSORED_REQUIRE_DATA is set, and this {reason}", pytrace=False)
        pytest.skip(reason)
    return folder, pd.read_csv(folder / "expected.csv").groupby(["folder", "test"])


def test_every_test_of_the_suite_is_run(examples):
    assert set(examples[1].groups) == set(CASES) and len(CASES) == 24


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "test"), CASES)
def test_the_means_are_those_of_jags(examples, folder, test):
    expected = examples[1].get_group((folder, test))
    model, data, inits = (
        examples[0] / folder / x for x in expected.iloc[0][["model", "data", "inits"]]
    )
    monitor = list(dict.fromkeys(node.partition("[")[0] for node in expected["node"]))
    idata = to_pymc(model, data, inits=inits).sample(monitor, cores=1, progressbar=False)
    draws = Side(idata, "the draws", first=1)
    means = [draws.find(node)[0][0].draws.mean() for node in expected["node"]]
    gaps = ((means - expected["mean"]) / expected["sd"]).set_axis(expected["node"])
    assert (gaps.abs() < TOLERANCE).all(), gaps
