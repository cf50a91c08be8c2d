"""days() takes dates as people write them."""

import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pymc_censored.base.errors import DataError
from pymc_censored.data.formula import read_rows
from tests.data.remedies import call_in, ends, refusal

JANUARY_31 = (datetime.date(2024, 1, 31) - datetime.date(1970, 1, 1)).days


def days(*cells, call="days(d)"):
    return [low for low, _ in ends(f"bounds({call}, {call})", {"d": list(cells)})]


@pytest.mark.parametrize(
    "cell",
    [
        *["2024-01-31", "2024/1/31", "2024.01.31", "20240131", 20240131, "2024-Jan-31"],
        *["31/01/2024", "1/31/2024", "31.1.2024", "31. 1. 2024", "31-01-2024", "1/31/24"],
        *["31JAN2024", "31jan24", "31-Jan-24", "31 January 2024", "31st of January, 2024"],
        *["Jan 31, 2024", "January 31st 2024", "Wed, 31 Jan 2024", "2024年1月31日"],
    ],
)
def test_spellings(cell):
    assert days(cell) == [JANUARY_31]


def test_times_of_day_and_gaps():
    cells = ["1/31/2024 6:00 PM", "31JAN2024:18:00:00", "31 Jan 2024 19:00 +01:00"]
    assert days(*cells) == [JANUARY_31 + 0.75] * 3
    assert ends("days(d)", {"d": ["31/1/2024", "NA", None]}, missing="drop") == [(JANUARY_31,) * 2]


@settings(max_examples=30)
@given(
    st.lists(st.dates(datetime.date(1970, 1, 1), datetime.date(2039, 1, 1)), max_size=4),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%d%b%Y", "%B %d, %Y"]),
)
def test_one_clear_date_settles_its_column(dates, spelling):
    dates = [*dates, datetime.date(2024, 1, 31)]
    found = days(*(date.strftime(spelling) for date in dates))
    assert found == [(date - datetime.date(1970, 1, 1)).days for date in dates]


def test_an_open_order_is_refused_with_both_remedies():
    table = {"a": ["01/02/2024"], "b": ["01/03/2024"]}
    message = refusal("days(b - a)", table)
    assert [ends(call_in(message, place=k), table) for k in (0, 1)] == [[(29, 29)], [(1, 1)]]
    assert days("02/02/2024") == [JANUARY_31 + 2]


def test_new_rows_follow_the_fitted_order():
    rows = read_rows("y ~ days(d)", {"y": [1, 2], "d": ["31/01/2024", "01/03/2024"]})
    assert "the day first" in rows.notes[0]
    assert rows.designs[""].apply({"d": ["01/02/2024"]}).matrix[0, 0] == JANUARY_31 + 1
    with pytest.raises(DataError, match="with the day first"):
        rows.designs[""].apply({"d": ["01/31/2024"]})


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["31/01/2024", "01/31/2024"], "row 1, with the month first"),
        (["31/01/2024", "30/02/2024"], "row 1, which is not a date in the calendar"),
        (["2024-13-01"], "not a date in the calendar"),
        (["24-01-31"], "could start with the year"),
        (["31/01/55"], "century"),
        (["31/01/2024", "spring"], "'spring' in row 1, which is not a date"),
        ([45322], "not a date"),
    ],
)
def test_refusals(cells, message):
    with pytest.raises(DataError, match=message):
        days(*cells)


def test_two_arguments_are_the_start_and_the_end():
    table = {"a": ["2024-01-31", "2024-02-01"], "b": ["2024-03-01", "2024-02-03"]}
    rows = read_rows("days(a, b) ~ 1", table)
    assert rows.outcome.lower.tolist() == [30, 2]
    assert "days(a, b) counts from 'a' to 'b'." in rows.notes
