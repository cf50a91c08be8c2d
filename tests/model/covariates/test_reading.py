"""How censored covariates are read, what they are given by default, and what is refused."""

import numpy as np
import pandas as pd
import pytest

import pymc_censored as pc
from pymc_censored.model.estimands import estimands_of
from pymc_censored.model.spec import Request, specify
from tests.data.remedies import option_in
from tests.model.covariates.tables import LEAD, lead_table, typed

ROWS = 60
TABLE = lead_table(ROWS).assign(
    arm=np.resize(list("ab"), ROWS),
    lab=np.resize(list("pqr"), ROWS),
    well=np.arange(ROWS) // 6,
    dose=np.linspace(1, 2, ROWS),
    zinc=typed(np.exp(np.sin(np.arange(ROWS))), 0.8),
    time=np.linspace(1, 9, ROWS),
    died=np.resize([1, 1, 0], ROWS),
)
BOTH = LEAD | {"zinc": "gamma"}


def spec_of(formula, table=TABLE, covariates=LEAD, **options):
    spec = specify(Request(formula=formula, covariates=covariates, **options), table)
    assert spec.hidden is None or spec.hidden.nodes
    return spec


def refusal(*arguments, **options):
    with pytest.raises(pc.DataError) as caught:
        spec_of(*arguments, **options)
    return str(caught.value)


def with_cells(*cells):
    return TABLE.assign(lead=[*cells, *TABLE["lead"][len(cells) :]])


def test_cells_are_read_as_in_an_outcome():
    cells = (
        "<0.5",
        ">9",
        "1 to 2",
        None,
        "",
        "NA",
        "0.3 U",
        "ND",
        "2.5 ",
        "(0, 3]",
    )
    rows = spec_of("y ~ lead", with_cells(*cells), labels={"ND": "<0.1"}).rows
    readings, inf = rows.readings["lead"], np.inf
    assert readings.lower[:10].tolist() == [-inf, 9, 1, -inf, -inf, -inf, -inf, -inf, 2.5, -inf]
    assert readings.upper[:10].tolist() == [0.5, inf, 2, inf, inf, inf, 0.3, 0.1, 2.5, 3]
    assert (readings.lower <= readings.stand_ins).all() & (
        readings.stand_ins <= readings.upper
    ).all()
    assert "1 above a limit, 1 in a range, 3 empty" in rows.notes[-1]


def test_an_empty_cell_keeps_its_row_even_if_other_gaps_drop_theirs():
    table = TABLE.assign(
        lead=TABLE["true"].mask(TABLE.index < 5), z=TABLE["z"].mask(TABLE.index == 9)
    )
    rows = spec_of("y ~ lead + z", table, missing="drop").rows
    assert len(rows.outcome) == ROWS - 1 and rows.readings["lead"].hidden.sum() == 5


@pytest.mark.parametrize("side", ["lead", "log(lead)", "lead:arm", "cr(lead, df=2)"])
@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE.assign(lead=typed(TABLE["true"].to_numpy(), 0.3)),
        with_cells(None, "0.2 to 0.4"),
        TABLE.head(24),
    ],
    ids=["mostly hidden", "mostly seen", "with a gap and a range", "few rows"],
)
def test_limits_in_a_covariate_name_the_option_and_following_it_works(side, table):
    message = refusal(f"y ~ {side}", table, None)
    readings = spec_of(f"y ~ {side}", table, **option_in(message, "covariates")).rows.readings
    exact = ~readings["lead"].hidden
    assert 0 < exact.sum() < len(table)
    np.testing.assert_array_equal(readings["lead"].lower[exact], table["true"][exact])


def test_the_remedy_offers_a_family_that_allows_negative_values():
    table = TABLE.assign(lead=typed(np.log(TABLE["true"].to_numpy()), -0.5))
    option = option_in(refusal("y ~ lead", table, None), "covariates")
    assert spec_of("y ~ lead", table, **option).covariates[0].family.name == "normal"


def test_bands_are_still_categories():
    table = TABLE.assign(lead=np.resize(["<5", "5-10", ">10"], ROWS))
    assert len(spec_of("y ~ lead", table, None).main.design.columns) == 2
    doses = TABLE.assign(lead=np.resize(["<0.5", "<0.5", "1", "2"], ROWS))
    [note] = spec_of("y ~ lead", doses, None).rows.notes
    assert "read as categories" in note and option_in(note, "covariates") == {"covariates": LEAD}


