"""Find the models that change with a covariate's origin or with the unit of time."""

from collections.abc import Iterator

from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.base import moments
from pymc_censored.model.terms.groups import Groups

#: A covariate whose mean is this many sds from 0 has no data anywhere near 0.
_FAR = 4.0


def origin_problems(spec: Spec) -> list[str]:
    return [*_slopes_tied_to_0(spec), *_shapes_tied_to_time_1(spec)]


def _slopes_tied_to_0(spec: Spec) -> Iterator[str]:
    for predictor in spec.predictors.values():
        groups = predictor.term(Groups).groups
        with_intercepts = {group.design.factor for group in groups if "1" in group.design.columns}
        for group in groups:
            design = group.written
            if group.centring or design.factor not in with_intercepts:
                continue
            means, scales = moments(design.matrix, spec.rows.weights)
            for name, mean, scale in zip(design.columns, means, scales, strict=True):
                if abs(mean) <= _FAR * scale:
                    continue
                what = (
                    "have their priors"
                    if "1" in design.columns
                    else "are uncorrelated with their slopes"
                )
                yield (
                    f"The intercepts by {design.factor!r} {what} where {name} is 0, but {name} is "
                    f"near {mean:.4g}. So the results depend on its origin. Write center({name}) "
                    "in its place."
                )


def _shapes_tied_to_time_1(spec: Spec) -> Iterator[str]:
    ridge = spec.family.ridge
    if ridge and ridge.unitless_twin and ridge.parameter in spec.predictors:
        own = spec.predictors[ridge.parameter].design
        if spec.main.linear.cells is None and (own.columns or own.groups or own.calls):
            yield (
                f"The results depend on the unit of {spec.rows.outcome_name!r}: the main formula "
                f"gives the cumulative hazard at time 1, and has no level of its own for each "
                f"{ridge.parameter}. Use family={ridge.unitless_twin!r}, which is the same model "
                "in any unit."
            )
