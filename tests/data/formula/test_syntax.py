"""A formula can do only what is listed, and is refused past the limits."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pymc_censored.base import limits
from pymc_censored.base.errors import DataError
from pymc_censored.data.formula import read_rows
from pymc_censored.data.formula.expressions import ALIASES, COARSENINGS, FUNCTIONS, OUTCOMES

quick = settings(max_examples=200)
DOCS = Path(__file__).parents[3] / "docs"
_rng = np.random.default_rng(1)
DATA = pd.DataFrame(_rng.gamma(3, size=(24, 3)), columns=list("yxz")).assign(
    a=list("pqr") * 8, s=[0, 1] * 12
)


@pytest.mark.parametrize(
    "term",
    [
        *["print(x)", "np.cumsum(x)", "x.mean()", "I(x.__class__)", "I((x).real)", "I(x[0])"],
        *["I(DATA)", "I(lambda: 1)", "I([k for k in x])", "log(*x)", "log(**x)", "log(x)(z)"],
        *["I(f'{x}')", "I((k := x))", "log(x, out=z)", "I('p' * 10**12)", "I(1 << 99)"],
    ],
)
def test_only_listed_things_are_allowed(term):
    with pytest.raises(DataError):
        read_rows(f"y ~ {term}", DATA)


def test_docs_list_every_function_and_limit():
    page = (DOCS / "formulas.md").read_text(encoding="utf-8")
    known = (*FUNCTIONS, *OUTCOMES, *COARSENINGS, *ALIASES)
    names = [name for name in known if not name.startswith("np.")]
    assert [name for name in names if f"`{name}`" not in page and f"{name}(" not in page] == []
    page = (DOCS / "files.md").read_text(encoding="utf-8")
    public = [name for name in vars(limits) if name.isupper() and not name.startswith("_")]
    # How few rows are fitted without compiling limits no input.
    stated = {x: f"| {getattr(limits, x):,} |" in page for x in public if x != "PLAIN_ROWS"}
    assert all(stated.values()), stated


WIDE = pd.DataFrame({f"x{k}": np.arange(3000) % (k + 50) for k in range(40)}).assign(
    y=1.0, id=[f"s{k}" for k in range(3000)]
)
NAMES = list(WIDE)[:40]


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("id", r"3,000 levels.*\(1 \| id\)"),
        ("C(x1):C(x2):C(x3)", "2,000 columns"),
        (":".join(f"bs({name}, 9)" for name in NAMES), "2,000 columns"),
        ("*".join(NAMES), "products"),
        (f"({'+'.join(NAMES)})**40", "products"),
        ("x1+" * 4000 + "1", "characters"),
        ("x1+" * 600 + "1", "more than 500"),
        ("(" * 99 + "x1" + ")" * 99, "nests"),
        (f"I({'-' * 5000}x1)", "too long|cannot be read"),
        ("1:" * 3000 + "1", "more than 500"),
    ],
    ids=lambda text: text[:12],
)
def test_limits(right, message):
    with pytest.raises(DataError, match=message):
        read_rows(f"y ~ {right}", WIDE)


def test_the_longest_allowed_sum_is_read():
    right = "+".join(itertools.islice(itertools.cycle("xz"), limits.FORMULA_OPERANDS)) + "-1"
    assert read_rows(f"y ~ {right}", DATA).designs[""].columns == ("x", "z")


def _calls(inner):
    functions = st.sampled_from(
        [*FUNCTIONS[-11:], *OUTCOMES, *COARSENINGS, "log", "power", "c", "Treatment", ""]
    )
    keys = st.sampled_from(["", "", "", "df=", "knots=", "levels=", "left=", "type=", "center="])
    argument = st.tuples(keys, inner).map("".join)
    signs = st.sampled_from([*"+-*/:^|<&", "||", "==", "%%", " %in% "])
    return st.tuples(inner, signs, inner).map("".join) | st.tuples(
        functions, st.lists(argument, max_size=3)
    ).map(lambda call: f"{call[0]}({', '.join(call[1])})")


ATOMS = st.sampled_from([*"xxzzaas012.", "'p'", "NA", "[1, 2]", "-1", "Inf", "TRUE"])
GRAMMAR = st.recursive(ATOMS, _calls, max_leaves=5)
NOISE = st.text("xa01 ~+-*/:|()[]{},.`'=^%!", max_size=8)


@quick
@given(st.just("y") | GRAMMAR, st.just("1") | GRAMMAR | NOISE)
def test_any_formula_gives_finite_rows_or_a_data_error(left, right):
    try:
        rows = read_rows(f"{left} ~ {right}", DATA)
    except DataError:
        return
    design = rows.designs[""]
    assert design.matrix.shape == (len(rows.outcome), len(design.columns))
    assert np.isfinite(design.matrix).all()
    assert_allclose(design.apply(DATA.head(2)).matrix, design.matrix[:2])


ARITHMETIC = st.recursive(
    st.sampled_from(["x", "z", "2.5", "-x", "-z**2", "z**-2"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from("+-*"), inner).map("".join) | inner.map("({})".format)
    ),
    max_leaves=6,
)


@settings(quick, max_examples=60)
@given(ARITHMETIC)
def test_arithmetic_is_pandas(text):
    found = read_rows(f"y ~ offset({text.replace('**', '^')})", DATA).designs[""].offset
    assert_allclose(found, DATA.eval(text, engine="python"))
