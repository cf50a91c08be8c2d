"""JAGS's language and R's dump files, as they are read without JAGS."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from jags_reference import Lengths, NotScorable, run_jags
from jags_reference.language.dump import read_dump, write_dump
from jags_reference.language.functions import FUNCTIONS
from jags_reference.language.graph import Graph
from jags_reference.language.inputs import read_starts, read_values
from jags_reference.language.laws import functions_of_laws
from jags_reference.language.syntax import Call, Name, parse, parts_of
from jags_reference.language.values import Evaluator, Term
from pymc_censored import CensoredWarning, DataError

DATA = {"X": np.arange(1.0, 7).reshape(2, 3), "w": np.array([0.5, 2, 1])}
DATA["S"] = np.array([[2, 0.5], [0.5, 1]])
PARAMETERS = """
  u ~ dunif(0.1, 0.9); k ~ dcat(w)
  for (j in 1:3) { v[j] ~ dnorm(0, 1) }
  for (i in 1:2) { for (j in 1:2) { M[i, j] ~ dnorm(5 * (i == j), 4) } }
"""
SIMPLE = ["abs", "exp", "log", "sqrt", "loggam", "logfact"]
LINKS = ["logit", "ilogit", "probit", "phi", "cloglog", "icloglog"]
ANGLES = [x + y for x in ("", "a", "arc") for y in ("sin", "cos", "tan", "sinh", "tanh")]
KINDS = ("d", "p", "logdensity.")
#: By distribution, a value and the arguments.
LAWS = {
    **dict.fromkeys(["norm", "logis", "dexp", "lnorm", "weib", "gamma", "beta"], ("u", "1.5, 3")),
    **dict.fromkeys(["t", "nt", "gen.gamma"], ("u", "1.5, 3, 4")),
    **dict.fromkeys(["exp", "chisqr"], ("u", "2.5")),
    **dict.fromkeys(["nchisqr", "f"], ("u", "3, 5")),
    "par": ("3 + u", "2, 3"),
    "pois": ("k", "2.5"),
    "bin": ("k", "0.3, 7"),
    "negbin": ("k", "0.3, 2.5"),
    "hyper": ("k", "5, 6, 4, 2"),
}
EXPRESSIONS = [
    *(f"{name}(u)" for name in (*SIMPLE, *LINKS, *ANGLES)),
    *("cosh(u)", "acosh(1 + u)", "arccosh(1 + u)", "round(3 * v)", "trunc(3 * v)", "round(-2.5)"),
    *("1:3+1", "2*1:3", "-1:2", "-u^2", "u^-1", "2^u^2", "u**3", "1/u*4", "1-u-u", "pow(u, v)"),
    *("v > 0", "v >= u", "v < u || k == 1", "v <= u && k != 1", "equals(k, 2)", "step(v)"),
    *("ifelse(v > 0, v, w)", "pnorm(u, v[1], 4)", "c(M, u, X)", "rep(v, 2)", "rep(v, c(2, 1, 1))"),
    *("sum(M, u)", "prod(v)", "max(v, u)", "min(v[2:3])", "mean(M)", "sd(v)", "inprod(X[2, ], v)"),
    *("sort(v)", "order(v)", "rank(v)", "t(M)", "X %*% v", "M %*% X", "v %*% w"),
    "inverse(M + t(M))",
    *("v[1:2] %*% M", "t(v) %*% v", "length(X[1, ])", "dim(X)", "X[c(2, 1), 3]"),
    *("v[k]", "X[, k]", "w[4 - k]", "M[1 + (k > 1), ]", "X[, 2:3] * M"),
    *("logdet(M %*% t(M))", "interp.lin(4 * u, c(1, 2, 3), v)", "dinterval(u, c(0.3, 0.6))"),
    *(
        "dround(v[1], 1)",
        "dsum(u, v[1])",
        "logdensity.cat(k, w)",
        "logdensity.multi(c(1, 0, 2), w, 3)",
    ),
    *("logdensity.mnorm(v[1:2], w[1:2], S)", "logdensity.mt(v[1:2], w[1:2], S, 3)"),
    *("logdensity.mnorm.vcov(v[1:2], w[1:2], S)", "logdensity.wish(S + u, S, 4)"),
    "(w - 1) * log((w - 1)^2 * u)",
    "logdensity.dirch(c(u / 2, u / 2, 1 - u), w)",
    *(f"{kind}{law}({at}, {given})" for law, (at, given) in LAWS.items() for kind in KINDS),
    *(f"q{law}(u, {given})" for law, (_, given) in LAWS.items()),
]


def value_in(code, name, data=(), **draws):
    graph = Graph(parse(code), dict(data))
    return Evaluator(graph, draws.__getitem__)(Term(Name(name), {}))


def test_every_function_and_operator_gives_what_jags_gives():
    lines = "".join(f"a{k} <- {text}\n" for k, text in enumerate(EXPRESSIONS))
    names = [f"a{k}" for k in range(len(EXPRESSIONS))]
    code = f"model {{ y ~ dnorm(u, 1) {PARAMETERS} {lines} }}"
    lengths = Lengths(chains=1, adapt=100, burn_in=0, iterations=50)
    monitor = [*names, "u", "k", "v", "M"]
    run = run_jags(code, DATA | {"y": 0}, monitor, lengths=lengths, penalties=(), seed=1)
    draws = {name: x.reshape(50, -1).T for name, x in run.draws.items()}
    graph = Graph(parse(code), DATA)
    evaluate, used = Evaluator(graph, {x: draws[x] for x in "ukvM"}.__getitem__), set()
    for name, text in zip(names, EXPRESSIONS, strict=True):
        ours = evaluate(Term(Name(name), {}))
        ours = np.broadcast_to(ours.reshape(-1, ours.shape[-1]), draws[name].shape)
        np.testing.assert_allclose(ours, draws[name], rtol=1e-8, atol=1e-12, err_msg=text)
        right = graph.relations[name][0][0].right
        used |= {x.function for x in parts_of(right) if isinstance(x, Call)}
    assert used >= {x for x in FUNCTIONS if x not in functions_of_laws() and x[0] != "."}


def test_a_chain_of_nodes_may_be_longer_than_pythons_stack():
    code = "model { u ~ dexp(1); s[N] <- u; for (i in 1:(N - 1)) { s[i] <- s[i + 1] + u } }"
    total = value_in(code, "s", {"N": np.array([1100.0])}, u=np.array([[1.0, 2.0]]))
    np.testing.assert_array_equal(total[0], [1100, 2200])


@pytest.mark.parametrize(
    "lines",
    [
        "a0 <- u\n" + "".join(f"a{k + 1} <- a{k} + u\n" for k in range(1098)) + "s <- a1098 + u",
        "s <- u" + " + u" * 1099,
        "s <- " + "(u + " * 1099 + "u" + ")" * 1099,
    ],
    ids=["named nodes", "a long sum", "nested brackets"],
)
def test_so_may_a_chain_of_names_or_an_expression(lines):
    total = value_in(f"model {{ u ~ dexp(1)\n{lines} }}", "s", u=np.array([[1.0, 2.0]]))
    np.testing.assert_array_equal(total, [1100, 2200])


def test_declarations_a_data_block_comments_and_ragged_loops():
    code = """/* T is a size here,
    and no truncation. */ var m[2, T];
    data { T <- max(n); for (i in 1:2) { twice[i] = 2 * n[i] } }
    model {
      for (i in 1:length(n)) {
        for (j in 1:n[i]) { log(m[i, j]) <- 0 }  # é
        for (j in (n[i] + 1):T) { m[i, j] <- twice[i]; }
      }
    }"""
    values = value_in(code, "m", {"n": np.array([1.0, 3])})
    np.testing.assert_array_equal(values[..., 0], [[1, 2, 2], [1, 1, 1]])


@pytest.mark.parametrize(
    ("body", "line", "reason"),
    [
        ("a <- 1\nb ˜ dnorm(0, 1)", 3, "'˜' is not JAGS's syntax"),
        ("a <- 1\nb <- (2", 4, "is not JAGS's syntax"),
        ("sqrt(a) <- 1", 2, "links are log, logit"),
        ("a <- b\nb <- a", 2, "depends on itself"),
        ("a[1] <- a[2]\na[2] <- a[1]", 2, "depends on itself"),
        ("for (i in 1:2) {\na[1] <- i }", 3, "a is defined twice"),
        ("for (i in 1:N) {\na[i] <- i }", 2, "N is not in the data"),
        ("for (i in 1:1e9) {\na[i] <- i }", 2, "at most 2,000,000"),
        ("n ~ dpois(3)\nfor (i in 1:n) { a[i] <- i }", 3, "n is needed before sampling"),
        ("b[1] <- 1\na[1] <- b[2]", 3, "no place 2"),
        ("b[2] <- 1\na[1] <- b[1]", 3, r"b\[1\] is missing in the data"),
        ("a[1:2] <- c(1, 2, 3)", 2, "the left has 2 values"),
    ],
)
def test_a_refusal_gives_the_line(body, line, reason):
    with pytest.raises(NotScorable, match=reason) as refusal:
        value_in(f"model {{\n{body}\n}}", "a")
    assert refusal.value.line in (line, line + ("itself" in reason))
    assert f"line {refusal.value.line}," in str(refusal.value)


@given(st.text("model{}()[]~<-:,;#forin Tdx1.\n", max_size=25))
def test_any_text_is_parsed_or_refused(text):
    try:
        assert parse(f"model {{{text}").code.endswith(text)
    except NotScorable as refusal:
        assert 1 <= refusal.line <= 1 + text.count("\n")


def test_a_dump_as_r_writes_it():
    values = read_dump(
        """"N" <-\n3L  # rows
        `t.cen` <- c(1.5e-3, NA, -Inf, TRUE); id <- 4:2
        m <- structure(c(1, 2, 3, 4, 5, NA_real_), dim = 2:3, dimnames = list(NULL, c("a", "b")))
        old = structure(as.integer(c(1, 2, 3, 4)), .Dim = c(2, 2))
        arm <- structure(c(2L, 1L), levels = c("a", "b"), class = "factor")
        named <- c(a = 1, "b" = 2)
        .RNG.name <- "base::Wichmann-Hill"
        """,
        "it",
    )
    expected = {
        "N": 3,
        "t.cen": [0.0015, np.nan, -np.inf, 1],
        "id": [4, 3, 2],
        "m": [[1, 3, 5], [2, 4, np.nan]],
        "old": [[1, 3], [2, 4]],
        "arm": [2, 1],
        "named": [1, 2],
    }
    assert list(values) == [*expected, ".RNG.name"]
    for name, array in expected.items():
        np.testing.assert_array_equal(values[name], array)
    assert read_dump("list(N = 2, y = c(3))", "it") == {"N": 2, "y": [3]}


@settings(max_examples=40)
@given(arrays.arrays(float, arrays.array_shapes(max_side=4)))
def test_a_dump_gives_back_every_digit(array):
    np.testing.assert_array_equal(read_dump(write_dump({"x.1": array}), "it")["x.1"], array)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("y <- c(1,\n2 3)", "not an R dump file, at line 2"),
        ("y,x\n1,2", "not an R dump file"),
        ("y <- rnorm(5)", "'y' holds a call of rnorm"),
        ('y <- c("a", "b")', "'y' holds more than numbers"),
        ("y <- structure(c(1, 2, 3), .Dim = c(2, 2))", "do not fill its dimensions"),
        ('{"y": [[1, 2], [3]]}', "ragged"),
        ('{"y": [1,', "not JSON"),
    ],
)
def test_a_file_is_never_guessed_at(tmp_path, text, reason):
    (tmp_path / "data.R").write_text(text)
    with pytest.raises(DataError, match=reason):
        read_values(tmp_path / "data.R", {"y"})


def test_the_matrices_of_bugs_are_filled_by_rows(tmp_path):
    file = tmp_path / "data.txt"
    by_rows, by_columns = [[1, 2, 3], [4, 5, 6]], [[1, 3, 5], [2, 4, 6]]
    for opening, likely in ((".Data = ", by_rows), ("", by_columns)):
        file.write_text(f"list(y = structure({opening}c(1, 2, 3, 4, 5, 6), .Dim = c(2, 3)))")
        with pytest.warns(CensoredWarning, match="matrix_order='rows'"):
            assert read_values(file, {"y"})[0]["y"].tolist() == likely
        for order, expected in (("rows", by_rows), ("columns", by_columns)):
            assert read_values(file, {"y"}, order)[0]["y"].tolist() == expected
    with pytest.raises(DataError, match="matrix_order must be"):
        read_values(file, {"y"}, "C")


def test_every_spelling_of_a_missing_value():
    spellings = {
        "none": [1, None],
        "jsonlite": [1, "NA"],
        "nan": np.array([1, np.nan]),
        "mask": np.ma.masked_equal([1, 7], 7),
        "nullable": pd.Series([1, pd.NA], dtype="Int64"),
    }
    values, unused = read_values(spellings | {"text": ["a"]}, set(spellings))
    np.testing.assert_array_equal(list(values.values()), [[1, np.nan]] * 5)
    assert unused == ["text"]


def test_starting_values_set_the_number_of_chains():
    assert [len(read_starts(x, {"a"})[0]) for x in (None, {"a": 1}, [{}], [{}] * 3)] == [4, 4, 4, 3]
    numbers = iter(range(4))
    assert [x["a"][0] for x in read_starts(lambda: {"a": next(numbers)}, {"a"})[0]] == [0, 1, 2, 3]
    assert read_starts({"b": 1, ".RNG.seed": 1}, {"a"}) == ([{}] * 4, ["b"])
