"""A model's formulas, split into the outcome and a right-hand side for each predictor."""

import ast
from collections.abc import Collection, Mapping
from dataclasses import replace

from pymc_censored.base.errors import DataError
from pymc_censored.data.formula.editions import FIRST, SECOND
from pymc_censored.data.formula.expressions import (
    Token,
    bind_as_r,
    columns_of,
    name_of,
    parse_expression,
    tokenize,
    with_pi_in_digits,
)
from pymc_censored.data.formula.flagged_covariates import Flagged, lift_flags
from pymc_censored.data.formula.outcome_parts import with_transform_inside
from pymc_censored.data.formula.terms import Side, identity_of, parse_side, split_at


def parse_formulas(
    formula: str,
    submodels: Mapping[str, str],
    names: list[str],
    extras: list[str],
    edition: int,
    claimed: Collection[str],
) -> tuple[ast.expr, dict[str, Side], Flagged]:
    """`names` are the table's columns, and `extras` those that options name."""
    flagged: Flagged = {}

    def tokens(text: str) -> list[Token]:
        found = bind_as_r(tokenize(text)) if edition > FIRST else tokenize(text)
        return found if edition > SECOND else with_pi_in_digits(found, names)

    pieces = split_at(tokens(formula), ["~"]) if isinstance(formula, str) else []
    if len(pieces) != 2 or not pieces[0]:
        raise DataError(
            "The formula must be text with the outcome, one '~' and the terms, as in "
            "'Surv(time, status) ~ age' or 'y ~ 1'."
        )
    if len(split_at(pieces[0], ["|"])) > 1:
        raise DataError(
            "The outcome cannot have a '|'. Describe censoring with Surv(), bounds(), censored() "
            "or nondetect(), and give trials, weights and truncate as options."
        )
    left = with_transform_inside(parse_expression(pieces[0], names))
    right = lift_flags(pieces[1], names, flagged)
    flags = set(columns_of(*flagged.values())) - flagged.keys()
    taken = {*columns_of(left), *extras, *flags}
    others = [name for name in names if name not in taken]
    sides = {"": parse_side(right, names, others, edition, claimed)}
    for name, text in submodels.items():
        *before, terms = split_at(tokens(text), ["~"]) if isinstance(text, str) else [[]]
        if not (name and terms) or [token.text for part in before for token in part] not in (
            [],
            [name],
        ):
            raise DataError(f"The formula for {name!r} must be a right-hand side, such as '~ x'.")
        sides[name] = parse_side(lift_flags(terms, names, flagged), names, others, edition, claimed)
    return left, sides, flagged


def without_outcome(side: Side, left: ast.expr, warnings: list[str]) -> Side:
    """As in R, the outcome is never its own term."""
    kept = tuple(term for term in side.terms if [*map(identity_of, term)] != [identity_of(left)])
    if len(kept) < len(side.terms):
        warnings.append(
            f"The outcome {name_of(left)!r} was left out of the terms. Remove it there."
        )
    return replace(side, terms=kept)
