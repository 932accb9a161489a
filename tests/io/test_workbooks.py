"""Excel workbooks, as scenario tables and as results."""

import datetime
import re
import tracemalloc
import warnings
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from openpyxl.utils.escape import unescape

import gpu_simplex as gs
from gpu_simplex.io.results import workbook
from gpu_simplex.io.tables import archive
from tests.cli.test_cli import SWEEP
from tests.io.test_saved_tables import MODEL, oven

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TABLE = [["scenario", "oven", "cost:rye"], ["007", 1.125, None], [2030, "7", -2.5]]


@pytest.fixture
def book(tmp_path):
    def book(**sheets):
        with xlsxwriter.Workbook(tmp_path / "book.xlsx", dict(default_date_format="d/m/yy")) as new:
            for title, rows in sheets.items():
                sheet = new.add_worksheet(title)
                for k, row in enumerate(rows):
                    sheet.write_row(k, 0, row)
        return tmp_path / "book.xlsx"

    return book


@pytest.mark.parametrize(
    "rows", [TABLE, [["Bakery study"], [], *([None, None, *row] for row in TABLE)]]
)
def test_the_sheet_with_our_headers_is_read(book, rows):
    batch = gs.read_scenarios(MODEL, book(notes=[["Read me first"]], cases=rows))
    assert (batch.labels.tolist(), oven(batch)) == (["007", "2030"], [1.125, 7])
    assert batch.c[:, 0].tolist() == [3, -2.5]


def test_a_sheet_can_be_named(book, run):
    path = book(first=TABLE, second=[["oven"], [9]], third=[["wood"], [2]])
    assert oven(gs.read_scenarios(MODEL, path, sheet="Second")) == [9]
    with pytest.warns(UserWarning, match="'first', 'second' all have scenarios.*--sheet"):
        gs.read_scenarios(MODEL, path)
    with pytest.raises(ValueError, match="no sheet named 'fourth'; it has 'first', 'second'"):
        gs.read_scenarios(MODEL, path, sheet="fourth")
    assert run("solve model.lp --scenarios book.xlsx --sheet third")[0] == 0
    assert "not an Excel workbook" in run(f"{SWEEP} --sheet third")[2]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=2*3", "never calculated"),
        (datetime.date(2026, 3, 1), "expected a number"),
        (True, "TRUE"),
    ],
)
def test_cells_that_hold_no_number_are_named(book, cell, message):
    with pytest.raises(ValueError, match=f"sheet 'cases', row 3, column 1 .*{message}"):
        gs.read_scenarios(MODEL, book(cases=[["oven"], [5], [cell]]))


def test_a_formula_gives_its_stored_result(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as new:
        new.add_worksheet().write("A1", "oven")
        new.worksheets()[0].write_formula("A2", "=2*4", None, 8)
    assert oven(gs.read_scenarios(MODEL, tmp_path / "book.xlsx")) == [8]


def rewritten(path, part, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, change(content) if part in name else content)
    return path


@pytest.mark.parametrize(
    ("part", "change"),
    [
        (
            "sheet1",
            lambda xml: xml.replace(b"</sheetData>", b"<row/>" * 5_000_000 + b"</sheetData>"),
        ),
        ("sharedStrings", lambda xml: xml.replace(b"007", b"7" * 30_000_000)),
        ("sharedStrings", lambda xml: xml.replace(b"<sst", b'<!DOCTYPE s [<!ENTITY a "b">]><sst')),
    ],
)
def test_a_workbook_that_expands_hugely_is_refused_in_little_memory(book, part, change):
    gs.read_scenarios(MODEL, book(cases=TABLE))
    path = rewritten(book(cases=TABLE), part, change)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="expand"):
            gs.read_scenarios(MODEL, path)
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


def test_a_damaged_workbook_is_named(book):
    with pytest.raises(ValueError, match="damaged"):
        gs.read_scenarios(MODEL, rewritten(book(cases=TABLE), "sheet1", lambda xml: xml[:-60]))


def test_labels_stay_text_in_results(run):
    labels = [
        "=1+1",
        "007",
        "1e5",
        "https://a.example",
        "<r><t>b</t></r>",
        "#N/A",
        "a\x07b",
        "{=A1}",
    ]
    table = pd.DataFrame({"scenario": labels, "wood": [-1] + [6] * 7}).to_csv(index=False)
    assert run(f"{SWEEP} -o out.xlsx --duals", table)[0] == 0
    header, *rows = openpyxl.load_workbook("out.xlsx")["results"].rows
    assert [cell.value for cell in header][:4] == ["scenario", "status", "objective", "x:x"]
    assert [(unescape(r[0].value), r[0].data_type) for r in rows] == [(k, "s") for k in labels]
    assert [cell.value for cell in rows[0][1:3] + rows[1][1:3]] == [
        "infeasible",
        None,
        "optimal",
        14,
    ]


