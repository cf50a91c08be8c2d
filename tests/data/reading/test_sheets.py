"""Merged, hidden and stray cells, and formulas with no result, in each format of workbook."""

import datetime
import io
import re
import zipfile

import odfdo
import openpyxl
import pytest
import xlwt

import pymc_censored as pc
from pymc_censored.data.reading.number_formats import as_shown
from tests.data.remedies import ends, option_in, refusal

pytestmark = pytest.mark.filterwarnings("error::pymc_censored.CensoredWarning")
ROWS = [["site", "conc", "lod"], ["A", 0.05, 0.05], ["A", 0.3, 0.05], ["B", 0.4, 0.1]]
EXPECTED = {name: list(cells) for name, *cells in zip(*ROWS, strict=True)}


def write_xlsx(path, cells, merged, hidden):
    book = openpyxl.Workbook()
    for (i, j), (value, code) in cells.items():
        book.active.cell(i + 1, j + 1, value).number_format = code
    for top, bottom, left, right in merged:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    for k in hidden:
        book.active.row_dimensions[k + 1].hidden = True
        book.active.column_dimensions["ABC"[k]].hidden = True
    book.save(path)


def write_xls(path, cells, merged, hidden):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data", cell_overwrite_ok=True)
    for span in merged:
        sheet.merge(*span)
    for (i, j), (value, code) in cells.items():
        sheet.write(i, j, value, xlwt.easyxf(num_format_str=code))
    for k in hidden:
        sheet.row(k).hidden = sheet.col(k).hidden = True
    book.save(path)


def write_ods(path, cells, merged, hidden):
    book, table = odfdo.Document("spreadsheet"), odfdo.Table("Data")
    for (i, j), (value, _) in cells.items():
        table.set_value((j, i), value)
    for top, bottom, left, right in merged:
        table.set_span((left, top, right, bottom))
    for k in hidden:
        row, column = table.get_row(k), table.get_column(k)
        for element in (row, column):
            element.set_attribute("table:visibility", "collapse")
        table.set_row(k, row)
        table.set_column(k, column)
    book.body.clear()
    book.body.append(table)
    book.save(path)


WRITERS = {"xlsx": write_xlsx, "xls": write_xls, "ods": write_ods}


@pytest.fixture(params=WRITERS)
def kind(request):
    return request.param


@pytest.fixture
def save(tmp_path, kind):
    def save(rows, merged=(), hidden=(), more=(), code="General"):
        """Places count from 0, and a merged range is (top, bottom, left, right)."""
        cells = {(i, j): x for i, row in enumerate(rows) for j, x in enumerate(row) if x != ""}
        cells = {place: (x, code) for place, x in (cells | dict(more)).items()}
        WRITERS[kind](tmp_path / f"a.{kind}", cells, merged, hidden)
        return tmp_path / f"a.{kind}"

    return save


def test_merged_cells_fill_their_range_but_a_title_does_not(save):
    rows = [["Survey of spring"], *ROWS[:2], ["", 0.3], ROWS[3]]
    table = pc.read_table(save(rows, [(0, 0, 0, 2), (2, 3, 0, 0), (2, 3, 2, 2)]))
    assert table.to_dict("list") == EXPECTED
    assert "A3:A4, C3:C4" in table.attrs["notes"][0]


def test_headings_over_groups_of_columns(save):
    rows = [["site", "Spring", "", "Autumn"], ["", "conc", "lod", "conc", "n"]]
    rows += [["A", 1, 2, 3, 4], ["B", 5, 6, 7, 8]]
    table = pc.read_table(save(rows, [(0, 1, 0, 0), (0, 0, 1, 2), (0, 0, 3, 4)]))
    assert list(table) == ["site", "Spring conc", "lod", "Autumn conc", "n"]
    assert table["Autumn conc"].tolist() == [3, 7]


def test_a_name_merged_over_the_row_of_units(save):
    rows = [ROWS[0], ["", "mg/L", "mg/L"], *ROWS[1:]]
    assert pc.read_table(save(rows, [(0, 1, 0, 0)])).to_dict("list") == EXPECTED


def test_hidden_rows_and_columns_are_read_with_a_note(save):
    table = pc.read_table(save(ROWS, hidden=[2]))
    assert table.to_dict("list") == EXPECTED
    assert re.search(r"hides row 3\..*hides column C\.", " ".join(table.attrs["notes"]))


