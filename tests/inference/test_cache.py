"""The disk cache under two processes at once, damage, an upgrade and a read-only install."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import pymc_censored as pc
from pymc_censored.likelihood.kernels.cache import CacheEntry
from pymc_censored.likelihood.kernels.compiling import c_function

FIT = """
import pymc_censored as pc
options = dict(family="weibull_ph", sampler="nuts", seed=1, progressbar=False)
print(pc.fit("Surv(time, status) ~ x", pc.datasets.aml(), **options).summary().to_numpy().tolist())
"""
ROW = """
from pymc_censored.likelihood.families.logistic import FAMILY
print(float(FAMILY.laws["identity"].log_prob(-float("inf"), 0.0, (0.0, 1.0))))
"""


def run(script, *, at_once=1, cwd=None, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {name: str(value) for name, value in variables.items()}
    command = [sys.executable, "-B", "-c", script]
    processes = [
        subprocess.Popen(command, stdout=subprocess.PIPE, cwd=cwd, env=environment)
        for _ in range(at_once)
    ]
    printed = [process.communicate()[0] for process in processes]
    assert [process.returncode for process in processes] == [0] * at_once
    return printed


def entries(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.nbc")}


@pytest.fixture
def installed(tmp_path):
    """A copy of the package, which a script run in `tmp_path` imports."""
    copy = tmp_path / "pymc_censored"
    shutil.copytree(Path(pc.__file__).parent, copy, ignore=lambda *_: ["__pycache__"])
    return copy


def doubled(x):
    return 2 * x


@pytest.fixture
def compile_doubled(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return lambda: c_function(doubled, numba.float64(numba.float64))


def test_numbas_files_stay_as_it_wrote_them(compile_doubled, tmp_path, monkeypatch):
    written, seal = {}, CacheEntry.seal

    def read_and_seal(entry):
        written.update({file: file.read_bytes() for file in tmp_path.rglob("*.nb[ic]")})
        seal(entry)

    monkeypatch.setattr(CacheEntry, "seal", read_and_seal)
    assert [compile_doubled().cache_hits for _ in range(2)] == [0, 1]
    assert len(written) == 2
    assert all(file.read_bytes() == content for file, content in written.items())


@pytest.mark.parametrize("suffix", ["nbc", "nbi", "seal"])
def test_a_file_that_no_seal_vouches_for_is_never_loaded(compile_doubled, tmp_path, suffix):
    compile_doubled()
    file = next(tmp_path.rglob(f"*.{suffix}"))
    if suffix == "seal":
        file.unlink()
    else:
        # Numba itself would not notice this.
        file.write_bytes(file.read_bytes() + b"\0")
    replaced, reused = compile_doubled(), compile_doubled()
    assert (replaced.cache_hits, reused.cache_hits, reused.ctypes(1.5)) == (0, 1, 3.0)
    assert len(list(tmp_path.rglob("*.seal"))) == 2


@pytest.mark.slow
def test_a_seed_gives_the_same_draws_from_cold_shared_warm_and_damaged_caches(tmp_path):
    ours = tmp_path / "ours"
    caches = {"NUMBA_CACHE_DIR": ours, "PYTENSOR_FLAGS": f"base_compiledir={tmp_path / 'theirs'}"}
    cold = run(FIT, at_once=2, **caches)
    written = entries(ours)
    warm = run(FIT, **caches)
    assert written and entries(ours) == written
    for entry in written:
        entry.write_bytes(entry.read_bytes()[:100])
    assert len({*cold, *warm, *run(FIT, **caches)}) == 1


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbc", "nbi"])
def test_a_damaged_entry_is_replaced_even_if_it_still_unpickles(tmp_path, suffix):
    expected = run(ROW, NUMBA_CACHE_DIR=tmp_path)
    damaged = {}
    for file in tmp_path.rglob(f"*.{suffix}"):
        content = bytearray(file.read_bytes())
        content[200:264] = b"\xff" * 64
        file.write_bytes(damaged.setdefault(file, content))
    assert run(ROW, NUMBA_CACHE_DIR=tmp_path) == expected
    assert damaged and all(file.read_bytes() != content for file, content in damaged.items())
    repaired = entries(tmp_path)
    assert run(ROW, NUMBA_CACHE_DIR=tmp_path) == expected and entries(tmp_path) == repaired


@pytest.mark.slow
def test_an_upgrade_of_a_function_that_a_kernel_calls_is_noticed(installed):
    [before] = run(ROW, cwd=installed.parent)
    assert float(before) == pytest.approx(-0.6931471805599453) and entries(installed)
    with (installed / "likelihood" / "kernels" / "standard.py").open("a") as source:
        source.write("\n\n@inline\ndef logistic_logcdf(z):\n    return -7.0, 0.0\n")
    [after] = run(ROW, cwd=installed.parent)
    assert float(after) == -7


@pytest.mark.slow
def test_a_read_only_install_uses_the_users_cache_or_none(installed, tmp_path):
    # A file in a folder's place stops root too, where permissions would not.
    for folder in [installed, *filter(Path.is_dir, installed.rglob("*"))]:
        (folder / "__pycache__").touch()
    home, nowhere = tmp_path / "home", installed / "__pycache__"
    with_home = run(ROW, cwd=tmp_path, HOME=home, XDG_CACHE_HOME=home)
    assert entries(home) and not entries(installed)
    assert run(ROW, cwd=tmp_path, HOME=nowhere, XDG_CACHE_HOME=nowhere) == with_home
