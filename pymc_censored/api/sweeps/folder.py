"""A sweep's output folder: each result as it ends, for a later call to go on from."""

import json
import os
import re
import zipfile
from dataclasses import astuple, fields
from pathlib import Path

import numpy as np
import pandas as pd

from pymc_censored.api.sweeps.running import Result
from pymc_censored.api.sweeps.tasks import Task
from pymc_censored.base.atomic import replacing, writable
from pymc_censored.base.cells import decode_cell, encode_cell
from pymc_censored.base.errors import DataError
from pymc_censored.base.spreadsheet import spreadsheet_safe
from pymc_censored.base.types import Plain
from pymc_censored.data.formula.frames import label
from pymc_censored.output.storage.tables import Arrays, decode_table, encode_table
from pymc_censored.scoring.caveats import Caveat
from pymc_censored.scoring.result import Criteria
from pymc_censored.scoring.scorable import Observed

#: Holds the seed, so that a sweep that is resumed goes on with the same one.
_SEED_FILE = "sweep.json"
#: Holds the table of results.
_TABLE_FILE = "sweep.csv"
_UNREADABLE = (OSError, EOFError, ValueError, TypeError, LookupError, zipfile.BadZipFile)


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise DataError(f"output must be the path of a folder, not a {type(path).__name__}.")
        self.path = Path(path).expanduser()
        try:
            (self.path / "results").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise DataError(
                f"Cannot use {str(path)!r} as the output folder: {error.strerror}. Name another."
            ) from None
        writable(self.path / _TABLE_FILE)

    def earlier_seed(self) -> int | None:
        try:
            return int(json.loads((self.path / _SEED_FILE).read_bytes())["seed"])
        except FileNotFoundError:
            return None
        except _UNREADABLE:
            raise DataError(
                f"Cannot read the sweep's seed from {str(self.path / _SEED_FILE)!r}. Pass seed=."
            ) from None

    def keep_seed(self, seed: int) -> None:
        with replacing(self.path / _SEED_FILE) as partial:
            partial.write_text(json.dumps({"seed": int(seed)}) + "\n")

    def keep_table(self, table: pd.DataFrame) -> None:
        text = spreadsheet_safe(table).to_csv(index=False, lineterminator="\n")
        with replacing(self.path / _TABLE_FILE) as partial:
            encoding = "utf-8" if text.isascii() else "utf-8-sig"
            partial.write_text(text, encoding=encoding, errors="backslashreplace")

    def fit_path(self, task: Task) -> Path:
        return self.path / "fits" / f"{_file_name(task)}.nc"

    def earlier(self, task: Task, *, with_fit: bool) -> Result | None:
        """The task's result, unless it is absent, damaged, or for other data or arguments."""
        if with_fit and not self.fit_path(task).is_file():
            return None
        try:
            with self._result_path(task).open("rb") as file, np.load(file) as stored:
                arrays = dict(stored)
            plain = json.loads(arrays.pop("contents").tobytes())
            return _decode(plain, arrays) if plain["fingerprint"] == task.fingerprint else None
        except _UNREADABLE:
            return None

    def keep(self, task: Task, result: Result) -> None:
        """The result is written last, so that it never stands beside a fit of other data."""
        self._result_path(task).unlink(missing_ok=True)
        self.fit_path(task).unlink(missing_ok=True)
        if result.criteria is None:
            return
        if result.file is not None:
            self.fit_path(task).parent.mkdir(exist_ok=True)
            with replacing(self.fit_path(task)) as partial:
                partial.write_bytes(result.file)
        arrays: dict[str, Plain] = {}
        plain = _encode(result, result.criteria, arrays) | {"fingerprint": task.fingerprint}
        arrays["contents"] = np.frombuffer(json.dumps(plain).encode(), np.uint8)
        with replacing(self._result_path(task)) as partial:
            np.savez_compressed(partial, **arrays)

    def _result_path(self, task: Task) -> Path:
        return self.path / "results" / f"{_file_name(task)}.npz"


def _file_name(task: Task) -> str:
    """Readable, and safe on any file system; the digest keeps 'Pb' and 'PB' apart."""
    words = [re.sub(r"[^A-Za-z0-9]+", "_", label(x))[:30] for x in (*task.group[:3], task.name)]
    return "-".join([*words, task.identity[:12]])


def _encode(result: Result, criteria: Criteria, arrays: Arrays) -> dict[str, Plain]:
    values = {field.name: getattr(criteria, field.name) for field in fields(criteria)}
    mcse, pointwise, observed = (values.pop(key) for key in ("mcse", "pointwise", "_observed"))
    values["caveats"] = tuple(map(astuple, values.pop("_caveats")))
    rows = {key: x for key, x in vars(observed).items() if isinstance(x, np.ndarray)}
    arrays |= {f"observed_{key}": x for key, x in rows.items()}
    return {
        "values": {key: encode_cell(value) for key, value in values.items()},
        "mcse": {key: encode_cell(value) for key, value in mcse.items()},
        "pointwise": encode_table(pointwise, arrays),
        "observed": list(rows),
        "warnings": result.warnings,
        "notes": result.notes,
    }


def _decode(plain: dict[str, Plain], arrays: Arrays) -> Result:
    pointwise = decode_table(plain["pointwise"], arrays)
    rows = {key: arrays[f"observed_{key}"] for key in plain["observed"]}
    values = {key: decode_cell(value) for key, value in plain["values"].items()}
    # An earlier release kept only the text of each caveat, and had fewer figures.
    caveats = [Caveat(x) if isinstance(x, str) else Caveat(*x) for x in values.pop("caveats")]
    values = {x.name: np.nan for x in fields(Criteria) if x.type is float} | values
    by_row = "units" not in rows
    labels = pointwise.index if by_row else pd.RangeIndex(len(rows["units"]))
    criteria = Criteria(
        **values,
        _caveats=tuple(caveats),
        mcse=pd.Series({key: decode_cell(x) for key, x in plain["mcse"].items()}, name="mcse"),
        pointwise=pointwise,
        _observed=Observed(labels=labels, from_table=by_row, **rows),
    )
    return Result(criteria, tuple(plain["warnings"]), tuple(plain["notes"]))
