"""The checks and models of states with hidden covariates and series. The tables are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import pymc_censored as pc
from pymc_censored.answers.survival.held_out import hold_out
from pymc_censored.inference.posterior import posterior_of
from tests.answers.posed import posed
from tests.answers.states.histories import by_state
from tests.catalogue import tables
from tests.catalogue.models import EPISODES, SURV, model
from tests.catalogue.pairs import combined
from tests.catalogue.posing import points_for, pose, spec_of
from tests.shared import fit, slow

pytestmark = pytest.mark.filterwarnings("ignore::pymc_censored.CensoredWarning")

STUDY = tables.study()
LEAD = {"covariates": {"lead": "lognormal"}}
#: The hazard is RATE times the lead, whose log is standard normal.
RATE, DRAWS = 0.4, 4000


def at_start(own, table=STUDY):
    spec = spec_of(own, table)
    return pose(spec, points_for(spec))


def with_hidden_lead(formula="Surv(time, status) ~ log(lead)", table=STUDY, size=DRAWS, **options):
    draws = {"Intercept": np.log(RATE), "beta": [1.0], "lead_Intercept": 0.0, "lead_sigma": 1.0}
    options |= {"formulas": {"lead": "~ 1"}, "family": "exponential_ph"}
    return posed(formula, table, draws, size=size, **LEAD, **options)


def survival_below_the_limit(time, other_rate=0.0):
    def weighted(z):
        return stats.norm.pdf(z) * np.exp(-(RATE * np.exp(z) + other_rate) * time)

    return integrate.quad(weighted, -12, np.log(0.5))[0] / stats.norm.cdf(np.log(0.5))


@pytest.mark.parametrize(
    "features",
    [
        ("covariates=",),
        ("ar(noise=True)",),
        ("id=", "weights="),
        ("id=", "covariates="),
        slow(("ar()",)),
        slow(("covariates=", "ar(noise=True)")),
    ],
    ids=str,
)
def test_every_check_takes_the_fitted_subjects_and_new_ones(features):
    own = combined(*features)
    fitted = at_start(own, table := own.table())
    for new in (None, table.tail(40)):
        assert 0 < fitted.concordance(new).harrell < 1
        assert 0 < fitted.brier(new, at=3, given=1).table["brier"].item() < 1
        assert (
            fitted.calibration(new, at=3, given=1, groups=2).table["predicted"].between(0, 1).all()
        )
    assert fitted.proportional_hazards().table["p"].between(0, 1).any()
    assert fitted.at_risk(at=1).iloc[0, 0] > 0


@pytest.mark.parametrize(("given", "split"), [(None, False), (6.0, False), (6.0, True)])
def test_a_hidden_covariate_is_averaged_over_among_those_still_at_risk(given, split):
    table = STUDY.assign(entry=0.0, time=STUDY["time"] + 8, subject=STUDY.index)
    if split:
        table = pd.concat([table.assign(entry=5.0), table.assign(time=5.0, status=0)])
    fitted = with_hidden_lead(EPISODES + "log(lead)", table, id="subject")
    held = hold_out(posterior_of(fitted), "This", table, None, False)
    horizons = np.array([10.0])
    places, _, risks = held.risks(held.follow_up.cohort(given, horizons), horizons)
    hidden = risks[(table["lead"] == "<0.5").to_numpy()[places]]
    expected = 1 - survival_below_the_limit(10) / survival_below_the_limit(given or 0)
    # A risk's sd among the draws is below 0.25.
    assert abs(hidden.mean() - expected) < 5 * 0.25 / np.sqrt(DRAWS * len(hidden))


def test_a_row_of_a_series_is_predicted_from_its_past_alone():
    own, horizons = model(SURV + "x + ar(visit, by=site)", "lognormal"), np.array([2.0])
    table = STUDY.assign(status=1)
    points = points_for(spec_of(own, table))

    def risks(table):
        held = hold_out(posterior_of(pose(spec_of(own, table), points)), "This", None, None, False)
        law, parameters = held.folds[0].law_of(np.arange(len(table)))
        return law.log_sf(horizons, parameters)

    row = 2 * tables.SITES
    changed = table.assign(time=table["time"].mask(table.index == row, 50))
    differs = ~np.isclose(risks(table), risks(changed)).all(0)
    assert list(np.flatnonzero(differs)) == [row + tables.SITES]


@pytest.mark.slow
def test_hazards_that_are_proportional_given_a_hidden_covariate_pass_the_test():
    rng, size = np.random.default_rng(1), 1500
    lead = rng.lognormal(size=size)
    time = rng.exponential(1 / (RATE * lead))
    table = pd.DataFrame({"lead": np.where(lead < 2, "<2", lead.round(4).astype(str)), "status": 1})
    sound, drifting = (
        with_hidden_lead(table=table.assign(time=x), size=20)
        .proportional_hazards()
        .table["p"]
        .item()
        for x in (time, np.where(lead < 2, time, time**0.4))
    )
    assert drifting < 1e-4 < sound


def test_one_transition_may_have_a_hidden_covariate():
    relapse = with_hidden_lead("Surv(time, cause) ~ log(lead)", event="relapse")
    options = {"size": DRAWS, "family": "exponential_ph", "event": "death"}
    death = posed("Surv(time, cause) ~ 1", STUDY, {"Intercept": np.log(0.1)}, **options)
    states = pc.multistate({("well", "relapse"): relapse, ("well", "death"): death})
    well = by_state(states.predict({"lead": ["<0.5"]}, at=5))[0, 0]
    assert abs(well - survival_below_the_limit(5, 0.1)) < 5 * 0.25 / np.sqrt(DRAWS)
    parts = (x.criteria().mean_deviance for x in (relapse, death))
    assert states.criteria().mean_deviance == pytest.approx(sum(parts))
    other = with_hidden_lead("Surv(time, cause) ~ log(lead)", event="death", size=20)
    with pytest.raises(pc.DataError, match="one hidden value"):
        pc.multistate({("well", "relapse"): relapse, ("well", "death"): other})


@pytest.mark.parametrize("noise", [True, slow(False)])
def test_a_transition_with_a_series_is_forecast_as_its_fit_is(noise):
    fitted = at_start(model(SURV + f"x + ar(visit, by=site, noise={noise})", "lognormal"))
    states, new = pc.multistate({("well", "ill"): fitted}), STUDY.tail(3)
    expected = fitted.predict(new, kind="survival", at=2)["mean"]
    found = states.predict(new, at=2).query("state == 'well'")["mean"]
    np.testing.assert_allclose(found, expected, atol=1e-4)
    assert states.criteria().mean_deviance == pytest.approx(fitted.criteria().mean_deviance)


@pytest.mark.slow
def test_sensitivity_takes_the_series_that_its_refusal_asks_for():
    formula = SURV + "x + ar(visit, by=site{})"
    with pytest.raises(pc.DataError, match="noise=True"):
        at_start(model(formula.format(""), "weibull")).sensitivity()
    fitted = fit(formula.format(", noise=True"), STUDY, family="weibull", cores=1, draws=300)
    analysis = fitted.sensitivity([-0.5, 0.5], progressbar=False)
    assert analysis.scenarios["share_below"].is_monotonic_decreasing
