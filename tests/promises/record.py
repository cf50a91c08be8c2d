"""Record what this version promises, on releasing it: ``python -m tests.promises.record``.

The folder is named for the version, unless another name is given.
A file that exists is never written again. To add a case, run this with that release's code.
"""

import json
import sys
import warnings
from contextlib import chdir
from functools import partial
from pathlib import Path

import pymc_censored as pc
from tests.promises import interface, saved

RELEASES = Path(__file__).parent / "releases"


def write_once(path, make):
    if not path.exists():
        path.write_text(json.dumps(make(), indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def record(folder):
    (folder / "fits").mkdir(parents=True, exist_ok=True)
    write_once(folder / "interface.json", lambda: {k: x() for k, x in interface.PARTS.items()})
    for name, fit in saved.FITS.items():
        if not (file := folder / "fits" / f"{name}.nc").exists():
            fit().save(file)
        write_once(file.with_suffix(".json"), partial(saved.answers, pc.load(file), to_record=True))
    (folder / "states").mkdir(exist_ok=True)
    for name, fit in saved.STATES.items():
        if not (file := folder / "states" / f"{name}.nc").exists():
            fit().save(file)
        write_once(file.with_suffix(".json"), partial(saved.answers_of_states, pc.load(file)))
    # The table names each saved fit, so its folder must be a relative path.
    with chdir(folder):
        write_once(Path("sweep.json"), lambda: saved.columns(saved.sweep("sweep", seed=1)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", pc.CensoredWarning)
    record(RELEASES / (sys.argv[1:] or [pc.__version__])[0])
