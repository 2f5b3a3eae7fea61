"""Large files, which are read in pieces."""

import pytest

from fragilis import InputError
from tests.tables.files import CLEAN, DRIFT, PGA, QUIET, cells, table


def test_a_large_file_is_read_in_pieces_that_may_differ(monkeypatch):
    monkeypatch.setattr("fragilis.tables.formats.text_body._PIECE_BYTES", 10)
    for form in ("empty rows and columns", "comments", "blanks", "trailing separators"):
        assert cells(QUIET[form]) == {"PGA": PGA, "drift": DRIFT}
    with pytest.raises(InputError, match="line 5 has 3 cells"):
        table(CLEAN + "2,0.03,7\n3,0.04\n")
