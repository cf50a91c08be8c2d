"""The table is found by its shape, whatever is above, below or between its rows."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pymc_censored as pc
from tests.data.remedies import FILES, option_in

ROWS = [["site", "conc", "depth"], *([s, f"{k}.5", str(k * k)] for k, s in enumerate("ABABAB", 1))]
EXPECTED = {"site": list("ABABAB"), "conc": [1.5, 2.5, 3.5, 4.5, 5.5, 6.5]}
EXPECTED["depth"] = [1, 4, 9, 16, 25, 36]
ABOVE = [
    [],
    ["Survey of spring 2024", ""],
    ["TABLE NO.  1"],
    ["TABLE NO.     1: First Order, with interaction"],
    ["#", "# a, b, c, 4"] * 150,
    ["Retrieved by a person, from a place, with care"] * 300,
]
UNDER = [[], [["", "mg/L", "m"]], [["5s", "12n", "8n"]], [["-", "(ug/l)", "[cm]"]]]
UNDER += [[["-", "-", "-"]], [["()", "()", "[]"]], [["Units", "", ""]], [[":---", "---:", "---"]]]
BELOW = [
    [],
    ["---", *["Some words"] * 300],
    ["", "Source: a survey, invented, of no place, at all", "1. A caveat"],
    ["Counts of under ten are hidden."] * 30,
]


@settings(max_examples=60)
@given(*map(st.sampled_from, (ABOVE, UNDER, BELOW, [",", "\t", ";", "  "])))
def test_text_around_the_table(read, above, under, below, separator):
    rows = [ROWS[0], *under, *ROWS[1:]]
    lines = [separator.join(cell or "." * (separator == "  ") for cell in row) for row in rows]
    table, warned = read("\n".join([*above, *lines, *below]))
    assert table == EXPECTED
    assert ("footnote" in warned) if below else not warned


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("#id,y\na,1\nb,2\n", ["#id", "y"]),
        ("# A survey\n#id,kind\na,x\nb,y\nc,x\n", ["#id", "kind"]),
        ("# x y\n1.0 2.0\n3.0 4.0\n5.0 6.0\n", ["x", "y"]),
        ("TABLE NO.  1\n ID DV\n 1 2\n 3 4\n 5 6\n", ["ID", "DV"]),
        ("Report,2024\n\nland,kind\na,x\nb,y\nc,x\nd,x\ne,y\n", ["land", "kind"]),
    ],
)
def test_headers(read, text, names):
    assert list(read(text)[0]) == names


def test_further_pages_are_joined_and_further_tables_warn(read):
    page = "TABLE NO.  {}\n ID TIME DV\n 1 2 3\n 4 5 6\n 7 8 9\n"
    table, warned = read(page.format(1) * 2)
    assert (table["DV"], warned) == ([3, 6, 9] * 2, "")
    table, warned = read(page.format(1) + page.format(2))
    assert table["DV"] == [3, 6, 9] * 2 and "further tables" in warned


@pytest.mark.parametrize("first", ["A,Suppressed", "A,ND", "A,pending", "A,m", "C,n/a", "C,lost"])
def test_a_first_row_of_words_may_be_data(read, first):
    table, warned = read(f"site,y\n{first}\nB,1\nA,2\nB,3\nA,4\n")
    assert (len(table["y"]), warned) == (5, "")


def test_a_second_row_of_names_is_left_out_with_a_warning(read):
    table, warned = read("Q1,Q2\nYour age,Your weight\n30,70\n40,80\n")
    assert table["Q1"] == [30, 40] and "row 2 of the file, a row of descriptions" in warned


def test_rows_above_the_header_that_may_be_data_warn(read):
    assert "row 1 above it" in read("x,1,2,\nsite,a,b,c\nA,1,2,3\nB,4,5,6\nA,7,8,9\n")[1]


def test_rows_that_stay_in_one_column_warn(read):
    text = "site~y\nA~1\nB~2\n"
    assert "as one column" in read(text)[1]
    assert read(text, separator="~") == ({"site": ["A", "B"], "y": [1, 2]}, "")
    for cells in ("dose\n5 mg\n10 mg", "the day\n31 Jan 2024\n1 Feb 2024", "a titre\n1:10\n1:20"):
        assert read(cells)[1] == ""


@pytest.mark.parametrize(
    "text",
    [
        "area,sex,n\nA,F,1\nA,M,2\nA,Total,3\nB,F,4\nB,M,6\nB,Total,10\n",
        "area,sex,n\nA,Total,3\nA,F,1\nA,M,2\nB,Total,10\nB,F,4\nB,M,6\n",
        "area,sex,n\nA,F,1\nA,M,2\nA Total,,3\nB,F,4\nB,M,6\nB Total,,10\nGrand Total,,13\n",
        "area,sex,n\nA,F,1\nA,M,2\nSubtotal,,Suppressed\nB,F,4\nB,M,6\n",
        "area,sex,n\nTotal,Total,13\nA,F,1\nA,M,2\nB,F,4\nB,M,6\n",
        "area,sex,n\nA,F,1\nA,M,2\nB,F,4\nB,M,6\n,,13\n",
        "area,sex,n\nA,F,1\nA,M,2\nA,Mean,1.5\nB,F,4\nB,M,6\nB,Mean,5\n",
    ],
)
def test_totals_are_left_out_with_a_warning(read, text):
    table, warned = read(text)
    assert table["n"] == [1, 2, 4, 6] and "Left out" in warned
    table, warned = read(text, keep_totals=True)
    assert (len(table["n"]), warned) == (text.count("\n") - 1, "")


def test_total_may_be_a_true_label(read):
    rows = "Total,Total nitrogen,{}\nDissolved,Nitrate,1.5\n"
    table, warned = read("fraction,analyte,y\n" + "".join(map(rows.format, [2, 7, 4])))
    assert (len(table["y"]), warned) == (6, "")


@pytest.mark.parametrize(
    "text",
    [
        "area,rate\nA,1\nB,2\nTotal,1.7\nC,4\nD,6\n",
        "area,rate\nLOD,0.5\nA,1\nB,2\nC,4\nD,6\n",
        "area,rate\nA,1\nB,2\nC,4\nD,6\nDetection limit,0.5\n",
        "sex,rate\nF,1\nM,2\nBoth sexes,3\nF,4\nM,6\nBoth sexes,10\n",
    ],
)
def test_totals_in_doubt_are_kept_with_a_warning(read, text):
    table, warned = read(text)
    assert len(table["rate"]) == text.count("\n") - 1 and "kept as data" in warned
    table, warned = read(text, keep_totals=False)
    assert (table["rate"], warned) == ([1, 2, 4, 6], "")


def test_qualifiers_follow_the_files_decimal_mark(read):
    assert read("y;x\n1,250 U;0,5\n2;1\n3,500 J;2\n")[0]["y"] == ["1.250 U", "2", "3.500 J"]


@pytest.mark.parametrize("fence", ["```", "```csv", "~~~"])
@pytest.mark.parametrize("line", ["{},{},{}", "| {} | {} | {} |"])
def test_a_table_copied_from_markdown(read, fence, line):
    rows = [ROWS[0], *[["---"] * 3] * ("|" in line), *ROWS[1:]]
    text = "\n".join([fence, *(line.format(*row) for row in rows), fence[:3]])
    assert read(text) == (EXPECTED, "")


@pytest.mark.parametrize("title", ["Clinical data\n", "Study\t2024\n\nExported by a portal\n"])
def test_titles_above_a_block_of_comments(read, title):
    text = (FILES / "unknown_status.tsv").read_text()
    table, warned = read(title + text)
    assert (table["PATIENT_ID"], warned) == ([f"P{k}" for k in range(12)], "")


def test_settings_below_an_instruments_table():
    with pytest.warns(pc.CensoredWarning, match="Left out rows 11, 13"):
        assert pc.read_table(FILES / "qpcr_footer.csv").Well.tolist() == list(range(1, 9))


@pytest.mark.parametrize(
    "below",
    [
        "\nThreshold,0.2\nBaseline,auto\nCycles,40",
        "Threshold:,0.2,",
        "\n,4.0,",
        "Mean,4.0,15.2\nSD,1.9,13.4\nn,6,6",
        "\nMin,1.5,1\nMax,6.5,36",
    ],
)
def test_numbers_below_the_table_are_not_rows(read, below):
    table, warned = read("\n".join([*map(",".join, ROWS), below]))
    assert table == EXPECTED and "Left out row" in warned


@pytest.mark.parametrize("last", ["SD,7,8", "N,7,8", "C,7,", "\nP7,7,", ",7,"])
def test_a_last_row_that_may_be_data_stays(read, last):
    table, warned = read("\n".join([*map(",".join, ROWS), last]))
    assert (table["conc"][-1], warned) == (7, "")


@pytest.mark.parametrize("last", ["Median,7,8", "\nBern,7,", "\n,7,", "\nLate\nBern,7,"])
def test_a_last_row_that_was_taken_for_a_summary_can_be_kept(read, last):
    text = "\n".join([*map(",".join, ROWS), last])
    table, warned = read(text, **option_in(read(text)[1], "keep_totals"))
    assert table["conc"][-1] == 7 and "Left out" not in warned


def test_columns_named_after_limits(read):
    table, warned = read("site,conc,LOD,LOQ\nname,mg/L,mg/L,mg/L\nA,1,0.1,0.3\nB,2,0.1,0.3\n")
    assert table["LOQ"] == [0.3, 0.3] and "row 2" in warned


def test_a_table_copied_from_a_database(read):
    rule = "+----+-----+\n"
    text = f"{rule}| id | y   |\n{rule}| 1  | 2.5 |\n| 2  | 3.5 |\n{rule}"
    assert read(text) == ({"id": [1, 2], "y": [2.5, 3.5]}, "")


def test_mean_may_be_a_true_label(read):
    table, warned = read("method,error\nmean,7\nknn,2\nforest,3\nmean,9\nknn,1\nforest,4\n")
    assert (len(table["error"]), warned) == (6, "")
