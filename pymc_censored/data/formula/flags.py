"""A flag within an outcome: how it is read, and the doubts that its name and labels raise."""

import ast
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, listing
from pymc_censored.base.types import Level, Mask
from pymc_censored.data.formula.editions import FIRST, SECOND
from pymc_censored.data.formula.evaluation import Evaluator
from pymc_censored.data.formula.events import (
    Event,
    Flags,
    Keyed,
    Role,
    describe_reading,
    key_of,
    marks_only_exceptions,
    named_labels,
    read_flags,
    show,
)
from pymc_censored.data.formula.expressions import column_of, columns_of, function_of, name_of
from pymc_censored.data.formula.frames import is_numeric, label, odd_cells, replace_cells
from pymc_censored.data.formula.labels import as_option
from pymc_censored.data.formula.matching import is_slip_for
from pymc_censored.data.formula.numerals import is_gap
from pymc_censored.data.formula.words import is_unavailable, name_says, remark_of, says_unknown

# In a comparison these may be answers, as in 'result == "+"'.
_MAY_BE_ANSWERS = ("none", "-", "--", "---")


@dataclass(frozen=True)
class Signs:
    """What a column of flags or remarks says of each row's number."""

    below: Mask
    above: Mask
    missing: Mask
    #: '<' or '>' as written, which leaves out the limit itself.
    strict: Mask


@dataclass(frozen=True)
class FlagReader:
    table: Evaluator
    event: Event | None
    edition: int

    def flags(self, node: ast.expr, role: Role) -> Flags:
        cells, name = self._cells(node, role), name_of(node)
        if self.event is None and role != "success":
            self._check_name(node, cells, role)
        flags = read_flags(cells, name, role, self.event)
        self.table.notes.append(flags.note)
        for column in columns_of(node):
            self._check_labels(column, flags, role)
        return flags

    def signs(self, node: ast.expr) -> Signs:
        keyed = Keyed(self._cells(node, "non-detect"))
        present, missing = keyed.present(), self._unavailable(node)
        if present.keys() == {"1", "-1", "0"}:
            self._check_sides(node, keyed)
        if not (said := self._remarks(name_of(node), keyed)):
            values = self.flags(node, "non-detect").values
            nowhere = np.zeros(len(values), bool)
            return Signs(values == 1, nowhere, np.isnan(values) | missing, nowhere)
        keys = {side: [k for k in said if said[k] == side] for side in ("below", "above", "value")}
        below, above = keyed.among(keys["below"]), keyed.among(keys["above"])
        rows = {"below": below, "above": above, "value": ~(below | above | missing)}
        meanings = {"below": "non-detect", "above": "above the limit", "value": "detected"}
        groups = {meanings[s]: (rows[s], [present[key] for key in keys[s]]) for s in keys}
        self.table.notes.append(describe_reading(name_of(node), groups, keyed.among(present)))
        return Signs(below, above, missing, keyed.among(("<", ">") if self.event is None else ()))

    def _check_sides(self, node: ast.expr, keyed: Keyed) -> None:
        """Monolix codes a value below its limit as 1 and one above as -1; brms, the reverse."""
        flag = ast.unparse(node)
        monolix, brms = (
            f"ifelse({flag} == {code}, 'left', ifelse({flag} == {-code}, 'right', 'exact'))"
            for code in (1, -1)
        )
        message = (
            f"Column {name_of(node)!r} has both 1 and -1 (see "
            f"{self.table.rows(keyed.among(['-1']))}), which usually mark the two sides, but one "
            f"flag marks only values below a limit. In its place, write {monolix} if 1 means "
            f"below, as in Monolix, or {brms} if -1 does, as in brms; and give no event."
        )
        if self.event is None:
            raise DataError(message)
        self.table.warnings.append(message)

    def _remarks(self, name: str, keyed: Keyed) -> dict[str, str]:
        """Each label's meaning, or nothing if the column is a plain flag."""
        said = {key: str(remark_of(key) or "") for key in keyed.present() if self.edition > FIRST}
        if self.event is None:
            return said if all(said.values()) else {}
        named = said.keys() & set(map(key_of, named_labels(self.event)))
        if not named or "above" not in said.values():
            return {}
        # Whatever `event` names, '>' cannot mean an exact value.
        others = [key for key in said.keys() - named if said[key] == "below"]
        self._doubt_remarks(name, keyed, keyed.among(others))
        said = {key: side if side == "above" else "value" for key, side in said.items()}
        return said | dict.fromkeys(named, "below")

    def _unavailable(self, node: ast.expr) -> Mask:
        """Rows that say '[Not Available]', which is not the same as having no remark."""
        rows = np.zeros(len(self.table.frame), bool)
        for name in columns_of(node) if self.edition > FIRST else ():
            cells = self.table.frame[name]
            gaps = [cell for cell in odd_cells(cells) if is_unavailable(key_of(cell))]
            rows |= cells.isin(gaps).to_numpy()
        return rows

    def _cells(self, node: ast.expr, role: Role) -> pd.Series:
        """With every spelling of a missing value as a gap, unless the call names it."""
        table = self.table
        if self.edition > FIRST:
            written = [part.value for part in ast.walk(node) if isinstance(part, ast.Constant)]
            spared = {*map(key_of, [*written, *named_labels(self.event)]), *_MAY_BE_ANSWERS}
            frame, remarks = table.frame.copy(deep=False), set(table.remarks)
            for name in columns_of(node):
                keys = {cell: key_of(cell) for cell in odd_cells(frame[name])}
                gaps = [cell for cell, key in keys.items() if is_gap(key) and key not in spared]
                frame[name] = replace_cells(frame[name], dict.fromkeys(gaps))
                if role == "non-detect" and _is_mark(frame[name]):
                    remarks.add(name)
            table = replace(table, frame=frame, remarks=remarks)
        cells = table.cells(node)
        if self.edition > SECOND and len(named := named_labels(self.event)) > 1:
            _refuse_slips(cells, name_of(node), named)
        is_truth = isinstance(node, ast.Compare | ast.BoolOp) or function_of(node) == "isna"
        return cells.astype(bool) if is_truth and not cells.hasnans else cells

    def _check_name(self, node: ast.expr, cells: pd.Series, role: Role) -> None:
        """A comparison or `event` says what is meant; a bare flag leaves it to the name."""
        negated = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
        flag = node.operand if isinstance(node, ast.UnaryOp) and negated else node
        name = column_of(flag)
        said = name and name_says(name, self.table.frame.columns)
        if not name or not said or ((said == "censored") == (role == "event")) == negated:
            return
        present, spelt = Keyed(self.table.frame[name]).present(), ast.unparse(flag)
        read_as = "an event" if role == "event" else "a non-detect"
        if present.keys() <= {"1", "2"} and "2" in present and role == "event":
            turned, kept = f"{spelt} == 1", f"{spelt} == 2"
        elif present.keys() <= {"0", "1"}:
            no, yes = show(present.get("0", 0)), show(present.get("1", 1))
            turned, kept = f"{spelt} == {no}", f"{spelt} == {yes}"
            if "0" not in present and cells.hasnans:
                turned = f"is.na({spelt})"
        elif role == "event" and "0" in present and all(key.isdigit() for key in present):
            raise DataError(
                f"Column {name!r} has the values {listing(map(show, present.values()))}, and its "
                f"name says that all but 0 are censored. If so, write {spelt} == 0 in its place. "
                "If not, say which means an event, with event=..."
            )
        else:
            return
        if negated:
            turned, kept = kept, turned
        self.table.warnings.append(
            f"The name of column {name!r} says that it marks {said} rows, but those rows are each "
            f"read as {f'not {read_as}' if negated else read_as}, which reverses every row. If the "
            f"name is right, write {turned} in its place; if the reading is, write {kept}."
        )

    def _check_labels(self, name: str, flags: Flags, role: Role) -> None:
        """Labels that were lumped with 'no', but do not say so."""
        if is_numeric(self.table.frame[name]):
            return
        keyed, read_as_no = Keyed(self.table.frame[name]), flags.values == 0
        unknown = keyed.among([key for key in keyed.present() if says_unknown(key)]) & read_as_no
        if unknown.any():
            text = label(keyed.values[keyed.codes[unknown][0]])
            reading = {"event": "censored", "non-detect": "detected", "success": "a failure"}[role]
            self.table.warnings.append(
                f"Column {name!r} has {text!r} in {self.table.rows(unknown)}, which is read as "
                f"{reading}. If it is a missing value, pass {as_option(text, None)}; to keep this "
                "reading, give it another of the column's labels in the same way."
            )
        if role == "non-detect":
            sided = [key for key in keyed.present() if remark_of(key) in ("below", "above")]
            self._doubt_remarks(name, keyed, keyed.among(sided) & read_as_no)

    def _doubt_remarks(self, name: str, keyed: Keyed, rows: Mask) -> None:
        if rows.any():
            labels = [show(keyed.values[code]) for code in np.unique(keyed.codes[rows])]
            self.table.warnings.append(
                f"Column {name!r} has {listing(labels)} in {self.table.rows(rows)}, which says "
                "censored, but those values are read as exact. Give nondetect() the bare column, "
                "with no event, and it reads such remarks itself."
            )


