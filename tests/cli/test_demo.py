import re
from pathlib import Path

import pandas as pd
import pytest

from pymc_censored import paper
from tests.shared import EXACT


@pytest.mark.slow
def test_the_demo_ranks_families_and_reproduces_table_1(run, pneumonitis):
    found = run("demo", "--report", "demo.html")
    assert found.status == 0, found.err
    assert "Warning" not in found.err
    assert "too close to call" in found.text
    assert "loglogistic" in Path("demo.html").read_text(encoding="utf-8")
    for model, published in paper.PUBLISHED.iterrows():
        [line] = re.findall(rf"^{model} +\d.*", found.out, re.MULTILINE)
        pairs = re.findall(r"([\d.]+) +\(([\d.]+)\)", line)
        ours, theirs = (pd.Series(x, published.index, float) for x in zip(*pairs, strict=True))
        assert theirs.equals(published.rename(None))
        if model in EXACT.index:
            exact, is_g = EXACT.loc[model], model == "G"
            assert ours["mean_deviance"] == pytest.approx(
                exact["mean_deviance"], abs=1 if is_g else 0.3
            )
            assert ours["p_opt"] == pytest.approx(exact["p_opt"], rel=0.15 if is_g else 0.1)
