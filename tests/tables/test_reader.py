"""Each form in which a table is saved must give the numbers of a clean CSV, or name its doubt."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fragilis
from fragilis import InputError, LimitError, read_table, stored
from fragilis.tables.options import TableLimits
from fragilis.tables.reader import read_table_file
from fragilis.tables.summary import summarise_column
from fragilis.tables.table import Table
from tests.populations import codes
from tests.refusals import accepts_at_least, may_be_refused, refused
from tests.tables.files import BLANKS, CLEAN, DRIFT, PGA, QUIET, ROWS, SHEET, saved, table, workbook
from tests.tables.strategies import SYNTAX, contents, damaged

WARNED = {
    "notes": (
        CLEAN + "\nNote: run 3 was repeated, twice, in 2020\nSource:,2020\n",
        "lines_skipped",
    ),
    "notes in blanks": (BLANKS + "Generated on 12 May 2020\n", "lines_skipped"),
    "totals": (
        "id,PGA,drift\na,0.1,0.0012\nb,0.25,0.004\nc,1.5,0.02\nMean,0.6,0.008\nTotal,1.85,\n",
        "lines_skipped",
    ),
    "a row commented out": (CLEAN + "#2.0,0.05\n", "lines_skipped"),
    "code page": ("PGA,drift,Größe\n" + ROWS).encode("cp1252"),
    "row names": ('"PGA" "drift"\n"1" 0.1 0.0012\n"2" 0.25 0.004\n"3" 1.5 0.02\n', "row_names"),
    "percent": ("PGA,drift\n0.1,0.12%\n0.25,0.4 %\n1.5,2%\n", "percent"),
    "mixed marks": ("PGA;drift\n0.1;0,0012\n0.25;0,004\n1,5;0,02\n", "mixed_decimals"),
    "cover sheet": (workbook(cover=[["Tower", 2020]], runs=SHEET), "sheet_chosen"),
}
WARNED["code page"] = (WARNED["code page"], "encoding_guessed")


def zipped(file):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 10**6)


@pytest.mark.parametrize("form", [*QUIET, *WARNED])
def test_every_form_gives_the_clean_numbers(form):
    content, warning = WARNED.get(form) or (QUIET[form], None)
    read = table(content)
    assert (read.numbers("PGA").tolist(), read.numbers("drift").tolist()) == (PGA, DRIFT)
    assert codes(read) == {warning} - {None}


def test_the_reading_is_reported():
    text = "Tower A\nPGA;drift\ng;%\n0,1;1\n\n0,2;2\nend of file\n".encode("utf-16")
    read = table(text)
    assert read.reading.model_dump(exclude_none=True) == {
        "format": "text",
        "encoding": "utf-16",
        "separator": ";",
        "decimal": ",",
        "header_row": 2,
        "units_row": 3,
        "skipped": ["line 1: Tower A", "line 7: end of file", "empty rows: 1"],
    }
    assert [column.unit for column in read.columns] == ["g", "%"]
    assert read.describe_rows([1]) == "row 2 (line 6 of the file)"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("PGA,drift\n", "no rows"),
        ("just some words\nand some more\n", "no rows of numbers"),
        (CLEAN.replace(".", ","), "decimal or thousands commas"),
        (CLEAN + "2,0.03,7\n3,0.04\n", "line 5 has 3 cells"),
        ('id,PGA\na,0.1\n"b,0.2\nc,0.3\n', "line 3 opens a quote"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text or a workbook"),
        (b"MATLAB 5.0 MAT-file", "writetable"),
        ("<html><table>", "XML or HTML"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (workbook(runs=SHEET)[:-200], "damaged"),
        ('{"columns": {"PGA": [0.1, NaN]}}', "NaN is not valid JSON. Write null"),
        ('{"columns": {"a": [1, 2], "b": [1]}}', "'a' has 2, 'b' has 1"),
        ('{"columns": {"a": [1], "a": [2]}}', "'a' twice"),
        ('{"columns": {"a": [1]}, "unit": {}}', "unknown field 'unit'"),
        ('{"columns": {"a": [1]}, "units": {"b": "g"}}', "'b', which is not among"),
        ('{"columns": {"a": [1,', "cannot be read"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refusals_name_their_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        table(content)


def test_an_option_that_would_be_ignored_is_refused():
    with refused("unused_field", "a text file", field="sheet"):
        table(CLEAN, sheet="1")


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (CLEAN.encode(), {"max_bytes": 20}),
        (gzip.compress(b"1\n" * 10**6, mtime=0), {"max_unpacked_bytes": 10**5}),
        (saved(zipped), {"max_unpacked_bytes": 10**5}),
        *(
            (content, limit)
            for content in (
                CLEAN.encode(),
                BLANKS.encode(),
                QUIET["xlsx"],
                QUIET["json columns"].encode(),
            )
            for limit in ({"max_rows": 2}, {"max_columns": 1}, {"max_cells": 5})
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_limits(content, limit):
    with pytest.raises(LimitError, match=f"limit of {next(iter(limit.values())):,}"):
        read_table_file(content, limits=TableLimits(**limit))


@accepts_at_least(0.25)
@settings(max_examples=settings().max_examples * 10)
@given(st.binary(max_size=200) | SYNTAX | damaged())
def test_any_bytes_are_read_and_stored_or_refused(content):
    with may_be_refused():
        table = read_table(content)
        assert {column.values.size for column in table.columns} == {len(table)}
        assert len({summarise_column(column).name for column in table.columns}) == len(
            table.columns
        )
        assert contents(stored.load(Table, stored.dump(table))) == contents(table)


def test_every_table_is_read_as_pandas_reads_it(reference):
    paths = [
        path for folder in ("clouds", "stripes", "ida") for path in (reference / folder).iterdir()
    ]
    assert len(paths) >= 14
    for path in paths:
        table, frame = (
            fragilis.read_table(path),
            pd.read_csv(path).drop(columns="Unnamed: 0", errors="ignore"),
        )
        assert (len(table), [column.name for column in table.columns]) == (len(frame), list(frame))
        assert not table.warnings
        for name in frame.select_dtypes("number"):
            np.testing.assert_array_equal(table.numbers(name), frame[name])


@pytest.mark.parametrize("names", [[0, 1], ["record", 0.5], ["PGA", "NA"]])
def test_the_names_of_split_json_are_never_a_row(names):
    read = table(pd.DataFrame(zip(PGA, DRIFT, strict=True), columns=names).to_json(orient="split"))
    assert [column.name for column in read.columns] == list(map(str, names))
    assert [column.cells() for column in read.columns] == [PGA, DRIFT]
