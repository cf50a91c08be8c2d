"""Gives each column of cells its type: numbers, censored values, truth values, dates or labels."""

import datetime
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from pymc_censored.base.errors import DataError, listing, warn
from pymc_censored.data.formula.frames import fold, label, rows_at
from pymc_censored.data.formula.numerals import is_gap, marks_shown, plain_numeral, tidy
from pymc_censored.data.formula.values import Typed, split_cell, split_qualified
from pymc_censored.data.formula.words import says_censored
from pymc_censored.data.reading.options import ReadOptions

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad"))
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
# As xlsx writes one. It lives on in files that were made from a workbook.
_LINE_BREAK = re.compile(r"_x000[ADad]_")
# Two ways to make a spreadsheet leave a cell alone: ="007" and '<5.
_PROTECTED = re.compile(r"""="(.*)"|'([-+=@<>0-9][^']*)""")
_COULD_BE_THOUSANDS = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_SIGN = r"(?:[<>]=? ?)?"
_COMMON_GAPS = ["", "NA", "NaN", "nan", "N/A", "NULL"]
_TRUTH = {"true": True, "false": False}

type _Values = np.ndarray | ExtensionArray


def clean_text(text: str) -> str:
    """Text without stray or invisible spaces, and with accents in one form."""
    if not text.isascii() or "\x1b" in text:
        text = _COLOUR.sub("", unicodedata.normalize("NFC", text).translate(_INVISIBLE))
    if "_x000" in text:
        text = _LINE_BREAK.sub(" ", text)
    text = " ".join(text.split())
    found = _PROTECTED.fullmatch(text)
    return (found[1] or found[2] or "") if found else text


def type_columns(
    cells: pd.DataFrame, options: ReadOptions, separator: str | None, notes: list[str]
) -> pd.DataFrame:
    """Type every column. One that does not show its decimal mark follows those that do."""
    done: dict[int, _Values] = {}
    pending: dict[int, _Column] = {}
    marks: set[str] = set()
    for j, name in enumerate(cells.columns):
        quick = _plain_numbers(cells.iloc[:, j], options)
        if quick is None:
            pending[j] = _Column(cells.iloc[:, j], name, options)
            marks |= pending[j].marks
        else:
            done[j] = quick[0]
            marks |= quick[1]
    for j, column in pending.items():
        done[j] = column.typed(marks, separator, notes)
    if (options.decimal or "".join(marks)) == ",":
        notes.append("Read commas as decimal marks.")
    frame = pd.DataFrame({j: done[j] for j in sorted(done)}, copy=False)
    return frame.set_axis(cells.columns, axis=1)


