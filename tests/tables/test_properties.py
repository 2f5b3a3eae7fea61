"""Random tables in random dialects, what we write, and random bytes."""

import contextlib
import csv
import gzip
import io
import math

import openpyxl
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from fragilis import InputError, read_table, stored
from fragilis.tables.numbers import is_word
from fragilis.tables.summary import summarise
from fragilis.tables.table import Table
from fragilis.tables.writer import columns_of, to_csv, to_xlsx
from tests.tables.test_reading import QUIET

NAMES = ["PGA", "Sa(T1)", "drift", "PGV_cm_s", "Größe", "x1", "max drift"]
NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-5, 2000).map(float)
CELLS = st.one_of(NUMBERS, NUMBERS, st.sampled_from([None, math.inf]))
RECORDS = st.sampled_from(["GM1", "Kobe 1995", "Chi-Chi, TCU045", 'the "big" one', "a;b", "Düzce"])


def contents(table):
    return [(column.name, column.unit, column.cells()) for column in table.columns]


@st.composite
def tables(draw, words=RECORDS, names=NAMES):
    rows = draw(st.integers(2, 12))
    columns = {
        name: [0.5, *draw(st.lists(CELLS, min_size=rows - 1, max_size=rows - 1))]
        for name in draw(st.lists(st.sampled_from(names), min_size=2, max_size=5, unique=True))
    }
    if draw(st.booleans()):
        records = {"record": draw(st.lists(words, min_size=rows, max_size=rows))}
        columns = records | columns if draw(st.booleans()) else columns | records
    return columns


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


TEXT = st.text("=+-@#%'\",;\t| ab1é(", min_size=1, max_size=6).map(str.strip).filter(is_word)
TEXT |= st.sampled_from(["=1+1", "@SUM(A1)", "-2+3", "two\nlines"])
HEADERS = [*NAMES, "=1+1", "+x", "#n", "0.5", "PGD (cm)", "a,b", "a;b"]


@given(tables(TEXT, HEADERS))
def test_our_csv_reads_back_and_holds_no_formula(columns):
    table = read_table(pd.DataFrame(columns))
    content = to_csv(columns_of(table))
    assert contents(read_table(content)) == contents(table)
    for row in csv.reader(io.StringIO(content.decode("utf-8-sig"))):
        assert not [cell for cell in row if cell.startswith(tuple("=+-@")) and is_word(cell)]


@settings(max_examples=settings().max_examples // 4)
@given(tables(TEXT, HEADERS))
def test_our_xlsx_reads_back_and_holds_no_formula(columns):
    table = read_table(pd.DataFrame(columns))
    content = to_xlsx({"data": columns_of(table)})
    assert contents(read_table(content)) == contents(table)
    sheet = openpyxl.load_workbook(io.BytesIO(content)).active
    assert "f" not in {cell.data_type for row in sheet for cell in row}


@st.composite
def damaged(draw):
    content = draw(st.sampled_from([v for v in QUIET.values() if len(v) < 1000]))
    content = bytearray(content if isinstance(content, bytes) else content.encode())
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(content)))
        content[at : at + draw(st.integers(0, 6))] = draw(st.binary(max_size=2) | SYNTAX)
    return bytes(content)


SYNTAX = st.text("019.,;\t \n\r\"'#%-e[]{}:|x\\u\v\xa0", max_size=60).map(str.encode)


@settings(max_examples=settings().max_examples * 10)
@given(st.binary(max_size=200) | SYNTAX | damaged())
def test_any_bytes_are_read_and_stored_or_refused(content):
    with contextlib.suppress(InputError):
        table = read_table(content)
        assert {column.values.size for column in table.columns} == {len(table)}
        assert len({summarise(column).name for column in table.columns}) == len(table.columns)
        assert contents(stored.load(Table, stored.dump(table))) == contents(table)
