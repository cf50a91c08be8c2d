"""Default priors are on the centred model; what is reported is as the user wrote it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pymc_censored.inference.coordinates import Coordinates
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.model.origins import origin_problems
from pymc_censored.model.spec import Request, specify
from pymc_censored.model.terms.groups import Groups
from tests.catalogue import tables
from tests.catalogue.changes import far_origins
from tests.catalogue.posing import points_for, pose
from tests.shared import fit

FAR = far_origins(tables.study())


def spec_of(formula, table=FAR, **options):
    return specify(Request(formula=formula, **options), table)


def trial(size=200):
    """Simulated: the arm's effect is 0.6 for each sd of sodium, and 0 at its mean."""
    rng = np.random.default_rng(0)
    arm, sodium = np.arange(size) % 2, np.repeat(rng.normal(140, 3, size // 2), 2)
    y = 0.6 * arm * (sodium - 140) / 3 + rng.normal(size=size)
    return pd.DataFrame({"y": y, "arm": arm, "sodium": sodium, "both": arm * sodium})


def test_the_prior_of_a_product_is_that_of_the_model_centred_by_hand():
    """Each sodium is in both arms, so centring alone makes the columns uncorrelated."""
    table = trial()
    spec = spec_of("y ~ arm * sodium", table)
    draws, log_prior = Coordinates(spec).unpack(points_for(spec))
    (arm, sodium, both), mean, sd = (
        draws["beta"].T,
        table["sodium"].mean(),
        table["sodium"].std(ddof=0),
    )
    level = draws["Intercept"] + arm / 2 + sodium * mean + both * mean / 2
    spread = table["y"].std(ddof=0)
    expected = stats.norm.logpdf(level, table["y"].mean(), 5 * spread)
    for value, scale in (arm + both * mean, 0.5), (sodium + both / 2, sd), (both, sd / 2):
        expected += stats.norm.logpdf(value, 0, 2.5 * spread / scale)
    np.testing.assert_allclose(log_prior[:, 1:].sum(1), expected)


def test_an_interaction_far_from_0_is_that_of_least_squares():
    table = trial()
    matrix = np.column_stack([np.ones(len(table)), table[["arm", "sodium", "both"]]])
    fitted = fit("y ~ arm * sodium", table)
    summary = fitted.summary().iloc[:4]
    # The priors shrink an estimate by under a fiftieth of its sd.
    allowed = 4 * summary["mcse"] + summary["sd"] / 50
    assert (abs(summary["mean"] - np.linalg.lstsq(matrix, table["y"])[0]) < allowed).all()
    assert not posterior_of(fitted).data_problems


def test_a_product_that_was_computed_as_a_column_is_warned_of():
    [problem] = posterior_of(fit("y ~ arm + sodium + both", trial())).data_problems
    assert "a combination of arm, both" in problem


def test_a_users_prior_is_on_the_coefficient_as_written():
    spec = spec_of("y ~ arm * sodium", trial(), priors={"arm": "Normal(1, 2)"})
    coordinates = Coordinates(spec)
    draws, log_prior = coordinates.unpack(points_for(spec))
    [free] = [x for x in coordinates.free if x.axis and "arm" in x.axis.labels]
    place = coordinates.places[free.name].start + free.axis.labels.index("arm")
    np.testing.assert_allclose(log_prior[:, place], stats.norm.logpdf(draws["beta"][:, 0], 1, 2))


def test_slopes_by_group_are_reported_as_written():
    spec = spec_of("y ~ x + (x + I(x**2) | site)", tables.study().assign(x=lambda t: t["x"] + 5))
    fitted, table = pose(spec, points_for(spec)), spec.rows.data
    draws, [group] = posterior_of(fitted).draws, spec.main.term(Groups).groups
    columns = ("1", "x", "I(x ** 2)")
    written = np.column_stack([np.ones(len(table)), table["x"], table["x"] ** 2])
    effects = np.stack([draws[f"{name}|site"][:, table["site"] - 1] for name in columns], -1)
    fixed = draws["Intercept"][:, None] + draws["beta"] * written[:, 1]
    np.testing.assert_allclose(spec.main.evaluate(draws), fixed + (effects * written).sum(-1))
    # The reported sds and correlations give each row the variance that the sampled ones do.
    as_written, sampled = (
        written @ group.as_written.root(draws),
        group.design.matrix @ group.root(draws),
    )
    np.testing.assert_allclose((as_written**2).sum(-1), (sampled**2).sum(-1), rtol=1e-7)
    assert not fitted.summary(groups=True).index.str.contains("centred").any()


@pytest.mark.parametrize(
    ("side", "priors"),
    [("(1 + z || site)", None), ("(z | site)", {"sd(1|site)": "HalfNormal(1)"})],
)
def test_slopes_that_are_tied_to_0_are_warned_of_until_centred(side, priors):
    [problem] = origin_problems(spec_of(f"y ~ z + {side}", priors=priors))
    assert "Write center(z)" in problem
    assert not origin_problems(spec_of(f"y ~ z + {side}", tables.study(), priors=priors))
    centred = f"y ~ z + {side.replace('z', 'center(z)')}"
    far, near = (spec_of(centred, table, priors=priors) for table in (FAR, tables.study()))
    assert not origin_problems(far)
    np.testing.assert_allclose(
        *(spec.main.evaluate(Coordinates(spec).unpack(points_for(spec))[0]) for spec in (far, near))
    )


@pytest.mark.parametrize(
    ("side", "shape", "is_tied"),
    [
        ("x", "x", True),
        ("x", "arm", True),
        ("arm + stage", "arm + stage", True),
        ("arm * stage", "arm + stage", False),
        ("0 + arm + x", "arm", False),
        ("1", "1", False),
    ],
)
def test_a_shape_that_ties_the_model_to_the_unit_of_time_is_warned_of(side, shape, is_tied):
    ask = {"formula": f"Surv(time, status) ~ {side}", "formulas": {"shape": f"~ {shape}"}}
    assert bool(origin_problems(spec_of(**ask, family="weibull_ph"))) == is_tied
    assert not origin_problems(spec_of(**ask, family="weibull"))