def tidy_text_columns(frame: pd.DataFrame, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """Tidy a file that has types of its own. Only its text is open to doubt."""
    for j, name in enumerate(frame.columns):
        column = frame.iloc[:, j]
        if pd.api.types.infer_dtype(column, skipna=True) == "string":
            parsed = _Column(column.fillna(""), name, options)
            frame.isetitem(j, parsed.typed(set(), ",", notes, keep_codes=True))
        elif options.missing_values and column.dtype.kind in "iuf":
            gaps = pd.to_numeric(pd.Series(options.missing_values), errors="coerce")
            frame.isetitem(j, column.mask(column.isin(gaps)))
    return frame


def _plain_numbers(cells: pd.Series, options: ReadOptions) -> tuple[_Values, set[str]] | None:
    """The usual column, converted without a loop in Python; and the mark that it proves."""
    if cells.dtype == object or options.missing_values is not None:
        return None
    cells = cells.str.strip()
    gaps = cells.isin(_COMMON_GAPS)
    text = cells[~gaps] if gaps.any() else cells
    if text.str.fullmatch(r"-?[0-9]{1,18}").all():
        if not gaps.any():
            return text.astype("int64[pyarrow]").to_numpy(np.int64, copy=True), set()
        if not len(text) or text.str.len().max() <= 15:
            return _floats(cells.mask(gaps)), set()
        return None
    for mark in options.decimal or ".,":
        if text.str.fullmatch(rf"{_SIGN}-?[0-9]+(?:[{mark}][0-9]+)?(?:[eE][+-]?[0-9]+)?").all():
            marked = text[text.str.contains(mark, regex=False)]
            if not marked.str.fullmatch(_SIGN + _COULD_BE_THOUSANDS).all():
                plain = cells.mask(gaps).str.replace(",", ".", regex=False)
                if not text.str.match("[<>]").any():
                    return _floats(plain), {mark}
                plain = plain.str.replace(" ", "", regex=False)
                return pd.Series(plain.to_numpy(object, na_value=np.nan)).array, {mark}
    return None


def _floats(text: pd.Series) -> np.ndarray:
    return text.astype("float64[pyarrow]").to_numpy(float, na_value=np.nan, copy=True)


class _Column:
    """A column as its distinct cells, so that each is parsed once."""

    def __init__(self, column: pd.Series, name: str, options: ReadOptions) -> None:
        self.name, self.options = name, options
        self.codes, uniques = pd.factorize(column, use_na_sentinel=False)
        self.cells = [clean_text(c) if isinstance(c, str) else c for c in uniques.tolist()]
        self.repeats = np.bincount(self.codes, minlength=len(self.cells))
        self.texts = {k: tidy(c) for k, c in enumerate(self.cells) if isinstance(c, str)}
        self.gaps = self._gaps()
        split = {k: split_cell(text) for k, text in self.texts.items() if k not in self.gaps}
        self.values = {k: ends for k, ends in split.items() if ends and _is_readable(ends)}
        self.native = [k for k, c in enumerate(self.cells) if _is_number(c) and k not in self.gaps]
        unknown = [k for k in split if k not in self.values and says_censored(self.texts[k])]
        lettered = {k: split_qualified(self.texts[k]) for k in split if not split[k]}
        self.qualified = {k: parts for k, parts in lettered.items() if parts}
        # With no plain number beside them, the letters are more likely a unit.
        self.qualified = self.qualified if self.values or self.native else {}
        measured = self.repeats[[*self.values, *self.native, *self.qualified, *unknown]].sum()
        self.is_measured = 2 * measured > len(self.codes) - self.repeats[list(self.gaps)].sum()
        numerals = {numeral for ends in self.values.values() for numeral in ends[:2]}
        self.numerals = list(numerals | {parts.numeral for parts in self.qualified.values()})
        self.marks = marks_shown(self.numerals) if self.is_measured else set()

    def _gaps(self) -> set[int]:
        given = self.options.missing_values
        if given is None:
            return {k for k, text in self.texts.items() if is_gap(text)}
        words = {"", *(clean_text(label(word)) for word in given)}
        hidden = [
            k for k, text in self.texts.items() if self.cells[k] in words and says_censored(text)
        ]
        if hidden:
            where = rows_at(pd.RangeIndex(len(self.codes)), np.isin(self.codes, hidden))
            warn(
                f"In column {self.name!r}, {self.cells[hidden[0]]!r} ({where}) was read as "
                "missing, but says that the value is censored. A fit without those rows is biased: "
                "keep the word, and the fit will ask what it stands for."
            )
        # -999 is also written -999.0 and -999,00.
        return {
            k
            for k, cell in enumerate(self.cells)
            if label(cell) in words or re.sub(r"(?<=[0-9])[.,]0{1,2}$", "", label(cell)) in words
        }

    def typed(
        self, marks: set[str], separator: str | None, notes: list[str], keep_codes: bool = False
    ) -> _Values:
        present = [cell for k, cell in enumerate(self.cells) if k not in self.gaps]
        if not present:
            return np.full(len(self.codes), np.nan)
        if all(isinstance(cell, datetime.date) for cell in present):
            return pd.to_datetime(self._with_gaps(self.cells)).take(self.codes).array
        if _are_durations(present):
            lengths = [str(x) if isinstance(x, datetime.time) else x for x in self.cells]
            return pd.to_timedelta(self._with_gaps(lengths)).take(self.codes).array
        if all(str(cell).lower() in _TRUTH for cell in present):
            truth = self._with_gaps([_TRUTH.get(str(cell).lower()) for cell in self.cells])
            return (pd.array(truth, "boolean") if self.gaps else np.array(truth))[self.codes]
        if self.is_measured and not (keep_codes and all(cell.isdigit() for cell in present)):
            return self._measurements(marks, separator)
        return self._text(self._labels(notes))

    def _with_gaps[T](self, cells: Sequence[T]) -> list[T | None]:
        return [None if k in self.gaps else cell for k, cell in enumerate(cells)]

    def _text(self, cells: Sequence[str | None]) -> _Values:
        return pd.Series([np.nan if cell is None else cell for cell in cells]).array.take(
            self.codes
        )

    def _measurements(self, marks: set[str], separator: str | None) -> _Values:
        mark = self.options.decimal or self._decimal_mark(marks, separator)
        other = "." if mark == "," else ","
        plain = {n: plain_numeral(n, mark) or plain_numeral(n, other) or n for n in self.numerals}
        cells = [label(cell) for cell in self.cells]
        for k, ends in self.values.items():
            written = _write(ends._replace(lower=plain[ends.lower], upper=plain[ends.upper]))
            # '5-10' and '65+' may be labels, so they keep their spelling where it is clear.
            clear = all(
                plain[n] == n and not re.search(r"[.,]|e", n) for n in (ends.lower, ends.upper)
            )
            cells[k] = cells[k] if clear and ends.lower != ends.upper else written
        for k, parts in self.qualified.items():
            numeral = plain[parts.numeral]
            if re.fullmatch(r"[0-9.]+e[+-][0-9]+", numeral):
                numeral = repr(float(numeral))
            cells[k] = self.texts[k].replace(parts.numeral, numeral).upper()
        exact = sum(ends.lower == ends.upper for ends in self.values.values())
        if exact + len(self.native) + len(self.gaps) < len(cells):
            return self._text(self._with_gaps(cells))
        numerals = [cell for cell in self._with_gaps(cells) if cell is not None]
        if all(re.fullmatch(r"[+-]?[0-9]+", numeral) for numeral in numerals):
            longest = max(len(numeral.lstrip("+-")) for numeral in numerals)
            if longest > (15 if self.gaps else 18):
                # Rounding would merge long IDs.
                return self._text(self._with_gaps(cells))
            if not self.gaps:
                return np.array([int(numeral) for numeral in numerals], np.int64)[self.codes]
        return np.array([float(cell or "nan") for cell in self._with_gaps(cells)])[self.codes]

    def _decimal_mark(self, file_marks: set[str], separator: str | None) -> str:
        shown = self.marks or file_marks
        if len(shown) == 1:
            return next(iter(shown))
        doubtful = {n for n in self.numerals if re.fullmatch(_COULD_BE_THOUSANDS, n)}
        if not self.marks and not any("," in numeral for numeral in doubtful):
            # Only semicolons, or whole numbers beside 1.234, suggest that the point groups digits.
            whole = any(numeral.lstrip("+-").isdigit() for numeral in self.numerals)
            if separator == "," or not (separator == ";" or whole):
                return "."
        places = [k for k, ends in self.values.items() if doubtful.intersection(ends[:2])]
        if not places:
            return "."
        where = rows_at(pd.RangeIndex(len(self.codes)), np.isin(self.codes, places))
        raise DataError(
            f"Column {self.name!r} has values such as {self.cells[places[0]]!r} ({where}), whose "
            "mark could be a decimal mark or a thousands separator. Say which is the decimal "
            "mark: decimal='.' or decimal=','."
        )

    def _labels(self, notes: list[str]) -> list[str | None]:
        labels = [label(cell) for cell in self.cells]
        if self.options.missing_values is None:
            # Among labels, 'None' is an answer, 'Na' is sodium and '-' is the opposite of '+'.
            real = {"None", "none", "NONE", "Na", "Nan"} | ({"-", "--"} if "+" in labels else set())
            self.gaps = {k for k in self.gaps if labels[k] not in real}
        spellings: dict[str, dict[str, int]] = {}
        for k, text in enumerate(labels):
            if k not in self.gaps:
                tally = spellings.setdefault(fold(text).removesuffix("."), {})
                tally[text] = tally.get(text, 0) + self.repeats[k]
        varied = [tally for tally in spellings.values() if len(tally) > 1]
        merge = self.options.merge_case
        if not varied or merge is False:
            return self._with_gaps(labels)
        shown = listing(("/".join(map(repr, tally)) for tally in varied), most=4)
        if merge is None and len(spellings) == 1:
            # Genotypes such as AA, Aa and aa differ in nothing else.
            warn(
                f"The labels of column {self.name!r} differ only in letter case ({shown}), and "
                "were kept apart. Pass merge_case=True if they are one label."
            )
            return self._with_gaps(labels)
        message = f"In column {self.name!r}, labels spelt almost alike were merged: {shown}."
        notes.append(message)
        if merge is None:
            warn(f"{message} Pass merge_case=False to keep them apart, or True to confirm.")
        usual = {text: max(tally, key=tally.__getitem__) for tally in varied for text in tally}
        return self._with_gaps([usual.get(text, text) for text in labels])


def _are_durations(cells: list[object]) -> bool:
    """Beside a duration of over a day, 6:00 is one too."""
    is_timed = all(isinstance(cell, datetime.timedelta | datetime.time) for cell in cells)
    return is_timed and any(isinstance(cell, datetime.timedelta) for cell in cells)


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def _is_readable(ends: Typed) -> bool:
    numerals = {ends.lower, ends.upper}
    return all(plain_numeral(n, ".") or plain_numeral(n, ",") for n in numerals)


def _write(ends: Typed) -> str:
    """A value, limit or range in a spelling that cannot be misread."""
    lower, upper = (repr(float(n)) if "e" in n else n for n in (ends.lower, ends.upper))
    if lower == upper and not (ends.strict_lower or ends.strict_upper):
        return lower
    if lower == "-inf":
        return f"{'<' if ends.strict_upper else '<='}{upper}"
    if upper == "inf":
        return f"{'>' if ends.strict_lower else '>='}{lower}"
    return f"{'(' if ends.strict_lower else '['}{lower}, {upper}{')' if ends.strict_upper else ']'}"
