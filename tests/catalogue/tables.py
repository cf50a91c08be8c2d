"""The simulated tables that the catalogue's models are fitted to.

Every number has a few decimals, as if it were typed, so that float32 can stand for it.
"""

import numpy as np
import pandas as pd
from scipy import special

ROWS = 60
SITES = 6
#: The sites lie in a line.
BORDERS = [(k, k + 1) for k in range(1, SITES)]


def study(size=ROWS):
    """Covariates, and an outcome of every kind that depends on them."""
    rng = np.random.default_rng(20)
    place = np.arange(size) % SITES
    table = pd.DataFrame(
        {
            "x": rng.normal(size=size).round(2),
            "z": rng.uniform(0, 4, size).round(1),
            "dose": np.exp(rng.normal(1, 0.5, size)).round(2),
            "arm": np.resize(["control", "treated", "treated", "control", "control"], size),
            "stage": rng.permutation(np.resize(["I", "II", "III"], size)),
            "site": place + 1,
            "batch": rng.permutation(np.arange(size) % 4 + 101),
            "visit": pd.Timestamp("2024-01-15") + pd.to_timedelta(np.arange(size) // SITES, "W"),
            "east": rng.uniform(0, 10, size).round(1),
            "north": rng.uniform(0, 10, size).round(1),
            "people": rng.integers(20, 60, size),
            "copies": rng.integers(1, 4, size),
        }
    )
    treated = (table["arm"] == "treated").to_numpy()
    by_site = rng.normal(0, 0.5, (2, SITES))[:, place]
    eta = (0.4 + 0.5 * by_site[1]) * table["x"].to_numpy() + 0.5 * treated + by_site[0]
    return table.assign(
        **_times(eta, rng), **_amounts(eta, rng), **_counts(eta, table, rng)
    ).assign(**_with_gaps(table))


def _with_gaps(table):
    """Discrete covariates, of which some cells are empty or give a range."""
    rng, size = np.random.default_rng(21), len(table)
    place = np.arange(size)
    smoker = pd.Series(np.where(table["x"] + rng.normal(size=size) > 0, "yes", "no"))
    region = pd.Series(rng.permutation(np.resize(["east", "north", "west"], size)))
    births = pd.Series(rng.poisson(2, size)).map(lambda k: str(k) if k < 4 else ">3")
    return {
        "smoker": smoker.mask(place % 5 == 1),
        "region": region.mask(place % 7 == 1),
        "births": births.mask(place % 9 == 2),
    }


def _times(eta, rng):
    event = np.exp(1 + eta) * rng.weibull(1.5, len(eta)) + 0.05
    leaving = rng.uniform(2, 12, len(eta))
    time, seen = np.minimum(event, leaving).round(2), event <= leaving
    return {
        "time": time,
        "horizon": np.where(seen, 20.0, np.nan),
        "status": seen.astype(int),
        "entry": (time * rng.uniform(0, 0.5, len(eta))).round(2),
        "last_well": np.floor(time),
        "first_ill": np.where(seen, np.floor(time) + 1, np.nan),
        "cause": np.where(seen, rng.choice(["relapse", "death"], len(eta)), "alive"),
    }


def _amounts(eta, rng):
    noise = rng.normal(size=(4, len(eta)))
    conc, limit = np.exp(eta + 0.7 * noise[1]).round(2), rng.choice([0.6, 0.9], len(eta))
    lead = np.exp(0.5 * eta + noise[3]).round(2)
    return {
        "y": np.maximum(1 + eta + 0.8 * noise[0], 0.3).round(2),
        "floor": 0.3,
        "conc": np.maximum(conc, limit),
        "below": conc < limit,
        "typed": [f"<{c}" if x < c else str(x) for x, c in zip(conc, limit, strict=True)],
        "mic": 2.0 ** np.ceil(np.log2(conc + 0.01)),
        "share": np.maximum(special.expit(eta - 0.5 + 0.6 * noise[2]), 0.2).round(3),
        "lead": [f"{x}" if x >= 0.5 else "<0.5" for x in lead],
    }


def _counts(eta, table, rng):
    latent = eta + rng.logistic(size=len(eta))
    mean = table["people"] * np.exp(eta - 2) * rng.gamma(8, 1 / 8, len(eta))
    return {
        "count": [str(k) if k >= 3 else "<3" for k in rng.poisson(mean)],
        "cases": np.maximum(rng.binomial(table["people"], special.expit(eta - 2)), 2),
        "success": (latent > 0.3).astype(int),
        "grade": np.digitize(latent, [-0.7, 0.4, 1.4]),
    }


def episodes(size=ROWS):
    """`study`, with a second episode for every other subject, in which `x` has changed."""
    whole = study(size).assign(subject=np.arange(size) + 1)
    cut = whole.iloc[::2]
    change = ((cut["entry"] + cut["time"]) / 2).round(3)
    first = cut.assign(time=change, status=0)
    second = cut.assign(entry=change, x=(cut["x"] + 0.5).round(2))
    joined = pd.concat([whole.iloc[1::2], first, second])
    return joined.sort_values(["subject", "entry"], ignore_index=True)
