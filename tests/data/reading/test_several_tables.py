"""A file with several tables names them, and each can be chosen as the message says."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pymc_censored as pc
from tests.data.remedies import FILES, option_in

SHAPES = {
    "Results": lambda k: {"site": "AB"[k % 2], "conc": k + 0.5, "depth": k * k},
    "Blanks": lambda k: {"batch": f"b{k}", "blank": k + 0.25},
    "Weather": lambda k: {"day": k, "rain": 2 * k, "sky": "clear", "wind": k + 0.75},
    "Spikes": lambda k: {"vial": f"v{k}", "added": k + 1, "found": k + 0.75},
}
RESULTS = "site,conc,depth\nA,1.5,1\nB,2.5,4\nA,3.5,9\n"


def choices(message):
    return [int(number) for number in re.findall(r"table=(\d+)", message)]


@settings(max_examples=40, deadline=None)
@given(
    st.lists(st.sampled_from(list(SHAPES)), min_size=2, max_size=3, unique=True),
    st.lists(st.sampled_from([3, 4, 29, 31, 60, 520]), min_size=3, max_size=3),
    st.sampled_from(["\n", "\n[{}]\n", "\n\n{}\n\n", "{}\n"]),
    st.sampled_from(",\t;"),
    st.booleans(),
)
def test_each_table_comes_back_whole(read, titles, sizes, between, separator, is_padded):
    tables = [list(map(SHAPES[x], range(size))) for x, size in zip(titles, sizes, strict=False)]
    lines = []
    for title, rows in zip(titles, tables, strict=True):
        lines += [[line] for line in between.format(title).splitlines()]
        lines += [list(rows[0]), *(list(map(str, row.values())) for row in rows)]
    text = "\n".join(separator.join(x + [""] * (4 - len(x)) * is_padded) for x in lines)
    with pytest.raises(pc.DataError) as caught:
        read(text)
    numbers = choices(str(caught.value))
    for number, title, rows in zip(numbers, titles, tables, strict=True):
        expected = {name: [row[name] for row in rows] for name in rows[0]}
        assert read(text, table=number) == (expected, "")
        if "{}" in between:
            assert read(text, table=title.lower()) == (expected, "")


def test_sections_of_an_instrument():
    path = FILES / "qpcr_sections.txt"
    with pytest.raises(pc.DataError, match=r"table=2  \('Results', rows 248 to 254: Well, Well Po"):
        pc.read_table(path)
    assert pc.read_table(path, table="[Results]").CT.tolist()[2:4] == ["31.0", "Undetermined"]
    assert pc.read_table(path, table=1).shape == (240, 5)
    assert pc.read_table(path, header_row=248).shape == (6, 8)


def test_results_above_a_wider_table_of_controls():
    with pytest.raises(pc.DataError, match=r"(?s)table=1.*Client.*table=2.*Quality control"):
        pc.read_table(FILES / "lab_crosstab.csv")
    with pytest.warns(pc.CensoredWarning):
        table = pc.read_table(FILES / "lab_crosstab.csv", table=1, header_row=2)
    assert table.REG01.dropna().tolist() == ["<0.01", "<0.01", "1.13", "1.92", "<0.01", "0.84"]


def test_tables_with_the_same_names_are_joined_unless_one_is_chosen(read):
    text = f"Spring\n{RESULTS}\nAutumn\n{RESULTS.replace('.5', '.25')}"
    table, warned = read(text)
    assert table["conc"] == [1.5, 2.5, 3.5, 1.25, 2.25, 3.25]
    assert read(text, **option_in(warned, "table", -1)) == (table, "")
    assert read(text, **option_in(warned, "table", 1))[0]["conc"] == [1.25, 2.25, 3.25]


@pytest.mark.parametrize("names", ["site,conc,,site,conc", "site,conc,,vial,blank"])
def test_tables_side_by_side(read, tmp_path, names):
    text = f"{names}\nA,1,,C,5\nB,2,,D,6\nA,3,,,\n"
    (tmp_path / "a.csv").write_text(text)
    with pytest.warns(pc.CensoredWarning, match="side by side") as caught:
        pc.read_table(tmp_path / "a.csv")
    assert choices(str(caught[0].message)) == [1, 2]
    assert read(text, table=1) == ({"site": ["A", "B", "A"], "conc": [1, 2, 3]}, "")
    assert list(read(text, table=2)[0].values()) == [["C", "D"], [5, 6]]


def test_a_header_row_picks_its_table(read):
    text = f"{RESULTS}\nbatch,blank\nb1,1\nb2,2\n"
    table, warned = read(text, header_row=1)
    assert table["depth"] == [1, 4, 9] and "left out others" in warned
    assert read(text, header_row=1, **option_in(warned, "table")) == (table, "")
    assert read(text, header_row=6) == ({"batch": ["b1", "b2"], "blank": [1, 2]}, "")
    with pytest.raises(pc.DataError, match="Row 1 is not in table 2"):
        read(text, header_row=1, table=2)


@pytest.mark.parametrize("wanted", [0, 3, "Controls"])
def test_an_unknown_table(read, wanted):
    with pytest.raises(pc.DataError, match=r"It has 1 table:\s+table=1"):
        read(RESULTS, table=wanted)


def test_a_row_of_words_that_is_taken_for_names_can_be_kept(read):
    text = f"{RESULTS}\nC,lost,not done\nB,4.5,16\nA,5.5,25\n"
    with pytest.raises(pc.DataError) as caught:
        read(text)
    assert read(text, **option_in(str(caught.value), "table", -1))[0]["site"] == list("ABACBA")


@pytest.mark.parametrize(
    "text",
    [
        f"Instrument,QS7\nRun,12\nPlate,3\n\n{RESULTS}",
        f"Operator:,AB\nRun:,12\nPlate:,3\nVolume:,20\n\n{RESULTS}",
        f"Instrument,Operator,Run\nQS7,AB,12\n\n{RESULTS}",
        RESULTS.replace("\n", "\n\n"),
        RESULTS.replace("B,2.5,4", "\nB,lost,not done"),
        RESULTS.replace("B,2.5,4", "\nC,ND,n/a"),
        RESULTS.replace(",depth", ",,depth,n").replace(".5,", ".5,,7,"),
    ],
)
def test_one_table_is_not_taken_for_several(read, text):
    table, warned = read(text)
    assert len(table["site"]) == 3 and not warned


def test_a_second_table_with_years_as_names(read):
    text = f"{RESULTS}\nsite,2019,2020\nA,1,2\nB,3,4\n"
    with pytest.raises(pc.DataError, match="rows 6 to 8: site, 2019, 2020"):
        read(text)
    assert read(text, table=1)[0]["conc"] == [1.5, 2.5, 3.5]
    assert read(text, table=2, header_row=6)[0]["2020"] == [2, 4]


@pytest.mark.parametrize(
    "first",
    [
        "id,a,b,c,d\nP1,1,,2,3\nP2,4,x,5,6\nP3,7,,8,9\n",
        "id,remark,flag,y\nP1,,,1\nP2,late,,2\nP3,,*,3\nP4,,,4\n",
    ],
)
def test_a_sparse_table_above_a_narrower_one(read, first):
    text = first + "\nBlanks\nbatch,blank\n" + "".join(f"b{k},{k}\n" for k in range(40))
    with pytest.raises(pc.DataError, match="2 tables"):
        read(text)
    assert len(read(text, table=1)[0]["id"]) == first.count("P")


def test_rows_of_another_shape_above_the_header_warn(read):
    assert "rows 1, 2, 3 above it" in read(f"a,b,c,d,1\ne,f,g,h,2\ni,j,k,l,3\n\n{RESULTS}")[1]


def test_rows_of_words_after_gaps_are_told_by_their_ids(read):
    rows = [f"P{k},lost,not done" if k % 9 == 8 else f"P{k},{k},{k}" for k in range(50)]
    table, warned = read("\n\n".join(["id,x,y", *rows]))
    assert (len(table["id"]), warned) == (50, "")