def test_results_go_on_in_further_sheets(run, monkeypatch):
    warnings.simplefilter("always")
    monkeypatch.setattr(workbook, "MOST_ROWS", 3)
    assert "go on in others" in run(f"{SWEEP} -o out.xlsx", "wood\n1\n2\n3\n4\n5\n")[2]
    sheets = pd.read_excel("out.xlsx", sheet_name=None)
    assert pd.concat(sheets.values())["scenario"].tolist() == [0, 1, 2, 3, 4]
    monkeypatch.setattr(workbook, "MOST_COLUMNS", 4)
    assert "5 columns" in run(f"{SWEEP} -o out.xlsx")[2]


def merged(tmp_path, rows, *ranges):
    new = openpyxl.Workbook()
    for row in rows:
        new.active.append(row)
    for cells in ranges:
        new.active.merge_cells(cells)
    new.save(tmp_path / "book.xlsx")
    return gs.read_scenarios(MODEL, tmp_path / "book.xlsx")


def test_a_merged_cell_gives_its_value_to_each_scenario_and_column(tmp_path):
    rows = [
        ["scenario", "oven", "cost:rye"],
        ["a", 30, 1],
        ["b", None, 2],
        [None, None, 3],
        ["d", 7],
    ]
    batch = merged(tmp_path, rows, "B2:B4", "A3:A4", "B5:C5")
    assert (oven(batch), batch.c[:, 0].tolist()) == ([30, 30, 30, 7], [1, 2, 3, 7])
    assert batch.labels.tolist() == ["a", "b", "b", "d"]


def test_merged_titles_headers_and_tall_rows_add_no_scenario(tmp_path):
    rows = [["Bakery study"], ["scenario", "oven"], [], ["a", 30], [], ["b", 7]]
    batch = merged(tmp_path, rows, "A1:B1", "A2:A3", "B2:B3", "A4:A5", "B4:B5")
    assert (batch.labels.tolist(), oven(batch)) == (["a", "b"], [30, 7])


def strict(xml):
    usual, purl = b"http://schemas.openxmlformats.org/", b"http://purl.oclc.org/ooxml/"
    xml = xml.replace(usual + b"spreadsheetml/2006/main", purl + b"spreadsheetml/main")
    return xml.replace(usual + b"officeDocument/2006/", purl + b"officeDocument/")


def prefixed(xml):
    return re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x=")


ODD_FONT = b'<r><rPr><color rgb="red"/><family val="99"/></rPr><t>oven</t></r>'
ODDITIES = {
    "strict": ("", strict),
    "prefixes": ("sheet1", prefixed),
    "UTF-16": ("sheet1", lambda xml: xml.decode().replace("UTF-8", "UTF-16").encode("utf-16")),
    "a colour": ("styles", lambda xml: xml.replace(b'theme="1"', b'rgb="#12AB34"')),
    "a fill": ("styles", lambda xml: xml.replace(b"gray125", b"stripes")),
    "a font in a text": ("sharedStrings", lambda xml: xml.replace(b"<t>oven</t>", ODD_FONT)),
    "a margin": ("sheet1", lambda xml: xml.replace(b'left="0.7"', b'left="wide"')),
    "a view": ("workbook.xml", lambda xml: xml.replace(b'xWindow="240"', b'xWindow="left"')),
    "a date of creation": ("core", lambda xml: re.sub(rb"\d{4}-\d\d-\d\dT", b"someday ", xml)),
}


@pytest.mark.parametrize("oddity", ODDITIES)
def test_what_has_no_bearing_on_the_cells_is_passed_over(book, oddity):
    batch = gs.read_scenarios(MODEL, rewritten(book(cases=TABLE), *ODDITIES[oddity]))
    assert (batch.labels.tolist(), oven(batch)) == (["007", "2030"], [1.125, 7])
    dated = rewritten(book(cases=[["oven"], [datetime.date(2026, 3, 1)]]), *ODDITIES[oddity])
    with pytest.raises(ValueError, match=r"expected a number.*2026-03-01"):
        gs.read_scenarios(MODEL, dated)


def test_an_error_in_a_cell_is_not_an_empty_cell(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as new:
        new.add_worksheet().write_row("A1", ["scenario", "oven"])
        new.worksheets()[0].write("A2", "a")
        new.worksheets()[0].write_formula("B2", "=1/0", None, "#DIV/0!")
    with pytest.raises(ValueError, match="#DIV/0!"):
        gs.read_scenarios(MODEL, tmp_path / "book.xlsx")


def test_a_sheet_is_read_whole_however_it_is_cut_into_blocks(book, monkeypatch):
    monkeypatch.setattr(archive, "BLOCK", 1000)
    rows = [["scenario", "oven"], *([f"case {k}", k] for k in range(3000))]
    batch = gs.read_scenarios(MODEL, book(cases=rows))
    assert (batch.labels[-1], oven(batch)) == ("case 2999", list(range(3000)))
