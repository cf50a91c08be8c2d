"""Draws as rjags, coda and R2WinBUGS leave them."""

import gzip
import struct

import numpy as np
import pandas as pd
import pytest

from jags_reference import read_coda, score
from jags_reference.references import draws_in
from pymc_censored import DataError
from tests.jags.own_models import LEUKAEMIA, leukaemia_data, leukaemia_draws, write_coda

COLUMNS = ["b[1,1]", "b[2,1]", "b[1,2]", "b[2,2]", "tau.c"]
#: (chain, draw, column).
DRAWS = np.arange(30.0).reshape(2, 3, 5) + 0.5


def assert_is_read(source):
    posterior = draws_in(source, first=1)
    assert set(posterior) == {"b", "tau.c"}
    np.testing.assert_array_equal(posterior["b"].sel(b_dim_0=2, b_dim_1=1), DRAWS[..., 1])
    np.testing.assert_array_equal(posterior["tau.c"], DRAWS[..., 4])


def table(chain=".chain", counter=".iteration"):
    stacked = pd.DataFrame(DRAWS.reshape(6, 5), columns=COLUMNS)
    return stacked.assign(**{chain: [1, 1, 1, 2, 2, 2], counter: [1, 2, 3] * 2})


def test_tables(tmp_path):
    assert_is_read(table().iloc[::-1])
    assert_is_read(table("chain", "draw").set_index(["chain", "draw"]))
    assert_is_read([pd.DataFrame(x, columns=COLUMNS) for x in DRAWS])
    mangled = {x: x.replace("[", ".").replace(",", ".").replace("]", ".") for x in COLUMNS}
    assert_is_read(table().rename(columns=mangled))
    file = tmp_path / "draws.csv"
    for options in ({}, {"sep": ";", "decimal": ","}):
        table("CHAIN", "ITER").to_csv(file, **options)
        assert_is_read(file)
    file.write_text(table().to_csv(index=False).replace('"', ""))
    assert_is_read(file)
    assert draws_in(table()[COLUMNS], first=1).sizes["chain"] == 1


@pytest.mark.parametrize(
    ("draws", "reason"),
    [
        (table().iloc[:-1], "have 3, 2 draws"),
        (table().assign(note="a"), "'note' of the draws holds more than numbers"),
        (table().rename(columns={"tau.c": "b[1, 1]"}), "twice"),
        (table().rename(columns={"tau.c": "b[x]"}), "is no node"),
    ],
)
def test_a_table_is_never_guessed_at(draws, reason):
    with pytest.raises(DataError, match=reason):
        draws_in(draws, first=1)


def serialised(value, **attributes):
    """R's XDR format, as its manual "R Internals" describes it."""

    def integers(*numbers):
        return struct.pack(f">{len(numbers)}i", *numbers)

    def text(word):
        return integers(0x40009, len(word)) + word.encode()

    if value is None:
        return integers(254)
    if isinstance(value, np.ndarray):
        kind, own = (14, ">f8") if value.dtype.kind == "f" else (13, ">i4")
        body = value.astype(own).tobytes("F")
    else:
        kind = 16 if isinstance(value[0], str) else 19
        body = b"".join(map(text, value) if kind == 16 else value)
    flags = kind | 0x200 * bool(attributes) | 0x100 * ("class" in attributes)
    pairs = [integers(0x402, 1) + text(name) + x for name, x in attributes.items()]
    return integers(flags, np.size(value)) + body + b"".join(pairs) + integers(254) * bool(pairs)


def test_an_mcmc_list_from_saverds(tmp_path):
    attributes = {
        "dim": serialised(np.array([3, 5])),
        "dimnames": serialised([serialised(None), serialised(COLUMNS)]),
        "mcpar": serialised(np.array([1001.0, 1003, 1])),
        "class": serialised(["mcmc"]),
    }
    chains = serialised(
        [serialised(x, **attributes) for x in DRAWS], **{"class": serialised(["mcmc.list"])}
    )
    file, header = tmp_path / "draws.rds", b"X\n" + struct.pack(">3i", 2, 0x40300, 0x20300)
    file.write_bytes(gzip.compress(header + chains))
    assert_is_read(file)
    file.write_bytes(header + serialised(np.ones(3)))
    with pytest.raises(DataError, match=r"holds no mcmc\.list"):
        draws_in(file, first=1)
    file.write_text("b,tau")
    with pytest.raises(DataError, match="not a file from R's saveRDS"):
        draws_in(file, first=1)


def test_the_files_of_r2winbugs(tmp_path):
    write_coda(tmp_path, dict(zip(COLUMNS, np.moveaxis(DRAWS, -1, 0), strict=True)))
    for old, new in {"index": "Index", "chain1": "1", "chain2": "2"}.items():
        text = (tmp_path / f"CODA{old}.txt").read_text()
        (tmp_path / f"CODA{old}.txt").unlink()
        (tmp_path / f"coda{new}.txt").write_text(text.replace("  ", " ").replace(" ", "\t"))
    assert_is_read(tmp_path / "coda1.txt")
    assert_is_read(read_coda(tmp_path))


@pytest.mark.filterwarnings("ignore::pymc_censored.CensoredWarning")
def test_a_table_is_scored_as_its_arrays_are():
    draws = leukaemia_draws(100)
    stacked = pd.DataFrame({name: x.ravel() for name, x in draws.items()})
    tabled = score(LEUKAEMIA, leukaemia_data(), draws=stacked.assign(chain=np.arange(400) // 100))
    assert tabled.looic == score(LEUKAEMIA, leukaemia_data(), draws=draws).looic
