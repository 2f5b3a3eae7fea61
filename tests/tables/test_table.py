"""Finding a table's columns."""

import pandas as pd

from fragilis import read_table
from tests.refusals import refused


def test_columns_are_found_without_regard_to_case_or_spacing():
    table = read_table(pd.DataFrame({"PGA (g)": [1], "Max Drift": [2], "sa": [3], "Sa": [4]}))
    firsts = [
        table.numbers(name)[0]
        for name in ("pga", "PGA (g)", "pga(G)", "max_drift", " MAXDRIFT", "Sa")
    ]
    assert firsts == [1, 1, 1, 2, 2, 4]
    with refused("ambiguous_column", "'sa', 'Sa'", choices=["sa", "Sa"]):
        table.column("SA")
    with refused("unknown_column", "Did you mean 'Max Drift'"):
        table.column("drift")
