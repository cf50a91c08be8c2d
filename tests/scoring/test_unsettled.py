"""A quadrature that ends at its largest rule, unconfirmed, says so in the criteria."""

import numpy as np
import pandas as pd
import pytest

import pymc_censored as pc
from pymc_censored.inference import quadrature
from pymc_censored.scoring import divergence
from tests.shared import fit, quietly, tobit_table


def unsettled(criteria):
    return [text for text in criteria.caveats if "did not converge" in text]


def test_group_effects(monkeypatch):
    """Simulated pairs that differ so widely that half lie wholly below the limit."""
    rng, pair = np.random.default_rng(0), np.arange(60) // 2
    y = rng.normal(0, 3, 30)[pair] + rng.normal(size=60)
    table = pd.DataFrame({"y": y.clip(0), "pair": pair})
    enough, short = (fit("censored(y, left=0) ~ (1 | pair)", table, draws=50) for _ in range(2))
    assert not unsettled(quietly(enough.criteria, unit="pair"))
    monkeypatch.setattr(quadrature, "_HERMITE_SIZES", (1, 3))
    with pytest.warns(pc.CensoredWarning) as caught:
        short.criteria(unit="pair")
    assert any("group effects did not converge" in str(each.message) for each in caught)


def test_the_divergence_of_exact_rows(monkeypatch):
    options = {"truncate": (0.01, 50), "family": "lognormal", "draws": 50}
    table = tobit_table(60).query("y > 0.01")
    enough, short = (fit("y ~ 1", table, **options) for _ in range(2))
    assert not unsettled(quietly(enough.criteria))
    # Nodes that are laid for far too narrow a law, and may not be refined.
    quantiles = divergence._quantiles
    monkeypatch.setattr(divergence, "_quantiles", lambda *args: 1 + quantiles(*args) / 1e4)
    monkeypatch.setattr(divergence, "_MOST_POINTS", 0)
    [said] = unsettled(quietly(short.criteria))
    assert "p_d" in said
