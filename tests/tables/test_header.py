"""Finding the header."""

import pandas as pd
import pytest

from tests.populations import codes
from tests.tables.files import DRIFT, FRAME, PGA, ROWS, cells, table


def test_no_header():
    assert cells(ROWS) == {"column_1": PGA, "column_2": DRIFT}
    assert "no_header" in codes(table(ROWS.replace(",", " ")))
    assert list(cells("0.1,0.2\n" + ROWS, header_row=1)) == ["0.1", "0.2"]
    assert cells(pd.DataFrame(FRAME.values).to_csv(index=False)) == {"0": PGA, "1": DRIFT}


@pytest.mark.parametrize("header_row", [None, 1])
def test_a_lone_comment_marker_names_no_column(header_row):
    text = "#\n" + ROWS.replace(",", " ")
    assert cells(text, header_row=header_row) == {"column_1": PGA, "column_2": DRIFT}
