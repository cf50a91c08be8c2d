"""SAS, SPSS and Stata files, through pyreadstat."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, listing, warn
from pymc_censored.base.ties import as_decimals
from pymc_censored.data.formula.frames import as_frame, label, replace_cells, rows_at
from pymc_censored.data.formula.numerals import tidy
from pymc_censored.data.formula.words import says_censored
from pymc_censored.data.reading.columns import clean_text, tidy_text_columns
from pymc_censored.data.reading.options import ReadOptions
from pymc_censored.data.reading.raw_cells import check_size
from pymc_censored.data.reading.stored_numbers import as_time, untruncated

type _Code = float | str

_DOUBLE_BYTES = 8


@dataclass(frozen=True)
class Statistical:
    """The reader of one format."""

    program: str
    #: pyreadstat's.
    function: str
    #: Whether the file can give its missing values codes, and those codes labels.
    codes_missing: bool = False

    def __call__(
        self, content: bytes, name: str, options: ReadOptions, notes: list[str]
    ) -> pd.DataFrame:
        import pyreadstat  # Slow to load, and most files are text.

        read = getattr(pyreadstat, self.function)
        given = {"encoding": options.encoding} | (
            {"user_missing": True} if self.codes_missing else {}
        )
        try:
            about = read(io.BytesIO(content), metadataonly=True, **given)[1]
            check_size(about.number_rows or 0, about.number_columns)
            frame, about = read(io.BytesIO(content), disable_datetime_conversion=True, **given)
        except DataError:
            raise
        except (
            pyreadstat.ReadstatError,
            pyreadstat.PyreadstatError,
            ValueError,
            OverflowError,
        ) as error:
            raise DataError(
                f"{name!r} cannot be read as a file of {self.program} ({error}). If its text is "
                "not UTF-8, give its encoding=...; if it is damaged, save it again."
            ) from None
        if self.function == "read_xport":
            _check_transport(content, name)
        for column in frame.columns:
            if about.readstat_variable_types[column] == "float":
                frame[column] = _from_float32(frame[column])
            elif self.program == "SAS" and frame[column].dtype.kind == "f":
                frame[column] = self._from_short(
                    frame[column], about.variable_storage_width[column]
                )
            labels = about.variable_value_labels.get(column, {})
            gaps = _coded_missing(
                frame[column],
                about.missing_ranges.get(column, ()),
                about.missing_user_values.get(column, ()),
            )
            frame[column] = _labelled(frame[column], labels, gaps, options, notes)
        frame = tidy_text_columns(as_frame(frame), options, notes)
        for column, code in about.original_variable_types.items():
            frame[column] = as_time(frame[column], self.program, code or "", notes)
        return frame.rename(columns=clean_text)

    def _from_short(self, column: pd.Series, size: int) -> pd.Series:
        if not 0 < size < _DOUBLE_BYTES:
            return column
        is_transport = self.function == "read_xport"
        return pd.Series(untruncated(column.to_numpy(), size, is_transport=is_transport))


def _from_float32(column: pd.Series) -> pd.Series:
    """The decimals that Stata's floats stand for. Letters for missing values stay."""
    numbers = pd.to_numeric(column, errors="coerce")
    decimals = pd.Series(as_decimals(numbers.to_numpy(np.float32)), column.index)
    return decimals if column.dtype.kind == "f" else column.mask(numbers.notna(), decimals)


def _check_transport(content: bytes, name: str) -> None:
    """The format does not state its number of rows, but comes in whole cards of 80 bytes."""
    if len(content) % 80:
        raise DataError(f"{name!r} is a SAS transport file that was cut short. Save it again.")
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise DataError(f"{name!r} holds several data sets. Save each in a file of its own.")


def _coded_missing(
    column: pd.Series, ranges: Sequence[Mapping[str, _Code]], letters: Sequence[_Code]
) -> list[_Code]:
    if not ranges:
        return list(letters)
    codes = column.dropna().unique().tolist()
    return [code for code in codes if any(x["lo"] <= code <= x["hi"] for x in ranges)]


def _labelled(
    column: pd.Series,
    labels: Mapping[_Code, str],
    gaps: list[_Code],
    options: ReadOptions,
    notes: list[str],
) -> pd.Series:
    """Codes as their labels. A code for a missing value stays if its label says censored."""
    words = {code: text for code, text in labels.items() if _hides_value(text)}
    if options.missing_values:
        given = set(map(label, options.missing_values))
        gaps = [*gaps, *(code for code in labels if given & {label(code), labels[code]})]
        words = {code: text for code, text in words.items() if not given & {label(code), text}}
    column = replace_cells(column, {code: None for code in gaps if code not in words})
    if not labels:
        return column.infer_objects()
    present = column.dropna().unique().tolist()
    named = [code for code in labels if code in present]
    if len(named) == len(present) > 0 and len({labels[code] for code in named}) == len(named):
        order = [labels[code] for code in sorted(named, key=lambda x: (isinstance(x, str), x))]
        shown = listing((f"{label(code)} as {labels[code]!r}" for code in named), most=4)
        notes.append(f"In {column.name!r}, read codes by their labels: {shown}.")
        return column.map(labels).astype(pd.CategoricalDtype(order, ordered=True))
    if others := [code for code in named if code not in words]:
        shown = listing((f"{label(code)} is {labels[code]!r}" for code in others), most=4)
        where = rows_at(column.index, column.isin(others).to_numpy())
        warn(
            f"In column {column.name!r}, only some values have labels ({shown}; {where}), and all "
            "were kept as they are. List any that are no measurements in missing_values=[...]."
        )
    return replace_cells(
        column, {code: words[code] for code in named if code in words}
    ).infer_objects()


def _hides_value(text: str) -> bool:
    text = tidy(text)
    return says_censored(text) or text.startswith(("<", ">"))
