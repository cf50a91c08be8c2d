import base64
import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pymc_censored as pc
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.output.reporting import sections, words
from tests.answers.posed import posed
from tests.output.reporting import browser

pytestmark = pytest.mark.filterwarnings("ignore::pymc_censored.CensoredWarning")

SCRIPT, DOLLARS, LONG = "<script>alert(1)</script>", "$a$ <0.05", "long" * 25
QUICK = {"seed": 7, "draws": 500, "progressbar": False}


@pytest.fixture(scope="module")
def fits():
    """Simulated Weibull times, three times as long in the second group."""
    rng = np.random.default_rng(0)
    time = rng.weibull(3, 120) * np.repeat([1, 3], 60)
    columns = {"t": time.clip(max=3), "seen": time < 3, "<b>arm": np.repeat([DOLLARS, SCRIPT], 60)}
    formula, data = "Surv(t, seen) ~ `<b>arm`", pd.DataFrame(columns)
    return {
        SCRIPT: pc.fit(formula, data, family="weibull", **QUICK),
        LONG: pc.fit(formula, data, family="exponential", **QUICK),
    }


@pytest.fixture(scope="module")
def comparison(fits):
    return pc.compare(fits)


@pytest.fixture(scope="module")
def page(comparison, tmp_path_factory):
    return comparison.report(tmp_path_factory.mktemp("pages") / "page.html", title="A </title> & B")


def text_of(path, section=None):
    source = path.read_text(encoding="utf-8")
    if section:
        source = source.split(f'<section id="{section}">')[1].split("</section>")[0]
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", source)).split())


def sections_of(path):
    return re.findall(r'<section id="(\w+)"', path.read_text(encoding="utf-8"))


def test_the_verdict_comes_first_and_names_the_true_model(page, comparison):
    assert sections_of(page) == [
        *("verdict", "scores", "data", "estimates", "checks", "computation", "priors")
    ]
    verdict = text_of(page, "verdict")
    assert f"“{SCRIPT}” predicts these data best." in verdict
    assert f"“{LONG}” is clearly worse." in verdict
    assert f"Where <b>arm is {SCRIPT} and not {DOLLARS}, t tends to be longer" in verdict
    ratio = float(re.search(r"time ratio ([\d.]+)", verdict)[1])
    expected = comparison.fits[SCRIPT].summary(exponentiate=True)
    assert ratio == pytest.approx(expected["mean"].item(), abs=expected["sd"].item() / 4)
    assert comparison.verdict in text_of(page, "scores")


def test_the_checks_pass_the_true_model_and_catch_the_wrong_one(page):
    true, wrong = text_of(page, "checks").split(LONG)
    assert "OK Match to the data" in true
    assert "Caution Match to the data. The model misses something" in wrong


def test_the_page_records_the_data_the_priors_and_the_seed(page, fits):
    censored = fits[LONG].outcome.counts()["right"]
    assert f"Of 120 observations, {censored} are censored" in text_of(page, "data")
    assert "shape ~ LogNormal(mu=0, sigma=1.5)" in text_of(page, "priors")
    assert text_of(page, "computation").endswith(" 7")
    assert f"pymc_censored {pc.__version__}" in text_of(page)


def test_labels_stay_text_and_nothing_is_fetched(page):
    source = page.read_text(encoding="utf-8")
    assert "<script" not in source and "<b>arm" not in source
    addresses = re.findall(r'(?:src|href)="([^"]*)"', source)
    assert all(address.startswith("data:") for address in addresses)
    pictures = "".join(base64.b64decode(x.split(",")[1]).decode() for x in addresses)
    assert "<script" not in pictures
    assert html.escape(DOLLARS) in pictures


def test_in_chromium_it_fits_a_phone_and_a_desktop(page):
    layouts, fetched = browser.measure(page)
    assert fetched == {"/page.html"}
    for layout in layouts:
        assert (layout["overflow"], layout["scripts"]) == (0, 0)
        assert len(layout["images"]) == 9 and min(layout["images"]) > 300
        assert layout["verdictTop"] < 300
        assert all(label in layout["text"] for label in (SCRIPT, DOLLARS, "A </title> & B"))


@pytest.mark.slow
def test_in_chromium_it_prints_on_a_few_pages(page):
    printed = page.with_suffix(".pdf")
    browser.chromium(page.parent, f"--print-to-pdf={printed}", page.as_uri())
    assert 3 <= len(re.findall(rb"/Type\s*/Page\b", printed.read_bytes())) <= 8


