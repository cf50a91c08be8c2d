"""From the options of `check` and `fit` to a table, and a request for each family."""

import re
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import pandas as pd

from pymc_censored.base.errors import DataError, listing, suggest
from pymc_censored.data.formula.frames import distinct, find_column, label, match_column, rows_at
from pymc_censored.data.formula.matching import places_among
from pymc_censored.data.reading import read_table
from pymc_censored.likelihood.families import get_family
from pymc_censored.likelihood.families.base import Family
from pymc_censored.model.request import Request, parameter_names


def read_file(args: Namespace) -> pd.DataFrame:
    table = read_table(
        args.file,
        encoding=args.encoding,
        separator=args.separator,
        decimal=args.decimal,
        sheet=args.sheet,
        table=args.table,
        header_row=args.header_row,
        missing_values=args.missing_value,
        merge_case=args.merge_case,
        keep_totals=args.keep_totals,
    )
    for text in args.levels or ():
        _order_levels(table, text)
    return table


def files(args: Namespace) -> list[str]:
    return [args.file, *filter(None, [args.neighbours])]


def family_names(args: Namespace) -> list[str]:
    names = (name.strip().lower() for text in args.family or () for name in text.split(","))
    return [get_family(name.replace("-", "_")).name for name in dict.fromkeys(names)]


def shared_request(args: Namespace, table: pd.DataFrame) -> Request:
    """All the model's options, before they are dealt out to the families."""
    ends = [_number_or_column(end, table) for end in args.truncate or ()]
    return Request(
        formula=args.formula,
        link=args.link,
        trials=cast(str | int | None, args.trials and _number_or_column(args.trials, table)),
        weights=args.weights,
        id=args.id,
        truncate=(ends[0], ends[1]) if ends else None,
        formulas=_submodels(args),
        covariates=_covariates(args),
        cure=args.cure,
        knots=_knots(args.knots),
        event=args.event[0] if args.event and len(args.event) == 1 else args.event,
        labels=_labels(args),
        missing=args.missing,
        neighbours=args.neighbours and read_table(args.neighbours),
    )


def _labels(args: Namespace) -> dict[str, str] | None:
    found: dict[str, str] = {}
    for text in args.label or ():
        # The '=' of '<=' is part of the word or of its meaning.
        # With no word before it, it gives the meaning of an empty status.
        pieces = re.split(r"(?<=[^<>])=|^=(?!.*=)", text, maxsplit=1)
        word, *meaning = (part.strip() for part in pieces)
        if not meaning or not meaning[0] or word in found:
            raise DataError(
                f'--label takes a word, once, and its meaning, as in "Suppressed=1 to 9", not '
                f"{text!r}."
            )
        found[word] = meaning[0]
    return found or None


def _covariates(args: Namespace) -> dict[str, str] | None:
    found: dict[str, str] = {}
    for text in args.covariate or ():
        name, _, family = (part.strip() for part in text.rpartition("="))
        if not name or name in found:
            raise DataError(
                f"--covariate takes a column, once, and its family, as in lead=lognormal, not "
                f"{text!r}."
            )
        found[name] = family.lower()
    return found or None


def _submodels(args: Namespace) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in args.submodel or ():
        name, _, side = (part.strip() for part in text.partition("~"))
        if not name or not side:
            raise DataError(f'--submodel takes a formula such as "sigma ~ lab", not {text!r}.')
        if name in found:
            raise DataError(f"--submodel gives {name!r} two formulas. Join their terms with +.")
        found[name] = f"~ {side}"
    return found


def requests(args: Namespace, table: pd.DataFrame, names: list[str]) -> dict[str, Request]:
    """An option goes to the families that take it; if none does, to all, which then refuse it."""
    families, shared = [get_family(name) for name in names], shared_request(args, table)

    def goes_to(family: Family, option: str, kind: Callable[[Family], list[str]]) -> bool:
        return option in kind(family) or not any(option in kind(other) for other in families)

    return {
        family.name: replace(
            shared,
            family=family.name,
            formulas={
                k: v for k, v in shared.formulas.items() if goes_to(family, k, parameter_names)
            },
            link=shared.link if goes_to(family, "link", _own_options) else None,
            trials=shared.trials if goes_to(family, "trials", _own_options) else None,
            knots=shared.knots if goes_to(family, "knots", _own_options) else None,
        )
        for family in families
    }


def _own_options(family: Family) -> list[str]:
    takes = {
        "link": len(family.laws) > 1,
        "trials": family.takes_trials,
        "knots": family.takes_knots,
    }
    return [option for option, taken in takes.items() if taken]


def _number_or_column(text: str, table: pd.DataFrame) -> str | float | None:
    if match_column(text, table.columns) is not None:
        return text
    if text.strip().lower() in ("", "none"):
        return None
    try:
        number = float(text)
    except ValueError:
        return text
    return int(number) if number.is_integer() else number


def _knots(text: str | None) -> int | list[float] | None:
    if text is None:
        return None
    try:
        return int(text) if text.isdecimal() else [float(x) for x in text.rstrip(",").split(",")]
    except ValueError:
        raise DataError(
            f"--knots takes a number of steps, or their times as in 6,12.5, not {text!r}."
        ) from None


def _order_levels(table: pd.DataFrame, text: str) -> None:
    name, _, listed = text.partition("=")
    levels = [level.strip() for level in listed.split(",")]
    if not all(levels) or len(set(levels)) < len(levels):
        raise DataError(
            f"--levels takes a column and each of its labels once, as in grade=low,mid,high, not "
            f"{text!r}."
        )
    name = find_column(name.strip(), table.columns)
    codes, values = distinct(table[name])
    labels = [label(value) for value in values]
    places = places_among(labels, tuple(levels)).tolist()
    ordered = pd.Series([*places, -1]).to_numpy()[codes]
    if absent := [text for text, place in zip(labels, places, strict=True) if place < 0]:
        where = rows_at(table.index, (ordered < 0) & (codes >= 0))
        raise DataError(
            f"Column {name!r} has {listing(map(repr, absent))} ({where}), which --levels does not "
            f"list. {suggest(absent[0], levels)}"
        )
    table[name] = pd.Categorical.from_codes(ordered, levels, ordered=True)