@pytest.mark.parametrize(
    ("side", "options", "expected"),
    [
        ("log(lead)", {}, ["~ 1"]),
        ("log(lead) * arm + log(dose)", {}, ["~ arm + log(dose)"]),
        ("lead:log(dose) + {z * dose}", {}, ["~ I(z * dose)"]),
        ("lead:log(dose)", {}, ["~ log(dose)"]),
        ("lead + offset(log(dose)) + s(z)", {}, ["~ log(dose) + z"]),
        ("lead + gp(z, dose)", {}, ["~ z + dose"]),
        ("lead + arm", {"formulas": {"sigma": "~ lab + arm"}}, ["~ arm + lab"]),
        ("lead + (1 + z | well)", {}, ["~ z + (1 | well)"]),
        ("log(lead) * zinc + z", {"covariates": BOTH}, ["~ z", "~ log(lead) + z"]),
        ("lead + z", {"formulas": {"lead": "~ dose"}}, ["~ dose"]),
    ],
)
def test_by_default_it_is_given_all_else_that_the_outcome_depends_on(side, options, expected):
    assert [x.formula for x in spec_of(f"y ~ {side}", **options).covariates] == expected


def test_its_parameters_take_priors_and_keep_clear_of_other_names():
    priors = {"lead_sigma": "HalfNormal(3)", "lead_z": "Normal(0, 7)"}
    spec = spec_of("y ~ lead + z + lead_z", TABLE.assign(lead_z=TABLE["dose"]), priors=priors)
    found = {x.label: str(x.prior) for x in estimands_of(spec)}
    assert found["lead_sigma"] == "HalfNormal(sigma=3)" and "sigma=7" in found["lead_z"]
    assert "sigma=7" not in found["`lead_z`"]


BY_WELL = TABLE.assign(lead=np.repeat(["<1", "2", "3", "4", "<1"] * 2, 6))
SEVEN = TABLE.assign(
    **{
        name: TABLE["z"].sample(frac=1, random_state=k).to_numpy()
        for k, name in enumerate("abcdefg")
    }
)
SEVEN.loc[3, list("abcdefg")] = np.nan


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ lead", {"covariates": ["lead"]}, "must name a family by column"),
        ("y ~ lead", {"covariates": {"led": "normal"}}, "Did you mean 'lead'"),
        ("y ~ lead", {"covariates": {"lead": "ordinal"}}, "cannot have the family 'ordinal'"),
        ("y ~ lead", {"covariates": {"lead": "poisson"}}, "a count is a whole number"),
        ("y ~ lab", {"covariates": {"lab": "bernoulli"}}, "give it the family 'categorical'"),
        ("y ~ z", {"table": lead_table(150), "covariates": {"z": "categorical"}}, "has 150 levels"),
        (
            "y ~ arm",
            {"table": TABLE.assign(arm="a"), "covariates": {"arm": "bernoulli"}},
            "1 level",
        ),
        ("y ~ z", {}, "'lead' is in no term"),
        ("lead ~ z", {}, "describes the outcome"),
        ("y ~ gp(lead)", {}, "cannot stand in gp(lead)"),
        ("y ~ (1 | lab)", {"covariates": {"lab": "categorical"}}, "the factor of a group term"),
        ("y ~ s(z, by=isna(lead))", {}, "cannot stand in isna()"),
        ("y ~ where(isna(lead), 0, lead)", {}, "cannot stand in isna()"),
        ("y ~ lead", {"formulas": {"lead": "~ y"}}, "cannot use 'y'"),
        ("y ~ lead + zinc", {"covariates": BOTH, "formulas": {"lead": "~ zinc"}}, "listed before"),
        ("y ~ log(lead)", {"covariates": {"lead": "normal"}}, "log(lead)"),
        ("y ~ log(lead)", {"table": with_cells("0")}, "has '0' in row 0"),
        ("y ~ log(lead)", {"table": with_cells("ND")}, "does not say what the limit is"),
        ("y ~ lead", {"table": TABLE.assign(lead="<1")}, "shows too little"),
        ("y ~ lead + (1 | well)", {"table": BY_WELL}, "one value for each 'well'"),
        (
            "y ~ sigma",
            {"table": TABLE.assign(sigma=TABLE["lead"]), "covariates": {"sigma": "gamma"}},
            "has the name of a parameter",
        ),
        (
            "y ~ lead",
            {"table": with_cells("ND").assign(y=["ND", *TABLE["y"][1:]]), "labels": {"ND": "<1"}},
            "may not mean the same in each",
        ),
        (
            "y ~ a + b + c + d + e + f + g",
            {"table": SEVEN, "covariates": dict.fromkeys("abcdefg", "normal")},
            "hidden together in row 3",
        ),
    ],
)
def test_refusals_name_their_cause(formula, options, words):
    assert words in refusal(formula, **options)


def test_few_measured_values_are_warned_of():
    table = pd.DataFrame({"y": np.arange(9.0), "lead": ["<1"] * 6 + ["2", "3", "5"]})
    assert "a value or a range in 3 rows" in spec_of("y ~ lead", table).rows.warnings[0]