def test_a_fit_that_misses_the_data_says_so_first(fits, tmp_path):
    path = fits[LONG].report(tmp_path / "fit.html")
    assert text_of(path, "verdict").startswith("Verdict Read these results with caution")
    assert sections_of(path)[:2] == ["verdict", "data"]
    assert [each.name for each in tmp_path.iterdir()] == ["fit.html"]


def test_models_that_have_only_criteria(fits, tmp_path):
    criteria = fits[SCRIPT].criteria()
    path = pc.compare({"mine": criteria, "twin": replace(criteria)}).report(tmp_path / "own.html")
    assert sections_of(path) == ["verdict", "scores", "data"]
    assert "cannot tell the models apart" in text_of(path, "verdict")
    mixed = pc.compare({"mine": criteria, "fitted": fits[LONG]}).report(tmp_path / "mixed.html")
    assert "finds" not in text_of(mixed, "verdict")
    assert "fitted" in text_of(mixed, "estimates")


def test_a_bad_path_is_refused(comparison, tmp_path):
    with pytest.raises(pc.DataError, match="no folder"):
        comparison.report(tmp_path / "absent" / "page.html")


@pytest.mark.slow
def test_a_crosscheck_is_shown_and_a_failed_one_leads_the_page(tmp_path):
    pytest.importorskip("pyjags")
    from jags_reference import crosscheck

    fit = pc.fit("Surv(time, status) ~ x", pc.datasets.aml(), family="exponential", **QUICK)
    checked = crosscheck(fit, seed=1)
    assert checked.verdict in text_of(fit.report(tmp_path / "fit.html"), "crosscheck")
    fit.crosscheck = replace(checked, deviance_gap=1.0)
    verdict = text_of(fit.report(tmp_path / "fit.html"), "verdict")
    assert "with caution" in verdict and "did not confirm" in verdict


@pytest.mark.parametrize(
    ("side", "beta", "family", "expected"),
    [
        ("x", [1], "exponential", "As x rises by 1, y tends to be higher: ratio of medians 2.718"),
        ("x", [1], "exponential_ph", "As x rises by 1, y tends to be lower: hazard ratio 2.718"),
        ("g", [-1], "poisson", "Where g is b and not a, y tends to be lower"),
        ("x * g", [1, 1, 1], "poisson", ""),
        ("x + I(x**2)", [1, 1], "poisson", ""),
    ],
)
def test_an_effect_is_put_in_words_only_if_it_stands_alone(side, beta, family, expected):
    data = {"y": [1, 2, 4, 3, 5], "x": [0, 1, 2, 5, 9], "g": list("ababa")}
    draws = {"Intercept": 0, "beta*": np.outer(np.linspace(0.99, 1.01, 20), beta)}
    fit = posed(f"y ~ {side}", data, draws, family=family)
    said = "".join(words.effect_sentences(posterior_of(fit)))
    assert said.startswith(expected) and bool(said) == bool(expected)


def test_a_median_beyond_the_data_is_marked():
    for centre, marked in ((0.5, False), (5, True)):
        fit = posed("y ~ 1", {"y": ["1", ">2"]}, {"Intercept": centre}, family="exponential")
        assert (
            "beyond the range" in sections.Model("", posterior_of(fit), None).findings[0]
        ) == marked


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ([46.31, 24.2, 190.7], "46.3 (24.2 to 191)"),
        ([2015.31, 2015.1, 2015.52], "2015.31 (2015.10 to 2015.52)"),
        ([12345, 0.00123, np.inf], "12,300 (0.00123 to ∞)"),
    ],
)
def test_an_interval_keeps_the_digits_that_matter(marks, expected):
    assert words.with_interval(np.array(marks)).split() == expected.split()


def test_a_column_with_a_smooth_gets_a_picture_and_no_sentence_about_its_slope():
    x = np.linspace(0, 6, 80)
    table = pd.DataFrame({"x": x, "y": x + np.sin(x) + np.random.default_rng(0).normal(size=80)})
    posterior = posterior_of(pc.fit("y ~ x + s(x, k=5)", table, chains=2, **QUICK))
    assert words.effect_sentences(posterior) == []
    assert sections.Model("", posterior, None).effect_pictures[-1].reading in words.TERM
