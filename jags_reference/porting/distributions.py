"""JAGS's distributions as PyMC's, in Python's words."""

from collections.abc import Sequence
from dataclasses import dataclass

from jags_reference.language.laws import UNIVARIATE, canonical
from jags_reference.language.syntax import Obstacle
from jags_reference.language.values import Shape
from jags_reference.porting.calls import as_float, as_vector
from jags_reference.porting.code import Binding, Code, aligned, combined, library


@dataclass(frozen=True)
class Distribution:
    constructor: str
    #: In them, {0} is JAGS's first argument, {a0} the same in any brackets that it needs, and
    #: {xp} is NumPy or PyTensor.
    arguments: str
    #: How many axes each of JAGS's arguments has.
    ranks: tuple[int, ...]
    #: Each end is a number, the place of an argument as text, or None.
    support: tuple[float | str | None, float | str | None] = (None, None)
    #: How many axes a value has. It has the shape of the first argument.
    rank: int = 0
    #: JAGS's value, less PyMC's.
    origin: int = 0


def _scalar(
    constructor: str,
    arguments: str,
    low: float | str | None = None,
    high: float | str | None = None,
) -> Distribution:
    n_arguments = sum(f"{k}}}" in arguments for k in range(4))
    return Distribution(constructor, arguments, (0,) * n_arguments, (low, high))


DISTRIBUTIONS = {
    "dnorm": _scalar("pm.Normal", "mu={0}, tau={1}"),
    "dt": _scalar("pm.StudentT", "mu={0}, lam={1}, nu={2}"),
    "dnt": _scalar("jags.NoncentralT", "{0}, {1}, {2}"),
    "dlogis": _scalar("pm.Logistic", "mu={0}, s=1 / {a1}"),
    "ddexp": _scalar("pm.Laplace", "mu={0}, b=1 / {a1}"),
    "dflat": _scalar("pm.Flat", ""),
    "dlnorm": _scalar("pm.LogNormal", "mu={0}, tau={1}", 0),
    "dexp": _scalar("pm.Exponential", "lam={0}", 0),
    "dweib": _scalar("pm.Weibull", "alpha={0}, beta=jags.weibull_scale({0}, {1})", 0),
    "dgamma": _scalar("pm.Gamma", "alpha={0}, beta={1}", 0),
    "dchisqr": _scalar("pm.Gamma", "alpha={a0} / 2, beta=0.5", 0),
    "dnchisqr": _scalar("jags.NoncentralChiSquared", "{0}, {1}", 0),
    "df": _scalar("jags.F", "{0}, {1}, 1.0", 0),
    "dscaled.gamma": _scalar("jags.F", "{1}, 1.0, {a0} ** -2.0", 0),
    "dgen.gamma": _scalar("jags.GeneralizedGamma", "{0}, {1}, {2}", 0),
    "dpar": _scalar("pm.Pareto", "alpha={0}, m={1}", "1"),
    "dbeta": _scalar("pm.Beta", "alpha={0}, beta={1}", 0, 1),
    "dunif": _scalar("pm.Uniform", "lower={0}, upper={1}", "0", "1"),
    "dbern": _scalar("pm.Bernoulli", "p={0}", 0, 1),
    "dbin": _scalar("pm.Binomial", "p={0}, n={1}", 0, "1"),
    "dpois": _scalar("pm.Poisson", "mu={0}", 0),
    "dnegbin": _scalar("pm.NegativeBinomial", "p={0}, n={1}", 0),
    "dbetabin": _scalar("pm.BetaBinomial", "alpha={0}, beta={1}, n={2}", 0, "2"),
    "dhyper": _scalar("jags.NoncentralHypergeometric", "{0}, {1}, {2}, {3}", 0, "0"),
    "dcat": Distribution("pm.Categorical", "p=jags.shares({0})", (1,), origin=1),
    "dmnorm": Distribution("pm.MvNormal", "mu={0}, tau={1}", (1, 2), rank=1),
    "dmnorm.vcov": Distribution("pm.MvNormal", "mu={0}, cov={1}", (1, 2), rank=1),
    "dmt": Distribution("pm.MvStudentT", "mu={0}, tau={1}, nu={2}", (1, 2, 0), rank=1),
    "ddirch": Distribution("pm.Dirichlet", "a={0}", (1,), rank=1),
    "dmulti": Distribution("pm.Multinomial", "p=jags.shares({0}), n={1}", (1, 0), rank=1),
    "dwish": Distribution(
        "pm.Wishart", "V=jags.inverse({0}), nu=jags.degrees({1})", (2, 0), rank=2
    ),
}
#: PyMC has the quantile function of these, in a form that it can differentiate.
_WITH_QUANTILES = ("dnorm", "dlnorm", "dlogis", "ddexp", "dexp", "dweib", "dpar", "dunif")
#: A chance of exactly 0 or 1, or a mean of 0, is usual in these.
_DEGENERATE = ("dbern", "dbin", "dpois", "dcat", "dmulti")


