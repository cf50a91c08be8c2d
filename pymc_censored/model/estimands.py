"""The parameters as a fit reports them, each with its name, its place and its prior."""

from pymc_censored.model.predictor import Predictor
from pymc_censored.model.request import has_cure
from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.base import Estimand

#: In the order in which a summary lists them.
_ROLES = ("coefficient", "spread", "effect")


def estimands_of(spec: Spec) -> list[Estimand]:
    """In the order of a summary, with the groups' own effects last."""
    found = _of_predictor(spec, spec.main)
    if spec.baseline:
        found += spec.baseline.estimands()
    for parameter in spec.parameters:
        if (name := parameter.name) in spec.priors:
            found.append(Estimand(name, name, None, spec.priors[name]))
        else:
            found += _of_predictor(spec, spec.predictors[name])
    for covariate in spec.covariates:
        for name in covariate.predictors:
            found += _of_predictor(spec, spec.predictors[name])
        found += [Estimand(x.name, x.name, None, spec.priors[x.name]) for x in covariate.parameters]
    return sorted(found, key=lambda estimand: _ROLES.index(estimand.role))


def is_survival(spec: Spec) -> bool:
    """Whether the outcome is written as a time to an event."""
    return spec.request.formula.lstrip().lower().startswith("surv(")


def ratio_name(spec: Spec) -> str | None:
    """What the exponential of a coefficient of the main formula is, if it is a ratio.

    A factor on every quantile is a time ratio only if the outcome is known to be a time.
    """
    name = spec.family.ratios.get(spec.link)
    is_time = is_survival(spec) or spec.request.id is not None or has_cure(spec.request)
    return "ratio of medians" if name == "time ratio" and not is_time else name


def _of_predictor(spec: Spec, predictor: Predictor) -> list[Estimand]:
    if predictor.name:
        ratios = {"log": f"ratio of {predictor.name}", "logit": f"odds ratio of {predictor.name}"}
        ratio, note = ratios.get(predictor.link), ""
    else:
        ridge = spec.family.ridge
        ratio, note = ratio_name(spec), ridge.note if ridge else ""
    return [estimand for term in predictor.terms for estimand in term.estimands(ratio, note)]