@pytest.mark.parametrize("corner", ["right", "bottom", "both"])
@pytest.mark.parametrize("stray", [7, "x"])
def test_a_stray_cell_at_the_edge(save, kind, corner, stray):
    height, width, letters = (65_536, 256, "IV") if kind == "xls" else (1_048_576, 16_384, "XFD")
    row, column = 1 if corner == "right" else height, 2 if corner == "bottom" else width
    address = f"{'B' if corner == 'bottom' else letters}{row}"
    with pytest.warns(pc.CensoredWarning, match=f"Left out cell {address} "):
        table = pc.read_table(save(ROWS, more={(row - 1, column - 1): stray}))
    assert table.to_dict("list") == EXPECTED


def test_a_whole_column_far_away_is_kept(save):
    far = {(i, 255): value for i, value in enumerate(["n", 1, 2, 3])}
    assert pc.read_table(save(ROWS, more=far)).to_dict("list") == EXPECTED | {"n": [1, 2, 3]}


def test_two_tables_on_a_sheet(save):
    path = save([*ROWS, [], ["Blanks"], ["batch", "blank"], ["b1", 1], ["b2", 2]])
    with pytest.raises(pc.DataError, match="'Blanks', rows 7 to 9") as caught:
        pc.read_table(path)
    assert pc.read_table(path, **option_in(str(caught.value), "table")).to_dict("list") == EXPECTED


@pytest.mark.parametrize("kind", ["xlsx", "xls"])
@pytest.mark.parametrize("code", ["h:mm", "[h]:mm:ss", "[mm]:ss"])
def test_durations_do_not_wrap(save, code):
    table = pc.read_table(save([["t"], [0.25], [1.25], [2.0]], code=code))
    assert table.t.tolist() == [datetime.timedelta(hours=hours) for hours in (6, 30, 48)]


@pytest.mark.parametrize("kind", ["xlsx"])
def test_escaped_line_breaks(save):
    rows = [["site_x000D_\nname", "y"], ["A_x000D_", "0.5_x000D_\n"], ["A", 1]]
    assert pc.read_table(save(rows)).to_dict("list") == {"site name": ["A", "A"], "y": [0.5, 1]}


@pytest.mark.parametrize("kind", ["xlsx"])
@pytest.mark.parametrize(
    "shown",
    ["ND ({})", "<LOD ({})", "ND(<{})", "BLQ<{}", "BLQ (<{})", "ND {}", "{} ND", "less than {}"],
)
def test_a_format_means_what_the_same_text_would(save, shown):
    path = save([["y"], [0.3], [0.4], [0.05]])
    book = openpyxl.load_workbook(path)
    book.active["A4"].number_format = '"' + shown.format('"0.00"') + '"'
    book.save(path)
    table, typed = pc.read_table(path), {"y": ["0.3", "0.4", shown.format(0.05)]}
    if shown != "less than {}":
        assert ends("y", table) == ends("y", typed)
    else:
        assert refusal("y", table) == refusal("y", typed)


@pytest.mark.parametrize("unit", ["dL", "mg/dL", "d", "days", "m"])
def test_a_unit_is_no_limit(unit):
    assert as_shown(5, f'0" {unit}"') == 5


def with_results(path, results, asks_to_calculate=True):
    """As XlsxWriter saves formulas: with the results that it is given, or else 0."""
    results, old = iter(results), zipfile.ZipFile(io.BytesIO(path.read_bytes()))
    with zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            part = re.sub(
                rb"<v ?/>|<v></v>", lambda _: b"<v>%d</v>" % next(results), old.read(name)
            )
            new.writestr(
                name, part if asks_to_calculate else part.replace(b"fullCalcOnLoad", b"calcOnSave")
            )
    return path


@pytest.mark.parametrize("kind", ["xlsx"])
def test_a_zero_in_place_of_a_result(save):
    rows = [["x", "y", "z"], [1, "=A2*2", "=0*A2"], [2, "=A3*2", "=0*A3"]]
    with pytest.raises(pc.DataError, match="B2 has a formula with no saved result"):
        pc.read_table(with_results(save(rows), [0, 0, 0, 0]))
    with pytest.warns(pc.CensoredWarning, match="Every formula in column C"):
        assert pc.read_table(with_results(save(rows), [2, 0, 4, 0])).y.tolist() == [2, 4]
    recalculated = with_results(save(rows), [2, 0, 4, 0], asks_to_calculate=False)
    assert pc.read_table(recalculated).z.tolist() == [0, 0]


@pytest.mark.parametrize("kind", ["xls"])
def test_an_empty_text_in_place_of_a_result(save):
    with pytest.raises(pc.DataError, match="B3 has a formula with no saved result"):
        pc.read_table(save([["x", "y"], [1, 2], [2, xlwt.Formula("A3*2")]]))
