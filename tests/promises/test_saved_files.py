"""What an earlier release saved opens with the same answers."""

import json
import shutil
from concurrent.futures import Executor

import pandas as pd
import pytest

import pymc_censored as pc
from tests.promises import saved
from tests.promises.record import RELEASES

pytestmark = pytest.mark.filterwarnings("ignore::pymc_censored.CensoredWarning")
every_release = pytest.mark.parametrize("release", sorted(RELEASES.iterdir()), ids=lambda x: x.name)


def leaves(tree, place=()):
    if not isinstance(tree, dict):
        return {place: tree}
    return {key: x for name in tree for key, x in leaves(tree[name], (*place, name)).items()}


def assert_kept(found, record):
    """Up to rounding, which differs between processors. New answers may stand beside the old."""
    promised, found = leaves(json.loads(record.read_text(encoding="utf-8"))), leaves(found)
    assert promised
    for key, value in promised.items():
        is_number = isinstance(value, float)
        expected = pytest.approx(value, rel=1e-6, nan_ok=True) if is_number else value
        assert found[key] == expected, key


@pytest.mark.parametrize(
    "file", sorted(RELEASES.glob("*/fits/*.nc")), ids=lambda x: f"{x.parts[-3]}-{x.stem}"
)
def test_a_saved_fit_gives_the_answers_that_it_gave(file, tmp_path):
    fit = pc.load(file)
    assert_kept(saved.answers(fit), file.with_suffix(".json"))
    fit.save(tmp_path / "again.nc")
    pd.testing.assert_frame_equal(pc.load(tmp_path / "again.nc").summary(), fit.summary())


@pytest.mark.parametrize(
    "file", sorted(RELEASES.glob("*/states/*.nc")), ids=lambda x: f"{x.parts[-3]}-{x.stem}"
)
def test_a_saved_model_of_states_gives_the_answers_that_it_gave(file):
    assert_kept(saved.answers_of_states(pc.load(file)), file.with_suffix(".json"))


class NoWorkers(Executor):
    def submit(self, *_, **__):
        raise InterruptedError("The sweep began a fit.")


@pytest.fixture
def sweep_folder(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(release / "sweep", "sweep")


@every_release
def test_a_sweep_goes_on_from_its_folder_without_fitting(release, sweep_folder):
    table = saved.sweep(sweep_folder, executor=NoWorkers())
    assert_kept(saved.columns(table), release / "sweep.json")
    for file, waic in zip(table["file"], table["waic"], strict=True):
        assert pc.load(file).criteria().waic == pytest.approx(waic, rel=1e-6)


@every_release
def test_a_sweep_with_other_arguments_does_not_take_the_old_results(sweep_folder):
    with pytest.raises(InterruptedError, match="began a fit"):
        saved.sweep(sweep_folder, executor=NoWorkers(), draws=101)
