"""The check of shown outputs lets Monte Carlo error through, and nothing else."""

import numpy as np
import pytest

from tests.docs import pages
from tests.docs.outputs import mismatches


def output(mean, rows=23, term="age", caveat=""):
    return f"Data  {rows} rows\n\n      mean  97.5%\n{term}  {mean:.3f}   4.00\n\n{caveat}"


def reruns():
    return [output(mean) for mean in np.random.default_rng(0).normal(-1, 0.01, 10)]


@pytest.mark.parametrize(
    "shown",
    [
        output(-1.02),
        output(-1, caveat="WAIC is unreliable: the variance is above 0.4\nin 2 rows."),
        output(-1, caveat="'a' ranks first by LOOIC, but it is too close to call against 'b'."),
        output(-1).replace("4.00", "4.01?"),
    ],
)
def test_what_depends_on_the_draws_may_differ(shown):
    assert mismatches(shown, output(-1), reruns) == []


@pytest.mark.parametrize(
    "shown",
    [
        output(-1.1),
        output(1),
        output(-1, rows=24),
        output(-1, term="sex"),
        output(-1, caveat="Another sentence."),
        output(-1).replace("4.00", "4.02"),
        output(-1).replace("97.5%", "95%"),
    ],
)
def test_anything_else_is_caught(shown):
    assert len(mismatches(shown, output(-1), reruns)) == 1


def test_a_page_runs_in_one_namespace_and_only_adjacent_text_is_its_output(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "```python\nx = 2\n```\n\nProse.\n\n```text\nnot output\n```\n\n"
        "```python\nprint(x + 1)\n```\n\n```text\n3\n```\n"
    )
    assert [example.shown for example in pages.examples(page)] == [None, "3\n"]
    assert pages.run(page, tmp_path)[1] == ["", "3\n"]
