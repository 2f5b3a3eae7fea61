"""CSV and its relatives."""

import csv
import gzip
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fragilis import read_table
from tests.refusals import refused
from tests.tables.files import DRIFT, PGA, ROWS, cells, table
from tests.tables.strategies import tables


def test_a_missing_cell_never_shifts_its_row():
    aligned = "PGA   PGV   drift\n0.1   0.3   0.001\n0.2         0.002\n0.3   0.5   0.003\n"
    assert cells(aligned) == {
        "PGA": [0.1, 0.2, 0.3],
        "PGV": [0.3, None, 0.5],
        "drift": [0.001, 0.002, 0.003],
    }
    with refused("uneven_rows", r"line 3 has 2 cells.*Write NaN"):
        table("PGA PGV drift\n0.11 0.3 0.001\n0.2 0.002\n0.3 0.55 0.003\n")


def test_names_with_spaces_in_aligned_text():
    assert list(cells("Peak ground   max drift\n" + ROWS.replace(",", "     "))) == [
        "Peak ground",
        "max drift",
    ]


def test_rows_that_say_nan_are_rows():
    assert cells("a,b\n1.5,2\nNaN,NaN\n3,4\n")["a"] == [1.5, None, 3]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Перемещение этажа", "cp1251"), ("層間変形角", "cp932")]
)
def test_other_scripts(name, encoding):
    content = f"PGA,{name}\n{ROWS}".encode(encoding)
    assert list(cells(content).values()) == [PGA, DRIFT]
    assert cells(content, encoding=encoding)[name] == DRIFT


@given(
    columns=tables(),
    separator=st.sampled_from(",;\t| "),
    mark=st.sampled_from(".,"),
    exponent=st.sampled_from("eED"),
    missing=st.sampled_from(["NaN", "#N/A", "-", "nan"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    above=st.sampled_from(["", "\n", "Results\n\n", "# run 12, 2020\n"]),
    below=st.sampled_from(["", "\n\n", "\nEnd\n"]),
    trailing=st.booleans(),
    packed=st.booleans(),
)
def test_any_dialect_reads_back_equal(
    columns,
    separator,
    mark,
    exponent,
    missing,
    quoting,
    line_end,
    encoding,
    above,
    below,
    trailing,
    packed,
):
    def spelt(cell):
        if isinstance(cell, float):
            return repr(cell).replace(".", mark).replace("e", exponent)
        return missing if cell is None else cell

    file = io.StringIO()
    writer = csv.writer(
        file, delimiter=separator, quoting=quoting, lineterminator=separator * trailing + "\n"
    )
    writer.writerows(
        [list(columns), *(map(spelt, row) for row in zip(*columns.values(), strict=True))]
    )
    content = (above + file.getvalue() + below).replace("\n", line_end).encode(encoding)
    table = read_table(gzip.compress(content) if packed else content)
    assert {column.name: column.cells() for column in table.columns} == columns


def test_returns_beside_commas_do_not_end_a_line():
    table = read_table(b"1, 10\n2,\r20\n\r3\r, 30\r\n4,\r 40\r\n")
    assert [column.cells() for column in table.columns] == [[1, 2, 3, 4], [10, 20, 30, 40]]
