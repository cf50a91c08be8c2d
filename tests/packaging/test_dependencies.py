"""What the package takes from other libraries, and what happens when they change."""

import ast
import math
import re
import subprocess
import sys
from pathlib import Path

import cloudpickle
import pymc as pm
import pytest
from scipy import stats

import pymc_censored as pc
from pymc_censored.likelihood.custom import observed

ROOT = Path(__file__).parents[2]
SOURCES = [*ROOT.glob("pymc_censored/**/*.py"), *ROOT.glob("jags_reference/**/*.py")]


def imported(node, *, within_functions):
    """The dotted names that a piece of source imports."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif within_functions or not isinstance(node, ast.FunctionDef):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from imported(child, within_functions=within_functions)


def imports_from(library, *, within_functions):
    return [
        (file.name, name)
        for file in SOURCES
        if re.search(rf"(from|import) {library}\b", source := file.read_text(encoding="utf-8"))
        for name in imported(ast.parse(source), within_functions=within_functions)
        if name.split(".")[0] == library
    ]


@pytest.mark.parametrize("library", ["pymc", "pytensor", "numba"])
def test_no_module_needs_a_private_name_to_be_imported(library):
    found = imports_from(library, within_functions=False)
    assert found
    assert not [(file, name) for file, name in found if "._" in name]


def test_only_the_tests_need_formulaic():
    assert imports_from("openpyxl", within_functions=True)
    assert not imports_from("formulaic", within_functions=True)


def censored_model():
    with pm.Model() as model:
        outcome = pc.Outcome(lower=[1.0], upper=[2.0])
        pc.Censored("y", pm.Normal.dist(pm.Flat("mu"), 1.0), outcome)
    return model


def test_a_pymc_without_the_private_name_that_we_need_is_explained(monkeypatch):
    monkeypatch.delattr("pymc.logprob.abstract._logprob")
    observed._register_log_density.cache_clear()
    with pytest.raises(ImportError, match=r"cannot add a likelihood .* install pymc=="):
        censored_model()


@pytest.mark.slow
def test_a_model_has_its_density_in_a_process_that_only_unpickles_it():
    script = (
        "import pickle, sys; model = pickle.load(sys.stdin.buffer);"
        "print(model.compile_logp(mode='FAST_COMPILE')({'mu': 0.0}))"
    )
    pickled = cloudpickle.dumps(censored_model())
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickled)
    assert float(printed) == pytest.approx(math.log(stats.norm.cdf(2) - stats.norm.cdf(1)))
