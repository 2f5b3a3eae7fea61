"""What we write reads back the same, and holds no formula."""

import csv
import io

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fragilis import LimitError, read_table
from fragilis.tables.parsing.numbers import is_word
from fragilis.tables.writer import cells_by_header, to_csv, to_xlsx
from tests.tables.strategies import NAMES, contents, tables

TEXT = st.text("=+-@#%'\",;\t| ab1é(", min_size=1, max_size=6).map(str.strip).filter(is_word)
TEXT |= st.sampled_from(["=1+1", "@SUM(A1)", "-2+3", "two\nlines"])
HEADERS = [*NAMES, "=1+1", "+x", "#n", "0.5", "PGD (cm)", "a,b", "a;b"]


@given(tables(TEXT, HEADERS))
def test_our_csv_reads_back_and_holds_no_formula(columns):
    table = read_table(pd.DataFrame(columns))
    content = to_csv(cells_by_header(table))
    assert contents(read_table(content)) == contents(table)
    for row in csv.reader(io.StringIO(content.decode("utf-8-sig"))):
        assert not [cell for cell in row if cell.startswith(tuple("=+-@")) and is_word(cell)]


@settings(max_examples=settings().max_examples // 4)
@given(tables(TEXT, HEADERS))
def test_our_xlsx_reads_back_and_holds_no_formula(columns):
    table = read_table(pd.DataFrame(columns))
    content = to_xlsx({"data": cells_by_header(table)})
    assert contents(read_table(content)) == contents(table)
    sheet = openpyxl.load_workbook(io.BytesIO(content)).active
    assert "f" not in {cell.data_type for row in sheet for cell in row}


def test_too_many_rows_for_a_sheet_are_refused_before_any_is_written():
    unwritable = [object()] * 1_048_576
    with pytest.raises(LimitError, match=r"1,048,575 rows.*CSV"):
        to_xlsx({"data": {"PGA": unwritable}})


@pytest.mark.parametrize("text", [" =1+1", "\xa0 @SUM(A1)", "\n-2+3"])
def test_a_formula_behind_blanks_is_text_too(text):
    rows = list(csv.reader(io.StringIO(to_csv({"name": [text], "x": [1.0]}).decode("utf-8-sig"))))
    assert rows[1][0] == f"'{text}"


@pytest.mark.parametrize("write", [to_csv, lambda columns: to_xlsx({"data": columns})])
def test_every_digit_and_a_numeric_header_beside_a_sparse_column_come_back(write):
    values = [0.1 + 0.2, 1.2345678901234567e17, 9007199254740994.0]
    table = read_table(write({"0.5": values, "PGD (cm)": [0.5, None, None]}))
    assert contents(table) == [("0.5", None, values), ("PGD", "cm", [0.5, None, None])]
