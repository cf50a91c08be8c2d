"""Where a censored covariate may stand, and what its own regression is given by default."""

import ast
from collections.abc import Callable, Collection, Mapping

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError
from pymc_censored.data.formula import GroupDesign, Rows
from pymc_censored.data.formula.expressions import column_node, columns_of, function_of, name_of
from pymc_censored.data.formula.frames import in_formula, is_numeric
from pymc_censored.data.formula.readings import Readings
from pymc_censored.data.formula.terms import Side, Term, term_name
from pymc_censored.model.covariates.runs import Runs, subjects_at
from pymc_censored.model.stages.episodes import History

#: A column with more labels than this is left out of a default formula.
_MOST_LEVELS = 12


def with_covariates(rows: Rows, read: Callable[..., Rows], formulas: Mapping[str, str]) -> Rows:
    """The rows, with a design for each censored covariate. `read` takes `submodels`."""
    _check_places(rows)
    defaults = {
        name: _default_formula(name, rows) for name in rows.readings if name not in formulas
    }
    try:
        return read(submodels={**formulas, **defaults}) if defaults else rows
    except DataError as error:
        raise DataError(
            f"By default the censored covariates have the formulas {defaults}, which fail. Give "
            f"others in formulas=. {error}"
        ) from None


def formula_of(name: str, rows: Rows, formulas: Mapping[str, str]) -> str:
    return formulas.get(name) or _default_formula(name, rows)


def _default_formula(name: str, rows: Rows) -> str:
    """All else that the outcome depends on, but for the censored covariates that are listed later.

    Leaving any of it out would make the hidden values independent of it, and bias both effects.
    """
    barred = _from(name, rows)
    designs = [x for key, x in rows.designs.items() if key not in rows.readings]
    main, *others = (design.side for design in designs)
    terms = [term for term in main.terms if barred.isdisjoint(columns_of(*term))]
    # An effect for each single row could not be told from the covariate's own spread.
    shared = {x.factor for each in designs for x in each.groups if len(x.levels) < len(x.codes)}
    factors = [
        x.factor for side in (main, *others) for x in side.groups if term_name(x.factor) in shared
    ]
    spare: list[Term] = [(node,) for term in main.terms for node in term]
    spare += [term for side in others for term in side.terms]
    spare += [(node,) for side in (main, *others) for node in side.offsets]
    spare += [
        (column_node(column, in_formula(column)),)
        for side in (main, *others)
        for column in side.columns(grouping=False)
        if is_numeric(rows.data[column]) or rows.data[column].nunique() <= _MOST_LEVELS
        if rows.data[column].dtype.kind not in "mM"
    ]
    for term in spare:
        taken = barred.union(columns_of(*(node for each in (*terms, *factors) for node in each)))
        if taken.isdisjoint(own := columns_of(*term)) and any(
            rows.data[column].nunique() > 1 for column in own
        ):
            terms.append(term)
    written = [*map(_written, terms), *(f"(1 | {_written(factor)})" for factor in factors)]
    return "~ " + (" + ".join(dict.fromkeys(written)) or "1")


def _written(term: Term) -> str:
    texts = ((ast.unparse(node), isinstance(node, ast.Name | ast.Call)) for node in term)
    return ":".join(text if is_whole else f"I({text})" for text, is_whole in texts)


def _from(name: str, rows: Rows) -> set[str]:
    """This covariate, and those that are listed after it."""
    names = list(rows.readings)
    return set(names[names.index(name) :])


def _check_places(rows: Rows) -> None:
    """A hidden value may move a slope or a smooth, but not say where a row belongs."""
    for name, readings in rows.readings.items():
        for owner, design in rows.designs.items():
            if name in design.variables:
                _check_owner(name, owner, rows)
                _check_terms(name, design.side)
        if not any(name in x.variables for k, x in rows.designs.items() if k not in rows.readings):
            raise DataError(
                f"The covariate {name!r} is in no term of the formula. Leave it out of covariates: "
                "the fit will still compare with those that have it."
            )
        for group in rows.designs[""].groups:
            _check_varies(readings, group)


def _check_owner(name: str, owner: str, rows: Rows) -> None:
    if owner in rows.readings and name in _from(owner, rows):
        raise DataError(
            f"The formula for {owner!r} cannot use {name!r}: of the censored covariates, each may "
            "depend only on those that are listed before it. Remove the term, or change the order."
        )


def _check_terms(name: str, side: Side) -> None:
    def refuse(nodes: Collection[ast.AST], place: str, remedy: str) -> None:
        if name in columns_of(*nodes):
            raise DataError(f"The censored covariate {name!r} cannot stand in {place}. {remedy}")

    for call in (x for x in side.calls if function_of(x) != "s"):
        refuse([call], name_of(call), "Use a plain term, an interaction or a smooth.")
    for group in side.groups:
        refuse(group.factor, "the factor of a group term", "Use it as a plain term.")
    slopes = [term for group in side.groups for term in group.effects.terms]
    terms = (*side.terms, side.offsets, side.calls, *slopes)
    for node in (x for term in terms for y in term for x in ast.walk(y)):
        if function_of(node) == "isna":
            refuse([node], "isna()", "Its empty cells are modelled, so remove that term.")


def check_memory(rows: Rows, history: History | None) -> None:
    """With a `history`, an episode depends on all the earlier values of its subject."""
    if not (rows.readings and (episodes := rows.episodes)):
        return
    sources = Runs.of(rows.readings, rows.data).sources
    hides = np.any([own.hidden for own in rows.readings.values()], axis=0)
    changes = np.isin(episodes.subjects, episodes.subjects[episodes.changing(sources)])
    if history and (tangled := hides & changes).any():
        raise DataError(
            f"The readings change over time and some are hidden, for "
            f"{subjects_at(episodes, rows.data, tangled)}. On an accelerated clock, or with a cure "
            "fraction, each episode would depend on all the earlier hidden values. Without a cure, "
            "use family='weibull_ph', or another model of the hazard."
        )


def _check_varies(readings: Readings, group: GroupDesign) -> None:
    """Rows that share one hidden value are no independent looks at it."""
    cells = pd.DataFrame({"level": group.codes, "lower": readings.lower, "upper": readings.upper})
    # A subject's episodes do share one.
    cells, places = cells[~readings.repeats], group.places[~readings.repeats]
    kinds = cells[np.isfinite(cells[["lower", "upper"]]).any(axis=1)].value_counts().reset_index()
    repeated = (kinds["count"] > 1) & (kinds["lower"] == kinds["upper"])
    shared = (np.bincount(places)[places] > 1) & readings.hidden[~readings.repeats]
    if kinds["level"].is_unique and repeated.sum() > 1 and shared.any():
        raise DataError(
            f"The covariate {readings.name!r} has one value for each {group.factor!r}, and "
            "covariates= gives every row a hidden value of its own. Fit one row for each "
            f"{group.factor!r}, or build the model in PyMC with pc.Censored."
        )
