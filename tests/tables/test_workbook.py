"""Sheets of workbooks."""

import io

import openpyxl
import pytest

import fragilis
from fragilis import InputError
from tests.refusals import refused
from tests.tables.files import SHEET, cells, saved, table, workbook


def test_choosing_a_sheet():
    book = workbook(First=SHEET, Second=[["x", "y"], [1, 2], [3, 4]])
    assert cells(book, sheet="second") == cells(book, sheet="2") == {"x": [1, 3], "y": [2, 4]}
    with refused(
        "unknown_name", "'Third'.*'First', 'Second'", field="sheet", choices=["First", "Second"]
    ):
        table(book, sheet="Third")


def test_a_cell_in_the_far_corner_of_a_sheet_is_refused():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    with pytest.raises(InputError, match="stray cell"):
        table(saved(book.save))


def test_a_cell_that_shows_a_percentage_is_read_so_under_a_header_in_percent():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["PGA", "drift (%)", "share"], [0.1, 0.0234, 0.5], [0.2, 3.1, 0.25]):
        book.active.append(row)
    for cell in ("B2", "C2", "C3"):
        book.active[cell].number_format = "0.0%"
    book.save(file)
    table = fragilis.read_table(file.getvalue())
    assert [column.cells() for column in table.columns[1:]] == [[2.34, 3.1], [0.5, 0.25]]
    assert [warning.code for warning in table.warnings] == ["percent_cells"]


def test_a_merged_cell_counts_in_each_of_its_rows():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["Sa", "drift"], [0.2, 1], [None, 2], [0.4, 3], [None, 4], [None, 5]):
        book.active.append(row)
    book.active.merge_cells("A2:A3"), book.active.merge_cells("A4:A5")
    book.save(file)
    table = fragilis.read_table(file.getvalue())
    assert table.column("Sa").cells() == [0.2, 0.2, 0.4, 0.4, None]
    assert [warning.code for warning in table.warnings] == ["filled_down"]


def test_a_percent_header_holds_for_each_column_that_it_spans():
    book = openpyxl.Workbook()
    for row in (["PGA", "Drift (%)"], [None, "X", "Y"], [0.1, 0.01, 0.02], [0.2, 0.03, 0.04]):
        book.active.append(row)
    for cell in ("B3", "B4", "C3", "C4"):
        book.active[cell].number_format = "0.0%"
    assert cells(saved(book.save)) == {"PGA": [0.1, 0.2], "Drift X": [1, 3], "Drift Y": [2, 4]}