@dataclass(frozen=True)
class Applied:
    """A distribution with its arguments."""

    distribution: Distribution
    operands: list[Code]
    #: Of one value.
    shape: Shape

    @property
    def arguments(self) -> str:
        texts = [x.text for x in self.operands]
        atoms = {f"a{k}": x.atom for k, x in enumerate(self.operands)}
        return self.distribution.arguments.format(*texts, xp=library(self.operands), **atoms)

    @property
    def unnamed(self) -> str:
        return f"{self.distribution.constructor}.dist({self.arguments})"

    def value(self, value: Code) -> str:
        """PyMC's, for JAGS's."""
        origin = self.distribution.origin
        return f"{value.within(Binding.SUM)} - {origin}" if origin else value.text


def applied(name: str, operands: Sequence[Code], *, guarded: bool = False) -> Applied:
    """`guarded` is for a sum over values, some of which may be impossible."""
    if (distribution := DISTRIBUTIONS.get(canonical(name))) is None:
        raise Obstacle(f"{name} is not among the distributions that have a twin in PyMC.")
    if len(operands) != len(distribution.ranks):
        raise Obstacle(f"{name} takes {len(distribution.ranks)} argument(s).")
    own = [_of_rank(name, x, rank) for x, rank in zip(operands, distribution.ranks, strict=True)]
    if len({n for x in own for n in x.shape}) > 1:
        raise Obstacle(f"the sizes of the arguments of {name} do not fit each other.")
    if guarded and canonical(name) in _DEGENERATE and own[0].symbolic:
        certain = ", certain=1" * (canonical(name) in ("dbern", "dbin"))
        own[0] = combined(f"jags.guard({own[0].text}{certain})", own[:1], own[0].shape)
    return Applied(distribution, own, own[0].shape if distribution.rank else ())


def _of_rank(name: str, operand: Code, rank: int) -> Code:
    if len(operand.shape) == rank:
        return operand if operand.constant is None else as_float(operand)
    if operand.shape or not rank:
        kind = ("a single number", "a vector", "a matrix")[rank]
        raise Obstacle(f"{name} takes {kind} where it has the size {list(operand.shape)}.")
    vector = as_vector(operand)
    return vector if rank == 1 else combined(f"{vector.text}[..., None]", [vector], (1, 1))


def law_behind(function: str) -> tuple[str, str] | None:
    """The kind and the distribution of a function such as ``pweib`` or ``logdensity.norm``."""
    kind, dot, rest = (
        function.partition(".")
        if function.startswith("logdensity.")
        else (function[:1], "", function[1:])
    )
    name = canonical(f"d{rest}")
    is_known = name in DISTRIBUTIONS if dot else name in UNIVARIATE and kind in ("d", "p", "q")
    return (kind, name) if is_known else None


def has_no_gradient(function: str) -> bool:
    kind, name = law_behind(function) or ("", "")
    no_tails = kind == "p" and name in ("dnt", "dnchisqr", "dhyper")
    return no_tails or (kind == "q" and name not in _WITH_QUANTILES)


def function_of_law(function: str, operands: Sequence[Code]) -> Code:
    kind, name = law_behind(function) or ("", "")
    if name in UNIVARIATE:
        operands, shape = aligned(operands)
        if library(operands) == "np":
            texts = ", ".join(x.text for x in operands)
            return combined(f'jags.evaluate("{function}", {texts})', operands, shape)
        plain = [combined(x.text, [x], (), x.binding) for x in operands[1:]]
    else:
        plain, shape = list(operands[1:]), ()
    if has_no_gradient(function):
        raise Obstacle(f"PyMC cannot differentiate {function}(), and here it has a parameter.")
    law = applied(name, plain)
    given = f"{law.unnamed}, {law.value(operands[0])}"
    text = {
        "d": f"pt.exp(pm.logp({given}))",
        "p": f"pt.exp(pm.logcdf({given}))",
        "q": f"pm.icdf({given})",
        "logdensity": f"pm.logp({given})",
    }[kind]
    return combined(text if library(operands) == "pt" else f"jags.known({text})", operands, shape)
