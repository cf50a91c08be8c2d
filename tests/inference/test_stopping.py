"""Runs that must end: at Ctrl-C, before memory runs out, or when nutpie breaks down."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time

import pytest

import pymc_censored as pc
from pymc_censored.base import progress
from pymc_censored.base.execution import run_tasks
from pymc_censored.base.interrupts import interruptible, stop_if_abandoned
from pymc_censored.inference import memory
from tests.shared import fit, tobit_table

TOBIT = "censored(y, left=0) ~ x"
#: Seconds that stand for work without end. No passing test waits for them.
FOREVER = 30


@pytest.fixture
def usual_handler():
    """A process that is started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def work(seconds, between=lambda: None):
    for _ in range(100 * seconds):
        time.sleep(0.01)
        between()


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("seconds_left", [0, FOREVER])
def test_ctrl_c_in_a_callback_from_c_is_not_lost(usual_handler, seconds_left):
    finished = []
    with pytest.raises(KeyboardInterrupt), interruptible():
        ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
        work(seconds_left)
        finished.append(seconds_left)
    assert FOREVER not in finished


def test_ctrl_c_that_a_library_turns_into_an_error_is_still_ctrl_c(usual_handler):
    with pytest.raises(KeyboardInterrupt), interruptible():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise RuntimeError from None


def test_cleaning_up_after_ctrl_c_is_left_in_peace(usual_handler):
    cleaned = []
    with pytest.raises(KeyboardInterrupt), interruptible():
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            time.sleep(0.3)
            cleaned.append(True)
    assert cleaned


def test_tasks_on_threads_give_up_when_their_caller_does():
    begun, finished = threading.Event(), []

    def task():
        begun.set()
        work(FOREVER, stop_if_abandoned)
        finished.append(True)

    results = run_tasks(lambda f: f(), [(lambda: 0,), (task,)], executor=None, progress=None)
    next(results)
    begun.wait()
    results.close()
    assert not finished


@pytest.mark.slow
def test_ctrl_c_stops_the_first_compilation(tmp_path):
    script = """
import os, signal, threading
import pymc, nutpie, pymc_censored as pc
signal.signal(signal.SIGINT, signal.default_int_handler)
for delay in 0.7, 1.3, 2.0:
    threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        pc.fit("Surv(time, status) ~ x", pc.datasets.aml(), family="lognormal", sampler="nuts",
               draws=10**6, log_likelihood=False, cores=1, progressbar=False)
    except KeyboardInterrupt:
        print("stopped")
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["stopped"] * 3


@pytest.mark.parametrize("options", [{"draws": 10**12}, {"chains": 10**12}])
def test_too_many_draws_are_refused_at_once(options):
    with pytest.raises(pc.DataError, match="GB of memory"):
        fit(TOBIT, tobit_table(), **options)


def test_the_advised_number_of_draws_is_accepted(monkeypatch):
    monkeypatch.setattr(memory, "memory_bytes", lambda: 3_000_000)
    with pytest.raises(pc.DataError, match="Use draws=") as refusal:
        fit(TOBIT, tobit_table(), draws=10**5)
    draws = int(str(refusal.value).partition("Use draws=")[2].split()[0])
    assert fit(TOBIT, tobit_table(), draws=draws).idata["posterior"].sizes["draw"] == draws
    with pytest.raises(pc.DataError, match="Leave out log_likelihood=True"):
        fit(TOBIT, tobit_table(), log_likelihood=True)


@pytest.mark.slow
def test_a_warm_up_too_long_for_memory_is_refused():
    with pytest.raises(pc.DataError, match="Use a smaller tune"):
        fit(TOBIT, tobit_table(), sampler="nuts", tune=10**12)


@pytest.mark.slow
def test_a_panic_of_nutpie_is_tried_again_and_then_explained(monkeypatch):
    from nutpie.sample import _BackgroundSampler

    class PanicException(BaseException):
        pass

    wait, panics = _BackgroundSampler.wait, [PanicException()]

    def panicking(sampler, **options):
        if panics:
            raise panics.pop()
        return wait(sampler, **options)

    monkeypatch.setattr(_BackgroundSampler, "wait", panicking)
    fitted = fit(TOBIT, tobit_table(), sampler="nuts", draws=50)
    assert fitted.idata["sample_stats"].attrs["target_accept"] == 0.99
    panics += [PanicException(), RuntimeError("All initialization points failed")]
    with pytest.raises(pc.DataError, match="NUTS broke down"):
        fit(TOBIT, tobit_table(), sampler="nuts", draws=50)


@pytest.mark.filterwarnings("error")
def test_a_notebook_gets_a_bar_without_widgets(monkeypatch):
    display, shown = pytest.importorskip("IPython.display"), []
    for method in ("display", "update"):
        monkeypatch.setattr(display.DisplayHandle, method, lambda _, x, raw: shown.append(x))
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setattr(progress, "_REFRESH", -1)
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    assert list(progress.tracked("ab", "Refits", 2)) == ["a", "b"]
    bars = [each["text/html"] for each in shown]
    assert bars[1] == 'Refits <progress value="1" max="2"></progress> 50%'
    assert bars[-1] == ""
