import os
import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
LOCAL_PATH = re.compile(r"(?<![\w<:/.])/[\w.-]+/[\w.-]+|\b[A-Z]:\\|site-packages|ipykernel_\d")


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def count_figures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


@each_notebook
def test_is_committed_with_the_outputs_of_one_clean_run(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert count_figures(notebook) > 0
    for output in outputs(notebook):
        assert output.output_type != "error"
        text = output.get("text") or output.data["text/plain"]
        assert not LOCAL_PATH.search(text), text


@pytest.mark.slow
@each_notebook
def test_runs(path, tmp_path, request):
    notebook = nbformat.read(path, as_version=4)
    code = "\n".join(cell.source for cell in code_cells(notebook))
    if "datasets.pneumonitis" in code:
        # The kernel looks in the same places, so if the file is found here it downloads nothing.
        request.getfixturevalue("pneumonitis")
    if "jags_reference.run_" in code:
        pytest.importorskip("pyjags")

    environment = os.environ | {"TMPDIR": str(tmp_path)}
    environment["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
    if folder := environment.get("PYMC_CENSORED_DATA"):
        environment["PYMC_CENSORED_DATA"] = str(Path(folder).expanduser().resolve())
    # With no folders to search, "python3" can only be the interpreter that runs this test.
    specs = KernelSpecManager(kernel_dirs=[])
    kernel = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=specs)
    committed = count_figures(notebook)
    client = NotebookClient(notebook, km=kernel, timeout=1800)
    client.execute(cwd=str(tmp_path), env=environment, cleanup_kc=True)
    assert count_figures(notebook) == committed
