"""Other ways to ask the same question, as people's tables have them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pymc_censored.likelihood.families import FAMILIES
from tests.catalogue.models import Model

#: The columns that are in the outcome's unit.
AMOUNTS = ("time", "entry", "last_well", "first_ill", "y", "floor", "conc", "typed", "mic")
DAYS_A_YEAR = 365.25


def _as_it_is(value):
    return value


@dataclass(frozen=True)
class Change:
    #: Another way to write the columns, which new rows follow too.
    columns: Callable[[pd.DataFrame], pd.DataFrame] = _as_it_is
    #: Another way to lay out the rows that are fitted.
    rows: Callable[[pd.DataFrame], pd.DataFrame] = _as_it_is
    model: Callable[[Model], Model] = _as_it_is
    applies: Callable[[Model], bool] = lambda model: True
    #: The outcome becomes `origin + unit * outcome`.
    unit: float = 1.0
    origin: float = 0.0
    #: Whether the parameters get other units or origins.
    moves_parameters: bool = False


def _family(model):
    return FAMILIES[model.options["family"]]


def _has_covariates(model):
    return bool(re.search(r"\b(x|z|dose|east|lead)\b", f"{model.formula} {model.options}"))


def _times(column, unit):
    """Text such as ``<0.5`` changes its unit too."""
    if pd.api.types.is_numeric_dtype(column):
        return column * unit
    return column.str.replace(r"[\d.]+", lambda found: repr(float(found[0]) * unit), regex=True)


def far_origins(table):
    """Sodium, calendar years, and metres on a national grid."""
    origins = {"x": 140, "z": 2010, "east": 430_000, "north": 5_600_000}
    return table.assign(**{name: table[name] + origin for name, origin in origins.items()})


def other_units(table):
    units = {"x": 1e4, "z": 1 / 3000, "dose": 1000, "lead": 1000, "east": 1609, "north": 1609}
    return table.assign(**{name: _times(table[name], unit) for name, unit in units.items()})


def outcome_in(unit):
    def rounded_to_the_unit(model):
        return replace(model, formula=model.formula.replace(", 1, 'down'", f", {unit}, 'down'"))

    return Change(
        columns=lambda table: table.assign(**{x: _times(table[x], unit) for x in AMOUNTS}),
        model=rounded_to_the_unit,
        applies=lambda model: _family(model).is_time or _family(model).in_outcome_units,
        unit=unit,
        moves_parameters=True,
    )


def in_float32(table):
    return table.astype(dict.fromkeys(table.select_dtypes("float"), "float32"))


def by_subtraction(table):
    """As ages at exit less ages at entry are: right but for the last digits."""
    ages = np.random.default_rng(1).integers(400, 700, len(table)) / 10
    times = ("time", "entry", "last_well", "first_ill", "y", "conc")
    return table.assign(**{name: (ages + table[name]) - ages for name in times})


def other_number_types(table):
    whole = [name for name in table.select_dtypes("float") if (table[name].dropna() % 1 == 0).all()]
    types = dict.fromkeys(table.select_dtypes("integer"), "float64") | dict.fromkeys(whole, "Int64")
    return table.astype(types)


def other_label_types(table):
    return table.assign(
        arm=table["arm"].astype("category"),
        stage=table["stage"].astype(object),
        site=table["site"].astype(str),
        batch=table["batch"].astype("category"),
        visit=table["visit"].dt.strftime("%Y-%m-%d"),
        status=table["status"].astype(bool),
        below=table["below"].map({True: "yes", False: "no"}),
    )


def shuffled(table):
    """With an index of text, in which labels repeat."""
    table = table.sample(frac=1, random_state=1)
    return table.set_axis([f"sample {k // 2}" for k in range(len(table))])


def copied_out(table):
    return table.loc[table.index.repeat(table["copies"])]


def split_in_two(table):
    middle = ((table["entry"] + table["time"]) / 2).round(4)
    return pd.concat([table.assign(entry=middle), table.assign(time=middle, status=0)])


CHANGES = {
    "far origins": Change(far_origins, applies=_has_covariates, moves_parameters=True),
    "other units": Change(other_units, applies=_has_covariates, moves_parameters=True),
    "the outcome in a small unit": outcome_in(DAYS_A_YEAR * 1000),
    "the outcome in a large unit": outcome_in(1 / DAYS_A_YEAR),
    "the outcome from another origin": Change(
        columns=lambda table: table.assign(y=table["y"] + 273.15, floor=table["floor"] + 273.15),
        applies=lambda model: _family(model).in_outcome_units,
        origin=273.15,
        moves_parameters=True,
    ),
    "float32": Change(in_float32),
    "times from a subtraction": Change(by_subtraction),
    "integers for floats": Change(other_number_types),
    "labels in other types": Change(other_label_types),
    "shuffled rows": Change(rows=shuffled),
    "split episodes": Change(rows=split_in_two, applies=lambda model: "id" in model.options),
}
