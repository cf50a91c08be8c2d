from types import SimpleNamespace

import pytest

from pymc_censored import datasets
from pymc_censored.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds aml.csv. Its text comes back unwrapped."""
    monkeypatch.chdir(tmp_path)
    datasets.aml().to_csv("aml.csv", index=False)

    def run(*arguments):
        status = main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, text=" ".join(out.split()))

    return run
