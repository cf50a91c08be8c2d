"""The translated model's density, against the JAGS model's own. Nothing is sampled."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from jags_reference import to_pymc
from jags_reference.language.functions import FUNCTIONS
from jags_reference.language.laws import LOG_DENSITIES, functions_of_laws
from jags_reference.language.model import read_model
from jags_reference.language.values import Evaluator
from jags_reference.porting.calls import CALLS
from jags_reference.porting.distributions import DISTRIBUTIONS, has_no_gradient
from tests.jags.porting.examples import EXAMPLES
from tests.jags.porting.oracle import evaluated, log_density, node_by_node, somewhere, values_at
from tests.jags.spellings import SPELLINGS
from tests.jags.test_language import DATA, EXPRESSIONS, PARAMETERS, value_in

NA = np.nan
SUMMED = {"cured_counts": ("state", [1, 0])}
PLAIN = [
    *("multinomial_logit", "repeated_measures", "partly_missing_pairs", "correlated_slopes"),
    *("curves_by_tree", "smoothed_rates", "censored_covariate", "population", "hidden_states"),
    "counting_process",
]


def assert_same_density(code, data, inits=None, summed=None):
    translation = to_pymc(code, data, inits=inits)
    point = somewhere(translation)
    expected = node_by_node(code, data, values_at(translation, point), summed)
    assert np.isfinite(expected)
    assert log_density(translation.model, point) == pytest.approx(expected, rel=1e-7)
    return translation


@pytest.mark.parametrize("name", [*PLAIN, *SUMMED])
def test_each_kind_of_model(name):
    example = EXAMPLES[name]()
    model = assert_same_density(example.code, example.data, example.inits, SUMMED.get(name)).model
    assert len(model.basic_RVs) <= 8
    assert name == "hidden_states" or all(x.dtype == "float64" for x in model.free_RVs)


def test_a_mixture_sums_only_over_the_classes_that_are_unknown():
    example = EXAMPLES["mixture"]()
    translation = to_pymc(example.code, example.data, inits=example.inits)
    model, point = translation.model, somewhere(translation)
    at, y = values_at(translation, point), example.data["y"]
    centres = at["centre"][0] + [0, at["gap"].item()]
    joint = stats.norm.pdf(y[:, None], centres, at["tau"] ** -0.5) * at["share"]
    expected = np.log([joint[0, 0], *joint[1:-1].sum(1), joint[-1, 1]]).sum()
    found = evaluated(model, model.logp(model.observed_RVs), point)
    assert found == pytest.approx(expected) and "Summed out: class." in translation.notes


def test_a_change_point_is_summed_over_all_rows_at_once():
    example = EXAMPLES["change_point"]()
    model, x = to_pymc(example.code, example.data).model, example.data["x"]
    means = 0.5 + np.where(x[:, None] > x, -1, -0.4) * (x[:, None] - x)
    each = stats.norm.logpdf(example.data["y"][:, None], means, 0.5).sum(0)
    point = {"a": 0.5, "b": np.array([-0.4, -1]), "tau_log__": np.log(4)}
    found = evaluated(model, model.logp(model.potentials), point)
    assert found == pytest.approx(np.log(np.exp(each).mean()))


def test_every_function_and_operator():
    usable = [x for x in EXPRESSIONS if not has_no_gradient(x.partition("(")[0])]
    lines = "".join(f"a{k} <- {text}\n" for k, text in enumerate(usable))
    # With data below both, k is neither left out nor summed out.
    anchor = "y ~ dnorm(u + sum(v) + sum(M), 1); z ~ dnorm(k, 1) T(k - 9, )"
    code, data = f"model {{ {anchor} {PARAMETERS} {lines} }}", DATA | {"y": 0, "z": 1}
    translation = to_pymc(code, data, inits={"v": [0.3, -1.2, 0.8], "k": 2})
    model, point = translation.model, somewhere(translation)
    values = {name: x.reshape(-1, 1) for name, x in values_at(translation, point).items()}
    graph = read_model(code, data, None).graph
    evaluate = Evaluator(graph, values.__getitem__)
    names = [f"a{k}" for k, text in enumerate(usable) if f"a{k}" in model]
    assert len(names) > 0.9 * len(usable)
    found = evaluated(model, model.replace_rvs_by_values([model[x] for x in names]), point)
    for name, ours in zip(names, found, strict=True):
        expected = evaluate(next(iter(graph.plates(name))).term(graph.relations[name][0][0].target))
        text = usable[int(name[1:])]
        np.testing.assert_allclose(np.ravel(ours), expected.ravel(), 1e-7, 1e-12, err_msg=text)
    plain = {x for x in FUNCTIONS if x not in functions_of_laws() and x[0] != "."}
    assert plain - set(CALLS) == {":", "rep"}


def test_every_function_of_the_data_alone():
    fixed = {"u": 0.4, "k": 2, "v": [0.3, -1.2, 0.8], "M": [[5, 0.2], [-0.3, 4.5]]}
    total = " + ".join(f"{k + 1} * sum(a{k})" for k in range(len(EXPRESSIONS)))
    lines = "".join(f"a{k} <- {text}\n" for k, text in enumerate(EXPRESSIONS))
    code = f"model {{ {lines} total <- {total}; y ~ dnorm(total, 1) }}"
    data = {name: np.array(x, float, ndmin=1) for name, x in (DATA | fixed).items()}
    expected = value_in(code, "total", data).item()
    model = to_pymc(code, data | {"y": expected + 1}).model
    assert log_density(model, {}) == pytest.approx(stats.norm.logpdf(1), abs=1e-5)


#: With the parameter a near 2: the arguments, and a value.
LAWS = {
    **dict.fromkeys(["dnorm", "dlogis", "ddexp", "dlnorm", "dweib", "dgamma"], ("a, 3", 0.7)),
    **dict.fromkeys(["dt", "dnt", "dgen.gamma"], ("0.5, a, 3", 0.7)),
    **dict.fromkeys(["dexp", "dchisqr", "dpois"], ("a", 3)),
    **dict.fromkeys(["dnchisqr", "df", "dscaled.gamma", "dbeta"], ("3, a", 0.7)),
    **dict.fromkeys(["dbin", "dnegbin"], ("a / 5, 7", 3)),
    "dpar": ("a, 0.5", 0.7),
    "dunif": ("0, a", 0.7),
    "dbern": ("a / 5", 0),
    "dbetabin": ("a, 3, 7", 3),
    "dhyper": ("5, 6, 4, a", 3),
    "dcat": ("c(1, a, 3)", 2),
    **dict.fromkeys(["dmnorm", "dmnorm.vcov"], ("c(a, 0), a * S", [1, 2])),
    "dmt": ("c(a, 0), a * S, 3", [1, 2]),
    "ddirch": ("c(a, 3)", [0.3, 0.7]),
    "dmulti": ("c(a, 3), 5", [2, 3]),
    "dwish": ("a * S, 3", [[1, 0.2], [0.2, 2]]),
}


def test_every_distribution_as_an_outcome():
    assert set(LAWS) == set(LOG_DENSITIES) == set(DISTRIBUTIONS) - {"dflat"}
    lines = [f"y{k} ~ {name}({given})" for k, (name, (given, _)) in enumerate(LAWS.items())]
    data = {f"y{k}": value for k, (_, value) in enumerate(LAWS.values())} | {"S": DATA["S"]}
    assert_same_density(f"model {{ a ~ dlnorm(0.7, 9); {'; '.join(lines)} }}", data)


@pytest.mark.parametrize(
    "prior",
    [
        *("dgamma(3, 2) T(, 5)", "dt(0, 1, 1) T(0, )", "dnorm(a, 1) T(a - 1, 4)"),
        *("dgen.gamma(3, a, 1.5)", "dscaled.gamma(a, 2)", "dpar(a, 1)", "dlnorm(a, 1) T(, 3)"),
        pytest.param("dbeta(a, 3) T(, 0.9)", marks=pytest.mark.slow),
    ],
)
def test_a_prior_keeps_its_range_and_its_constant(prior):
    code = f"model {{ a ~ dlnorm(0.7, 9); x ~ {prior}; y ~ dnorm(x * a, 1) }}"
    translation = assert_same_density(code, {"y": 1})
    point = somewhere(translation)
    for far in (-8.0, 3.0):
        moved = {name: np.array(far) if name.startswith("x") else x for name, x in point.items()}
        assert np.isfinite(log_density(translation.model, moved))


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_censoring_in_any_spelling_has_no_latent_value(spelling):
    translation = to_pymc(*SPELLINGS[spelling])
    assert [x.name for x in translation.model.free_RVs] == ["rate"]
    assert "pc.Censored(" in translation.code
    found = log_density(translation.model, {"rate_log__": np.log(0.2)})
    assert found == pytest.approx(4 * np.log(0.2) - 31 * 0.2)


@pytest.mark.parametrize("encoding", ["default", "bernoulli", "potential"])
def test_each_encoding_of_every_kind_of_row(encoding):
    code = """model {
      for (g in 1:2) { for (j in 1:3) {
        y[g, j] ~ dnorm(m * g, 4) T(-3, ); bin[g, j] ~ dinterval(y[g, j], cuts)
      } }
      m ~ dnorm(0, 1)
    }"""
    data = {"y": [[NA, NA, 0.5], [NA, NA, 3]], "bin": [[0, 1, 1], [2, NA, 2]], "cuts": [0, 1]}
    model = to_pymc(code, data, encoding=encoding).model
    first, second = (stats.truncnorm((-3 - m) / 0.5, np.inf, m, 0.5) for m in (0.4, 0.8))
    chances = [
        first.cdf(0),
        first.cdf(1) - first.cdf(0),
        first.pdf(0.5),
        second.sf(1),
        second.pdf(3),
    ]
    expected = np.log(chances).sum() + stats.norm.logpdf(0.4)
    assert log_density(model, {"m": 0.4}) == pytest.approx(expected)
    assert ("y_one_sided" in model, "y_censored" in model) == (
        encoding == "bernoulli",
        encoding == "potential",
    )


def test_censored_counts_in_a_class_that_is_summed_out():
    code = """model {
      for (g in 1:2) { k[g] ~ dbern(0.3) }
      for (i in 1:4) { y[i] ~ dpois(m * (1 + k[group[i]])); few[i] ~ dbern(y[i] < 3) }
      m ~ dexp(1)
    }"""
    model = to_pymc(code, {"y": [NA, 4, NA, NA], "few": [1, 0, 1, 0], "group": [1, 1, 2, 2]}).model
    law, shares = stats.poisson([2, 4]), np.array([0.7, 0.3])
    expected = np.log(shares @ (law.cdf(2) * law.pmf(4)) * (shares @ (law.cdf(2) * law.sf(2)))) - 2
    assert log_density(model, {"m_log__": np.log(2)}) == pytest.approx(expected)


_NORMAL = stats.norm(0.5)


@pytest.mark.parametrize(
    ("lines", "data", "others", "expected"),
    [
        ("y ~ dnorm(m, 1); z ~ dinterval(y, 2)", {"z": 1}, {}, _NORMAL.sf(2)),
        ("y ~ dnorm(m, 1); z ~ dround(y, 0)", {"z": 2}, {}, _NORMAL.sf(1.5) - _NORMAL.sf(2.5)),
        ("y ~ dnorm(m, 1); z ~ dinterval(y, 3 * m)", {"z": 0}, {}, _NORMAL.cdf(1.5)),
        ("y ~ dnorm(m, 1); z ~ dinterval(y, 3 * m)", {"z": 0, "y": 1}, {}, _NORMAL.pdf(1)),
        ("y ~ dnorm(m, 1); z ~ dinterval(y, 3 * m)", {"z": 0, "y": 2}, {}, 0),
        ("y ~ dnorm(m, 1); z ~ dinterval(cos(y), 0)", {"z": 1}, {"y": 1.0}, _NORMAL.pdf(1)),
        ("y ~ dnorm(m, 1); z ~ dinterval(cos(y), 0)", {"z": 1}, {"y": 2.0}, 0),
        # BUGS does not divide by the chance of the limits, as T(,) would.
        (
            "b ~ dnorm(m, 1) I(1, ); y ~ dnorm(b, 1)",
            {"y": 0.5},
            {"b_within__": 0.0},
            _NORMAL.pdf(2) ** 2,
        ),
        (
            "a ~ dnorm(m, 1); b ~ dnorm(m, 1); y ~ dsum(a, b)",
            {"y": 3},
            {"a": 1.0},
            _NORMAL.pdf(1) * _NORMAL.pdf(2),
        ),
        # k could be summed out on its own, but not once j has been.
        (
            "j ~ dbern(0.2 + 0.5 * k); k ~ dbern(0.5); x ~ dnorm(m * k, 1); y ~ dnorm(m * j, 1)",
            {"x": 1, "y": 2},
            {"k": 1},
            0.5 * _NORMAL.pdf(1) * (0.7 * _NORMAL.pdf(2) + 0.3 * stats.norm.pdf(2)),
        ),
    ],
)
def test_limits_and_sums_on_single_nodes(lines, data, others, expected):
    model = to_pymc(f"model {{ {lines}\nm ~ dnorm(0, 1) }}", data).model
    assert {x.name for x in model.value_vars} == {"m", *others}
    found = np.exp(log_density(model, {"m": 0.5, **others}))
    assert found == pytest.approx(expected * stats.norm.pdf(0.5))


LOOPS = """model {
  for (g in 1:max(G, n[1] - 9)) {
    for (j in 1:n[g]) {
      y[g, j] ~ dnorm(u[owner[g]] + sum(w[1:j]) + mean(w[j:3]) * b[g, ] %*% x, 1)
    }
    b[g, 1:2] <- u[owner[g]] * c(1, g) + prod(w[1:n[g]])
    u[g] ~ dnorm(0, 1)
  }
  for (j in 1:3) { w[4 - j] ~ dnorm(j, 1) }
}"""


@settings(max_examples=6)
@given(st.lists(st.tuples(st.integers(1, 3), st.booleans()), min_size=1, max_size=4), st.randoms())
def test_ragged_loops_nested_subscripts_and_gaps(groups, random):
    y = np.array([[random.random() for _ in range(3)] for _ in groups])
    y[1:, 0] = np.where([x for _, x in groups[1:]], NA, y[1:, 0])
    data = {"G": len(groups), "n": [n for n, _ in groups], "y": y, "x": [0.5, -2]}
    data["owner"] = [random.randint(1, len(groups)) for _ in groups]
    assert_same_density(LOOPS, data)


@pytest.mark.parametrize(
    "lines",
    [
        "s[4] <- a; for (t in 1:3) { s[t] <- s[t + 1] * a }",
        "s[1] <- a; for (t in 2:4) { s[t] <- sum(s[1:(t - 1)]) }",
        "r[1] <- 2; for (t in 2:4) { r[t] <- r[t - 1] + t }; for (t in 1:4) { s[t] <- a * r[t] }",
        "for (j in 1:2) { r[j, 1] <- a * j; for (t in 2:4) { r[j, t] <- r[3 - j, t - 1] + a } }\n"
        "s <- r[1, ]",
        "s[2] <- a; for (t in 1:3) { s[to[t]] <- s[from[t]] + a }",
        "s[1] ~ dexp(1); for (t in 2:4) { s[t] ~ dgamma(2, s[t - 1] * a) }",
        "s0 <- a\n" + "".join(f"s{k + 1} <- s{k}\n" for k in range(300)) + "s <- rep(s300, 4)",
        "s <- rep(" + "cos(" * 110 + "a" + ")" * 110 + ", 4)",
    ],
    ids=["backwards", "all the past", "of data", "two series", "a tree", "a walk", "names", "deep"],
)
def test_lines_that_read_their_own_earlier_turns(lines):
    code = f"model {{ a ~ dlnorm(0, 4)\n{lines}\nfor (i in 1:4) {{ y[i] ~ dnorm(s[i], 1) }} }}"
    assert_same_density(code, {"y": [1, 2, 3, 4], "to": [1, 3, 4], "from": [4, 2, 3]})