def _refuse_slips(cells: pd.Series, name: str, named: list[Level]) -> None:
    """A part of a table may rightly lack a label, but hardly has its near twin instead."""
    present, wanted = Keyed(cells).present(), set(map(key_of, named))
    declared = cells.cat.categories if isinstance(cells.dtype, pd.CategoricalDtype) else ()
    known = {*present, *map(key_of, declared)}
    for absent in (x for x in named if key_of(x) not in known):
        for key in sorted(present.keys() - wanted):
            if is_slip_for(key_of(absent), key):
                mended = [present[key] if x == absent else x for x in named]
                raise DataError(
                    f"Column {name!r} is never {absent!r}. Did you mean {present[key]!r}? If so, "
                    f"pass event={mended!r}; if not, take {absent!r} out of the list."
                )


def _is_mark(column: pd.Series) -> bool:
    # A column of measurements is no mark, and would be slow to go through.
    return column.nunique() <= 50 and marks_only_exceptions(Keyed(column).present())


def holds_remarks(column: pd.Series) -> bool:
    """Whether a column has codes such as '<' or 'Not Detected', and no numbers."""
    if not 0 < column.nunique() <= 50 or is_numeric(column):
        return False
    keys = Keyed(column).present()
    sided = any(remark_of(key) in ("below", "above") for key in keys)
    return sided and not any(key.lstrip("<>=-. ")[:1].isdigit() for key in keys)
