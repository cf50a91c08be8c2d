"""Editors and type checkers see what the packages export, although it loads on first use."""

import ast
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = ("pymc_censored", "jags_reference")

USERS_SCRIPT = """\
import jags_reference
import pymc_censored as pc
from pymc_censored import fit

result = fit("Surv(time, status) ~ x", pc.datasets.aml(), family="weibull")
reveal_type(result)
pc.fitt
jags_reference.crosschek
result.sumary()
pc.fit("y ~ x", pc.datasets.aml(), draws="many")
"""


@pytest.mark.parametrize("name", PACKAGES)
def test_every_exported_name_is_the_one_that_a_type_checker_sees(name):
    package, typed = import_module(name), {}
    for line in ast.parse((ROOT / name / "__init__.pyi").read_bytes()).body:
        if isinstance(line, ast.ImportFrom):
            for alias in line.names:
                assert alias.asname == alias.name, "A stub exports only `import x as x`."
                home = import_module(f".{line.module or alias.name}", name)
                typed[alias.name] = getattr(home, alias.name) if line.module else home
    assert sorted(typed) == package.__all__ == dir(package)
    assert all(getattr(package, export) is value for export, value in typed.items())
    assert (ROOT / name / "py.typed").is_file()


@pytest.mark.slow
def test_mypy_knows_every_export_and_finds_a_users_mistakes(tmp_path):
    exports = [f"{name}.{export}" for name in PACKAGES for export in import_module(name).__all__]
    script = tmp_path / "script.py"
    reveals = "".join(f"reveal_type({export})\n" for export in exports)
    script.write_text(f"{USERS_SCRIPT}import pymc_censored\n{reveals}")
    options = ["--follow-imports", "silent", "--cache-dir", tmp_path / "cache"]
    command = [sys.executable, "-m", "mypy", *options, script]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout

    errors = re.findall(r"script\.py:(\d+): error: .*\[(.*)\]$", printed, re.MULTILINE)
    assert errors == [
        ("7", "attr-defined"),
        ("8", "attr-defined"),
        ("9", "attr-defined"),
        ("10", "arg-type"),
    ], printed
    of_result, *of_exports = re.findall(r'Revealed type is "(.*)"', printed)
    assert of_result.endswith(".Fit")
    types = dict(zip(exports, of_exports, strict=True))
    assert not [export for export, found in types.items() if found == "Any"]
    assert types["pymc_censored.fit"].startswith("def (formula: str, data:")
