"""The first edition expands terms as formulaic does, which expanded them for its saved fits."""

from contextlib import suppress

import pytest
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from hypothesis import given, settings
from hypothesis import strategies as st

from pymc_censored.data.formula.algebra import Expansion
from pymc_censored.data.formula.editions import FIRST, expand_as

VARIABLES = "abcd"
SIGNS = st.sampled_from([""] * 20 + ["-", "+", "- -", "+ -", "+ +", "- + -"])
OPERATORS = st.sampled_from(["+", "+", "-", "*", ":", "/", "%in%"])
POWERS = st.sampled_from(["", "", "", "^ 1", "^ 2", "** 3"])
FORMULAS = st.recursive(
    st.builds("{} {}".format, SIGNS, st.sampled_from(2 * VARIABLES + "01")),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, OPERATORS, inner),
        st.builds("{} ( {} {} {} ) {}".format, SIGNS, inner, OPERATORS, inner, POWERS),
    ),
    max_leaves=8,
)


def by_us(text):
    symbols = [VARIABLES.index(word) if word.isalpha() else word for word in text.split()]
    with suppress(SyntaxError):
        return expand_as(FIRST, symbols)
    return "refused"


def by_formulaic(text):
    try:
        found = DefaultFormulaParser(feature_flags=set()).get_terms(text)
    except (FormulaicError, TypeError):
        return "refused"
    terms = [
        tuple(VARIABLES.index(factor.expr) for factor in term.factors if factor.expr != "1")
        for term in found.root
    ]
    return Expansion(() in terms, tuple(sorted(filter(None, terms), key=len)))


@settings(max_examples=300)
@given(FORMULAS)
def test_any_formula_has_formulaics_terms_in_its_order_or_is_refused_by_both(text):
    assert by_us(text) == by_formulaic(text)


@pytest.mark.parametrize(
    "text",
    [
        "a %in% b : c",
        "a * b %in% c",
        "a * ( b - 1 )",
        "a - ( b - 1 )",
        "a - 0",
        "( 0 + a )",
        "1 : a - a",
        "1 * a",
        "a * - b",
        "a * - - b",
        "a * - 0",
        "a %in% - - b",
        "( - a ) / b",
        "( c + b + a ) ^ 5",
    ],
)
def test_where_r_and_formulaic_part_ways(text):
    assert by_us(text) == by_formulaic(text)
