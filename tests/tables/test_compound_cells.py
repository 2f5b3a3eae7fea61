"""Cells that hold more than a number, and percentages that only a sign or a format shows."""

import io

import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P

import fragilis
from tests.refusals import refused


def read(text):
    table = fragilis.read_table(text if isinstance(text, bytes) else text.encode())
    cells = {(column.name, column.unit): column.cells() for column in table.columns}
    return cells, [warning.code for warning in table.warnings]


@pytest.mark.parametrize("cell", ["{}/{}", "{} / {}", "{} of {}"])
def test_counts_out_of_a_total_are_stripes(cell):
    counts = [(0.2, 0, 40), (0.4, 12, 44), (0.8, 33, 40), (1.0, 38, 40)]
    text = "Sa,collapses\n" + "".join(f"{sa} g,{cell.format(k, n)}\n" for sa, k, n in counts)
    levels, failures, trials = map(list, zip(*counts, strict=True))
    expected = {("Sa", "g"): levels, ("collapses", None): failures, ("trials", None): trials}
    assert read(text) == (expected, ["fraction_cells"])
    first = fragilis.suggest(text.encode())[0]
    assert (first["failures"], first["trials"]) == ("collapses", "trials")


def test_a_drift_as_a_reciprocal_is_a_ratio():
    cells, codes = read("PGA,drift\n0.1,1/200\n0.2,1/80\n0.4,1/62.5\n")
    assert (cells["drift", None], codes) == ([0.005, 0.0125, 0.016], ["fraction_cells"])


@pytest.mark.parametrize(
    "names",
    [
        ["1/2", "2/2", "1/3", "3/3"],
        ["1/5", "2/5", "1/5", "2/5"],
        ["03/12", "04/12", "05/12", "06/12"],
        ["12/5", "3/7", "4/8", "5/9"],
        ["1N", "2N", "3N", "4N"],
        ["3 m", "6 m", "3 m", "6 m"],
    ],
)
def test_names_stay_names(names):
    cells, codes = read("PGA,kind\n" + "".join(f"0.{k},{n}\n" for k, n in enumerate(names, 1)))
    assert (cells["kind", None], codes) == (names, [])


@given(
    st.lists(
        st.tuples(st.integers(1, 999), st.sampled_from(["", " m", "m"])), min_size=2, max_size=6
    )
)
def test_a_unit_that_agrees_with_the_header_may_stand_in_any_cell(rows):
    text = "Stage (m),p\n" + "".join(f"{level / 10}{unit},0.5\n" for level, unit in rows)
    cells, codes = read(text)
    assert (cells["Stage", "m"], codes) == ([level / 10 for level, _ in rows], [])


@pytest.mark.parametrize("header", ["PGA (m/s2)", "PGA"])
def test_a_unit_that_the_header_does_not_state_is_not_guessed_at(header):
    table = fragilis.read_table(f"{header},drift\n0.1,1\n0.3 g,2\n0.5,3\n0.6,4\n".encode())
    assert "the one that the header states" in table.warnings[0].message
    with refused("column_not_numeric", "'0.3 g'"):
        table.numbers("PGA")


@pytest.mark.parametrize(
    ("text", "first", "codes"),
    [
        ("% collapsed,Sa\n5,0.2\n40,0.4\n", ("collapsed", "%"), ["percent_header"]),
        ("%Drift;PGA\n0,5;0,2\n1,5;0,4\n", ("Drift", "%"), ["percent_header"]),
        ("% drift,PGA\n0.005,0.2\n0.015,0.4\n", ("drift", None), ["percent_header"]),
        ("% PGA,drift\n0.2,0.5\n1.4,1.5\n", ("PGA", None), []),
        ("% drift PGA\n0.5 0.2\n1.5 0.4\n", ("drift", None), []),
        ("% by MATLAB\n% drift,PGA\n0.5,0.2\n1.5,0.4\n", ("drift", None), []),
    ],
)
def test_a_header_that_starts_with_a_percent_sign(text, first, codes):
    cells, found = read(text)
    assert (next(iter(cells)), found) == (first, codes)


def xls_with_percentages():
    pytest.importorskip("xlrd")
    book = xlwt.Workbook()
    sheet = book.add_sheet("runs")
    percent = xlwt.easyxf(num_format_str="0.0%")
    rows = [["PGA", "x (%)", "y (%)"], [0.1, 0.023, 0.023], [0.1, 0.023, 0.023], [0.2, 3.1, 4.0]]
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell, *([percent] if cell == 0.023 else []))
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def ods_with_percentages():
    header, twice, last = TableRow(), TableRow(numberrowsrepeated=2), TableRow()
    for text in ("PGA", "x (%)", "y (%)"):
        header.addElement(TableCell(valuetype="string"))
        header.lastChild.addElement(P(text=text))
    twice.addElement(TableCell(valuetype="float", value=0.1))
    twice.addElement(TableCell(valuetype="percentage", value=0.023, numbercolumnsrepeated=2))
    for value in (0.2, 3.1, 4):
        last.addElement(TableCell(valuetype="float", value=value))
    sheet = Table(name="runs")
    for row in (header, twice, last):
        sheet.addElement(row)
    book = OpenDocumentSpreadsheet()
    book.spreadsheet.addElement(sheet)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("workbook", [xls_with_percentages, ods_with_percentages])
def test_percent_formats_count_in_every_kind_of_workbook(workbook):
    cells, codes = read(workbook())
    assert list(cells.values()) == [[0.1, 0.1, 0.2], [2.3, 2.3, 3.1], [2.3, 2.3, 4]]
    assert codes == ["percent_cells"]
