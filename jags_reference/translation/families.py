"""Each family in JAGS's terms. Templates take the row's parameters by name, and a value `y`."""

from dataclasses import replace

from jags_reference.translation.baselines import integral_at, is_flexible, value_at
from jags_reference.translation.law import Form
from jags_reference.translation.script import NotExpressible
from pymc_censored.model.spec import Spec


def _native(name: str, arguments: str, survival: str | None = None, *definitions: str) -> Form:
    return Form(
        distribution=f"d{name}({arguments})",
        cdf=f"p{name}({{y}}, {arguments})",
        log_density=f"logdensity.{name}({{y}}, {arguments})",
        survival=survival,
        definitions=definitions,
    )


def _by_hazard(log_hazard: str, cumulative: str, *definitions: str) -> Form:
    return Form(
        cdf=f"(1 - exp(-{cumulative}))",
        survival=f"exp(-{cumulative})",
        log_density=f"{log_hazard} - {cumulative}",
        definitions=definitions,
    )


def _exponential(log_rate: str) -> Form:
    return _native("exp", "rate[i]", "exp(-rate[i] * {y})", f"rate[i] <- exp({log_rate})")


def _weibull(log_rate: str) -> Form:
    survival = "exp(-rate[i] * {y}^{shape})"
    return _native("weib", "{shape}, rate[i]", survival, f"rate[i] <- exp({log_rate})")


_Z = "({y} - eta[i]) / {sigma}"
_LOG_Z = "(log({y}) - eta[i]) / {sigma}"
_GAMMA_VALUE = f"exp({{Q}} * {_LOG_Z}) / {{Q}}^2"
_GAMMA_CDF = f"pgamma({_GAMMA_VALUE}, 1 / {{Q}}^2, 1)"

#: The families that need nothing but their parameters.
FORMS = {
    "normal": _native("norm", "eta[i], 1 / {sigma}^2", f"phi(-{_Z})"),
    "student_t": _native("t", "eta[i], 1 / {sigma}^2, {nu}", f"pt(-{_Z}, 0, 1, {{nu}})"),
    "logistic": _native("logis", "eta[i], 1 / {sigma}", f"ilogit(-{_Z})"),
    "lognormal": _native("lnorm", "eta[i], 1 / {sigma}^2", f"phi(-{_LOG_Z})"),
    "loglogistic": Form(
        distribution="dlogis(eta[i], 1 / {sigma})",
        of_log=True,
        cdf=f"ilogit({_LOG_Z})",
        survival=f"ilogit(-{_LOG_Z})",
        log_density="logdensity.logis(log({y}), eta[i], 1 / {sigma}) - log({y})",
    ),
    "exponential": _exponential("-eta[i]"),
    "exponential_ph": _exponential("eta[i]"),
    "weibull": _weibull("-{shape} * eta[i]"),
    "weibull_ph": _weibull("eta[i]"),
    "gamma": _native("gamma", "{shape}, {shape} / exp(eta[i])"),
    # JAGS's dgen.gamma covers Q > 0 only.
    "gengamma": Form(
        cdf=f"ifelse({{Q}} > 0, {_GAMMA_CDF}, 1 - {_GAMMA_CDF})",
        log_density=f"logdensity.gamma({_GAMMA_VALUE}, 1 / {{Q}}^2, 1) + {{Q}} * {_LOG_Z}"
        " - log(abs({Q}) * {sigma} * {y})",
    ),
    "gompertz": _by_hazard(
        "eta[i] + {rate} * {y}", "exp(eta[i]) * (exp({rate} * {y}) - 1) / {rate}"
    ),
    "beta": _native(
        "beta",
        "a[i], b[i]",
        "pbeta(1 - {y}, b[i], a[i])",
        "a[i] <- {precision} * ilogit(eta[i])",
        "b[i] <- {precision} * ilogit(-eta[i])",
    ),
    "poisson": _native("pois", "exp(eta[i])", "pgamma(exp(eta[i]), {y} + 1, 1)"),
    "negative_binomial": _native("negbin", "{alpha} / ({alpha} + exp(eta[i])), {alpha}"),
}
_CHANCES = {"logit": "ilogit", "probit": "phi", "cloglog": "icloglog", "identity": ""}
#: The same laws, in the form in which JAGS best samples a value that is hidden.
SAMPLED_FORMS = FORMS | {
    "lognormal": replace(FORMS["lognormal"], distribution=FORMS["normal"].distribution, of_log=True)
}


def form_of(spec: Spec) -> Form:
    name, inverse_link = spec.family.name, _CHANCES.get(spec.link)
    if name in FORMS:
        return FORMS[name]
    if name in ("spline_ph", "spline_aft", "piecewise_ph") and is_flexible(spec):
        return _smooth_error() if name == "spline_aft" else _flexible_hazard()
    if name == "piecewise_ph" and spec.baseline and spec.baseline.knots is not None:
        # Every digit counts: a knot is often an observed time, which must fall on its own side.
        return _piecewise(list(map(repr, spec.baseline.knots.tolist())))
    if name == "ordinal" and spec.link in ("logit", "probit"):
        return _ordinal(len(spec.rows.levels), _CHANCES[spec.link])
    if name in ("binomial", "bernoulli") and inverse_link is not None:
        trials = "trials[i]" if name == "binomial" else "1"
        return _native("bin", f"chance[i], {trials}", None, f"chance[i] <- {inverse_link}(eta[i])")
    raise NotExpressible(f"The family {name!r} with link {spec.link!r} has no JAGS translation.")


def _flexible_hazard() -> Form:
    return _by_hazard(f"eta[i] + log({value_at('{y}')})", f"exp(eta[i]) * {integral_at('{y}')}")


def _smooth_error() -> Form:
    score, slope = integral_at(f"({_LOG_Z})"), value_at(f"({_LOG_Z})")
    return Form(
        cdf=f"phi({score})",
        survival=f"phi(-{score})",
        log_density=f"logdensity.norm({score}, 0, 1) + log({slope} / ({{sigma}} * {{y}}))",
    )


def _piecewise(knots: list[str]) -> Form:
    log_hazard, exposures = "eta[i]", [f"min({{y}}, {knots[0]})"]
    for k, knot in enumerate(knots, start=1):
        until = f"min({{y}}, {knots[k]})" if k < len(knots) else "{y}"
        log_hazard += f" + hazard_step[{k}] * ({{y}} > {knot})"
        exposures.append(f"exp(sum(hazard_step[1:{k}])) * max(0, {until} - {knot})")
    return _by_hazard(log_hazard, f"exp(eta[i]) * ({' + '.join(exposures)})")


def _ordinal(levels: int, inverse_link: str) -> Form:
    inner = f"1:{levels - 1}"
    return Form(
        distribution="dcat(chance[i, ])",
        cdf="at_most[i, {y}]",
        log_density="log(chance[i, {y}])",
        definitions=(
            f"for (k in {inner}) {{{{ at_most[i, k] <- {inverse_link}(cutpoint[k] - eta[i]) }}}}",
            f"chance[i, 1:{levels}] <- c(at_most[i, {inner}], 1) - c(0, at_most[i, {inner}])",
        ),
    )
