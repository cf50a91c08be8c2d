"""Every remedy that the package prints gives the right answer when it is pasted in.

To enrol a new message, add a `Case` to a table in cases/: a call that draws it, how its remedy
starts, and what is right afterwards. If it cannot be followed here, give the reason in
elsewhere.py. The test that fails says which message, and prints its key.
"""

from collections import Counter
from functools import cache
from pathlib import Path

import pytest

from tests.remedies.cases import answers, codes, files, outcomes, plausibility, terms
from tests.remedies.cases.asking import bounds, model
from tests.remedies.elsewhere import FOLLOWED_BY, REASONS
from tests.remedies.following import Case, option, remedy_in
from tests.remedies.scanning import PACKAGE, offers, offers_in

CASES = [
    case for table in (outcomes, plausibility, codes, terms, files, answers) for case in table.CASES
]
EXCUSED = Counter(key for key, *_ in (*FOLLOWED_BY, *REASONS))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_the_remedy_gives_what_is_right(case):
    case.check()


@cache
def not_followed():
    return [offer for offer in offers() if not any(case.follows(offer) for case in CASES)]


def test_every_remedy_in_the_source_is_followed():
    unexcused = Counter(offer.key for offer in not_followed()) - EXCUSED
    lacking = [
        f"{offer.file.relative_to(PACKAGE)}:{offer.lines.start}  {offer.key!r}  {offer.text}"
        for offer in not_followed()
        if offer.key in unexcused
    ]
    assert not lacking, "\n".join(
        [f"Add a case or a reason for {dict(unexcused)}, among:", *lacking]
    )


def test_no_reason_outlasts_its_message():
    assert not EXCUSED - Counter(offer.key for offer in not_followed())


def test_the_tests_that_are_named_exist():
    for _, file, name in FOLLOWED_BY:
        assert f"def {name}" in (Path(__file__).parents[1] / file).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ('raise DataError(f"{x} is odd. Pass step={step}.")', [("step=",)]),
        ('remedy = "If so, write " f"rounded({x}, 1)."', [("rounded(",)]),
        ('warn(f"If so, write {call} in its place.")', [("§",)]),
        ('raise DataError(f"at={at} is too late. Use predict() first.")', []),
        ('"Use f(x), as in this docstring."', []),
    ],
)
def test_the_scan_tells_remedies_from_other_words(source, expected):
    assert [offer.remedies for offer in offers_in(source, "data", Path())] == expected


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("f(", "f(a, 'b). c') + g(2)"),
        ("k=", "k={'a': 0.5}"),
        ("x ==", "x == 'No'"),
        ("t=", "t=0.5"),
    ],
)
def test_a_remedy_ends_where_the_prose_resumes(start, expected):
    message = "Not f(). Write f(a, 'b). c') + g(2) here, k={'a': 0.5}; x == 'No', or t=0.5."
    span = remedy_in(message, start)
    assert message[span.start : span.stop] == expected


def test_a_remedy_that_gives_other_rows_fails():
    ask = model("y", {"y": [3, None, 7]})
    with pytest.raises(AssertionError):
        Case("wrong", ask, option("missing"), right=bounds([3, 8])).check()
